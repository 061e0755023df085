"""Where to charge one sensor from next, given what is believed of it.

A pose is judged by the time until the sensor is served, if the robot looks there and then either
stays or moves to where that reading points. So a pose that tells much may beat one that gives more.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.belief.particles import Forecaster, Particles
from wrsn_ros.mission.seeking.moves import SAME_SPOT_M, Moves, spots_of
from wrsn_ros.model.geometry import Floats, Point

_PARTICLES, _GROUPS = 192, 6  # the groups are the readings that a look can tell apart
_NEIGHBOUR_PARTICLES = 12
_MOST_WAYS = 8
_PROBE_WORTH = 0.8
_WORST_POWER, _COVERED_SHARE = 6, 0.1
_COVERING_SHARES = np.array([0.25, 0.6, 1.2, 2.5])  # of the least time that is left
_BLUR = 0.08  # nepers
_MOST_POSES = 72
_QUICK_SHARE, _STRONG_SHARE, _AIM_SHARE = 1.15, 0.55, 0.15
_WEAK = 1e-3  # of the best power: what nothing at all is counted as
# A third pose is taken to be the right one, but for this share more time.
_THIRD_POSE_LOSS = 0.08
_THIRD_WAY = 1.3  # over the straight line
_NEAR_SHARE = 0.7  # of the clearance: a sensor any nearer than this is at risk
_RISK_HOPS = 5.0


@dataclass(frozen=True)
class Need:
    """A sensor that is still owed energy. `price` is the seconds that a joule saves later."""

    forecaster: Forecaster
    particles: Particles
    owed_j: float
    price: float = 0.0


@dataclass(frozen=True, eq=False)
class Choice:
    """`allowed` says where the robot may stand, but for the clearance of the sensor sought."""

    need: Need
    neighbours: Sequence[Need]
    bystanders: Sequence[Particles]  # other sensors that the robot may come near
    here: Floats
    yaw_rad: float
    onward_xy: Floats
    allowed: Callable[[Floats], NDArray[np.bool_]]
    length_m: Callable[[Point, Point], float]
    clearance_m: float
    stand_m: float
    moves: Moves
    look_s: float
    nominal_w: float
    faces: bool

    @cached_property
    def _some(self) -> Particles:
        return self.need.particles.first(_PARTICLES)

    @cached_property
    def _centre(self) -> complex:
        return complex(*self.need.particles.centre)

    def move_s(self, poses: Floats) -> Floats:
        return self.moves.between(self.here, self.yaw_rad, poses, self._centre)[0]

    def _onward_s(self, poses: Floats, yaw_rad: Any = None) -> Floats:
        """From each pose to the next sensor's stop. By default the base came straight from here."""
        if yaw_rad is None:
            yaw_rad = self.moves.between(self.here, self.yaw_rad, poses, self._centre)[1]
        way_m, leave_rad, _ = self.moves.way(
            spots_of(poses), spots_of(self.onward_xy), self._centre
        )
        return self.moves.drive_s(way_m, leave_rad - yaw_rad)

    def _after_s(self, looks: Floats, poses: Floats) -> Floats:
        """From each look to these poses, and from them onward."""
        yaw_rad = self.moves.between(self.here, self.yaw_rad, looks, self._centre)[1]
        seconds, yaw_rad = self.moves.between(looks, yaw_rad, poses, self._centre)
        return seconds + self._onward_s(poses, yaw_rad)

    def _saved_s(self, poses: Floats, seconds: Floats) -> Floats:
        """What staying so long at each pose saves at the neighbours."""
        saved_s = np.zeros(seconds.shape)
        for other in self.neighbours:
            few = other.particles.first(_NEIGHBOUR_PARTICLES)
            watts = other.forecaster.power_w(few, poses.reshape(-1, 3)).mean(axis=1)
            joules = watts.reshape(poses.shape[:-1]) * seconds
            saved_s += other.price * np.minimum(joules, other.owed_j)
        return np.minimum(saved_s, 0.95 * seconds)

    def _seconds(self, watts: Floats, owed_j: Any = None) -> Floats:
        owed_j = self.need.owed_j if owed_j is None else owed_j
        return np.asarray(owed_j / np.maximum(watts, _WEAK * self.nominal_w))

    def staying_s(self, watts: float) -> float:
        """The cost of finishing where the robot is, at this power."""
        here, seconds = self.here[None], self._seconds(np.array([watts]))
        return float((seconds - self._saved_s(here, seconds) + self._onward_s(here))[0])

    def shortlist(self, poses: Floats) -> Floats:
        """The poses that are strong or quick on average, with one heading for each new spot.

        Weak ones are left out, or one more look from nearby would always seem worth a second.
        """
        few = self.need.particles.first(64)
        watts = self.need.forecaster.power_w(few, poses).mean(axis=1)
        seconds = self._seconds(watts)
        cost_s = self.move_s(poses) + seconds - self._saved_s(poses, seconds)
        quick = cost_s <= _QUICK_SHARE * cost_s.min()
        fit = (watts >= _STRONG_SHARE * watts.max()) | quick
        here = np.abs(spots_of(poses) - spots_of(self.here)) <= SAME_SPOT_M
        order = np.argsort(cost_s + self._onward_s(poses), kind="stable")
        order = order[fit[order]]
        _, first = np.unique(spots_of(poses[order]), return_index=True)
        best = order[np.sort(first)][:_MOST_POSES]
        return poses[np.union1d(best, np.flatnonzero(here & (watts > _AIM_SHARE * watts.max())))]

    def best_look(self, poses: Floats) -> tuple[Floats, float]:
        """A pose, and the cost of going there, reading the power, and making the best of it."""
        watts = self.need.forecaster.power_w(self._some, poses)
        blur = np.exp(np.random.default_rng(0).normal(0, _BLUR, _PARTICLES))
        rows = np.argsort(watts * blur, axis=1, kind="stable").reshape(len(poses), _GROUPS, -1)
        seen_w = watts[np.arange(len(poses))[:, None, None], rows].mean(axis=2)
        looks = poses[:, None]
        stay_s = self._seconds(seen_w)
        stay_s += self._onward_s(looks) - self._saved_s(looks, stay_s)
        centres = spots_of(self._some.xy)[rows].mean(axis=2)
        stay_s[np.abs(spots_of(looks) - centres) < self.clearance_m - SAME_SPOT_M] = np.inf
        # The last look is one that tells nothing, from where the robot is.
        rows = np.vstack([rows, np.arange(_PARTICLES).reshape(1, _GROUPS, -1)])
        owed_j = np.maximum(self.need.owed_j - seen_w * self.look_s, 0.0)
        owed_j = np.vstack([owed_j, np.full(_GROUPS, self.need.owed_j)])
        leave_s = self._second_s(np.vstack([poses, self.here]), poses, watts, rows, owed_j)
        leave_s, blind_s = self.look_s + leave_s[:-1], leave_s[-1].mean()
        first_s = self.move_s(poses) + self._risk_s(poses)
        cost_s = first_s + np.minimum(stay_s, leave_s).mean(axis=1)
        # Second poses are judged more kindly than first ones, which would put off every move.
        driven = np.abs(spots_of(poses) - spots_of(self.here)) > SAME_SPOT_M
        if driven.any():
            leave_s += max(cost_s[driven].min() - blind_s, 0.0)
        # They know no walls either, so a way round one is owed by whoever has not yet gone it.
        last = (first_s + self._seconds(watts.mean(axis=1))).argmin()
        last_s = self._detour_s(poses[last])

        def costs_s(detours_s: Floats) -> Floats:
            owed_s = np.maximum(last_s - detours_s, 0.0)[:, None]
            return np.asarray(first_s + detours_s + np.minimum(stay_s, leave_s + owed_s).mean(1))

        return self._cheapest(poses, costs_s)

    def _cheapest(self, poses: Floats, costs: Callable[[Floats], Floats]) -> tuple[Floats, float]:
        """Real ways are dear to find, so only those of the likely poses are."""
        detours_s, checked = np.zeros(len(poses)), set[int]()
        while (best := int(costs(detours_s).argmin())) not in checked and len(checked) < _MOST_WAYS:
            checked.add(best)
            detours_s[best] = self._detour_s(poses[best])
        cost, best = min((costs(detours_s)[index], index) for index in checked)
        return poses[best], float(cost)

    def _detour_s(self, pose: Floats) -> float:
        """What walls and other sensors add to the way from here."""
        start, end = spots_of(self.here), spots_of(pose)
        if abs(end - start) <= SAME_SPOT_M:
            return 0.0
        plain_m = self.moves.way(start, end, self._centre)[0]
        real_m = self.length_m((start.real, start.imag), (end.real, end.imag))
        return max(real_m - float(plain_m), 0.0) / self.moves.speed_mps

    def _second_s(
        self, looks: Floats, listed: Floats, watts: Floats, rows: Any, owed_j: Floats
    ) -> Floats:
        """For each look and group, the cost of the best second pose."""
        centres = spots_of(self._some.xy)[rows].mean(axis=2)
        cost_s = self._second_listed_s(looks, listed, watts, rows, centres, owed_j)
        for side in self._sides(looks, rows, centres):
            own_s = self._second_own_s(looks[:, None], rows, centres, side, owed_j)
            cost_s = np.minimum(cost_s, own_s)
        return cost_s

    def _risk_s(self, poses: Floats) -> Floats:
        chance = np.zeros(len(poses))
        for xy in (self._some.xy, *(other.xy[:_PARTICLES] for other in self.bystanders)):
            apart_m = np.abs(spots_of(poses)[:, None] - spots_of(xy))
            chance += (apart_m < _NEAR_SHARE * self.clearance_m).mean(axis=1)
        return _RISK_HOPS * self.moves.hop_s * chance

    def _sides(self, poses: Floats, rows: Any, centres: Any) -> list[Any]:
        """For each group, the directions from its sensor in which a second pose may lie."""
        if not self.faces:
            return [spots_of(poses)[:, None] - centres]
        facings = np.exp(1j * self._some.facing_rad)[rows]
        mean = facings.mean(axis=2)
        # A reading often leaves two facings, one on each side; their mean is neither.
        left = (facings * mean.conj()[..., None]).imag > 0
        return [mean, (facings * left).sum(axis=2), (facings * ~left).sum(axis=2)]

    def _facing_pose(self, centres: Any, side: Any) -> Floats:
        angle_rad = np.angle(side)
        spots = centres + self.stand_m * np.exp(1j * angle_rad)
        return np.stack([spots.real, spots.imag, angle_rad + math.pi], axis=-1)

    def _second_own_s(
        self, looks: Floats, rows: Any, centres: Any, side: Any, owed_j: Floats
    ) -> Floats:
        """The cost of a second pose that is made for each group."""
        second = self._facing_pose(centres, side)
        watts = self.need.forecaster.paired_w(self._some, rows, second[:, :, None])
        best, best_w = self._best
        stay_s = self._seconds(np.minimum(watts, best_w[rows]), owed_j[..., None])
        apart_m = np.abs(spots_of(second)[..., None] - spots_of(best)[rows])
        third_s = self.look_s + self.moves.hop_s + _THIRD_WAY * apart_m / self.moves.speed_mps
        third_s += (1 + _THIRD_POSE_LOSS) * self._seconds(best_w[rows], owed_j[..., None])
        seconds = np.minimum(stay_s, third_s).mean(axis=2)
        cost_s = self._after_s(looks, second) + seconds
        cost_s -= self._saved_s(second, stay_s.mean(axis=2).clip(max=seconds))
        allowed = self.allowed(second[..., :2].reshape(-1, 2)).reshape(cost_s.shape)
        return np.where(allowed, cost_s, np.inf)

    @cached_property
    def _best(self) -> tuple[Floats, Floats]:
        """Each particle's own best pose, and its power there; none if that is not allowed."""
        spots, rows = spots_of(self._some.xy), np.arange(_PARTICLES)
        side = np.exp(1j * self._some.facing_rad) if self.faces else spots_of(self.here) - spots
        poses = self._facing_pose(spots, side)
        watts = self.need.forecaster.paired_w(self._some, rows, poses)
        return poses, np.where(self.allowed(poses[:, :2]), watts, watts / 3)

    def _second_listed_s(
        self, looks: Floats, poses: Floats, watts: Floats, rows: Any, centres: Any, owed_j: Floats
    ) -> Floats:
        """The cost of the best of the other listed poses, for each group."""
        member = np.zeros((*rows.shape[:2], _PARTICLES))
        np.put_along_axis(member, rows, 1 / rows.shape[2], axis=2)
        capped_w = np.minimum(watts, np.maximum(self._best[1], watts.mean(axis=1).max()))
        seconds = self._seconds(member @ capped_w.T, owed_j[..., None])
        whole_s = self._seconds(capped_w.mean(axis=1))
        seconds *= 1 - self._saved_s(poses, whole_s) / np.maximum(whole_s, 1e-300)
        cost_s = seconds + self._after_s(looks[:, None], poses)[:, None]
        too_near = np.abs(centres[..., None] - spots_of(poses)) < self.clearance_m - SAME_SPOT_M
        return np.asarray((cost_s + too_near * whole_s.min()).min(axis=2))

    def best_probe(self, poses: Floats, owed_j: Floats, patience_s: float) -> Floats | None:
        """For a sensor whose reads give no value: a pose at which a silence would tell enough to
        save its time, if there is one.
        """
        watts = self.need.forecaster.power_w(self._some, poses)
        # A power mean that is near the worst case. Going round the sensor bounds that case.
        seconds = self._seconds(watts.clip(_COVERED_SHARE * self.nominal_w), owed_j[:_PARTICLES])
        worst = seconds.T**_WORST_POWER
        cost_s = self.move_s(poses) + self._risk_s(poses) + 2 * self.moves.hop_s
        for branch, wait_s in ((watts > 0, self.look_s), (watts == 0, patience_s)):
            count = branch.sum(axis=1)
            then_s = ((branch @ worst).min(axis=1) / np.maximum(count, 1)) ** (1 / _WORST_POWER)
            cost_s += count / _PARTICLES * (wait_s + then_s)
        pose, least_s = self._cheapest(poses, lambda more_s: cost_s + more_s)
        blind_s = worst.mean(axis=0).min() ** (1 / _WORST_POWER)
        return pose if least_s < _PROBE_WORTH * blind_s else None

    def best_cover(self, poses: Floats, owed_j: Floats) -> tuple[Floats, float]:
        """For a sensor whose reads give no value: the pose of least time for each useful joule.

        It is served only when nearly every particle is, so each has its own debt. The cost is
        a share of that of staying here.
        """
        rows = np.flatnonzero(owed_j)[:_PARTICLES]
        owing, owed_j = Particles(self.need.particles.states[rows]), owed_j[rows]
        watts = self.need.forecaster.power_w(owing, np.vstack([poses, self.here]))
        # The particles that are furthest behind decide when the robot may leave.
        weights = owed_j / owed_j.max()
        seconds = _COVERING_SHARES * max(owed_j.max() / self.nominal_w, self.moves.hop_s)
        useful = np.array([np.minimum(watts * each, owed_j) @ weights for each in seconds])
        useful = np.maximum(useful, 1e-30 * self.need.owed_j)
        spent_s = seconds[:, None] + self.move_s(poses) + self._risk_s(poses)
        pose, cost = self._cheapest(
            poses, lambda more_s: ((spent_s + more_s) / useful[:, :-1]).min(0)
        )
        return pose, cost / float((seconds / useful[:, -1]).min())
