"""What stands between one robot's executor and the rest of its fleet."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from wrsn_ros.drivers.protocols import Base, BaseState, Goal, Progress
from wrsn_ros.mission.fleet.traffic import Clearance, Traffic, Way
from wrsn_ros.mission.pilot import TICK_S
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.travel import Roads
from wrsn_ros.model.geometry import Point, Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.plan import Plan

# The fleet tells these once for all.
_WHOLE_FLEET = {"started", "run-resumed", *(outcome.value for outcome in Outcome)}


class YieldingBase:
    """A base that drives only what the traffic has cleared."""

    def __init__(self, base: Base, robot: int, traffic: Traffic, roads: Roads) -> None:
        self._base, self._robot, self._traffic, self._roads = base, robot, traffic, roads
        self._state = BaseState()
        self._goal: Goal | None = None  # as it was asked
        self._cleared: Goal | None = None
        self._final = self._as_asked = self._asked = True
        self._way: Way = ()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._base, name)

    @property
    def _waiting(self) -> bool:
        return self._goal is not None and self._cleared is None

    @property
    def coast_s(self) -> float:
        return 5 * TICK_S if self._waiting else self._base.coast_s

    def free_dock(self) -> Point:
        return self._traffic.free_dock(self._robot)

    def poll(self, now_s: float) -> BaseState:
        self._state = state = self._base.poll(now_s)
        if state.pose is not None:
            self._traffic.place(self._robot, state.pose[:2])
        if self._goal is None and state.still:
            self._traffic.release(self._robot)
        return state

    def follow(self, now_s: float, goal: Goal) -> Progress:
        if not goal.points:
            self._goal = None
            return self._base.follow(now_s, goal)
        if goal is not self._goal:
            self._goal, self._cleared, self._as_asked, self._asked = goal, None, True, False
        if self._cleared is None:
            if (answer := self._ask(now_s, goal)) is None:
                self._base.stop(now_s)
                return Progress.UNDER_WAY
            if not answer.way:
                self._goal = None
                return Progress.FAILED
            self._final = answer.final
            self._cleared = Goal(answer.way, goal.yaw_rad if answer.final else None)
        progress = self._base.follow(now_s, self._cleared)
        if progress is Progress.ARRIVED and not self._final:
            self._cleared, self._as_asked, self._asked = None, False, False
            return Progress.UNDER_WAY
        if progress is not Progress.UNDER_WAY:
            self._goal = self._cleared = None
        return progress

    def _ask(self, now_s: float, goal: Goal) -> Clearance | None:
        """The way last held is kept until the base has come to rest on it."""
        if not self._state.still or self._state.pose is None:
            return None
        if not self._asked:
            self._traffic.release(self._robot)
            here, self._asked = self._state.pose[:2], True
            self._way = goal.points if self._as_asked else self._roads.way(here, goal.points[-1])
        return self._traffic.ask(self._robot, self._way, now_s)


class RobotLog:
    """Passes on what is one robot's own. Plans, readings and accounts are the fleet's to record."""

    def __init__(self, run_log: RunLog, robot: int, next_index: Callable[[], int]) -> None:
        self._run_log, self._robot, self._next_index = run_log, robot, next_index
        self._indexes: dict[int, int] = {}

    def dwell(self, dwell: DwellRecord) -> None:
        if dwell.index not in self._indexes:
            self._indexes[dwell.index] = self._next_index()
        self._run_log.dwell(replace(dwell, index=self._indexes[dwell.index], robot=self._robot))

    def pose(self, time_s: float, pose: Pose, battery_j: float | None, robot: int = 0) -> None:
        self._run_log.pose(time_s, pose, battery_j, robot=self._robot)

    def event(self, event: Event) -> None:
        if event.kind not in _WHOLE_FLEET:
            self._run_log.event(replace(event, detail=f"robot {self._robot}: {event.detail}"))

    def plan(self, time_s: float, plan: Plan) -> None: ...

    def readings(self, readings: Sequence[Reading]) -> None: ...

    def accounts(self, time_s: float, accounts: Sequence[SensorAccount]) -> None: ...

    def finish(self, outcome: Outcome, time_s: float, message: str) -> None: ...
