"""The mock of each device."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.steering import Steering, SteeringSettings, Velocity
from wrsn_ros.drivers.lease import LeaseClock
from wrsn_ros.drivers.protocols import (
    Base,
    BaseState,
    ChargerState,
    Goal,
    HarvestSource,
    Progress,
    RotatorState,
)
from wrsn_ros.drivers.settings import Context, DriverSettings
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.drive import DiffDrive

if TYPE_CHECKING:
    from wrsn_ros.drivers.rig import Rig

# The key in `Context.shared` of the source that carries the simulated field's readings.
FIELD_READINGS = "field readings"
_STILL_MPS = 0.004
_STILL_RADPS = 0.004


class SimBaseSettings(SteeringSettings):
    real: ClassVar[bool] = False

    tolerance_m: PositiveFloat = 0.0005
    tolerance_deg: float = Field(0.03, gt=0, le=45)
    turn_radps: PositiveFloat = 1.5
    turn_accel_radps2: PositiveFloat = 4.0
    accel_mps2: PositiveFloat = 1.0
    gain_per_s: PositiveFloat = 4.0

    def wheels(self, scenario: Scenario) -> DiffDrive:
        return DiffDrive(
            Pose(*scenario.robot.home),
            scenario.robot.speed_mps,
            self.accel_mps2,
            self.turn_radps,
            self.turn_accel_radps2,
            scenario.sim.obstacles,
        )

    def _over_ros(self) -> CmdVelSettings:
        return CmdVelSettings(
            **self.model_dump(), odom_origin="map", still_mps=_STILL_MPS, still_radps=_STILL_RADPS
        )

    def build(self, context: Context) -> Base:
        """Under ROS the wheels are in the sim node, behind the driver that real bases use."""
        if context.bus is not None:
            return self._over_ros().build(context)
        scenario = context.scenario
        return SimBase(self.wheels(scenario), Steering(self, scenario.robot.speed_mps))

    def brake(self, context: Context) -> Callable[[], None]:
        return self._over_ros().brake(context)


class SimBase:
    def __init__(self, wheels: DiffDrive, steering: Steering) -> None:
        self.wheels = wheels
        self._steering = steering
        self.coast_s = 0.0

    def anchor(self, pose: Pose) -> None:
        self.wheels.pose = pose

    def poll(self, now_s: float) -> BaseState:
        wheels = self.wheels
        wheels.advance(now_s)
        still = abs(wheels.forward_mps) < _STILL_MPS and abs(wheels.turn_radps) < _STILL_RADPS
        return BaseState(wheels.pose, still)

    def follow(self, now_s: float, goal: Goal) -> Progress:
        progress, velocity = self._steering.steer(now_s, self.wheels.pose, goal)
        self.coast_s = self._steering.coast_s
        self.wheels.command(*velocity)
        return progress

    def stop(self, now_s: float) -> None:
        self._steering.interrupt()
        self.close()

    def close(self) -> None:
        self.wheels.command(*Velocity())


class NoRotatorSettings(DriverSettings):
    """The transmitter is fixed to the base, and faces `offset_deg` from its front."""

    real: ClassVar[bool] = False

    offset_deg: float = Field(0.0, ge=-360, le=360)

    def build(self, context: Context) -> "SimRotator":
        angle_rad = math.radians(self.offset_deg)
        return SimRotator(angle_rad, angle_rad, 1.0)


class SimRotatorSettings(DriverSettings):
    real: ClassVar[bool] = False

    min_deg: float = -180.0
    max_deg: float = 180.0
    speed_degps: PositiveFloat = 90.0

    def check(self, rig: "Rig", scenario: Scenario) -> None:
        if self.min_deg > self.max_deg:
            raise ValueError("min_deg is above max_deg")

    def build(self, context: Context) -> "SimRotator":
        return SimRotator(*map(math.radians, (self.min_deg, self.max_deg, self.speed_degps)))


class SimRotator:
    def __init__(self, min_rad: float, max_rad: float, speed_radps: float) -> None:
        self._min_rad, self._max_rad = min_rad, max_rad
        self._speed_radps = speed_radps
        self._angle_rad = self._target_rad = min(max(0.0, min_rad), max_rad)
        self._time_s: float | None = None

    def aim(self, now_s: float, angle_rad: float) -> None:
        self.poll(now_s)
        self._target_rad = min(max(angle_rad, self._min_rad), self._max_rad)

    def poll(self, now_s: float) -> RotatorState:
        reach_rad = 0.0 if self._time_s is None else self._speed_radps * (now_s - self._time_s)
        self._time_s = now_s
        gap_rad = self._target_rad - self._angle_rad
        moving = abs(gap_rad) > reach_rad
        self._angle_rad = (
            self._angle_rad + math.copysign(reach_rad, gap_rad) if moving else self._target_rad
        )
        return RotatorState(self._angle_rad, moving, self._min_rad, self._max_rad)

    def stop(self, now_s: float) -> None:
        self._target_rad = self.poll(now_s).angle_rad

    def close(self) -> None:
        self._target_rad = self._angle_rad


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

    def check(self, rig: "Rig", scenario: Scenario) -> None:
        if sum(source.driver == "sim" for source in rig.harvest) > 1:
            raise ValueError("there is only one simulated field to listen to")

    def build(self, context: Context) -> HarvestSource:
        return context.shared[FIELD_READINGS]
