"""A bare P2110 whose VCAP and DOUT pins the bridge reads."""

import logging
import math

import numpy as np
from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.bridge.link import Link, Sent
from wrsn_ros.drivers.bridge.settings import BridgeSettings
from wrsn_ros.drivers.bridge.wire import Code, Report
from wrsn_ros.drivers.harvest.efficiency import EfficiencySettings
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.model.observations import ABOVE_SCALE, BELOW_SCALE, Reading
from wrsn_ros.model.scenario import Scenario

# Read from the graph of DOUT against RF input in Powercast's P2110B datasheet.
_DOUT_V = (0.022, 0.035, 0.110, 0.275, 0.600, 1.200)
_INPUT_DBM = (-12.0, -10.0, -5.0, 0.0, 5.0, 10.0)
_ADC_COUNTS = 1024
_log = logging.getLogger(__name__)


class BridgeHarvestSettings(BridgeSettings, EfficiencySettings):
    sensor: str
    period_s: float = Field(0.2, ge=0.02, le=60)
    reference_v: float = Field(5.0, ge=2.7, le=5.5)
    capacitance_f: PositiveFloat | None = None

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if len(scenario.sensors) and self.sensor not in scenario.sensors.row_of:
            raise ValueError(f"the scenario has no sensor {self.sensor!r}")
        ports = [s.device(rig) for s in rig.harvest if isinstance(s, BridgeHarvestSettings)]
        if ports.count(self.device(rig)) > 1:
            raise ValueError("a bridge reads one P2110; give each its own `port`")

    def build(self, context: Context) -> "BridgeHarvest":
        return BridgeHarvest(self, self.link(context))


class BridgeHarvest:
    def __init__(self, settings: BridgeHarvestSettings, link: Link) -> None:
        self._settings, self._link = settings, link
        self._readings: list[Reading] = []
        self._due_s = -math.inf
        self._troubled = False
        link.join(self._hear)

    def _hear(self, sent: Sent, report: Report) -> None:
        if sent.code is not Code.SENSE:
            return
        settings = self._settings
        # The converter rounds down, so a count stands for the middle of its step.
        vcap_v, dout_v = (
            (count + 0.5) * settings.reference_v / _ADC_COUNTS
            for count in (report.vcap, report.dout)
        )
        input_dbm, power_w, flag = None, 0.0, BELOW_SCALE
        if dout_v >= _DOUT_V[0]:
            input_dbm = float(np.interp(math.log(dout_v), np.log(_DOUT_V), _INPUT_DBM))
            power_w = settings.harvested_w(input_dbm)
            flag = ABOVE_SCALE if dout_v > _DOUT_V[-1] else settings.flag(input_dbm)
        farads = settings.capacitance_f
        self._readings.append(
            Reading(
                sent.stack_s,
                settings.sensor,
                power_w,
                stored_j=None if farads is None else farads * vcap_v**2 / 2,
                voltage_v=vcap_v,
                rssi_dbm=input_dbm,
                source="estimated",
                flag=flag,
            )
        )

    def poll(self, now_s: float) -> list[Reading]:
        link = self._link
        link.pump(now_s)
        if now_s >= self._due_s and link.ask(Code.SENSE, now_s):
            self._due_s = now_s + self._settings.period_s
        if link.trouble and not self._troubled:
            _log.warning("no readings from sensor %s: %s", self._settings.sensor, link.trouble)
        self._troubled = bool(link.trouble)
        readings, self._readings = self._readings, []
        return readings

    def describe(self) -> str:
        return f"{self._link.describe()}; reads sensor {self._settings.sensor}"

    def close(self) -> None:
        self._link.leave(self._hear)
