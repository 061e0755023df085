"""Missions in the real Gazebo server, judged by its true poses and its contact sensor."""

import json
import math
import os
import re
import shutil
import signal
import subprocess
import time

import pytest
from gazebo.real import PREFIX, real_gazebo
from helpers import ROOT, shared_data
from ros_bench import bag_messages, console, summary, table

pytestmark = pytest.mark.timeout(900)  # The tests queue for the server.

SMALL = {
    "sensors": [{"id": "a", "x": 1.5, "y": 0.5}, {"id": "b", "x": 1.0, "y": 1.5}],
    "demand_j": 0.04,
    "charger": {"alpha": 0.01, "beta": 0.5, "directional": {"c": 0.0}},
    "robot": {"home": [0, 0], "radius_m": 0.2},
}
STOPS = [(1.5, 0.0, math.pi / 2), (1.5, 1.5, math.pi)]  # each 0.5 m from its sensor: 10 mW
PLAN = {
    "format": "wrsn-plan/1",
    "stops": [
        {"x": x, "y": y, "dwells": [{"heading_rad": h, "seconds": 4.1}]} for x, y, h in STOPS
    ],
}
DRUM = {"obstacles": [[0.75, 0.05, 0.3]]}


@pytest.fixture
def gazebo(tmp_path):
    with real_gazebo(tmp_path) as found:
        yield found


def small(gazebo, rig="gazebo", **keys):
    (gazebo.folder / "small.yaml").write_text(json.dumps(SMALL | keys))
    (gazebo.folder / "plan.json").write_text(json.dumps(PLAN))
    return ["small.yaml", "--plan", "plan.json", "--rig", rig]


def served(gazebo, demand_j):
    return sorted(name for name, joules in gazebo.true_j().items() if joules >= 0.99 * demand_j)


def listen_to_truth(operator, robot=""):
    from nav_msgs.msg import Odometry

    return operator.listen(Odometry, f"{robot}sim/ground_truth")


def speed_mps(heard):
    return abs(heard[-1].twist.twist.linear.x) if heard else 0.0


def clock_s(heard):
    return heard[-1].header.stamp.sec + 1e-9 * heard[-1].header.stamp.nanosec


def place(odometry):
    return odometry.pose.pose.position.x, odometry.pose.pose.position.y


def odometry_error_m(gazebo):
    """At the end of a mission whose home is the origin."""
    bag = bag_messages(gazebo.run, "/odom", "/sim/ground_truth")
    return math.dist(place(bag["/odom"][-1]), place(bag["/sim/ground_truth"][-1]))


def for_a_while(stack, operator, seconds):
    until_s = time.monotonic() + seconds
    stack.until(lambda: time.monotonic() > until_s, operator.spin)


def test_make_gazebo_serves_all_of_the_demo(gazebo):
    with gazebo.start("make", "-C", ROOT, "gazebo", f"ARGS=--out {gazebo.run}") as stack:
        assert stack.wait() == 0, stack.output
    assert len(served(gazebo, 0.15)) == 8 and not gazebo.touches()
    assert odometry_error_m(gazebo) < 0.01


@pytest.mark.slow
def test_harvest_follows_the_true_pose_on_a_slippery_floor(gazebo):
    with gazebo.mission(*small(gazebo, sim={"floor_friction": 0.05})) as stack:
        assert stack.wait() == 0, stack.output
    assert odometry_error_m(gazebo) > 0.05
    assert served(gazebo, 0.04) == ["a", "b"]
    first = table(gazebo.run / "energy.csv")[0]  # The model's figure is for the believed pose.
    assert abs(float(first["received_j"]) / float(first["predicted_j"]) - 1) > 0.01


