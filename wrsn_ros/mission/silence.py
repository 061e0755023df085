"""How much of a sensor's exposure its answers vouch for.

An answer shows that a sensor had power then, not that it had power for its whole dwell. Each
answer is held against the sensor's own rhythm, and exposure that none covers has "lapsed".
"""

import math

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats

# A gap is bridged up to so many usual gaps. A bare read says far less than a value does: a tag
# that needs seconds to wake harvests microwatts.
_BARE_GAPS, _BARE_LEAST_S, _BARE_MOST_S, _POWER_UP_S = 8.0, 0.5, 2.0, 1.0
_VALUE_GAPS, _VALUE_LEAST_S = 10.0, 2.0
_GAPS_TO_KNOW, _GAPS_AVERAGED = 3, 16
# After the latest answer, this share of the demand may be taken on trust.
_BARE_TAIL_SHARE, _VALUE_TAIL_SHARE = 0.03, 0.05
_NEXT_DUE_GAPS = 1.5
_LEAST_WAIT_S = 5.0
# Silence is no surprise at less than this share of the weakest power that was answered.
_FAINT_SHARE = 0.5
_FAINT_TRIAL_S = 3.0


class Silence:
    """All energies are exposures. A `strict` sensor is credited only where it answers."""

    CARRIED = ("strict", "lapsed_j", "unshown_j", "wait_j", "weakest_w")

    def __init__(self, demand_j: Floats) -> None:
        count = len(demand_j)
        self._demand_j = demand_j
        self.strict = np.zeros(count, dtype=bool)
        self.vouched_j = np.full(count, math.inf)  # the latest answer speaks for this much
        self.lapsed_j = np.zeros(count)  # since the latest answer, where one was to be expected
        self.unshown_j = np.zeros(count)  # ever
        self.wait_j = np.zeros(count)  # the least that a sensor is given in which to come back
        self.weakest_w = np.zeros(count)  # 0 until it has answered
        self._rhythms: dict[int, tuple[float, int]] = {}

    def overdue(self, exposure_j: Floats) -> NDArray[np.bool_]:
        return exposure_j > self.vouched_j

    def faint(self, watts: Floats) -> NDArray[np.bool_]:
        return watts < _FAINT_SHARE * self.weakest_w

    def out_of_reach(self, watts: Floats, here_j: Floats) -> NDArray[np.bool_]:
        return self.faint(watts) & (here_j > _FAINT_TRIAL_S * watts)

    def bridged(self, row: int, gap_s: float, *, bare: bool) -> bool:
        """Whether an answer speaks for the time in the beam since the one before."""
        usual_s, count = self._rhythms.get(row, (0.0, 0))
        if not bare:
            return count < _GAPS_TO_KNOW or gap_s <= max(_VALUE_GAPS * usual_s, _VALUE_LEAST_S)
        return gap_s <= (_bare_patience_s(usual_s) if count >= _GAPS_TO_KNOW else _POWER_UP_S)

    def answered(
        self, row: int, gap_s: float, exposure_j: float, watts: float, ratio: float, *, bare: bool
    ) -> None:
        """`watts` is the model's power, and `ratio` what a modelled joule counts for."""
        usual_s, count = self._rhythms.get(row, (0.0, 0))
        if gap_s > 0:
            if count >= _GAPS_TO_KNOW:  # One long silence must not make the next seem usual.
                gap_s = min(gap_s, max(_VALUE_GAPS * usual_s, _BARE_LEAST_S))
            count += 1
            usual_s += (gap_s - usual_s) / min(count, _GAPS_AVERAGED)
            self._rhythms[row] = usual_s, count
        demand_j = self._demand_j[row] / max(ratio, 1e-9)
        if bare:
            tail_j = min(watts * _bare_patience_s(usual_s), _BARE_TAIL_SHARE * demand_j)
        else:
            tail_j = min(watts * _VALUE_GAPS * usual_s, _VALUE_TAIL_SHARE * demand_j)
            tail_j = max(tail_j, watts * _NEXT_DUE_GAPS * usual_s)
        self.vouched_j[row] = exposure_j * (1 + 1e-9) + tail_j
        self.strict[row], self.lapsed_j[row] = bare, 0.0
        self.wait_j[row] = watts * max(_VALUE_GAPS * usual_s, _LEAST_WAIT_S)
        if not 0 < self.weakest_w[row] < watts:
            self.weakest_w[row] = watts

    def unpowered(self, row: int, exposure_j: float, watts: float) -> None:
        """It has answered, but what it said shows no power over this much exposure."""
        self.strict[row], self.vouched_j[row] = True, -math.inf
        self.unshown_j[row] += exposure_j
        if watts >= _FAINT_SHARE * self.weakest_w[row]:
            self.lapsed_j[row] += exposure_j

    def leave(self, overdue: NDArray[np.bool_], unsettled_j: Floats, watts: Floats) -> None:
        """Close the books on a place, from which the model gave these watts."""
        self.unshown_j += overdue * unsettled_j
        self.lapsed_j += (overdue & ~self.faint(watts)) * unsettled_j
        self.strict |= overdue
        self.begin()

    def forget(self, rows: NDArray[np.bool_], exposure_j: Floats) -> None:
        """This much exposure never was, so silence through it means nothing."""
        self.unshown_j = np.maximum(self.unshown_j - exposure_j, 0.0)
        self.lapsed_j[rows] = self.weakest_w[rows] = 0.0

    def begin(self) -> None:
        self.vouched_j = np.where(self.strict, -math.inf, math.inf)
        self._rhythms.clear()


def _bare_patience_s(usual_s: float) -> float:
    return min(max(_BARE_GAPS * usual_s, _BARE_LEAST_S), _BARE_MOST_S)
