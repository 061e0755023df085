"""What happens on a mission, as the executor sees it and the run folder keeps it.

Times are seconds on the mission's clock, which starts at 0 and carries on across resumes.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.geometry import Pose

Source = Literal["measured", "estimated"]

# A reading's flags.
ABOVE_SCALE = "above-scale"  # `power_w` is a lower bound
BELOW_SCALE = "below-scale"  # too weak to measure
OFF_SCALE = "off-scale"  # too weak or too strong, and the device does not say which
REPEATED = "repeated"  # a value was left out, as it may not have been sampled anew
SHARED_ID = "shared-id"  # more than one device answers under this id


@dataclass(frozen=True, slots=True)
class Reading:
    """One report from a sensor. None is a missing value.

    `power_w` is harvested DC power now. `energy_j` is a running counter of harvested energy,
    which starts again from 0 at `energy_wrap_j` or when the sensor restarts. `stored_j` is what
    the sensor holds now. `source` is `estimated` when a value came through an assumed curve.
    `flag`, one of the above, says why a reading must not be taken at face value.
    """

    time_s: float
    sensor: str
    power_w: float | None = None
    energy_j: float | None = None
    energy_wrap_j: float | None = None
    stored_j: float | None = None
    voltage_v: float | None = None
    rssi_dbm: float | None = None
    sequence: int | None = None
    source: Source = "measured"
    flag: str = ""


@dataclass(frozen=True, slots=True)
class DwellRecord:
    """One unbroken time that the charger was on, at the measured pose.

    While it lasts, it is reported again under the same `index` with a later `end_s`. It is
    reported once more, as `discounted`, if the pose turns out to have been wrong.
    """

    index: int
    start_s: float
    end_s: float
    x: float
    y: float
    heading_rad: float | None
    discounted: bool = False
    robot: int = 0


@dataclass(frozen=True, slots=True)
class Event:
    time_s: float
    kind: str
    detail: str = ""


@dataclass(frozen=True, slots=True)
class SensorAccount:
    """A sensor's line in the ledger.

    `predicted_j` is the uncorrected model's figure for the same dwells, and `gain` the learnt
    ratio of measured to predicted. `note` says why a sensor is unserved or unconfirmed, or
    that `received_j` is only a bound.
    """

    id: str
    demand_j: float
    received_j: float
    source: Source
    served: bool
    predicted_j: float = 0.0
    gain: float = 1.0
    note: str = ""


class PathPoint(NamedTuple):
    time_s: float
    pose: Pose
    battery_j: float | None
    robot: int = 0


class EnergyPoint(NamedTuple):
    time_s: float
    sensor: str
    received_j: float


class Outcome(str, Enum):
    RUNNING = "running"  # what a killed run is left with
    COMPLETED = "completed"
    INCOMPLETE = "incomplete"
    LOW_BATTERY = "low-battery"
    ABORTED = "aborted"
    INTERRUPTED = "interrupted"
    EMERGENCY_STOP = "emergency-stop"
    FAULT = "fault"

    @property
    def exit_status(self) -> ExitStatus:
        if self is Outcome.COMPLETED:
            return ExitStatus.DONE
        if self is Outcome.INTERRUPTED:
            return ExitStatus.INTERRUPTED
        if self in (Outcome.INCOMPLETE, Outcome.LOW_BATTERY, Outcome.ABORTED):
            return ExitStatus.UNSERVED
        return ExitStatus.FAULT
