"""The paper's Algorithm 1: add a charger at the grid point that serves the most sensors."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.settings import Settings
from wrsn_ros.placement.first_fit import finished
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.radio import row_blocks
from wrsn_ros.placement.tally import Tally

_MOST_POSES = 1_000_000

# Between places that serve as many sensors. The paper only counts them.
Ties = Literal["shortfall", "first"]


class Options(Settings):
    grid_m: float = Field(0.1, ge=1e-3)
    ties: Ties = "shortfall"


def merit(levels: Floats, ties: Ties = "shortfall") -> Floats:
    """How many sensors (rows) are served, and a fraction that rises as the shortfall falls."""
    if ties == "first":
        return np.asarray((levels >= 1).sum(axis=0, dtype=float))
    met = np.clip(levels, -1.0, 1.0).sum(axis=0, dtype=float)
    return np.asarray((levels >= 1).sum(axis=0) + (1 + met / len(levels)) / 2.001)


def solve(problem: Problem, options: Options) -> Layout:
    sites, tally, headings_rad = problem.sites, problem.tally(), problem.sites.headings_rad()
    step_m, notes = options.grid_m, []
    if sites.mounts is None:
        while np.prod((sites.high - sites.low) / step_m + 1) * len(headings_rad) > _MOST_POSES:
            step_m *= 2
        if step_m > options.grid_m:
            notes.append(f"the area is large, so greedy's grid is {step_m:g} m")
    points = sites.grid(step_m) if sites.mounts is None else sites.mounts
    poses = np.repeat(points, len(headings_rad), axis=0)
    poses[:, 2] = np.tile(headings_rad, len(points))
    best, fruitless = float(merit(tally.levels())), 0
    while (
        best < len(problem) and fruitless < problem.patience and len(tally.poses) < problem.enough
    ):
        pose = _best_pose(problem, tally, poses, options.ties)
        if pose is None or (reached := float(merit(tally.levels_after(pose[None])))) <= best:
            break
        tally.add(pose)
        fruitless = 0 if math.floor(reached) > math.floor(best) else fruitless + 1
        best = reached
        if sites.mounts is not None:
            poses = poses[poses[:, 3] != pose[3]]
    for _ in range(fruitless if len(tally.poses) < problem.enough else 0):
        tally.remove(len(tally.poses) - 1)
    layout = finished(problem, tally, "greedy")
    return Layout(layout.poses, notes=(*notes, *layout.notes))


def _best_pose(problem: Problem, tally: Tally, poses: Floats, ties: Ties) -> Floats | None:
    merits = np.empty(len(poses))
    for block in row_blocks(len(poses), len(problem)):
        if problem.own_budget.spent:
            return None
        merits[block] = merit(tally.levels_with(poses[None, block]))
    if not len(poses):
        return None
    # Where no place serves a further sensor, counting alone would add chargers for ever.
    if ties == "first" and math.floor(merits.max()) > (tally.levels() >= 1).sum():
        merits = np.floor(merits)
    return np.asarray(poses[merits.argmax()])
