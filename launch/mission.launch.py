"""Runs a charging mission with the same processes that `wrsn mission` starts.

Another launch file may include this one, which then neither changes nor ends it.
"""

import inspect
import os
import signal
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from launch import LaunchDescription
from wrsn_ros.bringup.processes.distribution import check_distribution
from wrsn_ros.model.errors import HardwareFault, InputError

_PATIENCE_S = 90  # The recorder writes the report on its way out.


def _inclusion(context: Any) -> tuple[set[str], bool]:
    """The arguments that were handed to this very file, and whether it is the whole launch.

    Launch keeps all arguments in one table, and only the call stack knows who included us.
    `ros2 launch` is itself an inclusion, which hands over the command line.
    """
    includes: list[Any] = []
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        includes += [v for v in frame.f_locals.values() if isinstance(v, IncludeLaunchDescription)]
    location = Path(includes[0].launch_description_source.location) if includes else None
    if location is None or not location.exists() or not location.samefile(__file__):
        return set(), False
    names = {
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for name, _ in includes[0].launch_arguments
    }
    root = getattr(context.get_locals_as_dict().get("event"), "launch_description", None)
    return names, root is not None and list(root.entities) == includes[:1]


def _start(context: Any) -> list[Any]:
    handed, alone = _inclusion(context)
    log = get_logger("wrsn_ros")

    def fail(error: Exception) -> None:
        """Only an exception makes `ros2 launch` exit with 1, but it ends the whole launch."""
        if alone:
            raise error
        log.error(str(error))

    try:
        check_distribution()
        from wrsn_ros.bringup.processes import launching

        run = launching.Launch(context.launch_configurations, handed, log.info)
    except (InputError, OSError) as error:
        fail(error)
        return []

    def send(*numbers: int) -> None:
        for action in actions:
            if action.return_code is None and "pid" in (action.process_details or {}):
                for number in numbers:
                    with suppress(ProcessLookupError):
                        os.kill(action.process_details["pid"], number)

    def on_exit(name: str, event: Any, context: Any) -> None:
        first = not run.exits.statuses
        try:
            run.exits.note(name, event.returncode, asked=context.is_shutdown)
        except (HardwareFault, InputError, OSError, RuntimeError) as error:
            fail(error)
        if first and not context.is_shutdown:
            if run.exits.failure:
                log.error(run.exits.failure)
            send(signal.SIGUSR1 if run.exits.failure else signal.SIGINT, signal.SIGCONT)
            context.asyncio_loop.call_later(_PATIENCE_S, send, signal.SIGKILL)

    actions = [
        ExecuteProcess(
            cmd=process.command,
            name=process.name,
            additional_env=run.environment,
            output="screen",
            sigterm_timeout=str(_PATIENCE_S),
            on_exit=partial(on_exit, process.name),
        )
        for process in run.processes
    ]
    return actions


def generate_launch_description() -> LaunchDescription:
    arguments = []
    with suppress(InputError):  # `_start` says so, and without a traceback.
        check_distribution()
        from wrsn_ros.bringup.processes.launching import ARGUMENTS

        for name, text in ARGUMENTS.items():
            arguments.append(DeclareLaunchArgument(name, default_value="", description=text))
    # In a group, or our empty defaults would replace those of files included after this one.
    return LaunchDescription([GroupAction(arguments), OpaqueFunction(function=_start)])
