"""A mission beside other people's nodes, and beside a recording of itself."""

import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, WRSN
from ros_bench import Process, bag_messages, console, ros_environment, small_mission, summary, table
from ros_messages import import_messages, with_messages

from wrsn_ros.bringup.processes.claims import claim_domain
from wrsn_ros.mission.signatures import Signature

BAG = {"include": ["/elsewhere/wanted", "chatter/kept"], "exclude": ["chatter/*"]}


def recorded(run, *topics):
    """By the bag's listing, since its file changes under a reader while it is being written."""
    if not (listing := run / "bag" / "metadata.yaml").exists():
        return False
    information = yaml.safe_load(listing.read_text())["rosbag2_bagfile_information"]
    entries = information["topics_with_message_count"]
    return {*topics} <= {e["topic_metadata"]["name"] for e in entries if e["message_count"]}


def strangers(node):
    """Each publisher with what it sends. Bytes go out as they are."""
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from nav2_msgs.msg import Particle, ParticleCloud
    from nav_msgs.msg import Path
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import Image
    from std_msgs.msg import Int32, String
    from tf2_msgs.msg import TFMessage
    from vendor_msgs.msg import BaseStatus, Motor

    from wrsn_ros.nodes.node import LATCHED

    dock_fault = DiagnosticArray(status=[DiagnosticStatus(name="fault", message="not docked")])
    messages = {
        "particle_cloud": ParticleCloud(particles=[Particle(weight=0.25)]),
        "status": BaseStatus(motors=[Motor(name="left")], cells_v=[3.5], bumpers=[True] * 4),
        "tf": TFMessage(),
        "plan": Path(),
        "image": Image(),
        "cmd_vel": Int32(),
        "emergency_stop": Int32(),
        "charger/status": dock_fault,
        "mission/status": DiagnosticArray(),
        "chatter/kept": String(),
        "chatter/left": String(),
        "/elsewhere/wanted": String(),
        "/elsewhere/unwanted": String(),
    }
    found = [
        (node.create_publisher(type(message), topic, LATCHED), message)
        for topic, message in messages.items()
        if topic != "particle_cloud"
    ]
    cloud = node.create_publisher(ParticleCloud, "particle_cloud", qos_profile_sensor_data)
    no_utf8 = bytes([0, 1, 0, 0, 3, 0, 0, 0, 0xFF, 0xFE, 0, 0])
    return [
        *found,
        (cloud, messages["particle_cloud"]),
        (node.create_publisher(DiagnosticArray, "readings", 1), bytes([0, 1, 0, 0, 1, 2, 3, 4])),
        (node.create_publisher(String, "mission/note", 1), no_utf8),
    ]


@pytest.fixture(scope="module")
def crowded_run(tmp_path_factory):
    """The run folder, the terminal's text, and what /rosout carried."""
    folder, domain = tmp_path_factory.mktemp("crowded"), claim_domain()
    env = with_messages(ros_environment(domain), "nav2_msgs", "vendor_msgs")
    import_messages("nav2_msgs", "vendor_msgs", "tf2_msgs")
    words = [*small_mission(folder, {"bag": BAG}), "--namespace", "tb", "--wait"]
    with (
        console(domain, namespace="tb") as ros,
        Process([*WRSN, "mission", *words], folder / "log", env) as stack,
    ):
        from rcl_interfaces.msg import Log

        logged, others = ros.listen(Log, "/rosout", latched=True), strangers(ros.node)

        def chatter():
            for publisher, message in others:
                publisher.publish(message)
            for _ in range(5):
                ros.spin()

        stack.until(lambda: "ready" in stack.output, chatter)
        topics = ("/tb/particle_cloud", "/tb/status", "/tb/plan", "/tb/chatter/kept")
        stack.until(lambda: recorded(folder / "run", *topics, "/elsewhere/wanted"), chatter)
        assert ros.call("mission/start").success
        assert stack.wait(chatter) == 0, stack.output
    return folder / "run", stack.output, [entry.msg for entry in logged]


@pytest.mark.slow
def test_installed_types_are_recorded_with_their_definitions(crowded_run):
    run = crowded_run[0]
    assert summary(run)["served"] == ["a", "b"]
    found = bag_messages(run, "/tb/particle_cloud", "/tb/status")
    assert found["/tb/particle_cloud"][0].particles[0].weight == 0.25
    status = found["/tb/status"][0]
    assert (status.motors[0].name, *status.cells_v, status.DRIVING) == ("left", 3.5, 1)


@pytest.mark.slow
def test_what_is_left_out_is_named_once_and_the_rig_has_its_say(crowded_run):
    run, output, _ = crowded_run
    for line in ("/tb/tf (tf2_msgs", "/tb/image (sensor_msgs", "/tb/cmd_vel (std_msgs"):
        assert output.count(f"The bag leaves out {line}") == 1, output
    assert output.count("emergency_stop is not heard: it has std_msgs/msg/Int32") == 1
    assert not {"/tb/tf", "/tb/image", "/tb/chatter/left", "/elsewhere/unwanted"} & {
        *bag_messages(run)
    }


@pytest.mark.slow
def test_the_name_plan_is_left_to_nav2(crowded_run):
    found = bag_messages(crowded_run[0], "/tb/plan", "/tb/mission/plan")
    assert "wrsn-plan/1" in found["/tb/mission/plan"][0].data
    assert found["/tb/plan"][0].__msgtype__ == "nav_msgs/msg/Path"


@pytest.mark.slow
def test_messages_reach_rosout(crowded_run):
    text = "\n".join(crowded_run[2])
    assert "The bag leaves out" in text and "ready: " in text and "2 of 2 sensors" in text


