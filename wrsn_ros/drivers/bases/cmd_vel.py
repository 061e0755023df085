"""A base that takes velocities on a topic, and reports odometry and perhaps a laser's scan."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from wrsn_ros.drivers.bases.motion import Motion, SteeringSettings
from wrsn_ros.drivers.bases.obstacles import LOOK_AHEAD_M, ObstacleSettings, ObstacleWatch
from wrsn_ros.drivers.bases.odometry import Odometer, PoseSettings
from wrsn_ros.drivers.bases.scan import Scanner, ScanSettings
from wrsn_ros.drivers.bases.steering import Steering, Velocity
from wrsn_ros.drivers.bases.velocity_topic import VelocitySettings, VelocityTopic, brake_on
from wrsn_ros.drivers.protocols import Base, BaseState, Bus, Goal, Progress
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.scenario import Scenario

_TYPE_CHECK_S = 0.25


class CmdVelSettings(
    SteeringSettings, PoseSettings, VelocitySettings, ScanSettings, ObstacleSettings
):
    needs_ros: ClassVar[bool] = True

    def build(self, context: Context) -> Base:
        assert context.bus is not None
        return CmdVelBase(self, context.bus, context.scenario)

    def brake(self, context: Context) -> Callable[[], None]:
        assert context.bus is not None
        return brake_on(VelocityTopic(self, context.bus), context.bus, self.odom_topic)


class CmdVelBase:
    def __init__(self, settings: CmdVelSettings, bus: Bus, scenario: Scenario) -> None:
        self._settings = settings
        self.velocities = VelocityTopic(settings, bus)
        self._steering = Steering(Motion(settings, scenario))
        self.odometer = Odometer(settings, bus)
        self._scanner = Scanner(settings, bus, scenario.robot.radius_m)
        self._watch = ObstacleWatch(settings, scenario)
        self._state = BaseState(ready=False)
        self._unheard = ""
        self._next_type_check_s = 0.0
        self._driven = False
        self.coast_s = 0.0

    @property
    def arrival_yaw_rad(self) -> float | None:
        return self._steering.arrival_yaw_rad

    @property
    def obstructed(self) -> bool:
        return self._watch.waiting

    @property
    def blocked_by(self) -> Floats | None:
        return self._watch.blocked_by

    def anchor(self, pose: Pose) -> None:
        self.odometer.anchor(pose)

    def poll(self, now_s: float) -> BaseState:
        if not self._driven and time.monotonic() >= self._next_type_check_s:
            self._next_type_check_s = time.monotonic() + _TYPE_CHECK_S
            self._unheard = self.velocities.connect()
        return _troubled(self.sense(now_s), self._unheard)

    def sense(self, now_s: float) -> BaseState:
        self._state = state = self.odometer.poll(now_s)
        return _troubled(state, self._scanner.poll(now_s, state.pose))

    def follow(self, now_s: float, goal: Goal) -> Progress:
        pose, steering, clear_m = self._state.pose, self._steering, math.inf
        assert pose is not None
        self._driven = True
        if self._scanner.heard:
            steering.reverse = self._settings.reverse and self._scanner.sees_behind
            steering.take(pose, goal)
            way = steering.ahead(pose, LOOK_AHEAD_M)
            clear_m = self._watch.clear_m(now_s, way, self._scanner.points())
        if not clear_m:
            self._halt(now_s)
            return Progress.UNDER_WAY if self.blocked_by is None else Progress.FAILED
        progress, velocity = steering.steer(now_s, pose, goal, clear_m)
        self.coast_s = 0.0 if self._scanner.heard else steering.coast_s
        self._send(now_s, velocity)
        return progress

    def _send(self, now_s: float, velocity: Velocity) -> None:
        self.velocities.send(Velocity(*self.odometer.command(now_s, *velocity)))

    def _halt(self, now_s: float) -> None:
        self._steering.interrupt()
        self.coast_s = 0.0
        self._send(now_s, Velocity())

    def stop(self, now_s: float) -> None:
        self._watch.interrupt()
        self._halt(now_s)

    def describe(self) -> str:
        if unheard := self.velocities.connect():
            raise HardwareFault(unheard)
        settings = self._settings
        sight = (
            f"a laser scan comes on {settings.scan_topic}"
            if self._scanner.heard
            else "no laser scan has come, so it will not see obstacles"
        )
        return (
            f"odometry comes on {settings.odom_topic}, and the robot listens for "
            f"{self.velocities.message} on {self.velocities.topic}; {sight}"
        )

    def close(self) -> None:
        self.velocities.send(Velocity())


def _troubled(state: BaseState, trouble: str) -> BaseState:
    if not trouble:
        return state
    return replace(state, ready=False, note="; ".join(filter(None, (state.note, trouble))))
