"""The robot as URDF, for robot_state_publisher and RViz.

Three massless joints join it to the map, so that joint states alone give the whole TF tree.
Its frames are its own, and leave a real robot's `odom` and `base_link` alone.
"""

from xml.etree.ElementTree import Element

from wrsn_ros.gazebo.markup import child, document
from wrsn_ros.gazebo.robot import (
    BASE_LINK,
    LEFT_JOINT,
    RIGHT_JOINT,
    ROTATOR_JOINT,
    Joint,
    Link,
    RobotModel,
    Vector,
)
from wrsn_ros.model.geometry import Pose

MAP_FRAME = "map"
_ANYWHERE_M = 1e8
_TO_THE_BASE = {
    "wrsn_x": Joint("x_joint", "prismatic", MAP_FRAME, (1.0, 0.0, 0.0), travel=_ANYWHERE_M),
    "wrsn_y": Joint("y_joint", "prismatic", "wrsn_x", (0.0, 1.0, 0.0), travel=_ANYWHERE_M),
    BASE_LINK: Joint("yaw_joint", "continuous", "wrsn_y"),
}


def joint_positions(pose: Pose, rotator_rad: float) -> dict[str, float]:
    """Every movable joint of the URDF. The wheels are round, so their angles do not show."""
    placing = {j.name: float(value) for j, value in zip(_TO_THE_BASE.values(), pose, strict=True)}
    return placing | {ROTATOR_JOINT: float(rotator_rad), LEFT_JOINT: 0.0, RIGHT_JOINT: 0.0}


def robot_urdf(robot: RobotModel) -> str:
    root = Element("robot", name="wrsn_robot")
    for name, joint in _TO_THE_BASE.items():
        child(root, "link", name=joint.parent)
        _add_joint(root, joint, name, (0.0, 0.0, 0.0))
    for link in robot.links:
        _add_link(root, link)
        if link.joint is not None:
            _add_joint(root, link.joint, link.name, link.origin_m)
    return document(root)


def _add_link(root: Element, link: Link) -> None:
    element = child(root, "link", name=link.name)
    inertial = child(element, "inertial")
    child(inertial, "origin", xyz=link.mass_centre_m)
    child(inertial, "mass", value=link.mass_kg)
    child(inertial, "inertia", **link.inertia_kgm2)
    for number, solid in enumerate(link.solids):
        visual = child(element, "visual")
        child(visual, "origin", xyz=solid.centre_m, rpy=solid.rpy_rad)
        shape, dimensions = solid.geometry
        child(child(visual, "geometry"), shape, **dimensions)
        material = child(visual, "material", name=f"{link.name}_{number}")
        child(material, "color", rgba=(*solid.colour, 1.0))


def _add_joint(root: Element, joint: Joint, link_name: str, origin_m: Vector) -> None:
    element = child(root, "joint", name=joint.name, type=joint.kind)
    child(element, "parent", link=joint.parent)
    child(element, "child", link=link_name)
    child(element, "origin", xyz=origin_m)
    if joint.kind != "fixed":
        child(element, "axis", xyz=joint.axis)
        ends = {} if joint.travel is None else {"lower": -joint.travel, "upper": joint.travel}
        child(element, "limit", effort=joint.effort, velocity=joint.velocity, **ends)
