"""A base that takes velocities on a topic, and reports odometry."""

import math
import time
from collections.abc import Callable
from typing import Any, ClassVar, Literal

from pydantic import PositiveFloat

from wrsn_ros.drivers.bases.odometry import Odometer, PoseSettings
from wrsn_ros.drivers.bases.steering import Steering, SteeringSettings, Velocity
from wrsn_ros.drivers.protocols import BaseState, Bus, Goal, Progress
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Pose

_TYPE_CHECK_S = 1.0


class CmdVelSettings(SteeringSettings, PoseSettings):
    needs_ros: ClassVar[bool] = True

    cmd_vel_topic: str = "cmd_vel"
    message: Literal["Twist", "TwistStamped"] = "Twist"
    base_frame: str = "base_link"
    max_speed_mps: PositiveFloat | None = None

    def build(self, context: Context) -> "CmdVelBase":
        assert context.bus is not None
        speed_mps = min(context.scenario.robot.speed_mps, self.max_speed_mps or math.inf)
        return CmdVelBase(self, context.bus, speed_mps)

    def brake(self, context: Context) -> Callable[[], None]:
        assert context.bus is not None
        send = _velocity_sender(self, context.bus)
        return lambda: send(Velocity())


def _velocity_sender(settings: CmdVelSettings, bus: Bus) -> Callable[[Velocity], None]:
    from geometry_msgs.msg import Twist, TwistStamped

    stamped = settings.message == "TwistStamped"
    message: Any = TwistStamped() if stamped else Twist()
    twist = message.twist if stamped else message
    publish = bus.publisher(type(message), settings.cmd_vel_topic)

    def send(velocity: Velocity) -> None:
        twist.linear.x, twist.angular.z = map(float, velocity)
        if stamped:
            message.header.stamp, message.header.frame_id = bus.stamp(), settings.base_frame
        publish(message)

    return send


class CmdVelBase:
    def __init__(self, settings: CmdVelSettings, bus: Bus, speed_mps: float) -> None:
        self._settings = settings
        self._bus = bus
        self._send = _velocity_sender(settings, bus)
        self._steering = Steering(settings, speed_mps)
        self.odometer = Odometer(settings, bus)
        self._state = BaseState(ready=False)
        self._mismatch = ""
        self._next_type_check_s = 0.0
        self._driven = False
        self.coast_s = 0.0

    def anchor(self, pose: Pose) -> None:
        self.odometer.anchor(pose)

    def poll(self, now_s: float) -> BaseState:
        self._state = self.odometer.poll(now_s)
        if not self._driven and time.monotonic() >= self._next_type_check_s:
            self._next_type_check_s = time.monotonic() + _TYPE_CHECK_S
            self._mismatch = self._type_mismatch()
        if self._mismatch:
            note = "; ".join(filter(None, (self._state.note, self._mismatch)))
            return BaseState(self._state.pose, ready=False, note=note)
        return self._state

    def _type_mismatch(self) -> str:
        """ROS drops a message of the wrong type in silence."""
        settings = self._settings
        heard = {kind.split("/")[-1] for kind in self._bus.listener_types(settings.cmd_vel_topic)}
        if not heard or settings.message in heard:
            return ""
        wanted = min(heard)
        return (
            f"the robot listens for {wanted} on {settings.cmd_vel_topic}, but the rig sends "
            f"{settings.message}; set `message: {wanted}` in the rig's base"
        )

    def follow(self, now_s: float, goal: Goal) -> Progress:
        assert self._state.pose is not None
        self._driven = True
        progress, velocity = self._steering.steer(now_s, self._state.pose, goal)
        self.coast_s = self._steering.coast_s
        self._send(velocity)
        return progress

    def stop(self, now_s: float) -> None:
        self._steering.interrupt()
        self._send(Velocity())

    def describe(self) -> str:
        settings = self._settings
        if not self._bus.listener_types(settings.cmd_vel_topic):
            raise HardwareFault(
                f"nothing listens on {settings.cmd_vel_topic}; start the base's driver, or set "
                "`cmd_vel_topic`"
            )
        if mismatch := self._type_mismatch():
            raise HardwareFault(mismatch)
        return (
            f"odometry comes on {settings.odom_topic}, and the robot listens for "
            f"{settings.message} on {settings.cmd_vel_topic}"
        )

    def close(self) -> None:
        self._send(Velocity())
