"""One serial connection to a bridge, shared by the drivers on it."""

import math
import os
import termios
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import serial

from wrsn_ros.drivers.bridge import wire
from wrsn_ros.drivers.bridge.wire import Code, Flag, Report
from wrsn_ros.drivers.connections.serial_port import open_port
from wrsn_ros.drivers.connections.usb_port import Whereabouts
from wrsn_ros.model.errors import HardwareFault

# Opening the port resets the board, and an older bootloader then waits for 2 s.
HANDSHAKE_S = 4.0
_SILENT_S = 0.5
_IDLE_PERIOD_S = 0.04
_REOPEN_PERIOD_S = 0.25
_PARTING_S = 0.3
_WAIT_S = 0.005
_MOST_UNANSWERED = 8
_REMEMBERED = 256
_STARTING = (Code.ON, Code.SERVO, Code.STEPPER)


class Sent(NamedTuple):
    """`stack_s` is on the stack's clock and `wall_s` on the monotonic one."""

    number: int
    code: Code
    stack_s: float
    wall_s: float


class Link:
    """Blocks only to connect and to part. After any trouble the board comes back dark."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.trouble = f"{path}: not connected"
        self.report = Report(wire.VERSION)
        self.closed = False
        self._listeners: list[Callable[[Sent, Report], None]] = []
        self._unanswered: deque[Sent] = deque(maxlen=_REMEMBERED)
        self._number = 0
        self._asked_s = self._reopen_s = -math.inf
        self._noise = False
        self._reader = wire.ReportReader()
        self._port: serial.Serial | None = open_port(path, wire.BAUD)
        self._whereabouts = Whereabouts(path)
        try:
            self._shake_hands()
        except BaseException:
            self._drop()
            raise

    def _shake_hands(self) -> None:
        give_up_s = time.monotonic() + HANDSHAKE_S
        self._reopen_s = math.inf
        while self.trouble:
            if self._port is None:
                raise HardwareFault(self.trouble)
            if time.monotonic() > give_up_s:
                raise HardwareFault(f"{self.path}: {self._why_no_answer()}")
            time.sleep(_WAIT_S)
            self.pump(0.0)

    def _why_no_answer(self) -> str:
        flash = f"`make -C firmware_bridge flash PORT={self.path}`"
        if self._noise:
            return (
                f"sends bytes that are not the bridge's at {wire.BAUD} baud: the wrong baud rate, "
                f"firmware or port; if this is the board, run {flash}"
            )
        return f"no answer from a bridge; check the port, and flash the board with {flash}"

    def describe(self) -> str:
        return f"bridge on {self.path}, protocol {self.report.version}"

    def join(self, listener: Callable[[Sent, Report], None]) -> None:
        self._listeners.append(listener)

    def leave(self, listener: Callable[[Sent, Report], None]) -> None:
        """Waits a moment for the last requests to arrive. The last to leave closes the port."""
        if listener not in self._listeners:
            return
        give_up_s = time.monotonic() + _PARTING_S
        with suppress(HardwareFault):
            while self._unanswered and time.monotonic() < give_up_s:
                time.sleep(_WAIT_S)
                self._read()
        self._listeners.remove(listener)
        if not self._listeners:
            self._lose("was closed")
            self.closed = True

    def pump(self, now_s: float) -> None:
        """Hand the answers so far to the listeners, and keep the connection going."""
        # Read the clock first, so that a pause of this process is not taken for silence.
        wall_s = time.monotonic()
        self._read()
        if not self.trouble and self._unanswered:
            if wall_s - self._unanswered[0].wall_s > _SILENT_S:
                self._doubt("does not answer")
        elif self.trouble and not self.closed and wall_s > self._reopen_s:
            self._reopen()
        if wall_s - self._asked_s >= _IDLE_PERIOD_S:
            self._write(Code.HELLO if self.trouble else Code.STATE, now_s)

    def ask(self, code: Code, now_s: float, *arguments: int) -> bool:
        """Whether the request went out. It does not while the line is down or far behind."""
        if self.trouble or len(self._unanswered) >= _MOST_UNANSWERED:
            return False
        return self._write(code, now_s, *arguments)

    def insist(self, code: Code, now_s: float) -> None:
        """For OFF and HALT, which go out on any line, unless one has only just gone."""
        for sent in reversed(self._unanswered):
            if sent.code in _STARTING or time.monotonic() - sent.wall_s >= _IDLE_PERIOD_S:
                break
            if sent.code is code:
                return
        self._write(code, now_s)

    def awaits(self, code: Code) -> bool:
        """Whether such a request may have been obeyed since the latest report."""
        return any(sent.code is code for sent in self._unanswered)

    def _write(self, code: Code, now_s: float, *arguments: int) -> bool:
        if self._port is None:
            return False
        self._number = (self._number + 1) % 2**16
        self._asked_s = time.monotonic()
        self._unanswered.append(Sent(self._number, code, now_s, self._asked_s))
        frame = wire.request(code, self._number, self.report.clock_ms, *arguments)
        try:
            # pyserial's own write either waits, or takes a pause of this process for a time-out.
            with suppress(BlockingIOError):
                os.write(self._port.fileno(), frame)
        except OSError:
            self._lose("is unplugged")
        return True

    def _read(self) -> None:
        if self._port is None:
            return
        try:
            data = self._port.read(4096)
        except OSError:
            self._lose("is unplugged")
            return
        self._noise = self._noise or bool(data)
        for report in self._reader.feed(data):
            self._hear(report)

    def _hear(self, report: Report) -> None:
        if report.version != wire.VERSION:
            if self.trouble:  # On a working link it is noise that passed the CRC.
                raise HardwareFault(
                    f"{self.path}: the firmware speaks protocol {report.version}, not "
                    f"{wire.VERSION}; run `make -C firmware_bridge flash PORT={self.path}`"
                )
            return
        if all(sent.number != report.number for sent in self._unanswered):
            return
        while (sent := self._unanswered.popleft()).number != report.number:
            pass
        self.report = report
        if not report.has(Flag.GREETED):
            self._doubt("has restarted")
        elif sent.code is Code.HELLO:
            self.trouble = ""
        for listener in self._listeners:
            listener(sent, report)

    def _doubt(self, what: str) -> None:
        self.trouble = f"the bridge on {self.path} {what}"
        self._asked_s, self._reopen_s = -math.inf, time.monotonic() + HANDSHAKE_S

    def _lose(self, what: str) -> None:
        self._doubt(what)
        self._drop()

    def _drop(self) -> None:
        port, self._port = self._port, None
        self._unanswered.clear()
        self._reopen_s = time.monotonic() + _REOPEN_PERIOD_S
        if port is not None:
            with suppress(OSError, termios.error):  # Unsent bytes would hold `close` up for 30 s.
                port.reset_output_buffer()
            with suppress(OSError):
                port.close()

    def _reopen(self) -> None:
        was_open = self._port is not None
        self._drop()
        if not was_open:
            with suppress(HardwareFault, termios.error):
                self._port = open_port(self._whereabouts.now(), wire.BAUD)
                self._doubt("does not answer")
