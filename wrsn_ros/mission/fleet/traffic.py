"""Keeps robots apart: one drives only a way that is clear from end to end, and holds it meanwhile.

So no two meet head-on in a corridor. Those that stand in each other's way are led round, or one
steps aside. Robots that share home as their dock are in nobody's way there.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.scenario import Scenario

Way = tuple[Point, ...]

_BERTH_M, _CORNERS_M = 0.12, 0.08
_AT_DOCK_M = 0.03  # beyond the berth
_THINK_PERIOD_S = 1.0
_STUCK_S = 30.0
_DETOUR_M, _LEAD_IN_M, _DETOUR_ROUNDS = 3.0, 2.5, 3
_LAY_BYS_TRIED = 16
_RING = np.exp(1j * np.linspace(0, math.tau, 16, endpoint=False))


def least_gap_m(scenario: Scenario, rig: Rig) -> float:
    """Between two robots' centres: with a berth for rounded corners, and for parking."""
    return 2 * scenario.robot.radius_m + max(_BERTH_M, _CORNERS_M + 2 * rig.base.tolerance_m)


class Clearance(NamedTuple):
    """A way to drive. One that is not `final` leads aside; an empty one says to give up."""

    way: Way
    final: bool = True


@dataclass
class _Robot:
    xy: Point
    dock: Point
    held: shapely.LineString | None = None
    wish: shapely.LineString | None = None
    waiting_since_s: float = 0.0
    thought_s: float = -math.inf
    stuck_since_s: float = math.inf
    broken: bool = False
    rolled: shapely.Geometry | None = None  # where a broken one may be, if that is not known
    idle: bool = False
    blockers: set[int] = field(default_factory=set)
    gave_way_to: dict[int, shapely.LineString] = field(default_factory=dict)


