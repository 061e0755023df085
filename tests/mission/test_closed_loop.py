from dataclasses import replace

import numpy as np
import pytest
from helpers import field, scenario_at
from mission_bench import Bench, plan_of

from wrsn_ros import plan
from wrsn_ros.model.scenario import Charger, MissionRules
from wrsn_ros.model.truth import SimTruth

WISP = Charger(alpha=1.0369e-3, beta=0.2316)
QUICK = MissionRules(replan_time_limit_s=0.3)


def room(**truth):
    return scenario_at(
        field(4, 6, 3.0), {"demand_j": 0.1}, charger=WISP, mission=QUICK, sim=SimTruth(**truth)
    )


@pytest.fixture(scope="module")
def first():
    return plan(room(), time_limit_s=0.5)


@pytest.mark.parametrize(
    "truth",
    [
        {"gain_sigma_db": 3, "packet_loss": 0.2},
        {"gain_sigma_db": 3, "packet_loss": 0.7, "seed": 1},
        {"gain_sigma_db": 3, "reading_noise": 0.2, "seed": 2},
        {"position_sigma_m": 0.1, "seed": 3},
        {"rectifier": ((-20, 0.05), (0, 0.4), (15, 0.6))},
    ],
    ids=str,
)
def test_measuring_serves_those_whom_faith_leaves_short(first, truth):
    assert Bench(room(**truth), first, closed_loop=False).run().shares.min() < 0.95
    bench = Bench(room(**truth), first).run()
    assert bench.outcome == "completed"
    assert bench.shares.min() >= 0.99


def test_gains_are_learnt_and_a_generous_room_ends_dwells_early(first):
    bench = Bench(room(true_gain=dict.fromkeys("123456", 3.0)), first).run()
    assert [account.gain for account in bench.run_log.sensors.values()] == pytest.approx([3] * 6)
    assert bench.on_s < 0.7 * first.charge_time_s
    assert bench.shares.min() >= 0.99


def test_a_new_plan_is_made_when_it_pays():
    xy = [(1, 0), (1, 4)]
    weak = scenario_at(xy, {"demand_j": 0.01}, charger=WISP, sim=SimTruth(true_gain={"2": 0.2}))
    bench = Bench(weak, plan_of((1, 1, 110))).run()
    assert bench.events("replanned")
    assert bench.executor.book.time_s < 100  # stretching the one dwell would take 500 s
    assert bench.shares.min() >= 0.99


def test_a_dead_sensor_gets_a_bounded_effort_and_is_unconfirmed(first):
    healthy_s = Bench(room(), first).run().executor.book.time_s
    bench = Bench(room(dead=("3",)), first).run()
    assert bench.outcome == "incomplete"
    missed = {name: a for name, a in bench.run_log.sensors.items() if not a.served}
    assert list(missed) == ["3"]
    assert (missed["3"].note, missed["3"].source) == ("unconfirmed: it never answered", "estimated")
    assert bench.executor.book.time_s < 1.6 * healthy_s


def test_a_sensor_that_harvests_next_to_nothing_is_given_up(first):
    # A replan that the clock cuts short may leave a dwell for others, which exposes it too.
    unhurried = MissionRules(replan_time_limit_s=10)
    bench = Bench(room(true_gain={"3": 1e-4}).changed(mission=unhurried), first).run()
    account = bench.run_log.sensors["3"]
    assert not account.served and account.note.startswith("given up")
    assert account.predicted_j <= 52 * account.demand_j  # dwells for others reach it too


def test_the_executor_never_sees_the_truth(first):
    bench = Bench(room(gain_sigma_db=3, dead=("1",)), first).run_for(1)
    assert bench.executor.scenario.sim == bench.executor.book.scenario.sim == SimTruth()


def test_a_dirty_radio_link_fools_no_one(first):
    bench = Bench(room(gain_sigma_db=3, seed=5), first)
    source, random, late = bench.pilot.devices.harvest[0], np.random.default_rng(0), []
    honest = source.poll

    def poll(now_s):
        heard = []
        for reading in honest(now_s):
            dice = random.random()
            if dice < 0.1:
                late.append(reading)
            elif dice < 0.2:
                heard += [reading, reading]
            elif dice < 0.25:
                heard.append(replace(reading, power_w=1e9, energy_j=1e9))
            elif dice < 0.3:
                heard.append(replace(reading, power_w=float("nan"), energy_j=-1.0))
            elif dice < 0.35:
                heard.append(replace(reading, sensor="stranger"))
            else:
                heard.append(reading)
        return heard + ([late.pop(0)] if len(late) > 3 else [])

    source.poll = poll
    assert bench.run().outcome == "completed"
    assert bench.shares.min() >= 0.99
    believed_j = [account.received_j for account in bench.run_log.sensors.values()]
    assert believed_j == pytest.approx(bench.field.harvested_j, rel=0.05)
