"""Where a table puts its sensors. Where it can be read in two ways, the user is asked."""

import re
from typing import NamedTuple

import numpy as np

from wrsn_ros.inputs.angles import hemisphere
from wrsn_ros.inputs.columns import DEGREES, METRES, Match, plain_unit, words_of
from wrsn_ros.inputs.degrees import degrees_in
from wrsn_ros.inputs.doubts import (
    doubt_metres,
    doubt_title,
    look_like_degrees,
    sample,
    span_of,
    which_columns,
)
from wrsn_ros.inputs.numerals import looks_numeric, split_pair
from wrsn_ros.inputs.projections import projected, systems_of, to_degrees, utm_codes
from wrsn_ros.inputs.sensor_columns import PAIRS, REMARKS
from wrsn_ros.inputs.tables import Table, is_blank
from wrsn_ros.inputs.text import Notify, say_nothing, shown
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import GeoOrigin

MAX_COORDINATE_M = 1e9

_BANDED_ZONE = re.compile(r"[0-6]?\d ?[C-HJ-NP-X]")
_OTHER_LENGTHS = re.compile("elev|alt|depth|height|err|acc|uncert|value|meas|range|dist")
_SIDES = ("ns", "ew", "hemisphere", "lat_min", "lat_sec", "lon_min", "lon_sec")
# No robot on the floor charges a field that lies this far above it.
_HIGHEST_FIELD_M = 20.0
_HIGHEST_SURVEYED_M = 8.0


class Positions(NamedTuple):
    """`on_earth` is whether they come from a survey, whose third number is often an elevation."""

    xy: Floats
    origin: GeoOrigin | None
    on_earth: bool


def positions_in(table: Table, origin: GeoOrigin | None, crs: str, notify: Notify) -> Positions:
    """`crs` is the reference system that the scenario states, if any."""
    for name in REMARKS:
        if name in table and all(map(is_blank, table.texts(name))) and not _lacks_side(table, name):
            table.drop(name)
    pair = None if _has(table, "x", "y") or _has(table, "lat", "lon") else _split_pairs(table)
    table.drop(*(name for name in PAIRS if name != pair))
    if _has(table, "x", "y", "lat", "lon"):
        _keep_one_position(table, notify)
    _find_remarks(table)
    _apply_units(table, notify)
    systems = _systems(table, crs)
    if _has(table, "x", "y") and systems and _all_geographic(table, systems):
        # A datum such as WGS 84 is also stated beside metres.
        if np.abs(sample(table.texts("x"))).max(initial=0) > 360:
            systems = []
        else:
            _rename_as_degrees(table)
    if _has(table, "x", "y"):
        table.drop("lat", "lon")
        found = _from_plane(table, systems, origin, notify)
    elif _has(table, "lat", "lon"):
        table.drop("x", "y", "zone")
        found = _from_degrees(table, systems, origin, notify)
    else:
        raise which_columns(table)
    for name in ("x", "y", "lat", "lon"):
        if name in table and table.match(name) == Match.LOOSE:
            heading = shown(table.headings[table.index(name)])
            notify(f"{table.place(None)}: took the column {heading} for {name}")
    return found


def heights_in(table: Table, on_earth: bool) -> Floats:
    z = _coordinate(table, "z", 0.0)
    if table.layout.asks and "z" in table and table.match("z") != Match.CHOSEN:
        given = np.abs(z[[not is_blank(cell) for cell in table.texts("z")]])
        lowest_m, level_m = np.quantile(given, (0, 0.5)) if len(given) else (0.0, 0.0)
        surveyed_high = lowest_m > _HIGHEST_SURVEYED_M or level_m > _HIGHEST_FIELD_M
        if surveyed_high if on_earth else lowest_m > _HIGHEST_FIELD_M:
            index = table.index("z")
            raise table.error(
                None,
                f"{shown(table.headings[index])} looks like an elevation, not a height above the "
                f"floor: it is about {level_m:.4g} m. To ignore it, say {table.advice(z=None)}; "
                f"if the sensors are that high, {table.advice(z=index)}",
            )
    return z


