import signal

import pytest
from ros_bench import console, mission, seconds_on, small_mission, summary, table

from wrsn_ros.bringup.processes.stack import claim_domain


def test_an_operator_runs_three_missions_on_one_stack(tmp_path):
    domain, run = claim_domain(), tmp_path / "run"
    words = [*small_mission(tmp_path), "--open-loop", "--wait", "--stay", "--speed", 8]
    with console(domain) as ros, mission(tmp_path, words, domain) as stack:
        from rclpy.qos import qos_profile_sensor_data
        from std_msgs.msg import Bool, String

        status = ros.status()
        person = ros.node.create_publisher(Bool, "person_nearby", qos_profile_sensor_data)
        notes = ros.node.create_publisher(String, "mission/note", 1)

        def until(**wanted):
            stack.until(lambda: wanted.items() <= status.items(), ros.spin)

        until(state="ready")
        assert not ros.call("mission/pause").success
        assert ros.call("mission/start").success
        stack.until(lambda: seconds_on(run) > 1, ros.spin)
        assert ros.call("mission/pause").success
        until(state="paused")
        notes.publish(String(data="a door opened"))
        assert ros.call("mission/resume").success
        for nearby in (True, False):  # from a best-effort publisher
            stack.until(
                lambda nearby=nearby: (status["detail"] == "person nearby") == nearby,
                lambda nearby=nearby: (person.publish(Bool(data=nearby)), ros.spin()),
            )
        until(outcome="completed")
        stack.until(lambda: summary(run)["outcome"] == "completed", ros.spin)
        assert seconds_on(run) == pytest.approx(40, abs=1e-4)
        assert len(table(run / "dwells.csv")) >= 3
        assert "a door opened" in [row["detail"] for row in table(run / "events.csv")]

        assert ros.call("mission/start").success
        until(state="charging", stop="1")
        assert ros.call("mission/skip").success
        until(stop="2")
        assert ros.call("mission/abort").success
        until(state="ended", outcome="aborted")

        assert ros.call("mission/start").success
        until(state="charging", stop="1")
        assert ros.call("mission/emergency_stop").success
        until(state="ended", outcome="emergency-stop")
        assert "latched" in ros.call("mission/start").message
        stack.signal_all(signal.SIGINT)
        stack.wait()
    assert "stop-skipped" in [row["kind"] for row in table(tmp_path / "run-2" / "events.csv")]
    assert summary(tmp_path / "run-2")["outcome"] == "aborted"
    assert summary(tmp_path / "run-3")["outcome"] == "emergency-stop"


@pytest.mark.slow
def test_two_namespaced_robots_do_not_hear_each_other(tmp_path):
    domain, stacks = claim_domain(), {}
    for name in ("red", "blue"):
        (tmp_path / name).mkdir()
        words = [*small_mission(tmp_path / name), "--wait", "--namespace", name, "--speed", 20]
        stacks[name] = mission(tmp_path / name, words, domain)
    with console(domain) as ros, stacks["red"] as red, stacks["blue"] as blue:
        from nav_msgs.msg import Odometry

        statuses = {name: ros.status(f"/{name}/mission/status") for name in stacks}
        blue_odometry = ros.listen(Odometry, "/blue/odom")
        red.until(lambda: all(s["state"] == "ready" for s in statuses.values()), ros.spin)
        shared = {topic for topic, _ in ros.node.get_topic_names_and_types()}
        assert {t for t in shared if not t.startswith(("/red/", "/blue/"))} <= {
            "/rosout",
            "/parameter_events",
        }
        assert ros.call("/red/mission/start").success
        red.until(lambda: statuses["red"]["state"] == "charging", ros.spin)
        assert statuses["blue"]["state"] == "ready"
        assert {message.pose.pose.position.x for message in blue_odometry} == {0.0}
        assert ros.call("/blue/mission/emergency_stop").success
        assert (red.wait(), blue.wait()) == (0, 3)
    assert seconds_on(tmp_path / "blue" / "run") == 0
