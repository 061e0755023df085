"""Mennell's close-enough TSP format, in two dimensions: each disc is a sensor's range."""

import re

from wrsn_ros.inputs.cells import spaced_rows
from wrsn_ros.inputs.formats.source import Found, Source

_DEPOT = re.compile(r"//[ \t]*Depot(?: is|:)\s*([-+]?\d+(?:\.\d*)?),\s*([-+]?\d+(?:\.\d*)?)")


def read_cetsp(text: str, source: Source) -> Found:
    rows = spaced_rows(text, source.name, source.layout.max_rows + 1)
    depot = _DEPOT.search(text)
    home = source.home(list(depot.groups())) if depot else None
    return Found(source.table(["x (m)", "y (m)", "", "range_m"], rows), home)
