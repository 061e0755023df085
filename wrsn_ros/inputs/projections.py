"""Coordinates on Earth to metres on a floor: degrees, UTM zones and other reference systems."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wrsn_ros.inputs.angles import hemisphere
from wrsn_ros.inputs.tables import Table
from wrsn_ros.inputs.text import Notify, shown
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import GeoOrigin

if TYPE_CHECKING:
    from pyproj import CRS

# Within this distance of the origin, projected lengths are true to 0.1%.
MAX_PROJECTED_M = 500e3

_ZONE = re.compile(r"(?i)(?:wgs ?84\W*)?(?:utm\W*)?(?:zone\W*)?(\d{1,2})(?:\.0)?\W*([a-z]*)")
_CODE = re.compile(r"(?i)(?:epsg\W*|urn:ogc:def:crs:epsg:[\d.]*:)?(\d{4,6})(?:\.0)?")
_NAME = re.compile(r"[\w :./()-]{3,80}")
_BAND_S_NORTHINGS_M = (3.54e6, 4.44e6)
_MOST_SYSTEMS = 20


def utm_codes(table: Table, northings_m: Floats) -> list[str]:
    """Each row's EPSG code, from its zone and its band or hemisphere."""
    sides = table.texts("hemisphere") if "hemisphere" in table else [""] * len(table)
    codes = []
    for row, (cell, side) in enumerate(zip(table.texts("zone"), sides, strict=True)):
        zone = _ZONE.fullmatch(cell[:40])
        south = _is_south(zone[2], side, northings_m[row]) if zone else None
        if not zone or not 1 <= int(zone[1]) <= 60 or south is None:
            raise table.error(
                row,
                f"the zone {shown(cell)} needs a number and a band or hemisphere, such as 31U or "
                f"31N; if it is no UTM zone, say {table.advice(zone=None)}",
            )
        codes.append(str((32700 if south else 32600) + int(zone[1])))
    return codes


def _is_south(letters: str, side: str, northing_m: float) -> bool | None:
    if hemisphere(side) in ("N", "S"):
        return hemisphere(side) == "S"
    letters = (letters or side).upper()
    if letters == "S":  # Band S is in the north. In the south, these northings are nearly all sea.
        return not _BAND_S_NORTHINGS_M[0] < northing_m < _BAND_S_NORTHINGS_M[1]
    if re.fullmatch("[C-X]", letters):
        return letters < "N"
    return {"NORTH": False, "SOUTH": True}.get(letters)


def reference_system(text: str) -> "CRS | None":
    """By code or name. A PROJ string is not taken, since it can name files and hosts."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    if re.fullmatch(r"(?i)wgs\W?(19)?84|.*crs84", text):
        text = "4326"
    elif (zone := _ZONE.fullmatch(text)) and zone[2].upper() in ("N", "S", "NORTH", "SOUTH"):
        text = str((32600 if zone[2][0] in "Nn" else 32700) + int(zone[1]))
    code = _CODE.fullmatch(text)
    try:
        system = CRS(f"EPSG:{code[1]}" if code else text) if _NAME.fullmatch(text) else None
    except CRSError:
        return None
    return system if system and (system.is_geographic or system.is_projected) else None


def systems_of(table: Table, texts: Sequence[str]) -> "dict[str, CRS]":
    systems: dict[str, CRS] = {}
    for text in dict.fromkeys(texts):
        system = reference_system(text)
        if system is None or len(systems) == _MOST_SYSTEMS:
            cause = "is no reference system such as EPSG:32648" if not system else "is one too many"
            cure = f"; to ignore the column, say {table.advice(crs=None)}" * ("crs" in table)
            raise table.error(texts.index(text), f"the crs {shown(text)} {cause}{cure}")
        systems[text] = system
    return systems


def to_degrees(table: Table, xy: Floats, texts: Sequence[str]) -> tuple[Floats, Floats]:
    """Latitudes and longitudes in WGS 84, of points in each row's system."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    lon_lat, of_row = np.full_like(xy, np.nan), np.array(texts, dtype=object)
    for text, system in systems_of(table, texts).items():
        rows = of_row == text
        try:
            transformer = Transformer.from_crs(system, 4326, always_xy=True)
            lon_lat[rows] = np.column_stack(transformer.transform(*xy[rows].T.tolist()))
        except ProjError:
            continue
    if not (known := np.isfinite(lon_lat).all(axis=1)).all():
        row = int(known.argmin())
        raise table.error(row, f"these coordinates are nowhere on Earth in {shown(texts[row])}")
    return lon_lat[:, 1], lon_lat[:, 0]


def projected(
    table: Table, lat: Floats, lon: Floats, origin: GeoOrigin | None, notify: Notify
) -> tuple[Floats, GeoOrigin]:
    """Metres east and north of the origin, by the azimuthal equidistant projection of WGS 84."""
    from pyproj import Proj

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
        cause = "are they swapped, a missing fix, or sites too far apart for one robot?"
        if "zone" in table:
            cause = f"if the zones are not UTM's, say {table.advice(zone=None)}"
        raise table.error(
            row,
            f"lat {lat[row]:g}, lon {lon[row]:g} is {away_m[row] / 1e3:,.0f} km from the origin, "
            f"and the limit is {MAX_PROJECTED_M / 1e3:g} km; {cause}",
        )
    return xy, origin
