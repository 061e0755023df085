"""The floor as a mission that seeks knows it: sensors move as their estimates do."""

from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.belief.survey import Survey
from wrsn_ros.mission.seeking.choice import Need
from wrsn_ros.mission.seeking.moves import Moves, spots_of
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.hazards import leg_faults
from wrsn_ros.model.scenario import Scenario

_BERTH_SIGMAS = 1.0
_LEAST_BERTH_M = 0.04
_BERTH_SHARE = 0.9  # of the clearance: a way that cuts a berth no deeper is left alone
_HAIR_M = 1e-4
_SWERVE_WITHIN = 20.0  # clearances
_FEW_SENSORS = 300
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
        self._floor = scenario.changed(robot=pointlike)
        self._walls = Roads(self._floor)
        self._routed_xy = scenario.sensors.xy
        self._is_small = scenario.map is None and len(scenario.sensors) <= _FEW_SENSORS
        for each in (roads, self._walls):  # A first way lays out the roads.
            each.way(
                scenario.robot.home, (scenario.robot.home[0] + _HAIR_M, scenario.robot.home[1])
            )

    @property
    def roads(self) -> Roads:
        """Round the estimates as they now are; or as they were, where that is slow to work out."""
        return self.fresh_roads() if self._is_small else self._roads

    def fresh_roads(self) -> Roads:
        """On a large floor this takes long, so it is not for when the charger is on."""
        if self._clearance_m and not np.array_equal(self._routed_xy, self._survey.xy):
            self._routed_xy = self._survey.xy.copy()
            with suppress(InputError):  # Estimates that shut home in are left to the older ones.
                self._roads = Roads(self._as_estimated())
        return self._roads

    def _quick_way(self, start: Point, end: Point) -> tuple[Point, ...]:
        """Empty if it takes the whole floor's roads to find one.

        A robot that finds itself too near an estimate leaves it by any way that comes no nearer,
        which spares it a turn and a stop.
        """
        if not self._clearance_m:
            return self._walls.way(start, end)
        xy, line = self._survey.xy, np.array([start, end])
        least_m = np.minimum(np.hypot(*(xy - start).T), self._clearance_m) - _HAIR_M
        if (_gaps_m(xy, line) >= least_m).all() and not leg_faults(self._floor, line):
            return (end,)
        corners = (start, *self._walls.way(start, end))
        legs = [self._swerve(a, b, np.zeros((0, 2))) for a, b in pairwise(corners)]
        way = tuple(corner for leg in legs for corner in leg)
        if all(legs) and (_gaps_m(xy, np.array([start, *way])) >= least_m - _HAIR_M).all():
            return way
        return ()

    def length_m(self, start: Point, end: Point) -> float:
        way = self._quick_way(start, end) or self.roads.way(start, end)
        return path_length_m(np.array([start, *way]))

    def careful_way(self, start: Point, end: Point) -> tuple[Point, ...]:
        """With a wider berth for sensors whose place is still in doubt. Empty if there is none.

        The berth is made of further discs round each estimate, where they leave both ends free.
        """
        way, sigma_m = self._quick_way(start, end), self._scenario.receiver.position_sigma_m
        if not way:
            if not self.fresh_roads().allowed(np.array([end]))[0]:
                return ()
            way = self._roads.way(start, end)
        if not (self._clearance_m and sigma_m):
            return way
        line = np.array([start, *way])
        near = _gaps_m(self._survey.xy, line) < self._clearance_m + _BERTH_SIGMAS * sigma_m
        more = np.vstack([np.zeros((0, 2)), *map(self._berth, np.flatnonzero(near).tolist())])
        for point in (start, end):
            more = more[np.hypot(*(more - point).T) > 1.02 * self._clearance_m]
        if not (_gaps_m(more, line) < _BERTH_SHARE * self._clearance_m).any():
            return way
        wide = self._swerve(start, end, more)
        most_m = path_length_m(line) + _MOST_BERTH_WAY * self._clearance_m
        return wide if wide and path_length_m(np.array([start, *wide])) < most_m else way

    def _swerve(self, start: Point, end: Point, more: Floats) -> tuple[Point, ...]:
        """Past the estimates and these further discs; empty if that is no simple matter."""
        from wrsn_ros.routing.keep_out import Discs  # slow to import

        xy = self._survey.xy
        gaps_m = _gaps_m(xy, np.array([start, end]))
        xy = xy[gaps_m <= gaps_m.min() + _SWERVE_WITHIN * self._clearance_m]
        xy = _pushed_from(start, xy, self._clearance_m + _HAIR_M)
        discs = Discs(np.vstack([xy, more]), self._clearance_m)
        corners = discs.swerve(start, end) if discs.outside(np.array([end]))[0] else None
        if corners is None or leg_faults(self._floor, np.array([start, *corners, end])):
            return ()
        return (*corners, end)

    def _berth(self, row: int) -> Floats:
        survey = self._survey
        spread: Any = np.eye(2) * self._scenario.receiver.position_sigma_m
        if survey.has_belief(row) and survey.looks.of[row]:
            spread = np.linalg.cholesky(np.cov(survey.last(row).particles.xy.T) + 1e-12 * np.eye(2))
        off = _BERTH_SIGMAS * _AROUND @ spread.T
        return np.asarray(survey.xy[row] + off[np.hypot(*off.T) > _LEAST_BERTH_M])

    def _as_estimated(self) -> Scenario:
        """The robot has stood at home, so no sensor is taken to be in the way there."""
        scenario = self._scenario
        xy = _pushed_from(scenario.robot.home, self._routed_xy, 1.05 * self._clearance_m)
        return scenario.changed(sensors=scenario.sensors.changed(xy=xy))

    def nearest_m(self, need: Need) -> float:
        """Where power is greatest. Without a clearance, also surely on the side that was meant."""
        best_m = need.forecaster.best_away_m(self._clearance_m)
        if self._clearance_m:
            return best_m
        spread_m = float(need.particles.xy.std(axis=0).max())
        faces = bool(self._scenario.receiver.back_db)
        least_m = max(2 * spread_m, _NEAREST_SHARE * self._scenario.charger.beta, 0.03)
        aims = self._scenario.charger.directional is not None
        return max(least_m * (faces or aims), best_m)

    def is_clear(self, pose: Floats, slack_m: float) -> bool:
        apart_m = np.hypot(*(self._survey.xy - pose[:2]).T)
        return bool(apart_m.min() >= self._clearance_m - slack_m)

    def allowed(self, points: Floats) -> NDArray[np.bool_]:
        if self._is_small:
            return self.roads.allowed(points)
        xy = self._survey.xy
        within = (xy > points.min(0) - self._clearance_m) & (xy < points.max(0) + self._clearance_m)
        return self._clear_of(xy[within.all(axis=1)], points)

    def _clear_of(self, others: Floats, points: Floats) -> NDArray[np.bool_]:
        gaps_m = np.abs(spots_of(points)[:, None] - spots_of(others))
        return self._walls.allowed(points) & (gaps_m >= self._clearance_m).all(axis=1)

    def allowed_but_for(self, row: int) -> Callable[[Floats], NDArray[np.bool_]]:
        xy = self._survey.xy
        apart_m = np.hypot(*(xy - xy[row]).T)
        within_m = 3 * self._clearance_m + 3 * self._scenario.receiver.position_sigma_m
        others = xy[(apart_m < within_m) & (np.arange(len(xy)) != row)]
        return lambda points: self._clear_of(others, points)


def _pushed_from(point: Point, xy: Floats, least_m: float) -> Floats:
    off = xy - point
    away_m = np.maximum(np.hypot(*off.T), 1e-9)[:, None]
    return np.where(away_m < least_m, point + off * least_m / away_m, xy)


def _gaps_m(xy: Floats, corners: Floats) -> Floats:
    """Each point's distance from a way."""
    legs, off = np.diff(spots_of(corners)), spots_of(xy)[:, None] - spots_of(corners)[:-1]
    along = np.clip((off * legs.conj()).real / np.maximum(np.abs(legs) ** 2, 1e-18), 0, 1)
    return np.asarray(np.abs(off - along * legs).min(axis=1))
