"""A scenario as a self-contained Gazebo world."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_ros.gazebo import robot as parts
from wrsn_ros.gazebo.markup import child, document, fill
from wrsn_ros.gazebo.robot import Link, RobotModel, Solid
from wrsn_ros.gazebo.walls import walls_of
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Scenario

# Gazebo publishes its clock at every step, and each of our nodes has to read it.
_STEP_S = 0.01
_ODOMETRY_HZ = 50
_ACCEL_MPS2, _TURN_ACCEL_RADPS2 = 1.0, 4.0
_BORDER_M = 10.0
_WALL_HEIGHT_M = 1.0
_SENSOR_SIZE_M = 0.06
_WALL_COLOUR, _FLOOR_COLOUR = (0.55, 0.55, 0.6), (0.85, 0.85, 0.82)
_SENSOR_COLOUR, _OBSTACLE_COLOUR = (0.1, 0.7, 0.3), (0.7, 0.3, 0.2)


def world_sdf(
    scenario: Scenario, start: Pose | None = None, *, fortress: bool = False, speed: float = 1.0
) -> str:
    """`fortress` spells the plugins as Gazebo 6 did. `speed` is simulated seconds per second."""
    root = Element("sdf", version="1.8")
    world = child(root, "world", name="wrsn")
    physics = child(world, "physics", name="default", type="ignored")
    fill(physics, max_step_size=_STEP_S, real_time_factor=speed)
    for system in ("Physics", "UserCommands", "SceneBroadcaster"):
        _add_system(world, system, fortress)
    sun = child(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows=True, diffuse=(0.9, 0.9, 0.9, 1), direction=(-0.4, 0.2, -0.9))
    robot = RobotModel.of(scenario)
    _add_ground(world, scenario)
    _add_walls(world, scenario)
    _add_obstacles(world, scenario, robot)
    _add_sensors(world, scenario)
    _add_robot(world, robot, start or Pose(*scenario.robot.home), fortress)
    return document(root)


def _add_system(parent: Element, system: str, fortress: bool, **settings: Any) -> None:
    stem = re.sub(r"\B([A-Z])", r"-\1", system).lower()
    library, namespace = (
        ("ignition-gazebo", "ignition::gazebo") if fortress else ("gz-sim", "gz::sim")
    )
    names = {"filename": f"{library}-{stem}-system", "name": f"{namespace}::systems::{system}"}
    fill(child(parent, "plugin", **names), **settings)


def _add_ground(world: Element, scenario: Scenario) -> None:
    """A slab, because the physics engine cuts a plane off at about a kilometre."""
    points = np.vstack([scenario.sensors.xy, scenario.robot.home, *(scenario.stops or ())])
    if (grid := scenario.map) is not None:
        reach_m = grid.resolution_m * np.hypot(*grid.cells.shape)
        points = np.vstack([points, np.add(grid.origin[:2], [[-reach_m], [reach_m]])])
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    length_m, width_m = np.ptp(points, axis=0) + 2 * _BORDER_M
    friction = scenario.sim.floor_friction
    slab = Solid("box", (length_m, width_m, 1.0), (x, y, -0.5), _FLOOR_COLOUR, friction)
    _add_solid(_add_fixture(world, "ground"), "floor", slab)


def _add_walls(world: Element, scenario: Scenario) -> None:
    if scenario.map is None or not (walls := walls_of(scenario.map)):
        return
    link = _add_fixture(world, "walls")
    for number, ((x, y, yaw_rad), size_m) in enumerate(walls):
        centre_m = (x, y, _WALL_HEIGHT_M / 2)
        wall = Solid("box", (*size_m, _WALL_HEIGHT_M), centre_m, _WALL_COLOUR, friction=1.0)
        _add_solid(link, f"wall_{number}", wall, yaw_rad)


def _add_obstacles(world: Element, scenario: Scenario, robot: RobotModel) -> None:
    """Each is as wide as stops the robot's centre at the edge of its disc."""
    for number, (x, y, radius_m) in enumerate(scenario.sim.obstacles):
        width_m = 2 * max(radius_m - robot.radius_m, 0.02)
        size_m, centre_m = (width_m, width_m, _WALL_HEIGHT_M), (x, y, _WALL_HEIGHT_M / 2)
        drum = Solid("cylinder", size_m, centre_m, _OBSTACLE_COLOUR, friction=1.0)
        _add_solid(_add_fixture(world, f"obstacle_{number}"), "drum", drum)


