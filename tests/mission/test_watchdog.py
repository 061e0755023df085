"""The rules on frozen peers, lost links and winding down, with no ROS and no waiting."""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace

import pytest
from helpers import scenario_at
from mission_bench import Bench, plan_of, rig_of

from wrsn_ros.bringup.job import Job
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.watchdog import Departure, StackState, Watchdog
from wrsn_ros.model.scenario import Charger

NODES = ("planner", "charger", "rotator", "telemetry", "recorder")


@dataclass
class Peer:
    silent_s: float = 0.0
    fault: str = ""


class Stack(Bench):
    """A mission beside peers and a wall clock that the test controls."""

    def __init__(self, real=True, on_loss="hold", **job):
        charger = Charger(alpha=0.01, beta=0.5, range_m=1.0)
        scenario = scenario_at([(0.5, 0)], {"demand_j": 0.2}, charger=charger)
        super().__init__(scenario, plan_of((0, 0, 20)))
        rig = rig_of(f"link: {{on_loss: {on_loss}}}", scenario)
        rig = SimpleNamespace(real=real, lockstep=not real, safety=rig.safety, link=rig.link)
        self.peers = {name: Peer() for name in NODES}
        self.wall_s, self.state = 0.0, StackState()
        self.watchdog = Watchdog(self.executor, rig, Job(**job), self.peers, lambda: self.wall_s)

    def check(self, after_s=0.0):
        self.wall_s += after_s
        self.watchdog.check(self.state)
        self.watchdog.note_phase()
        return self.executor.status()

    def step(self):
        self.check()
        super().step()
        self.watchdog.note_step()
        self.watchdog.note_phase()

    def charging(self):
        return self.run_until(lambda: self.pilot.charger.on)


def test_the_start_waits_for_every_node_and_then_names_the_missing():
    stack = Stack()
    stack.peers["rotator"].silent_s = math.inf
    assert stack.run_for(2).check(29).detail == "not all nodes are up"
    status = stack.check(2)
    assert (status.outcome, status.detail) == ("fault", "no word from these nodes: rotator")


def test_a_robot_waits_for_its_station_for_ever():
    stack = Stack(half="robot")
    stack.peers["recorder"].silent_s = math.inf
    assert stack.run_for(1).check(3600).state == "waiting"


def test_the_start_waits_for_the_bag_but_not_for_long():
    stack = Stack()
    stack.state = StackState(recorder_joining=True)
    assert stack.run_for(1).executor.phase is Phase.WAITING
    stack.check(9)
    assert stack.run_for(1).executor.phase is Phase.RUNNING


@pytest.mark.parametrize("name", NODES)
def test_real_devices_go_dark_while_any_node_is_frozen(name):
    stack = Stack().charging()
    stack.peers[name].silent_s = 1.2
    assert stack.run_for(1).pilot.dark
    assert stack.events("paused") == [f"the {name} node is silent"]
    stack.peers[name].silent_s = 0.0
    assert stack.run().outcome == "completed"


def test_real_devices_go_dark_while_the_terminal_has_suspended_the_command():
    stack = Stack().charging()
    stack.state = replace(stack.state, parent_stopped=True)
    assert stack.run_for(1).pilot.dark


def test_a_simulation_does_not_pause_for_a_slow_node():
    stack = Stack(real=False).charging()
    stack.peers["rotator"].silent_s = stack.peers["recorder"].silent_s = 5.0
    assert stack.run().outcome == "completed" and not stack.events("paused")


@pytest.mark.parametrize(("name", "patience_s"), [("charger", 8), ("recorder", 30)])
def test_a_node_that_stays_silent_ends_the_mission(name, patience_s):
    stack = Stack().charging()
    stack.peers[name].silent_s = patience_s - 0.1
    assert stack.check().state == "paused"
    stack.peers[name].silent_s = patience_s + 0.1
    assert stack.run().run_log.endings == [("fault", f"the {name} node has gone silent")]


def test_a_fault_in_a_node_ends_the_mission_with_its_message():
    stack = Stack().charging()
    stack.peers["rotator"].fault = "the rotator is jammed"
    assert stack.run().run_log.endings == [("fault", "the rotator is jammed")]


@pytest.mark.parametrize("on_loss", ["hold", "continue"])
def test_a_robot_that_loses_its_station_does_as_the_rig_says(on_loss):
    stack = Stack(half="robot", on_loss=on_loss).charging()
    for name in ("planner", "telemetry", "recorder"):
        stack.peers[name].silent_s = 100.0
    assert stack.run_for(1).pilot.dark == (on_loss == "hold")
    for peer in stack.peers.values():
        peer.silent_s = 0.0
    assert stack.run().outcome == "completed"
    assert len(stack.events("link-lost")) == len(stack.events("link-restored")) == 1


def test_a_stalled_simulated_clock_names_the_node_and_the_books_still_close():
    stack = Stack(real=False).charging()
    stack.state = StackState(late_node="telemetry")
    assert stack.check(31).state == "ending"
    assert stack.check(2).state == "ending"
    assert stack.check(2).state == "ended"
    assert stack.run_log.endings == [
        ("fault", "the simulated clock is held up by the telemetry node")
    ]


@pytest.mark.parametrize(
    ("job", "asked", "backlog", "at_once", "later"),
    [
        ({}, False, False, Departure.LEAVE, Departure.LEAVE),
        ({}, False, True, Departure.STAY, Departure.LEAVE),
        ({"half": "robot"}, False, True, Departure.AWAIT_LINK, Departure.AWAIT_LINK),
        ({"half": "robot"}, True, True, Departure.STAY, Departure.LEAVE),
        ({"stay": True}, False, False, Departure.STAY, Departure.STAY),
        ({"stay": True}, True, False, Departure.LEAVE, Departure.LEAVE),
    ],
)
def test_the_node_leaves_once_the_record_is_handed_over(job, asked, backlog, at_once, later):
    stack = Stack(**job).charging()
    assert stack.watchdog.departure(asked=asked, backlog=backlog) is Departure.STAY
    assert stack.run().watchdog.departure(asked=asked, backlog=backlog) is at_once
    stack.check(7)
    assert stack.watchdog.departure(asked=asked, backlog=backlog) is later
