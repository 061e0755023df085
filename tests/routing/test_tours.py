"""Tours, circles and clusters."""

from itertools import combinations, permutations

import numpy as np
import pytest
from helpers import field, scenario_at
from scipy.spatial.distance import cdist

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import path_length_m
from wrsn_ros.planning import tours
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.planner import pose_problem
from wrsn_ros.planning.tours import untangled, visiting_order
from wrsn_ros.routing.geometry import enclosing_circle, k_means
from wrsn_ros.routing.tsp import shortest_path


def problem_at(xy, seconds=60):
    return pose_problem(scenario_at(xy), "mission-time", Budget.of(seconds))


@pytest.mark.parametrize("closed", [True, False])
def test_a_small_path_is_the_shortest(closed):
    xy = field(0, 8)
    if closed:
        xy[-1] = xy[0]
    shortest_m = min(path_length_m(xy[[0, *inner, 7]]) for inner in permutations(range(1, 7)))
    order = shortest_path(cdist(xy, xy), Budget.of(60))
    assert path_length_m(xy[order]) == pytest.approx(shortest_m)


@pytest.mark.parametrize("count", [17, 20, 21, 40])
def test_points_on_an_arc_are_driven_along_it(count):
    inner = np.random.default_rng(0).permutation(np.arange(1, count - 1))
    place = np.array([0, *inner, count - 1])
    xy = np.column_stack([np.cos(place * 5 / count), np.sin(place * 5 / count)])
    assert place[shortest_path(cdist(xy, xy), Budget.of(60))].tolist() == list(range(count))


def test_untangling_keeps_the_dwells_of_a_stop_together():
    corners = np.array([(10, 10), (10, 0), (0, 10)]).repeat(2, axis=0)
    problem = problem_at(corners)
    tour = untangled(problem, Draft.at(corners, np.arange(6), 1))
    assert (problem.length_m(tour), len(tour.stops)) == (40, 3)


def test_too_many_points_for_a_matrix_get_a_fair_tour_even_with_no_time():
    xy = field(0, 5000)
    order = visiting_order(problem_at(xy, 0), xy)
    assert sorted(order) == list(range(5000))
    # The shortest is about 0.72 sqrt(count * area), and the space-filling curve gives 0.96.
    assert path_length_m(xy[order]) < np.sqrt(5000 * 100**2)


def test_windows_shorten_a_tour_too_long_for_one_matrix(monkeypatch):
    monkeypatch.setattr(tours, "_MATRIX_NODES", 50)
    monkeypatch.setattr(tours, "_WINDOW_NODES", 60)
    xy = field(0, 200)
    problem = problem_at(xy)
    order = visiting_order(problem, xy)
    assert sorted(order) == list(range(200))
    curve = visiting_order(problem_at(xy, 0), xy)
    assert problem.length_m(Draft.at(xy[order])) < 0.9 * problem.length_m(Draft.at(xy[curve]))


@pytest.mark.parametrize("seed", range(5))
def test_the_enclosing_circle_is_the_smallest(seed):
    xy = field(seed, 9)
    centre, radius_m = enclosing_circle(xy + 5e6)
    assert cdist([centre - 5e6], xy).max() == pytest.approx(radius_m)
    # No circle round some of the points can be larger, and one round three of them is as large.
    of_three_m = [enclosing_circle(np.array(three))[1] for three in combinations(xy, 3)]
    assert max(of_three_m) == pytest.approx(radius_m)
    nudged = centre - 5e6 + np.random.default_rng(0).normal(0, 0.5, (500, 2))
    assert cdist(nudged, xy).max(axis=1).min() >= radius_m


def test_k_means_gives_no_more_clusters_than_distinct_points():
    xy = np.array([(0.0, 0.0), (5.0, 5.0)]).repeat(3, axis=0)
    centres, labels = k_means(xy, 4, np.random.default_rng(0))
    assert len(centres) == 2
    assert centres[labels] == pytest.approx(xy)