def _lacks_side(table: Table, name: str) -> bool:
    """One column of sides is filled in, so the other was meant to be."""
    other = {"ns": "ew", "ew": "ns"}.get(name, "")
    return other in table and all(map(hemisphere, table.texts(other)))


def _has(table: Table, *names: str) -> bool:
    return all(name in table for name in names)


def _coordinate(table: Table, name: str, default: float | None = None) -> Floats:
    values = table.numbers(name, default)
    rule = f"must be within {MAX_COORDINATE_M:g} m"
    table.require(name, np.abs(values) <= MAX_COORDINATE_M, rule)
    return values


def _plane(table: Table) -> Floats:
    return np.column_stack([_coordinate(table, "x"), _coordinate(table, "y")])


def _rename_as_degrees(table: Table) -> None:
    table.assign("lon", table.index("x"))
    table.assign("lat", table.index("y"))
    table.drop("x", "y")


def _split_pairs(table: Table) -> str | None:
    """Make two columns of one that holds both coordinates, and return the name of that one."""

    def holds_pairs(index: int) -> bool:
        cell = table.cells(index)[0]
        return split_pair(cell) is not None and not looks_numeric(cell)

    named = [
        n for n in PAIRS if n in table and (n in table.layout.chosen or holds_pairs(table.index(n)))
    ]
    table.drop(*(name for name in PAIRS if name not in named))
    if not named and not table.layout.is_chosen():
        found = [index for index in table.unused if holds_pairs(index)]
        if len(found) != 1:
            return None
        # Well-known text puts x or the longitude first; other pairs come in either order.
        cells = table.cells(found[0])
        is_wkt = "point" in cells[0].lower()
        named = ["lon_lat" if is_wkt and look_like_degrees(*_halves(cells)) else "xy"]
        table.assign(named[0], found[0])
    if not named:
        return None
    name = min(named, key=table.match)
    cells = table.texts(name)
    table.require(name, np.array([bool(split_pair(cell)) for cell in cells]), "must be two numbers")
    for part, half in zip(PAIRS[name], _halves(cells), strict=True):
        table.append(part, half, table.match(name))
    return name


def _halves(cells: list[str]) -> tuple[list[str], list[str]]:
    pairs = [split_pair(cell) or ("", "") for cell in cells]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def _keep_one_position(table: Table, notify: Notify) -> None:
    """Of x and y and of lat and lon, the surer; x and y only if they can be metres."""
    plane, geo = (max(map(table.match, names)) for names in (("x", "y"), ("lat", "lon")))
    if plane != Match.CHOSEN and (
        geo < plane or look_like_degrees(table.texts("x"), table.texts("y"))
    ):
        table.drop("x", "y")
        return
    if plane != Match.CHOSEN and table.layout.asks and "zone" not in table:
        try:
            lat, lon = degrees_in(table, "lat"), degrees_in(table, "lon")
            true_m = span_of(projected(table, lat, lon, None, say_nothing)[0])
        except InputError:
            true_m = 0.0
        if true_m > 50 and abs((stated_m := span_of(_plane(table))) / true_m - 1) > 0.2:
            x, y, north, east = map(table.index, ("x", "y", "lat", "lon"))
            raise table.error(
                None,
                f"the field is {stated_m:,.0f} m wide by x and y, but {true_m:,.0f} m by lat and "
                f"lon; say {table.advice(lat=north, lon=east)} or {table.advice(x=x, y=y)}",
            )
    notify(f"{table.place(None)}: took x and y, not lat and lon")


def _find_remarks(table: Table) -> None:
    """Under any heading, some cells can only be a zone, a system or a unit."""
    for index in table.unused:
        heading, cells = table.headings[index].lower(), table.cells(index)[:50]
        shown_by = {
            "zone": all(map(_BANDED_ZONE.fullmatch, cells))
            or {"utm", "zone"} <= set(words_of(heading)),
            "crs": all(cell.lower().startswith("epsg:") for cell in cells),
            "unit": "unit" in heading and all(plain_unit(cell) in METRES for cell in cells),
        }
        for name, shows in shown_by.items():
            about_other = name == "unit" and _OTHER_LENGTHS.search(heading)
            if shows and not about_other and name not in table and name not in table.layout.chosen:
                table.assign(name, index)


