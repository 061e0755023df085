"""How a real rotator is mounted: its limits, its zero and the way that it counts."""

import math
from typing import Any, Literal

from pydantic import Field

from wrsn_ros.drivers.protocols import RotatorState
from wrsn_ros.drivers.settings import DriverSettings, Rig
from wrsn_ros.model.scenario import Scenario


class MountSettings(DriverSettings):
    """`min_deg` and `max_deg` are on the device's own scale, which grows in `direction` as seen
    from above. At the scale's zero the beam is `offset_deg` anticlockwise from the base's front.
    """

    min_deg: float = -180.0
    max_deg: float = 180.0
    offset_deg: float = Field(0.0, ge=-360, le=360)
    direction: Literal["anticlockwise", "clockwise"] = "anticlockwise"
    tolerance_deg: float = Field(1.0, gt=0, le=45)

    def check(self, rig: Rig, scenario: Scenario) -> None:
        if self.min_deg > self.max_deg:
            raise ValueError("min_deg is above max_deg")

    @property
    def _sense(self) -> float:
        return 1.0 if self.direction == "anticlockwise" else -1.0

    def to_device_deg(self, angle_rad: float) -> float:
        """The device's setting for a beam this far from the base's front, within the limits."""
        if not math.isfinite(angle_rad):
            raise ValueError(f"cannot aim at {angle_rad}")
        device_deg = self._sense * (math.degrees(angle_rad) - self.offset_deg)
        return min(max(device_deg, self.min_deg), self.max_deg)

    def to_base_rad(self, device_deg: float) -> float:
        return math.radians(self.offset_deg + self._sense * device_deg)

    def state(self, device_deg: float, moving: bool, **details: Any) -> RotatorState:
        min_rad, max_rad = sorted(map(self.to_base_rad, (self.min_deg, self.max_deg)))
        tolerance_rad = math.radians(self.tolerance_deg)
        return RotatorState(
            self.to_base_rad(device_deg), moving, min_rad, max_rad, tolerance_rad, **details
        )
