"""`bundle-opt`: `bundle`, with each anchor shifted towards its neighbours while that pays.

Algorithm 3 of Wang, Wu and Dai, Bundle Charging.
"""

from functools import partial

import numpy as np
from pydantic import Field

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.papers import bundle
from wrsn_ros.planning.papers.anchors import MOST_PASSES, Bundles, shifted, straight_detours_m
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import nearest_on_segments, norms, units

_RADII_SHIFTED = 10
_HALVINGS = 12
_MOST_STOPS_TO_ROUTE = 300


class Options(bundle.Options):
    steps: int = Field(16, ge=3, le=200)  # how many distances from the centre are tried
    passes: int = Field(MOST_PASSES, ge=1)  # over the anchors, at most; the paper makes one


def solve(problem: Problem, options: Options) -> Draft:
    tours = bundle.tours(problem.within(0.7), options)
    best = plain = bundle.timed(problem, tours[0], options)
    shifting = problem.within(0.8)
    propose = partial(_best_shifts, problem, options.steps)
    for tour in tours[:_RADII_SHIFTED]:
        moved = shifted(shifting, tour, propose, problem.weights, options.passes)
        best = min(best, bundle.timed(problem, moved, options), key=problem.rough_cost)
        if shifting.budget.spent:
            break
    # Swerves round sensors can undo a small gain.
    return best if len(plain) > _MOST_STOPS_TO_ROUTE else min(best, plain, key=problem.cost)


def _best_shifts(
    problem: Problem, steps: int, bundles: Bundles, before: Floats, after: Floats
) -> Floats:
    """Try distances from each centre, then finer ones round the best of those."""
    per_m, per_s = problem.weights
    each = np.arange(len(bundles))
    straight_m = norms(nearest_on_segments(bundles.centres, before, after) - bundles.centres)
    most_m = np.minimum(straight_m, bundles.least(problem.floor_reach_m[bundles.rows]))
    shifts_m = most_m[:, None] * np.linspace(0, 1, steps) ** 2
    for _ in range(2):
        points = tangent_points(bundles.centres, shifts_m, before, after)
        seconds = bundles.seconds(problem, points)
        allowed = problem.workspace.allowed(points.reshape(-1, 2)).reshape(seconds.shape)
        useful = allowed & np.isfinite(seconds)
        cost = per_m * straight_detours_m(before, points, after) + per_s * np.where(
            useful, seconds, 0
        )
        best = np.where(useful, cost, np.inf).argmin(axis=1)
        low_m, high_m = (shifts_m[each, np.clip(best + side, 0, steps - 1)] for side in (-1, 1))
        shifts_m = np.linspace(low_m, high_m, steps, axis=1)
    return points[each, best]


def tangent_points(centres: Floats, shifts_m: Floats, before: Floats, after: Floats) -> Floats:
    """On each circle round each centre, the point with the shortest way from before to after.

    There the radius bisects the angle between the two legs (the paper's Theorems 4 and 5).
    """
    ends = [((end - centres) @ [1, 1j])[:, None] for end in (before, after)]
    first_rad = np.angle(ends[0])
    turn_rad = np.angle(ends[1] * np.exp(-1j * first_rad))
    part = np.full(shifts_m.shape, 0.5)
    for halving in range(2, _HALVINGS + 2):
        unturn = np.exp(-1j * (first_rad + part * turn_rad))
        to_before, to_after = (end * unturn - shifts_m for end in ends)
        pull = to_before.imag * abs(to_after) + to_after.imag * abs(to_before)
        part += np.sign(pull * turn_rad) * 0.5**halving
    return centres[:, None] + shifts_m[..., None] * units(first_rad + part * turn_rad)
