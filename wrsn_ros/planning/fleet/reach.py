"""Keeps stops where a battery can take the robot, and bring it back."""

from dataclasses import replace

import numpy as np

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import completed, made_up, retimed
from wrsn_ros.planning.fleet.problem import FleetProblem
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.tours import ordered
from wrsn_ros.routing.geometry import norms

_MOST_TRIPS = 5000
# A return trip that takes more of the battery than this is worth a closer look.
_FAR = 0.6
_TRIALS = 24


def within_reach(fleet: FleetProblem) -> FleetProblem:
    """With own poses that a battery can reach, and without the sensors that have none."""
    problem = fleet.problem
    if not fleet.has_battery or not len(problem.sensors):
        return fleet
    poses, rates = problem.own_poses.copy(), problem.own_rates
    spare_j = _spare_j(fleet, poses[:, :2])
    needs_several = fleet.draw_w / rates > spare_j
    far = np.flatnonzero((spare_j < (1 - _FAR) * fleet.battery_j) & needs_several)
    for row in far.tolist():
        poses[row], spare_j[row] = _most_in_one_trip(fleet, row)
    kept = np.flatnonzero(spare_j > 0)
    problem = problem.changed(own_poses=poses).part(kept, 1.0, problem.start, problem.home)
    return replace(fleet, problem=problem)


def reachable(fleet: FleetProblem, draft: Draft) -> Draft:
    """A valid draft, in which own poses replace the stops that are too far from home."""
    if not fleet.has_battery:
        return draft
    problem, spare_j = fleet.problem, _spare_j(fleet, draft.xy)
    needs_several = (
        fleet.draw_w * np.bincount(draft.stop_of, draft.seconds)[draft.stop_of] > spare_j
    )
    if (far := needs_several & (spare_j < (1 - _FAR) * fleet.battery_j)).any():
        near = draft.take(~far)
        short = problem.shares(near) < 1
        near = near.plus(Draft(problem.own_poses[short], 1 / problem.own_rates[short]))
        draft = retimed(problem, completed(problem, near)) or made_up(problem, near)
        draft = ordered(problem.within(0.1), draft)
        spare_j = _spare_j(fleet, draft.xy)
    trips = float((fleet.draw_w * draft.seconds / spare_j).sum())
    if fleet.recharge_s is not None and trips > _MOST_TRIPS:
        raise InputError(
            f"the demands would take about {trips:,.0f} trips on robot.battery_j of "
            f"{fleet.battery_j:.6g} J, and a plan holds at most {_MOST_TRIPS:,}"
        )
    return draft


def _spare_j(fleet: FleetProblem, xy: Floats) -> Floats:
    """What is left for charging on a trip to each point alone. Exact where it is little."""
    problem = fleet.problem
    home_m = problem.ways.estimates_m(xy, np.array([problem.home]))[:, 0]
    for row in np.flatnonzero(2 * fleet.per_m_j * home_m > 0.8 * _FAR * fleet.battery_j):
        if 2 * fleet.per_m_j * norms(xy[row] - problem.home) < fleet.battery_j:
            home_m[row] = problem.legs_m(np.array([problem.home, xy[row]]))[0]
    return fleet.usable_j * (1 - 1e-6) - 2 * fleet.per_m_j * home_m


def _most_in_one_trip(fleet: FleetProblem, row: int) -> tuple[Floats, float]:
    """The pose, towards home, from which a battery gives this sensor most, and what is to spare."""
    problem = fleet.problem
    own, sensor = problem.own_poses[row, :2], problem.sensors.xy[row]
    apart_m = max(float(norms(sensor - problem.home)), 1e-9)
    most = min(problem.floor_reach_m[row] * (1 - 1e-6) / apart_m, 1.0)
    towards = sensor + np.linspace(0, most, _TRIALS)[:, None] * (problem.home - sensor)
    poses = facing(problem, np.array(row), np.vstack([own, problem.nearest_stops(towards)]))
    rates, spare_j = problem.paired_rates(np.array(row), poses), _spare_j(fleet, poses[:, :2])
    best = int((rates * spare_j).argmax())
    return poses[best], float(spare_j[best]) if rates[best] > 0 else 0.0
