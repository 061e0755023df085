"""The placement paper's model and methods."""

import math

import numpy as np
import pytest
from helpers import field
from placement.physics import WISP, check, need_w, poses_of, power_w, wisps
from scipy.spatial.distance import cdist, pdist

from wrsn_ros import InputError, load_scenario, place
from wrsn_ros.placement.pso_dc import clusters
from wrsn_ros.placement.radio import combined_w

# Li et al.'s Tables II and III, in mW: reader 1's distance and power; then, for reader 2 at 0.1 to
# 1.1 m, its power, their sum, and the paper's model.
TABLES = {
    "II": (
        0.1,
        10.13,
        [8.08, 4.10, 0.85, 0.16, 0.32, 0.30, 0.37, 0.37, 0.04, 0.23, 0.02],
        [18.21, 14.23, 10.98, 10.29, 10.45, 10.43, 10.50, 10.45, 10.17, 10.36, 10.15],
        [18.21, 9.60, 9.47, 10.26, 10.21, 9.83, 10.29, 10.36, 10.09, 10.10, 10.15],
    ),
    "III": (
        0.3,
        6.48,
        [8.35, 5.15, 4.06, 3.21, 1.92, 1.96, 0.09, 0.71, 0.33, 0.35, 0.06],
        [14.83, 11.63, 10.54, 9.69, 8.40, 8.44, 6.57, 7.19, 6.81, 6.83, 6.54],
        [5.16, 6.83, 10.54, 6.21, 5.11, 8.19, 6.58, 5.77, 6.62, 6.74, 6.42],
    ),
}
BOTH = pytest.mark.parametrize("combine", ["phasor", "additive"])


@pytest.mark.parametrize("table", TABLES)
def test_the_model_rows_of_the_tables(table):
    first_m, first_mw, second_mw, summed_mw, model_mw = TABLES[table]
    each_mw = np.array([np.full(11, first_mw), second_mw])
    distance_m = np.array([np.full(11, first_m), np.linspace(0.1, 1.1, 11)])
    assert combined_w(each_mw, distance_m, "phasor", 0.33) == pytest.approx(model_mw, abs=0.08)
    assert combined_w(each_mw, distance_m, "additive", 0.33) == pytest.approx(summed_mw, abs=0.06)


def test_the_built_in_scenario_is_the_papers_setting():
    scenario = load_scenario("placement")
    assert np.array_equal(scenario.sensors.xy, field(0, 120, 12))
    # Equation 1: 30% efficiency, 8 and 2 dBi, 3 dB of polarisation loss, 1 W.
    assert scenario.charger.alpha == pytest.approx(0.3 * 10**0.7 * (0.33 / 4 / math.pi) ** 2, 1e-3)
    assert need_w(scenario) == pytest.approx(0.3 * 1.08e-3 + 0.7 * 1.8e-6)


@BOTH
@pytest.mark.parametrize("method", ["greedy", "pso", "pso-dc"])
def test_each_search_serves_everyone_by_itself(method, combine):
    scenario = wisps(field(1, 25, 6), combine=combine, area=(0, 0, 6, 6))
    result = place(scenario, method, time_limit_s=200)
    assert 2 <= check(scenario, result) <= 7
    assert not result.unserved and not result.notes and result.lower_bound is None
    assert result == place(scenario, method, time_limit_s=200)


@BOTH
def test_greedy_takes_the_grid_point_that_serves_most_each_time(combine):
    scenario = wisps(field(2, 20, 6), combine=combine, area=(0, 0, 6, 6))
    grid = np.column_stack([np.indices((12, 12)).reshape(2, -1).T * 0.5 + 0.25, np.zeros(144)])
    chosen = np.empty((0, 3))

    def merit(pose):
        levels = power_w(scenario, np.vstack([chosen, pose])) / need_w(scenario)
        return (levels >= 1).sum(), np.minimum(levels, 1).sum()

    while not len(chosen) or (power_w(scenario, chosen) < need_w(scenario)).any():
        chosen = np.vstack([chosen, max(grid, key=merit)])
    result = place(scenario, "greedy", options={"grid_m": 0.5}, time_limit_s=200)
    assert sorted(poses_of(result).tolist()) == sorted(chosen.tolist())


