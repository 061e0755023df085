"""A base that Nav2 drives, one NavigateToPose goal for each corner of the way.

Nav2 reports success anywhere within its goal checker. Where the rig allows it, our own steering
drives the rest.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from wrsn_ros.drivers.bases.cmd_vel import CmdVelBase, CmdVelSettings
from wrsn_ros.drivers.bases.nav2_errand import Errand
from wrsn_ros.drivers.bases.nav2_servers import Nav2Servers
from wrsn_ros.drivers.bases.odometry import Odometer
from wrsn_ros.drivers.protocols import BaseState, Bus, Goal, Progress
from wrsn_ros.drivers.settings import Context
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.geometry import Floats, Point, Pose
from wrsn_ros.model.scenario import Scenario

_STOCK_TOLERANCE_M = 0.25
_SPARE_S = 60.0
_SLOWEST_SHARE = 0.25
_ANSWER_S = 5.0
_RESEND_S = 1.0
_COASTING_S = 3.0
# Nav2 stops as it enters the tolerance, and its idea of the pose is a little older than ours.
_SLACK_M = 0.15
_HUGGING_SHARE = 1.1  # of the clearance: a corner this near to a sensor leads round it
_log = logging.getLogger(__name__)


class Nav2Settings(CmdVelSettings):
    """Without `approach`, the tolerances are to match Nav2's goal checker, as by default."""

    action: str = "navigate_to_pose"
    navigator: str = "bt_navigator"
    controller: str = "controller_server"
    behavior_tree: str = ""
    pose_topic: str | None = "amcl_pose"
    tolerance_m: PositiveFloat = _STOCK_TOLERANCE_M
    tolerance_deg: float = Field(14.4, gt=0, le=45)
    timeout_s: PositiveFloat | None = None
    activation_s: PositiveFloat = 60.0
    approach: bool = False
    approach_m: float = Field(0.5, gt=0, le=2)

    @model_validator(mode="after")
    def _fine_tolerances_with_an_approach(self) -> "Nav2Settings":
        for key in ("tolerance_m", "tolerance_deg"):
            if self.approach and key not in self.model_fields_set:
                self.__dict__[key] = CmdVelSettings.model_fields[key].default
        return self

    @property
    def velocity_topics(self) -> tuple[str, ...]:
        """Nav2's own input comes first: its smoother times out, and its collision monitor looks."""
        given = "cmd_vel_topic" in self.model_fields_set
        return (self.cmd_vel_topic,) if given else ("cmd_vel_nav", self.cmd_vel_topic)

    def beside_action(self, node: str) -> str:
        namespace, slash, _ = self.action.rpartition("/")
        return node if node.startswith("/") else namespace + slash + node

    def build(self, context: Context) -> "Nav2Base":
        try:
            from nav2_msgs.action import NavigateToPose
        except ImportError:
            raise InputError(
                "the nav2 driver needs nav2_msgs: source a ROS installation that has Nav2"
            ) from None
        assert context.bus is not None
        cancel_all = self._canceller(context.bus)
        return Nav2Base(self, context.bus, NavigateToPose, context.scenario, cancel_all)

    def _canceller(self, bus: Bus) -> Callable[[], None]:
        from action_msgs.srv import CancelGoal

        client = bus.service_client(CancelGoal, f"{self.action}/_action/cancel_goal")
        # A request that names no goal cancels them all.
        return lambda: client.call_async(CancelGoal.Request())

    def brake(self, context: Context) -> Callable[[], None]:
        assert context.bus is not None
        brakes = [self._canceller(context.bus)]
        if self.approach:
            brakes.append(super().brake(context))

        def brake() -> None:
            for each in brakes:
                each()

        return brake


