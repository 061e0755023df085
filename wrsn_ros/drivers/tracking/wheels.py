"""Odometry made continuous: jumps are bridged, and what that leaves unsure is added up."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from wrsn_ros.drivers.protocols import Finding
from wrsn_ros.model.frames import ORIGIN, apart, compose, relative
from wrsn_ros.model.geometry import Pose

_HISTORY = 1500
_GAP_S = 0.35
_JITTER_S = 0.15
_COASTING_S = 1.0
_STEP_M, _STEP_RAD = 0.03, 0.06
_FASTEST_MPS, _FASTEST_RADPS = 2.5, 6.0
# No base stops dead from these speeds between two samples, unless it hits something.
_BRISK_MPS, _BRISK_RADPS = 0.15, 0.4
_RESTLESS_JUMPS, _RESTLESS_S = 8, 5.0


class Sample(NamedTuple):
    """One odometry message. `stamp_s` is on the base's clock, which may be anything."""

    stamp_s: float
    pose: Pose
    forward_mps: float = 0.0
    turn_radps: float = 0.0


@dataclass
class _Reach:
    """How far the base may have gone each way."""

    ahead_m: float = 0.0
    back_m: float = 0.0
    left_rad: float = 0.0
    right_rad: float = 0.0

    def add(self, metres: float, radians: float) -> None:
        self.ahead_m, self.back_m = self.ahead_m + max(metres, 0), self.back_m + max(-metres, 0)
        self.left_rad += max(radians, 0)
        self.right_rad += max(-radians, 0)

    @property
    def net(self) -> tuple[float, float]:
        return self.ahead_m - self.back_m, self.left_rad - self.right_rad


