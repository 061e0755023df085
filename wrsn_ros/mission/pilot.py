"""The three things that the robot does: drive, aim and radiate.

Each is a generator that yields once per step and repeats its command every time. Pausing is
therefore halting the devices and not stepping it.
"""

import math
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from wrsn_ros.drivers.protocols import (
    LEASE_S,
    Base,
    BaseState,
    Charger,
    ChargerState,
    Goal,
    HarvestSource,
    Progress,
    Rotator,
    RotatorState,
)
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.aiming import joint_angle_rad
from wrsn_ros.mission.battery import BatteryGauge
from wrsn_ros.mission.safety import needs_rest
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.frames import apart
from wrsn_ros.model.geometry import Point, Pose

Result = TypeVar("Result")
Steps = Generator[None, None, Result]

TICK_S = 0.1
_SWITCH_TIMEOUT_S = 5.0
_SETTLE_TIMEOUT_S = 20.0
_ROTATOR_STALL_S = 10.0
_NOTHING_S = 1e-7
# On a running clock a command takes time to arrive, so a lease asks for a little more.
_SHORTEST_LEASE_S = 0.25
_LEASE_SLACK_S = 0.03
_DISPLACED_M = 0.05
_DISPLACED_RAD = 0.1
_ARRIVAL_TRIES = 3
# A base that says it has arrived, and stands this much beyond its tolerance, has not.
_MISSED_M = 0.25


@dataclass(frozen=True)
class Devices:
    base: Base
    rotator: Rotator
    charger: Charger
    harvest: Sequence[HarvestSource]

    def halt(self, now_s: float, *, base: bool = True) -> None:
        """One device's failure must not keep the others going."""
        for stop in (self.charger.off, *[self.base.stop] * base, self.rotator.stop):
            with suppress(HardwareFault, OSError):
                stop(now_s)

    def close(self) -> None:
        closers = [self.charger.close, self.base.close, self.rotator.close]
        for close in closers + [source.close for source in self.harvest]:
            with suppress(HardwareFault, OSError):
                close()


