"""Ruin, rebuild and polish, again and again, with a little patience for worse tours."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.optimal.polish import polished, tidied
from wrsn_ros.planning.optimal.rebuild import rebuilt
from wrsn_ros.planning.optimal.resite import has_sides, resited
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import untangled
from wrsn_ros.routing.geometry import norms

# How many dwells move at once. Where power has no edges, every stop bears on every other.
_FREE_DWELLS = 14
_FREE_DWELLS_WITHOUT_EDGES = 48
_PROGRESS = 2e-4
_HEAT = 0.1  # of the cost of one stop


class Search:
    """Lowers the cost plus `stop_penalty` for each stop. `watch` sees every valid draft."""

    def __init__(
        self,
        problem: Problem,
        draft: Draft,
        stop_penalty: float,
        watch: Callable[[Draft, float], None] | None = None,
    ) -> None:
        self._problem, self.stop_penalty, self._watch = problem, stop_penalty, watch
        self.best = self._current = draft
        self._best_cost = self._current_cost = problem.cost(draft)

    @property
    def _best_value(self) -> float:
        return self._best_cost + self.stop_penalty * len(self.best.stops)

    @property
    def _current_value(self) -> float:
        return self._current_cost + self.stop_penalty * len(self._current.stops)

    def run(self, patience: int) -> Draft:
        """Search until `patience` steps in a row have brought no progress."""
        rng = self._problem.rng
        mark, idle = self._best_value, 0
        while idle < patience and not self._problem.budget.spent:
            # Each third of the wait begins warm, from the best, and cools.
            cooled = idle * 3 % patience / patience
            if idle and cooled < 3 / patience:
                self._current, self._current_cost = self.best, self._best_cost
            heat = _HEAT * (1 - cooled) * self._best_cost / (len(self.best.stops) + 4)
            self._step(
                min(self._current_value, self._best_value + 3 * heat)
                + heat * rng.exponential() * rng.random()
            )
            idle += 1
            if self._best_value < mark * (1 - _PROGRESS):
                mark, idle = self._best_value, 0
        return self.best

    def offer(self, draft: Draft | None, limit: float | None = None) -> None:
        """Move to this valid draft if its value is under the limit, by default the best's."""
        if draft is None:
            return
        cost = self._problem.cost(draft)
        value = cost + self.stop_penalty * len(draft.stops)
        if self._watch:
            self._watch(draft, cost)
        if value < (self._best_value if limit is None else limit):
            self._current, self._current_cost = draft, cost
        if value < self._best_value:
            self.best, self._best_cost = draft, cost

    def _step(self, limit: float) -> None:
        problem, rng = self._problem, self._problem.rng
        moves = (self._ruin_around, self._ruin_along, self._drop, self._add, self._reconnect)
        flips = 0
        if problem.has_edges and rng.random() < 0.25:
            draft, focus = self._current, rng.choice(self._current.xy)
            flips = int(rng.integers(1, 4))
        else:
            draft, focus = moves[rng.choice(5, p=(0.35, 0.2, 0.15, 0.25, 0.05))](self._current)
        kept_multiple = float(rng.choice([0.6, 0.999, 2.0, math.inf], p=(0.1, 0.3, 0.3, 0.3)))
        to_beat = limit - self.stop_penalty * (len(draft.stops) - 1)
        free = self._free_stops(draft, focus)
        if has_sides(problem) and not flips and rng.random() < 0.6:
            dwells_free = free[draft.stop_of]
            draft = resited(problem, draft, dwells_free)
            free = np.bincount(draft.stop_of, dwells_free) > 0
        to_beat -= 0.8 * problem.stops_cost(draft)  # polishing may drop a stop, or ease a turn
        result = polished(
            problem, draft, free, kept_multiple=kept_multiple, flips=flips, to_beat=to_beat
        )
        self.offer(result and untangled(problem, result), limit)

    def _free_stops(self, draft: Draft, focus: Floats) -> NDArray[np.bool_]:
        """The new stops, and those nearest to where the tour was changed."""
        room = _FREE_DWELLS if self._problem.has_edges else _FREE_DWELLS_WITHOUT_EDGES
        is_new = (draft.stops[:, None] != self._current.stops).any(axis=2).all(axis=1)
        apart_m = norms(draft.stops[:, None] - np.vstack([focus, draft.stops[is_new]])).min(axis=1)
        nearest = np.argsort(apart_m, kind="stable")
        dwells = np.bincount(draft.stop_of)[nearest]
        free = is_new.copy()
        free[nearest[np.cumsum(dwells) - dwells < room + is_new.sum()]] = True
        return free

    def _ruin_size(self, draft: Draft) -> int:
        count, rng = len(draft.stops), self._problem.rng
        most = 3 if rng.random() < 0.6 else max(4, min(count // 3, 12))
        return int(rng.integers(1, min(most, count) + 1))

    def _ruin_around(self, draft: Draft) -> tuple[Draft, Floats]:
        focus = self._problem.rng.choice(draft.xy)
        nearest = np.argsort(norms(draft.stops - focus))[: self._ruin_size(draft)]
        return self._rebuild(draft.take(~np.isin(draft.stop_of, nearest))), draft.stops[nearest]

    def _ruin_along(self, draft: Draft) -> tuple[Draft, Floats]:
        size = self._ruin_size(draft)
        first = self._problem.rng.integers(len(draft) - size + 1)
        gone = np.arange(first, first + size)
        return self._rebuild(draft.take(np.delete(np.arange(len(draft)), gone))), draft.xy[gone]

    def _drop(self, draft: Draft) -> tuple[Draft, Floats]:
        """Take a stop out, and let the others move over to do its work."""
        problem = self._problem
        if len(draft.stops) == 1:
            return self._add(draft)
        gaps_m = norms(np.diff(problem.waypoints(draft), axis=0))
        matters = np.minimum(gaps_m[:-1], gaps_m[1:]) * np.bincount(draft.stop_of, draft.seconds)
        stop = min(problem.rng.integers(len(matters), size=2), key=matters.__getitem__)
        gone = draft.stop_of == stop
        if problem.directional and problem.rng.random() < 0.5:
            poses = draft.poses.copy()
            apart_m = norms(draft.stops - draft.stops[stop])
            neighbour = min(
                {stop - 1, stop + 1} & set(range(len(apart_m))), key=apart_m.__getitem__
            )
            poses[gone, :2] = draft.stops[neighbour]
            return Draft(poses, draft.seconds), draft.stops[stop]
        rest = draft.take(~gone)
        if problem.given_stops is not None:
            rest = self._rebuild(rest)
        elif not problem.has_edges:
            rest = tidied(problem, rest) or rest
        return rest, draft.stops[stop]

    def _add(self, draft: Draft) -> tuple[Draft, Floats]:
        """Give a barely served sensor a dwell of its own."""
        problem = self._problem
        shares = problem.rates(draft.poses) @ draft.seconds
        row = int((shares + problem.rng.uniform(0, 0.02, len(shares))).argmin())
        focus = problem.sensors.xy[row]
        shorter = draft.seconds.copy()
        shorter[norms(draft.xy - focus).argmin()] *= 0.6
        return self._rebuild(Draft(draft.poses, shorter), row), focus

    def _reconnect(self, draft: Draft) -> tuple[Draft, Floats]:
        """Drive part of the tour backwards, so that two near stops follow each other."""
        rng = self._problem.rng
        if len(draft.stops) < 4 or not self._problem.weights[0]:
            return self._ruin_around(draft)
        stop = int(rng.integers(len(draft.stops)))
        nearest = np.argsort(norms(draft.stops - draft.stops[stop]))
        other = int(rng.choice(nearest[np.abs(nearest - stop) > 1][:3]))
        ends = np.sort([stop, other]) + rng.integers(2)
        first, last = np.searchsorted(draft.stop_of, ends)
        rows = np.arange(len(draft))
        rows[first:last] = rows[first:last][::-1].copy()
        return draft.take(rows), draft.stops[[stop, other]]

    def _rebuild(self, draft: Draft, first: int | None = None) -> Draft:
        draft = rebuilt(self._problem, draft, self.stop_penalty, first)
        return (
            untangled(self._problem, draft, checked=False)
            if self._problem.rng.random() < 0.5
            else draft
        )
