"""The least cost of driving and charging together."""

from collections.abc import Callable

from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.optimal.polish import polished
from wrsn_ros.planning.optimal.rebuild import rebuilt
from wrsn_ros.planning.optimal.resite import has_sides
from wrsn_ros.planning.optimal.search import Search
from wrsn_ros.planning.optimal.starts import (
    favours_own_poses,
    given_start,
    on_best_sides,
    own_start,
    shared_starts,
)
from wrsn_ros.planning.optimal.stretches import improved_in_stretches
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import reordered, untangled

_MOST_SENSORS = 400
_MOST_DWELLS = 130
_POLISHED_VARIABLES = 260
_POLISHED_STARTS = 5
_FEW_DWELLS = 24
# A stop takes a real robot a moment, so it has to save this share of an average stop's cost.
_FEE = 2e-4
# Rivals run against the clock. One that merely ties must not change what a seed gives.
_LEAD_TO_START, _LEAD_TO_WIN = 1e-3, 1e-10


def least_cost(problem: Problem, rivals: Callable[[Problem], list[Draft]]) -> Draft:
    """Never worse than the caller's own plan or any valid draft that `rivals` makes."""
    given = given_start(problem)
    starts = _first_starts(problem)
    problem = problem.expecting(len(starts[0]))
    rival_drafts = rivals(problem.within(0.1))
    starts = _better_starts(problem.within(0.3), starts)
    best = starts[0]
    if given is None and is_small(problem, best):
        best = _best_of_trials(problem.within(0.35), starts)
    start = problem.cheapest([best, *filter(None, [given])])
    leader = problem.cheapest([start, *rival_drafts])
    cost, leader_cost = problem.cost(start), problem.cost(leader)
    if leader_cost * (1 + _LEAD_TO_START) < cost:
        start, cost = leader, leader_cost
    problem = problem.expecting(len(start), routed=True)
    best = improved(problem.changed(effort=problem.effort / (3 if given else 1)), start)
    if is_small(problem, best):
        best = _settled(problem, best, _LEAD_TO_WIN / 100)
    if (best_cost := problem.cost(best)) > cost:  # the penalties may have bought a dearer tour
        best, best_cost = start, cost
    return leader if leader_cost * (1 + _LEAD_TO_WIN) < best_cost else best


def _first_starts(problem: Problem) -> list[Draft]:
    """Valid drafts of every size, the cheapest first. Whichever kind is likelier is made first."""
    count, alone = len(problem.sensors), problem.weights[1] * (1 / problem.own_rates).sum()
    own_first = favours_own_poses(problem)
    starts = [] if own_first else list(shared_starts(problem.expecting(count // 8).within(0.4)))
    best = min(starts, key=problem.rough_cost, default=None)
    if count <= _MOST_SENSORS or not best or 8 * len(best) > count or problem.cost(best) > alone:
        # Stops on their best sides are quicker to route, so they may borrow from that time.
        borrowing = problem.expecting(count // 3) if has_sides(problem) else problem
        starts.append(own_start(borrowing.within(0.9)))
    if own_first:
        starts += shared_starts(problem.within(0.15))
    return sorted(starts, key=problem.rough_cost)


def _better_starts(problem: Problem, starts: list[Draft]) -> list[Draft]:
    """The likeliest of these and of a greedy one, improved a little; the cheapest first."""
    if len(starts[0].stops) > _FEW_DWELLS and not problem.budget.spent:
        # The search hardly reorders a long tour, so this one deserves the best order there is.
        better = on_best_sides(problem, reordered(problem.within(0.6), starts[0]))
        if has_sides(problem) or problem.rough_cost(better) < problem.rough_cost(starts[0]):
            starts = [better, *starts[1:]]
    if len(problem.sensors) > _MOST_SENSORS:
        return [problem.cheapest(starts)]
    if not problem.budget.spent:
        starts.append(_greedy(problem, usual_stop_penalty(problem, starts[0])))
    starts.sort(key=problem.rough_cost)
    ceiling = 1.3 * problem.rough_cost(starts[0])
    contenders = [s for s in starts if len(s) < _FEW_DWELLS or problem.rough_cost(s) <= ceiling]
    return sorted(
        (_settled(problem, s, 1e-4) for s in contenders[:_POLISHED_STARTS]), key=problem.cost
    )


def _greedy(problem: Problem, stop_penalty: float) -> Draft:
    draft = untangled(problem, rebuilt(problem, Draft.at([]), stop_penalty), checked=False)
    return on_best_sides(problem, draft) if has_sides(problem) else draft


def _best_of_trials(problem: Problem, starts: list[Draft]) -> Draft:
    """A search seldom changes a tour's broad shape, so try several shapes briefly."""
    stop_penalty = usual_stop_penalty(problem, starts[0])
    best = starts[0]
    for trial in range(int(1 + 2 * problem.effort)):
        if problem.budget.spent:
            break
        start = (
            starts[trial // 2]
            if trial in (0, 2) and len(starts) > 1
            else _greedy(problem, stop_penalty)
        )
        if is_small(problem, start):
            found = Search(problem, _settled(problem, start, 1e-4), stop_penalty).run(
                _patience(problem, start) // 8
            )
            best = min(best, found, key=problem.cost)
    return best


def improved(
    problem: Problem,
    draft: Draft,
    stop_penalty: float | None = None,
    watch: Callable[[Draft, float], None] | None = None,
) -> Draft:
    """The best that a search from this valid draft finds."""
    stop_penalty = usual_stop_penalty(problem, draft) if stop_penalty is None else stop_penalty
    if not is_small(problem, draft):
        return improved_in_stretches(problem, draft, stop_penalty, watch)
    if problem.budget.spent:
        return draft
    searching = problem.within(0.97)
    search = Search(searching, _settled(searching, draft, 1e-4), stop_penalty, watch)
    draft = search.run(int(_patience(problem, draft) * problem.effort))
    for _ in range(3):
        before, draft = problem.cost(draft), _settled(problem, draft, 1e-7)
        if problem.cost(draft) > before * (1 - 1e-7):
            break
    return draft


def _patience(problem: Problem, draft: Draft) -> int:
    return 8 + min(2 * len(problem.sensors), 16) + 6 * min(len(draft), 50)


def is_small(problem: Problem, draft: Draft) -> bool:
    return len(problem.sensors) <= _MOST_SENSORS and len(draft) <= _MOST_DWELLS


def usual_stop_penalty(problem: Problem, draft: Draft) -> float:
    return _FEE * problem.rough_cost(draft) / (len(draft.stops) + 4) * bool(problem.weights[0])


def _settled(problem: Problem, draft: Draft, tolerance: float) -> Draft:
    per_dwell = problem.directional + bool(problem.weights[1])
    if 2 * len(draft.stops) + per_dwell * len(draft) > _POLISHED_VARIABLES or problem.budget.spent:
        return draft
    return min(draft, polished(problem, draft, tolerance=tolerance) or draft, key=problem.cost)
