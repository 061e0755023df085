"""A station and its robots over a slow, lossy network, each on a clock of its own.

Judged by the robots' own wheels and chargers, with the power worked out here.
"""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from helpers import scenario_at
from mission_bench import MemoryRunLog, plan_of, rig_of

from wrsn_ros import Fleet, InputError
from wrsn_ros.bringup.fleet import assemble_fleet, simulated_devices
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.fleet import link
from wrsn_ros.mission.fleet.linked_robot import LinkedRobot
from wrsn_ros.mission.fleet.onboard import Onboard
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.signatures import Signer
from wrsn_ros.model.fleet import FleetRobot
from wrsn_ros.model.scenario import Charger, MissionRules, Robot

STEP_S, DEMAND_J = 0.05, 0.1
XY = np.array([(2.0, 2.0), (3.0, 0.0), (2.0, -2.0)])
DOCKS = ((0.0, 0.8), (0.0, 0.0), (0.0, -0.8))
SCENARIO = scenario_at(
    XY,
    {"demand_j": DEMAND_J},
    charger=Charger(alpha=0.01, beta=0.5, range_m=0.8),
    robot=Robot(count=3, speed_mps=0.5),
    mission=MissionRules(replan_time_limit_s=0.2, docks=DOCKS),
)
PLAN = Fleet(robots=tuple(FleetRobot(trips=(plan_of((x - 0.5, y, 10)),)) for x, y in XY))


class OnTheWallClock(Rig):
    real = True


class FarRobot:
    def __init__(self, net, scenario, clock_s):
        self.devices = simulated_devices(Context(net.rig, scenario))
        self.core = Onboard(scenario, net.rig, self.devices, Signer("executor"), lambda: net.now_s)
        self.clock_s, self.cut, self.on = clock_s, set(), False

    @property
    def xy(self):
        return self.devices.base.wheels.pose[:2]

    @property
    def moving(self):
        return abs(self.devices.base.wheels.forward_mps) > 0.004


class Net:
    """Each message is lost, or comes up to `delay_s` late, and so perhaps out of order."""

    def __init__(self, loss=0.2, delay_s=0.15):
        self.rig = OnTheWallClock(**vars(rig_of("{}", SCENARIO)))
        self.now_s, self.true_j, self.random = 0.0, np.zeros(len(XY)), random.Random(1)
        self.loss, self.delay_s, self.flying, self.said = loss, delay_s, [], []
        self.robots = [FarRobot(self, SCENARIO, clock_s) for clock_s in (1e6, 40.0, 0.1)]
        self.start_station()

    def start_station(self):
        signer, self.run_log = Signer("executor"), MemoryRunLog()
        self.links = [LinkedRobot(SCENARIO, self.rig, signer, lambda: self.now_s) for _ in XY]
        replanners, devices = [Replanner() for _ in range(4)], [own.devices for own in self.links]
        self.fleet, _ = assemble_fleet(
            SCENARIO, self.rig, self.run_log, replanners, self.said.append, devices
        )
        self.fleet.brief(Briefing(plan=PLAN.joined((0, 0))))

    def send(self, number, message):
        kind = type(message)
        if kind not in self.robots[number].cut and self.random.random() >= self.loss:
            due_s = self.now_s + self.random.uniform(0, self.delay_s)
            self.flying.append((due_s, number, link.decode(kind, link.encode(message))))

    def deliver(self):
        due = [entry for entry in self.flying if entry[0] <= self.now_s]
        self.flying = [entry for entry in self.flying if entry[0] > self.now_s]
        for _, number, message in due:
            if isinstance(message, link.Orders):
                self.robots[number].core.hear(message)
            else:
                self.links[number].hear(message, self.now_s)

    def step(self):
        self.now_s += STEP_S
        self.deliver()
        for own, robot in zip(self.links, self.fleet.robots, strict=True):
            own.before_step(robot)
        self.fleet.step(self.now_s)
        status = self.fleet.status()
        for number, (own, robot) in enumerate(zip(self.links, self.robots, strict=True)):
            own.tell(self.fleet.robots[number], status)
            if orders := own.next_orders(self.now_s, self.now_s):
                self.send(number, orders)
            self.send(number, robot.core.step(self.now_s + robot.clock_s))
            robot.on = robot.devices.charger.poll(self.now_s + robot.clock_s).on
            assert not (robot.on and robot.moving)
            apart_m = np.hypot(*(XY - robot.xy).T)
            self.true_j += robot.on * STEP_S * (apart_m <= 0.8) * 0.01 / (apart_m + 0.5) ** 2
        assert all(math.dist(a.xy, b.xy) >= 0.4 for a, b in combinations(self.out, 2))

    @property
    def out(self):
        return [robot for robot in self.robots if robot.core._anchored]

    def until(self, condition):
        """How long it took."""
        began_s = self.now_s
        while not condition():
            assert self.now_s - began_s < 200, self.fleet.status()
            self.step()
        return self.now_s - began_s

    def wait(self, seconds):
        until_s = self.now_s + seconds
        self.until(lambda: self.now_s >= until_s)

    def finish(self):
        self.until(lambda: self.fleet.phase is Phase.ENDED)
        return self.run_log.endings[-1][0]

    def events(self, kind):
        return [event.detail for event in self.run_log.events if event.kind == kind]


