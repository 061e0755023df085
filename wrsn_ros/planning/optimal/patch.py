"""Part of a tour as a smooth programme in its stops' positions, headings and times.

The variables are every x, every y, every heading (if the charger has one) and every time (if
time costs anything). Which sensor counts on which dwell is fixed, and constraints keep each such
pair within range and beam, so the jumps in the power law never show.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.optimal.legs import Legs
from wrsn_ros.planning.optimal.links import Links
from wrsn_ros.planning.problem import Problem


@dataclass(frozen=True, eq=False)
class Fences:
    """`bend * |p - centre|^2 + normal . (p - centre) + level >= 0` for the stop p: a disc to stay
    in, a disc to stay out of, or a wall."""

    stop: Rows
    centre: Floats
    bend: Floats
    normal: Floats
    level: Floats


@dataclass(frozen=True, eq=False)
class Pairs:
    """Which of the needy sensors counts on which dwell, and whether to keep it in the beam."""

    sensor: Rows
    dwell: Rows
    guarded: NDArray[np.bool_]


class Patch:
    def __init__(
        self,
        problem: Problem,
        part: Draft,
        stop_of: Rows,
        rows: Rows,
        need: Floats,
        pairs: Pairs,
        fences: Fences,
        legs: Legs,
    ) -> None:
        self._charger = problem.scenario.charger
        self._stop_of, self._need, self._pairs, self._fences = stop_of, need, pairs, fences
        self._legs = legs
        legs.forget()
        self._movable = problem.given_stops is None
        self._timed = problem.weights[1] > 0
        self._stops, self._dwells = int(stop_of.max()) + 1, len(part)
        self._first_heading = 2 * self._stops
        self._first_time = self._first_heading + self._dwells * problem.directional
        self._size = self._first_time + self._dwells * self._timed
        served = rows[pairs.sensor]
        self._pair_stop = stop_of[pairs.dwell]
        self._links = Links(problem, served, part.xy[pairs.dwell])
        self._reach_m = problem.floor_reach_m[served]
        self._guarded = np.flatnonzero(pairs.guarded & self._links.has_angles)
        self._paired = self._timed or self._links.has_angles
        self._offsets = self._links.offsets
        xy = np.zeros((self._stops, 2))
        xy[stop_of] = part.xy
        self._usual_s = float(part.seconds.mean())
        seconds = np.maximum(part.seconds, 0.05 * self._usual_s)
        offsets = self._links.sensor_xy - xy.T[:, self._pair_stop]
        self._scale_m = self._nearest_m(np.hypot(*offsets))
        self._smooth_m = float(np.median(self._scale_m))
        blocks = [*xy.T, part.poses[: self._dwells * problem.directional, 2]]
        self.first_point = np.concatenate([*blocks, seconds[: self._dwells * self._timed]])
        per_m, per_s = problem.weights
        self.unit_cost = float(per_m * legs.first_m + per_s * part.seconds.sum()) or 1.0
        self._per_m, self._per_s = per_m / self.unit_cost, per_s / self.unit_cost
        self._part = part

    def as_draft(self, point: Floats) -> Draft:
        poses = self._part.poses.copy()
        if self._movable:
            poses[:, :2] = point[: self._first_heading].reshape(2, -1).T[self._stop_of]
        if self._charger.directional:
            poses[:, 2] = point[self._first_heading : self._first_time]
        seconds = np.maximum(point[self._first_time :], 0) if self._timed else self._part.seconds
        return Draft(poses, seconds)

    def evaluate(self, point: Floats, smoothing: float) -> tuple[float, Floats, Floats, Floats]:
        xy = point[: self._first_heading].reshape(2, -1)
        self._seconds = point[self._first_time :]
        length_m, slopes = self._legs.evaluate(xy, 3 * smoothing * self._smooth_m)
        gradient = np.zeros(self._size)
        gradient[: self._first_heading] = self._per_m * slopes
        gradient[self._first_time :] = self._per_s
        cost = self._per_m * length_m + self._per_s * self._seconds.sum()
        blocks = [self._fence_rows(xy)]
        if self._paired:
            self._update_pairs(point, xy, smoothing)
            blocks += [self._edge_rows(edge) for edge in self._edges]
        if self._timed:
            positive = np.eye(self._dwells, self._size, self._first_time) / self._usual_s
            blocks += [self._demand_rows(), (self._seconds / self._usual_s, positive)]
        values, jacobian = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        return float(cost), gradient, values, jacobian

    def curvature(self, prices: Floats) -> Floats:
        hessian = np.zeros((self._size, self._size))
        x, y = slice(0, self._stops), slice(self._stops, self._first_heading)
        fences = self._fences
        if self._per_m and self._movable:
            hessian[x, x], hessian[x, y], hessian[y, y] = self._per_m * self._legs.curvature()
        bend = np.bincount(fences.stop, 2 * fences.bend * prices[: len(fences.stop)], self._stops)
        each = np.arange(self._first_heading)
        hessian[each, each] -= np.concatenate([bend, bend])
        if self._paired:
            self._add_pair_curvature(hessian, prices[len(fences.stop) :])
        return hessian

    def strides(self) -> Floats:
        strides = np.ones(self._size)
        strides[: self._first_heading] = np.concatenate([self._scale_m] * 2) * self._movable
        strides[self._first_time :] = self._seconds + 0.3 * self._usual_s
        return strides

    def overshoot(self, step: Floats) -> float:
        move = step[: self._first_heading].reshape(2, -1)
        worst = (np.hypot(*move) / self._scale_m).max() / 0.6
        if self._links.has_angles:
            (ux, uy), (mx, my) = self._offsets.unit, move[:, self._pair_stop]
            swing_rad = np.abs(ux * my - uy * mx) / self._offsets.length
            turn_rad = np.abs(step[self._first_heading : self._first_time])
            worst = max(worst, swing_rad.max() / 0.6, turn_rad.max(initial=0.0) / 0.6)
        return float(worst)

    def _nearest_m(self, floor_m: Floats) -> Floats:
        """For each stop, how far it can move before its power at some sensor changes much."""
        scale_m = 2 * self._reach_m
        if self._paired:
            scale_m = np.minimum(scale_m, floor_m + np.abs(self._links.dz) + self._charger.beta)
        scale_m = np.clip(scale_m, 1e-6, 1e9)
        nearest_m = np.full(self._stops, scale_m.max())
        np.minimum.at(nearest_m, self._pair_stop, scale_m)
        return nearest_m

    def _update_pairs(self, point: Floats, xy: Floats, smoothing: float) -> None:
        heading_rad = None
        if self._charger.directional:
            heading_rad = point[self._first_heading + self._pairs.dwell]
        self._rate, edges = self._links.tables(
            xy[:, self._pair_stop], heading_rad, smoothing, self._smooth_m
        )
        self._edges = [edge[:, self._guarded] for edge in edges]
        self._scale_m = self._nearest_m(self._offsets.length)

    def _slopes(self, table: Floats, which: Rows | slice) -> list[Floats]:
        """The derivatives in x, y and any heading, from the polar ones."""
        ux, uy = self._offsets.unit[:, which]
        if not self._links.has_angles:
            return [-table[1] * ux, -table[1] * uy]
        across = self._links.by_bearing(table)[0] / self._offsets.length[which]
        slopes = [across * uy - table[1] * ux, -across * ux - table[1] * uy]
        return [*slopes, -table[2]] if self._charger.directional else slopes

    def _columns(self, which: Rows | slice) -> list[Rows]:
        stop = self._pair_stop[which]
        return [stop, stop + self._stops, self._pairs.dwell[which] + self._first_heading]

    def _fence_rows(self, xy: Floats) -> tuple[Floats, Floats]:
        fences = self._fences
        offsets = xy[:, fences.stop] - fences.centre.T
        halfway = fences.bend * offsets + fences.normal.T
        jacobian = np.zeros((len(fences.stop), self._size))
        each = np.arange(len(fences.stop))
        slopes = halfway + fences.bend * offsets
        jacobian[each, fences.stop], jacobian[each, fences.stop + self._stops] = slopes
        return (halfway * offsets).sum(axis=0) + fences.level, jacobian

    def _edge_rows(self, edge: Floats) -> tuple[Floats, Floats]:
        jacobian = np.zeros((len(self._guarded), self._size))
        each = np.arange(len(self._guarded))
        slopes = self._slopes(edge, self._guarded)
        for column, slope in zip(self._columns(self._guarded), slopes, strict=False):
            jacobian[each, column] = slope
        return edge[0], jacobian

    def _demand_rows(self) -> tuple[Floats, Floats]:
        pairs, count = self._pairs, len(self._need)
        seconds = self._seconds[pairs.dwell]
        self._rate_slopes = self._slopes(self._rate, slice(None))
        starts = pairs.sensor * self._size
        jacobian = np.zeros(count * self._size)
        jacobian[starts + self._first_time + pairs.dwell] = self._rate[0]
        for column, slope in zip(self._columns(slice(None)), self._rate_slopes, strict=False):
            np.add.at(jacobian, starts + column, seconds * slope)
        shares = np.bincount(pairs.sensor, seconds * self._rate[0], count)
        return shares - self._need, jacobian.reshape(count, -1)

    def _add_pair_curvature(self, hessian: Floats, prices: Floats) -> None:
        pairs, guarded = self._pairs, self._guarded
        each = np.arange(self._dwells)
        x, y, heading = self._stop_of, self._stop_of + self._stops, each + self._first_heading
        entries: list[tuple[Rows, Rows, Floats]] = []
        table = np.zeros_like(self._rate)
        if self._timed:
            price = prices[len(self._edges) * len(guarded) + pairs.sensor]
            table = self._rate * (price * self._seconds[pairs.dwell])
            for row, slope in zip((x, y, heading), self._rate_slopes, strict=False):
                entries.append((row, each + self._first_time, price * slope))
        for number, edge in enumerate(self._edges):
            table[:, guarded] += edge * prices[number * len(guarded) :][: len(guarded)]
        (ux, uy), floor_m = self._offsets.unit, self._offsets.length
        if not self._links.has_angles:
            around = table[1] / floor_m
            along = table[2] - self._offsets.trust * around
            xx, xy, yy = around + along * ux * ux, along * ux * uy, around + along * uy * uy
        else:
            _, d_r, _, d_rr, d_ra, d_aa = table[:6]
            d_b, d_rb, d_bb, d_ab = self._links.by_bearing(table)
            around = (d_r + d_bb / floor_m) / floor_m
            along, mixed = d_rr - around, (d_rb - d_b / floor_m) / floor_m
            xx = around + along * ux * ux - 2 * mixed * ux * uy
            yy = around + along * uy * uy + 2 * mixed * ux * uy
            xy = along * ux * uy + mixed * (ux * ux - uy * uy)
            if self._charger.directional:
                entries += [
                    (x, heading, d_ra * ux - d_ab * uy / floor_m),
                    (y, heading, d_ra * uy + d_ab * ux / floor_m),
                    (heading, heading, d_aa),
                ]
        for row, column, values in (*entries, (x, x, xx), (x, y, xy), (y, y, yy)):
            np.subtract.at(hessian, (row, column), np.bincount(pairs.dwell, values, self._dwells))
