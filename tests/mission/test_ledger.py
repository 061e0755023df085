import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import scenario_at
from hypothesis import given
from hypothesis import strategies as st

from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.mission.levels import LevelLedger
from wrsn_ros.model.observations import (
    ABOVE_SCALE,
    BELOW_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    Reading,
)
from wrsn_ros.model.scenario import Charger

# The model promises 1 W at both sensors; the readings below are of a sensor that gets half.
SCENARIO = scenario_at([(1, 0), (0, 1)], {"demand_j": 5.0}, charger=Charger(alpha=1.0, beta=0.0))


def after(readings, seconds=10.0, **options):
    ledger = Ledger(SCENARIO, **options)
    ledger.expose(DwellRecord(0, 0.0, seconds, 0.0, 0.0, None), on=False)
    for reading in readings:
        ledger.hear(reading)
    return ledger


def powers(*seconds, **fields):
    return [Reading(float(s), "1", power_w=0.5, **fields) for s in seconds]


def counters(values, **fields):
    return [Reading(float(s), "1", energy_j=j, **fields) for s, j in enumerate(values)]


HALVES = [0.5 * second for second in range(11)]


@pytest.mark.parametrize(
    "readings",
    [
        pytest.param(powers(*range(1, 11)), id="power"),
        pytest.param(powers(2, 9), id="lost"),
        pytest.param(powers(1, 5, 3, 2, 10, 4), id="late"),
        pytest.param(powers(1, 1, 1, 5, 5, 10, 10), id="repeated"),
        *(
            pytest.param([*powers(1, 2), Reading(3.0, "1", power_w=w), *powers(9)], id=f"{w} W")
            for w in (1e6, 30.0, -1.0, math.nan, math.inf)
        ),
        pytest.param([Reading(1.0, "nobody", power_w=9.0), *powers(10)], id="unknown id"),
        pytest.param([Reading(math.nan, "1", power_w=9.0), *powers(10)], id="no time"),
        pytest.param(counters(HALVES), id="counter"),
        pytest.param(counters([700 + j for j in HALVES]), id="counter not from zero"),
        pytest.param(counters([j % 1.8 for j in HALVES], energy_wrap_j=1.8), id="wrap"),
        pytest.param(counters([j % 1.8 for j in HALVES]), id="unannounced wrap"),
        pytest.param(counters([*HALVES[:6], *HALVES[:5]]), id="restart"),
        pytest.param(counters([*HALVES[:6], *HALVES[:5]], energy_wrap_j=60), id="restart, no wrap"),
        pytest.param(counters([*HALVES[:5], 9e5, *HALVES[6:]]), id="counter glitch"),
        pytest.param(
            [Reading(float(s), "1", power_w=0.5, sequence=s % 4) for s in range(1, 11)],
            id="sequence wraps",
        ),
    ],
)
def test_half_the_promised_power_is_booked_as_half(readings):
    heard, silent = after(readings).accounts(range(2), {})
    assert (heard.received_j, heard.gain) == pytest.approx((5.0, 0.5))
    assert (heard.source, heard.served, heard.predicted_j) == ("measured", True, 10.0)
    assert (silent.received_j, silent.source, silent.served) == (10.0, "estimated", False)


def test_without_telemetry_the_model_is_believed_and_marked_as_an_estimate():
    accounts = after([], listening=False).accounts(range(2), {})
    assert [(a.served, a.source) for a in accounts] == [(True, "estimated")] * 2


def test_a_reading_through_an_assumed_curve_stays_an_estimate():
    account = after(powers(5, 10, source="estimated")).accounts([0], {})[0]
    assert (account.received_j, account.source, account.served) == (5.0, "estimated", True)


def reads(from_s, to_s, period_s=0.1, **fields):
    times_s = np.arange(from_s + period_s, to_s + 1e-9, period_s).tolist()
    return [
        Reading(time_s, "1", rssi_dbm=-50.0, source="estimated", **fields) for time_s in times_s
    ]


@pytest.mark.parametrize(
    ("readings", "received_j", "note"),
    [
        (reads(0, 10), 10.0, ""),
        (reads(0, 10, 1.0), 10.0, ""),
        (reads(0, 3) + reads(6, 10), 6.9, ""),
        (reads(0, 0.3), 0.3, "it stopped answering"),
        (reads(0, 4.7), 4.7, "it stopped answering"),
        (reads(0, 3, 1.0), 3.0, "it stopped answering"),
        (reads(8.9, 9), 0.0, "it stopped answering"),
        (reads(0, 2) + reads(8, 10), 3.9, "only a part"),
        (reads(0, 10, 2.5), 0.0, "only a part"),
        (reads(0, 3, 1.0, power_w=1.0), 3.0, "it stopped answering"),
        (reads(0, 2, power_w=1.0) + reads(8, 10, power_w=1.0), 3.9, "only a part"),
        (counters([0, 1, 2]) + reads(2, 10), 2.0, "stopped counting"),
        (reads(0, 10, flag=OFF_SCALE), 0.0, "off the scale"),
        (reads(0, 2, power_w=1.0) + reads(2, 10, flag=OFF_SCALE), 2.0, "off the scale"),
        (reads(0, 9, flag=OFF_SCALE) + reads(9, 10, power_w=1.0), 1.0, "off the scale"),
        (reads(0, 10, power_w=0.0, flag=BELOW_SCALE), 0.0, "below the bottom"),
        (reads(0, 9) + reads(9, 10, flag=SHARED_ID), 10.0, "more than one tag"),
    ],
)
def test_only_the_time_that_answers_show_is_credited(readings, received_j, note):
    ledger, later = after(readings), Ledger(SCENARIO)
    account = ledger.accounts([0], {})[0]
    assert (account.received_j, account.gain) == pytest.approx((received_j, 1.0))
    assert account.served == (not note) and note in account.note
    later.restore(ledger.snapshot())
    assert later.received_j() == pytest.approx(ledger.received_j())
    assert later.served()[0] == account.served


