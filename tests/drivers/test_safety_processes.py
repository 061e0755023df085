"""Faults in and around real `wrsn mission` processes, judged by the device's own record of RF.

Starting a stack costs seconds, so each test takes one run through many faults, resuming it after
each that ends it. With `-s`, pytest shows how long RF outlasted each.
"""

import json
import os
import re
import signal
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest
from drivers.desk import rig_file
from drivers.transmitters import KINDS, transmitter
from helpers import wrsn
from ros_bench import console, mission, seconds_on, small_mission, summary

from wrsn_ros.bringup.processes.launching import job_from
from wrsn_ros.bringup.processes.stack import claim_domain, environment

WITHIN_S = 2.0
# Left alone, a lease runs on for longer than this.
AT_ONCE_S = 1.0
NODES = ("planner", "executor", "charger", "rotator", "telemetry", "recorder", "sim")
PATIENT = {"recover_s": 60, "startup_s": 120}


class Trial:
    """One run whose first dwell, 0.2 m from home, lasts minutes."""

    def __init__(self, folder, device):
        self.folder, self.device, self.run = folder, device, folder / "run"
        self.words = small_mission(folder, demand_j=5.0, robot={"home": [0.4, 0], "speed_mps": 1})
        plan = json.loads((folder / "plan.json").read_text())
        for stop in plan["stops"]:
            stop["dwells"] = [{"seconds": 500}]
        (folder / "plan.json").write_text(json.dumps(plan))
        self.stack, self.pause = None, lambda: time.sleep(0.02)

    @contextmanager
    def sitting(self, *flags, domain=None, safety=PATIENT):
        rig = rig_file(self.folder, charger=self.device.block, safety=safety)
        words = ["--resume", "--rig", rig, "--out", self.run] if self.run.exists() else self.words
        with mission(self.folder, [*words, *flags], domain) as self.stack:
            yield self.stack

    def until(self, condition):
        return self.stack.until(condition, self.pause)

    def wait(self, seconds):
        until_s = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > until_s)

    def strike(self, name, blow, limit_s=WITHIN_S):
        """With RF on, deal the blow; returns when RF ended."""
        self.until(lambda: self.device.on)
        blow()
        struck_s = time.monotonic()
        while (dark_s := self.device.dark_since_s()) is None:
            assert time.monotonic() < struck_s + 10, f"RF stays on: {name}\n{self.stack.output}"
            self.pause()
        print(f"{self.device.block['driver']}, {name}: {max(dark_s - struck_s, 0):.2f} s")
        assert dark_s - struck_s < limit_s, name
        return dark_s

    def interrupt(self, name, switch, limit_s=WITHIN_S):
        """RF stays off for as long as the fault lasts, and the mission then goes on."""
        dark_s = self.strike(name, lambda: switch(True), limit_s)
        self.wait(0.1)
        assert self.device.dark_since_s() == dark_s, name
        switch(False)
        self.until(lambda: self.device.on)

    def end(self, name, blow, status, outcome, limit_s=WITHIN_S):
        dark_s = self.strike(name, blow, limit_s)
        assert self.stack.wait(self.pause) == status, self.stack.output
        assert self.device.dark_since_s() == dark_s, name
        assert summary(self.run)["outcome"] == outcome, name

    def pid(self, name):
        return self.stack.popen.pid if name == "wrsn" else self.stack.node_pid(name)

    def freeze(self, name):
        pid = self.pid(name)
        self.interrupt(
            f"SIGSTOP {name}", lambda on: os.kill(pid, signal.SIGSTOP if on else signal.SIGCONT)
        )

    def kill(self, name, status, outcome):
        self.until(lambda: self.device.on and seconds_on(self.run))
        pid = self.pid(name)
        self.end(f"kill -9 {name}", lambda: os.kill(pid, signal.SIGKILL), status, outcome)

    def finish_in_simulation(self):
        """The record claims no RF that the device did not send, and the run can be completed."""
        assert 0 < seconds_on(self.run) < 1.1 * self.device.seconds_on()
        done = wrsn("mission", "--resume", "--no-ros", "--rig", "sim", "--out", self.run)
        assert done.returncode == 0, done.stdout + done.stderr
        assert summary(self.run)["outcome"] == "completed"


@pytest.fixture(
    params=[pytest.param(k, marks=[pytest.mark.slow] * (k in ("scpi", "relay"))) for k in KINDS]
)
def trial(request, tmp_path):
    with transmitter(request.param, tmp_path) as device:
        yield Trial(tmp_path, device)


def test_faults_without_ros(trial):
    device = trial.device
    with trial.sitting("--no-ros") as stack:
        trial.until(lambda: device.spans())
        assert "Keep people 0." in stack.output
        trial.freeze("wrsn")
        trial.interrupt("pulled cable", device.pull_cable)
        trial.kill("wrsn", -signal.SIGKILL, "running")
    with trial.sitting("--no-ros", safety=PATIENT | {"recover_s": 2}) as stack:
        trial.end("silent link", lambda: device.silence(True), 3, "fault")
        address = device.block.get("port") or device.block["resource"]
        assert str(address) in stack.output and "--resume" in stack.output
    trial.finish_in_simulation()


