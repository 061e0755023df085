"""A hobby servo or a stepper on the bridge. Neither reports where it really is."""

import math
import time
from typing import Literal

from pydantic import Field, model_validator

from wrsn_ros.drivers.bridge.charger import STOP_PRESSED
from wrsn_ros.drivers.bridge.link import Link, Sent
from wrsn_ros.drivers.bridge.settings import BridgeSettings
from wrsn_ros.drivers.bridge.wire import Code, Flag, Report
from wrsn_ros.drivers.protocols import RotatorState
from wrsn_ros.drivers.rotators.mounting import MountSettings
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.scenario import Scenario

# The firmware's limits, in microseconds of pulse or in steps.
_FASTEST_PER_S = {"servo": 8000, "stepper": 1000}
_LONGEST_SEARCH = 2**16 - 1
_SEARCH_SHARE = 1.05
_KEYS_OF = {"servo": ("min_pulse_us", "max_pulse_us"), "stepper": ("steps_per_turn", "home_switch")}


class BridgeRotatorSettings(BridgeSettings, MountSettings):
    motor: Literal["servo", "stepper"] = "servo"
    min_deg: float = Field(-90.0, ge=-3600, le=3600)
    max_deg: float = Field(90.0, ge=-3600, le=3600)
    speed_degps: float = Field(60.0, ge=1, le=3600)
    settle_s: float = Field(0.2, ge=0, le=5)
    min_pulse_us: int = Field(1000, ge=400, le=2600)
    max_pulse_us: int = Field(2000, ge=400, le=2600)
    steps_per_turn: float = Field(1600.0, ge=4, le=1e6)
    home_switch: bool = True

    @model_validator(mode="after")
    def _only_keys_of_this_motor(self) -> "BridgeRotatorSettings":
        for motor, keys in _KEYS_OF.items():
            if motor != self.motor and (given := self.model_fields_set.intersection(keys)):
                raise ValueError(f"`{min(given)}` is for `motor: {motor}`, not for a {self.motor}")
        return self

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if self.min_deg == self.max_deg:
            raise ValueError("min_deg equals max_deg; a fixed antenna is `driver: none`")
        if self.min_pulse_us >= self.max_pulse_us:
            raise ValueError("min_pulse_us must be below max_pulse_us; `direction` reverses it")
        if self.rate > (fastest := _FASTEST_PER_S[self.motor]):
            most_degps = fastest / self.units_per_deg
            raise ValueError(f"speed_degps can be at most {most_degps:.4g} with this {self.motor}")
        if self.search > _LONGEST_SEARCH:
            raise ValueError("the limits are too many steps apart; use fewer microsteps")
        if self.tolerance_deg * self.units_per_deg < 1:
            raise ValueError(f"tolerance_deg is finer than a step of {1 / self.units_per_deg:.3g}°")
        if not (self.home_switch or self.min_deg <= 0 <= self.max_deg):
            raise ValueError("without a home switch it starts at 0°, which is beyond its limits")

    @property
    def units_per_deg(self) -> float:
        if self.motor == "stepper":
            return self.steps_per_turn / 360
        return (self.max_pulse_us - self.min_pulse_us) / (self.max_deg - self.min_deg)

    @property
    def rate(self) -> int:
        return max(round(self.speed_degps * self.units_per_deg), 1)

    @property
    def search(self) -> int:
        """How far it may have to move before its position is known."""
        whole = (self.max_deg - self.min_deg) * self.units_per_deg
        return math.ceil(_SEARCH_SHARE * whole) + 1 if self.home_switch else 0

    def build(self, context: Context) -> "BridgeRotator":
        rig = context.rig
        alone = rig.charger.device(rig) != self.device(rig)
        return BridgeRotator(self, self.link(context), raises_on_stop=alone)


class BridgeRotator:
    """Moves only when aimed. The first aim after the board has started finds its position."""

    def __init__(self, settings: BridgeRotatorSettings, link: Link, raises_on_stop: bool) -> None:
        self._settings, self._link, self._raises_on_stop = settings, link, raises_on_stop
        self._code = Code.SERVO if settings.motor == "servo" else Code.STEPPER
        self._angle_deg = min(max(0.0, settings.min_deg), settings.max_deg)
        # The angle at the board's position 0.
        self._origin_deg = settings.min_deg
        if settings.motor == "servo":
            self._origin_deg -= settings.min_pulse_us / settings.units_per_deg
        elif not settings.home_switch:
            self._origin_deg = 0.0
        # The position last asked for, and since when on the monotonic clock.
        self._goal: int | None = None
        self._goal_since_s = math.inf
        self._under_way = self._lost = False
        self._settled_s = -math.inf
        self._latest = link.report
        self._place(link.report)
        link.join(self._hear)

    def aim(self, now_s: float, angle_rad: float) -> None:
        settings, report = self._settings, self._link.report
        scale = settings.units_per_deg
        lowest = math.ceil(round((settings.min_deg - self._origin_deg) * scale, 6))
        highest = math.floor(round((settings.max_deg - self._origin_deg) * scale, 6))
        wanted = round((settings.to_device_deg(angle_rad) - self._origin_deg) * scale)
        goal = min(max(wanted, lowest), highest)
        there = report.has(Flag.HOMED) and report.position == goal and not self._under_way
        if there or self._lost:
            return
        wall_s = time.monotonic()
        if self._link.ask(self._code, now_s, goal, settings.rate, settings.search):
            self._under_way = True
            if goal != self._goal:
                self._goal, self._goal_since_s = goal, wall_s

    def stop(self, now_s: float) -> None:
        if self._under_way:
            self._link.insist(Code.HALT, now_s)

    def _hear(self, sent: Sent, report: Report) -> None:
        earlier, self._latest = self._latest, report
        restarted = earlier.has(Flag.HOMED) and not report.has(Flag.HOMED)
        if restarted and not self._settings.home_switch:
            self._origin_deg, self._lost = self._angle_deg, self._lost or self._under_way
        if self._under_way:
            self._settled_s = sent.stack_s + self._settings.settle_s
        # Requests still on their way move nothing if they only repeat where it already is.
        arrived = report.has(Flag.HOMED) and report.position == self._goal
        repeats = arrived and sent.wall_s >= self._goal_since_s
        self._under_way = report.has(Flag.MOVING) or (self._link.awaits(self._code) and not repeats)
        self._place(report)

    def _place(self, report: Report) -> None:
        if report.has(Flag.HOMED | Flag.MOVING):
            self._angle_deg = self._origin_deg + report.position / self._settings.units_per_deg

    def poll(self, now_s: float) -> RotatorState:
        link = self._link
        link.pump(now_s)
        if self._raises_on_stop and link.report.has(Flag.EMERGENCY_STOP):
            raise HardwareFault(f"{link.path}: {STOP_PRESSED}")
        if link.report.has(Flag.HOME_NOT_FOUND):
            raise HardwareFault(
                f"{link.path}: the stepper did not reach its home switch at min_deg; check the "
                "switch on D5, the motor's power, and which way it turns"
            )
        if self._lost:
            raise HardwareFault(
                f"{link.path}: the bridge restarted while the stepper turned, and it has no home "
                "switch; turn it back to 0° by hand before resuming"
            )
        return self._settings.state(
            self._angle_deg,
            moving=self._under_way or now_s < self._settled_s,
            homing=self._under_way and not link.report.has(Flag.HOMED),
            ready=not link.trouble,
            note=link.trouble,
        )

    def describe(self) -> str:
        return f"{self._link.describe()}; the {self._settings.motor} was not moved"

    def close(self) -> None:
        self.stop(0.0)
        self._link.leave(self._hear)
