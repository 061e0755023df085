"""`mad`, `mad-merge` and directional `set-cover` do what their paper says."""

import math

import numpy as np
import pytest
from helpers import field, scenario_at
from scipy.optimize import linprog

from wrsn_ros import InputError, plan
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Charger, Directional, Margin
from wrsn_ros.planning.papers import mad
from wrsn_ros.planning.planner import pose_problem

TX91501 = Charger(alpha=3.893e-3, beta=0.1, directional=Directional(), range_m=1.0)
TEST_BED = np.array([(65, 56), (-34, 43), (40, 84), (37, 62), (70, 23)]) / 100


def round_origin(xy, columns=None, **blocks):
    return scenario_at(xy, columns, **{"charger": TX91501, "stops": ((0, 0),)} | blocks)


def ring(degrees, radius_m=0.5):
    return radius_m * np.column_stack([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])


def run(scenario, method, **options):
    return plan(scenario, method, objective="charge-time", time_limit_s=60, options=options)


def exhaustive_s(scenario):
    """The LP over every half degree at every stop."""
    xy = np.repeat(scenario.stops, 720, axis=0)
    heading_rad = np.radians(np.arange(len(xy)) / 2)
    watts = Law(scenario.charger).power_w(scenario.sensors, xy, heading_rad, scenario.margin)
    return linprog(np.ones(len(xy)), -watts * 1e3, -scenario.sensors.demand_j * 1e3).fun


