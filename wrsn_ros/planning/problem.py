"""What a method is asked to solve."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wrsn_ros.model.budget import Budget, Reserve
from wrsn_ros.model.geometry import Floats, Point, Rows, path_length_m
from wrsn_ros.model.power import Law, floor_reach_m, reach_m
from wrsn_ros.model.scenario import Objective, Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.timing import aiming_rad, turning_rad
from wrsn_ros.planning.draft import Draft
from wrsn_ros.routing.ways import Ways
from wrsn_ros.routing.workspace import Workspace


@dataclass(frozen=True, eq=False)
class Problem:
    """Every sensor here has a demand and can be served, best from its row of `own_poses`.

    The scenario's range, beam and threshold are a hair tighter than the user's, so a method
    may go right up to them. `asked` is the user's own, with the sensors that were left out.
    """

    scenario: Scenario
    asked: Scenario
    objective: Objective
    start: Point
    ways: Ways
    own_poses: Floats
    budget: Budget
    rng: np.random.Generator
    seed: int = 0
    slack: float | None = None
    initial: Draft | None = None
    effort: float = 1.0  # how much longer than usual to search before calling it converged
    is_rival: bool = False  # run in a moment, for `optimal` to start from
    reserve: Reserve = field(default_factory=Reserve)

    @property
    def sensors(self) -> Sensors:
        return self.scenario.sensors

    @property
    def workspace(self) -> Workspace:
        return self.ways.workspace

    @property
    def home(self) -> Point:
        return self.scenario.robot.home

    @property
    def directional(self) -> bool:
        return self.scenario.charger.directional is not None

    @cached_property
    def law(self) -> Law:
        return Law.of(self.scenario)

    @cached_property
    def weights(self) -> tuple[float, float]:
        """The cost of a metre driven, and of a second of charging."""
        per_m, per_s = self.scenario.weights(self.objective)
        return per_m, per_s if per_m or per_s else 1.0  # if nothing costs anything, be quick

    @cached_property
    def stop_weights(self) -> tuple[float, float]:
        """The cost of a stop, and of a radian turned at one."""
        robot = self.scenario.robot
        if self.objective != "mission-time":
            return 0.0, 0.0
        return robot.stop_s or 0.0, 1 / (robot.turn_radps or np.inf)

    @property
    def usual_stop_cost(self) -> float:
        """With a turn of one radian, which is about the mean along a short tour."""
        return sum(self.stop_weights)

    @cached_property
    def has_facings(self) -> bool:
        return bool(self.law.back_db) and not np.isnan(self.sensors.facing_rad).all()

    @cached_property
    def given_stops(self) -> Floats | None:
        """The only points to stop at, if the scenario names any."""
        if self.scenario.stops is None:
            return None
        stops = np.array(self.scenario.stops, dtype=float).reshape(-1, 2)
        return stops[self.workspace.allowed(stops)]

    @cached_property
    def obstacles(self) -> KDTree:
        """Every sensor that the robot keeps clear of, served or not."""
        return KDTree(self.asked.sensors.xy)

    @cached_property
    def reach_m(self) -> Floats:
        return reach_m(self.scenario.charger, self.sensors)

    @cached_property
    def floor_reach_m(self) -> Floats:
        return floor_reach_m(self.scenario.charger, self.sensors, self.scenario.margin)

    @cached_property
    def has_edges(self) -> bool:
        """Whether power can drop to nothing, at a range, a threshold or the side of a beam."""
        return self.directional or bool(np.isfinite(self.floor_reach_m).any())

    @cached_property
    def own_rates(self) -> Floats:
        return self.paired_rates(np.arange(len(self.sensors)), self.own_poses)

    def changed(self, **fields: Any) -> "Problem":
        return replace(self, **fields)

    def within(self, fraction: float) -> "Problem":
        """The same problem with this fraction of the time that is left."""
        return replace(self, budget=self.budget.share(fraction))

    def expecting(self, dwells: int, *, routed: bool = False) -> "Problem":
        """With the time given back that finishing a plan of about this size will not need."""
        reserve = self.reserve
        whole_s = reserve.scoring_s + reserve.routing_s * (0.1 if routed else 1.0)
        kept_s = min(reserve.kept_s, whole_s * min(1.0, 2 * dwells / len(self.sensors)))
        budget = self.budget.less(kept_s - reserve.kept_s)
        return replace(self, budget=budget, reserve=replace(reserve, kept_s=kept_s))

    def part(self, rows: Rows, need: Floats | float, start: Point, end: Point) -> "Problem":
        """The problem of giving some sensors this share of their demand, between two points."""
        sensors = self.sensors.take(rows)
        scenario = self.scenario.changed(
            sensors=sensors.changed(demand_j=sensors.demand_j * need),
            robot=self.scenario.robot.model_copy(update={"home": end}),
        )
        part = replace(self, scenario=scenario, start=start, own_poses=self.own_poses[rows])
        part.__dict__["obstacles"] = self.obstacles  # slow to build, and the same
        return part

    def rates(self, poses: Floats, rows: NDArray[Any] | None = None) -> Floats:
        """The share of its demand that each sensor (rows) gets in a second at each pose."""
        chosen = np.arange(len(self.sensors)) if rows is None else rows
        return self.paired_rates(chosen[:, None], poses)

    def paired_rates(self, rows: NDArray[Any], poses: Floats) -> Floats:
        """The rate of each of these sensors from the pose that it broadcasts with."""
        sensors = self.sensors
        watts = self.law.paired_w(sensors, rows, poses, poses[..., 2], self.scenario.margin)
        return watts / sensors.demand_j[rows]

    def shares(self, draft: Draft) -> Floats:
        """The share of its demand that each sensor gets from the whole draft."""
        joules = self.law.harvested_j(
            self.sensors, draft.xy, draft.poses[:, 2], draft.seconds, self.scenario.margin
        )
        return joules / self.sensors.demand_j

    def rows_near(self, points: Floats) -> Rows:
        """The sensors that might be in reach of any of these points."""
        if not len(points):
            return np.arange(0)
        xy = self.sensors.xy
        outside_m = np.maximum(points.min(axis=0) - xy, xy - points.max(axis=0))
        limit_m = self.floor_reach_m * 1.001 + 1e-6
        return np.flatnonzero(np.maximum(outside_m[:, 0], outside_m[:, 1]) <= limit_m)

    def nearest_stops(self, points: Floats) -> Floats:
        """For each point, the nearest place where the robot may stop."""
        if self.given_stops is None:
            return self.workspace.nearest_allowed(points)
        return self.given_stops[self._given_tree.query(points)[1]]

    @cached_property
    def _given_tree(self) -> KDTree:
        return KDTree(self.given_stops)

    def waypoints(self, draft: Draft) -> Floats:
        """The start, each stop, and home."""
        return np.vstack([self.start, draft.stops, self.home])

    def legs_m(self, points: Floats) -> Floats:
        """The driving distance from each point to the next."""
        return self.ways.legs_m(points)

    def length_m(self, draft: Draft) -> float:
        return float(self.legs_m(self.waypoints(draft)).sum())

    def rough_cost(self, draft: Draft) -> float:
        """The cost by estimated distances, which spares finding every way of a long tour."""
        per_m, per_s = self.weights
        points = self.waypoints(draft)
        length_m = path_length_m(points) + np.sum(self.ways.wall_detours_m(points[:-1], points[1:]))
        return float(per_m * length_m + per_s * draft.seconds.sum()) + self.stops_cost(draft)

    def stops_cost(self, draft: Draft, *, routed: bool = False) -> float:
        """What stopping and turning cost. Unless `routed`, each way is taken to be straight."""
        per_stop, per_rad = self.stop_weights
        if not per_rad:
            return per_stop * len(draft.stops)
        corners, stops = self.waypoints(draft), np.arange(1, len(draft.stops) + 1)
        if routed and not self.workspace.is_open:
            ways = [(*self.ways.via(a, b), b) for a, b in pairwise(map(tuple, corners.tolist()))]
            corners = np.array([self.start, *chain(*ways)])
            stops = np.cumsum([len(way) for way in ways[:-1]])
        angle_rad = turning_rad(corners, stops)
        if self.directional:
            angle_rad += aiming_rad(draft.xy, draft.poses[:, 2])
        return per_stop * len(draft.stops) + per_rad * angle_rad

    def fits_battery(self, draft: Draft) -> bool:
        if (battery_j := self.asked.robot.battery_j) is None:
            return True
        per_m, per_s = self.asked.weights("energy")
        return bool(
            per_m * self.length_m(draft) + per_s * draft.seconds.sum() * 1.000001 <= battery_j
        )

    def cheapest(self, drafts: Iterable[Draft]) -> Draft:
        """The draft of least cost. Ways are found only for those that may be it."""
        first, *rest = sorted(drafts, key=self.rough_cost)
        if not rest:
            return first
        # A rough cost is too low, but for the errors in estimating walls.
        ceiling = self.cost(first) * (1.0 if self.asked.map is None else 1.05)
        return min([first, *(d for d in rest if self.rough_cost(d) < ceiling)], key=self.cost)

    def cost(self, draft: Draft) -> float:
        per_m, per_s = self.weights
        driving = per_m * self.length_m(draft) if per_m else 0.0
        return driving + per_s * float(draft.seconds.sum()) + self.stops_cost(draft, routed=True)
