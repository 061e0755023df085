"""GPX, as GPS receivers and phones save it: the waypoints, or else a route's points."""

from xml.etree.ElementTree import Element

from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.formats.xml_trees import table_of, text_of


def read_gpx(root: Element, source: Source) -> Found:
    points = list(root.iter("wpt")) or list(root.iter("rtept"))
    tracked = root.find(".//trkpt") is not None
    if not points:
        raise source.error("no waypoints" + "; a track is a walk, not a list of sensors" * tracked)
    if tracked:
        source.say("ignored the tracks")
    if any(point.find("ele") is not None for point in points):
        source.say("ignored the elevations")
    named = any(text_of(point, "name") for point in points)
    records = (
        {"lat": point.get("lat", "").strip(), "lon": point.get("lon", "").strip()}
        | ({"name": text_of(point, "name")} if named else {})
        for point in points
    )
    return Found(table_of(zip(points, records, strict=True), source))
