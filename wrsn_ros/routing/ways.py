"""Ways between stops as a search needs them: remembered when exact, and quick when estimated."""

import math
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from wrsn_ros.model.geometry import Floats, Point, Rows
from wrsn_ros.model.occupancy import FREE
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.routing.geometry import spread_rows
from wrsn_ros.routing.workspace import Workspace

_MOST_LANDMARKS = 140
_LANDMARKS_TRIED = 4
_MOST_KNOWN = 100_000
_ALONG = np.linspace(0, 1, 40)[:, None]


class Ways:
    def __init__(self, scenario: Scenario) -> None:
        self.workspace = Workspace(scenario)
        self._scenario = scenario
        self._known: dict[complex, int] = {}
        self._leg = lru_cache(8 * len(scenario.sensors) + 10_000)(self._find_leg)

    def via(self, a: Point, b: Point) -> tuple[Point, ...]:
        """The corners on the way from `a` to `b`."""
        return self._leg(a, b)[0] if a <= b else self._leg(b, a)[0][::-1]

    def legs_m(self, points: Floats, chosen: NDArray[np.bool_] | slice = slice(None)) -> Floats:
        """The driving distance from each point to the next, for every leg or the chosen ones."""
        if self.workspace.is_open:
            return np.hypot(*np.diff(points, axis=0)[chosen].T)
        starts, ends = (map(tuple, tips[chosen].tolist()) for tips in (points[:-1], points[1:]))
        return np.array([self._leg(*sorted(leg))[1] for leg in zip(starts, ends, strict=True)])

    def estimates_m(self, points: Floats, others: Floats) -> Floats:
        """Driving distances from points (rows) to others, without swerves round sensors."""
        return cdist(points, others) + self.wall_detours_m(points[:, None], others)

    def wall_detours_m(self, a: Floats, b: Floats) -> Floats | float:
        """How much walls add to the way between landmarks near `a` and `b`, which broadcast."""
        if self._scenario.map is None:
            return 0.0
        rows, columns = (
            self._landmark_of(end.reshape(-1, 2)).reshape(end.shape[:-1]) for end in (a, b)
        )
        return self._detours_m[rows, columns]

    def _find_leg(self, a: Point, b: Point) -> tuple[tuple[Point, ...], float]:
        via = self.workspace.route(a, b)
        return via, sum(math.dist(*ends) for ends in pairwise([a, *via, b]))

    @cached_property
    def _landmarks(self) -> KDTree:
        """Home, and allowed points spread round the sensors, on every side of a wall."""
        rng, sensors = np.random.default_rng(0), self._scenario.sensors.xy
        home = self._scenario.robot.home
        count = min(2 * len(sensors) + 8, _MOST_LANDMARKS)
        apart_m = np.ptp(np.vstack([sensors, home]), axis=0).max() / math.sqrt(count)
        near = rng.choice(sensors, 4 * count) + rng.normal(0, apart_m / 3, (4 * count, 2))
        points = self.workspace.nearest_allowed(near)
        return KDTree(np.vstack([home, points[spread_rows(points, count, rng)]]))

    @cached_property
    def _detours_m(self) -> Floats:
        points = self._landmarks.data
        return self.workspace.distances_m(points) - cdist(points, points)

    def _landmark_of(self, points: Floats) -> Rows:
        """For each point, the nearest landmark that no wall hides; failing that, the nearest."""
        known = self._known
        if len(known) > _MOST_KNOWN:
            known.clear()
        keys = (points @ np.array([1, 1j])).tolist()
        if new := [row for row, key in enumerate(keys) if key not in known]:
            known.update(
                zip([keys[row] for row in new], self._look(points[new]).tolist(), strict=True)
            )
        return np.array([known[key] for key in keys], dtype=np.intp)

    def _look(self, points: Floats) -> Rows:
        grid, landmarks = self._scenario.map, self._landmarks
        assert grid is not None
        near = landmarks.query(points, range(1, min(_LANDMARKS_TRIED, landmarks.n) + 1))[1]
        begins = grid.in_cells(points)[:, None, None]
        ends = grid.in_cells(landmarks.data)[near, None]
        column, row = np.moveaxis((begins + _ALONG * (ends - begins)).astype(int), -1, 0)
        cells = grid.cells.take(row * grid.cells.shape[1] + column, mode="clip")
        return near[np.arange(len(points)), (cells == FREE).all(axis=2).argmax(axis=1)]
