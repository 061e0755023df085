"""`wrsn plan`: plan a charging tour, and say what it costs."""

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_ros.cli import options
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.wording import count_of
from wrsn_ros.planning.methods import method_names

if TYPE_CHECKING:
    from wrsn_ros.model.fleet import Fleet
    from wrsn_ros.model.plan import Plan
    from wrsn_ros.model.scenario import Scenario

_NAMES_SHOWN = 20
_START_AND_EXIT_S = 0.2
_PLOT_S = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    parser.add_argument(
        "--method",
        default="optimal",
        metavar="M",
        help=f"{', '.join(method_names())} (default: optimal)",
    )
    options.add_tour_options(parser)
    options.add_search(parser)
    parser.add_argument("-o", "--out", type=Path, metavar="FILE", help="write the plan as JSON")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the plan, as PNG or SVG")


def run(args: argparse.Namespace) -> int:
    began_s = time.monotonic()
    budget = None
    if args.time_limit is not None:
        # The limit is on the whole command: starting, reading and drawing come out of it.
        drawing_s = min(_PLOT_S, args.time_limit / 2) if args.plot else 0.0
        budget = Budget.of(args.time_limit).less(_START_AND_EXIT_S + drawing_s)
    from wrsn_ros.planning.fleet.planner import plan_fleet
    from wrsn_ros.planning.planner import plan

    for path in filter(None, (args.out, args.plot)):
        options.check_writable(path, args.input)
    if args.plot:
        from wrsn_ros.reports.field_plot import check_plot_path
        from wrsn_ros.reports.plan_plot import save_plan_plot

        check_plot_path(args.plot)
    scenario = options.read_input(args)
    result = (plan_fleet if scenario.robot.is_fleet else plan)(
        scenario,
        args.method,
        objective=args.objective,
        slack=args.slack,
        time_limit_s=budget,
        seed=args.seed,
        options=dict(args.method_options),
    )
    if args.out:
        result.save(args.out)
    print(_summary(scenario, result, time.monotonic() - began_s))
    if args.plot:
        save_plan_plot(scenario, result, args.plot)
    return ExitStatus.UNSERVED if result.unserved else ExitStatus.DONE


def _summary(scenario: "Scenario", plan: "Plan | Fleet", took_s: float) -> str:
    from wrsn_ros.model.fleet import Fleet
    from wrsn_ros.model.score import robot_times_s
    from wrsn_ros.model.timing import lost_s

    def cost(objective: str) -> float:
        per_m, per_s = scenario.weights(objective)  # type: ignore[arg-type]
        return per_m * plan.length_m + per_s * plan.charge_time_s

    count = len(scenario.sensors)
    trips = plan.trips if isinstance(plan, Fleet) else (plan,)
    lines = {
        "method": f"{plan.method}, for {plan.objective}, in {took_s:.1f} s",
        "served": f"{count - len(plan.unserved)} of {count} sensors",
        "stops": str(sum(len(trip.stops) for trip in trips)),
        "driving": f"{_figure(plan.length_m)} m",
        "charging": f"{_figure(plan.charge_time_s)} s",
    }
    if stopping_s := sum(lost_s(scenario, trip) for trip in trips):
        lines["stopping"] = f"{_figure(stopping_s)} s, with turning"
    if isinstance(plan, Fleet):
        lines["mission time"] = f"{_figure(plan.mission_time_s)} s, until the last robot is home"
        for number, time_s in enumerate(robot_times_s(scenario, plan)):
            own = plan.robots[number].trips
            stops = count_of(sum(len(trip.stops) for trip in own), "stop")
            work = f"{count_of(len(own), 'trip')}, {stops}, {_figure(time_s)} s"
            lines[f"robot {number}"] = work if own else "stays at home"
    else:
        lines["mission time"] = f"{_figure(cost('mission-time') + stopping_s)} s"
    lines["energy"] = f"{_figure(cost('energy'))} J"
    if not isinstance(plan, Fleet) and plan.lower_bound:
        unit = "J" if plan.objective == "energy" else "s"
        gap = cost(plan.objective) / plan.lower_bound - 1
        lines["lower bound"] = f"{_figure(plan.lower_bound)} {unit} (the plan is {gap:.2%} above)"
    lines |= _caveats(scenario, plan.unserved)
    return "\n".join(f"{label:<13}{text}" for label, text in lines.items())


def _caveats(scenario: "Scenario", unserved: tuple[str, ...]) -> dict[str, str]:
    from wrsn_ros.routing.blocked import why_blocked

    lines = {}
    unknown = sum(map(math.isnan, scenario.sensors.facing_rad.tolist()))
    if scenario.receiver.back_db and unknown:
        lines["assumed"] = (
            f"the best facing for {count_of(unknown, 'sensor')} with no facing_deg; "
            "a mission finds out"
        )
    if unserved:
        more = len(unserved) - _NAMES_SHOWN
        names = ", ".join(unserved[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        limited = scenario.robot.is_fleet and scenario.robot.battery_j is not None
        where = " within one battery's return trip" if limited else ""
        lines["unserved"] = f"{names} (no allowed stop{where} gives them any power)"
        if reasons := why_blocked(scenario, unserved):
            lines["blocked"] = "; ".join(reasons)
    return lines


def _figure(value: float) -> str:
    return f"{value:.2f}" if value >= 1 or value == 0 else f"{value:.3g}"
