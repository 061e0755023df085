"""A rotator that is a ROS joint: under a ros2_control position controller, or in Gazebo."""

import math
import time
from typing import Any, ClassVar, Literal

from pydantic import PositiveFloat

from wrsn_ros.drivers.protocols import Bus, RotatorState
from wrsn_ros.drivers.rotators.mounting import MountSettings
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.gazebo.robot import ROTATOR_JOINT
from wrsn_ros.model.scenario import Scenario

_REPEAT_S = 0.2
_LISTENER_CHECK_S = 0.5
_STILL_SHARE_OF_TOLERANCE = 0.25


class JointSettings(MountSettings):
    needs_ros: ClassVar[bool] = True

    joint: str = ROTATOR_JOINT
    state_topic: str = "joint_states"
    command_topic: str = "rotator_controller/commands"
    message: Literal["Float64MultiArray", "Float64"] = "Float64MultiArray"
    # All the controller's joints, in its order, if it has several. The others are held.
    controller_joints: tuple[str, ...] = ()
    speed_degps: PositiveFloat = 90.0  # for the forecast only: the controller sets the real speed
    settle_s: PositiveFloat = 0.2
    state_timeout_s: PositiveFloat = 1.0

    @property
    def joints(self) -> tuple[str, ...]:
        return self.controller_joints or (self.joint,)

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if self.joints.count(self.joint) != 1:
            raise ValueError(f"controller_joints must name {self.joint} once")
        if self.message == "Float64" and len(self.joints) > 1:
            raise ValueError("a Float64 commands one joint; leave out controller_joints")
        if rig.simulator and (self.message, self.joint) != ("Float64", ROTATOR_JOINT):
            raise ValueError(
                f"Gazebo's robot needs `message: Float64` and `joint: {ROTATOR_JOINT}`"
            )

    def build(self, context: Context) -> "JointRotator":
        assert context.bus is not None
        return JointRotator(self, context.bus)


class JointRotator:
    """Rest is judged from positions alone: many joints report no velocity, or a noisy one."""

    def __init__(self, settings: JointSettings, bus: Bus) -> None:
        from sensor_msgs.msg import JointState
        from std_msgs import msg as standard

        self._settings, self._bus = settings, bus
        self._message_type = getattr(standard, settings.message)
        self._publish = bus.publisher(self._message_type, settings.command_topic)
        self._positions: dict[str, float] = {}
        self._commanded: dict[str, float] = {}
        self._aiming = self._fresh = False
        self._heard_s = self._sent_s = self._listeners_checked_s = -math.inf
        self._resting_deg, self._resting_since_s = math.inf, -math.inf
        self._listeners: set[str] = set()
        bus.subscribe(JointState, settings.state_topic, self._hear)

    def _hear(self, message: Any) -> None:
        for name, position in zip(message.name, message.position, strict=False):
            if math.isfinite(position):
                self._positions[name] = position
                self._fresh = self._fresh or name == self._settings.joint

    def aim(self, now_s: float, angle_rad: float) -> None:
        target_rad = math.radians(self._settings.to_device_deg(angle_rad))
        changed = target_rad != self._commanded.get(self._settings.joint)
        if changed:
            self._resting_deg, self._resting_since_s = math.inf, now_s
        if not self._unheard() and (changed or now_s - self._sent_s >= _REPEAT_S):
            self._aiming, self._sent_s = True, now_s
            self._command(target_rad)

    def _command(self, position_rad: float) -> None:
        """Other joints keep their first command: following their readings would let them sag."""
        settings = self._settings
        self._commanded = self._positions | self._commanded | {settings.joint: position_rad}
        values = [self._commanded[name] for name in settings.joints]
        self._publish(
            self._message_type(data=position_rad if settings.message == "Float64" else values)
        )

    def poll(self, now_s: float) -> RotatorState:
        settings = self._settings
        device_deg = math.degrees(self._positions.get(settings.joint, 0.0))
        if self._fresh:
            # A servo creeps over its last fraction of a degree, which must not cut a dwell short.
            share = 1.0 if self._at_rest else _STILL_SHARE_OF_TOLERANCE
            if abs(device_deg - self._resting_deg) > share * settings.tolerance_deg:
                self._resting_deg, self._resting_since_s = device_deg, now_s
            self._fresh, self._heard_s = False, now_s
        trouble = self._state_trouble(now_s) or self._command_trouble()
        moving = not (trouble or self._at_rest)
        return settings.state(device_deg, moving, ready=not trouble, note=trouble)

    @property
    def _at_rest(self) -> bool:
        return self._heard_s >= self._resting_since_s + self._settings.settle_s

    def _unheard(self) -> list[str]:
        return [name for name in self._settings.joints if name not in self._positions]

    def _state_trouble(self, now_s: float) -> str:
        settings = self._settings
        if unheard := self._unheard():
            others = f", only of {', '.join(self._positions)}" if self._positions else ""
            return f"no position of {unheard[0]} on {settings.state_topic}{others}"
        if now_s - self._heard_s > settings.state_timeout_s:
            return f"the position of {settings.joint} on {settings.state_topic} is stale"
        return ""

    def _command_trouble(self) -> str:
        """ROS drops a message of the wrong type in silence."""
        topic, sent = self._settings.command_topic, self._settings.message
        if time.monotonic() - self._listeners_checked_s > _LISTENER_CHECK_S:
            self._listeners_checked_s = time.monotonic()
            self._listeners = {kind.split("/")[-1] for kind in self._bus.listener_types(topic)}
        if sent in self._listeners:
            return ""
        if not self._listeners:
            return f"no controller listens on {topic}; start it, or set the rotator's command_topic"
        return (
            f"the controller listens for {min(self._listeners)} on {topic}, but the rig sends "
            f"{sent}; the rotator's `message` may be Float64MultiArray or Float64"
        )

    def describe(self) -> str:
        settings = self._settings
        at_deg = math.degrees(self._positions[settings.joint])
        return f"{settings.joint} is at {at_deg:.1f}°, and commanded on {settings.command_topic}"

    def stop(self, now_s: float) -> None:
        self.close()

    def close(self) -> None:
        """A position controller has no stop, so it is told to stay where it is."""
        if self._aiming:
            self._aiming = False
            self._command(self._positions[self._settings.joint])
