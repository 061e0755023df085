"""The belief, from readings that are worked out here and not by the product's law."""

import math

import numpy as np
import pytest

from wrsn_ros.belief.survey import Survey
from wrsn_ros.model.observations import DwellRecord, Reading
from wrsn_ros.model.scenario import Charger, Receiver, Robot, Scenario
from wrsn_ros.model.sensors import Sensors

SCENARIO = Scenario(
    sensors=Sensors.at([(0, 0)]),
    charger=Charger(alpha=1e-3, beta=0.1, range_m=1.5),
    robot=Robot(home=(2, 2), clearance_m=0.3),
    receiver=Receiver(back_db=15, position_sigma_m=0.15),
)


def round_it(sensor, facing_rad, gain, random):
    """Three noisy readings from each of nine poses."""
    dwells, readings = [], []
    for index in range(9):
        spot = (0.5 + 0.2 * (index % 3)) * np.exp(1j * math.tau * index / 9)
        front = max(math.cos(np.angle(spot - sensor) - facing_rad), 10**-1.5)
        watts = gain * front * 1e-3 / (abs(spot - sensor) + 0.1) ** 2
        dwells.append(
            DwellRecord(index, 10.0 * index, 10.0 * index + 3, spot.real, spot.imag, None)
        )
        readings += [
            Reading(10.0 * index + t, "1", watts * random.normal(1, 0.05)) for t in (1, 2, 3)
        ]
    return dwells, readings


def test_the_stated_uncertainty_holds_the_truth():
    random, inside, errors_m = np.random.default_rng(0), 0, []
    for _ in range(30):
        sensor, facing_rad = complex(*random.normal(0, 0.15, 2)), random.uniform(-3, 3)
        records = round_it(sensor, facing_rad, 10 ** random.normal(0, 0.15), random)
        (found,) = Survey.of_records(SCENARIO, *records).findings()
        off = found.xy - (sensor.real, sensor.imag)
        inside += off @ np.linalg.solve(found.covariance_m2, off) < 5.99
        errors_m.append(np.hypot(*off))
        assert math.cos(found.facing_rad - facing_rad) > 0.9
    assert inside >= 25 and np.median(errors_m) < 0.04


def test_a_fleets_readings_count_only_where_one_robot_can_have_caused_them():
    dwells, readings = round_it(0.1 + 0.1j, 1.0, 1.0, np.random.default_rng(1))
    far = DwellRecord(20, 0.5, 100.0, 9.0, 9.0, None, robot=1)
    near = DwellRecord(21, 9.0, 14.0, 0.0, 0.5, None, robot=2)
    survey = Survey.of_records(SCENARIO, [*dwells, far, near], readings)
    assert sorted(survey.looks.of[0]) == [0, 2, 3, 4, 5, 6, 7, 8]
    assert survey.looks.of[0][2].watts == pytest.approx(np.mean([n.power_w for n in readings[6:9]]))
