"""Puts a draft's stops in a short order."""

import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.tsp import local_optimum, place_on_loop, shortest_path

_MATRIX_NODES = 2000
_WINDOW_NODES = 1000
_HASTY = 0.1  # below this effort, estimated distances will do
_EXACT_S = 0.005  # what exact distances on a map may take for each point, with no way to stop
_FEW_POINTS = 100


def ordered(problem: Problem, draft: Draft) -> Draft:
    """The same dwells, with their stops in a short order from the start to home."""
    points, stop_of = np.unique(draft.xy, axis=0, return_inverse=True)
    place = np.argsort(visiting_order(problem, points))
    return draft.take(np.argsort(place[stop_of.ravel()], kind="stable"))


def reordered(problem: Problem, draft: Draft) -> Draft:
    """The same dwells in an order that may be shorter. A long tour keeps what is good in it."""
    ends = problem.waypoints(draft)
    if len(ends) <= _MATRIX_NODES:
        return ordered(problem, draft)
    return _in_order(draft, _by_windows(problem, ends, np.arange(len(ends))))


def untangled(problem: Problem, draft: Draft, *, checked: bool = True) -> Draft:
    """The same dwells in a shorter order, by quick moves that never vary.

    Unless it is `checked`, the order is shorter only by estimated distances.
    """
    if len(draft.stops) < 2 or not problem.weights[0]:
        return draft
    points = problem.waypoints(draft)
    distances_m = problem.ways.estimates_m(points, points)
    order = local_optimum(distances_m)
    if not checked or problem.workspace.is_open or (np.diff(order) == 1).all():
        return _in_order(draft, order)
    length_m = problem.length_m(draft)
    for _ in range(3):
        legs_m = problem.legs_m(points[order])
        if legs_m.sum() <= length_m:
            return _in_order(draft, order)
        for path in (np.arange(len(points)), order):
            legs_m = problem.legs_m(points[path])
            distances_m[path[:-1], path[1:]] = distances_m[path[1:], path[:-1]] = legs_m
        order = local_optimum(distances_m)
    return draft


def _in_order(draft: Draft, order: Rows) -> Draft:
    """`order` is of the waypoints, from the start to home."""
    return draft.take(np.argsort(np.argsort(order[1:-1])[draft.stop_of], kind="stable"))


def visiting_order(problem: Problem, points: Floats) -> Rows:
    """The rows of `points` in a short order from the start to home."""
    ends = np.vstack([problem.start, points, problem.home])
    if len(ends) <= _MATRIX_NODES:
        return shortest_path(_distances_m(problem, ends), problem.budget, problem.effort)[1:-1] - 1
    along = place_on_loop(ends)
    inner = np.argsort((along[1:-1] - along[0]) % 1.0, kind="stable") + 1
    return _by_windows(problem, ends, np.array([0, *inner, len(ends) - 1]))[1:-1] - 1


def _distances_m(problem: Problem, points: Floats) -> Floats:
    """Driving distances. Swerving round a sensor adds too little to bear on the order."""
    hurried = problem.budget.left_s < _EXACT_S * len(points) and len(points) > _FEW_POINTS
    if problem.asked.map is None or problem.effort < _HASTY or hurried:
        return problem.ways.estimates_m(points, points)
    return problem.workspace.distances_m(points)


def _by_windows(problem: Problem, ends: Floats, order: Rows) -> Rows:
    """Too many points for one matrix: reorder those in one patch of floor after another."""
    tree, rng = KDTree(ends), np.random.default_rng(problem.rng.integers(2**32))
    rounds = 1 if problem.effort < _HASTY else 3
    for rounds_left in range(rounds, 0, -1):
        windows, waiting = [], np.ones(len(ends), dtype=bool)
        while waiting.any():
            windows.append(tree.query(ends[rng.choice(np.flatnonzero(waiting))], _WINDOW_NODES)[1])
            waiting[windows[-1][: _WINDOW_NODES * 4 // 5]] = False
            waiting[tree.query_ball_point(ends[windows[-1][0]], 0.0)] = False
        # The early rounds, which settle the broad shape, are brief.
        brief = problem.within(1 / rounds_left**2).changed(effort=problem.effort / rounds_left**2)
        for done, window in enumerate(windows):
            if not brief.budget.spent:
                turn = brief.within(1 / (len(windows) - done)).changed(effort=brief.effort / 4)
                order = _reordered_in_window(turn, ends, order, window)
    return order


def _reordered_in_window(problem: Problem, ends: Floats, order: Rows, window: Rows) -> Rows:
    """Cut every leg that lies within the window, and join the pieces up anew."""
    inside = np.isin(order, window)
    pieces = np.split(order, np.flatnonzero(inside[:-1] & inside[1:]) + 1)
    if len(pieces) < 4:
        return order
    tips = [
        pieces[0][-1:],
        *(p[[0, -1]] if len(p) > 1 else p for p in pieces[1:-1]),
        pieces[-1][:1],
    ]
    piece_of = np.repeat(np.arange(len(pieces)), list(map(len, tips)))
    nodes, tied = np.concatenate(tips), np.flatnonzero(np.diff(piece_of) == 0)
    distances_m = _distances_m(problem, ends[nodes])
    path = shortest_path(distances_m, problem.budget, problem.effort, tied)
    entered = path[np.diff(piece_of[path], prepend=-1) != 0]
    if len(entered) > len(pieces) or distances_m[path[:-1], path[1:]].sum() >= distances_m.trace(1):
        return order
    ways_round = np.where(np.isin(entered, tied + 1), -1, 1)
    return np.concatenate(
        [pieces[p][::way] for p, way in zip(piece_of[entered], ways_round, strict=True)]
    )
