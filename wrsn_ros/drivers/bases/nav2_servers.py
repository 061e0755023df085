"""What Nav2's servers say of themselves: whether they are active, and their goal checker."""

import math
import time
from typing import Any, NamedTuple

from wrsn_ros.drivers.protocols import Bus

_ASK_PERIOD_S = 0.5
_LOST_S = 3.0
_DISCOVERY_S = 2.0


class GoalChecker(NamedTuple):
    name: str
    tolerance_m: float
    tolerance_rad: float | None  # a position-only checker has none


class _Question:
    """Put again and again, without blocking. `answer` is the latest."""

    def __init__(self, client: Any, request: Any) -> None:
        self._client, self._request = client, request
        self._pending: Any = None
        self._asked_s = -math.inf
        self.answer: Any = None

    def poll(self) -> Any:
        waited_s = time.monotonic() - self._asked_s
        if self._pending is not None and self._pending.done():
            self.answer, self._pending = self._pending.result(), None
        elif self._pending is not None and waited_s > _LOST_S:
            self._client.remove_pending_request(self._pending)
            self._pending = None
        if self._pending is None and waited_s > _ASK_PERIOD_S:
            self._asked_s = time.monotonic()
            if self._client.service_is_ready():
                self._pending = self._client.call_async(self._request)
            else:
                self.answer = None
        return self.answer


class Nav2Servers:
    def __init__(self, bus: Bus, navigator: str, controller: str) -> None:
        from lifecycle_msgs.srv import GetState
        from rcl_interfaces.srv import GetParameters

        self._navigator = navigator
        self._states = bus.service_client(GetState, f"{navigator}/get_state")
        self._parameters = bus.service_client(GetParameters, f"{controller}/get_parameters")
        self._state = _Question(self._states, GetState.Request())
        self._questions: dict[str, _Question] = {}
        self._first_asked_s: float | None = None
        self.goal_checker: GoalChecker | None = None

    def inactivity(self) -> str:
        """Why Nav2 would reject a goal. Nothing is known of a navigator that has no life cycle."""
        from lifecycle_msgs.msg import State

        if (answer := self._state.poll()) is None:
            return "Nav2 has not said yet that it is active" * self._states.service_is_ready()
        if answer.current_state.id == State.PRIMARY_STATE_ACTIVE:
            return ""
        return (
            f"Nav2 is not active: {self._navigator} is {answer.current_state.label}; give the "
            "localiser its initial pose, and start Nav2 with autostart:=true"
        )

    def read_goal_checker(self) -> bool:
        """Whether the reading is over, with or without a result."""
        if self.goal_checker is not None:
            return True
        self._first_asked_s = self._first_asked_s or time.monotonic()
        # One name at a time: a node answers nothing if it lacks any of those asked for.
        plugins = self._ask("goal_checker_plugins")
        if plugins and plugins[0].string_array_value:
            name = plugins[0].string_array_value[0]
            xy, yaw = (self._ask(f"{name}.{axis}_goal_tolerance") for axis in ("xy", "yaw"))
            if xy and yaw is not None and 0 < xy[0].double_value < math.inf:
                yaw_rad = yaw[0].double_value if yaw else 0.0
                self.goal_checker = GoalChecker(name, xy[0].double_value, yaw_rad or None)
                return True
        unanswered = any(question.answer is None for question in self._questions.values())
        if self._parameters.service_is_ready():
            return not unanswered
        return time.monotonic() - self._first_asked_s > _DISCOVERY_S

    def _ask(self, name: str) -> list[Any] | None:
        from rcl_interfaces.srv import GetParameters

        if name not in self._questions:
            request = GetParameters.Request(names=[name])
            self._questions[name] = _Question(self._parameters, request)
        answer = self._questions[name].poll()
        return None if answer is None else list(answer.values)
