"""The curve that turns a harvester's RF input into the DC power that it gives."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from wrsn_ros.drivers.settings import DriverSettings
from wrsn_ros.inputs.rectifiers import load_rectifier
from wrsn_ros.inputs.text import say_nothing
from wrsn_ros.model.observations import ABOVE_SCALE, BELOW_SCALE
from wrsn_ros.model.rectifier import P2110B_CURVE, rectified_w

_Curve = tuple[tuple[Annotated[float, Field(le=60)], Annotated[float, Field(ge=0, le=1)]], ...]


def to_dbm(power_w: float) -> float:
    return 10 * math.log10(power_w) + 30


def to_watts(power_dbm: float) -> float:
    return 10 ** ((power_dbm - 30) / 10)


class EfficiencySettings(DriverSettings):
    """`efficiency` lists [dBm, fraction] pairs, or names a table beside the rig file."""

    efficiency: _Curve = Field(P2110B_CURVE, min_length=2)

    @classmethod
    def with_files_read(cls, block: dict[str, Any], folder: Path) -> dict[str, Any]:
        if not isinstance(name := block.get("efficiency"), str):
            return block
        return block | {"efficiency": load_rectifier(folder / Path(name).expanduser(), say_nothing)}

    @field_validator("efficiency")
    @classmethod
    def _by_rising_input(cls, curve: _Curve) -> _Curve:
        curve = tuple(sorted(curve))
        if any(low[0] == high[0] for low, high in pairwise(curve)):
            raise ValueError("gives two efficiencies for one level of input")
        return curve

    def harvested_w(self, input_dbm: float) -> float:
        """Nothing below the curve, and no more above it than at its end."""
        input_dbm = min(input_dbm + 1e-9, self.efficiency[-1][0])  # rounding must not fall off it
        return float(rectified_w(self.efficiency, to_watts(input_dbm)))

    def flag(self, input_dbm: float) -> str:
        """Beyond either end of the curve, `harvested_w` is only a lower bound."""
        if input_dbm > self.efficiency[-1][0] + 1e-9:
            return ABOVE_SCALE
        return BELOW_SCALE if input_dbm + 1e-9 < self.efficiency[0][0] else ""
