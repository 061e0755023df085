"""Names that one process of this machine holds at a time. The kernel frees them when it ends."""

import errno
import hashlib
import os
import random
import socket
from collections.abc import Iterable

from wrsn_ros.bringup.job import Job
from wrsn_ros.model.errors import InputError

# The domains whose ports stay clear of Linux's ephemeral range, without everyone's default.
_DOMAINS = range(1, 102)
_held: dict[str, socket.socket] = {}


def claim_domain() -> int:
    """A ROS domain that no other simulation on this machine holds."""
    domains = random.SystemRandom().sample(_DOMAINS, len(_DOMAINS))
    return next((domain for domain in domains if _claim(f"domain {domain}")), domains[0])


def claim_robot(job: Job, domain: str) -> list[str]:
    """Raises InputError if a mission on this machine has the robot's topics or its devices."""
    namespace, number = "/" + job.namespace.strip("/"), int(domain) if domain.isdecimal() else 0
    refused = refusal(namespace, number, "it was started on this machine")
    halves = [half for half in ("robot", "station") if job.half in ("both", half)]
    return _claim_all({f"{half} {number} {namespace}": refused for half in halves} | _devices(job))


def claim_devices(job: Job) -> None:
    _claim_all(_devices(job))


def _devices(job: Job) -> dict[str, InputError]:
    rig, found = job.loaded_rig, {}
    for part in (rig.charger, rig.rotator, *rig.harvest):
        half = "station" if rig.host_of(part) == "telemetry" else "robot"
        if part.real and job.half in ("both", half) and (device := part.device(rig)):
            name = os.path.realpath(device) if os.path.exists(device) else device
            found[f"device {name}"] = InputError(f"{device}: another mission is using it")
    return found


def _claim_all(wanted: dict[str, InputError]) -> list[str]:
    held: list[str] = []
    for name, refused in wanted.items():
        short = hashlib.sha256(os.fsencode(name)).hexdigest()
        if not _claim(short):
            release(held)
            raise refused
        held.append(short)
    return held


def release(names: Iterable[str]) -> None:
    for name in _held.keys() & names:
        _held.pop(name).close()


def refusal(namespace: str, domain: int, where: str) -> InputError:
    return InputError(
        f"this robot already has a mission (ROS domain {domain}, namespace {namespace}): {where}. "
        "End that one first; another robot needs another namespace or ROS_DOMAIN_ID"
    )


def _claim(name: str) -> bool:
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0wrsn_ros {name}")
    except OSError as error:
        claim.close()
        return error.errno != errno.EADDRINUSE  # Only Linux has such names.
    _held[name] = claim
    return True


# A forked worker that outlived a killed mission would otherwise keep its claims.
os.register_at_fork(after_in_child=lambda: release(_held))
