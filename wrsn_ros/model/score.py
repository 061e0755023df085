"""The one function that says what a plan costs and whether it holds."""

from dataclasses import dataclass

import numpy as np

from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.hazards import leg_faults, standing_fault
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Objective, Scenario
from wrsn_ros.model.timing import lost_s

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Score:
    """`received_j` is the least that each sensor gets anywhere within the scenario's margin.

    `violations` says why the robot may not drive the plan.
    """

    received_j: Floats
    unserved: tuple[str, ...]
    charge_time_s: float
    length_m: float
    mission_time_s: float
    energy_j: float
    violations: tuple[str, ...]

    def cost(self, objective: Objective) -> float:
        return {
            "mission-time": self.mission_time_s,
            "energy": self.energy_j,
            "charge-time": self.charge_time_s,
        }[objective]


def score(scenario: Scenario, plan: Plan, *, start: Point | None = None) -> Score:
    """Score a plan driven from `start` (by default home) to home."""
    sensors, robot = scenario.sensors, scenario.robot
    xy, heading_rad, seconds = plan.dwell_columns()
    received_j = Law.of(scenario).harvested_j(sensors, xy, heading_rad, seconds, scenario.margin)
    short = np.flatnonzero(received_j < sensors.demand_j * (1 - _ROUNDING))
    length_m = path_length_m(plan.path(robot.home, start))
    charge_time_s = float(seconds.sum())
    return Score(
        received_j=received_j,
        unserved=tuple(sensors.ids[row] for row in short),
        charge_time_s=charge_time_s,
        length_m=length_m,
        mission_time_s=length_m / robot.speed_mps + charge_time_s + lost_s(scenario, plan, start),
        energy_j=length_m * robot.move_j_per_m + charge_time_s * scenario.charger.draw_w,
        violations=(*_unaimed(scenario, plan), *_trespasses(scenario, plan, start)),
    )


def _trespasses(scenario: Scenario, plan: Plan, start: Point | None) -> list[str]:
    """The first fault on the way to each stop, and on the way home."""
    faults = leg_faults(scenario, plan.path(scenario.robot.home, start))
    if 0 in faults and start is not None and standing_fault(scenario, start):
        del faults[0]  # A robot that has strayed into a forbidden zone has to leave it.
    arrivals = np.cumsum([len(stop.via) + 1 for stop in plan.stops])
    told: dict[int, str] = {}
    for leg in sorted(faults):
        index = int(np.searchsorted(arrivals, leg, side="right"))
        way = f"the way to stop {index + 1}" if index < len(plan.stops) else "the way home"
        told.setdefault(index, f"{way} leads {faults[leg]}")
    return list(told.values())


def _unaimed(scenario: Scenario, plan: Plan) -> list[str]:
    directional = scenario.charger.directional is not None
    return [
        f"stop {number} has a dwell with no heading, but the charger is directional"
        for number, stop in enumerate(plan.stops, 1)
        if directional and any(dwell.heading_rad is None for dwell in stop.dwells)
    ]
