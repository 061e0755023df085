"""Getting from here to there, and home while the battery allows."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.scenario import Scenario


class Roads:
    """Ways round walls and sensors. Slow to build, so it is built before anything moves."""

    def __init__(self, scenario: Scenario) -> None:
        self._workspace: Any = None
        if scenario.map is not None or scenario.robot.clearance_m > 0:
            from wrsn_ros.routing.workspace import Workspace

            self._workspace = Workspace(scenario)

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
    pilot: Pilot, book: Bookkeeper, roads: Roads, end: Point, via: Sequence[Point] | None = None
) -> Steps[bool]:
    """Drive to `end`, by `via` if given, and try again if need be. Whether the robot got there."""
    for attempt in range(book.scenario.mission.drive_retries + 1):
        if not via and pilot.is_at(end):
            return True
        if attempt:
            book.event("retry", f"the base did not reach ({end[0]:.2f}, {end[1]:.2f})")
        way = roads.way(pilot.pose[:2], end) if via is None else (*via, end)
        if (yield from pilot.drive(way)):
            return True
        via = None
    return False


def go_home(
    pilot: Pilot, book: Bookkeeper, roads: Roads, via: Sequence[Point] | None = None
) -> Steps[None]:
    pilot.activity = "returning"
    if not (yield from travel(pilot, book, roads, book.scenario.robot.home, via)):
        x, y, _ = pilot.pose
        raise HardwareFault(f"the base cannot get home; it stands at ({x:.2f}, {y:.2f})")
