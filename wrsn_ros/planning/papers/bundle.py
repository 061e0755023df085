"""`bundle`: a shortest tour through the centres of bundles of nearby sensors.

From Wang, Wu and Dai, Bundle Charging: Wireless Charging Energy Minimization in Dense Wireless
Sensor Networks.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import NonNegativeFloat

from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import retimed
from wrsn_ros.planning.papers.anchors import Bundles, anchored
from wrsn_ros.planning.papers.bundling import BUNDLINGS
from wrsn_ros.planning.papers.radius_search import tours_by_cost
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import norms


class Options(Settings):
    radius_m: NonNegativeFloat | None = None  # by default, the best that a search finds
    bundles: Literal["greedy", "grid", "exact"] = "greedy"
    # The paper's text times a stop by its farthest sensor; its equation 3 counts every stop.
    times: Literal["farthest", "shared"] = "farthest"


def solve(problem: Problem, options: Options) -> Draft:
    return timed(problem, tours(problem.within(0.9), options)[0], options)


def tours(problem: Problem, options: Options) -> list[Bundles]:
    """The tour of the given radius; or else those of many radii, cheapest first."""
    tour_at = tour_maker(options.bundles)
    if options.radius_m is not None:
        return [tour_at(problem, options.radius_m)]

    def cost_of(tour: Bundles) -> float:
        return problem.rough_cost(timed(problem, tour, options))

    best, *others = tours_by_cost(problem.within(0.75), tour_at, cost_of)
    return [min(best, best.toured(problem), key=cost_of), *others]


def timed(problem: Problem, tour: Bundles, options: Options) -> Draft:
    draft = tour.draft(problem)
    return (retimed(problem, draft) or draft) if options.times == "shared" else draft


def tour_maker(bundling: str) -> Callable[[Problem, float], Bundles]:
    """Makes the tour of a radius. Radii that give the same bundles share one."""
    known: dict[frozenset[bytes], Bundles] = {}

    def tour_at(problem: Problem, radius_m: float) -> Bundles:
        xy = problem.sensors.xy
        radius_m = min(radius_m, float(problem.floor_reach_m.max()))
        if radius_m <= 0:
            members = list(np.arange(len(xy))[:, None])
        elif norms(np.ptp(xy, axis=0)) <= 2 * radius_m and bundling != "grid":
            members = [np.arange(len(xy))]
        else:
            members = BUNDLINGS[bundling](xy, radius_m, problem.budget.share(0.6))
        key = frozenset(np.sort(rows).tobytes() for rows in members)
        if key not in known:
            known[key] = anchored(problem, members).toured(problem)
        return known[key]

    return tour_at
