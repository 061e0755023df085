"""A proved lower bound on the charging time, from any prices.

A plan buys every sensor's whole demand, which is worth the sum of the prices. If no pose earns
more than W a second, the plan lasts at least that sum over W. W is bounded from above by branch
and bound over cells of position and heading, so the bound holds wherever the search stops.
"""

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.power import pattern, reach_m, spread_w, worst_cosine, worst_distance_m
from wrsn_ros.model.rectifier import most_rectified_w
from wrsn_ros.planning.problem import Problem

_BLOCK_CELLS = 40_000
_MOST_PAIRS = 3e7
_MOST_LEVELS = 60
_ROUNDING = 1e-9


def prove_bound(problem: Problem, prices: Floats, tolerance: float) -> tuple[float, Floats]:
    """The bound in seconds, and the best poses met on the way that earn more than 1."""
    field = _PricedField(problem, prices)
    cells, half = field.first_cells()
    ceilings = field.ceilings(cells, half)
    settled = field.beyond
    finds, reached = np.empty((0, 3)), 1.0
    pairs = 0.0
    for _ in range(_MOST_LEVELS):
        open_cells = ceilings > reached * (1 + tolerance)
        settled = max(settled, ceilings[~open_cells].max(initial=0.0))
        cells, ceilings = cells[open_cells], ceilings[open_cells]
        pairs += 2 * len(cells) * len(field.weight)
        if not len(cells) or not half.any() or pairs > _MOST_PAIRS * problem.effort:
            break
        # The highest cells straddle edges, so their centres alone would miss a narrow best place.
        falling = np.argsort(-ceilings)
        tops = cells[
            np.union1d(falling[:20], falling[:: 1 + len(cells) * len(prices) // _BLOCK_CELLS])
        ]
        tops = tops[problem.workspace.allowed(tops[:, :2])]
        values = prices @ problem.rates(tops)
        best = np.argsort(-values)[:20]
        finds = np.vstack([finds, tops[best[values[best] > reached]]])
        reached = max(reached, values.max(initial=0.0))
        # Halve whichever of x, y and heading is widest.
        axis = int((half * [1, 1, field.turn_m]).argmax())
        shift = np.eye(3)[axis] * half[axis] / 2
        children = np.stack([cells - shift, cells + shift], axis=1).reshape(-1, 3)
        tighter = field.ceilings(children, half - shift)
        if problem.budget.spent:
            break
        cells, half, ceilings = children, half - shift, np.minimum(tighter, ceilings.repeat(2))
    most = max(settled, ceilings.max(initial=0.0))
    return float(field.total_s / most * (1 - _ROUNDING)), finds


class _PricedField:
    """The sensors that have a price, under the law as the user gave it.

    Walls only take power away, so leaving them out keeps the ceilings true.
    """

    def __init__(self, problem: Problem, prices: Floats) -> None:
        asked = problem.asked
        rows = np.flatnonzero(prices > 1e-5 * prices.mean())
        sensors = asked.sensors.take([asked.sensors.row_of[problem.sensors.ids[r]] for r in rows])
        self._problem, self._charger, self._margin = problem, asked.charger, asked.margin
        self._clearance_m = asked.robot.clearance_m * (1 - _ROUNDING)
        self._x, self._y = np.ascontiguousarray(sensors.xy.T)
        self._dz = sensors.z - asked.charger.height_m
        self._gain, self._facing_rad = sensors.gain, sensors.facing_rad
        self._range_m = reach_m(asked.charger, sensors) * (1 + _ROUNDING)
        self.weight = prices[rows] / sensors.demand_j
        self.total_s = float(prices[rows].sum())
        self.turn_m = asked.charger.beta + self._clearance_m + float(np.abs(self._dz).mean()) + 1e-3
        self.beyond = 0.0  # the most that a pose outside the first cells can earn

    def first_cells(self) -> tuple[Floats, Floats]:
        """Centres (x, y, heading), and the half-widths that they share."""
        turn_rad = np.pi if self._problem.directional else 0.0
        if (stops := self._problem.given_stops) is not None:
            return np.column_stack([stops, np.zeros(len(stops))]), np.array([0, 0, turn_rad])
        beam = self._charger.directional
        border_m = self.turn_m
        while True:
            watts = self._watts(np.full(len(self._x), border_m), 1 + beam.c if beam else 1.0)
            self.beyond = float(watts @ self.weight)
            if self.beyond <= 1:
                break
            border_m *= 1.5
        low, high = np.array([[self._x.min(), self._y.min()], [self._x.max(), self._y.max()]])
        return np.array([[*(low + high) / 2, 0.0]]), np.array(
            [*(high - low) / 2 + border_m, turn_rad]
        )

    def ceilings(self, cells: Floats, half: Floats) -> Floats:
        """For each cell, a worth that no pose in it exceeds."""
        ceilings = np.full(len(cells), np.inf)
        block = max(1, _BLOCK_CELLS // len(self.weight))
        for first in range(0, len(cells), block):
            if first and self._problem.budget.spent:
                break
            ceilings[first : first + block] = self._block_ceilings(
                cells[first : first + block], half
            )
        return ceilings

    def _block_ceilings(self, cells: Floats, half: Floats) -> Floats:
        dx, dy = self._x - cells[:, :1], self._y - cells[:, 1:2]
        across, up = np.abs(dx), np.abs(dy)
        near_m = np.sqrt(np.maximum(across - half[0], 0) ** 2 + np.maximum(up - half[1], 0) ** 2)
        far_m = np.sqrt((across + half[0]) ** 2 + (up + half[1]) ** 2)
        near_m = np.maximum(near_m, self._clearance_m)
        if self._problem.directional or self._problem.has_facings or self._charger.rectifier:
            gains = self._best_facing(dx, dy, half)
            if self._problem.directional:
                gains = gains * self._best_pattern(dx, dy, far_m, cells[:, 2:], half)
            ceilings = self._watts(near_m, gains) @ self.weight
        else:
            ceilings = self._chord_ceilings(dx, dy, near_m, far_m, half)
        if self._clearance_m:
            nearest_m = self._problem.obstacles.query(cells[:, :2])[0]
            ceilings[nearest_m + np.hypot(half[0], half[1]) < self._clearance_m] = 0.0
        return ceilings

    def _watts(self, floor_m: Floats, gains: Floats | float) -> Floats:
        distance_m = worst_distance_m(floor_m, self._dz, self._margin)
        watts = self._gain * gains * spread_w(self._charger, distance_m)
        if not self._problem.has_edges:
            return watts
        awake = watts >= self._charger.min_power_w * (1 - _ROUNDING)
        if self._charger.rectifier:
            watts = most_rectified_w(self._charger.rectifier, watts)
        return np.where((distance_m <= self._range_m) & awake, watts, 0.0)

    def _best_facing(self, dx: Floats, dy: Floats, half: Floats) -> Floats | float:
        if not self._problem.has_facings:
            return 1.0
        off_rad = _least_off_rad(-dx, -dy, self._facing_rad, half)
        shares = np.maximum(np.cos(off_rad), 10 ** (-(self._problem.law.back_db or 0.0) / 10))
        return np.where(np.isnan(self._facing_rad), 1.0, shares)

    def _best_pattern(
        self, dx: Floats, dy: Floats, far_m: Floats, heading_rad: Floats, half: Floats
    ) -> Floats:
        assert self._charger.directional is not None
        off_rad = np.maximum(_least_off_rad(dx, dy, heading_rad, half) - half[2], 0.0)
        cosine = worst_cosine(far_m, off_rad, self._dz, self._margin)
        # Behind the antenna, a sensor above or below it is least off the beam when nearest.
        cosine = np.where((cosine < 0) & (self._dz != 0), 1e-16, cosine)
        return pattern(self._charger.directional, cosine)

    def _chord_ceilings(
        self, dx: Floats, dy: Floats, near_m: Floats, far_m: Floats, half: Floats
    ) -> Floats:
        """Power is convex in the squared distance, so it lies under its chord across the cell.

        The chords sum to a paraboloid, whose top is known. The error falls with the square of
        the cell's size, where taking each sensor's nearest point would fall only with its size.
        """
        near_w = self._watts(near_m, 1.0)
        plain = near_w @ self.weight
        if self._charger.beta == 0:
            return plain  # the law is then capped at the sensor, and not convex there
        far_w = self._gain * spread_w(
            self._charger, worst_distance_m(far_m, self._dz, self._margin)
        )
        far_w = np.minimum(far_w, near_w)
        near_m2 = near_m * near_m
        slope = (near_w - far_w) / np.maximum(far_m * far_m - near_m2, 1e-30) * self.weight
        total = np.maximum(slope.sum(axis=1), 1e-300)
        x = np.clip(np.einsum("ij,ij->i", slope, dx) / total, -half[0], half[0])[:, None]
        y = np.clip(np.einsum("ij,ij->i", slope, dy) / total, -half[1], half[1])[:, None]
        fall = np.einsum("ij,ij->i", slope, (dx - x) ** 2 + (dy - y) ** 2 - near_m2)
        return np.minimum(plain, plain - fall) if half.any() else plain


def _least_off_rad(dx: Floats, dy: Floats, towards_rad: Floats, half: Floats) -> Floats:
    """The least angle between a direction and the offset (dx, dy), as that varies over a cell."""
    radius_m, centre_m = np.hypot(half[0], half[1]), np.hypot(dx, dy)
    inside = centre_m <= radius_m
    swing_rad = np.where(inside, np.pi, np.arcsin(radius_m / np.where(inside, np.inf, centre_m)))
    off_rad = np.abs((np.arctan2(dy, dx) - towards_rad + np.pi) % (2 * np.pi) - np.pi)
    return np.maximum(off_rad - swing_rad - _ROUNDING, 0.0)
