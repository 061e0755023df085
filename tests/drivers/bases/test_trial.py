"""`wrsn doctor --move`, held against what the stand-in bases truly are and do."""

import math
import re
import signal
import subprocess

import numpy as np
import pytest
from drivers.bases.robots import DiffDriveController, Laser, MemoryBus, NodeBus, TurtleBot3
from drivers.desk import rig_file, until
from helpers import WRSN
from ros_bench import Process, console, ros_environment

from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.cli.main import main
from wrsn_ros.drivers.bases.cmd_vel import CmdVelSettings
from wrsn_ros.drivers.bases.trial import Trial


def tried(robot, *parts, each_step=lambda: None):
    """Each finding by its first words, once the robot is seen to have stopped nearby."""
    bus = robot.bus
    trial = Trial(CmdVelSettings(driver="cmd_vel"), bus, 0.2)
    while not trial.step(bus.now_s):
        assert bus.now_s < 200
        bus.now_s += 0.02
        each_step()
        for part in (robot, *parts):
            part.tick()
    assert robot.velocity == (0, 0)
    assert math.hypot(*robot.pose[:2]) < 0.25 and abs(robot.pose.yaw_rad) < math.radians(40)
    return all(ok for ok, _ in trial.findings), "\n".join(text for _, text in trial.findings)


def test_a_turtlebot_has_no_time_out():
    ok, text = tried(robot := TurtleBot3(MemoryBus()))
    assert ok and "time-out: none seen" in text and text.count("the least tried") == 2
    assert robot.pose.x == pytest.approx(0.2, abs=0.01)
    assert math.degrees(robot.pose.yaw_rad) == pytest.approx(30, abs=2)


def test_dead_band_delay_and_time_out_are_measured():
    ok, text = tried(DiffDriveController(MemoryBus(), dead_band=(0.045, 0.15), latency_s=0.5))
    assert ok and "`min_speed_mps: 0.05`" in text and "`min_turn_radps: 0.2`" in text
    assert float(re.search(r"by ([\d.]+) s", text)[1]) == pytest.approx(0.55, abs=0.05)
    assert "set `gain_per_s" in text
    assert float(re.search(r"itself ([\d.]+) s", text)[1]) == pytest.approx(1.0, abs=0.15)


@pytest.mark.parametrize(
    ("signs", "told"),
    [((-1, 1), "20 cm back"), ((1, -1), "30° right"), ((0, 0), "no movement at 0.12 m/s")],
)
def test_wrong_odometry_is_named_and_prolongs_nothing(signs, told):
    ok, text = tried(TurtleBot3(MemoryBus(), signs=signs))
    assert not ok and told in text


def test_it_does_not_drive_at_what_the_laser_sees():
    laser = Laser(robot := TurtleBot3(MemoryBus()))
    laser.discs = [(0.45, 0, 0.1)]
    ok, text = tried(robot, laser)
    assert not ok and "something ahead" in text and robot.pose.x == 0


@pytest.mark.slow
@pytest.mark.parametrize(("answer", "status"), [("\n", 3), ("", 2)])
def test_nothing_moves_without_a_yes(tmp_path, answer, status):
    with console(domain := claim_domain()) as ros:
        from geometry_msgs.msg import Twist

        heard = ros.listen(Twist, "cmd_vel")
        rig = rig_file(tmp_path, base="cmd_vel")
        words = [*WRSN, "doctor", "--rig", rig, "--move", "--time-limit", "0.1"]
        done = subprocess.run(
            words, input=answer, env=ros_environment(domain), capture_output=True, text=True
        )
        ros.spin()
    assert done.returncode == status and "Move now? [y/N]" in done.stdout
    assert "move    " not in done.stdout and all(twist == Twist() for twist in heard)


def test_only_a_ros_base_can_be_moved(capsys):
    assert main(["doctor", "--rig", "sim", "--move"]) == 2
    assert "needs a cmd_vel or nav2 base" in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("interrupted", [False, True])
def test_the_command_moves_a_turtlebot_and_leaves_it_standing(tmp_path, interrupted):
    with console(domain := claim_domain()) as ros:
        robot = TurtleBot3(NodeBus(ros.node))
        ros.node.create_timer(0.02, robot.tick)
        rig = rig_file(tmp_path, base={"driver": "cmd_vel", "odom_timeout_s": 10})
        words = [*WRSN, "doctor", "--rig", rig, "--move", "--yes", "--time-limit", 60]
        with Process(words, tmp_path / "log", ros_environment(domain)) as run:
            if interrupted:
                run.until(lambda: robot.asked[0] == 0.06, ros.spin)
                run.signal_all(signal.SIGINT)
            assert run.wait(ros.spin) == (130 if interrupted else 0), run.output
        until(lambda _: robot.velocity == (0, 0), ros.spin)
    assert interrupted or "time-out: none seen" in run.output
    assert np.array(robot.track)[:, 1].max() < 0.3
