"""Steers a differential drive along a goal's corners, simulated or real."""

import math
from typing import NamedTuple

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.protocols import Goal, Progress
from wrsn_ros.drivers.settings import BaseSettings
from wrsn_ros.model.geometry import Point, Pose, wrap_angle

_LEAST_LOOKAHEAD_M = 0.1
_NEAR_CORNER_M = 0.3
_ABEAM_M = 0.005
_REVERSE_WITHIN_M = 0.15
# A sharper corner is taken standing, so that the way stays where it was planned.
_ROLLING_CORNER_RAD = 0.45
_CORNER_DRIFT_M = 0.005
_ALIGNED_RAD = 0.03
_ASTRAY_RAD = 0.7
_BRAKING_SHARE = 0.7
_PROGRESS_M = 0.005
_PROGRESS_RAD = 0.02


class SteeringSettings(BaseSettings):
    tolerance_m: PositiveFloat = 0.02
    tolerance_deg: float = Field(1.5, gt=0, le=45)
    accel_mps2: PositiveFloat = 0.5
    turn_radps: PositiveFloat = 1.0
    turn_accel_radps2: PositiveFloat = 2.0
    gain_per_s: PositiveFloat = 2.0
    stuck_s: PositiveFloat = 8.0


class Velocity(NamedTuple):
    forward_mps: float = 0.0
    turn_radps: float = 0.0


