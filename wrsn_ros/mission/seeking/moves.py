"""How long the short moves round a sensor take on this rig."""

import math
from typing import Any

import numpy as np

from wrsn_ros.drivers.protocols import Goal
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.forecast import _motion as motion_of
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.scenario import Scenario

SAME_SPOT_M = 0.015
_TURNS_RAD = np.linspace(0, math.pi, 13)
_TYPICAL_M = 0.3
_AIM_S, _AIM_RADPS = 0.2, 1.5
_FIRST_EXTRA_S, _FIRST_MOVES = 0.3, 3


class Moves:
    """Points are complex numbers. What the base's own figures leave out is timed on the way."""

    def __init__(self, scenario: Scenario, rig: Rig, tolerance_m: float) -> None:
        self.tolerance_m = tolerance_m
        motion, ahead = motion_of(scenario, rig), Goal(((_TYPICAL_M, 0.0),))
        self.speed_mps = motion.speed_mps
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
        """From pose to pose: the seconds, and the line along which the base then stands."""
        length_m, leave_rad, arrive_rad = self.way(spots_of(start), spots_of(end), centre)
        aim_rad = _size_rad(end[..., 2] - start[..., 2]) * self._aims
        aim_s = np.where(aim_rad > 0.01, _AIM_S + aim_rad / _AIM_RADPS, 0.0)
        drives = length_m > SAME_SPOT_M
        seconds = np.where(drives, self.drive_s(length_m, leave_rad - yaw_rad), aim_s)
        return seconds, np.where(drives, arrive_rad, yaw_rad)


def spots_of(points: Floats) -> Any:
    return points[..., 0] + 1j * points[..., 1]


def _size_rad(angle_rad: Any) -> Floats:
    return np.asarray(np.abs(angle_rad - math.tau * np.rint(angle_rad / math.tau)))
