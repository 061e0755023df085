"""Where a ROS base is in the map, from its odometry and, if it has one, its localiser."""

import math
from typing import Any, Literal

from pydantic import PositiveFloat

from wrsn_ros.drivers.protocols import BaseState, Bus
from wrsn_ros.model.geometry import Pose, wrap_angle
from wrsn_ros.model.settings import Settings


class PoseSettings(Settings):
    odom_topic: str = "odom"
    # `start`: the robot starts at home, facing `start_yaw_deg`. `map`: odometry is in the map.
    odom_origin: Literal["start", "map"] = "start"
    start_yaw_deg: float = 0.0
    pose_topic: str | None = None
    pose_message: Literal["PoseWithCovarianceStamped", "PoseStamped"] = "PoseWithCovarianceStamped"
    map_frame: str = "map"
    battery_topic: str = "battery_state"
    odom_timeout_s: PositiveFloat = 1.0
    still_mps: PositiveFloat = 0.01
    still_radps: PositiveFloat = 0.02


def planar_pose(message: Any) -> Pose:
    """A geometry_msgs/Pose on the floor."""
    q = message.orientation
    yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y * q.y + q.z * q.z))
    return Pose(message.position.x, message.position.y, yaw_rad)


class Odometer:
    """A localiser reports seldom, so odometry carries the pose on from its last fix."""

    def __init__(self, settings: PoseSettings, bus: Bus) -> None:
        from geometry_msgs import msg as geometry
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import BatteryState

        self._settings = settings
        self._odom: Pose | None = None
        self._still = True
        self._fresh = False
        self._heard_s = -math.inf
        self._battery_fraction: float | None = None
        # The same place in the map and in odometry; the second is filled in when odometry comes.
        self._fix: Pose | None = None
        self._odom_at_fix: Pose | None = None
        self.stamp_s = -math.inf
        if settings.pose_topic:
            pose_type = getattr(geometry, settings.pose_message)
            bus.subscribe_state(pose_type, settings.pose_topic, self._hear_fix)
        elif settings.odom_origin == "map":
            self._fix = self._odom_at_fix = Pose(0.0, 0.0)
        bus.subscribe(Odometry, settings.odom_topic, self._hear_odometry)
        bus.subscribe(BatteryState, settings.battery_topic, self._hear_battery)

    def anchor(self, pose: Pose) -> None:
        if not self._settings.pose_topic and self._settings.odom_origin == "start":
            self._fix, self._odom_at_fix = pose, None

    def command(self, now_s: float, forward_mps: float, turn_radps: float) -> tuple[float, float]:
        """The velocity to send, given the one wanted."""
        return forward_mps, turn_radps

    def release(self) -> None:
        """Another node commands the wheels from now on."""

    def _hear_fix(self, message: Any) -> None:
        pose = planar_pose(getattr(message.pose, "pose", message.pose))
        if all(map(math.isfinite, pose)):
            self._fix, self._odom_at_fix = pose, self._odom

    def _hear_odometry(self, message: Any) -> None:
        pose, twist = planar_pose(message.pose.pose), message.twist.twist
        if not all(map(math.isfinite, pose)):
            return
        self._odom, self._fresh = pose, True
        self.stamp_s = message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec
        self._still = (
            math.hypot(twist.linear.x, twist.linear.y) < self._settings.still_mps
            and abs(twist.angular.z) < self._settings.still_radps
        )

    def _hear_battery(self, message: Any) -> None:
        # Some bases report per cent, against the message's own definition.
        fraction = message.percentage / 100 if message.percentage > 1.5 else message.percentage
        self._battery_fraction = min(fraction, 1.0) if fraction > 0 else None

    def poll(self, now_s: float) -> BaseState:
        settings = self._settings
        if self._fresh:
            self._fresh, self._heard_s = False, now_s
        if self._odom is None:
            return BaseState(ready=False, note=f"no odometry on {settings.odom_topic}")
        if self._fix is None:
            awaited = settings.pose_topic or "the plan"
            return BaseState(ready=False, note=f"no pose from {awaited} yet")
        self._odom_at_fix = self._odom_at_fix or self._odom
        pose = _carried(self._fix, self._odom_at_fix, self._odom)
        if now_s - self._heard_s > settings.odom_timeout_s:
            return BaseState(pose, ready=False, note=f"odometry on {settings.odom_topic} is stale")
        return BaseState(pose, self._still, self._battery_fraction)


def _carried(fix: Pose, odom_at_fix: Pose, odom: Pose) -> Pose:
    turn_rad = fix.yaw_rad - odom_at_fix.yaw_rad
    dx, dy = odom.x - odom_at_fix.x, odom.y - odom_at_fix.y
    cos, sin = math.cos(turn_rad), math.sin(turn_rad)
    return Pose(
        fix.x + cos * dx - sin * dy,
        fix.y + sin * dx + cos * dy,
        wrap_angle(odom.yaw_rad + turn_rad),
    )
