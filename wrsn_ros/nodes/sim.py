"""The sim node: the clock, the wheels and the field, whichever the rig leaves simulated."""

import atexit
import os
import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import TimeReference
from std_msgs.msg import Float64MultiArray, String

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.drivers.bases.odometry import planar_pose
from wrsn_ros.drivers.bases.simulated import SimBaseSettings
from wrsn_ros.drivers.protocols import ChargerState, RotatorState
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.geometry import Pose
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.gazebo import GazeboTruth
from wrsn_ros.nodes.gazebo_fleet import GazeboFleet
from wrsn_ros.nodes.gazebo_server import SteppedGazebo
from wrsn_ros.nodes.node import FIRST_TICK_S, HEARTBEAT_S, LATCHED, PLAN_TOPIC, RELIABLE, StackNode
from wrsn_ros.sim.draining import DrainingField

_ODOMETRY_PERIOD_S = 0.02
_LONGEST_WAIT_S = 0.05
_EXECUTOR_GONE_S, _RUN_OUT_S = 0.5, 6.0


class SimNode(StackNode):
    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        rig, scenario = self.rig, self.job.loaded_scenario
        self._fleet = GazeboFleet(self) if self.job.several_robots else None
        self._field = None if self._fleet else self.job.field_type.for_rig(scenario, rig)
        self._wheels = rig.base.wheels(scenario) if isinstance(rig.base, SimBaseSettings) else None
        self._pose: Pose | None = None
        self._rotator_rad = 0.0
        self._reports: list[tuple[float, ChargerState]] = []
        self._charger = ChargerState()
        self._complete_s = 0.0
        self._time_s = self._wanted_s = FIRST_TICK_S
        self._odometry = Odometry(child_frame_id="base_link")
        self._odometry.header.frame_id = "map"
        self._heartbeat_due, self._odometry_due = Every(HEARTBEAT_S), Every(_ODOMETRY_PERIOD_S)
        self._publish_status = self.publisher(DiagnosticArray, "sim/status")
        if rig.lockstep:
            self._publish_clock = self.publisher(Clock, "clock")
            # Topics are read in this order, so a step is never seen without its commands.
            self.create_subscription(TimeReference, "sim/step", self._hear_step, RELIABLE)
        bridged = rig.simulator and not rig.lockstep
        self._gazebo = GazeboTruth(self) if bridged and not self._fleet else None
        self._stepped: SteppedGazebo | None = None
        self._heading_for_s: float | None = None
        self._step_heard_s = time.monotonic()
        if rig.simulator and rig.lockstep:
            atexit.register(self._exit_now)
            self._stepped = SteppedGazebo(self)
            if not self._stepped.fault:
                self._head_for(self._stepped, FIRST_TICK_S)
        if self._wheels is not None:
            self._publish_odometry = self.publisher(Odometry, "odom")
            self.create_subscription(Twist, "cmd_vel", self._hear_velocity, RELIABLE)
        elif not rig.simulator:
            # With a real base, the best truth there is is where the executor believes it to be.
            self.subscribe(PoseStamped, "mission/pose", self._hear_pose)
        self._briefed = False
        self.create_subscription(String, PLAN_TOPIC, self._hear_plan, LATCHED)
        if self._field is not None:
            self._publish_readings = self.publisher(DiagnosticArray, "sim/readings")
            self._publish_truth = self.latched_publisher(Float64MultiArray, "sim/truth")
            for host in {rig.host_of(rig.charger), rig.host_of(rig.rotator)}:
                self.subscribe_reports(f"{host}/status", self._hear)

    def _exit_now(self) -> None:
        """Gazebo's server has no way to be stopped, and Python would wait for it."""
        os._exit(ExitStatus.FAULT if self.exit_status is None else self.exit_status)

    def _hear_pose(self, message: PoseStamped) -> None:
        self._pose = planar_pose(message.pose)

    def _hear_plan(self, message: String) -> None:
        """The wheels appear with the first plan: at home, or where a resumed run left off."""
        if self._briefed:
            return
        self._briefed, carried = True, Briefing.from_json(message.data).carried
        if self._field is not None and carried is not None:
            self._field.carry_on(carried.ledger)
        if self._wheels is not None:
            self._wheels.pose = self._pose = (carried and carried.pose) or self._wheels.pose

    def _hear_velocity(self, message: Twist) -> None:
        assert self._wheels is not None
        self._wheels.command(message.linear.x, message.angular.z)

    def _hear_step(self, message: TimeReference) -> None:
        self._wanted_s = max(self._wanted_s, wire.from_stamp(message.time_ref))
        self._step_heard_s = time.monotonic()

    def _hear(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == "rotator":
                self._rotator_rad = wire.from_status(RotatorState, status).angle_rad
            elif status.name == "charger":
                state = wire.from_status(ChargerState, status)
                self._reports.append((wire.from_stamp(message.header.stamp), state))

    def wait_s(self) -> float:
        return self.poll_s if self._heading_for_s is None else 0.0

    def step(self) -> None:
        if self._fleet is not None:
            self._fleet.brake_if_deserted()
        if self._stepped is not None:
            self._step_gazebo(self._stepped, self._heartbeat_due())
        else:
            self._step_alone(self._heartbeat_due())
        if not self._running_out():
            self.leave_when_free()

    def _running_out(self) -> bool:
        """With the executor gone, Gazebo's time goes on until the brake has stopped the robot."""
        gazebo, ending_s = self._stepped, self.ending_for_s
        if gazebo is None or gazebo.fault or ending_s is None:
            return False
        deserted = time.monotonic() - self._step_heard_s > _EXECUTOR_GONE_S
        return deserted and ending_s < _RUN_OUT_S and any(r.moving for r in gazebo.robots)

    def _step_gazebo(self, gazebo: SteppedGazebo, heartbeat: bool) -> None:
        if heartbeat and (gazebo.is_ready() or gazebo.fault):  # Silence holds the start.
            statuses = []
            if gazebo.fault:
                statuses.append(wire.fault_status(gazebo.fault))
            elif gazebo.is_stepping():
                statuses.append(DiagnosticStatus(name="stepping"))
            self._publish_status(wire.array(self.now_s, statuses, self.signature))
        if gazebo.fault:
            self._heading_for_s = None
            return
        if self._heading_for_s is None:
            if self._fleet is not None:
                self._fleet.show(gazebo)
            else:
                self._show(gazebo, heartbeat)
            if self._running_out() and self._odometry_due():  # in real time, as the brake is
                self._wanted_s = max(self._wanted_s, self._time_s + _ODOMETRY_PERIOD_S)
            ending = self.ending_for_s is not None
            awaited = any(robot.awaits_rotator for robot in gazebo.robots)
            if self._wanted_s > self._time_s and (ending or not awaited):
                self._head_for(gazebo, self._wanted_s)
        if self._heading_for_s is not None:
            if not gazebo.wait(_LONGEST_WAIT_S):
                return
            self._time_s, self._heading_for_s = self._heading_for_s, None
        elif not heartbeat:
            return
        # The clock comes last, so that whoever wakes at it finds this tick's messages.
        for robot in gazebo.robots:
            robot.publish(self._time_s)
        self._publish_clock(Clock(clock=wire.to_stamp(self._time_s)))

    def _head_for(self, gazebo: SteppedGazebo, time_s: float) -> None:
        self._heading_for_s = time_s
        gazebo.head_for(time_s)

    def _show(self, gazebo: SteppedGazebo, heartbeat: bool) -> None:
        robot = gazebo.robots[0]
        if robot.rotator_rad is not None:
            self._rotator_rad = robot.rotator_rad
        robot.shown_rad = self._rotator_rad
        self._shine(robot.pose, heartbeat)
        gazebo.scenery.tracks[0].beam = self._beam(robot.pose) if self._charger.on else None
        if isinstance(self._field, DrainingField):
            capacity_j = self.job.loaded_scenario.on_demand.capacity_j
            gazebo.scenery.shares = self._field.stored_j / capacity_j

    def _step_alone(self, heartbeat: bool) -> None:
        faults = []
        if (gazebo := self._gazebo) is not None:
            self._pose = gazebo.pose
            if gazebo.rotator_rad is not None:
                self._rotator_rad = gazebo.rotator_rad
            faults = [wire.fault_status(gazebo.fault)] if gazebo.fault else []
            # Silence holds the start: with no true pose, nothing can be harvested.
            heartbeat = heartbeat and (gazebo.pose is not None or bool(faults))
        if heartbeat:
            self._publish_status(wire.array(self.now_s, faults, self.signature))
        if self._pose is not None:
            self._shine(self._pose, heartbeat)
            if not self.rig.lockstep:
                if self._wheels is not None and self._odometry_due():
                    self._roll(self.now_s)
            elif self._wanted_s > self._time_s or heartbeat:
                self._time_s = self._wanted_s
                self._publish_clock(Clock(clock=wire.to_stamp(self._time_s)))
                self._roll(self._time_s)

    def _roll(self, now_s: float) -> None:
        wheels, odometry = self._wheels, self._odometry
        assert wheels is not None
        wheels.advance(now_s)
        self._pose = wheels.pose
        odometry.header.stamp = wire.to_stamp(now_s) if self.rig.lockstep else self.stamp()
        wire.fill_pose(odometry.pose.pose, wheels.pose)
        odometry.twist.twist.linear.x = float(wheels.forward_mps)
        odometry.twist.twist.angular.z = float(wheels.turn_radps)
        self._publish_odometry(odometry)

    def _beam(self, pose: Pose) -> Pose:
        return self.rig.antenna.beam(pose, self._rotator_rad)

    def _shine(self, pose: Pose, heartbeat: bool) -> None:
        reports, self._reports = self._reports, []
        if self._field is None:
            return
        beam, lit = self._beam(pose), False
        for self._complete_s, state in reports:
            if state != self._charger and state.start_s is not None and state.end_s is not None:
                self._field.expose(state.start_s, state.end_s, state.on, beam)
                lit = True
            self._charger = state
        if heartbeat or (lit and not self._charger.on):
            self._publish_truth(Float64MultiArray(data=self._field.harvested_j.tolist()))
        drained = bool(reports) and self._field.advance(self._complete_s)
        if lit or drained or heartbeat:
            readings = self._field.take_readings()
            message = wire.readings_message(self._complete_s, readings, self.signature)
            self._publish_readings(message)
