"""Fleets and trips: known answers, the plain split, odd requests, and the file."""

import json
import math
from itertools import combinations, permutations, product

import numpy as np
import pytest
from helpers import ROOT, field, scenario_at, wrsn
from hypothesis import given, settings
from hypothesis import strategies as st
from planning.test_properties import in_a_real_room, random_scenario, separately_harvested_j

from wrsn_ros import InputError, load_fleet, load_plan, load_scenario, plan, plan_fleet, score
from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.model.scenario import OBJECTIVES, Charger, Robot
from wrsn_ros.planning.methods import fitting_methods

# One watt at the sensor itself, and nothing a millimetre away.
TOUCH = Charger(alpha=1e6, beta=1e3, range_m=1e-3)


def touching(xy, demand_j=1e-6, **robot):
    robot = {"speed_mps": 1, "move_j_per_m": 1, "radius_m": 0.0} | robot
    return scenario_at(xy, {"demand_j": demand_j}, charger=TOUCH, robot=Robot(**robot))


def loop_m(points):
    return np.hypot(*np.diff([(0, 0), *points, (0, 0)], axis=0).T).sum()


def assert_holds(scenario, fleet):
    """By plain arithmetic, but for the ways, which the scorer checks."""
    robot, sensors = scenario.robot, scenario.sensors
    assert not score(scenario, fleet).violations and len(fleet.robots) == robot.count
    got_j = sum((separately_harvested_j(scenario, t) for t in fleet.trips), np.zeros(len(sensors)))
    served = [name not in fleet.unserved for name in sensors.ids]
    assert (got_j >= sensors.demand_j * (1 - 1e-9))[served].all()
    for trip in fleet.trips:
        used_j = robot.move_j_per_m * trip.length_m + scenario.charger.draw_w * trip.charge_time_s
        assert trip.stops and used_j <= (robot.battery_j or math.inf)


@pytest.mark.parametrize("seed", range(3))
def test_the_last_robot_is_home_as_soon_as_any_sharing_allows(seed):
    xy = field(seed, 7) - 50
    shortest = {(): 0.0}
    for rows in (c for size in range(1, 8) for c in combinations(range(7), size)):
        shortest[rows] = min(loop_m(xy[list(order)]) for order in permutations(rows))
    best_s = min(
        max(shortest[tuple(np.flatnonzero(np.equal(owners, robot)))] for robot in range(3))
        for owners in product(range(3), repeat=7)
    )
    fleet = plan_fleet(touching(xy, count=3))
    assert fleet.mission_time_s == pytest.approx(best_s, rel=1e-3)


def test_for_energy_one_robot_goes_unless_its_battery_forbids():
    xy = [(10, 1), (10, -1), (-10, 1), (-10, -1)]
    assert len(plan_fleet(touching(xy, count=2), objective="energy").trips) == 1
    fleet = plan_fleet(touching(xy, count=2, battery_j=30), objective="energy")
    assert [len(robot.trips) for robot in fleet.robots] == [1, 1]
    assert fleet.length_m == pytest.approx(2 * loop_m(xy[:2]), rel=1e-3)


def test_trips_pair_the_sensors_that_lie_together():
    xy = [(10, 1), (-10, 1), (1, 10), (10, -1), (-10, -1), (-1, 10)]
    scenario = touching(xy, 3.0, battery_j=30, recharge_s=100)
    fleet = plan_fleet(scenario)
    assert_holds(scenario, fleet)
    assert fleet.mission_time_s == pytest.approx(3 * (loop_m(xy[::3]) + 6) + 200, rel=1e-3)


@pytest.mark.parametrize("method", ["optimal", "single"])
def test_a_demand_beyond_one_battery_takes_several_trips(method):
    scenario = touching([(5, 0)], 95.0, battery_j=30, recharge_s=7)
    fleet = plan_fleet(scenario, method)
    assert_holds(scenario, fleet)
    assert len(fleet.trips) == 5
    assert fleet.mission_time_s == pytest.approx(5 * 10 + 95 + 4 * 7, rel=1e-3)


@pytest.mark.parametrize(("planner", "count"), [(plan, 1), (plan_fleet, 2)])
def test_without_recharging_a_short_battery_is_refused_by_that_keys_name(planner, count):
    with pytest.raises(InputError, match=r"J short\. Give robot\.recharge_s"):
        planner(touching([(5, 0)], 95.0, battery_j=30, count=count))


