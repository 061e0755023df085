"""A rotator behind Hamlib's rotctld, which accepts a move long before the rotator arrives."""

import math
import re
import socket
from collections import deque
from contextlib import suppress
from typing import Literal

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.connections import network
from wrsn_ros.drivers.protocols import RotatorState
from wrsn_ros.drivers.rotators.mounting import MountSettings
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import HardwareFault

_ASK_S = 0.05
_REPLY_S = 3.0
_QUIET_S = 0.3
_RECONNECT_S = 0.5
_REPEAT_S = 2.0
_LONGEST_LINE = 200
# Hamlib's errors. Out of range is -1 up to version 4.5, and -21 from 4.6.
_OUT_OF_RANGE = (-1, -21)
_NOT_AVAILABLE = (-4, -11)
# These go to 320° when told -40°, the long way round. Hamlib gives all of them 450°.
_GS_232_MODELS = range(601, 700)
_LONGEST_TURN_S = 180.0

Position = tuple[float, float]


class RotctldSettings(MountSettings):
    """Limits that are left out are the rotator's own."""

    host: network.Host
    port: network.Port = 4533
    min_deg: float = -math.inf
    max_deg: float = math.inf
    direction: Literal["anticlockwise", "clockwise"] = "clockwise"
    elevation_deg: float = Field(0.0, ge=-90, le=180)
    settle_s: PositiveFloat = 0.5

    def build(self, context: Context) -> "RotctldRotator":
        return RotctldRotator(self)


class ReplyParser:
    """A reply is a status code, or else a position. Anything else raises ValueError."""

    def __init__(self) -> None:
        self._line = b""
        self._azimuth_deg: float | None = None

    def feed(self, data: bytes) -> list[int | Position]:
        *lines, self._line = (self._line + data).split(b"\n")
        if max(map(len, (*lines, self._line))) > _LONGEST_LINE:
            raise ValueError("the line is too long")
        replies: list[int | Position] = []
        for line in lines:
            if line.startswith(b"RPRT ") and self._azimuth_deg is None:
                replies.append(int(line[5:]))
            elif not abs(degrees := float(line)) < 1e4:
                raise ValueError("that is no angle")
            elif self._azimuth_deg is None:
                self._azimuth_deg = degrees
            else:
                replies.append((self._azimuth_deg, degrees))
                self._azimuth_deg = None
        return replies


