"""Divides each reading among the beams that reached its sensor, so that none counts twice.

Powers are taken to add, and each beam's part is in proportion to the law's figure for it.
"""

from dataclasses import replace

import numpy as np

from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Scenario

# A sensor that reports where the law gives it nothing is put down to the nearest beam.
_TRACE_W = 1e-30
_COPY_S = 1.0  # Two robots may hear one answer, and their copies come this far apart at most.


class ReadingShares:
    def __init__(self, scenario: Scenario) -> None:
        self._law, self._sensors = Law.of(scenario), scenario.sensors
        shape = (scenario.robot.count, len(scenario.sensors))
        self._spans_s = np.full((shape[0], 2), -np.inf)  # each robot's latest time on
        self._watts = np.zeros(shape)
        self._exposure_j = np.zeros(shape)
        self._counters_j = np.zeros(shape)  # as if each beam had its own
        self._last: dict[int, tuple[float, float, Floats]] = {}  # a counter, its time and exposure

    def expose(self, robot: int, state: ChargerState, beam: Pose) -> None:
        """Every charger is to be told of before the readings that it caused."""
        if state.start_s is None or state.end_s is None:
            return
        if state.start_s != self._spans_s[robot, 0]:
            self._spans_s[robot] = state.start_s
            watts = self._law.power_w(self._sensors, beam[:2], beam.yaw_rad)[:, 0]
            apart_m2 = ((self._sensors.xy - beam[:2]) ** 2).sum(axis=1)
            self._watts[robot] = watts + _TRACE_W / (0.01 + apart_m2) ** 4
        self._exposure_j[robot] += self._watts[robot] * (state.end_s - self._spans_s[robot, 1])
        self._spans_s[robot, 1] = state.end_s

    def divide(self, reading: Reading) -> dict[int, Reading]:
        """What each robot's own ledger is to hear of it."""
        if (row := self._sensors.row_of.get(reading.sensor)) is None:
            return {}
        (starts_s, ends_s), watts = self._spans_s.T, self._watts[:, row]
        power_shares = _shares(watts * ((starts_s < reading.time_s) & (reading.time_s <= ends_s)))
        since_s = np.maximum(ends_s - np.maximum(starts_s, reading.time_s), 0.0)
        counter_shares = self._count(row, reading, self._exposure_j[:, row] - watts * since_s)
        counted = counter_shares.any()
        return {
            robot: replace(
                reading,
                power_w=reading.power_w * float(power_shares[robot])
                if reading.power_w is not None and power_shares[robot]
                else None,
                energy_j=float(self._counters_j[robot, row]) if counted else None,
                energy_wrap_j=None,
            )
            for robot in np.flatnonzero(power_shares + counter_shares).tolist()
        }

    def _count(self, row: int, reading: Reading, exposure_j: Floats) -> Floats:
        """Moves the beams' own counters on, and returns their shares in that step."""
        if reading.energy_j is None or not np.isfinite(reading.energy_j):
            return np.zeros(len(exposure_j))
        first = (reading.energy_j, reading.time_s, 0 * exposure_j)
        before_j, before_s, exposed_j = self._last.get(row, first)
        step_j = reading.energy_j - before_j
        if step_j < 0 and reading.time_s - before_s < _COPY_S:
            return np.zeros(len(exposure_j))
        self._last[row] = (reading.energy_j, reading.time_s, exposure_j)
        if step_j < 0:  # A wrap, or a restart, which loses what came before it.
            step_j = step_j + reading.energy_wrap_j if reading.energy_wrap_j else reading.energy_j
        shares = _shares(np.maximum(exposure_j - exposed_j, 0.0))
        self._counters_j[:, row] += max(step_j, 0.0) * shares
        return shares


def _shares(weights: Floats) -> Floats:
    """Summing to 1, unless all are 0. A trifle beside the largest gets none."""
    weights = weights * (weights > 1e-6 * weights.max())
    return weights / weights.sum() if weights.any() else weights
