"""Plays a policy against the rules, jumping from one event to the next.

Sensors start full. One is charged only after it asks, always to full, and does not drain
meanwhile. A dead one stays dead. A battery swap at home is instant.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wrsn_ros.model.geometry import Point
from wrsn_ros.model.on_demand import Visit
from wrsn_ros.scheduling.distances import HOME_PLACE
from wrsn_ros.scheduling.network import Network
from wrsn_ros.scheduling.state import Choice, Policy, State, next_errand, pre_empts


@dataclass
class History:
    """`asked_s` and `driven_m` run beside `visits`; a battery swap was asked for at NaN."""

    visits: list[Visit] = field(default_factory=list)
    asked_s: list[float] = field(default_factory=list)
    driven_m: list[float] = field(default_factory=list)


class Simulator:
    def __init__(self, network: Network, end_s: float) -> None:
        self._network, self._end_s = network, end_s
        self._quiet_s = (network.capacity_j - network.request_j) * network.lasts_s_per_j
        self._life_s = network.capacity_j * network.lasts_s_per_j
        self._full_s = np.zeros(len(network.ids))
        self.asks_s, self.dies_s = self._quiet_s.copy(), self._life_s.copy()
        self.history = History()
        self._time_s, self._battery_j = 0.0, network.battery_j
        self._position = network.distances.points[HOME_PLACE]
        self._via: list[Point] = []
        self._driven_m = 0.0

    def state(self) -> State:
        network, time_s = self._network, self._time_s
        stored_j = np.maximum(network.capacity_j - network.drain_w * (time_s - self._full_s), 0.0)
        asking = (self.asks_s <= time_s) & (stored_j > 0)
        return State(
            network, time_s, self._end_s, self._position, self._battery_j, stored_j, asking
        )

    def run(self, policy: Policy, until_deaths: int | None = None) -> None:
        errand = next_errand(policy, self.state())
        while self._time_s < self._end_s:
            if until_deaths is not None and (self.dies_s < self._time_s).sum() >= until_deaths:
                return
            if errand is None:
                self._time_s = min(self._next_request_s(), self._end_s)
            elif (changed := self._approach(policy, errand)) != errand:
                errand = changed
                continue
            elif isinstance(errand, str):
                self._battery_j = self._network.battery_j
                self._record(None, self._time_s, math.nan)
            elif max(self._time_s, self.asks_s[errand]) < self._end_s:
                self._charge(errand)
            else:
                return
            if self._time_s < self._end_s:
                errand = next_errand(policy, self.state())

    def _next_request_s(self) -> float:
        return float(self.asks_s[self.asks_s > self._time_s].min(initial=math.inf))

    def _approach(self, policy: Policy, errand: int | Literal["home"]) -> Choice:
        """Drives there and returns the errand, unless a new request changes the policy's mind."""
        place = HOME_PLACE if isinstance(errand, str) else errand
        while not self._drive(place, self._next_request_s() if pre_empts(policy) else math.inf):
            if (changed := next_errand(policy, self.state())) != errand:
                if self._driven_m and self._via[-1:] != [self._position]:
                    self._via.append(self._position)
                return changed
        return errand

    def _drive(self, place: int, until_s: float) -> bool:
        """Whether the robot arrived by then."""
        network, end = self._network, self._network.distances.points[place]
        corners = network.distances.corners(self._position, end)
        # The robot takes the time that the policy counted on, so that its forecasts hold.
        due_s = (
            self._time_s + network.distances.allowed_m(self._position, place) / network.speed_mps
        )
        for index, (x, y) in enumerate((*corners, end)):
            leg_m = math.dist(self._position, (x, y))
            made_m = min(leg_m, (until_s - self._time_s) * network.speed_mps)
            self._driven_m += made_m
            self._battery_j -= made_m * network.move_j_per_m
            if made_m < leg_m:
                (from_x, from_y), share = self._position, made_m / leg_m
                self._position = (from_x + share * (x - from_x), from_y + share * (y - from_y))
                self._time_s = until_s
                return False
            self._position = (x, y)
            self._time_s = min(self._time_s + leg_m / network.speed_mps, until_s)
            if index < len(corners):
                self._via.append(self._position)
        self._time_s = max(self._time_s, due_s)
        return True

    def _charge(self, row: int) -> None:
        network, asked_s = self._network, self.asks_s.item(row)
        arrive_s = max(self._time_s, asked_s)
        if arrive_s > self.dies_s[row]:
            self._via.append(self._position)
            return
        used_j = network.drain_w.item(row) * (arrive_s - self._full_s.item(row))
        stay_s = used_j / network.charge_w.item(row)
        self._battery_j -= stay_s * network.draw_w
        self._full_s[row] = self._time_s = arrive_s + stay_s
        self.asks_s[row] = self._time_s + self._quiet_s[row]
        self.dies_s[row] = self._time_s + self._life_s[row]
        self._record(network.ids[row], arrive_s, asked_s)

    def _record(self, sensor: str | None, arrive_s: float, asked_s: float) -> None:
        if arrive_s < self._end_s:
            history, via = self.history, tuple(self._via)
            history.visits.append(
                Visit(sensor=sensor, arrive_s=arrive_s, leave_s=self._time_s, via=via)
            )
            history.asked_s.append(asked_s)
            history.driven_m.append(self._driven_m)
        self._via, self._driven_m = [], 0.0
