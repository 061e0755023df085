"""What the executor asks of each device.

Building a driver connects it, and may take a few seconds. After that no call blocks for long.
Times are seconds on the stack's clock. A device that may yet come back reports `ready=False`
with a `note`; one that will not raises HardwareFault. A real driver also has `describe()`, which
`wrsn doctor` calls once it is ready: it says what was found, or raises HardwareFault.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

from wrsn_ros.model.geometry import Point, Pose
from wrsn_ros.model.observations import Reading

# Short enough that RF is off within 2 s of any process dying.
LEASE_S = 1.5


@dataclass(frozen=True, slots=True)
class Finding:
    """Something that a base has found out about its pose. It goes into the run's events."""

    kind: str
    detail: str
    wrong_since_s: float | None = None  # the poses given since then were wrong


@dataclass(frozen=True, slots=True)
class BaseState:
    pose: Pose | None = None
    still: bool = True
    battery_fraction: float | None = None
    ready: bool = True
    note: str = ""
    failed: bool = False  # the trouble in `note` will not pass
    disputed: bool = False  # a mission that ends now cannot vouch for the poses of its dwells
    backing: bool = False  # it has stalled, and is backing away
    findings: tuple[Finding, ...] = ()  # since the last poll
    source: str = ""  # where the pose comes from


@dataclass(frozen=True, eq=False)
class Goal:
    """Corners to drive through, the last being the place to stop, and the way to face there."""

    points: tuple[Point, ...]
    yaw_rad: float | None = None


class Progress(Enum):
    UNDER_WAY = "under way"
    ARRIVED = "arrived"
    FAILED = "failed"


class Base(Protocol):
    # How long the last command may stand unchanged; lets a simulation take long steps.
    coast_s: float

    def anchor(self, pose: Pose) -> None:
        """The robot stands at this pose in the map. A base that knows better ignores it."""

    def poll(self, now_s: float) -> BaseState: ...

    def follow(self, now_s: float, goal: Goal) -> Progress:
        """Called at every step with the same goal, also after a `stop` on the way."""

    def stop(self, now_s: float) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class RotatorState:
    """Angles are anticlockwise from the way the base faces."""

    angle_rad: float = 0.0
    moving: bool = False
    min_rad: float = -math.inf
    max_rad: float = math.inf
    tolerance_rad: float = 1e-4
    ready: bool = True
    note: str = ""
    homing: bool = False  # finding its position, a search that the device itself bounds


class Rotator(Protocol):
    def aim(self, now_s: float, angle_rad: float) -> None:
        """Called at every step until arrival. The angle is within the reported limits."""

    def poll(self, now_s: float) -> RotatorState: ...

    def stop(self, now_s: float) -> None: ...

    def close(self) -> None: ...


@dataclass(frozen=True, slots=True)
class ChargerState:
    """`start_s` and `end_s` bound the latest unbroken time on, so far.

    `switching` is true while a command to switch off is unconfirmed.
    """

    on: bool = False
    start_s: float | None = None
    end_s: float | None = None
    switching: bool = False
    emergency_stop: bool = False
    eirp_w: float | None = None
    ready: bool = True
    note: str = ""
    gaps_s: float = 0.0  # within that time, how long RF was off between leases
    supply_a: float | None = None  # the current that the supply measures while on


class Charger(Protocol):
    def hold(self, now_s: float, until_s: float) -> None:
        """Radiate. Called at every step; the device itself must end RF by the last `until_s`."""

    def off(self, now_s: float) -> None:
        """May be called again and again."""

    def poll(self, now_s: float) -> ChargerState: ...

    def close(self) -> None:
        """Switch off and let go of the device."""


class HarvestSource(Protocol):
    def poll(self, now_s: float) -> list[Reading]:
        """The readings since the last call, under the scenario's ids."""

    def close(self) -> None: ...


class Bus(Protocol):
    """ROS, as far as a driver needs it. Subscriptions hear best-effort publishers too."""

    def publisher(self, message_type: Any, topic: str) -> Callable[[Any], None]: ...

    def subscribe(self, message_type: Any, topic: str, hear: Callable[[Any], None]) -> None: ...

    def subscribe_state(self, message_type: Any, topic: str, hear: Callable[[Any], None]) -> None:
        """Also hears the last message of a latched publisher."""

    def listener_types(self, topic: str) -> set[str]:
        """The message types with which other nodes subscribe to a topic."""

    def action_client(self, action_type: Any, name: str) -> Any: ...

    def service_client(self, service_type: Any, name: str) -> Any: ...

    def stamp(self) -> Any:
        """Now, as builtin_interfaces/Time."""
