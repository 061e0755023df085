"""Short tours through given points."""

import time

import fast_tsp
import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft, Rows
from wrsn_ros.planning.problem import Problem

_EXACT_NODES = 16
_MATRIX_NODES = 2000
_WINDOW_NODES = 1000
_HASTY = 0.1  # below this effort, estimated distances will do
_EXACT_S = 0.005  # what exact distances on a map may take for each point, with no way to stop
_FEW_POINTS = 100
_LARGEST_UNITS = 65_000
_TIE_BREAK_UNITS = 12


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
    order = _local_optimum(distances_m)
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
        order = _local_optimum(distances_m)
    return draft


def _in_order(draft: Draft, order: Rows) -> Draft:
    """`order` is of the waypoints, from the start to home."""
    return draft.take(np.argsort(np.argsort(order[1:-1])[draft.stop_of], kind="stable"))


def visiting_order(problem: Problem, points: Floats) -> Rows:
    """The rows of `points` in a short order from the start to home."""
    ends = np.vstack([problem.start, points, problem.home])
    if len(ends) <= _MATRIX_NODES:
        return shortest_path(_distances_m(problem, ends), problem.budget, problem.effort)[1:-1] - 1
    along = _along_loop(ends)
    inner = np.argsort((along[1:-1] - along[0]) % 1.0, kind="stable") + 1
    return _by_windows(problem, ends, np.array([0, *inner, len(ends) - 1]))[1:-1] - 1


def _distances_m(problem: Problem, points: Floats) -> Floats:
    """Driving distances. Swerving round a sensor adds too little to bear on the order."""
    hurried = problem.budget.left_s < _EXACT_S * len(points) and len(points) > _FEW_POINTS
    if problem.asked.map is None or problem.effort < _HASTY or hurried:
        return problem.ways.estimates_m(points, points)
    return problem.workspace.distances_m(points)


def _local_optimum(distances: Floats) -> Rows:
    """A path from the first node to the last that no reversal or move of one node shortens."""
    order = np.arange(len(distances))
    tiny = 1e-9 * distances.max()
    while True:
        between = distances[order][:, order]
        legs = between.diagonal(1)
        reverse = np.triu(between[:-1, :-1] + between[1:, 1:] - legs - legs[:, None], 2)
        saved = legs[:-1] + legs[1:] - between.diagonal(2)
        move = between[1:-1, :-1] + between[1:-1, 1:] - legs - saved[:, None]
        np.fill_diagonal(move, 0.0)
        np.fill_diagonal(move[:, 1:], 0.0)
        if not min(reverse.min(), move.min()) < -tiny:
            return order
        if reverse.min() <= move.min():
            first, last = divmod(int(reverse.argmin()), len(legs))
            order[first + 1 : last + 1] = order[last:first:-1].copy()
        else:
            node, leg = divmod(int(move.argmin()), len(legs))
            order = np.insert(np.delete(order, node + 1), leg + (leg <= node), order[node + 1])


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


def _along_loop(points: Floats) -> Floats:
    """Where each point lies, from 0 to 1, along Sierpinski's closed curve."""
    x, y = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1.0)).T
    second = x > y
    x, y = np.where(second, 1 - x, x), np.where(second, 1 - y, y)
    along = second / 2
    for level in range(1, 24):
        second = x + y > 1
        x, y = np.where(second, 1 - y, x), np.where(second, x, y)
        along += second * 0.5 ** (2 * level)
        x, y = 2 * x, 2 * y
        second = y > 1
        x, y = np.where(second, y - 1, x), np.where(second, 1 - x, y)
        along += second * 0.5 ** (2 * level + 1)
    return along


def shortest_path(
    distances: Floats, budget: Budget, effort: float = 1.0, tied: Rows | None = None
) -> Rows:
    """A short way through every node, from the first to the last.

    Each node in `tied` is kept beside the node after it, as far as the search can.
    """
    count = len(distances)
    if count <= 3:
        return np.arange(count)
    closed = distances[0, -1] == 0 and tied is None
    units = _whole_units(distances, closed, np.arange(0) if tied is None else tied)
    tour = np.array(_search(units, budget, effort * min(4e-6 * count**2, 1e-3 * count)))
    tour = np.roll(tour, -int(np.flatnonzero(tour == 0)[0]))
    backwards = tour[1] > tour[-1] if closed else tour[1] == count - 1
    inner = tour[:0:-1] if backwards else tour[1:]
    return np.array([0, *inner[inner != count - 1], count - 1])


def _whole_units(distances: Floats, closed: bool, tied: Rows) -> np.ndarray:
    """The 16-bit matrix that fast-tsp wants, for a cycle that stands for the path."""
    count = len(distances) - closed
    span = _LARGEST_UNITS if closed else _LARGEST_UNITS // 2
    scaled = distances[:count, :count] * (span / (distances.max() or 1.0))
    if count > _EXACT_NODES:
        # fast-tsp takes no seed. With no two tours equally short, it still ends on the same one.
        noise = np.random.default_rng(0).integers(_TIE_BREAK_UNITS // 2, size=scaled.shape)
        scaled += noise + noise.T
    if not closed:
        # Every tour then saves most by taking these legs.
        scaled += span
        scaled[0, -1] = scaled[tied, tied + 1] = 0
    np.fill_diagonal(scaled, 0)
    return np.rint(np.minimum(scaled, scaled.T)).astype(np.uint16)


def _search(units: np.ndarray, budget: Budget, cpu_s: float) -> list[int]:
    if len(units) <= _EXACT_NODES:
        return list(fast_tsp.solve_tsp_exact(units))
    if len(units) <= 20:
        # fast-tsp would solve these exactly, which is slow. Copies of a node change no tour.
        rows = np.minimum(np.arange(21), len(units) - 1)
        rows[len(units) :] = 1
        tour = _search(units[np.ix_(rows, rows)], budget, cpu_s)
        return [node for node in tour if node < len(units)]
    # Its budget is wall-clock time, so on a busy machine it is given further turns.
    cpu_s = max(cpu_s, 0.01)
    began_s = time.thread_time()
    tours: list[list[int]] = []
    while not tours or (time.thread_time() - began_s < 0.6 * cpu_s and not budget.spent):
        turn_s = max(min(cpu_s * (1 + len(tours)), budget.left_s), 0.005)
        tours.append(list(fast_tsp.find_tour(units, turn_s)))
    return min(tours, key=lambda tour: units[tour, np.roll(tour, 1)].sum(dtype=np.int64))
