"""The charger, rotator and telemetry nodes. Each runs the drivers that the rig gives it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, KeyValue
from sensor_msgs.msg import JointState, TimeReference

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.drivers.protocols import Charger, HarvestSource, Rotator
from wrsn_ros.drivers.settings import Context
from wrsn_ros.drivers.simulated import FIELD_READINGS
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.observations import Reading
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import HEARTBEAT_S, StackNode

JOINT = "rotator_joint"
_EXECUTOR_LOST_S = 1.0
_BRAKING_S = 3.0
_REPORT_PERIOD_S = 0.04


class _FieldFeed:
    """The simulated field's readings, as the sim node publishes them."""

    def __init__(self, node: StackNode) -> None:
        self._readings: list[Reading] = []
        self.complete_s = -math.inf
        node.subscribe_reports("sim/readings", self._hear)

    def _hear(self, message: DiagnosticArray) -> None:
        self._readings += wire.readings_of(message)
        self.complete_s = wire.from_stamp(message.header.stamp)

    def poll(self, now_s: float) -> list[Reading]:
        readings, self._readings = self._readings, []
        return readings

    def close(self) -> None:
        self._readings.clear()


class DeviceNode(StackNode):
    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        self._charger: Charger | None = None
        self._rotator: Rotator | None = None
        self._sources: list[HarvestSource] = []
        self._feed: _FieldFeed | None = None
        self._brake: Callable[[], None] | None = None
        self._fault = ""
        self._leases: list[TimeReference] = []
        self._lease_heard_s = 0.0
        self._aims: list[JointState] = []
        self._target_rad: float | None = None
        self._shown_rad: float | None = None
        self._polled_s = -math.inf
        self._relayed_s = -math.inf
        self._status: DiagnosticArray | None = None
        self._heartbeat_due, self._report_due = Every(HEARTBEAT_S), Every(_REPORT_PERIOD_S)
        self._repeat_due = Every(HEARTBEAT_S)
        self._readings_due, self._brake_due = Every(HEARTBEAT_S), Every(0.05)
        self._publish_status = self.publisher(DiagnosticArray, f"{name}/status")
        try:
            self._connect()
        except (HardwareFault, InputError) as fault:
            self._fault = str(fault)

    def _connect(self) -> None:
        rig = self.rig
        context = Context(rig, self.job.loaded_scenario, self)
        if rig.host_of(rig.charger) == self.role:
            self._brake = rig.base.brake(context)
            self._charger = GuardedCharger(rig.charger.build(context), rig)
            self.subscribe_commands(TimeReference, "charger/lease", self._hear_lease)
        if rig.host_of(rig.rotator) == self.role:
            self._rotator = rig.rotator.build(context)
            self._publish_joint = self.publisher(JointState, "rotator/joint_states")
            self.subscribe_commands(JointState, "rotator/target", self._hear_aim)
        hosted = [source for source in rig.harvest if rig.host_of(source) == self.role]
        if self.job.several_robots:  # A fleet's simulated field is in its executor.
            hosted = [source for source in hosted if source.driver != "sim"]
        if hosted:
            self._publish_readings = self.publisher(DiagnosticArray, "readings")
        if any(source.driver == "sim" for source in hosted):
            self._feed = context.shared[FIELD_READINGS] = _FieldFeed(self)
        for source in hosted:
            self._sources.append(source.build(context))

    def _hear_lease(self, message: TimeReference) -> None:
        self._leases.append(message)

    def _hear_aim(self, message: JointState) -> None:
        self._aims.append(message)

    def step(self) -> None:
        now_s = self.now_s
        unattended = self.mission.under_way and self.executor_silent_s > _EXECUTOR_LOST_S
        # A stepped clock stands still with its executor, which may merely be on a slow machine.
        unattended = unattended and not self.rig.lockstep
        halting = unattended or self.ending_for_s is not None or bool(self._fault)
        try:
            self._obey(now_s, halting)
            ticked = now_s > self._polled_s
            if halting or (ticked if self.rig.lockstep else self._report_due()):
                self._report(now_s)
            self._relay_readings(now_s)
        except HardwareFault as fault:
            self._fault = self._fault or str(fault)
        if self._heartbeat_due():
            if self._fault:
                faults = [wire.fault_status(self._fault)]
                self._publish_status(wire.array(now_s, faults, self.signature))
            else:
                self._tell()
        braking = unattended and self.executor_silent_s < _EXECUTOR_LOST_S + _BRAKING_S
        # The stack may be ending because the executor has died: do not wait out its silence.
        braking = braking or (self.mission.under_way and self.ending_for_s is not None)
        if braking and self._brake is not None and self._brake_due():
            self._brake()
        self.leave_when_free()

    def _obey(self, now_s: float, halting: bool) -> None:
        def when_s(message: Any) -> float:
            """A stepped clock may have overtaken a command on its way here."""
            if not self.rig.lockstep:
                return now_s
            return max(wire.from_stamp(message.header.stamp), self._polled_s)

        leases, self._leases = self._leases[-1:], []
        aims, self._aims = self._aims[-1:], []
        if self._charger is not None:
            for lease in leases:
                self._lease_heard_s = wire.from_stamp(lease.header.stamp)
                if not halting:
                    self._charger.hold(when_s(lease), wire.from_stamp(lease.time_ref))
            if halting:
                self._charger.off(now_s)
        if self._rotator is not None:
            aim_s = now_s
            for aim in aims:
                wanted = [angle for angle in aim.position[:1] if math.isfinite(angle)]
                self._target_rad, aim_s = (wanted[0] if wanted else None), when_s(aim)
                if not wanted:
                    self._rotator.stop(aim_s)
            if self._target_rad is not None and halting:
                self._target_rad = None
                self._rotator.stop(now_s)
            elif self._target_rad is not None and (aims or not self.rig.lockstep):
                self._rotator.aim(aim_s, self._target_rad)

    def _report(self, now_s: float) -> None:
        if self.rig.lockstep and now_s == self._polled_s and not self._report_due():
            return
        self._polled_s, statuses = now_s, []
        if self._charger is not None:
            statuses.append(wire.to_status("charger", self._charger.poll(now_s)))
            statuses[-1].values.append(KeyValue(key="heard_s", value=str(self._lease_heard_s)))
        if self._rotator is not None:
            state = self._rotator.poll(now_s)
            statuses.append(wire.to_status("rotator", state))
            if state.angle_rad != self._shown_rad or self._readings_due():
                self._shown_rad = state.angle_rad
                joint = JointState(name=[JOINT], position=[float(state.angle_rad)])
                joint.header.stamp = self.stamp()
                self._publish_joint(joint)
        self._status = wire.array(now_s, statuses)
        if statuses:
            self._tell()

    def _tell(self) -> None:
        """Silence holds the start: a node that has never heard the executor cannot miss it."""
        if self._status is not None and self.executor_silent_s < math.inf:
            self._status.header.frame_id = self.signature
            self._publish_status(self._status)

    def _relay_readings(self, now_s: float) -> None:
        readings = [reading for source in self._sources for reading in source.poll(now_s)]
        # On a stepped clock the stamp says up to when the readings are complete.
        stamp_s = self._feed.complete_s if self._feed and self.rig.lockstep else now_s
        # It is repeated, since the executor waits for it and may have subscribed late.
        stepped = self._feed and self.rig.lockstep and stamp_s > -math.inf
        if readings or (stepped and (stamp_s > self._relayed_s or self._repeat_due())):
            self._relayed_s = stamp_s
            self._publish_readings(wire.readings_message(stamp_s, readings, self.signature))

    def close(self) -> None:
        for driver in (self._charger, self._rotator, *self._sources):
            if driver is not None:
                with suppress(HardwareFault, OSError):
                    driver.close()
        if self._brake is not None and self.mission.under_way:
            self._brake()
