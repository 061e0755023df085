"""Takes the sensors in the order of the plan, and serves each from wherever that is quickest."""

import math
from typing import Any

import numpy as np

from wrsn_ros.mission.agenda import Task, Visit
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.parking import park, take_aim
from wrsn_ros.mission.pilot import Pilot, Steps
from wrsn_ros.mission.seeking.ledger import SeekingLedger
from wrsn_ros.mission.seeking.moves import SAME_SPOT_M, Moves
from wrsn_ros.mission.seeking.room import Room
from wrsn_ros.mission.seeking.seeker import Seeker
from wrsn_ros.mission.tour import Tour
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.geometry import Floats, Point, wrap_angle
from wrsn_ros.model.plan import Plan

_MOST_EXTRA_ROUNDS = 3


class SeekingTour(Tour):
    """Each of its visits is to one sensor, and bears the number of the stop that it stands for.

    Thought is spread over steps, so that leases are renewed meanwhile, unless the clock waits.
    """

    def __init__(
        self,
        pilot: Pilot,
        book: Bookkeeper,
        roads: Roads,
        plan: Plan,
        start: Point,
        *,
        clock_waits: bool,
    ) -> None:
        super().__init__(pilot, book, roads, plan, start, None)
        assert isinstance(book.ledger, SeekingLedger)
        self._ledger, self._survey, self._clock_waits = book.ledger, book.ledger.survey, clock_waits
        self._room = Room(
            self._survey,
            roads,
            Moves(self._scenario, pilot),
            book.why_short,
        )
        self._agenda.visits = self._by_sensor(self._agenda.visits)
        self._agenda.last_stop = (math.inf, math.inf)  # The planned way home may be in the way.
        self._closed_loop, self._rounds = True, 0

    def _think_again(self) -> None:
        self._rounds = 0

    def _by_sensor(self, visits: list[Visit]) -> list[Visit]:
        """Each sensor goes with the dwell that gives it most; at one dwell, the slowest first."""
        dwells = [(visit, task) for visit in visits for task in visit.tasks]
        count, owed_j = len(self._scenario.sensors), self._ledger.owed_j()
        most_j, best_w, main = np.zeros(count), np.ones(count), np.full(count, -1)
        for index, (_, task) in enumerate(dwells):
            more = task.watts * task.left_s > most_j[task.rows]
            rows = task.rows[more]
            most_j[rows], best_w[rows] = task.watts[more] * task.left_s, task.watts[more]
            main[rows] = index
        return [
            _visit_to(row, visit.number, visit.xy, task.heading_rad)
            for row in np.lexsort((-owed_j / best_w, main)).tolist()
            if main[row] >= 0 and owed_j[row] > 0
            for visit, task in [dwells[main[row]]]
        ]

    def _more_to_do(self) -> Steps[bool]:
        visits, owed_j = self._agenda.visits, self._ledger.owed_j()
        owed_j[list(self._book.why_short)] = 0.0
        while visits and not owed_j[_row_of(visits[0])]:
            del visits[0]
        if not visits and owed_j.any() and self._rounds < _MOST_EXTRA_ROUNDS:
            self._rounds += 1
            left, xy = np.flatnonzero(owed_j), self._survey.xy
            here = self._pilot.pose[:2]
            while len(left):
                row = int(left[np.hypot(*(xy[left] - here).T).argmin()])
                left, here = left[left != row], tuple(xy[row].tolist())
                visits.append(_visit_to(row, self.stop_number, here, 0.0))
        self._roads = self._room.roads if visits else self._room.fresh_roads()
        yield from ()
        return bool(visits)

    def _onward_xy(self) -> Floats:
        owed_j = self._ledger.owed_j()
        later = (visit.xy for visit in self._agenda.visits[1:] if owed_j[_row_of(visit)] > 0)
        return np.array(next(later, self._scenario.robot.home))

    def _visit(self, visit: Visit) -> Steps[None]:
        pilot, book, row = self._pilot, self._book, _row_of(visit)
        planned = np.array([*visit.xy, visit.tasks[0].heading_rad or 0.0])
        seeker = Seeker(self._ledger, self._room, row, planned, self._onward_xy())
        pose, arrived = None, False
        while seeker.owed_j > 0 and not seeker.given_up and not self._flat:
            if pose is None:
                pilot.activity = "seeking"
                thought = seeker.think(np.array(pilot.beam), pilot.pose.yaw_rad, may_stay=False)
                pose = _exhausted(thought) if self._clock_waits else (yield from thought)
                if seeker.owed_j <= 0:
                    break
            if pose is None:
                self._skip(visit, "has no place from which to charge")
                return
            if (yield from self._take(pose, visit)):
                if not arrived:
                    book.event("arrived", f"stop {visit.number}")
                arrived = True
                pose = yield from self._look(seeker, pose)
            elif self._flat or seeker.cannot_reach(pose):
                pose = None
            else:
                self._skip(visit, "could not be reached")
                return
        if seeker.given_up:
            book.why_short[row] = seeker.given_up
            book.event("sensor-given-up", f"{self._scenario.sensors.ids[row]}: {seeker.given_up}")
        if self._flat:
            self._roads = self._room.fresh_roads()
        elif not seeker.given_up:
            self._ledger.settle(row, left=True)

    def _take(self, pose: Floats, visit: Visit) -> Steps[bool]:
        pilot, book, roads = self._pilot, self._book, self._room.roads
        x, y, heading_rad = pose.tolist()
        task = Task(0, heading_rad, 0.0, np.zeros(0, np.intp), np.zeros(0))
        stop = Visit(visit.number, (x, y), (), (x, y), [task])
        if math.dist(pilot.beam[:2], stop.xy) > SAME_SPOT_M:
            home_j = self._driving_j(stop.xy, self._scenario.robot.home)
            if self._spare_j(home_j + self._driving_j(pilot.pose[:2], stop.xy)) <= 0:
                self._flat = True
                return False
            if not (way := self._room.careful_way(pilot.pose[:2], stop.xy)):
                return False
            legs = np.diff([complex(*corner) for corner in (pilot.pose[:2], *way)])
            turn_rad = np.angle(legs[0]) - pilot.pose.yaw_rad
            expected_s = float(self._room.moves.drive_s(np.abs(legs).sum(), turn_rad))
            pilot.activity, began_s = "driving", pilot.active_s
            if not (yield from park(pilot, book, roads, stop, way[:-1])):
                return False
            self._room.moves.timed(expected_s, pilot.active_s - began_s)
        # Where the base has parked a little off, the beam keeps its angle to the sensor.
        sensor = complex(*self._survey.xy[_row_of(visit)])
        swing = (sensor - complex(*pilot.beam[:2])) * (sensor - complex(x, y)).conjugate()
        task.heading_rad = wrap_angle(heading_rad + float(np.angle(swing)))
        return (yield from take_aim(pilot, book, roads, stop, task))

    def _look(self, seeker: Seeker, pose: Floats) -> Steps[Floats | None]:
        """Charge from here. Returns a better pose, if one was thought of meanwhile."""
        pilot, book = self._pilot, self._book
        here = np.array(pilot.beam)
        home_j = self._driving_j(pilot.pose[:2], self._scenario.robot.home)
        counted_s, thought, better, left_s = book.on_s, None, None, 0.0
        seeker.arrive(pose, here)

        def seconds_left() -> float:
            nonlocal counted_s, thought, better, left_s
            seeker.lit(book.on_s - counted_s)
            counted_s, left_s = book.on_s, seeker.seconds_left()
            if better is None and left_s > 0:
                if thought is None and seeker.has_news():
                    thought = seeker.think(here, pilot.pose.yaw_rad, may_stay=True)
                try:
                    while thought is not None and (next(thought) or self._clock_waits):
                        continue
                except StopIteration as finished:
                    thought, better = None, finished.value
            return 0.0 if better is not None else self._affordable_s(left_s, home_j)

        undisturbed = yield from pilot.radiate(seconds_left)
        if undisturbed and better is None and seeker.owed_j > 0 and not self._flat:
            seeker.leave()
        return better


def _visit_to(row: int, number: int, xy: Any, heading_rad: float | None) -> Visit:
    return Visit(number, xy, (), xy, [Task(0, heading_rad, 0.0, np.array([row]), np.zeros(1))])


def _row_of(visit: Visit) -> int:
    return int(visit.tasks[0].rows[0])


def _exhausted(thought: Steps[Floats | None]) -> Floats | None:
    while True:
        try:
            next(thought)
        except StopIteration as finished:
            return finished.value  # type: ignore[no-any-return]
