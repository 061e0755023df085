"""USB relay boards that appear as a serial port."""

import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import serial

from wrsn_ros.drivers.connections.serial_port import open_port
from wrsn_ros.drivers.connections.usb_port import Whereabouts
from wrsn_ros.drivers.switches.switch import REPLY_S, Draw, Unfit
from wrsn_ros.model.errors import HardwareFault

# For the frame to cross the wire and the contacts to move.
_SETTLE_S = 0.03
_LONGEST_REPLY = 200
_PROMPT = b">"


class Relay:
    """An `lcus` board cannot be asked, so it is told again instead."""

    def __init__(self, keys: dict[str, Any]) -> None:
        self._board, self._channel, self._relays = keys["board"], keys["channel"], keys["relays"]
        self._baud = keys["baud"]
        self._whereabouts = Whereabouts(keys["port"])
        self._port: serial.Serial | None = None
        self.name = f"the {self._board} relay board on {keys['port']}"

    def connect(self) -> str:
        self._port = open_port(self._whereabouts.now(), self._baud, REPLY_S)
        with self._line() as port:
            port.timeout = REPLY_S
        if self._board == "numato":
            self._exchange(b"\r")  # Ends whatever a dying program left half typed.
        self.set(False)
        if not self.is_off():
            raise HardwareFault(f"{self.name} does not open relay {self._channel}")
        told = "was told to open; it cannot be asked" if self._board == "lcus" else "is open"
        return f"{self.name}: relay {self._channel} {told}"

    def set(self, on: bool) -> None:
        if self._board == "numato":
            self._exchange(f"relay {'on' if on else 'off'} {self._channel - 1}\r".encode())
        else:
            frame = [0xA0 if self._board == "lcus" else 0xFF, self._channel, int(on)]
            with self._line() as port:
                port.write(bytes([*frame, sum(frame) % 256] if self._board == "lcus" else frame))
        time.sleep(_SETTLE_S)

    def is_off(self) -> bool:
        return not self._is_closed(told=False)

    def draw(self) -> Draw:
        closed = self._is_closed(told=True)
        return Draw("" if closed else f"{self.name} does not close relay {self._channel}")

    def _is_closed(self, *, told: bool) -> bool:
        if self._board == "lcus":
            self.set(told)
            return told
        if self._board == "numato":
            words = self._exchange(f"relay read {self._channel - 1}\r".encode()).split()
            if words[-2:-1] in ([b"on"], [b"off"]):
                return words[-2] == b"on"
            if words[:2] == [b"relay", b"read"]:
                raise Unfit(f"{self.name} has no relay {self._channel}")
        elif self._relays > 2:  # These tell of all their relays at once.
            states = self._exchange(b"\xff\x09\x00", self._relays)
            if set(states) <= {0, 1}:
                return bool(states[self._channel - 1])
        else:
            reply = self._exchange(bytes([0xFF, self._channel, 3]), 3)
            if reply[:2] == bytes([0xFF, self._channel]) and reply[2] in (0, 1):
                return bool(reply[2])
        raise HardwareFault(f"{self.name} gives an answer that makes no sense; check `board`")

    def _exchange(self, command: bytes, size: int | None = None) -> bytes:
        """A reply of this size, or else up to the prompt."""
        with self._line() as port:
            port.reset_input_buffer()
            port.write(command)
            reply = port.read(size) if size else port.read_until(_PROMPT, _LONGEST_REPLY)
        if not (len(reply) == size if size else reply.endswith(_PROMPT)):
            hint = "`board`, `relays` and `baud`" if size else "`board` and `baud`"
            raise HardwareFault(f"{self.name} does not answer; check its cable, {hint}")
        return bytes(reply)

    @contextmanager
    def _line(self) -> Iterator[serial.Serial]:
        try:
            if self._port is None:
                raise OSError
            yield self._port
        except (OSError, termios.error):
            raise HardwareFault(f"{self.name} is unplugged") from None

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()
