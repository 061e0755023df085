"""Hands out trips, says what each owes which sensor, and plans new ones for what is left over."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.fleet.books import MOSTLY, FleetLedger
from wrsn_ros.mission.fleet.traffic import least_gap_m
from wrsn_ros.mission.forecast import with_rig_timing
from wrsn_ros.mission.replanning import Replanner, Request, with_rig_margin
from wrsn_ros.mission.tour import TOO_LITTLE
from wrsn_ros.model.fleet import Fleet
from wrsn_ros.model.geometry import Floats, Point, Rows, path_length_m
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Objective, Scenario
from wrsn_ros.model.wording import count_of
from wrsn_ros.planning.methods import method_names

# A trip answers for a sensor if it gives at least this share of what the best trip gives it.
_DUTY_SHARE = 0.2
_SPARE_SHARE = 1e-3
# New trips are planned again only if the last ones delivered this share of what was owed.
_PROGRESS = 0.05
_AROUND = np.outer([1.1, 1.4, 2.0], np.exp(2j * np.pi * np.arange(24) / 24)).ravel()


@dataclass(eq=False)
class _Trip:
    plan: Plan
    rows: Rows
    duty_j: Floats
    time_s: float
    stranded: int  # how many places were known to be taken when it was planned
    began_j: Floats | float = 0.0  # what its robot had given those sensors when it set out


def cost_of(trip: Plan, scenario: Scenario, objective: Objective) -> float:
    per_m, per_s = scenario.weights(objective)
    length_m = path_length_m(trip.path(scenario.robot.home))
    return per_m * length_m + per_s * float(trip.dwell_columns()[2].sum())


class Dispatcher:
    """Without a replanner there are no new trips."""

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        plan: Plan,
        ledger: FleetLedger,
        replanner: Replanner | None,
        event: Callable[[str, str], None],
    ) -> None:
        self.ledger, self.plan, self.home = ledger, plan, scenario.robot.home
        self._scenario = with_rig_timing(with_rig_margin(scenario, rig), rig)
        self._replanner, self._event = replanner, event
        count, row_of = scenario.robot.count, scenario.sensors.row_of
        self.why_short = {
            row_of[n]: "the plan cannot serve it" for n in plan.unserved if n in row_of
        }
        self.working = set(range(count))
        self.away: set[int] = set()  # on no trip, and not at their docks
        self._gap_m = least_gap_m(scenario, rig)
        self.ran_flat = False
        self._queues: list[deque[_Trip]] = [deque() for _ in range(count)]
        self._current: dict[int, _Trip] = {}
        self._queued_j = np.zeros(len(scenario.sensors))
        self._unassigned: Plan | None = plan
        self._asked_for: list[int] = []
        self._last_owed_j = np.inf
        self._changed = False
        self._request: Request | None = None
        self._stranded: list[complex] = []

    @property
    def done(self) -> bool:
        busy = self._current or any(self._queues) or self._asked_for or self._unassigned
        return not (busy or self._changed or self.away)

    def trips_left(self, robot: int) -> int:
        return len(self._queues[robot])

    def ahead(self, robot: int) -> tuple[int, float]:
        """The stops of the trips that the robot has yet to begin, and their time."""
        queue = self._queues[robot]
        return sum(len(trip.plan.stops) for trip in queue), sum(trip.time_s for trip in queue)

    def next_trip(self, robot: int) -> Plan | None:
        """The trip that the robot would make next."""
        self.step()
        return self._queues[robot][0].plan if self._queues[robot] else None

    def begin(self, robot: int) -> None:
        trip = self._current[robot] = self._queues[robot].popleft()
        self._queued_j[trip.rows] -= trip.duty_j
        trip.began_j = self.ledger.robots[robot].received_j()[trip.rows]
        self.update_wants()

    def end(self, robot: int, why_short: dict[int, str], *, flat: bool) -> None:
        """A sensor that a whole trip left short of its share is not tried again.

        Unless a robot has been stranded since it was planned, and may have been on its stop.
        """
        trip, ledger = self._current.pop(robot), self.ledger.robots[robot]
        # More may have come to be wanted of it when it was already on its way home.
        share_j = np.minimum(ledger.wanted_j[trip.rows], trip.began_j + trip.duty_j)
        short = ledger.confirmed_j()[trip.rows] < MOSTLY * share_j
        for row in trip.rows[short].tolist() if not flat else ():
            if len(self._stranded) > trip.stranded:
                self._last_owed_j = np.inf
            else:
                self.why_short.setdefault(row, why_short.get(row, TOO_LITTLE))
        ledger.wanted_j[:], self._changed = 0.0, True
        self.ran_flat |= flat
        if flat and self._scenario.robot.recharge_s is None:
            self.drop(robot)

    def drop(self, robot: int, stranded_at: Sequence[Point] = ()) -> None:
        """The robot does no more. What it still owed goes to the others."""
        self._stranded += [complex(*place) for place in stranded_at]
        self.away.discard(robot)
        self.working.discard(robot)
        self.ledger.lost.add(robot)
        self._current.pop(robot, None)
        while self._queues[robot]:
            trip = self._queues[robot].pop()
            self._queued_j[trip.rows] -= trip.duty_j
        self._changed, self._last_owed_j = True, np.inf

    def update_wants(self) -> None:
        """Each robot makes up whatever the other trips have not given, and will not give.

        What is to spare is saved only once, by the trip that began first.
        """
        owed_j = self._owed_j() - self._promised_j()
        for robot, trip in self._current.items():
            ledger, left_j = self.ledger.robots[robot], self._left_j(robot)
            wanted_j = (owed_j + ledger.received_j())[trip.rows] + left_j
            owed_j[trip.rows] += np.minimum(-owed_j[trip.rows], left_j).clip(0)
            ledger.wanted_j[:] = 0.0
            ledger.wanted_j[trip.rows] = np.maximum(wanted_j, 0.0)

    def step(self) -> None:
        if self._unassigned is not None:
            self._assign(self._unassigned, list(range(len(self._queues))))
            self._unassigned = None
        if self._asked_for:
            self._collect()
        elif self._changed:
            self._changed = False
            self._ask()

    def _owed_j(self) -> Floats:
        return self._scenario.sensors.demand_j * (1 + _SPARE_SHARE) - self.ledger.received_j()

    def _left_j(self, robot: int) -> Floats:
        trip = self._current[robot]
        given_j = self.ledger.robots[robot].received_j()[trip.rows] - trip.began_j
        return np.maximum(trip.duty_j - given_j, 0.0)

    def _promised_j(self) -> Floats:
        promised_j = self._queued_j.copy()
        for robot, trip in self._current.items():
            promised_j[trip.rows] += self._left_j(robot)
        return promised_j

    def _uncovered_j(self) -> Floats:
        """A trip that answers for a sensor at all makes up whatever it lacks."""
        owed_j = np.where(self.ledger.served(), 0.0, self._owed_j().clip(0))
        owed_j[list(self.why_short)] = 0.0
        for trip in (*self._current.values(), *(trip for queue in self._queues for trip in queue)):
            owed_j[trip.rows] = 0.0
        return owed_j

    def _ask(self) -> None:
        owed_j, scenario = self._uncovered_j(), self._scenario
        takers = sorted(self.working, key=lambda r: (len(self._queues[r]), r in self._current))
        if self._replanner is None or not takers or not owed_j.any():
            return
        if owed_j.sum() > self._last_owed_j * (1 - _PROGRESS) and (
            self._current or any(self._queues)
        ):
            return  # The last trips may yet help, and it is asked again when they end.
        if self._last_owed_j * (1 - _PROGRESS) < owed_j.sum() <= self._last_owed_j:
            return
        self._last_owed_j, self._asked_for = owed_j.sum(), takers
        received_j, predicted_j = self.ledger.received_j(), self.ledger.predicted_j()
        gain = np.divide(received_j, predicted_j, out=np.ones(len(owed_j)), where=received_j > 0)
        recharge_s = scenario.robot.recharge_s or 0.0
        robot: dict[str, float | None] = {"count": len(takers), "recharge_s": recharge_s}
        if scenario.robot.recharge_s is None:  # Each then goes on for as long as its battery lasts.
            robot["battery_j"] = None
        left = scenario.changed(
            sensors=scenario.sensors.changed(
                demand_j=owed_j / gain.clip(1 / scenario.mission.max_effort)
            ),
            robot=scenario.robot.model_copy(update=robot),
        )
        method = self.plan.method if self.plan.method in method_names() else "optimal"
        search = {"time_limit_s": scenario.mission.replan_time_limit_s}
        self._request = Request(left, method, self.plan.objective, search=search)
        self._replanner.submit(self._request)

    def _collect(self) -> None:
        assert self._replanner is not None
        if (answer := self._replanner.collect()) is None:
            return
        if isinstance(answer, Plan) and (again := self._clear_of_stranded(answer)):
            self._request = again
            self._replanner.submit(again)
            return
        takers, self._asked_for = self._asked_for, []
        if isinstance(answer, str):
            self._event("replan-failed", answer)
        elif answer.stops:
            self._event(
                "replanned", f"{count_of(len(answer.trips or ()), 'more trip')} for what is left"
            )
            self._assign(answer, takers)

    def _clear_of_stranded(self, plan: Plan) -> Request | None:
        """If the plan stops on a stranded robot, the same request with places round it instead."""
        assert self._request is not None
        gap_m, scenario = self._gap_m, self._request.scenario
        stops = np.array([complex(stop.x, stop.y) for stop in plan.stops])

        def clear(places: np.ndarray) -> np.ndarray:
            return places[np.abs(places[:, None] - self._stranded).min(axis=1) > 1.05 * gap_m]

        if not self._stranded or len(clear(stops)) == len(stops):
            return None
        places = np.append(stops, np.add.outer(self._stranded, gap_m * _AROUND))
        if self._scenario.stops is not None:
            places = np.array([complex(*stop) for stop in self._scenario.stops])
        given = tuple((place.real, place.imag) for place in clear(places).tolist())
        left = scenario.changed(stops=given or (scenario.robot.home,))
        return None if left == scenario else replace(self._request, scenario=left, method="optimal")

    def _assign(self, plan: Plan, takers: list[int]) -> None:
        scenario, law = self._scenario, Law.of(self._scenario)
        fleet = Fleet.of(plan, scenario.robot.home, len(takers))
        trips, most_j = [], np.zeros(len(scenario.sensors))
        for robot, own in zip(takers, fleet.robots, strict=True):
            for trip in own.trips if robot in self.working else ():
                given_j = law.harvested_j(scenario.sensors, *trip.dwell_columns())
                most_j = np.maximum(most_j, given_j)
                rows = np.flatnonzero(given_j > _DUTY_SHARE * most_j)
                time_s = cost_of(trip, scenario, "mission-time") + (scenario.robot.recharge_s or 0)
                trips.append((robot, _Trip(trip, rows, given_j[rows], time_s, len(self._stranded))))
        owed_j, all_j = self._uncovered_j(), np.zeros(len(most_j))
        for _, duty in trips:
            kept = (duty.duty_j > _DUTY_SHARE * most_j[duty.rows]) & (owed_j[duty.rows] > 0)
            duty.rows, duty.duty_j = duty.rows[kept], duty.duty_j[kept]
            all_j[duty.rows] += duty.duty_j
        for robot, duty in trips:
            duty.duty_j *= owed_j[duty.rows] / all_j[duty.rows]
            self._queued_j[duty.rows] += duty.duty_j
            self._queues[robot].append(duty)
