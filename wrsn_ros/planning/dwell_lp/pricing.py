"""The search for poses that would shorten the dwell-time LP, given its prices."""

from collections.abc import Callable

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.own_poses import facing, least_standoff_m
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import units

# The rates of some sensors (rows) from some poses (columns), as `Problem.rates`.
RateLaw = Callable[[Floats, Rows], Floats]

_TRIALS = 6
_BLOCK_CELLS = 60_000
_FEW_POSES = 32


def worth(problem: Problem, law: RateLaw, prices: Floats, poses: Floats) -> Floats:
    """The seconds that one second at each pose would save. Above 1, the pose is worth adding."""
    priced = prices * problem.own_rates > 1e-6 * (prices * problem.own_rates).max()
    everyone = np.flatnonzero(priced)
    block = max(_FEW_POSES, _BLOCK_CELLS // len(everyone))
    values = np.empty(len(poses))
    for first in range(0, len(poses), block):
        part = poses[first : first + block]
        rows = everyone
        if problem.has_edges:
            rows = problem.rows_near(part[:, :2])
            rows = rows[priced[rows]]
        values[first : first + block] = prices[rows] @ law(part, rows)
    return values


def climbed(
    problem: Problem, law: RateLaw, prices: Floats, poses: Floats, step_m: float, steps: int
) -> tuple[Floats, Floats]:
    """Each pose moved uphill in worth by a random pattern search, and its worth there.

    It uses no slopes, so the edges of range and beam do not mislead it.
    """
    poses = poses[np.lexsort((poses[:, 0], np.floor(poses[:, 1] / (8 * step_m))))]
    values = worth(problem, law, prices, poses)
    each = np.arange(len(poses))
    stride = problem.rng.uniform(0.3, 1.0, len(poses))
    for _ in range(steps):
        if problem.budget.spent:
            break
        trials = _trials(problem, poses, stride, step_m)
        tried = worth(problem, law, prices, trials.reshape(-1, 3)).reshape(len(poses), -1)
        best = tried.argmax(axis=1)
        better = tried[each, best] > values
        poses[better], values[better] = trials[each, best][better], tried[each, best][better]
        stride *= np.where(better, 0.9, 0.4)
    return poses, values


def poses_around(problem: Problem, rows: Rows, spread_m: float) -> Floats:
    """For each of these sensors, a random allowed pose that is near it and roughly faces it."""
    rng = problem.rng
    least_m = np.hypot(*(problem.own_poses[rows, :2] - problem.sensors.xy[rows]).T)
    most_m = np.maximum(np.minimum(problem.floor_reach_m[rows], least_m + 2 * spread_m), least_m)
    radius_m = least_m + (most_m - least_m) * rng.random(len(rows)) ** 2
    ring = radius_m[:, None] * units(rng.uniform(0, 2 * np.pi, len(rows)))
    poses = facing(problem, rows, problem.nearest_stops(problem.sensors.xy[rows] + ring))
    if beam := problem.scenario.charger.directional:
        poses[:, 2] += np.radians(beam.half_angle_deg) * rng.triangular(-1, 0, 1, len(rows))
    return poses


def spacing_m(problem: Problem) -> float:
    """A length over which the worth of a pose changes much."""
    sensors, charger = problem.sensors, problem.scenario.charger
    apart_m = float(np.ptp(sensors.xy, axis=0).max()) / np.sqrt(len(sensors))
    near_m = float(np.median(np.abs(sensors.z - charger.height_m))) + least_standoff_m(problem)
    reach_m = float(np.median(problem.floor_reach_m))
    return max(min(max(apart_m, near_m), 2 * (charger.beta + near_m), reach_m), 1e-3)


def _trials(problem: Problem, poses: Floats, stride: Floats, step_m: float) -> Floats:
    rng = problem.rng
    trials = np.repeat(poses[:, None], _TRIALS, axis=1)
    if problem.given_stops is None:
        turn = rng.random((len(poses), 1)) + np.arange(_TRIALS) / _TRIALS
        moved = trials[..., :2] + step_m * stride[:, None, None] * units(2 * np.pi * turn)
        trials[..., :2] = problem.nearest_stops(moved.reshape(-1, 2)).reshape(moved.shape)
    if problem.directional:
        trials[..., 2] += stride[:, None] * rng.normal(0, 0.7, (len(poses), _TRIALS))
        turned = np.repeat(poses[:, None], 2, axis=1)
        turned[..., 2] += stride[:, None] * [-0.5, 0.5]
        trials = np.concatenate([trials, turned], axis=1)
    return trials