def _apply_units(table: Table, notify: Notify) -> None:
    """A column of units is about the coordinates, unless it holds what the sensors measure."""
    if "unit" not in table:
        return
    units = [plain_unit(cell) for cell in table.texts("unit")]
    kinds, index = set(units) - {""}, table.index("unit")
    sure = table.match("unit") == Match.CHOSEN or len(words_of(table.headings[index])) > 1
    about_position = kinds <= {*METRES, *DEGREES, "px", "pixel", "pixels", "yd", "mi", "miles"}
    if kinds <= {"rad", "radians"} and _has(table, "lat", "lon") and not _has(table, "x", "y"):
        for name in ("lat", "lon"):
            table.assign(name, table.index(name), table.unit(name) or "rad")
    elif not _has(table, "x", "y") or not (sure or about_position):
        table.drop("unit")
    elif kinds <= set(DEGREES) - {"rad"}:
        _rename_as_degrees(table)
    else:
        cure = f"(if it is not about the position, say {table.advice(unit=None)})"
        table.require("unit", np.isin(units, list(METRES)), f"must be a length such as cm {cure}")
        for other in table.unused:
            if words_of(table.headings[other]) in (["y", "unit"], ["y", "units"]):
                same = np.array(table.cells(other)) == table.texts("unit")
                table.require("unit", same, "must be the same for x and y")
        for name in ("x", "y", "z"):
            if name in table and not table.unit(name):
                table.set_units(name, units)
            elif name in ("x", "y"):
                same = np.array([METRES[unit] == METRES.get(table.unit(name)) for unit in units])
                table.require("unit", same, f"must be that of the heading {name} {cure}")
        notify(
            f"{table.place(None)}: took the coordinates' unit from {shown(table.headings[index])}"
        )


def _systems(table: Table, crs: str) -> list[str]:
    """Each row's reference system; empty if none is stated."""
    if crs:
        table.drop("crs")
        return [crs] * len(table)
    if "crs" not in table:
        return []
    texts = table.texts("crs")
    # `Datum` is also German for a date, and `system` may be anything.
    vague = words_of(table.headings[table.index("crs")]) in (["datum"], ["system"], ["proj"])
    named = re.search(r"(?i)epsg|utm|wgs|nad\W?\d|etrs|gda", texts[0])
    local = texts[0].lower() in ("local", "cartesian", "map", "none")
    if (local or (vague and not named)) and table.match("crs") != Match.CHOSEN:
        table.drop("crs")
        return []
    # One system for all degrees moves the whole field, and leaves its shape alone.
    return [] if len(set(texts)) == 1 and not _has(table, "x", "y") else texts


def _from_degrees(
    table: Table, systems: list[str], origin: GeoOrigin | None, notify: Notify
) -> Positions:
    lat, lon = degrees_in(table, "lat"), degrees_in(table, "lon")
    if len(set(systems)) > 1 and _all_geographic(table, systems):
        lat, lon = to_degrees(table, np.column_stack([lon, lat]), systems)
    return Positions(*projected(table, lat, lon, origin, notify), True)


def _all_geographic(table: Table, systems: list[str]) -> bool:
    return all(system.is_geographic for system in systems_of(table, systems).values())


def _from_plane(
    table: Table, systems: list[str], origin: GeoOrigin | None, notify: Notify
) -> Positions:
    if not systems and "unit" not in table:
        doubt_title(table)
        doubt_metres(table, notify)
    xy = _plane(table)
    # Beside small coordinates, a zone is a part of the site.
    if systems or np.abs(xy).max() < 1e5:
        table.drop("zone")
    zoned = [name for name in ("zone", "hemisphere") if _has(table, "zone", name)]
    table.drop(*(name for name in _SIDES if name not in zoned))
    # Within one UTM zone the numbers are metres as they stand, and a home may be given in them.
    if any(len(set(table.texts(name))) > 1 for name in zoned):
        systems = utm_codes(table, xy[:, 1])
        if len(set(systems)) == 1:
            systems = []
    if not systems:
        return Positions(xy, origin, bool(np.abs(xy).max() > 1e5))
    lat, lon = to_degrees(table, xy, systems)
    return Positions(*projected(table, lat, lon, origin, notify), True)
