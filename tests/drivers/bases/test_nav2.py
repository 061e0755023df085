"""The Nav2 driver, on a stand-in for a stock TurtleBot 3 under Nav2 with a real action server."""

import math
import os
import signal
import sys
import time
from concurrent.futures import Future

import numpy as np
import pytest
import yaml
from drivers.bases.navigator import Navigator
from drivers.bases.robot_bench import STEP_S, RobotBench
from drivers.bases.robots import Laser, MemoryBus, NodeBus, TurtleBot3
from drivers.desk import built, rig_file, until
from helpers import ROOT, WRSN, scenario_at
from mission_bench import plan_of
from ros_bench import Process, console, ros_environment, small_mission, summary
from ros_messages import with_messages

import wrsn_ros
from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.drivers.protocols import Goal, Progress
from wrsn_ros.mission.executor import Phase
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Charger, Robot

ONE = scenario_at([(2.5, 0)], {"demand_j": 0.01}, charger=Charger(alpha=0.01, beta=0.5))
SHIPPED = yaml.safe_load((ROOT / "config/rigs/turtlebot.yaml").read_text())["base"]


@pytest.fixture
def ros():
    with console(domain := claim_domain()) as opened:
        opened.domain = domain
        yield opened


class Stepped(RobotBench):
    """Topics are handed over at once. The action and the services go through ROS."""

    def __init__(self, ros, base=(), scenario=ONE, plan=None, active=True, **nav2_keys):
        robot = TurtleBot3(MemoryBus(ros.node))
        self.ros, self.nav2 = ros, Navigator(robot, **nav2_keys)
        self.nav2.active = active
        block, plan = {"driver": "nav2", **dict(base)}, plan or plan_of((2, 0, 1))
        super().__init__(
            scenario, plan, robot, block, self.nav2, spin=lambda: ros._spinner.spin_once(0)
        )
        until(lambda _: self.base._client.server_is_ready(), ros.spin)
        until(lambda _: self.base._servers.read_goal_checker(), ros.spin)

    def tick(self):
        """Without the executor, so that a test can command the driver."""
        self.robot.bus.now_s += STEP_S
        self.robot.tick()
        self.nav2.tick()
        self.ros._spinner.spin_once(0)
        return self.base.poll(self.now_s)

    def follow(self, goal, done=lambda: False):
        until(lambda _: self.tick().ready, lambda: None)

        def step(_):
            self.tick()
            progress = self.base.follow(self.now_s, goal)
            return progress if done() or progress is not Progress.UNDER_WAY else None

        return until(step, lambda: None)

    def settle(self):
        until(lambda _: self.base.stop(self.now_s) or self.tick().still, lambda: None)
        return self.robot.pose


def test_drives_through_the_corners_and_turns(ros):
    bench = Stepped(ros)
    assert bench.follow(Goal(((0.1, 0), (1, 0), (1, -1)))) is Progress.ARRIVED
    stood = bench.settle()
    assert math.dist(stood[:2], (1, -1)) == pytest.approx(0.23, abs=0.03)
    assert bench.follow(Goal((), 2.0)) is Progress.ARRIVED
    first, second, third = bench.nav2.goals
    assert first == pytest.approx((1, 0, -math.pi / 2)) and second[:2] == (1, -1)
    assert third == pytest.approx((*stood[:2], 2.0), abs=0.01)


def test_our_own_approach_closes_the_last_25_cm(ros):
    bench = Stepped(ros, {"approach": True})
    assert bench.follow(Goal(((1, 1),), -2.0)) is Progress.ARRIVED
    x, y, yaw_rad = bench.settle()
    assert math.dist((x, y), (1, 1)) < 0.02 and yaw_rad == pytest.approx(-2, abs=0.03)
    assert len(bench.nav2.goals) == 1 and bench.base.tolerance_m == 0.02


