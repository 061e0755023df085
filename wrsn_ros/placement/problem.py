"""A placement problem, as every method sees it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.placement import Combine
from wrsn_ros.model.power import reach_m
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.placement.radio import Radio, Rows
from wrsn_ros.placement.reception import input_for_w
from wrsn_ros.placement.sites import Sites
from wrsn_ros.placement.tally import AdditiveTally, PhasorTally, Tally
from wrsn_ros.placement.worst_case import WorstCaseTally

# Methods aim this far above each need, so that rounding cannot leave a sensor short.
_HAIR = 1e-8
_LEAST_NEED_W = 1e-18  # keeps levels within single precision
_CHECKING_S_PER_PAIR = 3e-7


def need_w(scenario: Scenario) -> Floats:
    """What must reach each sensor: enough for its duty cycle, and to wake its rectifier."""
    watts = scenario.placement.need_w(scenario.sensors)
    if scenario.charger.rectifier is not None:
        watts = input_for_w(scenario.charger.rectifier, watts)
    return np.where(
        watts > 0, np.maximum(watts, max(scenario.charger.min_power_w, _LEAST_NEED_W)), 0
    )


def empty_tally(radio: Radio, combine: Combine, needs_w: Floats) -> Tally:
    if combine == "additive":
        return AdditiveTally(radio, needs_w)
    return PhasorTally(radio, needs_w) if radio.exact else WorstCaseTally(radio, needs_w)


@dataclass(frozen=True)
class Layout:
    """What a method found. `lower_bound` is on the number of chargers, and proved."""

    poses: Floats
    lower_bound: int | None = None
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Problem:
    """The scenario holds only sensors that need power and that are not proved beyond help."""

    scenario: Scenario
    sites: Sites
    own_poses: Floats  # the best for each sensor alone
    budget: Budget
    seed: int
    effort: float = 1.0  # scales how long a search goes on without progress
    # For a method that runs only as another's rival: it may give up once it has `enough`
    # chargers, and need not finish its placement when time runs out.
    enough: float = np.inf
    finishes: bool = True

    def __len__(self) -> int:
        return len(self.scenario.sensors)

    def changed(self, **fields: Any) -> "Problem":
        """The copy draws the same random numbers as this one did at first."""
        return replace(self, **fields)

    def only(self, rows: Rows) -> "Problem":
        sensors = self.scenario.sensors.take(np.arange(len(self))[rows])
        return self.changed(
            scenario=self.scenario.changed(sensors=sensors), own_poses=self.own_poses[rows]
        )

    @property
    def xy(self) -> Floats:
        return self.scenario.sensors.xy

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    @cached_property
    def radio(self) -> Radio:
        return Radio(self.scenario, self.scenario.placement.tolerance_m)

    @cached_property
    def need_w(self) -> Floats:
        return need_w(self.scenario) * (1 + _HAIR)

    @cached_property
    def own_budget(self) -> Budget:
        """For one of the paper's methods, which leaves first fit time to finish for it."""
        return self.budget.share(0.75) if self.finishes else self.budget

    @property
    def patience(self) -> int:
        """How many chargers a method may add that bring no further sensor to its need."""
        if self.sites.mounts is not None:
            return len(self.sites.mounts)
        return 2 * self.scenario.placement.max_per_sensor + 8

    def tally(self) -> Tally:
        return empty_tally(self.radio, self.scenario.placement.combine, self.need_w)

    def radius_m(self, level: float = 1.0) -> Floats:
        """How far away one charger gives each sensor this level; negative if nowhere."""
        charger, sensors = self.scenario.charger, self.scenario.sensors
        watts = np.maximum(level * self.need_w, charger.min_power_w)
        radius_m = np.sqrt(charger.alpha * sensors.gain / watts) - charger.beta
        return np.minimum(radius_m, reach_m(charger, sensors))

    def time_for(self, chargers: int) -> Budget:
        """The budget, less what checking this many chargers will take."""
        return self.budget.less(_CHECKING_S_PER_PAIR * chargers * len(self))
