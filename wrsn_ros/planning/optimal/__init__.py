"""`optimal`: stops, headings, times and order chosen together, for any charger and objective."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import retimed
from wrsn_ros.planning.methods import METHODS, fitting_methods
from wrsn_ros.planning.optimal.battery import may_bind, within_battery
from wrsn_ros.planning.optimal.fewest_stops import fewest_stops
from wrsn_ros.planning.optimal.least_cost import least_cost
from wrsn_ros.planning.optimal.least_time import least_time
from wrsn_ros.planning.problem import Problem

_MOST_SENSORS_FOR_RIVALS = 1000
_RIVALS_S = 0.4
_PROVED_WITHIN = 1.005


def solve(problem: Problem, options: Settings) -> Draft:
    # The matrices are small: more threads only wait for each other, above all on a busy machine.
    with threadpool_limits(1):
        searching = problem if problem.slack is None else problem.within(0.5)
        best = within_battery(searching, _best(searching.within(0.6 if may_bind(problem) else 1.0)))
        return best if problem.slack is None else fewest_stops(problem, best, problem.slack)


def _best(problem: Problem) -> Draft:
    if problem.weights[0]:
        return least_cost(problem, _rival_drafts)
    best = least_time(problem.within(0.9))
    if not problem.has_edges and problem.cost(best) < (best.lower_bound or 0) * _PROVED_WITHIN:
        return best
    winner = min([best, *_rival_drafts(problem)], key=problem.cost)
    return replace(winner, lower_bound=best.lower_bound)


def _rival_drafts(problem: Problem) -> list[Draft]:
    """What each other method makes of the problem, with its times made least."""
    if problem.initial is not None or len(problem.sensors) > _MOST_SENSORS_FOR_RIVALS:
        return []
    names = [name for name in fitting_methods(problem.asked) if name != "optimal"]
    problem = problem.changed(
        budget=Budget.of(min(problem.budget.left_s, _RIVALS_S * problem.effort))
    )
    drafts = []
    for done, name in enumerate(names):
        if problem.budget.spent:
            break
        # With a generator of its own, one that the clock cuts short does not change our search.
        turn = problem.within(1 / (len(names) - done)).changed(
            rng=np.random.default_rng(problem.seed), slack=None, effort=1.0, is_rival=True
        )
        try:
            draft = METHODS[name].solve(turn)
        except InputError:
            continue  # the method refuses this problem
        drafts.append(min(draft, retimed(problem, draft) or draft, key=problem.rough_cost))
    return drafts
