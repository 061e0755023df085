"""`wrsn doctor`: check each device of a rig, radiating or moving only if asked."""

import argparse

from wrsn_ros.cli import options
from wrsn_ros.model.errors import ExitStatus, InputError

_QUESTION = (
    "The robot will drive 20 cm forwards and turn 30° to the left. Clear half a metre all round it,"
    "\nand keep a hand on its power switch. Move now? [y/N] "
)
_TRANSMIT = "The reader will transmit for 5 s; keep people at the distance above. Go on? [y/N] "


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
    parser.add_argument(
        "--tags", action="store_true", help="ask, then transmit for 5 s and name the WISPs heard"
    )
    parser.add_argument("--yes", action="store_true", help="with --move or --tags, do not ask")
    options.add_overrides(parser)


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.bringup.doctor import check_rig
    from wrsn_ros.bringup.preflight import check_namespace
    from wrsn_ros.bringup.tag_check import check_tags, wisp_block
    from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
    from wrsn_ros.drivers.rig import load_rig
    from wrsn_ros.model.scenario import Scenario
    from wrsn_ros.model.sensors import Sensors

    check_namespace(args.namespace)
    scenario = options.read_input(args) if args.input else Scenario(sensors=Sensors.at([]))
    rig = load_rig(args.rig, scenario)
    if args.move and not isinstance(rig.base, CmdVelSettings):
        raise InputError(f"--move needs a cmd_vel or nav2 base, not {rig.base.driver}")
    if args.overrides and not args.input:
        raise InputError("--set changes a scenario, so it needs an INPUT")
    if args.tags:
        wisp_block(rig)
    move = args.move and (args.yes or _agreed())
    findings = check_rig(rig, scenario, args.time_limit, args.namespace, move)
    for finding in findings:
        _show(*finding)
    # The first finding is the charger's own.
    if args.tags and findings[0].ok and (args.yes or _may_transmit()):
        findings.append(check_tags(rig, scenario))
        _show(*findings[-1])
    failed = sum(not finding.ok for finding in findings)
    print(f"{failed} of {len(findings)} checks failed." if failed else "All checks passed.")
    return ExitStatus.FAULT if failed else ExitStatus.DONE


def _show(kind: str, driver: str, ok: bool, text: str) -> None:
    print(f"{'ok' if ok else 'FAIL':<5}{kind:<8}{driver:<10}{text}", flush=True)


def _may_transmit() -> bool:
    try:
        return input(_TRANSMIT).strip().lower() in ("y", "yes")
    except EOFError:
        raise InputError("--tags asks first, and no answer came; add --yes to transmit") from None


def _agreed() -> bool:
    try:
        agreed = input(_QUESTION).strip().lower() in ("y", "yes")
    except EOFError:
        raise InputError("--move asks first, and no answer came; add --yes to move") from None
    if not agreed:
        print("The robot stays where it is.")
    return agreed
