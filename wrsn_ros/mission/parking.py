"""Where to aim the base, so that stopping a little off loses no sensor."""

import math
from collections.abc import Sequence

import numpy as np

from wrsn_ros.mission.agenda import Task, Visit
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.mission.travel import Roads, travel
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.power import power_w
from wrsn_ros.model.scenario import Margin, Scenario

_NUDGES = (1.5, 3.0, 6.0)  # in tolerances
_FARTHEST_M = 0.1
_DIRECTIONS = 24
_WORTH_SHARE = 0.02


def park(
    pilot: Pilot, book: Bookkeeper, roads: Roads, visit: Visit, via: Sequence[Point] | None = None
) -> Steps[bool]:
    """Bring the antenna to a stop. Whether the robot got there."""
    spot = parking_spot(book.scenario, roads, visit, pilot.tolerance_m)
    return (yield from travel(pilot, book, roads, spot, via))


def take_aim(pilot: Pilot, book: Bookkeeper, roads: Roads, visit: Visit, task: Task) -> Steps[bool]:
    """Point the beam for one dwell. False if there is no room to turn."""
    if book.scenario.charger.directional is None:
        return True
    return (yield from pilot.aim(task.heading_rad or 0.0))


def parking_spot(scenario: Scenario, roads: Roads, visit: Visit, tolerance_m: float) -> Point:
    """The stop itself, unless it has a sensor on the very edge of range, threshold or beam."""
    radii_m = [tolerance_m * nudge for nudge in _NUDGES if tolerance_m * nudge <= _FARTHEST_M]
    around = np.exp(1j * np.linspace(0, math.tau, _DIRECTIONS, endpoint=False))
    offsets = np.append(0, np.outer(radii_m, around))
    spots = np.c_[offsets.real, offsets.imag] + visit.xy
    if scenario.stops is not None or not _lost(scenario, visit, spots[:1], tolerance_m).any():
        return visit.xy
    spots = spots[np.append(True, roads.allowed(spots[1:]))]
    x, y = spots[_lost(scenario, visit, spots, tolerance_m).argmin()].tolist()
    return x, y


def _lost(scenario: Scenario, visit: Visit, spots: Floats, tolerance_m: float) -> Floats:
    """For each spot, the shares of demand that the worst parking there would cut off."""
    margin, lost = Margin(position_m=tolerance_m), np.zeros(len(spots))
    for task in visit.tasks:
        demand_j = scenario.sensors.demand_j[task.rows]
        joules = np.minimum(task.watts * task.left_s, demand_j)
        matters = joules > _WORTH_SHARE * demand_j
        sensors = scenario.sensors.take(task.rows[matters])
        watts = power_w(scenario.charger, sensors, spots, task.heading_rad or 0.0, margin)
        lost += (joules[matters] / demand_j[matters]) @ (watts == 0)
    return lost
