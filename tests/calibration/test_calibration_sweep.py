import json

import numpy as np
import pytest
from helpers import scenario_at

from wrsn_ros.calibration.fit import calibrate
from wrsn_ros.calibration.from_run import samples_in_run
from wrsn_ros.calibration.outputs import preset
from wrsn_ros.calibration.sweep import plan_sweep
from wrsn_ros.cli.main import main
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.observations import DwellRecord, Reading
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Charger, Directional, Robot
from wrsn_ros.model.score import score
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter

FIELD = """
sensors:
  - {id: a, x: 1.5, y: 0.0, z: 0.2}
  - {id: b, x: 3.0, y: 1.5, gain: 0.8}
  - {id: c, x: 1.0, y: 3.0}
demand_j: 0.1
charger: %s
sim: {true_alpha: 0.0007, true_beta: 0.3, true_c: 0.3, true_gain: {c: 0.5},
      reading_noise: 0.02, packet_loss: 0.2}
"""
BEAM = Charger(alpha=4e-3, beta=0.1, directional=Directional(), range_m=1.0)


def worst_true_share(folder):
    return min(load_run(folder).truth.values()) / 0.1


@pytest.mark.parametrize("charger", ["tx91501-p2110", "wisp-impinj"])
def test_sweep_mission_and_fit_recover_the_truth_and_mend_the_plan(tmp_path, monkeypatch, charger):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "field.yaml").write_text(FIELD % charger)
    mission = ["mission", "--no-ros", "--open-loop"]
    assert main(["calibrate", "field.yaml", "--sweep"]) == 0
    assert main([*mission, "field.yaml", "--plan", "sweep.json", "--out", "sweep"]) in (0, 1)
    outputs = ["--json", "fit.json", "--out-scenario", "fitted.yaml", "-o", "charger.yaml"]
    assert main(["calibrate", "sweep", "--confidence", "0.999", "--plot", "a.svg", *outputs]) == 0

    fit = json.loads((tmp_path / "fit.json").read_text())
    truth = {"alpha": 0.0007, "beta": 0.3} | ({"c": 0.3} if "tx" in charger else {})
    pairs = [(fit[name], true) for name, true in truth.items()]
    for name, gain in {"a": 1, "b": 0.8, "c": 0.5}.items():
        sensor = fit["sensors"][name]
        pairs += [(sensor["gain"], gain), (sensor["alpha_gain"], 0.0007 * gain)]
    for estimate, true in pairs:
        assert estimate["low"] <= true <= estimate["high"]
        assert estimate["value"] == pytest.approx(true, rel=0.06)

    for name in ("field", "fitted"):
        main([*mission, f"{name}.yaml", "--method", "single", "--out", name])
    assert worst_true_share("field") < 0.5 and worst_true_share("fitted") > 0.93
    before, after = load_scenario("field.yaml"), load_scenario("field.yaml", "charger=charger.yaml")
    assert (after.robot, after.margin) == (before.robot, before.margin)
    assert (after.charger.range_m, after.charger.draw_w) == (
        before.charger.range_m,
        before.charger.draw_w,
    )
    assert main(["calibrate", "sweep", "-o", "sweep/scenario.yaml"]) == 2


def test_the_sweep_of_the_demo_is_drivable_and_lights_every_sensor_from_several_places():
    scenario = load_scenario()
    plan = plan_sweep(scenario)
    assert not score(scenario, plan).violations
    xy, heading_rad, _ = plan.dwell_columns()
    for lit in Law.of(scenario).power_w(scenario.sensors, xy, heading_rad) > 0:
        assert len(np.unique(xy[lit], axis=0)) >= 3


def test_given_distances_and_angles_are_kept():
    scenario = scenario_at([(5, 5), (9, 9)], charger=BEAM)
    xy, heading_rad, seconds = plan_sweep(scenario, ["1"], [0.4, 0.8], [0, 60], 2).dwell_columns()
    dx, dy = ((5, 5) - xy).T
    poses = np.c_[np.hypot(dx, dy), np.cos(heading_rad - np.arctan2(dy, dx)), seconds].round(6)
    assert sorted(poses.tolist()) == [[d, cosine, 2] for d in (0.4, 0.8) for cosine in (0.5, 1)]


def test_a_sweep_stops_only_where_the_scenario_allows():
    stops = ((1.3, 0.0), (1.0, 0.5), (1.0, 0.8), (7.0, 7.0))
    plan = plan_sweep(scenario_at([(1, 0)], charger=BEAM, stops=stops))
    assert {(stop.x, stop.y) for stop in plan.stops} == set(stops[:3])


@pytest.mark.parametrize(
    ("blocks", "asked", "message"),
    [
        ({}, {"ids": ["11"]}, "no sensor has the id '11'"),
        ({}, {"angles_deg": [0, 30]}, "needs a directional charger"),
        ({"robot": Robot(battery_j=5)}, {}, "more than robot.battery_j"),
        ({"charger": BEAM, "robot": Robot(clearance_m=1.5)}, {}, "no place to stand"),
    ],
)
def test_an_impossible_sweep_is_refused(blocks, asked, message):
    with pytest.raises(InputError, match=message):
        plan_sweep(scenario_at([(3, 0)], **blocks), **asked)


def samples_of(folder, readings):
    """The charger is on from 10 s to 20 s at 1 m, and from 30 s to 40 s at 2 m and 60° off."""
    writer = RunWriter.create(folder, scenario_at([(0, 0)], charger=BEAM), "harvest: []", {})
    writer.dwell(DwellRecord(0, 10, 20, -1, 0, 0.0))
    writer.dwell(DwellRecord(1, 30, 40, -2, 0, np.pi / 3))
    writer.readings(readings)
    writer.close()
    return samples_in_run(load_run(folder))


def test_only_sound_readings_from_a_dwell_count(tmp_path):
    watts = {5: 9, 11: 4, 12: 4, 13: 400, 14: -1, 15: np.nan, 20: 4, 25: 0.1, 35: 1}
    readings = [Reading(time_s, "1", value) for time_s, value in watts.items()]
    readings += [Reading(36, "stranger", 7), Reading(37, "1", 7, source="estimated")]
    samples = samples_of(tmp_path / "run", readings[::-1])
    assert (samples.power_w.tolist(), samples.count.tolist()) == ([4, 1], [3, 1])
    assert (samples.distance_m.tolist(), samples.cosine.round(6).tolist()) == ([1, 2], [1, 0.5])


def test_a_counter_stands_in_for_power(tmp_path):
    # From 15 s to 32 s it spans two dwells, and at 38 s it restarts.
    joules = {0: 100, 15: 120, 32: 142, 36: 146, 38: 0, 45: 2}
    readings = [Reading(time_s, "1", energy_j=value) for time_s, value in joules.items()]
    assert samples_of(tmp_path / "run", readings).power_w.tolist() == [4, 1]


def test_estimated_readings_are_fitted_only_with_a_warning(tmp_path):
    samples = samples_of(tmp_path / "run", [Reading(15, "1", 4, source="estimated")])
    assert "# Every reading is an estimate" in preset(calibrate(samples), None)


def test_a_run_without_power_readings_is_refused(tmp_path):
    with pytest.raises(InputError, match="nothing to fit"):
        samples_of(tmp_path / "run", [Reading(15, "1", rssi_dbm=-50)])
