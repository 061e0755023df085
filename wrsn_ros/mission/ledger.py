"""What each sensor has received: measured where it reports, modelled where it does not.

The ledger depends only on the dwells and readings that it is given, so a run folder rebuilds it.
"Exposure" is the energy that the uncorrected model predicts; a "ratio" is real over modelled.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from copy import copy, deepcopy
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
    SensorAccount,
)
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Scenario

# Leaves room for the last millimetre of parking when a plan is run as written.
SERVED_SHARE = 0.995
_CONFIRMED_SHARE = 0.9
_SPARE_SHARE = 1e-4
# More than this many times the model's power on the beam's axis is no real reading.
_ABSURD_RATIO = 100.0
_SPIKE_RATIO = 4.0
_SAFETY_SIGMAS = 3.0
# The noise is learnt as we go: a sensor once satisfied is not revisited for every new estimate.
_RETURN_SIGMAS = 2.0
_MOST_SAFETY_SHARE = 0.25
_REPORT_DELAY_S = 1.0
_LONGEST_UNMODELLED_S = 5.0
_DWELLS_KEPT = 64
_SAME_POSE = 0.02
# The columns that outlive a sitting.
_CARRIED = (
    "predicted_j",
    "_settled_j",
    "_elsewhere_j",
    "_credit_j",
    "_metered_j",
    "_squares_j2",
    "_evidence_j",
    "_evidence_weight",
    "_heard",
    "_measured",
    "doubted",
    "_satisfied",
)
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


class Ledger:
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
        self._satisfied = np.zeros(count, dtype=bool)
        self._silence = Silence(sensors.demand_j)
        self.flagged = {flag: np.zeros(count, dtype=bool) for flag in _FLAGS}
        self._watts = np.zeros(count)
        self._scatter = [0.0, 0]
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
            self._satisfied = self.owed_j() == 0
            self._leave_place()
            self._elsewhere_j = self.predicted_j.copy()
        xy = (record.x, record.y)
        self._watts = self._law.power_w(self._sensors, xy, record.heading_rad or 0.0)[:, 0]
        self._watts *= not record.discounted
        ceiling_w = _ABSURD_RATIO * self._unlimited.power_w(self._unlimited_sensors, xy)
        unstarted = replace(record, end_s=record.start_s)
        self._dwells.append(_Dwell(unstarted, place, self._watts, ceiling_w[:, 0]))

    def _leave_place(self) -> None:
        overdue, received_j = self._overdue(), self._received_j()
        self._silence.leave(overdue, self.predicted_j - self._settled_j, self._watts)
        known = ~np.isnan(self._ratio_here) | overdue
        self._credit_j[known] = received_j[known]
        self._settled_j[known] = self.predicted_j[known]
        self._ratio_here[:] = np.nan

    def discount(self, records: Sequence[DwellRecord]) -> None:
        """These, the latest dwells, were at a wrong pose: only what was metered in them stands."""
        if not records:
            return
        self._leave_place()
        poses = np.array([(r.x, r.y, r.heading_rad or 0.0, r.end_s - r.start_s) for r in records])
        wrong_j = self._law.harvested_j(self._sensors, poses[:, :2], poses[:, 2], poses[:, 3])
        wrong_j, rows = np.minimum(wrong_j, self.predicted_j), wrong_j > 0
        settled_j = np.maximum(wrong_j - (self.predicted_j - self._settled_j), 0.0)
        modelled_j = np.maximum(self._credit_j - self._metered_j, 0.0)
        self._credit_j -= np.minimum(modelled_j, np.maximum(self.gain(), 1.0) * settled_j)
        self._settled_j -= settled_j
        self.predicted_j -= wrong_j
        self._elsewhere_j = self.predicted_j.copy()
        self._evidence_j[rows] = self._evidence_weight[rows] = self.silent_s[rows] = 0.0
        self.doubted[rows] = self._satisfied[rows] = False
        self._silence.forget(rows, wrong_j)
        self._tracks = {row: track for row, track in self._tracks.items() if not rows[row]}
        self._watts = np.zeros(len(rows))
        for dwell in self._dwells:
            if dwell.record.start_s >= records[0].start_s:
                dwell.watts = self._watts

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
            self._scatter[0] += min(change * change / 2, 1.0)
            self._scatter[1] += 1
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

    def trust(self, *, here: bool = False) -> Floats:
        """What a modelled joule counts for against `owed_j`: anywhere, or at the last dwell."""
        ratio, doubted = self.gain(), self.doubted
        if here:
            overdue, here_j = self._overdue(), self.predicted_j - self._elsewhere_j
            hopeless = overdue & self._silence.out_of_reach(self._watts, here_j)
            ratio, doubted = self._ratio() * ~hopeless, doubted | overdue
        return np.where(doubted, ratio / self._scenario.mission.silent_effort, ratio)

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

    def owed_j(self) -> Floats:
        """What is still to deliver, with enough on top to cover the noise of the readings."""
        demand_j = self._sensors.demand_j
        noise = math.sqrt(self._scatter[0] / max(self._scatter[1], 1))
        sigmas = np.where(self._satisfied, _RETURN_SIGMAS, _SAFETY_SIGMAS)
        safety_j = sigmas * noise * np.sqrt(self._squares_j2)
        target_j = demand_j * (1 + _SPARE_SHARE)
        target_j += np.minimum(safety_j, _MOST_SAFETY_SHARE * demand_j)
        silence, overdue, least_j = self._silence, self._overdue(), 0.5 * _SPARE_SHARE * demand_j
        unsettled_j = self.predicted_j - self._settled_j
        owed_j = target_j - self._credit_j - ~overdue * self.trust(here=True) * unsettled_j
        # One that has fallen silent is given a bounded effort in which to come back.
        worth = self._ratio() / self._scenario.mission.silent_effort
        lapsed_j = silence.lapsed_j + ~silence.faint(self._watts) * unsettled_j
        waiting_j = np.maximum(owed_j, np.minimum(worth * silence.wait_j, demand_j))
        waiting_j -= worth * lapsed_j
        owed_j = np.where(overdue & (owed_j > least_j), waiting_j, owed_j)
        return np.where(owed_j > least_j, owed_j, 0.0)

    def effort_left_j(self) -> Floats:
        """The exposure that each sensor may still be given."""
        most_j = self._scenario.mission.max_effort * self._sensors.demand_j
        return np.maximum(most_j * (1 - 1e-9) - self.predicted_j, 0.0)

    def unconfirmed(self) -> Any:
        """Which sensors have kept silent about too much of their charge."""
        unheard_j = ~self._overdue() * self.gain() * (self.predicted_j - self._settled_j)
        confirmed_j = self.received_j() - np.where(np.isnan(self._ratio_here), unheard_j, 0.0)
        return self._listening & (confirmed_j < _CONFIRMED_SHARE * self._sensors.demand_j)

    def served(self) -> Any:
        enough = self.received_j() >= SERVED_SHARE * self._sensors.demand_j
        return enough & ~self.unconfirmed() & ~self.flagged[SHARED_ID]

    def accounts(self, rows: Iterable[int], why_short: Mapping[int, str]) -> list[SensorAccount]:
        sensors, received_j, gain = self._sensors, self.received_j(), self.gain()
        served, spent = self.served(), self.effort_left_j() <= 1e-6 * sensors.demand_j
        hoped_j, overdue = received_j + self._ratio() * self.unshown_j(), self._overdue()
        accounts = []
        for row in rows:
            note = ""
            if served[row] and self.flagged[ABOVE_SCALE][row]:
                note = "a lower bound: its input was above the top of the scale"
            elif self.flagged[SHARED_ID][row]:
                note = "unconfirmed: more than one tag answers with its id"
            elif not served[row]:
                note = why_short.get(row, "")
                if hoped_j[row] >= SERVED_SHARE * sensors.demand_j[row]:
                    note = f"unconfirmed: {self._doubt(row, overdue[row])}"
                elif spent[row] and self.flagged[ABOVE_SCALE][row]:
                    note = "given up: its input was above the top of the scale; keep farther off"
                elif spent[row]:
                    note = f"given up: it harvests only {gain[row]:.2g} of what the model says"
            accounts.append(
                SensorAccount(
                    sensors.ids[row],
                    float(sensors.demand_j[row]),
                    float(received_j[row]),
                    "measured" if self._measured[row] else "estimated",
                    bool(served[row]),
                    float(self.predicted_j[row]),
                    float(gain[row]),
                    note,
                )
            )
        return accounts

    def _doubt(self, row: int, overdue: bool) -> str:
        if self.flagged[OFF_SCALE][row]:
            return "its readings were off the scale, too weak or too strong to measure"
        if self.flagged[BELOW_SCALE][row]:
            return "its input was below the bottom of the scale"
        if not self._heard[row]:
            return "it never answered"
        if overdue or not self._silence.unshown_j[row]:
            metered = row in self._tracks and self._tracks[row].metered
            answering = metered and self._tracks[row].last.power_w is None
            answering = answering and self._tracks[row].last.energy_j is None
            return "it stopped answering" + (", or stopped counting" if answering else "")
        return "it answered for only a part of its charge"

    def forget_counters(self) -> None:
        """Between two sittings a sensor may have restarted, or been charged by other means."""
        self._tracks.clear()

    def _columns(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in _CARRIED}
        return own | {name: getattr(self._silence, name) for name in Silence.CARRIED} | self.flagged

    def snapshot(self) -> dict[str, list[float]]:
        """All that a later sitting needs, as plain numbers."""
        left = copy(self)
        for name in (*_CARRIED, "_ratio_here", "_silence"):
            setattr(left, name, deepcopy(getattr(self, name)))
        left._leave_place()
        left._silence.lapsed_j[:] = 0.0  # In a new sitting, the silent get a new chance.
        plain = {name: column.astype(float).tolist() for name, column in left._columns().items()}
        return plain | {"scatter": list(self._scatter), "spot": self._spot}

    def restore(self, snapshot: Mapping[str, list[float]]) -> None:
        for name, column in self._columns().items():
            column[:] = snapshot[name]
        self._silence.begin()
        self._scatter, self._spot = list(snapshot["scatter"]), list(snapshot["spot"])


def _pose(record: DwellRecord) -> list[float]:
    heading_rad = record.heading_rad or 0.0
    return [record.x, record.y, math.cos(heading_rad), math.sin(heading_rad)]


def _outdated(reading: Reading, last: Reading) -> bool:
    """Late, or a repeat. A lower sequence number at a later time is a restart or a wrap."""
    if reading.time_s < last.time_s or reading == last:
        return True
    return reading.sequence is not None and reading.sequence == last.sequence
