"""What a robot under Nav2 shows to ROS: an action server, odometry and a localiser."""

import math
import time
from pathlib import Path

STAND_INS = Path(__file__).parent / "stand_ins"
# Where the odometry's origin lies in the map, so that the two frames differ.
_ODOM_X = 10.0


class Navigator:
    """`manner` is how it treats goals: drive, reject, abort, stall, or stall and ignore cancels."""

    def __init__(self, node, speed_mps=2.0):
        from geometry_msgs.msg import PoseWithCovarianceStamped
        from nav2_msgs.action import NavigateToPose, target_of
        from nav_msgs.msg import Odometry
        from rclpy.action import ActionServer, CancelResponse, GoalResponse

        self.manner, self.speed_mps = "drive", speed_mps
        self.pose = (0.0, 0.0, 0.0)
        self.goals, self.cancelled, self.moved_s = [], 0, []
        self._type, self._target_of = NavigateToPose, target_of
        self._handle = self._over = None
        self._ticked_s = time.monotonic()
        self._odometry = node.create_publisher(Odometry, "odom", 10)
        self._fixes = node.create_publisher(PoseWithCovarianceStamped, "amcl_pose", 10)
        self.server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=lambda _: (
                GoalResponse.REJECT if self.manner == "reject" else GoalResponse.ACCEPT
            ),
            cancel_callback=lambda _: (
                CancelResponse.REJECT if self.manner == "ignore" else CancelResponse.ACCEPT
            ),
        )
        node.create_timer(0.04, self._tick)

    @property
    def busy(self):
        return self._handle is not None

    async def _execute(self, handle):
        from rclpy.task import Future

        assert not self.busy, "a goal came before the last one was over"
        self.goals.append(self._target_of(handle.request))
        self._handle, self._over = handle, Future()
        await self._over
        return self._type.Result()

    def _finish(self, how):
        how()
        self._handle = None
        self._over.set_result(None)

    def _tick(self):
        now_s, handle, speed_mps = time.monotonic(), self._handle, 0.0
        reach_m, self._ticked_s = self.speed_mps * (now_s - self._ticked_s), now_s
        if handle is not None and handle.is_cancel_requested:
            self.cancelled += 1
            self._finish(handle.canceled)
        elif handle is not None and self.manner == "abort":
            self._finish(handle.abort)
        elif handle is not None and self.manner == "drive":
            (x, y, _), (to_x, to_y, yaw_rad) = self.pose, self.goals[-1]
            share = min(reach_m / max(math.hypot(to_x - x, to_y - y), 1e-9), 1.0)
            self.pose = (x + share * (to_x - x), y + share * (to_y - y), yaw_rad)
            self.moved_s.append(now_s)
            speed_mps = self.speed_mps
            if share == 1:
                self._finish(handle.succeed)
        self._publish(self._odometry, _ODOM_X, speed_mps)
        if not self.moved_s:
            self._publish(self._fixes, 0.0)

    def _publish(self, publisher, origin_x, speed_mps=0.0):
        message = publisher.msg_type()
        pose, (x, y, yaw_rad) = message.pose.pose, self.pose
        pose.position.x, pose.position.y = x - origin_x, y
        pose.orientation.z, pose.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        if speed_mps:
            message.twist.twist.linear.x = speed_mps
        publisher.publish(message)
