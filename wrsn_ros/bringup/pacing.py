"""Keeps things to the wall clock."""

import math
import time
from typing import TYPE_CHECKING

from wrsn_ros.mission.pilot import TICK_S

if TYPE_CHECKING:
    from wrsn_ros.mission.executor import Executor


class Every:
    """True at most once in a period of wall time."""

    def __init__(self, period_s: float) -> None:
        self.period_s = period_s
        self._last_s = -math.inf

    def __call__(self) -> bool:
        now_s = time.monotonic()
        if now_s - self._last_s < self.period_s:
            return False
        self._last_s = now_s
        return True


class Pacer:
    """Sets the steps of a simulated clock: at a given speed, or else as fast as there is work."""

    def __init__(self, speed: float | None) -> None:
        self._speed = speed or math.inf
        self._due_s = -math.inf

    def next_stride_s(self, executor: "Executor") -> float:
        speed = 1.0 if executor.idle and math.isinf(self._speed) else self._speed
        stride_s = min(executor.pilot.stride_s, max(TICK_S, TICK_S * speed))
        # Time lost to a hiccup is made up, but not time lost to a long wait.
        self._due_s = max(self._due_s, time.monotonic() - TICK_S) + stride_s / speed
        return stride_s

    def wait_s(self) -> float:
        return max(self._due_s - time.monotonic(), 0.0)
