"""Ways round obstacles that the map does not show."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.routing.floor import Area
from wrsn_ros.routing.roadmap import Roadmap
from wrsn_ros.routing.workspace import Workspace

_GRID_M = 0.02
_BERTHS_M = (0.12, 0.06)  # beyond the robot's radius: a generous one first
_REACHES_M = (3.0, 12.0)
_STEP_ON_M = 0.1


class Detours(Workspace):
    def around(
        self, start: Point, way: Sequence[Point], obstacles: Floats, radius_m: float
    ) -> tuple[Point, ...] | None:
        """Corners from `start` to the end of `way`, clear of these points too, if there are any.

        The search is local, so that it is as quick on a large floor as on a small one.
        """
        points = shapely.points(np.unique((obstacles / _GRID_M).round(), axis=0) * _GRID_M)
        line = shapely.LineString([start, *way])
        for reach_m in _REACHES_M:
            rejoin_m = min(2 * reach_m, line.length)
            rejoin = line.interpolate(rejoin_m).coords[0] if rejoin_m < line.length else way[-1]
            along_m = np.cumsum(np.hypot(*np.diff(line.coords, axis=0).T))
            rest = [p for p, at_m in zip(way, along_m, strict=True) if at_m > rejoin_m + 1e-6]
            floor = self._floor_near(shapely.multipoints([start, rejoin]).envelope, reach_m)
            for berth_m in _BERTHS_M:
                taken = shapely.union_all(shapely.buffer(points, radius_m + berth_m, quad_segs=4))
                free = floor.difference(taken.simplify(0.005))
                if (corners := _way_within(free, start, rejoin, berth_m)) is not None:
                    return (*corners, rejoin, *rest)
        return None

    def _floor_near(self, place: shapely.Geometry, reach_m: float) -> shapely.Geometry:
        window = place.buffer(reach_m).envelope
        if self.is_open:
            return window
        floor = window.intersection(self._area.shape)
        if (discs := self._discs) is None:
            return floor
        near = shapely.dwithin(window, shapely.points(discs.centres), discs.outer_m)
        return floor.difference(discs.cover(self._lone & near))


def _way_within(
    free: shapely.Geometry, start: Point, end: Point, berth_m: float
) -> list[Point] | None:
    """The start may lie a step outside the free floor, and the end within the berth."""
    parts = shapely.get_parts(free)
    area = Area(shapely.multipolygons(parts[shapely.area(parts) > 0]))
    if area.core.is_empty or (way := Roadmap(area).way(start, end)) is None:
        return None
    if math.dist(way[0], start) > _STEP_ON_M or math.dist(way[-1], end) > berth_m - _GRID_M:
        return None
    return [corner for corner in way if corner not in (start, end)]
