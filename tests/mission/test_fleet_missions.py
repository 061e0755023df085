"""Trips and several robots, judged by the simulated field and by where the bases truly were."""

import csv
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from fleet_bench import NEAR, FleetBench, fleet_of
from helpers import field, scenario_at, wrsn
from mission_bench import Bench

from wrsn_ros import Fleet, plan_fleet
from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.fleet.shares import ReadingShares
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.occupancy import FREE, OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import Charger, MissionRules, Robot
from wrsn_ros.model.truth import SimTruth

QUICK = MissionRules(replan_time_limit_s=0.2)


def trips_bench(**mission):
    robot = Robot(battery_j=40, recharge_s=100, speed_mps=0.5)
    scenario = scenario_at(
        [(2, 0), (-2, 0)],
        {"demand_j": 15},
        charger=NEAR,
        robot=robot,
        mission=MissionRules(**mission),
    )
    return Bench(scenario, plan_fleet(scenario, "single").joined(robot.home))


def test_a_fleet_comes_apart_as_it_was_joined():
    robot = Robot(count=3, battery_j=60, recharge_s=1, clearance_m=0.3, home=(-1, -1))
    fleet = plan_fleet(
        scenario_at(field(0, 9, 2), {"demand_j": 0.4}, charger=NEAR, robot=robot), "single"
    )
    again = Fleet.of(fleet.joined(robot.home), robot.home)
    assert len(fleet.trips) > 3 and any(trip.home_via for trip in fleet.trips)
    for one, other in zip(fleet.robots, again.robots, strict=True):
        assert [(t.stops, t.home_via) for t in one.trips] == [
            (t.stops, t.home_via) for t in other.trips
        ]


def test_one_robot_makes_every_trip_and_waits_between():
    bench = trips_bench()
    bench.run_until(lambda: bench.pilot.activity == "recharging")
    home_s, status = bench.now_s, bench.executor.status()
    assert (status.stop, status.stops) == (1, 2) and 100 < status.left_s < 150
    assert math.dist(bench.pilot.pose[:2], (0, 0)) < 0.05 and bench.executor.book.battery_j < 5
    bench.run_until(lambda: not bench.pilot.base.still)
    assert 70 <= bench.now_s - home_s <= 101
    assert bench.run().outcome == "completed" and (bench.shares >= 0.995).all()
    assert bench.executor.book.battery_j >= 0


def test_the_operator_says_when_the_battery_is_swapped():
    bench = trips_bench(recharge_until="operator")
    bench.run_until(lambda: bench.executor.paused_by_operator).run_for(300)
    assert len(bench.events("trip")) == 1
    bench.executor.resume()
    assert len(bench.run_for(1).events("trip")) == 2


def test_a_battery_that_reports_is_waited_for_beyond_the_time():
    bench = trips_bench()
    base, charged_s = bench.pilot.devices.base, 300
    poll = base.poll

    def gauged(now_s):
        fraction = max(1 - now_s / 40, 0.2) if now_s < charged_s else 0.99
        return replace(poll(now_s), battery_fraction=fraction)

    base.poll = gauged
    assert len(bench.run_for(charged_s).events("trip")) == 1
    assert len(bench.run_for(60).events("trip")) == 2


@pytest.mark.parametrize("seed", range(2))
def test_three_robots_in_a_small_room_serve_all_and_keep_apart(seed):
    truth = SimTruth(seed=seed, gain_sigma_db=2, reading_noise=0.05, packet_loss=0.2)
    xy = field(seed, 9, 3) + np.array([0.6, -1.5])
    scenario = scenario_at(
        xy, {"demand_j": 3}, charger=NEAR, robot=Robot(count=3), sim=truth, mission=QUICK
    )
    bench = FleetBench(scenario).run()
    assert bench.outcome == "completed" and bench.most_lit > 1
    assert (bench.shares > 0.97).all()
    assert {dwell.robot for dwell in bench.run_log.dwells.values()} == {0, 1, 2}


def test_two_beams_at_one_sensor_add_and_are_counted_once():
    scenario = scenario_at(
        [(2, 0)], {"demand_j": 2}, robot=Robot(count=2), sim=SimTruth(true_gain={"1": 0.8})
    )
    bench = FleetBench(scenario, fleet_of([(2, 1, 27)], [(2, -1, 27)])).run()
    assert (bench.outcome, bench.most_lit) == ("completed", 2)
    assert bench.recorded_shares == pytest.approx(bench.shares, rel=0.01)
    assert 1 <= bench.shares[0] < 1.08
    assert bench.on_s == pytest.approx(2 * bench.shares[0] / (0.8 * 36 / 31**2), rel=0.02)


def test_what_a_third_beam_adds_is_saved_by_one_robot_and_not_by_both():
    scenario = scenario_at([(4, 0), (4, 1)], {"demand_j": [2, 2]}, robot=Robot(count=3))
    scenario = scenario.changed(charger=Charger(alpha=0.3, beta=1.0, range_m=1.6))
    fleet = fleet_of([(5, -1, 20)], [(3, -1, 20)], [(4, 1.5, 15)])
    bench = FleetBench(scenario, fleet).run()
    assert bench.outcome == "completed" and not bench.events("replanned")
    assert 1 <= bench.shares[0] < 1.05


