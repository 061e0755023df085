"""XML to elements, within the limits, with no entity expanded and nothing loaded from outside."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from wrsn_ros.inputs.cells import Row
from wrsn_ros.inputs.formats.source import Source
from wrsn_ros.inputs.syntax import MAX_DEPTH, MAX_VALUES
from wrsn_ros.inputs.tables import Table

_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>\n]*>")
_MOST_FIELDS = 100


def parse_xml(text: str, source: Source) -> Element:
    """Tags lose their namespaces, and each element's attribute `_line` says where it starts."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import XMLParser

    class Builder(TreeBuilder):
        depth = count = 0

        def start(self, tag: str, attributes: dict[str, str]) -> Element:  # type: ignore[override]
            self.depth, self.count = self.depth + 1, self.count + 1
            line = parser.parser.CurrentLineNumber
            if self.depth > MAX_DEPTH:
                raise source.error(f"nested deeper than the limit of {MAX_DEPTH} levels", line)
            if self.count > MAX_VALUES // 2:
                raise source.error(f"more than the limit of {MAX_VALUES // 2:,} elements", line)
            return super().start(tag.rpartition("}")[2], attributes | {"_line": str(line)})

        def end(self, tag: str) -> Element:
            self.depth -= 1
            return super().end(tag.rpartition("}")[2])

    parser = XMLParser(target=Builder())
    try:
        # The text is decoded already, whatever its declaration says.
        parser.feed(_DECLARATION.sub(r"\1", text))
        return parser.close()
    except DefusedXmlException:
        raise source.error("declares XML entities, which are not read; remove them") from None
    except ParseError as error:
        cause = str(error).partition(": line")[0]
        raise source.error(f"not valid XML: {cause}", error.position[0]) from None


def line_of(element: Element) -> int:
    return int(element.attrib["_line"])


def text_of(element: Element, path: str) -> str:
    return " ".join((element.findtext(path) or "").split())


def table_of(records: Iterable[tuple[Element, dict[str, str]]], source: Source) -> Table:
    """A row for each element, and a column for each key."""
    listed = list(records)
    keys = list(dict.fromkeys(key for _, record in listed for key in record))[:_MOST_FIELDS]
    rows = (Row(line_of(at), [record.get(key, "") for key in keys]) for at, record in listed)
    return source.table(keys, rows)
