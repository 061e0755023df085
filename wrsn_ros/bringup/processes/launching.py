"""The launch file's arguments, and how it ends."""

import re
import shlex
import subprocess
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from pydantic import TypeAdapter, ValidationError

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.preflight import checked
from wrsn_ros.bringup.processes import claims, stack
from wrsn_ros.bringup.processes.parameter_files import read_parameters
from wrsn_ros.bringup.processes.signals import ENDING_SIGNALS, QUIET_VARIABLE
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
    "robot": "this machine is that robot of a fleet, counted from 0",
    "namespace": "the ROS namespace of the nodes",
    "gui": "false runs Gazebo without its window",
    "rviz": "true opens RViz",
    "console": "[HOST:]PORT serves a page that watches and steers the mission",
    "params_file": "a ROS parameter file; the other arguments overrule it",
    "remap": "topics and services to rename, as in 'odom:=/base/odom /tf:=tf'",
    "use_sim_time": "true follows the /clock of a simulator of yours that stands in for the robot",
    "log_level": "debug, info (default), warn, error or fatal",
}
# A launch file that includes ours, or Nav2's beside it, means its own by these names.
_NOT_INHERITED = ("autostart", "rviz", "gui", "robot", "namespace", "params_file", "remap")
_ROS_ARGUMENTS = ("params_file", "remap", "use_sim_time", "log_level")
_FIELDS: dict[str, tuple[str, Callable[[str], Any]]] = {
    "set": ("overrides", shlex.split),
    "option": ("options", shlex.split),
    "note": ("notes", lambda text: [text]),
    "time_limit": ("time_limit_s", str),
    "duration": ("duration_s", str),
}
_ENDINGS: dict[int, str] = {
    ExitStatus.UNSERVED: "the mission left sensors unserved",
    ExitStatus.BAD_INPUT: "the mission was refused",
}
_NAME = r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*"
_REMAP = re.compile(rf"(\w+:)?(ros(topic|service)://)?(?!__){_NAME}:={_NAME}", re.ASCII)
_LOG_LEVEL = re.compile(r"([\w.]+:=)?(debug|info|warn|error|fatal)", re.IGNORECASE)


class Launch:
    """What the launch file starts, given launch's table of arguments and settings.

    `handed` names the arguments that were given to our file itself.
    """

    def __init__(
        self, table: Mapping[str, Any], handed: Collection[str], notify: Callable[[str], None]
    ) -> None:
        arguments = _arguments(table, handed, notify)
        parameters = _parameters(table, arguments, notify)
        use_sim_time = parameters.pop("use_sim_time", False)
        ros = stack.RosOptions(
            remaps=_remaps(table, arguments),
            log_level=_log_level(arguments),
            use_sim_time=_truth("use_sim_time", arguments.get("use_sim_time") or use_sim_time),
        )
        self.job = job_from(arguments, notify, parameters)
        if ros.use_sim_time:
            stack.check_simulated_time(self.job.loaded_rig)
        quiet = f"{ExitStatus.INTERRUPTED:d}"
        if self.job.half != "robot" and not self.job.stay:  # The one run folder tells of this.
            quiet += f" {ExitStatus.UNSERVED:d}"
        self.environment = stack.environment(self.job) | {QUIET_VARIABLE: quiet}
        blocking = _blocking_signals()
        self.processes = [
            stack.Process(process.name, [*blocking, *process.command])
            for process in stack.processes(self.job, ros)
        ]
        held = stack.claim(self.job, self.environment)
        self.exits = Exits(self.job, len(self.processes), held)
        if hint := stack.joining_hint(self.environment):
            notify(hint)


def _arguments(
    table: Mapping[str, Any], handed: Collection[str], notify: Callable[[str], None]
) -> dict[str, str]:
    others = [name for name in _NOT_INHERITED if table.get(name) and name not in handed]
    if others:
        notify(f"Not taken over from the including launch file: {', '.join(others)}.")
    # The including file has arguments of its own, which are no misspellings of ours.
    names = (table.keys() & {*ARGUMENTS, *handed}) - set(others)
    arguments = {name: str(table[name]) for name in names}
    own, pushed = arguments.get("namespace", ""), table.get("ros_namespace") or ""
    if pushed.strip("/") and not own.startswith("/"):
        arguments["namespace"] = f"{pushed}/{own}".rstrip("/")
    return arguments


def _parameters(
    table: Mapping[str, Any], arguments: Mapping[str, str], notify: Callable[[str], None]
) -> dict[str, Any]:
    """From `SetParameter`, `SetParametersFromFile` and `params_file`, each overruling the last."""
    found: dict[str, Any] = {}
    for source in filter(None, [*table.get("global_params", ()), arguments.get("params_file")]):
        if not isinstance(source, tuple):
            found |= read_parameters(str(source), arguments.get("namespace", ""), notify)
        elif source[0] in ("use_sim_time", *Job.model_fields) and source[0] not in _NOT_INHERITED:
            found[source[0]] = source[1]
    return found


def _remaps(table: Mapping[str, Any], arguments: Mapping[str, str]) -> tuple[str, ...]:
    own = arguments.get("remap", "").split()
    for rule in own:
        if not _REMAP.fullmatch(rule):
            raise InputError(f"remap: write each as FROM:=TO, not {rule!r}")
    return (*own, *(f"{source}:={target}" for source, target in table.get("ros_remaps", ())))


def _log_level(arguments: Mapping[str, str]) -> str:
    level = re.sub("(?i)warning$", "warn", arguments.get("log_level", ""))
    if level and not _LOG_LEVEL.fullmatch(level):
        raise InputError(f"log_level: choose debug, info, warn, error or fatal, not {level!r}")
    return level


def _truth(name: str, value: Any) -> bool:
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise InputError(f"{name}: say true or false, not {value!r}") from None


def _blocking_signals() -> list[str]:
    """A prefix that makes a signal wait until a node has its handlers, where `env` can."""
    prefix = ["env", f"--block-signal={','.join(number.name for number in ENDING_SIGNALS)}"]
    with suppress(OSError):
        if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    return []


def job_from(
    arguments: Mapping[str, str],
    notify: Callable[[str], None],
    parameters: Mapping[str, Any] | None = None,
) -> Job:
    """`parameters` are fields of the job, which the arguments overrule."""
    for name in arguments.keys() - ARGUMENTS.keys():
        for meant in get_close_matches(name, ARGUMENTS, n=1, cutoff=0.75):
            notify(f"The argument {name} is ignored. Did you mean {meant}?")
    given = dict(parameters or {})
    for name in ARGUMENTS:
        if (text := arguments.get(name)) and name not in _ROS_ARGUMENTS:
            field, parse = _FIELDS.get(name, (name, str))
            try:
                given[field] = parse(text)
            except ValueError as error:
                raise InputError(f"{name}: {error}") from None
    job = checked(Job.of(**given), notify)
    if "autostart" not in given and job.loaded_rig.real:
        return job.changed(autostart=False)
    return job


class Exits:
    """Hears each process end. After the last, it does what `wrsn mission` does."""

    def __init__(self, job: Job, process_count: int, held: Collection[str] = ()) -> None:
        self._job, self._process_count, self._held = job, process_count, held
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
            claims.release(self._held)  # An including launch lives on.
            ending = conclude(self._job, self.statuses, self._reason, self.failure)
            if ending not in (ExitStatus.DONE, ExitStatus.INTERRUPTED):
                raise RuntimeError(self.failure or _ENDINGS.get(ending, "the mission failed"))
