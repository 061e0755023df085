"""Whether this Python has the bindings with which Gazebo's server is stepped."""

from functools import cache
from importlib.util import find_spec

# Jetty's names. Earlier releases put their version in them, as in `gz.sim8`.
MODULES = ("gz.msgs", "gz.transport", "gz.sim")


@cache
def missing_bindings() -> tuple[str, ...]:
    if find_spec("gz") is None:
        return MODULES
    return tuple(name for name in MODULES if find_spec(name) is None)
