"""What all our nodes share: the job, the loop, and ending in good order."""

import logging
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
from wrsn_ros.bringup.processes.stack import check_simulated_time
from wrsn_ros.mission.precedence import Stage
from wrsn_ros.mission.signatures import ANYONE, Partner, Signer
from wrsn_ros.mission.status import Status
from wrsn_ros.model.errors import ExitStatus, HardwareFault, InputError
from wrsn_ros.nodes import rosout, wire
from wrsn_ros.nodes.twins import TwinWatch

HEARTBEAT_S = 0.2
# ROS takes a time of zero to mean that there is no clock yet.
FIRST_TICK_S = 1.0
PLAN_TOPIC = "mission/plan"
RELIABLE = QoSProfile(depth=200)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_EXECUTOR_GONE_S = 2.0
_LINGER_S = 6.0
_TEARDOWN_S = 10
_MOST_DRAINED = 100
_RAW_DRAINING_S = 0.1
_log = logging.getLogger(__name__)


def report(error: InputError | HardwareFault) -> ExitStatus:
    _log.error("wrsn: %s", error)
    return ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.FAULT


class NeverStarted(Exception):
    """The node was asked to end before it had touched anything."""


@dataclass
class _Adaptive:
    message_type: Any
    topic: str
    hear: Callable[[Any], None]
    raw: bool
    qos: QoSProfile | None = None
    subscription: Any = None
    publishers: int = 0
    mismatched: bool = False


class StackNode(Node):
    """A subclass fills in `step`. It is also the `Bus` of the drivers that it runs."""

    poll_s = 0.02
    follows_status = True

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        rosout.log_through(self)
        self.role = name
        self.request = request
        given = {key: self.get_parameter(key).value for key in self._job_parameters()}
        self.job = Job.of(**given)
        self.rig = self.job.loaded_rig
        if not self.rig.real:
            self.set_parameters([Parameter("use_sim_time", value=True)])
        self.simulated_time = bool(self.get_parameter("use_sim_time").value)
        if self.simulated_time:
            check_simulated_time(self.rig)
        self.exit_status: int | None = None
        self.mission = Status()
        self._mission_heard_s = -math.inf
        self._ending_since_s: float | None = None
        self._adaptive: list[_Adaptive] = []
        self._adapt_due = Every(0.5)
        self._turn = 0
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self.signer, self._followed = Signer(name), Partner()
        self._twins = None if name == "doctor" else self._ensure_alone()
        if self.follows_status:
            self.create_subscription(DiagnosticArray, "mission/status", self._hear_status, LATCHED)

    def _ensure_alone(self) -> TwinWatch:
        """Until then, the node publishes nothing and connects to nothing."""
        # A whole simulation keeps to this machine, where its launcher has made sure already.
        sure = self.request.has_parent and not self.rig.real and self.job.half == "both"
        stage = Stage.WORKING if sure else Stage.LISTENING
        twins = TwinWatch(self, self.role, self.signer.instance, stage)
        while not (sure or twins.settled):
            self._spinner.spin_once(0.05)
            twins.check()
            if self.request.reason is not None:
                raise NeverStarted
        twins.reach(Stage.WORKING)
        return twins

    def _job_parameters(self) -> list[str]:
        return [key for key in Job.model_fields if self.has_parameter(key)]

    def run(self) -> int:
        try:
            while self.exit_status is None:
                self._spin()
                if self._adaptive and self._adapt_due():
                    self._adapt()
                self._watch_twins()
                self.step()
        except (InputError, HardwareFault) as error:
            self.exit_status = report(error)
        finally:
            self.close()
            # Fast DDS can spin for ever here, holding the GIL. An unhandled alarm still ends us.
            signal.alarm(_TEARDOWN_S)
            self.destroy_node()
        return self.exit_status

    def _watch_twins(self) -> None:
        if self._twins is None:
            return
        self._twins.check()
        if self.request.reason is not None:
            self._twins.reach(Stage.LEAVING)
        elif self.mission.under_way:
            self._twins.reach(Stage.UNDER_WAY)

    def _spin(self) -> None:
        """Wait for one message, then take all that have come, so that `step` sees them together.

        rclpy would build a new wait set for each, which costs more than all our own work.
        """
        self._spinner.spin_once(self.wait_s())
        subscriptions = list(self.subscriptions)
        for subscription in subscriptions:
            if not subscription.raw:
                self._drain(subscription, math.inf)
        # The bag's topics share a fixed time, so that a flood cannot silence the node.
        raw = [subscription for subscription in subscriptions if subscription.raw]
        give_up_s = time.monotonic() + _RAW_DRAINING_S
        for _ in raw:
            if time.monotonic() < give_up_s:
                self._turn = (self._turn + 1) % len(raw)
                self._drain(raw[self._turn], give_up_s)

    def _drain(self, subscription: Any, give_up_s: float) -> None:
        for _ in range(_MOST_DRAINED):
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            subscription.callback(taken[0])
            if time.monotonic() > give_up_s:
                return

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
        """For the header of one message to the executor. No two are the same."""
        return self.signer.sign(self._followed.instance)

    def subscribe_commands(
        self, message_type: Any, topic: str, hear: Callable[[Any], None]
    ) -> None:
        """Hear only what this stack's executor has just now sent to this very process."""
        partner = Partner()

        def hear_if_ours(message: Any) -> None:
            fresh = partner.accepts(message.header.frame_id, self.signer.instance)
            if fresh and partner.instance == self._followed.instance:
                hear(message)

        self.create_subscription(message_type, topic, hear_if_ours, RELIABLE)

    def subscribe_reports(self, topic: str, hear: Callable[[DiagnosticArray], None]) -> None:
        """Overhear what one live node of this stack tells its executor."""
        partner = Partner()

        def hear_if_ours(message: DiagnosticArray) -> None:
            if partner.accepts(message.header.frame_id, self._followed.instance):
                hear(message)

        self.create_subscription(DiagnosticArray, topic, hear_if_ours, RELIABLE)

    @property
    def ros_now_s(self) -> float:
        """For stamps that other people's nodes read."""
        return self.get_clock().now().nanoseconds / 1e9

    def _hear_status(self, message: DiagnosticArray) -> None:
        if self._followed.accepts(message.header.frame_id, ANYONE):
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

    def unsubscribe_state(self, topic: str) -> None:
        for entry in [entry for entry in self._adaptive if entry.topic == topic]:
            self._adaptive.remove(entry)
            if entry.subscription is not None:
                self.destroy_subscription(entry.subscription)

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
        wanted = "/".join(
            [*entry.message_type.__module__.split(".")[:2], entry.message_type.__name__]
        )
        others = [info.topic_type for info in found if info.topic_type != wanted]
        if others and not entry.raw and not entry.mismatched:
            entry.mismatched = True
            _log.warning("%s is not heard: it has %s, not %s", entry.topic, others[0], wanted)
        offers = [info.qos_profile for info in found if info.topic_type not in others]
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
