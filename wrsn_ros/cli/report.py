"""`wrsn report`: rebuild the page of a run from its folder, or compare several runs."""

import argparse
from pathlib import Path

from wrsn_ros.model.errors import ExitStatus, InputError
from wrsn_ros.records import layout


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folders", metavar="DIR", nargs="+", type=Path, help="a run folder; several are compared"
    )
    parser.add_argument(
        "-o",
        "--out",
        type=Path,
        metavar="FILE",
        help="the page to write (default: DIR/report.html, or ./comparison.html for several runs)",
    )


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.records.reader import load_run
    from wrsn_ros.reports.page import save_report

    runs = [load_run(folder) for folder in args.folders]
    default = runs[0].folder / layout.REPORT if len(runs) == 1 else Path("comparison.html")
    path = args.out or default
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the page's name must end in .html")
    save_report(runs, path)
    print(path)
    return ExitStatus.DONE
