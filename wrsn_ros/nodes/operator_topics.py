"""The services that command a mission, and the topics that stop it for safety."""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from wrsn_ros.mission.executor import Refused
from wrsn_ros.nodes.node import StackNode

_log = logging.getLogger(__name__)


def offer_command(node: StackNode, name: str, command: Callable[[], None]) -> None:
    def respond(_request: Any, response: Any) -> Any:
        try:
            command()
            response.success = True
        except Refused as refusal:
            response.message = str(refusal)
        return response

    node.create_service(Trigger, f"mission/{name}", respond)


def listen_for_safety(
    node: StackNode, hold: Callable[[str, bool], None], emergency_stop: Callable[[], None]
) -> None:
    def hear_person(topic: str, message: Bool) -> None:
        """One detector's all-clear does not overrule another's alarm."""
        reason = "person nearby" if topic == "person_nearby" else f"person nearby, on {topic}"
        hold(reason, message.data)

    def hear_emergency_stop(message: Bool) -> None:
        if message.data:
            emergency_stop()

    for topic in node.rig.safety.person_topics:
        node.subscribe_state(Bool, topic, partial(hear_person, topic))
    for topic in node.rig.safety.emergency_stop_topics:
        node.subscribe_state(Bool, topic, hear_emergency_stop)


def warn_of_unpublished_safety_topics(node: StackNode) -> None:
    """A misspelt name would otherwise look just like an all-clear."""
    if node.job.half == "station":  # The rig names the robots' topics.
        return
    for topic in filter(None, (node.rig.safety.emergency_stop_topic, node.rig.safety.person_topic)):
        if not node.count_publishers(node.resolve_topic_name(topic)):
            _log.warning(f"Nothing publishes {topic}, which the rig names as a safety topic")
