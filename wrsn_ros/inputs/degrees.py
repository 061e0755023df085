"""A table's latitudes and longitudes, with the columns that give their minutes and sides."""

import re

import numpy as np

from wrsn_ros.inputs.angles import hemisphere, read_angle
from wrsn_ros.inputs.columns import Match, plain_unit
from wrsn_ros.inputs.tables import Table, is_blank
from wrsn_ros.inputs.text import shown
from wrsn_ros.model.geometry import Floats

# The column that may give the side, the positive and the negative side, and the largest angle.
_AXES = {"lat": ("ns", "N", "S", 90), "lon": ("ew", "E", "W", 180)}
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?")


def degrees_in(table: Table, name: str) -> Floats:
    """The column `lat` or `lon`, north and east being positive."""
    _, positive, negative, limit = _AXES[name]
    values, sides = _as_written(table, name)
    values = _with_minutes(table, name, values)
    unit = table.unit(name)
    if table.layout.column(name).units.get(unit) == -1.0:
        sides = [side or negative for side in sides]
        if values.min() < 0 < values.max():
            table.require(name, values >= 0, "has both signs, under a heading that gives the side")
    elif unit:
        values = table.converted(name, values, unit)
    for row, side in enumerate(_side_column(table, name, values)):
        if side and sides[row] not in ("", side):
            raise table.error(row, f"{name} is said to be both {sides[row]} and {side}")
        sides[row] = side or sides[row]
    of_row = np.array(sides)
    on_axis = np.isin(of_row, ["", positive, negative])
    table.require(name, on_axis, f"must be {positive} or {negative} (are the columns swapped?)")
    table.require(
        name, (of_row != positive) | (values >= 0), f"is {positive}, so cannot be negative"
    )
    if negative in sides:
        table.require(name, (of_row != "") | (values <= 0), "needs its side, as other rows have")
    values = np.where(of_row == negative, -np.abs(values), values)
    if name == "lon" and values.min() >= 0 and values.max() <= 360:
        values = np.where(values > 180, values - 360, values)
    if not (within := np.abs(values) <= limit).all():
        row = int(within.argmin())
        cause = f"{name} must be degrees from -{limit} to {limit}, not {table.texts(name)[row]}"
        raise table.error(row, cause + _likely_cause(table, abs(values[row])))
    return values


def _likely_cause(table: Table, size: float) -> str:
    if not table.layout.asks or "lat" not in table or "lon" not in table:
        return ""
    lat, lon = table.index("lat"), table.index("lon")
    if size <= 180:
        return f"; if the two are swapped, say {table.advice(lat=lon, lon=lat)}"
    if size <= 18_000 and size % 100 < 60:
        line = table.advice(lat_ddmm=lat, lon_ddmm=lon)
        return f"; for a GPS receiver's degrees and minutes, say {line}"
    return f"; if these are metres, say {table.advice(x_m=lon, y_m=lat)}"


def _as_written(table: Table, name: str) -> tuple[Floats, list[str]]:
    values, sides = np.zeros(len(table)), [""] * len(table)
    for row, cell in enumerate(table.texts(name)):
        if is_blank(cell):
            raise table.error(row, f"{name} is missing")
        number, _, unit = cell.partition(" ")
        try:
            if len(cell) < 60 and _DECIMAL.fullmatch(cell):
                values[row] = float(cell)
            elif plain_unit(unit) in ("degree", "degrees", "rad") and not table.unit(name):
                angle = np.array(read_angle(number)[0])
                values[row] = table.converted(name, angle, plain_unit(unit))
            else:
                values[row], sides[row] = read_angle(cell)
        except ValueError as error:
            raise table.error(row, f"{name} {shown(cell)} {error}") from None
    return values, sides


def _with_minutes(table: Table, name: str, degrees: Floats) -> Floats:
    """Beside fractions of a degree, `lat_min` is something else: a minimum, perhaps."""
    minutes, seconds = f"{name}_min", f"{name}_sec"
    if minutes not in table or (degrees % 1).any():
        table.drop(minutes, seconds)
        return degrees
    extra = np.zeros(len(table))
    for part, per_degree in ((minutes, 60), (seconds, 3600)):
        values = table.numbers(part, 0.0)
        table.require(part, (values >= 0) & (values <= 60), "must be from 0 to 60")
        extra += values / per_degree
    return degrees + np.copysign(extra, degrees)


def _side_column(table: Table, name: str, values: Floats) -> list[str]:
    """Each row's side by another column, which its heading or its place must tie to this one."""
    key, positive, negative, _ = _AXES[name]

    def sides(index: int) -> list[str]:
        found = []
        for cell in table.cells(index):
            letters = re.sub(r"[\s/,]", "", cell.upper())
            both = letters if re.fullmatch("[NS][EW]", letters) else hemisphere(cell) or ""
            found.append(next((side for side in both if side in (positive, negative)), ""))
        return found

    if key in table:
        found = sides(table.index(key))
        if any(found) or table.match(key) == Match.CHOSEN or not any(table.texts(key)):
            table.require(key, np.array(found) != "", f"must be {positive} or {negative}")
            return found
        table.drop(key)
    if key in table.layout.chosen:
        return []
    general = [table.index("hemisphere")] if "hemisphere" in table else []
    for index in general + table.unused:
        if not all(found := sides(index)):
            continue
        heading = table.headings[index].lower()
        beside = index == table.index(name) + 1 and re.match(r"$|dir|hem|ref|unnamed", heading)
        if index in general or beside or name in heading:
            table.assign(key, index)
            return found
        if negative in found and values.min() >= 0 and table.layout.asks:
            raise table.error(
                None,
                f"the column {shown(table.headings[index])} could give the side of {name}; if so, "
                f"say {table.advice(**{key: index})}, and if not, {table.advice(**{key: None})}",
            )
    return []
