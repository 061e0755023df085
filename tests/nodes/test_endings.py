"""However a mission ends, the charger is off, the base is told to stop and the record is whole."""

import os
import signal
import sys
import time

import pytest
from helpers import wrsn
from ros_bench import (
    Process,
    bag_messages,
    console,
    mission,
    ros_environment,
    seconds_on,
    small_mission,
    summary,
    table,
)

from wrsn_ros.bringup.processes.stack import claim_domain


def ctrl_c_twice(stack):
    stack.signal_all(signal.SIGINT)
    time.sleep(0.1)
    stack.signal_all(signal.SIGINT)


def kill(name):
    return lambda stack: os.kill(stack.node_pid(name), signal.SIGKILL)


@pytest.mark.parametrize(
    ("moment", "blow", "outcome", "exit_status"),
    [
        pytest.param("charging", ctrl_c_twice, "interrupted", 130, id="Ctrl-C twice"),
        pytest.param("driving", lambda s: s.popen.terminate(), "interrupted", 130, id="SIGTERM"),
        pytest.param("driving", lambda s: s.popen.kill(), "interrupted", -9, id="dead wrsn"),
        pytest.param("driving", kill("executor"), "fault", 3, id="dead executor"),
        pytest.param("charging", kill("recorder"), "fault", 3, id="dead recorder"),
    ],
)
def test_every_ending_is_safe_and_recorded(tmp_path, moment, blow, outcome, exit_status):
    domain, run = claim_domain(), tmp_path / "run"
    words = [*small_mission(tmp_path, robot={"home": [-3, 0]}), "--speed", 4]
    with console(domain) as ros, mission(tmp_path, words, domain) as stack:
        from diagnostic_msgs.msg import DiagnosticArray
        from geometry_msgs.msg import Twist

        commands = ros.listen(Twist, "cmd_vel")
        reports = ros.listen(DiagnosticArray, "charger/status")

        def charger_on():
            return any((p.key, p.value) == ("on", "True") for p in reports[-1].status[0].values)

        if moment == "driving":
            stack.until(lambda: reports and commands and commands[-1].linear.x > 0.2, ros.spin)
        else:
            stack.until(lambda: seconds_on(run) > 1 and commands and charger_on(), ros.spin)
        blow(stack)
        assert stack.wait(ros.spin) == exit_status, stack.output
        for _ in range(300):
            ros.spin() if commands[-1] != Twist() or charger_on() else None
        assert commands[-1] == Twist()
        assert not charger_on()
    assert summary(run)["outcome"] == outcome
    assert len(table(run / "sensors.csv")) == 2
    assert bag_messages(run)["/odom"]
    assert "Unfinished" not in (run / "report.html").read_text()


def test_a_node_that_hangs_as_it_leaves_still_ends(tmp_path):
    script = (
        "from wrsn_ros.nodes import main, node, sim\n"
        "node._TEARDOWN_S = 1\n"
        "sim.SimNode.step = lambda self: setattr(self, 'exit_status', 0)\n"
        "sim.SimNode.destroy_node = lambda self: sum(range(10**15))  # keeps the GIL\n"
        "main.main()"
    )
    env = ros_environment(claim_domain())
    with Process([sys.executable, "-c", script, "sim"], tmp_path / "log", env) as node:
        assert node.wait() == -signal.SIGALRM


@pytest.mark.slow
def test_after_kill_9_of_everything_the_bag_opens_and_the_run_resumes(tmp_path):
    run = tmp_path / "run"
    with mission(tmp_path, [*small_mission(tmp_path), "--speed", 10]) as stack:
        stack.until(lambda: seconds_on(run) > 25)
        stack.signal_all(signal.SIGKILL)
        stack.wait()
    assert summary(run)["outcome"] == "running"
    heard = len(bag_messages(run)["/readings"])
    assert wrsn("report", run).returncode == 0
    with mission(tmp_path, ["--resume", "--out", run]) as stack:
        assert stack.wait() == 0, stack.output
    assert len(bag_messages(run)["/readings"]) > heard > 0
    assert [float(row["received_j"]) for row in table(run / "sensors.csv")] == pytest.approx(
        [0.2, 0.2], rel=0.02
    )
