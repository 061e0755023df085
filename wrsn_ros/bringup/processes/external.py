"""The programs that run beside our nodes: Gazebo, its bridge to ROS, and RViz."""

import atexit
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from wrsn_ros.bringup.job import Job
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.gazebo.bindings import MODULES, missing_bindings
from wrsn_ros.gazebo.robot import RobotModel
from wrsn_ros.gazebo.robot_sdf import topic
from wrsn_ros.gazebo.urdf import robot_urdf
from wrsn_ros.gazebo.world import world_sdf
from wrsn_ros.inputs.builtin import config_dir
from wrsn_ros.mission.fleet.docks import docks_of
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import robot_topic
from wrsn_ros.model.geometry import Pose
from wrsn_ros.records.reader import load_run

_FORTRESS = 6
_BRIDGE = ("ros_gz_bridge", "parameter_bridge")
_RVIZ = ("rviz2", "rviz2")
_STATE_PUBLISHER = ("robot_state_publisher", "robot_state_publisher")
_OWN_TF = ["-r", "/tf:=tf", "-r", "/tf_static:=tf_static"]
Commands = dict[str, list[str]]


class _Gazebo(NamedTuple):
    command: list[str]
    major_version: int


def check(job: Job, notify: Callable[[str], None]) -> None:
    """Raise InputError, saying what to install, if the job needs a program that is missing."""
    if _simulates(job):
        if not job.loaded_rig.lockstep:
            _check_bridge()
        if job.gui and not has_window(job):
            lacking = "no `gz sim` on the PATH" if _has_display() else "no display"
            notify(f"There is {lacking}, so Gazebo runs without its window.")
    if job.rviz:
        missing = [program[0] for program in (_RVIZ, _STATE_PUBLISHER) if not _executable(*program)]
        _require(missing, "RViz", "rviz2 robot-state-publisher", "The mission runs without")


def _check_bridge() -> None:
    missing = [] if _gazebo() else ["Gazebo (`gz sim`)"]
    missing += [] if _executable(*_BRIDGE) else [_BRIDGE[0]]
    if (lacking := missing_bindings()) and lacking != MODULES and missing:
        raise InputError(
            f"the Gazebo in {sys.prefix} is not Jetty with its Python bindings: it lacks "
            f"{', '.join(lacking)}. `make gazebo` sets up one that works."
        )
    _require(missing, "this rig", "ros-gz", "With no ROS, `make gazebo` sets Gazebo up")


def _require(missing: list[str], user: str, packages: str, otherwise: str) -> None:
    if missing:
        distribution = os.environ.get("ROS_DISTRO") or "jazzy"
        names = " ".join(f"ros-{distribution}-{package}" for package in packages.split())
        raise InputError(
            f"{user} needs {' and '.join(missing)}, not found here. Install with "
            f"`sudo apt install {names}`, then `source /opt/ros/{distribution}/setup.bash`. "
            f"{otherwise}."
        )


def paced(job: Job) -> Job:
    """With Gazebo's window open, a mission runs in real time unless it is given a speed."""
    return job.changed(speed=1.0) if job.speed is None and has_window(job) else job


def has_window(job: Job) -> bool:
    return job.loaded_rig.simulator is not None and job.gui and _has_display() and bool(_gazebo())


def has_lidar(job: Job) -> bool:
    """Rendering is slow, so the robot has a lidar only where something asks for one."""
    base = job.loaded_rig.base
    if "scan_topic" in base.model_fields_set:
        return bool(getattr(base, "scan_topic", None))
    return bool(job.loaded_scenario.sim.obstacles)


def scan_topic(rig: Rig) -> str:
    return getattr(rig.base, "scan_topic", None) or "scan"


def process_name(job: Job, node: str) -> str:
    """Users know the sim node as Gazebo when the server runs inside it."""
    return "gazebo" if node == "sim" and _simulates(job) and job.loaded_rig.lockstep else node


def commands(job: Job, ros_arguments: list[str]) -> Commands:
    """By process name. The files that they read last as long as this process."""
    found: Commands = {}
    if _simulates(job):
        found |= _simulation(job, ros_arguments)
    if job.rviz:
        found |= _viewer(job, ros_arguments)
    return found


def environment(job: Job) -> dict[str, str]:
    """Keeps Gazebo's own traffic on this machine, and apart from any other simulation."""
    if not _simulates(job):
        return {}
    partition = os.environ.get("GZ_PARTITION") or f"wrsn{os.getpid()}"
    settings = {"IP": "127.0.0.1", "PARTITION": partition}
    added = {f"{name}_{key}": value for name in ("GZ", "IGN") for key, value in settings.items()}
    # What conda's activation would set for the renderer.
    if (ogre := Path(sys.prefix, "lib", "OGRE-Next")).is_dir():
        added["OGRE2_RESOURCE_PATH"] = str(ogre)
    return added


def bridge_topics(rig: Rig, robots: int = 1) -> list[dict[str, str]]:
    """The bridge file, with the topics and types that the rig's drivers use."""
    entries = _read_config("gazebo/bridge.yaml")
    topics = {entry["gz_topic_name"]: entry for entry in entries}
    for name, driver, topic_key, package in (
        ("/wrsn/cmd_vel", rig.base, "cmd_vel_topic", "geometry_msgs"),
        ("/wrsn/odom", rig.base, "odom_topic", None),
        ("/wrsn/rotator_command", rig.rotator, "command_topic", None),
        ("/wrsn/joint_states", rig.rotator, "state_topic", None),
    ):
        entry = topics[name]
        entry["ros_topic_name"] = getattr(driver, topic_key, entry["ros_topic_name"])
        if package is not None and (message := getattr(driver, "message", None)):
            entry["ros_type_name"] = f"{package}/msg/{message}"
    topics["/wrsn/scan"]["ros_topic_name"] = scan_topic(rig)
    if robots == 1:
        return entries
    return [topics.pop("/clock")] + [
        entry
        | {
            "ros_topic_name": robot_topic(robot, entry["ros_topic_name"]),
            "gz_topic_name": topic(robot, name.removeprefix("/wrsn/")),
        }
        for robot in range(robots)
        for name, entry in topics.items()
    ]


