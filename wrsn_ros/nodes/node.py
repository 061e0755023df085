"""What all our nodes share: the job, the loop, and ending in good order."""

import math
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.clock import steady_s
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.mission.status import Status
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.nodes import wire

HEARTBEAT_S = 0.2
PLAN_TOPIC = "mission/plan"
RELIABLE = QoSProfile(depth=200)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_EXECUTOR_GONE_S = 2.0
_LINGER_S = 6.0
_TEARDOWN_S = 10
_MOST_DRAINED = 100


@dataclass
class _Adaptive:
    message_type: Any
    topic: str
    hear: Callable[[Any], None]
    raw: bool
    qos: QoSProfile | None = None
    subscription: Any = None
    publishers: int = 0


class StackNode(Node):
    """A subclass fills in `step`. It is also the `Bus` of the drivers that it runs."""

    poll_s = 0.02
    follows_status = True

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.role = name
        self.request = request
        given = {key: self.get_parameter(key).value for key in self._job_parameters()}
        self.job = Job.of(**given)
        self.rig = self.job.loaded_rig
        if not self.rig.real:
            self.set_parameters([Parameter("use_sim_time", value=True)])
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        self.exit_status: int | None = None
        self.mission = Status()
        self._mission_heard_s = -math.inf
        self._ending_since_s: float | None = None
        self._adaptive: list[_Adaptive] = []
        self._adapt_due = Every(0.5)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        if self.follows_status:
            self.create_subscription(DiagnosticArray, "mission/status", self._hear_status, LATCHED)

    def _job_parameters(self) -> list[str]:
        return [key for key in Job.model_fields if self.has_parameter(key)]

    def run(self) -> int:
        try:
            while self.exit_status is None:
                self._spin()
                if self._adaptive and self._adapt_due():
                    self._adapt()
                self.step()
        finally:
            self.close()
            # Fast DDS can spin for ever here, holding the GIL. An unhandled alarm still ends us.
            signal.alarm(_TEARDOWN_S)
            self.destroy_node()
        return self.exit_status

    def _spin(self) -> None:
        """Wait for one message, then take all that have come, so that `step` sees them together.

        rclpy would build a new wait set for each, which costs more than all our own work.
        """
        self._spinner.spin_once(self.wait_s())
        for subscription in list(self.subscriptions):
            for _ in range(_MOST_DRAINED):
                with subscription.handle:
                    taken = subscription.handle.take_message(
                        subscription.msg_type, subscription.raw
                    )
                if taken is None:
                    break
                subscription.callback(taken[0])

    # Each of rclpy's default event handlers is one more member of every wait set.
    def create_publisher(self, *arguments: Any, **options: Any) -> Any:
        options["event_callbacks"] = PublisherEventCallbacks(use_default_callbacks=False)
        return super().create_publisher(*arguments, **options)

    def create_subscription(self, *arguments: Any, **options: Any) -> Any:
        options["event_callbacks"] = SubscriptionEventCallbacks(use_default_callbacks=False)
        return super().create_subscription(*arguments, **options)

    def wait_s(self) -> float:
        return self.poll_s

    def step(self) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Make safe. Runs however the loop ends."""

    @property
    def now_s(self) -> float:
        """The mission's clock, which never jumps."""
        return self.ros_now_s if self.simulated_time else steady_s()

    @property
    def signature(self) -> str:
        """The sender, for the header of a status."""
        return self.role

    @property
    def ros_now_s(self) -> float:
        """For stamps that other people's nodes read."""
        return self.get_clock().now().nanoseconds / 1e9

    def _hear_status(self, message: DiagnosticArray) -> None:
        self.mission = wire.from_status(Status, message.status[0])
        self._mission_heard_s = time.monotonic()

    @property
    def executor_silent_s(self) -> float:
        return time.monotonic() - self._mission_heard_s

    @property
    def ending_for_s(self) -> float | None:
        """How long ago this node was asked to end, if it was."""
        if self.request.reason is None:
            return None
        self._ending_since_s = self._ending_since_s or time.monotonic()
        return time.monotonic() - self._ending_since_s

    def leave_when_free(self) -> None:
        """After a signal, stay until the executor has seen everything come to rest."""
        if (waited_s := self.ending_for_s) is not None and (
            not self.mission.under_way
            or self.executor_silent_s > _EXECUTOR_GONE_S
            or waited_s > _LINGER_S
        ):
            self.exit_status = ExitStatus.DONE

    def publisher(self, message_type: Any, topic: str) -> Callable[[Any], None]:
        return self.create_publisher(message_type, topic, RELIABLE).publish

    def latched_publisher(self, message_type: Any, topic: str) -> Callable[[Any], None]:
        return self.create_publisher(message_type, topic, LATCHED).publish

    def subscribe(self, message_type: Any, topic: str, hear: Callable[[Any], None]) -> None:
        self.create_subscription(message_type, topic, hear, BEST_EFFORT)

    def subscribe_state(
        self, message_type: Any, topic: str, hear: Callable[[Any], None], *, raw: bool = False
    ) -> None:
        """Subscribe with the strongest quality of service that all the publishers offer."""
        self._adaptive.append(_Adaptive(message_type, topic, hear, raw))
        self._adapt_one(self._adaptive[-1])

    def _adapt(self) -> None:
        for entry in self._adaptive:
            publishers = self.count_publishers(self.resolve_topic_name(entry.topic))
            if (
                entry.publishers != publishers
                or entry.subscription.get_publisher_count() < publishers
            ):
                entry.publishers = publishers
                self._adapt_one(entry)

    def _adapt_one(self, entry: _Adaptive) -> None:
        found = self.get_publishers_info_by_topic(self.resolve_topic_name(entry.topic))
        offers = [info.qos_profile for info in found]
        if entry.qos is not None and not offers:
            return
        qos = QoSProfile(depth=1000)
        if any(offer.reliability == ReliabilityPolicy.BEST_EFFORT for offer in offers):
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        elif offers and all(o.durability == DurabilityPolicy.TRANSIENT_LOCAL for o in offers):
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        if qos != entry.qos:
            if entry.subscription is not None:
                self.destroy_subscription(entry.subscription)
            entry.qos = qos
            entry.subscription = self.create_subscription(
                entry.message_type, entry.topic, entry.hear, qos, raw=entry.raw
            )

    def listener_types(self, topic: str) -> set[str]:
        found = self.get_subscriptions_info_by_topic(self.resolve_topic_name(topic))
        return {info.topic_type for info in found if info.node_name != "recorder"}

    def action_client(self, action_type: Any, name: str) -> Any:
        from rclpy.action import ActionClient

        return ActionClient(self, action_type, name)

    def service_client(self, service_type: Any, name: str) -> Any:
        return self.create_client(service_type, name)

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()
