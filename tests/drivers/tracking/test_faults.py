"""Faults of a base in many forms, without ROS. The robot's own truth is the judge."""

import math
from collections import Counter

import pytest
from drivers.tracking.faulty_robot import Faults, run
from drivers.tracking.mixed_faults import breaches, fly

PARKED = {"when": "parks", "after_s": 1}
EVER = math.inf
TWO_STOPS = ((2.0, 1.0), (0.5, 2.5))


def cases(**named):
    return pytest.mark.parametrize("case", named.values(), ids=named)


def served(truth):
    assert (truth.outcome, breaches(truth)) == ("completed", []), truth.message
    assert truth.shares.min() > 0.97
    assert truth.from_home_m < 0.06
    return truth


@cases(
    good=Faults(),
    dead_band=Faults(dead_band=(0.05, 0.1)),
    latency=Faults(latency_s=0.4),
    slow_base=Faults(top=(0.22, 0.5)),
    noisy_twist=Faults(twist_noise=(0.005, 0.015)),
    noisy_pose=Faults(twist_noise=(0.015, 0.04), pose_noise_m=0.002),
    empty_twist=Faults(empty_twist=True),
    zero_stamps=Faults(zero_stamp=True, localiser=0.5, fix_delay_s=0.3),
    nan=Faults(nan=True, for_s=2),
    silence=Faults(silence=True, for_s=0.8),
    frozen_messages=Faults(repeat=True, for_s=0.8),
    glitch=Faults(glitch=(3, 0, 0), for_s=0.04),
    held_a_moment=Faults(held=True, for_s=1),
    noisy_localiser=Faults(localiser=0.1, fix_noise_m=0.02),
    localiser_dies=Faults(localiser=0.5, fix_silent=True, for_s=EVER),
    wrong_for_a_moment=Faults(localiser=0.5, wrong_fix=(1.5, 0, 0), for_s=2),
    battery_sags=Faults(battery=28, battery_reads=3, for_s=0.3),
    battery_sags_for_long=Faults(battery=0.28, battery_reads=0.03, for_s=8),
    battery_unmeasured=Faults(battery=math.nan),
    battery_zero=Faults(battery=0),
)
def test_a_quirk_leaves_one_dwell_in_the_right_place(case):
    assert len(served(run(case)).run_log.dwells) == 1


@cases(
    late=Faults(localiser=0.5, fix_delay_s=0.5),
    clock_set_back=Faults(localiser=0.5, fix_delay_s=0.4, clock_step_s=-3600),
    clock_set_back_a_little=Faults(localiser=0.5, fix_delay_s=0.4, clock_step_s=-1.5),
    clock_set_on=Faults(localiser=0.5, fix_delay_s=0.4, clock_step_s=3600),
    amcl=Faults(localiser="amcl", fix_delay_s=0.5, odom_start=(3, 2, 1)),
    amcl_tf=Faults(localiser="amcl", tf=True, fix_delay_s=0.5, odom_start=(3, 2, 1)),
    slam_tf=Faults(localiser="slam", tf=True, fix_delay_s=0.5, odom_start=(3, 2, 1)),
)
def test_a_late_fix_counts_for_the_time_of_its_stamp(case):
    truth = served(run(case))
    assert truth.pose_error_m < 0.01
    assert not truth.events("device-trouble")


@pytest.mark.parametrize(("localiser", "tf"), [("amcl", False), ("amcl", True), ("slam", True)])
def test_a_localiser_that_mends_ordinary_drift_raises_no_doubt(localiser, tf):
    faults = Faults(localiser=localiser, tf=tf, scale=(1.04, 0.94), fix_delay_s=0.2)
    truth = run(faults, TWO_STOPS)
    assert (truth.outcome, breaches(truth)) == ("completed", [])
    assert not truth.events("device-trouble")


