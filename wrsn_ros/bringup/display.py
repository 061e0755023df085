"""The mission's progress in the terminal."""

import sys
from collections.abc import Callable
from typing import Any

from wrsn_ros.mission.status import Status


class Display:
    """A live bar on a terminal; elsewhere, a line for each stop and each interruption."""

    def __init__(self, say: Callable[[str], None] | None = None) -> None:
        self._say = say or (lambda text: print(text, file=sys.stderr, flush=True))
        self._said: tuple[Any, ...] = ()
        self._bar: Any = None

    def show(self, status: Status) -> None:
        if status.state in ("ending", "ended"):
            return
        text = status.state + (f": {status.detail}" if status.detail else "")
        if status.under_way:
            text = f"{status.time_s:7.0f} s  {_progress(status)}, {text}"
        if status.left_s is not None:
            text += f"; about {status.left_s:.0f} s left"
        if sys.stderr.isatty():
            self._draw(text, status.delivered_share)
            return
        gist = (status.stop, status.detail, status.state == "returning")
        if gist != self._said and (status.under_way or status.state == "ready"):
            self._said = gist
            self._say(text)

    def _draw(self, text: str, share: float) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

            words = TextColumn("{task.description}", markup=False)
            self._bar = Progress(
                BarColumn(16),
                TaskProgressColumn(),
                words,
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
            )
            self._bar.add_task(text, total=1.0)
            self._bar.start()
        self._bar.update(self._bar.task_ids[0], description=text, completed=share, refresh=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _progress(status: Status) -> str:
    """A mission that serves requests has no stops to count up to."""
    if not status.stops:
        charge = f"charge {status.stop}" if status.stop else "no charge yet"
        return f"{charge}, {status.served} of {status.sensors} alive"
    stop = f"stop {status.stop} of {status.stops}" if status.stop else "starting"
    return f"{stop}, {status.served} of {status.sensors} served"