@pytest.mark.slow
def test_neither_a_slow_machine_nor_gazebos_pause_changes_the_mission(gazebo):
    with gazebo.mission(*small(gazebo)) as stack:
        assert stack.wait() == 0, stack.output
    undisturbed = summary(gazebo.run)["mission_time_s"], gazebo.true_j()
    shutil.rmtree(gazebo.run)
    with console(gazebo.domain) as operator, gazebo.mission(*small(gazebo), "--speed=3") as stack:
        truth, status = listen_to_truth(operator), operator.status()
        for name in ("rotator", "sim", "executor"):
            stack.until(
                lambda: speed_mps(truth) > 0.01 or status["state"] == "charging", operator.spin
            )
            os.kill(pid := stack.node_pid(name), signal.SIGSTOP)
            for_a_while(stack, operator, 1.5)
            os.kill(pid, signal.SIGCONT)
        gazebo.control("pause: true")
        heard_before = len(truth)
        for_a_while(stack, operator, 2.0)
        paused_at_s = clock_s(truth)
        for_a_while(stack, operator, 2.0)
        assert heard_before and clock_s(truth) == paused_at_s and not status["outcome"]
        gazebo.control("pause: false")
        assert stack.wait() == 0, stack.output
    assert summary(gazebo.run)["mission_time_s"] == pytest.approx(undisturbed[0], rel=0.01)
    assert gazebo.true_j() == pytest.approx(undisturbed[1], rel=0.01)


@pytest.mark.slow
def test_a_pause_and_a_killed_executor_each_stop_the_base_and_the_run_resumes(gazebo):
    with console(gazebo.domain) as operator, gazebo.mission(*small(gazebo), "--speed=1") as stack:
        truth = listen_to_truth(operator)
        stack.until(lambda: speed_mps(truth) > 0.1, operator.spin)
        assert operator.call("mission/pause").success
        stack.until(lambda: speed_mps(truth) < 1e-3, operator.spin)
        paused_at, until_s = place(truth[-1]), clock_s(truth) + 1.5
        stack.until(lambda: clock_s(truth) > until_s, operator.spin)
        assert math.dist(place(truth[-1]), paused_at) < 1e-3
        assert operator.call("mission/resume").success
        stack.until(lambda: speed_mps(truth) > 0.2, operator.spin)
        os.kill(stack.node_pid("executor"), signal.SIGKILL)
        killed_at = place(truth[-1])
        assert stack.wait(operator.spin) == 3
        assert speed_mps(truth) < 0.01 and math.dist(place(truth[-1]), killed_at) < 0.3
    with gazebo.mission("--resume") as stack:
        assert stack.wait() == 0, stack.output
    assert served(gazebo, 0.04) == ["a", "b"]


@pytest.mark.slow
def test_a_fleet_keeps_apart_is_braked_when_its_executor_dies_and_resumes(gazebo):
    places = {"a": (1.8, 1.2), "b": (1.8, -0.2), "c": (1.2, -1.6)}
    scenario = SMALL | {
        "sensors": [{"id": name, "x": x, "y": y} for name, (x, y) in places.items()],
        "charger": SMALL["charger"] | {"range_m": 0.8},
        "robot": SMALL["robot"] | {"count": 3, "clearance_m": 0.4},
    }
    (gazebo.folder / "fleet.yaml").write_text(json.dumps(scenario))
    words = ["fleet.yaml", "--rig=gazebo", "--method=single", "--speed=2"]
    with console(gazebo.domain) as operator, gazebo.mission(*words) as stack:
        truths = [listen_to_truth(operator, f"robot_{number}/") for number in range(3)]
        stack.until(lambda: sum(speed_mps(truth) > 0.1 for truth in truths) > 1, operator.spin)
        os.kill(stack.node_pid("fleet"), signal.SIGKILL)
        assert stack.wait(operator.spin) == 3
        assert all(truth and speed_mps(truth) < 0.01 for truth in truths)
    with gazebo.mission("--resume") as stack:
        assert stack.wait() == 0, stack.output
    assert served(gazebo, 0.04) == ["a", "b", "c"] and not gazebo.touches()
    assert {row["robot"] for row in table(gazebo.run / "dwells.csv")} == {"0", "1", "2"}


