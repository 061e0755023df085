"""Several robots' executors as one mission, with one ledger, one record and one set of commands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import count

import numpy as np

from wrsn_ros.drivers.protocols import HarvestSource
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.briefing import RESUMED, Briefing, Carried
from wrsn_ros.mission.executor import Executor, Phase, Refused
from wrsn_ros.mission.fleet.books import FleetLedger
from wrsn_ros.mission.fleet.devices import Inbox, RobotLog, YieldingBase
from wrsn_ros.mission.fleet.dispatch import Dispatcher
from wrsn_ros.mission.fleet.shares import ReadingShares
from wrsn_ros.mission.fleet.traffic import Traffic
from wrsn_ros.mission.fleet.trips import ending
from wrsn_ros.mission.pilot import Devices, Pilot
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.seeking.ledger import ledger_for
from wrsn_ros.mission.status import Status
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import SHARED_ID, Event, Outcome
from wrsn_ros.model.scenario import Scenario

_BOOKS_PERIOD_S = 1.0


@dataclass
class FleetBook:
    scenario: Scenario
    ledger: FleetLedger
    time_s: float = 0.0
    why_short: dict[int, str] = field(default_factory=dict)


class FleetExecutor:
    """Stepped and commanded as an `Executor` is. `harvest` hears the sensors for all robots."""

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        devices: Sequence[Devices],
        harvest: Sequence[HarvestSource],
        run_log: RunLog,
        replanner: Replanner,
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
        self._rig, self._harvest, self._run_log, self._announce = rig, harvest, run_log, announce
        self._replanner, self._closed_loop, self._start_wanted = replanner, closed_loop, autostart
        roads, indexes = Roads(scenario), count()
        self._traffic, self._shares = Traffic(scenario, roads), ReadingShares(scenario)
        self._inboxes = [Inbox() for _ in devices]
        self.robots = [
            Executor(
                scenario,
                rig,
                replace(own, base=YieldingBase(own.base, n, self._traffic, roads), harvest=inbox),  # type: ignore[arg-type]
                RobotLog(run_log, n, indexes.__next__),
                Replanner(),
                closed_loop=closed_loop,
                autostart=False,
                announce=announce if n == 0 else lambda text: None,
            )
            for n, own in enumerate(devices)
            for inbox in [[self._inboxes[n]] if harvest else []]
        ]
        self._offset_s = self._books_due_s = 0.0
        self._accounted = np.full((2, len(scenario.sensors)), np.nan)
        self._at_stop_since: dict[int, tuple[int, float]] = {}
        self._faults: dict[int, str] = {}

    def brief(self, briefing: Briefing) -> None:
        self.briefing, carried = briefing, briefing.carried
        blank = ledger_for(self.scenario)(self.scenario).snapshot() if carried else {}
        for number, robot in enumerate(self.robots):
            own = None
            if carried is not None:
                x, y, yaw_rad, battery_j = carried.ledger[f"robot {number}"]
                left_j = battery_j if battery_j >= 0 else None
                pose = Pose(x, y, yaw_rad)
                own = Carried(
                    elapsed_s=carried.elapsed_s, pose=pose, battery_j=left_j, ledger=blank
                )
            robot.brief(briefing.model_copy(update={"carried": own}))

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

    def awaited(self) -> str:
        lacking = ((n, robot.awaited()) for n, robot in enumerate(self.robots))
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
        """The stop of the robot that has been longest about its own."""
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

    def _require_mission(self) -> list[Executor]:
        if self.phase is not Phase.RUNNING:
            raise Refused("no mission is under way")
        return self._running

    def step(self, now_s: float) -> None:
        if self.phase is Phase.WAITING and self._start_wanted and not self.awaited():
            self._begin(now_s)
        if self.book is not None:
            self.book.time_s = now_s + self._offset_s
            self._hear(now_s, self.book)
        for number, robot in enumerate(self.robots):
            robot.step(now_s)
            stop = robot.script.stop_number if robot.script else 0
            if self._at_stop_since.get(number, (-1,))[0] != stop:
                self._at_stop_since[number] = (stop, now_s)
            if robot.outcome is Outcome.EMERGENCY_STOP and self.phase is Phase.RUNNING:
                self.emergency_stop(f"robot {number}: {robot.message}")
        if self.phase is Phase.RUNNING:
            self._supervise()
        if self.phase is Phase.ENDING and all(r.phase is Phase.ENDED for r in self.robots):
            self._conclude()
        moving = [r.pilot.stride_s for r in self.robots if r.phase is not Phase.ENDED]
        for robot in self.robots:
            robot.pilot.stride_s = min(moving, default=robot.pilot.stride_s)

    def _begin(self, now_s: float) -> None:
        assert self.briefing is not None
        plan, carried, rig = self.briefing.plan, self.briefing.carried, self._rig
        self._offset_s = (carried.elapsed_s if carried else 0.0) - now_s
        ledger = FleetLedger(self.scenario.sensors, carried.ledger if carried else None)
        replanner = self._replanner if self._closed_loop else None
        self.script = Dispatcher(self.scenario, rig, plan, ledger, replanner, self._event)
        self.book = FleetBook(self.scenario, ledger, now_s + self._offset_s, self.script.why_short)
        self.phase = Phase.RUNNING
        self._run_log.plan(self.book.time_s, plan)
        self._event("started" if carried is None else RESUMED, f"{len(self.robots)} robots")
        for number, robot in enumerate(self.robots):
            robot.join(self.script, number)

    def _event(self, kind: str, detail: str) -> None:
        self._run_log.event(Event(self.book.time_s if self.book else 0.0, kind, detail))

    def _hear(self, now_s: float, book: FleetBook) -> None:
        for number, robot in enumerate(self.robots):
            if robot.pilot.base.pose is not None:
                self._shares.expose(
                    number, robot.pilot.devices.charger.poll(now_s), robot.pilot.beam
                )
        readings = [reading for source in self._harvest for reading in source.poll(now_s)]
        for reading in readings:
            if reading.flag == SHARED_ID and reading.sensor in self.scenario.sensors.row_of:
                book.ledger.shared_id[self.scenario.sensors.row_of[reading.sensor]] = True
            for number, share in self._shares.divide(reading).items():
                self._inboxes[number].readings.append(share)
        if readings:
            self._run_log.readings([replace(r, time_s=r.time_s + self._offset_s) for r in readings])

    def _supervise(self) -> None:
        assert self.book is not None and self.script is not None
        for number, robot in enumerate(self.robots):
            if (
                robot.phase is Phase.ENDED
                and robot.outcome is Outcome.FAULT
                and number not in self._faults
            ):
                self._faults[number] = text = f"robot {number}: {robot.message}"
                self._event("robot-fault", text)
                self._announce(f"{text}. The others take over.")
                self.script.drop(number, self._traffic.strand(number))
        self.script.step()
        if self.book.time_s >= self._books_due_s:
            self._books_due_s = self.book.time_s + _BOOKS_PERIOD_S
            self.script.update_wants()
            self._send_accounts()
        if all(robot.phase is Phase.ENDED for robot in self.robots):
            outcome, message = ending(self.script)
            if self._faults and outcome is not Outcome.COMPLETED:
                outcome = Outcome.FAULT
            self.end(outcome, "; ".join(filter(None, [message, *self._faults.values()])))

    def _send_accounts(self) -> None:
        assert self.book is not None
        ledger = self.book.ledger
        state = np.stack([ledger.received_j(), ledger.served()])
        rows = np.flatnonzero((state != self._accounted).any(axis=0)).tolist()
        self._accounted = state
        if rows:
            self._run_log.accounts(self.book.time_s, ledger.accounts(rows, self.book.why_short))

    def _conclude(self) -> None:
        assert self.outcome is not None
        self.phase, book = Phase.ENDED, self.book
        if book is not None:
            rows, why_short = range(len(self.scenario.sensors)), book.why_short
            if self.outcome not in (Outcome.COMPLETED, Outcome.INCOMPLETE):
                ended = f"the mission ended early ({self.outcome.value})"
                why_short = dict.fromkeys(rows, ended) | why_short
            self._event(self.outcome.value, self.message)
            self._run_log.accounts(book.time_s, book.ledger.accounts(rows, why_short))
        self._run_log.finish(self.outcome, book.time_s if book else 0.0, self.message)

    def close(self) -> None:
        for robot in self.robots:
            robot.close()
        for source in self._harvest:
            source.close()
        self._replanner.close()

    def status(self) -> Status:
        own, demand_j = [robot.status() for robot in self.robots], self.scenario.sensors.demand_j
        outcome = "" if self.outcome is None else self.outcome.value
        if self.book is None or self.script is None:
            ready = self.phase is Phase.WAITING and not self._start_wanted and not self.awaited()
            state = "ready" if ready else self.phase.value
            return Status(
                state, self.message or self.awaited(), sensors=len(demand_j), outcome=outcome
            )
        state, detail = self.phase.value, self.message
        if self.phase is Phase.RUNNING:
            states = [status.outcome or status.state for status in own]
            state = next((s for s in ("paused", "charging", "driving") if s in states), "driving")
            detail = ", ".join(f"robot {number} {text}" for number, text in enumerate(states))
        ledger, planned_s = self.book.ledger, self.script.plan.planned_time_s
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
            planned_s and max(planned_s - self.book.time_s, 0.0),
        )
