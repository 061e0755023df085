"""Real messages on odometry, the pose topic and TF, handed over in memory."""

import math

import pytest
from drivers.bases.robots import MemoryBus, fill
from ros_messages import import_messages

from wrsn_ros.drivers.bases.odometry import Odometer, PoseSettings
from wrsn_ros.model.geometry import Pose


class Graph:
    """Odometry has the robot standing at (1, 0)."""

    def __init__(self, **keys):
        import_messages("tf2_msgs")
        self.bus = MemoryBus()
        self.odometer = Odometer(PoseSettings(**keys), self.bus)
        self.odometer.anchor(Pose(0.0, 0.0))

    def send(self, topic, message):
        self.bus.publisher(type(message), topic)(message)

    def link(self, parent, child, *pose, topic="tf", ahead_s=0):
        from geometry_msgs.msg import TransformStamped
        from tf2_msgs.msg import TFMessage

        link, (x, y, yaw_rad) = TransformStamped(child_frame_id=child), Pose(*map(float, pose))
        link.header.frame_id, link.header.stamp = parent, self.bus.stamp()
        link.header.stamp.sec += ahead_s
        place, turn = link.transform.translation, link.transform.rotation
        place.x, place.y, turn.z, turn.w = x, y, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
        self.send(topic, TFMessage(transforms=[link]))

    def fix(self, *pose, variance_m2=0.0):
        from geometry_msgs.msg import PoseWithCovarianceStamped

        message = PoseWithCovarianceStamped()
        message.header.stamp = self.bus.stamp()
        fill(message.pose.pose, Pose(*pose))
        message.pose.covariance[0] = message.pose.covariance[7] = variance_m2
        self.send("pose", message)

    def poll(self):
        from nav_msgs.msg import Odometry

        message = Odometry(child_frame_id="base_link")
        message.header.frame_id, message.header.stamp = "odom", self.bus.stamp()
        fill(message.pose.pose, Pose(1.0, 0.0))
        self.send("odom", message)
        state = self.odometer.poll(self.bus.now_s)
        self.bus.now_s += 0.05
        return state


def test_tf_comes_before_the_pose_topic_which_takes_over_when_tf_stops():
    graph = Graph(pose_topic="pose")
    assert "no pose from pose yet" in graph.poll().note
    graph.link("map", "odom", 2, 0, math.pi / 2, ahead_s=1)
    graph.fix(7, 7)
    assert graph.poll().pose == pytest.approx((2, 1, math.pi / 2))
    for _ in range(50):
        graph.fix(7, 7)
        state = graph.poll()
    assert state.pose == pytest.approx((7, 7, 0)) and state.source == "pose"


def test_an_overtaken_transform_is_ignored():
    graph = Graph()
    graph.link("map", "odom", 2, 0, ahead_s=1)
    graph.link("map", "odom", 5, 0)
    assert graph.poll().pose == pytest.approx((3, 0, 0))


def test_frames_between_and_a_filter_under_odom_are_followed():
    graph = Graph()
    graph.link("/map", "world", 10, 0, topic="tf_static")
    graph.link("world", "odom", 0, 5)
    graph.link("odom", "base_link", 1.5, 0)
    assert graph.poll().pose == pytest.approx((11.5, 5, 0))


@pytest.mark.parametrize("keys", [{"odom_origin": "start"}, {"tf_topic": None}, {"map_frame": "m"}])
def test_a_rig_can_keep_to_odometry(keys):
    graph = Graph(**keys)
    graph.link("map", "odom", 2, 0)
    assert graph.poll().pose == pytest.approx((0, 0, 0))


def test_a_map_that_appears_under_way_does_not_move_the_robot():
    graph = Graph()
    graph.poll()
    graph.odometer.command(graph.bus.now_s, 0.1, 0.0)
    graph.link("map", "odom", 2, 0)
    state = graph.poll()
    assert state.ready and state.pose == pytest.approx((0, 0, 0))


def test_a_localiser_that_speaks_only_after_a_move_can_be_started_from_odometry():
    graph = Graph(pose_topic="pose", odom_origin="map")
    assert graph.poll().pose == pytest.approx((1, 0, 0))
    graph.odometer.release()
    graph.fix(1.02, 0)
    assert graph.poll().pose == pytest.approx((1.02, 0, 0))


@pytest.mark.parametrize(("first_variance_m2", "believed"), [(0.25, True), (0.01, False)])
def test_a_localiser_may_move_as_far_as_it_was_unsure(first_variance_m2, believed):
    graph = Graph(pose_topic="pose")
    graph.fix(0, 0, variance_m2=first_variance_m2)
    graph.poll()
    graph.odometer.release()
    graph.fix(0.5, 0, variance_m2=0.01)
    state = [graph.poll() for _ in range(160)][-1]
    assert (state.ready, state.failed) == (believed, not believed)
    assert state.pose.x == pytest.approx(0.5 * believed)
