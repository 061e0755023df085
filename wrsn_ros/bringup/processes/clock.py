"""The time that a real robot's nodes share, which setting the host's clock does not disturb."""

import os
import time

_EPOCH_VARIABLE = "WRSN_CLOCK_EPOCH_S"
_LAUNCH_VARIABLE = "WRSN_LAUNCHED_S"
LAUNCHED_S = float(os.environ.get(_LAUNCH_VARIABLE) or time.time())
_EPOCH_S = float(os.environ.get(_EPOCH_VARIABLE) or time.time() - time.monotonic())


def steady_s() -> float:
    """The host's time when the stack was started, plus the time that has truly passed."""
    return _EPOCH_S + time.monotonic()


def environment() -> dict[str, str]:
    return {_EPOCH_VARIABLE: repr(_EPOCH_S), _LAUNCH_VARIABLE: repr(LAUNCHED_S)}
