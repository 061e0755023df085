"""Turns dwells and readings into each sensor's credit, and learns its gain on the way.

"Exposure" is the energy that the uncorrected model predicts; a "ratio" is real over modelled.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from statistics import fmean, median
from typing import Any

import numpy as np

from wrsn_ros.mission.silence import Silence
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import (
    ABOVE_SCALE,
    BELOW_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    Reading,
)
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Scenario

# More than this many times the model's power on the beam's axis is no real reading.
_ABSURD_RATIO = 100.0
_SPIKE_RATIO = 4.0
_REPORT_DELAY_S = 1.0
_LONGEST_UNMODELLED_S = 5.0
_DWELLS_KEPT = 64
_SAME_POSE = 0.02
_FLAGS = (ABOVE_SCALE, BELOW_SCALE, OFF_SCALE, SHARED_ID)


@dataclass(slots=True)
class _Dwell:
    record: DwellRecord
    place: int
    watts: Floats
    ceiling_w: Floats


@dataclass(slots=True)
class _Track:
    """One sensor's latest reading, and its counter's last value with the ledger's state then."""

    last: Reading
    place: int = -1
    ratios: deque[float] = field(default_factory=lambda: deque(maxlen=8))
    metered: bool = False
    counter: Reading | None = None
    counter_exposure_j: float = 0.0
    counter_credit_j: float = 0.0