def _simulates(job: Job) -> bool:
    return job.loaded_rig.simulator == "gazebo" and job.half != "station"


def _simulation(job: Job, ros_arguments: list[str]) -> Commands:
    """In lockstep, the sim node is server and bridge in one."""
    found = {} if job.loaded_rig.lockstep else _server_and_bridge(job, ros_arguments)
    if has_window(job) and (gazebo := _gazebo()):
        found["gazebo_gui"] = _wrapped("window", *gazebo.command, "-g")
    return found


def _server_and_bridge(job: Job, ros_arguments: list[str]) -> Commands:
    gazebo, lidar = _gazebo(), has_lidar(job)
    assert gazebo is not None
    world = world_sdf(
        job.loaded_scenario,
        *start_poses(job),
        fortress=gazebo.major_version == _FORTRESS,
        speed=job.speed or 1.0,
        lidar=lidar,
    )
    options = ["--headless-rendering"] if lidar and not _has_display() else []
    server = [*gazebo.command, *options, "-s", "-r", _saved("world.sdf", world)]
    topics = bridge_topics(job.loaded_rig, job.loaded_scenario.robot.count)
    bridge = {"config_file": _saved("bridge.yaml", topics)}
    return {
        "gazebo": _wrapped("needed", *server),
        "bridge": _wrapped("needed", *_node(_BRIDGE, ros_arguments, bridge)),
    }


def start_poses(job: Job) -> list[Pose]:
    """Where the executor takes each robot to be: at its dock, or where a resumed run left it."""
    docks = docks_of(job.loaded_scenario, job.loaded_rig)
    if job.resume and (run := load_run(job.folder)).plan is not None:
        left = {robot: point.pose for robot, point in run.last_points.items()}
        return [left.get(robot, Pose(*dock)) for robot, dock in enumerate(docks)]
    yaw_rad = math.radians(getattr(job.loaded_rig.base, "start_yaw_deg", 0.0))
    return [Pose(*dock, yaw_rad) for dock in docks]


def _viewer(job: Job, ros_arguments: list[str]) -> Commands:
    scenario, clock = job.loaded_scenario, {"use_sim_time": not job.loaded_rig.real}
    points = np.vstack([scenario.sensors.xy, scenario.robot.home])
    x, y = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
    layout = _read_config("rviz/mission.rviz")
    layout["Visualization Manager"]["Views"]["Current"] |= {
        "Focal Point": {"X": x, "Y": y, "Z": 0},
        "Distance": 3.0 + 1.5 * float(np.ptp(points, axis=0).max()),
    }
    arguments = [*ros_arguments, *_OWN_TF]
    rviz = _node(_RVIZ, ["-d", _saved("mission.rviz", layout), *arguments], clock)
    # A real robot has a state publisher of its own, under the usual names.
    arguments += ["-r", "robot_state_publisher:__node:=wrsn_state_publisher"]
    for name in ("joint_states", "robot_description"):
        arguments += ["-r", f"{name}:=mission/{name}"]
    description = {"robot_description": robot_urdf(RobotModel.of(scenario))}
    state_publisher = _node(_STATE_PUBLISHER, arguments, clock | description)
    return {
        "rviz": _wrapped("window", *rviz),
        "state_publisher": _wrapped("window", *state_publisher),
    }


def _node(program: tuple[str, str], arguments: list[str], parameters: dict[str, Any]) -> list[str]:
    file = _saved(f"{program[0]}.yaml", {"/**": {"ros__parameters": parameters}})
    return [str(_executable(*program)), *arguments, "--params-file", file]


def _wrapped(role: str, *command: str) -> list[str]:
    return [sys.executable, "-m", "wrsn_ros.bringup.processes.wrapper", role, *command]


def _read_config(name: str) -> Any:
    return yaml.safe_load((config_dir() / name).read_text(encoding="utf-8"))


def _saved(name: str, content: Any) -> str:
    folder = tempfile.mkdtemp(prefix="wrsn-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    text = content if isinstance(content, str) else yaml.safe_dump(content, sort_keys=False)
    Path(folder, name).write_text(text, encoding="utf-8")
    return str(Path(folder, name))


def _has_display() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


def _executable(package: str, name: str) -> str | None:
    """Where `ros2 run` would find it."""
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    folders = [os.path.join(prefix, "lib", package) for prefix in prefixes]
    return shutil.which(name, path=os.pathsep.join(folders))


@cache
def _gazebo() -> _Gazebo | None:
    """Gazebo Classic and the bare command-line tools also install a `gz`, with no simulator."""
    for command in (["gz", "sim"], ["ign", "gazebo"]):
        with suppress(OSError, subprocess.SubprocessError):
            answer = subprocess.check_output(
                [*command, "--versions"], stderr=subprocess.DEVNULL, text=True, timeout=30
            )
            if (newest := re.match(r"(\d+)\.\d+", answer)) and int(newest[1]) >= _FORTRESS:
                return _Gazebo(command, int(newest[1]))
    return None
