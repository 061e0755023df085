"""The one ledger of a fleet: the sum of what each robot's beam is credited with."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wrsn_ros.mission.ledger import SERVED_SHARE, Ledger
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import SensorAccount
from wrsn_ros.model.sensors import Sensors

# Of a sensor's charge, the share that has to be confirmed or measured for all of it to count so.
MOSTLY = 0.9


class FleetLedger:
    """`earlier` are the accounts that an earlier sitting left, in the sensors' order."""

    def __init__(self, sensors: Sensors, earlier: Mapping[str, list[float]] | None = None) -> None:
        self._sensors = sensors
        self.robots: dict[int, Ledger] = {}
        self.shared_id = np.zeros(len(sensors), dtype=bool)
        self._earlier_j, self._earlier_predicted_j, self._earlier_measured = (
            np.array(earlier[key]) if earlier else np.zeros(len(sensors))
            for key in ("received_j", "predicted_j", "measured")
        )

    def received_j(self) -> Floats:
        return sum((ledger.received_j() for ledger in self.robots.values()), self._earlier_j)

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


def carried_over(accounts: list[SensorAccount], *, listening: bool) -> dict[str, list[float]]:
    """What a resumed fleet may count on. An estimate that no answer confirmed is not among it."""
    sure = [a.served or a.source == "measured" or not listening for a in accounts]
    return {
        "received_j": [a.received_j * kept for a, kept in zip(accounts, sure, strict=True)],
        "predicted_j": [a.predicted_j * kept for a, kept in zip(accounts, sure, strict=True)],
        "measured": [float(a.source == "measured") for a in accounts],
    }
