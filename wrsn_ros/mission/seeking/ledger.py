"""The books of a mission whose sensors may not be where, or as, the file says.

One gain for each sensor cannot carry a reading from one pose to the next, so each pose is booked
from its own readings. A pose at which a sensor kept silent earns it nothing.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wrsn_ros.belief.survey import Survey, in_doubt
from wrsn_ros.mission.ledger import SERVED_SHARE, Ledger
from wrsn_ros.mission.tour import TOO_LITTLE
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import (
    BELOW_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    Reading,
    SensorAccount,
)
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors

# Where reads give no value, a sensor is booked what all but this share of its particles got.
UNLUCKY_SHARE = 0.01
_SPARE_SHARE = 1e-3
# The allowance for noise: at first, once a dwell has run its time, and for coming back.
_SAFETY_SIGMAS, _STAY_SIGMAS, _RETURN_SIGMAS = 3.0, 2.0, 1.0
_MOST_SAFETY_SHARE = 0.25
_FIRST_NOISE = 0.05
_LONE_SHARE = 1.5  # of the most that the file promises
_MOSTLY = 0.9


def ledger_for(scenario: Scenario) -> type[Ledger]:
    return SeekingLedger if in_doubt(scenario) else Ledger


class SeekingLedger(Ledger):
    """`predicted_j` stays the word of the file and the uncorrected law."""

    def __init__(self, scenario: Scenario, *, listening: bool = True) -> None:
        super().__init__(scenario, listening=listening)
        self.survey = Survey(scenario, listening=listening)
        self._demand_j, count = scenario.sensors.demand_j, len(scenario.sensors)
        # Joules from values; those of them that were measured; their variance over the noise's.
        self._sums = np.zeros((count, 3))
        self._booked: dict[tuple[int, int], tuple[float, float, float]] = {}
        self._modelled_j = np.zeros(count)
        self._sigmas = np.full(count, _SAFETY_SIGMAS)
        self._due: set[tuple[int, int]] = set()
        self._wary = False
        self._unrevised: dict[int, None] = {}

    def expose(self, record: DwellRecord, *, on: bool) -> None:
        super().expose(record, on=on)
        looks, places_before = self.survey.looks, self.survey.looks.place_count
        if not looks.is_here(record.x, record.y, record.heading_rad or 0.0):
            self._sigmas[self.owed_j() == 0] = _RETURN_SIGMAS
        looks.expose(record)
        rows: Iterable[int] = looks.heard_here
        if not self.survey.listening:
            rows = np.flatnonzero((self.last_watts > 0) & ~self._met).tolist()
        self._due.update((row, looks.place_count - 1) for row in rows)
        # With no seeker to do it, beliefs are kept up here: one at a time, to keep steps short.
        if self._unrevised and (looks.place_count > places_before or record.end_s % 1 < 0.2):
            self.revise(next(iter(self._unrevised)))

    def hear(self, reading: Reading) -> None:
        looks, before = self.survey.looks, self.survey.looks.rejected
        if (key := looks.hear(reading)) is not None:
            self._due.add(key)
        self.rejected += looks.rejected - before

    def discount(self, records: Sequence[DwellRecord]) -> None:
        """A value holds wherever it was taken, but it no longer says where its sensor is."""
        super().discount(records)
        looks = self.survey.looks
        looks.discount(records)
        for row in np.flatnonzero(self._modelled_j).tolist():
            if not looks.of[row] or looks.wrong & looks.of[row].keys():
                self._sigmas[row], self._modelled_j[row] = _SAFETY_SIGMAS, 0.0
                self._unrevised[row] = None

    def revise(self, row: int) -> None:
        """Bring one sensor's belief up to date, and with it what rests on the belief."""
        self.survey.update(row)
        if not self.survey.listening or any(n.bare_reads for n in self._looks_of(row)):
            self._book_modelled(row)
        self._unrevised.pop(row, None)

    def _looks_of(self, row: int) -> Iterable[Any]:
        return self.survey.looks.of[row].values()

    def _book(self) -> None:
        looks, unvalued = self.survey.looks, set()
        if looks.spiky and not self._wary:
            self._wary = True
            self._due.update(self._booked)
        for row, place in self._due:
            look = looks.of[row].get(place)
            if look is None or look.bare_reads:
                unvalued.add(row)
            if look is not None and look.values and not math.isnan(watts := look.watts):
                joules = watts * look.shown_s(float(looks.places[place, 3]))
                if look.values < 2:  # A lone value may be a spike.
                    joules *= watts <= _LONE_SHARE * self.survey.nominal_w(row) and not self._wary
                entry = (joules, joules * look.measured / look.values, joules**2 / look.values)
                self._sums[row] += np.subtract(entry, self._booked.get((row, place), 0.0))
                self._booked[row, place] = entry
        self._due.clear()
        for row in sorted(unvalued):
            if not self._met[row]:
                self._unrevised[row] = None
                if self.survey.has_belief(row):
                    self._book_modelled(row)

    def _book_modelled(self, row: int) -> None:
        joules = np.sort(self.survey.modelled_j(row, self.survey.last(row).particles))
        # New particles are no reason to come back to a sensor that has had enough.
        kept_j = self._modelled_j[row] * self._met[row]
        self._modelled_j[row] = max(joules[int(UNLUCKY_SHARE * len(joules))], kept_j)

    def valued_j(self, row: int) -> float:
        self._book()
        return float(self._sums[row, 0])

    def received_j(self) -> Floats:
        self._book()
        return self._sums[:, 0] + self._modelled_j

    def confirmed_j(self) -> Floats:
        return self.received_j()

    def owed_j(self) -> Floats:
        received_j, demand_j = self.received_j(), self.wanted_j
        noise = self.survey.looks.noise if self.survey.looks.knows_noise else _FIRST_NOISE
        safety_j = self._sigmas * noise * np.sqrt(self._sums[:, 2].clip(0))
        safety_j += self.survey.looks.count_j * self._sigmas
        spare_j = _SPARE_SHARE * demand_j
        owed_j = demand_j + spare_j + np.minimum(safety_j, _MOST_SAFETY_SHARE * demand_j)
        owed_j -= received_j
        return np.where((owed_j > spare_j / 2) & (demand_j > 0), owed_j, 0.0)

    def settle(self, row: int, *, left: bool = False) -> None:
        """The sensor has had enough, and needs no more than the lesser allowance for noise."""
        self._sigmas[row] = min(self._sigmas[row], _RETURN_SIGMAS if left else _STAY_SIGMAS)

    @property
    def _met(self) -> Any:
        return self._sigmas == _RETURN_SIGMAS

    def gain(self) -> Floats:
        """Received over predicted."""
        received_j, known = self.received_j(), self.predicted_j > 0
        ratio = np.ones(len(received_j))
        return np.divide(received_j, self.predicted_j, out=ratio, where=known & (received_j > 0))

    def trust(self, *, here: bool = False) -> Floats:
        """A plan for the rest is only the order in which to seek."""
        return np.ones(len(self._demand_j))

    def effort_left_j(self) -> Floats:
        """The seeker bounds its own effort, in each sitting."""
        return np.full(len(self._demand_j), np.inf)

    def believed(self) -> Sensors:
        """The sensors at their best estimates."""
        return self.survey.believed(self.survey.findings())

    def served(self) -> Any:
        served = self.received_j() >= SERVED_SHARE * self._demand_j
        served[[row for row, flags in self.survey.looks.flags.items() if SHARED_ID in flags]] = 0
        return served

    def accounts(self, rows: Iterable[int], why_short: Mapping[int, str]) -> list[SensorAccount]:
        rows, received_j = list(rows), self.received_j()
        return [
            replace(
                account,
                source="measured"
                if self._sums[row, 1] > _MOSTLY * received_j[row]
                else "estimated",
                note=self._note(row, account.served, why_short.get(row, "")),
            )
            for row, account in zip(rows, super().accounts(rows, why_short), strict=True)
        ]

    def _note(self, row: int, served: bool, why_short: str) -> str:
        looks = self.survey.looks
        flags = looks.flags.get(row, set())
        if SHARED_ID in flags:
            return "unconfirmed: more than one tag answers with its id"
        if served:
            bound = any(look.least_w for look in looks.of[row].values())
            return "a lower bound: its input was above the top of the scale" * bound
        if flags & {BELOW_SCALE, OFF_SCALE} and not self._sums[row, 0]:
            return "unconfirmed: its readings were off the scale"
        planned = self.predicted_j[row] >= SERVED_SHARE * self._demand_j[row]
        if self._listening and planned and why_short in ("", TOO_LITTLE):
            if not looks.of[row]:
                return "unconfirmed: it never answered"
            place = max(looks.of[row], key=lambda place: looks.places[place, 3])
            if looks.of[row][place].shown_s(lit_s := looks.places[place, 3]) < _MOSTLY * lit_s:
                return "unconfirmed: it answered for only a part of its charge"
        return why_short

    def forget_counters(self) -> None:
        self.survey.looks.forget_counters()

    def snapshot(self) -> dict[str, list[float]]:
        self._book()
        for row in list(self._unrevised):
            self.revise(row)
        own = {"modelled_j": self._modelled_j.tolist(), "sigmas": self._sigmas.tolist()}
        own["estimates"] = self.believed().xy.ravel().tolist()
        return super().snapshot() | self.survey.looks.snapshot() | own

    def restore(self, snapshot: Mapping[str, list[float]]) -> None:
        super().restore(snapshot)
        looks = self.survey.looks
        looks.restore(snapshot)
        self._due = {(row, place) for row, places in enumerate(looks.of) for place in places}
        self._modelled_j[:], self._sigmas[:] = snapshot["modelled_j"], snapshot["sigmas"]
        self.survey.xy[:] = np.reshape(snapshot["estimates"], (-1, 2))
