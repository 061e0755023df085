"""The `scpi` and `relay` blocks of a rig file."""

from importlib.util import find_spec
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, StrictBool

from wrsn_ros.drivers.protocols import Charger
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.drivers.switches.charger import SwitchedCharger
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Scenario

_Line = Annotated[str, Field(pattern=r"^[ -~]+$")]


class SwitchSettings(DriverSettings):
    eirp_w: float = Field(3.0, gt=0, le=4)
    baud: PositiveInt = 9600
    accept_rf_may_stay_on: StrictBool = False

    def check(self, rig: Rig, scenario: Scenario) -> None:
        if not self.accept_rf_may_stay_on:
            raise ValueError(
                "this device cannot switch itself off, so a guard process does it. If its link "
                "fails, or this computer hangs or loses power, the transmitter stays on until "
                "someone cuts its power. To accept that, add `accept_rf_may_stay_on: true`; the "
                "`powercast` driver's bridge has no such weakness"
            )

    def build(self, context: Context) -> Charger:
        return SwitchedCharger(self.model_dump(mode="json"), self.eirp_w)


class SupplySettings(SwitchSettings):
    resource: str = Field(pattern=r"^[^\x00]+$")
    channel: int | None = Field(None, ge=1, le=16)
    voltage_v: float = Field(5.0, gt=0, le=30)
    current_limit_a: PositiveFloat = 1.5
    min_current_a: PositiveFloat = 0.2
    setup: tuple[_Line, ...] = ()
    line_end: Literal["\n", "\r\n"] = "\n"

    def device(self, rig: Rig) -> str:
        return self.resource

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if "::" not in self.resource:
            raise ValueError(
                f"resource: {self.resource!r} is no VISA name, such as TCPIP::HOST::5025::SOCKET "
                "or ASRL/dev/ttyUSB0::INSTR"
            )
        if self.min_current_a >= self.current_limit_a:
            raise ValueError("min_current_a must be below current_limit_a")
        if any("?" in command for command in self.setup):
            raise ValueError("setup: takes commands, not queries")

    def build(self, context: Context) -> Charger:
        if find_spec("pyvisa") is None or find_spec("pyvisa_py") is None:
            raise InputError('the scpi driver needs PyVISA: pip install "wrsn_ros[scpi]"')
        return super().build(context)


class RelaySettings(SwitchSettings):
    port: str = Field(pattern=r"^[^\x00]+$")
    board: Literal["lcus", "kmtronic", "numato"]
    channel: int = Field(1, ge=1, le=8)
    relays: int = Field(1, ge=1, le=8)

    def device(self, rig: Rig) -> str:
        return self.port

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if self.board == "kmtronic" and self.channel > self.relays:
            raise ValueError(f"channel is {self.channel}, so say how many `relays` the board has")
        if sum(getattr(driver, "port", None) == self.port for driver in rig.drivers) > 1:
            raise ValueError(f"another driver is on {self.port} too")
