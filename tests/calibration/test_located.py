"""From a mission that seeks, through its report and `wrsn calibrate`, to a better second one."""

import json
import math

import numpy as np
import pytest

from wrsn_ros.calibration.fit import calibrate
from wrsn_ros.calibration.from_table import samples_in_table
from wrsn_ros.cli.main import main
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.records.reader import load_run

ROOM = """
sensors:
  - {id: "=a, <b>", x: 1.2, y: 0.0, demand_j: 0.3}
  - {id: b, x: 2.4, y: 1.0}
  - {id: dead, x: 0.5, y: 2.0, demand_j: 0}
demand_j: 0.4
charger: tx91501-p2110
receiver: {back_db: 15, position_sigma_m: 0.15}
sim:
  true_xy: {"=a, <b>": [1.35, 0.1], b: [2.3, 1.12]}
  true_facing_deg: {"=a, <b>": 10, b: 120}
  dead: [dead]
  packet_loss: 0.2
  reading_noise: 0.05
"""
MISSION = ["mission", "--no-ros", "--method", "single"]


@pytest.fixture
def room(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "room.yaml").write_text(ROOM)
    return tmp_path


def truly_served(folder):
    run = load_run(folder)
    return all(run.truth[account.id] >= 0.99 * account.demand_j for account in run.accounts)


def test_the_second_mission_is_quicker_for_what_the_first_found(room):
    assert main([*MISSION, "room.yaml", "--out", "first"]) == 0
    page = (room / "first" / "report.html").read_text()
    assert "Where the sensors were found" in page and "not heard" in page and "a, <b>" not in page
    outputs = ["--out-sensors", "found.csv", "--out-scenario", "found.yaml", "--json", "found.json"]
    assert main(["calibrate", "first", *outputs]) == 0

    sensors = load_scenario("room.yaml", ["sensors=found.csv"]).sensors
    assert sensors.ids == ("=a, <b>", "b", "dead") and sensors.demand_j.tolist() == [0.3, 0.4, 0]
    found = json.loads((room / "found.json").read_text())["found"]
    assert found.keys() == {"=a, <b>", "b"}
    for row, (xy, facing_deg) in enumerate([((1.35, 0.1), 10), ((2.3, 1.12), 120)]):
        finding, miss = found[sensors.ids[row]], sensors.xy[row] - xy
        assert miss @ np.linalg.solve(finding["covariance_m2"], miss) < 9
        assert np.linalg.det(finding["covariance_m2"]) ** 0.25 < 0.1  # It was 0.15 at the start.
        if not math.isnan(facing_rad := sensors.facing_rad[row]):
            assert math.degrees(facing_rad) == pytest.approx(facing_deg, abs=35)
    assert sensors.xy[1:] == pytest.approx(np.array([(2.3, 1.12), (0.5, 2)]), abs=0.08)
    assert np.isnan(sensors.facing_rad[1:]).tolist() == [False, True]
    assert sensors.gain == pytest.approx(1, abs=0.2)

    assert main([*MISSION, "found.yaml", "--out", "second"]) == 0
    assert truly_served("first") and truly_served("second")
    assert load_run("second").last_time_s < 0.95 * load_run("first").last_time_s


@pytest.mark.slow
def test_a_resumed_mission_goes_on_from_what_it_had_found(room):
    limited = ["room.yaml", "--set", "robot.battery_j=190", "--out", "run"]
    assert main([*MISSION, *limited]) == 1
    first = load_run("run")
    before = len(first.dwells)
    assert first.outcome.value == "low-battery" and any(a.served for a in first.accounts[:2])
    assert main(["mission", "--no-ros", "--resume", "--out", "run"]) == 0
    run = load_run("run")
    assert truly_served("run") and max(run.truth.values()) < 1.3 * 0.4
    assert len(run.dwells) - before <= 4


@pytest.mark.slow
def test_a_sweep_is_fitted_through_facings_walls_and_the_rectifier(room):
    (room / "room.yaml").write_text(
        "sensors: [{id: a, x: 1.3, y: 1.55, facing_deg: 110},"
        " {id: b, x: 2.6, y: 2.6, facing_deg: 200}]\n"
        "map: greenhouse\nreceiver: {back_db: 15}\ndemand_j: 0.01\nrobot: {clearance_m: 0.3}\n"
        "charger: {alpha: 0.004, beta: 0.1, rectifier: p2110b, wall_loss_db: 3}\n"
        "sim: {true_alpha: 0.003, true_beta: 0.2}\n"
    )
    assert main(["calibrate", "room.yaml", "--sweep"]) == 0
    main(["mission", "room.yaml", "--no-ros", "--open-loop", "--plan", "sweep.json", "--out", "s"])
    assert main(["calibrate", "s", "-o", "charger.yaml"]) == 0
    charger = load_scenario("room.yaml", ["charger=charger.yaml"]).charger
    assert (charger.alpha, charger.beta) == pytest.approx((0.003, 0.2), rel=0.02)
    assert charger.rectifier == load_scenario("room.yaml").charger.rectifier


def test_a_table_of_signal_strength_is_rf_input(room):
    (room / "rssi.csv").write_text("Distance (m),RSSI (mW)\n0.5,4\n1,1\n2,0.25\n4,0.0625\n")
    samples = samples_in_table("rssi.csv")
    assert any("charger.rectifier" in note for note in calibrate(samples).notes)
    rectifying = load_scenario("room.yaml", ["charger=wisp-impinj", "charger.rectifier=p2110b"])
    assert calibrate(samples, rectifying).charger.alpha == pytest.approx(1e-3, rel=0.01)
    assert main(["calibrate", "rssi.csv", "--out-sensors", "found.csv"]) == 2
