"""The robot as a Gazebo model, with its drive, rotator, bumper and lidar."""

import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_ros.gazebo import robot as parts
from wrsn_ros.gazebo.elements import SOLID_FLAG, add_solid, add_system
from wrsn_ros.gazebo.markup import child, fill
from wrsn_ros.gazebo.robot import Link, RobotModel
from wrsn_ros.model.geometry import Pose

LIDAR_HZ = 10
_LIDAR_RAYS = 360
_LIDAR_RANGE_M = 8.0
# A robot that starts just clear of the floor falls millimetres into it in its first step. For
# seconds, its wheels are then smaller than its odometry takes them to be.
_SUNK_M = 1e-6
_ODOMETRY_HZ = 50
_EVERY_STEP_HZ = 1000
_ACCEL_MPS2, _TURN_ACCEL_RADPS2 = 1.0, 4.0
# Robots take turns at the visibility bits that are left, so that each sees all but itself.
_ROBOT_FLAGS = [1 << bit for bit in range(2, 24)]


def topic(index: int, name: str) -> str:
    """A topic in Gazebo of the robot with this index: /wrsn/odom, /wrsn_1/odom, and so on."""
    return f"/wrsn{_suffix(index)}/{name}"


def model_name(index: int) -> str:
    return f"wrsn_robot{_suffix(index)}"


def _suffix(index: int) -> str:
    return f"_{index}" if index else ""


def add_robot(
    world: Element,
    robot: RobotModel,
    index: int,
    start: Pose,
    *,
    fortress: bool,
    stepped: bool,
    lidar: bool,
) -> None:
    model = child(world, "model", name=model_name(index))
    fill(model, pose=(start.x, start.y, -_SUNK_M, 0, 0, start.yaw_rad))
    flag = _ROBOT_FLAGS[index % len(_ROBOT_FLAGS)]
    origins_m: dict[str, Any] = {}
    links = {}
    for link in robot.links:
        origins_m[link.name] = np.add(
            link.origin_m, origins_m[link.joint.parent] if link.joint else 0
        )
        links[link.name] = _add_link(model, link, tuple(origins_m[link.name]), flag)
    _add_bumper(links[parts.BASE_LINK], index)
    if lidar:
        _add_lidar(links[parts.BASE_LINK], robot, index, flag)
    rate_hz = _EVERY_STEP_HZ if stepped else _ODOMETRY_HZ
    for system, settings in _systems(robot, index, rate_hz).items():
        add_system(model, system, fortress, **settings)


def _systems(robot: RobotModel, index: int, rate_hz: int) -> dict[str, dict[str, Any]]:
    return {
        "DiffDrive": {
            "left_joint": parts.LEFT_JOINT,
            "right_joint": parts.RIGHT_JOINT,
            "wheel_separation": robot.track_m,
            "wheel_radius": robot.wheel_radius_m,
            **_either_way("linear_velocity", robot.speed_mps),
            **_either_way("linear_acceleration", _ACCEL_MPS2),
            **_either_way("angular_acceleration", _TURN_ACCEL_RADPS2),
            "topic": topic(index, "cmd_vel"),
            "odom_topic": topic(index, "odom"),
            "odom_publish_frequency": rate_hz,
            "frame_id": "odom",
            "child_frame_id": parts.BASE_LINK,
        },
        "JointPositionController": {
            "joint_name": parts.ROTATOR_JOINT,
            "topic": topic(index, "rotator_command"),
            "use_velocity_commands": True,
            "cmd_max": parts.ROTATOR_RADPS,
            "cmd_min": -parts.ROTATOR_RADPS,
        },
        "JointStatePublisher": {
            "joint_name": parts.ROTATOR_JOINT,
            "topic": topic(index, "joint_states"),
        },
        "OdometryPublisher": {
            "odom_topic": topic(index, "ground_truth"),
            "odom_publish_frequency": rate_hz,
            "odom_frame": "map",
            "robot_base_frame": parts.BASE_LINK,
        },
    }


def _either_way(quantity: str, limit: float) -> dict[str, float]:
    return {f"min_{quantity}": -limit, f"max_{quantity}": limit}


def _add_bumper(base: Element, index: int) -> None:
    """The body is clear of the floor, and wider than the rest: any contact of its is a touch."""
    body = base.findall("collision")[0].get("name")
    sensor = child(base, "sensor", name="bumper", type="contact")
    fill(sensor, contact={"collision": body, "topic": topic(index, "contacts")})


def _add_lidar(base: Element, robot: RobotModel, index: int, own_flag: int) -> None:
    # Half a step off the diagonals: a ray along an edge of the rendered cube gives a false range.
    last_rad = math.pi - math.pi / _LIDAR_RAYS
    rays = {"samples": _LIDAR_RAYS, "min_angle": -last_rad, "max_angle": last_rad}
    fill(
        child(base, "sensor", name="lidar", type="gpu_lidar"),
        pose=(0, 0, robot.lidar_height_m, 0, 0, 0),
        topic=topic(index, "scan"),
        update_rate=LIDAR_HZ,
        lidar={
            "scan": {"horizontal": rays},
            "range": {"min": robot.radius_m / 2, "max": _LIDAR_RANGE_M},
            "visibility_mask": SOLID_FLAG + sum(_ROBOT_FLAGS) - own_flag,
        },
    )


def _add_link(model: Element, link: Link, origin_m: tuple[float, ...], flag: int) -> Element:
    inertial = {
        "pose": (*link.mass_centre_m, 0, 0, 0),
        "mass": link.mass_kg,
        "inertia": link.inertia_kgm2,
    }
    element = fill(
        child(model, "link", name=link.name), pose=(*origin_m, 0, 0, 0), inertial=inertial
    )
    for number, solid in enumerate(link.solids):
        add_solid(element, f"{solid.kind}_{number}", solid, flag=flag)
    if (joint := link.joint) is not None:
        limit = {"effort": joint.effort, "velocity": joint.velocity}
        if joint.travel is not None:
            limit |= {"lower": -joint.travel, "upper": joint.travel}
        fixed = joint.kind == "fixed"
        fill(
            child(model, "joint", name=joint.name, type="fixed" if fixed else "revolute"),
            parent=joint.parent,
            child=link.name,
            axis=None if fixed else {"xyz": joint.axis, "limit": limit},
        )
    return element
