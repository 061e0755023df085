"""The executor node: the mission, its services, and its links to the other nodes."""

import logging
import math
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import TimeReference
from std_msgs.msg import String

from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.pacing import Every, Pacer
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.bringup.processes.stack import node_names
from wrsn_ros.console.feed import Feed
from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.drivers.settings import Context
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.replanning import BackgroundReplanner
from wrsn_ros.mission.signatures import ANYONE
from wrsn_ros.mission.watchdog import Departure, StackState, Watchdog
from wrsn_ros.model.observations import Outcome
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.control import ExecutorControl
from wrsn_ros.nodes.node import HEARTBEAT_S, LATCHED, PLAN_TOPIC, StackNode
from wrsn_ros.nodes.operator_topics import (
    listen_for_safety,
    offer_command,
    warn_of_unpublished_safety_topics,
)
from wrsn_ros.nodes.remote import Peer, RemoteCharger, RemoteReadings, RemoteRotator
from wrsn_ros.nodes.run_log_link import Receipt, RunLogSender
from wrsn_ros.nodes.views import Views

_STEP_S = 0.04
_MOST_BACKLOG = 10
_log = logging.getLogger(__name__)


class ExecutorNode(StackNode):
    """For one robot. A fleet's replaces how the devices are built, and how their clock ticks."""

    follows_status = False

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        rig, job = self.rig, self.job
        self._peers = {name: Peer(self, name) for name in node_names(job) if name != "executor"}
        self._peers["recorder"].listeners.append(self._hear_recorder)
        if "sim" in self._peers:
            self._peers["sim"].listeners.append(self._hear_sim)
        self._run_log = RunLogSender(self)
        self._replanners: list[BackgroundReplanner] = []
        feed = Feed(self._run_log)
        self.core: Any = self._assemble(feed)  # A fleet's is commanded as one robot's is.
        self._views, self._display = Views(self, self.core), Display(_log.info)
        self._pacer = Pacer(job.speed)
        self._publish_status = self.latched_publisher(DiagnosticArray, "mission/status")
        self._publish_step = self.publisher(TimeReference, "sim/step")
        self._offer_commands()
        self._control = ExecutorControl(self, self.core, feed)
        self._stepped_s = -math.inf
        self._next_tick: TimeReference | None = None
        self._tick_asked = False
        self._recorder_joining = False
        self._watchdog = Watchdog(self.core, rig, job, self._peers)
        self._heartbeat_due, self._flush_due = Every(HEARTBEAT_S), Every(0.1)
        self._remind_due = Every(10.0)
        self._remind_due()

    def _new_replanner(self) -> BackgroundReplanner:
        self._replanners.append(BackgroundReplanner())
        return self._replanners[-1]

    def _assemble(self, feed: Feed) -> Any:
        rig, job = self.rig, self.job
        self._hosts = [self._peers[rig.host_of(part)] for part in (rig.charger, rig.rotator)]
        self._base = rig.base.build(Context(rig, job.loaded_scenario.blind(), self))
        self._charger, self._stepped_charger = RemoteCharger(self, self._hosts[0]), ChargerState()
        self._readings = RemoteReadings(self)
        rotator = RemoteRotator(self, self._hosts[1])
        return Executor(
            job.loaded_scenario,
            rig,
            Devices(self._base, rotator, self._charger, [self._readings] if rig.harvest else []),
            feed,
            self._new_replanner(),
            announce=_log.warning,
            **job.executor_options(),
        )

    def _offer_commands(self) -> None:
        core = self.core
        for name in ("start", "pause", "resume", "skip", "abort", "emergency_stop"):
            offer_command(self, name, getattr(core, name))
        self.create_subscription(String, PLAN_TOPIC, self._hear_plan, LATCHED)
        self.subscribe(String, "mission/note", self._hear_note)
        listen_for_safety(self, core.hold, core.emergency_stop)

    def _hear_plan(self, message: String) -> None:
        try:
            briefing = Briefing.from_json(message.data)
        except ValueError as error:
            _log.error(f"ignored a message on {PLAN_TOPIC} that is no plan: {error}")
            return
        self._watchdog.note_briefing()
        self.core.brief(briefing)

    def _hear_note(self, message: String) -> None:
        if self.core.book is not None and self.core.phase is not Phase.ENDED:
            self.core.book.event("note", message.data)

    def _hear_sim(self, status: DiagnosticStatus) -> None:
        """Gazebo may take any time over a step, since its window has a pause button."""
        if status.name == "stepping" and self.core.phase is Phase.RUNNING:
            self._watchdog.note_step()

    def _hear_recorder(self, status: DiagnosticStatus) -> None:
        if status.name == "recorder":
            receipt = wire.from_status(Receipt, status)
            self._run_log.acknowledge(receipt, self._peers["recorder"].instance)
            self._recorder_joining = receipt.joining
            if receipt.leaving:
                self.request.ask(Outcome(receipt.leaving), status.message)

    def wait_s(self) -> float:
        paced = self._next_tick is not None and not self._tick_asked and self._may_tick()
        return min(self.poll_s, self._pacer.wait_s()) if paced else self.poll_s

    def step(self) -> None:
        core, now_s = self.core, self.now_s
        if self.request.reason is not None:
            core.end(*self.request.reason)
        self._watch()
        if self._due(now_s):
            self._stepped_s = now_s
            self._watchdog.note_step()
            self._step_core(now_s)
            if self.rig.lockstep:
                until_s = now_s + self._pacer.next_stride_s(core)
                self._next_tick = TimeReference(time_ref=wire.to_stamp(until_s))
                self._next_tick.header.stamp, self._tick_asked = wire.to_stamp(now_s), False
        changed = self._watchdog.note_phase()
        if changed and core.status().under_way and core.outcome is None:
            warn_of_unpublished_safety_topics(self)
        heartbeat = self._heartbeat_due()
        if self._next_tick is not None and (heartbeat or not self._tick_asked):
            self._ask_for_tick()
        if self._flush_due():
            self._run_log.flush()
        if heartbeat or changed:
            self._tell(self.ros_now_s)
        self._views.update(self.ros_now_s, final=changed)
        self._control.step()
        self._leave_when_done()

    def _step_core(self, now_s: float) -> None:
        self._stepped_charger = self._charger.latest
        self.core.step(now_s)

    def _due(self, now_s: float) -> bool:
        if not self.rig.lockstep:
            return now_s > 0 and now_s - self._stepped_s >= _STEP_S
        return now_s > self._stepped_s and not self._lagging(now_s)

    def _lagging(self, now_s: float) -> str:
        """On a stepped clock: which node has not yet reported on this tick."""
        if self._base.odometer.stamp_s < now_s - 1e-6:
            return "sim"
        for host in self._hosts:
            if host.stamp_s < now_s - 1e-6:
                return host.name
        lit = self._charger.latest.end_s != self._stepped_charger.end_s or self._stepped_charger.on
        lit = lit or self.job.policy is not None  # Sensors that drain report in the dark too.
        listening = "telemetry" in self._peers and not self._watchdog.link_down
        return "telemetry" if lit and listening and self._readings.complete_s < now_s - 1e-6 else ""

    def _may_tick(self) -> bool:
        """The stepped clock waits for a new plan, and for a recorder that is falling behind."""
        behind = self._run_log.backlog > _MOST_BACKLOG and not self._watchdog.link_down
        planning = any(replanner.busy for replanner in self._replanners)
        return self.core.phase is not Phase.RUNNING or not (planning or behind)

    def _ask_for_tick(self) -> None:
        if not self._may_tick():
            self._watchdog.note_step()
        elif self._pacer.wait_s() == 0:
            self._tick_asked = True
            self._tick(self._next_tick)

    def _tick(self, step: TimeReference) -> None:
        self._publish_step(step)

    def _stack_state(self) -> StackState:
        offered = self.core.briefing is not None or self.count_publishers(
            self.resolve_topic_name(PLAN_TOPIC)
        )
        return StackState(
            plan_offered=bool(offered),
            recorder_joining=self._recorder_joining,
            parent_stopped=self.rig.real and self.request.parent_is_stopped,
            late_node=(self.rig.lockstep and self._lagging(self.now_s)) or "sim",
        )

    def _watch(self) -> None:
        core = self.core
        self._watchdog.check(self._stack_state())
        reminding = core.phase is Phase.WAITING and self._remind_due()
        timeless = "no time on the clock topic" * (self.now_s == 0 and not self.rig.lockstep)
        if reminding and (text := timeless or self._watchdog.lacking or core.awaited()):
            _log.info(f"Waiting: {text}")

    def _tell(self, now_s: float) -> None:
        status = self.mission = self.core.status()
        statuses = [wire.to_status("mission", status, status.state)]
        self._publish_status(wire.array(now_s, statuses, self.signer.sign(ANYONE)))
        if self.job.half == "robot":
            self._display.show(status)

    def _leave_when_done(self) -> None:
        outcome = self.core.outcome
        departure = self._watchdog.departure(
            asked=self.ending_for_s is not None, backlog=bool(self._run_log.backlog)
        )
        if departure is Departure.LEAVE and outcome is not None:
            if self.job.half == "robot" or self._run_log.backlog:
                _log.warning(f"{outcome.value}: {self.core.message}".removesuffix(": "))
            self.exit_status = outcome.exit_status
        elif departure is Departure.AWAIT_LINK and self._remind_due():
            _log.info("Waiting for the link, to hand over the record.")

    def close(self) -> None:
        self.core.close()
        self._control.close()
        self._display.close()
