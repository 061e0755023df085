"""The real executor, steering and tracker on a robot with faults, which keeps its own truth.

No ROS and no waiting. The physics here shares no code with the product.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np
from drivers.tracking.localisers import Amcl, SlamToolbox, times
from helpers import scenario_at
from mission_bench import MemoryRunLog, plan_of, rig_of

from wrsn_ros.drivers.bases.motion import Motion
from wrsn_ros.drivers.bases.steering import Steering
from wrsn_ros.drivers.settings import Context
from wrsn_ros.drivers.tracking.tracker import Fix, Tracker
from wrsn_ros.drivers.tracking.wheels import Sample
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Charger, Robot

ALPHA, BETA, RANGE_M, DEMAND_J = 0.01, 0.5, 0.8, 0.04
ZERO = (0.0, 0.0, 0.0)


@dataclass
class Faults:
    """The quirks always hold. The mishaps come once, `after_s` after the base first `when`."""

    dead_band: tuple = (0.0, 0.0)
    latency_s: float = 0.0
    timeout_s: float = 0.5
    top: tuple = (9.0, 9.0)  # speed and rate of turn
    empty_twist: bool = False
    twist_noise: tuple = (0.0, 0.0)
    pose_noise_m: float = 0.0
    scale: tuple = (1.0, 1.0)  # of odometry's metres and radians
    odom_start: tuple = ZERO
    clock_offset_s: float = 1.7e9
    zero_stamp: bool = False
    localiser: object = None  # seconds between fixes, or "amcl" or "slam"
    tf: bool = False
    fix_delay_s: float = 0.0
    fix_noise_m: float = 0.0
    battery: float | None = None

    when: str = "moves"  # or "parks"
    after_s: float = 2.0
    for_s: float = 0.0  # how long those of the next paragraph last
    reset: bool = False
    jump: tuple = ZERO
    push: tuple = (0.0, 0.2)  # metres, and how fast
    slide: tuple = (0.0, 0.0)  # metres that the wheels do not count
    lost: tuple = ZERO  # the localiser was this far off until then
    clock_step_s: float = 0.0

    silence: bool = False
    nan: bool = False
    glitch: tuple = ZERO
    repeat: bool = False  # the message freezes, and the encoders count on
    late_scale: tuple | None = None
    wrong_fix: tuple = ZERO
    fix_drift_mps: float = 0.0
    fix_frozen: bool = False
    fix_silent: bool = False
    battery_reads: float | None = None
    held: bool = False


def towards(value, wanted, most):
    return wanted if abs(wanted - value) <= most else value + math.copysign(most, wanted - value)


def rolled(pose, metres, radians):
    x, y, yaw = pose
    along = yaw + radians / 2
    return x + metres * math.cos(along), y + metres * math.sin(along), yaw + radians


def plus(pose, error):
    return tuple(part + more for part, more in zip(pose, error, strict=True))


def wrapped(pose):
    return Pose(pose[0], pose[1], math.remainder(pose[2], math.tau))


class FaultyBase:
    """To the executor it is the `cmd_vel` driver, less the messages."""

    coast_s = 0.0

    def __init__(self, faults, settings, scenario, seed):
        self.faults, self._random = faults, random.Random(seed)
        self.tracker, self._steering = Tracker(settings), Steering(Motion(settings, scenario))
        self.anchor = self.tracker.anchor
        self.true, self._odom, self._shown = ZERO, faults.odom_start, faults.odom_start
        self.speed = self.turn = self.now_s = 0.0
        self.goals, self.mishap_s, self.pushed = [], math.inf, False
        self._commands, self._asked, self._obeyed_s = deque(), (0.0, 0.0), 0.0
        self._first_moved_s = self._last_moved_s = math.inf
        self._fixes, self._fix_due_s, self._fix, self._frame = deque(), 0.0, ZERO, None
        kind = {"amcl": Amcl, "slam": SlamToolbox}.get(faults.localiser)
        self._matcher = kind and kind(faults.fix_delay_s)

    def poll(self, now_s):
        self._state = self.tracker.poll(now_s)
        return self._state

    def follow(self, now_s, goal):
        if goal.points and goal.points[-1] not in self.goals[-1:]:
            self.goals.append(goal.points[-1])
        progress, velocity = self._steering.steer(now_s, self._state.pose, goal)
        self._send(now_s, *velocity)
        return progress

    def stop(self, now_s):
        self._steering.interrupt()
        self._send(now_s, 0.0, 0.0)

    def _send(self, now_s, *velocity):
        due_s = now_s + self.faults.latency_s
        self._commands.append((due_s, self.tracker.command(now_s, *velocity)))

    def _within(self, seconds):
        return 0 <= self.now_s - self.mishap_s < seconds

    def advance(self, seconds):
        faults = self.faults
        since_s = self._first_moved_s if faults.when == "moves" else self._last_moved_s
        if self.mishap_s == math.inf and self.now_s - since_s >= faults.after_s:
            self.mishap_s = self.now_s
            self._odom = ZERO if faults.reset else plus(self._odom, faults.jump)
        during = self._within(faults.for_s)
        self._roll(seconds, during)
        self.now_s += seconds
        stamp_s = self.now_s + faults.clock_offset_s + faults.clock_step_s * self._within(math.inf)
        stamp_s *= not faults.zero_stamp
        self._tell_odometry(stamp_s, during)
        if faults.localiser and not (during and faults.fix_silent):
            self._tell_fix(stamp_s, during)
        if faults.battery is not None:
            odd = during and faults.battery_reads is not None
            self.tracker.hear_battery(faults.battery_reads if odd else faults.battery)

    def _roll(self, seconds, during):
        faults = self.faults
        while self._commands and self._commands[0][0] <= self.now_s + 1e-9:
            self._obeyed_s, self._asked = self._commands.popleft()
        timed_out = self.now_s - self._obeyed_s > faults.timeout_s
        asked = (0.0, 0.0) if timed_out or (during and faults.held) else self._asked
        speed, turn = (max(-top, min(top, v)) for v, top in zip(asked, faults.top, strict=True))
        speed *= abs(speed) >= faults.dead_band[0]
        turn *= bool(speed) or abs(turn) >= faults.dead_band[1]
        push_m, push_mps = faults.push
        self.pushed = self._within(abs(push_m) / push_mps + 0.3)
        if self._within(abs(push_m) / push_mps):
            speed, turn = math.copysign(push_mps, push_m), 0.0
        self.speed = towards(self.speed, speed, 1.5 * seconds)
        self.turn = towards(self.turn, turn, 5.0 * seconds)
        if self.speed or self.turn:
            self._first_moved_s = min(self._first_moved_s, self.now_s)
            self._last_moved_s = self.now_s
        metres, radians = self.speed * seconds, self.turn * seconds
        self.true = rolled(self.true, metres, radians)
        if self._within(1.0):
            self.true = plus(self.true, (*(seconds * part for part in faults.slide), 0.0))
        self._scale = faults.late_scale if during and faults.late_scale else faults.scale
        self._odom = rolled(self._odom, metres * self._scale[0], radians * self._scale[1])

    def _tell_odometry(self, stamp_s, during):
        faults, gauss = self.faults, self._random.gauss
        if during and faults.silence:
            return
        if not (during and faults.repeat):
            self._shown = plus(self._odom, faults.glitch) if during else self._odom
            if faults.pose_noise_m:
                self._shown = tuple(gauss(part, faults.pose_noise_m) for part in self._shown)
        speed, turn = self.speed * self._scale[0], self.turn * self._scale[1]
        twist = gauss(speed, faults.twist_noise[0]), gauss(turn, faults.twist_noise[1])
        pose = Pose(math.nan, math.nan, math.nan) if during and faults.nan else wrapped(self._shown)
        self.tracker.hear_odometry(Sample(stamp_s, pose, *(() if faults.empty_twist else twist)))

    def _tell_fix(self, stamp_s, during):
        faults = self.faults
        if not (during and faults.fix_frozen):
            self._fix = plus(self.true, faults.lost if self.now_s < self.mishap_s else ZERO)
            if during:
                drift_m = faults.fix_drift_mps * (self.now_s - self.mishap_s)
                self._fix = plus(plus(self._fix, faults.wrong_fix), (0.0, drift_m, 0.0))
            if faults.fix_noise_m:
                self._fix = tuple(self._random.gauss(p, faults.fix_noise_m) for p in self._fix)
        if self._matcher:
            for kind, at_s, pose in self._matcher.tick(self.now_s, stamp_s, self._fix, self._shown):
                if kind == "tf" and faults.tf:
                    news, self._frame = pose != self._frame, pose
                    self.tracker.hear_fix(Fix("TF", 0.0, wrapped(pose), True, news))
                elif kind == "pose" and not faults.tf:
                    self.tracker.hear_fix(Fix("amcl_pose", at_s, wrapped(pose)))
            return
        if self.now_s >= self._fix_due_s:
            self._fix_due_s = self.now_s + faults.localiser - 1e-6
            self._fixes.append((self.now_s, Fix("amcl_pose", stamp_s, wrapped(self._fix))))
        while self._fixes and self.now_s - self._fixes[0][0] >= faults.fix_delay_s:
            self.tracker.hear_fix(self._fixes.popleft()[1])


@dataclass
class Truth:
    """What really happened, beside what the record says."""

    run_log: MemoryRunLog
    base: FaultyBase
    shares: np.ndarray  # of each sensor's demand
    path: list = field(default_factory=list)
    lit_m: float = 0.0  # the farthest that the robot went in one time on
    pose_error_m: float = 0.0

    @property
    def outcome(self):
        return self.run_log.endings[-1][0]

    @property
    def message(self):
        return self.run_log.endings[-1][1]

    @property
    def least_served_share(self):
        served = [account.served for account in self.run_log.sensors.values()]
        return self.shares[served].min(initial=math.inf)

    @property
    def from_home_m(self):
        return math.hypot(*self.path[-1])

    @property
    def strayed_m(self):
        return strayed_m(self.path, [(0.0, 0.0), *self.base.goals])

    def events(self, kind):
        return [event.detail for event in self.run_log.events if event.kind == kind]


def strayed_m(path, corners):
    """How far the path ever is from the lines between the corners."""
    places, gaps = np.array(path) @ [1, 1j], []
    for start, end in pairwise(np.array([*corners, corners[-1]]) @ [1, 1j]):
        along = ((places - start) * np.conj(end - start)).real / max(abs(end - start) ** 2, 1e-12)
        gaps.append(abs(places - start - along.clip(0, 1) * (end - start)))
    return np.min(gaps, axis=0).max()


@cache
def _rig(text):
    return rig_of(text, scenario_at([(0, 0)]))


def run(faults, stops=((1.0, 0.45),), *, speed_mps=0.5, tick_s=0.05, seed=0, keys="", antenna=ZERO):
    """One sensor stands half a metre beyond each stop, and needs 4 s from there."""
    sensors = np.add(stops, (0.4, 0.3))
    scenario = scenario_at(
        sensors,
        {"demand_j": DEMAND_J},
        charger=Charger(alpha=ALPHA, beta=BETA, range_m=RANGE_M),
        robot=Robot(speed_mps=speed_mps, battery_j=None if faults.battery is None else 5000),
    )
    keys += ", pose_topic: amcl_pose" * bool(faults.localiser)
    rig = _rig(
        f"{{base: {{driver: cmd_vel{keys}}}, rotator: none, harvest: [], "
        f"antenna: {{x_m: {antenna[0]}, y_m: {antenna[1]}}}}}"
    )
    base, context = FaultyBase(faults, rig.base, scenario, seed), Context(rig, scenario)
    charger = rig.charger.build(context)
    truth = Truth(MemoryRunLog(), base, np.zeros(len(stops)))
    devices = Devices(base, rig.rotator.build(context), charger, [])
    executor = Executor(scenario, rig, devices, truth.run_log, Replanner(), announce=str)
    for _ in range(10):  # Odometry is heard for a while before any plan comes.
        base.advance(tick_s)
        executor.step(base.now_s)
    executor.brief(Briefing(plan=plan_of(*((x, y, 4) for x, y in stops))))
    lit_at, ended_s = None, math.inf
    while base.now_s < ended_s + 1.0:
        assert base.now_s < 600, f"it never ends: {executor.status()}"
        executor.step(base.now_s)
        on = charger.poll(base.now_s).on
        lit_at = (lit_at or base.true[:2]) if on else None
        if executor.phase is Phase.ENDED:
            ended_s = min(ended_s, base.now_s)
        elif executor.pilot.base.ready:
            error_m = math.dist(executor.pilot.pose[:2], base.true[:2])
            truth.pose_error_m = max(truth.pose_error_m, error_m)
        base.advance(tick_s)
        truth.path.append(base.true[:2])
        if on:
            distance_m = np.hypot(*(sensors - times(base.true, antenna)[:2]).T)
            watts = np.where(distance_m <= RANGE_M, ALPHA / (distance_m + BETA) ** 2, 0.0)
            truth.shares += watts * tick_s / DEMAND_J
            truth.lit_m = max(truth.lit_m, math.dist(lit_at, base.true[:2]))
    return truth
