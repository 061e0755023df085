import signal
import sys

import pytest
from hypothesis import HealthCheck, settings

# A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _domains_given_back():
    """There are only 101. The latest stay held, as their killed nodes linger in the graph."""
    yield
    if claims := sys.modules.get("wrsn_ros.bringup.processes.claims"):
        claims.release([name for name in claims._held if name.startswith("domain ")][:-12])
