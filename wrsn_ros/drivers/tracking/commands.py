"""Holds odometry against the velocities that we command."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from wrsn_ros.drivers.tracking.wheels import Wheels

_LAG_S = 1.1  # the longest that a base takes to do as it is told
_LOOK_S = 0.2
_BRAKING_S = 0.5
_MOST_SHARE = 1.3
_CREEP_MPS, _CREEP_RADPS = 0.02, 0.1
_UNASKED_M, _UNASKED_RAD = 0.15, 0.4
_STALL_M, _LONGEST_STALL_M, _STALL_RAD = 0.3, 0.55, 1.8
_BACKING_MPS, _BACKING_S, _ALIVE_M = 0.15, 2.0, 0.01
_FIRM_MPS, _FIRM_RADPS = 0.1, 0.3  # above any usual dead band
_TELLING_RAD = 0.3
_TRIAL_S = _LAG_S + 3 * _LOOK_S


class _Look(NamedTuple):
    time_s: float
    forward_m: float
    turned_rad: float
    asked_rad: float


@dataclass
class _Turn:
    """One turn, from its first firm command until the base has had time to finish it."""

    from_rad: float
    last_s: float
    asked_rad: float = 0.0  # while the base was seen turning, which leaves out a dead band
    gross_rad: float = 0.0
    peak_radps: float = 0.0


class _Unasked:
    """On one axis, the movement that no command explains."""

    def __init__(self, creep: float) -> None:
        self.total, self._creep = 0.0, creep
        self._owed = [0.0, 0.0]  # commanded and not yet seen: one way, and the other

    def asked(self, step: float) -> None:
        self._owed[step < 0] += _MOST_SHARE * abs(step)

    def seen(self, step: float, seconds: float, rates: list[float]) -> None:
        beyond = abs(step) - self._owed[step < 0] - self._creep * seconds
        self._owed[step < 0] = max(self._owed[step < 0] - abs(step), 0.0)
        self.total = max(self.total + max(beyond, -abs(step) / 4 - self._creep * seconds), 0.0)
        if step:  # Odometry that stands may yet catch up. Otherwise, old commands lapse.
            most = [max(*rates, 0.0), -min(*rates, 0.0)]
            self._owed = [min(self._owed[way], _MOST_SHARE * _LAG_S * most[way]) for way in (0, 1)]


class _Trial(NamedTuple):
    """A velocity of our own, in place of the one wanted, to see what odometry makes of it."""

    forward_mps: float
    turn_radps: float
    left_s: float


class Commands:
    """`fault` names a disagreement that ends the mission, `trouble` one that may yet pass."""

    def __init__(self, name: str, wheels: Wheels, least_response: float) -> None:
        self.fault = self.trouble = ""
        self.wrong_since_s: float | None = None  # the fault puts the poses since then in doubt
        self._name, self._wheels, self._least = name, wheels, least_response
        self._sent: deque[tuple[float, float, float]] = deque()
        self._polled_s = self._moved_s = self._trouble_s = 0.0
        self._looks: deque[_Look] = deque(maxlen=3)
        self._unasked = _Unasked(_CREEP_MPS), _Unasked(_CREEP_RADPS)
        self._stuck_m = self._stuck_rad = self._stuck_s = 0.0
        self._stuck_at = (0.0, 0.0)
        self._trial: _Trial | None = None
        self._turn: _Turn | None = None
        self._asked_rad = 0.0
        # A base that is slower than asked may be at its top speed. Asking for less tells.
        self._limit_mps = self._top_mps = self._top_radps = math.inf
        self._steady_from_s = 0.0

    @property
    def backing(self) -> bool:
        return self._trial is not None and bool(self._trial.forward_mps)

    def allow(self, now_s: float, forward_mps: float, turn_radps: float) -> tuple[float, float]:
        """The velocity to send. Standing still is always allowed."""
        if self.fault or self.trouble:
            forward_mps = turn_radps = 0.0
        elif self._trial is not None and (forward_mps or turn_radps):
            forward_mps, turn_radps, _ = self._trial
        elif self._trial is not None and not self.backing:
            self._trial = self._trial._replace(left_s=_TRIAL_S)
        velocity = max(-self._limit_mps, min(forward_mps, self._limit_mps)), turn_radps
        self._sent.append((now_s, *velocity))
        while len(self._sent) > 1 and self._sent[1][0] < now_s - 2 * _LAG_S:
            self._sent.popleft()
        return velocity

    def release(self) -> None:
        self._sent.clear()
        self._turn = self._trial = None
        self._unasked = _Unasked(_CREEP_MPS), _Unasked(_CREEP_RADPS)
        self._looks.clear()
        self._stuck_m = self._stuck_rad = self._stuck_s = 0.0

    def elapse(self, now_s: float) -> None:
        """Count what was commanded since the last poll. Comes before the new samples."""
        seconds, self._polled_s = now_s - self._polled_s, now_s
        self._wheels.commanded = bool(self._sent)
        if not self._sent:
            return
        _, forward_mps, turn_radps = self._sent[-1]
        self._wheels.asked(forward_mps * seconds, turn_radps * seconds)
        firm_rad = turn_radps * seconds if abs(turn_radps) >= _FIRM_RADPS else 0.0
        self._stuck_m += forward_mps * seconds
        self._stuck_rad += firm_rad
        self._asked_rad += turn_radps * seconds
        self._stuck_s += seconds if forward_mps else 0.0
        self._unasked[0].asked(forward_mps * seconds)
        self._unasked[1].asked(turn_radps * seconds)
        if self._trial is not None and (forward_mps or turn_radps):
            self._trial = self._trial._replace(left_s=self._trial.left_s - seconds)
        if firm_rad and self._trial is None:
            self._turn = self._turn or _Turn(self._wheels.turned_rad, now_s)
            self._turn.last_s = now_s
        if self._turn is not None:
            self._turn.gross_rad += abs(turn_radps) * seconds

    def check(self, now_s: float, *, still: bool, localised: bool) -> None:
        """With a localiser to hold odometry against, a slow base needs no explaining."""
        wheels, looks = self._wheels, self._looks
        if self.fault or wheels.blind(now_s):
            return
        if self.trouble:
            self._wait_for_rest(now_s, still)
            return
        self._check_stall(now_s, localised)
        if looks and now_s - looks[-1].time_s < _LOOK_S:
            return
        looks.append(_Look(now_s, wheels.forward_m, wheels.turned_rad, self._asked_rad))
        if len(looks) < 2 or not self._sent:
            return
        self._check_unasked(looks[-2], looks[-1])
        if self._trial is not None and not self.backing:
            self._check_trial(self._trial, looks[0], looks[-1])
        elif localised:
            self._limit_mps, self._turn = math.inf, None
        else:
            self._check_speed(looks[0], looks[-1])
            self._check_turn(looks[-2], looks[-1])

    def _since(self, from_s: float) -> tuple[list[float], list[float]]:
        """The speeds and the turn rates that have stood since then."""
        speeds, turns = [], []
        for sent_s, forward_mps, turn_radps in reversed(self._sent):
            speeds.append(forward_mps)
            turns.append(turn_radps)
            if sent_s <= from_s:
                return speeds, turns
        return [*speeds, 0.0], [*turns, 0.0]

    def _check_unasked(self, then: _Look, now: _Look) -> None:
        seconds = now.time_s - then.time_s
        speeds, turns = self._since(then.time_s - 2 * _LAG_S)
        moved_m, turned_rad = now.forward_m - then.forward_m, now.turned_rad - then.turned_rad
        forward, turn = self._unasked
        forward.seen(moved_m, seconds, speeds)
        turn.seen(turned_rad, seconds, turns)
        if not (speeds[0] or turns[0]):  # A base that is told to stand may be pushed.
            forward.total = turn.total = 0.0
        if forward.total > _UNASKED_M:
            rates = f"{moved_m / seconds:+.2f} m/s where {speeds[0]:+.2f} m/s"
        elif turn.total > _UNASKED_RAD:
            rates = f"{turned_rad / seconds:+.2f} rad/s where {turns[0]:+.2f} rad/s"
        else:
            return
        self.trouble = f"{self._name} runs against the commands: it shows {rates} is commanded"
        self._trouble_s = now.time_s

    def _wait_for_rest(self, now_s: float, still: bool) -> None:
        """A base that stops when we stop was doing as told. One that goes on is being moved."""
        if not still:
            return
        if now_s - self._trouble_s <= _LAG_S + _BRAKING_S:
            self.fault, self.wrong_since_s = self.trouble, -math.inf
        self.trouble = ""
        self.release()

    def _check_stall(self, now_s: float, localised: bool) -> None:
        """A base that is blocked can back away. One whose odometry has stopped seems not to."""
        wheels, (forward_m, turned_rad) = self._wheels, self._stuck_at
        if abs(wheels.forward_m - forward_m) > _ALIVE_M:
            forward_m, self._stuck_m, self._stuck_s = wheels.forward_m, 0.0, 0.0
            self._trial = None if self.backing else self._trial
        if abs(wheels.turned_rad - turned_rad) > 2 * _ALIVE_M:
            turned_rad, self._stuck_rad = wheels.turned_rad, 0.0
        if (forward_m, turned_rad) != self._stuck_at:
            self._moved_s = now_s
        self._stuck_at, stuck_m = (forward_m, turned_rad), abs(self._stuck_m)
        silent = f"{self._name} shows no movement, though the commands"
        if self._trial is not None and self.backing:
            if self._trial.left_s <= 0:
                self.fault = f"{silent} drove the base forwards and backwards"
        elif stuck_m > _LONGEST_STALL_M or (stuck_m > _STALL_M and self._stuck_s > _LAG_S):
            self._trial = _Trial(-math.copysign(_BACKING_MPS, self._stuck_m), 0.0, _BACKING_S)
            wheels.stalled()
        elif abs(self._stuck_rad) > (math.tau if localised else _STALL_RAD):
            self.fault = f"{silent} turned the base {math.degrees(abs(self._stuck_rad)):.0f}°"
        if self.fault:  # It may have been pushed unseen.
            self.wrong_since_s = self._moved_s

    def _check_speed(self, then: _Look, now: _Look) -> None:
        from_s = then.time_s - _LAG_S
        speeds = self._since(from_s)[0]
        asked_mps = max(min(speeds), -max(speeds))
        speed_mps = abs(now.forward_m - then.forward_m) / (now.time_s - then.time_s)
        if asked_mps < _FIRM_MPS or from_s < self._steady_from_s or self._stuck_s > _LOOK_S:
            return
        short = speed_mps < self._least * asked_mps
        if self._limit_mps < math.inf:
            self._limit_mps, self._steady_from_s = math.inf, now.time_s
            if short:
                self._miscount(f"{speed_mps:.2f} m/s where {asked_mps:.2f} m/s is commanded")
        elif short and speed_mps < 0.8 * self._top_mps:
            self._limit_mps = max(0.8 * speed_mps, 1.2 * _FIRM_MPS)
            self._top_mps, self._steady_from_s = speed_mps, now.time_s

    def _check_turn(self, then: _Look, now: _Look) -> None:
        rate_radps = abs(now.turned_rad - then.turned_rad) / (now.time_s - then.time_s)
        if (turn := self._turn) is None:
            return
        if rate_radps > _CREEP_RADPS / 2:
            turn.asked_rad += now.asked_rad - then.asked_rad
        turn.peak_radps = max(turn.peak_radps, rate_radps)
        if now.time_s - turn.last_s < _LAG_S:
            return
        self._turn = None
        turned_rad, asked_rad = abs(now.turned_rad - turn.from_rad), abs(turn.asked_rad)
        short = asked_rad > _TELLING_RAD and turned_rad < self._least * asked_rad
        over = turned_rad > max(_MOST_SHARE * turn.gross_rad, _TELLING_RAD)
        if (short or over) and turn.peak_radps < 0.8 * self._top_radps and self._trial is None:
            self._top_radps = turn.peak_radps
            rate_radps = min(max(0.8 * turn.peak_radps, 1.5 * _FIRM_RADPS), 2 * _FIRM_RADPS)
            self._trial = _Trial(0.0, rate_radps, _TRIAL_S)

    def _check_trial(self, trial: _Trial, then: _Look, now: _Look) -> None:
        """A turn fell short or went too far. A steady, slow one tells whether it is counted ill."""
        if trial.left_s > 0:
            return
        self._trial = None
        rate_radps = (now.turned_rad - then.turned_rad) / (now.time_s - then.time_s)
        if not self._least <= rate_radps / trial.turn_radps <= _MOST_SHARE:
            self._miscount(
                f"{rate_radps:.2f} rad/s where {trial.turn_radps:.2f} rad/s is commanded"
            )

    def _miscount(self, how: str) -> None:
        self.wrong_since_s = -math.inf
        self.fault = (
            f"{self._name} disagrees with the commands: it shows {how}. For a base that really "
            "is slower than told, lower `least_response` in the rig"
        )
