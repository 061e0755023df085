"""The forecast of a mission's time, held against the mission."""

import math

import numpy as np
import pytest
from helpers import scenario_at
from mission_bench import Bench, plan_of, rig_of

import wrsn_ros
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.forecast import with_planned_time, with_rig_timing
from wrsn_ros.model.scenario import Charger, Directional, Margin, Robot
from wrsn_ros.model.score import score

BEAM = Charger(alpha=3.893e-3, beta=0.1, directional=Directional(), range_m=1.0)
SLOW = (
    "{base: {driver: sim, reverse: false, gain_per_s: 2, tolerance_m: 0.02, tolerance_deg: 1.5, "
    "accel_mps2: 0.5, turn_radps: 0.7}, rotator: {driver: sim, speed_degps: 20}}"
)


@pytest.fixture(scope="module")
def room():
    xy = np.random.default_rng(7).uniform(0.5, 4, (10, 2))
    keys = {"charger": BEAM, "robot": Robot(clearance_m=0.3), "margin": Margin(position_m=0.03)}
    scenario = scenario_at(xy, {"demand_j": 0.1}, **keys)
    return scenario, wrsn_ros.plan(scenario, "single")


@pytest.mark.parametrize("closed_loop", [True, False])
@pytest.mark.parametrize("rig", ["base: sim", "rotator: none", SLOW], ids=["sim", "fixed", "slow"])
def test_the_planned_time_is_the_time_taken(room, rig, closed_loop):
    scenario, plan = room
    timed = with_planned_time(plan, scenario, rig_of(rig, scenario), closed_loop=closed_loop)
    bench = Bench(scenario, plan, rig, closed_loop=closed_loop).run()
    assert timed.planned_time_s == pytest.approx(bench.now_s, rel=0.05)


@pytest.mark.parametrize("rig", ["base: sim", "rotator: none"])
def test_the_rig_gives_the_planner_its_figures(room, rig):
    scenario, plan = room
    timed = with_rig_timing(scenario, rig_of(rig, scenario))
    bench = Bench(scenario, plan, rig, closed_loop=False).run()
    assert score(timed, plan).mission_time_s == pytest.approx(bench.now_s, rel=0.1)


def test_the_scenario_s_own_figures_stand():
    scenario = scenario_at([(1, 0)], robot=Robot(stop_s=0))
    robot = with_rig_timing(scenario, rig_of("base: sim", scenario)).robot
    assert robot.stop_s == 0 and robot.turn_radps > 0


def test_the_time_left_counts_down_and_waits_out_a_pause(room):
    bench, shown = Bench(*room), []
    bench.run_until(lambda: (bench.executor.status().left_s or 0) and bench.now_s > 10)
    bench.executor.pause()
    paused_s = bench.executor.status().left_s
    assert bench.run_for(20).executor.status().left_s == paused_s
    bench.executor.resume()
    while bench.executor.phase is Phase.RUNNING:
        shown.append(bench.pilot.now_s + bench.executor.status().left_s)
        bench.step()
    assert np.abs(np.array(shown) - bench.now_s).max() < 3


def test_the_rotator_turns_on_the_way():
    scenario = scenario_at([(2, 0.5)], {"demand_j": 0.01}, charger=BEAM)
    bench = Bench(scenario, plan_of((2, 0, 1, math.pi / 2)))
    bench.run_until(lambda: bench.pilot.base.pose.x > 1.5)
    assert bench.pilot.rotator.angle_rad == pytest.approx(math.pi / 2, abs=0.01)
