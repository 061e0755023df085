"""The default method, its bound, and what every method owes the user."""

from itertools import combinations

import numpy as np
import pytest
from helpers import field
from placement.physics import BEAM, WISP, check, need_w, poses_of, power_w, terms_w, wisps
from scipy.optimize import linprog

from wrsn_ros import InputError, load_scenario, place
from wrsn_ros.model.budget import Budget
from wrsn_ros.placement import search
from wrsn_ros.placement.bound import lower_bound
from wrsn_ros.placement.feasibility import own_poses
from wrsn_ros.placement.first_fit import first_fit
from wrsn_ros.placement.methods import METHODS
from wrsn_ros.placement.problem import Problem
from wrsn_ros.placement.sites import Sites

BOTH = pytest.mark.parametrize("combine", ["phasor", "additive"])
SEARCHES = ["optimal", "greedy", "pso", "pso-dc"]


def problem_of(scenario):
    sites = Sites(scenario, print)
    return Problem(scenario, sites, own_poses(scenario, sites), Budget.of(250), seed=0)


@pytest.mark.parametrize(("combine", "most"), [("phasor", 12), ("additive", 8)])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_papers_setting_needs_fewer_than_its_14(seed, combine, most):
    overrides = [f"sensors.random.seed={seed}", f"placement.combine={combine}"]
    problem = problem_of(load_scenario("placement", overrides))
    found = search.Search(problem, first_fit(problem, problem.tally()))
    found.reduce(problem.budget, most)
    assert len(found.best) == most
    assert (power_w(problem.scenario, found.best[:, :3]) >= need_w(problem.scenario)).all()


@BOTH
def test_optimal_is_no_worse_than_the_others_even_without_its_own_search(combine, monkeypatch):
    monkeypatch.setattr(search.Search, "reduce", lambda *_: None)
    scenario = wisps(field(5, 30, 8), combine=combine, area=(0, 0, 8, 8))
    results = {method: place(scenario, method) for method in METHODS}
    counts = {name: (len(each.unserved), check(scenario, each)) for name, each in results.items()}
    problem = problem_of(scenario)
    assert counts["optimal"] == min(counts.values()) < (0, len(first_fit(problem, problem.tally())))


def test_the_bound_is_the_relaxation_on_a_fine_grid_rounded_up():
    scenario = load_scenario("placement", ["placement.combine=additive"])
    grid = np.column_stack([np.indices((41, 41)).reshape(2, -1).T * 0.3, np.zeros(41 * 41)])
    shares = np.minimum(terms_w(scenario, grid) / need_w(scenario)[:, None], 1)
    relaxed = linprog(np.ones(len(grid)), A_ub=-shares, b_ub=-np.ones(120)).fun
    assert relaxed - 0.3 < lower_bound(problem_of(scenario), 99, Budget.of(250)) <= np.ceil(relaxed)


