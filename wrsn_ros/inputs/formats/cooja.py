"""Simulations of Contiki's Cooja (.csc): each mote's id and position."""

from xml.etree.ElementTree import Element

from wrsn_ros.inputs.formats.source import Found, Source
from wrsn_ros.inputs.formats.xml_trees import table_of, text_of


def read_cooja(root: Element, source: Source) -> Found:
    # Plug-ins list motes too, but by number alone.
    motes = [mote for mote in root.iter("mote") if mote.find("interface_config") is not None]
    return Found(table_of(((mote, _record(mote)) for mote in motes), source))


def _record(mote: Element) -> dict[str, str]:
    record = {"x (m)": "", "y (m)": ""}
    for config in mote.findall("interface_config"):
        interface = (config.text or "").strip()
        if interface.endswith("MoteID"):
            record["id"] = text_of(config, "id")
        elif interface.endswith("Position"):
            # Newer versions write <pos x= y=/>, and older ones <x> and <y>.
            pos = config.find("pos")
            for axis in "xyz":
                record[f"{axis} (m)"] = text_of(config, axis) if pos is None else pos.get(axis, "")
    return record
