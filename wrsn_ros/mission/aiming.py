"""Turns headings in the map into rotator angles."""

import math
from collections.abc import Sequence

from wrsn_ros.drivers.protocols import RotatorState
from wrsn_ros.model.geometry import wrap_angle


def joint_angle_rad(relative_rad: float, rotator: RotatorState) -> float | None:
    """The angle within the limits, nearest the present one, that points this way."""
    nearest_rad = rotator.angle_rad + wrap_angle(relative_rad - rotator.angle_rad)
    options = (nearest_rad, nearest_rad - math.tau, nearest_rad + math.tau)
    within = [angle for angle in options if rotator.min_rad <= angle <= rotator.max_rad]
    return min(within, key=lambda angle: abs(angle - rotator.angle_rad), default=None)


def least_turning(
    headings_rad: Sequence[float], yaw_rad: float, rotator: RotatorState
) -> list[int]:
    """The order of least turning. Some rotation, one way or the other, is always the best."""
    by_angle = sorted(range(len(headings_rad)), key=lambda i: headings_rad[i] % math.tau)
    rotations = [by_angle[first:] + by_angle[:first] for first in range(len(by_angle))]
    rotations += [rotation[::-1] for rotation in rotations]

    def turning_rad(rotation: list[int]) -> float:
        total_rad, facing_rad, state = 0.0, yaw_rad, rotator
        for index in rotation:
            angle_rad = joint_angle_rad(headings_rad[index] - facing_rad, state)
            if angle_rad is None:
                turn_rad = wrap_angle(headings_rad[index] - facing_rad - state.angle_rad)
                facing_rad += turn_rad
                total_rad += abs(turn_rad)
            else:
                total_rad += abs(angle_rad - state.angle_rad)
                state = RotatorState(angle_rad, False, state.min_rad, state.max_rad)
        return total_rad

    return min(rotations, key=turning_rad, default=[])
