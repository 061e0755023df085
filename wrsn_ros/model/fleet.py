"""A fleet's plan: for each robot, its trips from home to home."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ConfigDict, Field, NonNegativeFloat

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Objective
from wrsn_ros.model.settings import Settings

# From Okabe and Ito's and Tol's palettes, which colour-blind readers can tell apart.
# None is amber, which is the beam's.
_COLOURS = ("#7b2d9e", "#009e73", "#d55e00", "#56b4e9", "#882255", "#999933", "#cc79a7", "#332288")


def robot_colour(number: int) -> str:
    """The same in every plot and page."""
    return _COLOURS[number % len(_COLOURS)]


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

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.to_json(), encoding="utf-8")
