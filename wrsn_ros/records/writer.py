"""Writes a run folder as the mission goes, so that it survives kill -9 at any moment.

Logs grow by whole rows; every other file is replaced whole.
"""

import errno
import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Pose, wrap_angle
from wrsn_ros.model.observations import (
    DwellRecord,
    Event,
    Outcome,
    PathPoint,
    Reading,
    SensorAccount,
)
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.records import layout
from wrsn_ros.records.files import (
    Log,
    add_columns,
    disk_fault,
    number_cell,
    replace_file,
    text_cell,
)
from wrsn_ros.records.folder import check_free, lay_out, lock, to_json, unlock, utc_now, versions
from wrsn_ros.records.reader import Run, load_run

__all__ = ["RunWriter", "check_free"]

_RESERVE = ".reserve"
_RESERVE_BYTES = 128 * 1024
_RESERVE_BYTES_PER_SENSOR = 200
_MOST_PENDING_ROWS = 20_000
_DWELL_WRITE_PERIOD_S = 0.1
_FEW_DWELLS, _REST_S_PER_DWELL = 1000, 1e-4
_SUMMARY_PERIOD_S = 1.0
# A pose or an account is logged once it has changed by this much.
_STEP_M, _STEP_RAD, _STEP_S = 0.05, 0.1, 10.0
_STEP_SHARE = 0.02
_UNFINISHED_PAGE = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>Unfinished run</title>'
    "<h1>Unfinished run</h1><p>This run is still going, or was killed. "
    "<code>wrsn report DIR</code> builds the page of what was recorded.</p></html>\n"
)

_id_cell = lru_cache(maxsize=4096)(text_cell)


