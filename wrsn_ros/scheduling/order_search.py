"""A search of bounded width for an order of visits in which nobody dies.

Each step extends the best few partial schedules by one charge. They are ranked by the time that
they have wasted, and by how near the deadlines that they leave come to being too many to meet.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats
from wrsn_ros.scheduling.distances import HOME_PLACE
from wrsn_ros.scheduling.network import Network

Rows = NDArray[np.intp]
# Chosen on other fields than the benchmark's.
_LATENESS_PER_SERVICE = 0.5
_SHORT_QUEUE = 64
_LASTING_DANGER = 0.2
_HOPEFUL_DRIVING = 0.3
_LARGEST_EXPONENT = 200.0
_HAIR = 1e-7
_ROUNDING = 1e-11


class Step(NamedTuple):
    row: int
    by_home: bool
    start_s: float
    leave_s: float
    battery_j: float


class Start(NamedTuple):
    """`dies_s` has a row for every sensor of the network."""

    time_s: float
    place: int
    battery_j: float
    dies_s: Floats


def deepest_drain_j(network: Network) -> Floats:
    """A sensor may run this far down: it still lives, and one battery still fills it."""
    most_j = np.minimum(network.capacity_j - network.margin_j, network.largest_charge_j)
    return most_j * (1 - _HAIR)


@dataclass(frozen=True)
class Costs:
    """What each of some sensors asks of the robot."""

    life_s: Floats
    floor_j: Floats
    driving_s: Floats  # a good route's driving for one visit
    swap_s: float  # the usual detour for a battery swap
    share: Floats  # of the robot's time
    least_share: Floats  # were the driving far shorter than expected

    @classmethod
    def of(cls, network: Network, rows: Rows) -> "Costs":
        """For routes that keep to `rows`, all of which drain and can be charged."""
        distances, speed_mps = network.distances, network.speed_mps
        drain_w, charge_w, home_m = (
            network.drain_w[rows],
            network.charge_w[rows],
            distances.home_m[rows],
        )
        spare_j = network.battery_j - 2 * home_m * network.move_j_per_m
        most_j = deepest_drain_j(network)[rows]
        near_m = KDTree(distances.xy[[*rows, HOME_PLACE]]).query(distances.xy[rows], 4)[0][:, 1:]
        hop_m = np.where(np.isfinite(near_m), near_m, home_m[:, None]).mean(axis=1)
        batteries = np.minimum(most_j / charge_w * network.draw_w / spare_j, 1.0)
        driving_s = (hop_m * (1 - batteries) + 2 * home_m * batteries) / speed_mps
        driving_s += network.overhead_s
        life_s, stay_s = most_j / drain_w, most_j / charge_w
        swap_s = float(home_m.mean()) / speed_mps + network.overhead_s
        share = (stay_s + driving_s) / (stay_s + life_s)
        least_share = (stay_s + _HOPEFUL_DRIVING * driving_s) / (stay_s + life_s)
        return cls(life_s, network.capacity_j - most_j, driving_s, swap_s, share, least_share)


class OrderSearch:
    """Searches for the `rows` alone. Deaths from `end_s` on do not count."""

    def __init__(self, network: Network, rows: Rows, end_s: float) -> None:
        self._network, self._rows, self._end_s = network, rows, end_s
        costs = Costs.of(network, rows)
        self._drain_w, charge_w = network.drain_w[rows], network.charge_w[rows]
        # A sensor is due when it reaches its floor.
        self._grace_s = costs.floor_j / self._drain_w
        self._life_s = costs.life_s
        self._window_s = (network.request_j - costs.floor_j) / self._drain_w
        self._stay_per_s = self._drain_w / charge_w
        self._home_m = network.distances.home_m[rows]
        self._service_s = self._life_s * self._stay_per_s + _HOPEFUL_DRIVING * costs.driving_s
        usual_s = float(np.average(self._service_s, weights=1 / self._life_s))
        # The longer the queue, the farther ahead a jam must be felt.
        self._scale_s = _LATENESS_PER_SERVICE * usual_s * max(len(rows) / _SHORT_QUEUE, 1.0)
        self._swap_s_per_j = costs.swap_s / network.battery_j
        # A charge is worth the driving that it saves later, which is more the longer it lasts.
        self._worth = costs.driving_s / self._life_s
        self._keys = np.random.default_rng(0).integers(0, 2**40, (2, len(rows)))

    def search(self, start: Start, until_s: float, width: int) -> tuple[list[Step], bool]:
        """The steps up to `until_s` and True, or else those up to a dead end and False."""
        front = _Front(
            np.array([start.time_s]),
            np.array([start.place]),
            np.array([start.battery_j]),
            (start.dies_s[self._rows] - self._grace_s)[None],
            np.zeros(1),
            np.zeros(1, dtype=np.int64),
        )
        trail: list[tuple[Any, ...]] = []
        while front.time_s[0] < until_s:
            extended = self._extend(front, width)
            if extended is None:
                return _traced(trail), False
            front, links = extended
            trail.append(links)
        return _traced(trail), True

    def _extend(self, front: "_Front", width: int) -> "tuple[_Front, tuple[Any, ...]] | None":
        network, due_s = self._network, front.due_s
        now_s, battery_j = front.time_s[:, None], front.battery_j[:, None]
        asks_s = due_s - self._window_s
        full_s = due_s - self._life_s

        def charge(way_m: Floats, legs: int) -> tuple[Floats, Floats]:
            arrive_s = now_s + legs * network.overhead_s + way_m / network.speed_mps
            start_s = np.maximum(arrive_s, asks_s)
            return start_s, (start_s - full_s) * self._stay_per_s

        way_m = network.distances.between_m(front.place[:, None], self._rows)
        start_s, stay_s = charge(way_m, 1)
        by_home = np.zeros(due_s.shape, dtype=bool)
        wasted_s = start_s - now_s
        left_j = battery_j - way_m * network.move_j_per_m - stay_s * network.draw_w
        if math.isfinite(network.battery_j):
            home_j = self._home_m * network.move_j_per_m
            round_m = network.distances.between_m(front.place, HOME_PLACE)[:, None] + self._home_m
            later_s, longer_s = charge(round_m, 2)
            saved_s = (network.battery_j - battery_j) * self._swap_s_per_j
            by_home = (left_j < home_j + _ROUNDING * network.battery_j) | (
                (round_m - way_m) / network.speed_mps < saved_s
            )
            start_s = np.where(by_home, later_s, start_s)
            stay_s = np.where(by_home, longer_s, stay_s)
            fresh_j = network.battery_j - home_j - longer_s * network.draw_w
            left_j = np.where(by_home, fresh_j, left_j)
            wasted_s = start_s - now_s - by_home * saved_s
        # Standing about while a request waits counts double: prompt service is the safer.
        first_s = np.maximum(asks_s.min(axis=1, keepdims=True), now_s + way_m / network.speed_mps)
        wasted_s += np.maximum(asks_s - first_s, 0.0)
        leave_s = start_s + stay_s
        danger, others_due_s = self._danger(front, leave_s - now_s)
        cost = front.cost[:, None] + wasted_s - self._worth * (start_s - full_s)
        cost += _LASTING_DANGER * danger
        rank = cost + danger
        late = np.minimum(start_s, self._end_s) > due_s
        rank[late | (np.minimum(leave_s, self._end_s) > others_due_s)] = math.inf

        rank = rank.ravel()
        best = np.argpartition(rank, min(3 * width, len(rank) - 1))[: 3 * width]
        best = best[np.argsort(rank[best], kind="stable")]
        best = best[np.isfinite(rank[best])]
        if not len(best):
            return None
        parent, column = np.divmod(best, len(self._rows))
        # Of schedules that have made the same visits and stand at the same place, one is enough.
        visited = front.visited[parent] + self._keys[0, column]
        alike = (visited + self._keys[1, column]).tolist()
        firsts = dict(zip(alike[::-1], range(len(best) - 1, -1, -1), strict=True))
        kept = np.array(sorted(firsts.values())[:width])
        best, parent, column = best[kept], parent[kept], column[kept]
        time_s, next_due_s = leave_s.take(best), due_s[parent]
        next_due_s[np.arange(len(best)), column] = time_s + self._life_s[column]
        child = _Front(
            time_s,
            self._rows[column],
            left_j.take(best),
            next_due_s,
            cost.take(best),
            visited[kept],
        )
        links = (parent, child.place, by_home.take(best), start_s.take(best), time_s)
        return child, (*links, child.battery_j)

    def _danger(self, front: "_Front", taken_s: Floats) -> tuple[Floats, Floats]:
        """A soft measure of the worst lateness, were the others served by earliest deadline.

        Also the earliest deadline among the others.
        """
        due_s, scale_s = front.due_s, self._scale_s
        order = np.argsort(due_s, axis=1)
        service_s = self._service_s[order]
        cells = order + np.arange(0, order.size, order.shape[1])[:, None]
        sorted_s = due_s.take(cells)
        late_s = service_s.cumsum(axis=1) - service_s + (front.time_s[:, None] - sorted_s)
        terms = np.exp(np.minimum(late_s / scale_s, _LARGEST_EXPONENT)) * (sorted_s < self._end_s)
        before = terms.cumsum(axis=1)
        after = before[:, -1:] - before
        pressure = np.empty(order.size)
        pressure[cells] = before - terms + after * np.exp(-service_s / scale_s)
        growth = np.exp(np.minimum(taken_s / scale_s, _LARGEST_EXPONENT))
        danger = scale_s * np.log1p(pressure.reshape(order.shape) * growth)
        second_s = sorted_s[:, 1:2] if order.shape[1] > 1 else math.inf
        return danger, np.where(due_s == sorted_s[:, :1], second_s, sorted_s[:, :1])


class _Front(NamedTuple):
    """The partial schedules, best first, one in each row."""

    time_s: Floats
    place: Rows
    battery_j: Floats
    due_s: Floats
    cost: Floats
    visited: NDArray[np.int64]


def _traced(trail: list[tuple[Any, ...]]) -> list[Step]:
    steps, index = [], 0
    for parents, *columns in reversed(trail):
        steps.append(Step(*(column.item(index) for column in columns)))
        index = parents[index]
    return steps[::-1]
