import json
import math
import signal
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import wrsn
from mission_bench import Bench, rig_of
from ros_bench import bag_messages, mission, seconds_on, summary, table
from scheduling.rules import network_of

from wrsn_ros.bringup.processes.launching import job_from
from wrsn_ros.inputs.scenarios import scenario_to_yaml
from wrsn_ros.mission.levels import LevelLedger
from wrsn_ros.mission.on_demand import OnDemand
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.truth import SimTruth
from wrsn_ros.scheduling.live import for_mission
from wrsn_ros.scheduling.policies import POLICIES
from wrsn_ros.sim.draining import DrainingField

# They ask after 600, 857 and 1,200 s. One battery does two or three charges.
XY, DRAIN_W = [(4, 0), (4, 5), (-3, 2)], [0.1, 0.07, 0.05]


def room(xy=XY, drain_w=DRAIN_W, **sim):
    scenario = network_of(xy, drain_w, capacity_j=100, home=(0, 0), battery_j=700)
    return scenario.changed(sim=SimTruth(**sim))


def live(scenario, policy, duration_s, rig="{}", script_rig=None):
    scenario = for_mission(scenario)
    script = partial(OnDemand, policy, duration_s, script_rig or rig_of(rig, scenario))
    options = {"field_type": DrainingField, "ledger_type": LevelLedger, "announce": print}
    return Bench(scenario, Plan(stops=()), rig, script=script, **options)


@pytest.mark.parametrize("policy", POLICIES)
def test_each_policy_keeps_the_room_alive_and_swaps_its_battery_at_home(policy):
    bench = live(room(), policy, 2600)

    def ended():
        book = bench.executor.book
        assert book.battery_j > 0
        if book.battery_j == 700:
            assert math.hypot(*bench.pilot.pose[:2]) < 0.01
        return bench.run_log.endings

    bench.run_until(ended)
    assert bench.outcome == "completed" and bench.field.stored_j.min() > 0
    assert len(bench.events("charged")) >= 6 and bench.events("battery-swap")
    assert all(detail.endswith("reported") for detail in bench.events("request"))
    for name in "123":
        kinds = [e.kind for e in bench.run_log.events if e.detail.startswith(f"{name}:")]
        assert kinds == (["request", "charged"] * 9)[: len(kinds)]
    assert math.hypot(*bench.pilot.pose[:2]) < 0.01 and bench.pilot.dark


@pytest.mark.parametrize("stated_w", [0.05, 0.0])
def test_requests_and_drains_come_from_telemetry_and_not_from_the_scenario(stated_w):
    bench = live(room(drain_w=[0.1, 0.07, stated_w]), "optimal", 1500)
    bench.field._drain_w = np.array([0.1, 0.07, 0.3])
    bench.run()
    first = next(event for event in bench.run_log.events if event.kind == "request")
    assert first.detail.startswith("3:") and first.time_s == pytest.approx(200, abs=10)
    assert bench.outcome == "completed" and bench.field.stored_j.min() > 0


def test_a_weak_sensor_is_filled_through_lost_packets_and_noise():
    scenario = room(true_gain={"1": 0.4}, packet_loss=0.5, reading_noise=0.1)
    bench = live(scenario, "optimal", math.inf)
    bench.run_until(lambda: bench.events("charged"))
    assert bench.field.stored_j[0] > 97
    bench.run_for(2000)
    assert bench.field.stored_j.min() > 0 and not bench.run_log.endings


def test_without_telemetry_the_requests_are_estimated_and_say_so():
    bench = live(room(), "edf", 1300, rig="{harvest: []}").run()
    assert bench.outcome == "completed" and len(bench.events("charged")) >= 3
    assert all(detail.endswith("estimated") for detail in bench.events("request"))
    assert {account.source for account in bench.run_log.sensors.values()} == {"estimated"}


def test_a_sensor_behind_an_unseen_obstacle_is_tried_again_and_lost_alone():
    bench = live(room(obstacles=[(-3, 2, 1)]), "optimal", 2300).run()
    assert bench.events("stop-skipped").count("3 could not be reached") > 1
    assert bench.events("sensor-died") == ["3"] and bench.outcome == "incomplete"
    assert (bench.field.stored_j > 0).tolist() == [True, True, False]
    assert bench.run_log.sensors["3"].note == "ran flat at about 2000 s"


def test_a_sensor_that_never_answers_is_not_counted_alive():
    bench = live(room(dead=["1"]), "edf", 800).run()
    assert bench.outcome == "incomplete"
    assert bench.run_log.sensors["1"].note.startswith("unconfirmed")


