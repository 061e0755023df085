"""The simulated rotator, and a transmitter that is fixed to the base."""

import math
from typing import ClassVar

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.protocols import (
    RotatorState,
)
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.model.scenario import Scenario


class NoRotatorSettings(DriverSettings):
    """The transmitter is fixed to the base, and faces `offset_deg` from its front."""

    real: ClassVar[bool] = False

    offset_deg: float = Field(0.0, ge=-360, le=360)

    def build(self, context: Context) -> "SimRotator":
        angle_rad = math.radians(self.offset_deg)
        return SimRotator(angle_rad, angle_rad, 1.0)


class SimRotatorSettings(DriverSettings):
    real: ClassVar[bool] = False

    min_deg: float = -180.0
    max_deg: float = 180.0
    speed_degps: PositiveFloat = 90.0

    def check(self, rig: Rig, scenario: Scenario) -> None:
        if self.min_deg > self.max_deg:
            raise ValueError("min_deg is above max_deg")

    def build(self, context: Context) -> "SimRotator":
        return SimRotator(*map(math.radians, (self.min_deg, self.max_deg, self.speed_degps)))


class SimRotator:
    def __init__(self, min_rad: float, max_rad: float, speed_radps: float) -> None:
        self._min_rad, self._max_rad = min_rad, max_rad
        self._speed_radps = speed_radps
        self._angle_rad = self._target_rad = min(max(0.0, min_rad), max_rad)
        self._time_s: float | None = None

    def aim(self, now_s: float, angle_rad: float) -> None:
        self.poll(now_s)
        self._target_rad = min(max(angle_rad, self._min_rad), self._max_rad)

    def poll(self, now_s: float) -> RotatorState:
        reach_rad = 0.0 if self._time_s is None else self._speed_radps * (now_s - self._time_s)
        self._time_s = now_s
        gap_rad = self._target_rad - self._angle_rad
        moving = abs(gap_rad) > reach_rad
        self._angle_rad = (
            self._angle_rad + math.copysign(reach_rad, gap_rad) if moving else self._target_rad
        )
        return RotatorState(self._angle_rad, moving, self._min_rad, self._max_rad)

    def stop(self, now_s: float) -> None:
        self._target_rad = self.poll(now_s).angle_rad

    def close(self) -> None:
        self._target_rad = self._angle_rad