def test_a_sensor_beyond_a_return_trip_is_charged_from_nearer_or_named():
    scenario = touching([(3, 0), (40, 0)], 0.5, battery_j=30, recharge_s=0)
    assert plan_fleet(scenario).unserved == ("2",)
    scenario = scenario.changed(charger=Charger(alpha=36, beta=30, range_m=30))
    fleet = plan_fleet(scenario, time_limit_s=2)
    assert_holds(scenario, fleet)
    assert not fleet.unserved


def test_spare_robots_stay_at_home_and_none_share_a_spot():
    scenario = touching([(5, 0), (0, 5)], 100.0, count=5, radius_m=0.2)
    fleet = plan_fleet(scenario)
    assert_holds(scenario, fleet)
    assert [len(robot.trips) for robot in fleet.robots] == [1, 1, 0, 0, 0]


def test_robots_that_charge_one_sensor_together_stand_apart():
    scenario = scenario_at([(5, 0)], {"demand_j": 20}, robot=Robot(count=3))
    fleet = plan_fleet(scenario)
    assert_holds(scenario, fleet)
    assert fleet.mission_time_s < 0.45 * score(scenario, plan(scenario)).mission_time_s
    stops = [(trip.stops[0].x, trip.stops[0].y) for trip in fleet.trips]
    assert min(math.dist(*pair) for pair in combinations(stops, 2)) > 0.4


def test_the_scorer_faults_what_the_robots_cannot_drive():
    scenario = touching([(5, 0)], 95.0, battery_j=30, recharge_s=7, count=2)
    fleet = plan_fleet(scenario, "single")
    faults = " ".join(score(touching([(5, 0)], 95.0, battery_j=20), fleet).violations)
    for fault in ("robot.count is 1", "robot.recharge_s is not given", "more than robot.battery_j"):
        assert fault in faults


def random_fleet(seed):
    rng, scenario = np.random.default_rng([seed, 2]), random_scenario(seed)
    scenario = in_a_real_room(scenario, seed) if rng.random() < 0.4 else scenario
    whole_j = score(scenario, plan(scenario, "single")).energy_j
    keys = {"count": int(rng.choice([1, 2, 3, 20]))}
    if whole_j and rng.random() < 0.7:
        keys |= {"battery_j": whole_j * rng.uniform(0.1, 1.2), "recharge_s": rng.choice([0.0, 50])}
    return scenario.changed(robot=scenario.robot.model_copy(update=keys))


@pytest.mark.filterwarnings("error")
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), objective=st.sampled_from(OBJECTIVES), paper=st.booleans())
def test_every_fleet_holds(seed, objective, paper):
    scenario = random_fleet(seed)
    methods = fitting_methods(scenario)
    method = methods[seed % len(methods)] if paper else "optimal"
    assert_holds(scenario, plan_fleet(scenario, method, objective=objective, time_limit_s=0.4))


def test_the_command_writes_a_fleet_that_reads_back(tmp_path):
    keys = ["robot.count=2", "robot.battery_j=90", "robot.recharge_s=30"]
    words = [word for key in keys for word in ("--set", key)]
    files = ["-o", tmp_path / "fleet.json", "--plot", tmp_path / "fleet.svg"]
    done = wrsn("plan", "demo", *words, "--method", "single", *files)
    assert done.returncode == 0 and "robot 1 " in done.stdout, done.stderr
    whole = json.loads((tmp_path / "fleet.json").read_text())
    assert (whole["format"], whole["robots"][1]["trips"][0]["format"]) == (
        "wrsn-fleet/1",
        "wrsn-plan/1",
    )
    assert_holds(load_scenario("demo", keys), load_fleet(tmp_path / "fleet.json"))
    assert all(robot_colour(robot) in (tmp_path / "fleet.svg").read_text() for robot in (0, 1))
    with pytest.raises(InputError, match="read it with load_fleet"):
        load_plan(tmp_path / "fleet.json")


def test_no_robots_is_refused():
    with pytest.raises(InputError, match=r"robot\.count"):
        load_scenario("demo", ["robot.count=0"])


def test_a_released_fleet_opens():
    folder = ROOT / "tests/released/fleet-1"
    fleet = load_fleet(folder / "fleet.json")
    assert [len(robot.trips) for robot in fleet.robots] == [2, 2]
    assert_holds(load_scenario(folder / "scenario.yaml"), fleet)
