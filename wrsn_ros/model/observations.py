"""What happens on a mission, as the executor sees it and the run folder keeps it.

Times are seconds on the mission's clock, which starts at 0 and carries on across resumes.
"""

from dataclasses import dataclass
from enum import Enum
from typing import Literal, NamedTuple

from wrsn_ros.model.errors import ExitStatus
from wrsn_ros.model.geometry import Pose

Source = Literal["measured", "estimated"]


@dataclass(frozen=True, slots=True)
class Reading:
    """One report from a sensor. None is a missing value.

    `power_w` is harvested DC power now. `energy_j` is a running counter of harvested energy,
    which starts again from 0 at `energy_wrap_j` or when the sensor restarts. `stored_j` is what
    the sensor holds now. `source` is `estimated` when a value came through an assumed curve.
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


@dataclass(frozen=True, slots=True)
class DwellRecord:
    """One unbroken time that the charger was on, at the measured pose.

    While it lasts, it is reported again under the same `index` with a later `end_s`.
    """

    index: int
    start_s: float
    end_s: float
    x: float
    y: float
    heading_rad: float | None


@dataclass(frozen=True, slots=True)
class Event:
    time_s: float
    kind: str
    detail: str = ""


@dataclass(frozen=True, slots=True)
class SensorAccount:
    """A sensor's line in the ledger.

    `predicted_j` is the uncorrected model's figure for the same dwells, and `gain` the learnt
    ratio of measured to predicted. `note` says why a sensor is unserved or unconfirmed.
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
