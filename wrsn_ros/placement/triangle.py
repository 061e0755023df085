"""The baseline of He et al.: chargers on a lattice of equilateral triangles over the area."""

import math
from typing import Literal

import numpy as np

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.settings import Settings
from wrsn_ros.placement.first_fit import MOST_CHARGERS
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.sites import NO_POSES

# The level that each charger gives at a triangle's centre: r3 and r1 of the paper's equation 9.
_LEVELS = {"sum": 1 / 3, "disc": 1.0}


class Options(Settings):
    lattice: Literal["best", "sum", "disc"] = "best"
    # Corners outside the area. Pulled onto its edge, they come nearer to all within.
    outside: Literal["pulled", "dropped"] = "pulled"


def solve(problem: Problem, options: Options) -> Layout:
    """`best` is the lattice that leaves fewer sensors short, and else the sparser."""
    found: list[tuple[int, str, Floats]] = []
    for name in _LEVELS if options.lattice == "best" else [options.lattice]:
        most = min(MOST_CHARGERS, problem.enough - 1)
        poses = _lattice(problem, _LEVELS[name], most, options)
        if len(poses) and not (found and (found[0][0] == 0 or problem.budget.spent)):
            found.append((int((problem.tally().levels_after(poses) < 1).sum()), name, poses))
    if not found and not problem.finishes:
        return Layout(NO_POSES)
    if not found:
        raise InputError(
            f"no triangular lattice of up to {MOST_CHARGERS:,} chargers covers this area at the "
            "highest demand; try the method optimal"
        )
    _, name, poses = min(found, key=lambda each: each[0])
    return Layout(poses, notes=(f"the lattice is {name!r}",) * (options.lattice == "best"))


def _lattice(problem: Problem, level: float, most: float, options: Options) -> Floats:
    """No poses if there would be more than `most`."""
    scenario, sites = problem.scenario, problem.sites
    radius_m = problem.radius_m(level) - scenario.placement.tolerance_m
    rise_m = np.abs(scenario.sensors.z - scenario.charger.height_m)
    if (radius_m <= rise_m).any():
        return NO_POSES
    side_m = math.sqrt(3 * (radius_m**2 - rise_m**2).min())
    pitch_m = np.array([side_m / 2, side_m * math.sqrt(3) / 2])
    counts = np.ceil((sites.high - sites.low) / pitch_m) + np.array([3, 1])
    if counts.prod() > 20 * MOST_CHARGERS:
        return NO_POSES
    steps = np.indices(counts.astype(int)).reshape(2, -1).T
    steps = steps[steps.sum(axis=1) % 2 == 1] - [1, 0]
    offsets_m = steps * pitch_m
    if options.outside == "dropped":
        offsets_m = offsets_m[
            ((offsets_m >= 0) & (offsets_m <= sites.high - sites.low)).all(axis=1)
        ]
    poses = np.unique(sites.nearest(sites.low + offsets_m), axis=0)
    return poses if len(poses) <= most else NO_POSES
