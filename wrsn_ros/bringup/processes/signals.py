"""Turns signals into a request to end, so that no clean-up is ever cut short."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Any

from wrsn_ros.model.observations import Outcome

# The supervisor sends SIGUSR1 when another process of the stack has failed.
ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)
PARENT_VARIABLE = "WRSN_PARENT_PID"
# Launch calls any status but 0 a death. This lists those that a node is to give as 0.
QUIET_VARIABLE = "WRSN_QUIET_STATUSES"


class EndRequest:
    def __init__(self) -> None:
        self._reason: tuple[Outcome, str] | None = None
        self.signal: signal.Signals | None = None  # the first one heard
        self._parent = os.environ.pop(PARENT_VARIABLE, None)
        previous = {number: signal.signal(number, self._hear) for number in ENDING_SIGNALS}
        signal.pthread_sigmask(signal.SIG_UNBLOCK, ENDING_SIGNALS)
        if previous[signal.SIGHUP] is signal.SIG_IGN:  # under nohup
            signal.signal(signal.SIGHUP, signal.SIG_IGN)

    def _hear(self, number: int, _frame: Any) -> None:
        self.signal = self.signal or signal.Signals(number)
        if number == signal.SIGUSR1:
            self.ask(Outcome.FAULT, "a node ended unexpectedly")
        else:
            self.ask(Outcome.INTERRUPTED, f"stopped by {signal.Signals(number).name}")

    @property
    def has_parent(self) -> bool:
        """Whether `wrsn` or the launch file started this process."""
        return self._parent is not None

    def ask(self, outcome: Outcome, message: str) -> None:
        self._reason = self._reason or (outcome, message)

    @property
    def reason(self) -> tuple[Outcome, str] | None:
        if self._parent is not None and str(os.getppid()) != self._parent:
            self.ask(Outcome.INTERRUPTED, "the process that started the nodes is gone")
        return self._reason

    @property
    def parent_is_stopped(self) -> bool:
        """Whether the process that started the nodes is suspended, and so deaf to Ctrl-C."""
        with suppress(OSError):
            if self._parent is not None:
                stat = Path(f"/proc/{self._parent}/stat").read_bytes()
                return stat.rpartition(b") ")[2].startswith(b"T")
        return False
