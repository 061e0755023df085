"""Points, poses and angles on the floor, in REP 103 units."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Point = tuple[float, float]


class Pose(NamedTuple):
    x: float
    y: float
    yaw_rad: float = 0.0


def wrap_angle(angle_rad: float) -> float:
    """The same direction within [-pi, pi)."""
    return (angle_rad + math.pi) % math.tau - math.pi


def path_length_m(points: Floats) -> float:
    return float(np.hypot(*np.diff(points, axis=0).T).sum())
