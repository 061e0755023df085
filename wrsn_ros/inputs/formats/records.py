"""Sensors listed in YAML or JSON."""

from typing import Any

from wrsn_ros.inputs.columns import recognise
from wrsn_ros.inputs.documents import Document
from wrsn_ros.inputs.layouts import Layout
from wrsn_ros.inputs.sensor_columns import REMARKS, SENSOR_LAYOUT
from wrsn_ros.inputs.syntax import At
from wrsn_ros.inputs.tables import Table
from wrsn_ros.inputs.text import shown, suggestion

_MOST_KEYS = 100
_NESTS = ("position", "pos", "location", "loc", "coordinates", "coords", "gps", "geo")


def listed_sensors(document: Document, at: At, entries: Any, layout: Layout) -> Table:
    """`{id, x, y, ...}` or `[x, y]` for each sensor, in a list or under its id."""
    steps = list(entries if isinstance(entries, dict) else range(len(entries)))
    records = []
    for step in steps[: layout.max_rows + 1]:
        entry = entries[step]
        if isinstance(entry, list) and len(entry) in (2, 3):
            entry = dict(zip("xyz", entry, strict=False))
        if not isinstance(entry, dict):
            cause = f"a sensor is {{id: a, x: 1, y: 2}} or [x, y], not {shown(entry)}"
            raise document.error((*at, step), cause)
        records.append(({"id": step} if isinstance(step, str) else {}) | entry)
    if layout.asks:
        records = [_flattened(record) for record in records]
    return table_of_records(records, document, [(*at, step) for step in steps], at, layout)


def inline_sensors(document: Document, at: At, entries: list[Any], layout: Layout) -> Table:
    """In a scenario, an unknown key is an error."""
    table = listed_sensors(document, at, entries, layout)
    for key in table.ignored[:1]:
        index = next(i for i, entry in enumerate(entries) if key in entry or key in ("x", "y", "z"))
        advice = suggestion(key, (c.name for c in layout.columns if c.name not in REMARKS))
        raise document.error((*at, index, key), f"unknown key; {advice}")
    return table


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    for key in _NESTS:
        if isinstance(inner := record.get(key), dict):
            record = inner | {other: value for other, value in record.items() if other != key}
    return record


def table_of_records(
    records: list[dict[str, Any]], document: Document, places: list[At], at: At, layout: Layout
) -> Table:
    keys = list(dict.fromkeys(key for record in records for key in record))
    # There may be as many keys as records, so only so many get cells, the known ones first.
    chosen = {choice.source for choice in layout.chosen.values()}
    if len(keys) > _MOST_KEYS:
        keys.sort(key=lambda key: key not in chosen and not column_of(key))
    rows = [[_cell(record.get(key)) for key in keys[:_MOST_KEYS]] for record in records]
    return Table(layout, keys, rows, lambda row: document.place(at if row is None else places[row]))


def _cell(value: Any) -> str:
    if isinstance(value, list | dict) and len(value) > 3:
        return "[...]"
    return "" if value is None else str(value)


def column_of(key: str) -> str | None:
    heading = recognise(key, SENSOR_LAYOUT.columns)
    return heading.column.name if heading else None


def is_position(key: str) -> bool:
    """Beside a geometry, such a property is a copy, or is about a copy."""
    return column_of(key) in ("x", "y", "lat", "lon", *REMARKS)
