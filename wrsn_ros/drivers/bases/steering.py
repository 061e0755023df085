"""Steers a differential drive along a goal's way, simulated or real."""

import math
from typing import NamedTuple

import numpy as np

from wrsn_ros.drivers.bases.dead_band import DeadBand
from wrsn_ros.drivers.bases.motion import Leg, Motion
from wrsn_ros.drivers.protocols import Goal, Progress
from wrsn_ros.model.geometry import Floats, Pose, wrap_angle

_LEAST_LOOKAHEAD_M = 0.04
_ASTRAY_RAD = 0.7
_HALF_SPEED_RAD = 0.25
_LONGEST_STEP_S = 0.1
_PROGRESS_M = 0.005
_PROGRESS_RAD = 0.02
_MOST_CORRECTIONS = 8
_SAMPLE_M = 0.02


class Velocity(NamedTuple):
    forward_mps: float = 0.0
    turn_radps: float = 0.0


class Steering:
    def __init__(self, motion: Motion) -> None:
        self._motion, self._settings = motion, motion.settings
        self._forward_band = DeadBand(self._settings.min_speed_mps, 0.15, _PROGRESS_M / 5)
        self._turn_band = DeadBand(self._settings.min_turn_radps, 0.6, _PROGRESS_RAD / 5)
        self._goal: Goal | None = None
        self._legs: list[Leg] = []
        self._along_m = self._speed_mps = 0.0
        self._corrections = 0
        self._rolling = False
        self._sent = Velocity()
        self._steered_s = -math.inf
        self._best = (math.inf, math.inf)
        self._progress_s: float | None = None
        self.reverse = self._settings.reverse
        self.coast_s = 0.0

    def interrupt(self) -> None:
        """The base was stopped: standing still is no sign of being stuck."""
        self._rolling, self._speed_mps, self.coast_s = False, 0.0, 0.0
        self._best, self._progress_s = (math.inf, math.inf), None
        self._forward_band.rest()
        self._turn_band.rest()

    def take(self, pose: Pose, goal: Goal) -> None:
        if goal is not self._goal:
            self._goal, self._corrections = goal, 0
            self._begin(self._motion.legs(pose, goal, self.reverse))

    def _begin(self, legs: list[Leg]) -> None:
        self._legs, self._along_m = legs, 0.0
        self.interrupt()

    @property
    def arrival_yaw_rad(self) -> float | None:
        """The way that the base will face at the end of its present way."""
        if self._goal is not None and self._goal.yaw_rad is not None:
            return self._goal.yaw_rad
        return self._legs[-1].yaw_rad(self._legs[-1].course.end.yaw_rad) if self._legs else None

    def ahead(self, pose: Pose, within_m: float) -> Floats:
        """Evenly spaced points that the base's centre will pass before its next standstill."""
        if not self._legs:
            return np.zeros((0, 2))
        course = self._legs[0].course
        length_m = min(max(course.length_m - self._along_m, 0.0), within_m)
        steps_m = np.linspace(0, length_m, 2 + int(length_m / _SAMPLE_M))
        points = np.array([course.at(self._along_m + step_m)[:2] for step_m in steps_m.tolist()])
        # The base is never quite on its way, and takes a little while to get back to it.
        return points + np.outer(np.exp(-steps_m / 0.3), pose[:2] - points[0])

    def steer(
        self, now_s: float, pose: Pose, goal: Goal, clear_m: float = math.inf
    ) -> tuple[Progress, Velocity]:
        """`clear_m` is how much farther the base may go, for what stands in its way."""
        self.take(pose, goal)
        step_s, self._steered_s = min(now_s - self._steered_s, _LONGEST_STEP_S), now_s
        self.coast_s, left_m, tolerance_m = 0.0, 0.0, self._settings.tolerance_m
        while self._legs:
            course = self._legs[0].course
            self._along_m, left_m = course.place(pose[:2], self._along_m)
            to_go_m = course.length_m - self._along_m
            if to_go_m > tolerance_m / 4 and math.hypot(to_go_m, left_m) > tolerance_m:
                break
            legs = self._legs[1:]
            if not legs and (legs := self._correction(pose, goal)):
                self._corrections += 1
            self._begin(legs)
        if self._legs:
            velocity, error_rad = self._drive(pose, left_m, step_s, clear_m)
            distance_m = self._legs[0].course.length_m - self._along_m
        else:
            error_rad = 0.0 if goal.yaw_rad is None else wrap_angle(goal.yaw_rad - pose.yaw_rad)
            # A base that is still turning fast will be past its heading once it has stopped.
            braking_rad = self._sent.turn_radps**2 / (2 * self._settings.turn_accel_radps2)
            within_rad = math.radians(self._settings.tolerance_deg)
            if abs(error_rad) <= within_rad:
                self._sent, settled = Velocity(), goal.yaw_rad is None or braking_rad <= within_rad
                return Progress.ARRIVED if settled else Progress.UNDER_WAY, Velocity()
            velocity, distance_m = Velocity(0.0, self._motion.turn_radps(error_rad)), 0.0
        if self._stuck(now_s, distance_m, abs(error_rad)) or self._corrections > _MOST_CORRECTIONS:
            return Progress.FAILED, Velocity()
        self._sent = self._beyond_dead_band(now_s, pose, velocity)
        return Progress.UNDER_WAY, self._sent

    def _correction(self, pose: Pose, goal: Goal) -> list[Leg]:
        """A short way to the stop, if the base has ended up beside or beyond it."""
        return self._motion.legs(pose, Goal(goal.points[-1:], goal.yaw_rad), self.reverse)

    def _drive(
        self, pose: Pose, left_m: float, step_s: float, clear_m: float
    ) -> tuple[Velocity, float]:
        motion, settings, leg, along_m = self._motion, self._settings, self._legs[0], self._along_m
        course, to_go_m = leg.course, leg.course.length_m - along_m
        # Any shorter, and the base would weave about the line.
        lookahead_m = max(_LEAST_LOOKAHEAD_M, 2 * motion.speed_mps / settings.gain_per_s)
        lookahead_m = max(min(lookahead_m, 0.7 * to_go_m), 2 * settings.tolerance_m)
        back_rad = math.atan2(-left_m, lookahead_m)
        error_rad = wrap_angle(leg.yaw_rad(course.at(along_m).yaw_rad) + back_rad - pose.yaw_rad)
        # On a very short way, the heading matters only as far as it would miss.
        aligned_rad = max(motion.aligned_rad, 0.5 * settings.tolerance_m / to_go_m)
        self._rolling = abs(error_rad) < max(_ASTRAY_RAD * self._rolling, aligned_rad)
        turn_radps = motion.turn_radps(error_rad)
        if not self._rolling:
            self._speed_mps = 0.0
            return Velocity(0.0, turn_radps), error_rad
        wanted_mps = min(motion.course_mps(course, along_m), motion.approach_mps(clear_m / 2))
        index = course.index_at(along_m)
        straight_m = course.begins_m[index] + course.pieces[index].length_m - along_m
        steady = wanted_mps == self._speed_mps == motion.speed_mps
        if steady and abs(error_rad) + abs(back_rad) < 1e-4 and not course.pieces[index].curvature:
            self.coast_s = max(straight_m - motion.braking_m, 0.0) / wanted_mps
        if self.coast_s:
            turn_radps = 0.0
        else:
            wanted_mps /= 1 + (error_rad / _HALF_SPEED_RAD) ** 4
            wanted_mps = min(wanted_mps, self._speed_mps + settings.accel_mps2 * step_s)
            turn_radps += self._bend_radps((self._speed_mps + wanted_mps) / 2, step_s)
        self._speed_mps = wanted_mps
        turn_radps = min(max(turn_radps, -settings.turn_radps), settings.turn_radps)
        return Velocity(-wanted_mps if leg.backwards else wanted_mps, turn_radps), error_rad

    def _bend_radps(self, speed_mps: float, step_s: float) -> float:
        """The rate of turn that the way asks for next, begun early since it has to build up."""
        course, settings = self._legs[0].course, self._settings
        span_s = step_s + 0.4 * settings.turn_radps / settings.turn_accel_radps2
        to_m = self._along_m + speed_mps * span_s
        return (course.at(to_m).yaw_rad - course.at(self._along_m).yaw_rad) / span_s

    def _beyond_dead_band(self, now_s: float, pose: Pose, velocity: Velocity) -> Velocity:
        if velocity.forward_mps:  # Rolling wheels steer, however slight the turn.
            self._turn_band.rest()
            forward_mps = self._forward_band.lifted(now_s, self._along_m, velocity.forward_mps)
            return velocity._replace(forward_mps=forward_mps)
        self._forward_band.rest()
        return Velocity(0.0, self._turn_band.lifted(now_s, pose.yaw_rad, velocity.turn_radps))

    def _stuck(self, now_s: float, distance_m: float, error_rad: float) -> bool:
        best_m, best_rad = self._best
        if self._progress_s is None or distance_m < best_m - _PROGRESS_M:
            self._best, self._progress_s = (distance_m, error_rad), now_s
        elif error_rad < best_rad - _PROGRESS_RAD:
            self._best, self._progress_s = (best_m, error_rad), now_s
        return now_s - self._progress_s > self._settings.stuck_s
