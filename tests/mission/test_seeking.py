"""Missions that seek, judged by what the simulated field truly delivered."""

import math
from dataclasses import replace

import numpy as np
import pytest
from mission_bench import Bench

from wrsn_ros import plan
from wrsn_ros.belief.survey import Survey
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.mission.seeking.tour import SeekingTour
from wrsn_ros.model.observations import ABOVE_SCALE
from wrsn_ros.model.power import Law
from wrsn_ros.sim.field import Field, true_sensors

ROOM = """
sensors:
  - {id: a, x: 1.2, y: 0.0}
  - {id: b, x: 2.4, y: 1.0}
demand_j: 0.4
charger: tx91501-p2110
receiver: {back_db: 15, position_sigma_m: 0.15}
sim:
  true_xy: {a: [1.35, 0.1], b: [2.3, 1.12]}
  true_facing_deg: {a: 10, b: 120}
  packet_loss: 0.2
  reading_noise: 0.05
"""
# Two sensors at 27 mW, and 6 m of driving. Waiting behind either one takes 470 s.
INFORMED_S = 50.0


@pytest.fixture
def room(tmp_path):
    def load(*overrides):
        (tmp_path / "room.yaml").write_text(ROOM)
        return load_scenario(tmp_path / "room.yaml", overrides)

    return load


def bench_of(scenario, rig="{}", change=None, **options):
    class Changed(Field):
        def take_readings(self):
            return [n for reading in super().take_readings() if (n := change(reading))]

    first = plan(scenario, "single")
    return Bench(scenario, first, rig, field_type=Changed if change else Field, **options)


def served_within(bench, seconds):
    assert bench.outcome == "completed", bench.run_log.sensors
    assert bench.shares.min() >= 0.99 and bench.now_s < seconds


def test_it_finds_both_sensors_and_charges_them_from_the_front(room):
    bench = bench_of(scenario := room()).run()
    served_within(bench, 2 * INFORMED_S)
    dwells, truth = list(bench.run_log.dwells.values()), true_sensors(scenario)
    survey = Survey.of_records(scenario, dwells, bench.run_log.heard)
    for found, xy, facing_rad in zip(survey.findings(), truth.xy, truth.facing_rad, strict=True):
        assert math.dist(found.xy, xy) < min(0.08, 4 * found.sigma_m)
        assert math.cos(found.facing_rad - facing_rad) > math.cos(math.radians(35))
    long = np.array([(d.x, d.y) for d in dwells if d.end_s - d.start_s > 5])
    assert np.hypot(*(long[:, None] - survey.xy).T).min() > 0.3 - 0.04
    for account, true_j in zip(
        bench.run_log.sensors.values(), bench.field.harvested_j, strict=True
    ):
        assert account.source == "measured"
        assert account.received_j == pytest.approx(true_j, rel=0.06)


def glitching(reading):
    """A counter that wraps, a meter with spikes, and now and then nonsense."""
    if reading.sequence % 7 == 1:
        return replace(reading, power_w=20 * reading.power_w, energy_j=None)
    if reading.sequence % 11 == 0:
        return replace(reading, power_w=math.nan, energy_j=1e9)
    return replace(reading, energy_j=reading.energy_j % 0.1, energy_wrap_j=0.1)


