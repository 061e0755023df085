"""The default policy: simulate the run ahead, give up those who cannot be kept, and follow that.

It uses only the state, which holds positions, drains and present levels. When a real run drifts
so far that the rollout's order would lose a sensor, it makes a new one from where it is.
"""

import math
from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from wrsn_ros.scheduling.distances import HOME_PLACE
from wrsn_ros.scheduling.order_search import Start, Step
from wrsn_ros.scheduling.rivals import better_rival
from wrsn_ros.scheduling.rollout import Rollout
from wrsn_ros.scheduling.state import HOME, Choice, Mask, Policy, State, pre_empts

_ON_TIME_S = 1e-3


class Optimal:
    def __init__(self) -> None:
        self._steps: deque[Step] = deque()
        self._hopes: list[int] = []  # those not given up at the start
        self._kept: list[int] = []
        self._barred: list[int] = []  # hopes that could not be charged at the last rollout
        self._untroubled = np.zeros(0, dtype=bool)  # hopes that then seemed to need nothing
        self._complete = False  # whether the steps reach the end of the run
        self._expected_s = 0.0
        self._sent_home = False
        self._sent_from: State | None = None
        self._rival: Policy | None = None
        self.preemptive = False

    def start(self, state: State) -> list[int]:
        """The rows of the sensors that will die."""
        self._hopes = list(range(len(state.stored_j)))
        rollout = self._roll_out(state, whole=math.isfinite(state.end_s))
        doomed = (rollout.dies_s(rollout.steps) < state.end_s) & (state.network.drain_w > 0)
        doomed[self._kept] = False
        self._hopes, self._barred = np.flatnonzero(~doomed).tolist(), []
        if rival := better_rival(state, int(doomed.sum())):
            self._rival, dead = rival
            self.preemptive = pre_empts(self._rival)
            return dead
        return np.flatnonzero(doomed).tolist()

    def __call__(self, state: State) -> Choice:
        if self._rival is not None:
            return self._rival(state)
        self._strike_off(state)
        if not self._still_good(state):
            self._roll_out(state, whole=False)
        if not self._steps or not self._next_savable(state):
            return None
        step = self._steps[0]
        by_home = step.by_home and not self._sent_home and not state.fresh_at_home
        if by_home or not state.can_go_straight(step.row):
            self._sent_home = True
            return HOME
        self._sent_from = state
        return step.row

    def _strike_off(self, state: State) -> None:
        """The first step is done once its sensor holds much more than it would have alone."""
        before, self._sent_from = self._sent_from, None
        if before is not None:
            network, row = state.network, self._steps[0].row
            alone_j = before.stored_j[row] - network.drain_w[row] * (state.time_s - before.time_s)
            half_j = (network.capacity_j - network.request_j) / 2
            if state.stored_j[row] > max(alone_j, 0.0) + half_j:
                self._expected_s, self._sent_home = self._steps.popleft().leave_s, False

    def _still_good(self, state: State) -> bool:
        if not self._complete and len(self._steps) <= len(self._kept):
            return False
        if any(state.network.charge_w[row] > 0 for row in self._barred):
            return False
        if self._untroubled.any() and (self._untroubled & _troubled(state)).any():
            return False
        on_time = self._sent_home or abs(state.time_s - self._expected_s) < _ON_TIME_S
        return self._next_savable(state) and (on_time or self._holds(state))

    def _roll_out(self, state: State, *, whole: bool) -> Rollout:
        network, start = state.network, _start_of(state)
        rollout = Rollout(network, start, state.end_s, self._hopes)
        all_kept = rollout.keep_all()
        if not all_kept and network.margin_j and self._kept:  # This is what the margin was for.
            rollout = Rollout(replace(network, margin_j=0.0), start, state.end_s, self._hopes)
            all_kept = rollout.keep_all()
        if not all_kept:
            rollout.choose()
        until_s = state.end_s if whole or not rollout.kept else rollout.trial_end_s
        rollout.play(until_s)
        self._steps, self._kept = deque(rollout.steps), rollout.kept
        self._barred = [row for row in self._hopes if network.charge_w[row] <= 0]
        self._untroubled = ~_troubled(state)
        self._untroubled[self._kept] = False
        self._complete = until_s >= state.end_s or not rollout.kept
        self._expected_s, self._sent_home = state.time_s, False
        return rollout

    def _next_savable(self, state: State) -> bool:
        row = self._steps[0].row if self._steps else None
        return row is None or state.can_save(row)

    def _holds(self, state: State) -> bool:
        """Whether the coming steps still reach everyone with half the margin to spare."""
        network, start = state.network, _start_of(state)
        time_s, place, dies_s = start.time_s, start.place, start.dies_s
        for row, by_home, *_ in islice(self._steps, 2 * len(self._kept)):
            for goal in (HOME_PLACE, row) if by_home else (row,):
                time_s += float(network.distances.between_m(place, goal)) / network.speed_mps
                time_s, place = time_s + network.overhead_s, goal
            drain_w, charge_w = network.drain_w[row], network.charge_w[row]
            found_j = min((dies_s[row] - time_s) * drain_w, network.request_j)
            if not (found_j > network.margin_j / 2 and charge_w > 0):
                return False
            time_s = dies_s[row] - found_j / drain_w + (network.capacity_j - found_j) / charge_w
            dies_s[row] = time_s + network.capacity_j / drain_w
        return bool(dies_s[self._kept].min(initial=math.inf) >= min(time_s, state.end_s))


def _troubled(state: State) -> Mask:
    """Who would die before the end, if left alone."""
    return (state.network.drain_w > 0) & (state.time_s + state.left_s < state.end_s)


def _start_of(state: State) -> Start:
    """A robot between places counts as being at the nearest, once it has driven there."""
    network = state.network
    lengths_m = np.append(state.distance_m, state.home_m)
    place = HOME_PLACE if state.home_m == 0 else int(lengths_m.argmin())
    return Start(
        state.time_s + lengths_m[place] / network.speed_mps,
        place,
        state.battery_j - lengths_m[place] * network.move_j_per_m,
        state.time_s + state.left_s,
    )
