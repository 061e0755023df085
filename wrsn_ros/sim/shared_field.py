"""The simulated sensors under several beams, whose powers add."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.field import Field

# A transmitter's latest time on: its start and end, whether it still lasts, and its beam.
Span = tuple[float, float, bool, Pose]


class SharedField(Field):
    def __init__(self, scenario: Scenario, period_s: float | None = None) -> None:
        super().__init__(scenario, period_s)
        self._beams: dict[int, tuple[Pose, Pose, Floats]] = {}  # each with its error and its watts

    def expose_all(self, spans: Sequence[Span | None]) -> None:
        """One entry for each robot. To be called at every step."""
        done_s = self._done_s
        fresh = {robot: span for robot, span in enumerate(spans) if span and span[1] > done_s}
        edges_s = sorted({max(time_s, done_s) for span in fresh.values() for time_s in span[:2]})
        for from_s, to_s in pairwise(edges_s):
            lit = [(r, span) for r, span in fresh.items() if span[0] <= from_s and to_s <= span[1]]
            watts = [self._watts_of(robot, span[3]) for robot, span in lit]
            self._watts, self._done_s = sum(watts, np.zeros(len(self._watts))), from_s
            if lit and (began_s := max(span[0] for _, span in lit)) != self._start_s:
                if all(span[0] == from_s for _, span in lit):
                    self._reported_s = from_s
                self._start_s = began_s
            while lit and (due_s := self._reported_s + self._report_period_s()) <= to_s:
                self._report(max(due_s, self._done_s))
            self._harvest_until(to_s)
            if any(not on and end_s == to_s > self._reported_s for _, (_, end_s, on, _) in lit):
                self._report(to_s)

    def _watts_of(self, robot: int, beam: Pose) -> Floats:
        last, error, watts = self._beams.get(robot, (None, Pose(0.0, 0.0), self._watts))
        if beam != last:
            self._beam, self._error = last, error
            self._move_to(beam)
            self._beams[robot], watts = (beam, self._error, self._watts), self._watts
        return watts
