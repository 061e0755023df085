"""Gazebo's server in the sim node: each robot's ROS topics, in step with the executor's clock."""

import logging
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs import msg as geometry
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Float64, String

from wrsn_ros.bringup.processes import external
from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.odometry import planar_pose
from wrsn_ros.drivers.rotators.joint import JointSettings
from wrsn_ros.gazebo.painter import Painter
from wrsn_ros.gazebo.robot import BASE_LINK, ROTATOR_JOINT
from wrsn_ros.gazebo.scenery import Scenery, Track
from wrsn_ros.gazebo.server import Robot, Server, stamp_s
from wrsn_ros.gazebo.world import world_sdf
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import SensorAccount
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import LATCHED, RELIABLE, StackNode
from wrsn_ros.nodes.robot_bus import robot_buses

_log = logging.getLogger(__name__)
_FIX_PERIOD_S = 0.2
_ROTATOR_PATIENCE_S = 5.0
_SAME_TOUCH_S = 2.0
_STILL = 1e-3  # m/s and rad/s
# Shares of the rig's start-up time. Speak before the executor, which knows less about the cause.
_WINDOW_SHARE, _LIDAR_SHARE = 0.5, 0.8


class RobotTopics:
    """What `ros_gz_bridge` would carry for one robot."""

    def __init__(
        self, node: StackNode, robot: Robot, track: Track, lidar: bool, tell: Callable[[str], None]
    ) -> None:
        base, rotator = node.rig.base, node.rig.rotator
        assert isinstance(base, CmdVelSettings)
        self._robot, self._track, self._tell = robot, track, tell
        self._velocity, self._command_rad = (0.0, 0.0), 0.0
        self.shown_rad = 0.0  # of a rotator that is not Gazebo's joint
        self._awaited_rad: float | None = None
        self._awaited_since_s, self._aiming = 0.0, False
        self._fix_s = self._touched_s = -math.inf
        self._publish_odometry = node.publisher(Odometry, base.odom_topic)
        self._publish_truth = node.publisher(Odometry, "sim/ground_truth")
        self._publish_fix = node.publisher(geometry.PoseStamped, "sim/pose")
        self._scans = None
        if lidar:
            self._scans = node.create_publisher(LaserScan, external.scan_topic(node.rig), RELIABLE)
        velocity_type = getattr(geometry, base.message or "Twist")
        node.create_subscription(velocity_type, base.cmd_vel_topic, self._hear_velocity, RELIABLE)
        node.create_subscription(Path, "mission/path", self._hear_path, LATCHED)
        self._joint = rotator if isinstance(rotator, JointSettings) else None
        if (joint := self._joint) is not None:
            self._publish_joint = node.publisher(JointState, joint.state_topic)
            node.create_subscription(Float64, joint.command_topic, self._hear_command, RELIABLE)
            node.create_subscription(JointState, "rotator/target", self._hear_target, RELIABLE)

    def _hear_velocity(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self._velocity = (twist.linear.x, twist.angular.z)

    def _hear_command(self, message: Float64) -> None:
        self._command_rad = message.data

    def _hear_target(self, message: JointState) -> None:
        """The rotator's command comes by way of another node, and must not miss its step."""
        assert self._joint is not None
        was_aiming, self._aiming = self._aiming, bool(message.position)
        if self._aiming:
            awaited_rad = math.radians(self._joint.to_device_deg(message.position[0]))
        elif was_aiming:
            awaited_rad = self._joint_rad  # A stop is a command to stay.
        else:
            return
        if awaited_rad != self._awaited_rad:
            self._awaited_rad, self._awaited_since_s = awaited_rad, time.monotonic()

    def _hear_path(self, message: Path) -> None:
        places = [stamped.pose.position for stamped in message.poses]
        self._track.planned = tuple((place.x, place.y) for place in places)

    @property
    def awaits_rotator(self) -> bool:
        late = self._awaited_rad not in (None, self._command_rad)
        return late and time.monotonic() - self._awaited_since_s < _ROTATOR_PATIENCE_S

    @property
    def lacks_scan(self) -> bool:
        return self._scans is not None and "scan" not in self._robot.reports

    @property
    def pose(self) -> Pose:
        return planar_pose(self._robot.reports["ground_truth"].pose)

    @property
    def _joint_rad(self) -> float:
        return self._robot.reports["joint_states"].joint[0].axis1.position

    @property
    def rotator_rad(self) -> float | None:
        return None if self._joint is None else self._joint_rad

    @property
    def moving(self) -> bool:
        twist = self._robot.reports["ground_truth"].twist
        return max(math.hypot(twist.linear.x, twist.linear.y), abs(twist.angular.z)) > _STILL

    def command(self) -> None:
        self._robot.drive(*self._velocity)
        self._robot.aim(self.shown_rad if self._joint is None else self._command_rad)

    def publish(self, now_s: float) -> None:
        reports, stamp = self._robot.reports, wire.to_stamp(now_s)
        truth = _odometry(reports["ground_truth"], stamp, "map")
        self._publish_truth(truth)
        if now_s - self._fix_s >= _FIX_PERIOD_S - 1e-6 or now_s == self._fix_s:
            self._fix_s = now_s
            self._publish_fix(geometry.PoseStamped(header=truth.header, pose=truth.pose.pose))
        if self._joint is not None:
            joint = JointState(name=[ROTATOR_JOINT], position=[self._joint_rad])
            joint.header.stamp = stamp
            self._publish_joint(joint)
        if self._scans is not None and "scan" in reports:
            self._scans.publish(_scan(reports["scan"], now_s))
        self._tell_of_touches()
        self._publish_odometry(_odometry(reports["odom"], stamp, "odom"))

    def _tell_of_touches(self) -> None:
        for time_s, model in self._robot.take_touches():
            if time_s - self._touched_s > _SAME_TOUCH_S:
                x, y, _ = self.pose
                self._tell(f"touched {model} at ({x:.2f}, {y:.2f})")
            self._touched_s = time_s


def _odometry(report: Any, stamp: Any, frame: str) -> Odometry:
    message = Odometry(child_frame_id=BASE_LINK)
    message.header.stamp, message.header.frame_id = stamp, frame
    wire.fill_pose(message.pose.pose, planar_pose(report.pose))
    twist = message.twist.twist
    twist.linear.x, twist.linear.y = report.twist.linear.x, report.twist.linear.y
    twist.angular.z = report.twist.angular.z
    return message


def _scan(report: Any, now_s: float) -> LaserScan:
    message = LaserScan(
        angle_min=report.angle_min,
        angle_max=report.angle_max,
        angle_increment=report.angle_step,
        range_min=report.range_min,
        range_max=report.range_max,
    )
    message.header.stamp = wire.to_stamp(min(stamp_s(report), now_s))
    message.header.frame_id = BASE_LINK
    message.ranges.frombytes(np.asarray(report.ranges, dtype=np.float32).tobytes())
    return message


class SteppedGazebo:
    """After a `fault` the world stands still, and the mission is about to end."""

    def __init__(self, node: StackNode) -> None:
        job, scenario = node.job, node.job.loaded_scenario
        self.fault = ""
        self.robots: list[RobotTopics] = []
        self.scenery = Scenery(scenario, count := scenario.robot.count)
        self._window, lidar = external.has_window(job), external.has_lidar(job)
        self._began_s, self._startup_s = time.monotonic(), node.rig.safety.startup_s
        self._seen_s = 0.0
        world = world_sdf(scenario, *external.start_poses(job), speed=None, lidar=lidar)
        try:
            speed = job.speed if self._window else None
            self._server = Server(world, count, lidar=lidar, speed=speed)
        except HardwareFault as fault:
            self.fault = str(fault)
            return
        if job.policy is None:
            node.create_subscription(DiagnosticArray, "mission/energy", self._hear_energy, LATCHED)
        self._painter = Painter(self._server.node, self.scenery)
        self._publish_note = node.publisher(String, "mission/note")
        for number, bus in enumerate(robot_buses(node)):
            tell = partial(self._tell, f"robot {number}" if count > 1 else "the robot")
            track = self.scenery.tracks[number]
            self.robots.append(RobotTopics(bus, self._server.robots[number], track, lidar, tell))

    def _tell(self, who: str, what: str) -> None:
        _log.warning(text := f"Gazebo: {who} {what}")
        self._publish_note(String(data=text))

    def _hear_energy(self, message: DiagnosticArray) -> None:
        accounts = [wire.from_status(SensorAccount, status) for status in message.status]
        self.scenery.shares = np.array(
            [1.0 if a.served else min(a.received_j / a.demand_j, 0.99) for a in accounts]
        )

    def is_ready(self) -> bool:
        """Whether the mission may start: the lidar sees, and the window shows the field."""
        if not self.robots:
            return False
        share = (time.monotonic() - self._began_s) / self._startup_s
        if any(robot.lacks_scan for robot in self.robots):
            if share > _LIDAR_SHARE:
                self.fault = self.fault or "Gazebo's lidar gives no scan: it needs OpenGL or EGL"
            return False
        return not self._window or self._painter.has_painted or share > _WINDOW_SHARE

    def is_stepping(self) -> bool:
        """Whether the server has moved since the last call, or was paused by its user."""
        earlier_s, self._seen_s = self._seen_s, self._server.time_s
        return self._server.paused or self._seen_s > earlier_s

    def head_for(self, time_s: float) -> None:
        for robot in self.robots:
            robot.command()
        self._server.head_for(time_s)

    def wait(self, timeout_s: float) -> bool:
        try:
            arrived = self._server.wait(timeout_s)
        except HardwareFault as fault:
            self.fault = self.fault or str(fault)
            return False
        for number, robot in enumerate(self.robots) if arrived else ():
            self.scenery.note_position(number, robot.pose[:2])
        return arrived
