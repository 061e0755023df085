"""The P2S paper's measures of a simulated run."""

import math

import numpy as np

from wrsn_ros.model.on_demand import DAY_S, Month
from wrsn_ros.scheduling.simulator import Simulator

_MONTH_S = 30 * DAY_S


class Metrics:
    def __init__(self, *robots: Simulator) -> None:
        histories = [robot.history for robot in robots]
        self._arrive_s = np.array([visit.arrive_s for h in histories for visit in h.visits])
        self._driven_m = np.concatenate([history.driven_m for history in histories])
        asked_s = np.concatenate([history.asked_s for history in histories])
        self._is_charge = ~np.isnan(asked_s)
        self._dies_s = np.concatenate([robot.dies_s for robot in robots])
        # Every request, with each sensor's last, which was never answered.
        self._asked_s = np.concatenate([asked_s[self._is_charge], *(r.asks_s for r in robots)])
        self._closed_s = np.concatenate([self._arrive_s[self._is_charge], self._dies_s])

    def between(self, from_s: float, to_s: float) -> Month:
        during = (from_s <= self._arrive_s) & (self._arrive_s < to_s)
        charges = int((during & self._is_charge).sum())
        requests = int(((self._asked_s < to_s) & (self._closed_s >= from_s)).sum())
        return Month(
            end_day=to_s / DAY_S,
            survival=float((self._dies_s >= to_s).mean()),
            throughput_per_h=3600 * charges / (to_s - from_s),
            unanswered_share=1 - charges / requests if requests else 0.0,
            metres_per_charge=float(self._driven_m[during].sum()) / charges if charges else None,
        )

    def months(self, end_s: float) -> tuple[Month, ...]:
        starts_s = _MONTH_S * np.arange(math.ceil(end_s / _MONTH_S))
        return tuple(self.between(from_s, min(from_s + _MONTH_S, end_s)) for from_s in starts_s)
