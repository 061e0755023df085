"""Sensors that drain and ask for charge: the `on_demand:` block, and a schedule of visits."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from wrsn_ros.model.geometry import Point
from wrsn_ros.model.settings import Settings

DAY_S = 86_400.0


class OnDemandSettings(Settings):
    capacity_j: PositiveFloat = 13669.0
    request_below: float = Field(default=0.4, gt=0, lt=1)
    # The share of the charger's draw that reaches the sensor. None leaves it to the power law.
    efficiency: float | None = Field(default=None, gt=0, le=1)
    # For sensors that give none: drawn between these two, with `seed`.
    drain_w: tuple[NonNegativeFloat, NonNegativeFloat] = (0.06, 0.11)
    seed: NonNegativeInt = 0

    @field_validator("drain_w", mode="before")
    @classmethod
    def _one_serves_all(cls, given: Any) -> Any:
        return given if isinstance(given, list | tuple) else (given, given)

    @property
    def request_j(self) -> float:
        return self.request_below * self.capacity_j


class Visit(Settings):
    """A charge to full, which begins at `arrive_s`; with no sensor, a battery swap at home."""

    sensor: str | None
    arrive_s: float
    leave_s: float
    via: tuple[Point, ...] = ()
    robot: NonNegativeInt = 0


class Month(Settings):
    """Thirty days, or what is left of them."""

    end_day: float
    survival: float
    throughput_per_h: float
    unanswered_share: float
    metres_per_charge: float | None


class Schedule(Settings):
    """`given_up` is what the policy announced at the start; `deaths` maps ids to seconds."""

    format: Literal["wrsn-schedule/1"] = "wrsn-schedule/1"
    policy: str
    days: float
    sensor_count: int
    survivors: int
    estimated_survivors: float
    given_up: tuple[str, ...]
    deaths: dict[str, float]
    charges: int
    length_m: float
    throughput_per_h: float
    unanswered_share: float
    metres_per_charge: float | None
    months: tuple[Month, ...]
    # Where the robot stands to charge each sensor, if not at the sensor itself.
    stands: dict[str, Point]
    visits: tuple[Visit, ...]

    def to_json(self) -> str:
        """One line for each visit, as there are thousands."""
        whole = self.model_dump(mode="json")
        visits = ",".join(f"\n  {json.dumps(visit)}" for visit in whole.pop("visits"))
        head = json.dumps(whole, indent=1).removesuffix("\n}")
        return f'{head},\n "visits": [{visits}\n ]\n}}\n'

    def save(self, path: str | Path) -> None:
        Path(path).write_text(self.to_json(), encoding="utf-8")
