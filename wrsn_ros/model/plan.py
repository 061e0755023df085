"""A plan: where to stop, where to aim and for how long."""

import json
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import ConfigDict, NonNegativeFloat, NonNegativeInt

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.scenario import Objective
from wrsn_ros.model.settings import Settings


class Dwell(Settings):
    heading_rad: float | None = None
    seconds: NonNegativeFloat


class Stop(Settings):
    x: float
    y: float
    via: tuple[Point, ...] = ()
    dwells: tuple[Dwell, ...]


class TripMark(Settings):
    robot: NonNegativeInt
    stops: NonNegativeInt


class Plan(Settings):
    model_config = ConfigDict(extra="ignore")

    format: Literal["wrsn-plan/1"] = "wrsn-plan/1"
    method: str = "custom"
    objective: Objective = "mission-time"
    stops: tuple[Stop, ...]
    home_via: tuple[Point, ...] = ()
    charge_time_s: NonNegativeFloat = 0.0
    length_m: NonNegativeFloat = 0.0
    lower_bound: float | None = None
    unserved: tuple[str, ...] = ()
    planned_time_s: NonNegativeFloat | None = None  # on the rig of the mission that drives it
    trips: tuple[TripMark, ...] | None = None  # where it is a fleet's trips, one after another

    def path(self, home: Point, start: Point | None = None) -> Floats:
        """Every corner driven, from `start` (by default home) to home."""
        corners = [start or home]
        for stop in self.stops:
            corners += [*stop.via, (stop.x, stop.y)]
        return np.array([*corners, *self.home_via, home], dtype=float)

    def dwell_columns(self) -> tuple[Floats, Floats, Floats]:
        """Position, heading (0 where there is none) and seconds of every dwell, in order."""
        rows = [
            (stop.x, stop.y, dwell.heading_rad or 0.0, dwell.seconds)
            for stop in self.stops
            for dwell in stop.dwells
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4)
        return table[:, :2], table[:, 2], table[:, 3]

    def to_json(self) -> str:
        unknown = {key for key in ("planned_time_s", "trips") if getattr(self, key) is None}
        return json.dumps(self.model_dump(mode="json", exclude=unknown), indent=1) + "\n"

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.to_json(), encoding="utf-8")
