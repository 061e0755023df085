"""The simulated sensors: what they truly harvest, and what they say about it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wrsn_ros.model.geometry import Floats, Pose, wrap_angle
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors

_SHORTEST_PERIOD_S = 1.0
_CHANNEL_READINGS_PER_S = 40.0
# Reports thin out in a long dwell, which keeps an hours-long mission quick to simulate.
_PERIOD_PER_TIME_ON = 0.03
_SAME_PLACE_M = 0.01
_SAME_HEADING_RAD = 0.01


def true_gains(scenario: Scenario) -> Floats:
    """Each sensor's real gain: given, or drawn around the scenario's; 0 for a dead one."""
    truth, sensors = scenario.sim, scenario.sensors
    error_db = np.random.default_rng([truth.seed, 0]).normal(0, truth.gain_sigma_db, len(sensors))
    gains = sensors.gain * 10 ** (error_db / 10)
    for name, gain in (truth.true_gain | dict.fromkeys(truth.dead, 0.0)).items():
        gains[sensors.row_of[name]] = gain
    return gains


def true_sensors(scenario: Scenario) -> Sensors:
    """The sensors as they really stand. A facing that matters, and that nobody gave, is drawn."""
    truth, sensors = scenario.sim, scenario.sensors
    xy, facing_rad = sensors.xy.copy(), sensors.facing_rad.copy()
    if scenario.receiver.back_db:
        drawn_rad = np.random.default_rng([truth.seed, 3]).uniform(-math.pi, math.pi, len(sensors))
        facing_rad = np.where(np.isnan(facing_rad), drawn_rad, facing_rad)
    for name, point in truth.true_xy.items():
        xy[sensors.row_of[name]] = point
    for name, facing_deg in truth.true_facing_deg.items():
        facing_rad[sensors.row_of[name]] = math.radians(facing_deg)
    return sensors.changed(xy=xy, facing_rad=facing_rad, gain=true_gains(scenario))


def true_law(scenario: Scenario) -> Law:
    truth, charger = scenario.sim, scenario.charger
    beam = charger.directional
    if beam is not None and truth.true_c is not None:
        beam = beam.model_copy(update={"c": truth.true_c})
    real = {
        "alpha": truth.true_alpha or charger.alpha,
        "beta": charger.beta if truth.true_beta is None else truth.true_beta,
        "directional": beam,
        "rectifier": truth.rectifier or charger.rectifier,
    }
    return Law.of(scenario.changed(charger=charger.model_copy(update=real)))


class Field:
    """A sensor reports while it harvests, and once more as the transmitter goes off."""

    def __init__(self, scenario: Scenario, period_s: float | None = None) -> None:
        truth = scenario.sim
        self._law, self._sensors = true_law(scenario), true_sensors(scenario)
        self._truth = truth
        self._period_s = period_s
        self._pose_random = np.random.default_rng([truth.seed, 1])
        self._radio_random = np.random.default_rng([truth.seed, 2])
        count = len(self._sensors)
        self.harvested_j = np.zeros(count)
        self._metered_j = np.zeros(count)
        self._counter_j = np.zeros(count)
        self._sequence = np.zeros(count, dtype=int)
        self._watts = np.zeros(count)
        self._beam: Pose | None = None
        self._error = Pose(0.0, 0.0)
        self._start_s = self._done_s = self._reported_s = -math.inf
        self._readings: list[Reading] = []

    @classmethod
    def for_rig(cls, scenario: Scenario, rig: Any) -> "Field | None":
        """The field that the rig's simulated harvest source listens to, if it has one."""
        periods_s = [source.period_s for source in rig.harvest if source.driver == "sim"]
        return cls(scenario, periods_s[0]) if periods_s else None

    def expose(self, start_s: float, end_s: float, on: bool, beam: Pose) -> None:
        """The transmitter, at `beam`, has been on from `start_s` to `end_s`. May be repeated."""
        if start_s != self._start_s:
            self._start_s = self._done_s = self._reported_s = start_s
        if end_s > self._done_s and beam != self._beam:
            self._move_to(beam)
        while (due_s := self._reported_s + self._report_period_s()) <= end_s:
            self._report(max(due_s, self._done_s))
        self._harvest_until(end_s)
        if not on and end_s > self._reported_s:
            self._report(end_s)

    def carry_on(self, ledger: Mapping[str, list[float]]) -> None:
        """Take up where a resumed run's ledger left off. These sensors have nothing to remember."""

    def advance(self, time_s: float) -> bool:
        """Time has passed. Whether that alone can make a sensor report."""
        return False

    def take_readings(self) -> list[Reading]:
        readings, self._readings = self._readings, []
        return readings

    def truth(self) -> dict[str, float]:
        return dict(zip(self._sensors.ids, self.harvested_j.tolist(), strict=True))

    def _move_to(self, beam: Pose) -> None:
        truth, last, error = self._truth, self._beam, self._error
        moved = last is None or math.dist(last[:2], beam[:2]) > _SAME_PLACE_M
        if moved:
            dx, dy = self._pose_random.normal(0, truth.position_sigma_m, 2)
            error = Pose(dx, dy, error.yaw_rad)
        if last is None or moved or abs(wrap_angle(beam[2] - last[2])) > _SAME_HEADING_RAD:
            error_deg = self._pose_random.normal(0, truth.heading_sigma_deg)
            error = error._replace(yaw_rad=math.radians(error_deg))
        self._beam, self._error = beam, error
        x, y, heading_rad = np.add(beam, error)
        self._watts = self._law.power_w(self._sensors, (x, y), heading_rad)[:, 0]

    def _report_period_s(self) -> float:
        return self._period_s or max(
            _SHORTEST_PERIOD_S,
            np.count_nonzero(self._watts) / _CHANNEL_READINGS_PER_S,
            (self._reported_s - self._start_s) * _PERIOD_PER_TIME_ON,
        )

    def _harvest_until(self, time_s: float) -> None:
        if time_s > self._done_s:
            self.harvested_j += self._watts * (time_s - self._done_s)
            self._done_s = time_s

    def _report(self, time_s: float) -> None:
        self._harvest_until(time_s)
        self._reported_s = time_s
        rows = np.flatnonzero(self._watts)
        noise = self._radio_random.normal(1, self._truth.reading_noise, len(rows)).clip(0)
        # The counter adds up the same noisy meter, so it is no back door to the truth.
        self._counter_j[rows] += noise * (self.harvested_j[rows] - self._metered_j[rows])
        self._metered_j[rows] = self.harvested_j[rows]
        self._sequence[rows] += 1
        heard = self._radio_random.random(len(rows)) >= self._truth.packet_loss
        rows, noise = rows[heard], noise[heard]
        columns = (rows, self._watts[rows] * noise, self._counter_j[rows], self._sequence[rows])
        ids = self._sensors.ids
        self._readings += [
            Reading(time_s, ids[row], watts, joules, sequence=sequence)
            for row, watts, joules, sequence in zip(*(c.tolist() for c in columns), strict=True)
        ]
