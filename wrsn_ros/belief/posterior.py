"""One sensor's posterior, by tempered importance sampling with Metropolis moves.

How far positions, gains and the law itself are off is not known beforehand. Each of the three has
a small, a middling and a large spread, whose shares are learnt across sensors.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.belief.particles import Forecaster, Particles
from wrsn_ros.model.geometry import Floats

COUNT = 512
# Rows: position, in `position_sigma_m`; gain, and the law's misfit at one pose, in nepers.
_SPREADS = np.array([[0.12, 1.0, 1.8], [0.04, 0.35, 1.0], [0.04, 0.15, 0.45]])
FIRST_SHARES = np.array([[0.15, 0.82, 0.03], [0.45, 0.42, 0.13], [0.4, 0.4, 0.2]])
_GIVEN_FACING_RAD, _GIVEN_FACING_WRONG = 0.2, 0.05
_OUTLIER = 0.003  # the density of a value that fits nothing, per neper
_FLOOR_SHARE = 0.005  # of the nominal power; below it, all values are alike
_HEARD_BEYOND_REACH = 0.2
_HEARD_UNLIT = 0.002
_SILENT_THOUGH_LIT = 0.03
_SLOW_SHARE = 0.1  # of the nominal power; below it, a sensor may report more slowly
_DEAD_ODDS = 0.05
_KEPT_SHARE = 0.35
_MOST_STAGES = 9
_MOVES = 3


@dataclass(frozen=True, eq=False)
class Evidence:
    """One row for each pose.

    `watts` is NaN without a value, and `variance` is that of its logarithm. `step_w` is what one
    step of a coarse counter would add to it. `missed` is the
    number of reads that a well-powered sensor would have sent where this one sent none.
    """

    poses: Floats
    heard: NDArray[np.bool_]
    watts: Floats
    variance: Floats
    step_w: Floats
    least_w: Floats
    missed: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """`support` is how strongly the evidence speaks for each of the spreads."""

    particles: Particles
    alive: float
    support: Floats


class Sampler:
    def __init__(
        self,
        forecaster: Forecaster,
        evidence: Evidence,
        shares: Floats,
        *,
        sigma_m: float,
        faces: bool,
        nominal_w: float,
        seed: int,
    ) -> None:
        self._forecaster, self._evidence, self._faces = forecaster, evidence, faces
        self._nominal_w, self._shares = max(nominal_w, 1e-30), shares
        self._wall_share = forecaster.wall_share(evidence.poses[:, None])
        self._valued = np.isfinite(evidence.watts)
        # Without a value nothing tells the gain, so the file's stands.
        self._free = np.array([sigma_m > 0, sigma_m > 0, faces, self._valued.any()], dtype=float)
        self._spreads = _SPREADS * [[sigma_m or 1.0], [1.0], [1.0]]
        self._random = np.random.default_rng(seed)

    def run(self) -> Posterior:
        states, heat = self._drawn(), 0.0
        if not len(self._evidence.poses):
            return Posterior(Particles(states), 1 / (1 + _DEAD_ODDS), np.ones((3, 3)))
        fit = self._log_likelihood(states)
        for stage in range(_MOST_STAGES):
            step = 1 - heat if stage == _MOST_STAGES - 1 else _step(fit, 1 - heat)
            kept = self._resampled(np.exp(step * (fit - fit.max())))
            heat += step
            states, fit = self._moved(states[kept], fit[kept], heat)
            if heat > 1 - 1e-9:
                break
        parts = [*self._prior_parts(states), self._likelihood_parts(states)]
        support = np.array([(part / part.sum(axis=0)).mean(axis=1) for part in parts])
        support = np.where(self._free[[0, 3, 3], None] > 0, support / self._shares, 1.0)
        if self._evidence.heard.any():
            return Posterior(Particles(states), 1.0, support)
        # A search is for a sensor that lives.
        alive = np.maximum(1 - _DEAD_ODDS * np.exp(-fit), 1e-12)
        return Posterior(Particles(states[self._resampled(alive)]), float(alive.mean()), support)

    def _resampled(self, weights: Floats) -> NDArray[np.intp]:
        sums = weights.cumsum()
        marks = (np.arange(COUNT) + self._random.random()) / COUNT * sums[-1]
        return self._random.permutation(np.searchsorted(sums, marks))

    def _drawn(self) -> Floats:
        random, given_rad = self._random, self._forecaster.given_facing_rad
        sigma_m, sigma_gain = (
            random.choice(self._spreads[part], COUNT, p=self._shares[part]) for part in (0, 1)
        )
        states = random.standard_normal((COUNT, 4))
        states[:, :2] *= sigma_m[:, None]
        states[COUNT // 2 :, :2] = -states[: COUNT // 2, :2]  # so that the mean is the file's
        states[:, 3] *= sigma_gain
        anywhere = math.tau * (np.arange(COUNT) * 0.6180339887 % 1)
        if math.isnan(given_rad):
            states[:, 2] = anywhere
        else:
            near = given_rad + _GIVEN_FACING_RAD * states[:, 2]
            states[:, 2] = np.where(random.random(COUNT) < _GIVEN_FACING_WRONG, anywhere, near)
        return np.asarray(states * self._free + [*self._forecaster.given_xy, 0, 0])

    def _moved(self, states: Floats, fit: Floats, heat: float) -> tuple[Floats, Floats]:
        """Steps are differences between particles, so they take the shape of the posterior."""
        random, prior = self._random, self._log_prior(states)
        for _ in range(_MOVES):
            steps = states[random.permutation(COUNT)] - states[random.permutation(COUNT)]
            steps[:, 2] = (steps[:, 2] + math.pi) % math.tau - math.pi
            steps += random.standard_normal((COUNT, 4)) * [0.003, 0.003, 0.02, 0.005]
            trial = states + steps * self._free * np.exp(random.uniform(-2.3, 0, (COUNT, 1)))
            trial_fit, trial_prior = self._log_likelihood(trial), self._log_prior(trial)
            taken = heat * (trial_fit - fit) + trial_prior - prior > -random.exponential(size=COUNT)
            states = np.where(taken[:, None], trial, states)
            fit, prior = np.where(taken, trial_fit, fit), np.where(taken, trial_prior, prior)
        return states, fit

    def _prior_parts(self, states: Floats) -> tuple[Floats, Floats]:
        """The densities of position and of gain, with one row for each spread."""
        off_m2 = np.square(states[:, :2] - self._forecaster.given_xy).sum(axis=1)
        (sigma_m, sigma, _), shares = self._spreads[:, :, None], self._shares[:, :, None]
        return (
            shares[0] / sigma_m**2 * np.exp(-0.5 * off_m2 / sigma_m**2) + 1e-300,
            shares[1] / sigma * np.exp(-0.5 * (states[:, 3] / sigma) ** 2) + 1e-300,
        )

    def _log_prior(self, states: Floats) -> Floats:
        log = np.log([part.sum(axis=0) for part in self._prior_parts(states)]).sum(axis=0)
        if self._faces and not math.isnan(given_rad := self._forecaster.given_facing_rad):
            near = np.exp((np.cos(states[:, 2] - given_rad) - 1) / _GIVEN_FACING_RAD**2)
            near *= (1 - _GIVEN_FACING_WRONG) * math.sqrt(math.tau) / _GIVEN_FACING_RAD
            log += np.log(near + _GIVEN_FACING_WRONG)
        return np.asarray(log)

    def _likelihood_parts(self, states: Floats) -> Floats:
        """With one row for each misfit."""
        seen, valued = self._evidence, self._valued
        watts, lit = self._forecaster.unbounded(
            states, np.arange(COUNT), seen.poses[:, None], self._wall_share
        )
        floor_w = _FLOOR_SHARE * self._nominal_w + seen.step_w[valued, None]
        off = np.log((watts[valued] + floor_w) / (seen.watts[valued, None] + floor_w))
        rounding = seen.step_w[valued] / (seen.watts[valued] + floor_w[:, 0])
        variance = self._spreads[2, :, None] ** 2 + seen.variance[valued] + rounding**2 / 5
        variance = variance[..., None]
        density = np.exp(np.maximum(off * off * (-0.5 / variance), -30))
        density *= np.where(lit[valued], 1.0, _HEARD_BEYOND_REACH) / np.sqrt(math.tau * variance)
        parts = self._shares[2, :, None] * (density + _OUTLIER).prod(axis=1)
        if (bare := seen.heard & ~valued).any():
            enough = lit[bare] & (watts[bare] >= seen.least_w[bare, None])
            parts *= np.where(enough, 1.0, _HEARD_UNLIT).prod(axis=0)
        if (silent := ~seen.heard).any():
            pace = lit[silent] * np.minimum(watts[silent] / (_SLOW_SHARE * self._nominal_w), 1.0)
            chance = np.exp(-seen.missed[silent, None] * pace)
            parts *= (_SILENT_THOUGH_LIT + (1 - _SILENT_THOUGH_LIT) * chance).prod(axis=0)
        return np.asarray(parts + 1e-300)

    def _log_likelihood(self, states: Floats) -> Floats:
        dead = 0.0 if self._evidence.heard.any() else _DEAD_ODDS
        return np.asarray(np.log(self._likelihood_parts(states).sum(axis=0) + dead))


def _step(fit: Floats, most: float) -> float:
    """The largest power of the likelihood that leaves enough particles with weight."""
    steps = most * 0.6 ** np.arange(12)
    weights = np.exp(steps[:, None] * (fit - fit.max()))
    enough = weights.sum(axis=1) ** 2 >= _KEPT_SHARE * len(fit) * np.square(weights).sum(axis=1)
    return float(steps[enough.argmax()] if enough.any() else steps[-1])
