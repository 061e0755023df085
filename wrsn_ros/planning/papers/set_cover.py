"""`set-cover`: always stop where most under-charged sensors are near, until those are charged.

The baseline of Fu, Cheng, Gu, Chen and He, INFOCOM 2013.
"""

from typing import Literal

import numpy as np
from pydantic import PositiveFloat
from scipy import sparse
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft, poses_at
from wrsn_ros.planning.papers.directional_cover import cover_by_headings
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered
from wrsn_ros.routing.geometry import least_in_cells

_MOST_PAIRS = 2_000_000
_STEPS_PER_RADIUS = 3


class Options(Settings):
    # The paper gives none. By default, where power has fallen to half.
    # For a directional charger: the radius of the bundles at whose anchors it stops.
    radius_m: PositiveFloat | None = None
    # Choose again once all the sensors covered are full, or as soon as one is.
    until: Literal["all", "one"] = "all"
    # Of the headings that face as many: the middle of the widest sector, or the first from +x.
    ties: Literal["widest", "first"] = "widest"


def solve(problem: Problem, options: Options) -> Draft:
    dwell_of = np.max if options.until == "all" else np.min
    if problem.directional:
        return cover_by_headings(problem, options.radius_m, dwell_of, options.ties)
    poses, covers = _candidates(problem, options.radius_m or _half_power_radius_m(problem))
    need = np.ones(len(problem.sensors))
    chosen, seconds = [], []
    choosing = problem.budget.share(0.7)
    while not choosing.spent:
        short = need > 1e-12
        counts = covers @ short
        if not counts.any():
            break
        best = int(counts.argmax())
        rows = covers.indices[covers.indptr[best] : covers.indptr[best + 1]]
        rows = rows[short[rows]]
        rates = problem.rates(poses[best : best + 1])[:, 0]
        chosen.append(best)
        seconds.append(dwell_of(need[rows] / rates[rows]))
        need -= rates * seconds[-1]
    short = need > 1e-12
    leftovers = Draft(problem.own_poses[short], need[short] / problem.own_rates[short])
    return ordered(problem, Draft(poses[chosen], np.array(seconds)).plus(leftovers))


def _half_power_radius_m(problem: Problem) -> float:
    charger = problem.scenario.charger
    offsets = problem.own_poses[:, :2] - problem.sensors.xy
    floor_m, rise_m = np.hypot(*offsets.T), problem.sensors.z - charger.height_m
    half_m = np.sqrt(2) * (np.hypot(floor_m, rise_m) + charger.beta) - charger.beta
    return max(float(np.median(np.sqrt(np.maximum(half_m**2 - rise_m**2, 0.0)))), 1e-3)


def _candidates(problem: Problem, radius_m: float) -> tuple[Floats, sparse.csr_array]:
    """Poses on a grid round the sensors, and which sensors (columns) each one covers."""
    sensors = KDTree(problem.sensors.xy)
    if problem.given_stops is not None:
        xy = problem.given_stops
    else:
        step_m = min(radius_m, float(np.median(problem.floor_reach_m))) / _STEPS_PER_RADIUS or 1.0
        around = np.mgrid[-2:3, -2:3].reshape(2, -1).T
        cells = np.unique(np.rint(sensors.data / step_m), axis=0)
        xy = np.unique((cells[:, None] + around).reshape(-1, 2), axis=0) * step_m
        xy = np.vstack([problem.own_poses[:, :2], xy[problem.workspace.allowed(xy)]])
    crowd = sensors.query_ball_point(xy, radius_m, return_length=True)
    xy = xy[least_in_cells(xy, -crowd, int(_MOST_PAIRS / (crowd.mean() + 1)) + 1)]
    pairs = KDTree(xy).sparse_distance_matrix(sensors, radius_m, output_type="ndarray")
    poses = poses_at(xy)
    pairs = pairs[problem.paired_rates(pairs["j"], poses[pairs["i"]]) > 0]
    entries = (np.ones(len(pairs)), (pairs["i"], pairs["j"]))
    return poses, sparse.csr_array(entries, shape=(len(xy), len(problem.sensors)))
