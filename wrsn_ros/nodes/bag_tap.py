"""Copies topics into the run's bag. No topic, whoever publishes it, may harm the mission."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import NodeNameNonExistentError
from rclpy.qos import DurabilityPolicy

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.stack import node_names
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.nodes.message_types import describe, message_class
from wrsn_ros.nodes.node import StackNode
from wrsn_ros.records.bag import BagWriter, MessageType

# Pulling a camera across the field's Wi-Fi would starve the mission's own topics.
_TOO_HEAVY = {
    *(f"sensor_msgs/msg/{name}" for name in ("Image", "CompressedImage", "PointCloud2")),
    "sensor_msgs/msg/PointCloud",
    "stereo_msgs/msg/DisparityImage",
    "theora_image_transport/msg/Packet",
}
_BURST_BYTES = 32e6  # room for a large map
_BYTES_PER_S = 2e6
# Finding a type takes time, and a recorder that falls silent pauses the mission.
_SEARCH_S = 0.1
_HOW_TO_TAKE = "; name it under `bag: include` in the rig to take it"
_log = logging.getLogger(__name__)


@dataclass
class _Tapped:
    type: MessageType
    latched: bool
    metered: bool
    last: bytes | None = None
    allowance_bytes: float = _BURST_BYTES
    heard_s: float = field(default_factory=time.monotonic)

    def spend(self, size_bytes: int) -> None:
        before_s, self.heard_s = self.heard_s, time.monotonic()
        earned_bytes = (self.heard_s - before_s) * _BYTES_PER_S
        self.allowance_bytes = min(self.allowance_bytes + earned_bytes, _BURST_BYTES) - size_bytes


class BagTap:
    """`joining` lasts until every node of the stack has been heard, and its topics found."""

    def __init__(self, node: StackNode) -> None:
        self._node, self._names = node, node_names(node.job)
        self.joining = self._finding = True
        speakers = ["mission" if name == "executor" else name for name in self._names]
        self._unheard = {node.resolve_topic_name(f"{name}/status") for name in speakers}
        self._bag: BagWriter | None = None
        self._topics: dict[str, _Tapped] = {}
        self._passed_over: set[str] = set()
        self._named: set[tuple[str, str]] = set()
        self._flush_due = Every(0.5)

    def open(self, run_folder: Path) -> None:
        self._bag = BagWriter(run_folder)
        for topic, tapped in self._topics.items():
            self._bag.add_topic(topic, tapped.type, tapped.latched)
        for topic, tapped in self._topics.items():
            if tapped.last is not None:
                self._hear(topic, tapped.last)

    def _search(self) -> bool:
        """Whether it found more of our own topics, or ran out of time."""
        node, give_up_s = self._node, time.monotonic() + _SEARCH_S
        namespace, used, found = node.get_namespace(), self._used_by_the_stack(), False
        graph = sorted(node.get_topic_names_and_types(), key=lambda entry: entry[0] not in used)
        for topic, type_names in graph:
            if topic in self._passed_over:
                continue
            if tapped := self._topics.get(topic):
                if len(type_names) > 1:
                    self._name_other_types(topic, tapped.type.name)
                continue
            verdict = node.rig.bag.verdict(topic, namespace)
            nearby = topic.startswith(namespace.rstrip("/") + "/") or topic in used
            if verdict is False or (verdict is None and ("/_" in topic or not nearby)):
                self._unheard.discard(topic)
            elif publishers := node.get_publishers_info_by_topic(topic):
                # A bag has one type for each topic, and ours comes first.
                publisher = max(publishers, key=self._is_ours)
                self._try_to_tap(topic, publisher, asked_for=verdict is True)
                found = found or self._is_ours(publisher)
                if time.monotonic() > give_up_s:
                    return True
        return found

    def _is_ours(self, endpoint: Any) -> bool:
        here = endpoint.node_namespace == self._node.get_namespace()
        return here and endpoint.node_name in self._names

    def _used_by_the_stack(self) -> set[str]:
        """A rig or a remapping may take these out of the namespace."""
        node, topics = self._node, set[str]()
        for name in set(self._names) - {"recorder"}:
            for listing in (
                node.get_publisher_names_and_types_by_node,
                node.get_subscriber_names_and_types_by_node,
            ):
                with suppress(NodeNameNonExistentError):
                    topics.update(topic for topic, _ in listing(name, node.get_namespace()))
        return topics

    def _try_to_tap(self, topic: str, publisher: Any, *, asked_for: bool) -> None:
        try:
            self._tap(topic, publisher, asked_for=asked_for)
        except HardwareFault:
            raise
        except Exception as error:  # Importing a stranger's package can raise anything.
            self._drop(topic, publisher.topic_type, str(error).strip().partition("\n")[0])

    def _tap(self, topic: str, publisher: Any, *, asked_for: bool) -> None:
        node, type_name = self._node, publisher.topic_type
        assert self._bag is not None
        if type_name in _TOO_HEAVY and not asked_for:
            raise LookupError(f"it is too heavy{_HOW_TO_TAKE}")
        if node.resolve_topic_name(topic) != topic:
            raise LookupError("a remapping hides it")
        message_type = describe(type_name)
        node.subscribe_state(message_class(type_name), topic, partial(self._hear, topic), raw=True)
        listeners = filter(self._is_ours, node.get_subscriptions_info_by_topic(topic))
        ours = next((_hash_of(info) for info in listeners if info.topic_type == type_name), "")
        if ours and _hash_of(publisher) not in ("", ours):
            raise LookupError("its publisher has another version of the type than is installed")
        if message_type.hash != ours:  # as for `char`. With no hash, neither reader objects.
            message_type = message_type._replace(hash="")
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self._bag.add_topic(topic, message_type, latched)
        metered = not asked_for and not self._is_ours(publisher)
        self._topics[topic] = _Tapped(message_type, latched, metered)

    def _name_other_types(self, topic: str, type_name: str) -> None:
        for publisher in self._node.get_publishers_info_by_topic(topic):
            if publisher.topic_type != type_name:
                self._name(topic, publisher.topic_type, f"it has that name for {type_name}")

    def _drop(self, topic: str, type_name: str, why: str) -> None:
        self._node.unsubscribe_state(topic)
        self._topics.pop(topic, None)
        self._passed_over.add(topic)
        self._unheard.discard(topic)
        self._name(topic, type_name, why)

    def _name(self, topic: str, type_name: str, why: str) -> None:
        if (topic, type_name) not in self._named:
            self._named.add((topic, type_name))
            _log.warning("The bag leaves out %s (%s): %s", topic, type_name, why)

    def _hear(self, topic: str, data: bytes) -> None:
        self._unheard.discard(topic)
        if (tapped := self._topics.get(topic)) is None or tapped.allowance_bytes < 0:
            return
        tapped.spend(len(data) * tapped.metered)
        if tapped.latched:
            tapped.last = data
        if self._bag is not None:
            self._bag.write(topic, round(self._node.now_s * 1e9), data)

    def flush(self) -> None:
        if self._bag is None or not (self._flush_due() or self.joining or self._finding):
            return
        for topic, tapped in list(self._topics.items()):
            if tapped.allowance_bytes < 0:
                why = f"from here on, as it sends over {_BYTES_PER_S / 1e6:g} MB/s{_HOW_TO_TAKE}"
                self._drop(topic, tapped.type.name, why)
        self._finding = self._search()
        self.joining = self.joining and (bool(self._unheard) or self._finding)
        self._bag.flush()

    def close(self) -> None:
        if self._bag is not None:
            self._bag.close()
        self._bag = None


def _hash_of(endpoint: Any) -> str:
    """Nodes of Humble and of micro-ROS announce none."""
    text = str(endpoint.topic_type_hash)
    return text if text.startswith("RIHS") else ""
