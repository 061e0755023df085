"""Notices two WISPs behind one id, from reads that no single tag could have sent."""

from dataclasses import dataclass

_SWITCHES = 4
_STEPS_BACK = 6
_LONGEST_STEP = 256
# A tag that keeps losing power counts 1, 2, 1, 2 by itself.
_AFTER_RESTART = 4


@dataclass(slots=True)
class Twins:
    """Watches the reads under one id. Two tags that send the very same EPC cannot be told apart."""

    found: bool = False
    _kind: tuple[int, ...] | None = None
    _switches: int = 0
    _count: int | None = None
    _data: bytes = b""
    _low: int = -1
    _high: int = -1
    _steps_back: int = 0

    def hear(self, kind: tuple[int, ...], count: int | None, data: bytes = b"") -> bool:
        """`kind` is fixed in a tag, `count` only rises, and `data` changes only as it does."""
        same_sample = count is not None and count == self._count
        restarted = count is not None and 0 < count <= _AFTER_RESTART
        if self._kind not in (None, kind) or (same_sample and not restarted and data != self._data):
            self._switches += 1
        if count is not None:
            self._follow(count)
        self._kind, self._count, self._data = kind, count, data
        self.found |= self._switches >= _SWITCHES or self._steps_back >= _STEPS_BACK
        return self.found

    def _follow(self, count: int) -> None:
        """Two tags give two rising runs of counts, interleaved. A restart fits neither run."""
        if 0 <= count - self._high <= _LONGEST_STEP and self._high >= 0:
            self._high = count
        elif 0 <= count - self._low <= _LONGEST_STEP and self._low >= 0:
            self._low = count
            telling = count > _AFTER_RESTART or self._high > 3 * _AFTER_RESTART
            self._steps_back += telling and self._count == self._high
        else:
            last = -1 if self._count is None else self._count
            self._low, self._high, self._steps_back = min(count, last), max(count, last), 0
