"""Ways to split points into bundles, each of which fits in a circle of a given radius."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.spatial import KDTree

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.routing.geometry import norms

# Pairs of a candidate circle and a point in it.
_MOST_GREEDY_ENTRIES = 600_000
_MOST_EXACT_ENTRIES = 3_000_000
_ON_THE_RIM = 1 + 1e-9


def greedy(xy: Floats, radius_m: float, budget: Budget) -> list[Rows]:
    """Always the circle that holds most of the points that are left."""
    bundles: list[Rows] = []
    left = np.arange(len(xy))
    while len(left) and not (bundles and budget.spent):
        holds, _ = _circles(xy[left], radius_m, _MOST_GREEDY_ENTRIES)
        found = _greedy_cover(holds)
        bundles += [left[rows] for rows in found]
        left = np.delete(left, np.concatenate(found))
    return [*bundles, *left[:, None]]


def grid(xy: Floats, radius_m: float, budget: Budget) -> list[Rows]:
    """The cells of the coarsest square grid whose cells fit in the circle."""
    column, row = np.floor((xy - xy.min(axis=0)) / (radius_m * np.sqrt(2))).T
    return rows_by_label(np.unique(column + 1j * row, return_inverse=True)[1])


def exact(xy: Floats, radius_m: float, budget: Budget) -> list[Rows]:
    """The fewest bundles, or the fewest found when the budget runs out."""
    holds, complete = _circles(xy, radius_m, _MOST_EXACT_ENTRIES)
    if not complete:
        raise InputError(
            f"{len(xy)} sensors make too many bundles of radius {radius_m:g} m to find the fewest; "
            "use a smaller radius_m, or bundles=greedy"
        )
    bundles = _greedy_cover(holds)
    if len(bundles) <= 2 or budget.spent:
        return bundles
    holds = holds[_maximal(holds)]
    ones = np.ones(holds.shape[0])
    solved = milp(
        ones,
        constraints=LinearConstraint(sparse.csc_matrix(holds.T), lb=1),
        integrality=ones,
        bounds=(0, 1),
        options={"time_limit": max(budget.left_s, 0.01), "mip_rel_gap": 0.0},
    )
    if solved.x is None:
        return bundles
    return min(bundles, _greedy_cover(holds[np.flatnonzero(solved.x > 0.5)]), key=len)


BUNDLINGS: dict[str, Callable[[Floats, float, Budget], list[Rows]]] = {
    "greedy": greedy,
    "grid": grid,
    "exact": exact,
}


def rows_by_label(labels: Rows) -> list[Rows]:
    """The rows that bear each label, by rising label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _circles(xy: Floats, radius_m: float, most_entries: int) -> tuple[sparse.csr_array, bool]:
    """Which points (columns) each candidate circle holds, and whether every bundle is in one.

    A circle can be slid until two of its points are on its rim, so those circles are enough.
    When they are too many, only a sample of the points is used to place them.
    """
    tree = KDTree(xy - xy[0])
    near, within_two = tree.count_neighbors(tree, [radius_m, 2 * radius_m])
    share = most_entries / (near / len(xy) * (within_two + len(xy)) / 2)
    seeds = tree.data
    if share < 1:
        count = max(1, int(len(xy) * min(np.sqrt(share), most_entries / near)))
        seeds = np.random.default_rng(0).permutation(seeds)[:count]
    seeds = np.unique(seeds, axis=0)
    pairs = KDTree(seeds).query_pairs(2 * radius_m * _ON_THE_RIM, output_type="ndarray")
    first, second = seeds[pairs[np.lexsort(pairs.T)].T]
    half = (second - first) / 2
    aside = np.sqrt(np.maximum((radius_m / np.maximum(norms(half), 1e-12)) ** 2 - 1, 0.0))
    centres = np.vstack([seeds, first + half + aside[:, None] * half[:, ::-1] * [-1, 1]])
    held = KDTree(centres).sparse_distance_matrix(
        tree, radius_m * _ON_THE_RIM, output_type="ndarray"
    )
    entries = np.ones(len(held)), (held["i"], held["j"])
    return sparse.csr_array(entries, shape=(len(centres), len(xy))), bool(share >= 1)


def _greedy_cover(holds: sparse.csr_array) -> list[Rows]:
    held_by = holds.tocsc()
    counts = np.diff(holds.indptr)
    left = np.diff(held_by.indptr) > 0
    bundles = []
    while counts[best := counts.argmax()] > 1:
        rows = holds.indices[holds.indptr[best] : holds.indptr[best + 1]]
        bundles.append(rows[left[rows]].astype(np.intp))
        left[rows] = False
        for row in bundles[-1]:
            counts[held_by.indices[held_by.indptr[row] : held_by.indptr[row + 1]]] -= 1
    return [*bundles, *np.flatnonzero(left)[:, None]]


def _maximal(holds: sparse.csr_array) -> list[int]:
    """The circles whose points no other circle holds too."""
    members = [holds.indices[first:last].tolist() for first, last in pairwise(holds.indptr)]
    kept: list[int] = []
    kept_round: dict[int, list[frozenset[int]]] = defaultdict(list)
    for circle in sorted(range(len(members)), key=lambda circle: -len(members[circle])):
        points = frozenset(members[circle])
        if points and not any(points <= other for other in kept_round[members[circle][0]]):
            kept.append(circle)
            for point in points:
                kept_round[point].append(points)
    return kept
