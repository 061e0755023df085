"""The law between pairs of sensor and dwell, made smooth, with its polar derivatives.

A table has a column for each pair. Its rows are the value and its derivatives in the distance r:
[v, r, rr]. With a beam or facings they are in the angle a off the beam too: [v, r, a, rr, ra, aa].
Facings add the bearing b, which turns a with it: [b, rb, bb, ab].
"""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.power import (
    facing_share,
    least_input_w,
    spread_w,
    worst_cosine,
    worst_distance_m,
)
from wrsn_ros.model.rectifier import rectified_w
from wrsn_ros.planning.optimal.legs import Lengths
from wrsn_ros.planning.problem import Problem

# Constraints are met by this much, which is more than the solver's error.
CUSHION = 3e-7
_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [1, -2, 1]])
_ORDERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)])
_PLANE_DIFFERENCES = np.array([np.kron(_DIFFERENCES[r], _DIFFERENCES[a]) for r, a in _ORDERS])
_ANGLE_STEP_RAD = 1e-3
_CURVE_STEP = 1.1  # the ratio of inputs over which the rectifier's slope is taken


class Links:
    """The walls between a pair stay as they are at `first_xy`."""

    def __init__(self, problem: Problem, rows: Rows, first_xy: Floats) -> None:
        sensors, self._charger = problem.sensors, problem.scenario.charger
        self._margin, self._back_db = problem.scenario.margin, problem.law.back_db or 0.0
        self._facing_rad = sensors.facing_rad[rows] if problem.has_facings else None
        self.has_angles = problem.directional or problem.has_facings
        self.sensor_xy = np.ascontiguousarray(sensors.xy[rows].T)
        self.dz = sensors.z[rows] - self._charger.height_m
        walls = problem.law.wall_share(first_xy, sensors.xy[rows], self._margin)
        self._gain, self._per_j = sensors.gain[rows] * walls, 1 / sensors.demand_j[rows]
        self._least_w = least_input_w(self._charger)
        self.offsets, self._angles = Lengths(), Lengths()

    def tables(
        self, xy: Floats, heading_rad: Floats | None, smoothing: float, smooth_m: float
    ) -> tuple[Floats, list[Floats]]:
        """Each pair's rate, and the constraints that keep it inside the beam and awake."""
        offsets = self.sensor_xy - xy
        self.offsets.update(offsets, 1e-9 if self.has_angles else smoothing * smooth_m)
        floor_m = self.offsets.length
        step_m = 1e-3 * (floor_m if self.has_angles else floor_m + 0.01 * smooth_m)
        stencil_m = floor_m + step_m * _STENCIL[:, None]
        distance_m = worst_distance_m(stencil_m, self.dz, self._margin)
        watts = self._gain * spread_w(self._charger, distance_m)
        if not self.has_angles:
            rate = _DIFFERENCES @ self._rectified(watts, watts[1])[0] * self._per_j
            rate[1:] /= step_m
            rate[2] /= step_m
            return rate, []
        bearing_rad = np.arctan2(offsets[1], offsets[0])
        share, turning = self._facings(stencil_m, bearing_rad, smoothing)
        cosine = self._cosines(stencil_m, bearing_rad, heading_rad, smoothing)
        beam = self._charger.directional
        watts = (watts * share)[:, None] * (cosine + (beam.c if beam else 0.0))
        kept_w, exponent = self._rectified(watts, watts[1, 1])
        stencils = np.stack([cosine, watts, kept_w] if self._charger.rectifier else [cosine, watts])
        tables = self._differences(stencils, step_m)
        edges = []
        if beam and beam.half_angle_deg < 180:
            edge_cosine = math.cos(math.radians(beam.half_angle_deg))
            edges.append(self._with_bearing(tables[0], 0 * turning) / (1 - edge_cosine))
            edges[-1][0] -= edge_cosine / (1 - edge_cosine) + CUSHION
        if self._least_w > 0:
            edges.append(self._with_bearing(tables[1], turning) / self._least_w)
            edges[-1][0] -= 1 + CUSHION
        return self._with_bearing(tables[-1], exponent * turning) * self._per_j, edges

    def by_bearing(self, table: Floats) -> Floats:
        """The rows [b, rb, bb, ab]. Without facings, only the angle off the beam turns with b."""
        return table[[2, 4, 5, 5]] if self._facing_rad is None else table[6:]

    def _cosines(
        self, stencil_m: Floats, bearing_rad: Floats, heading_rad: Floats | None, smoothing: float
    ) -> Floats:
        shape = (3, 3, len(bearing_rad))
        if heading_rad is None:
            return np.ones(shape)
        off_rad = (bearing_rad - heading_rad + np.pi) % math.tau - np.pi
        self._angles.update(off_rad[None], smoothing)
        stencil_rad = self._angles.length + _ANGLE_STEP_RAD * _STENCIL[:, None]
        cosine = worst_cosine(stencil_m[:, None], stencil_rad, self.dz, self._margin)
        return np.broadcast_to(cosine, shape)

    def _facings(
        self, stencil_m: Floats, bearing_rad: Floats, smoothing: float
    ) -> tuple[Floats | float, Floats]:
        """The share at each distance, and the first two derivatives of its logarithm in b."""
        if self._facing_rad is None:
            return 1.0, np.zeros((2, 1))
        off_rad = (bearing_rad - self._facing_rad) % math.tau - np.pi
        step_rad = max(smoothing, _ANGLE_STEP_RAD)  # wide enough to round the margin's kink

        def share(floor_m: Floats, off_rad: Floats) -> Floats:
            smooth_rad = np.hypot(off_rad, step_rad * (self._margin.position_m > 0))
            return facing_share(self._back_db, -floor_m, np.zeros(1), smooth_rad, self._margin)

        logs = np.log(share(stencil_m[1], off_rad + step_rad * _STENCIL[:, None]))
        turning = _DIFFERENCES[1:] @ logs / [[step_rad], [step_rad**2]]
        turning[1] = np.minimum(turning[1], 0.0)  # leaves out the kink where the back begins
        return share(stencil_m, off_rad), turning

    def _rectified(self, watts: Floats, middle_w: Floats) -> tuple[Floats, Floats | float]:
        """The curve as the power law that touches it at each pair's input, and that exponent."""
        if (curve := self._charger.rectifier) is None:
            return watts, 1.0
        awake_w = np.maximum(middle_w, self._least_w * (1 + CUSHION))
        kept_w, more_w = (
            np.maximum(rectified_w(curve, awake_w * f), 1e-30) for f in (1, _CURVE_STEP)
        )
        exponent = np.clip(np.log(more_w / kept_w) / np.log(_CURVE_STEP), 0.2, 4.0)
        return kept_w * (np.maximum(watts, 0.0) / awake_w) ** exponent, exponent

    def _differences(self, stencils: Floats, step_m: Floats) -> Floats:
        steps = step_m ** _ORDERS[:, :1] * _ANGLE_STEP_RAD ** _ORDERS[:, 1:]
        tables = _PLANE_DIFFERENCES @ stencils.reshape(len(stencils), 9, -1) / steps
        if self._charger.directional:  # from the angle's size back to the signed angle
            sign, angles = self._angles.unit[0], self._angles
            kink = tables[:, 2] * (1 - angles.trust * sign * sign) / angles.length
            tables[:, 5] = tables[:, 5] * sign * sign + kink
            tables[:, 2::2] *= sign
        return tables

    def _with_bearing(self, table: Floats, turning: Floats) -> Floats:
        if self._facing_rad is None:
            return table
        (value, d_r, d_a, _, d_ra, d_aa), (slope, bend) = table, turning
        d_bb = d_aa + 2 * slope * d_a + (bend + slope * slope) * value
        return np.vstack([table, d_a + slope * value, d_ra + slope * d_r, d_bb, d_aa + slope * d_a])
