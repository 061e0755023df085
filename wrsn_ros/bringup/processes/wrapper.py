"""`python -m wrsn_ros.bringup.processes.wrapper {needed,window} PROGRAM...` ties it to the stack.

Gazebo and RViz then end with the nodes, even if whatever started them is killed. The end of a
needed program ends the mission; a window may be closed.
"""

import ctypes
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.model.errors import ExitStatus

# The executor needs the simulator's clock to see the robot come to rest.
_LINGER_S = 3.0
_PATIENCE_S = 5.0
_PR_SET_PDEATHSIG = 1


def main(role: str, *command: str) -> int:
    request, needed = EndRequest(), role == "needed"
    program = subprocess.Popen(command, start_new_session=True, preexec_fn=_die_with_parent)
    try:
        while request.reason is None:
            if program.poll() is not None and needed:
                return ExitStatus.FAULT
            time.sleep(0.1)
        _wait(program, _LINGER_S if needed else 0.0)
        return ExitStatus.DONE
    finally:
        for how in (signal.SIGINT, signal.SIGKILL):
            with suppress(ProcessLookupError):
                os.killpg(program.pid, how)
            _wait(program, _PATIENCE_S)


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def _wait(program: subprocess.Popen[bytes], timeout_s: float) -> None:
    with suppress(subprocess.TimeoutExpired):
        program.wait(timeout_s)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
