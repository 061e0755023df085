"""Missions without ROS that are killed, interrupted, flat or out of disk, and then resumed."""

import resource
import signal
import time

import numpy as np
import pytest
from helpers import wrsn
from ros_bench import mission, seconds_on, small_mission, summary, table

from wrsn_ros.records.reader import load_run


def resume(run, *words):
    return wrsn("mission", "--resume", "--no-ros", "--out", run, *words)


def shares(run):
    """Of each demand, what the recorded dwells delivered."""
    joules = np.zeros(2)
    for dwell in load_run(run).dwells:
        distance_m = np.hypot(1.1 - dwell.x, np.array([0, 1]) - dwell.y)
        watts = np.where(distance_m <= 0.8, 0.01 / (distance_m + 0.5) ** 2, 0)
        joules += watts * (dwell.end_s - dwell.start_s)
    return joules / 0.2


@pytest.mark.parametrize("loop", [[], ["--open-loop"]], ids=["closed loop", "open loop"])
@pytest.mark.slow
def test_kill_9_at_many_random_moments_charges_nothing_twice(tmp_path, loop):
    run, random = tmp_path / "run", np.random.default_rng(len(loop))
    words = [*small_mission(tmp_path, robot={"home": [0, 0], "clearance_m": 0.49}), *loop]
    words += ["--time-limit", 0.2]
    for _ in range(8):
        earlier = len(table(run / "events.csv")) if run.exists() else 0
        with mission(tmp_path, [*words, "--no-ros", "--speed", 10]) as sitting:
            events = run / "events.csv"
            sitting.until(lambda: events.exists() and len(table(events)) > earlier)  # noqa: B023
            time.sleep(random.uniform(0, 0.9))
            sitting.popen.kill()
        killed = load_run(run)
        if killed.outcome.value != "running":
            break
        last_heard_s = max((reading.time_s for reading in killed.readings()), default=0)
        unheard_s = sum(max(d.end_s - max(d.start_s, last_heard_s), 0) for d in killed.dwells)
        assert unheard_s < 10  # a second of wall time
        assert len(killed.accounts) == 2
        words = ["--resume", "--out", run]
    done = resume(run)
    assert done.returncode == 0, done.stderr
    assert shares(run).min() >= 0.995
    assert seconds_on(run) < 42
    times_s = [time_s for d in load_run(run).dwells for time_s in (d.start_s, d.end_s)]
    assert times_s == sorted(times_s)
    assert "already complete" in resume(run).stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_closed_run(tmp_path, number):
    run = tmp_path / "run"
    with mission(tmp_path, [*small_mission(tmp_path), "--no-ros", "--speed", 10]) as sitting:
        sitting.until(lambda: seconds_on(run) > 1)
        sitting.signal_all(number)
        sitting.signal_all(number)
        assert sitting.wait() == 130
    assert summary(run)["outcome"] == "interrupted"
    assert "--resume" in sitting.output


def test_a_run_that_went_home_flat_is_finished_on_a_fresh_battery(tmp_path):
    run, robot = tmp_path / "run", {"home": [0, 0], "battery_j": 60, "clearance_m": 0.49}
    words = small_mission(tmp_path, robot=robot, sim={"true_gain": {"b": 0.5}})
    assert wrsn("mission", *words, "--no-ros", "--note", "dry day").returncode == 1
    assert (summary(run)["outcome"], summary(run)["unserved"]) == ("low-battery", ["b"])
    changed = resume(run, words[0], "--set", "demand_j=9")
    assert changed.returncode == 2 and "another scenario" in changed.stderr
    assert wrsn("mission", *words, "--no-ros", "--resume").returncode == 0
    assert load_run(run).truth["b"] == pytest.approx(0.2, rel=0.01)
    assert summary(run)["info"]["notes"] == ["dry day"]


def test_a_disk_that_takes_no_more_stops_the_mission_and_says_so(tmp_path):
    run = tmp_path / "run"
    words = small_mission(tmp_path, {"harvest": {"driver": "sim", "period_s": 0.005}})
    full = wrsn(
        "mission",
        *words,
        "--no-ros",
        "--speed",
        30,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000)),
    )
    assert full.returncode == 3 and "Traceback" not in full.stderr
    assert summary(run)["outcome"] == "fault"
    assert "disk" in summary(run)["message"] and "disk" in full.stdout
    assert seconds_on(run) < 35
    assert resume(run).returncode == 0
