"""The default method: a quick first fit, then a search for fewer chargers."""

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.settings import Settings
from wrsn_ros.placement.assessment import ERROR_M
from wrsn_ros.placement.bound import lower_bound, solve_on_mounts
from wrsn_ros.placement.first_fit import first_fit
from wrsn_ros.placement.methods import METHODS, fitting_methods
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.search import Search


def solve(problem: Problem, options: Settings) -> Layout:
    tally = problem.tally()
    poses = first_fit(problem, tally)
    budget = problem.time_for(len(poses))
    if budget.spent:
        return Layout(poses, 1 if problem.scenario.placement.combine == "additive" else None)
    if not np.array_equal(poses, tally.poses) or tally.levels().min() < 1:
        poses = _serving_most(problem, poses, budget.share(0.6))
        served = problem.tally().levels_after(poses) >= 1
        if not served.any():
            return Layout(poses[:0])
        problem = problem.only(np.flatnonzero(served))

    additive = problem.scenario.placement.combine == "additive"
    # Interference only takes power away, so the bound also tells a phasor search when to stop.
    floor = lower_bound(problem, len(poses), budget.share(0.15 if additive else 0.03))
    search = Search(problem, poses)
    search.reduce(budget.share(0.15), floor)
    if additive and len(search.best) > floor:
        exact = solve_on_mounts(problem, budget.share(0.3))
        floor = max(floor, exact.lower_bound or 0)
        _adopt(problem, search, exact.poses)
    if len(search.best) > floor:
        for poses in _rivals(problem, len(search.best), budget.share(0.2)):
            _adopt(problem, search, poses)
    search.reduce(budget.share(0.93), floor)
    poses = _sturdiest(problem, search, problem.time_for(3 * len(search.best)))
    return Layout(poses, floor if additive else None)


def _sturdiest(problem: Problem, search: Search, budget: Budget) -> Floats:
    """As many chargers, moved to survive a usual mounting error, or else for a wider margin."""
    settings = problem.scenario.placement
    if settings.tolerance_m < ERROR_M and not budget.spent:
        tolerant = settings.model_copy(update={"tolerance_m": ERROR_M})
        stricter = problem.changed(scenario=problem.scenario.changed(placement=tolerant))
        attempt = Search(stricter, search.best)
        repaired = attempt.repair(budget.share(0.4))
        if repaired and problem.tally().levels_after(attempt.best).min() >= 1:
            return attempt.best
    if not budget.spent:
        search.widen(budget)
    return search.best


def _serving_most(problem: Problem, poses: Floats, budget: Budget) -> Floats:
    for_all = Search(problem, poses)
    for_all.serve_more(budget.share(0.6))
    found = [for_all.best, *_rivals(problem, np.inf, budget)]
    short = [int((problem.tally().levels_after(each) < 1).sum()) for each in found]
    return found[min(range(len(found)), key=lambda index: (short[index], len(found[index])))]


def _rivals(problem: Problem, enough: float, budget: Budget) -> list[Floats]:
    """What the other methods find by themselves, as far as that can be fewer than `enough`."""
    names = [name for name in fitting_methods(problem.scenario) if name != "optimal"]
    found = []
    for index, name in enumerate(names):
        if not budget.spent:
            share = budget.share(min(1.0, 2 / (len(names) - index)))
            rival = problem.changed(budget=share, enough=enough, finishes=False)
            found.append(METHODS[name].place(rival).poses)
    return found


def _adopt(problem: Problem, search: Search, poses: Floats) -> None:
    if len(poses) < len(search.best) and problem.tally().levels_after(poses).min() >= 1:
        search.restart(poses)
