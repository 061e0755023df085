"""`wrsn compare`: every method that fits, in one table; swept over keys and seeds on request."""

import argparse
import re
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_ros.cli import options, study_options
from wrsn_ros.model.errors import ExitStatus, InputError

if TYPE_CHECKING:
    from wrsn_ros.studies.study import Study

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
_RANGE = re.compile(":".join([_NUMBER] * 3))
_MOST_VALUES = 10_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    parser.add_argument(
        "--task",
        default="plan",
        choices=("plan", "place", "schedule"),
        help="compare the methods of this command (default: plan)",
    )
    parser.add_argument(
        "--method",
        "--methods",
        "--policy",
        dest="methods",
        type=_items,
        action="extend",
        default=[],
        metavar="M,M",
        help="only these, each perhaps with its own options, as in bundle:bundles=exact "
        "(default: all that fit)",
    )
    options.add_tour_options(parser, objective=None)
    parser.add_argument("--days", type=options.positive, metavar="D", help="days to schedule")
    options.add_search(parser)
    parser.add_argument(
        "--sweep",
        dest="sweeps",
        type=_sweep,
        action="append",
        default=[],
        metavar="KEY=V,V",
        help="try each value of a scenario key or a method's option; FIRST:LAST:STEP is a range; "
        "may be repeated, for every combination",
    )
    parser.add_argument(
        "--seeds",
        type=study_options.counting,
        metavar="N",
        help="repeat with N seeds from --seed; `random` sensors are drawn anew for each",
    )
    parser.add_argument(
        "-o", "--out", "--csv", type=Path, metavar="FILE", help="write every run as CSV"
    )
    parser.add_argument("--means", type=Path, metavar="FILE", help="write means over seeds as CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the results, as PNG or SVG")
    parser.add_argument(
        "--metric",
        dest="metrics",
        type=_items,
        action="extend",
        default=[],
        metavar="NAME,NAME",
        help="draw only these columns of the CSV",
    )
    study_options.add_running(parser)


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.records.files import replace_file
    from wrsn_ros.studies import tables
    from wrsn_ros.studies.summary import grouped

    _check_outputs(args)
    study = _study(args)
    with study_options.runner(args).results(cases := study.cases(options.tell)) as results:
        groups = grouped(cases, results)
        finished = [result for group in groups for result in group.finished]
        print(tables.terminal_table(study, groups))
        for path, table in ((args.out, tables.runs_csv), (args.means, tables.means_csv)):
            if path and finished:
                replace_file(path, table(study, groups))
        if args.plot and finished:
            from wrsn_ros.reports.field_plot import save_figure
            from wrsn_ros.studies.plots import study_figure

            save_figure(study_figure(study, groups, args.metrics), args.plot)
    if any(results[case.key].failed for case in cases):
        return ExitStatus.FAULT
    if not finished:
        raise InputError(f"{args.input}: every run was refused: {results[cases[0].key].note}")
    unserved = any(result.metrics.get("unserved") for result in finished)
    return ExitStatus.UNSERVED if unserved else ExitStatus.DONE


def _study(args: argparse.Namespace) -> "Study":
    from wrsn_ros.studies.study import Study

    keys = [key for key, _ in args.sweeps]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"--sweep {twice[0]} is given twice; list its values once, with commas")
    return Study(
        args.input,
        args.task,
        args.overrides,
        args.methods,
        dict(args.method_options),
        {
            "objective": args.objective,
            "slack": args.slack,
            "time_limit_s": args.time_limit,
            "days": args.days,
        },
        dict(args.sweeps),
        args.seed,
        args.seeds,
    )


def _check_outputs(args: argparse.Namespace) -> None:
    from wrsn_ros.studies.tasks import TASKS

    paths = [path for path in (args.out, args.means, args.plot, args.journal) if path]
    for number, path in enumerate(paths):
        options.check_writable(path, args.input)
        if path.resolve() in [other.resolve() for other in paths[:number]]:
            raise InputError(f"{path}: is named for two things; name another file")
    if args.plot:
        from wrsn_ros.reports.field_plot import check_plot_path

        check_plot_path(args.plot)
    known = TASKS[args.task].metrics
    if unknown := [name for name in args.metrics if name not in known]:
        raise InputError(f"--metric {unknown[0]} is unknown; choose from {', '.join(known)}")


def _items(text: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[{(") - (character in "]})")
        if character == "," and depth == 0:
            items.append("")
        else:
            items[-1] += character
    if not all(item.strip() for item in items):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty item")
    return [item.strip() for item in items]


def _sweep(text: str) -> tuple[str, list[str]]:
    key, listed = options.key_and_value(text)
    values = [value for item in _items(listed) for value in _expanded(item)]
    return key, list(dict.fromkeys(values))


def _expanded(item: str) -> list[str]:
    if not (found := _RANGE.fullmatch(item)):
        return [item]
    first, last, step = map(Decimal, found.groups())
    if not step or not 0 <= (last - first) / step < _MOST_VALUES:
        raise argparse.ArgumentTypeError(
            f"{item!r} must be FIRST:LAST:STEP, and get to LAST within {_MOST_VALUES:,} steps"
        )
    count = int((last - first) / step) + 1
    return [f"{(first + number * step).normalize():f}" for number in range(count)]