class Pilot:
    def __init__(self, devices: Devices, rig: Rig) -> None:
        self.devices = devices
        self._rig = rig
        self.antenna = rig.antenna
        self._gauge = BatteryGauge()
        self._corrections = 0
        self.base = BaseState(ready=False)
        self.rotator = RotatorState(ready=False)
        self.charger = ChargerState(ready=False)
        self.now_s = 0.0
        self.active_s = 0.0  # stands still during a pause, for time-outs
        self.activity = "driving"
        self.stride_s = TICK_S
        self._leased = False  # a lease is out that no later report has shown to be over

    def sense(self, now_s: float) -> None:
        self.now_s, self.stride_s = now_s, TICK_S
        self.charger = self.devices.charger.poll(now_s)
        self.base = base = self.devices.base.poll(now_s)
        if base.battery_fraction is not None:
            fraction = self._gauge.believed(now_s, base.battery_fraction)
            self.base = replace(base, battery_fraction=fraction)
        self._corrections += any(finding.wrong_since_s is not None for finding in base.findings)
        self.rotator = self.devices.rotator.poll(now_s)

    @property
    def tolerance_m(self) -> float:
        """How near to its goal the base stops. A driver may know better than the rig."""
        return getattr(self.devices.base, "tolerance_m", self._rig.base.tolerance_m)

    @property
    def tolerance_rad(self) -> float:
        return math.radians(self._rig.base.tolerance_deg)

    @property
    def states(self) -> dict[str, BaseState | RotatorState | ChargerState]:
        return {"charger": self.charger, "base": self.base, "rotator": self.rotator}

    @property
    def pose(self) -> Pose:
        assert self.base.pose is not None
        return self.base.pose

    @property
    def beam(self) -> Pose:
        """Where the antenna is, and which way it points."""
        return self.antenna.beam(self.pose, self.rotator.angle_rad)

    @property
    def dark(self) -> bool:
        return not (self.charger.on or self.charger.switching)

    @property
    def still(self) -> bool:
        return self.base.still and not self.rotator.moving

    @property
    def near_m(self) -> float:
        return self.tolerance_m + min(self.tolerance_m, _DISPLACED_M)

    def is_at(self, point: Point) -> bool:
        return math.dist(self.pose[:2], point) <= self.near_m

    def halt(self) -> None:
        self.devices.halt(self.now_s)

    def drive(self, points: Sequence[Point], yaw_rad: float | None = None) -> Steps[bool]:
        """Whether the base arrived. Its own word is checked against the pose, once it stands."""
        for _ in range(_ARRIVAL_TRIES):
            if not (yield from self._follow(Goal(tuple(points), yaw_rad))):
                return False
            miss_m = math.dist(self.pose[:2], points[-1]) if points else 0.0
            if miss_m <= max(2 * self.tolerance_m, _DISPLACED_M):
                return True
            if miss_m > self.tolerance_m + _MISSED_M:
                return False  # The straight way there need not be clear.
            points = points[-1:]
        return True

    def _follow(self, goal: Goal) -> Steps[bool]:
        yield from self._go_dark()
        base, backed = self.devices.base, False
        while (progress := base.follow(self.now_s, goal)) is Progress.UNDER_WAY:
            if backed and not self.base.backing:
                break
            backed = self.base.backing
            self.stride_s = TICK_S if backed else max(TICK_S, min(base.coast_s, 30.0))
            yield
        base.stop(self.now_s)
        yield from self._settle()
        return progress is Progress.ARRIVED

    def aim(self, heading_rad: float) -> Steps[bool]:
        """Point the beam this way in the map. Where the rotator cannot, the base turns."""
        yield from self._go_dark()
        self.activity = "aiming"
        angle_rad = joint_angle_rad(heading_rad - self.pose.yaw_rad, self.rotator)
        if angle_rad is None:
            if not (yield from self.drive((), heading_rad - self.rotator.angle_rad)):
                return False
            angle_rad = joint_angle_rad(heading_rad - self.pose.yaw_rad, self.rotator)
            if angle_rad is None:
                return True
        best_rad, progress_s = math.inf, self.active_s
        while True:
            self.devices.rotator.aim(self.now_s, angle_rad)
            yield
            gap_rad = abs(self.rotator.angle_rad - angle_rad)
            if gap_rad <= self.rotator.tolerance_rad and not self.rotator.moving:
                return True
            if gap_rad < best_rad - 0.01 or self.rotator.homing:
                best_rad, progress_s = gap_rad, self.active_s
            elif self.active_s - progress_s > _ROTATOR_STALL_S:
                raise HardwareFault(
                    f"the rotator is stuck {math.degrees(gap_rad):.1f}° short of its target"
                )

    def radiate(self, seconds_left: Callable[[], float]) -> Steps[bool]:
        """Charge until nothing is left. False if the robot was moved before that."""
        spot, corrections = self.beam, self._corrections

        def in_place() -> bool:
            moved_m, turned_rad = apart(self.beam, spot)
            unmoved = moved_m <= _DISPLACED_M and turned_rad <= _DISPLACED_RAD
            return unmoved and self._corrections == corrections

        while True:
            yield from self._settle()
            if not in_place():
                return False
            if seconds_left() <= _NOTHING_S:
                return True
            if needs_rest(self.charger, self._rig.max_dwell_s):
                self.activity = "resting"
                while self.now_s <= (self.charger.end_s or 0.0) + self._rig.safety.rest_s:
                    yield
            self.activity = "charging"
            yield from self._burst(seconds_left, in_place)
            yield from self._go_dark()

    def _burst(
        self, seconds_left: Callable[[], float], in_place: Callable[[], bool]
    ) -> Steps[None]:
        earlier_start_s, asked_s = self.charger.start_s, self.active_s
        while self.still and in_place():
            state, left_s = self.charger, seconds_left()
            start_s = from_s = self.now_s
            if state.start_s != earlier_start_s:
                assert state.start_s is not None and state.end_s is not None
                start_s, from_s = state.start_s, state.end_s
                if not state.on:
                    return
            elif self.active_s - asked_s > _SWITCH_TIMEOUT_S:
                raise HardwareFault("the charger did not switch on")
            if left_s <= _NOTHING_S:
                return
            end_s, lease_s = from_s + left_s, LEASE_S
            if not self._rig.lockstep:
                end_s = max(end_s + _LEASE_SLACK_S, start_s + _SHORTEST_LEASE_S)
            end_s = min(end_s, start_s + self._rig.max_dwell_s)
            if self._rig.lockstep:
                longest_s = min(max(1.0, (from_s - start_s) / 8), 60.0)
                self.stride_s = max(TICK_S, min(end_s - self.now_s, longest_s))
                lease_s += self.stride_s - TICK_S
            self._leased = True
            self.devices.charger.hold(self.now_s, min(end_s, self.now_s + lease_s))
            yield

    def _go_dark(self) -> Steps[None]:
        """Nothing moves until the charger has confirmed that it is off."""
        asked_s = self.active_s
        self.devices.charger.off(self.now_s)
        while not self.dark or self._leased:
            if self.active_s - asked_s > _SWITCH_TIMEOUT_S:
                raise HardwareFault("the charger does not confirm that it is off")
            self._leased = False
            yield
            self.devices.charger.off(self.now_s)

    def _settle(self) -> Steps[None]:
        asked_s = self.active_s
        while not self.still:
            if self.active_s - asked_s > _SETTLE_TIMEOUT_S:
                if self.base.still:
                    raise HardwareFault("the rotator does not come to rest")
                raise HardwareFault(
                    "the base does not come to rest: its odometry shows movement, though the "
                    "commands say stop"
                )
            self.devices.base.stop(self.now_s)
            yield
