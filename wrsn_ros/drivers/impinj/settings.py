"""The `impinj` block of a rig file."""

from typing import Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from wrsn_ros.drivers.connections.network import Host, Port
from wrsn_ros.drivers.settings import DriverSettings, Rig

_PRESET_SPELLINGS = {"41": "wisp4.1", "4": "wisp4.1", "5": "wisp5", "51": "wisp5"}


class ReaderSettings(DriverSettings):
    host: Host
    port: Port = 5084
    antenna: int = Field(1, ge=1, le=65535)
    antenna_gain_dbi: float = Field(6.0, ge=-30, le=30)
    cable_loss_db: NonNegativeFloat = 0.0
    max_eirp_w: PositiveFloat | None = None
    power_dbm: float | None = None
    preset: Literal["wisp4.1", "wisp5"] | None = None
    mode: int | None = Field(None, ge=0, le=65535)
    channel: int = Field(1, ge=1, le=65535)
    extensions: bool = True
    keepalive_s: float = Field(0.5, ge=0.1, le=10)

    @field_validator("preset", mode="before")
    @classmethod
    def _as_spelt_here(cls, given: Any) -> Any:
        version = str(given).lower().removeprefix("wisp")
        return _PRESET_SPELLINGS.get("".join(filter(str.isalnum, version)), given)

    @property
    def name(self) -> str:
        return f"the reader at {self.host}:{self.port}"

    def device(self, rig: Rig) -> str:
        return self.name