class Steering:
    def __init__(self, settings: SteeringSettings, speed_mps: float) -> None:
        self._settings = settings
        self._speed_mps = speed_mps
        self._goal: Goal | None = None
        self._corners: list[Point] = []
        self._from: Point = (0.0, 0.0)
        self._rolling = False
        self._best = (math.inf, math.inf)
        self._progress_s: float | None = None
        self.coast_s = 0.0

    def interrupt(self) -> None:
        """The base was stopped: standing still is no sign of being stuck."""
        self._rolling = False
        self._restart_watch()
        self.coast_s = 0.0

    def steer(self, now_s: float, pose: Pose, goal: Goal) -> tuple[Progress, Velocity]:
        if goal is not self._goal:
            self._goal, self._corners, self._from = goal, list(goal.points), pose[:2]
            self.interrupt()
        self.coast_s = 0.0
        while self._corners and self._reached(pose):
            self._rolling = self._rolling and self._corner_speed_mps() > 0
            self._from = self._corners.pop(0)
            self._restart_watch()
        if self._corners:
            velocity, distance_m, error_rad = self._drive(pose)
        else:
            error_rad = 0.0 if goal.yaw_rad is None else wrap_angle(goal.yaw_rad - pose.yaw_rad)
            if abs(error_rad) <= math.radians(self._settings.tolerance_deg):
                return Progress.ARRIVED, Velocity()
            velocity, distance_m = Velocity(0.0, self._turn_radps(error_rad)), 0.0
        if self._stuck(now_s, distance_m, abs(error_rad)):
            return Progress.FAILED, Velocity()
        return Progress.UNDER_WAY, velocity

    def _reached(self, pose: Pose) -> bool:
        corner = self._corners[0]
        distance_m = math.dist(pose[:2], corner)
        if distance_m <= self._settings.tolerance_m:
            return True
        ahead_m = math.dist(self._from, corner) - self._along_m(pose)
        return self._is_passing(distance_m) and ahead_m <= max(self._settings.tolerance_m, _ABEAM_M)

    def _is_passing(self, distance_m: float) -> bool:
        """Near a corner on the way, the base keeps to the line and does not chase the point."""
        return len(self._corners) > 1 and distance_m < _NEAR_CORNER_M

    def _along_m(self, pose: Pose) -> float:
        direction_rad = _direction_rad(self._from, self._corners[0])
        dx, dy = pose.x - self._from[0], pose.y - self._from[1]
        return dx * math.cos(direction_rad) + dy * math.sin(direction_rad)

    def _corner_speed_mps(self) -> float:
        if len(self._corners) < 2:
            return 0.0
        here, onward = self._corners[:2]
        bend_rad = abs(wrap_angle(_direction_rad(here, onward) - _direction_rad(self._from, here)))
        if bend_rad > _ROLLING_CORNER_RAD:
            return 0.0
        stoppable_mps = self._approach_mps(math.dist(here, onward))
        tracking_mps = _CORNER_DRIFT_M * self._settings.gain_per_s / max(bend_rad, 1e-3)
        return min(stoppable_mps, self._speed_mps, tracking_mps)

    def _drive(self, pose: Pose) -> tuple[Velocity, float, float]:
        corner = self._corners[0]
        distance_m = math.dist(pose[:2], corner)
        leg_m = math.dist(self._from, corner)
        # Any shorter, and the base would weave about the line.
        lookahead_m = max(_LEAST_LOOKAHEAD_M, 2 * self._speed_mps / self._settings.gain_per_s)
        share = max(0.0, self._along_m(pose) + lookahead_m) / max(leg_m, 1e-9)
        passing = self._is_passing(distance_m)
        if passing:
            distance_m = leg_m - self._along_m(pose)
        else:
            share = min(1.0, share)
        target = (
            self._from[0] + share * (corner[0] - self._from[0]),
            self._from[1] + share * (corner[1] - self._from[1]),
        )
        error_rad = wrap_angle(_direction_rad(pose[:2], target) - pose.yaw_rad)
        sense = 1.0
        if not passing and distance_m < _REVERSE_WITHIN_M and abs(error_rad) > math.pi / 2:
            sense, error_rad = -1.0, wrap_angle(error_rad + math.pi)
        # Close to the corner the bearing is noisy, and matters only as far as it would miss.
        harmless_rad = 0.5 * self._settings.tolerance_m / distance_m
        self._rolling = abs(error_rad) < (
            _ASTRAY_RAD if self._rolling else max(_ALIGNED_RAD, harmless_rad)
        )
        turn_radps = self._turn_radps(error_rad)
        if not self._rolling:
            return Velocity(0.0, turn_radps), distance_m, error_rad
        speed_mps = min(self._speed_mps, self._approach_mps(distance_m) + self._corner_speed_mps())
        if abs(error_rad) < 1e-4 and speed_mps == self._speed_mps:
            turn_radps = 0.0
            self.coast_s = (distance_m - self._braking_m()) / speed_mps
        speed_mps *= 1.0 - (error_rad / _ASTRAY_RAD) ** 2 if abs(error_rad) < _ASTRAY_RAD else 0.2
        return Velocity(sense * speed_mps, turn_radps), distance_m, error_rad

    def _braking_m(self) -> float:
        settings, speed_mps = self._settings, self._speed_mps
        stopping_m = speed_mps**2 / (2 * _BRAKING_SHARE * settings.accel_mps2)
        return stopping_m + speed_mps / settings.gain_per_s

    def _approach_mps(self, distance_m: float) -> float:
        return _approach(distance_m, self._settings.accel_mps2, self._settings.gain_per_s)

    def _turn_radps(self, error_rad: float) -> float:
        settings = self._settings
        rate = _approach(abs(error_rad), settings.turn_accel_radps2, settings.gain_per_s)
        return math.copysign(min(rate, settings.turn_radps), error_rad)

    def _restart_watch(self) -> None:
        self._best, self._progress_s = (math.inf, math.inf), None

    def _stuck(self, now_s: float, distance_m: float, error_rad: float) -> bool:
        best_m, best_rad = self._best
        if self._progress_s is None or distance_m < best_m - _PROGRESS_M:
            self._best, self._progress_s = (distance_m, error_rad), now_s
        elif error_rad < best_rad - _PROGRESS_RAD:
            self._best, self._progress_s = (best_m, error_rad), now_s
        return now_s - self._progress_s > self._settings.stuck_s


def _approach(gap: float, acceleration: float, gain_per_s: float) -> float:
    """The rate that closes a gap: steady braking far off, easing into a proportional finish."""
    braking = _BRAKING_SHARE * acceleration
    knee = braking / gain_per_s
    return math.sqrt(knee * knee + 2 * braking * gap) - knee


def _direction_rad(start: Point, end: Point) -> float:
    return math.atan2(end[1] - start[1], end[0] - start[0])
