"""Steering on the simulated wheels, judged by where the wheels go."""

import math

import numpy as np
import pytest
from helpers import scenario_at

from wrsn_ros.drivers.bases.motion import Motion
from wrsn_ros.drivers.bases.simulated import SimBase, SimBaseSettings
from wrsn_ros.drivers.bases.steering import Steering
from wrsn_ros.drivers.protocols import Goal, Progress
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.scenario import Robot


class Drive:
    def __init__(self, scenario, **keys):
        settings = SimBaseSettings(driver="sim", **keys)
        self.motion = Motion(settings, scenario)
        self.base = SimBase(settings.wheels(scenario), Steering(self.motion))
        self.now_s, self.track, self.speeds_mps = 0.0, [], []

    def to(self, goal):
        """The seconds that it took."""
        began_s, base = self.now_s, self.base
        base.poll(self.now_s)
        while (progress := base.follow(self.now_s, goal)) is Progress.UNDER_WAY:
            self.now_s += 0.1
            self.track.append(base.poll(self.now_s).pose[:2])
            self.speeds_mps.append(base.wheels.forward_mps)
        assert progress is Progress.ARRIVED
        self.now_s += 0.1
        assert math.dist(base.poll(self.now_s).pose[:2], goal.points[-1]) < 0.002
        return self.now_s - began_s


def test_it_rolls_round_a_sensor_without_slowing():
    scenario = scenario_at([(1, 0)], robot=Robot(clearance_m=0.3))
    drive, way = Drive(scenario), Roads(scenario).way((0, 0), (1.3, 0.15))
    drive.to(Goal(way))
    assert len(way) > 3
    rolling_mps = np.trim_zeros(np.array(drive.speeds_mps))
    assert rolling_mps[5:-7].min() > 0.28


@pytest.mark.parametrize("reverse", [True, False])
def test_it_drives_backwards_only_where_that_is_allowed(reverse):
    drive = Drive(scenario_at([(5, 5)]), reverse=reverse)
    seconds = drive.to(Goal(((-1, 0.1),)))
    assert (min(drive.speeds_mps) < -0.01) == (seconds < 4.5) == reverse


@pytest.mark.parametrize(("speed_mps", "clearance_m"), [(0.3, 0.3), (0.3, 0.05), (0.1, 0.5)])
def test_random_ways_keep_their_clearance_and_take_the_time_foreseen(speed_mps, clearance_m):
    random = np.random.default_rng(0)
    xy = random.uniform(3, 20, (40, 2)) * clearance_m
    scenario = scenario_at(xy, robot=Robot(speed_mps=speed_mps, clearance_m=clearance_m))
    roads, drive, at, foreseen_s = Roads(scenario), Drive(scenario), (0.0, 0.0), 0.0
    turns_rad = random.uniform(0, math.tau, 30)
    stops = xy[:30] + 1.0001 * clearance_m * np.c_[np.cos(turns_rad), np.sin(turns_rad)]
    for stop in map(tuple, stops[roads.allowed(stops)][:12].tolist()):
        goal, at = Goal(roads.way(at, stop), random.choice([None, 1.0])), stop
        foreseen_s += drive.motion.drive_s(drive.base.wheels.pose, goal)[0]
        drive.to(goal)
    assert np.hypot(*(np.array(drive.track)[:, None] - xy).T).min() > clearance_m - 0.005
    assert foreseen_s == pytest.approx(drive.now_s, rel=0.1)


@pytest.mark.parametrize(
    "points",
    [((0, 0),), ((1, 0), (1, 0), (2, 0)), ((1, 0), (0.5, 0)), ((1, 0), (1, 1e-6), (2, 0.001))],
    ids=["no way", "a corner twice", "straight back", "a hair aside"],
)
def test_odd_ways_are_driven(points):
    drive = Drive(scenario_at([(5, 5)]))
    drive.to(Goal(points))
    assert max([0, *(x for x, _ in drive.track)]) == pytest.approx(max(points)[0], abs=0.002)
