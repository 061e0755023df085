"""A simulated fleet, stepped in the test's own process."""

import math
from itertools import combinations

import numpy as np
from mission_bench import Bench, MemoryRunLog, plan_of, rig_of

from wrsn_ros import Fleet, plan_fleet
from wrsn_ros.bringup.fleet import assemble_fleet
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.model.fleet import FleetRobot
from wrsn_ros.model.scenario import Charger

NEAR = Charger(alpha=0.01, beta=0.1, range_m=0.5)


class FleetLog(MemoryRunLog):
    def pose(self, time_s, pose, battery_j, robot=0):
        self.poses.append((robot, pose, battery_j))


class FleetBench(Bench):
    """At every step it checks the robots' distances, and that none moves while it radiates."""

    def __init__(self, scenario, fleet=None, rig="{}"):
        self.scenario, self.run_log, self.now_s = scenario, FleetLog(), 0.0
        rig = rig_of(rig, scenario)
        replanners = [Replanner() for _ in range(scenario.robot.count + 1)]
        self.executor, self.field = assemble_fleet(scenario, rig, self.run_log, replanners, print)
        fleet = fleet or plan_fleet(scenario, "single")
        self.executor.brief(Briefing(plan=fleet.joined(scenario.robot.home)))
        self.most_lit = 0

    def step(self):
        self.executor.step(self.now_s)
        pilots, robot = [own.pilot for own in self.executor.robots], self.scenario.robot
        assert all(pilot.still or not pilot.charger.on for pilot in pilots)
        self.most_lit = max(self.most_lit, sum(pilot.charger.on for pilot in pilots))
        out = [p.pose[:2] for p in pilots if math.dist(p.pose[:2], robot.home) > 0.15]
        assert all(math.dist(*pair) >= 2 * robot.radius_m for pair in combinations(out, 2))
        assert self.now_s < 2000, self.executor.status()
        self.now_s += min(self.executor.pilot.stride_s, 0.5)

    @property
    def recorded_shares(self):
        accounts = (self.run_log.sensors[name] for name in self.scenario.sensors.ids)
        return np.array([account.received_j / account.demand_j for account in accounts])


def fleet_of(*robots):
    return Fleet(robots=tuple(FleetRobot(trips=(plan_of(*stops),)) for stops in robots))
