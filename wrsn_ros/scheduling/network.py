"""What is known of the sensors and the robot before anything happens."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Charger, Scenario
from wrsn_ros.model.wording import count_of, quantity
from wrsn_ros.scheduling.distances import Distances

_PAPER_EFFICIENCY = 0.5
# Stands for no drain, so that every time is finite.
_LEAST_DRAIN_W = 1e-100


@dataclass(frozen=True, eq=False)
class Network:
    """Arrays have a row for each sensor. `charge_w` is 0 where the robot can give nothing."""

    ids: tuple[str, ...]
    drain_w: Floats
    charge_w: Floats
    capacity_j: float
    request_j: float
    speed_mps: float
    move_j_per_m: float
    draw_w: float
    battery_j: float
    distances: Distances
    # What a real robot needs at each visit to turn, park and aim.
    overhead_s: float = 0.0
    # What to leave in a real sensor, against delays and a drain that is not quite as thought.
    margin_j: float = 0.0

    @cached_property
    def lasts_s_per_j(self) -> Floats:
        return 1 / np.maximum(self.drain_w, _LEAST_DRAIN_W)

    @cached_property
    def largest_charge_j(self) -> Floats:
        """The most that one battery can bring each sensor from home."""
        if math.isinf(self.battery_j) or not self.draw_w:
            round_trip_j = 2 * self.distances.home_m * self.move_j_per_m
            return np.where((self.charge_w > 0) & (round_trip_j <= self.battery_j), math.inf, 0.0)
        spare_j = self.battery_j - 2 * self.distances.home_m * self.move_j_per_m
        return spare_j * self.charge_w / self.draw_w

    @cached_property
    def always_fillable(self) -> NDArray[np.bool_]:
        return self.largest_charge_j > self.capacity_j

    def take(self, rows: Rows) -> "Network":
        return replace(
            self,
            ids=tuple(self.ids[row] for row in rows),
            drain_w=self.drain_w[rows],
            charge_w=self.charge_w[rows],
            distances=self.distances.take(rows),
        )

    @classmethod
    def of(cls, scenario: Scenario) -> "Network":
        sensors, robot = scenario.sensors, scenario.robot
        distances, watts = stands(scenario)
        efficiency = fixed_efficiency(scenario)
        if efficiency is not None:
            watts = np.where(watts > 0, efficiency * scenario.charger.draw_w, 0.0)
        return cls(
            sensors.ids,
            drains_w(scenario),
            watts,
            scenario.on_demand.capacity_j,
            scenario.on_demand.request_j,
            robot.speed_mps,
            robot.move_j_per_m,
            scenario.charger.draw_w,
            robot.battery_j or math.inf,
            distances,
        )


def fixed_efficiency(scenario: Scenario) -> float | None:
    """None leaves it to the power law. The default law is for comparing tours, and is no guide."""
    charger, default = scenario.charger, Charger()
    if (charger.alpha, charger.beta) == (default.alpha, default.beta):
        return scenario.on_demand.efficiency or _PAPER_EFFICIENCY
    return scenario.on_demand.efficiency


def drains_w(scenario: Scenario) -> Floats:
    settings, given_w = scenario.on_demand, scenario.sensors.drain_w
    # A stream of its own, or a random field with the same seed would drain by position.
    shares = np.random.default_rng([settings.seed, 6]).random(len(given_w))
    low_w, high_w = sorted(settings.drain_w)
    return np.where(np.isnan(given_w), low_w + shares * (high_w - low_w), given_w)


def stands(scenario: Scenario) -> tuple[Distances, Floats]:
    """Where the planner would charge each sensor alone, and the power law's watts from there."""
    # Every node of a mission imports this file, and few need the solvers.
    from wrsn_ros.model.budget import Budget
    from wrsn_ros.planning.planner import pose_problem

    sensors = scenario.sensors.changed(demand_j=np.ones(len(scenario.sensors)))
    problem = pose_problem(scenario.changed(sensors=sensors), "mission-time", Budget.of(math.inf))
    rows = [sensors.row_of[name] for name in problem.sensors.ids]
    xy, watts = np.tile(scenario.robot.home, (len(sensors), 1)), np.zeros(len(sensors))
    xy[rows] = problem.own_poses[:, :2]
    watts[rows] = Law.of(scenario).paired_w(
        sensors, np.array(rows, dtype=int), xy[rows], problem.own_poses[:, 2]
    )
    return Distances(problem.workspace, xy, scenario.robot.home), watts


def check_settings(scenario: Scenario, notify: Callable[[str], None]) -> None:
    """Says what is assumed, and raises InputError for what cannot work."""
    settings = scenario.on_demand
    if fixed_efficiency(scenario) and scenario.charger.draw_w == 0:
        raise InputError("charger.draw_w is 0, so on_demand.efficiency of it charges nobody")
    missing = int(np.isnan(scenario.sensors.drain_w).sum())
    if missing and "drain_w" not in settings.model_fields_set:
        low_w, high_w = settings.drain_w
        notify(
            f"No drain_w is given for {count_of(missing, 'sensor')}, so each drains between "
            f"{low_w:g} and {high_w:g} W. Give a drain_w column, or set on_demand.drain_w."
        )
    if "capacity_j" not in settings.model_fields_set:
        notify(f"Sensors hold {settings.capacity_j:g} J. Change that with on_demand.capacity_j.")
    if settings.efficiency is None and (efficiency := fixed_efficiency(scenario)):
        notify(
            f"Sensors charge at {quantity(efficiency * scenario.charger.draw_w, 'W')}: "
            f"charger.draw_w times an on_demand.efficiency of {efficiency:g}."
        )
