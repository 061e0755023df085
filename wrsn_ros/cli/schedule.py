"""`wrsn schedule`: simulate sensors that drain and ask for charge."""

import argparse
import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.scheduling import policies

if TYPE_CHECKING:
    from wrsn_ros.model.on_demand import Schedule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    add = parser.add_argument
    add("--policy", default="optimal", metavar="P", help=f"{policies.HELP} (default: optimal)")
    options.add_method_options(parser, "omega=1")
    add("--days", type=options.positive, default=360.0, metavar="D", help="default: 360")
    add("-o", "--out", type=Path, metavar="FILE", help="write the schedule as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw the field and the months, as PNG or SVG")


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.scheduling.scheduler import schedule

    began_s = time.monotonic()
    for path in filter(None, (args.out, args.plot)):
        options.check_writable(path, args.input)
    if args.plot:
        from wrsn_ros.reports.field_plot import check_plot_path
        from wrsn_ros.scheduling.plot import save_schedule_plot

        check_plot_path(args.plot)
    scenario = options.read_input(args)
    try:
        given = dict(args.method_options)
        result = schedule(scenario, args.policy, days=args.days, notify=options.tell, options=given)
    except Exception as error:
        raise policies.blamed(args.policy, error) from None
    if args.out:
        result.save(args.out)
    print(_summary(result, time.monotonic() - began_s))
    if args.plot:
        save_schedule_plot(scenario, result, args.plot)
    return ExitStatus.UNSERVED if result.deaths else ExitStatus.DONE


def _summary(result: "Schedule", took_s: float) -> str:
    from wrsn_ros.model.wording import count_of
    from wrsn_ros.scheduling.state import listed

    returns = len(result.visits) - result.charges
    lines = {
        "policy": f"{result.policy}, for {result.days:g} days, in {took_s:.1f} s",
        "survivors": f"{result.survivors} of {count_of(result.sensor_count, 'sensor')}",
        "estimate": f"{result.estimated_survivors:.1f} survivors under p2s, by analysis",
        "given up": listed(result.given_up),
        "died": listed([name for name in result.deaths if name not in result.given_up]),
        "visits": f"{count_of(result.charges, 'charge')}, {count_of(returns, 'return')} home",
    }
    charges = Counter(visit.robot for visit in result.visits if visit.sensor is not None)
    for robot in sorted(charges) if len(charges) > 1 else ():
        lines[f"robot {robot}"] = count_of(charges[robot], "charge")
    text = [f"{label:<13}{value}" for label, value in lines.items() if value]
    text += ["", f"{'to day':>8}{'alive':>9}{'charges/h':>12}{'unanswered':>12}{'m/charge':>11}"]
    rows: list[tuple[str, float, float, float, float | None]] = [
        (f"{m.end_day:g}", m.survival, m.throughput_per_h, m.unanswered_share, m.metres_per_charge)
        for m in result.months
    ]
    whole = (result.throughput_per_h, result.unanswered_share, result.metres_per_charge)
    rows += [("all", result.survivors / result.sensor_count, *whole)] * (len(rows) > 1)
    for label, alive, per_h, unanswered, metres in rows:
        driven = "-" if metres is None else f"{metres:.1f}"
        text.append(f"{label:>8}{alive:>9.1%}{per_h:>12.3f}{unanswered:>12.1%}{driven:>11}")
    return "\n".join(text)
