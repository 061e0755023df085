"""Nav2 as Jazzy's 1.3.13 has it, with the defaults of nav2_bringup, on a real action server.

From its source: the life cycle and the rejection of goals while inactive, the stateful goal
checker and its parameters, the velocity smoother between `cmd_vel_nav` and `cmd_vel`, and when
AMCL publishes. The planner and the controller are not Nav2's: it heads straight for its goal.
"""

import math

from drivers.bases.robots import Period, fill, seconds
from ros_messages import import_messages

from wrsn_ros.drivers.bases.odometry import planar_pose
from wrsn_ros.model.geometry import wrap_angle


class Navigator:
    """`manner` is how it treats goals: drive, abort, stall, or stall and ignore cancels."""

    def __init__(self, robot, *, life_cycle=True):
        import_messages("nav2_msgs")
        from geometry_msgs.msg import PoseWithCovarianceStamped, TwistStamped
        from lifecycle_msgs.srv import GetState
        from nav2_msgs.action import NavigateToPose
        from rcl_interfaces.srv import GetParameters
        from rclpy.action import ActionServer, CancelResponse

        self.robot, bus, node = robot, robot.bus, robot.bus.node
        self.manner, self.active = "drive", True
        self.parameters = {
            "goal_checker_plugins": ["general_goal_checker"],
            "general_goal_checker.xy_goal_tolerance": 0.25,
            "general_goal_checker.yaw_goal_tolerance": 0.25,
        }
        # As when the goal lies in an obstacle, and the planner ends its path at a free cell.
        self.short_by_m = 0.0
        self.goals, self.cancelled, self.rejected = [], 0, 0
        self._types = NavigateToPose, TwistStamped, PoseWithCovarianceStamped
        self._handle = self._over = self._command = self._fixed_at = None
        self._near, self._commanded_s = False, -math.inf
        self._due, self._fix_due = Period(0.05), Period(0.5)
        self._publish_velocity = bus.publisher(TwistStamped, "cmd_vel")
        self._publish_fix = bus.publisher(PoseWithCovarianceStamped, "amcl_pose")
        bus.subscribe(TwistStamped, "cmd_vel_nav", self._hear_velocity)
        if life_cycle:
            node.create_service(GetState, "bt_navigator/get_state", self._tell_state)
        node.create_service(GetParameters, "controller_server/get_parameters", self._tell_values)
        self.server = ActionServer(
            node,
            NavigateToPose,
            "navigate_to_pose",
            self._execute,
            goal_callback=self._judge,
            cancel_callback=lambda _: (
                CancelResponse.REJECT if self.manner == "ignore" else CancelResponse.ACCEPT
            ),
        )

    @property
    def busy(self):
        return self._handle is not None

    def _tell_state(self, _, answer):
        state = answer.current_state
        state.id, state.label = (3, "active") if self.active else (2, "inactive")
        return answer

    def _tell_values(self, request, answer):
        from rclpy.parameter import Parameter

        if set(request.names) <= set(self.parameters):
            values = [Parameter(name, value=self.parameters[name]) for name in request.names]
            answer.values = [value.get_parameter_value() for value in values]
        return answer

    def _judge(self, _):
        from rclpy.action import GoalResponse

        self.rejected += not self.active
        return GoalResponse.ACCEPT if self.active else GoalResponse.REJECT

    async def _execute(self, handle):
        from rclpy.task import Future

        assert not self.busy, "a goal came before the last one was over"
        assert handle.request.pose.header.frame_id == "map"
        self.goals.append(planar_pose(handle.request.pose.pose))
        self._handle, self._over, self._near = handle, Future(), False
        await self._over
        return self._types[0].Result()

    def _finish(self, how):
        self._steer(0.0, 0.0)
        how()
        self._handle = None
        self._over.set_result(None)

    def _hear_velocity(self, message):
        self._steer(message.twist.linear.x, message.twist.angular.z)

    def _steer(self, forward_mps, turn_radps):
        self._command = (float(forward_mps), float(turn_radps))
        self._commanded_s = seconds(self.robot.bus.stamp())

    def tick(self):
        stamp, handle = self.robot.bus.stamp(), self._handle
        if not self._due.due(seconds(stamp)):
            return
        if handle is not None and handle.is_cancel_requested:
            self.cancelled += 1
            self._finish(handle.canceled)
        elif handle is not None and (self.manner == "abort" or not self.active):
            self._finish(handle.abort)
        elif handle is not None and self.manner == "drive":
            self._control(handle)
        self._smooth(stamp)
        self._localise(stamp)

    def _control(self, handle):
        pose, goal = self.robot.pose, self.goals[-1]
        within_m, within_rad = list(self.parameters.values())[1:]
        self._near = self._near or math.dist(pose[:2], goal[:2]) <= within_m + self.short_by_m
        bearing_rad = math.atan2(goal.y - pose.y, goal.x - pose.x)
        error_rad = wrap_angle((goal.yaw_rad if self._near else bearing_rad) - pose.yaw_rad)
        if self._near and abs(error_rad) <= within_rad:
            self._finish(handle.succeed)
        else:
            rolling = not self._near and abs(error_rad) < 0.3
            self._steer(0.22 * rolling, min(max(2 * error_rad, -1.0), 1.0))

    def _smooth(self, stamp):
        """It repeats its last command for a second, then sends a zero and falls silent."""
        if self._command is None:
            return
        timed_out = seconds(stamp) - self._commanded_s > 1.0
        message = self._types[1]()
        message.header.stamp = stamp
        if not timed_out:
            message.twist.linear.x, message.twist.angular.z = self._command
        self._command = None if timed_out else self._command
        self._publish_velocity(message)

    def _localise(self, stamp):
        """Only after 0.25 m or 0.2 rad. Repeats before the first goal stand for its latching."""
        pose, last = self.robot.pose, self._fixed_at or self.robot.pose
        moved = math.dist(pose[:2], last[:2]) > 0.25 or abs(wrap_angle(pose[2] - last[2])) > 0.2
        if moved or (not self.goals and self._fix_due.due(seconds(stamp))):
            self._fixed_at, message = pose, self._types[2]()
            message.header.stamp, message.header.frame_id = stamp, "map"
            fill(message.pose.pose, pose)
            self._publish_fix(message)
