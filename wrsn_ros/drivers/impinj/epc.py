"""The fields of a WISP's EPC: a type, eight bytes of data, then version and id."""

from pydantic import Field, PositiveFloat

from wrsn_ros.model.settings import Settings

EPC_BYTES = 12
DATA_END = 9
WISP_4, WISP_5 = 0x41, 0x51
_ACCELEROMETER = 0x0B
_STOCK_4_TYPES = (0x0B, 0x0C, 0x0D, 0x0F)
_COUNTING_4_TYPES = (0x0B, 0x0F)
_AXES_END = 7
# A tag that answers runs on about 2 V. The ADC demo's temperature lies outside this range.
_RAIL_V = (1.0, 6.0)


def stock_count(epc: bytes) -> int | None:
    """The samples that a WISP 4.1's own firmware has taken since it last lost power."""
    counts = epc[DATA_END] == WISP_4 and epc[0] in _COUNTING_4_TYPES
    return int.from_bytes(epc[7:DATA_END], "big") if counts else None


class EpcField(Settings):
    """Without a `tag_type`, it is read from any EPC in which stock firmware has not put data."""

    byte: int = Field(1, ge=1, lt=DATA_END)
    length: int = Field(2, ge=1, le=4)
    little_endian: bool = False
    tag_type: int | None = Field(None, ge=0, le=255)

    def count(self, epc: bytes) -> int | None:
        """A tag that answers has power: zero is a field that its firmware has not filled."""
        if self._is_stock_data(epc) if self.tag_type is None else self.tag_type != epc[0]:
            return None
        data = epc[self.byte : self.byte + self.length]
        return int.from_bytes(data, "little" if self.little_endian else "big") or None

    def _is_stock_data(self, epc: bytes) -> bool:
        if epc[DATA_END] == WISP_4:
            return epc[0] in _STOCK_4_TYPES
        return epc[0] == _ACCELEROMETER and not any(epc[1:_AXES_END:2]) and self.byte < _AXES_END


class VoltageField(EpcField):
    """The defaults are those of the WISP 5 ADC demo: millivolts, behind a divider of one half."""

    volts_per_count: PositiveFloat = 0.002

    def read_v(self, epc: bytes) -> float | None:
        if (count := self.count(epc)) is None:
            return None
        volts, as_demo = count * self.volts_per_count, self.model_fields_set <= {"tag_type"}
        return None if as_demo and not _RAIL_V[0] <= volts <= _RAIL_V[1] else volts


class WakeUpField(EpcField):
    """A count of the times that the tag has charged to `on_v` and spent itself down to `off_v`."""

    byte: int = Field(7, ge=1, lt=DATA_END)
    on_v: PositiveFloat
    off_v: PositiveFloat

    def each_j(self, capacitance_f: float) -> float:
        return 0.5 * capacitance_f * (self.on_v**2 - self.off_v**2)