def waking(reading):
    """A count of wake-ups of 10 mJ each, with bare reads between."""
    counted_j = None if reading.sequence % 3 == 0 else 0.01 * (reading.energy_j // 0.01)
    return replace(reading, power_w=None, energy_j=counted_j)


@pytest.mark.parametrize(
    "change",
    [
        lambda reading: replace(reading, energy_j=None),
        lambda reading: replace(reading, power_w=None),
        glitching,
        waking,
    ],
    ids=["power", "counter", "glitches", "wake-ups"],
)
def test_it_seeks_by_any_kind_of_value(room, change):
    served_within(bench_of(room(), change=change).run(), 3.2 * INFORMED_S)


def bare(reading):
    return replace(reading, power_w=None, energy_j=None)


def test_bare_reads_tell_the_front_from_where_a_tag_wakes(room):
    bench = bench_of(room("charger.min_power_w=0.003"), change=bare).run()
    served_within(bench, 6 * INFORMED_S)
    for account, true_j in zip(
        bench.run_log.sensors.values(), bench.field.harvested_j, strict=True
    ):
        assert account.source == "estimated" and account.received_j <= true_j


@pytest.mark.slow
@pytest.mark.parametrize("rig, change", [("{}", bare), ("harvest: []", None)])
def test_with_nothing_to_go_by_it_charges_from_all_sides(room, rig, change):
    bench = bench_of(scenario := room(), rig, change).run()
    rows = [(d.x, d.y, d.heading_rad, d.end_s - d.start_s) for d in bench.run_log.dwells.values()]
    x, y, heading_rad, seconds = np.transpose(rows)
    law, truth = Law.of(scenario), true_sensors(scenario)
    assert law.harvested_j(truth, np.c_[x, y], heading_rad, seconds).min() >= 0.4
    assert bench.outcome == "completed" and bench.now_s < 12 * INFORMED_S


@pytest.mark.slow
def test_a_reading_above_the_scale_is_only_a_bound(room):
    def clipped(reading):
        flag = ABOVE_SCALE * (reading.power_w > 0.005)
        return replace(reading, power_w=min(reading.power_w, 0.005), energy_j=None, flag=flag)

    served_within(bench := bench_of(room(), change=clipped).run(), 6 * INFORMED_S)
    account = bench.run_log.sensors["a"]
    assert account.note.startswith("a lower bound") and account.received_j < 0.005 * bench.on_s


def test_a_dead_sensor_costs_a_bounded_time_and_is_reported(room):
    bench = bench_of(room("sim.dead=[a]")).run()
    assert bench.outcome == "incomplete" and bench.shares[1] >= 0.99
    assert bench.run_log.sensors["a"].note.startswith("unconfirmed: it never answered")
    assert bench.run_log.sensors["a"].received_j == 0
    assert bench.now_s < 4 * INFORMED_S


def test_a_sensor_that_falls_silent_earns_no_more(room):
    bench = bench_of(room(), change=lambda n: None if n.sensor == "a" and n.energy_j > 0.1 else n)
    account = bench.run().run_log.sensors["a"]
    assert not account.served and account.received_j < 0.2
    assert account.note.startswith("unconfirmed: it stopped answering")
    assert bench.now_s < 4 * INFORMED_S


@pytest.mark.slow
def test_a_sensor_that_harvests_next_to_nothing_is_given_up(room):
    bench = bench_of(room("sim.true_gain={a: 0.001}", "mission.max_effort=5")).run()
    assert bench.run_log.sensors["a"].note.startswith("given up") and bench.shares[1] >= 0.99
    assert bench.now_s < 6 * INFORMED_S


@pytest.mark.slow
@pytest.mark.parametrize(
    "overrides, rig, most",
    [
        ((), "rotator: {driver: none}", 2.6),
        ((), "base: {driver: sim, reverse: false, tolerance_m: 0.03}", 2.8),
        ((), "antenna: {x_m: 0.08}", 3.0),
        ((), "harvest: {driver: sim, period_s: 6}", 3.5),
        (("sim.true_gain={a: 0.4, b: 3}",), "{}", 3.0),
        (("charger.rectifier=p2110b", "demand_j=0.2"), "{}", 2.6),
        (("stops=[[0.8,0],[1.7,0.2],[2.8,0.9],[2.1,1.45]]",), "{}", 2.6),
        (("charger=wisp-impinj", "demand_j=0.06"), "{}", 2.6),
        (("charger=fu2013", "demand_j=0.6"), "{}", 2.0),
    ],
)
def test_it_seeks_with_other_rigs_and_chargers(room, overrides, rig, most):
    served_within(bench_of(room(*overrides), rig).run(), most * INFORMED_S)


@pytest.mark.slow
def test_it_keeps_off_the_walls_of_a_map_and_allows_for_their_loss():
    from wrsn_ros.model.hazards import leg_faults

    doubts = ["receiver.back_db=15", "receiver.position_sigma_m=0.1", "charger.wall_loss_db=6"]
    facings = "{fern: 140, palm: 130, tomato: -60, pump: -70, tank: -100, basil: 80}"
    scenario = load_scenario(None, [*doubts, f"sim.true_facing_deg={facings}"])
    bench = bench_of(scenario).run()
    served_within(bench, 330)
    robot = scenario.robot.model_copy(update={"clearance_m": 0.0, "radius_m": 0.19})
    assert not leg_faults(scenario.changed(robot=robot), np.array(bench.run_log.poses)[:, :2])


def test_an_open_loop_runs_the_plan_as_written_and_books_what_came_of_it(room):
    bench = bench_of(room(), closed_loop=False).run()
    assert bench.on_s == pytest.approx(bench.run_log.plans[0].charge_time_s, abs=0.01)
    assert bench.outcome == "incomplete" and bench.shares.max() < 0.9
    booked_j = [account.received_j for account in bench.run_log.sensors.values()]
    assert booked_j == pytest.approx(bench.field.harvested_j, rel=0.1)


def test_a_scenario_that_leaves_nothing_open_is_not_sought(room):
    sure = room("receiver.position_sigma_m=0")
    known = sure.changed(sensors=true_sensors(sure))
    for scenario, seeks in ((sure, True), (known, False)):
        assert isinstance(bench_of(scenario).run_for(1).executor.script, SeekingTour) == seeks


def test_the_operator_skips_one_sensor_and_the_battery_is_watched(room):
    bench = bench_of(room())
    bench.run_until(lambda: bench.pilot.charger.on).executor.skip()
    assert bench.run().outcome == "incomplete"
    assert [account.served for account in bench.run_log.sensors.values()].count(True) == 1
    flat = Bench(room("robot.battery_j=150"), bench.run_log.plans[0]).run()
    assert flat.outcome == "low-battery" and flat.executor.book.battery_j > 0
    assert math.hypot(*flat.pilot.pose[:2]) < 0.01


def test_on_a_running_clock_no_step_works_out_more_than_one_belief(room, monkeypatch):
    from wrsn_ros.belief.posterior import Sampler

    bench, runs, run = bench_of(room("robot.clearance_m=0.5")), [], Sampler.run
    monkeypatch.setattr(Sampler, "run", lambda self: runs.append(bench.now_s) or run(self))
    bench.run_until(lambda: bench.executor.script).executor.script._clock_waits = False
    while not bench.run_log.endings:
        bench.executor.step(bench.now_s)
        bench.now_s += 0.1
    assert len(runs) == len(set(runs)) > 5 and bench.shares.min() >= 0.99
