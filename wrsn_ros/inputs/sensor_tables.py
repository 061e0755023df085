"""A table of sensors to the model's columns."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wrsn_ros.inputs.columns import DEGREES, FRACTION, JOULES, METRES, WATTS, Column
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.inputs.tables import Layout, Table
from wrsn_ros.inputs.text import Notify, shown
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.scenario import GeoOrigin
from wrsn_ros.model.sensors import MAX_SENSORS, Sensors

MAX_COORDINATE_M = 1e9
MAX_ID_LENGTH = 200
# Within this distance of the origin, projected lengths are true to 0.1%.
MAX_PROJECTED_M = 500e3

_CONTROL = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\u2028\\u2029\\ud800-\\udfff\\ufeff\\ufffe\\uffff]")
SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")
_THINGS = ("sensor", "node", "mote", "tag", "device")
_ID_HEADINGS = (
    "id",
    *(thing + ending for ending in ("id", "name", "", "no", "number") for thing in _THINGS),
    *("name", "mac", "macaddress", "epc", "eui", "eui64", "deveui", "uid", "label", "serial"),
)


def _axis(letter: str, *others: str) -> Column:
    words = ("pos", "position", "coord", "coordinate", "loc", "location", "point")
    joined = (name for word in words for name in (letter + word, word + letter))
    return Column(letter, (letter, *others, *joined), METRES)


def _name_columns(columns: list[list[str]]) -> list[str]:
    """Without a header, only `x y`, with or without an id, is beyond doubt."""
    numeric = [i for i, cells in enumerate(columns) if _mostly_numbers(cells)]
    words = [i for i, cells in enumerate(columns) if i not in numeric and any(cells)]
    leads = len(numeric) == 3 and numeric[0] < min(words, default=len(columns))
    if leads and _are_ids(columns[numeric[0]], columns[numeric[1]]):
        words, numeric = numeric[:1], numeric[1:]
    if len(numeric) != 2:
        raise ValueError(
            f"no header, and {len(numeric)} column(s) of numbers whose meaning is not clear; "
            "add a first line that names them, such as: id x y z"
        )
    names = dict(zip([*numeric, *words], ("x", "y", "id"), strict=False))
    return [names.get(index, "") for index in range(len(columns))]


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(looks_numeric, cells[:200])) >= len(cells[:200])


def _are_ids(first: list[str], second: list[str]) -> bool:
    """Whole numbers that count up, or that stand beside fractions, are not coordinates."""
    numbers = [cell for cell in first if looks_numeric(cell)]
    if not all(cell.isdecimal() for cell in numbers):
        return False
    values = [int(cell) for cell in numbers]
    counting = all(a <= b for a, b in pairwise(values))
    dense = max(values) - min(values) < 2 * len(values)
    return counting or dense or any("." in cell or "," in cell for cell in second)


SENSOR_LAYOUT = Layout(
    columns=(
        Column("id", _ID_HEADINGS),
        _axis("x", "east", "easting"),
        _axis("y", "north", "northing"),
        _axis("z", "height"),
        Column("lat", ("lat", "latitude", "gpslat", "gpslatitude"), DEGREES),
        Column("lon", ("lon", "long", "lng", "longitude", "gpslon", "gpslongitude"), DEGREES),
        Column("demand_j", ("demand", "energydemand"), JOULES),
        Column("gain", ("gain",), {"linear": 1.0, "db": lambda db: 10 ** (db / 10)}),
        Column("drain_w", ("drain", "powerdrain"), WATTS),
        Column("range_m", ("range",), METRES),
        Column("duty_cycle", ("dutycycle", "duty"), FRACTION),
        Column("facing_deg", ("facing",), DEGREES),
    ),
    required=(("x", "y"), ("lat", "lon")),
    rows_are="sensors",
    max_rows=MAX_SENSORS,
    name_columns=_name_columns,
)


@dataclass(frozen=True)
class SensorFile:
    """`demand_j` is NaN where none was given. Some formats also say where tours start."""

    sensors: Sensors
    origin: GeoOrigin | None = None
    home: Point | None = None


def sensors_in(table: Table, origin: GeoOrigin | None, notify: Notify) -> SensorFile:
    if "x" in table and "y" in table:
        xy = np.column_stack([_coordinate(table, "x"), _coordinate(table, "y")])
        if "lat" in table:
            notify(f"{table.place(None)}: took x and y, not lat and lon")
        elif 0 < np.ptp(xy, axis=0).max() < 0.02 and 1 < np.abs(xy).max() <= 180:
            notify(
                f"{table.place(None)}: all sensors lie within 2 cm; "
                "if these are degrees, name the columns lat and lon"
            )
    elif "lat" in table and "lon" in table:
        xy, origin = _projected(table, origin, notify)
    else:
        raise table.error(None, f"sensors need {SENSOR_LAYOUT.needs()}")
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
    if table.ignored:
        notify(f"{table.place(None)}: ignored the columns {shown(', '.join(table.ignored))}")
    z = _coordinate(table, "z", 0.0)
    facing_deg = table.numbers("facing_deg", np.nan)
    table.require("facing_deg", ~(np.abs(facing_deg) > 360), "must be from -360 to 360")
    sensors = Sensors.at(xy, _ids(table), z=z, facing_rad=np.radians(facing_deg), **columns)
    return SensorFile(sensors, origin)


def _coordinate(table: Table, name: str, default: float | None = None) -> Floats:
    values = table.numbers(name, default)
    table.require(
        name, np.abs(values) <= MAX_COORDINATE_M, f"must be within {MAX_COORDINATE_M:g} m"
    )
    return values


def _ids(table: Table) -> list[str] | None:
    if "id" not in table:
        return None
    first_row: dict[str, int] = {}
    for row, name in enumerate(table.texts("id")):
        if not name:
            raise table.error(row, "the id is missing")
        if len(name) > MAX_ID_LENGTH:
            raise table.error(row, f"the id is longer than the limit of {MAX_ID_LENGTH} characters")
        if _CONTROL.search(name):
            raise table.error(row, f"the id {shown(name)} holds a control character")
        if first_row.setdefault(name, row) != row:
            first = table.place(first_row[name])
            raise table.error(row, f"the id {shown(name)} is repeated; it is also at {first}")
    if len(table) > 2 and name.lower().rstrip(":") in SUMMARIES:
        raise table.error(row, f"{shown(name)} looks like a summary, not a sensor; remove the row")
    return list(first_row)


def _projected(table: Table, origin: GeoOrigin | None, notify: Notify) -> tuple[Floats, GeoOrigin]:
    """Metres east and north of the origin, by the azimuthal equidistant projection of WGS 84."""
    from pyproj import Proj

    lat, lon = table.numbers("lat"), table.numbers("lon")
    table.require("lat", np.abs(lat) <= 90, "must be degrees from -90 to 90")
    table.require("lon", np.abs(lon) <= 180, "must be degrees from -180 to 180")
    if origin is None:
        # Longitudes are taken from the first sensor's, for a field across the date line.
        middle_lon = lon[0] + np.median((lon - lon[0] + 180) % 360 - 180)
        origin = GeoOrigin(
            lat=round(float(np.median(lat)), 6), lon=round(float(middle_lon + 180) % 360 - 180, 6)
        )
        notify(
            f"{table.place(None)}: x is metres east and y metres north of the origin at "
            f"lat {origin.lat}, lon {origin.lon}; set `origin` to choose another"
        )
    projection = Proj(proj="aeqd", lat_0=origin.lat, lon_0=origin.lon, ellps="WGS84")
    xy = np.column_stack(projection(lon.tolist(), lat.tolist()))
    away_m = np.hypot(*xy.T)
    if not away_m.max() <= MAX_PROJECTED_M:
        row = int(away_m.argmax())
        raise table.error(
            row,
            f"lat {lat[row]:g}, lon {lon[row]:g} is {away_m[row] / 1e3:,.0f} km from the origin, "
            f"and the limit is {MAX_PROJECTED_M / 1e3:g} km; are they swapped, or a missing fix?",
        )
    return xy, origin