def test_our_own_steering_goes_round_a_sensor_that_nav2_would_cut_past(ros):
    scenario = scenario_at([(1, 0)], robot=Robot(clearance_m=0.3))
    bench = Stepped(ros, {"approach": True}, scenario)
    turns_rad = np.radians([-108, -72, -36, 0]).tolist()
    way = (*((1 + 0.32 * math.cos(t), 0.32 * math.sin(t)) for t in turns_rad), (1.32, 1.5))
    assert bench.follow(Goal(way)) is Progress.ARRIVED
    assert bench.nearest_m(1, 0) > 0.29 and [goal[:2] for goal in bench.nav2.goals] == [
        way[0],
        way[-1],
    ]


@pytest.mark.parametrize("base", [SHIPPED, {}], ids=["with an approach", "without"])
def test_with_stock_tolerances_every_sensor_is_served(ros, base):
    scenario = wrsn_ros.load_scenario(None, ["map=null", "demand_j=0.02"])
    xy = [(1.2, -0.2), (2.0, 1.1), (0.4, 1.5)]
    scenario = scenario.changed(sensors=scenario_at(xy, {"demand_j": 0.02}).sensors)
    bench = Stepped(ros, base, scenario, wrsn_ros.plan(scenario, "single")).run()
    assert bench.ending == ("completed", "") and bench.shares.min() > 0.97


@pytest.mark.parametrize("approach", [True, False])
def test_success_far_from_the_goal_is_no_arrival(ros, caplog, approach):
    bench = Stepped(ros, {"approach": approach})
    bench.nav2.short_by_m = 0.5
    assert bench.follow(Goal(((2, 0),))) is Progress.FAILED
    assert "reports success, but the robot is 0.7" in caplog.text


def test_the_approach_stops_for_an_obstacle(ros):
    bench = Stepped(ros, {"approach": True})
    bench.parts += (laser := Laser(bench.robot),)
    bench.run_until(lambda: bench.nav2.goals and not bench.nav2.busy)
    laser.discs = [(2.25, 0, 0.1)]
    bench.run_until(lambda: bench.events("blocked")).run_for(1)
    assert bench.robot.pose.x < 1.9


def test_an_inactive_nav2_holds_the_start_and_is_sent_nothing(ros):
    bench = Stepped(ros, active=False)
    until(lambda _: bench.step() or "bt_navigator is inactive" in bench.executor.awaited())
    assert bench.run_for(3).executor.phase is Phase.WAITING and not bench.nav2.rejected
    bench.nav2.active = True
    until(lambda _: bench.step() or bench.executor.phase is Phase.RUNNING)
    assert bench.run().ending[0] == "completed"


@pytest.mark.parametrize("inactive_s", [12, math.inf])
def test_rejected_goals_are_waited_out(ros, inactive_s):
    bench = Stepped(ros, {"activation_s": 15}, active=False, life_cycle=False).run_for(12)
    assert 1 < bench.nav2.rejected <= 12 and not bench.events("retry")
    bench.nav2.active = inactive_s <= 12
    outcome, message = bench.run().ending
    assert outcome == ("completed" if bench.nav2.active else "fault")
    assert bench.nav2.active or "rejects the goal" in message


@pytest.mark.parametrize("accepted", [True, False], ids=["under way", "not yet accepted"])
def test_a_stop_cancels_and_the_goal_can_go_on(ros, accepted):
    bench = Stepped(ros)
    bench.nav2.manner, goal = "stall", Goal(((1, 0),))
    bench.follow(goal, lambda: bench.nav2.busy or not accepted)
    bench.base.stop(bench.now_s)
    assert not bench.base.poll(bench.now_s).still
    bench.settle()
    assert bench.nav2.cancelled == 1 and not bench.nav2.busy
    bench.nav2.manner = "drive"
    assert bench.follow(goal) is Progress.ARRIVED


def test_an_aborted_goal_fails(ros, caplog):
    bench = Stepped(ros)
    bench.nav2.manner = "abort"
    assert bench.follow(Goal(((1, 0),))) is Progress.FAILED
    assert "gave the goal up" in caplog.text
    bench.nav2.manner = "drive"
    assert bench.follow(Goal(((1, 0),))) is Progress.ARRIVED


def test_a_time_out_cancels(ros):
    bench = Stepped(ros, {"timeout_s": 0.3})
    bench.nav2.manner = "stall"
    assert bench.follow(Goal(((1, 0),))) is Progress.FAILED
    bench.settle()
    assert bench.nav2.cancelled == 1


