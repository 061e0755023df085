"""Several robots' executors as one mission, with one ledger, one record and one set of commands."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np

from wrsn_ros.drivers.protocols import HarvestSource
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.briefing import OTHER_SCENARIO, RESUMED, Briefing, Carried, fingerprint
from wrsn_ros.mission.executor import HOW_TO_START, Executor, Phase, Refused
from wrsn_ros.mission.fleet.books import FleetBook, FleetLedger, left_off
from wrsn_ros.mission.fleet.devices import RobotLog, YieldingBase
from wrsn_ros.mission.fleet.dispatch import Dispatcher
from wrsn_ros.mission.fleet.hearing import Hearing
from wrsn_ros.mission.fleet.traffic import Traffic
from wrsn_ros.mission.fleet.trips import Membership, ending
from wrsn_ros.mission.pilot import Devices, Pilot
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.seeking.ledger import ledger_for
from wrsn_ros.mission.status import Status
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.scenario import Scenario

_BOOKS_PERIOD_S = 1.0
_BRAKING_S = 1.0


class FleetExecutor:
    """Stepped and commanded as an `Executor` is. `harvest` hears the sensors for all robots.

    `docks` are where the robots are put down. `replanners` are one for each, and the fleet's last.
    """

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        devices: Sequence[Devices],
        harvest: Sequence[HarvestSource],
        run_log: RunLog,
        replanners: Sequence[Replanner],
        docks: Sequence[Point],
        *,
        closed_loop: bool = True,
        autostart: bool = True,
        announce: Callable[[str], None],
    ) -> None:
        self.scenario = scenario = scenario.blind()
        self.phase, self.message = Phase.WAITING, ""
        self.outcome: Outcome | None = None
        self.briefing: Briefing | None = None
        self.book: FleetBook | None = None
        self.script: Dispatcher | None = None
        self._rig, self._run_log, self._announce, self._docks = rig, run_log, announce, docks
        self._replanner, self._closed_loop = replanners[-1], closed_loop
        self._start_wanted = autostart
        roads, indexes = Roads(scenario, expect_detours=True), count()
        self._traffic, self._hearing = Traffic(scenario, rig, roads), Hearing(scenario, harvest)
        self.robots = [
            Executor(
                scenario,
                rig,
                replace(own, base=YieldingBase(own.base, n, self._traffic, roads), harvest=inbox),  # type: ignore[arg-type]
                RobotLog(run_log, n, indexes.__next__),
                replanners[n],
                closed_loop=closed_loop,
                autostart=False,
                announce=partial(self._announce_for, n),
            )
            for n, own in enumerate(devices)
            for inbox in [[self._hearing.inboxes[n]] if harvest else []]
        ]
        self._offset_s = self._books_due_s = 0.0
        self._at_stop_since: dict[int, tuple[int, float]] = {}
        self._faults: dict[int, str] = {}
        self._announced: dict[str, list[int]] = {}

    def _announce_for(self, number: int, text: str) -> None:
        """What all robots say in one step is told once."""
        self._announced.setdefault(text, []).append(number)

    def brief(self, briefing: Briefing) -> None:
        if self.phase is not Phase.WAITING or briefing == self.briefing:
            return
        if briefing.fingerprint not in ("", fingerprint(self.scenario)):
            return self.end(Outcome.FAULT, OTHER_SCENARIO)
        self.briefing, carried = briefing, briefing.carried
        blank = ledger_for(self.scenario)(self.scenario).snapshot() if carried else {}
        for number, robot in enumerate(self.robots):
            own, dock = None, self._docks[number]
            if carried is not None:
                pose, dock, battery_j = left_off(carried.ledger, number)
                own = Carried(
                    elapsed_s=carried.elapsed_s, pose=pose, battery_j=battery_j, ledger=blank
                )
            robot.dock_at(self._traffic.dock(number, dock))
            self._traffic.place(number, own.pose[:2] if own and own.pose else dock)
            robot.brief(Briefing(plan=briefing.plan, carried=own))

    @property
    def pilot(self) -> Pilot:
        """That of a robot that may be radiating, if there is one."""
        return min((robot.pilot for robot in self.robots), key=lambda p: (not p.charger.on, p.dark))

    @property
    def _running(self) -> list[Executor]:
        return [robot for robot in self.robots if robot.phase is Phase.RUNNING]

    @property
    def paused_by_operator(self) -> bool:
        return any(robot.paused_by_operator for robot in self._running)

    @property
    def idle(self) -> bool:
        return all(robot.idle for robot in self.robots)

    @property
    def _waiting(self) -> dict[int, Executor]:
        return {n: robot for n, robot in enumerate(self.robots) if robot.phase is Phase.WAITING}

    @property
    def holds(self) -> set[str]:
        """Of the robots that have yet to start."""
        return {reason for robot in self._waiting.values() for reason in robot.holds}

    def hold(self, reason: str, held: bool) -> None:
        for robot in self.robots:
            robot.hold(reason, held)

    def awaited(self) -> str:
        if self.briefing is None:
            return "no plan yet"
        lacking = ((n, robot.awaited()) for n, robot in self._waiting.items())
        return "; ".join(f"robot {number}: {text}" for number, text in lacking if text)

    def start(self) -> None:
        if self.phase is not Phase.WAITING:
            raise Refused("a mission is already under way")
        self._start_wanted = True

    def pause(self) -> None:
        for robot in self._require_mission():
            robot.pause()

    def resume(self) -> None:
        if not (paused := [r for r in self._require_mission() if r.paused_by_operator]):
            raise Refused("the mission is not paused by the operator")
        for robot in paused:
            robot.resume()

    def skip(self) -> None:
        """The stop that has lasted longest, or before the start, the robots that are not ready."""
        unready = [robot for robot in self._waiting.values() if robot.awaited()]
        if self.phase is Phase.WAITING and 0 < len(unready) < len(self._waiting):
            for robot in unready:
                robot.end(Outcome.FAULT, "the operator left it out, as it was not ready")
            return
        able = [r for r in self._require_mission() if r.script is not None and r.script.skippable]
        if not able:
            raise Refused("there is no stop to skip now")
        min(able, key=lambda robot: self._at_stop_since[self.robots.index(robot)][1]).skip()

    def abort(self) -> None:
        if self.phase in (Phase.ENDING, Phase.ENDED):
            raise Refused("the mission has already ended")
        self.end(Outcome.ABORTED, "aborted by the operator")

    def emergency_stop(self, message: str = "emergency stop by the operator") -> None:
        for robot in self.robots:
            robot.emergency_stop(message)
        self.end(Outcome.EMERGENCY_STOP, message)

    def end(self, outcome: Outcome, message: str) -> None:
        if self.phase in (Phase.ENDING, Phase.ENDED):
            return
        self.phase, self.outcome, self.message = Phase.ENDING, outcome, message
        for robot in self.robots:
            robot.end(outcome, message)
        self._replanner.close()

    def conclude(self) -> None:
        """Close the books without waiting any longer for the devices."""
        if self.phase is Phase.ENDING:
            for robot in self.robots:
                robot.conclude()
            self._conclude()

    def _require_mission(self) -> list[Executor]:
        if self.phase is not Phase.RUNNING:
            raise Refused("no mission is under way")
        return self._running

    def step(self, now_s: float) -> None:
        if self.phase is Phase.WAITING and self._start_wanted and self._ready:
            self._begin(now_s)
        readings = self._hearing.step(now_s, [robot.pilot for robot in self.robots])
        if self.book is not None and self.phase is not Phase.ENDED:
            self.book.time_s = now_s + self._offset_s
            self.book.hear([replace(r, time_s=r.time_s + self._offset_s) for r in readings])
        for number, robot in enumerate(self.robots):
            robot.step(now_s)
            stop = robot.script.stop_number if robot.script else 0
            if self._at_stop_since.get(number, (-1,))[0] != stop:
                self._at_stop_since[number] = (stop, now_s)
            pressed = robot.pilot.charger.emergency_stop or robot.outcome is Outcome.EMERGENCY_STOP
            if pressed and self.phase in (Phase.WAITING, Phase.RUNNING):
                self.emergency_stop(f"robot {number}: {robot.pilot.charger.note or robot.message}")
        while self._announced:
            numbers = self._announced.pop(text := next(iter(self._announced)))
            whose = "" if len(numbers) == len(self.robots) else f"{_named(numbers)}: "
            self._announce(whose + text)
        if self.phase is Phase.RUNNING:
            self._supervise()
        if self.phase is Phase.ENDING and all(r.phase is Phase.ENDED for r in self.robots):
            self._conclude()
        moving = [r.pilot.stride_s for r in self.robots if r.phase is not Phase.ENDED]
        for robot in self.robots:
            robot.pilot.stride_s = min(moving, default=robot.pilot.stride_s)

    @property
    def _ready(self) -> bool:
        return bool(self._waiting) and not (self.awaited() or self.holds)

    def _begin(self, now_s: float) -> None:
        assert self.briefing is not None
        plan, carried, rig = self.briefing.plan, self.briefing.carried, self._rig
        self._offset_s = (carried.elapsed_s if carried else 0.0) - now_s
        ledger = FleetLedger(self.scenario.sensors, carried.ledger if carried else None)
        replanner = self._replanner if self._closed_loop else None
        self.book = book = FleetBook(self.scenario, ledger, self._run_log, now_s + self._offset_s)
        self.script = Dispatcher(self.scenario, rig, plan, ledger, replanner, book.event)
        book.why_short, self.phase = self.script.why_short, Phase.RUNNING
        self._run_log.plan(book.time_s, plan)
        book.event("started" if carried is None else RESUMED, f"{len(self.robots)} robots")
        for number, robot in self._waiting.items():
            if carried is None:
                robot.dock_at(self._traffic.dock(number, robot.pilot.pose[:2]))
            robot.join(Membership(self.script, number, self._traffic))
        if rig.base.real and (sharing := self._traffic.sharing_home):
            self._announce(
                f"{_named(sharing)} all start at home, where nothing keeps them apart. "
                "Give each a place of its own in mission.docks."
            )

    def _supervise(self) -> None:
        assert self.book is not None and self.script is not None
        for number, robot in enumerate(self.robots):
            if (
                robot.phase is Phase.ENDED
                and robot.outcome is Outcome.FAULT
                and number not in self._faults
            ):
                self._faults[number] = text = f"robot {number}: {robot.message}"
                self.book.event("robot-fault", text)
                self._announce(f"{text}. The others take over.")
                # One that has gone silent drives on until its orders lapse.
                roll_s = 0.0 if robot.pilot.base.still else self._rig.link.timeout_s + _BRAKING_S
                roll_m = roll_s * self.scenario.robot.speed_mps
                self.script.drop(number, self._traffic.strand(number, roll_m))
        self.script.step()
        if self.book.time_s >= self._books_due_s:
            self._books_due_s = self.book.time_s + _BOOKS_PERIOD_S
            self.script.update_wants()
            self.book.send_accounts()
        if all(robot.phase is Phase.ENDED for robot in self.robots):
            outcome, message = ending(self.script)
            if self._faults and outcome is not Outcome.COMPLETED:
                outcome = Outcome.FAULT
            self.end(outcome, "; ".join(filter(None, [message, *self._faults.values()])))

    def _conclude(self) -> None:
        assert self.outcome is not None
        self.phase, book = Phase.ENDED, self.book
        if book is not None:
            book.close(self.outcome, self.message)
        self._run_log.finish(self.outcome, book.time_s if book else 0.0, self.message)

    def close(self) -> None:
        for robot in self.robots:
            robot.close()
        self._hearing.close()
        self._replanner.close()

    def status(self) -> Status:
        own, demand_j = [robot.status() for robot in self.robots], self.scenario.sensors.demand_j
        outcome = "" if self.outcome is None else self.outcome.value
        if self.book is None or self.script is None:
            state = self.phase.value
            detail = self.message or self.awaited() or ", ".join(sorted(self.holds))
            if self.phase is Phase.WAITING and not self._start_wanted and not detail:
                state, detail = "ready", HOW_TO_START
            return Status(state, detail, sensors=len(demand_j), outcome=outcome)
        state, detail = self.phase.value, self.message
        if self.phase is Phase.RUNNING:
            states = [status.outcome or status.state for status in own]
            running = {status.state for status in own if not status.outcome}
            state = "charging" if "charging" in running else "driving"
            state = "paused" if running == {"paused"} else state
            detail = ", ".join(f"robot {number} {text}" for number, text in enumerate(states))
        ledger = self.book.ledger
        delivered_j = float(np.minimum(ledger.received_j(), demand_j).sum())
        return Status(
            state,
            detail,
            sum(status.stop for status in own),
            sum(status.stops for status in own),
            int(ledger.served().sum()),
            len(demand_j),
            delivered_j / float(demand_j.sum()) if demand_j.any() else 1.0,
            self.book.time_s,
            min((s.battery_j for s in own if s.battery_j is not None), default=None),
            outcome,
            max((s.left_s for s in own if s.left_s is not None), default=None),
        )


def _named(numbers: Sequence[int]) -> str:
    return f"Robot{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
