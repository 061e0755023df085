"""Writes the XML of worlds and robot descriptions."""

from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring


def spelt(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return " ".join(map(spelt, value))
    return f"{value:.12g}"


def child(parent: Element, tag: str, /, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: spelt(value) for key, value in attributes.items()})


def fill(parent: Element, /, **contents: Any) -> Element:
    """One element for each keyword. A dictionary nests, and None is left out."""
    for tag, value in contents.items():
        if isinstance(value, dict):
            fill(SubElement(parent, tag), **value)
        elif value is not None:
            SubElement(parent, tag).text = spelt(value)
    return parent


def document(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0"?>\n{tostring(root, encoding="unicode")}\n'
