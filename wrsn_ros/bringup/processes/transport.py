"""How Fast DDS carries the nodes' messages."""

import os
import re
from pathlib import Path

_PROFILE = Path(__file__).with_name("fastdds.xml")
_LOOPBACK = re.compile(r"(\w+:)?\[?(127(\.\d+){3}|localhost|::1)\]?(:\d+)?")


def environment() -> dict[str, str]:
    """Keeps nodes that drive wheels off shared memory, unless the user has set up Fast DDS.

    Its queues have locks that the processes share, so a node that freezes can block the others.
    """
    settings = {
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(_PROFILE),  # Jazzy
        "FASTDDS_DEFAULT_PROFILES_FILE": str(_PROFILE),  # Kilted and later
    }
    return {} if any(os.environ.get(name) for name in settings) else settings


def without_distant_servers() -> dict[str, str]:
    """For a simulation: a discovery server would join it to real robots, whatever its range."""
    servers = filter(None, os.environ.get("ROS_DISCOVERY_SERVER", "").split(";"))
    local = all(_LOOPBACK.fullmatch(server.strip()) for server in servers)
    return {} if local and os.environ.get("ROS_DOMAIN_ID") else {"ROS_DISCOVERY_SERVER": ""}
