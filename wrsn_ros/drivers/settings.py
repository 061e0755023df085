"""A rig: the settings of the driver that runs each device, and the safety limits."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import yaml
from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat

from wrsn_ros.drivers.bag_topics import BagTopics
from wrsn_ros.drivers.protocols import Bus
from wrsn_ros.gazebo.bindings import missing_bindings
from wrsn_ros.model.frames import compose
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.settings import Settings

_REAL_MAX_DWELL_S = 600.0
_TOPIC_NAME = re.compile(r"^(~?/)?[A-Za-z_][A-Za-z0-9_]*(/[A-Za-z_][A-Za-z0-9_]*)*$")


def _topic_name(name: str) -> str:
    if not _TOPIC_NAME.fullmatch(name):
        raise ValueError(f"{name!r} is no topic name: use letters, digits, _ and /")
    return name


Topic = Annotated[str, AfterValidator(_topic_name)]


@dataclass
class Context:
    """What the drivers of one process are built from. `shared` holds their common connections."""

    rig: "Rig"
    scenario: Scenario
    bus: Bus | None = None
    shared: dict[str, Any] = field(default_factory=dict)


class DriverSettings(Settings):
    """A driver is a subclass with its own keys, and a line in the registry."""

    real: ClassVar[bool] = True
    needs_ros: ClassVar[bool] = False

    driver: str

    @classmethod
    def with_files_read(cls, block: dict[str, Any], folder: Path) -> dict[str, Any]:
        """The block with contents in place of file names, so that a run's copy stands alone."""
        return block

    def build(self, context: Context) -> Any:
        """Connect, and return an object that keeps this kind of device's protocol."""
        raise NotImplementedError

    def device(self, rig: "Rig") -> str | None:
        """Names the connection. Drivers that name the same one run in the same process."""
        return None

    def check(self, rig: "Rig", scenario: Scenario) -> None:
        """Raise ValueError if this block does not fit the rest of the rig, or the scenario."""


class BaseSettings(DriverSettings):
    """`tolerance_m` and `tolerance_deg` are how near to its goal the base stops."""

    tolerance_m: float
    tolerance_deg: float

    def brake(self, context: Context) -> Callable[[], None]:
        """A way for a second process to stop the base when the executor cannot."""
        raise NotImplementedError


class Safety(Settings):
    max_dwell_s: float | None = Field(default=None, ge=0.5)
    rest_s: NonNegativeFloat = 2.0
    recover_s: PositiveFloat = 8.0
    startup_s: PositiveFloat = 30.0
    # The robot's own std_msgs/Bool topics. Ours are obeyed as well.
    emergency_stop_topic: Topic | None = None
    person_topic: Topic | None = None

    @property
    def emergency_stop_topics(self) -> tuple[str, ...]:
        return tuple({"emergency_stop", self.emergency_stop_topic or "emergency_stop"})

    @property
    def person_topics(self) -> tuple[str, ...]:
        return tuple({"person_nearby", self.person_topic or "person_nearby"})


class Antenna(Settings):
    """Where the antenna, or its rotator's axis, is: ahead of the base's centre and to its left."""

    x_m: float = Field(default=0.0, ge=-2, le=2)
    y_m: float = Field(default=0.0, ge=-2, le=2)

    def beam(self, base: Pose, rotator_rad: float) -> Pose:
        return compose(base, Pose(self.x_m, self.y_m, rotator_rad))


class Link(Settings):
    """What the robot does while it cannot hear the recorder on the other machine."""

    on_loss: Literal["hold", "continue"] = "hold"
    timeout_s: float = Field(default=1.5, ge=1)


@dataclass(frozen=True)
class Rig:
    base: BaseSettings
    rotator: DriverSettings
    charger: DriverSettings
    harvest: tuple[DriverSettings, ...]
    simulator: str | None
    safety: Safety
    link: Link
    antenna: Antenna = field(default_factory=Antenna)
    bag: BagTopics = field(default_factory=BagTopics)

    @property
    def drivers(self) -> tuple[DriverSettings, ...]:
        return (self.base, self.rotator, self.charger, *self.harvest)

    @property
    def real(self) -> bool:
        """Whether any driver reaches hardware. In Gazebo, the ROS drivers reach only Gazebo."""
        return any(d.real and not (self.simulator and d.needs_ros) for d in self.drivers)

    @property
    def lockstep(self) -> bool:
        """Whether time is ours to step, as fast as the work allows."""
        if self.simulator is None:
            return not self.real
        # Nav2 would not wait for a stepped clock, so there Gazebo runs freely behind its bridge.
        return not self.real and self.base.driver == "cmd_vel" and not missing_bindings()

    @property
    def max_dwell_s(self) -> float:
        return self.safety.max_dwell_s or (_REAL_MAX_DWELL_S if self.charger.real else float("inf"))

    def host_of(self, settings: DriverSettings) -> str:
        """The node that runs a driver: its own, unless it shares a connection."""
        device = settings.device(self)
        for node, owner in (("charger", self.charger), ("rotator", self.rotator)):
            if settings is owner or (device is not None and device == owner.device(self)):
                return node
        return "telemetry"

    def to_yaml(self) -> str:
        def block(settings: Settings) -> dict[str, Any]:
            return settings.model_dump(mode="json", exclude_unset=True)

        blocks = {
            "base": block(self.base),
            "rotator": block(self.rotator),
            "charger": block(self.charger),
            "harvest": [block(source) for source in self.harvest],
            "simulator": self.simulator,
            "safety": self.safety.model_dump(exclude_none=True),
            "link": self.link.model_dump(),
            "antenna": self.antenna.model_dump(),
            "bag": self.bag.model_dump(mode="json"),
        }
        return yaml.safe_dump(blocks, sort_keys=False, allow_unicode=True)
