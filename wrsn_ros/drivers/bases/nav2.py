"""A base that Nav2 drives, one NavigateToPose goal for each corner of the way."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.bases.odometry import Odometer, PoseSettings
from wrsn_ros.drivers.protocols import BaseState, Bus, Goal, Progress
from wrsn_ros.drivers.settings import BaseSettings, Context
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Point, Pose

_SPARE_S = 60.0
_SLOWEST_SHARE = 0.25
_ANSWER_S = 5.0
_CANCEL_AGAIN_S = 0.5
_log = logging.getLogger(__name__)


class Nav2Settings(BaseSettings, PoseSettings):
    """The tolerances are to match Nav2's goal checker, whose defaults these are."""

    needs_ros: ClassVar[bool] = True

    action: str = "navigate_to_pose"
    map_frame: str = "map"
    behavior_tree: str = ""
    pose_topic: str | None = "amcl_pose"
    tolerance_m: PositiveFloat = 0.25
    tolerance_deg: float = Field(14.4, gt=0, le=45)
    timeout_s: PositiveFloat | None = None

    def build(self, context: Context) -> "Nav2Base":
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise InputError(
                "the nav2 driver needs nav2_msgs: source a ROS installation that has Nav2"
            ) from None
        assert context.bus is not None
        return Nav2Base(
            self,
            context.bus,
            NavigateToPose,
            context.scenario.robot.speed_mps,
            self.brake(context),
        )

    def brake(self, context: Context) -> Callable[[], None]:
        from action_msgs.srv import CancelGoal

        assert context.bus is not None
        client = context.bus.service_client(CancelGoal, f"{self.action}/_action/cancel_goal")
        # A request that names no goal cancels them all.
        return lambda: client.call_async(CancelGoal.Request())


@dataclass
class _Errand:
    """One goal, from being sent until Nav2 has said that it is over."""

    accepted: Any
    sent_s: float
    deadline_s: float
    result: Any = None
    cancelled: Any = None
    unwanted_since_s: float | None = None
    cancel_sent_s: float = -math.inf

    def unwanted_for_s(self, now_s: float) -> float:
        return 0.0 if self.unwanted_since_s is None else now_s - self.unwanted_since_s

    def outcome(self, now_s: float, cancel_all: Callable[[], None]) -> Progress:
        from action_msgs.msg import GoalStatus
        from action_msgs.srv import CancelGoal

        cancel_due = now_s - self.cancel_sent_s > _CANCEL_AGAIN_S
        if not self.accepted.done():
            # ROS may lose the answer to a goal that Nav2 is driving all the same.
            if cancel_due and self.unwanted_for_s(now_s) > _CANCEL_AGAIN_S:
                self.cancel_sent_s = now_s
                cancel_all()
            return Progress.UNDER_WAY
        if not (handle := self.accepted.result()).accepted:
            return self._failed("rejected the goal; is it active?")
        self.result = self.result or handle.get_result_async()
        if self.result.done():
            if (end := self.result.result()).status == GoalStatus.STATUS_SUCCEEDED:
                return Progress.ARRIVED
            # Which fields tell why depends on the release of Nav2.
            why = getattr(end.result, "error_msg", "") or getattr(end.result, "error_code", 0)
            return self._failed(f"gave the goal up (error: {why})" if why else "gave the goal up")
        answer = self.cancelled.result() if self.cancelled and self.cancelled.done() else None
        if answer and answer.return_code == CancelGoal.Response.ERROR_UNKNOWN_GOAL_ID:
            return Progress.FAILED  # Nav2 was restarted, and will send no result.
        if self.unwanted_since_s is not None and cancel_due:
            self.cancelled, self.cancel_sent_s = handle.cancel_goal_async(), now_s
        return Progress.UNDER_WAY

    def _failed(self, how: str) -> Progress:
        if self.unwanted_since_s is None:
            _log.warning("Nav2 %s", how)
        return Progress.FAILED


