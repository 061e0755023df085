"""Checks the devices that are reached through ROS, for `wrsn doctor`."""

import json
from pathlib import Path

from wrsn_ros.bringup.device_checks import DeviceChecks, Finding, parts_of
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.nodes.node import StackNode


class DoctorNode(StackNode):
    """Writes its findings, as JSON, to the file that the `findings` parameter names."""

    follows_status = False

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        self._checks = DeviceChecks(
            [part for part in parts_of(self.rig) if part.settings.needs_ros],
            Context(self.rig, self.job.loaded_scenario, self),
            self.get_parameter("wait_s").value,
        )

    def step(self) -> None:
        if self.request.reason is not None:
            self.exit_status = ExitStatus.INTERRUPTED
        elif self._checks.step():
            findings = [self._advised(finding) for finding in self._checks.findings()]
            Path(self.get_parameter("findings").value).write_text(json.dumps(findings))
            self.exit_status = ExitStatus.DONE

    def _advised(self, finding: Finding) -> Finding:
        if finding.ok:
            return finding
        advice = ""
        if len(self.get_node_names()) == 1:
            advice = (
                "No other ROS node is in sight: start the robot, and give this shell its "
                "ROS_DOMAIN_ID"
            )
        elif "no odometry" in finding.text:
            topics = self._published("nav_msgs/msg/Odometry")
            advice = (
                f"Odometry is published on {', '.join(topics)}: set `odom_topic`, or --namespace"
                if topics
                else "No node publishes odometry: start the base's driver"
            )
        elif "no pose from" in finding.text:
            advice = "Start the localiser and give it its initial pose, or set `pose_topic`"
        return finding._replace(text=f"{finding.text}. {advice}") if advice else finding

    def _published(self, message_type: str) -> list[str]:
        return [
            topic
            for topic, types in self.get_topic_names_and_types()
            if message_type in types and self.count_publishers(topic)
        ]

    def close(self) -> None:
        self._checks.close()
