"""The one power law.

A sensor's input is alpha * gain * beam pattern * facing * walls / (distance + beta)^2, and it
harvests the share of that which its rectifier keeps.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.rectifier import least_rectified_w, rectified_w, wake_w
from wrsn_ros.model.scenario import Charger, Directional, Margin, Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.walls import walls_between

_EXACT = Margin(position_m=0.0, heading_deg=0.0)
# Keeps the law finite when beta is 0 and the charger stands on a sensor.
_NEAREST_M = 1e-6
# The cosine of a right angle rounds to 6e-17, which must not pass for power.
_NULL = 1e-12
_BLOCK_CELLS = 60_000  # fits the processor's cache
_BLOCK_POSES = 32


@dataclass(frozen=True)
class Law:
    """What sensors harvest. With a margin, a result is the least over every pose within it."""

    charger: Charger
    back_db: float | None = None
    floor: OccupancyMap | None = None  # None unless its walls weaken the signal

    @classmethod
    def of(cls, scenario: Scenario) -> "Law":
        floor = scenario.map if scenario.charger.wall_loss_db else None
        return cls(scenario.charger, scenario.receiver.back_db, floor)

    def paired_w(
        self,
        sensors: Sensors,
        rows: NDArray[Any],
        xy: Floats,
        heading_rad: ArrayLike | None = None,
        margin: Margin = _EXACT,
    ) -> Floats:
        """Watts at each of these sensors from the pose that it broadcasts with."""
        watts = self.input_w(sensors, rows, xy, heading_rad, margin)
        if (curve := self.charger.rectifier) is None:
            return watts
        exact = not (margin.position_m or margin.heading_deg)
        return rectified_w(curve, watts) if exact else least_rectified_w(curve, watts)

    def input_w(
        self,
        sensors: Sensors,
        rows: NDArray[Any],
        xy: Floats,
        heading_rad: ArrayLike | None = None,
        margin: Margin = _EXACT,
    ) -> Floats:
        """As `paired_w`, but before the rectifier."""
        charger = self.charger
        dx, dy = sensors.xy[rows, 0] - xy[..., 0], sensors.xy[rows, 1] - xy[..., 1]
        gain = sensors.gain[rows]
        if self.back_db:
            gain = gain * facing_share(self.back_db, dx, dy, sensors.facing_rad[rows], margin)
        range_m = np.minimum(sensors.range_m[rows], charger.range_m or np.inf)
        watts = offset_power_w(charger, dx, dy, sensors.z[rows], gain, range_m, heading_rad, margin)
        if self.floor is None:
            return watts
        lit = watts >= max(least_input_w(charger), math.ulp(0.0))
        antennas, targets = (
            np.broadcast_to(points, (*watts.shape, 2))[lit]
            for points in (xy[..., :2], sensors.xy[rows])
        )
        watts[lit] *= self.wall_share(antennas, targets, margin)
        return np.where(watts >= charger.min_power_w, watts, 0.0)

    def wall_share(self, antennas: Floats, targets: Floats, margin: Margin = _EXACT) -> Floats:
        """What the walls let through on each line. A margin tries its two edges as well."""
        if self.floor is None:
            return np.ones(len(antennas))
        starts = antennas[None]
        if margin.position_m > 0:
            along = targets - antennas
            along = along / np.maximum(np.hypot(*along.T), _NEAREST_M)[:, None]
            across = along[:, ::-1] * [margin.position_m, -margin.position_m]
            starts = np.stack([antennas, antennas + across, antennas - across])
        walls = walls_between(self.floor, starts.reshape(-1, 2), np.tile(targets, (len(starts), 1)))
        return 10 ** (-self.charger.wall_loss_db * walls.reshape(len(starts), -1).max(axis=0) / 10)

    def power_w(
        self,
        sensors: Sensors,
        xy: ArrayLike,
        heading_rad: ArrayLike | None = None,
        margin: Margin = _EXACT,
    ) -> Floats:
        """Watts at every sensor (rows) from every charger pose (columns)."""
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        return self.paired_w(sensors, np.arange(len(sensors))[:, None], points, heading_rad, margin)

    def harvested_j(
        self,
        sensors: Sensors,
        xy: Floats,
        heading_rad: Floats,
        seconds: Floats,
        margin: Margin = _EXACT,
    ) -> Floats:
        """Joules at every sensor from all these dwells, in little memory.

        Quickest when neighbouring dwells are near each other, as they are along a tour.
        """
        joules = np.zeros(len(sensors))
        around_m = floor_reach_m(self.charger, sensors) * 1.001 + _NEAREST_M
        x, y = np.ascontiguousarray(sensors.xy.T)
        block = max(_BLOCK_POSES, _BLOCK_CELLS // max(1, len(sensors)))
        for first in range(0, len(seconds), block):
            part = slice(first, first + block)
            (left, low), (right, high) = xy[part].min(axis=0), xy[part].max(axis=0)
            outside_m = np.maximum(np.maximum(left - x, x - right), np.maximum(low - y, y - high))
            near = np.flatnonzero(outside_m <= around_m)
            for rows in np.array_split(near, 1 + len(near) * len(xy[part]) // _BLOCK_CELLS):
                joules[rows] += seconds[part] @ self.paired_w(
                    sensors, rows, xy[part, None], heading_rad[part, None], margin
                )
        return joules


def least_input_w(charger: Charger) -> float:
    """The input below which a sensor harvests nothing."""
    return max(charger.min_power_w, wake_w(charger.rectifier) if charger.rectifier else 0.0)


def reach_m(charger: Charger, sensors: Sensors) -> Floats:
    """Each sensor's range: the shorter of its own and the charger's."""
    return np.minimum(sensors.range_m, charger.range_m or np.inf)


def offset_power_w(
    charger: Charger,
    dx: Floats,
    dy: Floats,
    z: ArrayLike,
    gain: ArrayLike,
    range_m: ArrayLike,
    heading_rad: ArrayLike | None,
    margin: Margin = _EXACT,
) -> Floats:
    """The law's core: the input, on an open floor, of sensors (dx, dy) from the charger."""
    dz = np.asarray(z) - charger.height_m
    floor_m = np.sqrt(dx * dx + dy * dy)
    distance_m = worst_distance_m(floor_m, dz, margin)
    watts = np.asarray(gain) * spread_w(charger, distance_m)
    if charger.directional is not None:
        if heading_rad is None:
            raise ValueError("a directional charger needs a heading")
        off_rad = np.arctan2(dy, dx) - np.asarray(heading_rad)
        off_rad = np.abs(off_rad - math.tau * np.rint(off_rad / math.tau))
        # A sensor at the antenna itself is on the beam.
        cosine = worst_cosine(floor_m, np.where(floor_m > 0, off_rad, 0.0), dz, margin)
        watts = watts * pattern(charger.directional, cosine)
    in_range = distance_m <= np.asarray(range_m)
    return np.where(in_range & (watts >= charger.min_power_w), watts, 0.0)


