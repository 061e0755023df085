"""The planner node: plans once, and latches the plan."""

import logging
import os
from concurrent.futures import Future
from threading import Thread
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.planning import brief
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import HEARTBEAT_S, LATCHED, PLAN_TOPIC, StackNode

_log = logging.getLogger(__name__)


class _ShortTopic:
    """The plan on `plan` too, while no other type holds that name, as Nav2's path does."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._publisher: Any = None
        self._yielded = False

    def offer(self, message: String) -> None:
        node = self._node
        if self._yielded:
            return
        types = dict(node.get_topic_names_and_types()).get(node.resolve_topic_name("plan"), [])
        self._yielded = bool(set(types) - {"std_msgs/msg/String"})
        # Nav2 takes the name only as it comes up, which a mission waits for.
        too_soon = node.rig.base.driver == "nav2" and node.mission.state in ("waiting", "ended")
        if self._yielded and self._publisher is not None:
            node.destroy_publisher(self._publisher)
        elif not (self._yielded or too_soon or self._publisher):
            self._publisher = node.create_publisher(String, "plan", LATCHED)
            self._publisher.publish(message)


class PlannerNode(StackNode):
    poll_s = 0.1

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        self._publish = self.latched_publisher(String, PLAN_TOPIC)
        self._short_topic, self._offer_due = _ShortTopic(self), Every(0.5)
        self._message: String | None = None
        self._publish_status = self.publisher(DiagnosticArray, "planner/status")
        self._heartbeat_due = Every(HEARTBEAT_S)
        self._briefing: Future[Briefing] | None = Future()
        Thread(target=self._plan, args=(self._briefing,), daemon=True).start()

    def _plan(self, briefing: "Future[Briefing]") -> None:
        try:
            briefing.set_result(brief(self.job, _log.warning))
        except Exception as error:
            briefing.set_exception(error)

    def step(self) -> None:
        # On a station, the heartbeat also vouches for the process that started its nodes.
        if self._heartbeat_due() and (
            self.job.half == "both" or not self.request.parent_is_stopped
        ):
            self._publish_status(wire.array(self.now_s, [], self.signature))
        if self._briefing is not None and self._briefing.done():
            self._message = String(data=self._briefing.result().to_json())
            self._publish(self._message)
            self._briefing = None
        if self._message is not None and self._offer_due():
            self._short_topic.offer(self._message)
        if self.request.reason is not None:
            if self._briefing is not None:
                os._exit(ExitStatus.DONE)  # A solver cannot be interrupted, nor left to Python.
            self.exit_status = ExitStatus.DONE
