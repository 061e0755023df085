"""Column generation: the dwell-time LP over every pose there is, a few poses at a time."""

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.interior_lp import solve_dense
from wrsn_ros.planning.dwell_lp.lp import TimeLP, suits_interior, topped_up
from wrsn_ros.planning.dwell_lp.pricing import RateLaw, climbed, poses_around, spacing_m, worth
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import least_in_cells, norms

_LEAST_SEEDS = 60
_MOST_DENSE_SEEDS = 60
_FIRST_ROWS = 140
MOST_ROWS = 1200
# A sensor with this much to spare, or a pose that earns this much too little, is set aside.
_IDLE = 1e-3
_DENSE_GAP = 1e-5


def _most_sensors(problem: Problem) -> int:
    """Beyond this, the matrix of rates would take gigabytes."""
    return 1500 if problem.has_edges else 12_000


class Columns:
    """The LP over a changing pool of poses, which begins with the sensors' own.

    Where every pose reaches every sensor, most sensors are served in passing. The LP then
    holds only a working set of them, which takes in any that are found short.
    """

    def __init__(self, problem: Problem, law: RateLaw, poses: Floats | None = None) -> None:
        self._problem, self._law = problem, law
        self._everyone = self._rows = np.arange(len(problem.sensors))
        if not problem.has_edges:
            xy = problem.sensors.xy
            self._rows = least_in_cells(xy, -norms(xy - xy.mean(axis=0)), _FIRST_ROWS)
        own = problem.own_poses[self._rows]
        self._poses = np.unique(own if poses is None else np.vstack([own, poses]), axis=0)
        self._rates = self._columns(self._poses)
        self._seconds = topped_up(self._rates, np.zeros(len(self._poses)))
        self._best = Draft(self._poses, self._seconds)
        self._shares = self._rates @ self._seconds
        self._owed = 0.0  # the share of the time that goes to sensors outside the working set
        self.prices = 1 / self._rates.max(axis=1)
        self._simplex = None
        if not suits_interior(self._rates[self._rows]):
            self._rows = self._everyone
            self._simplex = TimeLP(1 / self.prices)
            self._simplex.add(self._rates)
        self._solve()

    @staticmethod
    def fit(problem: Problem) -> bool:
        return len(problem.sensors) <= _most_sensors(problem)

    @staticmethod
    def require_fit(problem: Problem) -> None:
        if not Columns.fit(problem):
            raise InputError(
                f"this method takes at most {_most_sensors(problem)} sensors with this charger, "
                f"and there are {len(problem.sensors)}; `optimal` takes any number"
            )

    @property
    def total_s(self) -> float:
        return float(self._best.seconds.sum())

    def draft(self) -> Draft:
        return self._best.timed(self._best.seconds)

    def converge(self, tolerance: float, patience: int, budget: Budget | None = None) -> None:
        """Add poses until `patience` rounds together save less than `tolerance` of the time."""
        totals_s = [self.total_s]
        while not self._problem.budget.spent and not (budget and budget.spent):
            poses, values = self._candidates()
            gain = float(values.max()) - 1
            if max(gain, self._owed) < tolerance and not self._problem.has_edges:
                return
            self.add(poses[values > 1 + max(gain / 30, tolerance / 10)])
            totals_s.append(self.total_s)
            stalled = totals_s[-1 - patience :][0] < self.total_s * (1 + tolerance)
            if stalled and len(totals_s) > (patience if self._owed < tolerance else 10):
                return

    def add(self, poses: Floats) -> None:
        if self._problem.budget.spent:
            return
        values = self.prices @ self._rates
        if self._simplex:
            stale = np.sort(np.argsort(-values)[max(2 * len(self._everyone), 200) :])
            stale = stale[(self._seconds[stale] == 0) & (values[stale] < 1 - 1e-6)]
            self._simplex.drop(stale)
        else:
            stale = np.flatnonzero((self._seconds == 0) & (values < 1 - _IDLE))
            poses = np.vstack([poses, self._problem.own_poses[self._take_in_short_rows()]])
        kept = np.delete(self._poses, stale, axis=0)
        known = set(map(tuple, kept.tolist()))
        poses = np.array(sorted(set(map(tuple, poses.tolist())) - known)).reshape(-1, 3)
        rates = self._columns(poses)
        if self._simplex:
            self._simplex.add(rates)
        self._poses = np.vstack([kept, poses])
        self._rates = np.hstack([np.delete(self._rates, stale, axis=1), rates])
        self._seconds = np.append(np.delete(self._seconds, stale), np.zeros(len(poses)))
        self._solve()

    def _columns(self, poses: Floats) -> Floats:
        blocks = np.array_split(self._everyone, 1 + len(self._everyone) * len(poses) // 60_000)
        return np.vstack([self._law(poses, rows) for rows in blocks])

    def _take_in_short_rows(self) -> Rows:
        short = np.flatnonzero(self._shares < 1 - 1e-5)
        self._rows = self._rows[self._shares[self._rows] < 1 + _IDLE]
        short = np.setdiff1d(short, self._rows)
        room = min(max(len(self._rows), _FIRST_ROWS), MOST_ROWS - len(self._rows))
        if room <= 0:
            return short[:0]
        short = short[least_in_cells(self._problem.sensors.xy[short], self._shares[short], room)]
        self._rows = np.union1d(self._rows, short)
        return short

    def _solve(self) -> None:
        budget = self._problem.budget
        if self._simplex:
            solved = self._simplex.solve(budget)
        else:
            solved = solve_dense(self._rates[self._rows], budget, _DENSE_GAP)
        if solved is None:
            return
        self._shares = self._rates @ solved[0]
        self._seconds = topped_up(self._rates, solved[0])
        self._owed = float(1 - solved[0].sum() / self._seconds.sum())
        if self._simplex or not budget.spent:
            self.prices = np.zeros(len(self._everyone))
            self.prices[self._rows] = solved[1]
        if self._seconds.sum() < self.total_s:
            self._best = Draft(self._poses, self._seconds)

    def _candidates(self) -> tuple[Floats, Floats]:
        problem, rng = self._problem, self._problem.rng
        step_m = spacing_m(problem)
        count = max(len(self._everyone), _LEAST_SEEDS) if self._simplex else _MOST_DENSE_SEEDS
        fresh = poses_around(problem, np.sort(rng.choice(self._everyone, 4 * count)), step_m)
        fresh = fresh[np.argsort(-worth(problem, self._law, self.prices, fresh))[: count // 2]]
        longest = np.argsort(-self._seconds * rng.random(len(self._seconds)))[:count]
        seeds = np.vstack([self._poses[longest[self._seconds[longest] > 0]], fresh])
        steps = 12 if problem.has_edges else 4
        return climbed(problem, self._law, self.prices, seeds, step_m / 2, steps)
