"""The least charging time, its bound, and the methods of Fu and others."""

import numpy as np
import pytest
from helpers import field, scenario_at, shared_data
from scipy.optimize import linprog

from wrsn_ros import load_scenario, plan
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Charger, Directional, Margin
from wrsn_ros.planning.draft import poses_at
from wrsn_ros.planning.dwell_lp.bound import prove_bound
from wrsn_ros.planning.dwell_lp.interior_lp import solve_dense
from wrsn_ros.planning.planner import pose_problem
from wrsn_ros.routing.geometry import enclosing_circle


def least(scenario, method="optimal", **more):
    return plan(scenario, method, objective="charge-time", **more)


@pytest.mark.parametrize(("count", "optimum_s"), [(100, 311.59), (200, 318.75)])
def test_the_optimum_is_reached_and_proved(count, optimum_s):
    result = least(scenario_at(field(0, count)))
    assert result.charge_time_s == pytest.approx(optimum_s, rel=1e-3)
    assert result.charge_time_s / 1.005 <= result.lower_bound <= optimum_s


def test_the_intel_lab_optimum():
    result = least(load_scenario(shared_data("deployments/mote_locs.txt")))
    assert result.charge_time_s == pytest.approx(139.58, rel=1e-3)


def test_a_working_set_of_sensors_gives_the_optimum_of_all():
    rng = np.random.default_rng(0)
    columns = {"demand_j": rng.uniform(1, 3, 400), "z": rng.uniform(0, 3, 400)}
    result = least(scenario_at(field(1, 400), columns))
    assert result.charge_time_s <= 1.005 * result.lower_bound


@pytest.mark.parametrize(
    "charger",
    [
        Charger(alpha=1, beta=0.3),
        Charger(alpha=1, beta=0.3, range_m=1.2, height_m=0.2),
        Charger(alpha=1, beta=0.3, min_power_w=0.4, directional=Directional(half_angle_deg=40)),
        Charger(alpha=1, beta=0.3, height_m=0.5, directional=Directional(c=1, half_angle_deg=150)),
    ],
)
@pytest.mark.parametrize("margin", [Margin(), Margin(position_m=0.05, heading_deg=5)])
def test_no_pose_earns_more_than_the_bound_allows_at_any_prices(charger, margin):
    rng = np.random.default_rng(1)
    scenario = scenario_at(field(2, 6, 2), charger=charger, margin=margin)
    problem = pose_problem(scenario, "charge-time", Budget.of(60)).changed(effort=0.02)
    prices = rng.uniform(0.5, 1, 6) / problem.own_rates
    poses = poses_at(rng.uniform(-0.5, 2.5, (100_000, 2)), rng.uniform(-np.pi, np.pi, 100_000))
    poses = np.vstack([poses, problem.own_poses])
    sampled_s = prices.sum() / (prices @ problem.rates(poses)).max()
    assert 0.5 * sampled_s < prove_bound(problem, prices, 1e-2)[0] <= sampled_s


def test_the_dense_solver_agrees_with_highs():
    scenario = scenario_at(field(3, 40))
    rates = Law.of(scenario).power_w(scenario.sensors, field(4, 70)) / 2
    reference = linprog(np.ones(70), A_ub=-rates, b_ub=-np.ones(40))
    seconds, prices = solve_dense(rates, None, 1e-9)
    assert seconds == pytest.approx(reference.x, abs=1e-4)
    assert prices == pytest.approx(-reference.ineqlin.marginals, abs=1e-4)


def test_slack_trades_a_tenth_of_the_time_for_at_most_seven_stops():
    result = least(scenario_at(field(0, 200)), slack=0.1)
    assert len(result.stops) <= 7
    assert result.charge_time_s <= 1.1 * 318.76


@pytest.mark.parametrize("epsilon", [0.02, 0.2])
def test_ses_lp_keeps_its_ratio_and_stays_in_the_enclosing_circle(epsilon):
    scenario = scenario_at(field(5, 30))
    result = least(scenario, "ses-lp", options={"epsilon": epsilon})
    ratio = result.charge_time_s / least(scenario).charge_time_s
    assert 1 + epsilon / 10 < ratio <= 1 + epsilon
    centre, radius_m = enclosing_circle(scenario.sensors.xy)
    assert np.hypot(*(result.dwell_columns()[0] - centre).T).max() <= radius_m + 1e-6


def test_ses_merge_keeps_within_theta_with_far_fewer_stops():
    scenario = scenario_at(field(5, 60))
    whole, merged = least(scenario, "ses-lp"), least(scenario, "ses-merge", slack=0.1)
    assert merged.charge_time_s <= 1.1 * whole.charge_time_s
    assert len(merged.stops) < len(whole.stops) / 2


def test_set_cover_goes_to_the_crowd_first_and_counts_what_others_got_meanwhile():
    crowd = [(0, 0), (2, 0), (0, 2)]
    result = least(scenario_at([*crowd, (60, 0)]), "set-cover", options={"radius_m": 3})
    near, far = sorted(result.stops, key=lambda stop: stop.x)
    assert max(np.hypot(near.x - x, near.y - y) for x, y in crowd) <= 3
    got_j = near.dwells[0].seconds * 36 / (np.hypot(60 - near.x, near.y) + 30) ** 2
    assert far.dwells[0].seconds == pytest.approx((2 - got_j) * 30**2 / 36)
