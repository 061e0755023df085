"""The floor as a mission that seeks knows it: sensors move as their estimates do."""

from collections.abc import Callable, Collection
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.belief.survey import Survey
from wrsn_ros.mission.seeking.choice import Need
from wrsn_ros.mission.seeking.moves import Moves
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.hazards import leg_faults
from wrsn_ros.model.scenario import Scenario

_BERTH_SIGMAS = 1.0
_LEAST_BERTH_M = 0.04
_MOST_BERTHS = 4
_MOST_BERTH_WAY = 3.0  # in clearances
_AROUND = np.array([(np.cos(turn), np.sin(turn)) for turn in np.arange(6) * np.pi / 3])
_NEAREST_SHARE = 0.01  # of beta


class Room:
    def __init__(
        self, survey: Survey, roads: Roads, moves: Moves, given_up: Collection[int]
    ) -> None:
        self.moves = moves
        self._survey, self._roads, self.given_up = survey, roads, given_up
        self._scenario = scenario = survey.scenario
        self._clearance_m = scenario.robot.clearance_m
        pointlike = scenario.robot.model_copy(update={"clearance_m": 0.0})
        self._walls = Roads(scenario.changed(robot=pointlike))
        self._routed, self._routed_xy = scenario, scenario.sensors.xy

    @property
    def roads(self) -> Roads:
        """Round the estimates as they now are."""
        if self._clearance_m and not np.array_equal(self._routed_xy, self._survey.xy):
            self._routed_xy = self._survey.xy.copy()
            with suppress(InputError):  # Estimates that shut home in are left to the older ones.
                routed = self._as_estimated()
                self._roads, self._routed = Roads(routed), routed
        return self._roads

    def careful_way(self, start: Point, end: Point) -> tuple[Point, ...]:
        """As `Roads.way`, with a wider berth for sensors whose place is still in doubt.

        The berth is made of further discs round each estimate, where they leave both ends free.
        """
        way, survey = self.roads.way(start, end), self._survey
        if not (self._clearance_m and self._scenario.receiver.position_sigma_m):
            return way
        import shapely  # Slow to import, and not needed by missions that keep no clearance.

        from wrsn_ros.routing.keep_out import Discs

        line = shapely.LineString([start, *way])
        gaps_m = shapely.distance(line, shapely.points(survey.xy))
        widest_m = self._clearance_m + _BERTH_SIGMAS * self._scenario.receiver.position_sigma_m
        near = np.flatnonzero(gaps_m < widest_m)[:_MOST_BERTHS].tolist()
        more = np.vstack([np.zeros((0, 2)), *map(self._berth, near)])
        for point in (start, end):
            more = more[np.hypot(*(more - point).T) > 1.02 * self._clearance_m]
        if not (shapely.distance(line, shapely.points(more)) < 0.9 * self._clearance_m).any():
            return way
        around = np.flatnonzero(gaps_m < widest_m + 3 * self._clearance_m)
        discs = Discs(np.vstack([survey.xy[around], more]), self._clearance_m)
        corners = discs.swerve(start, end)
        if corners is None or leg_faults(self._routed, np.array([start, *corners, end])):
            return way
        wide_m = path_length_m(np.array([start, *corners, end]))
        worth = wide_m < line.length + _MOST_BERTH_WAY * self._clearance_m
        return (*corners, end) if worth else way

    def _berth(self, row: int) -> Floats:
        survey, spread = self._survey, np.eye(2) * self._scenario.receiver.position_sigma_m
        if survey.has_belief(row) and survey.looks.of[row]:
            spread = np.linalg.cholesky(np.cov(survey.last(row).particles.xy.T) + 1e-12 * np.eye(2))
        off = _BERTH_SIGMAS * _AROUND @ spread.T
        return np.asarray(survey.xy[row] + off[np.hypot(*off.T) > _LEAST_BERTH_M])

    def _as_estimated(self) -> Scenario:
        """The robot has stood at home, so no sensor is taken to be in the way there."""
        scenario = self._scenario
        off = self._routed_xy - scenario.robot.home
        away_m = np.maximum(np.hypot(*off.T), 1e-9)[:, None]
        pushed = scenario.robot.home + off * np.maximum(1.05 * self._clearance_m / away_m, 1.0)
        xy = np.where(away_m < 1.05 * self._clearance_m, pushed, self._routed_xy)
        return scenario.changed(sensors=scenario.sensors.changed(xy=xy))

    def nearest_m(self, need: Need) -> float:
        """Without a clearance: near enough, and yet surely on the side that was meant."""
        if self._clearance_m:
            return 0.8 * need.forecaster.rise_m
        spread_m = float(need.particles.xy.std(axis=0).max())
        faces = bool(self._scenario.receiver.back_db)
        least_m = max(2 * spread_m, _NEAREST_SHARE * self._scenario.charger.beta, 0.03)
        aims = self._scenario.charger.directional is not None
        return max(least_m * (faces or aims), 0.8 * need.forecaster.rise_m * aims)

    def is_clear(self, pose: Floats, slack_m: float) -> bool:
        apart_m = np.hypot(*(self._survey.xy - pose[:2]).T)
        return bool(apart_m.min() >= self._clearance_m - slack_m)

    def allowed(self, points: Floats) -> NDArray[np.bool_]:
        return self.roads.allowed(points)

    def allowed_but_for(self, row: int) -> Callable[[Floats], NDArray[np.bool_]]:
        xy = self._survey.xy
        apart_m = np.hypot(*(xy - xy[row]).T)
        within_m = 3 * self._clearance_m + 3 * self._scenario.receiver.position_sigma_m
        others = xy[(apart_m < within_m) & (np.arange(len(xy)) != row)]

        def allowed(points: Floats) -> NDArray[np.bool_]:
            gaps_m = np.hypot(*(points[:, None] - others).transpose(2, 0, 1))
            return self._walls.allowed(points) & (gaps_m >= self._clearance_m).all(axis=1)

        return allowed
