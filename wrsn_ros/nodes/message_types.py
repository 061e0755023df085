"""Finds an installed message type, and the definition that lets a bag be read without it."""

import os
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from rosidl_parser import definition as idl

from wrsn_ros.records.bag import MessageType, described

_MSG_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


@cache
def message_class(type_name: str) -> Any:
    module, _, name = type_name.replace("/", ".").rpartition(".")
    try:
        return getattr(import_module(module), name)
    except (ImportError, AttributeError):
        raise LookupError("its type is not installed here") from None


@cache
def describe(type_name: str) -> MessageType:
    """The type and all that it holds, as rosbag2 joins them. Raises LookupError if unreadable."""
    try:
        return described(type_name, _joined(type_name, from_files=True))
    except LookupError:
        return described(type_name, _joined(type_name, from_files=False))


def _joined(type_name: str, *, from_files: bool) -> str:
    """A .msg file has the constants and comments. The class has at least the fields."""
    names, texts = [type_name], list[str]()
    for name in names:  # grows
        message = message_class(name)
        for slot in message.SLOT_TYPES:
            element = getattr(slot, "value_type", slot)
            if isinstance(element, idl.NamespacedType):
                held = "/".join(element.namespaced_name())
                names += [held] * (held not in names)
        fields = zip(message.SLOT_TYPES, message.get_fields_and_field_types(), strict=True)
        text = "".join(f"{_spelling(slot)} {field}\n" for slot, field in fields)
        heading = f"{'=' * 80}\nMSG: {name.replace('/msg/', '/')}\n" if texts else ""
        texts.append(heading + ((from_files and _msg_file(name)) or text))
    return "".join(texts)


def _msg_file(type_name: str) -> str:
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    for prefix in filter(None, prefixes):
        if (path := Path(prefix, "share", f"{type_name}.msg")).is_file():
            return path.read_text(encoding="utf-8", errors="replace").rstrip() + "\n"
    return ""


def _spelling(slot: Any) -> str:
    bound = f"<={slot.maximum_size}" if hasattr(slot, "maximum_size") else ""
    if isinstance(slot, idl.AbstractNestedType):
        return f"{_spelling(slot.value_type)}[{getattr(slot, 'size', bound)}]"
    if isinstance(slot, idl.AbstractGenericString):
        return ("wstring" if isinstance(slot, idl.AbstractWString) else "string") + bound
    if isinstance(slot, idl.NamespacedType):
        return "/".join(slot.namespaced_name()).replace("/msg/", "/")
    return str(_MSG_NAMES.get(slot.typename, slot.typename))
