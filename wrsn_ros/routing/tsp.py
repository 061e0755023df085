"""Short orders of nodes, given the distances between them."""

import time

import fast_tsp
import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats, Rows

_EXACT_NODES = 16
_LARGEST_UNITS = 65_000
_TIE_BREAK_UNITS = 12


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


def local_optimum(distances: Floats) -> Rows:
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


def place_on_loop(points: Floats) -> Floats:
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
