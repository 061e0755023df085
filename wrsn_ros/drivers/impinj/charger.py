"""Keeps a reader transmitting for as long as is asked, one short lease at a time.

A thread does the talking, so that no call waits on the network. It never goes past the last
`until_s`, so a hung caller ends RF as surely as a dead process does.
"""

import math
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from wrsn_ros.drivers.impinj.link import Fields, Refusal
from wrsn_ros.drivers.impinj.reader import Reader
from wrsn_ros.drivers.impinj.settings import ReaderSettings
from wrsn_ros.drivers.lease import ClockOffset, LeaseClock
from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.model.errors import HardwareFault

# Enough under LEASE_S that the same ROSpec serves every renewal but a dwell's last.
_LEASE_MS = 1200
_RENEW_AHEAD_S = 0.3
_SHORTEST_S = 0.015
_IDLE_S = 0.1
_RECONNECT_S = 0.5
_CLOSING_S = 5.0
# A fault waits this long, so that the end of the last time on is reported before it.
_LAST_REPORT_S = 0.25
_TAGS_KEPT = 100_000


class TagRead(NamedTuple):
    time_s: float
    epc: bytes
    rssi_dbm: float | None


class ImpinjCharger:
    """The thread works in monotonic time; what it reports is on the caller's clock."""

    def __init__(self, settings: ReaderSettings) -> None:
        self._settings = settings
        self._lock = threading.Lock()
        self._clock = ClockOffset()
        self._tags: deque[TagRead] = deque(maxlen=_TAGS_KEPT)
        self._lease = LeaseClock()
        self._wanted_until_s = -math.inf
        self._lease_end_s: float | None = None  # None once a stop is confirmed
        self._renew_s = -math.inf
        self._paused_s = math.inf  # when RF was stopped for a renewal that is not yet through
        self._gaps_s = 0.0
        self._dark_by_s = -math.inf  # when RF is surely off, whatever has become of the link
        self._trouble, self._fault_due_s = "", math.inf
        self._closing = threading.Event()
        self._reader = Reader(settings, _LEASE_MS, self._hear_tag)
        self._alarm, self._ringer = socket.socketpair()
        self._alarm.setblocking(False)
        self._ringer.setblocking(False)
        self._thread = threading.Thread(target=self._run, name="reader", daemon=True)
        self._thread.start()

    def hold(self, now_s: float, until_s: float) -> None:
        with self._lock:
            self._clock.note(now_s)
            wanted = until_s > now_s and not self._trouble
            self._wanted_until_s = until_s - self._offset_s if wanted else -math.inf
        self._wake()

    def off(self, now_s: float) -> None:
        self.hold(now_s, now_s)

    def poll(self, now_s: float) -> ChargerState:
        with self._lock:
            self._clock.note(now_s)
            clock_s = time.monotonic()
            if clock_s > self._fault_due_s:
                raise HardwareFault(self._trouble)
            asked = clock_s < self._wanted_until_s
            in_doubt = not asked or not self._lease.is_on(now_s)
            state = self._lease.state(
                now_s,
                gaps_s=self._gaps_s,
                switching=in_doubt and clock_s < self._dark_by_s,
                eirp_w=self._reader.tuning.eirp_w,
                ready=not self._trouble,
                note=self._trouble or self.describe(),
            )
            if state.start_s is None or state.end_s is None:
                return state
            end_s = min(state.end_s, self._paused_s + self._offset_s)
            return replace(state, end_s=max(end_s, state.start_s))

    def take_tags(self, now_s: float) -> list[TagRead]:
        with self._lock:
            self._clock.note(now_s)
            tags = [tag._replace(time_s=tag.time_s + self._offset_s) for tag in self._tags]
            self._tags.clear()
        return tags

    def describe(self) -> str:
        reader = self._reader
        dialect = "Impinj extensions" if reader.extensions else "plain LLRP"
        return f"{self._settings.name} is set to {reader.tuning.summary}, over {dialect}"

    def close(self) -> None:
        self._closing.set()
        self._wake()
        self._thread.join(_CLOSING_S)
        self._ringer.close()

    @property
    def _offset_s(self) -> float:
        return self._clock.offset_s

    def _wake(self) -> None:
        with suppress(OSError):
            self._ringer.send(b"!")

    def _hear_tag(self, tag: Fields) -> None:
        if "EPC" in tag:
            read = TagRead(
                time.monotonic(), bytes.fromhex(tag["EPC"].decode()), tag.get("PeakRSSI")
            )
            with self._lock:
                self._tags.append(read)

    def _run(self) -> None:
        with self._alarm:
            try:
                while self._serve() and self._reconnect():
                    pass
            except Exception as error:
                told = str(error) if isinstance(error, Refusal) else f"internal error: {error!r}"
                self._report(told)
                self._leave()
                self._fault_due_s = max(time.monotonic(), self._dark_by_s) + _LAST_REPORT_S

    def _serve(self) -> bool:
        """Until closed, or until the link is lost: then True."""
        try:
            while not self._closing.is_set():
                self._reader.listen(self._tend(), self._alarm)
                with suppress(BlockingIOError):
                    self._alarm.recv(4096)
        except Refusal:
            raise
        except HardwareFault as fault:
            self._report(str(fault))
            self._reader.abandon()
            return True
        self._leave()
        return False

    def _reconnect(self) -> bool:
        while not self._closing.wait(_RECONNECT_S):
            try:
                self._reader = Reader(self._settings, _LEASE_MS, self._hear_tag)
            except Refusal:
                raise
            except HardwareFault as fault:
                self._report(str(fault))
            else:
                self._confirm_dark(time.monotonic())
                self._report("")
                return True
        return False

    def _leave(self) -> None:
        asked_s = time.monotonic()
        if self._reader.leave():
            self._confirm_dark(asked_s)

    def _report(self, trouble: str) -> None:
        """Whatever was asked before the trouble is forgotten, so the reader comes back dark."""
        with self._lock:
            self._trouble, self._wanted_until_s = trouble, -math.inf

    def _tend(self) -> float:
        """Start, renew or stop if it is time to. Returns how long nothing else is due."""
        clock_s, until_s, end_s = time.monotonic(), self._wanted_until_s, self._lease_end_s
        if end_s is None:
            if until_s - clock_s < _SHORTEST_S:
                return _IDLE_S
            self._start()
        elif clock_s >= min(until_s, end_s) or self._reader.lease_over:
            with self._lock:  # After a lapse, the caller sees the break before RF comes back.
                if clock_s < self._wanted_until_s == until_s:
                    self._wanted_until_s = -math.inf
            self._reader.stop()
            self._confirm_dark(self._reader.ended_s(clock_s))
        elif until_s - end_s < _SHORTEST_S:
            return min(until_s, end_s) - clock_s
        elif clock_s < self._renew_s:
            return self._renew_s - clock_s
        else:
            with self._lock:
                clock_s = self._paused_s = time.monotonic()
            self._reader.stop()
            if not self._start():
                self._confirm_dark(clock_s)
        return 0.0

    def _start(self) -> bool:
        """Whether RF was still wanted by the time that the reader was ready."""
        left_s = self._wanted_until_s - time.monotonic()
        if left_s < _SHORTEST_S:
            return False
        # A reader that is slow to take a shorter ROSpec keeps its own, and is stopped in time.
        lease_ms = _LEASE_MS if self._reader.loads_slowly else int(min(1000 * left_s, _LEASE_MS))
        self._reader.load(lease_ms)
        with self._lock:
            sent_s, lease_s = time.monotonic(), lease_ms / 1000
            if sent_s >= self._wanted_until_s or self._closing.is_set():
                return False
            self._dark_by_s = math.inf
        try:
            self._reader.start()
        finally:  # Unanswered, the start may still have arrived at any time until now.
            answered_s = time.monotonic()
            self._dark_by_s = answered_s + lease_s
        told_start_s = self._reader.started_s(sent_s)
        began_s = told_start_s or answered_s
        with self._lock:
            self._lease_end_s = end_s = (told_start_s or sent_s) + lease_s
            self._renew_s = end_s - min(_RENEW_AHEAD_S, lease_s / 2)
            if self._lease.is_on(began_s + self._offset_s):
                # Our own clock sees the gap from outside, so it bounds what the reader's may say.
                seen_s, told_s = max(answered_s - self._paused_s, 0.0), self._reader.gap_s
                self._gaps_s += told_s if told_s is not None and 0 < told_s < seen_s else seen_s
            else:
                self._lease.ended(self._paused_s + self._offset_s)
                self._gaps_s *= end_s <= began_s  # A new time on has had no gap yet.
            self._lease.granted(began_s + self._offset_s, end_s + self._offset_s)
            self._paused_s = math.inf
        return True

    def _confirm_dark(self, since_s: float) -> None:
        with self._lock:
            self._lease.ended(min(since_s, self._paused_s) + self._offset_s)
            self._paused_s = math.inf
            self._lease_end_s, self._dark_by_s = None, -math.inf
