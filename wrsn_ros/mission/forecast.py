"""How long a plan will take on a given rig, and how much of that is left."""

import math
from dataclasses import replace

import numpy as np

from wrsn_ros.drivers.bases.motion import Motion, SteeringSettings
from wrsn_ros.drivers.protocols import Goal, RotatorState
from wrsn_ros.drivers.rotators.mounting import MountSettings
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.agenda import Agenda, Task, Visit
from wrsn_ros.mission.aiming import joint_angle_rad, least_turning
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.model.geometry import Floats, Point, Pose
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario

# Switching on and off, with the charger's confirmations.
_SWITCHING_S = 0.15
_ROTATOR_DEGPS = 90.0  # for a driver that does not say
_ROTATOR_REPORT_S = 0.1
_TYPICAL_LEG_M = 1.0
# A forecast is made between two steps of the mission, and must not hold them up.
_MOST_STOPS = 1000
_REFRESH_S = 5.0


def with_rig_timing(scenario: Scenario, rig: Rig) -> Scenario:
    """With `robot.stop_s` and `robot.turn_radps` from the rig, where the scenario has none."""
    motion, robot = _motion(scenario, rig), scenario.robot
    ahead_s = motion.drive_s(Pose(0.0, 0.0), Goal(((_TYPICAL_LEG_M, 0.0),)))[0]
    turns_rad = np.linspace(0, math.pi, 13)
    turned_s = [motion.drive_s(Pose(0, 0, t), Goal(((_TYPICAL_LEG_M, 0.0),)))[0] for t in turns_rad]
    # The straight line that fits best: reversing, where it is allowed, flattens it.
    per_rad_s = max(float(np.polyfit(turns_rad, turned_s, 1)[0]), 0.5 / motion.settings.turn_radps)
    least_s = max(ahead_s, float(np.mean(turned_s)) - per_rad_s * math.pi / 2)
    rotator = _rotator_at_rest(rig)
    if scenario.charger.directional is not None:
        # Where the rotator cannot reach, the base turns to aim: a quarter of the way round or so.
        beyond = max(1 - (rotator.max_rad - rotator.min_rad) / math.tau, 0.0)
        least_s += beyond * motion.drive_s(Pose(0.0, 0.0), Goal((), math.pi / 2))[0]
    figures = {
        "stop_s": round(least_s - _TYPICAL_LEG_M / motion.speed_mps + _SWITCHING_S, 2),
        "turn_radps": float(f"{1 / per_rad_s:.3g}"),
    }
    missing = {key: value for key, value in figures.items() if getattr(robot, key) is None}
    return scenario.changed(robot=robot.model_copy(update=missing))


def _motion(scenario: Scenario, rig: Rig) -> Motion:
    """A base that steers itself is taken to drive as ours would."""
    base = rig.base
    if not isinstance(base, SteeringSettings):
        base = SteeringSettings(
            driver=base.driver, tolerance_m=base.tolerance_m, tolerance_deg=base.tolerance_deg
        )
    return Motion(base, scenario)


def _rotator_at_rest(rig: Rig) -> RotatorState:
    settings = rig.rotator
    if isinstance(settings, MountSettings):
        return settings.state(min(max(0.0, settings.min_deg), settings.max_deg), False)
    offset_deg = getattr(settings, "offset_deg", 0.0)
    low_rad, high_rad = (
        math.radians(offset_deg + getattr(settings, key, 0.0)) for key in ("min_deg", "max_deg")
    )
    return RotatorState(min(max(0.0, low_rad), high_rad), False, low_rad, high_rad)


