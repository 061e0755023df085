"""The length of the legs that a patch can change, as a smooth function of its stops."""

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import nearest_on_segments, norms

_DISCS_TRIED = 3  # at each end of a leg, and at its middle
_DISCS_WITHIN = 2.5  # clearances of the leg


class Lengths:
    """Smoothed lengths of vectors (columns), with a memory of where each has been pointing.

    A length has no curvature along its vector, so Newton's method leaps across its kink at zero.
    `trust` falls when a vector swings about, and brings that curvature in.
    """

    def __init__(self) -> None:
        self._usual: Floats | None = None

    def update(self, vectors: Floats, smoothing: float) -> None:
        self.length = np.sqrt((vectors * vectors).sum(axis=0) + smoothing**2)
        self.unit = vectors / self.length
        usual = 0.8 * self.unit if self._usual is None else self._usual
        self.trust = np.maximum((usual * self.unit).sum(axis=0), 0.0)
        self._usual = (usual + self.unit) / 2


class Legs:
    """Straight lines, plus a swerve round each sensor's disc that one of them cuts.

    Round a wall or a crowd, each end is pulled towards its own first corner instead.
    Stops are columns here. `first_m` is the length that may change, and `fixed_m` the rest.
    """

    def __init__(self, problem: Problem, draft: Draft, free: NDArray[np.bool_]) -> None:
        points = problem.waypoints(draft)
        is_free = np.concatenate([[False], free, [False]])
        selects, fixed = np.eye(len(points))[:, is_free], points * ~is_free[:, None]
        touched = (is_free[:-1] | is_free[1:]) & (problem.weights[0] > 0)
        straight = np.flatnonzero(touched)
        rows, pulls = [], []
        self.fixed_m = problem.ways.legs_m(points, ~touched).sum() if problem.weights[0] else 0.0
        if not problem.workspace.is_open and len(straight):
            legs_m = problem.ways.legs_m(points, touched)
            swerves = _Swerves(problem, points, is_free, straight)
            modelled_m = (
                norms(np.diff(points, axis=0))[straight]
                + swerves.by_leg_m(points[is_free].T)[straight]
            )
            bent = legs_m > 1.02 * modelled_m + 1e-9
            for leg, leg_m in zip(straight[bent], legs_m[bent], strict=True):
                via = problem.ways.via(*map(tuple, points[leg : leg + 2].tolist()))
                self.fixed_m += leg_m
                for end, corner in ((leg, via[0]), (leg + 1, via[-1])):
                    towards = np.subtract(corner, points[end])
                    if is_free[end] and towards.any():
                        towards *= max(1.0, leg_m / 2 / np.hypot(*towards))
                        rows.append(-selects[end])
                        pulls.append(points[end] + towards)
                        self.fixed_m -= np.hypot(*towards)
            straight = straight[~bent]
        self._incidence = np.vstack([np.diff(selects, axis=0)[straight], *rows])
        self._anchors = np.vstack([np.diff(fixed, axis=0)[straight], *pulls]).T
        self._swerves = _Swerves(problem, points, is_free, straight)
        self.forget()
        self.first_m = self.evaluate(points[is_free].T, 1e-12)[0]

    def forget(self) -> None:
        """Be ready for a new descent."""
        self._lines = Lengths()

    def evaluate(self, xy: Floats, smoothing_m: float) -> tuple[float, Floats]:
        """The length, and its slope in every x and then every y."""
        self._lines.update(xy @ self._incidence.T + self._anchors, smoothing_m)
        length_m, slopes = self._lines.length.sum(), self._lines.unit @ self._incidence
        if self._swerves.count:
            length_m += self._swerves.by_leg_m(xy).sum()
            slopes += self._swerves.slopes()
        return float(length_m), slopes.ravel()

    def curvature(self) -> Floats:
        """The blocks xx, xy and yy, where the length was last evaluated."""
        (ux, uy), trust, incidence = self._lines.unit, self._lines.trust, self._incidence
        bends = np.array([1 - trust * ux * ux, -trust * ux * uy, 1 - trust * uy * uy])
        blocks = (incidence.T * (bends / self._lines.length)[:, None]) @ incidence
        if self._swerves.count:
            each = np.arange(incidence.shape[1])
            blocks[:, each, each] += self._swerves.curvature()
        return blocks