def test_an_unconfirmed_cancel_is_never_still(ros):
    bench = Stepped(ros)
    bench.nav2.manner = "ignore"
    bench.follow(Goal(((1, 0),)), lambda: bench.nav2.busy)
    bench.base.stop(bench.now_s)
    state = [bench.tick() for _ in range(round(6 / STEP_S))][-1]
    assert not state.still and not state.ready and "does not confirm" in state.note
    bench.nav2.manner = "stall"
    bench.base.close()
    until(lambda _: bench.tick() and bench.nav2.cancelled)


def test_a_goal_whose_acceptance_is_lost_is_cancelled(ros):
    bench = Stepped(ros)
    bench.nav2.manner = "stall"
    bench.follow(Goal(((1, 0),)), lambda: True)
    bench.base._errand.accepted = Future()
    until(lambda _: bench.tick() and bench.nav2.busy)
    until(lambda _: bench.base.stop(bench.now_s) or (bench.tick() and bench.nav2.cancelled))


def test_a_missing_server_is_not_ready(ros):
    bench = Stepped(ros)
    bench.nav2.server.destroy()
    until(lambda _: "does not offer navigate_to_pose" in bench.tick().note)


def test_without_nav2_msgs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nav2_msgs.action", None)
    with pytest.raises(InputError, match="needs nav2_msgs"), built(tmp_path, base="nav2"):
        pass


class Live:
    """The robot in real time on real topics, for our commands to talk to."""

    def __init__(self, ros, folder):
        self._ros, self._folder = ros, folder
        self.robot = TurtleBot3(NodeBus(ros.node))
        self.nav2 = Navigator(self.robot)
        self._ticked_s = 0.0

    def live(self):
        for _ in range(4):
            self._ros._spinner.spin_once(0.002)
        if time.monotonic() - self._ticked_s > STEP_S:
            self._ticked_s = time.monotonic()
            self.robot.tick()
            self.nav2.tick()

    def wrsn(self, *words):
        env = with_messages(ros_environment(self._ros.domain), "nav2_msgs")
        return Process([*WRSN, *words], self._folder / "log", env)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "status", "told"),
    [
        (SHIPPED, 0, "drives the rest itself"),
        ({"driver": "nav2", "tolerance_m": 0.05}, 3, "but the rig counts on 0.05 m"),
    ],
    ids=["with an approach", "a rig that counts on more"],
)
def test_the_doctor_reads_the_goal_checker(tmp_path, ros, base, status, told):
    world, rig = Live(ros, tmp_path), rig_file(tmp_path, base=base | {"scan_topic": None})
    with world.wrsn("doctor", "--rig", rig, "--time-limit", 6 if status else 60) as run:
        assert run.wait(world.live) == status, run.output
    assert "general_goal_checker allows 0.25 m and 14.3°" in run.output and told in run.output
    assert not np.array(world.robot.track)[:, 1:].any()


@pytest.mark.slow
@pytest.mark.parametrize("driven_by", ["Nav2", "our approach"])
def test_the_robot_stops_when_the_executor_dies(tmp_path, ros, driven_by):
    world = Live(ros, tmp_path)
    robot, nav2 = world.robot, world.nav2
    base = {"driver": "nav2", "approach": True, "odom_timeout_s": 5, "max_speed_mps": 0.05}
    words = small_mission(tmp_path, {"base": base}, demand_j=0.005)
    with world.wrsn("mission", *words) as run:
        run.until(lambda: nav2.busy, world.live)
        if driven_by == "Nav2":
            nav2.manner = "stall"
        else:
            run.until(lambda: not nav2.busy and robot.asked[0] == 0.05, world.live)
        os.kill(run.node_pid("executor"), signal.SIGKILL)
        assert run.wait(world.live) == 3
    until(lambda _: robot.velocity == (0, 0), world.live)
    assert not nav2.busy and nav2.cancelled == (driven_by == "Nav2")
    assert summary(tmp_path / "run")["outcome"] == "fault"
