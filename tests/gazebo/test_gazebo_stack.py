"""The real nodes under the Gazebo rig, with the test publishing what Gazebo would."""

import math
import os
import signal
import time
from contextlib import contextmanager

import pytest
import yaml
from gazebo.programs import BRIDGE_FILE, install, running
from helpers import ROOT, WRSN
from ros_bench import Process, console, ros_environment, summary, table

from wrsn_ros.bringup.processes.stack import claim_domain
from wrsn_ros.model.geometry import Pose
from wrsn_ros.sim.drive import DiffDrive

pytestmark = pytest.mark.slow

SCENARIO = {
    "sensors": [{"id": "a", "x": 0.5, "y": 0.5}],
    "demand_j": 0.04,
    "charger": {"alpha": 0.01, "beta": 0.5, "directional": {"c": 0.0}},
    "map": "greenhouse",
}
DWELL = {"heading_rad": math.pi / 2, "seconds": 4.0}
PLAN = {"format": "wrsn-plan/1", "stops": [{"x": 0.5, "y": 0.0, "dwells": [DWELL]}]}
TRUE_SHARE = 0.6  # of the way that the wheels report
STEP_S = 0.02
DISPLAYED = {
    "Map": "nav_msgs/msg/OccupancyGrid",
    "Path": "nav_msgs/msg/Path",
    "Marker": "visualization_msgs/msg/Marker",
    "MarkerArray": "visualization_msgs/msg/MarkerArray",
}


class SlippingRobot:
    """Like Gazebo's, it obeys its last command for ever."""

    def __init__(self, operator):
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry
        from rosgraph_msgs.msg import Clock
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64

        self.operator, self.paused, self.time_s, self._due_s = operator, False, 1.0, 0.0
        self.silent_topic = ""
        self.wheels = DiffDrive(Pose(0.0, 0.0), 0.3, 1.0, 2.0, 4.0)
        self._targets = operator.listen(Float64, "rotator_controller/commands")
        self._velocities = operator.listen(Twist, "cmd_vel")
        types = {"clock": Clock, "joint_states": JointState}
        types |= dict.fromkeys(("odom", "sim/ground_truth"), Odometry)
        self._publishers = {t: operator.node.create_publisher(types[t], t, 10) for t in types}

    def step(self):
        from wrsn_ros.nodes import wire

        self.operator.spin()
        if self.paused or time.monotonic() < self._due_s:
            return
        self._due_s, self.time_s = time.monotonic() + STEP_S / 2, self.time_s + STEP_S
        for twist in self._velocities[-1:]:
            self.wheels.command(twist.linear.x, twist.angular.z)
        self.wheels.advance(self.time_s)
        messages = {topic: publisher.msg_type() for topic, publisher in self._publishers.items()}
        x, y, yaw_rad = self.wheels.pose
        for topic, share in (("odom", 1.0), ("sim/ground_truth", TRUE_SHARE)):
            wire.fill_pose(messages[topic].pose.pose, Pose(share * x, share * y, yaw_rad))
            messages[topic].header.stamp = wire.to_stamp(self.time_s)
            messages[topic].twist.twist.linear.x = float(self.wheels.forward_mps)
            messages[topic].twist.twist.angular.z = float(self.wheels.turn_radps)
        messages["joint_states"].name = ["rotator_joint"]
        messages["joint_states"].position = [self._targets[-1].data if self._targets else 0.0]
        messages["clock"].clock = wire.to_stamp(self.time_s)
        for topic, message in messages.items():
            if topic != self.silent_topic:
                self._publishers[topic].publish(message)


@contextmanager
def gazebo_mission(folder):
    for name, content in (("scenario.yaml", SCENARIO), ("plan.yaml", PLAN)):
        (folder / name).write_text(yaml.safe_dump(content))
    domain = claim_domain()
    words = "scenario.yaml --plan plan.yaml --rig gazebo --no-gui --rviz --open-loop --out run"
    env = ros_environment(domain) | install(folder)
    with (
        console(domain) as operator,
        Process([*WRSN, "mission", *words.split()], folder / "log", env) as stack,
    ):
        yield stack, SlippingRobot(operator), operator.status()


