"""Maps the ids that devices report under to the scenario's."""

from collections.abc import Sequence

from pydantic import Field

from wrsn_ros.drivers.settings import DriverSettings, Rig
from wrsn_ros.model.scenario import Scenario


class SensorIdSettings(DriverSettings):
    """`ids` gives the scenario's id for a device's. One left out keeps its own."""

    ids: dict[str, str] = Field(default_factory=dict)

    def check(self, rig: Rig, scenario: Scenario) -> None:
        known = scenario.sensors.row_of
        for sensor in self.ids.values():
            if known and sensor not in known:
                raise ValueError(f"ids: the scenario has no sensor {sensor!r}")

    def sensor_for(self, spellings: Sequence[str], scenario: Scenario) -> str | None:
        """The sensor that a device is, given the ways to write its id."""
        for spelling in spellings:
            if spelling in self.ids:
                return self.ids[spelling]
        free = (name for name in spellings if name not in self.ids.values())
        return next((name for name in free if name in scenario.sensors.row_of), None)
