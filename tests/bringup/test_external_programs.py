"""What is started beside the nodes, and whether its files agree with each other."""

import os
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from gazebo.programs import BRIDGE_FILE, install
from helpers import wrsn

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes import external, launching, stack
from wrsn_ros.bringup.recording import open_run
from wrsn_ros.gazebo.world import world_sdf
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.observations import Outcome
from wrsn_ros.records.reader import load_run

# What each of Gazebo's systems does with the topic under a key, going by its source.
SYSTEM_TOPICS = {
    ("DiffDrive", "topic"): ("gz.msgs.Twist", "ROS_TO_GZ"),
    ("DiffDrive", "odom_topic"): ("gz.msgs.Odometry", "GZ_TO_ROS"),
    ("JointPositionController", "topic"): ("gz.msgs.Double", "ROS_TO_GZ"),
    ("JointStatePublisher", "topic"): ("gz.msgs.Model", "GZ_TO_ROS"),
    ("OdometryPublisher", "odom_topic"): ("gz.msgs.Odometry", "GZ_TO_ROS"),
}
CONVERTIBLE = {
    "gz.msgs.Clock": "rosgraph_msgs/msg/Clock",
    "gz.msgs.Double": "std_msgs/msg/Float64",
    "gz.msgs.LaserScan": "sensor_msgs/msg/LaserScan",
    "gz.msgs.Model": "sensor_msgs/msg/JointState",
    "gz.msgs.Odometry": "nav_msgs/msg/Odometry",
    "gz.msgs.Twist": "geometry_msgs/msg/Twist",
}


@pytest.fixture
def installed(tmp_path, monkeypatch):
    def with_gazebo(*version):
        external._gazebo.cache_clear()
        for name, value in install(tmp_path, *version).items():
            monkeypatch.setenv(name, value)

    monkeypatch.setenv("DISPLAY", ":99")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.chdir(tmp_path)
    yield with_gazebo
    external._gazebo.cache_clear()


def launched(**arguments):
    job = launching.job_from(arguments, lambda note: None)
    return {process.name: process.command for process in stack.processes(job)}


def parameters(command):
    return yaml.safe_load(Path(command[-1]).read_text())["/**"]["ros__parameters"]


def test_the_world_and_the_bridge_file_agree():
    world = world_sdf(load_scenario("demo"), lidar=True)
    lidar_topic = ElementTree.fromstring(world).findtext(".//sensor[@type='gpu_lidar']/topic")
    in_world = {"/clock": ("gz.msgs.Clock", "GZ_TO_ROS")}
    in_world[lidar_topic] = ("gz.msgs.LaserScan", "GZ_TO_ROS")
    for plugin in ElementTree.fromstring(world).iter("plugin"):
        system = plugin.get("name").split("::")[-1]
        in_world |= {
            key.text: SYSTEM_TOPICS[system, key.tag] for key in plugin if "topic" in key.tag
        }
    entries = yaml.safe_load(BRIDGE_FILE.read_text())
    assert {e["gz_topic_name"]: (e["gz_type_name"], e["direction"]) for e in entries} == in_world
    assert all(CONVERTIBLE[e["gz_type_name"]] == e["ros_type_name"] for e in entries)


@pytest.mark.parametrize(("version", "spelling"), [("8.9.0", "gz-sim-"), ("6.16.0", "ignition-")])
def test_the_rig_starts_gazebo_and_the_bridge(installed, version, spelling):
    installed(version)
    started = launched(rig="gazebo", speed="2")
    assert started["gazebo"][-5:-1] == ["gz", "sim", "-s", "-r"]
    world = Path(started["gazebo"][-1]).read_text()
    assert f'filename="{spelling}' in world and "<real_time_factor>2<" in world
    bridged = Path(parameters(started["bridge"])["config_file"])
    assert yaml.safe_load(bridged.read_text()) == yaml.safe_load(BRIDGE_FILE.read_text())
    assert started["gazebo_gui"][-1] == "-g" and "rviz" not in started


def test_which_programs_start(installed, monkeypatch):
    installed()
    others = {"gazebo", "gazebo_gui", "bridge", "rviz", "state_publisher"}
    assert others & set(launched()) == set()
    assert others & set(launched(rig="gazebo", gui="false")) == {"gazebo", "bridge"}
    assert others & set(launched(rig="gazebo", half="station")) == set()
    assert others & set(launched(rviz="true")) == {"rviz", "state_publisher"}
    monkeypatch.delenv("DISPLAY")
    assert "gazebo_gui" not in launched(rig="gazebo")


