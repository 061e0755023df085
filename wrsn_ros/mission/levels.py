"""What each sensor holds: as it last reported, carried forward by its drain and by the dwells."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wrsn_ros.mission.ledger import Ledger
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
from wrsn_ros.model.scenario import Scenario

# A sensor that reports its level is left this share of the threshold in which to say so itself.
GRACE_SHARE = 0.02
_ABSURD_SHARE = 2.0
# A drain is learnt once the sensor has been seen to use this share of its capacity.
_TELLING_SHARE = 0.05
_CARRIED = (
    "stored_j",
    "drain_w",
    "died_s",
    "_level_heard_s",
    "_level_measured",
    "silent_when_charged",
)


class LevelLedger(Ledger):
    """A sensor counts as served for as long as it lives. One that has not reported starts full."""

    def __init__(self, scenario: Scenario, *, listening: bool = True) -> None:
        super().__init__(scenario, listening=listening)
        self._rules, count = scenario.on_demand, len(scenario.sensors)
        self.stored_j = np.full(count, self._rules.capacity_j)
        self.drain_w = scenario.sensors.drain_w.copy()
        self.died_s = np.full(count, -1.0)  # -1 while it lives
        self.heard_s = np.full(count, -math.inf)
        self.silent_when_charged = np.zeros(count, dtype=bool)
        self.reported_j = np.full(count, math.inf)
        self._level_heard_s = np.full(count, -1.0)
        self._level_measured = np.zeros(count, dtype=bool)
        self._reported_exposure_j = np.zeros(count)
        self._used_j, self._watched_s = np.zeros(count), np.zeros(count)
        self._counted_j = np.zeros(count)
        self._withheld_j = np.zeros(count)
        self._time_s = 0.0
        self._closed = False

    def close(self) -> None:
        """From now on nobody dies: the run is over."""
        self._closed = True

    def advance(self, time_s: float) -> None:
        if self._closed:
            return
        elapsed_s = max(time_s - self._time_s, 0.0)
        # Without a level to go by, a sensor gains only while its answers show that it has power.
        withheld_j, self._withheld_j = self._withheld_j, self.unshown_j()
        unshown_j = np.isinf(self.reported_j) * (self._withheld_j - withheld_j)
        gain = self.gain()  # Above the scale, only the lower bound is sure.
        gain = np.where(self.flagged[ABOVE_SCALE], np.minimum(gain, self._ratio()), gain)
        gained_j = gain * (self.predicted_j - self._counted_j - unshown_j)
        stored_j = self.stored_j + gained_j - self.drain_w * elapsed_s
        self._time_s, self._counted_j = self._time_s + elapsed_s, self.predicted_j.copy()
        for row in ((stored_j <= 0) & (self.died_s < 0)).nonzero()[0]:
            ago_s = -stored_j[row] / self.drain_w[row] if self.drain_w[row] else 0.0
            self.died_s[row] = max(self._time_s - ago_s, 0.0)
        self.stored_j = np.where(self.died_s < 0, np.minimum(stored_j, self._rules.capacity_j), 0.0)

    def expose(self, record: DwellRecord, *, on: bool) -> None:
        self.advance(record.start_s)
        super().expose(record, on=on)
        self.advance(record.end_s)

    def discount(self, records: Sequence[DwellRecord]) -> None:
        self.advance(self._time_s)
        gain, before_j = self.gain(), self.predicted_j.copy()
        super().discount(records)
        wrong_j = before_j - self.predicted_j
        # A level that was reported since then owes nothing to the model.
        unreported_j = np.minimum(wrong_j, before_j - self._reported_exposure_j)
        self.stored_j = np.maximum(self.stored_j - gain * unreported_j, 0.0)
        self._reported_exposure_j -= wrong_j - unreported_j
        self._counted_j, self._withheld_j = self.predicted_j.copy(), self.unshown_j()
        self.advance(self._time_s)

    def hear(self, reading: Reading) -> None:
        row, stored_j = self._sensors.row_of.get(reading.sensor), reading.stored_j
        level_only = (reading.power_w, reading.energy_j, reading.rssi_dbm) == (None, None, None)
        if row is None or reading.flag or not level_only:
            super().hear(reading)
        if row is None or not math.isfinite(reading.time_s):
            return
        if stored_j is not None or reading.flag not in (BELOW_SCALE, OFF_SCALE):
            self.heard_s[row] = max(self.heard_s[row], reading.time_s)
            self.silent_when_charged[row] = False
        if stored_j is None or self._closed or reading.time_s < self._level_heard_s[row]:
            return
        if not 0 <= stored_j <= _ABSURD_SHARE * self._rules.capacity_j:
            self.rejected += 1
            return
        exposure_j = self._look_back(row, reading.time_s)[1]
        self._learn_drain(row, reading.time_s, stored_j, exposure_j)
        self.reported_j[row], self._level_heard_s[row] = stored_j, reading.time_s
        self._reported_exposure_j[row] = exposure_j
        self._level_measured[row] = reading.source == "measured"
        if reading.time_s > self._time_s:
            self.advance(reading.time_s)
        stored_j += self._gain_of(row) * (self._counted_j[row] - exposure_j)
        stored_j -= self.drain_w[row] * (self._time_s - reading.time_s)
        self.stored_j[row] = min(max(stored_j, 0.0), self._rules.capacity_j)
        if stored_j > 0:  # Whatever was thought of it, it lives.
            self.died_s[row] = -1.0

    def _learn_drain(self, row: int, time_s: float, stored_j: float, exposure_j: float) -> None:
        unlit = math.isclose(exposure_j, self._reported_exposure_j[row])
        if unlit and math.isfinite(self.reported_j[row]):
            self._used_j[row] += self.reported_j[row] - stored_j
            self._watched_s[row] += time_s - self._level_heard_s[row]
            telling_j = max(self._used_j[row], self.drain_w[row] * self._watched_s[row])
            if telling_j > _TELLING_SHARE * self._rules.capacity_j and self._watched_s[row]:
                self.drain_w[row] = max(self._used_j[row] / self._watched_s[row], 0.0)

    def said_low(self) -> Any:
        """Those whose last report was of a low level, and who have not been charged since."""
        gained_j = self.gain() * (self.predicted_j - self._reported_exposure_j)
        asked_j = self._rules.capacity_j - self._rules.request_j
        return (self.reported_j <= self._rules.request_j) & (gained_j < asked_j / 2)

    def asking(self) -> Any:
        """Those that have reported a low level, and those that must be low though they have not."""
        request_j = self._rules.request_j
        patience = np.where(self.said_low(), -1, np.isfinite(self.reported_j))
        grace_j = GRACE_SHARE * request_j * patience
        return (self.stored_j <= request_j - grace_j) & (self.stored_j > 0)

    def served(self) -> Any:
        return (self.died_s < 0) & ~self.silent_when_charged & ~self.flagged[SHARED_ID]

    def accounts(self, rows: Iterable[int], why_short: Mapping[int, str]) -> list[SensorAccount]:
        def note(row: int) -> str:
            if self.died_s[row] >= 0:
                return f"ran flat at about {self.died_s[row]:.0f} s"
            if self.flagged[SHARED_ID][row]:
                return "unconfirmed: more than one tag answers with its id"
            return "unconfirmed: it kept silent while charged" * bool(self.silent_when_charged[row])

        rows = list(rows)
        return [
            replace(
                account,
                note=note(row),
                source="measured" if self._level_measured[row] else account.source,
            )
            for row, account in zip(rows, super().accounts(rows, {}), strict=True)
        ]

    def snapshot(self) -> dict[str, list[float]]:
        columns: dict[str, Floats] = {name: getattr(self, name).astype(float) for name in _CARRIED}
        plain = {name: column.tolist() for name, column in columns.items()}
        return super().snapshot() | plain | {"time_s": [self._time_s]}

    def restore(self, snapshot: Mapping[str, list[float]]) -> None:
        super().restore(snapshot)
        for name in _CARRIED:
            getattr(self, name)[:] = snapshot[name]
        self._time_s, self._counted_j = snapshot["time_s"][0], self.predicted_j.copy()
        self._withheld_j = self.unshown_j()
