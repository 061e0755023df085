"""The one function that says what a plan costs and whether it holds."""

from dataclasses import dataclass

import numpy as np

from wrsn_ros.model.fleet import Fleet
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


def score(scenario: Scenario, plan: Plan | Fleet, *, start: Point | None = None) -> Score:
    """Score a plan driven from `start` (by default home) to home, or all of a fleet's trips."""
    sensors = scenario.sensors
    xy, heading_rad, seconds = plan.dwell_columns()
    received_j = Law.of(scenario).harvested_j(sensors, xy, heading_rad, seconds, scenario.margin)
    short = np.flatnonzero(received_j < sensors.demand_j * (1 - _ROUNDING))
    if isinstance(plan, Fleet):
        length_m = sum(path_length_m(trip.path(scenario.robot.home)) for trip in plan.trips)
        mission_time_s, violations = (
            max(robot_times_s(scenario, plan)),
            _fleet_faults(scenario, plan),
        )
    else:
        length_m = path_length_m(plan.path(scenario.robot.home, start))
        mission_time_s, violations = _time_s(scenario, plan, start), _faults(scenario, plan, start)
    return Score(
        received_j=received_j,
        unserved=tuple(sensors.ids[row] for row in short),
        charge_time_s=float(seconds.sum()),
        length_m=length_m,
        mission_time_s=mission_time_s,
        energy_j=_energy_j(scenario, length_m, float(seconds.sum())),
        violations=tuple(violations),
    )


def robot_times_s(scenario: Scenario, fleet: Fleet) -> list[float]:
    """When each robot is home for good."""
    recharge_s = scenario.robot.recharge_s or 0.0
    return [
        sum(_time_s(scenario, trip) for trip in robot.trips) + recharge_s * len(robot.trips[1:])
        for robot in fleet.robots
    ]


def _time_s(scenario: Scenario, plan: Plan, start: Point | None = None) -> float:
    driving_s = path_length_m(plan.path(scenario.robot.home, start)) / scenario.robot.speed_mps
    return driving_s + float(plan.dwell_columns()[2].sum()) + lost_s(scenario, plan, start)


def _energy_j(scenario: Scenario, length_m: float, charge_time_s: float) -> float:
    return length_m * scenario.robot.move_j_per_m + charge_time_s * scenario.charger.draw_w


def _faults(scenario: Scenario, plan: Plan, start: Point | None = None) -> list[str]:
    return [*_unaimed(scenario, plan), *_trespasses(scenario, plan, start)]


def _fleet_faults(scenario: Scenario, fleet: Fleet) -> list[str]:
    given, faults = scenario.robot, []
    for number, robot in enumerate(fleet.robots):
        if robot.trips and number >= given.count:
            faults.append(f"robot {number} has a trip, and robot.count is {given.count}")
        if len(robot.trips) > 1 and given.recharge_s is None:
            faults.append(f"robot {number} has several trips, and robot.recharge_s is not given")
        for count, trip in enumerate(robot.trips, 1):
            found = _faults(scenario, trip)
            length_m, seconds = path_length_m(trip.path(given.home)), trip.dwell_columns()[2].sum()
            if (over_j := _energy_j(scenario, length_m, seconds) - (given.battery_j or np.inf)) > 0:
                found.append(f"it needs {over_j:.6g} J more than robot.battery_j")
            faults += [f"robot {number}, trip {count}: {fault}" for fault in found]
    return faults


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
