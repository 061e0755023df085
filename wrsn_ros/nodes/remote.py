"""The devices in other nodes, as the executor sees them."""

import math
import time
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import JointState, TimeReference

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.drivers.protocols import ChargerState, RotatorState
from wrsn_ros.mission.clock_offset import ClockOffset
from wrsn_ros.mission.signatures import Partner, Signature
from wrsn_ros.model.observations import Reading
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.devices import JOINT
from wrsn_ros.nodes.node import HEARTBEAT_S, RELIABLE, StackNode

_STALE_S = 1.0


class Peer:
    """Another node, known by its status topic."""

    def __init__(self, node: StackNode, name: str) -> None:
        self.name = name
        self.fault = ""
        self.stamp_s = -math.inf
        self.listeners: list[Callable[[DiagnosticStatus], None]] = []
        self._heard_s: float | None = None
        self._signer, self._partner = node.signer, Partner()
        node.create_subscription(DiagnosticArray, f"{name}/status", self._hear, RELIABLE)

    def _hear(self, message: DiagnosticArray) -> None:
        if not self._partner.accepts(message.header.frame_id, self._signer.instance):
            return
        self._heard_s = time.monotonic()
        self.stamp_s = wire.from_stamp(message.header.stamp)
        for status in message.status:
            if status.name == "fault":
                self.fault = status.message
            for listener in self.listeners:
                listener(status)

    @property
    def instance(self) -> str:
        return self._partner.instance

    def address(self, command: Any, now_s: float) -> Any:
        """The command, made out to this peer's process and to no other."""
        command.header.stamp = wire.to_stamp(now_s)
        command.header.frame_id = self._signer.sign(self.instance)
        return command

    @property
    def silent_s(self) -> float:
        """Infinite until it has been heard."""
        return math.inf if self._heard_s is None else time.monotonic() - self._heard_s

    def absence(self, lockstep: bool) -> str:
        if self._heard_s is None:
            return f"no word from the {self.name} node"
        return "" if lockstep or self.silent_s < _STALE_S else f"the {self.name} node is silent"


class RemoteCharger:
    def __init__(self, node: StackNode, peer: Peer) -> None:
        self._peer, self._lockstep = peer, node.rig.lockstep
        self._publish = node.publisher(TimeReference, "charger/lease")
        # The last report of each time on, so that none is lost between two steps.
        self._states = deque([ChargerState(ready=False)])
        self._given = self._states[0]
        self._heard_s = 0.0
        self._leased = False
        self._off_s = 0.0
        self._repeat_due = Every(HEARTBEAT_S)
        peer.listeners.append(self._hear)

    def _hear(self, status: DiagnosticStatus) -> None:
        if status.name == "charger":
            state = wire.from_status(ChargerState, status)
            self._heard_s = float(status.values[-1].value)
            if self._states[-1].start_s in (None, state.start_s):
                self._states.pop()
            self._states.append(state)

    @property
    def latest(self) -> ChargerState:
        return self._states[-1]

    def hold(self, now_s: float, until_s: float) -> None:
        self._leased = True
        self._send(now_s, until_s)

    def off(self, now_s: float) -> None:
        if self._leased:
            self._leased, self._off_s = False, now_s
        elif not (self.latest.on or self._heard_s < self._off_s - 1e-6 or self._repeat_due()):
            return
        self._send(now_s, 0.0)

    def _send(self, now_s: float, until_s: float) -> None:
        lease = TimeReference(time_ref=wire.to_stamp(until_s), source="executor")
        self._publish(self._peer.address(lease, now_s))

    def poll(self, now_s: float) -> ChargerState:
        if len(self._states) > 1:
            earlier = self._states.popleft()
            if earlier != self._given:
                self._given = earlier
                return replace(earlier, switching=True)
        self._given = state = self._states[0]
        if absence := self._peer.absence(self._lockstep):
            return replace(state, ready=False, note=absence)
        return replace(state, switching=True) if self._heard_s < self._off_s - 1e-6 else state

    def close(self) -> None:
        self._send(self._off_s, 0.0)


class RemoteRotator:
    def __init__(self, node: StackNode, peer: Peer) -> None:
        self._peer, self._lockstep = peer, node.rig.lockstep
        self._publish = node.publisher(JointState, "rotator/target")
        self._state = RotatorState(ready=False)
        self._sent: list[float] = []
        self._repeat_due = Every(HEARTBEAT_S)
        peer.listeners.append(self._hear)

    def _hear(self, status: DiagnosticStatus) -> None:
        if status.name == "rotator":
            self._state = wire.from_status(RotatorState, status)

    def aim(self, now_s: float, angle_rad: float) -> None:
        self._send(now_s, [float(angle_rad)])

    def stop(self, now_s: float) -> None:
        self._send(now_s, [])

    def _send(self, now_s: float, position: list[float]) -> None:
        if position != self._sent or self._repeat_due():
            self._sent = position
            target = JointState(name=[JOINT], position=position)
            self._publish(self._peer.address(target, now_s))

    def poll(self, now_s: float) -> RotatorState:
        absence = self._peer.absence(self._lockstep)
        return replace(self._state, ready=False, note=absence) if absence else self._state

    def close(self) -> None:
        self._send(0.0, [])


class RemoteReadings:
    """Readings from any node. A sender on another machine may keep a different time."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._readings: list[Reading] = []
        self._offsets: dict[str, ClockOffset] = defaultdict(ClockOffset)
        self._partners: dict[str, Partner] = defaultdict(Partner)
        self.complete_s = -math.inf
        node.subscribe_state(DiagnosticArray, "readings", self._hear)

    def _hear(self, message: DiagnosticArray) -> None:
        sender, sent_s = message.header.frame_id, wire.from_stamp(message.header.stamp)
        if signature := Signature.parse(sender):
            if not self._partners[signature.role].accepts(sender, self._node.signer.instance):
                return
            sender = signature.role
            if sender == "telemetry":
                self.complete_s = sent_s
        readings, now_s = wire.readings_of(message), self._node.now_s
        if sent_s == 0:
            readings = [replace(reading, time_s=now_s) for reading in readings]
        elif self._node.rig.real and (offset_s := self._offsets[sender].hear(sent_s, now_s)):
            readings = [replace(r, time_s=r.time_s + offset_s) for r in readings]
        self._readings += readings

    def poll(self, now_s: float) -> list[Reading]:
        readings, self._readings = self._readings, []
        return readings

    def close(self) -> None:
        self._readings.clear()
