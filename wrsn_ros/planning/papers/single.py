"""`single`: a shortest tour through every sensor, each charged as if it were alone."""

from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered


def solve(problem: Problem, options: Settings) -> Draft:
    # The last of the time would hardly shorten the tour, and its many legs are still to route.
    return ordered(problem.within(0.8), Draft(problem.own_poses, 1 / problem.own_rates))
