"""Whose clearance shuts the robot out of the floor from which a sensor could be charged."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from wrsn_ros.model.scenario import Scenario
from wrsn_ros.routing.floor import Walls
from wrsn_ros.routing.keep_out import Discs

_MOST_EXPLAINED = 50
_NAMES_SHOWN = 5


def why_blocked(scenario: Scenario, unserved: Sequence[str]) -> list[str]:
    """A sentence for each shut passage that has some of these sensors behind it."""
    behind: dict[tuple[str, ...], list[str]] = {}
    for name, blockers in blockers_of(scenario, unserved[:_MOST_EXPLAINED]).items():
        behind.setdefault(blockers, []).append(name)
    return [
        f"the clearance of {_listed(blockers)} (robot.clearance_m {scenario.robot.clearance_m:g}) "
        f"blocks the way to {_listed(names)}"
        for blockers, names in behind.items()
    ]


def blockers_of(scenario: Scenario, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """For each of these sensors that is shut off, the sensors that shut the first passage."""
    sensors, robot = scenario.sensors, scenario.robot
    if robot.clearance_m <= 0 or not names:
        return {}
    discs = Discs(sensors.xy, robot.clearance_m)
    if scenario.map is not None:
        floor = Walls(scenario.map, robot.radius_m, robot.home).floor
    else:
        floor = shapely.MultiPoint([*sensors.xy, robot.home]).envelope.buffer(3 * discs.outer_m)
    rooms = shapely.get_parts(floor.difference(discs.cover(np.ones(len(discs.centres), bool))))
    if len(rooms) < 2:
        return {}
    at_home = shapely.distance(rooms, shapely.Point(robot.home)).argmin()
    reached, rooms = rooms[at_home], np.delete(rooms, at_home)
    touch_m = 1.01 * discs.outer_m
    # Each of these is a group of discs together with the rooms that it shuts off.
    shut = shapely.get_parts(floor.difference(reached.buffer(0.001 * discs.outer_m)))
    points = shapely.points(sensors.xy)
    at_edge = np.flatnonzero(shapely.dwithin(reached, points, touch_m))
    found = {}
    for name in names:
        row = sensors.row_of[name]
        apart_m = shapely.distance(rooms, points[row])
        reach_m = min(scenario.charger.range_m or math.inf, sensors.range_m[row])
        if apart_m.min() > reach_m or apart_m.min() >= reached.distance(points[row]):
            continue
        region = shut[shapely.distance(shut, rooms[apart_m.argmin()]).argmin()]
        if region.distance(reached) > 0.01 * discs.outer_m:
            continue  # The walls alone shut it off.
        rows = at_edge[shapely.dwithin(region, points[at_edge], discs.outer_m)]
        inner = shapely.multipolygons(rooms[shapely.intersects(rooms, region)])
        spanning = rows[shapely.dwithin(inner, points[rows], touch_m)]
        found[name] = tuple(sensors.ids[other] for other in (spanning if len(spanning) else rows))
    return {name: blockers for name, blockers in found.items() if blockers}


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
