"""Chooses whom to keep alive, and plays their future through on the robot's own model."""

import math
from collections.abc import Iterable

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.scheduling.network import Network
from wrsn_ros.scheduling.order_search import OrderSearch, Start, Step, deepest_drain_j
from wrsn_ros.scheduling.shortlist import Shortlist

_WIDTH = 24
# Times that width: at a dead end, and once the first rush of requests is over.
_WIDE, _CRUISE = 8, 0.5
_TRIAL_LIVES = 5.0
_MOST_LIVES = 200.0
_EXCHANGES = 3
_LEAST_CAUTION, _FIRST_CAUTION, _FIRST_STRIDE, _CAUTION_RATIO = 0.5, 1.04, 1.03, 1.01
# Effort is counted in table cells, not seconds, so that the result is the same on any machine.
_STEP_CELLS = 1500
_SCHEDULE_CELLS = 40e6
_CHOICE_CELLS = 25e6
_PLAY_CELLS = 100e6
_WIDE_CELLS = 2000


class Rollout:
    """`steps` keep the sensors `kept` alive for as long as they go."""

    def __init__(self, network: Network, start: Start, end_s: float, hopes: Iterable[int]) -> None:
        self._network, self._start, self._end_s = network, start, end_s
        self._cells = 0.0
        self.steps: list[Step] = []
        asked_j = network.capacity_j - network.request_j
        way_m = network.distances.between_m(start.place, np.arange(len(network.ids)))
        savable = deepest_drain_j(network) > asked_j
        savable &= (network.drain_w > 0) & (start.dies_s > start.time_s + way_m / network.speed_mps)
        rows = np.array([row for row in hopes if savable[row]], dtype=np.intp)
        self.kept: list[int] = rows.tolist()
        if not len(rows):
            return
        self._shortlist = shortlist = Shortlist(network, start, end_s, rows)
        self.kept = shortlist.ranked
        lives_s = shortlist.life_s[self.kept[: max(shortlist.most(self.kept), 1)]]
        life_s = float(np.median(lives_s))
        self.trial_end_s = min(start.time_s + _TRIAL_LIVES * life_s, end_s)
        visits = min(end_s - start.time_s, _MOST_LIVES * life_s) * float((1 / lives_s).sum())
        self._width = int(np.clip(_SCHEDULE_CELLS / (visits * len(lives_s)), 3, _WIDTH))

    def keep_all(self) -> bool:
        """Whether all that can be saved at all last through the trial."""
        return not self.kept or self._try(self.kept) or self._try(self.kept, _WIDE)

    def choose(self) -> None:
        """Keep as many as will go: the boldest shortlist that lasts, and any others that fit."""
        self.kept, self.steps = [], []
        verdicts: dict[tuple[int, ...], bool] = {(): True}
        bold, safe, caution, stride = _LEAST_CAUTION, math.inf, _FIRST_CAUTION, _FIRST_STRIDE
        while safe / bold > _CAUTION_RATIO:
            rows = tuple(self._shortlist.pick(caution))
            if rows not in verdicts:
                verdicts[rows] = self._try(list(rows))
            if verdicts[rows]:
                safe, caution = caution, max(caution / stride, (bold + caution) / 2)
            else:
                bold, caution = caution, min(caution * stride, (caution + safe) / 2)
            stride *= stride
        self._cells = 0.0
        self._grow(self.kept, self._left_out())
        for dropped in range(1, min(_EXCHANGES, len(self.kept)) + 1):
            kept, others = self._dearest_first(), self._left_out()
            self._grow(kept[dropped:], [*others[::2], *others[1::2], *kept[:dropped]])
        if (others := self._left_out()) and self._width * len(self.kept) < _WIDE_CELLS:
            self._try([*self.kept, others[0]], _WIDE)

    def play(self, until_s: float) -> None:
        """Extend the steps. Past a dead end, search harder; failing that, give the dearest up."""
        self._cells = 0.0
        while self.kept:
            back = len(self.kept) + 5
            if self.steps and self.steps[-1].leave_s >= until_s:
                break
            self.steps, done = self._search(self.kept, self.steps[:-back], until_s, _CRUISE)
            if done:
                break
            if not self._rescue(3 * back, until_s):
                dearest = self._dearest_first()
                self.kept = dearest[1 + len(dearest) // 100 :]
                self.steps = self.steps[: -5 * back]
        self.steps = [step for step in self.steps if step.start_s < self._end_s]

    def dies_s(self, steps: list[Step]) -> Floats:
        """When each sensor would die after these steps."""
        dies_s, network = self._start.dies_s.copy(), self._network
        for row, leave_s in {step.row: step.leave_s for step in steps}.items():
            dies_s[row] = leave_s + network.capacity_j / network.drain_w[row]
        return dies_s

    def _left_out(self) -> list[int]:
        kept = set(self.kept)
        return [row for row in self._shortlist.needy if row not in kept]

    def _dearest_first(self) -> list[int]:
        kept = set(self.kept)
        return [row for row in self._shortlist.ranked[::-1] if row in kept]

    def _try(self, rows: list[int], widening: float = 1) -> bool:
        """Whether these last through the trial. The largest set that does is kept."""
        if self._shortlist.most(rows) < len(rows):
            return False
        steps, done = self._search(rows, [], self.trial_end_s, widening)
        if done and len(rows) >= len(self.kept):
            self.kept, self.steps = rows, steps
        return done

    def _grow(self, rows: list[int], others: list[int]) -> None:
        for row in others:
            if self._cells > _CHOICE_CELLS:
                return
            if self._try([*rows, row]):
                rows = [*rows, row]

    def _rescue(self, back: int, until_s: float) -> bool:
        if not self.steps or self._cells > _PLAY_CELLS:
            return False
        past_s = min(
            self.steps[-1].leave_s + 3 * float(np.median(self._shortlist.life_s[self.kept])),
            until_s,
        )
        steps, done = self._search(self.kept, self.steps[:-back], past_s, _WIDE)
        if done:
            self.steps = steps
        return done

    def _search(
        self, rows: list[int], before: list[Step], until_s: float, widening: float = 1
    ) -> tuple[list[Step], bool]:
        start, width = self._start, max(2, round(self._width * widening))
        if before:
            last = before[-1]
            start = Start(last.leave_s, last.row, last.battery_j, self.dies_s(before))
        orders = OrderSearch(self._network, np.array(rows), self._end_s)
        steps, done = orders.search(start, until_s, width)
        self._cells += (len(steps) + 1) * (_STEP_CELLS + width * len(rows))
        return before + steps, done
