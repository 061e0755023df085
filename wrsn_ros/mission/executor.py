"""The mission's life cycle: a state machine that is stepped with a clock and never blocks."""

import logging
import math
from collections.abc import Callable
from enum import Enum
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from wrsn_ros.drivers.link_budget import overclaim
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.briefing import OTHER_SCENARIO, RESUMED, Briefing, fingerprint
from wrsn_ros.mission.fleet.books import FleetLedger
from wrsn_ros.mission.fleet.dispatch import Dispatcher
from wrsn_ros.mission.fleet.trips import Membership, Trips
from wrsn_ros.mission.forecast import Countdown
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.mission.pilot import Devices, Pilot, Steps
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.reviser import Reviser
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import keep_out_notice
from wrsn_ros.mission.seeking.ledger import SeekingLedger, ledger_for
from wrsn_ros.mission.seeking.tour import SeekingTour
from wrsn_ros.mission.status import Status
from wrsn_ros.mission.tour import SkipStop, Tour
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Point, Pose
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario

HOW_TO_START = "start it with `wrsn ctl`, the console or mission/start"
_WIND_DOWN_S = 2.0
# Stops are repeated for this long; after that an operator may drive a paused robot by hand.
REPEAT_HALT_S = 1.0
_ELSEWHERE_M = 0.5
_WRONG_POSE = "its charge was booked at a pose that turned out wrong"
_DISPUTED_POSE = "its charge was booked at a pose that is in doubt"
_OPERATOR = "by the operator"
_log = logging.getLogger(__name__)


class Phase(Enum):
    WAITING = "waiting"
    RUNNING = "running"
    ENDING = "ending"
    ENDED = "ended"


class Refused(Exception):
    """A command that makes no sense now. The message says why."""


class Operator(NamedTuple):
    """How a script gets a person's help: it says what it needs, and pauses until resumed."""

    tell: Callable[[str], None]
    pause: Callable[[], None]


class Script(Protocol):
    """What a mission does: a tour, or serving requests."""

    @property
    def stop_number(self) -> int: ...

    @property
    def plan(self) -> Plan: ...

    @property
    def skippable(self) -> bool: ...

    def steps(self) -> Steps[tuple[Outcome, str]]: ...


