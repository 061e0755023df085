"""Guesses at one sensor's position, facing and gain, and what each of them would harvest."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.power import Law, least_input_w, reach_m
from wrsn_ros.model.rectifier import rectified_w
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors


@dataclass(frozen=True, eq=False)
class Particles:
    """Equally likely rows, in no order, of x, y, facing and the log of gain over the file's."""

    states: Floats

    def __len__(self) -> int:
        return len(self.states)

    def first(self, count: int) -> "Particles":
        return Particles(self.states[:count])

    @property
    def xy(self) -> Floats:
        return self.states[:, :2]

    @property
    def facing_rad(self) -> Floats:
        return self.states[:, 2]

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.xy.mean(axis=0))


class Forecaster:
    """The one law, for the particles of one sensor.

    Walls are counted to where the file puts it, or a sensor on a wall would be half inside.
    """

    def __init__(self, scenario: Scenario, row: int) -> None:
        self._law, self._charger = Law.of(scenario), scenario.charger
        endless = scenario.charger.model_copy(update={"range_m": None, "min_power_w": 0.0})
        self._open = replace(self._law, charger=endless, floor=None)
        sensors = scenario.sensors
        self.given_xy, self.given_gain = sensors.xy[row], float(sensors.gain[row])
        self.given_facing_rad = float(sensors.facing_rad[row])
        self._z = float(sensors.z[row])
        self.rise_m = abs(self._z - self._charger.height_m)
        self.reach_m = float(reach_m(self._charger, sensors.take([row]))[0])
        self._least_w = least_input_w(self._charger)

    def wall_share(self, poses: Floats) -> Floats:
        if self._law.floor is None:
            return np.ones(1)
        antennas = poses[..., :2].reshape(-1, 2)
        share = self._law.wall_share(antennas, np.tile(self.given_xy, (len(antennas), 1)))
        return share.reshape(poses.shape[:-1])

    def unbounded(
        self, states: Floats, rows: NDArray[np.intp], poses: Floats, wall_share: Floats | float
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """The watts if no range or threshold cut them off, and where none does."""
        z, endless = np.full(len(states), self._z), np.full(len(states), np.inf)
        gain = self.given_gain * np.exp(states[:, 3])
        guesses = Sensors((), states[:, :2], z, z, gain, endless, z, z, states[:, 2])
        watts = self._open.input_w(guesses, rows, poses[..., :2], poses[..., 2]) * wall_share
        lit = (watts > 0) & (watts >= self._least_w)
        if self.reach_m < np.inf:
            dx, dy = states[rows, 0] - poses[..., 0], states[rows, 1] - poses[..., 1]
            lit &= dx * dx + dy * dy <= self.reach_m**2 - self.rise_m**2
        if self._charger.rectifier is not None:
            watts = rectified_w(self._charger.rectifier, watts)
        return watts, lit

    def paired_w(self, particles: Particles, rows: NDArray[np.intp], poses: Floats) -> Floats:
        """Watts at these particles from the poses (x, y, heading) that they broadcast with."""
        watts, lit = self.unbounded(particles.states, rows, poses, self.wall_share(poses))
        return watts * lit

    def power_w(self, particles: Particles, poses: Floats) -> Floats:
        """Watts at every particle (columns) from every pose (rows)."""
        return self.paired_w(particles, np.arange(len(particles)), poses[:, None])

    def nominal_w(self, least_m: float) -> float:
        """What the file promises from straight ahead, no nearer than this, on an open floor."""
        return float(self._ahead(least_m)[1].max())

    def best_away_m(self, least_m: float) -> float:
        """Where that is. A level beam misses a sensor that is close by and higher or lower."""
        away_m, watts = self._ahead(least_m)
        return float(away_m[watts.argmax()])

    def _ahead(self, least_m: float) -> tuple[Floats, Floats]:
        away_m = max(least_m, 1e-3) + self.rise_m * np.linspace(0, 2.5, 26) ** 2
        poses = np.column_stack([away_m, 0 * away_m, np.pi + 0 * away_m])
        watts, lit = self.unbounded(np.zeros((1, 4)), np.zeros(1, np.intp), poses, 1.0)
        return away_m, watts * lit
