"""Decides when a new plan for the rest of the mission pays, and gets one."""

import math

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.agenda import Agenda
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.forecast import with_rig_timing
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.mission.replanning import Replanner, Request, what_is_left, with_rig_margin
from wrsn_ros.model.geometry import Floats, Point, path_length_m
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.timing import lost_s
from wrsn_ros.planning.methods import method_names

_LEARNING_S = 3.0
_SURPRISE = 0.15
_WORTH_SHARE = 0.03
# Asking for a plan must promise twice this, and taking one must save it.
_LEAST_SAVING_S = 4.0
_MOST_EXTRA_ROUNDS = 3
_PATIENCE_S = 30.0


class Reviser:
    def __init__(self, pilot: Pilot, book: Bookkeeper, rig: Rig, replanner: Replanner) -> None:
        self._pilot, self._book, self._replanner = pilot, book, replanner
        self._scenario = with_rig_timing(with_rig_margin(book.scenario, rig), rig)
        self._planned_trust = book.ledger.trust()
        self._caution = 1.0  # doubles whenever a new plan turns out no better
        self._check_at_s = _LEARNING_S
        self._rounds = 0
        self._skipped = False
        self._asked: tuple[Point, float, float] | None = None  # from where, cost to beat, when
        self._better: Agenda | None = None

    @property
    def has_better(self) -> bool:
        return self._better is not None

    def owed_j(self) -> Floats:
        ledger = self._book.ledger
        spent = ledger.effort_left_j() <= 1e-6 * self._scenario.sensors.demand_j
        return np.where(spent, 0.0, ledger.owed_j())

    def stop_skipped(self) -> None:
        """A new plan could lead straight back, so from now on dwells are only stretched."""
        self._skipped, self._better = True, None

    def reopen(self) -> None:
        """Sensors that were served are owed again, so new plans are tried afresh."""
        self._skipped, self._rounds = False, 0

    def during_dwell(self, agenda: Agenda, lit_s: float) -> None:
        if lit_s == 0:
            self._check_at_s = _LEARNING_S
        elif self._asked is None and self._better is None and lit_s >= self._check_at_s:
            self._check_at_s = 2 * lit_s
            self._ask_if_it_pays(agenda)
        self._collect()

    def between_stops(self, agenda: Agenda) -> Steps[Agenda | None]:
        if self._asked is None and self._better is None:
            self._ask_if_it_pays(agenda)
        while True:
            self._collect()
            if self._asked is None:
                break
            self._pilot.activity = "replanning"
            yield
        better, self._better = self._better, None
        if better is not None:
            self._book.run_log.plan(self._book.time_s, better.plan)
            self._book.event("replanned", f"{len(better.visits)} stops to go")
        return better

    def _ask_if_it_pays(self, agenda: Agenda) -> None:
        if self._skipped:
            return
        owed_j, trust = self.owed_j(), self._book.ledger.trust()
        owed_j[list(self._book.why_short)] = 0.0
        owing = owed_j > 0
        if not agenda.visits:
            if owing.any() and self._rounds < _MOST_EXTRA_ROUNDS:
                self._rounds += 1
                self._ask(agenda, owed_j, math.inf)
            return
        change = np.abs(trust - self._planned_trust) > _SURPRISE * self._planned_trust
        if not change.any() or not owing.any():
            return
        stretch_s, spare_s = agenda.drift_s(owed_j, trust)
        per_s = self._scenario.weights(agenda.plan.objective)[1]
        cost = self._cost(agenda.rest(), self._pilot.pose[:2])
        worth = max(_WORTH_SHARE * cost, per_s * 2 * _LEAST_SAVING_S) * self._caution
        # Sensors that need less than was planned free up stops, which no drift in seconds shows.
        eased = np.count_nonzero(change & (trust > self._planned_trust)) > owing.sum() / 2
        if per_s * (stretch_s + spare_s) > worth or (eased and self._caution == 1):
            self._ask(agenda, owed_j, cost + per_s * (stretch_s - spare_s - _LEAST_SAVING_S))

    def _ask(self, agenda: Agenda, owed_j: Floats, cost_to_beat: float) -> None:
        plan, start = agenda.plan, self._pilot.pose[:2]
        self._planned_trust = self._book.ledger.trust()
        self._asked = (start, cost_to_beat, self._pilot.active_s)
        self._replanner.submit(
            Request(
                what_is_left(self._scenario, self._book.ledger, owed_j),
                plan.method if plan.method in method_names() else "optimal",
                plan.objective,
                start,
                agenda.rest() if agenda.visits else None,
                {"time_limit_s": self._scenario.mission.replan_time_limit_s},
            )
        )

    def _collect(self) -> None:
        if self._asked is None:
            return
        start, cost_to_beat, asked_s = self._asked
        answer = self._replanner.collect()
        limit_s = self._scenario.mission.replan_time_limit_s + _PATIENCE_S
        if answer is None and self._pilot.active_s - asked_s > limit_s:
            self._replanner.close()
            answer = "it took too long"
        if answer is None:
            return
        self._asked = None
        if isinstance(answer, str):
            self._book.event("replan-failed", answer)
        elif answer.stops and not self._skipped and self._cost(answer, start) < cost_to_beat:
            self._better = Agenda(self._book.scenario, answer, start)
            return
        self._caution *= 2

    def _cost(self, plan: Plan, start: Point) -> float:
        per_m, per_s = self._scenario.weights(plan.objective)
        length_m = path_length_m(plan.path(self._scenario.robot.home, start))
        seconds = float(plan.dwell_columns()[2].sum())
        if plan.objective == "mission-time":
            seconds += lost_s(self._scenario, plan, start)
        return per_m * length_m + per_s * seconds
