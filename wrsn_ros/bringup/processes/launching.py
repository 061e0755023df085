"""The launch file's arguments, and how it ends."""

import shlex
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.preflight import checked
from wrsn_ros.bringup.processes import stack
from wrsn_ros.bringup.processes.supervisor import conclude
from wrsn_ros.model.errors import ExitStatus, InputError
from wrsn_ros.model.observations import Outcome

ARGUMENTS = {
    "scenario": "a scenario or a bare sensor file (default: the demo)",
    "set": "scenario keys to override, as in 'robot.speed_mps=0.5 demand_j=1'",
    "rig": "the name or file of a rig (default: sim)",
    "method": "how to plan (default: optimal)",
    "objective": "mission-time (default), energy or charge-time",
    "slack": "use the fewest stops that cost at most 1+slack times the best",
    "option": "parameters of the method, as in 'epsilon=0.1'",
    "time_limit": "seconds to plan for",
    "seed": "seed of the search",
    "plan": "a plan file to drive",
    "policy": "serve requests by this policy, in place of a tour: optimal, p2s, edf or njnp",
    "duration": "seconds to serve requests for (default: until stopped)",
    "out": "the run folder (default: run-DATE-TIME)",
    "speed": "simulated seconds per second",
    "open_loop": "true runs the plan as written",
    "resume": "true finishes the run in `out`",
    "note": "a note to keep with the run",
    "autostart": "false waits for mission/start (default: true, unless a driver is real)",
    "stay": "true keeps the nodes up for further missions",
    "half": "robot or station starts only this machine's nodes",
    "namespace": "the ROS namespace of the nodes",
    "gui": "false runs Gazebo without its window",
    "rviz": "true opens RViz",
    "console": "[HOST:]PORT serves a page that watches and steers the mission",
}


def job_from(arguments: Mapping[str, str], notify: Callable[[str], None]) -> Job:
    # A launch file that includes ours has arguments of its own, so a strange one is no error.
    for name in arguments.keys() - ARGUMENTS.keys():
        for meant in get_close_matches(name, ARGUMENTS, n=1, cutoff=0.75):
            notify(f"The argument {name} is ignored. Did you mean {meant}?")
    given: dict[str, Any] = {name: arguments[name] for name in ARGUMENTS if arguments.get(name)}
    for name, field in (("set", "overrides"), ("option", "options")):
        try:
            given[field] = shlex.split(given.pop(name, ""))
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
    given["notes"] = [given.pop("note")] if "note" in given else []
    given["time_limit_s"] = given.pop("time_limit", None)
    given["duration_s"] = given.pop("duration", None)
    job = checked(Job.of(**given), notify)
    if "autostart" not in given and job.loaded_rig.real:
        return job.changed(autostart=False)
    return job


class Exits:
    """Hears each process end. After the last, it does what `wrsn mission` does."""

    def __init__(self, job: Job, process_count: int) -> None:
        self._job, self._process_count = job, process_count
        self.statuses: dict[str, int] = {}
        self._reason: tuple[Outcome, str] | None = None
        self.failure = ""

    def note(self, name: str, status: int, *, asked: bool) -> None:
        """Raises after a mission that went wrong: only so does `ros2 launch` exit with 1."""
        if not self.statuses and asked:
            self._reason = (Outcome.INTERRUPTED, "the launch was shut down")
        elif not self.statuses:
            self.failure = stack.failure(name, status)
        self.statuses[name] = status
        if len(self.statuses) == self._process_count:
            ending = conclude(self._job, self.statuses, self._reason, self.failure)
            if ending not in (ExitStatus.DONE, ExitStatus.INTERRUPTED):
                raise RuntimeError(self.failure or f"the mission ended with status {int(ending)}")
