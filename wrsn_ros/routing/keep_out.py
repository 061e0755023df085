"""The discs round sensors that the robot stays out of, and taut ways past them."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats, Point

# How far outside a forbidden zone corners and moved stops lie, so that rounding cannot matter.
HAIR_M = 1e-6
_SIDES = 24
_BEND_RAD = math.tau / 16
_MOST_WRAPS = 10
_MOST_CELLS = 36
_SHORT_LEG = 10  # radii

# A centre, and a radius that is positive when the way passes with the centre on its left.
_Wrap = tuple[float, float, float]


class Discs:
    """Single legs are handled in plain floats, which beats NumPy many times over at this size."""

    def __init__(self, centres: Floats, radius_m: float) -> None:
        self.centres = np.unique(centres, axis=0)
        self.outer_m = (radius_m + 2 * HAIR_M) / math.cos(math.pi / _SIDES)
        self._radius_m = radius_m
        self._limit_m = radius_m * (1 - 1e-12)
        self._tree = KDTree(self.centres)
        spacing_m = float(np.ptp(self.centres, axis=0).max()) / math.sqrt(len(self.centres))
        self._cell_m = max(3 * radius_m, spacing_m)
        self._cells: dict[tuple[int, int], list[Point]] = defaultdict(list)
        for x, y in self.centres.tolist():
            self._cells[int(x // self._cell_m), int(y // self._cell_m)].append((x, y))

    def outside(self, points: Floats) -> NDArray[np.bool_]:
        return self._tree.query(points, distance_upper_bound=self.outer_m)[0] >= self._limit_m

    def pushed_out(self, points: Floats) -> Floats:
        """Each point that lies in a disc, moved straight out of the nearest one."""
        apart_m, rows = self._tree.query(points, distance_upper_bound=self.outer_m)
        inside = apart_m < self._limit_m
        centres = self.centres[rows[inside]]
        dx, dy = (points[inside] - centres).T
        bearing_rad = np.arctan2(dy, dx)
        pushed = points.copy()
        outward = np.column_stack([np.cos(bearing_rad), np.sin(bearing_rad)])
        pushed[inside] = centres + (self._radius_m + HAIR_M) * outward
        return pushed

    def crowded(self) -> NDArray[np.bool_]:
        """Which discs leave no way between themselves and another."""
        apart_m = self._tree.query(self.centres, 2)[0][:, 1]
        return apart_m < 2.01 * self.outer_m

    def cover(self, chosen: NDArray[np.bool_]) -> shapely.Geometry:
        """Polygons that hold the chosen discs."""
        angles = np.arange(_SIDES) * math.tau / _SIDES
        ring = self.outer_m * np.column_stack([np.cos(angles), np.sin(angles)])
        return shapely.union_all(shapely.polygons(self.centres[chosen, None] + ring))

    def in_the_way(self, a: Point, b: Point) -> Point | None:
        """The centre of the disc that the leg cuts deepest, if it cuts any."""
        (ax, ay), dx, dy = a, b[0] - a[0], b[1] - a[1]
        per_square = 1 / (dx * dx + dy * dy or 1.0)
        least, deepest = self._limit_m**2, None
        for centre in self._near(a, b):
            x, y = centre[0] - ax, centre[1] - ay
            share = (x * dx + y * dy) * per_square
            if share > 0:
                x, y = (x - share * dx, y - share * dy) if share < 1 else (x - dx, y - dy)
            if x * x + y * y < least:
                least, deepest = x * x + y * y, centre
        return deepest

    def _near(self, a: Point, b: Point) -> Iterable[Point]:
        reach_m, cell_m, cells = self.outer_m, self._cell_m, self._cells
        left, right = (a[0], b[0]) if a[0] < b[0] else (b[0], a[0])
        low, high = (a[1], b[1]) if a[1] < b[1] else (b[1], a[1])
        columns = range(int((left - reach_m) // cell_m), int((right + reach_m) // cell_m) + 1)
        rows = range(int((low - reach_m) // cell_m), int((high + reach_m) // cell_m) + 1)
        if len(columns) * len(rows) <= _MOST_CELLS:
            return [centre for i in columns for j in rows for centre in cells.get((i, j), ())]
        aside = (self.centres - a) @ (b[1] - a[1], a[0] - b[0])
        return map(tuple, self.centres[np.abs(aside) <= reach_m * math.dist(a, b)].tolist())

    def swerve(self, a: Point, b: Point) -> list[Point] | None:
        """The corners of a string pulled taut past the discs, or None if they are too tangled."""
        if self.in_the_way(a, b) is None:
            return []
        corners = self._taut(a, b, 0)
        if corners is not None or math.dist(a, b) > _SHORT_LEG * self._radius_m:
            return corners
        ways = [way for side in (1, -1) if (way := self._taut(a, b, side)) is not None]
        return min(ways, key=lambda way: _length_m([a, *way, b]), default=None)

    def _taut(self, a: Point, b: Point, side: int) -> list[Point] | None:
        """With every disc on the left (`side` 1), on the right (-1), or as each lies (0)."""
        wraps: list[_Wrap] = [(*a, 0.0), (*b, 0.0)]
        for _ in range(_MOST_WRAPS):
            headings = [_tangent_rad(*pair) for pair in pairwise(wraps)]
            turns = [
                _turn_rad(wrap, *pair)
                for wrap, pair in zip(wraps[1:], pairwise(headings), strict=False)
            ]
            if turns and min(turns) <= 0:
                del wraps[1 + turns.index(min(turns))]
                continue
            arcs = [[a], *map(_arc, wraps[1:], headings, turns), [b]]
            for index, (before, after) in enumerate(pairwise(arcs)):
                if (centre := self.in_the_way(before[-1], after[0])) is not None:
                    ends = wraps[index : index + 2]
                    if any(centre == end[:2] for end in ends):
                        return None
                    leftward = side or _leftward(centre, before[-1], after[0], ends)
                    radius_m = math.copysign(self._radius_m + HAIR_M, leftward)
                    wraps.insert(index + 1, (*centre, radius_m))
                    break
            else:
                if any(self.in_the_way(*leg) for arc in arcs for leg in pairwise(arc)):
                    return None
                return [corner for arc in arcs[1:-1] for corner in arc]
        return None


def _leftward(centre: Point, a: Point, b: Point, neighbours: list[_Wrap]) -> float:
    """Positive to keep the disc on the left: where it lies, or where one that it touches is."""
    for x, y, radius_m in neighbours:
        if math.dist(centre, (x, y)) < 2 * abs(radius_m):
            return radius_m
    return (b[0] - a[0]) * (centre[1] - a[1]) - (b[1] - a[1]) * (centre[0] - a[0])


def _length_m(way: list[Point]) -> float:
    return sum(math.dist(*leg) for leg in pairwise(way))


def _tangent_rad(start: _Wrap, end: _Wrap) -> float:
    dx, dy = end[0] - start[0], end[1] - start[1]
    sine = (end[2] - start[2]) / (math.hypot(dx, dy) or 1.0)
    return math.atan2(dy, dx) - math.asin(max(-1.0, min(1.0, sine)))


def _turn_rad(wrap: _Wrap, in_rad: float, out_rad: float) -> float:
    """How far the string bends round the disc; negative once it has come off it."""
    turn_rad = out_rad - in_rad if wrap[2] > 0 else in_rad - out_rad
    return (turn_rad + math.pi) % math.tau - math.pi


def _arc(wrap: _Wrap, in_rad: float, turn_rad: float) -> list[Point]:
    """Corners whose legs touch the disc from outside."""
    x, y, radius_m = wrap
    count = math.ceil(turn_rad / _BEND_RAD)
    step_rad = math.copysign(turn_rad / count, radius_m)
    out_m = radius_m / math.cos(step_rad / 2)
    angles = (in_rad + (index + 0.5) * step_rad for index in range(count))
    return [(x + out_m * math.sin(angle), y - out_m * math.cos(angle)) for angle in angles]
