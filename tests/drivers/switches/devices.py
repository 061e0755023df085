"""Bench supplies on a socket or a pty, and relay boards on a pty.

Like the real ones, they keep their output when their client has gone, and ignore what they do
not understand. `spans()` is the truth about the transmitter's power.
"""

import math
import os
import re
import select
import signal
import socket
import threading
import time
import tty
from contextlib import suppress
from pathlib import Path

ACCEPT = {"accept_rf_may_stay_on": True}


class Device:
    """Set `deaf` or `mute` for a broken line, and `stuck` for contacts that do not move."""

    def __init__(self, folder=None):
        self.deaf = self.mute = self.stuck = False
        self.received = []
        self._spans, self._buffers, self._lock = [], {}, threading.Lock()
        self._server = self._near = None
        self._running = True
        if folder is None:
            self._server = socket.create_server(("127.0.0.1", 0))
            self.address = f"TCPIP::127.0.0.1::{self._server.getsockname()[1]}::SOCKET"
        else:
            self.address = str(folder / "ttySWITCH")
            self.plug()
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for pid in self.guards():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self._running = False
        self._thread.join()
        self.unplug()
        if self._server is not None:
            self._server.close()

    def guards(self):
        """The ids of the guard processes that were started for this very device."""
        found = []
        for entry in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                words = (entry / "cmdline").read_text()
                if "switches.guard" in words and f"{self.address}" in words:
                    found.append(int(entry.name))
        return found

    def spans(self):
        return [tuple(span) for span in self._spans]

    @property
    def on(self):
        return bool(self._spans) and self._spans[-1][1] == math.inf

    def power(self, on):
        if on and not self.on:
            self._spans.append([time.monotonic(), math.inf])
        elif self.on and not on:
            self._spans[-1][1] = time.monotonic()

    def plug(self):
        with self._lock:
            far, self._near = os.openpty()
            tty.setraw(self._near)
            os.symlink(os.ttyname(self._near), self.address)
            self._buffers[far] = b""

    def unplug(self):
        with self._lock:
            for line in self._buffers:
                os.close(line)
            self._buffers.clear()
            if self._near is not None:
                os.close(self._near)
                os.unlink(self.address)
                self._near = None

    def _serve(self):
        while self._running:
            lines = [*self._buffers, *([self._server] if self._server else [])]
            with suppress(OSError):
                for line in select.select(lines, [], [], 0.02)[0]:
                    with self._lock:
                        self._read(line)

    def _read(self, line):
        if line is self._server:
            self._buffers[line.accept()[0].detach()] = b""
        elif line in self._buffers and select.select([line], [], [], 0)[0]:
            data = b""
            with suppress(ConnectionError):
                data = os.read(line, 4096)
            if not data:
                del self._buffers[line]
                os.close(line)
            elif not self.deaf:
                self._buffers[line] += data
                while match := re.search(self.frame, self._buffers[line], re.DOTALL):
                    self._buffers[line] = self._buffers[line][match.end() :]
                    self.received.append(match[0])
                    if (reply := self.obey(match[0])) and not self.mute:
                        os.write(line, reply)


class Supply(Device):
    """Three channels, left at 12 V. The transmitter is on channel 2, and draws `load_a`."""

    frame = rb"[^\n]*\n"
    identity = "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.16"

    def __init__(self, folder=None):
        self.selected, self.load_a, self.locked, self.measuring_s = 1, 0.93, False, 0.0
        self.volts, self.limits_a = dict.fromkeys((1, 2, 3), 12.0), dict.fromkeys((1, 2, 3), 3.0)
        self.outputs = {1: True, 2: False, 3: False}
        super().__init__(folder)
        resource = self.address if folder is None else f"ASRL{self.address}::INSTR"
        self.block = {"driver": "scpi", "resource": resource, "channel": 2, **ACCEPT}

    def output(self, channel, on):
        if not self.stuck:
            self.outputs[channel] = on
            self.power(self.outputs[2])

    def amps(self, channel):
        time.sleep(self.measuring_s)
        return min(self.load_a, self.limits_a[2]) if channel == 2 and self.outputs[2] else 0.0

    def obey(self, line):
        head, _, value = line.decode().strip().upper().partition(" ")
        reply = self.identity if head == "*IDN?" else self.answer(head, value)
        return reply and f"{reply}\n".encode()

    def answer(self, head, value):
        channel = self.selected
        if head == "SYST:REM":
            self.locked = False
        elif head == "INST:NSEL" and int(value) in self.outputs:
            self.selected = int(value)
        elif head == "OUTP":
            self.output(channel, value in ("ON", "1"))
        elif head in ("VOLT", "CURR") and not self.locked:
            (self.volts if head == "VOLT" else self.limits_a)[channel] = float(value)
        elif head == "MEAS:CURR?":
            return f"{self.amps(channel):+.6E}"
        return {
            "INST:NSEL?": str(channel),
            "OUTP?": "ON" if self.outputs[channel] else "OFF",
            "VOLT?": f"{self.volts[channel]:.3f}",
        }.get(head)


class Siglent(Supply):
    identity = "Siglent Technologies,SPD3303X-E,SPD3XIDX000001,1.01.01.02.05,V3.0"

    def answer(self, head, value):
        if head == "OUTP" and (match := re.fullmatch(r"CH(\d),(ON|OFF)", value)):
            self.output(int(match[1]), match[2] == "ON")
        elif match := re.fullmatch(r"CH(\d):(VOLT|CURR)(\??)", head):
            table = self.volts if match[2] == "VOLT" else self.limits_a
            if match[3]:
                return f"{table[int(match[1])]:.2f}"
            table[int(match[1])] = float(value)
        elif head == "MEAS:CURR?":
            return f"{self.amps(int(value[2:] or 1)):.2f}"
        elif head == "SYST:STAT?":
            return hex(0b100 | self.outputs[1] << 4 | self.outputs[2] << 5)
        return None


class Board(Device):
    """Powered over USB, so its relays open when it is unplugged. The transmitter is on relay 2."""

    def __init__(self, folder, relays=2):
        self.closed = [False] * relays
        super().__init__(folder)
        keys = {"board": type(self).__name__.lower(), "channel": 2, "relays": relays}
        self.block = {"driver": "relay", "port": self.address, **keys, **ACCEPT}

    def move(self, relay, closed):
        if 1 <= relay <= len(self.closed) and not self.stuck:
            self.closed[relay - 1] = closed
            self.power(self.closed[1])

    def unplug(self):
        super().unplug()
        self.move(2, False)


class Lcus(Board):
    frame = rb"\xa0..."

    def obey(self, frame):
        if sum(frame[:3]) % 256 == frame[3]:
            self.move(frame[1], frame[2] == 1)


class Kmtronic(Board):
    frame = rb"\xff.."

    def obey(self, frame):
        _, relay, what = frame
        if len(self.closed) > 2 and (relay, what) == (9, 0):
            return bytes(self.closed)
        if len(self.closed) <= 2 and what == 3:
            return bytes([0xFF, relay, self.closed[relay - 1]])
        if what in (0, 1):
            self.move(relay, bool(what))
        return None


class Numato(Board):
    frame = rb"[^\r]*\r"

    def obey(self, line):
        told = b""
        if match := re.fullmatch(rb"relay (on|off|read) (\d)\r", line):
            relay = int(match[2]) + 1
            if match[1] != b"read":
                self.move(relay, match[1] == b"on")
            elif relay <= len(self.closed):
                told = b"on\n\r" if self.closed[relay - 1] else b"off\n\r"
        return line[:-1] + b"\n\r" + told + b">"