@cases(
    backwards=(Faults(scale=(-1, 1)), "runs against the commands"),
    mirrored=(Faults(scale=(1, -1)), "runs against the commands"),
    doubled=(Faults(scale=(2, 1)), "runs against the commands"),
    turns_doubled=(Faults(scale=(1, 2)), "the commands"),
    halved=(Faults(scale=(0.5, 1)), "disagrees with the commands"),
    turns_halved=(Faults(scale=(1, 0.5)), "disagrees with the commands"),
    no_metres=(Faults(scale=(0, 1)), "no movement, though the commands drove"),
    no_turns=(Faults(scale=(1, 0)), "no movement, though the commands turned"),
    flips_later=(Faults(late_scale=(-1, 1), for_s=EVER, after_s=3), "runs against the commands"),
    freezes=(Faults(repeat=True, for_s=EVER), "no movement, though the commands"),
    misses_counts=(Faults(late_scale=(0, 0), for_s=0.5), "stood still while the commands"),
    resets_in_silence=(Faults(reset=True, silence=True, for_s=2), "against the commands"),
    wrong_fix=(Faults(localiser=0.5, wrong_fix=(0.6, 0, 0), for_s=EVER, **PARKED), "localiser"),
    frozen_fix=(Faults(localiser=0.1, fix_frozen=True, for_s=EVER), "localiser"),
    sliding_fix=(Faults(localiser=0.1, fix_drift_mps=0.05, for_s=EVER), "localiser"),
)
def test_what_cannot_be_mended_is_a_fault_that_names_both_sides(case):
    faults, words = case
    truth = run(faults, TWO_STOPS)
    assert (truth.outcome, breaches(truth)) == ("fault", [])
    assert words in truth.message and "odometry on odom" in truth.message
    assert not any(account.served for account in truth.run_log.sensors.values())


@cases(
    parked=Faults(reset=True, **PARKED),
    moving=Faults(reset=True),
    restarted_driver=Faults(reset=True, silence=True, for_s=2, **PARKED),
    small=Faults(jump=(0.1, -0.2, 0.3)),
    there_and_back=Faults(glitch=(3, 0, 0), for_s=1),
    with_a_localiser=Faults(reset=True, localiser=0.5, fix_delay_s=0.3),
    under_tf=Faults(reset=True, localiser="amcl", tf=True, **PARKED),
)
def test_the_pose_is_carried_across_a_jump(case):
    assert served(run(case)).events("odometry-jump")


@cases(
    empty_twist=Faults(empty_twist=True, push=(0.6, 0.2), **PARKED),
    fast=Faults(empty_twist=True, push=(0.6, 1.0), **PARKED),
    slow=Faults(empty_twist=True, push=(-0.2, 0.04), **PARKED),
    noisy=Faults(twist_noise=(0.02, 0.04), push=(-0.4, 0.1), **PARKED),
    sideways=Faults(localiser=0.1, slide=(0, 0.25), **PARKED),
)
def test_a_pushed_robot_goes_dark_and_parks_again(case):
    truth = served(run(case))
    assert 0 < truth.lit_m < 0.1
    assert len(truth.run_log.dwells) >= 2


@cases(
    parked=Faults(localiser=0.5, lost=(0.6, 0.3, 0), **PARKED),
    slightly=Faults(localiser=0.5, lost=(0.08, 0, 0), **PARKED),
    a_stop_later=Faults(localiser=0.5, lost=(0.4, 0.3, 0), after_s=15),
    on_the_way_home=Faults(localiser=0.5, lost=(0.4, 0.3, 0), after_s=31),
    under_tf=Faults(localiser="amcl", tf=True, lost=(0.4, 0.3, 0), after_s=15),
)
def test_a_dwell_at_a_wrong_pose_is_discounted_and_made_up(case):
    first, *_, last = served(run(case, TWO_STOPS)).run_log.dwells.values()
    assert first.discounted and not last.discounted


def test_a_battery_that_stays_low_sends_the_robot_home():
    truth = run(Faults(battery=28, battery_reads=1, for_s=EVER), TWO_STOPS)
    assert truth.outcome == "low-battery" and truth.from_home_m < 0.06


@pytest.mark.parametrize(
    "seeds",
    [range(20), pytest.param(range(1000), marks=[pytest.mark.slow, pytest.mark.timeout(1200)])],
    ids=["few", "thousand"],
)
def test_mixed_faults_give_no_runaway_and_no_false_record(seeds):
    truths = {seed: fly(seed) for seed in seeds}
    assert {seed: found for seed, truth in truths.items() if (found := breaches(truth))} == {}
    done = [truth.least_served_share for truth in truths.values()]
    print(
        Counter(truth.outcome for truth in truths.values()),
        f"strayed {max(truth.strayed_m for truth in truths.values()):.2f} m,",
        f"lit {max(truth.lit_m for truth in truths.values()):.3f} m, served at {min(done):.3f}",
    )
    # Giving up at once would pass the line above.
    assert sum(truth.outcome == "completed" for truth in truths.values()) > 0.6 * len(truths)
