"""The recorder node: the run folder, and a bag of every topic."""

import logging
import time
from dataclasses import replace
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import Log
from rclpy.duration import Duration
from rclpy.logging import LoggingSeverity
from std_msgs.msg import Float64MultiArray

from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.job import unused_folder
from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.bringup.recording import FLUSH_PERIOD_S, close_run, open_run, summarise
from wrsn_ros.model.errors import ExitStatus, HardwareFault
from wrsn_ros.model.observations import Outcome
from wrsn_ros.nodes import rosout, run_log_link, wire
from wrsn_ros.nodes.bag_tap import BagTap
from wrsn_ros.nodes.control import StationControl
from wrsn_ros.nodes.node import LATCHED, RELIABLE, StackNode
from wrsn_ros.records.writer import RunWriter

_LAST_MESSAGES_S = 0.4
_EXECUTOR_GONE_S = 3.0
_ROBOT_LEFT_S = 1.0
_PATIENCE_S = 10.0
_log = logging.getLogger(__name__)


class _Desk:
    """The run log, written to whichever run folder is open."""

    def __init__(self, node: "RecorderNode") -> None:
        self._node = node

    def __getattr__(self, entry: str) -> Any:
        def write(*arguments: Any) -> None:
            try:
                getattr(self._node.open_writer(), entry)(*arguments)
            except HardwareFault as fault:
                self._node.fault = str(fault)

        return write

    def finish(self, outcome: Outcome, time_s: float, message: str) -> None:
        self._node.ending = (outcome, message, time_s)
        self._node.ended_at_s = time.monotonic()


class RecorderNode(StackNode):
    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        self.fault = ""
        self.ending: tuple[Outcome, str, float] | None = None
        self.ended_at_s = 0.0
        self._last_status = ExitStatus.FAULT
        self._truth_j = self._truth_before_j = np.zeros(len(self.job.loaded_scenario.sensors))
        self._control = StationControl(self)
        self._writer: RunWriter | None = open_run(self.job)
        self._tap = BagTap(self)
        self._tap.open(self._writer.folder)
        self._rosout = self.create_publisher(Log, "/rosout", rosout.QOS)
        self._receiver = run_log_link.RunLogReceiver(_Desk(self), self.signer.instance)
        self._display, self._flush_due = Display(_log.info), Every(FLUSH_PERIOD_S)
        self._publish_status = self.publisher(DiagnosticArray, "recorder/status")
        self.create_subscription(DiagnosticArray, run_log_link.TOPIC, self._hear_batch, RELIABLE)
        self.create_subscription(Float64MultiArray, "sim/truth", self._hear_truth, LATCHED)

    def open_writer(self) -> RunWriter:
        """A further mission gets a folder of its own."""
        if self.ending is not None:
            self._finish(*self.ending)
        if self._writer is None:
            job = self.job.changed(out=str(unused_folder(self.job.out)), resume=False)
            self._writer, self._truth_before_j = open_run(job), self._truth_j
            self._tap.open(self._writer.folder)
        return self._writer

    def _hear_batch(self, batch: DiagnosticArray) -> None:
        self._receiver.hear(batch)
        self._report()

    def _hear_truth(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(self._truth_j):
            self._truth_j = np.array(message.data)
            if self._writer is not None:
                joules = (self._truth_j - self._truth_before_j).tolist()
                self._writer.truth(
                    dict(zip(self.job.loaded_scenario.sensors.ids, joules, strict=True))
                )

    def _report(self) -> None:
        outcome, message = self.request.reason or (None, "")
        leaving = outcome.value if outcome else ""
        receipt = replace(self._receiver.receipt, leaving=leaving, joining=self._tap.joining)
        statuses = [wire.to_status("recorder", receipt, message)]
        statuses += [wire.fault_status(self.fault)] if self.fault else []
        self._publish_status(wire.array(self.now_s, statuses, self.signature))

    def step(self) -> None:
        time.sleep(self.poll_s)  # Messages are cheaper taken in bulk, and nothing here is urgent.
        self._control.step()
        if self._flush_due():
            self._flush()
            self._report()
            self._display.show(self.mission)
        if self.ending is not None and time.monotonic() - self.ended_at_s > _LAST_MESSAGES_S:
            self._finish(*self.ending)
        waited_s, reason = self.ending_for_s, self.request.reason
        if self._writer is None:
            if reason is not None or not (self.job.stay or self._receipt_awaited):
                self.exit_status = self._last_status
        elif self.ending is None and reason is not None and waited_s is not None:
            if self.executor_silent_s > _EXECUTOR_GONE_S or waited_s > _PATIENCE_S:
                self._finish(*(self._announced_trouble() or reason), 0.0)
        elif not self.job.executor_is_remote and self._executor_lost:
            self.request.ask(Outcome.FAULT, "the executor node has gone silent")

    def _announced_trouble(self) -> tuple[Outcome, str] | None:
        """The executor's status may arrive when its run log does not."""
        if self.mission.outcome in (Outcome.FAULT.value, Outcome.EMERGENCY_STOP.value):
            return Outcome(self.mission.outcome), self.mission.detail
        return None

    @property
    def _receipt_awaited(self) -> bool:
        """A robot that is still there may have missed the last one, and would wait for ever."""
        heard = self.job.executor_is_remote and self.executor_silent_s < _ROBOT_LEFT_S
        return heard and time.monotonic() - self.ended_at_s < _PATIENCE_S

    @property
    def _executor_lost(self) -> bool:
        return self.mission.under_way and self.executor_silent_s > self.rig.safety.startup_s

    def _flush(self) -> None:
        try:
            if self._writer is not None:
                self._writer.flush()
                self._tap.flush()
        except HardwareFault as fault:
            self.fault = str(fault)

    def _finish(self, outcome: Outcome, message: str, time_s: float) -> None:
        writer, self._writer, self.ending = self._writer, None, None
        if writer is None:
            return
        self._display.close()
        self._tap.close()
        if self.fault and outcome is not Outcome.FAULT:
            outcome, message = Outcome.FAULT, self.fault
        close_run(writer, outcome, message, time_s)
        text, self._last_status = summarise(writer.folder)
        if self.mission.under_way or self.mission.stops or outcome is not Outcome.INTERRUPTED:
            self._tell_summary(text, outcome)

    def _tell_summary(self, text: str, outcome: Outcome) -> None:
        """On standard output, where scripts read it. /rosout gets it too, but only /rosout."""
        print(text, flush=True)
        trouble = outcome.exit_status is ExitStatus.FAULT
        entry = Log(stamp=self.stamp(), name=self.get_logger().name, msg=rosout.printable(text))
        entry.level = LoggingSeverity.ERROR if trouble else LoggingSeverity.INFO
        self._rosout.publish(entry)
        self._rosout.wait_for_all_acked(Duration(seconds=_LAST_MESSAGES_S))

    def close(self) -> None:
        self._finish(Outcome.FAULT, "the recorder failed", 0.0)
        self._control.close()
