"""The process that holds the lease for a device that cannot. It alone talks to the device.

It has a session of its own, so signals to the mission's process group pass it by. It switches
off when a lease runs out, when the mission has gone, and when it is asked to end.
"""

import json
import math
import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from typing import Any

from wrsn_ros.drivers.switches.switch import Report, Switch, Unfit, switch_for
from wrsn_ros.model.errors import HardwareFault

_CHECK_ON_S, _CHECK_OFF_S, _RECONNECT_S = 0.1, 0.25, 0.25
_POWER_UP_S = 2.0
_POWER_DOWN_S = 0.5
# After the mission has gone, a device that may still be on is sought for this long.
_LINGER_S = 300.0


class Guard:
    def __init__(self, switch: Switch, line: socket.socket, *, may_be_on: bool) -> None:
        self._switch, self._line = switch, line
        self._report = Report(may_be_on=may_be_on)
        self._connected = self._switched_on = False
        self._lease, self._until_s = 0, -math.inf
        self._due_s = self._switched_s = -math.inf
        self._query_s = 0.0
        self._leave_by_s = math.inf
        self._parent = os.getppid()
        line.setblocking(False)

    def end(self, *_: object) -> None:
        self._leave_by_s = min(self._leave_by_s, time.monotonic() + _LINGER_S)

    def run(self) -> None:
        try:
            while not self._done():
                try:
                    self._step()
                except HardwareFault as fault:
                    self._lose(fault)
                self._tell()
                self._listen()
        finally:
            self._let_go()

    def _done(self) -> bool:
        ending = self._leave_by_s < math.inf
        return (ending and not self._report.may_be_on) or time.monotonic() > self._leave_by_s

    def _tell(self, **news: Any) -> None:
        self._report = self._report._replace(**news)
        with suppress(OSError):  # A mission that does not listen must not hold us up.
            self._line.send(json.dumps(self._report).encode())

    def _listen(self) -> None:
        due_s = min(self._due_s, self._until_s) if self._switched_on else self._due_s
        lines = [self._line] if self._leave_by_s == math.inf else []
        select.select(lines, [], [], min(max(due_s - time.monotonic(), 0.0), _CHECK_OFF_S))
        try:
            while message := self._line.recv(256):
                self._lease, self._until_s = json.loads(message)
            self.end()
        except BlockingIOError:
            pass
        except OSError:
            self.end()
        if os.getppid() != self._parent:
            self.end()

    def _step(self) -> None:
        now_s = time.monotonic()
        if not self._connected or self._report.unfit or self._leave_by_s < math.inf:
            self._until_s = -math.inf  # Nothing asked before a break is carried out after it.
        wanted = now_s < self._until_s
        self._report = self._report._replace(lease=self._lease)
        if not self._connected:
            if now_s >= self._due_s:
                self._connect()
        elif wanted and not self._switched_on:
            self._tell(may_be_on=True)
            self._switched_on, self._switched_s, self._due_s = True, now_s, now_s
            self._switch.set(True)
        elif self._switched_on and not wanted:
            self._switch_off(booked_until_s=now_s)
        elif now_s >= self._due_s and self._switched_on:
            self._check_draw(now_s)
        elif now_s >= self._due_s:
            self._due_s = now_s + _CHECK_OFF_S
            if not self._switch.is_off():  # as after a press of its own button
                self._tell(may_be_on=True)
                self._switch_off()

    def _connect(self) -> None:
        found = self._switch.connect()
        self._connected = True
        self._tell(may_be_on=False, found=found, trouble=self._report.trouble * self._report.unfit)
        self._listen()
        self._until_s = -math.inf

    def _switch_off(self, booked_until_s: float | None = None) -> None:
        self._switched_on, give_up_s = False, time.monotonic() + _POWER_DOWN_S
        self._switch.set(False)
        while not self._switch.is_off():
            if time.monotonic() > give_up_s:
                raise HardwareFault(f"{self._switch.name} does not switch off")
            self._tell()
            time.sleep(_CHECK_ON_S / 4)
        booked = self._report.on and booked_until_s is not None
        self._tell(
            may_be_on=False, on=False, end_s=booked_until_s if booked else self._report.end_s
        )

    def _check_draw(self, now_s: float) -> None:
        """Only the time for which the device shows that the transmitter has power is booked."""
        if self._report.on and now_s + self._query_s > self._until_s:  # It would delay the end.
            self._due_s, self._query_s = now_s + _CHECK_ON_S, self._query_s / 2
            return
        lack, supply_a = self._switch.draw()
        answered_s = time.monotonic()
        self._query_s = answered_s - now_s
        self._due_s = answered_s + (_CHECK_ON_S if self._report.on else _CHECK_ON_S / 4)
        if not lack and self._report.on:
            self._tell(end_s=now_s, supply_a=supply_a)
        elif not lack:
            self._tell(on=True, start_s=answered_s, end_s=answered_s, supply_a=supply_a)
        elif self._report.on:
            self._until_s = -math.inf
            self._switch_off()
        elif now_s - self._switched_s > _POWER_UP_S:
            self._tell(trouble=lack, unfit=True)

    def _let_go(self) -> None:
        if self._report.may_be_on:  # It may be mute, and yet hear.
            with suppress(HardwareFault):
                self._switch.set(False)
        self._switch.close()

    def _lose(self, fault: HardwareFault) -> None:
        self._let_go()
        self._connected = self._switched_on = False
        self._due_s = time.monotonic() + _RECONNECT_S
        if not self._report.unfit:
            self._tell(trouble=str(fault), unfit=isinstance(fault, Unfit))
        self._tell(on=False)


def main(descriptor: str, keys: str, may_be_on: str) -> None:
    line = socket.socket(fileno=int(descriptor))
    guard = Guard(switch_for(json.loads(keys)), line, may_be_on=json.loads(may_be_on))
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, guard.end)
    guard.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
