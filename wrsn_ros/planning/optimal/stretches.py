"""Improves a long tour, or one that serves very many sensors, a stretch at a time."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import made_up, retimed
from wrsn_ros.planning.optimal.polish import polished
from wrsn_ros.planning.optimal.rebuild import rebuilt
from wrsn_ros.planning.optimal.search import Search
from wrsn_ros.planning.optimal.starts import on_best_sides
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import reordered
from wrsn_ros.routing.geometry import least_in_cells

_STRETCH_DWELLS = 20
_WHOLE_DWELLS = 48
_MOST_ROWS = 200
_PROGRESS = 3e-4
# Where power has no edges, a stretch answers only for sensors that get this share from it.
_FIRST_TRICKLE = 0.08


def improved_in_stretches(
    problem: Problem,
    draft: Draft,
    stop_penalty: float,
    watch: Callable[[Draft, float], None] | None = None,
) -> Draft:
    """Pass over the tour again and again, each time searching a little longer."""

    def value(tour: Draft) -> float:
        cost = problem.cost(tour)
        if watch:
            watch(tour, cost)
        return cost + stop_penalty * len(tour.stops)

    patience, idle, trickle = 0, 0, _FIRST_TRICKLE
    best_value = value(draft)
    while idle < 2 + problem.effort // 4 and not problem.budget.spent:
        left_s = problem.budget.left_s
        shares = problem.shares(draft)
        # Making up shortfalls afterwards takes about as long as the shares did, a few times.
        spare_s = 0.05 * left_s + 3 * (left_s - problem.budget.left_s)
        if problem.budget.left_s <= spare_s:
            break
        passing = problem.changed(budget=problem.budget.less(spare_s))
        tour = made_up(problem, _one_pass(passing, draft, shares, stop_penalty, patience, trickle))
        tours, gain = [tour], 1 - value(tour) / best_value
        if gain < 10 * _PROGRESS:
            # Where moving the stops gains next to nothing, it is the order that counts.
            ordering = passing.within(0.5 if gain < _PROGRESS else 0.1)
            routing_s = problem.reserve.routing_s * len(tour) / len(problem.sensors)
            if problem.weights[0] and passing.budget.left_s > 4 * routing_s:
                tours.append(on_best_sides(passing.within(0.5), reordered(ordering, tour)))
        if not passing.budget.spent:
            tours.append(retimed(passing.within(0.2), tour) or tour)
        values = [value(tour) for tour in tours]
        idle = 0 if min(values) < best_value * (1 - _PROGRESS) else idle + 1
        if min(values) < best_value:
            draft, best_value = tours[int(np.argmin(values))], min(values)
        else:
            trickle /= 3
        patience = min(2 * patience + 2, 30)
    return draft


def _one_pass(
    problem: Problem,
    draft: Draft,
    shares: Floats,
    stop_penalty: float,
    patience: int,
    trickle: float,
) -> Draft:
    cuts = np.array([0, len(draft)])
    if len(draft) > _WHOLE_DWELLS:
        inner = np.arange(problem.rng.integers(4, _STRETCH_DWELLS), len(draft) - 3, _STRETCH_DWELLS)
        cuts = np.union1d(cuts, np.searchsorted(draft.stop_of, draft.stop_of[inner]))
    parts = [draft.take(slice(first, last)) for first, last in pairwise(cuts)]
    for number in problem.rng.permutation(len(parts)):
        if problem.budget.spent:
            break
        part = parts[number]
        start = tuple(parts[number - 1].xy[-1]) if number else problem.start
        end = tuple(parts[number + 1].xy[0]) if number + 1 < len(parts) else problem.home
        near = problem.rows_near(part.xy)
        given = problem.rates(part.poses, near) @ part.seconds
        need = np.minimum(1 - shares[near] + given, given)
        least = 0.0 if problem.has_edges or len(parts) == 1 else trickle
        mine = (need > 1e-9) & (given > least)
        if not mine.any():
            continue
        piece = problem.part(near[mine], need[mine], start, end)
        better = _improved(piece, part, need[mine] / given[mine], stop_penalty, patience)
        shares[near] -= given
        near = problem.rows_near(better.xy)
        shares[near] += problem.rates(better.poses, near) @ better.seconds
        parts[number] = better
    return Draft(np.vstack([p.poses for p in parts]), np.concatenate([p.seconds for p in parts]))


def _improved(
    problem: Problem, draft: Draft, tightness: Floats, stop_penalty: float, patience: int
) -> Draft:
    """Search with the tightest sensors here and there, then bring in any others left short."""
    xy = problem.sensors.xy

    def with_only(rows: Rows) -> Problem:
        return problem.part(rows, 1.0, problem.start, problem.home)

    rows = least_in_cells(xy, -tightness, _MOST_ROWS)
    search = Search(with_only(rows), draft, stop_penalty)
    search.offer(polished(with_only(rows), draft, kept_multiple=2.0))
    better = search.run(patience)
    if len(rows) == len(xy):
        return better
    for _ in range(4):
        shares = problem.shares(better)
        short = np.flatnonzero(shares < 0.999)
        if not len(short) or problem.budget.spent:
            break
        rows = np.union1d(rows, short[least_in_cells(xy[short], shares[short], _MOST_ROWS // 3)])
        better = polished(with_only(rows), better) or better
    better = rebuilt(problem, better, stop_penalty)
    return min(draft, better, key=lambda tour: problem.cost(tour) + stop_penalty * len(tour.stops))
