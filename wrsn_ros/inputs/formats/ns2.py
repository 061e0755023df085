"""Scripts and mobility traces of ns-2: where each node starts."""

import re

from wrsn_ros.inputs.cells import Row
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.inputs.text import shown

_SETTING = re.compile(r"(?m)(?:^|;)[ \t]*\$([\w()$]{1,80})[ \t]+set[ \t]+([XYZ])_[ \t]+([^;\n]*)")
_INDEXED = re.compile(r"\w+\((\w+)\)")


def is_ns2(text: str) -> bool:
    return "X_" in text and bool(_SETTING.search(text))


def read_ns2(text: str, source: Source) -> Found:
    nodes: dict[str, Row] = {}
    for number, line in enumerate(text.split("\n"), 1):
        for node, axis, value in _SETTING.findall(line.partition("#")[0]):
            value = value.strip().strip('"')
            if "$" in node or not looks_numeric(value):
                cause = f"the script computes this position ({shown(value)}), and it is not run"
                raise source.error(f"{cause}; list each node's numbers, as setdest does", number)
            nodes.setdefault(node, Row(number, [node, "", "", ""])).cells[1 + "XYZ".index(axis)] = (
                value
            )
    if not nodes:
        raise source.error("places no node with a line such as $node_(0) set X_ 10.5")
    # $node_(7) is called 7, unless there is a $sink_(7) too.
    short = [match[1] if (match := _INDEXED.fullmatch(node)) else node for node in nodes]
    if len(set(short)) == len(short):
        for row, name in zip(nodes.values(), short, strict=True):
            row.cells[0] = name
    if "setdest" in text:
        source.say("took the nodes' first positions, and ignored their movements")
    return Found(source.table(["id", "x (m)", "y (m)", "z (m)"], nodes.values()))
