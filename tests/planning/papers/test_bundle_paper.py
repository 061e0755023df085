"""`css`, `bundle` and `bundle-opt` do what their paper says."""

import math
from itertools import combinations

import numpy as np
import pytest
from helpers import field, scenario_at

from wrsn_ros import InputError, plan, score
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import Charger, Directional, Margin, Robot
from wrsn_ros.planning.papers.bundle_opt import tangent_points
from wrsn_ros.planning.papers.bundling import BUNDLINGS
from wrsn_ros.routing.geometry import enclosing_circle, norms, units

SPARSE = scenario_at(field(0, 14, 400))


def run(scenario, method, **options):
    return plan(scenario, method, objective="energy", time_limit_s=60, options=options)


def energy_j(scenario, method, **options):
    return score(scenario, run(scenario, method, **options)).energy_j


def bundled(kind, xy, radius_m):
    return BUNDLINGS[kind](xy, radius_m, Budget.of(60))


@pytest.mark.parametrize("kind", BUNDLINGS)
@pytest.mark.parametrize("radius_m", [3, 15, 45])
def test_bundles_share_out_the_sensors_and_fit_the_radius(kind, radius_m):
    xy = field(1, 60) + np.array([512_345, 5_412_345])
    bundles = bundled(kind, xy, radius_m)
    assert sorted(np.concatenate(bundles)) == list(range(60))
    assert max(enclosing_circle(xy[rows])[1] for rows in bundles) <= radius_m * (1 + 1e-6)


def test_a_crowd_too_large_to_list_is_still_bundled_but_not_exactly():
    xy = field(2, 700)
    bundles = bundled("greedy", xy, 30)
    assert sorted(np.concatenate(bundles)) == list(range(700)) and len(bundles) <= 14
    with pytest.raises(InputError, match="bundles=greedy"):
        bundled("exact", xy, 30)


@pytest.mark.parametrize("seed", range(4))
def test_greedy_takes_the_largest_bundle_and_exact_the_fewest(seed):
    xy = field(seed, 8)
    subsets = [set(rows) for size in range(1, 9) for rows in combinations(range(8), size)]
    fitting = [rows for rows in subsets if enclosing_circle(xy[list(rows)])[1] <= 22]
    covered, fewest = {frozenset()}, 0
    while frozenset(range(8)) not in covered:
        covered, fewest = {done | rows for done in covered for rows in fitting}, fewest + 1
    assert len(bundled("greedy", xy, 22)[0]) == max(map(len, fitting))
    assert len(bundled("exact", xy, 22)) == fewest


def test_greedy_is_within_theorem_2_of_the_fewest_and_beats_the_grid():
    xy = field(0, 100, 1000)
    exact, greedy, grid = (len(bundled(kind, xy, 100)) for kind in ("exact", "greedy", "grid"))
    assert exact < greedy <= (math.log(100) + 1) * exact
    assert greedy < grid


def test_a_bundle_is_charged_from_its_centre_until_the_farthest_is_full():
    scenario = scenario_at([(100, 0), (120, 0), (111, 2), (500, 0)])
    stops = sorted(run(scenario, "bundle", radius_m=11).stops, key=lambda stop: stop.x)
    found = [(stop.x, stop.y, stop.dwells[0].seconds) for stop in stops]
    assert np.allclose(found, [(110, 0, 2 * 40**2 / 36), (500, 0, 2 * 30**2 / 36)])


def test_counting_every_stop_takes_less_time():
    alone, shared = (
        run(SPARSE, "bundle", radius_m=40, times=way) for way in ("farthest", "shared")
    )
    assert shared.charge_time_s < 0.95 * alone.charge_time_s


def test_a_larger_radius_trades_driving_for_charging_and_the_search_finds_the_best():
    scenario = scenario_at(np.vstack([field(0, 7, 150), field(1, 7, 150) + 2000]))
    small, large = (run(scenario, "bundle", radius_m=radius_m) for radius_m in (5, 100))
    assert large.length_m < small.length_m and large.charge_time_s > small.charge_time_s
    fixed_j = [energy_j(scenario, "bundle", radius_m=r) for r in (0, 40, 150, 400, 900, 3000)]
    assert energy_j(scenario, "bundle") <= min(fixed_j) * 1.001 < min(fixed_j[0], fixed_j[-1])


