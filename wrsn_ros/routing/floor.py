"""Areas of floor as polygons, and the area that a map leaves to a round robot."""

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.occupancy import FREE, OccupancyMap
from wrsn_ros.routing.keep_out import HAIR_M

_INSET_M = 10 * HAIR_M


class Area:
    """Ways run within `core`, a hair inside `shape`, so that touching the edge means leaving."""

    def __init__(self, shape: shapely.Geometry) -> None:
        self.shape = _prepared(shape)
        self._edge = _prepared(shape.boundary)

    @cached_property
    def core(self) -> shapely.Geometry:
        with np.errstate(all="ignore"):  # Older GEOS leaves harmless floating-point flags set.
            return _prepared(self.shape.buffer(-_INSET_M, join_style="mitre"))

    @cached_property
    def _core_edge(self) -> shapely.Geometry:
        return _prepared(self.core.boundary)

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        return shapely.contains_xy(self.shape, points[:, 0], points[:, 1])

    def entries(self, points: Floats) -> Floats:
        """The nearest point of the core to each point."""
        outside = ~shapely.intersects_xy(self.core, points[:, 0], points[:, 1])
        entries = points.copy()
        if outside.any():
            steps = shapely.shortest_line(self._core_edge, shapely.points(points[outside]))
            entries[outside] = shapely.get_coordinates(steps)[::2]
        return entries

    def sees(self, starts: Floats, ends: Floats) -> NDArray[np.bool_]:
        """Which legs between points of the area stay in it. The arguments broadcast."""
        legs = np.empty((max(len(starts), len(ends)) if len(ends) and len(starts) else 0, 2, 2))
        legs[:, 0], legs[:, 1] = starts, ends
        return ~shapely.intersects(self._edge, shapely.linestrings(legs))

    def near_edge(self, points: Floats, within_m: float) -> NDArray[np.bool_]:
        return shapely.dwithin(self._edge, shapely.points(points), within_m)


class Walls:
    """The map's free cells that are joined to `home`, which must lie in one."""

    def __init__(self, grid: OccupancyMap, radius_m: float, home: Point) -> None:
        free = _free_cells(grid, home)
        self._edge = _prepared(free.boundary)
        self._radius_m = radius_m * (1 - 1e-12)
        # Smoothing the cells' staircases away leaves a fraction of the corners to search.
        smoothing_m = max(min(0.15 * grid.resolution_m, 0.04 * radius_m), 100 * HAIR_M)
        self.berth_m = 0.015 * radius_m + smoothing_m
        while True:
            self.floor = free.buffer(-radius_m - self.berth_m, quad_segs=8).simplify(smoothing_m)
            if not shapely.dwithin(self._edge, self.floor.boundary, radius_m + HAIR_M):
                break
            self.berth_m += smoothing_m / 2

    def clear(self, ways: Floats) -> NDArray[np.bool_]:
        """Which of these (k, corners, 2) ways keep the radius, given an end on free floor."""
        return ~shapely.dwithin(self._edge, shapely.linestrings(ways), self._radius_m)


def _free_cells(grid: OccupancyMap, home: Point) -> shapely.Geometry:
    rooms = ndimage.label(grid.cells == FREE)[0]
    column, row = np.floor(grid.in_cells(np.array([home]))[0]).astype(int)
    steps = np.diff(np.pad(rooms == rooms[row, column], ((0, 0), (1, 1))), axis=1)
    rows, columns = np.nonzero(steps)
    runs = np.column_stack([columns[::2], columns[1::2], rows[::2]])
    # Equal runs in successive rows make one box.
    left, right, low = runs[np.lexsort(runs.T[::-1])].T
    joined = (np.diff(left) == 0) & (np.diff(right) == 0) & (np.diff(low) == 1)
    first, last = np.append(True, ~joined), np.append(~joined, True)
    boxes = shapely.box(left[first], low[first], right[first], low[last] + 1)
    return shapely.transform(shapely.union_all(boxes), grid.in_metres)


def _prepared(shape: shapely.Geometry) -> shapely.Geometry:
    shapely.prepare(shape)
    return shape
