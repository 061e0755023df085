"""Where odometry's frame lies in the map, and which of the localiser's fixes to believe."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

from wrsn_ros.drivers.protocols import Finding
from wrsn_ros.drivers.tracking.wheels import Wheels
from wrsn_ros.model.frames import ORIGIN, apart, compose, frame_of, relative
from wrsn_ros.model.geometry import Pose

_METRES_PER_RAD = 0.6  # to weigh a turn against a shift
_DRIFT_SHARE = 0.15  # of the way since an earlier fix
_WINDOW_M, _SPACING_M = 2.0, 0.1
_NOISE_MEDIANS, _NOISIEST_M = 4.0, 0.3
_FINE_M = 0.03
_SMOOTHING = 0.25
_RETURN_S = 2.5  # a localiser that is wrong for a moment has this long to come back
_FAULT_S = 7.0
_IDLE_S = 15.0  # a mission has ended by then, and whoever moved the robot is believed
_DRIFT_M, _MOST_DRIFT_M, _DRIFT_PER_M = 0.3, 0.8, 0.03
_AT_START_M = 0.3
_FARTHEST_M = 1.0
_MOST_CHANGES, _CHANGES_WITHIN_M = 4, 10.0
_MOST_DISPUTES, _DISPUTES_WITHIN_S = 20, 60.0


class _Agreed(NamedTuple):
    """A fix that was believed, and the sum of all corrections up to it."""

    frame: Pose
    travel_m: float
    swung_rad: float
    shift: complex = 0j


class _Dispute(NamedTuple):
    since_s: float
    frame: Pose
    slid_m: float


class Localiser:
    def __init__(self, wheels: Wheels, tolerance_m: float, findings: list[Finding]) -> None:
        self.name = "the localiser"
        self.frame: Pose | None = None
        self.start: Pose | None = None  # where the mission says that the robot starts
        self.fixed_at_m = -math.inf
        self._wheels, self._tolerance_m, self._findings = wheels, tolerance_m, findings
        self._set_out: Pose | None = None  # odometry's pose when the robot was first driven
        self._agreed: deque[_Agreed] = deque(maxlen=60)
        self._last = _Agreed(ORIGIN, 0.0, 0.0)
        self._scatter_m: deque[float] = deque(maxlen=15)
        self._latest: Pose | None = None
        self._dispute: _Dispute | None = None
        self._steady = (0.0, ORIGIN)  # since when the disputed frame has stayed where
        self._disputes_s: deque[float] = deque(maxlen=_MOST_DISPUTES)
        self._former: deque[_Agreed] = deque(maxlen=_MOST_CHANGES)
        self._drift_m, self._drift_at_m = _DRIFT_M, 0.0
        self._sigma_m = 0.0  # the least that the localiser has claimed
        self._rest: tuple[float, Pose] | None = None  # since when, and the frame then
        self._fine_m, self._fine_at_m = _FINE_M, 0.0

    @property
    def under_way(self) -> bool:
        return self._set_out is not None

    def set_out(self) -> None:
        """Until now the robot may have been placed, or its pose set, by hand."""
        self._set_out = self._set_out or self._wheels.pose

    def hear_spread(self, sigma_m: float) -> None:
        """A localiser that closes in from a rough first guess may move as far as it was unsure."""
        if self.under_way and sigma_m >= self._sigma_m:
            return
        if self.under_way:
            self._drift_m = min(self._drift_m + 2 * (self._sigma_m - sigma_m), _MOST_DRIFT_M)
        self._sigma_m = sigma_m

    def _gap_m(self, one: Pose, other: Pose) -> float:
        """How differently two frames place the robot."""
        metres, radians = apart(*(compose(frame, self._wheels.pose) for frame in (one, other)))
        return max(metres, _METRES_PER_RAD * radians)

    @property
    def _noise_m(self) -> float:
        if len(self._scatter_m) < 4:
            return 0.0
        return min(_NOISE_MEDIANS * median(self._scatter_m), _NOISIEST_M)

    @property
    def _steady_m(self) -> float:
        return max(self._noise_m, _FINE_M)

    def nearest_lately(self, pose: Pose) -> Pose:
        """For a fix with no usable stamp: the recent odometry that suits it best."""
        frame, poses = self.frame, self._wheels.lately(1.0)
        if frame is None:
            return poses[0]
        return min(poses, key=lambda odometry: sum(apart(compose(frame, odometry), pose)))

    def hear(self, now_s: float, pose: Pose, odometry: Pose, *, news: bool = True) -> None:
        """The robot was at `pose` in the map when it was at `odometry`. TF repeats old news."""
        frame, self.fixed_at_m = frame_of(pose, odometry), self._wheels.travel_m
        if self.frame is None:
            self._begin(frame)
        elif not (slid_m := self._disagreement_m(fix := self._as_agreed(frame))):
            self._dispute = None
            dense = fix.travel_m - self._last.travel_m < _SPACING_M and news
            self._refine(self._smoothed(frame) if dense and self._rest is None else frame)
            if news:
                self._remember(fix)
        elif not self.under_way:
            self._change(frame)
        else:
            if self._dispute is None:
                self._disputes_s.append(now_s)
            if self._dispute is None or self._gap_m(frame, self._steady[1]) > self._steady_m:
                self._steady = now_s, frame
            self._dispute = _Dispute(self._disputes_s[-1], frame, slid_m)
        if news and self._latest is not None:
            self._scatter_m.append(self._gap_m(frame, self._latest))
        self._latest = frame

    def _begin(self, frame: Pose) -> None:
        self.frame, self._dispute, self._rest = frame, None, None
        self._last = _Agreed(frame, self._wheels.travel_m, self._wheels.swung_rad)
        self._agreed.clear()
        self._agreed.append(self._last)

    def assume(self, frame: Pose) -> None:
        """The frame for as long as no localiser has spoken."""
        if self._latest is None:
            self._begin(frame)

    def _as_agreed(self, frame: Pose) -> _Agreed:
        wheels = self._wheels
        new, old = (complex(*compose(one, wheels.pose)[:2]) for one in (frame, self._last.frame))
        return _Agreed(frame, wheels.travel_m, wheels.swung_rad, self._last.shift + new - old)

    def _disagreement_m(self, fix: _Agreed) -> float:
        """By how much the fix parts from odometry, or 0 if drift explains it.

        Older fixes count too, or a localiser could freeze or slide away in small steps.
        """
        least_m, worst_m = max(self._tolerance_m, self._noise_m), 0.0
        for then in (self._last, *self._agreed):
            travel_m, swung_rad = fix.travel_m - then.travel_m, fix.swung_rad - then.swung_rad
            if then.travel_m >= self._last.travel_m - _SPACING_M:
                # However long ago the last fix was, a leap is a leap.
                travel_m, swung_rad = min(travel_m, 0.5), min(swung_rad, math.pi)
            shift_m, turn_rad = abs(fix.shift - then.shift), apart(fix.frame, then.frame)[1]
            drift_rad = _DRIFT_SHARE * (swung_rad + travel_m)
            if shift_m > least_m + _DRIFT_SHARE * travel_m + turn_rad * min(travel_m, 0.5):
                worst_m = max(worst_m, shift_m)
            if turn_rad > least_m / _METRES_PER_RAD + drift_rad:
                worst_m = max(worst_m, _METRES_PER_RAD * turn_rad)
        return worst_m

    def _remember(self, fix: _Agreed) -> None:
        agreed, self._last = self._agreed, fix
        if fix.travel_m - agreed[-1].travel_m > _SPACING_M or fix.swung_rad - agreed[-1][2] > 0.3:
            agreed.append(fix)
            while fix.travel_m - agreed[0].travel_m > _WINDOW_M:
                agreed.popleft()
            self._wheels.doubt_m = 0.0

    def _smoothed(self, frame: Pose) -> Pose:
        """Fixes that come thick and noisy are averaged."""
        assert self.frame is not None
        if self._gap_m(frame, self.frame) > self._noise_m:
            return frame
        odometry = self._wheels.pose
        old, new = compose(self.frame, odometry), compose(frame, odometry)
        step = Pose(*(_SMOOTHING * part for part in relative(old, new)))
        return frame_of(compose(old, step), odometry)

    def _refine(self, frame: Pose) -> None:
        wheels = self._wheels
        if self._rest is None:
            self.frame = frame
            return
        since_s, parked = self._rest
        gap_m = self._gap_m(frame, parked)
        if gap_m <= self._noise_m:
            return
        self.frame = frame
        if gap_m > self._fine_m:
            # Each time it takes more, so that a wandering localiser cannot hold us for ever.
            self._rest, self._fine_m, self._fine_at_m = None, 2 * self._fine_m, wheels.travel_m
            detail = f"{self.name} moved the standing robot by {gap_m:.2f} m"
            self._findings.append(Finding("pose-corrected", detail, since_s))

    def _change(self, frame: Pose) -> None:
        assert self.frame is not None
        detail = f"{self.name} corrected itself by {self._size(frame)}"
        self._findings.append(Finding("pose-corrected", detail, -math.inf))
        if self.under_way:
            self._former.append(_Agreed(self.frame, self._wheels.travel_m, 0.0))
        self._wheels.doubt_m = 0.0
        self._begin(frame)

    def _size(self, frame: Pose) -> str:
        assert self.frame is not None
        metres, radians = apart(*(compose(f, self._wheels.pose) for f in (frame, self.frame)))
        return f"{metres:.2f} m and {math.degrees(radians):.0f}°"

    def poll(self, now_s: float, still: bool) -> None:
        if self._wheels.travel_m - self._fine_at_m > 1.0:
            self._fine_m = _FINE_M
        if not still:
            self._rest = None
        elif self._rest is None and self.frame is not None:
            self._rest = now_s, self.frame
        if (dispute := self._dispute) is not None:
            lasted_s = now_s - dispute.since_s
            steady = now_s - self._steady[0] > _RETURN_S and lasted_s <= _FAULT_S
            if lasted_s > _IDLE_S or (steady and self._explained(dispute)):
                self._change(dispute.frame)

    def _explained(self, dispute: _Dispute) -> bool:
        """Whether anything besides the localiser's word speaks for its new frame."""
        assert self.frame is not None and self._set_out is not None
        wheels, former, (_, frame, gap_m) = self._wheels, self._former, dispute
        if len(former) == _MOST_CHANGES and wheels.travel_m - former[0][1] < _CHANGES_WITHIN_M:
            return False
        if gap_m <= 1.5 * wheels.doubt_m or (former and self._gap_m(frame, former[-1][0]) < 0.1):
            return True
        if self.start is not None:
            was_m, is_m = (
                math.dist(compose(one, self._set_out)[:2], self.start[:2])
                for one in (self.frame, frame)
            )
            if is_m < min(was_m / 2, _AT_START_M) and was_m > gap_m / 2:
                return True
            if was_m > _AT_START_M and gap_m < _FARTHEST_M and not former:
                return True  # It set out from elsewhere, so nothing speaks for the old frame.
        self._drift_m += _DRIFT_PER_M * (wheels.travel_m - self._drift_at_m)
        self._drift_m, self._drift_at_m = min(self._drift_m, _MOST_DRIFT_M), wheels.travel_m
        if gap_m > self._drift_m:
            return False
        self._drift_m -= gap_m
        return True

    def disagreement(self, now_s: float, odometry: str) -> tuple[str, bool]:
        """What is in dispute, if anything, and whether it is past mending."""
        if self._dispute is None:
            return "", False
        disputes_s, text = self._disputes_s, f"{self.name} and {odometry}"
        if len(disputes_s) == _MOST_DISPUTES and now_s - disputes_s[0] < _DISPUTES_WITHIN_S:
            return f"{text} disagree again and again", True
        lasting = now_s - self._dispute.since_s > _FAULT_S
        _, frame, slid_m = self._dispute
        if slid_m > self._gap_m(frame, self._last.frame) + 0.02:
            return f"{text} have drifted {slid_m:.2f} m apart", lasting
        return f"{text} disagree by {self._size(frame)}", lasting