class RunWriter:
    """The one writer of a run folder. Call `flush` a few times a second.

    When the disk fails, one call raises HardwareFault. Later calls write nothing, until `finish`
    or `close` frees the space held in reserve and saves what it can.
    """

    def __init__(self, run: Run, held_lock: int, *, planned: bool) -> None:
        self.folder = run.folder
        self._lock = held_lock
        self._summary = dict(run.summary)
        self._time_s = run.last_time_s
        self._plan_count = planned + len(run.replan_paths)
        self._earlier_dwells = {(dwell.robot, dwell.start_s): dwell for dwell in run.dwells}
        self._fleet = run.is_fleet
        self._dwells: dict[int, DwellRecord] = {}
        self._accounts = {account.id: account for account in run.accounts}
        self._logged_accounts = dict(self._accounts)
        self._earlier_truth = run.truth
        self._truth: dict[str, float] = {}
        self._points: dict[int, PathPoint] = {}
        self._logged_points: dict[int, PathPoint] = {}
        self._logs = {table: Log(self.folder / table.name, table.header) for table in layout.LOGS}
        self._stale: dict[str, Callable[[], str]] = {}
        self._dwells_written_at = self._summary_written_at = -math.inf
        self._recording = self._failed = self._closed = False

    @classmethod
    def create(
        cls, folder: str | Path, scenario: Scenario, rig_yaml: str, info: Mapping[str, Any]
    ) -> "RunWriter":
        from wrsn_ros.inputs.scenarios import scenario_to_yaml

        folder, sensors = Path(folder), scenario.sensors
        accounts = [
            SensorAccount(name, demand_j, 0.0, "estimated", demand_j <= 0)
            for name, demand_j in zip(sensors.ids, sensors.demand_j.tolist(), strict=True)
        ]
        summary = {
            "format": layout.FORMAT,
            "outcome": Outcome.RUNNING.value,
            "message": "",
            "mission_time_s": 0.0,
            "started_utc": utc_now(),
            "ended_utc": None,
            "info": info,
            "seeds": {"planner": info.get("seed"), "sim": scenario.sim.seed},
            "versions": versions(),
            **_tally(accounts, []),
        }
        tables = [layout.DWELLS, *layout.LOGS]
        if scenario.robot.count > 1:
            tables += [layout.FLEET_DWELLS, layout.FLEET_PATH]
        files: dict[str, str | bytes] = {
            layout.SCENARIO: scenario_to_yaml(scenario),
            layout.RIG: rig_yaml,
            layout.PLAN: Plan(method=layout.NOT_PLANNED, stops=()).to_json(),
            layout.SENSORS.name: _sensor_table(accounts),
            **{table.name: table.header + "\n" for table in tables},
            layout.REPORT: _UNFINISHED_PAGE,
            _RESERVE: _reserve(len(sensors)),
            layout.SUMMARY: to_json(summary),
        }
        try:
            held_lock = lay_out(folder, files)
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO):
                raise disk_fault(folder, error) from None
            raise InputError(f"{folder}: cannot record a run there: {error.strerror}") from None
        return cls(load_run(folder), held_lock, planned=False)

    @classmethod
    def resume(cls, folder: str | Path) -> "RunWriter":
        """Reopens a run. Torn rows are cut off, and an open dwell ends at its last report."""
        load_run(folder)
        held_lock = lock(Path(folder))
        try:
            run = load_run(folder)
            for table in layout.LOGS:
                add_columns(run.folder / table.name, table.header)
            writer = cls(run, held_lock, planned=run.plan is not None)
        except OSError as error:
            unlock(held_lock)
            raise disk_fault(Path(folder), error) from None
        except BaseException:
            unlock(held_lock)
            raise
        with suppress(OSError):  # On a full disk, `finish` must still get its chance.
            if not (run.folder / _RESERVE).exists():
                replace_file(run.folder / _RESERVE, _reserve(len(run.accounts)))
        return writer

    def plan(self, time_s: float, plan: Plan) -> None:
        """The first plan is plan.json; later ones are numbered in replans/."""
        self._advance(time_s)
        if self._plan_count == 0:
            self._stale[layout.PLAN] = plan.to_json
            self._summary["planned_time_s"] = plan.planned_time_s
        else:
            replan = to_json({"time_s": time_s, **plan.model_dump(mode="json")})
            self._stale[f"{layout.REPLANS}/{self._plan_count:04d}.json"] = lambda: replan
        self._plan_count += 1
        self.flush()

    def dwell(self, dwell: DwellRecord) -> None:
        key = (dwell.robot, dwell.start_s)
        known = self._dwells.get(dwell.index) or self._earlier_dwells.get(key)
        if known and (known.discounted, known.end_s) >= (dwell.discounted, dwell.end_s):
            return
        self._earlier_dwells.pop(key, None)
        self._dwells[dwell.index] = dwell
        self._advance(dwell.end_s)
        self._stale[layout.DWELLS.name] = self._dwell_table
        if time.monotonic() - self._dwells_written_at >= max(_DWELL_WRITE_PERIOD_S, self._rest_s):
            self._guarded(lambda: self._write(layout.DWELLS.name))

    def pose(
        self, time_s: float, pose: Pose, battery_j: float | None = None, robot: int = 0
    ) -> None:
        self._advance(time_s)
        self._points[robot] = PathPoint(time_s, pose, battery_j, robot)
        last = self._logged_points.get(robot)
        if (
            last is None
            or time_s - last.time_s >= _STEP_S
            or math.hypot(pose.x - last.pose.x, pose.y - last.pose.y) >= _STEP_M
            or abs(wrap_angle(pose.yaw_rad - last.pose.yaw_rad)) >= _STEP_RAD
        ):
            self._log_point(robot)

    def readings(self, readings: Iterable[Reading]) -> None:
        rows, cell = self._logs[layout.READINGS].pending, number_cell
        rows += [
            f"{r.time_s},{_id_cell(r.sensor)},{cell(r.power_w)},{cell(r.energy_j)},"
            f"{cell(r.energy_wrap_j)},{cell(r.stored_j)},{cell(r.voltage_v)},{cell(r.rssi_dbm)},"
            f"{cell(r.sequence)},{r.source},{_id_cell(r.flag)}\n"
            for r in readings
        ]
        if len(rows) > _MOST_PENDING_ROWS:
            self.flush()
            del rows[_MOST_PENDING_ROWS:]  # Only a failed disk leaves any.

    def event(self, event: Event) -> None:
        self._advance(event.time_s)
        self._logs[layout.EVENTS].pending.append(
            f"{event.time_s},{utc_now()},{text_cell(event.kind)},{text_cell(event.detail)}\n"
        )

    def note(self, time_s: float, text: str) -> None:
        self.event(Event(time_s, layout.NOTE, text))

    def accounts(self, time_s: float, accounts: Iterable[SensorAccount]) -> None:
        """Takes the accounts that changed, or all of them."""
        self._advance(time_s)
        for account in accounts:
            self._accounts[account.id] = account
            logged = self._logged_accounts.get(account.id)
            if (
                logged is None
                or logged.served != account.served
                or abs(account.received_j - logged.received_j)
                > _STEP_SHARE * max(account.demand_j, logged.received_j)
            ):
                self._log_account(time_s, account)
            self._stale[layout.SENSORS.name] = self._sensor_table

    def truth(self, delivered_j: Mapping[str, float]) -> None:
        """What the simulated field delivered since this writer opened. Earlier sittings add up."""
        self._truth.update(delivered_j)
        self._stale[layout.TRUTH.name] = self._truth_table

    def flush(self) -> None:
        self._guarded(self._flush)

    def finish(
        self,
        outcome: Outcome | str,
        mission_time_s: float,
        message: str = "",
        extra: Mapping[str, Any] | None = None,
    ) -> None:
        """Writes the outcome, and closes the folder."""
        if self._closed:
            return
        self._summary.update(
            outcome=Outcome(outcome).value,
            message=message,
            mission_time_s=mission_time_s,
            ended_utc=utc_now(),
        )
        for account in self._accounts.values():
            if account.received_j != self._logged_accounts[account.id].received_j:
                self._log_account(mission_time_s, account)
        self._stale.pop(layout.SUMMARY, None)
        self._stale = {layout.SUMMARY: lambda: self._summary_json(extra), **self._stale}
        self._recording = False
        self.close()

    def close(self) -> None:
        """Saves what is pending and frees the folder. Without `finish`, it stays `running`."""
        if self._closed:
            return
        self._closed = True
        self._log_points()
        if self._recording:
            self._mark_running()
        steps: list[Callable[..., None]] = [lambda: (self.folder / _RESERVE).unlink(True)]
        steps += [partial(self._write, name) for name in self._stale]
        steps += [step for log in self._logs.values() for step in (log.flush, log.close)]
        errors = []
        for step in steps:
            try:
                step()
            except OSError as error:
                errors.append(error)
        unlock(self._lock)
        if errors and not self._failed:
            self._failed = True
            raise disk_fault(self.folder, errors[0])

    def _advance(self, time_s: float) -> None:
        self._recording = True
        if time_s > self._time_s:
            self._time_s = time_s

    def _guarded(self, write: Callable[[], None]) -> None:
        if self._failed or self._closed:
            return
        try:
            write()
        except OSError as error:
            self._failed = True
            raise disk_fault(self.folder, error) from None

    def _flush(self) -> None:
        self._log_points()
        for log in self._logs.values():
            log.flush()
        if self._recording and time.monotonic() - self._summary_written_at >= _SUMMARY_PERIOD_S:
            self._mark_running()
            self._summary_written_at = time.monotonic()
        resting = time.monotonic() - self._dwells_written_at < self._rest_s
        for name in list(self._stale):
            if name != layout.DWELLS.name or not resting:
                self._write(name)

    @property
    def _rest_s(self) -> float:
        """A reader's leases are a row each, and the table is written whole, so seldom if long."""
        rows = len(self._dwells) + len(self._earlier_dwells)
        return max(rows - _FEW_DWELLS, 0) * _REST_S_PER_DWELL

    def _mark_running(self) -> None:
        if self._summary["outcome"] != Outcome.RUNNING.value:
            self._stale[layout.REPORT] = lambda: _UNFINISHED_PAGE
        self._summary.update(
            outcome=Outcome.RUNNING.value, message="", mission_time_s=self._time_s, ended_utc=None
        )
        self._stale[layout.SUMMARY] = self._summary_json

    def _write(self, name: str) -> None:
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        replace_file(path, self._stale[name]())
        del self._stale[name]
        if name == layout.DWELLS.name:
            self._dwells_written_at = time.monotonic()

    def _log_points(self) -> None:
        for robot in self._points:
            self._log_point(robot)

    def _log_point(self, robot: int) -> None:
        if (point := self._points[robot]) != self._logged_points.get(robot):
            time_s, (x, y, yaw_rad), battery_j, _ = self._logged_points[robot] = point
            whose = f",{robot}" if self._fleet else ""
            self._logs[layout.PATH].pending.append(
                f"{time_s},{x},{y},{yaw_rad},{number_cell(battery_j)}{whose}\n"
            )

    def _log_account(self, time_s: float, account: SensorAccount) -> None:
        self._logged_accounts[account.id] = account
        self._logs[layout.ENERGY].pending.append(
            f"{time_s},{_id_cell(account.id)},{account.received_j},{account.predicted_j},"
            f"{account.source}\n"
        )

    def _all_dwells(self) -> list[DwellRecord]:
        dwells = [*self._earlier_dwells.values(), *self._dwells.values()]
        return sorted(dwells, key=lambda dwell: (dwell.start_s, dwell.robot))

    def _dwell_table(self) -> str:
        dwells = self._all_dwells()
        rows = [f"{d.start_s},{d.end_s},{d.x},{d.y},{number_cell(d.heading_rad)}" for d in dwells]
        if not self._fleet and not any(dwell.discounted for dwell in dwells):
            return _table(layout.DWELLS, rows)
        rows = [f"{row},{str(d.discounted).lower()}" for row, d in zip(rows, dwells, strict=True)]
        if not self._fleet:
            return _table(layout.MARKED_DWELLS, rows)
        rows = [f"{row},{d.robot}" for row, d in zip(rows, dwells, strict=True)]
        return _table(layout.FLEET_DWELLS, rows)

    def _sensor_table(self) -> str:
        return _sensor_table(self._accounts.values())

    def _truth_table(self) -> str:
        rows = (
            f"{_id_cell(name)},{self._earlier_truth.get(name, 0.0) + self._truth.get(name, 0.0)}"
            for name in {**self._earlier_truth, **self._truth}
        )
        return _table(layout.TRUTH, rows)

    def _summary_json(self, extra: Mapping[str, Any] | None = None) -> str:
        tally = _tally(list(self._accounts.values()), self._all_dwells())
        return to_json({**self._summary, **tally, **(extra or {})})


def _reserve(sensor_count: int) -> bytes:
    # Random, so that a file system that compresses cannot shrink it.
    return os.urandom(_RESERVE_BYTES + _RESERVE_BYTES_PER_SENSOR * sensor_count)


def _table(table: layout.Table, rows: Iterable[str]) -> str:
    return "\n".join([table.header, *rows, ""])


def _sensor_table(accounts: Iterable[SensorAccount]) -> str:
    rows = (
        f"{_id_cell(a.id)},{a.demand_j},{a.received_j},{a.source},"
        f"{'true' if a.served else 'false'},{a.predicted_j},{a.gain},{_id_cell(a.note)}"
        for a in accounts
    )
    return _table(layout.SENSORS, rows)


def _tally(accounts: list[SensorAccount], dwells: list[DwellRecord]) -> dict[str, Any]:
    served = [account.id for account in accounts if account.served]
    return {
        "charge_time_s": math.fsum(dwell.end_s - dwell.start_s for dwell in dwells),
        "sensor_count": len(accounts),
        "served_count": len(served),
        "unserved_count": len(accounts) - len(served),
        "measured_count": sum(account.source == "measured" for account in accounts),
        "served": served,
        "unserved": [account.id for account in accounts if not account.served],
    }
