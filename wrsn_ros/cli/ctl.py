"""`wrsn ctl`: command the mission that is recording into a folder."""

import argparse
import json
from pathlib import Path
from typing import Any

from wrsn_ros.console.requests import LONGEST_NOTE
from wrsn_ros.model.errors import ExitStatus, InputError
from wrsn_ros.model.wording import count_of, duration, quantity

_ACTIONS = {
    "start": "start a mission that waits, or under --stay another one",
    "pause": "go dark and stand still",
    "resume": "go on after a pause",
    "skip": "give up the present stop",
    "abort": "end the mission where the robot stands",
    "stop": "emergency stop: end the mission, and start no other",
    "status": "show how the mission stands",
    "note": "keep a note with the run",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    for name, summary in _ACTIONS.items():
        action = actions.add_parser(name, help=summary, description=summary)
        action.add_argument("folder", metavar="DIR", type=Path, help="the mission's run folder")
        if name == "note":
            action.add_argument(
                "text", metavar="TEXT", nargs="+", help=f"at most {LONGEST_NOTE:,} characters"
            )
        action.add_argument("--json", action="store_true", help="print the status as JSON")


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.console.client import ask

    text = " ".join(getattr(args, "text", ()))
    if len(text) > LONGEST_NOTE:
        raise InputError(f"a note may have {LONGEST_NOTE:,} characters, not {len(text):,}")
    status = ask(args.folder, args.action, text)
    if args.json:
        print(json.dumps(status))
        return ExitStatus.DONE
    lines = _lines(status)
    if args.action == "note":
        print("noted")
    elif args.action == "skip":
        print("the stop will be skipped on resuming" if status["state"] == "paused" else "skipped")
    elif args.action != "status":
        print(_plain(f"{lines['state']}; RF is {lines['RF']}"))
    else:
        print("\n".join(_plain(f"{label:<13}{value}") for label, value in lines.items()))
    return ExitStatus.DONE


def _lines(status: dict[str, Any]) -> dict[str, str]:
    state = status["outcome"] or status["state"]
    lines = {"state": state + (f": {status['detail']}" if status["detail"] else "")}
    if "rf" in status:
        lines["RF"] = "ON" if status["rf"] == "on" else status["rf"]
    if status.get("stops"):
        lines["stop"] = f"{status['stop']} of {status['stops']}"
    lines["served"] = f"{status['served']:,} of {count_of(status['sensors'], 'sensor')}"
    lines["mission time"] = duration(status["time_s"])
    if status.get("pose"):
        lines["robot at"] = "({:.2f}, {:.2f})".format(*status["pose"])
    if status.get("battery_j") is not None:
        lines["battery"] = quantity(status["battery_j"], "J")
    for name, device in status.get("devices", {}).items():
        health = "ready" if device["ready"] else "NOT READY"
        lines[name] = health + (f": {device['note']}" if device["note"] else "")
    return lines


def _plain(text: str) -> str:
    """A sensor's name must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
