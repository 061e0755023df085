"""The plain split: one robot's tour cut, in its own order, into trips and robots' shares."""

import math

import numpy as np

from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips

_BISECTIONS = 22
# A dwell is cut only if the piece is at least this share of it, or of what a trip can hold.
_LEAST_PIECE = 0.1


def split(fleet: FleetProblem, draft: Draft, *, cut_dwells: bool = False) -> Trips:
    """The last robot is home as soon as such cuts allow.

    A dwell is cut in two where no trip could hold it whole. With `cut_dwells`, it is also cut
    to fill a battery or a robot's share.
    """
    cutter = _Cutter(fleet, draft, cut_dwells)
    if not fleet.balanced:
        drafts = list(cutter.trips(math.inf, exact=True).drafts)
        return fleet.dealt(drafts)
    low_s, high_s = 0.0, cutter.time_s(math.inf)
    for _ in range(_BISECTIONS):
        limit_s = (low_s + high_s) / 2
        low_s, high_s = (low_s, limit_s) if cutter.time_s(limit_s) <= limit_s else (limit_s, high_s)
    return cutter.trips(high_s * (1 + 1e-9), exact=True)


class _Cutter:
    """Ways home are estimated, but for those of a trip that is about to be cut for its battery."""

    def __init__(self, fleet: FleetProblem, draft: Draft, cut_dwells: bool) -> None:
        problem = fleet.problem
        self._fleet, self._draft, self._cut_dwells = fleet, draft, cut_dwells
        moves = np.diff(draft.stop_of, prepend=-1) > 0
        self._legs_m = (problem.legs_m(problem.waypoints(draft))[draft.stop_of] * moves).tolist()
        self._stop_s = (fleet.timed.usual_stop_cost * moves).tolist()
        self._home_m = problem.ways.estimates_m(draft.xy, np.array([problem.home]))[:, 0].tolist()

    def time_s(self, limit_s: float) -> float:
        """Until the last robot is home, when the others take no longer than the limit."""
        return self._walk(limit_s, exact=False)[1]

    def trips(self, limit_s: float, *, exact: bool) -> Trips:
        trips = self._walk(limit_s, exact)[0]
        drafts = [
            Draft(self._draft.poses[list(pieces)], np.array(list(pieces.values())))
            for _, pieces in trips
        ]
        return Trips.of(drafts, [robot for robot, _ in trips])

    def _walk(
        self, limit_s: float, exact: bool
    ) -> tuple[list[tuple[int, dict[int, float]]], float]:
        fleet = self._fleet
        per_m_s, last = fleet.timed.weights[0], fleet.robots - 1
        trips: list[tuple[int, dict[int, float]]] = [(0, {})]
        robot, time_s, used_j, back_s, latest_s, fresh = 0, 0.0, 0.0, 0.0, 0.0, True
        for row, left_s in enumerate(self._draft.seconds.tolist()):
            while left_s > 0:
                pieces, home_m = trips[-1][1], self._way_home_m(row, used_j, left_s, exact)
                leg_m = self._legs_m[row] if pieces else home_m
                there_s = time_s + leg_m * per_m_s + self._stop_s[row]
                by_time_s = limit_s - there_s - home_m * per_m_s if robot < last else math.inf
                by_battery_s = math.inf
                if fleet.recharge_s is not None or robot < last:
                    spare_j = fleet.usable_j - used_j - (leg_m + home_m) * fleet.per_m_j
                    by_battery_s = spare_j / max(fleet.draw_w, 1e-300)
                piece_s = self._piece_s(left_s, by_time_s, by_battery_s, not pieces, fresh)
                if piece_s > 0:
                    pieces[row], fresh, left_s = piece_s, False, left_s - piece_s
                    time_s, back_s = there_s + piece_s, home_m * per_m_s
                    used_j += leg_m * fleet.per_m_j + piece_s * fleet.draw_w
                    latest_s = max(latest_s, time_s + back_s)
                if left_s > 0:
                    if fleet.recharge_s is None or by_time_s <= by_battery_s or not pieces:
                        robot, time_s, fresh = robot + 1, 0.0, True
                    else:
                        time_s += back_s + fleet.recharge_s
                    trips.append((robot, {}))
                    used_j = 0.0
        return trips, latest_s

    def _piece_s(
        self, left_s: float, by_time_s: float, by_battery_s: float, empty: bool, fresh: bool
    ) -> float:
        """How much of a dwell goes into this trip. A robot that has nothing yet takes something."""
        if empty and by_battery_s <= 0:
            return left_s  # no trip can hold it, which the planner's last check tells
        room_s = min(by_time_s, by_battery_s)
        if room_s >= left_s * (1 - 1e-9):
            return left_s
        if self._cut_dwells and room_s > _LEAST_PIECE * min(left_s, by_battery_s):
            return room_s if empty or room_s > _LEAST_PIECE * left_s else 0.0
        if fresh or (empty and by_battery_s <= by_time_s):
            return min(left_s, by_battery_s)
        return 0.0

    def _way_home_m(self, row: int, used_j: float, seconds: float, exact: bool) -> float:
        fleet, home_m = self._fleet, self._home_m[row]
        if not exact or not fleet.has_battery:
            return home_m
        needed_j = (
            used_j + fleet.draw_w * seconds + (self._legs_m[row] + 2 * home_m) * fleet.per_m_j
        )
        if used_j and needed_j < fleet.usable_j and fleet.problem.asked.map is None:
            return home_m
        return float(fleet.problem.legs_m(np.array([fleet.problem.home, self._draft.xy[row]]))[0])
