"""Where each robot of a fleet is put down."""

import math
from itertools import combinations

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.fleet.traffic import least_gap_m
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.scenario import Scenario

_SPACING = 1.6  # in least gaps
_STEPS_PER_SPACING = 3


def docks_of(scenario: Scenario, rig: Rig) -> list[Point]:
    """As the scenario gives them, or else at home. Gazebo's robots are solid, and need room."""
    robot, given, gap_m = scenario.robot, scenario.mission.docks, least_gap_m(scenario, rig)
    if robot.count == 1:
        return [robot.home]
    if given is None:
        return _round_home(scenario, gap_m) if rig.simulator else [robot.home] * robot.count
    if len(docks := list(given[: robot.count])) < robot.count:
        raise InputError(f"mission.docks has {len(docks)} of the {robot.count} robots' places")
    for number in np.flatnonzero(~Roads(scenario).allowed(np.array(docks))):
        raise InputError(f"mission.docks: robot {number} cannot stand at {list(docks[number])}")
    for one, other in combinations(range(robot.count), 2):
        if math.dist(docks[one], docks[other]) < gap_m:
            raise InputError(
                f"mission.docks: robots {one} and {other} have to be {gap_m:.2f} m apart"
            )
    return docks


def _round_home(scenario: Scenario, gap_m: float) -> list[Point]:
    """Side by side as seen from the sensors, so that none is in another's way out."""
    roads, robot, spacing_m = Roads(scenario), scenario.robot, _SPACING * gap_m
    home = complex(*robot.home)
    ahead = np.exp(1j * np.angle(scenario.sensors.xy.mean(axis=0) @ [1, 1j] - home))
    reach = _STEPS_PER_SPACING * min(robot.count, 12)
    steps = np.arange(-reach, reach + 1) * spacing_m / _STEPS_PER_SPACING
    offsets = np.add.outer(steps, 1j * steps).ravel()
    detour_m = np.abs(offsets) + np.maximum(2 * offsets.real, -offsets.real)
    places = home + ahead * offsets[np.argsort(detour_m, kind="stable")]
    for x, y, radius_m in scenario.sim.obstacles:
        places = places[np.abs(places - complex(x, y)) > radius_m + robot.radius_m]
    docks = [robot.home]
    points = np.c_[places.real, places.imag].round(3)
    for x, y in points[roads.allowed(points)].tolist():
        if len(docks) == robot.count:
            break
        apart = all(math.dist((x, y), dock) > 0.99 * spacing_m for dock in docks)
        if apart and roads.length_m(robot.home, (x, y)) < 2 * math.dist(robot.home, (x, y)):
            docks.append((x, y))
    if len(docks) < robot.count:
        raise InputError(f"there is no room for {robot.count} robots by home; set mission.docks")
    return docks
