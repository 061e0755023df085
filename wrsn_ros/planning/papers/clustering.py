"""The papers' k-means, on scikit-learn, which is loaded only here."""

from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import k_means

_STARTS = 5
_LEAST_LIMIT_S = 2.0  # loading scikit-learn takes about half of this


def clustered(problem: Problem, points: Floats, count: int) -> tuple[Floats, Rows]:
    """At most `count` centres, and the centre of each point: the tightest of several starts."""
    if problem.is_rival or problem.budget.allowed_s < _LEAST_LIMIT_S or problem.budget.spent:
        return k_means(points, count, problem.rng)
    from sklearn.cluster import KMeans

    count = min(count, len(np.unique(points, axis=0)))
    search = KMeans(count, n_init=_STARTS, random_state=int(problem.rng.integers(2**32)))
    origin = points.mean(axis=0)
    # More threads would only wait for each other, and add up in an order that varies.
    with _thread_pools().limit(limits=1):
        used, labels = np.unique(search.fit_predict(points - origin), return_inverse=True)
    return search.cluster_centers_[used] + origin, labels


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
