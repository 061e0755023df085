"""Driving distances between the sensors' stands and home."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wrsn_ros.model.geometry import Floats, Point, Rows, path_length_m

if TYPE_CHECKING:
    from wrsn_ros.routing.workspace import Workspace

# Home is the last place, so that a sensor's row is also its place.
HOME_PLACE = -1
_SAMPLED_LEGS = 300


class Distances:
    def __init__(self, workspace: "Workspace", stands: Floats, home: Point) -> None:
        self._workspace = workspace
        self.xy = np.vstack([stands, home])
        self.points: list[Point] = [(x, y) for x, y in self.xy.tolist()]
        self._plane = self.xy[:, 0] + 1j * self.xy[:, 1]
        self.corners = workspace.route
        self._table_m: Floats | None = None
        if not workspace.is_open:
            table_m = workspace.distances_m(self.xy)
            self._swerves_m = self._allowance_m(table_m)
            self._table_m = np.where(table_m > 0, table_m + self._swerves_m, 0.0)

    def _allowance_m(self, table_m: Floats) -> float:
        """The table leaves small swerves out: allow twice the largest that a sample shows."""
        most_m = 0.0
        for one, other in np.random.default_rng(0).integers(len(table_m), size=(_SAMPLED_LEGS, 2)):
            start, end = self.points[one], self.points[other]
            way = np.array([start, *self.corners(start, end), end])
            most_m = max(most_m, path_length_m(way) - table_m[one, other])
        return 2 * most_m

    def take(self, rows: Rows) -> "Distances":
        """For these sensors alone. The ways still keep clear of the others."""
        return Distances(self._workspace, self.xy[rows], self.points[HOME_PLACE])

    def between_m(self, places: ArrayLike, others: ArrayLike) -> Floats:
        """The two broadcast against each other."""
        rows, columns = np.asarray(places), np.asarray(others)
        if self._table_m is None:
            return np.abs(self._plane[rows] - self._plane[columns])
        return self._table_m[rows, columns]

    @cached_property
    def home_m(self) -> Floats:
        """From each sensor."""
        return self.between_m(HOME_PLACE, np.arange(len(self.xy) - 1))

    @cached_property
    def _place_at(self) -> dict[Point, int]:
        return {point: place for place, point in enumerate(self.points)}

    def from_point_m(self, point: Point) -> Floats:
        """To every place."""
        if self._table_m is None:
            return np.abs(self._plane - complex(*point))
        if point in self._place_at:
            return self._table_m[self._place_at[point]]
        return self._workspace.distances_m(np.array([point]), self.xy)[0] + self._swerves_m

    def allowed_m(self, point: Point, place: int) -> float:
        """What a leg from here was allowed, which may be a little more than it takes."""
        known = self._table_m is not None and point in self._place_at
        return float(self.between_m(self._place_at[point], place)) if known else 0.0
