"""`wrsn doctor`: check each device of a rig, without radiating or moving."""

import argparse

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", nargs="?", help="a scenario to check the rig's sensor ids against"
    )
    parser.add_argument("--rig", metavar="NAME|FILE", required=True, help="the rig to check")
    parser.add_argument(
        "--time-limit",
        type=options.positive,
        default=5.0,
        metavar="S",
        help="how long a connected device has to become ready (default: 5)",
    )
    parser.add_argument("--namespace", metavar="NAME", default="", help="as for mission")
    parser.set_defaults(overrides=[])


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.bringup.doctor import check_rig
    from wrsn_ros.bringup.preflight import check_namespace
    from wrsn_ros.drivers.rig import load_rig
    from wrsn_ros.model.scenario import Scenario
    from wrsn_ros.model.sensors import Sensors

    check_namespace(args.namespace)
    scenario = options.read_input(args) if args.input else Scenario(sensors=Sensors.at([]))
    findings = check_rig(load_rig(args.rig, scenario), scenario, args.time_limit, args.namespace)
    for kind, driver, ok, text in findings:
        print(f"{'ok' if ok else 'FAIL':<5}{kind:<8}{driver:<10}{text}")
    failed = sum(not finding.ok for finding in findings)
    print(f"{failed} of {len(findings)} checks failed." if failed else "All checks passed.")
    return ExitStatus.FAULT if failed else ExitStatus.DONE
