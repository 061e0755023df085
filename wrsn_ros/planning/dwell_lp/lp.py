"""Dwell times for given poses: the least that give every sensor its demand."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.interior_lp import solve_dense
from wrsn_ros.planning.problem import Problem

# Rates with a row for each sensor and a column for each pose: an array, or a sparse one.
Matrix = Any

DENSE_CELLS = 4_000_000
_INFINITY = highspy.kHighsInf
_INTERIOR_FROM = 120  # rows and columns
_SIMPLEX_ENTRIES = 150_000
_NEAREST_POSES = 40
_ROUNDING = 1e-3


class TimeLP:
    """Minimise the sum of `seconds` with `rates @ seconds >= 1`. Each solve starts from the last.

    `scale` holds a typical best rate for each sensor, which keeps the numbers near 1.
    """

    def __init__(self, scale: Floats) -> None:
        self._scale = scale
        self._unit_s = float(np.exp(-np.log(scale).mean()))
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("presolve", "off")
        self._highs.addRows(
            len(scale), 1 / (scale * self._unit_s), np.full(len(scale), _INFINITY), 0, [], [], []
        )

    def add(self, rates: Matrix) -> None:
        """Add one column for each column of `rates`."""
        columns = sparse.csc_array(rates)
        count = columns.shape[1]
        self._highs.addCols(
            count,
            np.ones(count),
            np.zeros(count),
            np.full(count, _INFINITY),
            columns.nnz,
            columns.indptr[:-1].astype(np.int32),
            columns.indices.astype(np.int32),
            columns.data / self._scale[columns.indices],
        )

    def drop(self, columns: Rows) -> None:
        self._highs.deleteCols(len(columns), columns.astype(np.int32))

    def solve(self, budget: Budget | None = None) -> tuple[Floats, Floats] | None:
        """Seconds for each column, and each sensor's price in seconds for its whole demand.

        None if no times meet every demand, or if the budget ran out first.
        """
        limit_s = self._highs.getRunTime() + budget.left_s if budget else _INFINITY
        self._highs.setOptionValue("time_limit", limit_s)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        seconds = np.maximum(solution.col_value, 0.0) * self._unit_s
        return seconds, np.maximum(solution.row_dual, 0.0) / self._scale


def suits_interior(rates: Matrix) -> bool:
    if sparse.issparse(rates) or not _INTERIOR_FROM <= len(rates) <= 3 * rates.shape[1]:
        return False
    return bool(np.count_nonzero(rates) > 0.3 * rates.size)


def least_times(rates: Matrix, budget: Budget | None = None) -> tuple[Floats, Floats] | None:
    """Seconds and prices as from `TimeLP.solve`, with every demand met to the last digit.

    None if some sensor gets nothing. When the budget runs out, the times are merely valid.
    """
    column, best = _best_columns(rates)
    if not best.all():
        return None
    if suits_interior(rates):
        solved: tuple[Floats, Floats] | None = solve_dense(rates, budget, 1e-7)
    else:
        solved = _by_simplex(rates, best, budget)
    seconds, prices = solved or (_balanced(rates, column, best), 1 / best)
    return topped_up(rates, seconds), prices


def topped_up(rates: Matrix, seconds: Floats, need: Floats | float = 1.0) -> Floats:
    """These times, lengthened until every sensor has its need. Each must have some rate."""
    missing = need - rates @ seconds
    if missing.max(initial=0.0) <= 0:
        return seconds
    short = np.flatnonzero(missing > 0)
    column, best = _best_columns(rates[short])
    used_column, used_best = _best_columns(rates[short] * (seconds > 0))
    # A shortfall from rounding is not worth a dwell of its own.
    keep = (missing[short] < _ROUNDING) & (used_best > _ROUNDING * best)
    extra = np.zeros_like(seconds)
    np.maximum.at(
        extra,
        np.where(keep, used_column, column),
        missing[short] / np.where(keep, used_best, best),
    )
    # Many top-ups overlap, so a part of them all is often enough.
    return seconds + extra * (missing[short] / (rates[short] @ extra)).max()


def retimed(problem: Problem, draft: Draft) -> Draft | None:
    """The same poses with the least times, less those not needed. None if they miss a sensor.

    With millions of pairs of sensor and pose, the times are good rather than least.
    """
    if not len(draft):
        return None
    rates = rate_matrix(problem, draft.poses)
    entries = rates.nnz if sparse.issparse(rates) else np.count_nonzero(rates)
    if entries <= _SIMPLEX_ENTRIES or (suits_interior(rates) and len(rates) <= 1200):
        solved = least_times(rates, problem.budget)
        return draft.timed(solved[0]) if solved else None
    column, best = _best_columns(rates)
    if not best.all():
        return None
    seconds = _balanced(rates, column, best)
    if sparse.issparse(rates) and not np.isfinite(problem.floor_reach_m).all():
        # The matrix leaves out what far poses give, which adds up.
        for _ in range(2 if problem.budget.left_s > 1e-7 * len(draft) * len(best) else 0):
            seconds = _rescaled(seconds, column, problem.shares(Draft(draft.poses, seconds)))
            far = problem.shares(Draft(draft.poses, seconds)) - rates @ seconds
            seconds = topped_up(rates, seconds, 1 - far)
    return draft.timed(seconds)


def made_up(problem: Problem, draft: Draft) -> Draft:
    """The same draft with any shortfalls made up, at new poses only where none reaches."""
    missing = 1 - problem.shares(draft)
    short = np.flatnonzero(missing > 1e-10)
    if not len(short):
        return draft
    rest = problem.part(short, missing[short], problem.start, problem.home)
    whole = completed(rest, draft)
    extra = topped_up(rate_matrix(rest, whole.poses), np.zeros(len(whole)))
    return whole.timed(np.append(draft.seconds, np.zeros(len(whole) - len(draft))) + extra)


def completed(problem: Problem, draft: Draft) -> Draft:
    """With the own pose of every sensor that the draft does not reach added at the end."""
    missed = np.ones(len(problem.sensors), dtype=bool)
    if len(draft):
        missed = _best_columns(rate_matrix(problem, draft.poses))[1] == 0
    return draft.plus(Draft(problem.own_poses[missed], 1 / problem.own_rates[missed]))


def rate_matrix(problem: Problem, poses: Floats) -> Matrix:
    """All the rates if they fit in memory; else, sparse, each sensor's from its nearest poses."""
    count = len(problem.sensors)
    if count * len(poses) <= DENSE_CELLS or len(poses) <= _NEAREST_POSES:
        blocks = np.array_split(np.arange(count), 1 + count * len(poses) // 60_000)
        return np.vstack([problem.rates(poses, rows) for rows in blocks])
    columns = KDTree(poses[:, :2]).query(problem.sensors.xy, _NEAREST_POSES)[1]
    values = problem.paired_rates(np.arange(count)[:, None], poses[columns])
    starts = np.arange(count + 1) * _NEAREST_POSES
    rates = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(count, len(poses)))
    rates.eliminate_zeros()
    return rates


