"""Drives a plan: each stop in turn, then home."""

import math

import numpy as np

from wrsn_ros.mission.agenda import Agenda, Outlook, Task, Visit
from wrsn_ros.mission.aiming import least_turning
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.parking import park, take_aim
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.mission.reviser import Reviser
from wrsn_ros.mission.travel import Roads, go_home
from wrsn_ros.model.geometry import Point, path_length_m
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.plan import Plan

# A silent sensor gets at least this long to answer, in case its packets were merely lost.
_PROBE_S = 5.0
_NEAR_M = 0.25
TOO_LITTLE = "the dwells gave it less than its demand"
_MOST_SECOND_THOUGHTS = 3


class SkipStop(Exception):
    """Thrown into a mission's steps when the operator skips a stop."""


class Tour:
    """With a reviser the loop is closed; without, the plan runs as written."""

    def __init__(
        self,
        pilot: Pilot,
        book: Bookkeeper,
        roads: Roads,
        plan: Plan,
        start: Point,
        reviser: Reviser | None,
    ) -> None:
        self._pilot, self._book, self._roads, self._reviser = pilot, book, roads, reviser
        self._scenario = scenario = book.scenario
        self._agenda = Agenda(scenario, plan, start)
        self._closed_loop = reviser is not None
        self._at_stop = False
        self._flat = False
        self._reserve_j = 0.0
        self.stop_number = 0
        for name in plan.unserved:
            if name in scenario.sensors.row_of:
                book.why_short[scenario.sensors.row_of[name]] = "the plan cannot serve it"
        if book.battery_j is not None and scenario.robot.battery_j is not None:
            per_m, per_s = scenario.weights("energy")
            planned_j = per_m * path_length_m(plan.path(scenario.robot.home, start))
            planned_j += per_s * plan.dwell_columns()[2].sum()
            self._reserve_j = scenario.mission.battery_reserve * scenario.robot.battery_j
            if planned_j <= book.battery_j:  # A plan that fits is not cut short by the reserve.
                self._reserve_j = min(self._reserve_j, (book.battery_j - planned_j) / 2)

    @property
    def plan(self) -> Plan:
        return self._agenda.plan

    @property
    def skippable(self) -> bool:
        return self._at_stop

    def steps(self) -> Steps[tuple[Outcome, str]]:
        pilot, book = self._pilot, self._book
        for second_thoughts in range(_MOST_SECOND_THOUGHTS + 1):
            most_served = yield from self._make_visits()
            if self._still_served(most_served) or second_thoughts == _MOST_SECOND_THOUGHTS:
                as_planned = math.dist(pilot.pose[:2], self._agenda.last_stop) < _NEAR_M
                via = self.plan.home_via if as_planned else None
                yield from go_home(pilot, book, self._roads, via)
                if self._still_served(most_served) or second_thoughts == _MOST_SECOND_THOUGHTS:
                    break
            self._think_again()
        short = np.flatnonzero(~book.ledger.served()).tolist()
        if not short:
            return Outcome.COMPLETED, ""
        if self._flat:
            return Outcome.LOW_BATTERY, "went home to spare the battery; charge it and resume"
        for row in short:
            book.why_short.setdefault(row, TOO_LITTLE)
        return Outcome.INCOMPLETE, f"{len(short)} of {len(book.scenario.sensors)} sensors unserved"

    def _make_visits(self) -> Steps[int]:
        """Returns the most sensors that were served at any time."""
        most_served = int(self._book.ledger.served().sum())
        while not self._flat and (yield from self._more_to_do()):
            visit = self._agenda.visits[0]
            self.stop_number, self._at_stop = visit.number, True
            try:
                yield from self._visit(visit)
            except SkipStop:
                self._pilot.halt()
                self._skip(visit, "was skipped by the operator")
            self._at_stop = False
            self._agenda.visits.remove(visit)
            most_served = max(most_served, int(self._book.ledger.served().sum()))
        return most_served

    def _still_served(self, count: int) -> bool:
        """Or nothing can be done about it. A corrected pose takes credit back, even going home."""
        return self._flat or not self._closed_loop or self._book.ledger.served().sum() >= count

    def _think_again(self) -> None:
        assert self._reviser is not None
        self._reviser.reopen()

    def _more_to_do(self) -> Steps[bool]:
        if self._reviser is not None:
            better = yield from self._reviser.between_stops(self._agenda)
            if better is not None:
                self._agenda = better
        return bool(self._agenda.visits)

    def _visit(self, visit: Visit) -> Steps[None]:
        pilot = self._pilot
        if self._reviser is not None:
            owed_j = self._reviser.owed_j()
            if not any(owed_j[task.rows].any() for task in visit.tasks):
                self._book.event("stop-unneeded", f"stop {visit.number}")
                return
        via = visit.via if math.dist(pilot.pose[:2], visit.origin) < _NEAR_M else None
        home_j = self._driving_j(visit.xy, self._scenario.robot.home)
        if self._spare_j(home_j + self._driving_j(pilot.pose[:2], visit.xy)) <= 0:
            self._flat = True
            return
        ordered = False
        while visit.tasks:
            pilot.activity = "driving"
            if not (yield from park(pilot, self._book, self._roads, visit, via)):
                self._skip(visit, "could not be reached")
                return
            via = None
            if not ordered:
                ordered = True
                self._book.event("arrived", f"stop {visit.number}")
                self._order(visit)
            while visit.tasks and (done := (yield from self._dwell(visit, home_j))):
                if self._flat or (self._reviser is not None and self._reviser.has_better):
                    return
                del visit.tasks[0]
            if done is None:
                self._skip(visit, "left no room to turn")
                return

    def _order(self, visit: Visit) -> None:
        if self._scenario.charger.directional is not None:
            headings_rad = [task.heading_rad or 0.0 for task in visit.tasks]
            order = least_turning(headings_rad, self._pilot.pose.yaw_rad, self._pilot.rotator)
            visit.tasks = [visit.tasks[index] for index in order]

    def _dwell(self, visit: Visit, home_j: float) -> Steps[bool | None]:
        """True when done, False if the robot was moved meanwhile, None if it cannot aim."""
        book, task = self._book, visit.tasks[0]
        later = None if self._reviser is None else self._agenda.outlook(without=task)
        began_s = counted_s = book.on_s

        def seconds_left() -> float:
            nonlocal counted_s
            task.left_s -= book.on_s - counted_s
            counted_s = book.on_s
            left_s = task.left_s
            if self._reviser is not None and later is not None:
                self._reviser.during_dwell(self._agenda, book.on_s - began_s)
                if self._reviser.has_better:
                    return 0.0
                left_s = self._needed_s(task, later, lit=book.on_s > began_s)
            return self._affordable_s(left_s, home_j)

        if seconds_left() <= 0:
            return True
        if not (yield from take_aim(self._pilot, book, self._roads, visit, task)):
            return None
        return (yield from self._pilot.radiate(seconds_left))

    def _affordable_s(self, wanted_s: float, home_j: float) -> float:
        draw_w = self._scenario.charger.draw_w
        affordable_s = self._spare_j(home_j) / draw_w if draw_w else math.inf
        self._flat = self._flat or (affordable_s < 1e-3 < wanted_s)
        return 0.0 if self._flat else min(wanted_s, affordable_s)

    def _needed_s(self, task: Task, later: Outlook, *, lit: bool) -> float:
        assert self._reviser is not None
        ledger, rows, trust = self._book.ledger, task.rows, self._book.ledger.trust()
        # Once lit, the power is the one at the pose really reached, as the sensors report it.
        watts = ledger.last_watts[rows] if lit else task.watts
        rate_w = watts * (ledger.trust(here=True) if lit else trust)[rows]
        seconds, best_left = self._agenda.needed_s(
            task, later, self._reviser.owed_j(), rate_w, trust
        )
        seconds = np.minimum(seconds, ledger.effort_left_j()[rows] / np.maximum(watts, 1e-300))
        if lit:
            silent = best_left & (watts > 0) & ledger.doubted[rows] & ledger.unconfirmed()[rows]
            probe_s = np.where(silent, _PROBE_S - ledger.silent_s[rows], 0.0)
            seconds = np.maximum(seconds, probe_s)
        return float(seconds.max(initial=0.0))

    def _driving_j(self, start: Point, end: Point) -> float:
        if self._book.battery_j is None:
            return 0.0
        return self._roads.length_m(start, end) * self._scenario.robot.move_j_per_m

    def _spare_j(self, needed_j: float) -> float:
        battery_j = self._book.battery_j
        return math.inf if battery_j is None else battery_j - needed_j - self._reserve_j

    def _skip(self, visit: Visit, reason: str) -> None:
        detail = f"stop {visit.number} at ({visit.xy[0]:.2f}, {visit.xy[1]:.2f}) {reason}"
        self._book.event("stop-skipped", detail)
        for task in visit.tasks:
            for row in task.rows.tolist():
                self._book.why_short.setdefault(row, detail)
        if self._reviser is not None:
            self._reviser.stop_skipped()
