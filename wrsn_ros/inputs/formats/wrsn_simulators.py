"""The network files of WRSN simulators: a base station, which becomes home, and the nodes."""

import csv
import re
from typing import Any

from wrsn_ros.inputs.cells import Row, spaced_rows
from wrsn_ros.inputs.documents import Document
from wrsn_ros.inputs.formats.records import listed_sensors
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.inputs.text import cut_short
from wrsn_ros.model.scenario import Scenario

_NODE_KEYS = ("nodes", "motes", "devices", "stations", "points", "sensor_nodes", "locations")
_HOME_KEYS = ("depot", "base_station", "baseStation", "base", "sink")
_TUPLE = re.compile(r"\(([^(),]*),([^(),]*)\)")


def is_network(data: Any) -> bool:
    """With a key of ours beside it, `nodes` is a slip for `sensors`."""
    if not isinstance(data, dict) or set(data) & set(Scenario.model_fields):
        return False
    return any(isinstance(data.get(key), list | dict) for key in _NODE_KEYS)


def read_network(document: Document, source: Source) -> Found:
    """YAML or JSON with a list `nodes`."""
    data = document.data
    key = next(k for k in ("sensors", *_NODE_KEYS) if isinstance(data.get(k), list | dict))
    base = next((key for key in _HOME_KEYS if key in data), None)
    table = listed_sensors(document, (key,), data[key], source.layout)
    if ignored := [other for other in data if other not in (key, base)]:
        source.say(f"ignored the keys {cut_short(', '.join(ignored), 200)}")
    if base is None:
        return Found(table)
    at = data[base]
    source.say(f"home is the {base}")
    return Found(table, source.home([at.get("x"), at.get("y")] if isinstance(at, dict) else at))


def is_base_then_nodes(text: str) -> bool:
    rows = [line.split() for line in text[:2000].split("\n") if line.strip()][:3]
    widths = [len(row) for row in rows]
    numeric = all(looks_numeric(cell) for row in rows for cell in row)
    return numeric and widths in ([2, 4], [2, 4, 4])


def read_base_then_nodes(text: str, source: Source) -> Found:
    """`x y` of the base station, then `x y consumption energy` for each node."""
    base, *nodes = spaced_rows(text, source.name, source.layout.max_rows + 2) or [Row(1, [])]
    for node in nodes:
        if len(node.cells) != 4:
            raise source.error(f"{len(node.cells)} values, but the other nodes have 4", node.line)
    told = "home is the base station in the first line"
    if not source.layout.chosen:
        told += (
            "; ignored columns 3 and 4, the nodes' consumption and energy. "
            "To use the first, say `columns: {drain_w: 3}`"
        )
    source.say(told)
    table = source.table(["x (m)", "y (m)", "", ""], nodes)
    return Found(table, source.home(base.cells, base.line))


def is_network_per_row(text: str) -> bool:
    return "node_pos" in text[:2000].partition("\n")[0].split(",") and '"(' in text


def read_network_per_row(text: str, source: Source) -> Found:
    """CSV with a whole network in each row, its nodes in the cell `node_pos`."""
    try:
        rows = [row for row in csv.DictReader(text.split("\n")) if row["node_pos"]]
    except (csv.Error, KeyError) as error:
        raise source.error(f"not a table of networks: {error}") from None
    number = source.layout.sheet or ("1" if len(rows) == 1 else "")
    if number not in map(str, range(1, len(rows) + 1)):
        raise source.error(f"holds {len(rows)} networks, one in each row; choose with `sheet: 1`")
    row = rows[int(number) - 1]
    nodes = (Row(0, [x.strip(), y.strip()]) for x, y in _TUPLE.findall(row["node_pos"]))
    key = next((key for key in _HOME_KEYS if _TUPLE.search(row.get(key) or "")), None)
    source.say(f"took node_pos{f', and home from {key}' if key else ''}; ignored the other columns")
    home = source.home(list(_TUPLE.findall(row[key])[0])) if key else None
    return Found(source.table(["x (m)", "y (m)"], nodes), home)