class Traffic:
    def __init__(self, scenario: Scenario, rig: Rig, roads: Roads) -> None:
        robot = scenario.robot
        self._roads, self._home, self._speed_mps = roads, robot.home, robot.speed_mps
        self._radius_m, self._gap_m = robot.radius_m, least_gap_m(scenario, rig)
        self._berth_m = self._gap_m - 2 * robot.radius_m
        self._robots = [_Robot(robot.home, robot.home) for _ in range(robot.count)]
        self.sharing_home = list(range(robot.count))

    def dock(self, number: int, xy: Point) -> Point:
        """The robot's dock is here, or at home if this is hardly apart from it."""
        self._robots[number].dock = self._home if self._is_near(xy, self._home) else xy
        at_home = [n for n, robot in enumerate(self._robots) if robot.dock == self._home]
        self.sharing_home = at_home if len(at_home) > 1 else []
        return self._robots[number].dock

    def _is_near(self, xy: Point, dock: Point) -> bool:
        return math.dist(xy, dock) <= self._berth_m + _AT_DOCK_M

    def place(self, number: int, xy: Point) -> None:
        self._robots[number].xy = xy

    def release(self, number: int) -> None:
        """The robot stands, and wants nothing."""
        robot = self._robots[number]
        robot.held, robot.wish, robot.blockers = None, None, set()

    def strand(self, number: int, roll_m: float) -> list[Point]:
        """The robot stops for good, within `roll_m` on its way. The places where it may be."""
        robot = self._robots[number]
        if robot.held is not None and roll_m:
            at_m = robot.held.project(shapely.Point(robot.xy))
            robot.rolled = substring(robot.held, at_m, at_m + roll_m).segmentize(self._gap_m / 4)
        self.release(number)
        robot.broken = True
        return [(x, y) for x, y in shapely.get_coordinates(self._footprint(robot)).tolist()]

    def free_dock(self, number: int) -> Point:
        """The robot's dock. It is moved for good if a broken robot is too near to get there."""
        robot = self._robots[number]
        if not self._is_near(robot.xy, robot.dock) and self._by_broken(robot.dock, self._gap_m):
            others = [other for other in self._robots if other is not robot]
            docks = [shapely.Point(other.dock) for other in others if not other.broken]
            taken = [*docks, *(self._footprint(other) for other in others if other.broken)]
            robot.dock = next(iter(self._places_clear_of(taken, robot.dock)), robot.dock)
        return robot.dock

    def _by_broken(self, xy: Point, within_m: float) -> bool:
        broken = [self._footprint(robot) for robot in self._robots if robot.broken]
        return bool(shapely.dwithin(shapely.Point(xy), broken or [None], within_m).any())

    def lay_by(self, number: int) -> Point | None:
        """Asked at every step by an idle robot: where to go, if others cannot get round it."""
        robot = self._robots[number]
        robot.idle = True
        if not any(number in r.blockers and r.stuck_since_s < math.inf for r in self._robots):
            return None
        others = [self._footprint(other) for other in self._robots if other is not robot]
        for place in self._places_aside(number):
            if not shapely.dwithin(shapely.Point(place), others, self._gap_m).any():
                return place
        return None

    def held_up_by(self, number: int) -> dict[int, shapely.LineString]:
        """The robots that wait for this one, each with the way that it wants."""
        waiting = ((n, r.wish) for n, r in enumerate(self._robots) if number in r.blockers)
        return {n: wish for n, wish in waiting if wish is not None}

    def give_way(self, number: int, wishes: dict[int, shapely.LineString]) -> None:
        """The robot gets no way until these have had theirs."""
        self._robots[number].gave_way_to = wishes

    def ask(self, number: int, way: Way, now_s: float) -> Clearance | None:
        """Asked at every step by a robot that stands, until there is an answer."""
        robot, line = self._robots[number], shapely.LineString([self._robots[number].xy, *way])
        if robot.wish is None:
            robot.wish, robot.waiting_since_s, robot.stuck_since_s = line, now_s, math.inf
            robot.idle = False
        giving_way = {n for n, wish in robot.gave_way_to.items() if self._robots[n].wish is wish}
        if giving_way and now_s - robot.waiting_since_s < _STUCK_S:
            return None
        robot.gave_way_to, robot.blockers = {}, self._blockers(number, line)
        if not robot.blockers:
            return self._grant(number, way)
        if any(self._robots[n].held is not None for n in robot.blockers):
            robot.stuck_since_s = math.inf
            return None
        if now_s - robot.thought_s < _THINK_PERIOD_S:
            return None
        robot.thought_s = now_s
        return self._resolve(number, line, now_s)

    def _resolve(self, number: int, line: shapely.LineString, now_s: float) -> Clearance | None:
        """All that are in the way stand."""
        robot = self._robots[number]
        locked = self._waits_for(number, number)
        broken = any(self._robots[n].broken for n in robot.blockers)
        stuck = locked or broken or any(self._robots[n].idle for n in robot.blockers)
        if (way := self._detour(number, line)) is not None:
            extra_m = shapely.LineString([robot.xy, *way]).length - line.length
            if stuck or extra_m < _DETOUR_M + self._speed_mps * (now_s - robot.waiting_since_s):
                return self._grant(number, way)
        hemmed_in = broken and self._by_broken(robot.xy, self._gap_m)
        if hemmed_in and (way := self._way_off(number)) is not None:
            return self._grant(number, way)._replace(final=False)
        if locked and (way := self._way_aside(number)) is not None:
            self.give_way(number, self.held_up_by(number))
            return self._grant(number, way)._replace(final=False)
        robot.stuck_since_s = min(robot.stuck_since_s, now_s) if stuck else math.inf
        if now_s - robot.stuck_since_s > (
            2 * _THINK_PERIOD_S if broken and not locked else _STUCK_S
        ):
            self.release(number)
            return Clearance(())
        return None

    def _grant(self, number: int, way: Way) -> Clearance:
        self.release(number)
        self._robots[number].held = shapely.LineString([self._robots[number].xy, *way])
        return Clearance(way)

    def _footprint(self, robot: _Robot) -> shapely.Geometry | None:
        """Where it is, and what is left of the way that it holds."""
        here = shapely.Point(robot.xy)
        if robot.rolled is not None:
            return robot.rolled
        if robot.held is None:
            return None if self.sharing_home and self._is_near(robot.xy, self._home) else here
        rest = substring(robot.held, robot.held.project(here), robot.held.length)
        return shapely.GeometryCollection([here, rest])

    def _blockers(self, number: int, line: shapely.LineString) -> set[int]:
        """A robot that is already too near one that stands may move, if it comes no nearer."""
        blockers, xy = set(), self._robots[number].xy
        for other_number, other in enumerate(self._robots):
            if other_number == number or (taken := self._footprint(other)) is None:
                continue
            gap_m = self._gap_m if self._radius_m else 0.0
            if other.held is None:
                gap_m = min(gap_m, taken.distance(shapely.Point(xy)) - 1e-3)
            if line.distance(taken) < gap_m:
                blockers.add(other_number)
        return blockers

    def _waits_for(self, number: int, target: int) -> bool:
        """Directly, or by way of others that wait."""
        seen, pending = set(), set(self._robots[number].blockers)
        while pending:
            seen.add(other := pending.pop())
            pending |= self._robots[other].blockers - seen
        return target in seen

    def _detour(self, number: int, line: shapely.LineString) -> Way | None:
        standing = [
            self._footprint(r) for n, r in enumerate(self._robots) if n != number and not r.held
        ]
        centres = shapely.get_coordinates([point for point in standing if point is not None])
        rims = (centres @ [1, 1j])[:, None] + (self._radius_m + self._berth_m - 0.03) * _RING
        obstacles, end = np.c_[rims.real.ravel(), rims.imag.ravel()], line.coords[-1]
        for _ in range(_DETOUR_ROUNDS):
            blockers = [self._robots[n] for n in self._blockers(number, line)]
            if not blockers:
                return tuple(line.coords[1:])
            if any(r.held is not None or math.dist(r.xy, end) < self._gap_m for r in blockers):
                return None
            meet_m = min(line.project(shapely.Point(r.xy)) for r in blockers)
            head = substring(line, 0, max(meet_m - _LEAD_IN_M - self._gap_m, 0.0)).coords
            if (rest := self._roads.around(head[-1], end, obstacles)) is None:
                return None
            line = shapely.LineString([*head, *rest])
        return None if self._blockers(number, line) else tuple(line.coords[1:])

    def _places_aside(self, number: int) -> list[Point]:
        """The nearest that are in no waiting robot's way."""
        wishes = [r.wish for r in self._robots if number in r.blockers]
        return self._places_clear_of(wishes, self._robots[number].xy)

    def _places_clear_of(self, shapes: list[shapely.Geometry | None], near: Point) -> list[Point]:
        spots = (complex(*near) + self._gap_m * np.outer([1.2, 2, 3, 5, 8], _RING)).ravel()
        points, taken = np.c_[spots.real, spots.imag], shapely.union_all(shapes)
        points = points[shapely.distance(shapely.points(points), taken) > 1.1 * self._gap_m]
        return [(x, y) for x, y in points[self._roads.allowed(points)][:_LAY_BYS_TRIED].tolist()]

    def _way_off(self, number: int) -> Way | None:
        """Straight away from a robot that broke down too near to be driven round."""
        broken, xy = [self._footprint(r) for r in self._robots if r.broken], self._robots[number].xy
        places, taken = self._places_clear_of(broken, xy), shapely.union_all(broken)
        places.sort(key=lambda place: math.dist(place, xy) - taken.distance(shapely.Point(place)))
        return self._clear_way(number, places)

    def _way_aside(self, number: int) -> Way | None:
        return self._clear_way(number, [*self._places_aside(number), self._robots[number].dock])

    def _clear_way(self, number: int, ends: list[Point]) -> Way | None:
        """To the first of these that can be reached now."""
        robot = self._robots[number]
        for end in ends:
            way, far = self._roads.way(robot.xy, end), not self._is_near(robot.xy, end)
            if far and not self._blockers(number, shapely.LineString([robot.xy, *way])):
                return way
        return None
