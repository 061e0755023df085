"""Bases as their own source has them, each of which knows where it truly is.

Read: turtlebot3 2.3.6 (turtlebot3_node, the Burger's parameters and description), and
diff_drive_controller 4.42.1. Both are Jazzy's. Call `tick` often, with any clock.
"""

import math
import random
from collections import defaultdict, deque

import numpy as np
import pytest

from wrsn_ros.model.geometry import Pose, wrap_angle

pytest.importorskip("rclpy", reason='needs ROS 2: pip install ".[ros]"')

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan


def seconds(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec


def fill(message, pose):
    message.position.x, message.position.y = float(pose.x), float(pose.y)
    message.orientation.z = math.sin(pose.yaw_rad / 2)
    message.orientation.w = math.cos(pose.yaw_rad / 2)


class MemoryBus:
    """Hands real messages over at once, on a clock that the test steps. Services need a node."""

    def __init__(self, node=None):
        self.node, self.now_s = node, 100.0
        self._listeners = defaultdict(list)

    def publisher(self, message_type, topic):
        def publish(message):
            for listened_for, hear in self._listeners[topic]:
                if listened_for is message_type:
                    hear(message)

        return publish

    def subscribe(self, message_type, topic, hear):
        self._listeners[topic].append((message_type, hear))

    subscribe_state = subscribe

    def listener_types(self, topic):
        return {f"geometry_msgs/msg/{kind.__name__}" for kind, _ in self._listeners[topic]}

    def action_client(self, action_type, name):
        from rclpy.action import ActionClient

        return ActionClient(self.node, action_type, name)

    def service_client(self, service_type, name):
        return self.node.create_client(service_type, name)

    def stamp(self):
        return Time(sec=int(self.now_s), nanosec=int(self.now_s % 1 * 1e9))


class NodeBus(MemoryBus):
    """Real topics, for a stand-in that other processes talk to."""

    def publisher(self, message_type, topic):
        return self.node.create_publisher(message_type, topic, 10).publish

    def subscribe(self, message_type, topic, hear):
        # Only the latest command, or a busy machine would add a queue's worth of delay.
        self.node.create_subscription(message_type, topic, hear, 1)

    def stamp(self):
        return self.node.get_clock().now().to_msg()


class Period:
    def __init__(self, period_s):
        self._period_s, self._due_s = period_s, -math.inf

    def due(self, now_s):
        if due := now_s >= self._due_s - 1e-6:
            self._due_s = max(self._due_s, now_s - self._period_s / 2) + self._period_s
        return due


class Robot:
    """Wheels, with faults that any base may have."""

    limits = (1.0, 3.0)
    accelerations = (1.5, 5.0)
    odom_period_s = 0.02

    def __init__(self, bus, prefix="", dead_band=(0, 0), latency_s=0.0, signs=(1, 1)):
        self.bus, self.dead_band, self.latency_s, self.signs = bus, dead_band, latency_s, signs
        self.pose = self._odom = Pose(0.0, 0.0)
        self.velocity = self.asked = (0.0, 0.0)
        self.track = []  # time, x, y, yaw, forward speed
        self._commands, self._now_s = deque(), None
        self._odom_due = Period(self.odom_period_s)
        self._publish = bus.publisher(Odometry, f"{prefix}odom")
        bus.subscribe(TwistStamped, f"{prefix}cmd_vel", self._hear)

    def _hear(self, message):
        self._commands.append((seconds(self.bus.stamp()) + self.latency_s, message))

    def obey(self, now_s, message):
        raise NotImplementedError

    def wanted(self, now_s):
        return self.asked

    def reported(self):
        return self.velocity

    def tick(self):
        now_s = seconds(self.bus.stamp())
        step_s, self._now_s = now_s - (self._now_s or now_s), now_s
        while self._commands and self._commands[0][0] <= now_s:
            self.obey(now_s, self._commands.popleft()[1])
        forward, turn = self.wanted(now_s)
        forward *= abs(forward) >= self.dead_band[0]
        turn *= bool(forward) or abs(turn) >= self.dead_band[1]
        self.velocity = tuple(
            now + min(max(min(max(wanted, -most), most) - now, -accel * step_s), accel * step_s)
            for now, wanted, most, accel in zip(
                self.velocity, (forward, turn), self.limits, self.accelerations, strict=True
            )
        )
        way_m, turn_rad = (rate * step_s for rate in self.velocity)
        self.pose = _moved(self.pose, way_m, turn_rad)
        self._odom = _moved(self._odom, way_m * self.signs[0], turn_rad * self.signs[1])
        self.track.append((now_s, *self.pose, self.velocity[0]))
        reported = self.reported()
        if self._odom_due.due(now_s):
            odometry = Odometry(child_frame_id="base_footprint")
            odometry.header.stamp, odometry.header.frame_id = self.bus.stamp(), "odom"
            fill(odometry.pose.pose, self._odom)
            odometry.twist.twist.linear.x = float(reported[0] * self.signs[0])
            odometry.twist.twist.angular.z = float(reported[1] * self.signs[1])
            self._publish(odometry)


def _moved(pose, way_m, turn_rad):
    x, y, yaw_rad = pose
    along_rad = yaw_rad + turn_rad / 2
    x, y = x + way_m * math.cos(along_rad), y + way_m * math.sin(along_rad)
    return Pose(x, y, wrap_angle(yaw_rad + turn_rad))


class TurtleBot3(Robot):
    """A Burger. It cuts commands down to whole hundredths, and keeps the last one for ever."""

    limits = (0.22, 2.84)
    odom_period_s = 0.05

    def obey(self, now_s, message):
        twist = message.twist
        self.asked = (int(twist.linear.x * 100) / 100, int(twist.angular.z * 100) / 100)


class DiffDriveController(Robot):
    """A command is void 0.5 s after its stamp. Odometry's speeds are means of the last ten."""

    def __init__(self, *arguments, **faults):
        super().__init__(*arguments, **faults)
        self._stamp_s, self._recent = -math.inf, deque(maxlen=10)

    def obey(self, now_s, message):
        stamp_s = (seconds(message.header.stamp) or now_s) + self.latency_s
        if now_s - stamp_s < 0.5:
            self._stamp_s, self.asked = stamp_s, (message.twist.linear.x, message.twist.angular.z)

    def wanted(self, now_s):
        return self.asked if now_s - self._stamp_s <= 0.5 else (0.0, 0.0)

    def reported(self):
        self._recent.append(self.velocity)
        return tuple(sum(axis) / len(self._recent) for axis in zip(*self._recent, strict=True))


class Laser:
    """360 rays at 5 Hz, with 1 cm of noise. It sees `discs` (x, y, radius) and a map's walls."""

    def __init__(self, robot, grid=None, mount=(0.0, 0.0, 0.0), range_min_m=0.12, view_deg=360):
        self.discs, self.on, self.no_return, self.sense = [], True, math.inf, 1
        self._robot, self._grid, self._mount, self._range_min_m = robot, grid, mount, range_min_m
        self._angles_rad = np.radians(np.arange(view_deg) - (view_deg < 360) * view_deg / 2)
        self._due, self._noise = Period(0.2), random.Random(0)
        self._publish = robot.bus.publisher(LaserScan, "scan")

    def tick(self):
        stamp, (x, y, yaw_rad) = self._robot.bus.stamp(), self._robot.pose
        if not (self.on and self._due.due(seconds(stamp))):
            return
        origin = complex(x, y) + complex(*self._mount[:2]) * np.exp(1j * yaw_rad)
        rays = np.exp(1j * (yaw_rad + self._mount[2] + self.sense * self._angles_rad))
        ranges_m = np.full(len(rays), math.inf)
        for disc_x, disc_y, radius_m in self.discs:
            seen = (complex(disc_x, disc_y) - origin) / rays
            hit = (np.abs(seen.imag) < radius_m) & (seen.real > 0)
            to_m = seen.real[hit] - np.sqrt(radius_m**2 - seen.imag[hit] ** 2)
            ranges_m[hit] = np.minimum(ranges_m[hit], to_m)
        if (grid := self._grid) is not None:
            steps_m = np.arange(0.1, 1.8, 0.01)
            points = origin + rays[:, None] * steps_m
            cells = grid.in_cells(np.stack([points.real, points.imag], axis=-1)).astype(int)
            cells = np.clip(cells, 0, np.array(grid.cells.shape[::-1]) - 1)
            walls = grid.cells[cells[..., 1], cells[..., 0]] != 0
            to_m = np.where(walls.any(axis=1), steps_m[walls.argmax(axis=1)], math.inf)
            ranges_m = np.minimum(ranges_m, to_m)
        ranges_m += [self._noise.gauss(0, 0.01) for _ in rays]
        ranges_m[(ranges_m < self._range_min_m) | (ranges_m > 3.5)] = self.no_return
        scan = LaserScan(range_min=self._range_min_m, range_max=3.5, ranges=ranges_m.tolist())
        scan.angle_min, scan.angle_max = self._angles_rad[[0, -1]].tolist()
        scan.angle_increment = math.radians(1)
        scan.header.stamp, scan.header.frame_id = stamp, "base_scan"
        self._publish(scan)
