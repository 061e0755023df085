"""The headings from which a stop charges a sensor, and the sectors into which those cut a turn."""

import math
from dataclasses import dataclass

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.power import worst_cosine
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import norms

# A pattern that falls to nothing has no last step. Below this share of its peak, it is not used.
_FAINTEST = 1e-3
_NARROWEST_RAD = 1e-9


class Sightlines:
    """Pairs of a stop and a sensor, by rising stop, with the sensor's rate at every heading.

    The rate is `peak` at the heading `bearing_rad`, and falls to `faintest` at the beam's side.
    """

    def __init__(self, problem: Problem, stops: Floats, stop_of: Rows, rows: Rows) -> None:
        poses = facing(problem, rows, stops[stop_of])
        peak = problem.paired_rates(rows, poses)
        kept = np.flatnonzero(peak > 0)
        kept = kept[np.argsort(stop_of[kept], kind="stable")]
        self.stop_of, self.rows = stop_of[kept], rows[kept]
        self.bearing_rad, self.peak = poses[kept, 2], peak[kept]
        self.firsts = np.searchsorted(self.stop_of, np.arange(len(stops) + 1))

        charger, sensors = problem.scenario.charger, problem.sensors
        assert charger.directional is not None
        self._c, self._margin = charger.directional.c, problem.scenario.margin
        self._floor_m = norms(sensors.xy[self.rows] - stops[self.stop_of])
        self._dz = sensors.z[self.rows] - charger.height_m
        self._peak_pattern = self._c + self._cosine(0.0)
        edge = math.cos(math.radians(charger.directional.half_angle_deg))
        side = self._c + np.maximum(edge, self._cosine(np.pi))
        self.faintest = np.clip(
            self.peak * np.maximum(side / self._peak_pattern, _FAINTEST),
            charger.min_power_w / sensors.demand_j[self.rows],
            self.peak,
        )

    def __len__(self) -> int:
        return len(self.rows)

    def at(self, stop: int) -> Rows:
        return np.arange(self.firsts[stop], self.firsts[stop + 1])

    def spread_rad(self, lines: Rows, rates: Floats) -> Floats:
        """How far the heading may be off the bearing while these lines keep these rates."""
        floor_m, position_m = self._floor_m[lines], self._margin.position_m
        cosine = rates / self.peak[lines] * self._peak_pattern[lines] - self._c
        level_m = np.maximum(floor_m + np.where(cosine < 0, position_m, -position_m), 0.0)
        tilt = np.cos(np.arctan2(np.abs(self._dz[lines]), level_m))
        off_rad = np.arccos(np.clip(cosine / tilt, -1, 1))
        lost_rad = np.arcsin(position_m / np.maximum(floor_m, max(position_m, 1e-300)))
        lost_rad += math.radians(self._margin.heading_deg)
        all_round = (floor_m <= position_m) | (off_rad > np.pi - 1e-6)
        return np.where(all_round, np.pi, np.maximum(off_rad - lost_rad, 0.0))

    def _cosine(self, off_rad: float) -> Floats:
        each_rad = np.where(self._floor_m > 0, off_rad, 0.0)
        return worst_cosine(self._floor_m, each_rad, self._dz, self._margin)


@dataclass(frozen=True, eq=False)
class Sectors:
    """The pieces into which arcs of headings cut the turn at each stop, by stop and heading."""

    stop_of: Rows
    middle_rad: Floats
    width_rad: Floats
    _arc_of: Rows  # the arc that begins or ends where the sector begins
    _begins: np.ndarray
    _wrapping: Rows  # the arcs that hold heading 0
    _wrapping_stops: Rows

    @classmethod
    def cut_by(cls, stop_of: Rows, middle_rad: Floats, spread_rad: Floats) -> "Sectors":
        begin_rad = (middle_rad - spread_rad) % math.tau
        end_rad = begin_rad + 2 * spread_rad
        wrapping = np.flatnonzero(end_rad >= math.tau)
        end_rad[wrapping] -= math.tau
        edge_rad, stops = np.append(begin_rad, end_rad), np.tile(stop_of, 2)
        order = np.argsort(edge_rad + 8.0 * stops)
        edge_rad, stops = edge_rad[order], stops[order]
        firsts = np.flatnonzero(np.diff(stops, prepend=-1))
        next_rad = np.roll(edge_rad, -1)
        next_rad[np.append(firsts[1:], len(stops)) - 1] = edge_rad[firsts] + math.tau
        return cls(
            stops,
            (edge_rad + next_rad) / 2,
            next_rad - edge_rad,
            order % len(stop_of),
            order < len(stop_of),
            wrapping,
            stop_of[wrapping],
        )

    def sums(self, weights: Floats) -> Floats:
        """For each sector, the sum of the weights of the arcs that hold it; 0 if it is empty."""
        steps = weights[self._arc_of]
        np.negative(steps, out=steps, where=~self._begins)
        at_zero = np.bincount(
            self._wrapping_stops, weights[self._wrapping], minlength=self.stop_of[-1] + 1
        )
        return np.where(
            self.width_rad > _NARROWEST_RAD, at_zero[self.stop_of] + np.cumsum(steps), 0
        )
