"""A user's table of distance, angle and power to samples."""

from pathlib import Path

import numpy as np

from wrsn_ros.calibration.samples import Samples
from wrsn_ros.inputs.columns import DEGREES, METRES, WATTS, Column
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.inputs.sensor_tables import SENSOR_LAYOUT, SUMMARIES
from wrsn_ros.inputs.tables import Layout, Table, read_table
from wrsn_ros.inputs.text import Notify, say_nothing, shown
from wrsn_ros.model.geometry import Floats

_MOST_DISTANCE_M = 1e6
_MOST_POWER_W = 1e6
# With fewer distances than this, they are too few to judge the scatter between them.
_DISTANCES_AS_PLACES = 5
_POWERS = ("", "harvested", "received", "rx", "measured", "dc", "output", "mean", "avg", "average")


def _name_columns(columns: list[list[str]]) -> list[str]:
    if len(columns) not in (2, 3) or not all(looks_numeric(cells[0]) for cells in columns):
        raise ValueError(
            "no header, and the columns' meaning is not clear; "
            "add a first line that names them, such as: distance_m angle_deg power_mw"
        )
    return ["distance", "angle", "power"] if len(columns) == 3 else ["distance", "power"]


_LAYOUT = Layout(
    columns=(
        next(column for column in SENSOR_LAYOUT.columns if column.name == "id"),
        Column("distance", ("distance", "dist", "d", "r", "range", "separation"), METRES),
        Column(
            "angle",
            ("angle", "theta", "θ", "phi", "φ", "azimuth", "bearing", "beamangle", "offaxisangle"),
            {**DEGREES, "radian": np.degrees, "radians": np.degrees},
        ),
        Column(
            "power",
            (
                *(kind + word for kind in _POWERS for word in ("power", "pwr")),
                *("harvested", "received", "p", "pr", "prx", "pdc", "pout", "ph"),
            ),
            WATTS,
        ),
        Column(
            "rf",
            ("rssi", "rss", "rf", "rfpower", "rfinput", "inputpower", "pin", "prf"),
            WATTS,
        ),
    ),
    required=(("distance", "power"), ("distance", "rf")),
    rows_are="measurements",
    max_rows=200_000,
    name_columns=_name_columns,
)


def samples_in_table(path: str | Path, notify: Notify = say_nothing) -> Samples:
    table = read_table(path, _LAYOUT, notify)
    if table.ignored:
        notify(f"{table.place(None)}: ignored the columns {shown(', '.join(table.ignored))}")
    distance_m = table.numbers("distance")
    table.require("distance", distance_m >= 0, "must not be negative")
    table.require("distance", distance_m <= _MOST_DISTANCE_M, "must be at most 1,000 km")
    if not _states_unit(table, "distance"):
        notify(f"{table.place(None)}: distance has no unit, so it was read as metres")
    name = "power" if "power" in table else "rf"
    power_w, angle_deg = _power_w(table, name, notify), _angle_deg(table, notify)
    ids, sensor = _sensors(table, notify)
    place = np.unique(distance_m, return_inverse=True)[1]
    if place.max() + 1 < _DISTANCES_AS_PLACES:
        settings = np.c_[place, sensor, np.nan_to_num(angle_deg)]
        place = np.unique(settings, axis=0, return_inverse=True)[1].ravel()
    lines = [f"line {table.place(row).rpartition(':')[2]}" for row in range(len(table))]
    return Samples(
        str(path),
        ids,
        sensor,
        distance_m,
        np.cos(np.radians(angle_deg)),
        power_w,
        place,
        np.ones(len(table)),
        np.array(lines, dtype=object),
        np.ones(len(table)),
        rf_input=name == "rf",
    )


def _states_unit(table: Table, name: str) -> bool:
    """In the heading, or in the cells. A bare number among cells with units is refused."""
    if table.unit(name):
        return True
    cells = table.texts(name)
    has_digit = np.array([any(map(str.isdigit, cell)) for cell in cells])
    has_unit = has_digit & np.array([not looks_numeric(cell) for cell in cells])
    if has_unit.any():
        zero = table.numbers(name, np.nan) == 0
        table.require(name, has_unit | ~has_digit | zero, "needs a unit, as other rows have")
    return bool(has_unit.any())


def _power_w(table: Table, name: str, notify: Notify) -> Floats:
    """NaN where a reading is missing."""
    power = table.numbers(name, np.nan)
    if not _states_unit(table, name):
        unit = "W"
        if 2 * np.sum(power < 0) > np.sum(np.isfinite(power)):
            unit, power = "dBm", 1e-3 * 10 ** (np.minimum(power, 300) / 10)
        elif np.any(power < -0.1 * np.abs(np.nan_to_num(power)).max()) or np.sum(power >= 1) > 1:
            raise table.error(
                None,
                "power has no unit, and these are unlikely to be watts; "
                f"name the column {name}_w, {name}_mw, {name}_uw or {name}_dbm",
            )
        notify(f"{table.place(None)}: power has no unit, so it was read as {unit}")
    table.require(name, ~(power > _MOST_POWER_W), "must be at most a megawatt")
    return power


def _angle_deg(table: Table, notify: Notify) -> Floats:
    if "angle" not in table or not any(table.texts("angle")):
        return np.full(len(table), np.nan)
    angle = table.numbers("angle")
    if not _states_unit(table, "angle") and angle.any():
        in_radians = np.abs(angle).max() <= 6.3 and (angle % 1).any()
        unit = "radians" if in_radians else "degrees"
        notify(f"{table.place(None)}: angle has no unit, so it was read as {unit}")
        angle = np.degrees(angle) if in_radians else angle
    table.require("angle", np.abs(angle) <= 361, "must be within a turn of the beam")
    return angle


def _sensors(table: Table, notify: Notify) -> tuple[tuple[str, ...], np.ndarray]:
    names = table.texts("id") if "id" in table else []
    if any(names) and not all(names):
        raise table.error(names.index(""), "the sensor's id is missing")
    if len(names) > 2 and names[-1].lower().rstrip(":") in SUMMARIES:
        raise table.error(
            len(names) - 1, f"{shown(names[-1])} looks like a summary; remove the row"
        )
    row_of = {name: row for row, name in enumerate(dict.fromkeys(names))}
    if len(row_of) == len(table) > 1:
        notify(f"{table.place(None)}: no id is repeated, so all rows were taken as one sensor's")
    elif row_of:
        return tuple(row_of), np.array([row_of[name] for name in names])
    return ("",), np.zeros(len(table), dtype=np.intp)
