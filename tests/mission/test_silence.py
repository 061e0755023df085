"""Whole missions on sensors that say little, judged by the time for which they really had power."""

import numpy as np
import pytest
from helpers import scenario_at
from mission_bench import Bench, plan_of

from wrsn_ros.model.observations import ABOVE_SCALE, OFF_SCALE, Reading
from wrsn_ros.model.power import Law
from wrsn_ros.model.scenario import Charger

# 1 mW at 1 m, so each sensor needs 20 s from its own stop.
LAW = Charger(alpha=1e-3, beta=0.0)
ONE = scenario_at([(2, 0)], {"demand_j": 0.02}, charger=LAW)


class Tags:
    """Each answers at random while it is powered: `powered(row, lit_s, watts)` says when."""

    def __init__(self, bench, powered, rate_hz=20.0, seed=0, **fields):
        self.bench, self.powered, self.rate_hz, self.fields = bench, powered, rate_hz, fields
        self.true_j = np.zeros(len(bench.scenario.sensors))
        self.random, self.done_s, self.lit_s = np.random.default_rng(seed), 0.0, 0.0
        bench.pilot.devices.harvest[0].poll = self.poll

    def poll(self, now_s):
        state, scenario, heard = self.bench.pilot.charger, self.bench.scenario, []
        if state.start_s is None:
            return []
        watts = Law.of(scenario).power_w(scenario.sensors, self.bench.pilot.beam[:2])[:, 0]
        self.done_s = max(self.done_s, state.start_s)
        while (step_s := min(0.01, state.end_s - self.done_s)) > 1e-9:
            self.done_s, self.lit_s = self.done_s + step_s, self.lit_s + step_s
            for row, name in enumerate(scenario.sensors.ids):
                if self.powered(row, self.lit_s, watts[row]):
                    self.true_j[row] += watts[row] * step_s
                    if self.random.random() < self.rate_hz * step_s:
                        heard.append(Reading(self.done_s, name, source="estimated", **self.fields))
        return heard


def charged(powered, scenario=ONE, plan=None, closed_loop=True, **options):
    bench = Bench(scenario, plan or plan_of((1, 0, 20)), closed_loop=closed_loop)
    tags = Tags(bench, powered, **options)
    return bench.run(), tags.true_j / scenario.sensors.demand_j


@pytest.mark.parametrize("rate_hz", [2, 20, 100])
def test_a_tag_that_answers_all_along_is_served_in_its_planned_time(rate_hz):
    bench, shares = charged(lambda *_: True, rate_hz=rate_hz)
    assert bench.outcome == "completed" and 0.995 <= shares[0] < 1.25


@pytest.mark.parametrize("fields", [{}, {"power_w": 1e-3}], ids=["reads", "values"])
@pytest.mark.parametrize("closed_loop", [True, False])
@pytest.mark.parametrize("until_s", [0.2, 10, 18.5])
def test_one_that_falls_silent_ends_unserved_after_a_bounded_effort(until_s, closed_loop, fields):
    bench, shares = charged(lambda _, s, __: s < until_s, closed_loop=closed_loop, **fields)
    account = bench.run_log.sensors["1"]
    assert not account.served and account.note == "unconfirmed: it stopped answering"
    assert account.received_j / account.demand_j <= shares[0] and bench.on_s < 45


@pytest.mark.parametrize("cycle_s", [2, 6])
def test_one_that_has_power_half_the_time_is_charged_for_twice_as_long(cycle_s):
    bench, shares = charged(lambda _, lit_s, __: lit_s % cycle_s < cycle_s / 2)
    assert bench.outcome == "completed" and 0.97 <= shares[0] < 1.25


def test_a_tag_out_of_reach_of_other_stops_gets_it_all_at_its_own():
    """The plan counts on a ninth of the power from the other stop, where no tag wakes."""
    two = scenario_at([(2, 0), (0, -2.83)], {"demand_j": 0.02}, charger=LAW)
    plan = plan_of((1, 0, 18.5), (0, -1.83, 18.5))
    bench, shares = charged(lambda _, __, watts: watts > 3e-4, two, plan)
    assert bench.outcome == "completed" and shares.min() >= 0.97


def test_dashes_serve_nobody():
    bench, _ = charged(lambda *_: True, rate_hz=1, flag=OFF_SCALE)
    account = bench.run_log.sensors["1"]
    assert (account.served, account.received_j) == (False, 0) and "off the scale" in account.note
    assert len(bench.events(OFF_SCALE)) == 1 and bench.on_s < 50


def test_a_lower_bound_serves_and_leaves_the_gain_alone():
    bench, _ = charged(lambda *_: True, rate_hz=1, power_w=2e-4, flag=ABOVE_SCALE)
    account = bench.run_log.sensors["1"]
    assert (account.served, account.gain) == (True, 1) and "lower bound" in account.note
    assert bench.on_s == pytest.approx(100, rel=0.05)
