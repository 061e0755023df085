"""What a fleet's station and a robot say to each other.

Each message is a whole state, sent again and again, so any may be lost. Times are on the robot's
clock. This guards against accidents, and is no authentication.
"""

import json
import math
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

from wrsn_ros.drivers.protocols import BaseState, ChargerState, Finding, Progress, RotatorState
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.briefing import fingerprint
from wrsn_ros.mission.status import Status
from wrsn_ros.model.geometry import Point, Pose
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.scenario import Scenario

Setup = dict[str, str]


@dataclass
class Orders:
    """After `lapse_s` the robot is to stand dark. On a stepped clock it goes on to `next_s`."""

    signature: str = ""
    setup: Setup = field(default_factory=dict)
    number: int = 0
    time_s: float = 0.0
    next_s: float = 0.0
    lapse_s: float = -math.inf
    news_heard: int = 0
    start: Pose | None = None
    resumed: bool = False
    goal_number: int = 0
    points: tuple[Point, ...] | None = None  # None is not to drive
    yaw_rad: float | None = None
    halt: bool = False
    angle_rad: float | None = None
    radiate_until_s: float = -math.inf
    status: Status = field(default_factory=Status)


@dataclass(frozen=True)
class News:
    """What must come exactly once. It is repeated until the station has heard it."""

    number: int
    findings: tuple[Finding, ...] = ()
    readings: tuple[Reading, ...] = ()


@dataclass(frozen=True)
class Report:
    """The states were read after the orders numbered `obeyed`, from this `station`, were."""

    signature: str
    setup: Setup
    station: str
    obeyed: int
    time_s: float
    base: BaseState
    rotator: RotatorState
    charger: ChargerState
    holds: tuple[str, ...] = ()
    news: tuple[News, ...] = ()
    goal_number: int = 0
    progress: Progress = Progress.UNDER_WAY
    tolerance_m: float = 0.0
    obstructed: bool = False
    arrival_yaw_rad: float | None = None
    blocked_by: tuple[Point, ...] | None = None


Message = TypeVar("Message", Orders, Report)


def setup_of(scenario: Scenario, rig: Rig) -> Setup:
    """What both ends have to agree on, under the words for their not doing so."""
    return {
        "were given different scenarios": fingerprint(scenario),
        "have one simulated rig and one real": str(rig.lockstep),
        "have rigs with different `antenna` blocks": repr(rig.antenna),
    }


def disagreement(ours: Setup, theirs: Setup) -> str:
    differing = [words for words, value in ours.items() if theirs.get(words) != value]
    return f"the station and the robot {differing[0]}" if differing else ""


def encode(message: Orders | Report) -> str:
    return json.dumps(message, default=_plain, separators=(",", ":"))


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: getattr(value, each.name) for each in fields(value)}
    return value.value if isinstance(value, Progress) else value.tolist()


def decode(kind: type[Message], text: str) -> Message | None:
    """None if it is no such message."""
    try:
        return _adapter(kind).validate_python(json.loads(text))  # type: ignore[arg-type]
    except (ValueError, RecursionError):
        return None


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
