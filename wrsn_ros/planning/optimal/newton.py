"""A primal-dual interior-point method for small smooth programmes that need not be convex.

It has no line search: a step limit and a growing damping keep it steady, and whoever calls it
checks the result against the exact physics.
"""

from typing import Protocol

import numpy as np
from scipy.linalg import blas, lapack

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.dwell_lp.interior_lp import longest_step

_FIRST_GAP = 0.03
_FIRST_SLACK = 0.03
_FEASIBLE = 1e-7


class Programme(Protocol):
    """Minimise a cost near 1 with every constraint at or above 0."""

    def evaluate(self, point: Floats, smoothing: float) -> tuple[float, Floats, Floats, Floats]:
        """The cost, its gradient, the constraints and their Jacobian."""

    def curvature(self, prices: Floats) -> Floats:
        """The Hessian of the Lagrangian at the last point evaluated; its upper triangle counts."""

    def strides(self) -> Floats:
        """For each variable, a change over which the last evaluation can be trusted."""

    def overshoot(self, step: Floats) -> float:
        """How many times longer this step is than can be trusted."""


def minimise(
    programme: Programme, point: Floats, tolerance: float, to_beat: float, budget: Budget
) -> Floats | None:
    """A local minimum near `point`. None once it is clear that it will not cost under `to_beat`."""
    cost, gradient, values, jacobian = programme.evaluate(point, _FIRST_GAP)
    count = max(len(values), 1)
    slack = np.maximum(values, _FIRST_SLACK)
    prices = _FIRST_GAP / count / slack
    gap, damping, length, crawled = _FIRST_GAP, 1e-3 / len(point), 0.0, 0
    for _ in range(int(8 * -np.log10(tolerance))):
        gap = max(gap * (0.15 if length > 0.8 else 0.4 if length > 0.4 else 0.8), tolerance / 3)
        barrier = gap / count
        weight = prices / slack
        system = programme.curvature(prices)
        if len(values):
            system += blas.dsyrk(1.0, (jacobian * np.sqrt(weight)[:, None]).T)
        right = (barrier / slack - weight * (values - slack)) @ jacobian - gradient
        step, damping = _damped_step(system, right, programme.strides(), damping)
        if step is None or budget.spent:
            break
        d_slack = jacobian @ step + values - slack
        d_prices = barrier / slack - prices - weight * d_slack
        overshoot = programme.overshoot(step)
        length = min(longest_step(slack, d_slack), 1 / max(overshoot, 1.0))
        damping = damping * 4 if overshoot > 1 else max(damping / 3, 1e-9)
        point = point + length * step
        slack = slack + length * d_slack
        prices = prices + longest_step(prices, d_prices) * d_prices
        before = cost
        cost, gradient, values, jacobian = programme.evaluate(point, gap)
        slack = np.maximum(slack, values)
        prices = np.clip(prices, barrier / slack * 1e-3, barrier / slack * 1e4)
        violation, moved = -values.min(initial=0.0), abs(cost - before)
        if gap < tolerance and moved < tolerance and violation < _FEASIBLE:
            break
        crawled = crawled + 1 if length < 0.03 and overshoot < 10 else 0
        hopeless = length > 0.5 and cost - 2 * (prices @ slack) - 6 * moved > to_beat
        if hopeless or (crawled > 4 and violation > 0.01):
            return None
    return point if np.isfinite(point).all() else None


def _damped_step(
    system: Floats, right: Floats, strides: Floats, damping: float
) -> tuple[Floats | None, float]:
    """Newton's step, with the damping raised until the system is positive definite."""
    scaled = system * strides * strides[:, None]
    diagonal = scaled.diagonal().copy()
    for _ in range(30):
        np.fill_diagonal(scaled, diagonal + damping)
        factor, failed = lapack.dpotrf(scaled, clean=False)
        if not failed:
            step = lapack.dpotrs(factor, right * strides)[0] * strides
            return (step if np.isfinite(step).all() else None), damping
        damping = max(damping * 4, 1e-5)
    return None, damping
