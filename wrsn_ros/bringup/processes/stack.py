"""The one description of the node processes, for `wrsn mission` and the launch file alike."""

import json
import os
import signal
import sys
from dataclasses import dataclass
from pathlib import Path

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes import clock, external, transport
from wrsn_ros.bringup.processes.claims import claim_domain, claim_robot
from wrsn_ros.bringup.processes.signals import PARENT_VARIABLE
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.watchdog import STATION
from wrsn_ros.model.errors import ExitStatus, InputError


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]


@dataclass(frozen=True)
class RosOptions:
    """`use_sim_time` is for a rig that takes someone else's simulator for a real robot."""

    remaps: tuple[str, ...] = ()
    log_level: str = ""
    use_sim_time: bool = False


def check_simulated_time(rig: Rig) -> None:
    """A simulator can stop its clock, and with it the lease that switches RF off."""
    for driver in rig.drivers:
        if driver.real and not driver.needs_ros:
            raise InputError(
                f"use_sim_time: the {driver.driver} driver runs a real device, on real time only"
            )


def node_names(job: Job) -> list[str]:
    """The nodes of the whole stack that this rig needs."""
    rig = job.loaded_rig
    if job.several_robots:
        return _fleet_node_names(job)
    hosts = {rig.host_of(settings) for settings in (rig.charger, rig.rotator, *rig.harvest)}
    names = ["planner", "executor", *sorted(hosts), "recorder"]
    if rig.simulator or any(part.driver == "sim" for part in (rig.base, *rig.harvest)):
        names.append("sim")
    return names


def _fleet_node_names(job: Job) -> list[str]:
    """Those of this machine. What is simulated, but for Gazebo, runs in the executor's process."""
    rig = job.loaded_rig
    if job.half == "robot":
        hosts = {rig.host_of(settings) for settings in (rig.charger, rig.rotator) if rig.real}
        return ["executor", *sorted(hosts)]
    listening = any(s.driver != "sim" and rig.host_of(s) == "telemetry" for s in rig.harvest)
    optional = ["telemetry"] * listening + ["sim"] * bool(rig.simulator)
    return ["planner", "executor", "recorder", *optional]


def _program(job: Job, node: str) -> str:
    if node == "executor" and job.several_robots:
        return "onboard" if job.half == "robot" else "fleet"
    return node


def processes(job: Job, ros: RosOptions | None = None) -> list[Process]:
    """The nodes and other programs to start on this machine."""
    parameters = external.paced(job).model_dump(mode="json", exclude_defaults=True)
    ros, real = ros or RosOptions(), job.loaded_rig.real
    parameters["use_sim_time"] = ros.use_sim_time or not real
    # A relative clock topic lets two simulated robots share a network.
    remaps = [f"__ns:=/{job.namespace.strip('/')}", *ros.remaps, *["/clock:=clock"] * (not real)]
    arguments = ["--ros-args", *(word for rule in remaps for word in ("-r", rule))]
    arguments += ["--log-level", ros.log_level] if ros.log_level else []
    others = external.commands(job, arguments)
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    node_command = [sys.executable, "-m", "wrsn_ros.nodes.main"]
    return [
        Process(external.process_name(job, name), [*node_command, _program(job, name), *arguments])
        for name in node_names(job)
        if job.several_robots or job.half in ("both", "station" if name in STATION else "robot")
    ] + [Process(name, command) for name, command in others.items()]


def environment(job: Job) -> dict[str, str]:
    """What to add to the nodes' environment. A simulation must not reach a real robot."""
    added = {PARENT_VARIABLE: str(os.getpid()), "PYTHONUNBUFFERED": "1", **clock.environment()}
    if Path.cwd() != Path(__file__).resolve().parents[3]:
        added["PYTHONSAFEPATH"] = "1"  # or a user's folder or script could shadow a module
    if job.loaded_rig.real or job.loaded_rig.simulator:
        added |= transport.environment()
    if not job.loaded_rig.real and job.half == "both":
        added["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        added["ROS_STATIC_PEERS"] = ""
        added |= transport.without_distant_servers()
        added["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID") or str(claim_domain())
    return added | external.environment(job)


def claim(job: Job, added: dict[str, str]) -> list[str]:
    """Raises InputError if this machine already runs a mission for the job's robot."""
    return claim_robot(job, (os.environ | added).get("ROS_DOMAIN_ID", ""))


def failure(name: str, status: int | None) -> str:
    """What went wrong, if a process should not have ended so. Bad input speaks for itself."""
    if status is None or status == ExitStatus.BAD_INPUT:
        return ""
    if status < 0:
        return f"the {name} node was killed by {signal.Signals(-status).name}"
    return "" if name in ("executor", "recorder") else f"the {name} node ended unexpectedly"


def joining_hint(added: dict[str, str]) -> str | None:
    if "ROS_DOMAIN_ID" not in added:
        return None
    settings = [f"{key}={added[key]}" for key in ("ROS_DOMAIN_ID", "GZ_PARTITION") if key in added]
    return f"Simulating on this machine only, with {' '.join(settings)}."
