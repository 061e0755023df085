"""Tells a sensor file's format by its content, and has it read."""

import re
from dataclasses import replace
from pathlib import Path

from wrsn_ros.inputs.documents import Document, parse_document
from wrsn_ros.inputs.formats import cetsp, cooja, geojson, gpx, kml, matlab, ns2, solomon, tsplib
from wrsn_ros.inputs.formats import wrsn_simulators as simulators
from wrsn_ros.inputs.formats.archives import is_zip
from wrsn_ros.inputs.formats.records import listed_sensors
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.formats.workbooks import is_workbook
from wrsn_ros.inputs.formats.xml_trees import parse_xml
from wrsn_ros.inputs.reading import Reading
from wrsn_ros.inputs.sensor_tables import SensorFile, check_unplaced, sensors_in
from wrsn_ros.inputs.tables import parse_table, table_of_text
from wrsn_ros.inputs.text import Notify, decode, read_bytes, shown
from wrsn_ros.model.scenario import GeoOrigin

_DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json", ".geojson")
_DOCUMENT_START = re.compile(
    r'\A\s*(\{|\[\s*[\[{])|^"?sensors"?:([ \t]*$|[ \t]+\S+[ \t]*$|[ \t]+[\[{])', re.M
)
_XML_START = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|(\w+:)?(kml|gpx|simconf|html|table)\b)", re.I)
_NUMPY = re.compile(r"\s*\[\[[^,\]]*\]\s*\[")
_XML_READERS = {"kml": kml.read_kml, "gpx": gpx.read_gpx, "simconf": cooja.read_cooja}
# Each text format's suffixes, the test that knows it under another name, and its reader.
_TEXT_FORMATS = (
    ((".tsp", ".vrp"), tsplib.is_tsplib, tsplib.read_tsplib),
    ((".cetsp",), None, cetsp.read_cetsp),
    ((".tcl",), ns2.is_ns2, ns2.read_ns2),
    ((".m",), matlab.is_matrix, matlab.read_matlab),
    ((), solomon.is_solomon, solomon.read_solomon),
    ((), simulators.is_base_then_nodes, simulators.read_base_then_nodes),
    ((), simulators.is_network_per_row, simulators.read_network_per_row),
)

Opened = Document | bytes


def open_file(path: Path, notify: Notify) -> Opened:
    return open_content(read_bytes(path), path, notify)


def open_content(content: bytes, path: Path, notify: Notify) -> Opened:
    """The document in a file, or its bytes if it is of another kind."""
    if is_workbook(content):
        return content
    start, suffix = decode(content, str(path))[:10_000], path.suffix.lower()
    unnamed = suffix not in (".csv", ".m") and not (_XML_START.match(start) or _NUMPY.match(start))
    if suffix in _DOCUMENT_SUFFIXES or (unnamed and _DOCUMENT_START.search(start)):
        return parse_document(decode(content, str(path), notify), str(path))
    return content


def holds_only_sensors(opened: Opened) -> bool:
    if isinstance(opened, bytes) or isinstance(opened.data, list):
        return True
    return geojson.is_geojson(opened.data) or simulators.is_network(opened.data)


def read_sensors(
    opened: Opened, path: Path, reading: Reading, origin: GeoOrigin | None, notify: Notify
) -> SensorFile:
    source = Source(str(path), reading.layout(), notify)
    if isinstance(opened, Document):
        found = _in_document(opened, source)
    else:
        found = _in_bytes(opened, path.suffix.lower(), reading.encoding, source)
    check_unplaced(found.table, reading.unplaced == "skip", notify)
    read = sensors_in(found.table, origin, notify, reading.crs or found.crs)
    if found.home and ("lat" in found.table or reading.crs):
        source.say("ignored its home, which is not in metres; set robot.home")
        return read
    return replace(read, home=found.home)


def _in_document(document: Document, source: Source) -> Found:
    data = document.data
    if isinstance(data, list):
        return Found(listed_sensors(document, (), data, source.layout))
    if geojson.is_geojson(data):
        return geojson.read_geojson(document, source)
    if simulators.is_network(data) or (
        isinstance(data, dict) and isinstance(data.get("sensors"), list)
    ):
        return simulators.read_network(document, source)
    if isinstance(data, dict) and data and all(isinstance(v, list | dict) for v in data.values()):
        return Found(listed_sensors(document, (), data, source.layout))
    raise source.error("neither a list of sensors nor GeoJSON points")


def _in_bytes(content: bytes, suffix: str, encoding: str, source: Source) -> Found:
    if is_zip(content):
        content = kml.kml_in_zip(content, source.name) or content
    if is_workbook(content):
        return Found(parse_table(content, source.name, source.layout, source.notify))
    text = decode(content, source.name, source.notify, encoding)
    if _XML_START.match(text):
        return _in_xml(text, source)
    for suffixes, recognises, read in _TEXT_FORMATS:
        if suffix in suffixes or (recognises and recognises(text)):
            return read(text, source)
    return Found(table_of_text(text, source.name, source.layout, source.notify))


def _in_xml(text: str, source: Source) -> Found:
    if re.search(r"(?i)<(!doctype )?html|\A\s*<table", text[:2000]):
        raise source.error("is a web page; download the file itself, or save the table as CSV")
    root = parse_xml(text, source)
    if root.tag not in _XML_READERS:
        raise source.error(f"is XML of the kind {shown(root.tag)}, not KML, GPX or Cooja's")
    return _XML_READERS[root.tag](root, source)
