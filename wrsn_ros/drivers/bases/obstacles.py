"""What a laser sees in the base's way: how far the base may go, and when waiting is over."""

import math

import numpy as np
from numpy.typing import NDArray
from pydantic import NonNegativeFloat, PositiveFloat

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import FREE
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.settings import Settings

LOOK_AHEAD_M = 1.5
# Plans graze walls and sensors, so noise in the scan or the pose must not make obstacles of them.
_SENSOR_WITHIN_M = 0.15
_MAPPED_WITHIN_M = 0.08
_MAPPED_RADIUS_SHARE = 0.85
_MAPPED_GAP_M = 0.03
_BERTH_M = 0.02
_HALTED_M = 0.03
_SAME_OBSTACLE_M = 0.5
_SECOND_LOOK_S = 1.0


class ObstacleSettings(Settings):
    obstacle_gap_m: PositiveFloat = 0.15
    obstacle_wait_s: NonNegativeFloat = 5.0


class ObstacleWatch:
    """Points are in the map. `blocked_by` holds what was in sight when waiting ended."""

    def __init__(self, settings: ObstacleSettings, scenario: Scenario) -> None:
        from scipy.spatial import KDTree

        self._settings, self._map = settings, scenario.map
        self._radius_m = scenario.robot.radius_m
        kept_clear = scenario.robot.clearance_m >= self._radius_m
        self._sensors = KDTree(scenario.sensors.xy if kept_clear else np.zeros((0, 2)))
        self._halted_s: float | None = None
        self._gave_up_at = np.full(2, math.inf)
        self._waited_for = np.zeros((0, 2))
        self.blocked_by: Floats | None = None

    @property
    def waiting(self) -> bool:
        return self._halted_s is not None

    def interrupt(self) -> None:
        self._halted_s = None

    def clear_m(self, now_s: float, way: Floats, points: Floats) -> float:
        """How far the base may go along these evenly spaced points. Zero is to wait."""
        self.blocked_by = None
        if len(way) < 2 or not len(points):
            self.interrupt()
            return math.inf
        near = points[np.hypot(*(points - way[0]).T) < LOOK_AHEAD_M + self._radius_m + _BERTH_M]
        mapped = self._mapped(near)
        radii_m = np.where(mapped, _MAPPED_RADIUS_SHARE * self._radius_m, self._radius_m + _BERTH_M)
        apart_m = np.hypot(*(near[:, None] - way).transpose(2, 0, 1))
        # What is already close holds the base up only if the way leads closer still.
        touches = apart_m < np.minimum(radii_m, apart_m[:, 0] - 0.005)[:, None]
        gaps_m = np.where(mapped, _MAPPED_GAP_M, self._settings.obstacle_gap_m)
        limits_m = touches.argmax(axis=1) * math.dist(way[0], way[1]) - gaps_m
        limits_m[~touches.any(axis=1)] = math.inf
        clear_m = float(limits_m.min(initial=math.inf))
        if clear_m > _HALTED_M * (3 if self.waiting else 1):
            self.interrupt()
            return clear_m
        self._wait(now_s, way[0], near[limits_m <= 3 * _HALTED_M], points)
        return 0.0

    def _wait(self, now_s: float, here: Floats, blocking: Floats, points: Floats) -> None:
        if self._halted_s is None:
            self._halted_s = now_s
        patience_s = self._settings.obstacle_wait_s
        known = (np.hypot(*(self._waited_for - blocking[0]).T) < _SAME_OBSTACLE_M).any()
        # A base that has found no way round can do nothing better than wait.
        if known and math.dist(here, self._gave_up_at) > _HALTED_M:
            patience_s = min(patience_s, _SECOND_LOOK_S)  # It did not leave the last time.
        if now_s - self._halted_s >= patience_s:
            self.blocked_by = np.vstack([blocking, points[~self._mapped(points)]])
            self._waited_for = np.vstack([self._waited_for[-100:], blocking[:1]])
            self._gave_up_at = here

    def _mapped(self, points: Floats) -> NDArray[np.bool_]:
        sensors = self._sensors.query(points)[0] < _SENSOR_WITHIN_M
        if (grid := self._map) is None:
            return np.asarray(sensors)
        steps_m = np.linspace(-_MAPPED_WITHIN_M, _MAPPED_WITHIN_M, 5)
        around = np.stack(np.meshgrid(steps_m, steps_m), axis=-1).reshape(-1, 2)
        cells = np.floor(grid.in_cells(points[:, None] + around)).astype(int)
        inside = np.clip(cells, 0, np.array(grid.cells.shape[::-1]) - 1)
        blocked = (grid.cells[inside[..., 1], inside[..., 0]] != FREE) | (cells != inside).any(-1)
        return np.asarray(sensors | blocked.any(axis=1))
