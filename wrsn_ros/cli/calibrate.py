"""`wrsn calibrate`: fit the power law to measurements, or plan the sweep that gathers them."""

import argparse
import math
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus, InputError

if TYPE_CHECKING:
    from wrsn_ros.calibration.fit import Calibration
    from wrsn_ros.calibration.located import Located
    from wrsn_ros.model.scenario import Scenario
    from wrsn_ros.records.reader import Run

_FOUND = (
    "The sensors were found by the scenario's law, so this fit leans towards it, and its intervals "
    "do not allow for that. --out-sensors and --out-scenario keep the scenario's charger."
)
_FIT_ONLY = ("scenario", "out_scenario", "out_sensors", "json", "confidence")
_SWEEP_ONLY = ("sensor", "distances", "angles", "dwell")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        metavar="INPUT",
        nargs="?",
        help="a run folder, or a table of distance, angle and power; "
        "with --sweep, a scenario or sensor file (default: the demo)",
    )
    add(
        "-o",
        "--out",
        type=Path,
        metavar="FILE",
        help="write the charger block, or the sweep's plan",
    )
    add("--plot", type=Path, metavar="FILE", help="draw the fit or the sweep, as PNG or SVG")
    options.add_overrides(parser)
    add = parser.add_argument_group("fitting").add_argument
    add("--scenario", metavar="FILE", help="supplies what is not fitted (default: the run's own)")
    add("--out-scenario", type=Path, metavar="FILE", help="write it with fitted charger and gains")
    add(
        "--out-sensors",
        type=Path,
        metavar="FILE",
        help="write a CSV sensor file with the positions, facings and gains that a run found",
    )
    add("--json", type=Path, metavar="FILE", help="write every estimate and interval")
    add("--confidence", type=_confidence, metavar="P", help="of the intervals (default: 0.95)")
    add = parser.add_argument_group("planning a sweep").add_argument
    add("--sweep", action="store_true", help="plan the stops and angles that gather the data")
    add("--sensor", action="append", metavar="ID", help="sweep only this sensor; may be repeated")
    add("--distances", type=_distances, metavar="M,M,...", help="metres from each sensor")
    add("--angles", type=_angles, metavar="DEG,DEG,...", help="off the beam, as --angles=-60,0,60")
    add("--dwell", type=options.positive, metavar="S", help="seconds at each pose (default: 5)")


def run(args: argparse.Namespace) -> int:
    for name in _FIT_ONLY if args.sweep else _SWEEP_ONLY:
        if getattr(args, name) is not None:
            rule = "does not go with" if args.sweep else "needs"
            raise InputError(f"--{name.replace('_', '-')} {rule} --sweep")
    if args.sweep:
        args.out = args.out or Path("sweep.json")
    _check_outputs(args)
    print(_sweep(args) if args.sweep else _fit(args))
    return ExitStatus.DONE


def _check_outputs(args: argparse.Namespace) -> None:
    named = (args.out, args.plot, args.out_scenario, args.out_sensors, args.json)
    outputs = [path for path in named if path]
    sources = [Path(name) for name in (args.input, args.scenario) if name]
    taken = {path.resolve(): "is an input" for path in sources}
    if sources and sources[0].is_dir():
        from wrsn_ros.records import layout

        taken |= {(sources[0] / name).resolve(): "is part of the run" for name in layout.FILES}
    for path in outputs:
        options.check_writable(path, args.input)
        if path.resolve() in taken:
            raise InputError(f"{path}: {taken[path.resolve()]}; name another file")
        taken[path.resolve()] = "is named for two outputs"
    if args.out_sensors and args.out_sensors.suffix.lower() not in (".csv", ".txt"):
        raise InputError(f"{args.out_sensors}: --out-sensors writes CSV; name a .csv file")
    if args.plot:
        from wrsn_ros.reports.field_plot import check_plot_path

        check_plot_path(args.plot)


def _fit(args: argparse.Namespace) -> str:
    from wrsn_ros.calibration import outputs
    from wrsn_ros.calibration.fit import calibrate
    from wrsn_ros.calibration.from_table import samples_in_table
    from wrsn_ros.inputs.scenarios import load_scenario
    from wrsn_ros.records import layout
    from wrsn_ros.records.reader import load_run

    if args.input is None:
        raise InputError("name a run folder or a table to fit, or plan a sweep with --sweep")
    source = Path(args.input)
    if source.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{source}: not a run folder or a table. To plan its sweep, add --sweep")
    record = load_run(source) if source.is_dir() else None
    samples = None if record else samples_in_table(source, options.tell)
    scenario = record.scenario if record else None
    if args.scenario or (args.overrides and scenario):
        named = args.scenario or source / layout.SCENARIO
        scenario = load_scenario(named, args.overrides, notify=options.tell)
    if record is not None and scenario is not None:
        return _fit_run(args, record, scenario)
    if args.out_sensors:
        raise InputError("--out-sensors needs a run folder: a table does not say where sensors are")
    if scenario is None and (args.overrides or args.out_scenario):
        raise InputError("with a table, --set and --out-scenario need --scenario")
    assert samples is not None
    result = calibrate(samples, scenario, args.confidence or 0.95)
    _write(args, result, scenario, scenario and outputs.calibrated_scenario(result, scenario))
    return outputs.summary(result)


