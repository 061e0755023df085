"""Listens to the sensors for a whole fleet, and hands each robot its share of every reading."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from wrsn_ros.drivers.protocols import ChargerState, HarvestSource
from wrsn_ros.mission.fleet.shares import ReadingShares
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.scenario import Scenario

_CLOCK_SKEW_S = 2.0


def known_until_s(states: Iterable[ChargerState]) -> float:
    """Up to when every charger that is on has reported."""
    return min((state.end_s or 0.0 for state in states if state.on), default=math.inf)


class Inbox:
    """A harvest source that is handed its readings."""

    def __init__(self) -> None:
        self.readings: list[Reading] = []

    def poll(self, now_s: float) -> list[Reading]:
        readings, self.readings = self.readings, []
        return readings

    def close(self) -> None:
        self.readings = []


class Hearing:
    def __init__(self, scenario: Scenario, sources: Sequence[HarvestSource]) -> None:
        self.inboxes = [Inbox() for _ in range(scenario.robot.count)]
        self._sources, self._shares = sources, ReadingShares(scenario)
        self._early: list[Reading] = []

    def step(self, now_s: float, pilots: Sequence[Pilot]) -> list[Reading]:
        """Returns the new readings. One that has overtaken a charger's report is divided later."""
        states = [pilot.devices.charger.poll(now_s) for pilot in pilots]
        for number, (pilot, state) in enumerate(zip(pilots, states, strict=True)):
            if pilot.base.pose is not None:
                self._shares.expose(number, state, pilot.beam)
        readings = [
            reading if reading.time_s <= now_s + _CLOCK_SKEW_S else replace(reading, time_s=now_s)
            for source in self._sources
            for reading in source.poll(now_s)
        ]
        known_s = known_until_s(states) + 1e-6
        waiting, self._early = self._early + readings, []
        for reading in waiting:
            if reading.time_s > known_s:
                self._early.append(reading)
                continue
            for number, share in self._shares.divide(reading).items():
                self.inboxes[number].readings.append(share)
        return readings

    def close(self) -> None:
        for source in self._sources:
            source.close()
