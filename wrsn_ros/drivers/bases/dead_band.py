"""Many bases ignore small commands, and so would stall just short of every goal."""

import math

_STALLED_S = 0.7
_RAISE = 1.5
_LOWER = 0.85


class DeadBand:
    """The least command that moves one axis. It is raised while a small command moves nothing."""

    def __init__(self, least: float, most: float, moved: float) -> None:
        self.least = self._given = least
        self._most, self._moved = most, moved
        self._since: tuple[float, float] | None = None  # time and position
        self._last = 0.0

    def rest(self) -> None:
        self._since, self._last = None, 0.0

    def lifted(self, now_s: float, position: float, command: float) -> float:
        if not command:
            self.rest()
            return 0.0
        if command * self._last < 0:  # An overshoot: a slow answer may have passed for none.
            self.least = max(self._given, _LOWER * self.least)
        self._last, size = command, max(abs(command), self.least)
        if self._since is None or abs(position - self._since[1]) > self._moved:
            self._since = (now_s, position)
        elif now_s - self._since[0] > _STALLED_S and size < self._most:
            self._since = (now_s, position)
            self.least = size = min(max(_RAISE * size, 0.1 * self._most), self._most)
        return math.copysign(size, command)