CASES = {
    "one stop": round_origin(field(0, 30, 1.4) - 0.7),
    "three stops": round_origin(field(1, 20, 1.4) - 0.7, stops=((0, 0), (0.5, 0.4), (-0.5, 0))),
    "heights and margins": round_origin(
        ring(np.arange(12) * 31.0, 0.7),
        {"z": np.linspace(-0.3, 0.4, 12), "demand_j": np.linspace(1, 3, 12)},
        margin=Margin(position_m=0.05, heading_deg=4),
    ),
    "threshold": round_origin(
        field(2, 15, 1.2) - 0.6, charger=TX91501.model_copy(update={"min_power_w": 4e-3})
    ),
    "wide beam": round_origin(
        field(3, 15, 1.2) - 0.6,
        {"z": 0.2},
        charger=TX91501.model_copy(update={"directional": Directional(c=1.2, half_angle_deg=180)}),
        margin=Margin(position_m=0.02),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_mad_is_within_one_plus_epsilon_of_an_exhaustive_search(case):
    best_s = exhaustive_s(CASES[case])
    for epsilon in (0.01, 0.1, 0.5):
        found_s = run(CASES[case], "mad", epsilon=epsilon).charge_time_s
        assert 0.99 * best_s <= found_s <= (1 + epsilon) * best_s * (1 + 1e-6)


@pytest.mark.parametrize("case", CASES)
def test_power_changes_by_at_most_one_plus_epsilon_within_a_sector(case):
    problem = pose_problem(CASES[case], "charge-time", Budget.of(60))
    law = mad.SteppedLaw(problem, mad.Options(epsilon=0.2))
    sectors = law.sectors
    wide = np.flatnonzero(sectors.width_rad > 1e-5)
    stepped = law.rates(sectors.stop_of[wide], sectors.middle_rad[wide]).toarray()
    for side in (-0.49, 0.49):
        heading_rad = sectors.middle_rad[wide] + side * sectors.width_rad[wide]
        true = problem.rates(np.column_stack([law.stops[sectors.stop_of[wide]], heading_rad]))
        assert (stepped <= true * (1 + 1e-9)).all()
        assert (true <= stepped * 1.2 * (1 + 1e-9)).all()


def test_a_sensor_has_as_many_sectors_as_equation_16_gives():
    problem = pose_problem(round_origin([(0.5, 0)]), "charge-time", Budget.of(60))
    borders = 2 * math.floor(math.log(1 / 0.1161 + 1) / math.log(1.2) + 1)
    # The paper also counts the bearing itself, on both sides of which the power is the same.
    assert len(mad.SteppedLaw(problem, mad.Options(epsilon=0.2)).sectors.stop_of) == borders


def test_mad_nears_the_least_time_of_the_test_bed():
    found_s = run(round_origin(TEST_BED), "mad", epsilon=0.001).charge_time_s
    assert found_s == pytest.approx(488.69, rel=0.0011)
    stepped_s, exact_s = (
        run(round_origin(TEST_BED), "mad", epsilon=0.1, powers=powers).charge_time_s
        for powers in ("stepped", "exact")
    )
    assert exact_s < 1.02 * 488.69 < stepped_s


@pytest.mark.parametrize("merge", ["chosen", "all"])
def test_merging_keeps_to_k_headings_and_more_of_them_take_less_time(merge):
    scenario = CASES["one stop"]
    unmerged_s = run(scenario, "mad").charge_time_s
    merged = {k: run(scenario, "mad-merge", k=k, merge=merge) for k in (2, 3, 60)}
    for k, result in merged.items():
        assert len(result.stops[0].dwells) <= k
        assert result.charge_time_s >= unmerged_s * (1 - 1e-6)
    assert merged[60].charge_time_s < min(merged[2].charge_time_s, 1.05 * unmerged_s)


@pytest.mark.parametrize("towards_deg", [0, 180])
def test_merged_headings_wrap(towards_deg):
    scenario = round_origin(ring(towards_deg + np.array([-20.0, 20.0])))
    (dwell,) = run(scenario, "mad-merge", k=1, merge="all").stops[0].dwells
    assert math.cos(dwell.heading_rad - math.radians(towards_deg)) > 0.999


def test_too_few_headings_are_refused_and_the_default_takes_as_many_as_needed():
    narrow = TX91501.model_copy(update={"directional": Directional(half_angle_deg=10)})
    scenario = round_origin(ring(np.arange(8) * 45.0), charger=narrow)
    with pytest.raises(InputError, match=r"k: 5 is too few .* it takes 8"):
        run(scenario, "mad-merge", k=5)
    assert len(run(scenario, "mad-merge").stops[0].dwells) == 8


def test_set_cover_faces_most_sensors_first_and_is_slower_than_mad():
    # One heading can face the first four, and none can face all five.
    scenario = round_origin(ring(np.array([0.0, 30, 60, 170, 260])))
    dwells = run(scenario, "set-cover").stops[0].dwells
    headings = [dwell.heading_rad for dwell in dwells]
    faced = Law(TX91501).power_w(scenario.sensors, np.zeros((len(dwells), 2)), headings) > 0
    assert len(dwells) == 2 and faced.sum(axis=0).max() == 4
    crowd = CASES["one stop"]
    assert run(crowd, "mad-merge").charge_time_s < 0.8 * run(crowd, "set-cover").charge_time_s


@pytest.mark.parametrize("method", ["mad", "mad-merge", "set-cover"])
def test_without_given_stops_they_stop_at_the_anchors_of_bundles(method):
    pairs = [(2, 0), (2.4, 0), (5, 3), (5, 3.4)]
    result = run(scenario_at(pairs, charger=TX91501), method, radius_m=0.3)
    assert sorted((stop.x, stop.y) for stop in result.stops) == [(2.2, 0), (5, 3.2)]


def test_too_many_sectors_are_refused():
    with pytest.raises(InputError, match="raise epsilon"):
        run(CASES["one stop"], "mad", epsilon=1e-6)


def test_set_cover_can_aim_again_as_soon_as_one_sensor_is_full():
    # The near sensor is full first. Aiming again then faces the far one squarely.
    scenario = round_origin(np.array([[0.1, 0.3], [0.9, -0.3]]))
    (_,) = run(scenario, "set-cover").stops[0].dwells
    again = run(scenario, "set-cover", until="one")
    assert len(again.stops[0].dwells) == 2
    assert again.charge_time_s < run(scenario, "set-cover").charge_time_s


def test_set_cover_that_only_counts_takes_the_first_heading_that_faces_most():
    scenario = round_origin(ring(np.array([120.0, 150])))
    for ties, heading_deg in (("widest", 135), ("first", 60)):
        (dwell,) = run(scenario, "set-cover", ties=ties).stops[0].dwells
        assert math.degrees(dwell.heading_rad) == pytest.approx(heading_deg, abs=0.1)


def test_set_cover_that_only_counts_stays_at_zero_if_that_faces_most():
    scenario = round_origin(ring(np.array([-20.0, 30])))
    (dwell,) = run(scenario, "set-cover", ties="first").stops[0].dwells
    assert dwell.heading_rad == pytest.approx(0)


def test_k_can_count_headings_for_each_sensor():
    scenario = round_origin(ring(np.array([0.0, 120, 240])))
    dwells = run(scenario, "mad-merge", k=1, k_per="sensor").stops[0].dwells
    assert sorted(math.degrees(d.heading_rad) for d in dwells) == pytest.approx([-120, 0, 120])
    # With a centre for each of its steps, a sensor loses nothing.
    crowd = CASES["one stop"]
    few, many = (run(crowd, "mad-merge", epsilon=0.2, k=k, k_per="sensor") for k in (2, 27))
    unmerged_s = run(crowd, "mad", epsilon=0.2).charge_time_s
    assert many.charge_time_s == pytest.approx(unmerged_s, rel=1e-4)
    assert few.charge_time_s > 1.005 * unmerged_s
