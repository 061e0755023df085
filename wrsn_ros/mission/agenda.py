"""The dwells of a plan that are still to do, and how long each should really last."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.power import Law, reach_m
from wrsn_ros.model.scenario import Scenario

# Beyond this many sensor-dwell pairs, each dwell is credited with its strongest sensors only.
_MOST_PAIRS = 2_000_000
# A dwell is not stretched for a sensor that gets less than this share of its best planned power.
_WORTH_SHARE = 0.05


@dataclass(eq=False)
class Task:
    """One dwell. `rows` are the sensors that it reaches, and `watts` the model's power at each."""

    index: int
    heading_rad: float | None
    left_s: float
    rows: NDArray[np.intp]
    watts: Floats


@dataclass(eq=False)
class Visit:
    number: int
    origin: Point  # where `via` starts
    via: tuple[Point, ...]
    xy: Point
    tasks: list[Task]


@dataclass(frozen=True)
class Outlook:
    """For each sensor: the exposure planned for later dwells, and the best power among them."""

    exposure_j: Floats
    best_w: Floats


class Agenda:
    def __init__(self, scenario: Scenario, plan: Plan, start: Point) -> None:
        self.plan = plan
        self._scenario, self._law = scenario, Law.of(scenario)
        self._reach_m = reach_m(scenario.charger, scenario.sensors)
        dwell_count = sum(len(stop.dwells) for stop in plan.stops)
        self._most_rows = max(50, _MOST_PAIRS // max(dwell_count, 1))
        self._tasks: list[Task] = []
        self.visits: list[Visit] = []
        for number, stop in enumerate(plan.stops, 1):
            tasks = [self._task(stop, dwell) for dwell in stop.dwells]
            self.visits.append(Visit(number, start, stop.via, (stop.x, stop.y), tasks))
            start = (stop.x, stop.y)
        self.last_stop = start
        self._rows = np.concatenate([np.zeros(0, np.intp), *(t.rows for t in self._tasks)])
        self._watts = np.concatenate([np.zeros(0), *(t.watts for t in self._tasks)])
        self._task_of = np.repeat(np.arange(dwell_count), [len(t.rows) for t in self._tasks])
        self.best_planned_w = self.outlook().best_w

    def _task(self, stop: Stop, dwell: Dwell) -> Task:
        sensors = self._scenario.sensors
        near = np.flatnonzero(np.abs(sensors.xy[:, 0] - stop.x) <= self._reach_m)
        xy = np.array([stop.x, stop.y])
        watts = self._law.paired_w(sensors, near, xy, dwell.heading_rad or 0.0)
        kept = np.flatnonzero(watts)
        if len(kept) > self._most_rows:
            kept = np.argpartition(-watts, self._most_rows)[: self._most_rows]
        task = Task(len(self._tasks), dwell.heading_rad, dwell.seconds, near[kept], watts[kept])
        self._tasks.append(task)
        return task

    def _pending(self, without: Task | None = None) -> tuple[NDArray[np.bool_], Floats]:
        """Which pairs belong to dwells still to do, and each dwell's planned seconds."""
        seconds = np.full(len(self._tasks), np.nan)
        for visit in self.visits:
            for task in visit.tasks:
                if task is not without:
                    seconds[task.index] = max(task.left_s, 0.0)
        return ~np.isnan(seconds)[self._task_of], seconds

    def outlook(self, without: Task | None = None) -> Outlook:
        pending, seconds = self._pending(without)
        rows, watts, count = self._rows[pending], self._watts[pending], len(self._reach_m)
        best_w = np.zeros(count)
        np.maximum.at(best_w, rows, watts)
        exposure_j = np.bincount(rows, watts * seconds[self._task_of[pending]], count)
        return Outlook(exposure_j.astype(float), best_w)

    def needed_s(
        self, task: Task, later: Outlook, owed_j: Floats, rate_w: Floats, trust: Floats
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The seconds that each of a task's sensors asks of it, and for which it is the best left.

        The planned time is kept while anyone still needs it. A shortfall that later dwells will
        not cover is made up where the sensor gets most. `rate_w` is the believed power now.
        """
        rows = task.rows
        best_left = task.watts >= np.maximum(
            later.best_w[rows], _WORTH_SHARE * self.best_planned_w[rows]
        )
        per_j = np.divide(1.0, rate_w, out=np.zeros(len(rows)), where=rate_w > 0)
        planned_s = np.minimum(owed_j[rows] * per_j, max(task.left_s, 0.0))
        shortfall_j = owed_j[rows] - trust[rows] * later.exposure_j[rows]
        return np.where(best_left, np.maximum(planned_s, shortfall_j * per_j), planned_s), best_left

    def drift_s(self, owed_j: Floats, trust: Floats) -> tuple[float, float]:
        """Roughly how much the dwells left must be stretched, and how much of them is spare."""
        pending, seconds = self._pending()
        outlook = self.outlook()
        rows, watts, task_of = self._rows[pending], self._watts[pending], self._task_of[pending]
        rate_w = np.maximum(watts * trust[rows], 1e-300)
        shortfall_j = (owed_j - trust * outlook.exposure_j)[rows]
        stretch_s, useful_s = np.zeros(len(seconds)), np.zeros(len(seconds))
        best = (watts >= outlook.best_w[rows]) & (trust[rows] > 0)
        np.maximum.at(stretch_s, task_of[best], (shortfall_j / rate_w)[best])
        np.maximum.at(useful_s, task_of, owed_j[rows] / rate_w)
        return float(stretch_s.sum()), float(np.nansum(np.maximum(seconds - useful_s, 0.0)))

    def rest(self) -> Plan:
        stops = tuple(
            Stop(
                x=visit.xy[0],
                y=visit.xy[1],
                via=visit.via if position else (),
                dwells=tuple(
                    Dwell(heading_rad=task.heading_rad, seconds=max(task.left_s, 0.0))
                    for task in visit.tasks
                ),
            )
            for position, visit in enumerate(self.visits)
        )
        return self.plan.model_copy(update={"stops": stops})
