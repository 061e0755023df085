"""A first move of a base, 20 cm and 30°, to learn how it answers commands.

Every command is bounded in time, so that odometry that is wrong cannot prolong the move.
"""

import math
from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.odometry import planar_pose
from wrsn_ros.drivers.bases.scan import Scanner
from wrsn_ros.drivers.bases.steering import Velocity
from wrsn_ros.drivers.bases.velocity_topic import VelocitySettings, VelocityTopic
from wrsn_ros.drivers.protocols import Bus
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.frames import ORIGIN
from wrsn_ros.model.geometry import Pose, wrap_angle

Result = TypeVar("Result")
_Steps = Generator[None, None, Result]

_CONNECTING_S = 10.0
_MATCHING_S = 1.0  # a new publisher's first messages may be lost
_ANSWER_S = 1.5
_REST_S = 0.4
_STOPPING_S = 4.0
_SILENCE_S = 2.5
_ROOM_M = 0.3


class _Axis(NamedTuple):
    name: str
    unit: str
    key: str
    travel: float
    commands: tuple[float, ...]  # rising
    noticed: float

    def velocity(self, command: float) -> Velocity:
        return Velocity(command, 0.0) if self is _DRIVE else Velocity(0.0, command)


_DRIVE = _Axis("drives", "m/s", "min_speed_mps", 0.2, (0.01, 0.02, 0.03, 0.05, 0.08, 0.12), 0.001)
_TURN = _Axis(
    "turns", "rad/s", "min_turn_radps", math.radians(30), (0.02, 0.05, 0.1, 0.2, 0.3, 0.5), 0.004
)


