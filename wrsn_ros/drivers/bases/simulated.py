"""The simulated base."""

from collections.abc import Callable
from typing import ClassVar

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.motion import Motion, SteeringSettings
from wrsn_ros.drivers.bases.steering import Steering, Velocity
from wrsn_ros.drivers.protocols import (
    Base,
    BaseState,
    Goal,
    Progress,
)
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.drive import DiffDrive

_STILL_MPS = 0.004
_STILL_RADPS = 0.004
# On a running clock, odometry and commands take time to arrive.
_WALL_CLOCK_GAIN_PER_S = 4.0


class SimBaseSettings(SteeringSettings):
    real: ClassVar[bool] = False

    tolerance_m: PositiveFloat = 0.001
    tolerance_deg: float = Field(0.03, gt=0, le=45)
    turn_radps: PositiveFloat = 1.5
    turn_accel_radps2: PositiveFloat = 4.0
    accel_mps2: PositiveFloat = 1.0
    gain_per_s: PositiveFloat = 8.0
    reverse: bool = True

    def wheels(self, scenario: Scenario) -> DiffDrive:
        return DiffDrive(
            Pose(*scenario.robot.home),
            scenario.robot.speed_mps,
            self.accel_mps2,
            self.turn_radps,
            self.turn_accel_radps2,
            scenario.sim.obstacles,
        )

    def _over_ros(self, context: Context) -> CmdVelSettings:
        keys = self.model_dump()
        if not context.rig.lockstep and "gain_per_s" not in self.model_fields_set:
            keys["gain_per_s"] = _WALL_CLOCK_GAIN_PER_S
        return CmdVelSettings(
            **keys,
            message="Twist",
            scan_topic=None,
            odom_origin="map",
            still_mps=_STILL_MPS,
            still_radps=_STILL_RADPS,
        )

    def build(self, context: Context) -> Base:
        """Under ROS the wheels are in the sim node, behind the driver that real bases use."""
        if context.bus is not None:
            return self._over_ros(context).build(context)
        scenario = context.scenario
        return SimBase(self.wheels(scenario), Steering(Motion(self, scenario)))

    def brake(self, context: Context) -> Callable[[], None]:
        return self._over_ros(context).brake(context)


class SimBase:
    def __init__(self, wheels: DiffDrive, steering: Steering) -> None:
        self.wheels = wheels
        self._steering = steering
        self.coast_s = 0.0

    @property
    def arrival_yaw_rad(self) -> float | None:
        return self._steering.arrival_yaw_rad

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