def test_rviz_looks_at_the_field_and_is_given_the_robot(installed):
    installed()
    Path("far.csv").write_text("x,y\n100,50\n104,50\n")
    started = launched(rviz="true", scenario="far.csv", set="robot.home=[102,52]")
    layout = yaml.safe_load(Path(started["rviz"][started["rviz"].index("-d") + 1]).read_text())
    view = layout["Visualization Manager"]["Views"]["Current"]
    assert view["Focal Point"] == {"X": 102, "Y": 51, "Z": 0}
    given = parameters(started["state_publisher"])
    assert (
        given["use_sim_time"] and ElementTree.fromstring(given["robot_description"]).tag == "robot"
    )


def test_the_bridge_follows_a_rig_of_ones_own(tmp_path):
    base = {"driver": "cmd_vel", "cmd_vel_topic": "drive", "message": "TwistStamped"}
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump({"simulator": "gazebo", "base": base}))
    entries = external.bridge_topics(Job(rig=str(tmp_path / "rig.yaml")).loaded_rig)
    bridged = {entry["ros_topic_name"]: entry["ros_type_name"] for entry in entries}
    assert bridged["drive"] == "geometry_msgs/msg/TwistStamped" and "cmd_vel" not in bridged


def test_the_bridge_carries_each_robot_of_a_fleet_under_its_own_name():
    job = Job(rig="gazebo", overrides=("robot.count=2",))
    world = world_sdf(job.loaded_scenario, *external.start_poses(job), speed=None, lidar=True)
    entries = external.bridge_topics(job.loaded_rig, 2)
    bridged = {entry["ros_topic_name"]: entry["gz_topic_name"] for entry in entries}
    assert len(set(bridged.values())) == len(entries)
    for name in ("robot_0/cmd_vel", "robot_1/cmd_vel", "robot_1/odom", "robot_1/scan"):
        assert f">{bridged[name]}<" in world


@pytest.mark.parametrize(
    ("blocks", "complaint"),
    [("", "needs `base"), ("base: cmd_vel\nrotator: joint", "message: Float64")],
)
def test_a_rig_that_gazebo_would_not_obey_is_refused(tmp_path, blocks, complaint):
    (tmp_path / "rig.yaml").write_text(f"simulator: gazebo\n{blocks}")
    with pytest.raises(InputError, match=complaint):
        _ = Job(rig=str(tmp_path / "rig.yaml")).loaded_rig


@pytest.mark.parametrize(
    ("option", "package"), [("--rig=gazebo", "ros-kilted-ros-gz"), ("--rviz", "ros-kilted-rviz2")]
)
def test_what_is_missing_is_named_with_its_package(tmp_path, option, package):
    bare = {"PATH": str(tmp_path), "AMENT_PREFIX_PATH": "", "ROS_DISTRO": "kilted"}
    result = wrsn("mission", option, "--out", tmp_path / "run", env=os.environ | bare)
    assert result.returncode == 2 and f"sudo apt install {package}" in result.stderr
    assert not (tmp_path / "run").exists()


def test_a_gazebo_with_half_its_bindings_is_named(installed, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", "")
    monkeypatch.setattr(external, "missing_bindings", lambda: ("gz.sim",))
    with pytest.raises(InputError, match=r"is not Jetty.*lacks gz\.sim\. `make gazebo`"):
        launched(rig="gazebo")


def test_a_gz_without_a_simulator_is_not_gazebo(installed):
    installed("The 'gz' command provides a command line interface")
    with pytest.raises(InputError, match="needs Gazebo"):
        launched(rig="gazebo")


def test_launch_arguments(installed):
    notes = []
    given = {"set": "demand_j=1 robot.speed_mps=0.5", "open_loop": "true", "senario": "x.yaml"}
    job = launching.job_from(given, notes.append)
    assert job.open_loop and job.loaded_scenario.robot.speed_mps == 0.5
    assert "The argument senario is ignored. Did you mean scenario?" in notes
    for bad in ({"gui": "maybe"}, {"speed": "-1"}, {"set": "a='b"}):
        with pytest.raises(InputError, match=f"^{next(iter(bad))}: "):
            launching.job_from(bad, notes.append)


def test_a_launch_closes_the_folder_of_a_dead_recorder_and_fails(tmp_path):
    job = Job(out=str(tmp_path / "run"))
    open_run(job).close()
    exits = launching.Exits(job, 2)
    exits.note("recorder", -9, asked=False)
    with pytest.raises(RuntimeError, match="recorder node was killed"):
        exits.note("executor", 3, asked=True)
    assert load_run(job.folder).outcome is Outcome.FAULT
