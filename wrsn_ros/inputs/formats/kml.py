"""KML and KMZ, as Google Earth and My Maps save them: each placemark that is a point."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

from wrsn_ros.inputs.formats.archives import open_zip
from wrsn_ros.inputs.formats.records import is_position
from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.formats.xml_trees import line_of, table_of, text_of
from wrsn_ros.inputs.text import MAX_FILE_BYTES, shown, too_large
from wrsn_ros.model.errors import InputError


def kml_in_zip(content: bytes, name: str) -> bytes | None:
    """The main document of a KMZ; None for any other archive."""
    try:
        archive = open_zip(content, name)
        parts = [part for part in archive.namelist() if part.lower().endswith(".kml")]
        if not parts:
            return None
        with archive.open(min(parts, key=lambda part: part != "doc.kml")) as file:
            document = file.read(MAX_FILE_BYTES + 1)
    except InputError:
        raise
    except Exception:  # zipfile passes on whatever its decompressors raise.
        if name.lower().endswith(".kmz"):
            raise InputError(f"{name}: not a readable KMZ archive") from None
        return None
    if len(document) > MAX_FILE_BYTES:
        raise too_large(name)
    return document


def read_kml(root: Element, source: Source) -> Found:
    marks = list(root.iter("Placemark"))
    points = [mark for mark in marks if mark.find(".//Point") is not None]
    if not points:
        linked = "; links to other files are not followed" * any(True for _ in root.iter("Link"))
        raise source.error(f"no placemark is a point{linked}")
    if len(points) < len(marks):
        source.say(f"ignored {len(marks) - len(points)} placemark(s) that are lines or areas")
    records = [record for mark in points for record in _records(mark, source)]
    altitudes = [record.pop("altitude", "") for _, record in records]
    if any(altitude.strip("0.") for altitude in altitudes):
        source.say("ignored altitudes; give heights above the floor as a data field z")
    return Found(table_of(records, source))


def _records(mark: Element, source: Source) -> Iterator[tuple[Element, dict[str, str]]]:
    fields = {data.get("name", ""): text_of(data, "value") for data in mark.iter("Data")}
    fields |= {data.get("name", ""): (data.text or "").strip() for data in mark.iter("SimpleData")}
    fields = {key: value for key, value in list(fields.items())[:100] if not is_position(key)}
    name = text_of(mark, "name")
    if name:
        fields = {key: value for key, value in fields.items() if key.lower() != "name"}
    for point in mark.iter("Point"):
        text = text_of(point, "coordinates")
        numbers = re.split(r" ?, ?", text)
        # Some programs add a fourth. Decimal commas also make four, but with no point.
        if len(numbers) == 4 and all("." in number for number in numbers[:2]) and " " not in text:
            numbers.pop()
        if len(numbers) not in (2, 3):
            cause = f"coordinates must be longitude,latitude, not {shown(text)}"
            raise source.error(cause, line_of(point))
        position = dict(zip(("lon", "lat", "altitude"), numbers, strict=False))
        yield mark, ({"name": name} if name else {}) | position | fields
