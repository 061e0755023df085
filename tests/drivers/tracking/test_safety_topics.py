"""The robot's own safety topics, named in the rig, over real ROS."""

import pytest
from ros_bench import console, mission, small_mission, summary

from wrsn_ros.bringup.processes.claims import claim_domain


@pytest.mark.slow
def test_the_named_topics_pause_and_stop_the_mission(tmp_path):
    safety = {"emergency_stop_topic": "platform/emergency_stop", "person_topic": "camera/person"}
    words = [*small_mission(tmp_path, {"safety": safety}), "--speed", "1"]
    with console(domain := claim_domain()) as ros, mission(tmp_path, words, domain) as stack:
        from std_msgs.msg import Bool

        stop, person = (ros.node.create_publisher(Bool, topic, 1) for topic in safety.values())
        status = ros.status()
        stack.until(lambda: status["state"] == "driving", ros.spin)
        stack.until(
            lambda: person.publish(Bool(data=True)) or "camera/person" in status["detail"], ros.spin
        )
        assert status["state"] == "paused"
        stack.until(lambda: person.publish(Bool()) or status["state"] != "paused", ros.spin)
        assert stack.wait(lambda: stop.publish(Bool(data=True)) or ros.spin()) == 3
    assert summary(tmp_path / "run")["outcome"] == "emergency-stop"
