"""One NavigateToPose goal, and how it ends."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from wrsn_ros.drivers.protocols import Progress

_CANCEL_AGAIN_S = 0.5
_log = logging.getLogger(__name__)


@dataclass
class Errand:
    """One goal, from being sent until Nav2 has said that it is over."""

    accepted: Any
    sent_s: float
    deadline_s: float
    result: Any = None
    cancelled: Any = None
    unwanted_since_s: float | None = None
    cancel_sent_s: float = -math.inf
    rejected: bool = False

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
            self.rejected = True
            return Progress.FAILED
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