def _fit_run(args: argparse.Namespace, record: "Run", scenario: "Scenario") -> str:
    from wrsn_ros.belief.survey import in_doubt
    from wrsn_ros.calibration import outputs
    from wrsn_ros.calibration.fit import calibrate
    from wrsn_ros.calibration.from_run import samples_in_run
    from wrsn_ros.calibration.located import locate

    confidence = args.confidence or 0.95
    if not in_doubt(scenario):
        law = {"charger": scenario.charger, "receiver": scenario.receiver}
        samples = samples_in_run(record, options.tell, record.scenario.changed(**law))
        fit = calibrate(samples, scenario, confidence)
        located = locate(record, scenario) if args.out_sensors else None
        _write(args, fit, scenario, outputs.calibrated_scenario(fit, scenario), located)
        return outputs.summary(fit)
    located, result = locate(record, scenario), None
    found = outputs.located_scenario(located, simulated="sim" in record.drivers["harvest"])
    try:
        samples = samples_in_run(record, options.tell, found)
        result = calibrate(replace(samples, caveats=(*samples.caveats, _FOUND)), found, confidence)
    except InputError as error:  # Bare reads can find sensors, though they fit no law.
        if args.out or args.plot:
            raise
        options.tell(str(error))
    _write(args, result, scenario, found, located)
    return "\n\n".join(
        [outputs.found_summary(located), *([outputs.summary(result)] if result else [])]
    )


def _write(
    args: argparse.Namespace,
    result: "Calibration | None",
    before: "Scenario | None",
    after: "Scenario | None",
    located: "Located | None" = None,
) -> None:
    from wrsn_ros.calibration import outputs
    from wrsn_ros.inputs.scenarios import scenario_to_yaml
    from wrsn_ros.records.files import replace_file

    if args.out and result:
        replace_file(args.out, outputs.preset(result, before))
    if args.out_scenario and after:
        replace_file(args.out_scenario, scenario_to_yaml(after))
    if args.out_sensors and located:
        replace_file(args.out_sensors, located.sensor_file())
    if args.json:
        replace_file(args.json, outputs.as_json(result, located))
    if args.plot and result:
        from wrsn_ros.calibration.plot import save_calibration_plot

        save_calibration_plot(result, before.charger if before else None, args.plot)


def _sweep(args: argparse.Namespace) -> str:
    from wrsn_ros.calibration.sweep import plan_sweep
    from wrsn_ros.model.wording import count_of, duration

    scenario = options.read_input(args)
    plan = plan_sweep(
        scenario,
        args.sensor or (),
        args.distances or (),
        args.angles or (),
        args.dwell or 5.0,
        options.tell,
    )
    plan.save(args.out)
    if args.plot:
        from wrsn_ros.reports.plan_plot import save_plan_plot

        save_plan_plot(scenario, plan, args.plot)
    given = [args.input] * bool(args.input) + [w for o in args.overrides for w in ("--set", o)]
    mission = ["wrsn", "mission", *given, "--plan", str(args.out), "--open-loop", "--out", "sweep"]
    dwell_count = sum(len(stop.dwells) for stop in plan.stops)
    lines = {
        "sweep": f"{count_of(dwell_count, 'dwell')} at {count_of(len(plan.stops), 'stop')}",
        "driving": f"{plan.length_m:.1f} m",
        "charging": duration(plan.charge_time_s),
        "to run it": shlex.join(mission),
        "then": "wrsn calibrate sweep",
    }
    return "\n".join(f"{label:<13}{text}" for label, text in lines.items())


def _confidence(text: str) -> float:
    value = options.positive(text)
    if not 0.5 <= value < 1:
        raise argparse.ArgumentTypeError(f"must be from 0.5 to below 1, such as 0.95, not {text}")
    return value


def _distances(text: str) -> list[float]:
    return [options.positive(part) for part in text.split(",")]


def _angles(text: str) -> list[float]:
    try:
        angles = [float(part) for part in text.split(",")]
    except ValueError:
        angles = [math.nan]
    if not all(abs(angle) <= 180 for angle in angles):
        raise argparse.ArgumentTypeError(f"must be degrees from -180 to 180, not {text!r}")
    return angles