class Trial:
    """Step it until it is over. Each of `findings` is whether all is well, and what was seen."""

    def __init__(self, settings: CmdVelSettings, bus: Bus, radius_m: float) -> None:
        from nav_msgs.msg import Odometry

        self._settings, self._radius_m = settings, radius_m
        # Straight to the base, since it is the base's own time-out that matters.
        keys = settings.model_dump(include=set(VelocitySettings.model_fields))
        self._velocities = VelocityTopic(VelocitySettings(**keys), bus)
        self._scanner = Scanner(settings, bus, radius_m)
        self._pose: Pose | None = None
        self._start = ORIGIN
        self._fresh, self._heard_s = False, -math.inf
        self._now_s = self._delay_s = 0.0
        self._steps = self._trial()
        self.findings: list[tuple[bool, str]] = []
        bus.subscribe(Odometry, settings.odom_topic, self._hear)

    def _hear(self, message: Any) -> None:
        if all(map(math.isfinite, pose := planar_pose(message.pose.pose))):
            self._pose, self._fresh = pose, True

    def step(self, now_s: float) -> bool:
        self._now_s = now_s
        if self._fresh:
            self._fresh, self._heard_s = False, now_s
        try:
            next(self._steps)
        except StopIteration:
            return True
        return False

    def abort(self, why: str) -> None:
        self.findings.append((False, why))
        self._steps = self._hold(Velocity(), 2 * _REST_S)

    def _trial(self) -> _Steps[None]:
        try:
            yield from self._connect()
            yield from self._drive()
            yield from self._turn()
        except HardwareFault as fault:
            self.findings.append((False, str(fault)))
        yield from self._hold(Velocity(), 2 * _REST_S)

    def _connect(self) -> _Steps[None]:
        give_up_s = self._now_s + _CONNECTING_S
        while (trouble := self._velocities.connect()) or self._pose is None:
            if self._now_s > give_up_s:
                raise HardwareFault(trouble or f"no odometry on {self._settings.odom_topic}")
            yield
        yield from self._hold(Velocity(), _MATCHING_S)
        yield from self._come_to_rest(_DRIVE)
        self._scanner.poll(self._now_s, ORIGIN)
        x, y = self._scanner.points().T
        if np.any((x > 0) & (x < self._radius_m + _ROOM_M) & (np.abs(y) < self._radius_m)):
            raise HardwareFault("not moved: the laser sees something ahead; clear 0.5 m for it")

    def _drive(self) -> _Steps[None]:
        self._begin()
        delay_s = yield from self._until_it_moves(_DRIVE, _DRIVE.commands[-1], _ANSWER_S)
        if delay_s is None:
            raise HardwareFault(
                f"odometry shows no movement at {_DRIVE.commands[-1]} m/s. If the robot stood, "
                "check its motors and emergency stop; if it moved, its encoders"
            )
        self._delay_s = delay_s
        yield from self._come_to_rest(_DRIVE)
        advice = ""
        if delay_s * self._settings.gain_per_s > 0.9:
            advice = f", so it may overshoot: set `gain_per_s: {0.7 / delay_s:.1f}`"
        self.findings.append(
            (True, f"delay: odometry follows a command by {delay_s:.2f} s{advice}")
        )
        least_mps = yield from self._dead_band(_DRIVE)
        yield from self._finish(_DRIVE, max(least_mps, 0.06))
        gone_m = self._gone(_DRIVE)
        told = f"odometry went {100 * abs(gone_m):.0f} cm {'forwards' if gone_m > 0 else 'back'}"
        if self._moved(_DRIVE, self._start) > 1.5 * abs(gone_m):
            told, gone_m = "odometry went sideways", 0.0
        self._sign(gone_m, f"told to drive forwards, {told}", "forwards")

    def _turn(self) -> _Steps[None]:
        self._begin()
        rate = max((yield from self._dead_band(_TURN)), 0.12)
        yield from self._time_out(rate)
        yield from self._finish(_TURN, rate)
        gone_deg = math.degrees(self._gone(_TURN))
        told = f"odometry turned {abs(gone_deg):.0f}° {'left' if gone_deg > 0 else 'right'}"
        self._sign(gone_deg, f"told to turn left, {told}", "left")

    def _sign(self, gone: float, told: str, wanted: str) -> None:
        advice = (
            f"Did you see it go {wanted}? Odometry alone cannot tell"
            if gone > 0
            else f"If the robot went {wanted}, mend its encoders' signs; if not, its motors'"
        )
        self.findings.append((gone > 0, f"sign: {told}. {advice}"))

    def _dead_band(self, axis: _Axis) -> _Steps[float]:
        ignored = 0.0
        for command in axis.commands:
            patience_s = self._delay_s + 0.3 + 1.5 * axis.noticed / command
            if (yield from self._until_it_moves(axis, command, patience_s)) is not None:
                break
            ignored = command
        else:
            raise HardwareFault(
                f"by its odometry it never {axis.name}, up to {ignored} {axis.unit}"
            )
        yield from self._come_to_rest(axis)
        told = f"it {axis.name} at {command} {axis.unit}"
        if ignored:
            told += f", but not at {ignored}; `{axis.key}: {command}` saves it finding that out"
        self.findings.append((True, f"dead band: {told}" + ", the least tried" * (not ignored)))
        return command

    def _time_out(self, rate: float) -> _Steps[None]:
        """Tried on the spot, where a base that never stops goes nowhere."""
        yield from self._until_it_moves(_TURN, rate, self._delay_s + _ANSWER_S)
        silent_s = moved_s = self._now_s
        last, most_rad = self._pose, _TURN.travel - rate * self._delay_s
        while self._now_s - moved_s < _REST_S:
            yield
            self._check_odometry()
            if self._moved(_TURN, last) > _TURN.noticed:
                last, moved_s = self._pose, self._now_s
                if abs(self._gone(_TURN)) > most_rad or moved_s - silent_s > _SILENCE_S:
                    told = (
                        f"none seen, since it still turned {moved_s - silent_s:.1f} s after the "
                        "last command. If this computer or its link fails, the robot drives on: "
                        "keep a hand on its power switch"
                    )
                    break
        else:
            told = f"it stopped by itself {moved_s - silent_s:.1f} s after the last command"
        yield from self._come_to_rest(_TURN)
        self.findings.append((True, f"time-out: {told}"))

    def _finish(self, axis: _Axis, command: float) -> _Steps[None]:
        left = axis.travel - self._moved(axis, self._start)
        yield from self._hold(axis.velocity(command), left / command, watched=True)
        yield from self._come_to_rest(axis)

    def _until_it_moves(self, axis: _Axis, command: float, most_s: float) -> _Steps[float | None]:
        start, began_s = self._pose, self._now_s
        while self._moved(axis, start) <= axis.noticed:
            if self._now_s - began_s > most_s:
                return None
            self._check_odometry()
            self._velocities.send(axis.velocity(command))
            yield
        return self._now_s - began_s

    def _come_to_rest(self, axis: _Axis) -> _Steps[None]:
        give_up_s = self._now_s + _STOPPING_S
        while self._now_s < give_up_s:
            start = self._pose
            yield from self._hold(Velocity(), _REST_S + self._delay_s, watched=True)
            if self._moved(axis, start) <= axis.noticed:
                return
        raise HardwareFault("told to stand, it moves by its odometry; does another node drive it?")

    def _hold(self, velocity: Velocity, seconds: float, watched: bool = False) -> _Steps[None]:
        until_s = self._now_s + seconds
        while self._now_s < until_s:
            if watched:
                self._check_odometry()
            self._velocities.send(velocity)
            yield

    def _check_odometry(self) -> None:
        if self._now_s - self._heard_s > self._settings.odom_timeout_s:
            raise HardwareFault(f"odometry on {self._settings.odom_topic} ceased during the move")

    def _begin(self) -> None:
        assert self._pose is not None
        self._start = self._pose

    def _moved(self, axis: _Axis, start: Pose | None) -> float:
        assert self._pose is not None and start is not None
        if axis is _DRIVE:
            return math.dist(self._pose[:2], start[:2])
        return abs(wrap_angle(self._pose.yaw_rad - start.yaw_rad))

    def _gone(self, axis: _Axis) -> float:
        """Since this axis's trial began, with its sign."""
        assert self._pose is not None
        x, y, yaw_rad = self._start
        if axis is _DRIVE:
            return (self._pose.x - x) * math.cos(yaw_rad) + (self._pose.y - y) * math.sin(yaw_rad)
        return wrap_angle(self._pose.yaw_rad - yaw_rad)

    def close(self) -> None:
        self._velocities.send(Velocity())
