"""WISP 4.1 and 5 tags, heard through the reader that charges them.

A WISP puts its data in its EPC, so only the last three bytes, version and id, say who it is.
"""

import math
import re
from typing import TYPE_CHECKING

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from wrsn_ros.drivers.harvest.sensor_ids import SensorIdSettings
from wrsn_ros.drivers.impinj.driver import READER
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.settings import Settings

if TYPE_CHECKING:
    from wrsn_ros.drivers.impinj.charger import ImpinjCharger, TagRead

_EPC_BYTES = 12
_DATA_END = 9
_VERSIONS = (0x41, 0x51)


class VoltageField(Settings):
    """The defaults are those of the WISP 5 ADC demo: millivolts, behind a divider of one half."""

    byte: int = Field(1, ge=1, lt=_DATA_END)
    length: int = Field(2, ge=1, le=4)
    little_endian: bool = False
    volts_per_count: PositiveFloat = 0.002
    tag_type: int | None = Field(None, ge=0, le=255)

    def read_v(self, epc: bytes) -> float | None:
        if self.tag_type not in (None, epc[0]):
            return None
        data = epc[self.byte : self.byte + self.length]
        count = int.from_bytes(data, "little" if self.little_endian else "big")
        # A tag that answers has power: zero is a field that its firmware has not filled.
        return count * self.volts_per_count if count else None


class WispSettings(SensorIdSettings):
    voltage: VoltageField | None = None
    capacitance_f: PositiveFloat | None = None
    period_s: NonNegativeFloat = 0.0

    @field_validator("ids")
    @classmethod
    def _are_tags(cls, ids: dict[str, str]) -> dict[str, str]:
        for tag in ids:
            is_number = re.fullmatch(r"0|[1-9][0-9]{0,4}", tag) and int(tag) <= 0xFFFF
            if not is_number and not re.fullmatch(r"[45]1[0-9A-Fa-f]{4}", tag):
                raise ValueError(
                    f"{tag} is no WISP; give its id from 0 to 65535, or the last six hex digits "
                    'of its EPC in quotes, such as "51A3F0"'
                )
        return {tag.upper(): sensor for tag, sensor in ids.items()}

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if rig.charger.driver != "impinj":
            raise ValueError("WISPs are heard through the reader, so the charger must be `impinj`")
        if sum(source.driver == self.driver for source in rig.harvest) > 1:
            raise ValueError("one `wisp` block hears all the reader's tags; remove the others")
        if self.voltage is not None and self.voltage.byte + self.voltage.length > _DATA_END:
            raise ValueError("voltage: the field must lie within EPC bytes 1 to 8")
        if self.voltage is None and self.capacitance_f is not None:
            raise ValueError("capacitance_f needs a `voltage` field")

    def device(self, rig: Rig) -> str | None:
        return rig.charger.device(rig)

    def build(self, context: Context) -> "WispSource":
        return WispSource(self, context.scenario, context.shared[READER])

    def reading(self, tag: "TagRead", scenario: Scenario) -> Reading | None:
        """None for any other kind of tag. A WISP that is no sensor's keeps its hex digits."""
        epc = tag.epc
        if len(epc) != _EPC_BYTES or epc[_DATA_END] not in _VERSIONS:
            return None
        label, number = epc[_DATA_END:].hex().upper(), int.from_bytes(epc[-2:], "big")
        voltage_v = self.voltage.read_v(epc) if self.voltage else None
        capacitance_f = self.capacitance_f
        return Reading(
            tag.time_s,
            self.sensor_for((label, label.lower(), str(number)), scenario) or label,
            stored_j=0.5 * capacitance_f * voltage_v**2 if capacitance_f and voltage_v else None,
            voltage_v=voltage_v,
            rssi_dbm=tag.rssi_dbm,
            # A bare read proves only that the tag has power; how much is the model's word.
            source="estimated" if voltage_v is None else "measured",
        )


class WispSource:
    """A tag may answer hundreds of times a second, so a rig may ask for one read in each period."""

    def __init__(self, settings: WispSettings, scenario: Scenario, reader: "ImpinjCharger") -> None:
        self._settings, self._scenario, self._reader = settings, scenario, reader
        self._kept_s: dict[str, float] = {}

    def poll(self, now_s: float) -> list[Reading]:
        readings = []
        for tag in self._reader.take_tags(now_s):
            if (reading := self._settings.reading(tag, self._scenario)) is None:
                continue
            since_s = tag.time_s - self._kept_s.get(reading.sensor, -math.inf)
            if abs(since_s) >= self._settings.period_s:
                self._kept_s[reading.sensor] = tag.time_s
                readings.append(reading)
        return readings

    def describe(self) -> str:
        return "shares the reader's connection; tags can answer only while it transmits"

    def close(self) -> None:
        self._kept_s.clear()
