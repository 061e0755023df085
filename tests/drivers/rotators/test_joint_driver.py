"""The joint driver over real rclpy, with the test as the controller."""

import math
import time
from contextlib import contextmanager

import pytest
from ros_bench import PATIENCE_S, console

from wrsn_ros.bringup.processes.stack import claim_domain
from wrsn_ros.drivers.rotators.joint import JointRotator, JointSettings


class Controller:
    """Also the driver's bus."""

    def __init__(self, operator, listens_for, keys):
        from sensor_msgs.msg import JointState
        from std_msgs import msg

        self.node, self._operator, self.time_s, self._delivered = operator.node, operator, 0.0, 0
        self.settings = JointSettings(driver="joint", **keys)
        self._states = self.node.create_publisher(JointState, "joint_states", 10)
        if listens_for:
            self.commands = operator.listen(getattr(msg, listens_for), self.settings.command_topic)
        self.driver = JointRotator(self.settings, self)

    def publisher(self, message_type, topic):
        return self.node.create_publisher(message_type, topic, 10).publish

    def subscribe(self, message_type, topic, hear):
        def count(message):
            hear(message)
            self._delivered += 1

        self.node.create_subscription(message_type, topic, count, 10)

    def listener_types(self, topic):
        return {end.topic_type for end in self.node.get_subscriptions_info_by_topic(f"/{topic}")}

    def until(self, condition):
        give_up_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < give_up_s
            self._operator.spin()

    def report(self, **degrees):
        """The driver's state once it has heard these positions, 0.15 s after the last."""
        before, self.time_s = self._delivered, self.time_s + 0.15
        positions = [*map(math.radians, degrees.values())]
        self._states.publish(self._states.msg_type(name=[*degrees], position=positions))
        self.until(lambda: self._delivered > before)
        return self.driver.poll(self.time_s)

    def command(self, number):
        self.until(lambda: len(self.commands) > number)
        return self.commands[number].data


@contextmanager
def controller(listens_for="Float64MultiArray", **keys):
    with console(claim_domain()) as operator:
        yield Controller(operator, listens_for, keys)


def test_offset_direction_and_limits():
    mount = {"offset_deg": 90, "direction": "clockwise", "min_deg": -30, "max_deg": 120}
    with controller("Float64", message="Float64", **mount) as joint:
        state = joint.report(rotator_joint=10)
        angles_deg = [*map(math.degrees, (state.angle_rad, state.min_rad, state.max_rad))]
        assert state.ready and angles_deg == pytest.approx([80, -30, 120])
        for number, (beam_deg, joint_deg) in enumerate([(0, 90), (170, -30)]):
            joint.driver.aim(joint.time_s, math.radians(beam_deg))
            assert math.degrees(joint.command(number)) == pytest.approx(joint_deg)


def test_arrival_is_measured_and_creep_is_no_motion():
    with controller() as joint:
        joint.report(rotator_joint=0)
        joint.driver.aim(joint.time_s, math.radians(30))
        path_deg = [0, 15, 30, 36, 29.3, 29.4, 29.5, 29.7, 29.9, 30, 32]
        moving = [joint.report(rotator_joint=at).moving for at in path_deg]
        assert moving == [True] * 6 + [False] * 4 + [True]


def test_stop_holds_where_it_is_and_other_joints_stay_put():
    with controller(joint="pan", controller_joints=["tilt", "pan"]) as joint:
        assert "no position of tilt" in joint.report(pan=0).note
        joint.driver.aim(joint.time_s, 1.0)
        joint.report(pan=0, tilt=20)
        joint.driver.stop(joint.time_s)
        joint.driver.aim(joint.time_s, math.radians(90))
        joint.report(pan=40, tilt=19)
        joint.driver.stop(joint.time_s)
        assert [*map(math.degrees, joint.command(0))] == pytest.approx([20, 90])
        assert [*map(math.degrees, joint.command(1))] == pytest.approx([20, 40])


def test_missing_and_stale_positions_are_explained():
    with controller() as joint:
        state = joint.report(pan=0, rotator_joint=math.nan)
        assert not state.ready and state.note.endswith("on joint_states, only of pan")
        assert joint.report(rotator_joint=0).ready
        joint.time_s += 2
        state = joint.report(pan=1)
        assert not state.ready and "stale" in state.note


def test_a_controller_that_would_not_hear_is_explained():
    with (
        controller(listens_for=None) as joint,
        console(joint.node.context.get_domain_id()) as other,
    ):
        from std_msgs.msg import Float64

        state = joint.report(rotator_joint=0)
        assert not state.ready and "no controller listens" in state.note
        other.listen(Float64, "rotator_controller/commands")
        joint.until(lambda: "listens for Float64 on" in joint.report(rotator_joint=0).note)
