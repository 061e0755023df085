"""A planning method: each sensor from its own best pose, the nearest to the start first."""

import numpy as np
from pydantic import NonNegativeFloat

from wrsn_ros.plugin import Draft, Problem, Settings


class Options(Settings):  # leave out if there are none
    spare: NonNegativeFloat = 0.0


def solve(problem: Problem, options: Options) -> Draft:
    order = np.argsort(np.hypot(*(problem.sensors.xy - problem.start).T))
    return Draft(problem.own_poses, (1 + options.spare) / problem.own_rates).take(order)
