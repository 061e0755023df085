"""Keeps a real robot's nodes off Fast DDS's shared memory.

Its queues have locks that the processes share, so a node that freezes can block the others.
"""

import os
from pathlib import Path

_PROFILE = Path(__file__).with_name("fastdds.xml")


def environment() -> dict[str, str]:
    """Nothing, if the user has set up Fast DDS in their own way."""
    settings = {
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",
        "FASTRTPS_DEFAULT_PROFILES_FILE": str(_PROFILE),  # Jazzy
        "FASTDDS_DEFAULT_PROFILES_FILE": str(_PROFILE),  # Kilted and later
    }
    return {} if any(os.environ.get(name) for name in settings) else settings
