"""What each sensor has received, what it is still owed, and whether it counts as served.

The ledger depends only on the dwells and readings that it is given, so a run folder rebuilds it.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from copy import copy, deepcopy
from typing import Any

import numpy as np

from wrsn_ros.mission.credit import Credit
from wrsn_ros.mission.silence import Silence
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import (
    ABOVE_SCALE,
    BELOW_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    SensorAccount,
)
from wrsn_ros.model.scenario import Scenario

# Leaves room for the last millimetre of parking when a plan is run as written.
SERVED_SHARE = 0.995
_CONFIRMED_SHARE = 0.9
_SPARE_SHARE = 1e-4
_SAFETY_SIGMAS = 3.0
# The noise is learnt as we go: a sensor once satisfied is not revisited for every new estimate.
_RETURN_SIGMAS = 2.0
_MOST_SAFETY_SHARE = 0.25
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


class Ledger(Credit):
    def __init__(self, scenario: Scenario, *, listening: bool = True) -> None:
        super().__init__(scenario, listening=listening)
        self.wanted_j = scenario.sensors.demand_j.copy()  # a trip may ask for only a share
        self._satisfied = np.zeros(len(scenario.sensors), dtype=bool)

    def _move_on(self) -> None:
        self._satisfied = self.owed_j() == 0
        super()._move_on()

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

    def trust(self, *, here: bool = False) -> Floats:
        """What a modelled joule counts for against `owed_j`: anywhere, or at the last dwell."""
        ratio, doubted = self.gain(), self.doubted
        if here:
            overdue, here_j = self._overdue(), self.predicted_j - self._elsewhere_j
            hopeless = overdue & self._silence.out_of_reach(self._watts, here_j)
            ratio, doubted = self._ratio() * ~hopeless, doubted | overdue
        return np.where(doubted, ratio / self._scenario.mission.silent_effort, ratio)

    def owed_j(self) -> Floats:
        """What is still to deliver, with enough on top to cover the noise of the readings."""
        demand_j = self.wanted_j
        noise = math.sqrt(self.scatter[0] / max(self.scatter[1], 1))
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

    def confirmed_j(self) -> Floats:
        """What was received, less what rests only on the gain at places where it kept silent."""
        if not self._listening:
            return self.received_j()
        unheard_j = ~self._overdue() * self.gain() * (self.predicted_j - self._settled_j)
        return self.received_j() - np.where(np.isnan(self._ratio_here), unheard_j, 0.0)

    def unconfirmed(self) -> Any:
        """Which sensors have kept silent about too much of their charge."""
        return self._listening & (self.confirmed_j() < _CONFIRMED_SHARE * self._sensors.demand_j)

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
        return plain | {"scatter": list(self.scatter), "spot": self._spot}

    def restore(self, snapshot: Mapping[str, list[float]]) -> None:
        for name, column in self._columns().items():
            column[:] = snapshot[name]
        self._silence.begin()
        self.scatter, self._spot = list(snapshot["scatter"]), list(snapshot["spot"])
