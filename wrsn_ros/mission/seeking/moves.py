"""How long the short moves round a sensor take on this rig."""

import math
from typing import Any

import numpy as np

from wrsn_ros.drivers.protocols import Goal
from wrsn_ros.mission.forecast import _motion as motion_of
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.scenario import Scenario

SAME_SPOT_M = 0.015
_TURNS_RAD = np.linspace(0, math.pi, 13)
_TYPICAL_M = 0.3
_AIM_S, _TURN_S = 0.15, 0.7
_ROTATOR_DEGPS = 90.0  # for a driver that does not say
_FIRST_EXTRA_S, _FIRST_MOVES = 0.3, 3


class Moves:
    """Points are complex numbers. What the base's own figures leave out is timed on the way."""

    def __init__(self, scenario: Scenario, pilot: Pilot) -> None:
        rig, rotator, self.tolerance_m = pilot._rig, pilot.rotator, pilot.tolerance_m
        low_rad, high_rad = np.clip([rotator.min_rad, rotator.max_rad], -4 * math.pi, 4 * math.pi)
        self._middle_rad, self._half_rad = (low_rad + high_rad) / 2, (high_rad - low_rad) / 2
        self._aim_radps = math.radians(getattr(rig.rotator, "speed_degps", _ROTATOR_DEGPS))
        motion, ahead = motion_of(scenario, rig), Goal(((_TYPICAL_M, 0.0),))
        self.speed_mps, self._turn_radps = motion.speed_mps, motion.settings.turn_radps
        self._reverses = motion.settings.reverse
        drives_s = [motion.drive_s(Pose(0.0, 0.0, turn), ahead)[0] for turn in _TURNS_RAD]
        self._lost_s = np.array(drives_s) - _TYPICAL_M / self.speed_mps
        self._radius_m = scenario.robot.clearance_m
        self._aims = scenario.charger.directional is not None
        self._extra_s, self._timed = _FIRST_EXTRA_S, _FIRST_MOVES

    @property
    def hop_s(self) -> float:
        """What a typical move costs besides its metres."""
        return float(self._lost_s.mean()) + self._extra_s

    def timed(self, expected_s: float, seconds: float) -> None:
        self._timed += 1
        surprise_s = min(max(seconds - expected_s, -self.hop_s), 2 * self.hop_s)
        self._extra_s = max(self._extra_s + surprise_s / self._timed, 0.0)

    def way(self, start: Any, end: Any, centre: complex) -> tuple[Floats, Floats, Floats]:
        """Round one sensor if need be: the metres, and the directions of leaving and arriving."""
        radius_m, a, b = self._radius_m, start - centre, end - centre
        straight_m, straight_rad = np.abs(b - a), np.angle(b - a)
        a_m, b_m = np.maximum(np.abs(a), radius_m + 1e-9), np.maximum(np.abs(b), radius_m + 1e-9)
        a_rad, b_rad = np.arccos(radius_m / a_m), np.arccos(radius_m / b_m)
        round_rad = np.angle(b * np.conj(a))
        bend_rad, sense = np.abs(round_rad) - a_rad - b_rad, np.sign(round_rad)
        round_m = a_m * np.sin(a_rad) + b_m * np.sin(b_rad) + radius_m * bend_rad
        leave_rad = np.angle(a) + sense * (a_rad + math.pi / 2)
        bent = bend_rad > 0.1
        return (
            np.where(bent, round_m, straight_m),
            np.where(bent, leave_rad, straight_rad),
            np.where(bent, leave_rad + sense * bend_rad, straight_rad),
        )

    def drive_s(self, length_m: Any, turn_rad: Any) -> Floats:
        lost_s = np.interp(_size_rad(turn_rad), _TURNS_RAD, self._lost_s) + self._extra_s
        return np.asarray(lost_s + length_m / self.speed_mps)

    def between(
        self, start: Floats, yaw_rad: Any, end: Floats, centre: complex
    ) -> tuple[Floats, Floats]:
        """From pose to pose: the seconds, and the way that the base then faces."""
        length_m, leave_rad, arrive_rad = self.way(spots_of(start), spots_of(end), centre)
        drives, turn_rad = length_m > SAME_SPOT_M, _size_rad(leave_rad - yaw_rad)
        backs = (turn_rad > math.pi / 2) & self._reverses
        end_yaw_rad = np.where(drives, arrive_rad + math.pi * backs, yaw_rad)
        seconds = np.where(drives, self.drive_s(length_m, turn_rad), _AIM_S)
        if not self._aims:
            return seconds, end_yaw_rad
        # A rotator at the end of its travel has to go the long way round.
        before_rad = self._joint_rad(start[..., 2] - yaw_rad).clip(-self._half_rad, self._half_rad)
        wanted_rad = self._joint_rad(end[..., 2] - end_yaw_rad)
        beyond = np.abs(wanted_rad) > self._half_rad + 0.01
        swing_rad = np.abs(wanted_rad - before_rad)
        if self._half_rad > 1.05 * math.pi:
            swing_rad = _size_rad(swing_rad)
        by_rotator_s = np.maximum(seconds, _AIM_S + swing_rad / self._aim_radps)
        by_base_s = seconds + _TURN_S + _size_rad(swing_rad) / self._turn_radps
        end_yaw_rad = end_yaw_rad + beyond * (wanted_rad - before_rad)
        return np.where(beyond, by_base_s, by_rotator_s), end_yaw_rad

    def _joint_rad(self, relative_rad: Any) -> Floats:
        """From the middle of the rotator's travel."""
        return np.asarray((relative_rad - self._middle_rad + math.pi) % math.tau - math.pi)


def spots_of(points: Floats) -> Any:
    return points[..., 0] + 1j * points[..., 1]


def _size_rad(angle_rad: Any) -> Floats:
    return np.asarray(np.abs(angle_rad - math.tau * np.rint(angle_rad / math.tau)))