@pytest.mark.slow
def test_faults_under_ros(trial):
    device, domain = trial.device, claim_domain()
    with console(domain) as ros:
        from nav_msgs.msg import Odometry

        trial.pause = ros.spin
        odometry = ros.listen(Odometry, "odom")
        with trial.sitting("--wait", "--stay", domain=domain) as stack:
            _start_by_hand(trial, ros, odometry)
            _person_comes_by(trial, ros)
            for name in ("wrsn", *NODES):
                trial.freeze(name)
            trial.interrupt("silent link", device.silence)
            trial.interrupt("pulled cable", device.pull_cable)
            _someone_drives_the_base(trial, ros)
            call_service = partial(ros.call, "mission/emergency_stop")
            stop = getattr(device, "press_button", call_service)
            dark_s = trial.strike("emergency stop", stop, AT_ONCE_S)
            trial.until(lambda: summary(trial.run)["outcome"] == "emergency-stop")
            assert "latched" in ros.call("mission/start").message
            assert not ros.call("mission/resume").success
            stack.popen.terminate()
            assert stack.wait(ros.spin) == 3, stack.output
            assert device.dark_since_s() == dark_s
    trial.finish_in_simulation()


def _start_by_hand(trial, ros, odometry):
    def moving():
        twists = [(message.header.stamp, message.twist.twist) for message in odometry]
        return [stamp for stamp, t in twists if max(abs(t.linear.x), abs(t.angular.z)) > 0.004]

    status = ros.status()
    trial.until(lambda: status["state"] == "ready" and odometry)
    trial.wait(0.5)
    assert (status["state"], trial.device.spans(), moving()) == ("ready", [], [])
    assert ros.call("mission/start").success
    trial.until(trial.device.spans)
    assert "Keep people 0." in trial.stack.output
    lit_s = trial.device.spans()[0][0]
    trial.until(lambda: _monotonic_s(odometry[-1].header.stamp) > lit_s)
    assert _monotonic_s(moving()[-1]) < lit_s


def _monotonic_s(stamp):
    return stamp.sec + 1e-9 * stamp.nanosec - time.time() + time.monotonic()


def _publisher(trial, ros, message_type, topic):
    publisher = ros.node.create_publisher(message_type, topic, 10)
    trial.until(lambda: publisher.get_subscription_count())
    return publisher.publish


def _person_comes_by(trial, ros):
    from std_msgs.msg import Bool

    publish = _publisher(trial, ros, Bool, "person_nearby")
    with _repeating(ros, publish) as send:
        trial.wait(0.6)
        trial.interrupt("person nearby", lambda near: send(Bool(data=near)), AT_ONCE_S)


def _someone_drives_the_base(trial, ros):
    """Only a little, since the executor tells the base to stop at every step."""
    from geometry_msgs.msg import Twist, Vector3

    publish = _publisher(trial, ros, Twist, "cmd_vel")
    with _repeating(ros, publish) as send:
        trial.strike("base driven", lambda: send(Twist(linear=Vector3(x=0.05))), AT_ONCE_S)
    publish(Twist())


@contextmanager
def _repeating(ros, publish):
    latest = []
    timer = ros.node.create_timer(0.005, lambda: latest and publish(latest[-1]))
    yield latest.append
    ros.node.destroy_timer(timer)


@pytest.mark.parametrize(  # A relay has the same guard as a supply.
    "trial", ["powercast", "impinj", pytest.param("scpi", marks=pytest.mark.slow)], indirect=True
)
@pytest.mark.slow
def test_kill_9_under_ros(trial):
    """Any other node's death is its silence, as under SIGSTOP, and a signal from `wrsn` besides."""
    domain = claim_domain()
    for name in ("charger", "executor"):
        with trial.sitting(domain=domain):
            trial.until(lambda: trial.device.on)
            assert not _memory_shared_between([trial.pid(node) for node in NODES])
            trial.kill(name, 3, "fault")
    trial.finish_in_simulation()


def _memory_shared_between(pids):
    """A node that froze or died with a lock in it would block the others."""
    maps = [Path(f"/proc/{pid}/maps").read_text() for pid in pids]
    users = Counter(name for text in maps for name in set(re.findall(r"/dev/shm/fast\S+", text)))
    return [name for name, count in users.items() if count > 1]


@pytest.mark.parametrize("name", ["FASTDDS_BUILTIN_TRANSPORTS", "FASTRTPS_DEFAULT_PROFILES_FILE"])
def test_a_users_own_transport_is_kept(tmp_path, monkeypatch, name):
    rig = rig_file(tmp_path, charger={"driver": "powercast", "port": "ttyBRIDGE"})
    job = job_from({"rig": str(rig), "out": str(tmp_path / "run")}, print)
    assert name in environment(job)
    monkeypatch.setenv(name, "theirs")
    assert not [key for key in environment(job) if key.startswith("FAST")]


def test_the_bridges_button_ends_a_mission_without_ros(tmp_path):
    with transmitter("powercast", tmp_path) as device:
        trial = Trial(tmp_path, device)
        with trial.sitting("--no-ros") as stack:
            trial.end("button", device.press_button, 3, "emergency-stop", limit_s=0.002)
            assert "button was pressed" in stack.output


@pytest.mark.parametrize(
    "charger",
    [{"driver": "powercast", "port": "ttyBRIDGE"}, {"driver": "impinj", "host": "reader"}],
)
def test_launching_a_real_rig_waits_for_a_start(tmp_path, charger):
    arguments = {"rig": str(rig_file(tmp_path, charger=charger)), "out": str(tmp_path / "run")}
    assert not job_from(arguments, print).autostart
    assert job_from(arguments | {"rig": "sim"}, print).autostart
