"""The operator's terminal: what it shows, and what happens when it, or a pipe, is closed."""

import os
import pty
import subprocess
import time
from contextlib import suppress

import pytest
from helpers import WRSN
from ros_bench import PATIENCE_S, ros_environment, seconds_on, small_mission, summary

from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.planning import brief
from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.mission.status import Status

MODES = [
    pytest.param(["--no-ros"], id="no ROS"),
    pytest.param([], id="ROS", marks=pytest.mark.slow),
]


def command(tmp_path, flags):
    env = None if "--no-ros" in flags else ros_environment(claim_domain())
    return {"args": [*WRSN, "mission", *map(str, small_mission(tmp_path)), *flags], "env": env}


def test_before_its_first_stop_a_mission_is_starting():
    said = []
    Display(said.append).show(Status("driving", stop=0, stops=8, sensors=8))
    assert said == ["      0 s  starting, 0 of 8 served, driving"]


@pytest.mark.parametrize("flags", MODES)
def test_a_closed_pipe_is_nothing_at_all(tmp_path, flags):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run(**command(tmp_path, flags), stdout=writing, stderr=writing)
    os.close(writing)
    assert (done.returncode, summary(tmp_path / "run")["outcome"]) == (0, "completed")


@pytest.mark.parametrize("flags", MODES)
def test_a_closed_terminal_is_an_interruption(tmp_path, flags):
    window, terminal = pty.openpty()
    os.set_blocking(window, False)
    process = subprocess.Popen(
        **command(tmp_path, [*flags, "--speed", "2"]),
        preexec_fn=lambda: (os.setsid(), os.open(os.ttyname(1), os.O_RDWR)),  # takes it as its own
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
    )
    os.close(terminal)
    try:
        give_up_s = time.monotonic() + PATIENCE_S
        while not seconds_on(tmp_path / "run"):
            assert process.poll() is None and time.monotonic() < give_up_s
            with suppress(BlockingIOError):
                os.read(window, 65536)
            time.sleep(0.02)
    finally:
        os.close(window)
        status = process.wait(PATIENCE_S)
    assert (status, summary(tmp_path / "run")["outcome"]) == (130, "interrupted")


@pytest.mark.slow
def test_the_demo_gives_the_same_plan_on_a_slower_machine(monkeypatch):
    first = brief(Job(), print).plan
    monkeypatch.setattr(time, "monotonic", lambda: 6 * time.process_time())
    assert brief(Job(), print).plan == first
