"""The power law."""

import math

import numpy as np
import pytest
from helpers import field

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from wrsn_ros.model.power import Law, floor_reach_m
from wrsn_ros.model.scenario import Charger, Directional, Margin
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.walls import walls_between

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
    assert Law(BEAM).power_w(Sensors.at(xy, z=z), (0, 0), heading_rad).item() == pytest.approx(
        watts
    )


@pytest.mark.parametrize("half_angle_deg", [30, 90, 180])
def test_a_margin_gives_no_more_than_any_pose_within_it(half_angle_deg):
    rng = np.random.default_rng(0)
    beam = Directional(c=0.8, half_angle_deg=half_angle_deg)
    charger = BEAM.model_copy(update={"directional": beam})
    sensors = Sensors.at(field(0, 400, 4) - 2, z=rng.choice([0, 0.3], 400))
    assured_w = Law(charger).power_w(sensors, (0, 0), 0.0, Margin(position_m=0.2, heading_deg=10))
    way_rad = rng.uniform(0, math.tau, 500)
    xy = 0.2 * np.column_stack([np.cos(way_rad), np.sin(way_rad)])
    got_w = Law(charger).power_w(sensors, xy, np.radians(rng.choice([-10, 10], 500)))
    assert assured_w.any()
    assert (got_w >= assured_w - 1e-12).all()


def test_floor_reach_is_where_power_ends():
    charger, margin = Charger(alpha=4, beta=1, min_power_w=0.25), Margin(position_m=0.1)
    sensors = Sensors.at(np.zeros((3, 2)), z=[0, 1, 4], range_m=[2, 9, 9])
    reach_m = floor_reach_m(charger, sensors, margin)
    assert reach_m == pytest.approx([1.9, math.sqrt(8) - 0.1, -1])
    for row in (0, 1):
        xy = [(reach_m[row] - 1e-6, 0), (reach_m[row] + 1e-6, 0)]
        assert (Law(charger).power_w(sensors, xy, None, margin)[row] > 0).tolist() == [True, False]


def test_skipping_sensors_out_of_reach_changes_no_sum():
    sensors, xy = Sensors.at(field(0, 3000, 40)), np.sort(field(1, 200, 40), axis=0)
    heading_rad, seconds = field(2, 200, 6).T
    expected_j = Law(BEAM).power_w(sensors, xy, heading_rad) @ seconds
    assert Law(BEAM).harvested_j(sensors, xy, heading_rad, seconds) == pytest.approx(expected_j)


@pytest.mark.parametrize(
    ("xy", "share"), [((0, 1), 1), ((0.6, 0.8), 0.8), ((1, 0), 0.1), ((0, -1), 0.1)]
)
def test_a_sensor_gets_most_from_its_front(xy, share):
    sensors = Sensors.at([(0, 0), (0, 0)], facing_rad=[math.pi / 2, np.nan])
    watts = Law(Charger(alpha=4, beta=1), back_db=10).power_w(sensors, xy)
    assert watts[:, 0] == pytest.approx([share, 1])


@pytest.mark.parametrize(
    ("input_mw", "kept_mw"), [(0.05, 0), (0.1, 0.035), (10**0.25, 0.6 * 10**0.25), (100, 48)]
)
def test_the_rectifier_keeps_its_curves_share(input_mw, kept_mw):
    law = Law(Charger(alpha=input_mw / 1e3, beta=1, rectifier="p2110b"))
    assert law.power_w(Sensors.at((0, 0)), (0, 0)).item() == pytest.approx(kept_mw / 1e3)


def test_a_margin_holds_with_facings_and_a_curve_that_dips():
    rng = np.random.default_rng(0)
    curve = ((-10, 0.1), (0, 0.9), (2, 0.1), (10, 0.5))
    law = Law(Charger(alpha=2e-3, beta=0.2, rectifier=curve), back_db=12)
    sensors = Sensors.at(field(0, 400, 4) - 2, facing_rad=rng.uniform(0, math.tau, 400))
    assured_w = law.power_w(sensors, (0, 0), None, Margin(position_m=0.2))
    xy = field(1, 2000, 0.4) - 0.2
    assert assured_w.any()
    assert (law.power_w(sensors, xy[np.hypot(*xy.T) <= 0.2]) >= assured_w - 1e-15).all()


def test_each_wall_between_takes_its_loss():
    cells = np.zeros((40, 100), dtype=np.int8)
    cells[:, 20:24] = cells[:, 50] = cells[:, 53] = OCCUPIED
    cells[:, 51:53] = cells[:, 80:90] = UNKNOWN  # inside a wall, and merely unseen
    floor = OccupancyMap(cells, 0.1, Pose(0, 0))
    charger = Charger(wall_loss_db=10)
    sensors = Sensors.at([(1.5, 2), (3, 1), (6, 3), (9.5, 2), (30, 2)])
    open_w, walled_w = (Law(charger, None, m).power_w(sensors, (-1, 2)) for m in (None, floor))
    assert (walled_w / open_w)[:, 0] == pytest.approx([1, 0.1, 0.01, 0.01, 0.01])


def test_walls_are_counted_as_fine_steps_along_the_line_count_them():
    rng = np.random.default_rng(3)
    cells = np.kron(rng.random((12, 15)) < 0.15, np.ones((3, 3))).astype(np.int8) * OCCUPIED
    floor = OccupancyMap(cells, 0.2, Pose(1, -2, 0.4))
    starts, ends = (floor.in_metres(rng.uniform(-5, 50, (150, 2))) for _ in range(2))
    steps = starts + np.linspace(0, 1, 20_000)[:, None, None] * (ends - starts)
    column, row = np.moveaxis(np.floor(floor.in_cells(steps)).astype(int) + 10, -1, 0)
    solid = np.pad(cells, 20)[row + 10, column + 10] > 0
    expected = (np.diff(solid.astype(int), axis=0, prepend=0) > 0).sum(axis=0)
    assert expected.max() > 2
    assert walls_between(floor, starts, ends).tolist() == expected.tolist()
