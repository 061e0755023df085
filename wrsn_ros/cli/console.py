"""`wrsn console`: replay a run, or edit a scenario, in a browser."""

import argparse
from contextlib import suppress
from pathlib import Path

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus, InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="DIR|SCENARIO",
        help="a run folder to replay; a scenario to edit, or a map or sensor file to start from",
    )
    add("-o", "--out", type=Path, metavar="FILE", help="save the scenario as this new file")
    add(
        "--listen",
        "--console",
        default="0",
        metavar="[HOST:]PORT",
        help="where to serve the page (default: a free port, on this machine only)",
    )


def run(args: argparse.Namespace) -> int:
    with suppress(KeyboardInterrupt):  # Ctrl-C is the way to leave.
        if Path(args.input).is_dir():
            from wrsn_ros.console.replay import serve_replay

            if args.out is not None:
                raise InputError(f"{args.input}: a run is only replayed, so --out has no use")
            serve_replay(Path(args.input), args.listen, options.tell)
        else:
            from wrsn_ros.console.editor import serve_editor

            serve_editor(args.input, args.out, args.listen, options.tell)
    return ExitStatus.DONE
