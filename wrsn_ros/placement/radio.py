"""What each fixed charger sends to each sensor, and how several chargers add up."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model import power
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.placement import Combine
from wrsn_ros.model.scenario import Margin, Scenario
from wrsn_ros.placement.reception import best_facing_share

Rows = NDArray[np.intp] | slice
EVERY = slice(None)
BLOCK_CELLS = 40_000  # fits the processor's cache


def combined_w(watts: Floats, distance_m: Floats, combine: Combine, wavelength_m: float) -> Floats:
    """The power of the chargers along the first axis together: the paper's equation 3, or a sum."""
    if combine == "additive":
        return watts.sum(axis=0)
    return np.hypot(*phasor_sum(watts, distance_m, wavelength_m))


def phasor_sum(watts: Floats, distance_m: Floats, wavelength_m: float) -> tuple[Floats, Floats]:
    phase_rad = distance_m * (math.tau / wavelength_m)
    return total(watts * np.cos(phase_rad)), total(watts * np.sin(phase_rad))


def total(values: Floats) -> Floats:
    """The sum over the first axis, which is mostly one long."""
    return values[0] if len(values) == 1 else values.sum(axis=0)


def row_blocks(count: int, cells_per_row: int) -> list[slice]:
    step = max(1, BLOCK_CELLS // max(1, cells_per_row))
    return [slice(first, first + step) for first in range(0, count, step)]


class Paths(NamedTuple):
    """From chargers to sensors. The arrays broadcast to (charger of a group, sensor, group)."""

    dx: Floats
    dy: Floats
    distance_m: Floats
    heading_rad: Floats
    z: Floats
    gain: Floats
    range_m: Floats
    facing_rad: Floats


class Radio:
    """The scenario's power law, for chargers that may be `tolerance_m` off in any direction."""

    def __init__(self, scenario: Scenario, tolerance_m: float) -> None:
        sensors, charger = scenario.sensors, scenario.charger
        self.charger, self.tolerance_m = charger, tolerance_m
        self.wavelength_m = scenario.placement.wavelength_m
        self._turn_rad = math.radians(scenario.margin.heading_deg) if charger.directional else 0.0
        self.exact = tolerance_m == 0 and self._turn_rad == 0
        self._xy = np.ascontiguousarray(sensors.xy.T)[..., None]
        range_m = power.reach_m(charger, sensors)
        columns = [sensors.z, sensors.gain, np.minimum(range_m, 1e12), sensors.facing_rad]
        self._columns = np.array(columns)[..., None]
        self.back_db = None if np.isnan(sensors.facing_rad).all() else scenario.receiver.back_db
        self._mounting = Margin().model_copy(update={"position_m": tolerance_m})
        self._level = bool((sensors.z == charger.height_m).all())
        self._cuts_off = charger.min_power_w > 0 or bool(np.isfinite(range_m).any())

    def paths(self, groups: Floats, rows: Rows = EVERY, rough: bool = False) -> Paths:
        """`groups` holds poses by (charger, group), or by (charger, sensor, group).

        `rough` works in single precision: several times quicker, and good enough to choose by.
        """
        groups = groups if groups.ndim == 4 else groups[:, None]
        (x, y), columns = self._xy[:, rows], self._columns[:, rows]
        ends: list[Any] = [x, y, groups[..., 0], groups[..., 1]]
        heading_rad = groups[..., 2]
        if rough:
            # Single precision has no digits to spare for a distant origin.
            east, north = groups[0, 0, 0, :2]
            shifted = zip(ends, (east, north, east, north), strict=True)
            ends = [(end - origin).astype(np.float32) for end, origin in shifted]
            columns, heading_rad = columns.astype(np.float32), heading_rad.astype(np.float32)
        dx, dy = ends[0] - ends[2], ends[1] - ends[3]
        squared = dx * dx + dy * dy
        if not self._level:
            squared += (columns[0] - self.charger.height_m) ** 2
        return Paths(dx, dy, np.sqrt(squared), heading_rad, *columns)

    def nominal_w(self, paths: Paths) -> Floats:
        paths = self._faced(paths, power.facing_share)
        if self.charger.directional is None:
            return self._watts(paths, paths.distance_m, 1.0)
        dx, dy, _, heading_rad, z, gain, range_m, _ = paths
        return power.offset_power_w(self.charger, dx, dy, z, gain, range_m, heading_rad)

    def least_w(self, paths: Paths) -> Floats:
        """No error within the tolerance gives less."""
        return self.nominal_w(paths) if self.exact else self._extreme_w(paths, 1)

    def most_w(self, paths: Paths) -> Floats:
        """No error within the tolerance gives more."""
        return self._extreme_w(paths, -1)

    def ceiling_w(self, paths: Paths, nearer_m: float = 0.0) -> Floats:
        """The most that can be counted on, whatever the aim, from up to this much nearer."""
        beam, paths = self.charger.directional, self._faced(paths, best_facing_share, nearer_m)
        distance_m = paths.distance_m
        if nearer_m:
            floor_m = np.maximum(np.sqrt(paths.dx**2 + paths.dy**2) - nearer_m, 0.0)
            distance_m = np.sqrt(floor_m**2 + (paths.z - self.charger.height_m) ** 2)
        return self._watts(paths, distance_m + self.tolerance_m, 1 + beam.c if beam else 1.0)

    def _extreme_w(self, paths: Paths, away: int) -> Floats:
        """With the charger moved and turned away from the sensor (1) or towards it (-1)."""
        if away > 0:
            paths = self._faced(paths, power.facing_share, self._mounting)
        else:
            paths = self._faced(paths, best_facing_share, self.tolerance_m)
        distance_m = np.maximum(paths.distance_m + away * self.tolerance_m, 0.0)
        if self.charger.directional is None:
            return self._watts(paths, distance_m, 1.0)
        ahead_m = paths.dx * np.cos(paths.heading_rad) + paths.dy * np.sin(paths.heading_rad)
        length_m = np.maximum(paths.distance_m, 1e-12)
        off_rad = np.arccos(np.clip(ahead_m / length_m, -1.0, 1.0))
        swing_rad = np.arcsin(np.minimum(self.tolerance_m / length_m, 1.0)) + self._turn_rad
        swing_rad[paths.distance_m <= self.tolerance_m] = math.pi
        cosine = np.cos(np.clip(off_rad + away * swing_rad, 0.0, math.pi))
        return self._watts(paths, distance_m, power.pattern(self.charger.directional, cosine))

    def _faced(self, paths: Paths, share: Callable[..., Floats], *moved: object) -> Paths:
        """With the sensors' own pattern in their gain."""
        if not self.back_db:
            return paths
        pattern = share(self.back_db, paths.dx, paths.dy, paths.facing_rad, *moved)
        return paths._replace(gain=paths.gain * pattern)

    def _watts(self, paths: Paths, distance_m: Floats, pattern: Floats | float) -> Floats:
        watts = power.spread_w(self.charger, distance_m) * (paths.gain * pattern)
        if self._cuts_off:
            watts *= (distance_m <= paths.range_m) & (watts >= self.charger.min_power_w)
        return watts
