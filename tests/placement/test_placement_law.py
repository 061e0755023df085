"""Facings and rectifiers count in a placement, and what cannot count is refused or noted."""

import numpy as np
import pytest
from helpers import field
from placement.physics import BEAM, WISP, check, need_w, poses_of, power_w, terms_w, wisps

from wrsn_ros import InputError, load_scenario, place
from wrsn_ros.placement.radio import Radio
from wrsn_ros.placement.sites import poses_at

FACED = {"receiver": {"back_db": 15}}
FACINGS = {"facing_rad": np.random.default_rng(0).uniform(-np.pi, np.pi, 10)}
RECTIFIED = WISP | {"rectifier": "p2110b"}


@pytest.mark.parametrize("tolerance_m", [0, 0.02])
@pytest.mark.parametrize("combine", ["phasor", "additive"])
def test_a_placement_holds_for_faced_and_rectified_sensors(combine, tolerance_m):
    xy, settings = field(0, 10, 4), {"combine": combine, "tolerance_m": tolerance_m}
    scenario = wisps(xy, FACINGS, RECTIFIED, FACED, **settings)
    result = place(scenario, time_limit_s=1)
    assert check(scenario, result) and not result.unserved
    heedless = poses_of(place(wisps(xy, **settings), "greedy"))
    assert (power_w(scenario, heedless) < need_w(scenario)).any()


@pytest.mark.parametrize("method", ["greedy", "pso", "pso-dc", "triangle"])
def test_the_other_methods_report_the_true_power_too(method):
    scenario = wisps(field(0, 4, 2), {"facing_rad": [0, 1, np.nan, 3]}, RECTIFIED, FACED)
    result = place(scenario, method, time_limit_s=60)
    assert check(scenario, result)
    assert any("no facing_deg is given for 1 sensor" in note for note in result.notes)


@pytest.mark.parametrize("charger", [WISP, BEAM])
def test_the_floors_and_ceilings_of_the_proofs_hold_for_faced_sensors(charger):
    scenario = wisps(field(0, 10, 1), FACINGS, charger, FACED, combine="additive")
    poses = poses_at(np.vstack([field(1, 40, 1), scenario.sensors.xy]), np.arange(50.0))
    errors = np.random.default_rng(2).normal(size=(200, 50, 3)) * [1, 1, 0]
    errors *= 0.1 / np.linalg.norm(errors, axis=-1, keepdims=True)
    errors[::2] /= 3
    true_w, radio = terms_w(scenario, poses, errors), Radio(scenario, 0.1)
    paths = radio.paths(poses[None])
    assert (radio.least_w(paths)[0] <= true_w * (1 + 1e-9)).all()
    assert (radio.most_w(paths)[0] >= true_w * (1 - 1e-9)).all()
    assert (Radio(scenario, 0).ceiling_w(paths, 0.1)[0] >= true_w * (1 - 1e-9)).all()


def test_sensors_back_to_back_are_proved_to_need_two_chargers():
    xy, settings = [[-1, 0], [1, 0]], {"combine": "additive", "duty_cycle": 0.3}
    for facings, fewest in (([0, np.pi], 1), ([np.pi, 0], 2)):
        result = place(wisps(xy, {"facing_rad": facings}, WISP, FACED, **settings))
        assert len(result.chargers) == result.lower_bound == fewest


def test_a_rectifier_with_a_dip_gives_no_bound():
    dipped = WISP | {"rectifier": [[-10, 0.5], [-3, 0.9], [-2, 0.1], [0, 0.6]]}
    scenario = wisps(field(0, 5, 3), charger=dipped, combine="additive")
    result = place(scenario, time_limit_s=1)
    assert check(scenario, result) and result.lower_bound is None and "dip" in result.notes[0]
    with pytest.raises(InputError, match="last efficiency is 0"):
        place(wisps([[0, 0]], charger=WISP | {"rectifier": [[-10, 0.5], [0, 0]]}))


def test_walls_that_weaken_the_signal_are_refused():
    with pytest.raises(InputError, match=r"--set charger\.wall_loss_db=0"):
        place(load_scenario("demo", ["charger.wall_loss_db=6"]))
