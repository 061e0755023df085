"""`ses-merge`: the stops of `ses-lp`, merged by k-means as far as 1 + theta allows."""

import numpy as np
from pydantic import Field

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import least_times
from wrsn_ros.planning.papers import ses_lp
from wrsn_ros.planning.papers.clustering import clustered
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered


class Options(ses_lp.Options):
    theta: float = Field(0.05, ge=0)


def solve(problem: Problem, options: Options) -> Draft:
    law = ses_lp.rounded_law(problem, options.epsilon)
    whole = best = ses_lp.over_regions(problem.within(0.6), law, options.epsilon)
    rates = law(whole.poses, np.arange(len(problem.sensors)))
    theta = options.theta if problem.slack is None else problem.slack
    ceiling_s = whole.seconds.sum() * (1 + theta)
    # Time does not fall strictly as k grows, so only a merge that was checked is kept.
    too_few, enough = 0, len(whole)
    while too_few + 1 < enough and not problem.budget.spent:
        count = (too_few + enough) // 2
        merged = _merged(problem, whole, rates, count)
        if merged is not None and merged.seconds.sum() <= ceiling_s:
            enough, best = count, min(merged, best, key=len)
        else:
            too_few = count
    return ordered(problem, best)


def _merged(problem: Problem, whole: Draft, rates: Floats, count: int) -> Draft | None:
    """Each cluster keeps the stop whose vector of powers is nearest to the cluster's mean."""
    cluster_of = clustered(problem, whole.xy, count)[1]
    watts = rates * problem.sensors.demand_j[:, None]
    kept = []
    for cluster in range(cluster_of.max() + 1):
        members = np.flatnonzero(cluster_of == cluster)
        spread = watts[:, members] - watts[:, members].mean(axis=1, keepdims=True)
        kept.append(members[np.linalg.norm(spread, axis=0).argmin()])
    solved = least_times(rates[:, kept], problem.budget)
    return whole.take(np.array(kept)).timed(solved[0]) if solved else None
