"""How far another machine's clock is behind ours, judged by the stamps of its messages."""

import math
from collections import deque

_SKEW_S = 0.25
_MEMORY_S = 60.0


class ClockOffset:
    """The least delay of late is taken for the offset: a message can be slow, but never early."""

    def __init__(self, ignored_s: float = _SKEW_S) -> None:
        self._ignored_s = ignored_s
        self._delays: deque[tuple[float, float]] = deque()  # (heard_s, delay_s), both rising
        self._sent_s = -math.inf

    def hear(self, sent_s: float, now_s: float) -> float:
        """What to add to the sender's times. Nothing, if the two clocks agree well enough."""
        delays, delay_s = self._delays, now_s - sent_s
        if sent_s < self._sent_s - _SKEW_S:  # Its clock was set back.
            delays.clear()
        self._sent_s = sent_s
        while delays and delays[-1][1] >= delay_s:
            delays.pop()
        delays.append((now_s, delay_s))
        while delays[0][0] < now_s - _MEMORY_S:
            delays.popleft()
        return delays[0][1] if abs(delays[0][1]) > self._ignored_s else 0.0
