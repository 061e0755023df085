"""The least charging time, when driving costs nothing, with a proof of how near it is."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.bound import prove_bound
from wrsn_ros.planning.dwell_lp.columns import MOST_ROWS, Columns
from wrsn_ros.planning.dwell_lp.lp import retimed
from wrsn_ros.planning.optimal.least_cost import improved
from wrsn_ros.planning.optimal.starts import given_start, own_start, shared_starts
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered

_TOLERANCE = 2e-4
_BOUND_TOLERANCE = 1e-3
_RETIMED_DWELLS = 320
_MANY_SENSORS = 300
_PROOFS_TRIED = 5
_HASTE = 0.03  # the order has no bearing on the cost, so a fair one will do


def least_time(problem: Problem) -> Draft:
    if Columns.fit(problem) and not problem.has_edges:
        problem = problem.expecting(MOST_ROWS)
    hasty = problem.changed(effort=_HASTE)
    given = given_start(problem)
    if not Columns.fit(problem):
        starts = [own_start(hasty.within(0.5)), *shared_starts(hasty.within(0.15))]
        return improved(problem, problem.cheapest(filter(None, [given, *starts])))
    columns = Columns(problem.within(0.7), problem.rates, given.poses if given else None)
    if problem.has_edges or not problem.workspace.is_open:
        # The best poses lie where edges meet, which slopes find and a pattern search only nears.
        columns.converge(_TOLERANCE, 3, problem.budget.share(0.25))
        tour = ordered(hasty.within(0.1), columns.draft())
        columns.add(improved(problem.within(0.5).changed(effort=problem.effort / 4), tour).poses)
        columns.converge(_TOLERANCE, 3)
    else:
        columns.converge(_TOLERANCE * (1 if len(problem.sensors) < _MANY_SENSORS else 2.5), 1)
    bound_s = 0.0
    for _ in range(_PROOFS_TRIED):
        proved_s, finds = prove_bound(problem.within(0.5), columns.prices, _BOUND_TOLERANCE)
        bound_s = max(bound_s, proved_s)
        if not len(finds) or columns.total_s < bound_s * (1 + 3 * _BOUND_TOLERANCE):
            break
        columns.add(finds)
        columns.converge(_TOLERANCE, 2)
    drafts = [_without_crumbs(problem.within(0.5), columns.draft())]
    if bound_s * 1.01 < columns.total_s:
        drafts.append(own_start(hasty.within(0.5)))
    best = ordered(hasty, min(filter(None, [*drafts, given]), key=problem.cost))
    return replace(best, lower_bound=bound_s * problem.asked.weights(problem.objective)[1])


def _without_crumbs(problem: Problem, draft: Draft) -> Draft:
    """Without the briefest dwells, if the rest can do their work at next to no cost."""
    rising = np.argsort(draft.seconds)
    total_s = draft.seconds.sum()
    crumbs = rising[np.cumsum(draft.seconds[rising]) <= 1e-3 * total_s]
    if not len(crumbs) or problem.budget.spent:
        return draft
    kept = draft.take(np.delete(np.arange(len(draft)), crumbs))
    if problem.has_edges or len(kept) < _RETIMED_DWELLS:
        lean = retimed(problem, kept)
    else:
        # Power changes slowly from place to place, so the nearest stop can take a crumb's time.
        heirs = KDTree(kept.xy).query(draft.xy[crumbs])[1]
        seconds = kept.seconds + np.bincount(heirs, draft.seconds[crumbs], len(kept))
        lean = kept.timed(seconds / problem.shares(kept.timed(seconds)).min())
    return lean if lean and lean.seconds.sum() < total_s * (1 + _TOLERANCE) else draft
