"""Primary and Passer-by Scheduling: rounds from home through the most urgent sensors."""

import math
from collections.abc import Sequence

import numpy as np
from pydantic import NonNegativeFloat

from wrsn_ros.model.settings import Settings
from wrsn_ros.scheduling.distances import HOME_PLACE
from wrsn_ros.scheduling.state import HOME, Choice, State

MOST_PRIMARIES = 10
_OMEGA_PER_M = 3.0
_DELTA = 1e-9


class PrimaryAndPasserBy:
    """Unless `eager`, a round waits for further requests for as long as they fit into it."""

    class Options(Settings):
        omega: NonNegativeFloat = _OMEGA_PER_M  # what a metre of detour costs a passer-by

    def __init__(self, *, eager: bool = False, omega: float = _OMEGA_PER_M) -> None:
        self._eager, self._omega = eager, omega
        self._primaries: list[int] = []
        self._primary_count = 1
        self._passed_by = False  # on the present edge
        self._dropped: set[int] = set()

    def __call__(self, state: State) -> Choice:
        queue = sorted(
            (row for row in state.waiting if row not in self._dropped), key=state.left_s.item
        )
        self._primaries = [row for row in self._primaries if row in queue]
        if state.fresh_at_home and not self._primaries:
            if self._eager or not _has_room(state, queue):
                self._begin_round(state, queue)
            if not self._primaries:
                return None
        others = [row for row in queue if row not in self._primaries and row not in self._dropped]
        if not self._passed_by and (row := self._passer_by(state, others)) is not None:
            self._passed_by = True
            return row
        self._passed_by = False
        if self._primaries:
            return self._primaries.pop(0)
        return HOME

    def _begin_round(self, state: State, queue: list[int]) -> None:
        """Algorithm 1. While not even one primary is schedulable, the most urgent is dropped."""
        self._passed_by = False
        for first, most_urgent in enumerate(queue):
            for count in range(min(MOST_PRIMARIES, len(queue) - first), 0, -1):
                cycle = _cycle(state, queue[first : first + count])
                if schedulable(state, cycle, queue[first + count :]):
                    self._primaries, self._primary_count = cycle, count
                    return
            self._dropped.add(most_urgent)

    def _passer_by(self, state: State, others: list[int]) -> int | None:
        """Algorithms 2 and 3, for the edge from here to the next primary or to home."""
        if not others:
            return None
        distances, target = (
            state.network.distances,
            self._primaries[0] if self._primaries else HOME_PLACE,
        )
        (from_x, from_y), (to_x, to_y) = state.position, distances.points[target]
        edge_m = state.distance_m.item(target) if self._primaries else state.home_m
        ranked = []
        for row in others:
            x, y = distances.points[row]
            # In the circle on a diameter, the diameter's ends make no acute angle.
            if (x - from_x) * (x - to_x) + (y - from_y) * (y - to_y) <= 0:
                detour_m = state.distance_m[row] + distances.between_m(row, target) - edge_m
                ratio = state.left_s[row] / state.left_s[others[0]]
                rank = priority(self._primary_count, ratio, float(detour_m), self._omega)
                ranked.append((rank, row))
        for _, row in sorted(ranked, reverse=True):
            rest = [other for other in others[:2] if other != row]
            if schedulable(state, [row, *self._primaries], rest):
                return row
        return None


def priority(
    primary_count: int, lifetime_ratio: float, detour_m: float, omega: float = _OMEGA_PER_M
) -> float:
    """Equation 9, with a base of 2 for one primary, and a small δ so that it stays finite."""
    temporal = primary_count / (math.log(lifetime_ratio, max(primary_count, 2)) + _DELTA)
    return temporal - omega * detour_m


def _has_room(state: State, queue: list[int]) -> bool:
    """Whether one round could still serve everyone, if it waited for the next request."""
    if not 0 < len(queue) < MOST_PRIMARIES:
        return False
    coming_s = np.where(state.asks_in_s > 0, state.asks_in_s, math.inf)
    row = int(coming_s.argmin())
    if not (math.isfinite(coming_s[row]) and state.can_save(row)):
        return False
    return schedulable(state, _cycle(state, [*queue, row]), (), coming_s.item(row))


def schedulable(
    state: State, route: Sequence[int], others: Sequence[int], delay_s: float = 0.0
) -> bool:
    """The three tests, for a route from here to home. `others` wait, the most urgent first."""
    network = state.network
    legs_m = [state.distance_m.item(route[0])]
    legs_m += network.distances.between_m(route, [*route[1:], HOME_PLACE]).tolist()
    elapsed_s, charging_s = delay_s, 0.0
    for row, leg_m in zip(route, legs_m, strict=False):
        elapsed_s += leg_m / network.speed_mps + network.overhead_s
        found_j = state.stored_j.item(row) - network.drain_w.item(row) * elapsed_s
        if found_j <= 0:  # equation 5
            return False
        stay_s = (network.capacity_j - found_j) / network.charge_w.item(row)
        elapsed_s, charging_s = elapsed_s + stay_s, charging_s + stay_s
    if network.move_j_per_m * sum(legs_m) + network.draw_w * charging_s > state.battery_j:
        return False  # equation 6
    if not others:
        return True
    next_round_m = legs_m[-1] + network.distances.home_m[others[0]]
    return bool(elapsed_s + next_round_m / network.speed_mps <= state.left_s[others[0]])  # eq. 8


def _cycle(state: State, rows: list[int]) -> list[int]:
    """Nearest neighbour from home, which is how the paper approximates the shortest cycle."""
    places = np.array([*rows, HOME_PLACE])
    lengths_m = state.network.distances.between_m(places[:, None], places).tolist()
    left, order = list(range(len(rows))), [len(rows)]
    while left:
        order.append(min(left, key=lengths_m[order[-1]].__getitem__))
        left.remove(order[-1])
    return [rows[index] for index in order[1:]]
