"""Turns what the devices report into the ledger, the battery estimate and the run log."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.mission.briefing import Carried
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import (
    ABOVE_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    Event,
    Outcome,
    Reading,
)
from wrsn_ros.model.scenario import Scenario

_ACCOUNTS_PER_S = 20.0
_CLOCK_SKEW_S = 2.0
_DRIFT = 0.1
_FLAG_EVENTS = {
    ABOVE_SCALE: "its input is above the top of the scale, so its credit is a lower bound",
    OFF_SCALE: "its input is too weak or too strong to measure, which earns no credit",
    SHARED_ID: "two tags answer with this one id; give each its own",
}


class Bookkeeper:
    """One mission's books."""

    def __init__(
        self,
        scenario: Scenario,
        pilot: Pilot,
        run_log: RunLog,
        carried: Carried | None = None,
        ledger_type: type[Ledger] = Ledger,
    ) -> None:
        self.scenario = scenario
        self.run_log = run_log
        self.ledger = ledger_type(scenario, listening=bool(pilot.devices.harvest))
        self.battery_j = scenario.robot.battery_j
        self.on_s = 0.0
        self.why_short: dict[int, str] = {}
        self._pilot = pilot
        self._offset_s = -pilot.now_s
        if carried is not None:
            self.ledger.restore(carried.ledger)
            self._offset_s += carried.elapsed_s
            self.battery_j = self.battery_j if carried.battery_j is None else carried.battery_j
        self._charger = pilot.charger
        self._dwells: list[DwellRecord] = []  # this sitting's, by index
        self._why_discounted: dict[int, str] = {}
        self._gaps_s = 0.0
        self._supply_a: float | None = None
        self._pose: Pose | None = None
        self._early: list[Reading] = []
        self._accounted = np.full((2, len(scenario.sensors)), np.nan)
        self._flags_told: set[tuple[str, str]] = set()
        self._accounts_due_s = -math.inf

    @property
    def time_s(self) -> float:
        return self._pilot.now_s + self._offset_s

    def event(self, kind: str, detail: str = "") -> None:
        self.run_log.event(Event(self.time_s, kind, detail))

    def update(self, readings: list[Reading]) -> None:
        self._follow_base()
        self._follow_charger(self._pilot.charger)
        if readings or self._early:
            self._hear([replace(r, time_s=r.time_s + self._offset_s) for r in readings])
        if self.time_s >= self._accounts_due_s:
            self._send_accounts()

    def discount(self, since_s: float, reason: str) -> None:
        """The dwells that end after this time were at a wrong pose. `reason` becomes the note of
        those whom that leaves unserved.
        """
        wrong = [d for d in self._dwells if d.end_s > since_s and not d.discounted]
        before_j = self.ledger.predicted_j.copy()
        self.ledger.discount(wrong)
        for row in np.flatnonzero(self.ledger.predicted_j < before_j).tolist():
            self._why_discounted[row] = reason
        for dwell in wrong:
            self._dwells[dwell.index] = replace(dwell, discounted=True)
            self.run_log.dwell(self._dwells[dwell.index])
        self._send_accounts()

    def _send_accounts(self) -> None:
        state = np.stack([self.ledger.received_j(), self.ledger.served()])
        rows = np.flatnonzero((state != self._accounted).any(axis=0)).tolist()
        self._accounted = state
        self._accounts_due_s = self.time_s + max(1.0, len(rows) / _ACCOUNTS_PER_S)
        if rows:
            self._log_accounts(rows)

    def _log_accounts(self, rows: Iterable[int]) -> None:
        why_short = self.why_short | self._why_discounted
        self.run_log.accounts(self.time_s, self.ledger.accounts(rows, why_short))

    def finish(self, outcome: Outcome, message: str) -> None:
        for reading in self._early:
            self.ledger.hear(reading)
        rows = range(len(self.scenario.sensors))
        if outcome not in (Outcome.COMPLETED, Outcome.INCOMPLETE):
            ended = f"the mission ended early ({outcome.value})"
            self.why_short = dict.fromkeys(rows, ended) | self.why_short
        if self.ledger.rejected:
            self.event("readings-rejected", f"{self.ledger.rejected} were absurd or of unknown id")
        self.event(outcome.value, message)
        self._log_accounts(rows)
        self.run_log.finish(outcome, self.time_s, message)

    def _spend(self, joules: float) -> None:
        if self.battery_j is not None:
            self.battery_j -= joules

    def _follow_base(self) -> None:
        base, robot = self._pilot.base, self.scenario.robot
        if base.pose is None:
            return
        if self._pose is not None and not base.still:
            self._spend(math.dist(self._pose[:2], base.pose[:2]) * robot.move_j_per_m)
        if base.battery_fraction is not None and robot.battery_j is not None:
            self.battery_j = base.battery_fraction * robot.battery_j
        self._pose = base.pose
        self.run_log.pose(self.time_s, base.pose, self.battery_j)

    def _follow_charger(self, state: ChargerState) -> None:
        last, self._charger = self._charger, state
        unchanged = (state.start_s, state.end_s, state.on) == (last.start_s, last.end_s, last.on)
        if unchanged or state.start_s is None or state.end_s is None or self._pose is None:
            return
        if not self._dwells or state.start_s != last.start_s:
            x, y, heading_rad = self._pilot.beam
            aimed_rad = heading_rad if self.scenario.charger.directional else None
            start_s = state.start_s + self._offset_s + state.gaps_s
            self._dwells.append(DwellRecord(len(self._dwells), start_s, start_s, x, y, aimed_rad))
            self._gaps_s, self._supply_a = state.gaps_s, None
        dwell = self._dwells[-1]
        if state.gaps_s > self._gaps_s:  # RF was off between two leases, so a new row begins.
            start_s = dwell.end_s + state.gaps_s - self._gaps_s
            dwell = replace(dwell, index=len(self._dwells), start_s=start_s, end_s=start_s)
            self._dwells.append(dwell)
            self._gaps_s = state.gaps_s
        self._follow_supply(state.supply_a)
        seconds = max(state.end_s + self._offset_s - dwell.end_s, 0.0)
        dwell = self._dwells[-1] = replace(dwell, end_s=dwell.end_s + seconds)
        self.on_s += seconds
        self._spend(seconds * self.scenario.charger.draw_w)
        self.ledger.expose(dwell, on=state.on)
        self.run_log.dwell(dwell)

    def _follow_supply(self, supply_a: float | None) -> None:
        last_a = self._supply_a
        if supply_a is not None and (last_a is None or abs(supply_a - last_a) > _DRIFT * last_a):
            self._supply_a = supply_a
            self.event("supply-current", f"{supply_a:.4g} A")

    def _hear(self, readings: list[Reading]) -> None:
        """A reading that has overtaken the charger's own report waits for it."""
        latest_s = self.time_s + _CLOCK_SKEW_S
        readings = [r if r.time_s <= latest_s else replace(r, time_s=self.time_s) for r in readings]
        if readings:
            self.run_log.readings(readings)
        for r in readings:
            if r.flag in _FLAG_EVENTS and (r.sensor, r.flag) not in self._flags_told:
                self._flags_told.add((r.sensor, r.flag))
                self.event(r.flag, f"{r.sensor}: {_FLAG_EVENTS[r.flag]}")
        known_s = self._dwells[-1].end_s + 1e-6 if self._dwells and self._charger.on else math.inf
        waiting, self._early = self._early + readings, []
        for reading in waiting:
            if reading.time_s > known_s:
                self._early.append(reading)
            else:
                self.ledger.hear(reading)