class Forecast:
    """Goes through a plan as a mission would, if the sensors harvest as is believed.

    With `owed_j` the loop is closed, so that a dwell ends once its sensors have enough: sooner
    than planned, since a plan allows for a margin. `trust` is each sensor's share of the model.
    """

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        plan: Plan,
        start: Pose,
        owed_j: Floats | None = None,
        trust: Floats | None = None,
    ) -> None:
        self._scenario, self._rig, self._motion = scenario, rig, _motion(scenario, rig)
        self._pose, self._rotator = start, _rotator_at_rest(rig)
        self._owed_j = None if owed_j is None else owed_j.copy()
        self._trust = np.ones(len(scenario.sensors)) if trust is None else trust
        self.parts_s = [self._visit_s(visit) for visit in Agenda(scenario, plan, start[:2]).visits]
        self.parts_s.append(self._drive_s((*plan.home_via, scenario.robot.home)))

    @property
    def total_s(self) -> float:
        return math.fsum(self.parts_s)

    def left_s(self, part: int, spent_s: float) -> float:
        """After this long on one part: a stop, counted from 0, or last the way home."""
        part = min(part, len(self.parts_s) - 1)
        return max(self.parts_s[part] - spent_s, 0.0) + math.fsum(self.parts_s[part + 1 :])

    def _drive_s(self, way: tuple[Point, ...], yaw_rad: float | None = None) -> float:
        seconds, yaw_rad = self._motion.drive_s(self._pose, Goal(way, yaw_rad))
        self._pose = Pose(*(way[-1] if way else self._pose[:2]), yaw_rad)
        return seconds

    def _visit_s(self, visit: Visit) -> float:
        if not any(self._needed_s(task) for task in visit.tasks):
            return 0.0
        seconds = head_start_s = self._drive_s((*visit.via, visit.xy))
        tasks, directional = visit.tasks, self._scenario.charger.directional is not None
        if directional:
            headings_rad = [task.heading_rad or 0.0 for task in tasks]
            tasks = [tasks[i] for i in least_turning(headings_rad, self._pose[2], self._rotator)]
        for task in tasks:
            if not (dwell_s := self._needed_s(task)):
                continue
            if directional:
                seconds += self._aim_s(task.heading_rad or 0.0, head_start_s)
            if self._owed_j is not None:
                self._owed_j[task.rows] -= dwell_s * task.watts * self._trust[task.rows]
            rests = math.ceil(dwell_s / self._rig.max_dwell_s - 1) if dwell_s > 0.5 else 0
            seconds += dwell_s + _SWITCHING_S + max(rests, 0) * self._rig.safety.rest_s
            head_start_s = 0.0
        return seconds

    def _needed_s(self, task: Task) -> float:
        if self._owed_j is None:
            return task.left_s
        rate_w, owed_j = task.watts * self._trust[task.rows], self._owed_j[task.rows]
        wanting = (rate_w > 0) & (owed_j > 1e-9 * self._scenario.sensors.demand_j[task.rows])
        return min(task.left_s, float((owed_j[wanting] / rate_w[wanting]).max(initial=0.0)))

    def _aim_s(self, heading_rad: float, head_start_s: float) -> float:
        rotator, settings = self._rotator, self._rig.rotator
        angle_rad = joint_angle_rad(heading_rad - self._pose.yaw_rad, rotator)
        if angle_rad is None:
            return self._drive_s((), heading_rad - rotator.angle_rad)
        self._rotator = replace(rotator, angle_rad=angle_rad)
        turn_deg = abs(math.degrees(angle_rad - rotator.angle_rad))
        turn_s = turn_deg / getattr(settings, "speed_degps", _ROTATOR_DEGPS)
        turn_s += getattr(settings, "settle_s", 0.0)
        return max(turn_s - head_start_s, 0.0) + _ROTATOR_REPORT_S


def with_planned_time(plan: Plan, scenario: Scenario, rig: Rig, *, closed_loop: bool) -> Plan:
    start = Pose(*scenario.robot.home, math.radians(getattr(rig.base, "start_yaw_deg", 0.0)))
    owed_j = scenario.sensors.demand_j if closed_loop else None
    total_s = Forecast(scenario, rig, plan, start, owed_j).total_s
    return plan.model_copy(update={"planned_time_s": round(total_s, 2)})


class Countdown:
    """The time left, by the forecast of the plan in force. It stands still during a pause."""

    def __init__(self, rig: Rig, *, closed_loop: bool) -> None:
        self._rig, self._closed_loop = rig, closed_loop
        self._plan: Plan | None = None
        self._forecast: Forecast | None = None
        self._part = 0
        self._part_since_s, self._made_s = 0.0, -math.inf

    def left_s(self, pilot: Pilot, book: Bookkeeper, plan: Plan, stop_number: int) -> float | None:
        if not plan.stops or pilot.base.pose is None:
            return None
        if len(plan.stops) > _MOST_STOPS:
            return plan.planned_time_s and max(plan.planned_time_s - book.time_s, 0.0)
        now_s = pilot.active_s
        part = len(plan.stops) if pilot.activity == "returning" else max(stop_number - 1, 0)
        if part != self._part:
            self._part, self._part_since_s = part, now_s
        if plan is not self._plan and abs(now_s - self._made_s) >= _REFRESH_S:
            ledger = book.ledger
            belief = (ledger.owed_j(), ledger.trust()) if self._closed_loop else ()
            self._forecast = Forecast(book.scenario, self._rig, plan, pilot.pose, *belief)
            self._plan, self._made_s, self._part_since_s = plan, now_s, now_s
        assert self._forecast is not None
        return self._forecast.left_s(part, now_s - self._part_since_s)