def _add_sensors(world: Element, scenario: Scenario) -> None:
    """Nothing collides with them: without `clearance_m`, a plan may stop right on one."""
    sensors = scenario.sensors
    case = Solid("box", (_SENSOR_SIZE_M,) * 3, colour=_SENSOR_COLOUR)
    places = np.column_stack([sensors.xy, sensors.z]).tolist()
    for name, (x, y, z) in zip(_model_names(sensors.ids), places, strict=True):
        link = _add_fixture(world, name, (x, y, z))
        _add_solid(link, "case", case)
        if z > _SENSOR_SIZE_M:
            _add_solid(link, "pole", Solid("cylinder", (0.01, 0.01, z), (0.0, 0.0, -z / 2)))


def _model_names(ids: Sequence[str]) -> list[str]:
    """Gazebo gives some characters a meaning. An id that has any is told apart by its row."""
    plain = [re.sub(r"[^A-Za-z0-9_-]", "_", name) for name in ids]
    return [
        f"sensor_{safe}" if safe == name else f"sensor{row + 1}_{safe}"
        for row, (name, safe) in enumerate(zip(ids, plain, strict=True))
    ]


def _add_fixture(world: Element, name: str, place_m: parts.Vector = (0, 0, 0)) -> Element:
    model = fill(child(world, "model", name=name), static=True, pose=(*place_m, 0, 0, 0))
    return child(model, "link", name="link")


def _add_solid(link: Element, name: str, solid: Solid, yaw_rad: float = 0.0) -> None:
    pose = (*solid.centre_m, *solid.rpy_rad[:2], yaw_rad)
    colour = (*solid.colour, 1)
    fill(
        child(link, "visual", name=f"{name}_visual"),
        pose=pose,
        geometry=dict([solid.geometry]),
        material={"ambient": colour, "diffuse": colour},
    )
    if solid.friction is not None:
        # A tyre touches at one point. A rigid cylinder would scrub on its rims at every turn.
        touching = replace(solid, kind="sphere") if solid.kind == "wheel" else solid
        fill(
            child(link, "collision", name=f"{name}_collision"),
            pose=pose,
            geometry=dict([touching.geometry]),
            surface={"friction": {"ode": {"mu": solid.friction, "mu2": solid.friction}}},
        )


def _add_robot(world: Element, robot: RobotModel, start: Pose, fortress: bool) -> None:
    model = child(world, "model", name="wrsn_robot")
    fill(model, pose=(start.x, start.y, 0, 0, 0, start.yaw_rad))
    origins_m: dict[str, Any] = {}
    for link in robot.links:
        origins_m[link.name] = np.add(
            link.origin_m, origins_m[link.joint.parent] if link.joint else 0
        )
        _add_link(model, link, tuple(origins_m[link.name]))
    systems: dict[str, dict[str, Any]] = {
        "DiffDrive": {
            "left_joint": parts.LEFT_JOINT,
            "right_joint": parts.RIGHT_JOINT,
            "wheel_separation": robot.track_m,
            "wheel_radius": robot.wheel_radius_m,
            **_either_way("linear_velocity", robot.speed_mps),
            **_either_way("linear_acceleration", _ACCEL_MPS2),
            **_either_way("angular_acceleration", _TURN_ACCEL_RADPS2),
            "topic": "/wrsn/cmd_vel",
            "odom_topic": "/wrsn/odom",
            "odom_publish_frequency": _ODOMETRY_HZ,
            "frame_id": "odom",
            "child_frame_id": parts.BASE_LINK,
        },
        "JointPositionController": {
            "joint_name": parts.ROTATOR_JOINT,
            "topic": "/wrsn/rotator_command",
            "use_velocity_commands": True,
            "cmd_max": parts.ROTATOR_RADPS,
            "cmd_min": -parts.ROTATOR_RADPS,
        },
        "JointStatePublisher": {"joint_name": parts.ROTATOR_JOINT, "topic": "/wrsn/joint_states"},
        "OdometryPublisher": {
            "odom_topic": "/wrsn/ground_truth",
            "odom_publish_frequency": _ODOMETRY_HZ,
            "odom_frame": "map",
            "robot_base_frame": parts.BASE_LINK,
        },
    }
    for system, settings in systems.items():
        _add_system(model, system, fortress, **settings)


def _either_way(quantity: str, limit: float) -> dict[str, float]:
    return {f"min_{quantity}": -limit, f"max_{quantity}": limit}


def _add_link(model: Element, link: Link, origin_m: tuple[float, ...]) -> None:
    inertial = {
        "pose": (*link.mass_centre_m, 0, 0, 0),
        "mass": link.mass_kg,
        "inertia": link.inertia_kgm2,
    }
    element = fill(
        child(model, "link", name=link.name), pose=(*origin_m, 0, 0, 0), inertial=inertial
    )
    for number, solid in enumerate(link.solids):
        _add_solid(element, f"{solid.kind}_{number}", solid)
    if (joint := link.joint) is None:
        return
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
