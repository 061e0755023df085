"""The executor node on one robot of a fleet: the base, and the link to the station."""

import logging

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import String

from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.fleet import simulated_devices
from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.bringup.processes.stack import node_names
from wrsn_ros.drivers.settings import Context
from wrsn_ros.mission.fleet import link
from wrsn_ros.mission.fleet.onboard import Onboard
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.signatures import ANYONE
from wrsn_ros.mission.watchdog import PARENT_STOPPED
from wrsn_ros.model.observations import Outcome
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import HEARTBEAT_S, StackNode
from wrsn_ros.nodes.operator_topics import (
    listen_for_safety,
    offer_command,
    warn_of_unpublished_safety_topics,
)
from wrsn_ros.nodes.remote import Peer, RemoteCharger, RemoteReadings, RemoteRotator
from wrsn_ros.nodes.robot_bus import LINK_QOS, link_topic

_STEP_S = 0.04
_log = logging.getLogger(__name__)


class OnboardNode(StackNode):
    follows_status = False

    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        job = self.job
        assert job.robot is not None
        self._peers = {name: Peer(self, name) for name in node_names(job) if name != "executor"}
        self._devices = self._connect()
        self.core = Onboard(job.loaded_scenario.blind(), self.rig, self._devices, self.signer)
        self._reports = self.create_publisher(String, link_topic(job.robot, "reports"), LINK_QOS)
        self.create_subscription(String, link_topic(job.robot, "orders"), self._hear, LINK_QOS)
        self._publish_status = self.latched_publisher(DiagnosticArray, "mission/status")
        offer_command(self, "emergency_stop", self.core.emergency_stop)
        listen_for_safety(self, self.core.hold, self.core.emergency_stop)
        self._display, self._ordered = Display(_log.info), False
        self._step_due, self._heartbeat_due = Every(_STEP_S), Every(HEARTBEAT_S)
        self._remind_due = Every(10.0)
        self._remind_due()

    def _connect(self) -> Devices:
        rig = self.rig
        context = Context(rig, self.job.loaded_scenario, self)
        if not rig.real:
            return simulated_devices(context)
        base = rig.base.build(context if rig.base.needs_ros else Context(rig, context.scenario))
        rotator = RemoteRotator(self, self._peers[rig.host_of(rig.rotator)])
        charger = RemoteCharger(self, self._peers[rig.host_of(rig.charger)])
        return Devices(base, rotator, charger, [RemoteReadings(self)])

    def _hear(self, message: String) -> None:
        if (orders := link.decode(link.Orders, message.data)) is not None:
            self.core.hear(orders)
            self._ordered = True

    def step(self) -> None:
        core = self.core
        if self.request.reason is not None:
            core.end(*self.request.reason)
        for peer in self._peers.values():
            if peer.fault:
                core.end(Outcome.FAULT, peer.fault)
        if self._step_due() or (self._ordered and self.rig.lockstep):
            self._ordered = False
            core.hold(PARENT_STOPPED, self.rig.real and self.request.parent_is_stopped)
            self._reports.publish(String(data=link.encode(core.step(self.now_s))))
        status = core.status()
        if self._heartbeat_due() or status.under_way != self.mission.under_way:
            if status.under_way and not self.mission.under_way and core.ending is None:
                warn_of_unpublished_safety_topics(self)
            self.mission = status
            self._tell()
            self._display.show(status)
        if status.state == "waiting" and status.detail and self._remind_due():
            _log.info(f"Waiting: {status.detail}")
        if core.ending is not None and core.may_leave(asked=self.ending_for_s is not None):
            outcome, message = core.ending
            _log.warning(f"{outcome.value}: {message}".removesuffix(": "))
            self.exit_status = outcome.exit_status

    def _tell(self) -> None:
        statuses = [wire.to_status("mission", self.mission, self.mission.state)]
        self._publish_status(wire.array(self.ros_now_s, statuses, self.signer.sign(ANYONE)))

    def close(self) -> None:
        self._devices.close()
        self._display.close()
