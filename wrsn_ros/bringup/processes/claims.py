"""Names that one process of this machine holds at a time. The kernel frees them when it ends."""

import errno
import hashlib
import os
import random
import socket

from wrsn_ros.bringup.job import Job
from wrsn_ros.model.errors import InputError

# The domains whose ports stay clear of Linux's ephemeral range, without everyone's default.
_DOMAINS = range(1, 102)
_held: list[socket.socket] = []


def claim_domain() -> int:
    """A ROS domain that no other simulation on this machine holds."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    return next((domain for domain in domains if _claim(f"domain {domain}")), domains[0])


def claim_robot(job: Job, domain: str) -> None:
    """Raises InputError if a mission on this machine has the robot's topics or its devices."""
    namespace = "/" + job.namespace.strip("/")
    number = int(domain) if domain.isdecimal() else 0
    for half in ("robot", "station"):
        if job.half in ("both", half) and not _claim(_short(f"{half} {number} {namespace}")):
            raise refusal(namespace, number, "it was started on this machine")
    claim_devices(job)


def claim_devices(job: Job) -> None:
    rig, devices = job.loaded_rig, set()
    for part in (rig.charger, rig.rotator, *rig.harvest):
        half = "station" if rig.host_of(part) == "telemetry" else "robot"
        if part.real and job.half in ("both", half) and (device := part.device(rig)):
            devices.add(os.path.realpath(device) if os.path.exists(device) else device)
    for device in sorted(devices):
        if not _claim(_short(f"device {device}")):
            raise InputError(f"{device}: another mission on this machine is using it")


def refusal(namespace: str, domain: int, where: str) -> InputError:
    return InputError(
        f"this robot already has a mission (ROS domain {domain}, namespace {namespace}): {where}. "
        "End that one first; another robot needs another namespace or ROS_DOMAIN_ID"
    )


def _short(name: str) -> str:
    return hashlib.sha256(os.fsencode(name)).hexdigest()


def _claim(name: str) -> bool:
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0wrsn_ros {name}")
    except OSError as error:
        claim.close()
        return error.errno != errno.EADDRINUSE  # Only Linux has such names.
    _held.append(claim)
    return True


def _let_go() -> None:
    while _held:
        _held.pop().close()


# A forked worker that outlived a killed mission would otherwise keep its claims.
os.register_at_fork(after_in_child=_let_go)
