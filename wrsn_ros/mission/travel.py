"""Getting from here to there, and home while the battery allows."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.drivers.protocols import RotatorState
from wrsn_ros.mission.aiming import joint_angle_rad, least_turning
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.scenario import Scenario

if TYPE_CHECKING:
    from wrsn_ros.routing.detours import Detours

_MOST_DETOURS = 10
# Held up this near to a stop, as by a wall that is not quite where the map has it, will do.
_NEAR_ENOUGH_M = 0.1


class Roads:
    """Ways round walls and sensors. Slow to build, so it is built before anything moves."""

    def __init__(self, scenario: Scenario, *, expect_detours: bool = False) -> None:
        self._scenario = scenario
        is_open = scenario.map is None and not scenario.robot.clearance_m
        self._workspace = None if is_open else self._laid_out()
        self._detours = self._workspace or (self._laid_out() if expect_detours else None)

    def _laid_out(self) -> "Detours":
        from wrsn_ros.routing.detours import Detours

        return Detours(self._scenario)

    def around(self, start: Point, end: Point, obstacles: Floats) -> tuple[Point, ...] | None:
        """As `way`, but clear of these points too, if that can be."""
        self._detours, radius_m = self._detours or self._laid_out(), self._scenario.robot.radius_m
        return self._detours.around(start, self.way(start, end), obstacles, radius_m)

    def way(self, start: Point, end: Point) -> tuple[Point, ...]:
        """The corners after `start`, with `end`."""
        corners = () if self._workspace is None else self._workspace.route(start, end)
        return (*corners, end)

    def allowed(self, points: Floats) -> NDArray[np.bool_]:
        if self._workspace is None:
            return np.ones(len(points), dtype=bool)
        return self._workspace.allowed(points)

    def length_m(self, start: Point, end: Point) -> float:
        return path_length_m(np.array([start, *self.way(start, end)]))


def travel(
    pilot: Pilot,
    book: Bookkeeper,
    roads: Roads,
    end: Point,
    via: Sequence[Point] | None = None,
    headings_rad: Sequence[float] = (),
) -> Steps[bool]:
    """Drive to `end`, by `via` if given, and try again if need be. Whether the robot got there.

    The rotator turns on the way to the first of the headings that the beam will need there.
    """
    for attempt in range(book.scenario.mission.drive_retries + 1):
        if not via and pilot.is_at(end):
            return True
        if attempt:
            book.event("retry", f"the base did not reach ({end[0]:.2f}, {end[1]:.2f})")
        way = roads.way(pilot.pose[:2], end) if via is None else (*via, end)
        if (yield from _drive_around(pilot, book, roads, way, headings_rad)):
            return True
        via = None
    return False


def _drive_around(
    pilot: Pilot,
    book: Bookkeeper,
    roads: Roads,
    way: tuple[Point, ...],
    headings_rad: Sequence[float],
) -> Steps[bool]:
    """Each detour shows more of an obstacle, so it may take several to get round."""
    obstacles, end = np.zeros((0, 2)), way[-1]
    for _ in range(_MOST_DETOURS):
        if (yield from _drive(pilot, book, way, headings_rad)):
            return True
        if (seen := getattr(pilot.devices.base, "blocked_by", None)) is None:
            return False
        if math.dist(pilot.pose[:2], end) < _NEAR_ENOUGH_M:
            return True
        obstacles = np.vstack([obstacles, seen])
        if (detour := roads.around(pilot.pose[:2], end, obstacles)) is None:
            book.event("no-detour", f"obstacles leave no way to ({end[0]:.2f}, {end[1]:.2f})")
            return False
        way = detour
        book.event("detour", f"round an obstacle at ({seen[0, 0]:.2f}, {seen[0, 1]:.2f})")
    return False


def _drive(
    pilot: Pilot, book: Bookkeeper, way: tuple[Point, ...], headings_rad: Sequence[float]
) -> Steps[bool]:
    base, activity = pilot.devices.base, pilot.activity
    driving, was_obstructed = pilot.drive(way), False
    aimed_for_rad = angle_rad = None
    while True:
        try:
            next(driving)
        except StopIteration as finished:
            pilot.activity = activity
            return bool(finished.value)
        obstructed = getattr(base, "obstructed", False)
        if obstructed and not was_obstructed:
            x, y, _ = pilot.pose
            book.event("blocked", f"waiting at ({x:.2f}, {y:.2f}) for an obstacle to leave")
        pilot.activity, was_obstructed = "blocked" if obstructed else activity, obstructed
        # The base moves only once the charger has confirmed that it is off.
        if headings_rad and pilot.dark and not pilot.base.still:
            yaw_rad = getattr(base, "arrival_yaw_rad", None)
            if yaw_rad is not None and aimed_for_rad is None:
                aimed_for_rad = yaw_rad
                angle_rad = _first_angle_rad(headings_rad, yaw_rad, pilot.rotator)
            if angle_rad is not None:
                pilot.devices.rotator.aim(pilot.now_s, angle_rad)
        yield


def _first_angle_rad(
    headings_rad: Sequence[float], yaw_rad: float, rotator: RotatorState
) -> float | None:
    first = least_turning(headings_rad, yaw_rad, rotator)[0]
    return joint_angle_rad(headings_rad[first] - yaw_rad, rotator)


def go_home(
    pilot: Pilot, book: Bookkeeper, roads: Roads, via: Sequence[Point] | None = None
) -> Steps[None]:
    """In a fleet, a robot may break down on this one's dock, even while it is on its way."""
    pilot.activity, home, tried = "returning", book.scenario.robot.home, None
    free_dock = getattr(pilot.devices.base, "free_dock", lambda: home)
    while (end := free_dock()) != tried:
        if end != home:
            book.event("dock-blocked", f"it parks at ({end[0]:.2f}, {end[1]:.2f}) instead")
        if (yield from travel(pilot, book, roads, end, via if end == home else None)):
            return
        tried = end
    x, y, _ = pilot.pose
    raise HardwareFault(f"the base cannot get home; it stands at ({x:.2f}, {y:.2f})")
