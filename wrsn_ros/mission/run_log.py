"""Where the executor sends what happens: straight to a run folder, or over ROS to the recorder."""

from collections.abc import Sequence
from typing import Protocol

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.plan import Plan


class RunLog(Protocol):
    """Times are on the mission's clock. Entries after a `finish` belong to a new mission."""

    def plan(self, time_s: float, plan: Plan) -> None: ...

    def dwell(self, dwell: DwellRecord) -> None: ...

    def pose(self, time_s: float, pose: Pose, battery_j: float | None, robot: int = 0) -> None: ...

    def readings(self, readings: Sequence[Reading]) -> None: ...

    def event(self, event: Event) -> None: ...

    def accounts(self, time_s: float, accounts: Sequence[SensorAccount]) -> None: ...

    def finish(self, outcome: Outcome, time_s: float, message: str) -> None: ...