class Nav2Base:
    def __init__(
        self,
        settings: Nav2Settings,
        bus: Bus,
        action_type: Any,
        scenario: Scenario,
        cancel_all: Callable[[], None],
    ) -> None:
        self._settings, self._bus, self._action_type = settings, bus, action_type
        self._scenario, self._cancel_all = scenario, cancel_all
        self._client = bus.action_client(action_type, settings.action)
        nodes = map(settings.beside_action, (settings.navigator, settings.controller))
        self._servers = Nav2Servers(bus, *nodes)
        self._helm = CmdVelBase(settings, bus, scenario) if settings.approach else None
        self.odometer = self._helm.odometer if self._helm else Odometer(settings, bus)
        self._state = BaseState(ready=False)
        self._goal: Goal | None = None
        self._corners: list[Point] = []
        self._errand: Errand | None = None
        self._ended: Progress | None = None
        self._approach: Goal | None = None
        self._unheard: str | None = None  # why we cannot approach; None until it has been asked
        self._inactivity = ""
        self._ended_s = self._rejected_s = -math.inf
        self._refused_since_s: float | None = None
        self.coast_s = 0.0

    @property
    def tolerance_m(self) -> float:
        """How near to its goal the base really stops."""
        return self._settings.tolerance_m if self._helm and not self._unheard else self._coarse_m

    @property
    def _coarse_m(self) -> float:
        if (checker := self._servers.goal_checker) is not None:
            return checker.tolerance_m
        return _STOCK_TOLERANCE_M if self._helm else self._settings.tolerance_m

    @property
    def obstructed(self) -> bool:
        return self._approach is not None and self._helm is not None and self._helm.obstructed

    @property
    def blocked_by(self) -> Floats | None:
        return self._helm.blocked_by if self._helm and self._approach else None

    def anchor(self, pose: Pose) -> None:
        self.odometer.anchor(pose)

    def poll(self, now_s: float) -> BaseState:
        self._watch(now_s)
        self._state = state = self._helm.sense(now_s) if self._helm else self.odometer.poll(now_s)
        self._inactivity = self._servers.inactivity()
        self._servers.read_goal_checker()
        errand, troubles = self._errand, [state.note]
        if not self._client.server_is_ready():
            troubles.append(f"Nav2 does not offer {self._settings.action}; is it up and active?")
        elif errand is not None and errand.unwanted_for_s(now_s) > _ANSWER_S:
            troubles.append("Nav2 does not confirm that its goal is cancelled")
        elif self._goal is None:  # Later on, a dwell need not end for it: the next drive waits.
            troubles.append(self._inactivity)
        note = "; ".join(filter(None, troubles))
        # While Nav2 has a goal it may move at any moment, even if it stands now.
        still = state.still and errand is None
        return replace(state, still=still, ready=state.ready and not note, note=note)

    def _watch(self, now_s: float) -> None:
        if (errand := self._errand) is None:
            return
        if (outcome := errand.outcome(now_s, self._cancel_all)) is Progress.UNDER_WAY:
            return
        self._errand = None
        if errand.rejected:
            self._rejected_s = now_s
        elif errand.unwanted_since_s is None:
            self._ended, self._ended_s, self._refused_since_s = outcome, now_s, None

    def follow(self, now_s: float, goal: Goal) -> Progress:
        pose = self._state.pose
        assert pose is not None
        if goal is not self._goal:
            self.stop(now_s)
            self._goal, self._ended, self._approach = goal, None, None
            self._corners = list(goal.points) or [pose[:2]]
        if self._helm is not None and self._approach is not None:
            progress, driven = self._helm.follow(now_s, self._approach), len(self._approach.points)
            if progress is not Progress.ARRIVED or driven in (0, len(self._corners)):
                return progress
            self._approach, self._corners = None, self._corners[driven:]
        if self._errand is not None:
            return self._in_time(now_s, self._errand)
        last = len(self._corners) == 1
        coasting = not self._state.still and now_s - self._ended_s < _COASTING_S
        if self._ended is Progress.ARRIVED and last and coasting:
            return Progress.UNDER_WAY
        ended, self._ended = self._ended, None
        if ended is Progress.FAILED:
            return ended
        if self._takes_over(pose, goal):
            return Progress.UNDER_WAY
        if ended is Progress.ARRIVED and last:
            return self._verdict(pose)
        if ended is Progress.ARRIVED:
            del self._corners[0]
        while len(self._corners) > 1 and math.dist(pose[:2], self._corners[0]) <= self._coarse_m:
            del self._corners[0]
        if self._inactivity or now_s - self._rejected_s < _RESEND_S:
            self._wait_for_activation(now_s)
        elif not self._takes_over(pose, goal):
            self._errand = self._send(now_s, pose, goal)
        return Progress.UNDER_WAY

    def _in_time(self, now_s: float, errand: Errand) -> Progress:
        unanswered = not errand.accepted.done() and now_s - errand.sent_s > _ANSWER_S
        if errand.unwanted_since_s is not None or not (unanswered or now_s > errand.deadline_s):
            return Progress.UNDER_WAY
        _log.warning("Nav2 has not reached its goal in %.0f s", now_s - errand.sent_s)
        self.stop(now_s)
        return Progress.FAILED

    def _takes_over(self, pose: Pose, goal: Goal) -> bool:
        """Begin to steer, if the end of the way is near, or a sensor that Nav2 would cut past."""
        if self._helm is None or not (count := self._ours_to_drive(pose)):
            return False
        told, self._unheard = self._unheard, self._helm.velocities.connect()
        if not self._unheard:
            yaw_rad = goal.yaw_rad if count == len(self._corners) else None
            self._approach = Goal(tuple(self._corners[:count]) if goal.points else (), yaw_rad)
        elif self._unheard != told:
            _log.warning("The robot will stop where Nav2 leaves it, since %s", self._unheard)
        return self._approach is not None

    def _ours_to_drive(self, pose: Pose) -> int:
        """How many of the next corners."""
        most_m, scenario = self._settings.approach_m, self._scenario
        legs_m = [math.dist(*leg) for leg in pairwise([pose[:2], *self._corners])]
        for count, corner in enumerate(self._corners):
            if sum(legs_m[count:]) <= most_m:
                break
            gap_m = np.hypot(*(scenario.sensors.xy - corner).T).min(initial=math.inf)
            if legs_m[count] > most_m or gap_m > _HUGGING_SHARE * scenario.robot.clearance_m:
                return count
        return len(self._corners)

    def _verdict(self, pose: Pose) -> Progress:
        """Nav2 also succeeds at the nearest free place to a goal that it cannot reach."""
        off_m = math.dist(pose[:2], self._corners[0])
        if off_m <= max(self._coarse_m, _STOCK_TOLERANCE_M) + _SLACK_M:
            return Progress.ARRIVED
        _log.warning("Nav2 reports success, but the robot is %.2f m from the goal", off_m)
        return Progress.FAILED

    def _wait_for_activation(self, now_s: float) -> None:
        why = self._inactivity or "Nav2 rejects the goal, as it does until it is active"
        if self._refused_since_s is None:
            self._refused_since_s = now_s
            _log.warning("Waiting: %s", why)
        elif now_s - self._refused_since_s > self._settings.activation_s:
            raise HardwareFault(f"{why}; waited {self._settings.activation_s:g} s")

    def _send(self, now_s: float, pose: Pose, goal: Goal) -> Errand:
        settings, corners = self._settings, self._corners
        (x, y), distance_m = corners[0], math.dist(pose[:2], corners[0])
        if len(corners) > 1:
            yaw_rad = math.atan2(corners[1][1] - y, corners[1][0] - x)
        elif goal.yaw_rad is not None and (self._helm is None or self._unheard):
            yaw_rad = goal.yaw_rad
        else:
            yaw_rad = math.atan2(y - pose.y, x - pose.x)
        request = self._action_type.Goal(behavior_tree=settings.behavior_tree)
        header, target = request.pose.header, request.pose.pose
        header.stamp, header.frame_id = self._bus.stamp(), settings.map_frame
        target.position.x, target.position.y = float(x), float(y)
        target.orientation.z, target.orientation.w = math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        slowest_mps = _SLOWEST_SHARE * self._scenario.robot.speed_mps
        allowed_s = settings.timeout_s or _SPARE_S + distance_m / slowest_mps
        self.odometer.release()
        return Errand(self._client.send_goal_async(request), now_s, now_s + allowed_s)

    def stop(self, now_s: float) -> None:
        self._refused_since_s = None
        if self._helm is not None and self._approach is not None:
            self._helm.stop(now_s)
        if self._errand is not None and self._errand.unwanted_since_s is None:
            self._errand.unwanted_since_s = now_s
        self._watch(now_s)

    def describe(self) -> str:
        settings, pose = self._settings, self._state.pose
        assert pose is not None
        if not self._servers.read_goal_checker():
            raise HardwareFault(f"{settings.controller} does not answer for its goal checker")
        found = f"Nav2 offers {settings.action}, and the robot is at ({pose.x:.2f}, {pose.y:.2f})"
        return f"{found}. {self._arrival()}"

    def _arrival(self) -> str:
        """How near to its stops the robot will get. Raises if the rig counts on better."""
        settings, checker = self._settings, self._servers.goal_checker
        said = f"No goal checker was found in {settings.controller}"
        looser = False
        if checker is not None:
            turn_deg = math.degrees(checker.tolerance_rad or math.pi)
            said = f"Nav2's {checker.name} allows {checker.tolerance_m:g} m and {turn_deg:.1f}°"
            looser = checker.tolerance_m > 1.01 * settings.tolerance_m
            looser = looser or turn_deg > 1.01 * settings.tolerance_deg
        if self._helm is None and looser:
            raise HardwareFault(
                f"{said}, but the rig counts on {settings.tolerance_m:g} m and "
                f"{settings.tolerance_deg:g}°; set `approach: true`, or make the two agree"
            )
        if self._helm is None:
            return (
                f"{said}. The robot charges from where Nav2 leaves it; with `approach: true` it "
                "drives the rest itself"
            )
        if unheard := self._helm.velocities.connect():
            raise HardwareFault(f"{said}, and the robot cannot drive the rest: {unheard}")
        if self._coarse_m >= settings.approach_m:
            raise HardwareFault(f"{said}; raise `approach_m` above that, or tighten the checker")
        return f"{said}; the robot drives the rest itself: {self._helm.describe()}"

    def close(self) -> None:
        if self._errand is not None:
            self._cancel_all()
        if self._helm is not None and self._approach is not None:
            self._helm.close()
