"""Runs a charging mission with the same processes that `wrsn mission` starts."""

import signal
from functools import partial
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
    Shutdown,
    TimerAction,
)
from launch.events.process import SignalProcess

from launch import LaunchDescription
from wrsn_ros.bringup.processes import launching, stack


def _start(context: Any) -> list[Any]:
    notes: list[str] = []
    job = launching.job_from(context.launch_configurations, notes.append)
    added, processes = stack.environment(job), stack.processes(job)
    notes += filter(None, [stack.joining_hint(added)])
    exits = launching.Exits(job, len(processes))

    def on_exit(name: str, event: Any, context: Any) -> list[Any]:
        first = not exits.statuses
        exits.note(name, event.returncode, asked=context.is_shutdown)
        if context.is_shutdown or not first:
            return []
        ending = Shutdown(reason=f"{name} ended")
        if not exits.failure:
            return [ending]
        alarm = SignalProcess(signal_number=signal.SIGUSR1, process_matcher=actions.__contains__)
        # Shutdown's own signal must come later, or the nodes would record an interruption.
        later = TimerAction(period=1.0, actions=[ending])
        return [LogInfo(msg=exits.failure), EmitEvent(event=alarm), later]

    actions = [
        ExecuteProcess(
            cmd=process.command,
            name=process.name,
            additional_env=added,
            output="screen",
            sigterm_timeout="60",  # The recorder writes the report on its way out.
            on_exit=partial(on_exit, process.name),
        )
        for process in processes
    ]
    return [*(LogInfo(msg=note) for note in notes), *actions]


def generate_launch_description() -> LaunchDescription:
    arguments = [
        DeclareLaunchArgument(name, default_value="", description=text)
        for name, text in launching.ARGUMENTS.items()
    ]
    return LaunchDescription([*arguments, OpaqueFunction(function=_start)])