@pytest.mark.parametrize("radius_m", [5, 40, None])
def test_shifting_anchors_saves_energy_over_bundle_and_single(radius_m):
    scenario = scenario_at(field(0, 14, 2000))
    shifted_j, plain_j = (
        energy_j(scenario, m, radius_m=radius_m) for m in ("bundle-opt", "bundle")
    )
    assert shifted_j < 0.999 * plain_j and plain_j <= energy_j(scenario, "single") * (1 + 1e-9)


def test_a_lone_anchor_shifts_until_charging_costs_what_driving_saves():
    (stop,) = run(scenario_at([(500, 0)]), "bundle-opt").stops
    # 2 * 5.59 J a metre saved, against the slope of 2 J * (shift + 30)^2 / 36.
    assert 500 - stop.x == pytest.approx(2 * 5.59 * 9 - 30, abs=1)


def test_the_bisection_finds_the_shortest_way_past_a_circle():
    centres, before, after = field(0, 20), field(1, 20) + 150, field(2, 20) + np.array([150, -150])
    found = tangent_points(centres, np.full((20, 1), 25.0), before, after)
    every = centres[:, None] + 25 * units(np.linspace(0, math.tau, 5000))
    ways_m = [norms(p - before[:, None]) + norms(p - after[:, None]) for p in (found, every)]
    assert np.allclose(ways_m[0][:, 0], ways_m[1].min(axis=1), atol=1e-4)


def test_css_comes_within_the_radius_by_a_shorter_way_but_charges_longer():
    ferry, bundle = (run(SPARSE, method, radius_m=30) for method in ("css", "bundle"))
    stops = np.array([(stop.x, stop.y) for stop in ferry.stops])
    assert norms(SPARSE.sensors.xy[:, None] - stops).min(axis=1).max() <= 30 + 1e-6
    assert ferry.length_m < 0.95 * bundle.length_m and ferry.charge_time_s > bundle.charge_time_s


def test_css_combines_skips_and_substitutes():
    result = run(scenario_at([(50, 4), (100, 0), (102, 0)]), "css", radius_m=5)
    assert len(result.stops) == 2
    assert result.length_m == pytest.approx(2 * 97, abs=0.1)


def walled_room(directional):
    cells = np.zeros((60, 80), dtype=np.int8)
    cells[:45, 39:41] = OCCUPIED
    xy = np.vstack([field(3, 16, 4.5) * [1.4, 1] + 1, [(4.0, 2.0), (3.6, 2.0), (4.4, 2.0)]])
    beam = Directional() if directional else None
    return scenario_at(
        xy,
        {"z": np.linspace(0, 0.4, len(xy)), "demand_j": 0.02},
        charger=Charger(alpha=3.893e-3, beta=0.1, range_m=1.2, directional=beam, height_m=0.2),
        robot=Robot(home=(0.5, 0.5), clearance_m=0.25),
        map=OccupancyMap(cells, 0.1, Pose(0.0, 0.0, 0.0)),
        margin=Margin(position_m=0.03, heading_deg=3),
    )


@pytest.mark.parametrize("limit_s", [0.001, 1.0])
@pytest.mark.parametrize("method", ["css", "bundle", "bundle-opt", "mad", "mad-merge", "set-cover"])
def test_plans_hold_among_walls_with_clearance_margins_and_heights(method, limit_s):
    scenario = walled_room(directional=method in ("mad", "mad-merge", "set-cover"))
    for options in ({}, {"radius_m": 0.8}):
        result = plan(scenario, method, time_limit_s=limit_s, options=options)
        scored = score(scenario, result)
        assert not scored.unserved and not scored.violations
        assert any(stop.via for stop in result.stops)


def test_one_pass_of_shifts_saves_less_than_many_where_charging_is_cheap():
    scenario = SPARSE.changed(charger=Charger(draw_w=0.015))
    one, many = (energy_j(scenario, "bundle-opt", radius_m=20, passes=n) for n in (1, 40))
    assert many < 0.999 * one and one < 0.99 * energy_j(scenario, "bundle", radius_m=20)