def test_three_robots_serve_all_and_go_back_to_their_docks():
    net = Net()
    assert net.finish() == "completed" and not net.said
    assert net.true_j == pytest.approx(DEMAND_J * 1.01, rel=0.02)
    booked_j = [net.run_log.sensors[name].received_j for name in SCENARIO.sensors.ids]
    assert booked_j == pytest.approx(net.true_j, rel=0.01)
    net.until(lambda: all(robot.core.may_leave(asked=False) for robot in net.robots))
    for robot, dock in zip(net.robots, DOCKS, strict=True):
        assert robot.core.ending[0].value == "completed" and math.dist(robot.xy, dock) < 0.01


@pytest.mark.parametrize(
    ("lost", "doing"),
    [({link.Orders}, "on"), ({link.Report}, "on"), ({link.Report}, "moving")],
)
def test_a_robot_that_is_cut_off_goes_dark_and_the_others_take_over(lost, doing):
    net = Net()
    robot = net.robots[2]
    net.until(lambda: getattr(robot, doing))
    net.wait(1)
    robot.cut = lost
    assert net.until(lambda: not (robot.on or robot.moving)) < (1.6 if doing == "on" else 2.1)
    stood_at = robot.xy
    assert net.finish() == "completed" and (net.true_j >= 0.99 * DEMAND_J).all()
    assert net.events("robot-fault")[0].startswith("robot 2: ")
    assert math.dist(robot.xy, stood_at) < 0.01 and not robot.on


def test_a_short_outage_only_pauses_a_robot():
    net = Net()
    net.until(lambda: net.robots[1].on)
    net.robots[1].cut = {link.Orders, link.Report}
    net.wait(5)
    assert not net.robots[1].on
    net.robots[1].cut = set()
    assert net.finish() == "completed" and not net.events("robot-fault")
    assert net.true_j == pytest.approx(DEMAND_J * 1.01, rel=0.02)


@pytest.mark.parametrize("where", ["station", "robot"])
def test_one_emergency_stop_stops_them_all(where):
    net = Net()
    net.until(lambda: sum(robot.on for robot in net.robots) > 1)
    (net.fleet if where == "station" else net.robots[0].core).emergency_stop()
    assert net.until(lambda: not any(robot.on or robot.moving for robot in net.robots)) < 1
    assert net.finish() == "emergency-stop"
    net.until(lambda: all(robot.core.ending for robot in net.robots))
    assert {robot.core.ending[0].value for robot in net.robots} == {"emergency-stop"}


def test_a_person_by_one_robot_holds_it_at_once_and_no_other():
    net = Net(delay_s=0.4)
    net.until(lambda: all(robot.on for robot in net.robots[::2]))
    net.robots[0].core.hold("person nearby", True)
    assert net.until(lambda: not net.robots[0].on) <= 1.5 * STEP_S
    net.wait(30)
    assert net.true_j[0] < 0.9 * DEMAND_J < net.true_j[2]
    net.robots[0].core.hold("person nearby", False)
    assert net.finish() == "completed" and net.events("paused") == ["robot 0: person nearby"]


def test_a_robot_that_is_started_again_is_not_believed_and_not_driven():
    net = Net()
    net.until(lambda: net.robots[2].on)
    net.robots[2] = again = FarRobot(net, SCENARIO, 7.0)
    net.until(lambda: again.core.ending)
    assert "started again" in again.core.ending[1] and not again.moving
    assert net.finish() == "completed" and net.true_j[2] >= 0.99 * DEMAND_J


def test_the_operator_may_start_without_a_robot_that_does_not_come():
    net = Net()
    net.robots[2].cut = {link.Report}
    net.wait(20)
    assert net.fleet.status().detail == "robot 2: no word from it"
    net.fleet.skip()
    assert net.finish() == "completed" and (net.true_j >= 0.99 * DEMAND_J).all()


def test_a_second_station_does_not_get_the_robots():
    net = Net()
    net.until(lambda: net.robots[0].moving)
    other = LinkedRobot(SCENARIO, net.rig, Signer("executor"), lambda: net.now_s)
    for _ in range(100):
        net.step()
        other.hear(net.links[0].report, net.now_s)
        net.robots[0].core.hear(replace(other.next_orders(net.now_s, net.now_s), halt=True))
    assert "yet to answer" in other.trouble and net.finish() == "completed"


def test_robots_with_another_scenario_or_the_same_number_are_refused():
    net = Net(loss=0)
    net.robots[0] = FarRobot(net, SCENARIO.changed(robot=Robot(count=3)), 0.0)
    with pytest.raises(InputError, match="different scenarios"):
        net.wait(1)
    assert "different scenarios" in net.fleet.awaited()
    net = Net(loss=0)
    twin = FarRobot(net, SCENARIO, 0.0)
    net.wait(1)
    with pytest.raises(InputError, match="already this robot"):
        for _ in range(200):
            net.step()
            twin.core.hear(net.links[0].orders)


@pytest.mark.parametrize("text", ["", "[]", '{"points": 3}', "[" * 10**5], ids=len)
def test_what_is_no_message_is_passed_over(text):
    assert link.decode(link.Orders, text) is None and link.decode(link.Report, text) is None
