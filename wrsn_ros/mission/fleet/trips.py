"""One robot's script in a fleet: trip after trip, with a wait at home between two."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.fleet.dispatch import Dispatcher, cost_of
from wrsn_ros.mission.fleet.traffic import Traffic
from wrsn_ros.mission.pilot import TICK_S, Pilot, Steps
from wrsn_ros.mission.status import Status
from wrsn_ros.mission.tour import TOO_LITTLE, SkipStop, Tour
from wrsn_ros.mission.travel import Roads, go_home, travel
from wrsn_ros.model.fleet import AT_HOME_M
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.wording import duration

_FULL = 0.97  # Few gauges ever show 100%.
_IDLE_STRIDE_S = 2.0
_LONGEST_STRIDE_S = 30.0


class Membership(NamedTuple):
    """A robot that makes its trips alone has no traffic."""

    dispatcher: Dispatcher
    robot: int = 0
    traffic: Traffic | None = None


class Trips:
    def __init__(
        self,
        pilot: Pilot,
        book: Bookkeeper,
        roads: Roads,
        membership: Membership,
        make_tour: Callable[[Plan], Tour],
        tell: Callable[[str], None],
        pause: Callable[[], None],
    ) -> None:
        self._pilot, self._book, self._roads = pilot, book, roads
        self._dispatcher, self._robot, self._traffic = membership
        self._make_tour, self._tell, self._pause = make_tour, tell, pause
        self._tour: Tour | None = None
        self._recharging, self._stops_made = False, 0
        self._nothing = Plan(stops=())
        self._dispatcher.ledger.enrol(self._robot, book.ledger)

    @property
    def plan(self) -> Plan:
        return self._tour.plan if self._tour else self._nothing

    @property
    def stop_number(self) -> int:
        return self._tour.stop_number if self._tour else 0

    @property
    def skippable(self) -> bool:
        return self._recharging or (self._tour is not None and self._tour.skippable)

    def over_all_trips(self, status: Status) -> Status:
        """From the status of the present trip."""
        stop, stops = self._stops_made + status.stop, self._stops_made + status.stops
        if self._robot not in self._dispatcher.working:
            return replace(status, stop=stop, stops=stop)
        later_stops, later_s = self._dispatcher.ahead(self._robot)
        left_s = (status.left_s or 0.0) + later_s if later_s else status.left_s
        return replace(status, stop=stop, stops=stops + later_stops, left_s=left_s)

    def steps(self) -> Steps[tuple[Outcome, str]]:
        pilot, book, dispatcher = self._pilot, self._book, self._dispatcher
        made, home_since_s = 0, None
        if math.dist(pilot.pose[:2], book.scenario.robot.home) > AT_HOME_M:
            yield from self._return()
            home_since_s = pilot.now_s
        while (trip := dispatcher.next_trip(self._robot)) is not None or not dispatcher.done:
            if trip is None:
                pilot.activity, pilot.stride_s = "standing by", _IDLE_STRIDE_S
                yield
                yield from self._make_room()
                continue
            robot = book.scenario.robot
            dock = self._traffic.free_dock(self._robot) if self._traffic else robot.home
            if home_since_s is not None and robot.recharge_s is not None:
                if dock != robot.home and robot.battery_j is not None:
                    dispatcher.drop(self._robot)  # It cannot recharge there.
                    continue
                yield from self._recharge(trip, home_since_s)
            made += 1
            dispatcher.begin(self._robot)
            book.event("trip", f"trip {made} of {made + dispatcher.trips_left(self._robot)}")
            book.why_short.clear()
            self._tour = self._make_tour(
                trip if dock == dispatcher.home else from_dock(trip, dock, self._roads)
            )
            outcome, _ = yield from self._tour.steps()
            dispatcher.end(self._robot, book.why_short, flat=outcome is Outcome.LOW_BATTERY)
            self._stops_made += self.stop_number
            self._tour, home_since_s = None, pilot.now_s
            book.why_short.clear()
            book.why_short.update(dispatcher.why_short)
        outcome, message = ending(dispatcher)
        book.why_short.update(dispatcher.why_short)
        return outcome, message

    def _return(self) -> Steps[None]:
        self._dispatcher.away.add(self._robot)
        yield from go_home(self._pilot, self._book, self._roads)
        self._dispatcher.away.discard(self._robot)

    def _make_room(self) -> Steps[None]:
        """Leaves the dock for as long as another robot needs to pass there."""
        traffic, robot = self._traffic, self._robot
        if traffic is None or (place := traffic.lay_by(robot)) is None:
            return
        waiting = traffic.held_up_by(robot)
        self._dispatcher.away.add(robot)
        self._pilot.activity = "making room"
        self._book.event("making-room", f"at ({place[0]:.2f}, {place[1]:.2f})")
        yield from travel(self._pilot, self._book, self._roads, place)
        traffic.give_way(robot, waiting)
        yield from self._return()

    def _recharge(self, trip: Plan, since_s: float) -> Steps[None]:
        """The operator's skip ends any wait, and says that the battery is full."""
        pilot, book, robot = self._pilot, self._book, self._book.scenario.robot
        if robot.battery_j is None:
            until = "time"
        else:
            gauged = pilot.base.battery_fraction is not None
            until = book.scenario.mission.recharge_until or ("battery" if gauged else "time")
            until = "operator" if until == "battery" and not gauged else until
        end_s, enough = since_s + (robot.recharge_s or 0.0), self._enough(trip)
        awaited = {
            "time": f"for {duration(max(end_s - pilot.now_s, 0.0))}",
            "battery": f"until the battery shows {enough:.0%}",
            "operator": "until the operator has swapped the battery and resumes",
        }[until]
        pilot.activity, self._recharging = "recharging", True
        book.event("recharging", awaited)
        try:
            if until == "operator":
                self._tell("The robot is home. Swap its battery, then resume the mission.")
                self._pause()
                yield
            while until == "time" and pilot.now_s < end_s:
                pilot.stride_s = max(TICK_S, min(end_s - pilot.now_s, _LONGEST_STRIDE_S))
                yield
            while until == "battery" and (pilot.base.battery_fraction or 0.0) < enough:
                yield
        except SkipStop:
            book.event("recharge-skipped", "by the operator")
        self._recharging = False
        if pilot.base.battery_fraction is None:
            book.battery_j = robot.battery_j

    def _enough(self, trip: Plan) -> float:
        """The share of the battery that a trip needs, with the reserve twice over."""
        scenario = self._book.scenario
        share = cost_of(trip, scenario, "energy") / (scenario.robot.battery_j or math.inf)
        return min(share + 2 * scenario.mission.battery_reserve, _FULL)


def from_dock(trip: Plan, dock: Point, roads: Roads) -> Plan:
    """With its first and last legs laid anew."""
    if not trip.stops:
        return trip
    first, last = trip.stops[0], trip.stops[-1]
    first = first.model_copy(update={"via": roads.way(dock, (first.x, first.y))[:-1]})
    home_via = roads.way((last.x, last.y), dock)[:-1]
    return trip.model_copy(update={"stops": (first, *trip.stops[1:]), "home_via": home_via})


def ending(dispatcher: Dispatcher) -> tuple[Outcome, str]:
    """How the whole mission stands, once no trip is left."""
    served = dispatcher.ledger.served()
    if served.all():
        return Outcome.COMPLETED, ""
    short = np.flatnonzero(~served).tolist()
    if dispatcher.ran_flat and not dispatcher.why_short.keys() >= set(short):
        return Outcome.LOW_BATTERY, "went home to spare the battery; charge it and resume"
    for row in short:
        dispatcher.why_short.setdefault(row, TOO_LITTLE)
    return Outcome.INCOMPLETE, f"{len(short)} of {len(served)} sensors unserved"
