"""WISP 4.1 and 5 tags, heard through the reader that charges them.

A WISP puts its data in its EPC, so only the last three bytes, version and id, say who it is.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from pydantic import NonNegativeFloat, PositiveFloat, field_validator

from wrsn_ros.drivers.harvest.sensor_ids import SensorIdSettings
from wrsn_ros.drivers.impinj.driver import READER
from wrsn_ros.drivers.impinj.epc import (
    DATA_END,
    EPC_BYTES,
    WISP_4,
    WISP_5,
    VoltageField,
    WakeUpField,
    stock_count,
)
from wrsn_ros.drivers.impinj.twins import Twins
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.model.observations import REPEATED, SHARED_ID, Reading
from wrsn_ros.model.scenario import Scenario

if TYPE_CHECKING:
    from wrsn_ros.drivers.impinj.charger import ImpinjCharger, TagRead

_STOCK_4_ID = 321
# Reads are the evidence that a tag has power, so they are never thinned out further than this.
_LONGEST_PERIOD_S = 1.0
# Over less time, a step of the count says more of the reader's timing than of power.
_COUNT_PERIOD_S = 0.25


class WispSettings(SensorIdSettings):
    voltage: VoltageField | None = None
    wake_ups: WakeUpField | None = None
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
        for name, part in (("voltage", self.voltage), ("wake_ups", self.wake_ups)):
            if part is not None and part.byte + part.length > DATA_END:
                raise ValueError(f"{name}: the field must lie within EPC bytes 1 to 8")
        if self.wake_ups is None:
            if self.voltage is None and self.capacitance_f is not None:
                raise ValueError("capacitance_f needs a `voltage` or a `wake_ups` field")
        elif self.capacitance_f is None:
            raise ValueError("wake_ups needs capacitance_f, to turn the count into energy")
        elif self.wake_ups.on_v <= self.wake_ups.off_v:
            raise ValueError("wake_ups: on_v must be above off_v")

    def _doubt(self, rig: Rig, scenario: Scenario) -> str:
        """What can be said of shared ids without transmitting."""
        ids = self.ids
        for tag, sensor in ids.items():
            number = str(int(tag[2:], 16)) if len(tag) == 6 else None
            if number is not None and ids.get(number, sensor) != sensor:
                return (
                    f"Warning: {tag} and {number} are the same id, given to {sensor} and "
                    f"{ids[number]}; two tags with one id can be told apart only by their version"
                )
        stock = self.sensor_for((f"41{_STOCK_4_ID:04X}", str(_STOCK_4_ID)), scenario)
        if stock is None and getattr(rig.charger, "preset", None) == "wisp5":
            return ""
        if len(scenario.sensors) == 1:
            return ""
        return (
            f"Warning: every stock WISP 4.1 has the same id, {_STOCK_4_ID}, and two tags with one "
            "id cannot be told apart. Compile each with its own WISP_EZ_ID and with ENABLE_SLOTS, "
            "or say `preset: wisp5` if you have none; `wrsn doctor --tags` looks for such tags"
        )

    def device(self, rig: Rig) -> str | None:
        return rig.charger.device(rig)

    def build(self, context: Context) -> "WispSource":
        doubt = self._doubt(context.rig, context.scenario)
        return WispSource(self, context.scenario, context.shared[READER], doubt)

    def reading(self, tag: "TagRead", scenario: Scenario) -> Reading | None:
        """None for any other kind of tag. A WISP that is no sensor's keeps its hex digits."""
        epc = tag.epc
        if len(epc) != EPC_BYTES or epc[DATA_END] not in (WISP_4, WISP_5):
            return None
        label, number = epc[DATA_END:].hex().upper(), int.from_bytes(epc[-2:], "big")
        voltage_v = self.voltage.read_v(epc) if self.voltage else None
        farads, energy_j, wrap_j = self.capacitance_f, None, None
        if self.wake_ups and farads and (count := self.wake_ups.count(epc)):
            each_j = self.wake_ups.each_j(farads)
            energy_j, wrap_j = count * each_j, 256**self.wake_ups.length * each_j
        return Reading(
            tag.time_s,
            self.sensor_for((label, label.lower(), str(number)), scenario) or label,
            energy_j=energy_j,
            energy_wrap_j=wrap_j,
            stored_j=0.5 * farads * voltage_v**2 if farads and voltage_v else None,
            voltage_v=voltage_v,
            rssi_dbm=tag.rssi_dbm,
            # A bare read proves only that the tag has power; how much is the model's word.
            source="estimated" if voltage_v is None and energy_j is None else "measured",
        )


@dataclass(slots=True)
class _Tag:
    """What was last passed on from the tag, or tags, behind one id."""

    twins: Twins = field(default_factory=Twins)
    kept_s: float = -math.inf
    counted_s: float = -math.inf
    energy_j: float | None = None
    voltage_v: float | None = None

    def news(self, reading: Reading) -> Reading:
        """A tag repeats its EPC until it samples again, so only a change is a new value."""
        due = abs(reading.time_s - self.counted_s) >= _COUNT_PERIOD_S
        if reading.energy_j not in (None, self.energy_j) and due:
            self.energy_j, self.counted_s = reading.energy_j, reading.time_s
        elif reading.energy_j is not None:
            reading = replace(reading, energy_j=None, energy_wrap_j=None)
        if reading.voltage_v not in (None, self.voltage_v):
            self.voltage_v = reading.voltage_v
        elif reading.voltage_v is not None:
            reading = replace(reading, voltage_v=None, stored_j=None, flag=REPEATED)
        if reading.voltage_v is None and reading.energy_j is None:
            reading = replace(reading, source="estimated")
        return replace(reading, flag=SHARED_ID) if self.twins.found else reading


class WispSource:
    """A tag may answer hundreds of times a second, so a rig may ask for one read in each period."""

    def __init__(
        self, settings: WispSettings, scenario: Scenario, reader: "ImpinjCharger", doubt: str = ""
    ) -> None:
        self._settings, self._scenario, self._reader = settings, scenario, reader
        self._doubt = doubt
        self._tags: defaultdict[tuple[str, bytes], _Tag] = defaultdict(_Tag)

    def poll(self, now_s: float) -> list[Reading]:
        readings, period_s = [], min(self._settings.period_s, _LONGEST_PERIOD_S)
        for read in self._reader.take_tags(now_s):
            if (reading := self._settings.reading(read, self._scenario)) is None:
                continue
            tag = self._tags[reading.sensor, read.epc[-2:]]
            self._watch(tag.twins, read.epc)
            if abs(read.time_s - tag.kept_s) >= period_s:
                tag.kept_s = read.time_s
                readings.append(tag.news(reading))
        return readings

    def _watch(self, twins: Twins, epc: bytes) -> None:
        voltage, wake_ups = self._settings.voltage, self._settings.wake_ups
        # Firmware for which a rig names a type may well send several.
        typed = any(part is not None and part.tag_type is not None for part in (voltage, wake_ups))
        kind = (epc[DATA_END],) if typed else (epc[DATA_END], epc[0])
        if wake_ups is not None and (count := wake_ups.count(epc)):
            twins.hear(kind, count)
        else:
            twins.hear(kind, None if typed else stock_count(epc), epc[1:DATA_END])

    def describe(self) -> str:
        told = "shares the reader's connection; tags can answer only while it transmits"
        return f"{told}. {self._doubt}" if self._doubt else told

    def close(self) -> None:
        self._tags.clear()
