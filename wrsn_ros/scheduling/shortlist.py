"""A quick guess at whom the robot can keep alive, for a rollout to try."""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.scheduling.network import Network
from wrsn_ros.scheduling.order_search import Costs, Rows, Start

# In the first rush, sensors are found with something left, so a charge is this much of the most.
_RUSH_STAY = 0.85


class Shortlist:
    """Two things limit the robot: its time in the long run, and the first rush of requests.

    Sensors that start full and drain alike all ask at once. So the cheapest alone are a poor
    choice: some dearer ones, which ask while the robot would be idle, must be among them.
    """

    def __init__(self, network: Network, start: Start, end_s: float, rows: Rows) -> None:
        costs, drain_w = Costs.of(network, rows), network.drain_w[rows]
        left_s = start.dies_s[rows] - start.time_s
        self._due_s = left_s - costs.floor_j / drain_w
        self._asks_s = np.maximum(left_s - network.request_j / drain_w, 0.0)
        stay_s = costs.life_s * drain_w / network.charge_w[rows]
        self._service_s = _RUSH_STAY * stay_s + costs.driving_s
        # Only the part of the run that a sensor's present charge does not cover costs anything.
        uncovered = np.clip(1 - self._due_s / (end_s - start.time_s), 0.0, 1.0)
        self._rows, self._share = rows, costs.share * uncovered
        self._order = np.argsort(self._share, kind="stable")
        self.ranked: list[int] = rows[self._order].tolist()
        self.needy: list[int] = self.ranked[int((uncovered == 0).sum()) :]
        self.life_s: Floats = np.zeros(len(network.ids))
        self.life_s[rows] = costs.life_s
        self._least_share = np.zeros(len(network.ids))
        self._least_share[rows] = costs.least_share * uncovered

    def most(self, rows: list[int]) -> int:
        """How many of these, from the first, might at best fit into the robot's time."""
        return int(np.searchsorted(self._least_share[rows].cumsum(), 1.0, side="right"))

    def pick(self, caution: float) -> list[int]:
        """The cheapest that fit, were every visit to take `caution` times as long as expected."""
        turn = np.argsort(np.argsort(self._due_s))
        nobody = (0.0, -math.inf, math.inf)
        queue = np.array([np.full(len(turn), value) for value in nobody])
        service_s, asks_s, due_s = queue
        picked, load = [], 0.0
        for index in self._order[len(self.ranked) - len(self.needy) :]:
            share = caution * self._share[index]
            if load + share > 1:
                break
            job = (caution * self._service_s[index], self._asks_s[index], self._due_s[index])
            queue[:, turn[index]] = job
            ahead_s = service_s.cumsum() - service_s
            if (np.maximum.accumulate(asks_s - ahead_s) + ahead_s > due_s).any():
                queue[:, turn[index]] = nobody
            else:
                picked.append(int(self._rows[index]))
                load += share
        return picked
