"""Proved lower bounds on the number of chargers under additive power.

Give each sensor a price. A placement that serves everyone earns the sum of the prices, and a
charger earns from each sensor its price times the share of its need that it meets, at most 1. So
the sum of the prices, over the most that one charger can earn, bounds the number of chargers.
"""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.radio import row_blocks
from wrsn_ros.placement.sites import NO_POSES, poses_at
from wrsn_ros.planning.dwell_lp.lp import TimeLP
from wrsn_ros.routing.geometry import least_in_cells

_MOST_LP_SENSORS = 400
_MOST_MILP_PAIRS = 60_000
_MOST_BOXES = 20_000
_NEW_COLUMNS = 80
_GAP = 0.003
_ROUNDING = 1e-6


def lower_bound(problem: Problem, known: int, budget: Budget) -> int:
    """Holds for every allowed position, and so for any grid. `known` chargers are enough."""
    lp = None
    if len(problem) <= _MOST_LP_SENSORS:
        lp = TimeLP(np.ones(len(problem)))
        lp.add(_shares(problem, problem.own_poses))
    bound = 1
    while bound < known and not budget.spent:
        solved = lp.solve(budget) if lp else None
        prices = solved[1] if solved else _prices_by_crowding(problem, budget.share(0.3))
        most, richest = _most_earned(problem, prices, budget)
        bound = max(bound, math.ceil(prices.sum() / most - _ROUNDING))
        if not lp or not solved or most < 1 + 3 * _GAP or bound >= prices.sum() - _ROUNDING:
            break
        lp.add(_shares(problem, richest))
    return bound


def solve_on_mounts(problem: Problem, budget: Budget) -> Layout:
    """With few mounts the problem is a small integer programme, which proves a better bound."""
    mounts = problem.sites.mounts
    if mounts is None or len(mounts) * len(problem) > _MOST_MILP_PAIRS or budget.spent:
        return Layout(NO_POSES)
    ones = np.ones(len(mounts))
    result = milp(
        ones,
        constraints=LinearConstraint(_shares(problem, mounts), lb=1.0),
        integrality=ones,
        bounds=Bounds(0, 1),
        options={"time_limit": budget.left_s, "presolve": False},
    )
    if result.x is None:
        return Layout(NO_POSES)
    return Layout(mounts[result.x > 0.5], math.ceil(max(result.mip_dual_bound, 0) - _ROUNDING))


def _shares(problem: Problem, poses: Floats, nearer_m: float = 0.0) -> Floats:
    watts = problem.radio.ceiling_w(problem.radio.paths(poses[None]), nearer_m)[0]
    return np.minimum(watts / problem.need_w[:, None], 1.0)


def _earned(
    problem: Problem, prices: Floats, poses: Floats, budget: Budget, nearer_m: float = 0.0
) -> Floats:
    """By a charger at each pose, or at most by one that near to it. Infinite once time is up."""
    earned = np.full(len(poses), np.inf)
    for block in row_blocks(len(poses), len(problem)):
        if budget.spent:
            break
        earned[block] = prices @ _shares(problem, poses[block], nearer_m)
    return earned


def _prices_by_crowding(problem: Problem, budget: Budget) -> Floats:
    """Without an LP: low where a charger would reach many sensors."""
    prices = np.ones(len(problem))
    for _ in range(3):
        earned = _earned(problem, prices, problem.own_poses, budget)
        if np.isfinite(earned).all():
            prices = prices / earned
    return prices


def _most_earned(problem: Problem, prices: Floats, budget: Budget) -> tuple[float, Floats]:
    """An upper bound on what one charger earns, by branch and bound, and poses that earn much."""
    sites = problem.sites
    if sites.mounts is not None:
        earned = _earned(problem, prices, sites.mounts, budget)
        return float(earned.max()), sites.mounts[np.argsort(-earned)[:_NEW_COLUMNS]]
    centres, half_m = (sites.low + sites.high)[None] / 2, (sites.high - sites.low) / 2
    most, found, richest = float(prices.sum()), 0.0, NO_POSES
    while 0 < len(centres) < _MOST_BOXES and half_m.max() > 1e-5:
        step_m = np.where(np.arange(2) == half_m.argmax(), half_m / 2, 0.0)
        half_m = half_m - step_m
        poses = poses_at(np.vstack([centres - step_m, centres + step_m]))
        ceilings = _earned(problem, prices, poses, budget, float(np.hypot(*half_m)))
        hopeful = ceilings > found * (1 + _GAP)
        poses, ceilings = poses[hopeful], ceilings[hopeful]
        earned = _earned(problem, prices, poses, budget)
        if budget.spent:
            break
        found = float(earned.max(initial=found))
        most = min(most, float(ceilings.max(initial=found * (1 + _GAP))))
        if (gainful := earned > 1 + _GAP).any():
            chosen = least_in_cells(poses[gainful, :2], -earned[gainful], _NEW_COLUMNS)
            richest = np.vstack([richest, poses[gainful][chosen]])
            if len(richest) > 2 * _NEW_COLUMNS and most < 1.3 * found and len(centres) > 1000:
                break
        centres = poses[:, :2]
    return most, richest
