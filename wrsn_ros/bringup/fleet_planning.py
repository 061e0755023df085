"""The trips that a fleet starts from: new ones, or those for the rest of a run."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from wrsn_ros.bringup.job import Job
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.briefing import Carried
from wrsn_ros.mission.fleet.books import carried_over, robot_entry
from wrsn_ros.mission.fleet.docks import docks_of
from wrsn_ros.mission.forecast import with_planned_time
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import AT_HOME_M, Fleet
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.records.reader import Run

Planner = Callable[[Scenario], Plan]


def with_reserve(scenario: Scenario, planner: Planner) -> Plan:
    """Trips leave the battery's reserve alone, unless some sensor then goes without."""
    if (battery_j := scenario.robot.battery_j) is not None:
        usable = {"battery_j": battery_j * (1 - scenario.mission.battery_reserve)}
        with suppress(InputError):
            plan = planner(scenario.changed(robot=scenario.robot.model_copy(update=usable)))
            if not plan.unserved:
                return plan
    return planner(scenario)


def for_the_rest(scenario: Scenario, owed_j: Floats, planner: Planner) -> Plan:
    """Robots that are not at home go there first."""
    return with_reserve(
        scenario.changed(sensors=scenario.sensors.changed(demand_j=owed_j)), planner
    )


def carried_by_fleet(run: Run, rig: Rig) -> tuple[Carried, Floats]:
    """Where several robots left off, and what each sensor is still owed."""
    scenario, by_id = run.scenario, {account.id: account for account in run.accounts}
    accounts = [by_id[name] for name in scenario.sensors.ids]
    state = carried_over(accounts, listening=bool(rig.harvest))
    for robot, (dock, path) in enumerate(zip(docks_of(scenario, rig), run.paths_xy, strict=True)):
        pose, battery_j = Pose(*dock), None
        if (point := run.last_points.get(robot)) is not None:
            pose, dock = point.pose, tuple(path[0].tolist())
            if math.dist(pose[:2], dock) >= AT_HOME_M and point.battery_j is not None:
                battery_j = max(point.battery_j, 0.0)
        state |= robot_entry(robot, pose, dock, battery_j)
    owed_j = (scenario.sensors.demand_j - state["received_j"]).clip(0)
    carried = Carried(elapsed_s=run.last_time_s, pose=None, battery_j=None, ledger=state)
    return carried, np.where([account.served for account in accounts], 0.0, owed_j)


def with_fleet_time(plan: Plan, job: Job) -> Plan:
    """With the time at which the last robot is expected home, if none waits for another."""
    scenario, times_s = job.loaded_scenario.blind(), []
    law, sensors = Law.of(scenario), scenario.sensors
    share = sensors.demand_j / np.maximum(law.harvested_j(sensors, *plan.dwell_columns()), 1e-300)
    for robot in Fleet.of(plan, scenario.robot.home).robots:
        times_s.append((scenario.robot.recharge_s or 0.0) * len(robot.trips[1:]))
        for trip in robot.trips:
            duty_j = law.harvested_j(sensors, *trip.dwell_columns()) * np.minimum(share, 1.0)
            own = scenario.changed(sensors=sensors.changed(demand_j=duty_j))
            timed = with_planned_time(trip, own, job.loaded_rig, closed_loop=not job.open_loop)
            times_s[-1] += timed.planned_time_s or 0.0
    return plan.model_copy(update={"planned_time_s": round(max(times_s), 2)})