def test_optimal_names_the_sensor_that_it_cannot_keep_before_it_moves():
    bench = live(room([*XY, (200, 0)], [*DRAIN_W, 0.1]), "optimal", 1500).run()
    assert bench.events("given-up") == bench.events("sensor-died") == ["4"]
    assert bench.run_log.events[1].kind == "given-up"


def test_njnp_turns_round_on_the_way():
    bench = live(room([(20, 0), (5, 3)], [0.1, 60 / 608]), "njnp", 700).run()
    assert [detail[0] for detail in bench.events("charged")] == ["2", "1"]


def test_the_end_of_the_time_cuts_a_charge_short_and_a_skip_puts_one_off():
    bench = live(room(), "edf", 612).run()
    assert max(dwell.end_s for dwell in bench.run_log.dwells.values()) < 612.2
    assert bench.on_s > 0 and bench.outcome == "completed"

    bench = live(room(), "edf", 850)
    bench.run_until(lambda: bench.pilot.charger.on).executor.skip()
    assert bench.run_for(3).pilot.dark
    assert bench.events("stop-skipped") == ["1 was skipped by the operator"]
    assert bench.run().events("charged")[0].startswith("1:")


def test_a_real_base_waits_at_home_for_the_operator_to_swap_its_battery():
    real_rig = rig_of("{base: cmd_vel}", room())
    bench = live(room(), "p2s", math.inf, script_rig=real_rig)
    bench.run_until(lambda: bench.events("paused")).run_for(20)
    assert math.hypot(*bench.pilot.pose[:2]) < 0.01 and not bench.events("battery-swap")
    bench.executor.resume()
    assert bench.run_for(1).events("battery-swap")


def test_a_battery_that_reports_is_waited_for_until_it_is_fresh():
    bench = live(room(), "edf", math.inf)
    base, fraction = bench.pilot.devices.base, 0.1
    poll = base.poll
    base.poll = lambda now_s: replace(poll(now_s), battery_fraction=fraction)
    assert bench.run_for(700).on_s == 0
    fraction = 0.95
    assert bench.run_for(150).events("battery-swap") and bench.on_s > 0


def test_levels_ignore_nonsense_and_believe_a_sensor_thought_dead():
    levels = LevelLedger(for_mission(room()))
    for stored_j in (math.nan, -1.0, 1e9):
        levels.hear(Reading(1.0, "1", stored_j=stored_j))
    levels.advance(1001.0)
    assert levels.rejected == 3 and levels.died_s[0] == pytest.approx(1000)
    levels.hear(Reading(1002.0, "1", stored_j=20.0))
    assert levels.served().all() and levels.asking()[0]


def test_a_stopped_run_resumes_from_the_levels_that_it_had(tmp_path):
    scenario, run = tmp_path / "room.yaml", tmp_path / "run"
    scenario.write_text(scenario_to_yaml(room()))
    words = [scenario, "--policy", "edf", "--speed", 300, "--no-ros", "-o", run]
    with mission(tmp_path, words) as stack:
        stack.until(lambda: seconds_on(run) > 0)
        stack.signal_all(signal.SIGINT)
        assert stack.wait() == 130
    end_s = summary(run)["mission_time_s"] + 1500
    done = wrsn("mission", "--resume", "--duration", end_s, "--no-ros", "-o", run)
    assert done.returncode == 0, done.stderr
    charges = [row for row in table(run / "events.csv") if row["kind"] == "charged"]
    third = next(row for row in charges if row["detail"].startswith("3:"))
    assert float(third["time_s"]) < 1300


def test_under_ros_requests_travel_over_the_readings_topic_and_are_recorded(tmp_path):
    scenario, run = tmp_path / "room.yaml", tmp_path / "run"
    scenario.write_text(scenario_to_yaml(room()))
    with mission(tmp_path, [scenario, "--policy", "p2s", "--duration", 1050, "-o", run]) as stack:
        assert stack.wait() == 0, stack.output
    events = [(row["kind"], row["detail"]) for row in table(run / "events.csv")]
    served = ["request", "request", "charged", "charged", "battery-swap"]
    assert [kind for kind, _ in events] == ["started", *served, "completed"]
    assert events[1][1].endswith("reported")
    assert summary(run)["info"]["policy"] == "p2s" and summary(run)["served"] == ["1", "2", "3"]
    assert json.loads((run / "plan.json").read_text())["method"] == "p2s"
    readings = bag_messages(run, "/readings")["/readings"]
    assert any(v.key == "stored_j" for m in readings for s in m.status for v in s.values)


def test_the_launch_file_takes_a_policy_and_a_duration(tmp_path):
    job = job_from({"policy": "njnp", "duration": "60", "out": str(tmp_path / "run")}, print)
    assert (job.policy, job.duration_s) == ("njnp", 60)
