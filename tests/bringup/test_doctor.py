"""`wrsn doctor` on devices that work, and on each of the usual failures."""

import os
import shutil
import subprocess
import threading
from contextlib import closing, contextmanager

import pytest
from drivers.bridge.bridge_board import Board
from drivers.desk import Pty, Rotctld, built, rig_file
from drivers.impinj.llrp_emulator import running
from helpers import WRSN
from ros_bench import Process, console, ros_environment

from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.cli.main import main
from wrsn_ros.drivers.connections import serial_port

_NOBODY = 65534


@pytest.fixture
def doctor(tmp_path, capsys):
    def run(limit_s=0.2, **blocks):
        rig = rig_file(tmp_path, **blocks)
        status = main(["doctor", "--rig", str(rig), "--time-limit", str(limit_s)])
        return status, capsys.readouterr().out

    return run


@pytest.fixture
def pty(tmp_path):
    with closing(Pty(tmp_path)) as opened:
        yield opened


@contextmanager
def chattering(pty, data):
    over = threading.Event()

    def chatter():
        while not over.wait(0.02):
            pty.write(data)

    thread = threading.Thread(target=chatter)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def test_a_reader_and_a_rotator_pass_without_radiating_or_turning(doctor):
    with running() as reader, closing(Rotctld()) as hamlib:
        status, text = doctor(30, charger=reader.block(), rotator=hamlib.block(), harvest=["wisp"])
        assert not reader.bursts and hamlib.azimuth_deg() == 0
    assert status == 0, text
    assert "30 dBm" in text and "Keep people 0.53 m" in text and "-180° to 450°" in text


def test_a_bridge_passes_without_radiating(tmp_path, doctor):
    with Board(tmp_path) as board:
        status, text = doctor(
            30,
            charger={"driver": "powercast", "port": board.port},
            rotator="bridge",
            harvest=[{"driver": "bridge", "sensor": "7"}],
        )
        assert not board.highs("rf")
    assert status == 0 and text.count("bridge on") == 3, text


def test_a_busy_reader(tmp_path, doctor):
    with running() as reader, built(tmp_path, charger=reader.block()):
        status, text = doctor(charger=reader.block(), harvest=["wisp"])
    assert status == 3 and "is busy" in text and "not checked" in text


def test_no_permission(doctor, pty, monkeypatch):
    device, opener = os.path.realpath(pty.port), serial_port.serial.Serial

    def open_as_nobody(*arguments, **options):
        user = os.geteuid()
        os.seteuid(user or _NOBODY)
        try:
            return opener(*arguments, **options)
        finally:
            os.seteuid(user)

    monkeypatch.setattr(serial_port.serial, "Serial", open_as_nobody)
    os.chmod(device, 0)
    status, text = doctor(charger={"driver": "powercast", "port": device})
    assert status == 3 and "no permission" in text and "usermod -aG" in text


@pytest.mark.parametrize(
    ("name", "told"), [("brltty", "remove brltty"), ("screen", "use by screen")]
)
def test_a_port_that_another_program_holds(tmp_path, doctor, pty, name, told):
    (tmp_path / name).symlink_to(shutil.which("cat"))
    pipe = subprocess.PIPE
    with serial_port.open_port(pty.port, 19200) as port:
        holder = subprocess.Popen([tmp_path / name], stdin=pipe, pass_fds=[port.fileno()])
    with holder:
        status, text = doctor(harvest=[{"driver": "p2110", "port": pty.port}])
    assert status == 3 and told in text


@pytest.mark.parametrize("running_program", ["brltty", "bash"])
def test_a_port_that_is_gone(tmp_path, doctor, monkeypatch, running_program):
    (tmp_path / "1").mkdir()
    (tmp_path / "1" / "comm").write_text(running_program)
    monkeypatch.setattr(serial_port, "_PROCESSES", tmp_path)
    status, text = doctor(charger={"driver": "powercast", "port": str(tmp_path / "ttyUSB0")})
    assert status == 3 and "no such port" in text
    assert ("remove brltty" in text) == (running_program == "brltty")


@pytest.mark.parametrize(("kind", "driver"), [("harvest", "p2110"), ("charger", "powercast")])
def test_the_wrong_baud_rate(doctor, pty, kind, driver):
    """A pseudo-terminal has no baud rate, so it is sent what a wrong one looks like."""
    with chattering(pty, b"\x00\xf8\x80\xfe\x98\xe0x\x1e\x86\xff"):
        status, text = doctor(1, **{kind: {"driver": driver, "port": pty.port}})
    assert status == 3 and "wrong baud rate" in text


def test_a_quiet_kit_is_no_failure(doctor, pty):
    status, text = doctor(harvest=[{"driver": "p2110", "port": pty.port}])
    assert status == 0 and "no packets" in text


def test_a_bad_rig_is_bad_input(doctor):
    assert doctor(charger={"driver": "impinj", "hots": "reader"}) == (2, "")


@pytest.mark.parametrize("healthy", [True, False])
def test_a_ros_robot(tmp_path, healthy):
    with console(domain := claim_domain()) as robot:
        from geometry_msgs.msg import Twist, TwistStamped
        from nav_msgs.msg import Odometry
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64MultiArray

        speeds = robot.listen(Twist if healthy else TwistStamped, "bot/cmd_vel")
        aims = robot.listen(Float64MultiArray, "bot/rotator_controller/commands")
        odometry = robot.node.create_publisher(Odometry, "bot/odom" if healthy else "wheels", 1)
        joints = robot.node.create_publisher(JointState, "bot/joint_states", 1)

        def live():
            odometry.publish(Odometry())
            joints.publish(JointState(name=["rotator_joint" if healthy else "pan"], position=[0.0]))
            robot.spin()

        rig = rig_file(tmp_path, base={"driver": "cmd_vel", "message": "Twist"}, rotator="joint")
        words = ["--rig", rig, "--namespace", "bot", "--time-limit", 60 if healthy else 5]
        with Process([*WRSN, "doctor", *words], tmp_path / "log", ros_environment(domain)) as run:
            assert run.wait(live) == (0 if healthy else 3), run.output
        assert not aims and all(speed == Twist() for speed in speeds)
    if not healthy:
        assert "no odometry on odom" in run.output and "published on /wheels" in run.output
        assert "set `message: TwistStamped`" in run.output and "only of pan" in run.output
