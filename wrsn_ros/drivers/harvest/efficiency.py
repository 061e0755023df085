"""The curve that turns a harvester's RF input into the DC power that it gives."""

import math
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from wrsn_ros.drivers.settings import DriverSettings
from wrsn_ros.inputs.rectifiers import load_rectifier
from wrsn_ros.inputs.text import say_nothing

# Input in dBm, and efficiency. Read from the graphs of Powercast's P2110B datasheet.
P2110B_CURVE = ((-12.0, 0.08), (-10.0, 0.35), (-5.0, 0.55), (0.0, 0.59), (5.0, 0.61), (10.0, 0.48))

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
        levels_dbm, fractions = zip(*self.efficiency, strict=True)
        input_dbm = min(input_dbm, levels_dbm[-1])
        return to_watts(input_dbm) * float(np.interp(input_dbm, levels_dbm, fractions, left=0.0))
