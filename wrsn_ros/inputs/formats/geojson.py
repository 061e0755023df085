"""GeoJSON points, whose properties are the columns."""

from typing import Any

from wrsn_ros.inputs.documents import Document
from wrsn_ros.inputs.formats.records import column_of, is_position, table_of_records
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.projections import reference_system
from wrsn_ros.inputs.syntax import At
from wrsn_ros.inputs.text import shown

_TYPES = ("FeatureCollection", "Feature", "MultiPoint", "Point")


def is_geojson(data: Any) -> bool:
    return isinstance(data, dict) and data.get("type") in _TYPES


def read_geojson(document: Document, source: Source) -> Found:
    data, most = document.data, source.layout.max_rows + 1
    crs = _crs(document)
    at: At = ("features",) if data["type"] == "FeatureCollection" else ()
    features = data.get("features") if at else [data]
    if not isinstance(features, list):
        raise document.error(at, "must be a list of features")
    first, second = ("x", "y") if crs else ("lon", "lat")
    records: list[dict[str, Any]] = []
    places: list[At] = []
    has_altitude = False
    for index, feature in enumerate(features):
        place = (*at, index) if at else ()
        properties, positions = _feature(document, place, feature)
        has_altitude |= any(len(position) > 2 for position in positions)
        records += [{first: p[0], second: p[1]} | properties for p in positions[:most]]
        places += [place] * len(positions[:most])
        if len(records) >= most:
            break
    if has_altitude:
        source.say("ignored altitudes; give heights above the floor as a property z")
    return Found(table_of_records(records, document, places, at, source.layout), crs=crs)


def _crs(document: Document) -> str:
    """Empty for WGS 84. GIS programs still write the member that the standard dropped."""
    given = document.data.get("crs")
    if "CRS84" in str(given or "CRS84") or "4326" in str(given):
        return ""
    properties = given.get("properties") if isinstance(given, dict) else None
    name = str(properties.get("name") if isinstance(properties, dict) else given)
    if reference_system(name) is None:
        raise document.error(("crs",), "export the points in WGS 84 (EPSG:4326), or as x, y in CSV")
    return name


def _feature(document: Document, at: At, feature: Any) -> tuple[dict[str, Any], list[list[Any]]]:
    """The properties of a feature, less any copies of its position, and its points."""
    geometry = feature.get("geometry", feature) if isinstance(feature, dict) else None
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if geometry is None or kind not in ("Point", "MultiPoint"):
        raise document.error(at, f"a sensor must be a Point, not {shown(kind or 'empty')}")
    positions = [geometry.get("coordinates")] if kind == "Point" else geometry.get("coordinates")
    if not isinstance(positions, list) or not all(
        isinstance(position, list) and len(position) >= 2 for position in positions
    ):
        raise document.error(at, "coordinates must be [longitude, latitude]")
    given = feature.get("properties")
    properties = {
        key: value
        for key, value in (given.items() if isinstance(given, dict) else ())
        if not is_position(key)
    }
    if "id" in feature and "id" not in map(column_of, properties):
        properties["id"] = feature["id"]
    return properties, positions