class Strings:
    """Strings pulled taut round a disc at the origin, from `a` to `b`, which broadcast."""

    def __init__(self, a: Floats, b: Floats, radius_m: float) -> None:
        apart_m = [np.maximum(norms(end), radius_m) for end in (a, b)]
        self.tangents_m = [np.sqrt(end_m * end_m - radius_m**2) for end_m in apart_m]
        (ax, ay), (bx, by) = (a[..., 0], a[..., 1]), (b[..., 0], b[..., 1])
        around_rad = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
        self.side = np.copysign(1.0, around_rad)  # 1 with the disc on the left
        arc_rad = np.abs(around_rad) - sum(np.arccos(radius_m / end_m) for end_m in apart_m)
        self.chord_m = np.sqrt((ax - bx) ** 2 + (ay - by) ** 2)
        length_m = self.tangents_m[0] + self.tangents_m[1] + radius_m * arc_rad
        self.extra_m = np.maximum(length_m - self.chord_m, 0.0) * (arc_rad > 0)


class _Swerves:
    """How much longer each of these legs is for the discs near it, each taken alone."""

    def __init__(
        self, problem: Problem, points: Floats, is_free: NDArray[np.bool_], legs: Rows
    ) -> None:
        self._radius_m, self._is_free = problem.scenario.robot.clearance_m, is_free
        self._points = points.copy()
        self.count = 0
        if not self._radius_m or not len(legs):
            return
        tree, a, b = problem.obstacles, points[legs], points[legs + 1]
        near = tree.query(np.stack([a, (a + b) / 2, b], axis=1), min(_DISCS_TRIED, tree.n))[1]
        pairs = np.unique(legs[:, None] * tree.n + near.reshape(len(legs), -1))
        leg, centres = pairs // tree.n, tree.data[pairs % tree.n]
        apart_m = norms(nearest_on_segments(centres, points[leg], points[leg + 1]) - centres)
        close = apart_m < _DISCS_WITHIN * self._radius_m
        self._ends = leg[close] + np.array([[0], [1]])
        self._centres, self.count = centres[close], int(close.sum())
        self._to_stops = (self._ends.reshape(-1, 1) == np.flatnonzero(is_free)).astype(float)

    def by_leg_m(self, xy: Floats) -> Floats:
        if not self.count:
            return np.zeros(len(self._points))
        self._points[self._is_free] = xy.T
        self._offsets = self._points[self._ends] - self._centres
        self._strings = Strings(self._offsets[0], self._offsets[1], self._radius_m)
        return np.bincount(self._ends[0], self._strings.extra_m, len(self._points)).astype(float)

    def slopes(self) -> Floats:
        """Each end is pulled along the string rather than along the chord."""
        strings, ways = self._strings, np.array([[1], [-1]])
        offsets = self._offsets @ np.array([1, 1j])
        self._along = offsets / (strings.tangents_m + 1j * self._radius_m * ways * strings.side)
        chord = ways * (offsets[0] - offsets[1]) / (strings.chord_m + 1e-12)
        slopes = ((self._along - chord) * (strings.extra_m > 0)).ravel()
        return np.array([slopes.real, slopes.imag]) @ self._to_stops

    def curvature(self) -> Floats:
        """Across the string, and kept finite where an end touches the disc."""
        x, y, strings = self._along.real, self._along.imag, self._strings
        bend = (strings.extra_m > 0) / np.add(strings.tangents_m, 0.3 * self._radius_m)
        return (np.array([y * y, -x * y, x * x]) * bend).reshape(3, -1) @ self._to_stops
