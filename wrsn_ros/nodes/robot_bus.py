"""One node's topics for each of several robots, and the topics between a station and its robots."""

from typing import Any, cast

from rclpy.qos import QoSProfile, ReliabilityPolicy

from wrsn_ros.model.fleet import robot_namespace, robot_topic
from wrsn_ros.nodes.node import StackNode

# A message that was lost is outdated by the next, and must not hold that one up.
LINK_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
# For each method that takes a name, its place among the arguments.
_NAMED = {"listener_types": 0} | dict.fromkeys(
    (
        *("publisher", "latched_publisher", "create_publisher", "action_client", "service_client"),
        *("subscribe", "subscribe_state", "create_subscription"),
    ),
    1,
)


def link_topic(robot: int, name: str) -> str:
    """From the root, whatever namespace each end has. Hidden, so that no bag plays it back."""
    return f"/fleet/{robot_namespace(robot)}/_{name}"


class _RobotBus:
    def __init__(self, node: StackNode, robot: int) -> None:
        self._node, self._robot = node, robot

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._node, name)
        if (place := _NAMED.get(name)) is None:
            return found

        def call(*arguments: Any, **options: Any) -> Any:
            topic = robot_topic(self._robot, arguments[place])
            return found(*arguments[:place], topic, *arguments[place + 1 :], **options)

        return call


def robot_buses(node: StackNode) -> list[StackNode]:
    """The node itself for one robot; for several, with its topics under robot_0, robot_1, …"""
    count = node.job.loaded_scenario.robot.count
    return [cast(StackNode, _RobotBus(node, n)) for n in range(count)] if count > 1 else [node]