def test_with_nothing_that_listens_the_model_says_who_is_served():
    scenario = scenario_at([(2, 1), (2, -1)], {"demand_j": 2}, charger=NEAR, robot=Robot(count=2))
    bench = FleetBench(scenario, rig="harvest: []").run()
    assert bench.outcome == "completed"
    accounts = bench.run_log.sensors.values()
    assert [(a.served, a.source) for a in accounts] == [(True, "estimated")] * 2


def test_a_counter_that_two_robots_hear_is_counted_once():
    shares = ReadingShares(scenario_at([(2, 0)], robot=Robot(count=2)))
    shares.divide(Reading(0.0, "1", energy_j=5.0))
    for robot, y in enumerate((1.0, -1.0)):
        shares.expose(robot, ChargerState(on=True, start_s=0.0, end_s=4.0), Pose(2.0, y))
    counters_j = {}
    for time_s, energy_j in ((2.0, 5.1), (3.0, 5.2), (3.01, 5.1), (3.02, 5.2), (4.0, 5.3)):
        for robot, share in shares.divide(Reading(time_s, "1", energy_j=energy_j)).items():
            counters_j[robot] = share.energy_j
    assert counters_j == pytest.approx({0: 0.15, 1: 0.15})


def test_robots_that_must_swap_ends_of_a_corridor_do():
    cells = np.full((30, 80), OCCUPIED, dtype=np.int8)
    cells[2:28, 2:22] = cells[12:18, 22:78] = FREE  # a hall, and a dead end one robot wide
    robot = Robot(count=2, home=(1.0, 1.5))
    xy = [(7.0, 1.5), (4.0, 1.5), (3.0, 1.5), (6.0, 1.5)]
    floor = OccupancyMap(cells, 0.1, Pose(0, 0))
    scenario = scenario_at(
        xy, {"demand_j": 20}, charger=NEAR, robot=robot, map=floor, mission=QUICK
    )
    stops = [(x, y, 20) for x, y in xy]
    bench = FleetBench(scenario, fleet_of(stops[::2], stops[1::2])).run()
    assert bench.outcome == "completed" and not bench.events("stop-skipped")


def test_the_others_take_over_from_a_robot_that_breaks_down():
    xy = [(3, 1), (5, 1), (3, -2), (5, -2)]
    truth = SimTruth(fault_at_s={1: 25.0})
    scenario = scenario_at(
        xy, {"demand_j": 20}, charger=NEAR, robot=Robot(count=2), sim=truth, mission=QUICK
    )
    stops = [(x, y, 20) for x, y in xy]
    bench = FleetBench(scenario, fleet_of(stops[:2], [(3, -2.2, 200), stops[3]])).run()
    assert bench.outcome == "completed" and (bench.shares >= 0.995).all()
    broken = [dwell.end_s for dwell in bench.run_log.dwells.values() if dwell.robot == 1]
    assert max(broken) == pytest.approx(25, abs=0.6)
    assert bench.events("robot-fault")[0].startswith("robot 1: ")


def test_one_emergency_stop_stops_them_all():
    scenario = scenario_at([(2, 1), (2, -1)], {"demand_j": 50}, charger=NEAR, robot=Robot(count=2))
    bench = FleetBench(scenario)
    bench.run_until(lambda: bench.most_lit == 2)
    bench.executor.robots[1].emergency_stop()
    assert bench.run_for(0.6).executor.phase is Phase.ENDED and bench.outcome == "emergency-stop"
    assert all(robot.pilot.dark for robot in bench.executor.robots)


@pytest.mark.slow
def test_a_fleet_that_lost_every_robot_resumes_and_leaves_one_record(tmp_path):
    (tmp_path / "field.yaml").write_text(
        "sensors: [[2, 1], [3, 1], [2, -1], [3, -1]]\ndemand_j: 10\nrobot: {count: 2}\n"
        "charger: {alpha: 0.01, beta: 0.1, range_m: 0.5}\nsim: {fault_at_s: {0: 22, 1: 22}}\n"
    )
    run = tmp_path / "run"
    assert wrsn("mission", tmp_path / "field.yaml", "--method", "single", "-o", run).returncode == 3
    done = wrsn("mission", "--resume", "-o", run)
    assert done.returncode == 0, done.stdout + done.stderr
    with open(run / "truth.csv") as truth, open(run / "dwells.csv") as dwells:
        assert all(9.95 <= float(row["true_j"]) < 12.5 for row in csv.DictReader(truth))
        assert {row["robot"] for row in csv.DictReader(dwells)} == {"0", "1"}
    assert json.loads((run / "summary.json").read_text())["served_count"] == 4


@pytest.mark.slow
def test_trips_run_under_ros(tmp_path):
    (tmp_path / "field.yaml").write_text(
        "sensors: [[2, 0], [-2, 0]]\ndemand_j: 10\nrobot: {battery_j: 40, recharge_s: 30}\n"
        "charger: {alpha: 0.01, beta: 0.1, range_m: 0.5}\n"
    )
    run = tmp_path / "run"
    done = wrsn("mission", tmp_path / "field.yaml", "--method", "single", "-o", run)
    assert done.returncode == 0 and (run / "bag").exists(), done.stdout + done.stderr
    summary = json.loads((run / "summary.json").read_text())
    assert (run / "events.csv").read_text().count(",recharging,") == 1
    assert summary["planned_time_s"] == pytest.approx(summary["mission_time_s"], rel=0.1)
