"""A quick placement: cross the field, and add a charger for each sensor that is still short."""

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.wording import count_of
from wrsn_ros.placement.moves import Chooser
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.relocation import Relocator
from wrsn_ros.placement.sites import NO_POSES
from wrsn_ros.placement.tally import Tally

MOST_CHARGERS = 10_000
_GOAL = 1.3
_FOCUS_WEIGHT = 3.0
_REPAIR_STEPS = 25
_PAIRS_ALWAYS_PLACED = 1_000_000  # of sensor and charger
_LEAST_CARE_S, _GRACE_S = 0.2, 1.0


def first_fit(problem: Problem, tally: Tally) -> Floats:
    """The tally's chargers and as many more as it takes, or as help. Hurries once time is up."""
    relocator = Relocator(problem, tally)
    care = Budget.of(max(problem.budget.left_s / 2, _LEAST_CARE_S))
    order = np.argsort(problem.xy[:, np.ptp(problem.xy, axis=0).argmax()], kind="stable")
    tries, once_served = np.zeros(len(problem)), np.zeros(len(problem), dtype=bool)
    best, fewest_short, idle_steps = tally.poses, len(problem) + 1, 0
    while True:
        levels = tally.levels()
        short = levels < 1
        once_served |= ~short
        if short.sum() < fewest_short:
            best, fewest_short, idle_steps = tally.poses, int(short.sum()), 0
        waiting = order[(short & (tries <= problem.patience))[order]]
        abandoned = not problem.finishes and problem.time_for(len(tally.poses)).spent
        if abandoned or not len(waiting) or len(tally.poses) > 1.2 * len(best) + problem.patience:
            return best
        # A charger added for a sensor that interference has undone tends to undo two more.
        if once_served[waiting].all() and idle_steps < _REPAIR_STEPS and not care.spent:
            relocator.step(levels)
            idle_steps += 1
            continue
        _check_size(problem, len(tally.poses), len(waiting))
        focus, idle_steps = int(waiting[once_served[waiting].argmin()]), 0
        tries[focus] += 1
        hurried = tries[focus] == 1 and care.spent and problem.time_for(len(tally.poses)).spent
        if hurried and problem.sites.mounts is None:
            pose: Floats | None = problem.own_poses[focus]
        else:
            pose = _pose_for(problem, tally, relocator.chooser, levels, focus, tries[focus])
        if pose is None:
            tries[focus] = np.inf
        else:
            tally.add(pose)


def finished(problem: Problem, tally: Tally, method: str) -> Layout:
    """What one of the paper's methods placed, made up by first fit if it stopped early."""
    placed, late = len(tally.poses), problem.own_budget.spent
    abandoned = placed >= problem.enough or (late and not problem.finishes)
    if abandoned or (tally.levels() >= 1).all():
        return Layout(tally.poses)
    before = tally.poses
    poses = first_fit(problem, tally)
    if poses is before:
        return Layout(poses)
    cause = "ran out of time" if late else "made no more progress"
    note = f"{method} {cause} after {count_of(placed, 'charger')}, so first fit finished the job"
    return Layout(poses, notes=(note,))


def _check_size(problem: Problem, chargers: int, waiting: int) -> None:
    if chargers >= MOST_CHARGERS:
        raise InputError(
            f"these sensors need more than {MOST_CHARGERS:,} chargers, the most that can be "
            "placed at once; lower the duty cycle, or split the field"
        )
    large = chargers * len(problem) > _PAIRS_ALWAYS_PLACED
    if large and problem.time_for(chargers).less(-_GRACE_S).spent:
        raise InputError(
            f"a time limit of {problem.budget.allowed_s:g} s is too short: after "
            f"{count_of(chargers, 'charger')}, {waiting:,} of {len(problem):,} sensors were still "
            "unserved; allow more with --time-limit, or split the field"
        )


def _pose_for(
    problem: Problem, tally: Tally, chooser: Chooser, levels: Floats, focus: int, tries: float
) -> Floats | None:
    """A pose that raises this sensor, and serves others too as far as it can."""
    own = problem.own_poses[focus : focus + 1]
    if problem.sites.mounts is not None and own[0, 3] in tally.poses[:, 3]:
        own = NO_POSES
    drawn = chooser.around(problem.own_poses[focus], 0.6 * chooser.radius_m[focus], focus)
    drawn = np.concatenate([drawn, own])
    if not len(drawn):
        return None
    gains = np.minimum(tally.levels_with(drawn[None], np.array([focus]))[0], 1.0) - levels[focus]
    if gains.max() <= 1e-6 * (1 - levels[focus]):
        return None
    weights = np.ones(len(problem))
    weights[focus] = _FOCUS_WEIGHT * tries
    # Each try asks for more of what can be had, so that a weak sensor is not strung along.
    helpful = drawn[gains >= gains.max() * (1 - 0.5**tries)]
    return chooser.best(helpful, NO_POSES, levels, weights, _GOAL)[0]
