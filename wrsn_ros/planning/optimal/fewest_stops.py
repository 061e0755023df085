"""The fewest stops that cost no more than a ceiling."""

from dataclasses import replace

from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.optimal.least_cost import improved, is_small
from wrsn_ros.planning.optimal.polish import polished
from wrsn_ros.planning.optimal.starts import clustered_start
from wrsn_ros.planning.problem import Problem

_POLISHED_STOPS = 64
_FEE_ROUNDS = 5


def fewest_stops(problem: Problem, best: Draft, slack: float) -> Draft:
    # The plan gets a little spare time at the end, which must fit under the ceiling too.
    record = _Record(problem, best, 1 + slack - 1e-7)
    _try_clusters(problem.within(0.5), record)
    # Set a penalty for each stop: dearer while the search stays under the ceiling, else cheaper.
    stop_penalty = max(slack, 1e-4) * record.cost / len(record.draft.stops)
    factor = 3.0
    for rounds_left in range(_FEE_ROUNDS, 0, -1):
        if len(record.draft.stops) == 1:
            break
        brief = problem.within(1 / rounds_left).changed(effort=problem.effort / 3)
        found = improved(brief, record.draft, stop_penalty, record.see)
        cost = problem.cost(found)
        record.see(found, cost)
        if cost > record.ceiling:
            factor = factor**0.5
        stop_penalty *= factor if cost <= record.ceiling else 1 / factor
    return replace(record.draft, lower_bound=best.lower_bound)


class _Record:
    """The draft with the fewest stops under the ceiling, and the cheapest of those."""

    def __init__(self, problem: Problem, draft: Draft, allowance: float) -> None:
        self._problem, self.draft, self.cost = problem, draft, problem.cost(draft)
        self.ceiling = self.cost * allowance

    def see(self, draft: Draft, cost: float) -> None:
        better = (len(draft.stops), cost) < (len(self.draft.stops), self.cost)
        if better and cost <= self.ceiling and self._problem.fits_battery(draft):
            self.draft, self.cost = draft, cost


def _try_clusters(problem: Problem, record: _Record) -> None:
    """Double the number of clusters until they fit under the ceiling, then halve the gap."""
    too_few = 0
    while too_few + 1 < len(record.draft.stops) and not problem.budget.spent:
        count = min(max(2 * too_few, 1), (too_few + len(record.draft.stops)) // 2)
        for _ in range(3):
            draft = clustered_start(problem, count)
            if draft is None or len(draft.stops) >= len(record.draft.stops):
                break
            if not is_small(problem, draft):
                draft = improved(problem.within(0.1), draft)
            elif len(draft) <= _POLISHED_STOPS:
                draft = polished(problem, draft) or draft
            cost = problem.cost(draft)
            record.see(draft, cost)
            if not record.ceiling < cost < 1.03 * record.ceiling:
                break
        if len(record.draft.stops) > count:
            too_few = count
