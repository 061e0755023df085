"""Reads what a ROS parameter file says to our nodes, since the launcher needs to know it too."""

import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from wrsn_ros.bringup.job import Job
from wrsn_ros.inputs.documents import Document, read_document
from wrsn_ros.inputs.syntax import At
from wrsn_ros.model.errors import InputError

_NODES = ("planner", "executor", "charger", "rotator", "telemetry", "recorder", "sim")
_SECTION = "ros__parameters"
_WILDCARDS = {"**": "(/[^/]+)*", "*": "/[^/]+"}


def read_parameters(path: str, namespace: str, notify: Callable[[str], None]) -> dict[str, Any]:
    """The job's fields and `use_sim_time`. One said to any of our nodes holds for them all."""
    document, found = read_document(Path(path)), dict[str, Any]()
    sections = list(_sections(document.data, ()))
    if not sections:
        raise InputError(f"{path}: no ROS parameter file, as it has no `{_SECTION}`")
    known = [*Job.model_fields, "use_sim_time"]
    for at, section in sections:
        pattern = "/".join(map(str, at[:-1]))
        if not any(_fits(pattern, f"{namespace}/{node}") for node in _NODES):
            continue
        # A file shared with Nav2 may tell every node to start by itself, and not mean a robot.
        for_us = not pattern.endswith("*") or bool({"scenario", "rig"} & section.keys())
        for key, value in section.items():
            if key == "autostart" and value is not False and not for_us:
                notify(f"{document.place((*at, key))}: autostart is ignored; set it for `executor`")
            elif key in known:
                _check(document, (*at, key), value)
                found[key] = value
            elif for_us:
                meant = get_close_matches(str(key), known, n=1)
                hint = f". Did you mean {meant[0]}?" if meant else ""
                notify(f"{document.place((*at, key))}: {key} is ignored{hint}")
    return found


def _check(document: Document, at: At, value: Any) -> None:
    key = str(at[-1])
    try:
        if key in Job.model_fields:
            Job.of(**{key: value})
    except InputError as fault:
        raise document.error(at, str(fault).removeprefix(f"{key}: ")) from None


def _sections(data: Any, at: At) -> Iterator[tuple[At, dict[Any, Any]]]:
    for key, value in data.items() if isinstance(data, dict) else ():
        if key == _SECTION and isinstance(value, dict):
            yield (*at, key), value
        else:
            yield from _sections(value, (*at, key))


def _fits(pattern: str, node: str) -> bool:
    steps = (_WILDCARDS.get(step, f"/{re.escape(step)}") for step in pattern.split("/") if step)
    return bool(re.fullmatch("".join(steps), "/" + node.lstrip("/")))
