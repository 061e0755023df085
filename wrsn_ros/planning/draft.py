"""A plan in the making, as arrays."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_ros.model.geometry import Floats, Rows


@dataclass(frozen=True, eq=False)
class Draft:
    """One row per dwell, in driving order. Neighbouring rows at one point are one stop.

    `poses` holds x, y and heading. An omnidirectional charger ignores the heading.
    """

    poses: Floats
    seconds: Floats
    lower_bound: float | None = None

    @classmethod
    def at(cls, xy: ArrayLike, heading_rad: ArrayLike = 0.0, seconds: ArrayLike = 0.0) -> "Draft":
        poses = poses_at(xy, heading_rad)
        return cls(poses, np.broadcast_to(np.asarray(seconds, dtype=float), len(poses)).copy())

    def __len__(self) -> int:
        return len(self.seconds)

    @property
    def xy(self) -> Floats:
        return self.poses[:, :2]

    @cached_property
    def stop_of(self) -> Rows:
        """The number of the stop that each dwell belongs to."""
        moves = np.zeros(len(self), dtype=np.intp)
        moves[1:] = (self.xy[1:] != self.xy[:-1]).any(axis=1)
        return np.cumsum(moves)

    @cached_property
    def stops(self) -> Floats:
        """The (x, y) of each stop."""
        return self.xy[np.diff(self.stop_of, prepend=-1) > 0]

    def take(self, rows: NDArray[Any] | slice) -> "Draft":
        return replace(self, poses=self.poses[rows], seconds=self.seconds[rows])

    def timed(self, seconds: Floats) -> "Draft":
        """With these times, and without the dwells that get none."""
        return replace(self, poses=self.poses[seconds > 0], seconds=seconds[seconds > 0])

    def plus(self, other: "Draft") -> "Draft":
        poses = np.vstack([self.poses, other.poses])
        return replace(self, poses=poses, seconds=np.append(self.seconds, other.seconds))


def poses_at(xy: ArrayLike, heading_rad: ArrayLike = 0.0) -> Floats:
    """Rows of x, y and heading."""
    points = np.asarray(xy, dtype=float).reshape(-1, 2)
    poses = np.empty((len(points), 3))
    poses[:, :2], poses[:, 2] = points, heading_rad
    return poses
