"""A ROS base's odometry, localiser, TF and battery, as messages. The tracker judges them."""

import math
from functools import partial
from typing import Any

from wrsn_ros.drivers.protocols import BaseState, Bus
from wrsn_ros.drivers.tracking.tracker import Fix, PoseSettings, Tracker
from wrsn_ros.drivers.tracking.transforms import Link, Transforms
from wrsn_ros.drivers.tracking.wheels import Sample
from wrsn_ros.model.geometry import Pose

__all__ = ["Odometer", "PoseSettings", "planar_pose"]

_TF_STALE_S = 2.0


def planar_pose(message: Any) -> Pose:
    """A geometry_msgs/Pose on the floor."""
    return _planar(message.position, message.orientation)


def _planar(place: Any, q: Any) -> Pose:
    """NaN if the quaternion is all zeros, as in a message that was never filled in."""
    sin, cos = 2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z
    return Pose(place.x, place.y, math.atan2(sin, cos) if sin or cos else math.nan)


def _stamp_s(header: Any) -> float:
    return float(header.stamp.sec + 1e-9 * header.stamp.nanosec)


class Odometer(Tracker):
    """The pose comes from TF while that has `map` above odometry's frame, else from the topic."""

    def __init__(self, settings: PoseSettings, bus: Bus) -> None:
        from geometry_msgs import msg as geometry
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import BatteryState

        super().__init__(settings)
        self.stamp_s = -math.inf
        self._transforms = Transforms()
        self._odom_frame = self._base_frame = ""
        self._map_to_odom: Pose | None = None
        self._topic_fixes: list[Fix] = []
        self._topic_heard = False
        self._tf_heard_s = self._base_heard_s = -math.inf
        if settings.pose_topic:
            pose_type = getattr(geometry, settings.pose_message)
            bus.subscribe_state(pose_type, settings.pose_topic, self._hear_pose)
        # A rig that places odometry in the map, and names no localiser, means odometry alone.
        if settings.tf_topic and (settings.pose_topic or not settings.origin_given):
            self._listen_to_tf(bus, settings.tf_topic)
        bus.subscribe(Odometry, settings.odom_topic, self._hear_odometry)
        bus.subscribe(BatteryState, settings.battery_topic, self._hear_battery)

    def _listen_to_tf(self, bus: Bus, topic: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return
        bus.subscribe(TFMessage, topic, partial(self._hear_transforms, False))
        bus.subscribe_state(TFMessage, f"{topic}_static", partial(self._hear_transforms, True))

    def _hear_transforms(self, static: bool, message: Any) -> None:
        for each in message.transforms:
            pose = _planar(each.transform.translation, each.transform.rotation)
            if all(map(math.isfinite, pose)):
                link = Link(each.header.frame_id, _stamp_s(each.header), pose, static)
                self._transforms.hear(each.child_frame_id, link)

    def _hear_pose(self, message: Any) -> None:
        pose = planar_pose(getattr(message.pose, "pose", message.pose))
        self._topic_fixes.append(
            Fix(str(self._settings.pose_topic), _stamp_s(message.header), pose)
        )
        self._topic_heard = True
        if (covariance := getattr(message.pose, "covariance", None)) is not None:
            self.hear_variance(float(max(covariance[0], covariance[7])))

    def _hear_odometry(self, message: Any) -> None:
        pose, twist = planar_pose(message.pose.pose), message.twist.twist
        if all(map(math.isfinite, pose)):
            self.stamp_s = _stamp_s(message.header)
            self._odom_frame, self._base_frame = message.header.frame_id, message.child_frame_id
            forward_mps = math.copysign(math.hypot(twist.linear.x, twist.linear.y), twist.linear.x)
            self.hear_odometry(Sample(self.stamp_s, pose, forward_mps, twist.angular.z))

    def _hear_battery(self, message: Any) -> None:
        self.hear_battery(message.percentage)

    def poll(self, now_s: float) -> BaseState:
        if self.stamp_s > -math.inf:
            self._read_tf(now_s)
        fixes, self._topic_fixes = self._topic_fixes, []
        if now_s - self._tf_heard_s > _TF_STALE_S:
            for fix in fixes:
                self.hear_fix(fix)
        return super().poll(now_s)

    def _read_tf(self, now_s: float) -> None:
        settings, odom_frame = self._settings, self._odom_frame or "odom"
        heard, self._transforms.heard = self._transforms.heard, set()
        if self.under_way and self._map_to_odom is None and not settings.pose_topic:
            return  # It set out by odometry alone, in a frame that this map need not share.
        if (found := self._transforms.find(settings.map_frame, odom_frame)) is None:
            return
        link, frames = found
        if link.static and self._topic_heard:
            return
        if self._base_frame.lstrip("/") in heard:
            self._base_heard_s = now_s
        if not (heard & frames or self._map_to_odom is None):
            return
        if not link.static:
            self._tf_heard_s = now_s
        source, news = f"TF ({settings.map_frame} → {odom_frame})", link.pose != self._map_to_odom
        self._map_to_odom = link.pose
        # Where a filter gives TF its odometry, the topic's own has drifted from that frame.
        whole = self._transforms.find(settings.map_frame, self._base_frame)
        if whole and frames <= whole[1] and now_s - self._base_heard_s < _TF_STALE_S:
            self.hear_fix(Fix(source, whole[0].stamp_s, whole[0].pose, news=news))
        else:
            self.hear_fix(Fix(source, 0.0, link.pose, of_frame=True, news=news))