@pytest.mark.slow
def test_a_flood_is_cut_off_and_the_rest_is_still_recorded(tmp_path):
    domain = claim_domain()
    # The allowance is the product's own rule at a ten-thousandth of its size.
    script = (
        "from wrsn_ros.nodes import bag_tap, main\n"
        "bag_tap._BURST_BYTES, bag_tap._BYTES_PER_S = 3200, 200\n"
        "main.main()"
    )
    words = [sys.executable, "-c", script, "recorder", "--ros-args", "-p", "out:=run"]
    with console(domain) as ros, Process(words, tmp_path / "log", ros_environment(domain)) as node:
        from std_msgs.msg import String

        flood, trickle = (ros.node.create_publisher(String, name, 1) for name in ("flood", "drip"))
        node.until(
            lambda: "leaves out /flood" in node.output,
            lambda: (flood.publish(String(data="x" * 1000)), ros.spin()),
        )
        node.until(
            lambda: recorded(tmp_path / "run", "/drip"),
            lambda: (trickle.publish(String()), time.sleep(0.2)),
        )
        node.until(lambda: not flood.get_subscription_count())
    assert bag_messages(tmp_path / "run")["/flood"]
    assert node.output.count("leaves out /flood") == 1


def play(ros, run, topics):
    """As `ros2 bag play` does: the recorded bytes, in order, under their own names."""
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from rosbags.highlevel import AnyReader

    from wrsn_ros.nodes.message_types import message_class

    qos = QoSProfile(depth=5000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    with AnyReader([run / "bag"]) as reader:
        wanted = [c for c in reader.connections if c.topic.endswith(topics)]
        publishers = {
            c.id: ros.node.create_publisher(
                message_class(c.msgtype), "/tb" + c.topic.removeprefix("/tb"), qos
            )
            for c in wanted
        }
        while not all(publisher.get_subscription_count() for publisher in publishers.values()):
            ros.spin()
        for connection, _, data in reader.messages(wanted):
            publishers[connection.id].publish(bytes(data))
            time.sleep(0.001)


@pytest.mark.slow
def test_playing_a_bag_moves_no_device_and_writes_no_record(crowded_run, tmp_path):
    domain, run = claim_domain(), tmp_path / "run"
    words = [*WRSN, "mission", *small_mission(tmp_path), "--namespace", "tb", "--wait"]
    words += ["--speed", 0.1]  # so that the recorded leases still lie ahead
    with (
        console(domain, namespace="tb") as ros,
        Process(words, tmp_path / "log", ros_environment(domain)) as stack,
    ):
        from diagnostic_msgs.msg import DiagnosticArray

        reports, status = ros.listen(DiagnosticArray, "charger/status"), ros.status()
        stack.until(lambda: reports and status["state"] == "ready", ros.spin)
        topics = ("charger/lease", "mission/status", "mission/journal", "recorder/status")
        for recording in (crowded_run[0], ROOT / "tests/released/0.1.0/run"):
            play(ros, recording, topics)
        heard = len(reports)
        stack.until(lambda: len(reports) > heard + 10, ros.spin)
        assert len({Signature.parse(r.header.frame_id).instance for r in reports}) == 1
        assert not [p for r in reports for p in r.status[0].values if p.key == "start_s"]
        assert summary(run)["outcome"] == "running" and not table(run / "events.csv")
        assert ros.call("mission/start").success
        stack.until(lambda: table(run / "events.csv"), ros.spin)


@pytest.mark.slow
def test_the_bag_is_whole_under_a_discovery_server(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    env = ros_environment(claim_domain()) | {"ROS_DISCOVERY_SERVER": f"127.0.0.1:{port}"}
    program = Path(sys.prefix, "bin", "fast-discovery-server")
    server = [program if program.exists() else program.name, "-i", 0, "-l", "127.0.0.1", "-p", port]
    with (
        Process(server, tmp_path / "server.log", env),
        Process([*WRSN, "mission", *small_mission(tmp_path)], tmp_path / "log", env) as stack,
    ):
        assert stack.wait() == 0, stack.output
    found = bag_messages(tmp_path / "run")
    for topic in ("plan", "odom", "cmd_vel", "readings", "charger/lease", "mission/markers"):
        assert found[f"/{topic}"]


def test_every_kind_of_field_is_described_with_or_without_its_file(monkeypatch):
    import_messages("vendor_msgs")
    from geometry_msgs.msg import Pose
    from rclpy.serialization import serialize_message
    from rosbags.serde.errors import SerdeError
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore
    from vendor_msgs.msg import BaseStatus, Motor

    from wrsn_ros.nodes import message_types

    def read(name, message):
        store = get_typestore(Stores.EMPTY)
        store.register(
            get_types_from_msg(message_types.describe.__wrapped__(name).definition, name)
        )
        data = serialize_message(message)
        for size in range(len(data), 0, -1):  # rclpy pads its buffer, with whatever was there
            with suppress(SerdeError):
                return store.deserialize_cdr(data[:size], name)
        raise AssertionError(f"{name} cannot be read by its definition")

    status = BaseStatus(motors=[Motor(name="left", current_a=2.0)], flags=b"\x07", grade=65)
    found = read("vendor_msgs/msg/BaseStatus", status)  # Its files are on no path here.
    assert (found.motors[0].current_a, found.flags, found.grade) == (2.0, 7, 65)
    assert read("geometry_msgs/msg/Pose", Pose()).orientation.w == 1
    monkeypatch.setattr(message_types, "_msg_file", lambda name: "no definition at all\n")
    assert read("vendor_msgs/msg/BaseStatus", status).grade == 65
