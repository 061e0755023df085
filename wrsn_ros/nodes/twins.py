"""Finds another node that does this one's job for the same robot, on whichever machine."""

import json
import socket
import time
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String

from wrsn_ros.bringup.processes.claims import refusal
from wrsn_ros.bringup.processes.clock import LAUNCHED_S
from wrsn_ros.mission.precedence import Presence, Stage

_DISCOVERY_S = 1.5
_UNHEARD_S = 4.0  # A killed node stays in the graph for some 20 s.
_LEAVING_S = 10.0
# Where discovery is slow, a newcomer may hear of the mission before it hears of its twin.
_NEWCOMER_S = 10.0


class TwinWatch:
    """The topic is a hidden one, so that no bag takes it, and none can play it back."""

    def __init__(self, node: Any, role: str, instance: str, stage: Stage) -> None:
        self._node, self._role = node, role
        self._own = Presence(stage, LAUNCHED_S, instance, socket.gethostname())
        self._twins: dict[str, Presence] = {}
        self._superior: Presence | None = None
        self._began_s = time.monotonic()
        topic, latched = f"{role}/_presence", DurabilityPolicy.TRANSIENT_LOCAL
        self._publisher = node.create_publisher(
            String, topic, QoSProfile(depth=1, durability=latched)
        )
        node.create_subscription(
            String, topic, self._hear, QoSProfile(depth=10, durability=latched)
        )
        self._announce()

    def _announce(self) -> None:
        self._publisher.publish(String(data=json.dumps(self._own)))

    def _hear(self, message: String) -> None:
        try:
            twin = Presence(*json.loads(message.data))
            outranks = self._own.yields_to(twin)
        except (TypeError, ValueError):
            return
        if twin.instance != self._own.instance:
            self._twins[twin.instance] = twin
            self._superior = twin if outranks else self._superior

    def reach(self, stage: Stage) -> None:
        """Stages only rise, until the node leaves."""
        now = self._own.stage
        if stage is Stage.UNDER_WAY and time.monotonic() - self._began_s < _NEWCOMER_S:
            return
        if now != Stage.LEAVING and (stage > now or stage is Stage.LEAVING):
            self._own = self._own._replace(stage=stage)
            self._announce()

    def check(self) -> None:
        """Raises InputError if this node is the one to go."""
        if self._superior is not None:
            where = f"its {self._role} node runs on {self._superior.host}"
            raise refusal(self._node.get_namespace(), self._node.context.get_domain_id(), where)

    @property
    def settled(self) -> bool:
        """Whether it has listened long enough to be sure that it is alone."""
        others = self._node.count_publishers(self._publisher.topic_name) - 1
        patience_s = _DISCOVERY_S
        if others > 0:
            leaving = any(twin.stage == Stage.LEAVING for twin in self._twins.values())
            patience_s = _LEAVING_S if leaving else _UNHEARD_S
        return time.monotonic() - self._began_s > patience_s
