"""`optimal` with facings, a rectifier, walls, and stops and turns that take time."""

import math

import numpy as np
import pytest
from helpers import field, scenario_at

from wrsn_ros import plan, score
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import Charger, Directional, Receiver, Robot


@pytest.mark.parametrize("beam", [None, Directional()])
def test_the_robot_goes_round_to_a_sensors_front(beam):
    scenario = scenario_at(
        [(2, 0)],
        {"facing_rad": 0.5, "demand_j": 50},
        charger=Charger(alpha=3.893e-3, beta=0.1, directional=beam),
        receiver=Receiver(back_db=15),
        robot=Robot(clearance_m=0.3),
    )
    (stop,) = plan(scenario, time_limit_s=3).stops
    assert (stop.x, stop.y) == pytest.approx(
        (2 + 0.3 * math.cos(0.5), 0.3 * math.sin(0.5)), abs=0.01
    )


def test_a_brief_dwell_is_taken_from_the_side_when_that_saves_more_driving():
    scenario = scenario_at(
        [(5, 0)],
        {"facing_rad": math.pi / 2, "demand_j": 1.0},
        charger=Charger(alpha=1, beta=0),
        receiver=Receiver(back_db=30),
        robot=Robot(speed_mps=1),
    )
    x, y = np.meshgrid(np.arange(3, 5, 0.005), np.arange(0.005, 2, 0.005))
    least_s = (2 * np.hypot(x, y) + np.hypot(5 - x, y) ** 3 / y).min()
    assert score(scenario, plan(scenario)).mission_time_s == pytest.approx(least_s, rel=1e-3)


def test_with_a_rectifier_two_strong_dwells_replace_a_weak_one_between():
    def stops(rectifier):
        charger = Charger(alpha=1e-4, beta=0.1, rectifier=rectifier)
        scenario = scenario_at([(3, 1.5), (3, -1.5)], {"demand_j": 1e-5}, charger=charger)
        return len(plan(scenario, time_limit_s=3).stops)

    assert (stops(None), stops("p2110b")) == (1, 2)


def test_the_robot_drives_round_a_wall_that_weakens():
    cells = np.zeros((40, 60), dtype=np.int8)
    cells[:30, 30] = OCCUPIED

    def stop_x(wall_loss_db):
        scenario = scenario_at(
            [(3.3, 1)],
            {"demand_j": 0.05},
            charger=Charger(alpha=4e-3, beta=0.1, wall_loss_db=wall_loss_db),
            robot=Robot(home=(1, 1), clearance_m=0.3),
            map=OccupancyMap(cells, 0.1, Pose(0, 0)),
        )
        return plan(scenario, time_limit_s=3).stops[0].x

    assert stop_x(0) < 3 < stop_x(15)


def test_dear_stops_make_fewer_and_the_mission_quicker():
    free = scenario_at(field(0, 10, 3), {"demand_j": 0.03}, charger=Charger(alpha=4e-3, beta=0.1))
    dear = free.changed(robot=Robot(stop_s=15, turn_radps=0.5))
    naive, aware = (plan(scenario, time_limit_s=3) for scenario in (free, dear))
    assert len(aware.stops) < len(naive.stops)
    assert score(dear, aware).mission_time_s < 0.8 * score(dear, naive).mission_time_s


def test_the_bound_stays_a_close_proof_with_facings_and_a_rectifier():
    scenario = scenario_at(
        field(1, 4, 2),
        {"facing_rad": [0, 1, 3, 5]},
        charger=Charger(alpha=4e-4, beta=0.1, rectifier="p2110b"),
        receiver=Receiver(back_db=15),
        robot=Robot(home=(-1, -1), clearance_m=0.3),
    )
    result = plan(scenario, objective="charge-time", time_limit_s=5)
    assert 0.8 * result.charge_time_s < result.lower_bound <= result.charge_time_s
