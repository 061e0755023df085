"""First tours to improve on: from one stop a sensor down to one stop for all."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft, poses_at
from wrsn_ros.planning.dwell_lp.lp import completed, retimed
from wrsn_ros.planning.optimal.resite import has_sides, resited
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.papers.anchors import anchored
from wrsn_ros.planning.papers.bundling import BUNDLINGS
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered
from wrsn_ros.routing.geometry import grid_cells, k_means, norms

_K_MEANS_PAIRS = 100_000
_HASTE = 0.05


def given_start(problem: Problem) -> Draft | None:
    """The plan that the caller already has, made valid."""
    if problem.initial is None:
        return None
    whole = completed(problem, problem.initial)
    draft = retimed(problem, whole)
    if draft is None or len(whole) == len(problem.initial):
        return draft
    return min(draft, ordered(problem.within(0.1), draft), key=problem.cost)


def favours_own_poses(problem: Problem) -> bool:
    """Whether charging a sensor from a neighbour's pose mostly costs far more than it saves."""
    count = len(problem.sensors)
    if count < 4 or np.isinf(problem.floor_reach_m).all():
        return False  # with no range, what far stops give adds up
    rows = np.arange(0, count, 1 + count // 200)
    neighbours = KDTree(problem.sensors.xy).query(problem.sensors.xy[rows], [4])[1][:, 0]
    poses = facing(problem, rows, problem.own_poses[neighbours, :2])
    rates, (per_m, per_s) = problem.paired_rates(rows, poses), problem.weights
    saved = per_m * norms(poses[:, :2] - problem.sensors.xy[rows]) + per_s / problem.own_rates[rows]
    saved += problem.usual_stop_cost
    return bool(np.mean(per_s >= 2 * saved * rates) > 0.5)


def own_start(problem: Problem) -> Draft:
    """Every sensor's own pose, timed with regard to the others."""
    hasty = problem.within(0.25).changed(effort=min(problem.effort, _HASTE))
    alone = ordered(hasty, Draft(problem.own_poses, 1 / problem.own_rates))
    return on_best_sides(problem, alone)


def on_best_sides(problem: Problem, draft: Draft) -> Draft:
    """A valid draft with each dwell on the side that suits this order, and with the least times."""
    if not has_sides(problem) or problem.budget.spent:
        return retimed(problem, draft) or draft
    moved = resited(problem.within(0.85), draft)
    return retimed(problem, moved) or draft


def shared_starts(problem: Problem) -> Iterator[Draft]:
    """Stops that each serve a group of sensors, in smaller and smaller groups while that pays."""
    reach_m = float(np.median(problem.floor_reach_m))
    # Under a range, clusters that ignore it leave too many sensors out of reach.
    if 0 < reach_m < np.ptp(problem.sensors.xy, axis=0).max() / 2:
        radii_m = reach_m * 0.75 ** np.arange(8)
        drafts, patience = (_bundled_start(problem, radius_m) for radius_m in radii_m), 2
    else:
        counts = np.unique((1.6 ** np.arange(1, 25)).astype(int))
        counts = counts[counts < len(problem.sensors)]
        drafts, patience = (clustered_start(problem, int(count)) for count in counts), 3
    least, worse = np.inf, 0
    for draft in drafts if not problem.budget.spent else ():
        if draft:
            cost = problem.rough_cost(draft)
            worse = worse + 1 + (cost > 1.2 * least) if cost > least else 0
            least = min(cost, least)
            yield draft
        if worse >= patience or problem.budget.spent:
            return


def clustered_start(problem: Problem, count: int) -> Draft | None:
    return _start_at(problem, problem.nearest_stops(_centres(problem, count)))


def _bundled_start(problem: Problem, radius_m: float) -> Draft | None:
    members = BUNDLINGS["greedy"](problem.sensors.xy, radius_m, problem.budget.share(0.7))
    return _start_at(problem, anchored(problem, members).anchors)


def _start_at(problem: Problem, xy: Floats) -> Draft | None:
    poses = poses_at(xy)
    if beam := problem.scenario.charger.directional:
        turns = int(np.clip(360 / beam.half_angle_deg, 4, 24))
        around_rad = np.linspace(0, 2 * np.pi, turns, endpoint=False) + problem.rng.random()
        poses = poses_at(xy.repeat(turns, axis=0), np.tile(around_rad, len(xy)))
    draft = retimed(problem, completed(problem, Draft(poses, np.zeros(len(poses)))))
    return draft and ordered(problem.within(0.3).changed(effort=_HASTE), draft)


def _centres(problem: Problem, count: int) -> Floats:
    xy = problem.sensors.xy
    if count * len(xy) <= _K_MEANS_PAIRS:
        return k_means(xy, count, problem.rng)[0]
    cells = grid_cells(xy, count)
    return np.column_stack([np.bincount(cells, axis) / np.bincount(cells) for axis in xy.T])
