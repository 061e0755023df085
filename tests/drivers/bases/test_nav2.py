"""The Nav2 driver against a real rclpy action server."""

import math
import os
import signal
import sys
import time
from concurrent.futures import Future

import pytest
from drivers.bases.navigator import STAND_INS, Navigator
from drivers.desk import built, until
from ros_bench import console, mission, small_mission, summary, table

from wrsn_ros.bringup.processes.stack import claim_domain
from wrsn_ros.drivers.protocols import Goal, Progress
from wrsn_ros.model.errors import InputError


class NodeBus:
    def __init__(self, node):
        self._node = node
        self.service_client = node.create_client

    def subscribe(self, message_type, topic, hear):
        self._node.create_subscription(message_type, topic, hear, 10)

    subscribe_state = subscribe

    def action_client(self, action_type, name):
        from rclpy.action import ActionClient

        return ActionClient(self._node, action_type, name)

    def stamp(self):
        return self._node.get_clock().now().to_msg()


@pytest.fixture
def ros(monkeypatch):
    pytest.importorskip("test_msgs", reason='needs test_msgs: pip install ".[all]"')
    monkeypatch.syspath_prepend(STAND_INS)
    monkeypatch.setenv("PYTHONPATH", str(STAND_INS), prepend=os.pathsep)
    with console(domain := claim_domain()) as opened:
        opened.domain, opened.nav2 = domain, Navigator(opened.node)
        yield opened


@pytest.fixture
def base(request, tmp_path, ros):
    block = {"driver": "nav2", "odom_timeout_s": 60, **getattr(request, "param", {})}
    with built(tmp_path, NodeBus(ros.node), base=block) as (driver,):
        until(lambda now_s: driver.poll(now_s).ready, ros.spin)
        yield driver


def follow(ros, base, goal, done=lambda: False):
    def step(now_s):
        base.poll(now_s)
        progress = base.follow(now_s, goal)
        return progress if done() or progress is not Progress.UNDER_WAY else None

    return until(step, ros.spin)


def settle(ros, base):
    return until(lambda now_s: (state := base.poll(now_s)).still and state, ros.spin)


def test_drives_through_the_corners_and_turns(ros, base):
    assert follow(ros, base, Goal(((0.1, 0), (1, 0), (1, -0.5)))) is Progress.ARRIVED
    assert settle(ros, base).pose == pytest.approx((1, -0.5, -math.pi / 2))
    assert follow(ros, base, Goal((), 2.0)) is Progress.ARRIVED
    expected = [(1, 0, -math.pi / 2), (1, -0.5, -math.pi / 2), (1, -0.5, 2.0)]
    assert ros.nav2.goals == [pytest.approx(goal, abs=1e-5) for goal in expected]


@pytest.mark.parametrize("accepted", [True, False], ids=["under way", "not yet accepted"])
def test_a_stop_cancels_and_the_goal_can_go_on(ros, base, accepted):
    ros.nav2.manner, goal = "stall", Goal(((1, 0),))
    follow(ros, base, goal, lambda: ros.nav2.busy or not accepted)
    base.stop(time.monotonic())
    assert not base.poll(time.monotonic()).still
    settle(ros, base)
    assert ros.nav2.cancelled == 1 and not ros.nav2.busy
    ros.nav2.manner = "drive"
    assert follow(ros, base, goal) is Progress.ARRIVED


@pytest.mark.parametrize(
    ("manner", "told"), [("reject", "rejected"), ("abort", "gave the goal up")]
)
def test_failure(ros, base, caplog, manner, told):
    ros.nav2.manner = manner
    assert follow(ros, base, Goal(((1, 0),))) is Progress.FAILED
    assert told in caplog.text
    ros.nav2.manner = "drive"
    assert follow(ros, base, Goal(((1, 0),))) is Progress.ARRIVED


@pytest.mark.parametrize("base", [{"timeout_s": 0.3}], indirect=True)
def test_a_time_out_cancels(ros, base):
    ros.nav2.manner = "stall"
    assert follow(ros, base, Goal(((1, 0),))) is Progress.FAILED
    settle(ros, base)
    assert ros.nav2.cancelled == 1


def test_an_unconfirmed_cancel_is_never_still(ros, base):
    ros.nav2.manner = "ignore"
    follow(ros, base, Goal(((1, 0),)), lambda: ros.nav2.busy)
    base.stop(time.monotonic())
    state = base.poll(time.monotonic() + 6)
    assert not state.still and not state.ready and "does not confirm" in state.note
    ros.nav2.manner = "stall"
    base.close()
    until(lambda _: ros.nav2.cancelled, ros.spin)


def test_a_goal_whose_acceptance_is_lost_is_cancelled(ros, base):
    ros.nav2.manner = "stall"
    base.follow(time.monotonic(), Goal(((1, 0),)))
    base._errand.accepted = Future()
    until(lambda _: ros.nav2.busy, ros.spin)
    until(lambda now_s: base.stop(now_s) or ros.nav2.cancelled, ros.spin)


def test_a_missing_server_is_not_ready(ros, base):
    ros.nav2.server.destroy()
    until(lambda now_s: "does not offer navigate_to_pose" in base.poll(now_s).note, ros.spin)


def test_without_nav2_msgs(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nav2_msgs.action", None)
    with pytest.raises(InputError, match="needs nav2_msgs"), built(tmp_path, base="nav2"):
        pass


def test_a_mission_and_its_goal_end_with_the_executor(tmp_path, ros):
    rig = {"base": {"driver": "nav2", "odom_timeout_s": 5}}
    words, nav2 = small_mission(tmp_path, rig, demand_j=0.005), ros.nav2
    with mission(tmp_path, words, ros.domain) as run:
        run.until(lambda: nav2.moved_s and not nav2.busy, ros.spin)
        nav2.manner = "stall"
        run.until(lambda: nav2.busy, ros.spin)
        os.kill(run.node_pid("executor"), signal.SIGKILL)
        assert run.wait(ros.spin) == 3
    assert nav2.cancelled and not nav2.busy
    assert nav2.goals[0][:2] == pytest.approx((0.6, 0.0))
    dwell = table(tmp_path / "run" / "dwells.csv")[0]
    assert (float(dwell["x"]), float(dwell["y"])) == pytest.approx((0.6, 0.0))
    assert summary(tmp_path / "run")["outcome"] == "fault"