@BOTH
@pytest.mark.parametrize("method", ["greedy", "pso", "pso-dc", "optimal"])
def test_a_sensor_that_takes_several_chargers_stalls_nothing(method, combine):
    scenario = wisps([[0, 0]], {"z": 3.0}, combine=combine)
    result = place(scenario, method, time_limit_s=200)
    assert check(scenario, result) == 4 and not result.unserved and not result.notes


def test_quality_threshold_clusters():
    xy, rest = field(3, 80, 12), set(range(80))
    for head, members in clusters(xy, 2.0):
        rows = sorted(rest)
        within = cdist(xy[rows], xy[rows]) <= 2.0
        assert len(members) == within.sum(axis=1).max()
        assert members.tolist() == np.array(rows)[within[rows.index(head)]].tolist()
        rest -= set(members)
    assert not rest


@pytest.mark.parametrize(("lattice", "readers"), [("disc", 1), ("sum", 3)])
def test_both_lattices_have_equation_nines_side_and_cover_the_whole_area(lattice, readers):
    everywhere = np.indices((41, 31)).reshape(2, -1).T * 0.5
    scenario = wisps(everywhere, combine="additive", area=(0, 0, 20, 15))
    result = place(scenario, "triangle", options={"lattice": lattice})
    check(scenario, result)
    xy = poses_of(result)[:, :2]
    inner = xy[((xy > 0) & (xy < (20, 15))).all(axis=1)]
    radius_m = math.sqrt(readers * WISP["alpha"] / need_w(scenario)[0]) - WISP["beta"]
    assert pdist(inner).min() == pytest.approx(math.sqrt(3) * radius_m, abs=1e-3)
    assert cdist(everywhere, xy).min(axis=1).max() <= radius_m + 1e-3 and not result.unserved


def test_interference_defeats_the_lattices_as_the_paper_says():
    scenario = load_scenario("placement")
    result = place(scenario, "triangle", options={"lattice": "sum"})
    check(scenario, result)
    assert result.unserved and result.robustness.other_model_share == 1


def test_a_lattice_is_refused_where_there_is_none():
    with pytest.raises(InputError, match="no triangular lattice"):
        place(wisps([[0, 0]], {"z": 5.0}), "triangle")


def test_greedy_can_count_sensors_alone_and_still_does_not_stall():
    # The first grid point that serves either sensor, where the shortfall would favour the middle.
    scenario = wisps([[2, 2], [7, 2]], combine="additive", area=(0, 0, 9, 4))
    grid = np.column_stack([np.indices((18, 8)).reshape(2, -1).T * 0.5 + 0.25, np.zeros(144)])
    first = next(p for p in grid if (power_w(scenario, p[None]) >= need_w(scenario)).any())
    for ties in ("first", "shortfall"):
        result = place(scenario, "greedy", options={"grid_m": 0.5, "ties": ties})
        assert (first.tolist() in poses_of(result).tolist()) == (ties == "first")
    high = wisps([[0, 0]], {"z": 3.0})
    result = place(high, "greedy", options={"ties": "first"}, time_limit_s=200)
    assert check(high, result) == 4 and not result.notes


def test_pso_dc_as_published_leaves_sensors_undone_and_repairing_them_is_dear():
    scenario = wisps(field(1, 60, 8), area=(0, 0, 8, 8))
    blind = {"look_ahead": False, "ties": "first"}
    published, repaired, ours = (
        place(scenario, "pso-dc", options=options | {"iterations": 40}, time_limit_s=200)
        for options in (blind | {"repair": False}, blind, {})
    )
    assert published.unserved and not repaired.unserved
    assert max(check(scenario, published), check(scenario, ours)) < check(scenario, repaired)


def test_a_lattice_can_leave_out_its_corners_outside_the_area():
    scenario = load_scenario("placement")
    pulled, dropped = (
        poses_of(place(scenario, "triangle", options={"lattice": "sum", "outside": outside}))
        for outside in ("pulled", "dropped")
    )
    assert set(map(tuple, dropped)) < set(map(tuple, pulled))
    assert np.ptp(np.sort(cdist(dropped, dropped))[:, 1]) < 1e-3
