"""What the guard asks of a device that switches a transmitter's power, and what it tells of it.

The guard process imports this, so it and the devices' modules stay free of heavy imports.
"""

from importlib import import_module
from typing import Any, NamedTuple, Protocol

from wrsn_ros.model.errors import HardwareFault

# A lease and one unanswered query together stay under 2 s.
LONGEST_LEASE_S = 1.2
REPLY_S = 0.7
_DEVICES = {"scpi": "supply:Supply", "relay": "relay:Relay"}


class Unfit(HardwareFault):
    """The device answers, but wrongly, so asking again is no use."""


class Draw(NamedTuple):
    """`lack` says why the transmitter cannot be taken to have power."""

    lack: str = ""
    supply_a: float | None = None


class Switch(Protocol):
    """Every call may block for REPLY_S, `connect` for longer. Trouble raises HardwareFault."""

    name: str

    def connect(self) -> str:
        """Switch off, and say what was found."""

    def set(self, on: bool) -> None: ...

    def is_off(self) -> bool: ...

    def draw(self) -> Draw: ...

    def close(self) -> None: ...


class Report(NamedTuple):
    """All that the guard knows, so any report may be lost. Times are on the monotonic clock."""

    lease: int = 0  # the number of the latest lease that it has acted on
    may_be_on: bool = False
    on: bool = False
    start_s: float | None = None
    end_s: float | None = None
    supply_a: float | None = None
    found: str = ""
    trouble: str = ""
    unfit: bool = False


def switch_for(keys: dict[str, Any]) -> Switch:
    """The device that a rig's block describes, not yet connected."""
    module, _, name = _DEVICES[keys["driver"]].partition(":")
    return getattr(import_module(f"wrsn_ros.drivers.switches.{module}"), name)(keys)
