"""A fleet's plan: for each robot, its trips from home to home."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.plan import Plan, Stop, TripMark
from wrsn_ros.model.scenario import Objective
from wrsn_ros.model.settings import Settings

# From Okabe and Ito's and Tol's palettes, which colour-blind readers can tell apart.
# None is amber, which is the beam's.
_COLOURS = ("#7b2d9e", "#009e73", "#d55e00", "#56b4e9", "#882255", "#999933", "#cc79a7", "#332288")
AT_HOME_M = 0.3  # A robot this near to its home is taken to be there.
_SHARED_KEYS = {"method", "objective", "charge_time_s", "length_m", "unserved"}


def robot_colour(number: int) -> str:
    """The same in every plot and page."""
    return _COLOURS[number % len(_COLOURS)]


def robot_namespace(number: int) -> str:
    return f"robot_{number}"


def robot_topic(number: int, name: str) -> str:
    """Where one process has all the robots. A name from the root would be the same for all."""
    return f"{robot_namespace(number)}/{name.lstrip('~/')}"


class FleetRobot(Settings):
    model_config = ConfigDict(extra="ignore")

    trips: tuple[Plan, ...]


class Fleet(Settings):
    """`mission_time_s` is the time until the last robot is home. The other figures are sums."""

    model_config = ConfigDict(extra="ignore")

    format: Literal["wrsn-fleet/1"] = "wrsn-fleet/1"
    method: str = "custom"
    objective: Objective = "mission-time"
    mission_time_s: NonNegativeFloat = 0.0
    charge_time_s: NonNegativeFloat = 0.0
    length_m: NonNegativeFloat = 0.0
    unserved: tuple[str, ...] = ()
    robots: tuple[FleetRobot, ...] = Field(min_length=1)

    @property
    def trips(self) -> tuple[Plan, ...]:
        return tuple(trip for robot in self.robots for trip in robot.trips)

    def dwell_columns(self) -> tuple[Floats, Floats, Floats]:
        """As a plan's, trip after trip."""
        columns = zip(
            *(trip.dwell_columns() for trip in (Plan(stops=()), *self.trips)), strict=True
        )
        xy, heading_rad, seconds = map(np.concatenate, columns)
        return xy, heading_rad, seconds

    def joined(self, home: Point) -> Plan:
        """As the one plan that a mission carries and records. `Fleet.of` takes it apart again."""
        stops: list[Stop] = []
        marks: list[TripMark] = []
        back: tuple[Point, ...] = ()
        for number, robot in enumerate(self.robots):
            for trip in (trip for trip in robot.trips if trip.stops):
                first, *rest = trip.stops
                stops += [first.model_copy(update={"via": (*back, *first.via)}), *rest]
                marks.append(TripMark(robot=number, stops=len(trip.stops)))
                back = (*trip.home_via, home)
        kept = self.model_dump(include=_SHARED_KEYS)
        return Plan(stops=tuple(stops), home_via=back[:-1], trips=tuple(marks), **kept)

    @classmethod
    def of(cls, plan: Plan, home: Point, count: int = 1) -> "Fleet":
        """With at least `count` robots. A plain plan is one trip of the first."""
        marks = (TripMark(robot=0, stops=len(plan.stops)),) if plan.trips is None else plan.trips
        count = max([count, *(mark.robot + 1 for mark in marks)])
        robots: list[list[Plan]] = [[] for _ in range(count)]
        end, home_via = len(plan.stops), plan.home_via
        for mark in (mark for mark in marks[::-1] if 0 < mark.stops <= end):
            first, *rest = plan.stops[end - mark.stops : end]
            end -= mark.stops
            out = first.via.index(home) + 1 if end and home in first.via else 0
            stops = (first.model_copy(update={"via": first.via[out:]}), *rest)
            trip = Plan(
                method=plan.method, objective=plan.objective, stops=stops, home_via=home_via
            )
            robots[mark.robot].insert(0, trip)
            home_via = first.via[: max(out - 1, 0)]
        kept = plan.model_dump(include=_SHARED_KEYS)
        return cls(robots=tuple(FleetRobot(trips=tuple(trips)) for trips in robots), **kept)

    def to_json(self) -> str:
        unused = {"robots": {"__all__": {"trips": {"__all__": {"planned_time_s", "trips"}}}}}
        return json.dumps(self.model_dump(mode="json", exclude=unused), indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.to_json(), encoding="utf-8")
