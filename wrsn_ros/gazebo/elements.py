"""The SDF elements that worlds and robots share."""

import re
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from wrsn_ros.gazebo.markup import child, fill
from wrsn_ros.gazebo.robot import Solid, Vector

# A lidar sees whatever is drawn, unless these bits of a visual tell it otherwise.
SOLID_FLAG, DECORATION_FLAG = 1, 2


def add_system(parent: Element, system: str, fortress: bool, **settings: Any) -> None:
    stem = re.sub(r"\B([A-Z])", r"-\1", system).lower()
    library, namespace = (
        ("ignition-gazebo", "ignition::gazebo") if fortress else ("gz-sim", "gz::sim")
    )
    names = {"filename": f"{library}-{stem}-system", "name": f"{namespace}::systems::{system}"}
    fill(child(parent, "plugin", **names), **settings)


def material(colour: Vector) -> dict[str, tuple[float, ...]]:
    return {"ambient": (*colour, 1), "diffuse": (*colour, 1)}


def add_solid(
    link: Element, name: str, solid: Solid, yaw_rad: float = 0.0, flag: int | None = None
) -> None:
    """Without a `flag`, a lidar sees the solid only if the robot can hit it."""
    pose = (*solid.centre_m, *solid.rpy_rad[:2], yaw_rad)
    fill(
        child(link, "visual", name=f"{name}_visual"),
        pose=pose,
        geometry=dict([solid.geometry]),
        material=material(solid.colour),
        visibility_flags=flag or (DECORATION_FLAG if solid.friction is None else SOLID_FLAG),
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
