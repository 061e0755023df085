"""`ses-lp`: the LP over regions of nearly equal power, within the smallest enclosing circle.

From Fu, Cheng, Gu, Chen and He, Minimizing Charging Delay in Wireless Rechargeable Sensor
Networks, INFOCOM 2013. The regions are too many to list, so they are generated as the LP asks.
"""

import numpy as np
from pydantic import Field

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.columns import Columns
from wrsn_ros.planning.dwell_lp.pricing import RateLaw
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered
from wrsn_ros.routing.geometry import enclosing_circle, norms


class Options(Settings):
    epsilon: float = Field(0.05, ge=1e-6, lt=1)


def solve(problem: Problem, options: Options) -> Draft:
    law = rounded_law(problem, options.epsilon)
    return ordered(problem, over_regions(problem.within(0.85), law, options.epsilon))


def rounded_law(problem: Problem, epsilon: float) -> RateLaw:
    """Rates rounded down to the rings of each sensor, and nothing from outside the circle."""
    # With clearance or walls, the best allowed stops can lie outside the sensors' own circle.
    centre, radius_m = enclosing_circle(np.vstack([problem.sensors.xy, problem.own_poses[:, :2]]))
    ring_step = np.log1p(epsilon)

    def law(poses: Floats, rows: Rows) -> Floats:
        peak = problem.own_rates[rows, None]
        inside = norms(poses[:, :2] - centre) <= radius_m * (1 + 1e-9) + 1e-9
        with np.errstate(divide="ignore"):
            ring = np.ceil(np.log(peak / problem.rates(poses, rows)) / ring_step)
        return peak * np.exp(-ring_step * np.maximum(ring, 1)) * inside

    return law


def over_regions(problem: Problem, law: RateLaw, epsilon: float) -> Draft:
    """The least time under the rounded law, in no particular order."""
    Columns.require_fit(problem)
    # The best poses under the exact law already keep the paper's ratio; the rest is a bonus.
    exact = Columns(problem.within(0.3), problem.rates)
    exact.converge(1e-3, 1)
    columns = Columns(problem, law, exact.draft().poses)
    columns.converge(max(epsilon / 50, 2e-4), 3)
    return columns.draft()
