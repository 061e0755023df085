"""The one description of the node processes, for `wrsn mission` and the launch file alike."""

import json
import os
import random
import signal
import socket
import sys
from dataclasses import dataclass
from pathlib import Path

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes import clock, external, transport
from wrsn_ros.bringup.processes.signals import PARENT_VARIABLE
from wrsn_ros.mission.watchdog import STATION
from wrsn_ros.model.errors import ExitStatus

# The domains whose ports stay clear of Linux's ephemeral range, without everyone's default.
_DOMAINS = range(1, 102)
_claimed_domains: list[socket.socket] = []


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]


def node_names(job: Job) -> list[str]:
    """The nodes of the whole stack that this rig needs."""
    rig = job.loaded_rig
    hosts = {rig.host_of(settings) for settings in (rig.charger, rig.rotator, *rig.harvest)}
    names = ["planner", "executor", *sorted(hosts), "recorder"]
    if rig.simulator or any(part.driver == "sim" for part in (rig.base, *rig.harvest)):
        names.append("sim")
    return names


def processes(job: Job) -> list[Process]:
    """The nodes and other programs to start on this machine."""
    parameters = external.paced(job).model_dump(mode="json", exclude_defaults=True)
    parameters["use_sim_time"] = not job.loaded_rig.real
    # A relative clock topic lets two simulated robots share a network.
    arguments = ["--ros-args", "-r", f"__ns:=/{job.namespace.strip('/')}", "-r", "/clock:=clock"]
    others = external.commands(job, arguments)
    for name, value in parameters.items():
        arguments += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    node_command = [sys.executable, "-m", "wrsn_ros.nodes.main"]
    return [
        Process(external.process_name(job, name), [*node_command, name, *arguments])
        for name in node_names(job)
        if job.half in ("both", "station" if name in STATION else "robot")
    ] + [Process(name, command) for name, command in others.items()]


def environment(job: Job) -> dict[str, str]:
    """What to add to the nodes' environment. A simulation must not reach a real robot."""
    added = {PARENT_VARIABLE: str(os.getpid()), "PYTHONUNBUFFERED": "1"}
    if Path.cwd() != Path(__file__).resolve().parents[3]:
        added["PYTHONSAFEPATH"] = "1"  # or a user's folder or script could shadow a module
    if job.loaded_rig.real:
        added |= transport.environment() | clock.environment()
    elif job.half == "both":
        added["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        added["ROS_STATIC_PEERS"] = ""
        added["ROS_DOMAIN_ID"] = os.environ.get("ROS_DOMAIN_ID") or str(claim_domain())
    return added | external.environment(job)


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


def claim_domain() -> int:
    """A ROS domain that no other simulation on this machine holds, until this process ends."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    for domain in domains:
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0wrsn_ros domain {domain}")
        except OSError:
            claim.close()
            continue
        _claimed_domains.append(claim)
        return domain
    return domains[0]
