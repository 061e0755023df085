"""Keeps track of when a leased transmitter was on."""

import time
from collections import deque
from typing import Any

from wrsn_ros.drivers.protocols import ChargerState


class ClockOffset:
    """How far the caller's clock is ahead of the monotonic one."""

    def __init__(self) -> None:
        self._recent_s: deque[float] = deque(maxlen=8)
        self.offset_s = 0.0

    def note(self, now_s: float) -> None:
        """`now_s` was read a little while ago, so the largest recent offset is the truest."""
        self._recent_s.append(now_s - time.monotonic())
        self.offset_s = max(self._recent_s)


class LeaseClock:
    """The latest unbroken time on, given the leases that a device has accepted."""

    def __init__(self) -> None:
        self._start_s: float | None = None
        self._until_s = float("-inf")

    def is_on(self, now_s: float) -> bool:
        return now_s < self._until_s

    def granted(self, now_s: float, until_s: float) -> None:
        if not until_s > now_s:
            self.ended(now_s)
            return
        if not self.is_on(now_s):
            self._start_s = now_s
        self._until_s = until_s

    def ended(self, now_s: float) -> None:
        self._until_s = min(self._until_s, now_s)

    def state(self, now_s: float, **details: Any) -> ChargerState:
        start_s = self._start_s
        end_s = None if start_s is None else max(start_s, min(now_s, self._until_s))
        return ChargerState(on=self.is_on(now_s), start_s=start_s, end_s=end_s, **details)
