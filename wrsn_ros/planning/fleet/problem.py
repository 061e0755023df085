"""What a fleet is asked, and what its trips cost."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.problem import Problem

# A trip stays this far under the battery, so that rounding cannot put it over.
_HAIR = 1e-7


@dataclass(frozen=True, eq=False)
class Trips:
    """Each draft is one trip from home to home. A robot drives its own in this order."""

    drafts: tuple[Draft, ...]
    robot_of: tuple[int, ...]

    @classmethod
    def of(cls, drafts: list[Draft], robot_of: list[int] | tuple[int, ...]) -> "Trips":
        """Without those that are empty."""
        kept = [number for number, draft in enumerate(drafts) if len(draft)]
        return cls(tuple(drafts[n] for n in kept), tuple(int(robot_of[n]) for n in kept))

    @cached_property
    def joined(self) -> Draft:
        return joined(list(self.drafts))

    def with_dwells(self, poses: Floats, seconds: Floats) -> "Trips":
        """Row for row in place of `joined`, less the dwells that get no time."""
        edges = np.cumsum([len(draft) for draft in self.drafts])[:-1]
        parts = zip(np.split(poses, edges), np.split(seconds, edges), strict=True)
        return Trips.of([Draft(p, s).timed(s) for p, s in parts], self.robot_of)


def joined(drafts: list[Draft]) -> Draft:
    poses = np.vstack([np.empty((0, 3)), *(draft.poses for draft in drafts)])
    return Draft(poses, np.concatenate([np.empty(0), *(draft.seconds for draft in drafts)]))


@dataclass(frozen=True, eq=False)
class FleetProblem:
    """`problem` is that of one robot with no battery. Without `recharge_s`, one trip each."""

    problem: Problem
    robots: int
    battery_j: float
    recharge_s: float | None

    @cached_property
    def timed(self) -> Problem:
        """Whatever the objective, its costs are seconds."""
        return self.problem.changed(objective="mission-time")

    @property
    def usable_j(self) -> float:
        return self.battery_j * (1 - 10 * _HAIR)

    @property
    def has_battery(self) -> bool:
        return math.isfinite(self.battery_j)

    @property
    def per_m_j(self) -> float:
        return self.problem.asked.robot.move_j_per_m

    @property
    def draw_w(self) -> float:
        return self.problem.asked.charger.draw_w

    @property
    def balanced(self) -> bool:
        """Whether to share by time. Sharing costs driving, which `energy` will not pay for."""
        return self.robots > 1 and not (self.problem.objective == "energy" and self.per_m_j)

    def within(self, fraction: float) -> "FleetProblem":
        return replace(self, problem=self.problem.within(fraction))

    def energy_j(self, draft: Draft) -> float:
        return self.per_m_j * self.problem.length_m(draft) + self.draw_w * draft.seconds.sum()

    def fits(self, draft: Draft) -> bool:
        return not self.has_battery or self.energy_j(draft) <= self.battery_j * (1 - _HAIR)

    def robot_times_s(self, trips: Trips) -> Floats:
        recharge_s = self.recharge_s or 0.0
        trips_s = [self.timed.cost(draft) + recharge_s for draft in trips.drafts]
        times_s = np.bincount(np.array(trips.robot_of, dtype=np.intp), trips_s, self.robots)
        return np.maximum(times_s - recharge_s, 0.0)

    def rank(self, trips: Trips) -> tuple[float, float]:
        """Lower is better: the energy overdrawn, then the objective, with time to break ties."""
        over_j = sum(self.energy_j(d) - self.usable_j for d in trips.drafts if not self.fits(d))
        times_s = self.robot_times_s(trips)
        if self.problem.objective == "mission-time":
            return over_j, times_s.max() + 1e-4 * times_s.mean()
        cost = sum(map(self.problem.cost, trips.drafts))
        return over_j, float(f"{cost:.7g}") * (1 + 1e-8 * math.log1p(times_s.max()))

    def best(self, *trials: Trips | None) -> Trips:
        return min((trips for trips in trials if trips is not None), key=self.rank)

    def dealt(self, drafts: list[Draft]) -> Trips:
        """The longest trip first, each to the robot that has least to do so far."""
        times_s = [self.timed.cost(draft) + (self.recharge_s or 0.0) for draft in drafts]
        loads_s, robot_of = np.zeros(self.robots), [0] * len(drafts)
        for trip in np.argsort(times_s)[::-1].tolist():
            robot_of[trip] = robot = int(loads_s.argmin())
            loads_s[robot] += times_s[trip]
        return Trips.of(drafts, robot_of)
