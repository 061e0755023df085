"""The simulated field follows the truth, and not the sensor file."""

import numpy as np
import pytest

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Charger, Receiver, Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.truth import SimTruth
from wrsn_ros.sim.field import Field, true_sensors


def joules_from(scenario, x, y):
    field = Field(scenario)
    field.expose(0.0, 1.0, False, Pose(x, y))
    return field.harvested_j[0]


def test_a_sensor_harvests_where_and_as_it_really_stands():
    scenario = Scenario(
        sensors=Sensors.at([(5, 5)], facing_rad=0.0),
        charger=Charger(alpha=1e-3, beta=0),
        receiver=Receiver(back_db=20),
        sim=SimTruth(true_xy={"1": (1, 1)}, true_facing_deg={"1": 90}),
    )
    assert joules_from(scenario, 1, 3) == pytest.approx(1e-3 / 4)
    assert joules_from(scenario, 2, 2) == pytest.approx(1e-3 / 2 * 0.5**0.5)
    assert joules_from(scenario, 1, 0) == pytest.approx(1e-5)


def test_the_true_rectifier_replaces_the_chargers():
    charger = Charger(alpha=1e-3, beta=0, rectifier=((-10, 0.5), (10, 0.5)))
    scenario = Scenario(sensors=Sensors.at([(1, 0)]), charger=charger)
    assert joules_from(scenario, 0, 0) == pytest.approx(0.5e-3)
    weaker = scenario.changed(sim=SimTruth(rectifier=((-10, 0.2), (10, 0.2))))
    assert joules_from(weaker, 0, 0) == pytest.approx(0.2e-3)


def test_only_facings_that_matter_and_are_not_given_are_drawn():
    scenario = Scenario(sensors=Sensors.at(np.eye(3, 2), facing_rad=[1.0, np.nan, np.nan]))
    assert np.isnan(true_sensors(scenario).facing_rad[1:]).all()
    given, *drawn = true_sensors(scenario.changed(receiver=Receiver(back_db=15))).facing_rad
    assert given == 1.0 and np.isfinite(drawn).all() and drawn[0] != drawn[1]
