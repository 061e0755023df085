"""Takes chargers away one by one, and relocates the others until every sensor is served again."""

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats
from wrsn_ros.placement.problem import Problem
from wrsn_ros.placement.relocation import Relocator

_STEPS_PER_PAIR = 60
_FEWEST_STEPS = 400
_FEWEST_REMOVALS_TRIED, _REMOVAL_PAIRS = 3, 4000
_LEAST_WIDENING = 1.005


class Search:
    """`best` serves every sensor of the problem, if the poses that it began with did."""

    def __init__(self, problem: Problem, poses: Floats) -> None:
        self._problem, self._rng, self._tally = problem, problem.rng, problem.tally()
        self._relocator = Relocator(problem, self._tally)
        self.restart(poses)

    def restart(self, poses: Floats) -> None:
        self.best = poses
        self._tally.reset(poses)
        self._idle_steps = 0

    def reduce(self, budget: Budget, floor: int) -> None:
        """Seek fewer chargers, down to `floor`. Another call carries on where this one ended."""
        tally = self._tally
        while len(self.best) > floor and not budget.spent:
            levels = tally.levels()
            if levels.min() >= 1:
                self.best, self._idle_steps = tally.poses, 0
                if len(self.best) > floor:
                    self._remove_cheapest()
            elif self._idle_steps > self._patience():
                return
            else:
                self._step(levels, 1.0)

    def repair(self, budget: Budget) -> bool:
        """Whether a short search makes these many chargers serve every sensor."""
        while self._idle_steps < self._patience() / 20 and not budget.spent:
            levels = self._tally.levels()
            if levels.min() >= 1:
                self.best = self._tally.poses
                return True
            self._step(levels, 1.0)
        return False

    def widen(self, budget: Budget) -> None:
        """Raise the lowest level with the chargers that there are."""
        self.restart(self.best)
        goal = 0.0
        while self._idle_steps < self._patience() / 20 and not budget.spent:
            levels = self._tally.levels()
            if levels.min() >= goal:
                self.best, self._idle_steps = self._tally.poses, 0
                goal = _LEAST_WIDENING * float(levels.min())
            self._step(levels, goal)

    def serve_more(self, budget: Budget) -> None:
        """Seek poses that leave fewer sensors short, with any number of chargers."""
        fewest_short = int((self._tally.levels() < 1).sum())
        while fewest_short and self._idle_steps < self._patience() / 4 and not budget.spent:
            levels = self._tally.levels()
            if (short := int((levels < 1).sum())) < fewest_short:
                self.best, self._idle_steps, fewest_short = self._tally.poses, 0, short
            if short:
                self._step(levels, 1.0, any_count=True)

    def _patience(self) -> float:
        pairs = len(self._problem) * len(self.best)
        if (mounts := self._problem.sites.mounts) is not None and not self._problem.sites.beam:
            pairs = min(pairs, len(mounts) * len(self.best) // 4)
        return self._problem.effort * max(_FEWEST_STEPS, _STEPS_PER_PAIR * pairs)

    def _remove_cheapest(self) -> None:
        tally, costs = self._tally, []
        count = max(_FEWEST_REMOVALS_TRIED, _REMOVAL_PAIRS // len(self._problem))
        tried = np.sort(self._rng.permutation(len(tally.poses))[:count])[::-1]
        for index in tried:
            pose = tally.remove(index)
            costs.append(self._relocator.weights @ np.maximum(1 - tally.levels(), 0.0))
            tally.add(pose)  # at the end, so that the lower indices still hold
            if costs[-1] == 0:
                break
        tally.remove(len(tally.poses) - len(costs) + int(np.argmin(costs)))

    def _step(self, levels: Floats, goal: float, any_count: bool = False) -> None:
        self._idle_steps += 1
        self._relocator.step(levels, goal, any_count)
