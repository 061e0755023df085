"""Choose afresh, for many dwells at once, from which side each one charges its sensors.

Sliding cannot carry a stop past a sensor or a shelf. Here each dwell gets rival poses all round
its main sensor, and the cheapest way through them is a shortest path, layer by layer.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.optimal.legs import Strings
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import norms, units

_BEARINGS = 12
_SENSORS_TRIED = 8
_DISCS_TRIED = 3
# A dwell need not keep up a smaller share of a sensor's demand than this.
_DUTY = 0.3
# What a sensor gets in passing saves about this share of the time it would take alone.
_IN_PASSING = 0.6
_BLOCK_DWELLS = 200


def has_sides(problem: Problem) -> bool:
    """Whether a stop can be stuck on the wrong side of something."""
    sided = problem.directional or problem.has_facings or not problem.workspace.is_open
    return problem.weights[0] > 0 and sided


def resited(problem: Problem, draft: Draft, free: NDArray[np.bool_] | None = None) -> Draft:
    """A draft with the `free` dwells moved, in the same order. It may leave sensors short."""
    free = np.ones(len(draft), dtype=bool) if free is None else free
    poses, seconds = draft.poses.copy(), draft.seconds.copy()
    tree = KDTree(problem.sensors.xy)
    edges = np.flatnonzero(np.diff(free, prepend=False, append=False)).reshape(-1, 2)
    for begin, end in edges:
        for first in range(begin, end, _BLOCK_DWELLS):
            if problem.budget.spent:
                break
            part = slice(first, min(first + _BLOCK_DWELLS, end))
            before = poses[first - 1, :2] if first else np.array(problem.start)
            after = poses[part.stop, :2] if part.stop < len(poses) else np.array(problem.home)
            rivals, rival_s, costs = _rivals(problem, tree, draft.take(part))
            chosen = np.arange(len(rivals)), _cheapest(problem, before, rivals, costs, after)
            poses[part], seconds[part] = rivals[chosen], rival_s[chosen]
    return Draft(poses, seconds)


def _rivals(problem: Problem, tree: KDTree, draft: Draft) -> tuple[Floats, Floats, Floats]:
    """For each dwell, its own pose and others; how long each takes over its duties; the cost."""
    each, sensors = np.arange(len(draft)), problem.sensors
    near = tree.query(draft.xy, range(1, min(_SENSORS_TRIED, tree.n) + 1))[1]
    shares = np.minimum(
        problem.paired_rates(near, draft.poses[:, None]) * draft.seconds[:, None], 1
    )
    if not problem.weights[1]:
        shares = np.ceil(shares)
    main = near[each, shares.argmax(axis=1)]
    duties = np.where(shares >= np.minimum(_DUTY, shares.max(axis=1, keepdims=True)), shares, 0.0)
    turns = (problem.rng.random((len(draft), 1)) + np.arange(_BEARINGS)) / _BEARINGS
    radius_m = norms(draft.xy - sensors.xy[main])
    xy = sensors.xy[main, None] + radius_m[:, None, None] * units(2 * np.pi * turns)
    xy = problem.nearest_stops(xy.reshape(-1, 2)).reshape(xy.shape)
    poses = facing(problem, main[:, None], xy)
    if problem.directional:
        # Aim between the duties, and most at the far ones.
        offsets = sensors.xy[near][:, None] - xy[:, :, None]
        aim = (offsets * (duties[:, None] * norms(offsets))[..., None]).sum(axis=2)
        poses[..., 2] = np.arctan2(aim[..., 1], aim[..., 0])
    poses = np.hstack([draft.poses[:, None], poses])
    rates = problem.paired_rates(near[:, None], poses[:, :, None])
    owed = duties[:, None] > 0
    able = np.asarray(((rates > 0) | ~owed).all(axis=2) & owed.any(axis=2))
    seconds = (duties[:, None] / np.where(rates > 0, rates, np.inf)).max(axis=2)
    able[:, 0], seconds[:, 0] = True, draft.seconds
    spared = _IN_PASSING * (rates * ~owed / problem.own_rates[near][:, None]).sum(axis=2)
    costs = problem.weights[1] * seconds * np.maximum(1 - spared, 0.3)
    return poses, seconds, np.where(able, costs, np.inf)


def _cheapest(
    problem: Problem, before: Floats, poses: Floats, costs: Floats, after: Floats
) -> Rows:
    ends = np.broadcast_to(np.array([before, after])[:, None], (2, poses.shape[1], 2))
    layers = np.vstack([ends[:1], poses[..., :2], ends[1:]])
    totals, sources = np.zeros(poses.shape[1]), []
    for legs_m, stay in zip(_legs_m(problem, layers), [*costs, 0.0], strict=True):
        onward = totals[:, None] + problem.weights[0] * legs_m
        sources.append(onward.argmin(axis=0))
        totals = onward.min(axis=0) + stay
    path = [0]
    for source in sources[:0:-1]:
        path.append(source[path[-1]])
    return np.array(path[:0:-1])


def _legs_m(problem: Problem, layers: Floats) -> Floats:
    """Estimated distances from every point of each layer to every point of the next."""
    a, b = layers[:-1, :, None], layers[1:, None]
    legs_m = norms(a - b) + problem.ways.wall_detours_m(a, b)
    if not (radius_m := problem.scenario.robot.clearance_m):
        return legs_m
    tree = problem.obstacles
    near = tree.query(layers.mean(axis=1), range(1, min(_DISCS_TRIED, tree.n) + 1))[1]
    near = np.sort(np.hstack([near[:-1], near[1:]]), axis=1)
    first_time = np.diff(near, axis=1, prepend=-1)[:, None, None] > 0
    centres = tree.data[near][:, None, None]
    strings = Strings(a[..., None, :] - centres, b[..., None, :] - centres, radius_m)
    # Between two discs that overlap there is no way, and the way round is long.
    i, j = np.triu_indices(near.shape[1], 1)
    links = centres[..., j, :] - centres[..., i, :]
    a_left, b_left = (
        ((end[..., None, :] - centres[..., i, :]) * links[..., ::-1]) @ np.array([1, -1]) > 0
        for end in (a, b)
    )
    between = (strings.side[..., i] != strings.side[..., j]) & (a_left != b_left)
    barred = (between & (norms(links) < 2 * radius_m)).any(axis=3)
    return legs_m + (strings.extra_m * first_time).sum(axis=3) + 4 * radius_m * barred