class Wheels:
    def __init__(self, name: str, findings: list[Finding]) -> None:
        self.raw: Pose | None = None
        self.pose = ORIGIN  # in the frame that odometry had at first
        self.clock_s = 0.0  # follows the stamps for as long as they make sense
        self.heard_s = -math.inf
        self.forward_m = self.turned_rad = 0.0  # signed sums
        self.travel_m = self.swung_rad = 0.0  # unsigned sums
        self.doubt_m, self.doubt_cause = 0.0, ""
        self.commanded = False  # whether `asked` is told of every command
        self.history: deque[tuple[float, float, Pose]] = deque(maxlen=_HISTORY)
        self._name, self._findings = name, findings
        self._stamp_s, self._period_s, self._changed_s = 0.0, 0.1, 0.0
        self._rate = ORIGIN  # each second, in the base's own frame
        self._asked = _Reach()  # since the pose last changed
        self._frozen = False
        self._stall: tuple[Pose, float] | None = None  # where, and the metres that went missing
        self._suspect: tuple[Sample, float] | None = None
        self._jumps_s: deque[float] = deque(maxlen=_RESTLESS_JUMPS)

    @property
    def _gap_s(self) -> float:
        return max(_GAP_S, 3 * self._period_s)

    def blind(self, now_s: float) -> bool:
        """Whether the base could have gone some way unseen."""
        return now_s - self.heard_s > self._gap_s

    def restless(self, now_s: float) -> bool:
        return len(self._jumps_s) == _RESTLESS_JUMPS and now_s - self._jumps_s[0] < _RESTLESS_S

    @property
    def unsettled(self) -> bool:
        """Whether the latest sample may be a jump. The next one tells."""
        return self._suspect is not None

    def asked(self, metres: float, radians: float) -> None:
        self._asked.add(metres, radians)

    def stalled(self) -> None:
        """Commands moved nothing. Either the base is held, or its encoders are not counting."""
        self._frozen = True

    def hear(self, now_s: float, sample: Sample) -> None:
        if self.raw is None:
            self.raw = self.pose = sample.pose
        else:
            waited_s, stamped_s = now_s - self.heard_s, sample.stamp_s - self._stamp_s
            if not 0 < stamped_s <= waited_s + 1.0:
                stamped_s = waited_s
            self._period_s += 0.1 * (min(stamped_s, 2 * self._period_s + 0.01) - self._period_s)
            self.clock_s += stamped_s
            self._follow(now_s, sample, max(stamped_s, self._period_s), waited_s)
        self.heard_s, self._stamp_s = now_s, sample.stamp_s
        if self._suspect is None:
            self.history.append((sample.stamp_s, self.clock_s, self.pose))

    def _follow(self, now_s: float, sample: Sample, took_s: float, waited_s: float) -> None:
        assert self.raw is not None
        if self._suspect is not None:
            self._judge(now_s, sample, took_s)
        step = relative(self.raw, sample.pose)
        unchanged_s = self.clock_s - self._changed_s
        if sample.pose == self.raw:
            brisk = abs(self._rate.x) > _BRISK_MPS or abs(self._rate.yaw_rad) > _BRISK_RADPS
            self._frozen = self._frozen or brisk
            if unchanged_s > _GAP_S:
                self._rate = ORIGIN
            return
        if unchanged_s <= _GAP_S:  # Some drivers publish each count of the encoders several times.
            took_s = max(took_s, unchanged_s)
        twist = Pose(sample.forward_mps, 0.0, sample.turn_radps)
        fits = any(self._fits(step, rate, max(took_s, waited_s)) for rate in (self._rate, twist))
        if fits and not (took_s > self._gap_s and self._restarted(sample.pose, step)):
            self._take(sample.pose, step, took_s)
        else:
            self._suspect = sample, took_s

    def _restarted(self, raw: Pose, step: Pose) -> bool:
        """Whether counting from zero suits the commands of a silence better than counting on."""
        metres, radians = self._asked.net
        likely = Pose(metres + _GAP_S * self._rate.x, 0.0, radians + _GAP_S * self._rate.yaw_rad)
        return self.commanded and sum(apart(raw, likely)) + 0.1 < sum(apart(step, likely))

    def _fits(self, step: Pose, rate: Pose, seconds: float) -> bool:
        """Whether going on at this rate, or doing as commanded, could make this step."""
        if math.hypot(rate.x, rate.y) > _FASTEST_MPS or abs(rate.yaw_rad) > _FASTEST_RADPS:
            rate = ORIGIN
        seconds = (min(seconds, _COASTING_S) if self.commanded else seconds) + _JITTER_S
        asked = self._asked
        reach = _Reach(*(1.5 * part for part in vars(asked).values()))
        reach.add(rate.x * seconds, rate.yaw_rad * seconds)
        swing_rad = min(max(reach.left_rad, reach.right_rad), 1.0)
        aside_m = abs(rate.y) * seconds + max(reach.ahead_m, reach.back_m) * swing_rad
        whole_turn = reach.left_rad + reach.right_rad > math.pi
        return (
            -reach.back_m - _STEP_M <= step.x <= reach.ahead_m + _STEP_M
            and abs(step.y) <= aside_m + _STEP_M
            and (whole_turn or -reach.right_rad - _STEP_RAD <= step.yaw_rad)
            and (whole_turn or step.yaw_rad <= reach.left_rad + _STEP_RAD)
        )

    def _judge(self, now_s: float, sample: Sample, next_s: float) -> None:
        """A real movement goes on in the next sample. A glitch goes back, and a jump stays."""
        assert self._suspect is not None and self.raw is not None
        (suspect, took_s), self._suspect = self._suspect, None
        step, onward = relative(self.raw, suspect.pose), relative(suspect.pose, sample.pose)
        if self._fits(step, Pose(*(part / next_s for part in onward)), took_s):
            self._take(suspect.pose, step, took_s)
            return
        self._jumps_s.append(now_s)
        if self._fits(relative(self.raw, sample.pose), self._rate, took_s + next_s):
            return
        metres, radians = apart(ORIGIN, step)
        jump = f"{self._name} jumped {metres:.2f} m and {math.degrees(radians):.0f}°"
        guess = Pose(*(part * min(took_s, _GAP_S) for part in self._rate))
        if took_s > self._gap_s:
            # In a silence only a restart from zero is surely no movement.
            restarted = sum(apart(ORIGIN, suspect.pose)) < _STEP_M
            unsure_m = sum(apart(ORIGIN, guess)) + (0.0 if restarted else metres + radians)
            self._doubt(unsure_m, f"{jump} in a silence of {took_s:.1f} s, against the commands")
        self._findings.append(Finding("odometry-jump", f"{jump}; the pose is carried across"))
        self._take(suspect.pose, guess, took_s)

    def _take(self, raw: Pose, step: Pose, took_s: float) -> None:
        if self._frozen:
            self._thaw(step)
        self.raw, self.pose = raw, compose(self.pose, step)
        self._rate = Pose(*(part / max(took_s, 1e-3) for part in step))
        self._asked, self._changed_s, self._frozen = _Reach(), self.clock_s, False
        self.forward_m += step.x
        self.turned_rad += step.yaw_rad
        self.travel_m += math.hypot(step.x, step.y)
        self.swung_rad += abs(step.yaw_rad)
        if self._stall is not None:
            self._watch_stall(*self._stall)

    def _thaw(self, step: Pose) -> None:
        """The pose has changed again. Unless it has caught up, some commands left no trace."""
        asked, (metres, radians) = self._asked, self._asked.net
        missing_m = asked.ahead_m if asked.ahead_m > asked.back_m else -asked.back_m
        caught_up = abs(step.x) > max(0.4 * abs(metres), _STEP_M)
        if abs(missing_m) > 0.1 and not caught_up:
            self._stall = self.pose, missing_m
        elif abs(radians) > 0.2 and abs(step.yaw_rad) < 0.4 * min(abs(radians), 1.0):
            cause = f"{self._name} stood still while the commands turned the base"
            self._doubt(abs(radians), f"{cause} {math.degrees(abs(radians)):.0f}°")

    def _watch_stall(self, place: Pose, missing_m: float) -> None:
        """What stops a base is still there at the next try. If not, the encoders had stopped."""
        here = relative(place, self.pose)
        if abs(here.y) > 0.05 or abs(here.x) > 0.5:
            self._stall = None
        elif here.x * math.copysign(1, missing_m) > 0.05 and abs(here.yaw_rad) < 0.2:
            self._stall = None
            cause = f"{self._name} stood still while the commands drove the base"
            self._doubt(
                abs(missing_m), f"{cause} {abs(missing_m):.2f} m, and nothing is in the way"
            )

    def _doubt(self, metres: float, cause: str) -> None:
        self.doubt_m, self.doubt_cause = self.doubt_m + metres, cause

    def pose_at(self, stamp_s: float) -> Pose | None:
        """Where the base was at a time on its own clock. None if that is not known."""
        later_s, later_clock_s, later = self.history[-1]
        if stamp_s <= 0 or later_s <= 0:
            return None
        if 0 <= stamp_s - later_s <= _GAP_S:
            return compose(later, Pose(*(part * (stamp_s - later_s) for part in self._rate)))
        for then_s, clock_s, pose in reversed(self.history):
            unbroken = later_s - then_s <= later_clock_s - clock_s + 1e-3
            if then_s <= stamp_s < later_s and unbroken:
                share = (stamp_s - then_s) / (later_s - then_s)
                return compose(pose, Pose(*(share * part for part in relative(pose, later))))
            later_s, later_clock_s, later = then_s, clock_s, pose
        return None

    def lately(self, seconds: float) -> list[Pose]:
        """The poses of the last seconds and the one before them, newest first."""
        poses = []
        for _, clock_s, pose in reversed(self.history):
            poses.append(pose)
            if clock_s <= self.clock_s - seconds:
                break
        return poses
