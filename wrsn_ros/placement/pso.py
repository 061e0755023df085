"""The paper's Algorithm 2: one swarm for the whole field, with more chargers until it succeeds."""

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.placement.first_fit import finished
from wrsn_ros.placement.greedy import merit
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.radio import row_blocks
from wrsn_ros.placement.swarm import Quest, SwarmOptions, fewest_for

Options = SwarmOptions


def solve(problem: Problem, options: Options) -> Layout:
    tally = problem.tally()

    def fitness(groups: Floats) -> Floats:
        blocks = row_blocks(len(problem), groups[..., 0].size)
        return merit(np.vstack([tally.levels_with(groups, rows) for rows in blocks]), options.ties)

    quest = Quest(fitness, len(problem), problem.sites.low)
    tally.reset(fewest_for(problem, quest, options, problem.enough - 1))
    return finished(problem, tally, "pso")
