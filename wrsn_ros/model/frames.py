"""Poses as frames: one seen from another."""

import math

from wrsn_ros.model.geometry import Pose, wrap_angle

ORIGIN = Pose(0.0, 0.0)


def compose(frame: Pose, local: Pose) -> Pose:
    """Where a pose is that is given in `frame`."""
    cos, sin = math.cos(frame.yaw_rad), math.sin(frame.yaw_rad)
    return Pose(
        frame.x + cos * local.x - sin * local.y,
        frame.y + sin * local.x + cos * local.y,
        wrap_angle(frame.yaw_rad + local.yaw_rad),
    )


def relative(frame: Pose, pose: Pose) -> Pose:
    """A pose as seen from `frame`."""
    cos, sin = math.cos(frame.yaw_rad), math.sin(frame.yaw_rad)
    dx, dy = pose.x - frame.x, pose.y - frame.y
    return Pose(cos * dx + sin * dy, cos * dy - sin * dx, wrap_angle(pose.yaw_rad - frame.yaw_rad))


def frame_of(pose: Pose, local: Pose) -> Pose:
    """The frame in which `pose` is at `local`."""
    return compose(pose, relative(local, ORIGIN))


def apart(one: Pose, other: Pose) -> tuple[float, float]:
    """Metres and radians between two poses."""
    return math.dist(one[:2], other[:2]), abs(wrap_angle(one.yaw_rad - other.yaw_rad))