class Nav2Base:
    def __init__(
        self,
        settings: Nav2Settings,
        bus: Bus,
        action_type: Any,
        speed_mps: float,
        cancel_all: Callable[[], None],
    ) -> None:
        self._settings, self._bus, self._action_type = settings, bus, action_type
        self._speed_mps, self._cancel_all = speed_mps, cancel_all
        self._client = bus.action_client(action_type, settings.action)
        self._odometer = Odometer(settings, bus)
        self._pose: Pose | None = None
        self._goal: Goal | None = None
        self._corners: list[Point] = []
        self._errand: _Errand | None = None
        self._ended: Progress | None = None
        self.coast_s = 0.0

    def anchor(self, pose: Pose) -> None:
        self._odometer.anchor(pose)

    def poll(self, now_s: float) -> BaseState:
        self._watch(now_s)
        state = self._odometer.poll(now_s)
        self._pose, errand, troubles = state.pose, self._errand, [state.note]
        if not self._client.server_is_ready():
            troubles.append(f"Nav2 does not offer {self._settings.action}; is it up and active?")
        elif errand is not None and errand.unwanted_for_s(now_s) > _ANSWER_S:
            troubles.append("Nav2 does not confirm that its goal is cancelled")
        note = "; ".join(filter(None, troubles))
        # While Nav2 has a goal it may move at any moment, even if it stands now.
        return replace(state, still=state.still and errand is None, ready=not note, note=note)

    def _watch(self, now_s: float) -> None:
        if (errand := self._errand) is None:
            return
        if (outcome := errand.outcome(now_s, self._cancel_all)) is not Progress.UNDER_WAY:
            self._errand = None
            self._ended = outcome if errand.unwanted_since_s is None else None

    def follow(self, now_s: float, goal: Goal) -> Progress:
        assert self._pose is not None
        if goal is not self._goal:
            self.stop(now_s)
            self._goal, self._ended = goal, None
            self._corners = list(goal.points) or [self._pose[:2]]
        ended, self._ended = self._ended, None
        if ended is Progress.FAILED:
            return ended
        if ended is Progress.ARRIVED:
            del self._corners[0]
        if not self._corners:
            return Progress.ARRIVED
        if (errand := self._errand) is None:
            self._errand = self._send(now_s, self._pose, goal)
        elif errand.unwanted_since_s is None:
            unanswered = not errand.accepted.done() and now_s - errand.sent_s > _ANSWER_S
            if unanswered or now_s > errand.deadline_s:
                _log.warning("Nav2 has not reached its goal in %.0f s", now_s - errand.sent_s)
                self.stop(now_s)
                return Progress.FAILED
        return Progress.UNDER_WAY

    def _send(self, now_s: float, pose: Pose, goal: Goal) -> _Errand:
        settings, corners = self._settings, self._corners
        while len(corners) > 1 and math.dist(pose[:2], corners[0]) <= settings.tolerance_m:
            del corners[0]
        (x, y), distance_m = corners[0], math.dist(pose[:2], corners[0])
        if len(corners) > 1:
            yaw_rad = math.atan2(corners[1][1] - y, corners[1][0] - x)
        elif goal.yaw_rad is not None:
            yaw_rad = goal.yaw_rad
        else:
            yaw_rad = math.atan2(y - pose.y, x - pose.x)
        request = self._action_type.Goal(behavior_tree=settings.behavior_tree)
        header, target = request.pose.header, request.pose.pose
        header.stamp, header.frame_id = self._bus.stamp(), settings.map_frame
        target.position.x, target.position.y = float(x), float(y)
        target.orientation.z, target.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        allowed_s = settings.timeout_s or _SPARE_S + distance_m / (_SLOWEST_SHARE * self._speed_mps)
        return _Errand(self._client.send_goal_async(request), now_s, now_s + allowed_s)

    def stop(self, now_s: float) -> None:
        if self._errand is not None and self._errand.unwanted_since_s is None:
            self._errand.unwanted_since_s = now_s
        self._watch(now_s)

    def describe(self) -> str:
        assert self._pose is not None
        place = f"({self._pose.x:.2f}, {self._pose.y:.2f})"
        return f"Nav2 offers {self._settings.action}, and the robot is at {place}"

    def close(self) -> None:
        if self._errand is not None:
            self._cancel_all()
