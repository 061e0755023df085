"""The belief about every sensor. It depends on dwells and readings alone, as a run records them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from wrsn_ros.belief.looks import Look, Looks
from wrsn_ros.belief.particles import Forecaster, Particles
from wrsn_ros.belief.posterior import FIRST_SHARES, Evidence, Posterior, Sampler
from wrsn_ros.belief.unmixing import unmixed
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import DwellRecord, Reading
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors

_MOST_HEARD, _MOST_SILENT = 14, 8
_FIRST_GAP_S = 5.0
_LEAST_GAP_S = 1.0
_UNMOVED_SHARE = 0.1  # of the nominal power
_FIRST_NOISE = 0.1
_FIRST_SHARES_WEIGHT = 1.5  # in sensors
_MOST_POOLED = 200
_MOST_KEPT = 2000
# An error of position under this share of the law's own length moves power by about 3%.
_HARMLESS_SHARE = 0.015
_KNOWN_FACING_RAD = math.radians(40)


def in_doubt(scenario: Scenario) -> bool:
    """Whether the scenario leaves open something that seeking can find out."""
    receiver, charger, sensors = scenario.receiver, scenario.charger, scenario.sensors
    if receiver.back_db and np.isnan(sensors.facing_rad).any():
        return True
    abrupt = charger.directional or charger.range_m or charger.min_power_w or receiver.back_db
    if abrupt or scenario.robot.clearance_m or np.isfinite(sensors.range_m).any():
        return receiver.position_sigma_m > 0
    return receiver.position_sigma_m > _HARMLESS_SHARE * charger.beta


@dataclass(frozen=True, eq=False)
class Finding:
    """An estimate of one sensor. What its readings do not tell is NaN, or as the file has it."""

    heard: bool
    xy: Floats
    covariance_m2: Floats
    facing_rad: float
    facing_sigma_rad: float
    gain: float
    gain_sigma_db: float

    @property
    def sigma_m(self) -> float:
        """Along each axis, as `receiver.position_sigma_m` is."""
        return math.sqrt(np.trace(self.covariance_m2) / 2)

    @property
    def facing_text(self) -> str:
        """Empty where facings do not matter."""
        if math.isnan(self.facing_sigma_rad):
            return ""
        if self.facing_sigma_rad >= _KNOWN_FACING_RAD:
            return "unknown"
        return f"{math.degrees(self.facing_rad):.0f}° ± {math.degrees(self.facing_sigma_rad):.0f}°"

    @property
    def gain_text(self) -> str:
        if math.isnan(self.gain_sigma_db):
            return "unknown"
        return f"{self.gain:.2f} ± {self.gain_sigma_db:.1f} dB"


class Survey:
    def __init__(self, scenario: Scenario, *, listening: bool = True) -> None:
        self.scenario, self.listening = scenario, listening
        self.looks = Looks(scenario)
        self.xy = scenario.sensors.xy.copy()  # the best estimates, as last worked out
        self._forecasters: dict[int, tuple[Forecaster, float]] = {}
        self._posteriors: dict[int, tuple[object, Posterior]] = {}
        self._support: dict[int, Floats] = {}

    @classmethod
    def of_records(
        cls, scenario: Scenario, dwells: Sequence[DwellRecord], readings: Iterable[Reading]
    ) -> "Survey":
        survey = cls(scenario.blind())
        dwells, readings = unmixed(scenario, dwells, readings)
        waiting = list(dwells)[::-1]
        for reading in readings:
            while waiting and waiting[-1].start_s < reading.time_s:
                survey.looks.expose(waiting.pop())
            survey.looks.hear(reading)
        while waiting:
            survey.looks.expose(waiting.pop())
        return survey

    def forecaster(self, row: int) -> Forecaster:
        if row not in self._forecasters:
            made = Forecaster(self.scenario, row)
            self._forecasters[row] = (made, made.nominal_w(self.scenario.robot.clearance_m))
        return self._forecasters[row][0]

    def nominal_w(self, row: int) -> float:
        """The most that the file promises this sensor."""
        self.forecaster(row)
        return self._forecasters[row][1]

    def last(self, row: int) -> Posterior:
        """As last worked out, which costs nothing unless it never was."""
        return self._posteriors[row][1] if row in self._posteriors else self.update(row)

    def has_belief(self, row: int) -> bool:
        return row in self._posteriors

    def is_stale(self, row: int) -> bool:
        return row not in self._posteriors or self._posteriors[row][0] != self._chosen(row)[1]

    def update(self, row: int) -> Posterior:
        """Takes some milliseconds, if there is anything new."""
        places, key = self._chosen(row)
        if row in self._posteriors and self._posteriors[row][0] == key:
            return self._posteriors[row][1]
        receiver = self.scenario.receiver
        posterior = Sampler(
            self.forecaster(row),
            self._evidence(row, places),
            self._shares(without=row),
            sigma_m=receiver.position_sigma_m,
            faces=bool(receiver.back_db),
            nominal_w=self.nominal_w(row),
            seed=row,
        ).run()
        _keep(self._posteriors, row, (key, posterior), _MOST_KEPT)
        if self.looks.of[row]:
            _keep(self._support, row, posterior.support, _MOST_POOLED)
            self.xy[row] = posterior.particles.centre
        return posterior

    def findings(self, rows: Sequence[int] | None = None) -> list[Finding]:
        """By default of all. A first pass learns how far off the file and the law tend to be."""
        for row in [row for row, looks in enumerate(self.looks.of) if looks][:_MOST_POOLED]:
            self.update(row)
        self._posteriors.clear()
        return [self.finding(row) for row in (range(len(self.xy)) if rows is None else rows)]

    def believed(self, findings: Sequence[Finding]) -> Sensors:
        return self.scenario.sensors.changed(
            xy=np.reshape([found.xy for found in findings], (-1, 2)),
            facing_rad=np.array([found.facing_rad for found in findings]),
            gain=np.array([found.gain for found in findings]),
        )

    def finding(self, row: int) -> Finding:
        sensors, receiver = self.scenario.sensors, self.scenario.receiver
        facing_rad, gain = float(sensors.facing_rad[row]), float(sensors.gain[row])
        if not self.looks.of[row]:
            spread = np.eye(2) * receiver.position_sigma_m**2
            return Finding(False, sensors.xy[row], spread, facing_rad, math.nan, gain, math.nan)
        particles, sigma_rad = self.update(row).particles, math.nan
        if receiver.back_db:
            mean = np.exp(1j * particles.facing_rad).mean()
            sigma_rad = math.sqrt(-2 * math.log(min(max(abs(mean), 1e-9), 1.0)))
            if sigma_rad < _KNOWN_FACING_RAD:
                facing_rad = float(np.angle(mean))
        log_gain = particles.states[:, 3]
        sigma_db = 10 / math.log(10) * float(log_gain.std()) or math.nan
        gain *= math.exp(float(np.median(log_gain)))
        spread = np.cov(particles.xy.T)
        return Finding(True, particles.centre, spread, facing_rad, sigma_rad, gain, sigma_db)

    def modelled_j(self, row: int, particles: Particles) -> Floats:
        """What each particle harvested at the places where no value says so."""
        places, looks = self.looks.places, self.looks.of[row]
        if self.listening:
            chosen = [p for p, look in looks.items() if look.bare_reads and not look.values]
            chosen = [place for place in chosen if place not in self.looks.wrong]
            seconds = np.array([looks[place].shown_s(places[place, 3]) for place in chosen])
        else:
            chosen = self._nearest(row)[:_MOST_POOLED]
            seconds = places[chosen, 3]
        if not chosen:
            return np.zeros(len(particles))
        return np.asarray(seconds @ self.forecaster(row).power_w(particles, places[chosen, :3]))

    def _nearest(self, row: int) -> list[int]:
        """The places that may have reached a sensor."""
        apart_m = np.hypot(*(self.looks.places[:, :2] - self.scenario.sensors.xy[row]).T)
        reach_m = self.forecaster(row).reach_m + 2 * self.scenario.receiver.position_sigma_m
        apart_m[list(self.looks.wrong)] = np.nan
        near = np.flatnonzero(apart_m <= reach_m)
        return list(near[np.argsort(apart_m[near], kind="stable")].tolist())

    def _missed(self, places: list[int]) -> Floats:
        gap_s = self.looks.gap_s
        return self.looks.places[places, 3] / max(gap_s or _FIRST_GAP_S, _LEAST_GAP_S)

    def _chosen(self, row: int) -> tuple[list[int], object]:
        """The most telling places, and a key that changes when they have notably more to tell."""
        looks = self.looks.of[row]
        if not self.listening:
            return [], None
        heard = [place for place in looks if place not in self.looks.wrong]
        if len(heard) > _MOST_HEARD:
            apart_m = np.hypot(*(self.looks.places[heard, :2] - self.xy[row]).T)
            apart_m[-3:] = 0.0  # The latest decide what to do next.
            heard = sorted(heard[i] for i in np.argsort(apart_m, kind="stable")[:_MOST_HEARD])
        silent = [place for place in self._nearest(row) if place not in looks][:_MOST_SILENT]
        counts = [int(math.log(1 + 2 * looks[place].values, 3)) for place in heard]
        counts += np.log2(1 + self._missed(silent).clip(max=8)).astype(int).tolist()
        return heard + silent, (*heard, None, *silent, *counts)

    def _evidence(self, row: int, places: list[int]) -> Evidence:
        looks = [self.looks.of[row].get(place) or Look() for place in places]
        values = np.array([max(look.values, 1) for look in looks])
        return Evidence(
            self.looks.places[places, :3],
            np.array([look.reads > 0 for look in looks], dtype=bool),
            np.array([math.nan if look.least_w else look.watts for look in looks]),
            (self.looks.noise if self.looks.knows_noise else _FIRST_NOISE) ** 2 / values,
            np.array([self._step_w(row, look) for look in looks]),
            np.array([look.least_w for look in looks]),
            self._missed(places),
        )

    def _step_w(self, row: int, look: Look) -> float:
        """A counter that has not moved may only be coarse."""
        if look.watts == 0 and not self.looks.count_j:
            return _UNMOVED_SHARE * self.nominal_w(row)
        return self.looks.count_j / (look.totals()[1] or 1.0)

    def _shares(self, without: int) -> Floats:
        """The most probable shares of the spreads, given the other sensors."""
        shares = FIRST_SHARES
        support = np.array([each for row, each in self._support.items() if row != without])
        for _ in range(12 if len(support) else 0):
            each = support * shares
            counts = (each / each.sum(axis=2, keepdims=True)).sum(axis=0)
            counts += max(_FIRST_SHARES_WEIGHT, 0.05 * len(support)) * FIRST_SHARES
            shares = counts / counts.sum(axis=1, keepdims=True)
        return shares


def _keep(store: dict, row: int, value: object, most: int) -> None:  # type: ignore[type-arg]
    """The oldest entry makes room."""
    store.pop(row, None)
    store[row] = value
    if len(store) > most:
        del store[next(iter(store))]
