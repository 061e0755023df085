"""The one ledger of a fleet: the sum of what each robot's beam is credited with."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wrsn_ros.mission.ledger import SERVED_SHARE, Ledger
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.model.geometry import Floats, Point, Pose
from wrsn_ros.model.observations import SHARED_ID, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors

# Of a sensor's charge, the share that has to be confirmed or measured for all of it to count so.
MOSTLY = 0.9


class FleetLedger:
    """`earlier` are the accounts that an earlier sitting left, in the sensors' order."""

    def __init__(self, sensors: Sensors, earlier: Mapping[str, list[float]] | None = None) -> None:
        self._sensors = sensors
        self.robots: dict[int, Ledger] = {}
        self.lost: set[int] = set()  # robots that can no longer get their estimates confirmed
        self.shared_id = np.zeros(len(sensors), dtype=bool)
        self._earlier_j, self._earlier_predicted_j, self._earlier_measured = (
            np.array(earlier[key]) if earlier else np.zeros(len(sensors))
            for key in ("received_j", "predicted_j", "measured")
        )

    def enrol(self, robot: int, ledger: Ledger) -> None:
        """The readings' noise is learnt together, since one robot may see very few."""
        ledger.scatter = next(iter(self.robots.values()), ledger).scatter
        self.robots[robot] = ledger

    def received_j(self) -> Floats:
        own_j = (
            ledger.confirmed_j() if robot in self.lost else ledger.received_j()
            for robot, ledger in self.robots.items()
        )
        return sum(own_j, self._earlier_j)

    def predicted_j(self) -> Floats:
        return sum(
            (ledger.predicted_j for ledger in self.robots.values()), self._earlier_predicted_j
        )

    def served(self) -> Any:
        demand_j = self._sensors.demand_j
        confirmed_j = sum(
            (ledger.confirmed_j() for ledger in self.robots.values()), self._earlier_j
        )
        enough = self.received_j() >= SERVED_SHARE * demand_j
        return enough & (confirmed_j >= MOSTLY * demand_j) & ~self.shared_id

    def accounts(self, rows: Iterable[int], why_short: Mapping[int, str]) -> list[SensorAccount]:
        """The note and the gain are those of the robot that gave the sensor most."""
        rows = list(rows)
        received_j, predicted_j, served = self.received_j(), self.predicted_j(), self.served()
        by_robot = [ledger.accounts(rows, why_short) for ledger in self.robots.values()]
        accounts = []
        for row, *own in zip(rows, *by_robot, strict=True) if by_robot else ():
            main = max(own, key=lambda account: account.predicted_j)
            measured_j = sum(a.received_j for a in own if a.source == "measured")
            measured_j += self._earlier_j[row] * self._earlier_measured[row]
            note = main.note if main.served == served[row] else ""
            accounts.append(
                replace(
                    main,
                    received_j=float(received_j[row]),
                    source="measured" if measured_j > MOSTLY * received_j[row] else "estimated",
                    served=bool(served[row]),
                    predicted_j=float(predicted_j[row]),
                    note=note or ("" if served[row] else why_short.get(row, "")),
                )
            )
        return accounts


class FleetBook:
    """What goes into the run log for the whole fleet. Its executor keeps `time_s`."""

    def __init__(
        self, scenario: Scenario, ledger: FleetLedger, run_log: RunLog, time_s: float
    ) -> None:
        self.scenario, self.ledger, self.time_s, self._run_log = scenario, ledger, time_s, run_log
        self.why_short: dict[int, str] = {}
        self._accounted = np.full((2, len(scenario.sensors)), np.nan)

    def event(self, kind: str, detail: str = "") -> None:
        self._run_log.event(Event(self.time_s, kind, detail))

    def hear(self, readings: Sequence[Reading]) -> None:
        row_of = self.scenario.sensors.row_of
        for reading in readings:
            if reading.flag == SHARED_ID and reading.sensor in row_of:
                self.ledger.shared_id[row_of[reading.sensor]] = True
        if readings:
            self._run_log.readings(readings)

    def send_accounts(self) -> None:
        state = np.stack([self.ledger.received_j(), self.ledger.served()])
        rows = np.flatnonzero((state != self._accounted).any(axis=0)).tolist()
        self._accounted = state
        if rows:
            self._run_log.accounts(self.time_s, self.ledger.accounts(rows, self.why_short))

    def close(self, outcome: Outcome, message: str) -> None:
        rows, why_short = range(len(self.scenario.sensors)), self.why_short
        if outcome not in (Outcome.COMPLETED, Outcome.INCOMPLETE):
            ended = f"the mission ended early ({outcome.value})"
            why_short = dict.fromkeys(rows, ended) | why_short
        self.event(outcome.value, message)
        self._run_log.accounts(self.time_s, self.ledger.accounts(rows, why_short))


def robot_entry(
    robot: int, pose: Pose, dock: Point, battery_j: float | None
) -> dict[str, list[float]]:
    """Where a robot left off, as a row of a briefing's ledger."""
    return {f"robot {robot}": [*pose, *dock, *([] if battery_j is None else [battery_j])]}


def left_off(ledger: Mapping[str, list[float]], robot: int) -> tuple[Pose, Point, float | None]:
    x, y, yaw_rad, dock_x, dock_y, *battery_j = ledger[f"robot {robot}"]
    return Pose(x, y, yaw_rad), (dock_x, dock_y), battery_j[0] if battery_j else None


def carried_over(accounts: list[SensorAccount], *, listening: bool) -> dict[str, list[float]]:
    """What a resumed fleet may count on. An estimate that no answer confirmed is not among it."""
    sure = [a.served or a.source == "measured" or not listening for a in accounts]
    return {
        "received_j": [a.received_j * kept for a, kept in zip(accounts, sure, strict=True)],
        "predicted_j": [a.predicted_j * kept for a, kept in zip(accounts, sure, strict=True)],
        "measured": [float(a.source == "measured") for a in accounts],
    }
