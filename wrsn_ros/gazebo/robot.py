"""The one description of the robot, from which Gazebo's model and RViz's URDF are written."""

import math
from dataclasses import dataclass
from typing import Literal

from wrsn_ros.model.scenario import Scenario

Vector = tuple[float, float, float]

BASE_LINK = "wrsn_base"
ROTATOR_JOINT = "rotator_joint"
LEFT_JOINT, RIGHT_JOINT = "left_wheel_joint", "right_wheel_joint"
ROTATOR_RADPS = math.pi / 2

# The planner keeps `robot.radius_m` free. The rest of it is room for the odometry's error.
_BODY_SHARE = 0.8
_SMALLEST_BODY_M = 0.05
_BODY_KG_PER_M2 = 75.0
_USUAL_TRANSMITTER_HEIGHT_M = 0.4
_MAST_KG_PER_M = 0.3
_LOWEST_WALL_M = 0.3
_TRANSMITTER_SIZE_M = (0.04, 0.16, 0.16)
_GREY, _BLACK, _WHITE = (0.7, 0.7, 0.7), (0.04, 0.04, 0.04), (0.95, 0.95, 0.95)
_BLUE, _AMBER = (0.05, 0.25, 0.65), (1.0, 0.5, 0.0)


@dataclass(frozen=True)
class Solid:
    """A shape that fills a box of `size_m`. A cylinder stands upright; a wheel rolls along x."""

    kind: Literal["box", "cylinder", "sphere", "wheel"]
    size_m: Vector
    centre_m: Vector = (0.0, 0.0, 0.0)
    colour: Vector = _GREY
    friction: float | None = None  # None: nothing collides with it

    @property
    def geometry(self) -> tuple[str, dict[str, float | Vector]]:
        """The shape's name and dimensions, which SDF and URDF spell alike."""
        if self.kind == "box":
            return "box", {"size": self.size_m}
        if self.kind == "sphere":
            return "sphere", {"radius": self.size_m[0] / 2}
        length_m = self.size_m[1 if self.kind == "wheel" else 2]
        return "cylinder", {"radius": self.size_m[0] / 2, "length": length_m}

    @property
    def rpy_rad(self) -> Vector:
        return (math.pi / 2 if self.kind == "wheel" else 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Joint:
    name: str
    kind: Literal["fixed", "revolute", "continuous", "prismatic"]
    parent: str
    axis: Vector = (0.0, 0.0, 1.0)
    effort: float = 0.0
    velocity: float = 0.0
    travel: float | None = None  # either way from zero


@dataclass(frozen=True)
class Link:
    """`origin_m` is in the parent's frame. The mass has the shape of the first solid."""

    name: str
    mass_kg: float
    solids: tuple[Solid, ...]
    joint: Joint | None = None
    origin_m: Vector = (0.0, 0.0, 0.0)
    mass_centre_m: Vector = (0.0, 0.0, 0.0)

    @property
    def inertia_kgm2(self) -> dict[str, float]:
        solid = self.solids[0]
        divisors = {"cylinder": (16, 16, 12), "wheel": (16, 12, 16)}.get(solid.kind, (12, 12, 12))
        x, y, z = (self.mass_kg * m**2 / d for m, d in zip(solid.size_m, divisors, strict=True))
        return {"ixx": y + z, "ixy": 0.0, "ixz": 0.0, "iyy": x + z, "iyz": 0.0, "izz": x + y}


@dataclass(frozen=True)
class RobotModel:
    """A round differential drive. Its origin is on the floor, midway between the wheels."""

    radius_m: float
    transmitter_height_m: float
    speed_mps: float

    @classmethod
    def of(cls, scenario: Scenario) -> "RobotModel":
        radius_m = max(_BODY_SHARE * scenario.robot.radius_m, _SMALLEST_BODY_M)
        height_m = scenario.charger.height_m or _USUAL_TRANSMITTER_HEIGHT_M
        clear_of_body_m = 0.9 * radius_m + _TRANSMITTER_SIZE_M[2] / 2
        return cls(radius_m, max(height_m, clear_of_body_m), scenario.robot.speed_mps)

    @property
    def wheel_radius_m(self) -> float:
        return 0.3 * self.radius_m

    @property
    def track_m(self) -> float:
        return 1.4 * self.radius_m

    @property
    def lidar_height_m(self) -> float:
        """It looks out through a slot round the body, and so sees other robots' bodies."""
        return 0.58 * self.radius_m

    @property
    def wall_height_m(self) -> float:
        """Walls stop the body, and are low enough to see the robot behind them."""
        return max(_LOWEST_WALL_M, self.radius_m)

    @property
    def links(self) -> tuple[Link, ...]:
        """Parents come before their children."""
        wheels = (self._wheel("left", LEFT_JOINT, 1.0), self._wheel("right", RIGHT_JOINT, -1.0))
        return (self._base(), *wheels, self._mast(), self._transmitter())

    @property
    def _body_kg(self) -> float:
        return max(_BODY_KG_PER_M2 * math.pi * self.radius_m**2, 2.0)

    @property
    def _deck_m(self) -> float:
        return 0.7 * self.radius_m

    def _base(self) -> Link:
        r = self.radius_m
        body = Solid("cylinder", (2 * r, 2 * r, 0.5 * r), (0.0, 0.0, 0.45 * r), _BLUE, friction=0.1)
        ball_m = (0.3 * r, 0.3 * r, 0.3 * r)
        # The battery sits aft, so the robot rests on three points. The front ball stops a tip.
        rear = Solid("sphere", ball_m, (-0.8 * r, 0.0, 0.15 * r), friction=0.01)
        front = Solid("sphere", ball_m, (0.8 * r, 0.0, 0.16 * r), friction=0.01)
        trim = (
            Solid(
                "cylinder", (2.02 * r, 2.02 * r, 0.1 * r), (0.0, 0.0, self.lidar_height_m), _BLACK
            ),
            Solid("cylinder", (1.7 * r, 1.7 * r, 0.04 * r), (0.0, 0.0, 0.71 * r), _WHITE),
            Solid("box", (0.45 * r, 0.8 * r, 0.2 * r), (-0.45 * r, 0.0, 0.8 * r), _BLACK),
            Solid("box", (0.12 * r, 0.7 * r, 0.06 * r), (0.68 * r, 0.0, 0.74 * r), _AMBER),
        )
        solids = (body, rear, front, *trim)
        return Link(BASE_LINK, self._body_kg, solids, mass_centre_m=(-0.2 * r, 0.0, 0.4 * r))

    def _wheel(self, side: str, joint_name: str, sense: float) -> Link:
        r = self.wheel_radius_m
        # Each motor can push with a third of the body's weight, and spares speed for turning.
        torque_nm, speed_radps = 3.3 * self._body_kg * r, (self.speed_mps + 2 * self.track_m) / r
        return Link(
            f"wrsn_{side}_wheel",
            0.04 * self._body_kg,
            (Solid("wheel", (2 * r, 0.5 * r, 2 * r), colour=_BLACK, friction=0.9),),
            Joint(joint_name, "continuous", BASE_LINK, (0.0, 1.0, 0.0), torque_nm, speed_radps),
            (0.0, sense * self.track_m / 2, r),
        )

    def _mast(self) -> Link:
        length_m = self.transmitter_height_m - self._deck_m
        middle_m = (0.0, 0.0, length_m / 2)
        return Link(
            "wrsn_mast",
            _MAST_KG_PER_M * length_m,
            (Solid("cylinder", (0.025, 0.025, length_m), middle_m),),
            Joint("mast_joint", "fixed", BASE_LINK),
            (0.0, 0.0, self._deck_m),
            middle_m,
        )

    def _transmitter(self) -> Link:
        case = Solid("box", _TRANSMITTER_SIZE_M, colour=_BLACK)
        panel = Solid("box", (0.016, 0.22, 0.16), (0.028, 0.0, 0.0), _AMBER)
        face = Solid("box", (0.004, 0.19, 0.13), (0.038, 0.0, 0.0), _WHITE)
        motor = Solid("cylinder", (0.06, 0.06, 0.05), (-0.01, 0.0, -0.055), _GREY)
        # The hard stops lie beyond a half turn, so that a full circle never touches them.
        joint = Joint(
            ROTATOR_JOINT, "revolute", "wrsn_mast", effort=1.0, velocity=2.0, travel=math.pi + 0.1
        )
        height_m = self.transmitter_height_m - self._deck_m
        solids = (case, panel, face, motor)
        return Link("wrsn_transmitter", 0.45, solids, joint, (0.0, 0.0, height_m))
