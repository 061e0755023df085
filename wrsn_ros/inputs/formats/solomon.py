"""Solomon's vehicle routing instances, which papers on charging borrow. Customer 0 is the depot."""

import re

from wrsn_ros.inputs.cells import spaced_rows
from wrsn_ros.inputs.formats.source import Found, Source

_HEADER = re.compile(r"CUST\sNO\.\s+XCOORD\.\s+YCOORD\.[^\n]*")


def is_solomon(text: str) -> bool:
    return bool(_HEADER.search(text[:2000]))


def read_solomon(text: str, source: Source) -> Found:
    head, body = _HEADER.split(text, maxsplit=1)
    rows = spaced_rows("\n" * head.count("\n") + body, source.name, source.layout.max_rows + 2)
    table = source.table(["id", "x (m)", "y (m)"], rows[1:])
    source.say("home is the first row; ignored the demands and the time windows")
    return Found(table, source.home(rows[0].cells[1:], rows[0].line))
