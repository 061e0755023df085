"""Mehrotra's interior-point method for the dwell-time LP when every stop reaches every sensor.

Simplex codes assume a sparse matrix. On a dense one, a dozen Cholesky factorisations are many
times faster.
"""

import numpy as np
from scipy.linalg import blas, lapack

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats

_MOST_STEPS = 60


def solve_dense(rates: Floats, budget: Budget | None, gap: float) -> tuple[Floats, Floats]:
    """Seconds and prices for: least total time with `rates @ seconds >= 1`.

    Both are right to about `gap`, or as right as the budget allowed.
    """
    row_scale = rates.sum(axis=1)
    matrix = rates / row_scale[:, None]
    unit_s = float((1 / row_scale).max())
    need = 1 / (row_scale * unit_s)
    rows, columns = matrix.shape
    # Each primal value pairs with a dual one: a time with its loss, a surplus with its price.
    price = np.full(rows, 0.5 / matrix.sum(axis=0).max())
    primal = np.concatenate([np.full(columns, 1.5), 1.5 - need])
    dual = np.concatenate([1 - price @ matrix, price])
    for _ in range(_MOST_STEPS):
        if primal @ dual < gap * primal[:columns].sum() or (budget and budget.spent):
            break
        if not _step(matrix, need, primal, dual):
            break
    seconds, loss = primal[:columns], dual[:columns]
    unused = (seconds < loss * seconds.mean()) & (seconds < 100 * gap * seconds.mean())
    return np.where(unused, 0.0, seconds) * unit_s, dual[columns:] / row_scale


def _step(matrix: Floats, need: Floats, primal: Floats, dual: Floats) -> bool:
    """One predictor-corrector step, in place. False when rounding allows no more."""
    columns = matrix.shape[1]
    ratio = primal / dual
    normal = blas.dsyrk(1.0, (matrix * np.sqrt(ratio[:columns])).T, trans=1)
    normal[np.diag_indices_from(normal)] += ratio[columns:]
    factor, failed = lapack.dpotrf(normal, overwrite_a=True, clean=False)
    if failed:
        return False
    shortfall = need + primal[columns:] - matrix @ primal[:columns]

    def direction(target: Floats) -> tuple[Floats, Floats]:
        pull = target / dual - primal
        d_price = lapack.dpotrs(factor, shortfall + pull[columns:] - matrix @ pull[:columns])[0]
        d_dual = np.concatenate([-(d_price @ matrix), d_price])
        return pull - ratio * d_dual, d_dual

    d_primal, d_dual = direction(np.zeros_like(primal))
    reached = (primal + longest_step(primal, d_primal) * d_primal) @ (
        dual + longest_step(dual, d_dual) * d_dual
    )
    now = primal @ dual
    d_primal, d_dual = direction((reached / now) ** 3 * now / len(primal) - d_primal * d_dual)
    primal += longest_step(primal, d_primal) * d_primal
    dual += longest_step(dual, d_dual) * d_dual
    return True


def longest_step(values: Floats, change: Floats) -> float:
    """The longest part of `change`, up to all of it, that keeps every value positive."""
    return 0.995 / max(0.995, float((-change / values).max(initial=0.0)))