def assert_the_nodes_agree_with_the_files(node):
    def ours(endpoints):
        return [end for end in endpoints if end.node_name not in ("console", "recorder")]

    for entry in yaml.safe_load(BRIDGE_FILE.read_text()):
        if entry["ros_topic_name"] == "scan":
            continue
        to_gazebo = entry["direction"] == "ROS_TO_GZ"
        find = (
            node.get_publishers_info_by_topic if to_gazebo else node.get_subscriptions_info_by_topic
        )
        ends = ours(find(f"/{entry['ros_topic_name']}"))
        assert {end.topic_type for end in ends} == {entry["ros_type_name"]}, entry
    layout = yaml.safe_load((ROOT / "config" / "rviz" / "mission.rviz").read_text())
    displays = [shown for shown in layout["Visualization Manager"]["Displays"] if "Topic" in shown]
    assert len(displays) == 5
    for shown in displays:
        (end,) = node.get_publishers_info_by_topic(f"/{shown['Topic']['Value']}")
        assert end.topic_type == DISPLAYED[shown["Class"].split("/")[-1]]
        assert end.qos_profile.durability.name == "TRANSIENT_LOCAL"


def test_slip_shows_in_the_energy_and_a_pause_does_not(tmp_path):
    with gazebo_mission(tmp_path) as (stack, robot, status):
        stack.until(lambda: float(status.get("delivered_share", 0)) > 0.1, robot.step)
        robot.paused, resume_s = True, time.monotonic() + 3.0
        os.kill(running(tmp_path)["rviz2"], signal.SIGTERM)  # a closed window ends nothing
        assert_the_nodes_agree_with_the_files(robot.operator.node)
        stack.until(lambda: time.monotonic() > resume_s, robot.step)
        assert status["outcome"] == ""
        robot.paused = False
        assert stack.wait(robot.step) == 1, stack.output
    dwells = table(tmp_path / "run" / "dwells.csv")
    on_s = sum(float(row["end_s"]) - float(row["start_s"]) for row in dwells)
    assert on_s == pytest.approx(4.0, abs=0.3)
    distance_m = math.hypot(0.5 - TRUE_SHARE * float(dwells[0]["x"]), 0.5)
    true_w = 0.01 * (0.5 / distance_m) / (distance_m + 0.5) ** 2
    (sensor,) = table(tmp_path / "run" / "truth.csv")
    assert float(sensor["true_j"]) == pytest.approx(on_s * true_w, rel=0.01)
    assert not running(tmp_path)


def test_the_base_stops_when_the_executor_hangs_and_the_mission_when_gazebo_dies(tmp_path):
    with gazebo_mission(tmp_path) as (stack, robot, _):
        stack.until(lambda: robot.wheels.forward_mps > 0.1, robot.step)
        os.kill(stack.node_pid("executor"), signal.SIGSTOP)
        stack.until(lambda: robot.wheels.forward_mps == 0, robot.step)
        os.kill(running(tmp_path)["gz"], signal.SIGKILL)
        assert stack.wait() == 3 and "the gazebo node ended unexpectedly" in stack.output
    assert summary(tmp_path / "run")["outcome"] == "fault"
    assert not running(tmp_path)


def test_the_mission_waits_for_the_true_pose_and_ends_when_the_world_is_reset(tmp_path):
    with gazebo_mission(tmp_path) as (stack, robot, _):
        robot.silent_topic = "sim/ground_truth"
        stack.until(lambda: "no word from these nodes: sim\n" in stack.output, robot.step)
        assert robot.wheels.pose == Pose(0.0, 0.0)
        robot.silent_topic = ""
        stack.until(lambda: robot.wheels.forward_mps > 0.1, robot.step)
        robot.time_s = 0.0
        assert stack.wait(robot.step) == 3
    assert "clock went back" in summary(tmp_path / "run")["message"]
