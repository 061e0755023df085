"""Reads a run folder, finished or not."""

import csv
import io
import json
import math
from collections.abc import Callable, Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import yaml

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.observations import (
    DwellRecord,
    EnergyPoint,
    Event,
    Outcome,
    PathPoint,
    Reading,
    SensorAccount,
    Source,
)
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.records import layout
from wrsn_ros.records.files import cell_text, read_rows

_Row = TypeVar("_Row")


@dataclass(frozen=True, eq=False)
class Run:
    """A run folder. Each file is read when first asked for."""

    folder: Path
    summary: dict[str, Any]

    @property
    def outcome(self) -> Outcome:
        return Outcome(self.summary["outcome"])

    @property
    def info(self) -> dict[str, Any]:
        return dict(self.summary.get("info", {}))

    @property
    def rig_path(self) -> Path:
        return self.folder / layout.RIG

    @cached_property
    def drivers(self) -> dict[str, list[str]]:
        """The names of each device's drivers. What a rig leaves out was simulated."""
        try:
            rig = yaml.safe_load(self.rig_path.read_bytes()) or {}
            found = {}
            for device in ("base", "rotator", "charger", "harvest"):
                given = rig.get(device, {})
                parts = given if isinstance(given, list) else [given or {}]
                found[device] = [str(part.get("driver", "sim")) for part in parts]
        except (yaml.YAMLError, AttributeError):
            raise InputError(f"{self.rig_path}: not a rig as a mission records it") from None
        return found | ({"simulator": [str(rig["simulator"])]} if rig.get("simulator") else {})

    @cached_property
    def scenario(self) -> Scenario:
        from wrsn_ros.inputs.scenarios import load_scenario

        return load_scenario(self.folder / layout.SCENARIO)

    @cached_property
    def plan(self) -> Plan | None:
        """The first plan, or None if the run ended before it had one."""
        plan = _read_plan(self.folder / layout.PLAN)
        return None if plan.method == layout.NOT_PLANNED else plan

    @property
    def replan_paths(self) -> list[Path]:
        return sorted((self.folder / layout.REPLANS).glob("[0-9]*.json"))

    @cached_property
    def latest_plan(self) -> Plan | None:
        paths = self.replan_paths
        return _read_plan(paths[-1]) if paths else self.plan

    @cached_property
    def dwells(self) -> list[DwellRecord]:
        """Numbered from 0 in the order of their rows."""
        rows = self._table(
            layout.FLEET_DWELLS,
            lambda start, end, x, y, heading, discounted="", robot="0": (
                float(start),
                float(end),
                float(x),
                float(y),
                _optional(heading),
                discounted.lower() == "true",
                int(robot),
            ),
        )
        return [DwellRecord(index, *row) for index, row in enumerate(rows)]

    @cached_property
    def accounts(self) -> list[SensorAccount]:
        return list(self._table(layout.SENSORS, _account))

    @cached_property
    def events(self) -> list[Event]:
        return list(
            self._table(
                layout.EVENTS,
                lambda time, _utc, kind, text: Event(float(time), cell_text(kind), cell_text(text)),
            )
        )

    @cached_property
    def truth(self) -> dict[str, float]:
        """Joules that the simulated field really delivered; empty on real hardware."""
        if not (self.folder / layout.TRUTH.name).exists():
            return {}
        return dict(self._table(layout.TRUTH, lambda name, true: (cell_text(name), float(true))))

    def readings(self, only: Container[str] | None = None) -> Iterator[Reading]:
        return self._table(layout.READINGS, _reading, only)

    @cached_property
    def is_fleet(self) -> bool:
        """Whether the tables say which robot each row is of."""
        with suppress(OSError):
            return next(read_rows(self.folder / layout.PATH.name), [])[5:6] == ["robot"]
        return False

    def path(self) -> Iterator[PathPoint]:
        """Every robot's points."""
        return self._table(
            layout.FLEET_PATH,
            lambda time, x, y, yaw, battery, robot="0": PathPoint(
                float(time), Pose(float(x), float(y), float(yaw)), _optional(battery), int(robot)
            ),
        )

    @cached_property
    def _path_tables(self) -> dict[int, Floats]:
        """A long run has millions of rows. The careful reader takes over if any is amiss."""
        with suppress(OSError, ValueError):
            header, _, rows = (self.folder / layout.PATH.name).read_bytes().partition(b"\n")
            rows = rows[: rows.rfind(b"\n") + 1].replace(b",\n", b",nan\n")
            if rows.strip() and header.decode() == layout.PATH.header:
                return {0: np.loadtxt(io.BytesIO(rows), delimiter=",", usecols=range(5), ndmin=2)}
        by_robot: dict[int, list[tuple[float | None, ...]]] = {}
        for point in self.path():
            by_robot.setdefault(point.robot, []).append(
                (point.time_s, *point.pose, point.battery_j)
            )
        return {robot: np.array(points, dtype=float) for robot, points in by_robot.items()}

    def _path_xy(self, robot: int) -> Floats:
        return self._path_tables.get(robot, np.zeros((0, 5)))[:, 1:3]

    @property
    def path_xy(self) -> Floats:
        """The first robot's."""
        return self._path_xy(0)

    @property
    def paths_xy(self) -> list[Floats]:
        count = self.scenario.robot.count if self.is_fleet else 1
        return [self._path_xy(robot) for robot in range(count)]

    def stored(self, only: Container[str]) -> Iterator[tuple[float, str, float | None, str]]:
        """The time, id, `stored_j` and source of each reading: much quicker than `readings`."""
        return self._table(
            layout.READINGS,
            lambda *row: (float(row[0]), cell_text(row[1]), _optional(row[5]), row[9]),
            only,
        )

    def energy(self, only: Container[str] | None = None) -> Iterator[EnergyPoint]:
        return self._table(
            layout.ENERGY,
            lambda time, name, received, *_: EnergyPoint(
                float(time), cell_text(name), float(received)
            ),
            only,
        )

    @cached_property
    def last_points(self) -> dict[int, PathPoint]:
        """Of each robot that has recorded any."""
        points = {}
        for robot, table in self._path_tables.items():
            time_s, x, y, yaw_rad, battery_j = table[-1].tolist()
            known_j = None if math.isnan(battery_j) else battery_j
            points[robot] = PathPoint(time_s, Pose(x, y, yaw_rad), known_j, robot)
        return points

    @property
    def _last_point(self) -> PathPoint | None:
        return self.last_points.get(0)

    @property
    def last_pose(self) -> Pose | None:
        return self._last_point.pose if self._last_point else None

    @property
    def last_battery_j(self) -> float | None:
        return self._last_point.battery_j if self._last_point else None

    @cached_property
    def last_time_s(self) -> float:
        """The latest time that the robot recorded. Sensors' own stamps are not trusted."""
        return max(
            float(self.summary["mission_time_s"]),
            0.0,
            *(point.time_s for point in self.last_points.values()),
            *(dwell.end_s for dwell in self.dwells),
            *(event.time_s for event in self.events),
        )

    def _table(
        self, table: layout.Table, build: Callable[..., _Row], only: Container[str] | None = None
    ) -> Iterator[_Row]:
        """`only` picks rows by the sensor's id in their second column."""
        path = self.folder / table.name
        if not path.is_file():
            raise InputError(f"{path}: missing from the run folder")
        rows, columns = read_rows(path), table.header.split(",")
        number = 1
        try:
            found = next(rows, [])[: len(columns)]
            for _ in range(table.added):
                if found[: len(columns)] != columns:
                    columns.pop()
            if found[: len(columns)] != columns:
                raise InputError(f"{path}, row 1: the columns must be {','.join(columns)}")
            for cells in rows:
                number += 1
                if any(cells):
                    if len(cells) < len(columns):
                        raise ValueError(f"{len(cells)} cells instead of {len(columns)}")
                    if only is None or cell_text(cells[1]) in only:
                        yield build(*cells[: len(columns)])
        except InputError:
            raise
        except (ValueError, csv.Error) as error:
            raise InputError(f"{path}, row {number}: {error}") from None


