"""The planner node: plans once, and latches the plan."""

import os
import sys
from concurrent.futures import Future
from threading import Thread

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.planning import brief
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import HEARTBEAT_S, StackNode


class PlannerNode(StackNode):
    poll_s = 0.1
    follows_status = False

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        self._publish = self.latched_publisher(String, "plan")
        self._publish_status = self.publisher(DiagnosticArray, "planner/status")
        self._heartbeat_due = Every(HEARTBEAT_S)
        self._briefing: Future[Briefing] | None = Future()
        Thread(target=self._plan, args=(self._briefing,), daemon=True).start()

    def _plan(self, briefing: "Future[Briefing]") -> None:
        try:
            briefing.set_result(brief(self.job, lambda text: print(text, file=sys.stderr)))
        except Exception as error:
            briefing.set_exception(error)

    def step(self) -> None:
        # On a station, the heartbeat also vouches for the process that started its nodes.
        if self._heartbeat_due() and (
            self.job.half == "both" or not self.request.parent_is_stopped
        ):
            self._publish_status(wire.array(self.now_s, [], self.role))
        if self._briefing is not None and self._briefing.done():
            self._publish(String(data=self._briefing.result().to_json()))
            self._briefing = None
        if self.request.reason is not None:
            if self._briefing is not None:
                os._exit(ExitStatus.DONE)  # A solver cannot be interrupted, nor left to Python.
            self.exit_status = ExitStatus.DONE