@pytest.mark.slow
def test_a_mission_among_the_depots_shelves_touches_nothing(gazebo):
    places = [(14.3, 5.5), (16.8, 5.0), (17.0, 3.0), (19.6, 4.4)]
    scenario = {
        "sensors": [{"id": str(n), "x": x, "y": y} for n, (x, y) in enumerate(places)],
        "demand_j": 0.05,
        "charger": "tx91501-p2110",
        "map": str(shared_data("maps/depot.yaml")),
        "robot": {"home": [13, 4.3], "radius_m": 0.2, "speed_mps": 0.5},
    }
    (gazebo.folder / "depot.yaml").write_text(json.dumps(scenario))
    with gazebo.mission("depot.yaml", "--rig=gazebo", "--method=single") as stack:
        assert stack.wait() == 0, stack.output
    assert len(served(gazebo, 0.05)) == 4 and not gazebo.touches()


@pytest.mark.slow
def test_with_its_lidar_the_robot_goes_round_a_drum(gazebo):
    with gazebo.mission(*small(gazebo, sim=DRUM)) as stack:
        assert stack.wait() == 0, stack.output
    assert served(gazebo, 0.04) == ["a", "b"] and not gazebo.touches()


@pytest.mark.slow
def test_without_it_the_drum_is_touched_and_a_dead_server_leaves_a_run_to_resume(gazebo):
    rig = (ROOT / "config" / "rigs" / "gazebo.yaml").read_text()
    (gazebo.folder / "blind.yaml").write_text(rig.replace("base:\n", "base:\n  scan_topic: null\n"))
    with gazebo.mission(*small(gazebo, "blind.yaml", sim=DRUM), "--speed=2") as stack:
        stack.until(lambda: "touched" in stack.output and gazebo.touches())
        os.kill(stack.node_pid("sim"), signal.SIGKILL)
        assert stack.wait() == 3
    assert "touched obstacle_0" in gazebo.touches()[0]
    assert re.findall("wrsn: .*", stack.output) == ["wrsn: the gazebo node was killed by SIGKILL"]
    assert summary(gazebo.run)["outcome"] == "fault" and "--resume" in stack.output


@pytest.mark.slow
def test_a_world_that_does_not_load_says_why_and_can_be_resumed(gazebo):
    # Gazebo then looks for its physics engine in a folder that has none.
    with gazebo.mission(*small(gazebo), GZ_PHYSICS_INSTALL_PREFIX=str(gazebo.folder)) as stack:
        assert stack.wait() == 3
    (line,) = [line for line in stack.output.splitlines() if "dartsim" in line]
    assert "Gazebo could not load the world" in line
    with gazebo.mission(*small(gazebo), "--resume") as stack:
        assert stack.wait() == 0, stack.output
    assert served(gazebo, 0.04) == ["a", "b"]


@pytest.mark.slow
def test_the_window_gets_the_scenery_and_sets_real_time(gazebo):
    if shutil.which("Xvfb") is None:
        pytest.skip("needs Xvfb")
    words = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "400x300x24"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as screen:
        try:
            display = f":{screen.stdout.readline().strip()}"
            with gazebo.mission(*small(gazebo), DISPLAY=display) as stack:
                stack.until(lambda: "stop 1" in stack.output)
                assert "speed:=1.0" in stack.members()[stack.node_pid("executor")]
                shown = set()

                def all_shown():
                    listing = gazebo.call("/marker/list", "Empty", "Marker_V", "")
                    shown.update(re.findall(r'ns: "(\w+)"', listing))
                    return shown >= {"name", "charge", "planned", "driven_0", "beam"}

                stack.until(all_shown)
                stack.signal_all(signal.SIGINT)
                assert stack.wait() == 130
        finally:
            screen.terminate()


@pytest.mark.slow
def test_robots_share_a_world_and_feel_its_ragged_walls(gazebo):
    with gazebo.start(PREFIX / "bin" / "python", ROOT / "tests/gazebo/two_robots.py") as script:
        assert script.wait() == 0, script.output
    first, second = json.loads(script.output.splitlines()[-1])
    assert first["touched"] == ["walls"] and second["touched"] == []
    assert first["x"] == pytest.approx(2.0 - 0.16, abs=0.06) and abs(second["x"]) < 1e-3
