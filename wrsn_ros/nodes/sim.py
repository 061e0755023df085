"""The sim node: the clock, the wheels and the field, whichever the rig leaves simulated."""

from diagnostic_msgs.msg import DiagnosticArray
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
from wrsn_ros.model.geometry import Pose
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.gazebo import GazeboTruth
from wrsn_ros.nodes.node import HEARTBEAT_S, LATCHED, RELIABLE, StackNode

# ROS takes a time of zero to mean that there is no clock yet.
_FIRST_TICK_S = 1.0
_ODOMETRY_PERIOD_S = 0.02


class SimNode(StackNode):
    def __init__(self, name: str, request: EndRequest) -> None:
        super().__init__(name, request)
        rig, scenario = self.rig, self.job.loaded_scenario
        self._field = self.job.field_type.for_rig(scenario, rig)
        self._wheels = rig.base.wheels(scenario) if isinstance(rig.base, SimBaseSettings) else None
        self._pose: Pose | None = None
        self._rotator_rad = 0.0
        self._reports: list[tuple[float, ChargerState]] = []
        self._charger = ChargerState()
        self._complete_s = 0.0
        self._time_s = self._wanted_s = _FIRST_TICK_S
        self._odometry = Odometry(child_frame_id="base_link")
        self._odometry.header.frame_id = "map"
        self._heartbeat_due, self._odometry_due = Every(HEARTBEAT_S), Every(_ODOMETRY_PERIOD_S)
        self._publish_status = self.publisher(DiagnosticArray, "sim/status")
        self._gazebo = GazeboTruth(self) if rig.simulator else None
        if self._wheels is not None:
            self._publish_odometry = self.publisher(Odometry, "odom")
            self.create_subscription(Twist, "cmd_vel", self._hear_velocity, RELIABLE)
        elif self._gazebo is None:
            # With a real base, the best truth there is is where the executor believes it to be.
            self.subscribe(PoseStamped, "mission/pose", self._hear_pose)
        self._briefed = False
        self.create_subscription(String, "plan", self._hear_plan, LATCHED)
        if rig.lockstep:
            self._publish_clock = self.publisher(Clock, "clock")
            self.create_subscription(TimeReference, "sim/step", self._hear_step, RELIABLE)
        if self._field is not None:
            self._publish_readings = self.publisher(DiagnosticArray, "sim/readings")
            self._publish_truth = self.latched_publisher(Float64MultiArray, "sim/truth")
            for host in {rig.host_of(rig.charger), rig.host_of(rig.rotator)}:
                self.create_subscription(DiagnosticArray, f"{host}/status", self._hear, RELIABLE)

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

    def _hear(self, message: DiagnosticArray) -> None:
        for status in message.status:
            if status.name == "rotator":
                self._rotator_rad = wire.from_status(RotatorState, status).angle_rad
            elif status.name == "charger":
                state = wire.from_status(ChargerState, status)
                self._reports.append((wire.from_stamp(message.header.stamp), state))

    def step(self) -> None:
        heartbeat, faults = self._heartbeat_due(), []
        if (gazebo := self._gazebo) is not None:
            self._pose = gazebo.pose
            if gazebo.rotator_rad is not None:
                self._rotator_rad = gazebo.rotator_rad
            faults = [wire.fault_status(gazebo.fault)] if gazebo.fault else []
            # Silence holds the start: with no true pose, nothing can be harvested.
            heartbeat = heartbeat and (gazebo.pose is not None or bool(faults))
        if heartbeat:
            self._publish_status(wire.array(self.now_s, faults, self.role))
        if self._pose is not None:
            self._shine(self._pose, heartbeat)
            if not self.rig.lockstep:
                if self._wheels is not None and self._odometry_due():
                    self._roll(self.now_s)
            elif self._wanted_s > self._time_s or heartbeat:
                self._time_s = self._wanted_s
                self._publish_clock(Clock(clock=wire.to_stamp(self._time_s)))
                self._roll(self._time_s)
        self.leave_when_free()

    def _roll(self, now_s: float) -> None:
        wheels, odometry = self._wheels, self._odometry
        assert wheels is not None
        wheels.advance(now_s)
        self._pose = wheels.pose
        odometry.header.stamp = wire.to_stamp(now_s)
        wire.fill_pose(odometry.pose.pose, wheels.pose)
        odometry.twist.twist.linear.x = float(wheels.forward_mps)
        odometry.twist.twist.angular.z = float(wheels.turn_radps)
        self._publish_odometry(odometry)

    def _shine(self, pose: Pose, heartbeat: bool) -> None:
        reports, self._reports = self._reports, []
        if self._field is None:
            return
        beam, lit = Pose(pose.x, pose.y, pose.yaw_rad + self._rotator_rad), False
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
            self._publish_readings(wire.readings_message(self._complete_s, readings, self.role))