class Credit:
    def __init__(self, scenario: Scenario, *, listening: bool = True) -> None:
        self._scenario = scenario
        self._sensors = sensors = scenario.sensors
        self._listening = listening
        self._law = Law.of(scenario)
        unlimited = {"directional": None, "range_m": None, "min_power_w": 0.0, "rectifier": None}
        self._unlimited = Law(scenario.charger.model_copy(update=unlimited))
        self._unlimited_sensors = sensors.changed(range_m=np.full(len(sensors), np.inf))
        count = len(sensors)
        self.predicted_j = np.zeros(count)
        self.silent_s = np.zeros(count)  # time in the beam since last heard
        self._settled_j = np.zeros(count)  # the exposure that `_credit_j` accounts for
        self._elsewhere_j = np.zeros(count)  # the exposure from before the latest place
        self._spot: list[float] = []
        self._credit_j = np.zeros(count)
        self._metered_j = np.zeros(count)  # the part of the credit that rests on no pose
        self._squares_j2 = np.zeros(count)
        self._evidence_j = np.zeros(count)
        self._evidence_weight = np.zeros(count)
        self._ratio_here = np.full(count, np.nan)
        self._heard = np.zeros(count, dtype=bool)
        self._measured = np.zeros(count, dtype=bool)
        self.doubted = np.zeros(count, dtype=bool)  # silent through a whole dwell
        self._silence = Silence(sensors.demand_j)
        self.flagged = {flag: np.zeros(count, dtype=bool) for flag in _FLAGS}
        self._watts = np.zeros(count)
        self.scatter = [0.0, 0]
        self._tracks: dict[int, _Track] = {}
        self._dwells: deque[_Dwell] = deque(maxlen=_DWELLS_KEPT)
        self.rejected = 0

    def expose(self, record: DwellRecord, *, on: bool) -> None:
        """Account for a dwell so far. Readings up to its end may then be heard."""
        if not self._dwells or self._dwells[-1].record.index != record.index:
            self._begin(record)
        dwell = self._dwells[-1]
        seconds = record.end_s - dwell.record.end_s
        dwell.record = record
        self.predicted_j += dwell.watts * seconds
        lit = dwell.watts > 0
        self.silent_s[lit] += seconds
        if not on and self._listening:
            self.doubted |= lit & np.isnan(self._ratio_here)

    def _begin(self, record: DwellRecord) -> None:
        place = self._dwells[-1].place if self._dwells else 0
        last_spot, self._spot = self._spot, _pose(record)
        if last_spot and math.dist(last_spot, self._spot) > _SAME_POSE:
            place += 1
            self._move_on()
        xy = (record.x, record.y)
        self._watts = self._law.power_w(self._sensors, xy, record.heading_rad or 0.0)[:, 0]
        self._watts *= not record.discounted
        ceiling_w = _ABSURD_RATIO * self._unlimited.power_w(self._unlimited_sensors, xy)
        unstarted = replace(record, end_s=record.start_s)
        self._dwells.append(_Dwell(unstarted, place, self._watts, ceiling_w[:, 0]))

    def _move_on(self) -> None:
        self._leave_place()
        self._elsewhere_j = self.predicted_j.copy()

    def _leave_place(self) -> None:
        overdue, received_j = self._overdue(), self._received_j()
        self._silence.leave(overdue, self.predicted_j - self._settled_j, self._watts)
        known = ~np.isnan(self._ratio_here) | overdue
        self._credit_j[known] = received_j[known]
        self._settled_j[known] = self.predicted_j[known]
        self._ratio_here[:] = np.nan

    def hear(self, reading: Reading) -> None:
        row = self._sensors.row_of.get(reading.sensor)
        if row is None or not math.isfinite(reading.time_s):
            self.rejected += 1
            return
        track = self._tracks.get(row)
        if track is None:
            track = self._tracks[row] = _Track(reading)
        elif _outdated(reading, track.last):
            return
        since_s = reading.time_s - track.last.time_s
        track.last = reading
        dwell, exposure_j = self._look_back(row, reading.time_s)
        lit = dwell is not None and dwell.watts[row] > 0
        if reading.flag == SHARED_ID or (reading.flag == ABOVE_SCALE and lit):
            self.flagged[reading.flag][row] = True
        counted = self._hear_counter(row, track, reading, dwell, exposure_j)
        if dwell is not None and not counted:
            if reading.flag in (BELOW_SCALE, OFF_SCALE):
                self._hear_no_power(row, reading, dwell, exposure_j)
            elif reading.power_w is None:
                self._hear_bare(row, track, reading, dwell, exposure_j)
            else:
                self._hear_power(row, track, reading, dwell, exposure_j, since_s)
        if reading.energy_j is not None and 0 <= reading.energy_j < math.inf:
            track.counter, track.counter_exposure_j = reading, exposure_j
            track.metered, shown = True, exposure_j <= self._silence.vouched_j[row]
            unsettled_j = shown * max(exposure_j - self._settled_j[row], 0.0)
            ahead_j = max(self._settled_j[row] - exposure_j, 0.0)
            ratio = fmean(track.ratios) if track.ratios else self._gain_of(row)
            track.counter_credit_j = self._credit_j[row] + ratio * (unsettled_j - ahead_j)

    def _look_back(self, row: int, time_s: float) -> tuple[_Dwell | None, float]:
        """The dwell that a reading from this time speaks of, and the exposure until then."""
        exposure_j = float(self.predicted_j[row])
        for dwell in reversed(self._dwells):
            start_s, end_s = dwell.record.start_s, dwell.record.end_s
            exposure_j -= dwell.watts[row] * max(end_s - max(start_s, time_s), 0.0)
            if start_s < time_s:
                return (dwell if time_s <= end_s + _REPORT_DELAY_S else None), exposure_j
        return None, exposure_j

    def _hear_counter(
        self, row: int, track: _Track, reading: Reading, dwell: _Dwell | None, exposure_j: float
    ) -> bool:
        """A step that cannot be true, as after a restart or a glitch, only moves the baseline."""
        before = track.counter
        if before is None or before.energy_j is None or reading.energy_j is None:
            return False
        step_j = reading.energy_j - before.energy_j
        wrapped = step_j < 0 and bool(reading.energy_wrap_j)
        if wrapped:
            step_j += reading.energy_wrap_j or 0.0
        modelled_j = exposure_j - track.counter_exposure_j
        most_j, one_place = self._span(row, before.time_s, reading.time_s)
        if not 0 <= step_j <= max(most_j, _ABSURD_RATIO * modelled_j) or most_j == 0:
            self.rejected += step_j != 0
            return False
        if modelled_j > 0:
            ratio = step_j / modelled_j
            # After a restart, a supposed wrap credits up to a whole turn of the counter.
            spike = 1.5 if wrapped else _SPIKE_RATIO
            if ratio > spike * self._usual_ratio(row, track, dwell):
                self.rejected += 1
                if dwell is not None and not wrapped and reading.power_w is None:
                    self._note_ratio(row, track, dwell, ratio, believed=False)
                return False
            if dwell is not None and one_place:
                self._note_ratio(row, track, dwell, ratio)
            self._learn(row, step_j, modelled_j, dwell)
        self._note_answer(row, dwell, exposure_j, bare=False)
        self._settle(row, reading, track.counter_credit_j + step_j, exposure_j, step_j)
        if dwell is not None and not one_place and reading.power_w is not None:
            watts = dwell.watts[row]
            if watts > 0 and 0 <= reading.power_w <= _SPIKE_RATIO * watts * self._gain_of(row):
                self._note_ratio(row, track, dwell, reading.power_w / watts)
        return True

    def _span(self, row: int, from_s: float, to_s: float) -> tuple[float, bool]:
        """The most that a sensor could harvest in this time, and whether all from one place."""
        most_j, places = 0.0, set()
        for dwell in reversed(self._dwells):
            if dwell.record.end_s + _REPORT_DELAY_S <= from_s:
                break
            start_s, end_s = max(dwell.record.start_s, from_s), min(dwell.record.end_s, to_s)
            if end_s > start_s:
                most_j += dwell.ceiling_w[row] * (end_s - start_s)
                places.add(dwell.place)
        return most_j, len(places) == 1

    def _gap_j(self, row: int, exposure_j: float) -> float:
        """The exposure at this place since the sensor's answer before."""
        return max(exposure_j - max(self._settled_j[row], self._elsewhere_j[row]), 0.0)

    def _note_answer(self, row: int, dwell: _Dwell | None, at_j: float, *, bare: bool) -> None:
        if dwell is not None and dwell.place == self._dwells[-1].place and dwell.watts[row] > 0:
            watts = dwell.watts[row]
            gap_s = self._gap_j(row, at_j) / watts
            self._silence.answered(row, gap_s, at_j, watts, self._ratio_of(row), bare=bare)

    def _hear_no_power(self, row: int, reading: Reading, dwell: _Dwell, exposure_j: float) -> None:
        """All that is sure is a lower bound of nothing, and the gain cannot be learnt from it."""
        if reading.time_s <= dwell.record.end_s and exposure_j > self._settled_j[row]:
            self.flagged[reading.flag][row] = True
            self._silence.unpowered(row, exposure_j - self._settled_j[row], dwell.watts[row])
            self._settled_j[row] = exposure_j

    def _hear_bare(
        self, row: int, track: _Track, reading: Reading, dwell: _Dwell, exposure_j: float
    ) -> None:
        """It had power enough to answer. How much is the model's word, unless it has a meter."""
        self._heard[row] = True
        here = dwell.place == self._dwells[-1].place and dwell.watts[row] > 0
        if not here or (track.metered and reading.energy_j is None):
            return
        self.doubted[row], self.silent_s[row] = False, 0.0
        self._ratio_here[row] = ratio = self._ratio_of(row)
        shown_j = self._gap_j(row, exposure_j)
        shown_j *= self._silence.bridged(row, shown_j / dwell.watts[row], bare=True)
        if reading.energy_j is not None and track.counter is None:
            shown_j = 0.0  # The counter's first value is only its baseline.
        self._note_answer(row, dwell, exposure_j, bare=True)
        self._silence.unshown_j[row] += max(exposure_j - self._settled_j[row] - shown_j, 0.0)
        self._credit_j[row] += ratio * shown_j
        self._settled_j[row] = max(exposure_j, self._settled_j[row])

    def _hear_power(
        self,
        row: int,
        track: _Track,
        reading: Reading,
        dwell: _Dwell,
        exposure_j: float,
        since_s: float,
    ) -> None:
        watts, model_w = reading.power_w, dwell.watts[row]
        if watts is None or not 0 <= watts <= dwell.ceiling_w[row]:
            self.rejected += 1
            return
        track.metered = True
        if watts == 0 and reading.time_s > dwell.record.end_s:
            return
        lit_s = min(reading.time_s, dwell.record.end_s) - dwell.record.start_s
        if model_w == 0:
            step_j = watts * min(lit_s, since_s, _LONGEST_UNMODELLED_S)
            self._settle(row, reading, self._credit_j[row] + step_j, self._settled_j[row], step_j)
            return
        ratio = watts / model_w
        believed = ratio <= _SPIKE_RATIO * self._usual_ratio(row, track, dwell)
        self._note_ratio(row, track, dwell, ratio, believed=believed)
        if not believed:
            self.rejected += 1
            ratio = self._gain_of(row)
        unsettled_j = exposure_j - self._settled_j[row]
        if unsettled_j <= 0:
            return
        here_j = min(unsettled_j, max(model_w * lit_s, exposure_j - self._elsewhere_j[row]))
        # It kept silent at earlier places, so it may have had nothing from them.
        earlier = min(ratio, self._gain_of(row)) / self._scenario.mission.silent_effort
        step_j = earlier * (unsettled_j - here_j)
        self._metered_j[row] -= step_j  # That much is the model's word.
        if self._silence.bridged(row, here_j / model_w, bare=False):
            step_j += ratio * here_j
        else:
            self._silence.unshown_j[row] += here_j
        # A lower bound teaches something only if it is more than was thought.
        if believed and (reading.flag != ABOVE_SCALE or ratio > self._gain_of(row)):
            self._learn(row, ratio * here_j, here_j, dwell)
        self._note_answer(row, dwell, exposure_j, bare=False)
        self._settle(row, reading, self._credit_j[row] + step_j, exposure_j, step_j)

    def _usual_ratio(self, row: int, track: _Track, dwell: _Dwell | None) -> float:
        if dwell is not None and track.place == dwell.place and len(track.ratios) >= 3:
            return median(track.ratios)
        return max(self._gain_of(row), 1.0)

    def _note_ratio(
        self, row: int, track: _Track, dwell: _Dwell, ratio: float, *, believed: bool = True
    ) -> None:
        """Spikes are remembered but not used, so that a lasting change wins in the end."""
        if track.place != dwell.place:
            track.place = dwell.place
            track.ratios.clear()
        if believed and track.ratios and ratio + track.ratios[-1] > 0:
            change = 2 * (ratio - track.ratios[-1]) / (ratio + track.ratios[-1])
            self.scatter[0] += min(change * change / 2, 1.0)
            self.scatter[1] += 1
        track.ratios.append(ratio)
        if believed and dwell.place == self._dwells[-1].place:
            limit = _SPIKE_RATIO * min(median(track.ratios), ratio)
            self._ratio_here[row] = fmean([r for r in track.ratios if r <= limit] or [ratio])

    def _learn(self, row: int, real_j: float, modelled_j: float, dwell: _Dwell | None) -> None:
        # Strong dwells count most: the gain is used where the robot comes close.
        weight = float(dwell.watts[row]) if dwell is not None and dwell.watts[row] > 0 else 1e-12
        self._evidence_j[row] += weight * real_j
        self._evidence_weight[row] += weight * modelled_j

    def _settle(
        self, row: int, reading: Reading, credit_j: float, exposure_j: float, step_j: float
    ) -> None:
        self._credit_j[row], self._settled_j[row] = credit_j, exposure_j
        self._metered_j[row] += step_j
        self._squares_j2[row] += step_j * step_j
        self._heard[row], self.doubted[row], self.silent_s[row] = True, False, 0.0
        self._measured[row] = reading.source == "measured"

    def _gain_of(self, row: int) -> float:
        weight = self._evidence_weight[row]
        return float(self._evidence_j[row] / weight) if weight > 0 else 1.0

    def _ratio_of(self, row: int) -> float:
        ratio = float(self._ratio_here[row])
        return self._gain_of(row) if math.isnan(ratio) else ratio

    def gain(self) -> Floats:
        """Each sensor's learnt ratio; 1 until it has reported."""
        weight = self._evidence_weight
        return np.divide(self._evidence_j, weight, out=np.ones(len(weight)), where=weight > 0)

    @property
    def last_watts(self) -> Floats:
        """The model's power at each sensor from the latest dwell."""
        return self._watts

    def _ratio(self) -> Floats:
        return np.where(np.isnan(self._ratio_here), self.gain(), self._ratio_here)

    def _overdue(self) -> Any:
        return self._silence.overdue(self.predicted_j)

    def unshown_j(self) -> Floats:
        """The exposure that earned nothing, since no answer shows that the sensor had power."""
        return self._silence.unshown_j + self._overdue() * (self.predicted_j - self._settled_j)

    def _received_j(self) -> Floats:
        unsettled_j = ~self._overdue() * (self.predicted_j - self._settled_j)
        return self._credit_j + self._ratio() * unsettled_j

    def received_j(self) -> Floats:
        return self._received_j()

    def forget_counters(self) -> None:
        """Between two sittings a sensor may have restarted, or been charged by other means."""
        self._tracks.clear()


def _pose(record: DwellRecord) -> list[float]:
    heading_rad = record.heading_rad or 0.0
    return [record.x, record.y, math.cos(heading_rad), math.sin(heading_rad)]


def _outdated(reading: Reading, last: Reading) -> bool:
    """Late, or a repeat. A lower sequence number at a later time is a restart or a wrap."""
    if reading.time_s < last.time_s or reading == last:
        return True
    return reading.sequence is not None and reading.sequence == last.sequence
