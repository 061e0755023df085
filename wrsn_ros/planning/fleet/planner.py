"""The front door for fleets: a scenario in, every robot's verified trips out."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import Fleet, FleetRobot
from wrsn_ros.model.geometry import path_length_m
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Objective, Scenario
from wrsn_ros.model.score import score
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.fleet.optimal import best_trips, order_is_all
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips
from wrsn_ros.planning.fleet.reach import reachable, within_reach
from wrsn_ros.planning.fleet.split import split
from wrsn_ros.planning.planner import as_plan, prepare, require_sound, with_time_to_finish

# Of the time limit, what finding one robot's tour may take.
_TOUR_SHARE, _TOUR_SHARE_IF_ORDER_IS_ALL, _TOUR_SHARE_IF_ONLY_SPLIT = 0.45, 0.05, 0.75
_MANY_SENSORS = 2500


def plan_fleet(
    scenario: Scenario,
    method: str = "optimal",
    *,
    objective: Objective = "mission-time",
    slack: float | None = None,
    time_limit_s: float | Budget | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Fleet:
    """Plan for `robot.count` robots, with several trips each if `robot.recharge_s` is given.

    The arguments are those of `plan`. With `optimal` the last robot is home soonest, or the sum of
    the energy is least. Any other method's tour is simply cut into parts.

    Raises InputError for a bad argument, and for trips that the batteries cannot cover.
    """
    scenario, robot = scenario.blind(), scenario.robot
    unlimited = scenario.changed(robot=robot.model_copy(update={"battery_j": None}))
    problem, solve = prepare(unlimited, method, objective, slack, time_limit_s, seed, None, options)
    fleet = FleetProblem(problem, robot.count, robot.battery_j or math.inf, robot.recharge_s)
    fleet, trips = within_reach(fleet), Trips((), ())
    if len(fleet.problem.sensors):
        fleet = replace(fleet, problem=with_time_to_finish(fleet.problem))
        draft = reachable(fleet, solve(fleet.problem.within(_tour_share(fleet, method))))
        with threadpool_limits(1):
            trips = best_trips(fleet, draft) if method == "optimal" else split(fleet, draft)
    return _verified(scenario, fleet, trips, method)


def _tour_share(fleet: FleetProblem, method: str) -> float:
    if method != "optimal" or len(fleet.problem.sensors) > _MANY_SENSORS:
        return _TOUR_SHARE_IF_ONLY_SPLIT
    if not fleet.balanced and not fleet.has_battery:
        return 1.0
    return _TOUR_SHARE_IF_ORDER_IS_ALL if order_is_all(fleet.problem) else _TOUR_SHARE


def _verified(scenario: Scenario, fleet: FleetProblem, trips: Trips, method: str) -> Fleet:
    short_j = sum(fleet.energy_j(d) - fleet.battery_j for d in trips.drafts if not fleet.fits(d))
    if short_j > 0 and fleet.recharge_s is None:
        raise InputError(
            f"{fleet.robots} robots with robot.battery_j of {fleet.battery_j:.6g} J each are "
            f"{short_j:.6g} J short. Give robot.recharge_s to allow several trips, raise "
            "robot.count, or lower the demands"
        )
    by_robot: list[list[Plan]] = [[] for _ in range(fleet.robots)]
    for draft, robot in zip(trips.drafts, trips.robot_of, strict=True):
        by_robot[robot].append(_trip(fleet, draft, method))
    by_robot.sort(key=lambda plans: not plans)  # those that stay at home come last
    robots = tuple(FleetRobot(trips=tuple(plans)) for plans in by_robot)
    whole = Fleet(method=method, objective=fleet.problem.objective, robots=robots)
    result = score(scenario, whole)
    require_sound(fleet.problem, result, method)
    figures = ("mission_time_s", "charge_time_s", "length_m", "unserved")
    return whole.model_copy(update={name: getattr(result, name) for name in figures})


def _trip(fleet: FleetProblem, draft: Draft, method: str) -> Plan:
    plan = as_plan(fleet.problem, replace(draft, lower_bound=None), method)
    length_m = path_length_m(plan.path(fleet.problem.home))
    charge_time_s = float(plan.dwell_columns()[2].sum())
    return plan.model_copy(update={"length_m": length_m, "charge_time_s": charge_time_s})
