"""Where the robot may stand, and how it gets from one place to another."""

import math
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.hazards import standing_fault
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.routing.floor import Area, Walls
from wrsn_ros.routing.keep_out import Discs
from wrsn_ros.routing.roadmap import Roadmap

_FEW_SENSORS = 64
_OPEN_FLOOR_M = 1e6
# In clearances: the side of the tiles searched for a way through a crowd, and the longest leg.
_TILE = 4
_LONG_LEG = 24


class Workspace:
    """The floor that is joined to home, less the map's obstacles and a disc round each sensor.

    Polygons that are slightly too large stand for the obstacles when ways are searched. A point
    in the sliver between the two is allowed if it can step straight out of it.
    """

    def __init__(self, scenario: Scenario) -> None:
        robot = scenario.robot
        if fault := standing_fault(scenario, robot.home):
            raise InputError(f"robot.home {fault}")
        self._home = robot.home
        self._discs = self._walls = None
        self._sliver_m = 0.1 * robot.clearance_m
        if robot.clearance_m > 0 and len(scenario.sensors):
            self._discs = Discs(scenario.sensors.xy, robot.clearance_m)
        if scenario.map is not None:
            self._walls = Walls(scenario.map, robot.radius_m, robot.home)
            self._sliver_m += 6 * self._walls.berth_m
        if not self.is_open:
            self._lay_out()
        self._route = lru_cache(20_000)(self._find_route)
        self._tiles = lru_cache(256)(self._roadmap_of_tiles)

    @property
    def is_open(self) -> bool:
        """True when every point is allowed and every way is straight."""
        return self._discs is None and self._walls is None

    def allowed(self, points: Floats) -> NDArray[np.bool_]:
        """Which of these (k, 2) points the robot can reach from home and stand on."""
        if self.is_open:
            return np.ones(len(points), dtype=bool)
        return self._placed(_as_points(points))[0]

    def nearest_allowed(self, points: Floats) -> Floats:
        """Each point itself when it is allowed, else an allowed one close to it."""
        points = _as_points(points)
        if self.is_open:
            return points
        if self._discs is None:
            return self._placed(points)[1]
        pushed = self._discs.pushed_out(points)
        allowed = self._placed(pushed)[0]
        pushed[~allowed] = self._discs.pushed_out(self._area.entries(points[~allowed]))
        return pushed

    def distances_m(self, points: Floats, others: Floats | None = None) -> Floats:
        """Driving distances from allowed points (rows) to `others`, by default themselves.

        Among more than 64 sensors, swerves round those that stand clear of walls are left out.
        """
        points, others = _as_points(points), None if others is None else _as_points(others)
        if self._walls is None and (self._discs is None or not self._has_few_discs):
            return cdist(points, points if others is None else others)
        return self._roadmap.distances_m(points, others)

    def route(self, a: Point, b: Point) -> tuple[Point, ...]:
        """The corners on the way from `a` to `b`, without either end.

        An end that is not allowed is joined to the way at the nearest allowed point.
        """
        if self.is_open:
            return ()
        start, end = (float(a[0]), float(a[1])), (float(b[0]), float(b[1]))
        return self._route(start, end) if start <= end else self._route(end, start)[::-1]

    def _lay_out(self) -> None:
        """Find the area joined to home. Lone discs cut nothing off, so it leaves them out."""
        discs = self._discs
        if self._walls is not None:
            floor = self._walls.floor
        else:
            assert discs is not None
            xy = np.vstack([discs.centres, self._home])
            floor = shapely.box(*xy.min(axis=0) - _OPEN_FLOOR_M, *xy.max(axis=0) + _OPEN_FLOOR_M)
        self._floor = Area(floor)
        if discs is not None:
            self._lone = ~discs.crowded() & self._floor.holds(discs.centres)
            self._lone &= ~self._floor.near_edge(discs.centres, 1.01 * discs.outer_m)
            floor = floor.difference(discs.cover(~self._lone))
        if not floor.is_empty:
            parts = shapely.get_parts(floor)
            with np.errstate(invalid="ignore"):  # Older GEOS sets the flag for no fault.
                apart_m = shapely.distance(parts, shapely.Point(self._home))
            self._area = Area(parts[apart_m.argmin()])
        if floor.is_empty or self._area.core.is_empty or not self.allowed(np.array(self._home))[0]:
            raise InputError(
                "robot.home [{:g}, {:g}] leaves the robot no room to move; choose a more open "
                "place, or lower robot.radius_m or robot.clearance_m".format(*self._home)
            )

    def _placed(self, points: Floats) -> tuple[NDArray[np.bool_], Floats]:
        """Which points are allowed, and the points with those off the area moved onto it."""
        discs, walls = self._discs, self._walls
        clear = np.ones(len(points), dtype=bool) if discs is None else discs.outside(points)
        allowed = clear & self._area.holds(points)
        doubtful = np.flatnonzero(clear & ~allowed)
        if not len(doubtful):
            return allowed, points
        steps = np.stack([points[doubtful], self._area.entries(points[doubtful])], axis=1)
        free = np.hypot(*(steps[:, 0] - steps[:, 1]).T) <= self._sliver_m
        if walls is not None:
            free[free] = walls.clear(steps[free])
        if discs is not None:
            free[free] = [discs.in_the_way(*step) is None for step in steps[free].tolist()]
        allowed[doubtful] = free
        moved = points.copy()
        moved[doubtful[~free]] = steps[~free, 1]
        return allowed, moved

    @property
    def _has_few_discs(self) -> bool:
        return self._discs is None or len(self._discs.centres) <= _FEW_SENSORS

    @cached_property
    def _roadmap(self) -> Roadmap:
        """Of the whole floor. Among many sensors it holds only the discs that join walls."""
        shape = self._area.shape
        if self._discs is None:
            return Roadmap(self._area)
        if self._has_few_discs:
            return Roadmap(Area(shape.difference(self._discs.cover(self._lone))))
        holes = shapely.get_rings(shape)[1:]
        of_discs = shapely.contains_properly(self._floor.shape, shapely.polygons(holes))
        return Roadmap(Area(shapely.Polygon(shape.exterior, list(holes[~of_discs]))))

    def _find_route(self, a: Point, b: Point) -> tuple[Point, ...]:
        if a == b:
            return ()
        if self._walls is None and (corners := self._swerve(a, b)) is not None:
            return tuple(corners)
        start, end = map(tuple, self.nearest_allowed(np.array([a, b])).tolist())
        way = [start, *self._corners(start, end), end]
        return tuple(corner for corner in dict.fromkeys(way) if corner not in (a, b))

    def _corners(self, a: Point, b: Point) -> list[Point]:
        if self._walls is None and not self._has_few_discs:
            return self._past_discs(a, b)
        way = self._roadmap.way(a, b) or self._search_tiles(a, b)
        if self._has_few_discs:
            return self._from_ends(a, way, b)
        way = [a, *way[1:-1], b]
        return [corner for p, q in pairwise(way) for corner in (*self._past_discs(p, q), q)][:-1]

    def _from_ends(self, a: Point, way: list[Point], b: Point) -> list[Point]:
        """The corners from `a` to `b`, which step onto the way only if nothing smoother does."""
        if len(way) == 2:
            direct = [] if way == [a, b] else self._swerve(a, b)
            if direct is not None:
                return direct
            way.insert(1, ((way[0][0] + way[1][0]) / 2, (way[0][1] + way[1][1]) / 2))
        head = [] if way[0] == a else self._swerve(a, way[1])
        tail = [] if way[-1] == b else self._swerve(way[-2], b)
        return (
            (way[:1] if head is None else head) + way[1:-1] + (way[-1:] if tail is None else tail)
        )

    def _swerve(self, a: Point, b: Point) -> list[Point] | None:
        corners = [] if self._discs is None else self._discs.swerve(a, b)
        if corners is None or self._walls is None:
            return corners
        return corners if self._walls.clear(np.array([[a, *corners, b]]))[0] else None

    def _past_discs(self, a: Point, b: Point) -> list[Point]:
        """The corners of a leg that only discs are in the way of."""
        assert self._discs is not None
        if (corners := self._swerve(a, b)) is not None:
            return corners
        length_m = math.dist(a, b)
        if length_m > _LONG_LEG * self._discs.outer_m:
            trials = np.add(a, np.outer([0.5, 0.47, 0.53, 0.44, 0.56, 0.4, 0.6], np.subtract(b, a)))
            for middle in map(tuple, trials[self.allowed(trials)][:1].tolist()):
                way = [a, *self._past_discs(a, middle), middle, *self._past_discs(middle, b), b]
                return self._without_needless(way)
        return self._from_ends(a, self._search_tiles(a, b), b)

    def _without_needless(self, way: list[Point]) -> list[Point]:
        kept = way[:1]
        for corner, onward in pairwise(way[1:]):
            kept.append(corner)
            while len(kept) > 1 and self._is_clear(kept[-2], onward):
                kept.pop()
        return kept[1:]

    def _is_clear(self, a: Point, b: Point) -> bool:
        if self._discs is not None and self._discs.in_the_way(a, b) is not None:
            return False
        return self._walls is None or bool(self._walls.clear(np.array([[a, b]]))[0])

    def _search_tiles(self, a: Point, b: Point) -> list[Point]:
        """The shortest way within the tiles round both points, which grow until they hold one."""
        tile_m = _TILE * self._discs.outer_m if self._discs else 1.0
        while tile_m < 10 * _OPEN_FLOOR_M + math.dist(a, b):
            low = np.floor(np.minimum(a, b) / tile_m - 0.3) * tile_m
            high = np.ceil(np.maximum(a, b) / tile_m + 0.3) * tile_m
            if way := self._tiles(*low.tolist(), *high.tolist()).way(a, b):
                return way
            tile_m *= 2
        raise InputError(f"no way from {a} to {b} is wide enough for the robot")

    def _roadmap_of_tiles(self, left: float, low: float, right: float, high: float) -> Roadmap:
        shape = shapely.box(left, low, right, high).intersection(self._area.shape)
        if (discs := self._discs) is not None:
            beyond_m = np.maximum((left, low) - discs.centres, discs.centres - (right, high))
            shape = shape.difference(discs.cover(self._lone & (beyond_m < discs.outer_m).all(1)))
        parts = shapely.get_parts(shape)
        return Roadmap(Area(shapely.multipolygons(parts[shapely.area(parts) > 0])))


def _as_points(points: Floats) -> Floats:
    return np.array(points, dtype=float).reshape(-1, 2)
