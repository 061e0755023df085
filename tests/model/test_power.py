"""The power law."""

import math

import numpy as np
import pytest
from helpers import field

from wrsn_ros.model.power import floor_reach_m, harvested_j, power_w
from wrsn_ros.model.scenario import Charger, Directional, Margin
from wrsn_ros.model.sensors import Sensors

BEAM = Charger(alpha=4.0, beta=1.0, directional=Directional(c=0.25), range_m=3.0)


@pytest.mark.parametrize(
    ("xy", "z", "watts"),
    [
        ((1, 0), 0, 1.25),
        ((0.5, math.sqrt(0.75)), 0, 0.75),
        ((0, 1), 0, 0.25),
        ((-0.01, 1), 0, 0.0),
        ((0.6, 0), 0.8, 0.85),
        ((3, 0), 0, 1.25 / 4),
        ((3.01, 0), 0, 0.0),
    ],
)
@pytest.mark.parametrize("turns", [0, 2])
def test_known_values(xy, z, watts, turns):
    heading_rad = turns * math.tau + 1e-12
    assert power_w(BEAM, Sensors.at(xy, z=z), (0, 0), heading_rad).item() == pytest.approx(watts)


@pytest.mark.parametrize("half_angle_deg", [30, 90, 180])
def test_a_margin_gives_no_more_than_any_pose_within_it(half_angle_deg):
    rng = np.random.default_rng(0)
    beam = Directional(c=0.8, half_angle_deg=half_angle_deg)
    charger = BEAM.model_copy(update={"directional": beam})
    sensors = Sensors.at(field(0, 400, 4) - 2, z=rng.choice([0, 0.3], 400))
    assured_w = power_w(charger, sensors, (0, 0), 0.0, Margin(position_m=0.2, heading_deg=10))
    way_rad = rng.uniform(0, math.tau, 500)
    xy = 0.2 * np.column_stack([np.cos(way_rad), np.sin(way_rad)])
    got_w = power_w(charger, sensors, xy, np.radians(rng.choice([-10, 10], 500)))
    assert assured_w.any()
    assert (got_w >= assured_w - 1e-12).all()


def test_floor_reach_is_where_power_ends():
    charger, margin = Charger(alpha=4, beta=1, min_power_w=0.25), Margin(position_m=0.1)
    sensors = Sensors.at(np.zeros((3, 2)), z=[0, 1, 4], range_m=[2, 9, 9])
    reach_m = floor_reach_m(charger, sensors, margin)
    assert reach_m == pytest.approx([1.9, math.sqrt(8) - 0.1, -1])
    for row in (0, 1):
        xy = [(reach_m[row] - 1e-6, 0), (reach_m[row] + 1e-6, 0)]
        assert (power_w(charger, sensors, xy, None, margin)[row] > 0).tolist() == [True, False]


def test_skipping_sensors_out_of_reach_changes_no_sum():
    sensors, xy = Sensors.at(field(0, 3000, 40)), np.sort(field(1, 200, 40), axis=0)
    heading_rad, seconds = field(2, 200, 6).T
    expected_j = power_w(BEAM, sensors, xy, heading_rad) @ seconds
    assert harvested_j(BEAM, sensors, xy, heading_rad, seconds) == pytest.approx(expected_j)
