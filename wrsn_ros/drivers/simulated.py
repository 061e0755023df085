"""The simulated charger, and the simulated field as a source of readings."""

from typing import ClassVar

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.lease import LeaseClock
from wrsn_ros.drivers.protocols import (
    ChargerState,
    HarvestSource,
)
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.model.scenario import Scenario

# The key in `Context.shared` of the source that carries the simulated field's readings.
FIELD_READINGS = "field readings"


class SimChargerSettings(DriverSettings):
    real: ClassVar[bool] = False

    eirp_w: PositiveFloat | None = None

    def build(self, context: Context) -> "SimCharger":
        return SimCharger(self.eirp_w)


class SimCharger:
    def __init__(self, eirp_w: float | None = None) -> None:
        self._eirp_w = eirp_w
        self._lease = LeaseClock()
        self._time_s = 0.0

    def hold(self, now_s: float, until_s: float) -> None:
        self._time_s = now_s
        self._lease.granted(now_s, until_s)

    def off(self, now_s: float) -> None:
        self._lease.ended(now_s)

    def poll(self, now_s: float) -> ChargerState:
        self._time_s = now_s
        return self._lease.state(now_s, eirp_w=self._eirp_w)

    def close(self) -> None:
        self._lease.ended(self._time_s)


class SimHarvestSettings(DriverSettings):
    real: ClassVar[bool] = False

    period_s: float | None = Field(None, ge=1e-3)

    def check(self, rig: Rig, scenario: Scenario) -> None:
        if sum(source.driver == "sim" for source in rig.harvest) > 1:
            raise ValueError("there is only one simulated field to listen to")

    def build(self, context: Context) -> HarvestSource:
        return context.shared[FIELD_READINGS]
