"""A transmitter behind a guard process. Each of the two switches off if the other fails."""

import json
import math
import os
import select
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from wrsn_ros.drivers.lease import ClockOffset
from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.drivers.switches.switch import LONGEST_LEASE_S, REPLY_S, Report, switch_for
from wrsn_ros.model.errors import HardwareFault

# How long the guard may keep silent while RF may be on, and while it starts or connects.
_SILENT_S, _BUSY_S = REPLY_S + 0.4, 30.0
# The guard of a mission that was just killed may hold the port a moment longer.
_RETRY_S = 1.0
_CLOSING_S = 3.0
_WATCH_S = 0.05
_MAY_BE_ON = "THE TRANSMITTER MAY STILL BE ON: cut its power"
_PROMISE = "It cannot end a lease by itself, so RF may stay on if its link or this computer fails"


class SwitchedCharger:
    """A thread hears the guard, and takes over from one that has died or frozen."""

    def __init__(self, keys: dict[str, Any], eirp_w: float) -> None:
        self._keys, self._eirp_w = keys, eirp_w
        self._switch = switch_for(keys)  # loaded now, since a take-over has no time for imports
        self._lock = threading.Lock()
        self._clock = ClockOffset()
        self._report = Report()
        self._lease = self._last_on_lease = 0
        self._until_s = -math.inf
        self._times_s: dict[float | None, float | None] = {}
        self._closing = threading.Event()
        self._start_guard()
        self._thread = threading.Thread(target=self._watch, name="guard", daemon=True)
        self._thread.start()
        try:
            self._await_device()
        except BaseException:
            self.close()
            raise

    def _await_device(self) -> None:
        give_up_s = math.inf
        while not (report := self._report).found:
            if report.trouble:
                give_up_s = min(give_up_s, time.monotonic() + _RETRY_S)
                if report.unfit or time.monotonic() > give_up_s:
                    raise HardwareFault(report.trouble)
            time.sleep(_WATCH_S / 5)

    def hold(self, now_s: float, until_s: float) -> None:
        with self._lock:
            self._clock.note(now_s)
            wanted = until_s > now_s and not self._report.trouble
            if not wanted and self._until_s == -math.inf:
                return
            until_s = min(until_s, now_s + LONGEST_LEASE_S) - self._clock.offset_s
            self._lease, self._until_s = self._lease + 1, until_s if wanted else -math.inf
            if wanted:
                self._last_on_lease = self._lease
            with suppress(OSError):  # A guard that does not listen is soon replaced.
                self._line.send(json.dumps([self._lease, self._until_s]).encode())

    def off(self, now_s: float) -> None:
        self.hold(now_s, now_s)

    def poll(self, now_s: float) -> ChargerState:
        with self._lock:
            self._clock.note(now_s)
            report, may_be_on = self._report, self._may_be_on()
            # A time is moved to the caller's clock once, so that it stays the same.
            self._times_s = times_s = {
                time_s: self._times_s.get(time_s, time_s and time_s + self._clock.offset_s)
                for time_s in (report.start_s, report.end_s)
            }
            asked = time.monotonic() < self._until_s
        if report.unfit and not may_be_on:
            raise HardwareFault(report.trouble)
        in_doubt = report.trouble and may_be_on and not report.unfit
        return ChargerState(
            on=report.on,
            start_s=times_s[report.start_s],
            end_s=times_s[report.end_s],
            switching=may_be_on and not (asked and report.on),
            eirp_w=self._eirp_w,
            ready=not report.trouble,
            note=f"{report.trouble}. {_MAY_BE_ON}"
            if in_doubt
            else report.trouble or self.describe(),
            supply_a=report.supply_a,
        )

    def _may_be_on(self) -> bool:
        return self._report.may_be_on or self._report.lease < self._last_on_lease

    def describe(self) -> str:
        return f"{self._report.found}. {_PROMISE}"

    def close(self) -> None:
        """A guard that cannot confirm that the device is off is left to go on trying."""
        if self._closing.is_set():
            return
        self._closing.set()
        with self._lock, suppress(OSError):
            self._until_s = -math.inf
            self._line.shutdown(socket.SHUT_WR)
        self._thread.join(_CLOSING_S)

    def _start_guard(self) -> None:
        ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        ours.setblocking(False)
        words = [str(theirs.fileno()), json.dumps(self._keys), json.dumps(self._report.may_be_on)]
        with theirs:
            self._guard = subprocess.Popen(
                [sys.executable, "-m", "wrsn_ros.drivers.switches.guard", *words],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                start_new_session=True,
            )
        with self._lock:
            self._line, self._last_on_lease, self._until_s = ours, 0, -math.inf

    def _watch(self) -> None:
        while True:
            what = self._hear_guard()
            self._guard.kill()
            self._guard.wait()
            with self._lock:
                self._line.close()
                trouble = f"the guard process of {self._switch.name} {what}"
                self._report = self._report._replace(
                    on=False, may_be_on=self._may_be_on(), trouble=trouble
                )
                self._last_on_lease = 0
            if self._report.may_be_on:
                self._take_over()
            if not self._report.may_be_on and self._closing.wait(_WATCH_S):
                return
            self._start_guard()
            if self._closing.is_set():
                self._line.shutdown(socket.SHUT_WR)

    def _hear_guard(self) -> str:
        """Returns what has become of it."""
        heard_s = time.monotonic()
        while True:
            # Read the clock first, so that a pause of this process is not taken for silence.
            now_s = time.monotonic()
            if not select.select([self._line], [], [], _WATCH_S)[0]:
                with self._lock:
                    urgent = self._may_be_on() and not self._report.trouble
                if now_s - heard_s > (_SILENT_S if urgent else _BUSY_S):
                    return "has frozen"
                continue
            try:
                message = self._line.recv(1 << 16)
            except OSError:
                message = b""
            if not message:
                return "has ended"
            heard_s, report = time.monotonic(), Report(*json.loads(message))
            with self._lock:
                if report.start_s is None:  # A new guard knows nothing of earlier times on.
                    report = report._replace(start_s=self._report.start_s, end_s=self._report.end_s)
                self._report = report

    def _take_over(self) -> None:
        with suppress(HardwareFault):
            self._switch.connect()
            with self._lock:
                self._report = self._report._replace(may_be_on=False)
        self._switch.close()
