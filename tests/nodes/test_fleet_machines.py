"""A station and three robots, each in its own network namespace, on one switch.

The bases never stop by themselves, and the relays keep their state. Their own truth is the judge.
"""

import json
import signal
import sys
import time
from contextlib import ExitStack
from itertools import combinations

import numpy as np
import pytest
from drivers.switches.devices import Numato
from helpers import ROOT
from machines import Machine
from ros_bench import summary, table

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]

DEMAND_J, RADIUS_M = 0.08, 0.2
DOCKS = [(0.0, 0.9), (0.0, 0.0), (0.0, -0.9)]
SENSORS = np.array([1.3 + 1.2j, 1.5 + 0j, 1.3 - 1.2j])
SCENARIO = {
    "sensors": [{"id": f"s{n}", "x": s.real, "y": s.imag} for n, s in enumerate(SENSORS)],
    "demand_j": DEMAND_J,
    "charger": {"alpha": 0.01, "beta": 0.5, "range_m": 0.8},
    "robot": {"home": [0, 0], "count": 3, "speed_mps": 0.4, "radius_m": RADIUS_M},
    "mission": {"docks": DOCKS, "replan_time_limit_s": 1},
}
STOPS = [{"x": s.real - 0.5, "y": s.imag, "dwells": [{"seconds": 8}]} for s in SENSORS]
PLAN = {
    "format": "wrsn-fleet/1",
    "robots": [{"trips": [{"format": "wrsn-plan/1", "stops": [stop]}]} for stop in STOPS],
}
PRESS = """
import rclpy, std_msgs.msg as msg
rclpy.init()
node = rclpy.create_node("button")
button = node.create_publisher(msg.Bool, "/robot_1/emergency_stop", 1)
node.create_timer(0.1, lambda: button.publish(msg.Bool(data=True)))
rclpy.spin(node)
"""


def words_on(machine, charger):
    rig = {
        "base": {"driver": "cmd_vel"},
        "charger": charger,
        "rotator": "none",
        "harvest": [],
        "safety": {"startup_s": 140},
    }
    for name, content in {"lab.yaml": SCENARIO, "rig.yaml": rig, "plan.json": PLAN}.items():
        (machine.folder / name).write_text(json.dumps(content))
    return ["lab.yaml", "--rig", "rig.yaml"]


class Robot:
    def __init__(self, stack, folder, number):
        self.machine, self._number = Machine(stack, folder), number
        self.relay = stack.enter_context(Numato(folder))

    def start(self):
        base = [ROOT / "tests/drivers/tracking/quirky_base.py", "truth.csv", "--timeout", "inf"]
        self.machine.start(sys.executable, *base, f"--namespace=robot_{self._number}", log="base")
        words = words_on(self.machine, self.relay.block)
        self.mission = self.machine.mission(*words, "--robot", self._number)

    def _truth(self):
        path = self.machine.folder / "truth.csv"
        rows = path.read_text().splitlines()[1:-1] if path.exists() else []
        return np.loadtxt(rows or ["0,0,0,0,0,0"], delimiter=",", usecols=range(6), ndmin=2)

    def places(self, times_s):
        """At times of the monotonic clock."""
        unix_s, x, y = self._truth().T[:3]
        since_s = unix_s - time.time() + time.monotonic()
        return np.interp(times_s, since_s, x + 1j * y) + complex(*DOCKS[self._number])

    @property
    def speed_mps(self):
        return abs(self._truth()[-1, 4])

    @property
    def at_rest(self):
        return not self.relay.on and not self._truth()[-1, 4:].any()

    def delivered_j(self):
        joules = np.zeros(len(SENSORS))
        for start_s, end_s in self.relay.spans():
            places = self.places(np.linspace(start_s, end_s, 100))
            assert abs(places - places[0]).max() < 0.01, "it radiated on the move"
            apart_m = abs(SENSORS - places[0])
            joules += (apart_m <= 0.8) * 0.01 / (apart_m + 0.5) ** 2 * (end_s - start_s)
        return joules


class Site:
    def __init__(self, stack, folder):
        self.began_s, self.switch = time.monotonic(), Machine(stack, folder / "switch")
        self.laptop = Machine(stack, folder / "station")
        self.run = self.laptop.folder / "run"
        self.robots = [Robot(stack, folder / f"robot{n}", n) for n in range(3)]
        self.switch.ip("link add hub up type bridge mcast_snooping 0")
        for n, machine in enumerate([*(robot.machine for robot in self.robots), self.laptop]):
            self.switch.ip(f"link add port{n} type veth peer name cable netns {machine.pid}")
            self.switch.ip(f"link set port{n} master hub up")
            machine.ip(f"address add 10.0.0.{n + 1}/24 dev cable")
            machine.plug_in()
        for robot in self.robots:
            robot.start()

    def station(self, *more, log="log"):
        words = words_on(self.laptop, self.robots[0].relay.block | {"port": "/dev/not-here"})
        return self.laptop.mission(*words, "--half", "station", "--out", "run", *more, log=log)

    def seconds_until_at_rest(self, station, robots):
        began_s = time.monotonic()
        station.until(lambda: all(robot.at_rest for robot in robots))
        return time.monotonic() - began_s

    def check_against_the_truth(self):
        times_s = np.arange(self.began_s, time.monotonic(), 0.05)
        for one, other in combinations([robot.places(times_s) for robot in self.robots], 2):
            assert abs(one - other).min() >= 2 * RADIUS_M
        assert all(robot.at_rest for robot in self.robots)
        return sum(robot.delivered_j() for robot in self.robots) / DEMAND_J


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        yield Site(stack, tmp_path)


def test_a_robot_whose_cable_is_cut_goes_dark_and_the_others_take_over(site):
    station, lost = site.station("--plan", "plan.json"), site.robots[2]
    station.until(lambda: lost.relay.on)
    time.sleep(1)
    site.switch.ip("link set port2 down")
    assert site.seconds_until_at_rest(station, [lost]) < 2.5
    assert station.wait() == 0, station.output
    assert [robot.mission.wait() for robot in site.robots[:2]] == [0, 0]
    shares = site.check_against_the_truth()
    assert (shares > 0.98).all() and (shares < 1.4).all(), shares
    assert lost.delivered_j()[2] < 0.6 * DEMAND_J
    faults = [row for row in table(site.run / "events.csv") if row["kind"] == "robot-fault"]
    assert [row["detail"][:8] for row in faults] == ["robot 2:"]
    assert summary(site.run)["unserved"] == []


def test_a_killed_station_leaves_all_at_rest_resumes_and_obeys_one_robots_emergency_stop(site):
    first = site.station("--plan", "plan.json")
    first.until(lambda: any(robot.speed_mps > 0.2 for robot in site.robots))
    first.signal_all(signal.SIGKILL)
    assert site.seconds_until_at_rest(site.robots[0].mission, site.robots) < 3
    second = site.station("--resume", log="second.log")
    second.until(lambda: any(robot.relay.on for robot in site.robots))
    site.robots[1].machine.start(sys.executable, "-c", PRESS, log="button")
    assert second.wait() == 3, second.output
    assert [robot.mission.wait() for robot in site.robots] == [3, 3, 3]
    assert summary(site.run)["outcome"] == "emergency-stop"
    assert "robot 1" in summary(site.run)["message"]
    shares = site.check_against_the_truth()
    booked_j = [float(row["received_j"]) for row in table(site.run / "sensors.csv")]
    assert booked_j == pytest.approx(shares * DEMAND_J, abs=0.1 * DEMAND_J)
