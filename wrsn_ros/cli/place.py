"""`wrsn place`: place fixed chargers, and say how much the placement can be trusted."""

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_ros.cli import options
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.wording import count_of, quantity
from wrsn_ros.placement.methods import DEFAULT_TIME_LIMIT_S, METHODS, find_method

if TYPE_CHECKING:
    from wrsn_ros.model.placement import Placement
    from wrsn_ros.model.scenario import Scenario

_START_AND_EXIT_S = 0.4
_PLOT_S = 2.0
_CHARGERS_SHOWN = 40
_UNSERVED_SHOWN = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser)
    add = parser.add_argument
    add("--method", default="optimal", metavar="M", help=f"{', '.join(METHODS)} (default: optimal)")
    options.add_method_options(parser, "grid_m=0.05")
    options.add_search(parser)
    add("-o", "--out", type=Path, metavar="FILE", help="write the placement as JSON")
    add("--plot", type=Path, metavar="FILE", help="draw a heat map of power, as PNG or SVG")


def run(args: argparse.Namespace) -> int:
    began_s, limit_s = time.monotonic(), args.time_limit or DEFAULT_TIME_LIMIT_S
    # The limit is on the whole command: starting, reading and drawing come out of it.
    drawing_s = min(_PLOT_S, limit_s / 3) if args.plot else 0.0
    budget = Budget.of(limit_s).less(_START_AND_EXIT_S + drawing_s)
    find_method(args.method)
    from wrsn_ros.placement.placer import place

    for path in filter(None, (args.out, args.plot)):
        options.check_writable(path, args.input)
    if args.plot:
        from wrsn_ros.placement.plot import save_placement_plot
        from wrsn_ros.reports.field_plot import check_plot_path

        check_plot_path(args.plot)
    scenario = options.read_input(args)
    _tell_defaults(scenario)
    result = place(
        scenario,
        args.method,
        time_limit_s=budget,
        seed=args.seed,
        options=dict(args.method_options),
    )
    if args.out:
        result.save(args.out)
    print(_summary(result, time.monotonic() - began_s))
    if args.plot:
        save_placement_plot(scenario, result, args.plot)
    return ExitStatus.UNSERVED if result.unserved else ExitStatus.DONE


def _tell_defaults(scenario: "Scenario") -> None:
    settings = scenario.placement
    if "placement" not in scenario.model_fields_set:
        options.tell(
            f"No placement settings are given, so sensors are WISP tags: duty_cycle "
            f"{settings.duty_cycle:g}, active_w {quantity(settings.active_w, 'W')}, sleep_w "
            f"{quantity(settings.sleep_w, 'W')}. Change them with --set placement.KEY=VALUE."
        )
    if "charger" not in scenario.model_fields_set:
        options.tell(
            "The default charger is far stronger than real hardware; "
            "for an RFID reader, add --set charger=wisp."
        )


def _summary(result: "Placement", took_s: float) -> str:
    count, chargers, fares = len(result.sensors), len(result.chargers), result.robustness

    def of_all(share: float) -> str:
        return f"{math.floor(10 * share * count + 1e-6) / 10:g} of {count}"

    served = f"{count - len(result.unserved)} of {count_of(count, 'sensor')}"
    served += f", under {result.combine} power"
    if result.tolerance_m:
        served += f", with each charger up to {100 * result.tolerance_m:g} cm off"
    duty_cycles = [supply.duty_cycle for supply in result.sensors]
    lines = [
        ("method", f"{result.method}, in {took_s:.1f} s"),
        ("chargers", str(chargers)),
        ("served", served),
        ("duty cycles", f"{min(duty_cycles):.1%} to {max(duty_cycles):.1%}"),
        (f"if {fares.other_model}", f"{of_all(fares.other_model_share)} served"),
        (
            f"if {100 * fares.error_m:g} cm off",
            f"{of_all(fares.error_mean_share)} served on average; "
            f"{round(fares.error_worst_share * count)} in the worst of {fares.error_trials} "
            f"trials; {round(fares.error_proved_share * count)} whatever the errors",
        ),
    ]
    if result.lower_bound is not None:
        proved = " (so no placement has fewer)" * (result.lower_bound == chargers)
        lines.insert(2, ("lower bound", f"{result.lower_bound}{proved}"))
    if fares.error_worst_share * count < count - len(result.unserved) - 0.5:
        advice = f"--set placement.tolerance_m={fares.error_m:g} asks for one that does"
        lines.append(("fragile", f"this placement does not survive such an error; {advice}"))
    lines += [("note", note) for note in result.notes]
    unserved = [f"{supply.id}: {supply.reason}" for supply in result.sensors if supply.reason]
    lines += _listed("unserved", unserved, _UNSERVED_SHOWN)
    places = [
        f"{each.x:.4f}, {each.y:.4f}"
        + ("" if each.heading_rad is None else f", facing {math.degrees(each.heading_rad):.1f}°")
        for each in result.chargers
    ]
    lines += _listed("x, y (m)", places, _CHARGERS_SHOWN)
    return "\n".join(f"{label:<13}{text}" for label, text in lines)


def _listed(label: str, texts: list[str], most: int) -> list[tuple[str, str]]:
    if len(texts) > most:
        texts = [*texts[:most], f"and {len(texts) - most:,} more; -o FILE lists them all"]
    return [("" if index else label, text) for index, text in enumerate(texts)]
