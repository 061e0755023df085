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
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import Scenario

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
        self._routed_xy = scenario.sensors.xy

    @property
    def roads(self) -> Roads:
        """Round the estimates as they now are."""
        if self._clearance_m and not np.array_equal(self._routed_xy, self._survey.xy):
            self._routed_xy = self._survey.xy.copy()
            with suppress(InputError):  # Estimates that shut home in are left to the older ones.
                self._roads = Roads(self._as_estimated())
        return self._roads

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
