"""`optimal` against known optima and the other methods, and the parts that see obstacles."""

import numpy as np
import pytest
from helpers import field, scenario_at, shared_data

from wrsn_ros import plan, score
from wrsn_ros.inputs.maps import load_map
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import Charger, Directional, Margin, Robot
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.methods import fitting_methods
from wrsn_ros.planning.optimal.legs import Legs
from wrsn_ros.planning.optimal.resite import resited
from wrsn_ros.planning.optimal.stretches import improved_in_stretches
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.planner import pose_problem
from wrsn_ros.planning.tours import ordered

TX91501 = Charger(alpha=3.893e-3, beta=0.1, range_m=1.0, directional=Directional())
CLEAR = Robot(home=(-1, -1), clearance_m=0.3)
TEST_BED = np.array([(65, 56), (-34, 43), (40, 84), (37, 62), (70, 23)]) / 100


def posed(scenario):
    return pose_problem(scenario, "mission-time", Budget.of(600))


def divided_room():
    """Six metres square, with a wall along x = 3 that is open only at the top."""
    cells = np.full((60, 60), FREE, dtype=np.int8)
    cells[:50, 29:31] = OCCUPIED
    return OccupancyMap(cells, 0.1, Pose(0, 0))


def test_the_test_bed_from_the_origin_and_with_free_stops():
    fixed = plan(scenario_at(TEST_BED, charger=TX91501, stops=((0, 0),)), objective="charge-time")
    assert fixed.charge_time_s == pytest.approx(488.69, rel=1e-4)
    scenario = scenario_at(TEST_BED, charger=TX91501, robot=Robot(clearance_m=0.3))
    free = plan(scenario, objective="charge-time")
    assert free.lower_bound <= free.charge_time_s == pytest.approx(199.4, rel=0.01)


def test_with_free_charging_the_tour_just_touches_each_range():
    scenario = scenario_at([(10, 0), (20, 0.5), (30, 0)], charger=Charger(range_m=2, draw_w=0))
    assert plan(scenario, objective="energy").length_m == pytest.approx(56, abs=1e-3)


@pytest.mark.parametrize(
    ("scenario", "objective"),
    [
        (scenario_at(field(7, 12, 400)), "energy"),
        (scenario_at(field(8, 12, 50), charger=Charger(range_m=12)), "mission-time"),
        (scenario_at(field(9, 6, 2), charger=TX91501, robot=CLEAR), "mission-time"),
    ],
)
def test_no_other_method_does_better(scenario, objective):
    costs = {
        method: score(scenario, plan(scenario, method, objective=objective)).cost(objective)
        for method in fitting_methods(scenario)
    }
    assert costs.pop("optimal") <= min(costs.values()) * (1 + 1e-10)


def test_a_sensor_behind_a_wall_is_charged_through_it_rather_than_driven_round_to():
    blocks = {"charger": TX91501, "map": divided_room(), "robot": Robot(home=(1, 1))}
    result = plan(scenario_at([(3.3, 1)], {"demand_j": 0.02}, **blocks))
    assert result.stops[0].x < 2.7
    assert result.length_m < 3.5


def test_estimated_distances_know_of_walls():
    scenario = scenario_at(field(0, 30, 5) + 0.5, map=divided_room(), robot=Robot(home=(1, 1)))
    problem, points = posed(scenario), np.array([(2.6, 1), (3.4, 1), (3.4, 3)])
    estimates_m = problem.ways.estimates_m(points, points)
    assert estimates_m.diagonal(1) == pytest.approx(problem.legs_m(points), rel=0.2)


@pytest.mark.parametrize(
    ("name", "home", "low", "high"),
    [("depot", (2, 7), (4, 1), (29, 14)), ("tb3_sandbox", (-2, -0.5), (-1.4, -2.9), (2.9, 2.9))],
)
def test_on_real_maps_every_sensor_in_reach_of_the_floor_is_served(name, home, low, high):
    xy = np.random.default_rng(0).uniform(low, high, (25, 2))
    scenario = scenario_at(
        xy,
        charger=TX91501.model_copy(update={"range_m": 0.6}),
        map=load_map(shared_data(f"maps/{name}.yaml")),
        margin=Margin(position_m=0.03, heading_deg=3),
        robot=Robot(home=home, clearance_m=0.3),
    )
    result = plan(scenario, time_limit_s=1)
    assert not score(scenario, result).violations
    around = np.mgrid[-0.56:0.56:40j, -0.56:0.56:40j].reshape(2, -1).T
    around, workspace = around[np.hypot(*around.T) < 0.56], posed(scenario).workspace
    for name in result.unserved:
        assert not workspace.allowed(xy[scenario.sensors.row_of[name]] + around).any()


def test_stops_change_sides_to_straighten_a_slalom():
    xy = np.array([(x, 0.0) for x in range(1, 7)])
    problem = posed(scenario_at(xy, charger=TX91501, robot=Robot(clearance_m=0.3)))
    stops = xy + np.outer([1, -1] * 3, (0, 0.301))
    poses = facing(problem, np.arange(6), stops)
    slalom = Draft(poses, 1 / problem.paired_rates(np.arange(6), poses))
    assert problem.length_m(resited(problem, slalom)) < problem.length_m(slalom) - 1


def test_the_smooth_length_of_a_swerve_matches_the_way_and_its_own_slope():
    problem = posed(scenario_at([(1, 0.1)], robot=Robot(clearance_m=0.3)))
    draft = Draft.at([(1.5, 0.0)], 0, 1)
    legs = Legs(problem, draft, np.array([True]))
    length_m, slopes = legs.evaluate(draft.stops.T, 1e-12)
    assert length_m + legs.fixed_m == pytest.approx(problem.length_m(draft), rel=2e-3)
    nudged_m = [legs.evaluate((draft.stops + step).T, 1e-12)[0] for step in 1e-6 * np.eye(2)]
    assert (np.array(nudged_m) - length_m) / 1e-6 == pytest.approx(slopes, abs=1e-4)


def test_a_long_tour_is_improved_a_stretch_at_a_time_and_stays_valid(monkeypatch):
    monkeypatch.setattr("wrsn_ros.planning.optimal.stretches._PROGRESS", 0.5)
    problem = posed(scenario_at(field(0, 150, 150), charger=Charger(range_m=12)))
    alone = ordered(problem, Draft(problem.own_poses, 1 / problem.own_rates))
    better = improved_in_stretches(problem, alone, 0.0)
    assert problem.shares(better).min() > 1 - 1e-9
    assert problem.cost(better) < 0.7 * problem.cost(alone)