def spread_w(charger: Charger, distance_m: Floats) -> Floats:
    """Watts at this distance, before gain, pattern, range and threshold."""
    return charger.alpha / np.maximum(distance_m + charger.beta, _NEAREST_M) ** 2


def pattern(beam: Directional, cosine: Floats) -> Floats:
    in_beam = cosine >= math.cos(math.radians(beam.half_angle_deg))
    return np.where(in_beam & (cosine + beam.c > _NULL), cosine + beam.c, 0.0)


def worst_distance_m(floor_m: Floats, dz: Floats, margin: Margin) -> Floats:
    far_m = floor_m + margin.position_m
    return np.sqrt(far_m * far_m + dz * dz) if dz.any() else far_m


def worst_cosine(floor_m: Floats, off_rad: Floats, dz: Floats, margin: Margin) -> Floats:
    """Cosine of the 3-D angle off a level beam, for a sensor `off_rad` off it on the floor."""
    off_rad = off_rad + math.radians(margin.heading_deg)
    if margin.position_m > 0:
        swing_rad = np.arcsin(margin.position_m / np.maximum(floor_m, margin.position_m))
        off_rad = off_rad + np.where(floor_m > margin.position_m, swing_rad, np.pi)
    cosine = np.cos(np.minimum(off_rad, np.pi))
    if not dz.any():
        return cosine
    level_m = np.where(cosine < 0, floor_m + margin.position_m, floor_m - margin.position_m)
    return cosine * np.cos(np.arctan2(np.abs(dz), np.maximum(level_m, 0.0)))


def floor_reach_m(charger: Charger, sensors: Sensors, margin: Margin = _EXACT) -> Floats:
    """How far away on the floor each sensor can harvest anything; negative if nowhere."""
    limit_m = reach_m(charger, sensors)
    if least_w := least_input_w(charger):
        peak = 1.0 + (charger.directional.c if charger.directional else 0.0)
        wake_m = np.sqrt(charger.alpha * sensors.gain * peak / least_w) - charger.beta
        limit_m = np.minimum(limit_m, wake_m)
    rise_m = np.abs(sensors.z - charger.height_m)
    level_m = np.sqrt(np.maximum(limit_m**2 - rise_m**2, 0.0))
    return np.where(limit_m >= rise_m, level_m - margin.position_m, -1.0)


def facing_share(
    back_db: float, dx: Floats, dy: Floats, facing_rad: Floats, margin: Margin = _EXACT
) -> Floats:
    """The pattern of sensors that lie (dx, dy) from the charger; 1 where the facing is unknown."""
    floor_m = np.sqrt(dx * dx + dy * dy)
    # A charger on the sensor itself is not in front of it.
    cosine = -(dx * np.cos(facing_rad) + dy * np.sin(facing_rad)) / np.maximum(floor_m, 1e-12)
    if margin.position_m > 0:
        swing_rad = np.arcsin(margin.position_m / np.maximum(floor_m, margin.position_m))
        cosine = np.cos(np.minimum(np.arccos(np.clip(cosine, -1, 1)) + swing_rad, np.pi))
    return np.where(np.isnan(facing_rad), 1.0, np.maximum(cosine, 10 ** (-back_db / 10)))