def _by_simplex(rates: Matrix, best: Floats, budget: Budget | None) -> tuple[Floats, Floats] | None:
    lp = TimeLP(best)
    lp.add(rates)
    # A small programme takes a moment, and is worth that even after the deadline.
    return lp.solve(budget and Budget.of(max(budget.left_s, 0.02)))


def _best_columns(rates: Matrix) -> tuple[Rows, Floats]:
    """For each sensor, the column that gives it most, and that rate."""
    if not sparse.issparse(rates):
        return rates.argmax(axis=1), rates.max(axis=1)
    entries = rates.tocoo()
    rising = np.argsort(entries.data)
    column, best = np.zeros(rates.shape[0], dtype=np.intp), np.zeros(rates.shape[0])
    column[entries.row[rising]] = entries.col[rising]
    np.maximum.at(best, entries.row, entries.data)
    return column, best


def _balanced(rates: Matrix, column: Rows, best: Floats) -> Floats:
    """Valid times without an LP: each pose lasts until the sensors it is best for are served."""
    seconds = np.zeros(rates.shape[1])
    np.maximum.at(seconds, column, 1 / best)
    for _ in range(12):
        seconds = _rescaled(seconds, column, rates @ seconds)
    return topped_up(rates, seconds)


def _rescaled(seconds: Floats, column: Rows, shares: Floats) -> Floats:
    factor = np.zeros_like(seconds)
    np.maximum.at(factor, column, 1 / shares)
    return seconds * factor
