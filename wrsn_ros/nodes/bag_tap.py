"""Copies every topic under the node's namespace into the run's bag."""

from functools import partial
from importlib import import_module
from pathlib import Path

from rclpy.qos import DurabilityPolicy

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.stack import node_names
from wrsn_ros.nodes.node import StackNode
from wrsn_ros.records.bag import BagWriter

# Pulling a camera across the field's Wi-Fi would starve the mission's own topics.
_TOO_HEAVY = {f"sensor_msgs/msg/{name}" for name in ("Image", "CompressedImage", "PointCloud2")}


class BagTap:
    """`joining` lasts until every node of the stack has been heard, and its topics found."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self.joining = True
        speakers = ["mission" if name == "executor" else name for name in node_names(node.job)]
        self._unheard = {node.resolve_topic_name(f"{name}/status") for name in speakers}
        self._bag: BagWriter | None = None
        self._topics: dict[str, tuple[str, bool]] = {}
        self._passed_over: set[str] = set()
        self._latched: dict[str, bytes] = {}
        self._flush_due = Every(0.5)

    def open(self, run_folder: Path) -> None:
        self._bag = BagWriter(run_folder)
        for topic, (type_name, latched) in self._topics.items():
            self._bag.add_topic(topic, type_name, latched)
        for topic, data in self._latched.items():
            self._hear(topic, data)

    def search(self) -> None:
        node, prefix = self._node, self._node.get_namespace().rstrip("/") + "/"
        for topic, _ in node.get_topic_names_and_types():
            known = topic in self._topics or topic in self._passed_over
            if known or not topic.startswith(prefix) or "/_" in topic or self._bag is None:
                continue
            if publishers := node.get_publishers_info_by_topic(topic):
                type_name = publishers[0].topic_type
                latched = publishers[0].qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
                try:
                    if type_name in _TOO_HEAVY:
                        raise LookupError("it is too heavy")
                    module, _, name = type_name.replace("/", ".").rpartition(".")
                    message_type = getattr(import_module(module), name)
                    self._bag.add_topic(topic, type_name, latched)
                except (ImportError, AttributeError, LookupError) as error:
                    self._passed_over.add(topic)
                    node.get_logger().warning(f"the bag leaves out {topic} ({type_name}): {error}")
                    continue
                self._topics[topic] = (type_name, latched)
                node.subscribe_state(message_type, topic, partial(self._hear, topic), raw=True)

    def _hear(self, topic: str, data: bytes) -> None:
        self._unheard.discard(topic)
        if self._topics[topic][1]:
            self._latched[topic] = data
        if self._bag is not None:
            self._bag.write(topic, round(self._node.now_s * 1e9), data)

    def flush(self) -> None:
        if self._bag is not None and (self._flush_due() or self.joining):
            known = len(self._topics)
            self.search()
            self.joining = self.joining and (bool(self._unheard) or len(self._topics) > known)
            self._bag.flush()

    def close(self) -> None:
        if self._bag is not None:
            self._bag.close()
        self._bag = None
