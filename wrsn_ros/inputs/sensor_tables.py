"""A table of sensors to the model's columns."""

import re
from dataclasses import dataclass

import numpy as np

from wrsn_ros.inputs.columns import Match
from wrsn_ros.inputs.positions import MAX_COORDINATE_M, heights_in, positions_in
from wrsn_ros.inputs.sensor_columns import SENSOR_LAYOUT
from wrsn_ros.inputs.tables import Table, is_blank
from wrsn_ros.inputs.text import Notify, cut_short, shown
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.scenario import GeoOrigin
from wrsn_ros.model.sensors import Sensors

__all__ = [
    "MAX_COORDINATE_M",
    "SENSOR_LAYOUT",
    "SUMMARIES",
    "SensorFile",
    "check_unplaced",
    "sensors_in",
]

MAX_ID_LENGTH = 200
# The apostrophe that keeps a spreadsheet from running a name as a formula, as we write it.
_TEXT_MARK = re.compile(r"^'(?=['=+\-@＝＋－＠])")
_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u2028\\u2029\\ud800-\\udfff\\ufeff\\ufffe\\uffff]")
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average", "合计", "总计", "tổng")


@dataclass(frozen=True)
class SensorFile:
    """`demand_j` is NaN where none was given. Some formats also say where tours start."""

    sensors: Sensors
    origin: GeoOrigin | None = None
    home: Point | None = None


def sensors_in(table: Table, origin: GeoOrigin | None, notify: Notify, crs: str = "") -> SensorFile:
    _refuse_summary(table)
    found = positions_in(table, origin, crs, notify)
    defaults = {
        "demand_j": np.nan,
        "gain": 1.0,
        "range_m": np.inf,
        "drain_w": np.nan,
        "duty_cycle": np.nan,
    }
    columns = {name: table.numbers(name, default) for name, default in defaults.items()}
    for name, values in columns.items():
        table.require(name, ~(values < 0), "must not be negative")
    table.require("duty_cycle", ~(columns["duty_cycle"] > 1), "must be at most 1 (or 100%)")
    facing_deg = table.numbers("facing_deg", np.nan)
    table.require("facing_deg", ~(np.abs(facing_deg) > 360), "must be from -360 to 360")
    z, ids = heights_in(table, found.on_earth), _ids(table)
    if ignored := table.ignored:
        notify(f"{table.place(None)}: ignored the columns {cut_short(', '.join(ignored), 200)!r}")
    sensors = Sensors.at(found.xy, ids, z=z, facing_rad=np.radians(facing_deg), **columns)
    return SensorFile(sensors, found.origin)


def check_unplaced(table: Table, skip: bool, notify: Notify) -> None:
    """Lists of devices often hold some that are in a drawer."""
    names = [name for name in ("x", "y", "lat", "lon") if name in table]
    columns = [table.cells(table.index(name)) for name in names]
    placed = [not all(map(is_blank, cells)) for cells in zip(*columns, strict=True)]
    if len(names) < 2 or all(placed) or not any(placed):
        return
    first, rows = placed.index(False), f"{placed.count(False)} row(s) with no position"
    if not skip:
        raise table.error(first, f"{rows}; fill them in, or say `unplaced: skip`")
    notify(f"{table.place(first)}: skipped {rows}")
    table.keep([row for row, has in enumerate(placed) if has])


def _ids(table: Table) -> list[str] | None:
    if "id" not in table:
        return None
    names = table.texts("id")
    if table.layout.asks:  # Those listed in a scenario are exactly as written.
        names = [_TEXT_MARK.sub("", name) for name in names]
    # A heading such as `site` may as well name a group of sensors.
    if (not any(names) and len(names) > 1) or (
        table.match("id") > Match.USUAL and len(set(names) - {""}) < len(names)
    ):
        table.drop("id")
        return None
    cure = f"; to number the sensors instead, say {table.advice(id=None)}" * table.layout.asks
    first_row: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, f"the id is missing{cure}")
        if len(name) > MAX_ID_LENGTH:
            raise table.error(row, f"the id is longer than the limit of {MAX_ID_LENGTH} characters")
        if _CONTROL.search(name):
            raise table.error(row, f"the id {shown(name)} holds a control character")
        if first_row.setdefault(name, row) != row:
            first = table.place(first_row[name])
            cause = f"the id {shown(name)} is repeated; it is also at {first}"
            raise table.error(row, cause + cure)
    return list(first_row)


def _refuse_summary(table: Table) -> None:
    last = table.texts("id")[-1] if "id" in table and len(table) > 2 else ""
    if last.lower().rstrip(":") in SUMMARIES:
        cause = f"{shown(last)} looks like a summary, not a sensor; remove the row"
        raise table.error(len(table) - 1, cause)
