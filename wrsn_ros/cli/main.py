"""Parses the command line, and turns failures into messages and exit statuses."""

import argparse
import signal
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from wrsn_ros import __version__
from wrsn_ros.bringup.processes import streams
from wrsn_ros.model.errors import ExitStatus, HardwareFault, InputError

# Each is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
_COMMANDS = {
    "plan": "plan a charging tour",
    "mission": "plan a tour, drive it and record the run",
    "ctl": "start, pause, stop or ask about a running mission",
    "console": "replay a run, or edit a scenario, in a browser",
    "compare": "run every method that fits, or sweep settings over seeds",
    "reproduce": "run the papers' main comparisons, and set their figures beside ours",
    "place": "place the fewest fixed chargers that sustain every sensor",
    "schedule": "simulate sensors that drain and ask for charge",
    "world": "write a scenario as a Gazebo world",
    "report": "rebuild the page of a run, or compare several runs",
    "calibrate": "fit the power law to measurements, or plan the sweep that gathers them",
    "doctor": "check each device of a rig, without radiating",
}


def main(argv: Sequence[str] | None = None) -> int:
    streams.survive_closing()
    if signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:  # not under nohup
        with suppress(ValueError):  # not the main thread
            signal.signal(signal.SIGHUP, signal.default_int_handler)
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(
        prog="wrsn", description="Recharge wireless sensors with a robot."
    )
    parser.add_argument("--version", action="version", version=f"wrsn_ros {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    try:
        for name, summary in _COMMANDS.items():
            command_parser = commands.add_parser(name, help=summary, description=summary)
            if words[:1] == [name]:
                module = import_module(f"wrsn_ros.cli.{name}")
                module.add_arguments(command_parser)
        args = parser.parse_args(words)
        return int(module.run(args))
    except InputError as error:
        return _fail(str(error), ExitStatus.BAD_INPUT)
    except HardwareFault as error:
        return _fail(str(error), ExitStatus.FAULT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", ExitStatus.BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", ExitStatus.INTERRUPTED)


def _fail(message: str, status: ExitStatus) -> int:
    print(f"wrsn: {message}", file=sys.stderr)
    return int(status)
