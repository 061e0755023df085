"""Rolls out the paper's policies too: where requests leave little time, one can be luckier."""

import numpy as np

from wrsn_ros.scheduling.baselines import EarliestDeadlineFirst, NearestJobNext
from wrsn_ros.scheduling.p2s import PrimaryAndPasserBy
from wrsn_ros.scheduling.simulator import Simulator
from wrsn_ros.scheduling.state import Policy, State


def better_rival(state: State, losses: int) -> tuple[Policy, list[int]] | None:
    """The one that loses fewest, with their rows, if it loses fewer than this.

    Only for a simulated run at its start, since nothing else would unfold as simulated.
    """
    best = None
    if state.time_s == 0 and state.network.overhead_s == 0:
        for rival in (EarliestDeadlineFirst, NearestJobNext, PrimaryAndPasserBy):
            simulator = Simulator(state.network, state.end_s)
            simulator.run(rival(), until_deaths=losses)
            dead = np.flatnonzero(simulator.dies_s < state.end_s).tolist()
            if len(dead) < losses:
                best, losses = (rival(), dead), len(dead)
    return best