def test_a_bare_read_measures_nothing_and_says_nothing_of_other_places():
    ledger = after([], seconds=4.0)
    ledger.expose(DwellRecord(1, 5.0, 7.0, 2.0, 0.0, None), on=False)
    for reading in reads(5, 7):
        ledger.hear(reading)
    ledger.expose(DwellRecord(2, 9.0, 13.0, 0.0, 0.0, None), on=False)
    account = ledger.accounts([0], {})[0]
    assert (account.received_j, account.source) == (pytest.approx(2.0), "estimated")


@pytest.mark.parametrize(("watts", "gain"), [(0.6, 1.0), (2.0, 2.0)])
def test_a_reading_above_the_scale_is_a_lower_bound(watts, gain):
    account = after(reads(0, 10, power_w=watts, flag=ABOVE_SCALE)).accounts([0], {})[0]
    assert (account.received_j, account.gain) == pytest.approx((10 * watts, gain))
    assert account.served and account.note.startswith("a lower bound")


def test_a_snapshot_carries_the_books_over():
    ledger, later = after(powers(2, 4), seconds=6.0), Ledger(SCENARIO)
    later.restore(ledger.snapshot())
    assert later.received_j() == pytest.approx([3.0, 6.0])
    assert later.owed_j() == pytest.approx(ledger.owed_j())


ANY = st.none() | st.floats()


@given(
    st.lists(
        st.builds(
            Reading,
            time_s=st.floats(-5, 15) | st.floats(),
            sensor=st.sampled_from("123"),
            power_w=ANY,
            energy_j=ANY,
            energy_wrap_j=ANY,
            sequence=st.none() | st.integers(0, 3),
        ),
        max_size=20,
    )
)
def test_no_readings_make_the_books_absurd(readings):
    ledger = after(readings)
    assert all(0 <= joules <= 100 * 10 for joules in ledger.received_j())
    assert all(0 <= joules <= 10 for joules in ledger.owed_j())


@pytest.mark.parametrize(("later_x", "received_j"), [(0.0, 2.0), (2.0, 1.5)])
def test_a_silent_dwell_counts_in_full_only_if_an_answer_comes_from_the_same_place(
    later_x, received_j
):
    ledger = Ledger(SCENARIO)
    ledger.restore(after([], seconds=2.0).snapshot())
    ledger.expose(DwellRecord(0, 5.0, 7.0, later_x, 0.0, None), on=False)
    ledger.hear(*powers(7))
    assert ledger.received_j()[0] == pytest.approx(received_j)


@pytest.mark.parametrize(
    ("readings", "listening", "received_j"),
    [([], False, 2.0), (reads(0, 10), True, 2.0), (reads(0, 10, power_w=0.5), True, 4.5)],
    ids=["modelled", "read", "metered"],
)
def test_a_dwell_at_a_wrong_pose_keeps_only_what_was_metered(readings, listening, received_j):
    right, wrong = DwellRecord(0, 0, 2, 0, 0, None), DwellRecord(1, 3, 10, 2, 0, None)
    for second in (wrong, replace(wrong, discounted=True)):  # as it happens, and on resuming
        ledger = Ledger(SCENARIO, listening=listening)
        for dwell in (right, second):
            ledger.expose(dwell, on=False)
            for reading in readings:
                if dwell.start_s < reading.time_s <= dwell.end_s + 1e-9:
                    ledger.hear(replace(reading, time_s=min(reading.time_s, dwell.end_s)))
        ledger.discount([] if second.discounted else [second])
        assert ledger.received_j()[0] == pytest.approx(received_j, abs=0.06)
        assert ledger.predicted_j[0] == pytest.approx(2.0)
        assert ledger.owed_j()[0] == pytest.approx(5 - received_j, abs=0.06)


@pytest.mark.parametrize(
    ("readings", "gained_j"),
    [
        (reads(0, 10), 10.0),
        (reads(0, 2), 2.0),
        (reads(0, 10, flag=OFF_SCALE), 0.0),
        (reads(0, 10, power_w=0.2, flag=ABOVE_SCALE), 2.0),
    ],
)
def test_a_level_rises_only_by_what_answers_show(readings, gained_j):
    sensors = SCENARIO.sensors.changed(drain_w=np.zeros(2))
    ledger, waiting = LevelLedger(SCENARIO.changed(sensors=sensors)), list(readings)
    ledger.stored_j[:] = 1.0
    for end_s in np.arange(0.1, 10.05, 0.1).tolist():
        ledger.expose(DwellRecord(0, 0.0, end_s, 0.0, 0.0, None), on=True)
        while waiting and waiting[0].time_s <= end_s + 1e-9:
            ledger.hear(replace(waiting.pop(0), time_s=end_s))
    ledger.advance(10.0)
    assert ledger.stored_j[0] == pytest.approx(1 + gained_j, abs=0.11)
