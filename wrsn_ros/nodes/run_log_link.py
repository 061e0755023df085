"""Carries the run log to the recorder in numbered batches, each kept until it is acknowledged.

A batch is a DiagnosticArray with one status for each run of entries of one kind, as CSV rows.
"""

import csv
import io
import time
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.plan import Plan
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import StackNode

TOPIC = "mission/journal"
_RESEND_S = 0.7
_WINDOW = 40
# With this much unacknowledged, readings and poses are left out. Dwells never are.
_MOST_BACKLOG_BYTES = 200_000_000


@dataclass(frozen=True)
class Receipt:
    """The recorder's status: the last batch that it has, and whether it is joining or leaving."""

    sender: str = ""
    batch: int = 0
    leaving: str = ""
    joining: bool = False


@dataclass(frozen=True)
class _Place:
    time_s: float
    x: float
    y: float
    yaw_rad: float
    battery_j: float | None
    robot: int


class RunLogSender:
    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._publish = node.publisher(DiagnosticArray, TOPIC)
        self._name, self._recorder = node.signer.instance, ""
        self._entries: list[DiagnosticStatus] = []
        self._tables: dict[str, list[Any]] = {}
        self._unacknowledged: deque[tuple[int, int, DiagnosticArray]] = deque()
        self._count = self._sent = self._backlog_bytes = 0
        self._progress_s = time.monotonic()

    def plan(self, time_s: float, plan: Plan) -> None:
        self._entry("plan", plan.model_dump_json(), time_s)

    def dwell(self, dwell: DwellRecord) -> None:
        table = self._tables.setdefault("dwells", [])
        if table and table[-1].index == dwell.index:
            table.pop()
        table.append(dwell)

    def pose(self, time_s: float, pose: Pose, battery_j: float | None, robot: int = 0) -> None:
        if self._backlog_bytes < _MOST_BACKLOG_BYTES:
            self._tables.setdefault("poses", []).append(_Place(time_s, *pose, battery_j, robot))

    def readings(self, readings: Sequence[Reading]) -> None:
        if self._backlog_bytes < _MOST_BACKLOG_BYTES:
            self._tables.setdefault("readings", []).extend(readings)

    def event(self, event: Event) -> None:
        self._tables.setdefault("events", []).append(event)

    def accounts(self, time_s: float, accounts: Sequence[SensorAccount]) -> None:
        self._entry("accounts", _rows(accounts), time_s)

    def finish(self, outcome: Outcome, time_s: float, message: str) -> None:
        self._seal_tables()
        self._entry(f"finish {outcome.value}", message, time_s)
        self.flush()

    def _entry(self, name: str, text: str, time_s: float | None = None) -> None:
        when = "" if time_s is None else repr(float(time_s))
        self._entries.append(DiagnosticStatus(name=name, message=text, hardware_id=when))

    def _seal_tables(self) -> None:
        for name, records in self._tables.items():
            self._entry(name, _rows(records))
        self._tables = {}

    @property
    def backlog(self) -> int:
        return len(self._unacknowledged)

    def acknowledge(self, receipt: Receipt, recorder: str) -> None:
        """Batches are addressed to the recorder's process, so that none is taken from a bag."""
        waiting = self._unacknowledged
        if recorder != self._recorder:
            self._recorder, self._sent = recorder, 0
        while receipt.sender == self._name and waiting and waiting[0][0] <= receipt.batch:
            self._backlog_bytes -= waiting.popleft()[1]
            self._progress_s = time.monotonic()

    def flush(self) -> None:
        self._seal_tables()
        waiting = self._unacknowledged
        if not waiting:
            self._progress_s = time.monotonic()
        if self._entries:
            self._count += 1
            batch = wire.array(self._node.now_s, self._entries)
            size = sum(len(entry.message) + 200 for entry in self._entries)
            waiting.append((self._count, size, batch))
            self._entries, self._backlog_bytes = [], self._backlog_bytes + size
        if time.monotonic() - self._progress_s > _RESEND_S:
            self._sent, self._progress_s = 0, time.monotonic()
        for number, _, batch in islice(waiting, _WINDOW):
            if number > self._sent and self._recorder:
                self._sent = number
                batch.header.frame_id = f"{self._recorder} {self._name} {number}"
                self._publish(batch)


class RunLogReceiver:
    def __init__(self, run_log: RunLog, instance: str) -> None:
        self._run_log, self._instance = run_log, instance
        self._received: dict[str, int] = {}
        self.receipt = Receipt()

    def hear(self, batch: DiagnosticArray) -> None:
        addressee, sender, number = [*batch.header.frame_id.split(), "", "", ""][:3]
        expected = self._received.get(sender, 0) + 1
        if addressee == self._instance and number == str(expected):
            self.receipt, self._received[sender] = Receipt(sender, expected), expected
            for entry in batch.status:
                self._deliver(entry.name, entry.message, float(entry.hardware_id or 0))

    def _deliver(self, name: str, text: str, time_s: float) -> None:
        run_log = self._run_log
        if name == "plan":
            run_log.plan(time_s, Plan.model_validate_json(text))
        elif name == "accounts":
            run_log.accounts(time_s, _records(SensorAccount, text))
        elif name == "readings":
            run_log.readings(_records(Reading, text))
        elif name == "dwells":
            for dwell in _records(DwellRecord, text):
                run_log.dwell(dwell)
        elif name == "poses":
            for at in _records(_Place, text):
                run_log.pose(at.time_s, Pose(at.x, at.y, at.yaw_rad), at.battery_j, at.robot)
        elif name == "events":
            for event in _records(Event, text):
                run_log.event(event)
        elif name.startswith("finish "):
            run_log.finish(Outcome(name.split()[1]), time_s, text)


def _rows(records: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(
        ["" if (value := getattr(r, key)) is None else str(value) for key in wire.parsers(type(r))]
        for r in records
    )
    return text.getvalue()


def _records(record_type: type[wire.Record], text: str) -> list[wire.Record]:
    parsers = list(wire.parsers(record_type).values())
    return [
        record_type(
            *(p(cell) if cell or p is str else None for p, cell in zip(parsers, row, strict=True))
        )
        for row in csv.reader(io.StringIO(text, newline=""))
    ]