@pytest.mark.parametrize("count", [20, 500])
def test_the_bound_holds_off_any_grid(count):
    """Pairs that one charger serves only from within 2 mm of their middle."""
    reach_m = np.sqrt(WISP["alpha"] / need_w(wisps([[0, 0]]))[0]) - WISP["beta"] - 0.001
    middles = np.indices((count // 10, 5)).reshape(2, -1).T * 200.037
    xy = np.vstack([middles - (reach_m, 0), middles + np.array([reach_m, 0])])
    bound = lower_bound(problem_of(wisps(xy, combine="additive")), 999, Budget.of(250))
    assert 0.9 * len(middles) <= bound <= len(middles)


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_on_few_mounts_optimal_matches_trying_every_subset(seed, combine):
    mounts = field(seed + 50, 9, 6)
    scenario = wisps(field(seed, 14, 6), combine=combine, mounts=mounts.tolist())
    terms = terms_w(scenario, np.column_stack([mounts, np.zeros(9)]))
    best = min(
        (int((abs(terms[:, subset].sum(axis=1)) < need_w(scenario)).sum()), size)
        for size in range(1, 10)
        for subset in combinations(range(9), size)
    )
    result = place(scenario)
    assert (len(result.unserved), check(scenario, result)) == best
    assert result.lower_bound == (best[1] if combine == "additive" else None)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_keeps_to_the_mounts(method):
    mounts = (np.indices((5, 5)).reshape(2, -1).T * 1.5).tolist()
    scenario = wisps(field(1, 15, 6), combine="additive", mounts=mounts)
    result = place(scenario, method)
    assert check(scenario, result) and not result.unserved


def test_stops_serve_as_mounts_and_the_area_narrows_them():
    scenario = wisps([[0, 0]], blocks={"stops": [[0, 0], [1, 1]]}, area=(0.5, 0.5, 2, 2))
    result = place(scenario)
    assert poses_of(result).tolist() == [[1, 1, 0]] and len(result.notes) == 2
    with pytest.raises(InputError, match="no mounting point"):
        place(wisps([[0, 0]], mounts=[[5, 5]], area=(0, 0, 1, 1)))


def test_a_mount_listed_twice_takes_two_chargers():
    assert place(wisps([[2, 0]], mounts=[[0, 0]])).unserved == ("1",)
    assert len(place(wisps([[2, 0]], mounts=[[0, 0], [0, 0]])).chargers) == 2


def test_each_sensor_gets_its_own_duty_cycle():
    xy = [[0, 0], [2.8, 0], [1.4, 0]]
    assert len(place(wisps(xy)).chargers) == 1
    scenario = wisps(xy, {"duty_cycle": [1.0, 0.9, np.nan]})
    result = place(scenario)
    assert check(scenario, result) == 2
    assert [each.asked_duty_cycle for each in result.sensors] == [1.0, 0.9, 0.3]
    for each in result.sensors:
        achieved = min(1, (each.power_w - 1.8e-6) / (1.08e-3 - 1.8e-6))
        assert each.asked_duty_cycle <= each.duty_cycle == pytest.approx(achieved)


@pytest.mark.parametrize("method", METHODS)
def test_impossible_demands_are_named_and_the_rest_served(method):
    columns = {"gain": [1, 0, 1, 1], "range_m": [np.inf, np.inf, np.inf, 0.5]}
    xy = [[1, 1], [1, 2], [40, 0], [3, 0]]
    scenario = wisps(xy, columns, combine="additive", area=(0, 0, 2, 2))
    result = place(scenario, method)
    check(scenario, result)
    reasons = [each.reason for each in result.sensors]
    assert result.unserved == ("2", "3", "4") and "max_per_sensor" in reasons[2]
    assert reasons[1] == reasons[3] == "no allowed position gives it any power"


@pytest.mark.parametrize("method", SEARCHES)
def test_mounts_that_cancel_each_other_end_the_search(method):
    scenario = wisps([[0, 0], [-2, 0.5]], mounts=[[-2, 0], [2.165, 0]])
    result = place(scenario, method)
    assert check(scenario, result) == 1 and result.unserved == ("1",)


ODD = {
    "one sensor": wisps([[3, 4]]),
    "coincident": wisps([[1, 1]] * 6),
    "in a line": wisps([[x, 0] for x in range(8)]),
    "UTM": wisps(field(0, 10, 5) + np.array([5e5, 5.3e6])),
    "far apart": wisps(field(0, 4, 1e5)),
    "heights": wisps(field(0, 8, 4), {"z": np.linspace(0, 2, 8)}, WISP | {"height_m": 2.5}),
    "short range": wisps(field(0, 8, 4), charger=WISP | {"range_m": 0.8, "min_power_w": 4e-4}),
    "no beta": wisps(field(0, 6, 5), charger=WISP | {"beta": 0}, mounts=field(0, 6, 5).tolist()),
    "no need": wisps(field(0, 3, 4), duty_cycle=0, sleep_w=0),
    "a beam": wisps(field(0, 8, 4), {"z": 0.4}, BEAM | {"range_m": 2}),
    "default charger": wisps(field(0, 10, 100), charger={}),
}


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("case", ODD)
def test_odd_fields_are_served(case, method):
    options = {"optimal": {}, "greedy": {"grid_m": 0.3}}.get(method, {"iterations": 20})
    for time_limit_s in (1e-6, 0.3):
        result = place(ODD[case], method, options=options, time_limit_s=time_limit_s)
        check(ODD[case], result)
        assert not result.unserved


@pytest.mark.parametrize("method", SEARCHES)
def test_no_time_at_all_still_gives_a_placement(method):
    scenario = load_scenario("placement")
    result = place(scenario, method, time_limit_s=1e-6)
    assert check(scenario, result) and not result.unserved
    assert method == "optimal" or "ran out of time" in result.notes[0]


def test_too_much_for_the_time_or_at_all_is_refused():
    late = Budget(deadline_s=-np.inf, allowed_s=0.5)
    with pytest.raises(InputError, match=r"limit of 0\.5 s is too short"):
        place(wisps(field(0, 4000, 1000)), time_limit_s=late)
    with pytest.raises(InputError, match="10,000 sensors"):
        place(wisps(field(0, 10_001, 12)))
