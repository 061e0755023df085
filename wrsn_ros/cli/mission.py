"""`wrsn mission`: plan a tour, drive it and record the run."""

import argparse
from importlib.util import find_spec
from typing import TYPE_CHECKING

from wrsn_ros.cli import options
from wrsn_ros.model.errors import InputError
from wrsn_ros.scheduling import policies

if TYPE_CHECKING:
    from wrsn_ros.bringup.job import Job

_ROS_PACKAGES = ("rclpy", "diagnostic_msgs", "nav_msgs", "std_srvs", "visualization_msgs")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_input(parser, optional=True)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--method", metavar="M", help="how to plan (default: optimal)")
    source.add_argument("--plan", metavar="FILE", help="drive this plan")
    source.add_argument("--policy", metavar="P", help=f"serve requests by {policies.HELP}")
    length = parser.add_mutually_exclusive_group()
    length.add_argument(
        "--duration",
        dest="duration_s",
        type=options.positive,
        metavar="S",
        help="serve requests for this many seconds (default: until stopped)",
    )
    length.add_argument("--days", type=options.positive, metavar="D", help="or for this many days")
    options.add_tour_options(parser)
    options.add_search(parser)
    add = parser.add_argument
    add("--rig", metavar="NAME|FILE", help="which drivers to use (default: sim)")
    add("-o", "--out", metavar="DIR", help="the run folder (default: run-DATE-TIME)")
    add("--speed", type=options.positive, metavar="X", help="simulated seconds per second")
    add("--no-ros", action="store_true", help="run the same executor in one process")
    add("--open-loop", action="store_true", help="run the plan as written")
    add("--resume", action="store_true", help="finish the run in --out")
    add("--note", action="append", default=[], metavar="TEXT", help="keep a note with the run")
    add("--wait", action="store_true", help="wait for a start: `wrsn ctl`, the console or ROS")
    add("--stay", action="store_true", help="keep the nodes up for further missions")
    add("--half", choices=("robot", "station"), help="start only this machine's nodes")
    add("--robot", type=int, metavar="N", help="this machine is robot N of a fleet, from 0")
    add("--namespace", metavar="NAME", help="the ROS namespace of the nodes")
    add("--no-gui", dest="gui", action="store_false", help="run Gazebo without its window")
    add("--rviz", action="store_true", help="watch the mission in RViz")
    add("--console", metavar="[HOST:]PORT", help="serve a page that watches and steers the mission")


def run(args: argparse.Namespace) -> int:
    from wrsn_ros.bringup.job import Job
    from wrsn_ros.bringup.preflight import checked
    from wrsn_ros.bringup.recording import summarise
    from wrsn_ros.model.observations import Outcome
    from wrsn_ros.model.on_demand import DAY_S
    from wrsn_ros.records.reader import load_run

    given = {
        "scenario": args.input,
        "overrides": args.overrides,
        "time_limit_s": args.time_limit,
        "options": ["=".join(pair) for pair in args.method_options],
        "notes": args.note,
        "autostart": not args.wait,
    }
    given |= {name: value for name, value in vars(args).items() if name in Job.model_fields}
    if args.days is not None:
        given["duration_s"] = args.days * DAY_S
    job = checked(Job.of(**{k: v for k, v in given.items() if v is not None}), options.tell)
    if job.console is not None:
        _check_console(job)
    if job.resume and load_run(job.folder).outcome is Outcome.COMPLETED:
        options.tell("This run is already complete.")
    elif not args.no_ros and _has_ros():
        from wrsn_ros.bringup.processes.supervisor import supervise

        return supervise(job, options.tell)
    else:
        from wrsn_ros.bringup.in_process import run_in_process

        if job.stay or job.half != "both" or job.rviz:
            raise InputError("--stay, --half, --robot and --rviz need ROS")
        run_in_process(job, options.tell)
    text, status = summarise(job.folder)
    print(text)
    return status


def _check_console(job: "Job") -> None:
    from wrsn_ros.console.site import Site

    assert job.console is not None
    Site(job.console).listener.close()  # A port that is taken is told before any node starts.
    if job.speed is None and job.loaded_rig.lockstep:
        options.tell("This simulation runs as fast as it can. To follow it, add --speed 1.")


def _has_ros() -> bool:
    missing = [name for name in _ROS_PACKAGES if find_spec(name) is None]
    if missing:
        options.tell(
            f"ROS 2 is not available ({missing[0]} is missing), so this runs as with --no-ros. "
            'Source a ROS installation, or on x86-64 Linux: pip install "wrsn_ros[ros]"'
        )
    return not missing
