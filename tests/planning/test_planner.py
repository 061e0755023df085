"""What `plan` promises, whatever the method."""

import math

import numpy as np
import pytest
from helpers import field, scenario_at

from wrsn_ros import InputError, plan, score
from wrsn_ros.model.scenario import Charger, Directional, Margin, Robot
from wrsn_ros.model.truth import SimTruth
from wrsn_ros.planning import optimal
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.methods import METHODS
from wrsn_ros.planning.papers import single

TX91501 = Charger(alpha=3.893e-3, beta=0.1, range_m=1.0, directional=Directional())


def test_no_demand_gives_an_empty_plan():
    result = plan(scenario_at(field(0, 3), {"demand_j": 0}), start=(3.0, 4.0))
    assert (result.stops, result.unserved, result.length_m) == ((), (), 5.0)


def test_sensors_out_of_reach_are_named_and_the_rest_served():
    scenario = scenario_at([(1, 1), (2, 2), (3, 1)], {"z": [0, 5, 0]}, charger=TX91501)
    result = plan(scenario)
    assert result.unserved == score(scenario, result).unserved == ("2",)


def test_a_sensor_exactly_in_range_of_a_given_stop_is_served():
    result = plan(scenario_at([(1, 0), (0, 1.001)], charger=TX91501, stops=((0, 0),)))
    assert result.unserved == ("2",)
    assert result.charge_time_s == pytest.approx(2 * 1.1**2 / (3.893e-3 * 1.1161))


def test_a_tour_beyond_the_battery_is_refused_with_the_shortfall():
    scenario = scenario_at([(10, 0)], robot=Robot(move_j_per_m=5, battery_j=120))
    with pytest.raises(InputError, match=r"needs 150 J.* 30 J short"):
        plan(scenario, "single")


def test_optimal_gives_up_some_of_its_objective_before_it_refuses():
    scenario = scenario_at(field(0, 8))
    quickest = plan(scenario, objective="charge-time")
    least_j = score(scenario, plan(scenario, objective="energy")).energy_j
    battery_j = (least_j + score(scenario, quickest).energy_j) / 2
    result = plan(scenario.changed(robot=Robot(battery_j=battery_j)), objective="charge-time")
    assert least_j * 1.01 < score(scenario, result).energy_j <= battery_j
    with pytest.raises(InputError, match=r": (9\.9\d*|10(\.0\d*)?) J short"):
        plan(scenario.changed(robot=Robot(battery_j=least_j - 10)), objective="charge-time")


def test_the_simulated_truth_is_not_looked_at():
    scenario = scenario_at(field(0, 6))
    assert plan(scenario) == plan(scenario.changed(sim=SimTruth(true_gain={"1": 0.1})))


@pytest.mark.parametrize("method", ["optimal", "single", "ses-merge"])
def test_a_seed_repeats(method):
    scenario = scenario_at(field(1, 24, 400))
    first, second = (plan(scenario, method, objective="energy", seed=3) for _ in range(2))
    assert first == second


def test_a_rival_that_only_ties_does_not_change_the_plan(monkeypatch):
    scenario = scenario_at(field(1, 24, 400))
    monkeypatch.setattr(optimal, "_rival_drafts", lambda problem: [])
    alone = plan(scenario, objective="energy")
    monkeypatch.setattr(
        optimal, "_rival_drafts", lambda problem: [METHODS["bundle-opt"].solve(problem)]
    )
    assert plan(scenario, objective="energy") == alone


def test_a_tour_runs_from_the_start_to_home():
    scenario = scenario_at([(x, 0) for x in (20, 80, 40, 60)], charger=Charger(range_m=1))
    for method in ("single", "optimal"):
        result = plan(scenario, method, start=(100, 0))
        assert [round(stop.x, -1) for stop in result.stops] == [80, 60, 40, 20]
        assert result.length_m == pytest.approx(100, abs=0.01)


def test_a_replan_is_no_worse_than_the_plan_it_is_given_even_with_no_time():
    scenario = scenario_at(field(2, 40, 600))
    first = plan(scenario, objective="energy", time_limit_s=1)
    again = plan(scenario, objective="energy", initial=first, time_limit_s=1e-3)
    assert score(scenario, again).energy_j <= score(scenario, first).energy_j * (1 + 1e-6)


def test_a_given_plan_that_misses_sensors_is_completed():
    scenario = scenario_at(field(0, 6, 5), charger=TX91501)
    half = plan(scenario.changed(sensors=scenario.sensors.take([0, 1, 2])), "single")
    assert not score(scenario, plan(scenario, initial=half, time_limit_s=0.2)).unserved


def test_demands_are_met_anywhere_within_the_margin():
    margin = Margin(position_m=0.05, heading_deg=5)
    scenario = scenario_at(field(3, 6, 2), charger=TX91501, margin=margin)
    result = plan(scenario, time_limit_s=0.5)
    rng = np.random.default_rng(0)
    for _ in range(40):
        stops = []
        for stop in result.stops:
            way_rad, turn_rad = rng.uniform(0, math.tau), math.radians(rng.choice([-5, 5]))
            dwells = [
                dwell.model_copy(update={"heading_rad": dwell.heading_rad + turn_rad})
                for dwell in stop.dwells
            ]
            x, y = stop.x + 0.05 * math.cos(way_rad), stop.y + 0.05 * math.sin(way_rad)
            stops.append(stop.model_copy(update={"x": x, "y": y, "dwells": dwells}))
        driven = result.model_copy(update={"stops": stops})
        assert not score(scenario.changed(margin=Margin()), driven).unserved


def test_headings_are_one_sweep_that_leaves_out_the_widest_gap():
    degrees = np.array([170, 100, -170, -100])
    xy = 0.5 * np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    result = plan(scenario_at(xy, charger=TX91501, stops=((0, 0),)), "single")
    swept = [round(math.degrees(dwell.heading_rad)) for dwell in result.stops[0].dwells]
    assert swept in ([100, 170, -170, -100], [-100, -170, 170, 100])


def test_a_plan_that_does_not_hold_is_never_returned(monkeypatch):
    monkeypatch.setattr(single, "solve", lambda problem, options: Draft.at([(0, 0)], 0, 1))
    with pytest.raises(RuntimeError, match="sensor 1 is left short"):
        plan(scenario_at([(5, 5)]), "single")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "ses-pl"}, "did you mean 'ses-lp'"),
        ({"objective": "speed"}, "not one of mission-time"),
        ({"slack": -1}, "slack must be"),
        ({"method": "single", "slack": 0.1}, "takes no slack"),
        ({"time_limit_s": 0}, "time limit must be"),
        ({"time_limit_s": math.nan}, "time limit must be"),
        ({"seed": -1}, "seed must not"),
        ({"start": (0, math.inf)}, "start must be"),
        ({"options": {"epsilon": 0.1}}, "options are: none"),
        ({"method": "ses-lp", "options": {"epsilon": "2"}}, "option epsilon: .*less than 1"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        plan(scenario_at([(1, 1)]), **arguments)