class RotctldRotator:
    def __init__(self, settings: RotctldSettings) -> None:
        self._name = f"rotctld at {settings.host}:{settings.port}"
        connection = network.connect(
            settings.host, settings.port, self._name, "start it with `rotctld -m MODEL -r DEVICE`"
        )
        try:
            self._address = (connection.family, connection.getpeername())
            self._settings = self._within_limits(settings, _dump_state(connection))
        except (OSError, ValueError) as error:
            connection.close()
            raise HardwareFault(f"{self._name}: {error}") from None
        self._position: Position | None = None
        self._rest: Position = (math.inf, math.inf)  # where it has stayed since `_moved_s`
        self._aimed_s = self._moved_s = self._asked_s = self._told_s = self._lost_s = -math.inf
        self._turned_s = -math.inf
        self._trouble = f"{self._name} has not told a position yet"
        self._connection: socket.socket | None = None
        self._begin(connection)

    def _within_limits(self, settings: RotctldSettings, state: bytes) -> RotctldSettings:
        own = {key: float(value) for key, value in re.findall(rb"(m.._az)=(\S+)", state)}
        if not re.match(rb"\d+\s|RPRT", state):
            raise ValueError("does not answer as rotctld does; check the port")
        # An older Hamlib names no limits: then the rig's stand, or else one turn.
        low_deg = own.get(b"min_az", 0.0 if math.isinf(settings.min_deg) else -math.inf)
        high_deg = own.get(b"max_az", 360.0 if math.isinf(settings.max_deg) else math.inf)
        model = re.match(rb"\d+\s+(\d+)\s", state)
        self._is_gs_232 = model is not None and int(model[1]) in _GS_232_MODELS
        if self._is_gs_232 and math.isinf(settings.max_deg):
            high_deg = min(high_deg, 360.0)
        min_deg, max_deg = max(settings.min_deg, low_deg), min(settings.max_deg, high_deg)
        if not min_deg <= max_deg:
            raise ValueError(f"the rig's limits lie outside its own, {low_deg:g}° to {high_deg:g}°")
        return settings.model_copy(update={"min_deg": min_deg, "max_deg": max_deg})

    def _begin(self, connection: socket.socket) -> None:
        """A rotator goes on turning after its client has gone, so the first command is a stop."""
        connection.setblocking(False)
        self._connection, self._parser, self._unsent = connection, ReplyParser(), b""
        self._unanswered: deque[str] = deque()
        self._waiting_since_s: float | None = None
        self._target: Position | None = None
        self._send("S")

    def aim(self, now_s: float, angle_rad: float) -> None:
        azimuth_deg = self._settings.to_device_deg(angle_rad)
        if self._is_gs_232 and -0.5 <= azimuth_deg < 0:  # It would make a whole turn, to 360°.
            azimuth_deg = 0.0
        target = (azimuth_deg, self._settings.elevation_deg)
        stalled = now_s - self._moved_s > _REPEAT_S and self._off_target()
        if not self._trouble and (target != self._target or stalled):
            if target != self._target:
                self._aimed_s = now_s
            self._target, self._moved_s = target, now_s
            self._send(f"P {target[0]:.2f} {target[1]:.2f}")

    def stop(self, now_s: float) -> None:
        if self._target is not None:
            self._target = None
            self._send("S")

    def poll(self, now_s: float) -> RotatorState:
        if self._connection is None and now_s - self._lost_s > _RECONNECT_S:
            family, address = self._address
            connection = network.for_commands(socket.socket(family))
            connection.setblocking(False)
            connection.connect_ex(address)
            self._begin(connection)
        if self._connection is not None:
            try:
                self._exchange(self._connection, now_s)
            except (OSError, ValueError) as error:
                self._connection.close()
                self._connection, self._lost_s = None, now_s
                cause = getattr(error, "strerror", None) or error
                self._trouble = f"lost {self._name}: {cause}"
        # Only a position asked for after the time of settling shows that it has settled.
        moving = self._off_target() or self._told_s - self._moved_s < self._settings.settle_s
        azimuth_deg = self._position[0] if self._position else 0.0
        # The rotator picks its own way round, which may lead away from the target at first.
        turning = now_s - self._turned_s < _REPEAT_S and now_s - self._aimed_s < _LONGEST_TURN_S
        return self._settings.state(
            azimuth_deg,
            moving,
            ready=not self._trouble,
            note=self._trouble,
            homing=turning and self._off_target(),
        )

    def _on_our_scale(self, azimuth_deg: float) -> float:
        """Controllers tell angles modulo 360°. Prefer the target's turn, and else the last one."""
        settings, slack_deg = self._settings, self._settings.tolerance_deg
        same = [azimuth_deg, azimuth_deg - 360, azimuth_deg + 360]
        same = [
            degrees
            for degrees in same
            if settings.min_deg - slack_deg <= degrees <= settings.max_deg + slack_deg
        ]
        for degrees in same:
            if self._target is not None and abs(degrees - self._target[0]) <= slack_deg:
                return degrees
        last_deg = azimuth_deg if self._position is None else self._position[0]
        return min(same, key=lambda degrees: abs(degrees - last_deg), default=azimuth_deg)

    def _off_target(self) -> bool:
        target, position = self._target, self._position
        return target is not None and (position is None or self._apart(position, target))

    def _apart(self, one: Position, other: Position) -> bool:
        return max(abs(one[0] - other[0]), abs(one[1] - other[1])) > self._settings.tolerance_deg

    def _send(self, command: str) -> None:
        if self._connection is not None:
            self._unanswered.append(command)
            self._unsent += f"{command}\n".encode()
            with suppress(OSError):  # The next poll meets the same error, and reports it.
                self._flush(self._connection)

    def _flush(self, connection: socket.socket) -> None:
        self._unsent = self._unsent[connection.send(self._unsent) :] if self._unsent else b""

    def _exchange(self, connection: socket.socket, now_s: float) -> None:
        with suppress(BlockingIOError):
            self._flush(connection)
            if not (data := connection.recv(4096)):
                raise ValueError("it closed the connection")
            try:
                replies = self._parser.feed(data)
            except ValueError:
                raise ValueError("its answer makes no sense") from None
            for reply in replies:
                self._hear(reply, now_s)
        if not self._unanswered and now_s - self._asked_s >= _ASK_S:
            self._asked_s = now_s
            self._send("p")
        if self._unanswered and self._waiting_since_s is None:
            self._waiting_since_s = now_s
        if self._waiting_since_s is not None and now_s - self._waiting_since_s > _REPLY_S:
            raise ValueError("it does not answer")

    def _hear(self, reply: int | Position, now_s: float) -> None:
        command = self._unanswered.popleft() if self._unanswered else ""
        self._waiting_since_s = None
        if not command or (isinstance(reply, tuple) and command != "p"):
            raise ValueError("it answers out of turn")
        if isinstance(reply, tuple):
            reply = (self._on_our_scale(reply[0]), reply[1])
            self._position, self._told_s, self._trouble = reply, self._asked_s, ""
            if self._apart(reply, self._rest):
                self._rest, self._moved_s, self._turned_s = reply, now_s, now_s
        elif reply in _NOT_AVAILABLE and command == "p":
            raise HardwareFault(
                f"{self._name} has a model that cannot tell its position, so no aim could be "
                "confirmed; for Easycomm, use model 202 or 204"
            )
        elif reply in _OUT_OF_RANGE and command.startswith("P"):
            raise HardwareFault(
                f"{self._name} refused `{command}`; check min_deg, max_deg and elevation_deg"
            )
        elif reply != 0 and command != "S":
            self._trouble = (
                f"{self._name} cannot reach the rotator (Hamlib error {reply}); check the "
                "rotator's power, and rotctld's model, serial port and baud rate"
            )

    def describe(self) -> str:
        assert self._position is not None
        limits = f"{self._settings.min_deg:g}° to {self._settings.max_deg:g}°"
        return f"{self._name} is at {self._position[0]:g}°, and may turn from {limits}"

    def close(self) -> None:
        if (connection := self._connection) is None:
            return
        self._connection = None
        # Closing resets the connection, so wait until rotctld has read the stop and hung up.
        with connection, suppress(OSError):
            connection.settimeout(_QUIET_S)
            connection.sendall(self._unsent + b"S\n")
            connection.shutdown(socket.SHUT_WR)
            for _ in range(len(self._unanswered) + 2):
                connection.recv(4096)


def _dump_state(connection: socket.socket) -> bytes:
    """Only newer versions of Hamlib mark the end of this reply."""
    connection.sendall(b"\\dump_state\n")
    state = b""
    with suppress(TimeoutError):
        while not state.endswith(b"done\n") and len(state) < 1 << 16:
            if not (data := connection.recv(4096)):
                break
            state += data
            connection.settimeout(_QUIET_S)
    return state
