"""Where robots are put down, and what a fleet's mission refuses before anything starts."""

import math
from itertools import combinations

import numpy as np
import pytest
from fleet_bench import NEAR, FleetBench, fleet_of
from helpers import scenario_at, wrsn

from wrsn_ros import InputError
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.mission.fleet.docks import docks_of
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import MissionRules, Robot
from wrsn_ros.model.truth import SimTruth


def hall_and_corridor(xy, docks, count=2):
    cells = np.full((30, 80), OCCUPIED, dtype=np.int8)
    cells[2:28, 2:22] = cells[12:18, 22:78] = FREE
    return scenario_at(
        xy,
        {"demand_j": 5},
        charger=NEAR,
        robot=Robot(count=count, home=(1.0, 1.5)),
        map=OccupancyMap(cells, 0.1, Pose(0, 0)),
        mission=MissionRules(replan_time_limit_s=0.2, docks=docks),
    )


def test_an_idle_robot_whose_dock_blocks_the_corridor_makes_room_and_goes_back():
    docks = ((1.0, 1.5), (2.1, 1.5))
    bench = FleetBench(hall_and_corridor([(4.0, 1.5)], docks), fleet_of([(4.0, 1.5, 5)])).run()
    assert bench.outcome == "completed" and bench.events("making-room")
    for robot, dock in zip(bench.executor.robots, docks, strict=True):
        assert math.dist(robot.pilot.pose[:2], dock) < 0.05


def test_a_robot_that_breaks_down_beside_home_keeps_none_from_leaving_or_coming_back():
    scenario = scenario_at(
        [(3, 0), (3, 0.9)],
        {"demand_j": 5},
        charger=NEAR,
        robot=Robot(count=2),
        sim=SimTruth(fault_at_s={0: 1.2}),
        mission=MissionRules(replan_time_limit_s=0.2),
    )
    bench = FleetBench(scenario, fleet_of([(3, 0, 5)], [(3, 0.9, 5)])).run()
    broken, other = (robot.pilot.pose[:2] for robot in bench.executor.robots)
    assert 0.15 < math.dist(broken, (0, 0)) < 0.4
    assert bench.outcome == "completed" and (bench.shares >= 0.995).all()
    assert bench.events("dock-blocked") and math.dist(other, (0, 0)) < 0.7


def test_gazebos_robots_are_put_down_apart_on_free_floor():
    scenario = hall_and_corridor([(4.0, 1.5)], None, count=5)
    docks = docks_of(scenario, load_rig("gazebo", scenario))
    assert len(docks) == 5 and docks[0] == (1.0, 1.5)
    assert min(math.dist(*pair) for pair in combinations(docks, 2)) > 0.5
    assert all(0.4 <= x <= 2.0 and 0.4 <= y <= 2.6 for x, y in docks)


@pytest.mark.parametrize(
    ("docks", "cause"),
    [
        (((1.0, 1.5),), "has 1 of the 2 robots' places"),
        (((1.0, 1.5), (5.0, 0.5)), r"robot 1 cannot stand at \[5.0, 0.5\]"),
        (((1.0, 1.5), (1.3, 1.5)), "robots 0 and 1 have to be 0.52 m apart"),
    ],
)
def test_docks_that_cannot_be_used_are_refused(docks, cause):
    scenario = hall_and_corridor([(4.0, 1.5)], docks)
    with pytest.raises(InputError, match=cause):
        docks_of(scenario, load_rig("sim", scenario))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--stay", "--stay is for one robot"),
        ("--half robot", "--robot 0, --robot 1"),
        ("--robot 2", "robot.count"),
        ("--robot 1 --console 0", "console is on its station"),
    ],
)
def test_a_fleets_mission_refuses_what_it_cannot_do(tmp_path, words, cause):
    done = wrsn("mission", "demo", "--set", "robot.count=2", *words.split(), cwd=tmp_path)
    assert done.returncode == 2 and cause in done.stderr and not list(tmp_path.iterdir())
