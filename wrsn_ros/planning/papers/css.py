"""`css`: combine, skip and substitute. The shortest tour that comes within a radius of all.

A data-collection scheme by He, Pan and Xu, and the baseline of Wang, Wu and Dai, Bundle Charging.
It moves stops to shorten the way alone, whatever that does to the charging time.
"""

from functools import partial

import numpy as np
from pydantic import NonNegativeFloat

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.papers.anchors import Bundles, anchored, shifted
from wrsn_ros.planning.papers.radius_search import tours_by_cost
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import visiting_order
from wrsn_ros.routing.geometry import enclosing_circle, nearest_on_segments, norms

_INSIDE = 1 - 1e-6


class Options(Settings):
    radius_m: NonNegativeFloat | None = None  # by default, the best that a search finds


def solve(problem: Problem, options: Options) -> Draft:
    order = visiting_order(problem.within(0.4), problem.own_poses[:, :2])

    def tour_at(turn: Problem, radius_m: float) -> Bundles:
        limit_m = np.minimum(radius_m, turn.floor_reach_m * _INSIDE)
        combined = anchored(turn, _combined(turn, order, limit_m))
        return shifted(turn, combined, partial(_skipped_or_substituted, turn, limit_m), (1, 0))

    if options.radius_m is not None:
        return tour_at(problem, options.radius_m).draft(problem)
    tours = tours_by_cost(problem, tour_at, lambda tour: problem.rough_cost(tour.draft(problem)))
    return tours[0].draft(problem)


def _combined(problem: Problem, order: Rows, limit_m: Floats) -> list[Rows]:
    """Runs of sensors along the tour, each as long as one stop can serve."""
    xy, limit_m = problem.sensors.xy[order], limit_m[order]
    cuts, centre, radius_m = [0], xy[0], 0.0
    for last in range(1, len(order)):
        run = slice(cuts[-1], last + 1)
        away_m = norms(xy[last] - centre)
        fits = away_m <= limit_m[last] + limit_m[last - 1] and not problem.budget.spent
        if fits and away_m > min(radius_m, limit_m[last]):
            centre, radius_m = enclosing_circle(xy[run])
            fits = (norms(xy[run] - centre) <= limit_m[run]).all()
        if not fits:
            cuts.append(last)
            centre, radius_m = xy[last], 0.0
    return np.split(order, cuts[1:])


def _skipped_or_substituted(
    problem: Problem, limit_m: Floats, bundles: Bundles, before: Floats, after: Floats
) -> Floats:
    """A stop on the straight way from before to after, or else as near to it as is in range."""
    here = bundles.anchors
    low, high = _span_in_range(problem, limit_m, bundles, before, after)
    on_the_way = before + ((low + high) / 2)[:, None] * (after - before)
    target = nearest_on_segments(here, before, after)
    first, last = _span_in_range(problem, limit_m, bundles, here, target)
    nearer = here + np.where(first <= last, last, 0.0)[:, None] * (target - here)
    return np.where((low <= high)[:, None], on_the_way, nearer)


def _span_in_range(
    problem: Problem, limit_m: Floats, bundles: Bundles, a: Floats, b: Floats
) -> tuple[Floats, Floats]:
    """From where to where, as parts of the way from a to b, every member is in range."""
    along = (b - a)[bundles.owners]
    offset = problem.sensors.xy[bundles.rows] - a[bundles.owners]
    squared = np.maximum((along**2).sum(axis=1), 1e-24)
    middle = (offset * along).sum(axis=1) / squared
    spare = limit_m[bundles.rows] ** 2 - norms(offset - middle[:, None] * along) ** 2
    half = np.where(spare >= 0, np.sqrt(np.abs(spare) / squared), -1.0)
    low, high = -bundles.least(half - middle), bundles.least(middle + half)
    return np.maximum(low, 0.0), np.minimum(high, 1.0)