def load_run(folder: str | Path) -> Run:
    """The run recorded in this folder, even one that was killed or is still going."""
    folder = Path(folder)
    path = folder / layout.SUMMARY
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    if not path.is_file():
        raise InputError(f"{folder}: not a run folder, as it has no {layout.SUMMARY}")
    try:
        summary = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(summary, dict) or summary.get("format") != layout.FORMAT:
        raise InputError(f"{path}: its format is not {layout.FORMAT}")
    if summary.get("outcome") not in [outcome.value for outcome in Outcome]:
        raise InputError(f"{path}: unknown outcome {summary.get('outcome')!r}")
    if not isinstance(summary.get("mission_time_s"), int | float):
        raise InputError(f"{path}: mission_time_s must be a number")
    return Run(folder, summary)


def _read_plan(path: Path) -> Plan:
    from wrsn_ros.inputs.plans import load_plan

    return load_plan(path)


def _optional(cell: str) -> float | None:
    return float(cell) if cell else None


def _source(cell: str) -> Source:
    if cell not in ("measured", "estimated"):
        raise ValueError(f"source must be measured or estimated, not {cell!r}")
    return "measured" if cell == "measured" else "estimated"


def _account(
    name: str,
    demand: str,
    received: str,
    source: str,
    served: str,
    predicted: str,
    gain: str,
    note: str,
) -> SensorAccount:
    if served.lower() not in ("true", "false"):
        raise ValueError(f"served must be true or false, not {served!r}")
    return SensorAccount(
        cell_text(name),
        float(demand),
        float(received),
        _source(source),
        served.lower() == "true",
        float(predicted),
        float(gain),
        cell_text(note),
    )


def _reading(time: str, name: str, *cells: str) -> Reading:
    power, energy, wrap, stored, voltage, rssi = map(_optional, cells[:6])
    sequence = int(cells[6]) if cells[6] else None
    return Reading(
        float(time),
        cell_text(name),
        power,
        energy,
        wrap,
        stored,
        voltage,
        rssi,
        sequence,
        _source(cells[7]),
        *map(cell_text, cells[8:]),
    )
