"""The search for the bundle radius that makes a tour cheapest."""

import math
import time
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.model.errors import InputError
from wrsn_ros.planning.papers.anchors import Bundles
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import enclosing_circle

_MOST_TRIALS = 32
_NEAREST_RATIO = 1.02
# Between two radii, cost is taken to fall no faster than the radius to this power.
_STEEPNESS = 0.5
_HASTE = 0.05


def tours_by_cost(
    problem: Problem,
    tour_at: Callable[[Problem, float], Bundles],
    cost_of: Callable[[Bundles], float],
) -> list[Bundles]:
    """The tours of many radii, cheapest first. Radius 0, one stop a sensor, is always tried.

    Cost is jagged in the radius, so each trial splits the gap that could hide the least.
    """
    log_costs: dict[float, float] = {}
    tours: dict[float, Bundles] = {}
    untried = [0.0, *_extremes_m(problem)]
    longest_s = 0.0
    while untried and len(log_costs) < _MOST_TRIALS:
        radius_m, began_s = untried.pop(0), time.monotonic()
        try:
            tour = tour_at(problem.within(0.25).changed(effort=_HASTE), radius_m)
        except InputError:
            log_costs[radius_m] = math.inf  # too large a radius for this kind of bundle
        else:
            log_costs[radius_m] = math.log(max(cost_of(tour), 1e-300))
            tours.setdefault(log_costs[radius_m], tour)
        longest_s = max(0.7 * longest_s, time.monotonic() - began_s)
        if problem.budget.left_s < longest_s:
            break
        untried = untried or _most_promising_m(log_costs)
    return [tours[cost] for cost in sorted(tours)]


def _extremes_m(problem: Problem) -> list[float]:
    """A radius that takes in all that can be reached, and one too small to matter."""
    xy = np.unique(problem.sensors.xy, axis=0)
    most_m = max(enclosing_circle(xy)[1] * (1 + 1e-6), math.dist(problem.home, xy[0]), 1e-3)
    most_m = min(most_m, max(float(problem.floor_reach_m.max()), 1e-3))
    apart_m = float(np.median(KDTree(xy).query(xy, 2)[0][:, 1]))
    return [most_m, min(apart_m, most_m, max(problem.scenario.charger.beta, 0.01)) / 4]


def _most_promising_m(log_costs: dict[float, float]) -> list[float]:
    hopes = [
        (min(log_costs[low], log_costs[high]) - _STEEPNESS * math.log(high / low), low, high)
        for low, high in pairwise(sorted(log_costs)[1:])
        if high > low * _NEAREST_RATIO
    ]
    if not hopes or min(hopes)[0] >= min(log_costs.values()):
        return []
    _, low, high = min(hopes)
    return [math.sqrt(low * high)]
