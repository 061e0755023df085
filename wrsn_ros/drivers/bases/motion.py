"""How fast a steered base takes each part of a way, and so how long the way takes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field, NonNegativeFloat, PositiveFloat

from wrsn_ros.drivers.bases.course import Course, Piece, corner_radius_m, lay_courses
from wrsn_ros.drivers.protocols import Goal
from wrsn_ros.drivers.settings import BaseSettings
from wrsn_ros.model.geometry import Pose, wrap_angle
from wrsn_ros.model.scenario import Scenario

# Shares of the base's limits that a drive plans to use. The rest is for corrections.
BRAKING_SHARE = 0.7
_TURNING_SHARE = 0.8
_LEAST_DRIFT_M = 0.002
_MOST_ALIGNED_RAD = 0.15
_REVERSE_WITHIN_M = 0.15
_STEP_S = 0.1


class SteeringSettings(BaseSettings):
    tolerance_m: PositiveFloat = 0.02
    tolerance_deg: float = Field(1.5, gt=0, le=45)
    max_speed_mps: PositiveFloat | None = None
    accel_mps2: PositiveFloat = 0.5
    turn_radps: PositiveFloat = 1.0
    turn_accel_radps2: PositiveFloat = 2.0
    gain_per_s: PositiveFloat = 2.0
    stuck_s: PositiveFloat = 8.0
    reverse: bool = False
    min_speed_mps: NonNegativeFloat = 0.0
    min_turn_radps: NonNegativeFloat = 0.0


class Leg(NamedTuple):
    course: Course
    backwards: bool

    def yaw_rad(self, heading_rad: float) -> float:
        """The way the base faces while it travels in this direction."""
        return heading_rad + math.pi * self.backwards


class Motion:
    def __init__(self, settings: SteeringSettings, scenario: Scenario) -> None:
        self.settings = settings
        self.speed_mps = min(scenario.robot.speed_mps, settings.max_speed_mps or math.inf)
        self._radius_m = corner_radius_m(scenario)
        self._drift_m = max(_LEAST_DRIFT_M, settings.tolerance_m / 4)
        # The last of a turn is made rolling, from where that drifts little off the way.
        self.aligned_rad = min(
            self._drift_m * settings.gain_per_s**2 / settings.accel_mps2, _MOST_ALIGNED_RAD
        )

    def legs(self, pose: Pose, goal: Goal, reverse: bool) -> list[Leg]:
        """Each is driven backwards if that is allowed, or it is very short, and saves turning."""
        courses = lay_courses(
            pose[:2], goal.points, self._radius_m, self.settings.tolerance_m, self._drift_m
        )
        legs, yaw_rad = [], pose.yaw_rad
        for course in courses:
            turns_rad = [course.start.yaw_rad - yaw_rad]
            if course is courses[-1] and goal.yaw_rad is not None:
                turns_rad.append(goal.yaw_rad - course.end.yaw_rad)
            forwards_rad = sum(abs(wrap_angle(turn_rad)) for turn_rad in turns_rad)
            allowed = reverse or (len(courses) == 1 and course.length_m < _REVERSE_WITHIN_M)
            legs.append(Leg(course, allowed and forwards_rad > len(turns_rad) * math.pi / 2))
            yaw_rad = legs[-1].yaw_rad(course.end.yaw_rad)
        return legs

    def piece_mps(self, piece: Piece) -> float:
        """An arc is held to the rate of turn, and to the drift while the turn builds up."""
        if not piece.curvature:
            return self.speed_mps
        settings, radius_m = self.settings, 1 / abs(piece.curvature)
        accel_radps2 = _TURNING_SHARE * settings.turn_accel_radps2
        easing_mps = (24 * self._drift_m * radius_m**3 * accel_radps2**2) ** 0.25
        return min(self.speed_mps, _TURNING_SHARE * settings.turn_radps * radius_m, easing_mps)

    def course_mps(self, course: Course, along_m: float) -> float:
        """The most from which every later arc, and the end, can still be slowed for."""
        speed_mps = min(self.speed_mps, self.approach_mps(course.length_m - along_m))
        braking = 2 * BRAKING_SHARE * self.settings.accel_mps2
        for index in range(course.index_at(along_m), len(course.pieces)):
            spare = braking * max(course.begins_m[index] - along_m, 0.0)
            if spare > speed_mps**2:
                break
            speed_mps = min(speed_mps, math.sqrt(self.piece_mps(course.pieces[index]) ** 2 + spare))
        return speed_mps

    def approach_mps(self, distance_m: float) -> float:
        return _approach(max(distance_m, 0.0), self.settings.accel_mps2, self.settings.gain_per_s)

    def turn_radps(self, error_rad: float) -> float:
        settings = self.settings
        rate = _approach(abs(error_rad), settings.turn_accel_radps2, settings.gain_per_s)
        return math.copysign(min(rate, settings.turn_radps), error_rad)

    @property
    def braking_m(self) -> float:
        settings, speed_mps = self.settings, self.speed_mps
        stopping_m = speed_mps**2 / (2 * BRAKING_SHARE * settings.accel_mps2)
        return stopping_m + speed_mps / settings.gain_per_s

    def drive_s(self, pose: Pose, goal: Goal) -> tuple[float, float]:
        """The seconds until the base stands at the goal, and the way that it then faces."""
        seconds, yaw_rad = 0.0, pose.yaw_rad
        for leg in self.legs(pose, goal, self.settings.reverse):
            turn_rad = wrap_angle(leg.yaw_rad(leg.course.start.yaw_rad) - yaw_rad)
            seconds += self._turn_s(turn_rad, self.aligned_rad) + self._roll_s(leg.course.pieces)
            yaw_rad = leg.yaw_rad(leg.course.end.yaw_rad)
        if goal.yaw_rad is not None:
            turn_rad, yaw_rad = wrap_angle(goal.yaw_rad - yaw_rad), goal.yaw_rad
            seconds += self._turn_s(turn_rad, math.radians(self.settings.tolerance_deg))
        return seconds + _STEP_S * (seconds > 0), yaw_rad

    def _roll_s(self, pieces: Sequence[Piece]) -> float:
        settings, length_m = self.settings, sum(piece.length_m for piece in pieces)
        cruise_s = sum(piece.length_m / self.piece_mps(piece) for piece in pieces)
        limits = (length_m / cruise_s, settings.accel_mps2, settings.gain_per_s)
        return _closing_s(length_m, settings.tolerance_m, *limits)

    def _turn_s(self, turn_rad: float, within_rad: float) -> float:
        settings = self.settings
        limits = (settings.turn_radps, settings.turn_accel_radps2, settings.gain_per_s)
        return _closing_s(abs(turn_rad), within_rad, *limits)


def _approach(gap: float, acceleration: float, gain_per_s: float) -> float:
    """The rate that closes a gap: steady braking far off, easing into a proportional finish."""
    braking = BRAKING_SHARE * acceleration
    knee = braking / gain_per_s
    return math.sqrt(knee * knee + 2 * braking * gap) - knee


def _closing_s(
    gap: float, within: float, top_rate: float, acceleration: float, gain_per_s: float
) -> float:
    """How long it takes, from rest, to speed up, cruise and `_approach` to `within` the end."""
    if gap <= within:
        return 0.0
    braking = BRAKING_SHARE * acceleration
    inertia = 1 / acceleration + 1 / braking
    peak = (math.sqrt(gain_per_s**-2 + 2 * inertia * gap) - 1 / gain_per_s) / inertia
    peak = min(peak, top_rate)
    last = min(_approach(within, acceleration, gain_per_s), peak)
    cruise = gap - inertia * peak**2 / 2 - peak / gain_per_s
    # A command that stands for a whole step closes the last of a gap sooner than a smooth one.
    easing_per_s = -math.log(max(1 - gain_per_s * _STEP_S, 0.1)) / _STEP_S
    slowing_s = (peak - last) / braking + math.log(peak / last) / easing_per_s
    return peak / acceleration + cruise / peak + slowing_s
