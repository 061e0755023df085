"""Serves one sensor: says how long to stay at a pose, and which pose to take next."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.belief.looks import Look
from wrsn_ros.belief.particles import Particles
from wrsn_ros.mission.pilot import Steps
from wrsn_ros.mission.seeking.choice import Choice, Need
from wrsn_ros.mission.seeking.ledger import UNLUCKY_SHARE, SeekingLedger
from wrsn_ros.mission.seeking.moves import SAME_SPOT_M
from wrsn_ros.mission.seeking.poses import aimed, spots_round
from wrsn_ros.mission.seeking.room import Room
from wrsn_ros.model.geometry import Floats

_STAND_OFF_M = 0.001
# An estimate has to come this much nearer than the clearance before the robot backs off.
_CLEARANCE_SLACK_M = 0.02
_FIRST_PATIENCE_S = 5.0
_PATIENCE_GAPS = 3.0
_LEAST_SILENT_LOOKS, _MOST_SILENT_LOOKS = 4, 12
_LEAST_COUNTS = 2.5  # of a counter that moves in whole steps, before its rate is acted on
_FOUND_SHARE = 0.1  # of its demand: one that took this much has not merely been missed
_DEAD = 0.25
_MOST_NEIGHBOURS = 6
_NEIGHBOUR_SHARE = 0.04
_PRICE_SHARE = 0.9
_WORTH_HOPS = 0.1  # what a move must save; more with each move, so that moving ends
_WORTH_SHARE = 0.02
_FREE_MOVES = 3
_MOST_LOOKS = 14  # Then the law has had its chance, and the strongest pose so far is kept to.
_LEAST_TURN_RAD, _SILENT_TURN_RAD = 0.1, 0.6
_SILENT_SHARE = 0.5  # of the law's own length: how far to go from where it was silent
_MOST_AIMS = 2  # at one spot
_COVERING_LOOKS = 8  # in the time that the file promises
_COVERING_WORTH = 0.9
_SHORTEST_S = 1.2  # so that the charger stays on from one step to the next
_MOST_BLOCKED = 4


def _vouched_s(look: Look | None) -> float:
    return 0.0 if look is None else look.heard_s - look.lapsed_s


class Seeker:
    """Its generators yield between slices of thought, each of some milliseconds."""

    def __init__(
        self, ledger: SeekingLedger, room: Room, row: int, planned: Floats, onward_xy: Floats
    ) -> None:
        self._ledger, self._survey, self._looks = ledger, ledger.survey, ledger.survey.looks
        self._room, self._row, self._planned, self._onward_xy = room, row, planned, onward_xy
        self._scenario = scenario = ledger.survey.scenario
        self._nominal_w = self._survey.nominal_w(row) or 1e-30
        self._nominal_s = float(scenario.sensors.demand_j[row]) / self._nominal_w
        self._tried: list[Floats] = []
        self._blocked: list[Floats] = []
        self._lit_s = self._silent_s = 0.0
        self._silent_looks = 0
        self._look_s = self._thought_s = self._heard_s = 0.0  # seconds into the present look
        self._vouched_s, self._here = 0.0, planned
        self._done_s = math.inf
        self._strongest: tuple[float, Floats] | None = None
        self.given_up = ""

    @property
    def owed_j(self) -> float:
        return float(self._ledger.owed_j()[self._row])

    def arrive(self, pose: Floats, here: Floats) -> None:
        """`here` is where the antenna came to be, on its way to `pose`."""
        self._here, self._done_s = here, math.inf
        self._tried.append(pose)
        self._look_s = self._thought_s = self._heard_s = 0.0
        self._vouched_s = _vouched_s(self._present())

    def cannot_reach(self, pose: Floats) -> bool:
        """Whether another pose is still worth a try."""
        self._blocked.append(pose[:2])
        self._strongest = None
        return len(self._blocked) < _MOST_BLOCKED

    def _present(self) -> Look | None:
        if not self._looks.is_here(*self._here):
            return None
        return self._looks.of[self._row].get(self._looks.place_count - 1)

    def lit(self, seconds: float) -> None:
        self._lit_s += seconds
        self._look_s += seconds
        if self._look_s >= self._done_s - 1e-6:
            self._ledger.settle(self._row)
        self._silent_s += seconds
        look = self._present()
        if not self._survey.listening or _vouched_s(look) > self._vouched_s:
            self._vouched_s = _vouched_s(look)
            if look is None or look.bare_reads or look.watts > 0:
                self._heard_s, self._silent_s, self._silent_looks = self._look_s, 0.0, 0

    def _patience_s(self) -> float:
        """How long a silence must last before it counts."""
        gap_s, budget_s = self._looks.gap_s, self._scenario.mission.silent_effort * self._nominal_s
        if gap_s is None:  # Nobody has answered yet, so they may just be slow to.
            return max(_FIRST_PATIENCE_S, budget_s / _LEAST_SILENT_LOOKS)
        patience_s = _PATIENCE_GAPS * max(gap_s, 0.5)
        if (look := self._present()) is not None:
            return max(patience_s, 1.01 * look.grace_s)
        if self._silent_looks >= 2 and not self._looks.of[self._row]:
            left = max(_LEAST_SILENT_LOOKS + 1 - self._silent_looks, 1)
            patience_s = max(patience_s, (budget_s - self._silent_s + self._look_s) / left)
        return patience_s

    def seconds_left(self) -> float:
        """At this pose, unless a better one is thought of. 0 once it is served or silent."""
        owed_j, look = self.owed_j, self._present()
        effort_s = self._scenario.mission.max_effort * self._nominal_s - self._lit_s
        silence_s = self._heard_s + self._patience_s() - self._look_s
        if owed_j <= 0 or silence_s <= 1e-6:
            return 0.0
        if look is not None and look.watts > 0:
            self._done_s = self._look_s + owed_j / look.watts if look.values > 1 else math.inf
            return min(owed_j / look.watts, effort_s)
        if look is None and self._survey.listening:
            return min(silence_s, effort_s)
        return min(max(owed_j / self._nominal_w, _SHORTEST_S), effort_s)

    def has_news(self) -> bool:
        look = self._present()
        if self._covering and (look is not None or not self._survey.listening):
            return self._look_s >= self._thought_s + self._nominal_s / _COVERING_LOOKS or (
                self._thought_s == 0 < self._look_s
            )
        valued = look is not None and look.watts > 0
        if look is not None and look.totals()[0] < _LEAST_COUNTS * self._looks.count_j:
            valued = (
                valued and self._look_s * self._nominal_w > 4 * _LEAST_COUNTS * self._looks.count_j
            )
        return valued and self._look_s > 2 * self._thought_s and self._survey.is_stale(self._row)

    @property
    def _covering(self) -> bool:
        return not (self._survey.listening and self._looks.metered(self._row))

    def leave(self) -> None:
        """The look has ended with energy still owed, and no better pose."""
        rules, heard = self._scenario.mission, bool(self._looks.of[self._row])
        self._silent_looks += 1
        if self._lit_s >= rules.max_effort * self._nominal_s * (1 - 1e-6):
            share = self._ledger.received_j()[self._row] / (self._lit_s * self._nominal_w)
            self.given_up = f"given up: it harvests only {share:.2g} of what the model says"
        elif self._silent_s >= max(
            rules.silent_effort * self._nominal_s * 0.999, _FIRST_PATIENCE_S
        ):
            share = self._ledger.received_j()[self._row] / (self._nominal_s * self._nominal_w)
            hopeless = share > _FOUND_SHARE or self._survey.last(self._row).alive < _DEAD
            if self._silent_looks >= (_LEAST_SILENT_LOOKS if hopeless else _MOST_SILENT_LOOKS):
                silence = "showed no harvest" if heard else "never answered"
                silence = "stopped answering" if share > 0 else silence
                self.given_up = f"unconfirmed: it {silence}, from {self._silent_looks} poses"

    def think(self, here: Floats, yaw_rad: float, *, may_stay: bool) -> Steps[Floats | None]:
        """The pose to take next. None to stay, or if there is none."""
        self._thought_s = max(self._look_s, 1e-9)
        look = self._present() if may_stay else None
        if look is not None and look.watts > (self._strongest or (0.0,))[0]:
            self._strongest = (look.watts, self._tried[-1])
        row, survey, scenario = self._row, self._survey, self._scenario
        self._ledger.revise(row)
        yield
        bystanders = yield from self._bystanders(here)
        neighbours = yield from self._neighbours()
        if (owed_j := self.owed_j) <= 0:
            return None
        if len(self._tried) >= _MOST_LOOKS and not self._covering and self._strongest is not None:
            pose = self._strongest[1]
            if may_stay and pose is self._tried[-1]:
                if self._room.is_clear(pose, _CLEARANCE_SLACK_M):
                    return None
            elif (may_stay or not self._silent_looks) and self._room.allowed(pose[None, :2])[0]:
                return pose
            self._strongest = None  # An estimate has moved onto it, so the next one stands in.
        need = Need(survey.forecaster(row), survey.last(row).particles, owed_j)
        clearance_m, centre = scenario.robot.clearance_m, survey.xy[row]
        stand_off_m = max(_STAND_OFF_M, self._room.moves.tolerance_m / 2)
        stand_m = max(clearance_m + stand_off_m, self._room.nearest_m(need))
        choice = Choice(
            need,
            neighbours,
            bystanders,
            here,
            yaw_rad,
            self._onward_xy,
            self._allowed_for_others(),
            self._room.length_m,
            clearance_m,
            stand_m,
            self._room.moves,
            max(self._looks.gap_s or 1.0, 1.0),
            self._nominal_w,
            bool(scenario.receiver.back_db),
        )
        clear_here = self._room.is_clear(here, _CLEARANCE_SLACK_M)
        spots = self._spots(here, yaw_rad, stand_m, need.forecaster.rise_m)
        yield
        aims = sum(math.dist(pose[:2], here[:2]) < _CLEARANCE_SLACK_M for pose in self._tried)
        if clear_here and scenario.stops is None and (aims < _MOST_AIMS or not len(spots)):
            spots = np.vstack([spots, here[:2]])
        poses = aimed(
            scenario, spots, centre, aside=not self._covering or scenario.stops is not None
        )
        if self._room.allowed(self._planned[None, :2])[0] and not self._tried + self._blocked:
            poses = np.vstack([poses, self._planned])
        poses = self._untried(poses, here, may_stay=may_stay)
        if not len(poses) or not survey.nominal_w(row):
            return None
        if not self._tried:
            self._allow_for_the_room(need, poses)
        may_stay = may_stay and clear_here
        if may_stay and look is not None and look.least_w:
            return None  # No other pose could be credited with more.
        if self._covering:
            return (yield from self._cover(choice, poses, may_stay=may_stay))
        poses = choice.shortlist(poses)
        yield
        pose, cost_s = choice.best_look(poses)
        if may_stay and look is not None and look.watts > 0:
            moves = max(len(self._tried) - _FREE_MOVES, 0)
            staying_s = choice.staying_s(look.watts)
            worth_s = _WORTH_HOPS * self._room.moves.hop_s * (1 + moves)
            if staying_s < cost_s + worth_s + min(_WORTH_SHARE * moves, 0.5) * staying_s:
                return None
        return pose

    def _allow_for_the_room(self, need: Need, poses: Floats) -> None:
        """Efforts are bounded in the time that the best of the allowed poses should take."""
        best_w = need.forecaster.power_w(need.particles.first(32), poses).max(axis=0)
        if 0 < (watts := float(np.quantile(best_w, 0.9))) < self._nominal_w / 2:
            self._nominal_s *= self._nominal_w / watts
            self._nominal_w = watts

    def _cover(self, choice: Choice, poses: Floats, *, may_stay: bool) -> Steps[Floats | None]:
        got_j = self._survey.modelled_j(self._row, choice.need.particles)
        unlucky_j, hopeless_j = np.quantile(got_j, [UNLUCKY_SHARE, UNLUCKY_SHARE / 2])
        owed_j = np.maximum(choice.need.owed_j + unlucky_j - got_j, 0.0) * (got_j >= hopeless_j)
        if self._survey.listening and len(self._tried) < _MOST_LOOKS:
            if (probe := choice.best_probe(poses, owed_j, self._patience_s())) is not None:
                return probe
            yield
        pose, share = choice.best_cover(poses, owed_j)
        return None if may_stay and share >= _COVERING_WORTH else pose

    def _spots(self, here: Floats, yaw_rad: float, stand_m: float, rise_m: float) -> Floats:
        """Far rings are for probing, and for where the near ones are mostly out of bounds."""
        centre = self._survey.xy[self._row]
        for far in (self._covering, True):
            spots = spots_round(
                self._scenario, centre, (*here[:2], yaw_rad), stand_m, rise_m, far=far
            )
            allowed = self._room.allowed(spots)
            if self._scenario.stops is None:  # The base would not stir for less.
                least_m = max(2.1 * self._room.moves.tolerance_m, SAME_SPOT_M)
                allowed &= np.hypot(*(spots - here[:2]).T) > least_m
            for spot in self._blocked:
                allowed &= np.hypot(*(spots - spot).T) > self._scenario.robot.radius_m
            if allowed.mean() > 0.4:
                break
        return spots[allowed]

    def _untried(self, poses: Floats, here: Floats, *, may_stay: bool) -> Floats:
        """A second look from a pose tells nothing new, least of all where it was silent."""
        silent = self._tried[len(self._tried) - self._silent_looks :]
        aims = self._scenario.charger.directional is not None
        length_m = self._scenario.robot.clearance_m + self._scenario.charger.beta
        fresh = np.ones(len(poses), dtype=bool)
        if may_stay:
            turn = np.abs(np.exp(1j * poses[:, 2]) - np.exp(1j * here[2])) * aims
            fresh = (np.hypot(*(poses - here)[:, :2].T) > SAME_SPOT_M) | (turn > _LEAST_TURN_RAD)
        for pose in silent:
            apart_m = np.hypot(*(poses - pose)[:, :2].T)
            turn = np.abs(np.exp(1j * poses[:, 2]) - np.exp(1j * pose[2])) * aims
            turned = (apart_m <= SAME_SPOT_M) & (turn > _SILENT_TURN_RAD)
            fresh &= (apart_m > _SILENT_SHARE * length_m) | turned
        return poses[fresh] if fresh.any() or may_stay else poses

    def _allowed_for_others(self) -> Callable[[Floats], NDArray[np.bool_]]:
        if self._scenario.stops is not None:
            return lambda points: np.zeros(len(points), dtype=bool)
        return self._room.allowed_but_for(self._row)

    def _bystanders(self, here: Floats) -> Steps[list[Particles]]:
        """The other sensors that the robot is near, or may come near, freshly located."""
        survey, clearance_m = self._survey, self._scenario.robot.clearance_m
        doubt_m = 2 * self._scenario.receiver.position_sigma_m
        if not (clearance_m and doubt_m):
            return []
        apart_m = np.minimum(
            np.hypot(*(survey.xy - survey.xy[self._row]).T) - clearance_m,
            np.hypot(*(survey.xy - here[:2]).T),
        )
        apart_m[self._row] = np.inf
        nearest = np.argsort(apart_m, kind="stable")[:_MOST_NEIGHBOURS]
        rows = nearest[apart_m[nearest] < clearance_m + doubt_m].tolist()
        for row in rows:
            if survey.is_stale(row):
                self._ledger.revise(row)
                yield
        return [survey.last(row).particles for row in rows]

    def _neighbours(self) -> Steps[list[Need]]:
        """Those that gain most from this visit."""
        survey, scenario, row = self._survey, self._scenario, self._row
        apart_m = np.hypot(*(survey.xy - survey.xy[row]).T)
        nearest_m = apart_m - scenario.robot.clearance_m - scenario.receiver.position_sigma_m
        owed_j, rows, shares = self._ledger.owed_j(), [], 0.0
        owed_j[[row, *self._room.given_up]] = 0.0
        owing = np.flatnonzero(owed_j)
        for other in owing[np.argsort(apart_m[owing], kind="stable")[:_MOST_NEIGHBOURS]].tolist():
            most_w = survey.forecaster(other).nominal_w(max(nearest_m[other], 0.0))
            if not most_w > _NEIGHBOUR_SHARE * survey.nominal_w(other) > 0:
                continue
            if not survey.has_belief(other) or (not self._tried and survey.is_stale(other)):
                self._ledger.revise(other)
                yield
            rows.append(other)
            shares += min(most_w / survey.nominal_w(other), 1.0)
        # Where one pose serves many, a joule for one of them saves less than its own time.
        price = _PRICE_SHARE / max(1.0, shares / 2)
        return [
            Need(
                survey.forecaster(n),
                survey.last(n).particles,
                float(owed_j[n]),
                price / survey.nominal_w(n),
            )
            for n in rows
        ]
