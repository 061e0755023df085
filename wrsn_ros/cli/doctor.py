"""`wrsn doctor`: check each device of a rig, without radiating, and moving only if asked."""

import argparse

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus, InputError

_QUESTION = (
    "The robot will drive 20 cm forwards and turn 30° to the left. Clear half a metre all round it,"
    "\nand keep a hand on its power switch. Move now? [y/N] "
)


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
    parser.add_argument(
        "--move",
        action="store_true",
        help="ask, then drive 20 cm and turn 30° to find signs, dead band, delay and time-out",
    )
    parser.add_argument("--yes", action="store_true", help="with --move, do not ask")
    parser.set_defaults(overrides=[])


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.bringup.doctor import check_rig
    from wrsn_ros.bringup.preflight import check_namespace
    from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
    from wrsn_ros.drivers.rig import load_rig
    from wrsn_ros.model.scenario import Scenario
    from wrsn_ros.model.sensors import Sensors

    check_namespace(args.namespace)
    scenario = options.read_input(args) if args.input else Scenario(sensors=Sensors.at([]))
    rig = load_rig(args.rig, scenario)
    if args.move and not isinstance(rig.base, CmdVelSettings):
        raise InputError(f"--move needs a cmd_vel or nav2 base, not {rig.base.driver}")
    move = args.move and (args.yes or _agreed())
    findings = check_rig(rig, scenario, args.time_limit, args.namespace, move)
    for kind, driver, ok, text in findings:
        print(f"{'ok' if ok else 'FAIL':<5}{kind:<8}{driver:<10}{text}")
    failed = sum(not finding.ok for finding in findings)
    print(f"{failed} of {len(findings)} checks failed." if failed else "All checks passed.")
    return ExitStatus.FAULT if failed else ExitStatus.DONE


def _agreed() -> bool:
    try:
        agreed = input(_QUESTION).strip().lower() in ("y", "yes")
    except EOFError:
        raise InputError("--move asks first, and no answer came; add --yes to move") from None
    if not agreed:
        print("The robot stays where it is.")
    return agreed
