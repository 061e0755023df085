"""TSPLIB's .tsp and .vrp, for instances whose nodes lie in a plane."""

import re

from wrsn_ros.inputs.cells import Row, spaced_rows
from wrsn_ros.inputs.formats.source import Found, Source

_SECTION = re.compile(r"(?m)^[ \t]*(EOF|[A-Z_]{1,40}_SECTION)[ \t:]*")
_IN_A_PLANE = ("EUC_2D", "CEIL_2D", "ATT", "EXACT_2D", "FLOOR_2D", "MAN_2D", "MAX_2D")


def is_tsplib(text: str) -> bool:
    return bool(re.search(r"(?m)^[ \t]*(NODE_COORD|EDGE_WEIGHT)_SECTION", text[:10_000]))


def read_tsplib(text: str, source: Source) -> Found:
    """Home is the depot, which is no sensor; or with no depot, the first node."""
    kind = re.search(r"EDGE_WEIGHT_TYPE[\s:]*(\w+)", text)
    nodes = _section(text, "NODE_COORD_SECTION", source)
    if not nodes or (kind and kind[1] not in _IN_A_PLANE):
        raise source.error("needs a NODE_COORD_SECTION of points in a plane (EUC_2D)")
    stated = re.search(r"DIMENSION\s*:\s*(\d{1,9})", text)
    if stated and int(stated[1]) != len(nodes):
        raise source.error(f"DIMENSION is {stated[1]}, but {len(nodes)} nodes follow")
    depots = [row for row in _section(text, "DEPOT_SECTION", source) if row.cells[0] != "-1"]
    names = {row.cells[0] for row in depots}
    starts = [node for node in nodes if node.cells[0] in names]
    if len(starts) != len(names):
        raise source.error("the depot is not one of the nodes", depots[0].line)
    if len(starts) > 1:
        source.say(f"home is the first of {len(starts)} depots")
    if "DEMAND_SECTION" in text:
        source.say("ignored the demands and the capacity, which are not energies")
    start = (starts or nodes)[0]
    sensors = (node for node in nodes if node.cells[0] not in names)
    table = source.table(["id", "x (m)", "y (m)"], sensors)
    return Found(table, source.home(start.cells[1:], start.line))


def _section(text: str, title: str, source: Source) -> list[Row]:
    start = next((match for match in _SECTION.finditer(text) if match[1] == title), None)
    if start is None:
        return []
    end = _SECTION.search(text, start.end())
    body = "\n" * text.count("\n", 0, start.end()) + text[start.end() : end and end.start()]
    return spaced_rows(body, source.name, source.layout.max_rows + 2)
