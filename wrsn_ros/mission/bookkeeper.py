"""Turns what the devices report into the ledger, the battery estimate and the run log."""

import math
from dataclasses import replace

import numpy as np

from wrsn_ros.drivers.protocols import ChargerState
from wrsn_ros.mission.briefing import Carried
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading
from wrsn_ros.model.scenario import Scenario

_ACCOUNTS_PER_S = 20.0
_CLOCK_SKEW_S = 2.0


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
        self._dwell: DwellRecord | None = None
        self._dwell_count = 0
        self._pose: Pose | None = None
        self._early: list[Reading] = []
        self._accounted_j = np.full(len(scenario.sensors), np.nan)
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
            received_j = self.ledger.received_j()
            rows = np.flatnonzero(received_j != self._accounted_j).tolist()
            self._accounted_j = received_j
            self._accounts_due_s = self.time_s + max(1.0, len(rows) / _ACCOUNTS_PER_S)
            if rows:
                self.run_log.accounts(self.time_s, self.ledger.accounts(rows, self.why_short))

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
        self.run_log.accounts(self.time_s, self.ledger.accounts(rows, self.why_short))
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
        if self._dwell is None or state.start_s != last.start_s:
            x, y, heading_rad = self._pilot.beam
            aimed_rad = heading_rad if self.scenario.charger.directional else None
            start_s = state.start_s + self._offset_s
            self._dwell = DwellRecord(self._dwell_count, start_s, start_s, x, y, aimed_rad)
            self._dwell_count += 1
        seconds = max(state.end_s + self._offset_s - self._dwell.end_s, 0.0)
        self._dwell = replace(self._dwell, end_s=self._dwell.end_s + seconds)
        self.on_s += seconds
        self._spend(seconds * self.scenario.charger.draw_w)
        self.ledger.expose(self._dwell, on=state.on)
        self.run_log.dwell(self._dwell)

    def _hear(self, readings: list[Reading]) -> None:
        """A reading that has overtaken the charger's own report waits for it."""
        latest_s = self.time_s + _CLOCK_SKEW_S
        readings = [r if r.time_s <= latest_s else replace(r, time_s=self.time_s) for r in readings]
        if readings:
            self.run_log.readings(readings)
        known_s = self._dwell.end_s + 1e-6 if self._dwell and self._charger.on else math.inf
        waiting, self._early = self._early + readings, []
        for reading in waiting:
            if reading.time_s > known_s:
                self._early.append(reading)
            else:
                self.ledger.hear(reading)