class Executor:
    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        devices: Devices,
        run_log: RunLog,
        replanner: Replanner,
        *,
        closed_loop: bool = True,
        autostart: bool = True,
        script: Callable[[Pilot, Bookkeeper, Roads, Operator], Script] | None = None,
        ledger_type: type[Ledger] | None = None,
        announce: Callable[[str], None] = _log.warning,
    ) -> None:
        self.scenario = scenario.blind()
        self.pilot = Pilot(devices, rig)
        self.phase = Phase.WAITING
        self.outcome: Outcome | None = None
        self.message = ""
        self.book: Bookkeeper | None = None
        self.script: Script | None = None
        self.briefing: Briefing | None = None
        self._rig, self._run_log, self._replanner = rig, run_log, replanner
        self._roads = Roads(self.scenario, expect_detours=rig.base.needs_ros)
        self._closed_loop, self._start_wanted = closed_loop, autostart
        self._make_script, self._announce = script or self._tour, announce
        self._ledger_type = ledger_type or ledger_for(self.scenario)
        self._steps: Steps[tuple[Outcome, str]] | None = None
        self._fleet: Membership | None = None
        self.holds: set[str] = set()
        self._skip_wanted = self._latched = False
        self._held_since_s: float | None = None
        self._unready_since_s: float | None = None
        self._ending_since_s = self._began_s = 0.0
        self._disputed = False

    def brief(self, briefing: Briefing) -> None:
        if self.phase in (Phase.RUNNING, Phase.ENDING) or briefing == self.briefing:
            return
        if briefing.fingerprint not in ("", fingerprint(self.scenario)):
            self.end(Outcome.FAULT, OTHER_SCENARIO)
            return
        if self.briefing is None:
            self.pilot.devices.base.anchor(self._start_pose(briefing))
        self.briefing = briefing

    def _start_pose(self, briefing: Briefing) -> Pose:
        if briefing.carried is not None and briefing.carried.pose is not None:
            return briefing.carried.pose
        yaw_rad = np.radians(getattr(self._rig.base, "start_yaw_deg", 0.0))
        return Pose(*self.scenario.robot.home, float(yaw_rad))

    def start(self) -> None:
        if self._latched:
            raise Refused("the emergency stop is latched; restart the stack to release it")
        if self.phase in (Phase.RUNNING, Phase.ENDING):
            raise Refused("a mission is already under way")
        if self.phase is Phase.ENDED:
            self.phase, self.outcome, self.message = Phase.WAITING, None, ""
            self.book = self.script = None
            self.holds.discard(_OPERATOR)
            if self.briefing is not None:
                self.briefing = self.briefing.model_copy(update={"carried": None})
        self._start_wanted = True

    def dock_at(self, dock: Point) -> None:
        """Before a mission: this robot's own home, beside that of its fleet."""
        robot = self.scenario.robot.model_copy(update={"home": dock})
        self.scenario = self.scenario.changed(robot=robot)

    def join(self, membership: Membership) -> None:
        """Start as one robot of a fleet."""
        self._fleet = membership
        self.start()

    def pause(self) -> None:
        self._require_mission()
        self.hold(_OPERATOR, True)

    @property
    def paused_by_operator(self) -> bool:
        return _OPERATOR in self.holds

    def resume(self) -> None:
        self._require_mission()
        if _OPERATOR not in self.holds:
            raise Refused("the mission is not paused by the operator")
        self.hold(_OPERATOR, False)

    def skip(self) -> None:
        self._require_mission()
        if self.script is None or not self.script.skippable:
            raise Refused("there is no stop to skip now")
        self._skip_wanted = True

    def abort(self) -> None:
        if self.phase in (Phase.ENDING, Phase.ENDED):
            raise Refused("the mission has already ended")
        self.end(Outcome.ABORTED, "aborted by the operator")

    def emergency_stop(self, message: str = "emergency stop by the operator") -> None:
        self._latched = True
        self.pilot.halt()
        self.end(Outcome.EMERGENCY_STOP, message)

    def hold(self, reason: str, held: bool) -> None:
        """The mission pauses while any reason holds."""
        if held == (reason in self.holds):
            return
        (self.holds.add if held else self.holds.discard)(reason)
        if self.phase is Phase.RUNNING and self.book is not None:
            if held:
                self.pilot.halt()
            self.book.event("paused" if held else "resumed", reason)

    def end(self, outcome: Outcome, message: str) -> None:
        """Begin to end the mission. The first reason given stands."""
        if self.phase in (Phase.ENDING, Phase.ENDED):
            return
        self.phase, self.outcome, self.message = Phase.ENDING, outcome, message
        self._steps, self._start_wanted, self._skip_wanted = None, False, False
        self._ending_since_s, self._disputed = self.pilot.now_s, self.pilot.base.disputed
        self.pilot.halt()
        self._replanner.close()

    def conclude(self) -> None:
        """Close the books without waiting any longer for the devices."""
        if self.phase is not Phase.ENDING or self.outcome is None:
            return
        self.phase = Phase.ENDED
        if self.book is None:
            self._run_log.finish(self.outcome, 0.0, self.message)
            return
        if not self.pilot.dark:
            leased = not getattr(self._rig.charger, "accept_rf_may_stay_on", False)
            fate = "its lease ends RF within 1.5 s" if leased else "RF may still be on"
            self.book.event("unconfirmed-off", f"the charger did not confirm; {fate}")
        if self._disputed:
            self.book.discount(self._began_s, _DISPUTED_POSE)
        self.book.finish(self.outcome, self.message)

    def _require_mission(self) -> None:
        if self.phase is not Phase.RUNNING:
            raise Refused("no mission is under way")

    @property
    def idle(self) -> bool:
        """Whether time passes with nothing to do, so that a simulation should not hurry."""
        return self.phase in (Phase.WAITING, Phase.ENDED) or (
            self.phase is Phase.RUNNING and bool(self.holds) and self.pilot.dark
        )

    def step(self, now_s: float) -> None:
        elapsed_s = now_s - self.pilot.now_s
        try:
            self._sense(now_s)
            if self.phase is Phase.WAITING and self._start_wanted and not self.awaited():
                # Moving waits a step, so that whoever brakes for us hears of the start first.
                self._begin()
            elif self.phase is Phase.RUNNING:
                self._run(elapsed_s)
        except HardwareFault as fault:
            self.end(Outcome.FAULT, str(fault))
        except Exception as error:
            _log.exception("the executor failed")
            self.end(Outcome.FAULT, f"internal error: {error!r}")
        if self.phase is Phase.ENDING:
            self.pilot.halt()
            at_rest = self.pilot.dark and self.pilot.base.still and now_s > self._ending_since_s
            if at_rest or now_s - self._ending_since_s > _WIND_DOWN_S:
                self.conclude()

    def _sense(self, now_s: float) -> None:
        readings = []
        try:
            self.pilot.sense(now_s)
            for source in self.pilot.devices.harvest:
                readings += source.poll(now_s)
        finally:  # The charger's last report counts, even when another device has failed.
            if self.book is not None and self.phase is not Phase.ENDED:
                self.book.update(readings)
        if self.book is not None and self.phase is not Phase.ENDED:
            self._heed_base(self.book)
        if self.pilot.charger.emergency_stop and not self._latched:
            self.emergency_stop(self.pilot.charger.note or "the emergency-stop input was pressed")

    def _heed_base(self, book: Bookkeeper) -> None:
        for finding in self.pilot.base.findings:
            book.event(finding.kind, finding.detail)
            if finding.wrong_since_s is not None:
                self.pilot.halt()
                ago_s = self.pilot.now_s - finding.wrong_since_s
                book.discount(max(book.time_s - ago_s, self._began_s), _WRONG_POSE)
        if self.pilot.base.failed:
            raise HardwareFault(self.pilot.base.note)

    def awaited(self) -> str:
        """What the mission cannot start or go on without, if anything."""
        if self.briefing is None:
            return "no plan yet"
        unready = ((name, state) for name, state in self.pilot.states.items() if not state.ready)
        notes = (state.note or f"the {name} is not ready" for name, state in unready)
        return "; ".join(dict.fromkeys(notes))

    def _begin(self) -> None:
        assert self.briefing is not None
        if self.holds:
            return
        self._start_wanted = False
        carried = self.briefing.carried
        self.book = book = Bookkeeper(
            self.scenario, self.pilot, self._run_log, carried, self._ledger_type
        )
        self.phase, self._began_s = Phase.RUNNING, book.time_s
        self._run_log.plan(book.time_s, self.briefing.plan)
        book.event("started" if carried is None else RESUMED)
        if self._rig.base.needs_ros and self.pilot.base.source:
            x, y, _ = self.pilot.pose
            source = f"The robot is at ({x:.2f}, {y:.2f}), by {self.pilot.base.source}"
            if (off_m := math.dist((x, y), self._start_pose(self.briefing)[:2])) > _ELSEWHERE_M:
                source += f". That is {off_m:.1f} m from where it should start: is the pose right?"
            book.event("pose-source", source)
            self._announce(source)
        if setting := self.pilot.charger.note:
            book.event("charger", setting)
            self._announce(setting)
        if self.pilot.charger.eirp_w is not None:
            notice = keep_out_notice(self.pilot.charger.eirp_w * self.scenario.robot.count)
            book.event("keep-out", notice)
            self._announce(notice)
        if warning := overclaim(self.scenario, self._rig, self.pilot.charger.eirp_w):
            book.event("power-law", warning)
            self._announce(warning)
        book.update([])
        operator = Operator(self._announce, self.pause)
        self._countdown = Countdown(self._rig, closed_loop=self._closed_loop)
        self.script = self._make_script(self.pilot, book, self._roads, operator)
        self._steps = self.script.steps()

    def _tour(self, pilot: Pilot, book: Bookkeeper, roads: Roads, operator: Operator) -> Script:
        assert self.briefing is not None
        plan, robot = self.briefing.plan, self.scenario.robot
        if not robot.is_fleet:
            return self._one_tour(book, plan, self._start_pose(self.briefing)[:2])
        if self._fleet is None and robot.count > 1:
            raise HardwareFault("several robots need `wrsn mission` or the launch file")
        replanner = self._replanner if self._closed_loop else None
        ledger = FleetLedger(self.scenario.sensors)
        fleet = self._fleet or Membership(
            Dispatcher(self.scenario, self._rig, plan, ledger, replanner, book.event)
        )
        one_tour = partial(self._one_tour, book, start=robot.home)
        return Trips(pilot, book, roads, fleet, one_tour, *operator)

    def _one_tour(self, book: Bookkeeper, plan: Plan, start: Point) -> Tour:
        pilot, roads = self.pilot, self._roads
        if self._closed_loop and isinstance(book.ledger, SeekingLedger):
            return SeekingTour(pilot, book, roads, plan, start, clock_waits=self._rig.lockstep)
        reviser = Reviser(pilot, book, self._rig, self._replanner) if self._closed_loop else None
        return Tour(pilot, book, roads, plan, start, reviser)

    def _run(self, elapsed_s: float) -> None:
        assert self._steps is not None
        if elapsed_s < 0:
            raise HardwareFault(f"the clock has gone back {-elapsed_s:.1f} s against the last step")
        if self._held():
            return
        self.pilot.active_s += min(elapsed_s, 60.0 if self._rig.lockstep else 0.5)
        skip, self._skip_wanted = self._skip_wanted, False
        try:
            if skip and self.script is not None and self.script.skippable:
                self._steps.throw(SkipStop())
            else:
                next(self._steps)
        except StopIteration as finished:
            self.end(*finished.value)

    def _held(self) -> bool:
        assert self.book is not None
        now_s, trouble = self.pilot.now_s, self.awaited()
        if not trouble:
            self._unready_since_s = None
        elif self._unready_since_s is None:
            self._unready_since_s = now_s
            self.book.event("device-trouble", trouble)
            self._announce(trouble)
        elif now_s - self._unready_since_s > self._rig.safety.recover_s:
            raise HardwareFault(trouble)
        if not trouble and not self.holds:
            self._held_since_s = None
            return False
        if self._held_since_s is None:
            self._held_since_s = now_s
        if trouble or not self.pilot.dark or now_s - self._held_since_s <= REPEAT_HALT_S:
            self.pilot.halt()
        return True

    def close(self) -> None:
        self.pilot.devices.close()
        self._replanner.close()

    def status(self) -> Status:
        state, detail = self.phase.value, self.message
        if self.phase is Phase.WAITING:
            detail = self.awaited() or ", ".join(sorted(self.holds))
            if not detail and not self._start_wanted:
                state, detail = "ready", HOW_TO_START
        elif self.phase is Phase.RUNNING:
            detail = self.awaited() or ", ".join(sorted(self.holds))
            state = "paused" if detail else self.pilot.activity
        demand_j = self.scenario.sensors.demand_j
        outcome = "" if self.outcome is None else self.outcome.value
        if self.book is None or self.script is None:
            return Status(state, detail, sensors=len(demand_j), outcome=outcome)
        ledger = self.book.ledger
        delivered_j = float(np.minimum(ledger.received_j(), demand_j).sum())
        status = Status(
            state,
            detail,
            self.script.stop_number,
            len(self.script.plan.stops),
            int(ledger.served().sum()),
            len(demand_j),
            delivered_j / float(demand_j.sum()) if demand_j.any() else 1.0,
            self.book.time_s,
            self.book.battery_j,
            outcome,
            self._left_s(),
        )
        return self.script.over_all_trips(status) if isinstance(self.script, Trips) else status

    def _left_s(self) -> float | None:
        if self.phase is not Phase.RUNNING or self.book is None or self.script is None:
            return None
        script = self.script
        return self._countdown.left_s(self.pilot, self.book, script.plan, script.stop_number)
