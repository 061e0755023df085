"""A way's corners rounded into lines and arcs, which a base can drive without stopping.

An arc is no wider than the smallest disc that the way keeps clear of: a sensor's clearance, or
the robot's radius round a wall. No such disc fits between the arc and the corner that it replaces,
so the rounded way is as clear as the planned one.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from wrsn_ros.model.geometry import Point, Pose, wrap_angle
from wrsn_ros.model.scenario import Scenario

_OPEN_RADIUS_M = 0.2
_LEAST_RADIUS_M = 0.03
_SHARPEST_RAD = 1.9
# A way that a user wrote may keep clear of things that the scenario does not name.
_MOST_CUT_M = 0.015
_SLIGHT_RAD = 0.05
_SAME_M = 0.001


class Piece(NamedTuple):
    start: Pose
    length_m: float
    curvature: float = 0.0  # in 1/m, positive to the left

    def at(self, along_m: float) -> Pose:
        x, y, heading_rad = self.start
        half_rad = self.curvature * along_m / 2
        chord_m = 2 * math.sin(half_rad) / self.curvature if self.curvature else along_m
        return Pose(
            x + chord_m * math.cos(heading_rad + half_rad),
            y + chord_m * math.sin(heading_rad + half_rad),
            heading_rad + 2 * half_rad,
        )


class Course:
    """From one standstill to the next. Its headings are not wrapped, so that they subtract."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        self.pieces = pieces
        *self.begins_m, self.length_m = accumulate((p.length_m for p in pieces), initial=0.0)
        self.start, self.end = pieces[0].start, pieces[-1].at(pieces[-1].length_m)

    def index_at(self, along_m: float) -> int:
        return max(bisect_right(self.begins_m, along_m) - 1, 0)

    def at(self, along_m: float) -> Pose:
        """Beyond either end, the course goes straight on."""
        if along_m < 0:
            return Piece(self.start, 0.0).at(along_m)
        if along_m > self.length_m:
            return Piece(self.end, 0.0).at(along_m - self.length_m)
        index = self.index_at(along_m)
        return self.pieces[index].at(along_m - self.begins_m[index])

    def place(self, point: Point, near_m: float) -> tuple[float, float]:
        """How far along the course a point is, and how far to its left, given a close guess."""
        for _ in range(3):
            x, y, heading_rad = self.at(near_m)
            dx, dy = point[0] - x, point[1] - y
            cos, sin = math.cos(heading_rad), math.sin(heading_rad)
            near_m += dx * cos + dy * sin
        return near_m, dy * cos - dx * sin


def corner_radius_m(scenario: Scenario) -> float:
    robot = scenario.robot
    discs_m = [robot.clearance_m] if robot.clearance_m > 0 else []
    discs_m += [robot.radius_m] if scenario.map is not None else []
    return min(discs_m, default=_OPEN_RADIUS_M)


def lay_courses(
    start: Point, corners: Sequence[Point], radius_m: float, near_m: float, drift_m: float
) -> list[Course]:
    """The way, cut at each corner that is too sharp or too cramped to roll through.

    Corners within `near_m` of either end are left out. `drift_m` is the tracking error
    that the base may have, of which a corner may take a quarter.

    """
    points = _distinct(start, corners, near_m)
    legs_m = [math.dist(*leg) for leg in pairwise(points)]
    headings_rad = [math.atan2(b[1] - a[1], b[0] - a[0]) for a, b in pairwise(points)]
    bends_rad = [0.0, *(wrap_angle(b - a) for a, b in pairwise(headings_rad)), 0.0]
    tangents_m = _tangents_m(bends_rad, legs_m, radius_m, drift_m / 4)
    courses: list[Course] = []
    pieces: list[Piece] = []
    for index, leg_m in enumerate(legs_m):
        if not pieces:
            here = Pose(*points[index], headings_rad[index])
        bend_rad, tangent_m = bends_rad[index + 1], tangents_m[index + 1]
        pieces.append(Piece(here, max(leg_m - tangents_m[index] - tangent_m, 0.0)))
        here = pieces[-1].at(pieces[-1].length_m)
        if not tangent_m:
            courses.append(Course(pieces))
            pieces = []
        elif bend_rad:
            arc_m = tangent_m * bend_rad / math.tan(bend_rad / 2)
            pieces.append(Piece(here, arc_m, bend_rad / arc_m))
            here = pieces[-1].at(arc_m)
        else:
            pieces.append(Piece(here, 2 * tangent_m))
            here = pieces[-1].at(2 * tangent_m)
    return courses


def _distinct(start: Point, corners: Sequence[Point], near_m: float) -> list[Point]:
    points, rest = [start], list(corners)
    while len(rest) > 1 and math.dist(rest[-2], rest[-1]) <= near_m:
        del rest[-2]
    for corner in rest:
        if math.dist(points[-1], corner) > (near_m if len(points) == 1 else min(near_m, _SAME_M)):
            points.append(corner)
    return points


def _tangents_m(
    bends_rad: Sequence[float], legs_m: Sequence[float], radius_m: float, drift_m: float
) -> list[float]:
    """How far before each point its arc begins. Zero is a standstill."""
    wanted_m = [0.0] * len(bends_rad)
    for index in range(1, len(bends_rad) - 1):
        if (half_rad := abs(bends_rad[index]) / 2) <= _SHARPEST_RAD / 2:
            # An arc's middle lies its tangent times this from the legs.
            cut = max(math.cos(half_rad) * math.tan(half_rad / 2), 1e-9)
            safe_m = min(radius_m * math.tan(half_rad), _MOST_CUT_M / cut)
            # A slight bend is spread over as much of its legs as the drift allows.
            wanted_m[index] = max(safe_m, min(drift_m / cut, _OPEN_RADIUS_M))
    shares = [
        min(1.0, leg_m / (before_m + after_m or 1.0))
        for leg_m, (before_m, after_m) in zip(legs_m, pairwise(wanted_m), strict=False)
    ]
    for index, (before, after) in enumerate(pairwise(shares), 1):
        wanted_m[index] *= min(before, after)
        bend_rad = abs(bends_rad[index])
        if bend_rad > _SLIGHT_RAD and wanted_m[index] < _LEAST_RADIUS_M * math.tan(bend_rad / 2):
            wanted_m[index] = 0.0
    return wanted_m
