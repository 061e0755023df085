"""Checks the devices that are reached through ROS, for `wrsn doctor`."""

import json
import time
from contextlib import suppress
from pathlib import Path

from std_msgs.msg import Bool

from wrsn_ros.bringup.device_checks import DeviceChecks, Finding, parts_of
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.trial import Trial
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
        self._findings: list[Finding] = []
        self._trial: Trial | None = None
        self._forbidden, self._aborted = "", False
        for topic in self.rig.safety.emergency_stop_topics:
            self.subscribe_state(Bool, topic, self._hear_emergency_stop)

    def _hear_emergency_stop(self, message: Bool) -> None:
        if message.data:
            self._forbidden = "the emergency stop was pressed"

    def step(self) -> None:
        if self._trial is not None:
            self._step_trial(self._trial)
        elif self.request.reason is not None:
            self.exit_status = ExitStatus.INTERRUPTED
        elif self._checks.step():
            self._findings = [self._advised(finding) for finding in self._checks.findings()]
            if not self.get_parameter("move").value:
                self._report([])
            elif not all(finding.ok for finding in self._findings if finding.kind == "base"):
                self._report([(False, "not moved, since the base failed its check")])
            elif self._mission_is_up():
                self._report([(False, "not moved, since a mission has this robot")])
            else:
                assert isinstance(self.rig.base, CmdVelSettings)
                self._trial = Trial(self.rig.base, self, self.job.loaded_scenario.robot.radius_m)

    def _mission_is_up(self) -> bool:
        return ("executor", self.get_namespace()) in self.get_node_names_and_namespaces()

    def _step_trial(self, trial: Trial) -> None:
        why = self.request.reason[1] if self.request.reason else self._forbidden
        if why and not self._aborted:
            self._aborted = True
            trial.abort(f"the move was cut short: {why}")
        if trial.step(time.monotonic()):
            self._report(trial.findings)

    def _report(self, moves: list[tuple[bool, str]]) -> None:
        findings = self._findings + [Finding("move", self.rig.base.driver, *row) for row in moves]
        with suppress(FileNotFoundError):  # Whoever asked has gone.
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
        if self._trial is not None:
            self._trial.close()
        self._checks.close()
