"""A scenario's text with a draft's changes in it, and nothing else touched."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wrsn_ros.console.channel import Message
from wrsn_ros.console.draft import EDITED, Draft
from wrsn_ros.console.yaml_text import Node, YamlText
from wrsn_ros.inputs.builtin import builtin_config
from wrsn_ros.inputs.documents import Document
from wrsn_ros.model.scenario import Scenario

_CARRIED = {"gain": 1.0, "range_m": np.inf, "drain_w": None, "duty_cycle": None}
# These say how to read the sensors, and would be wrong for a plain list.
READING_KEYS = ("columns", "crs", "sheet", "encoding")
# Where the `sim:` block names sensors.
_NAMING = ("true_gain", "true_xy", "true_facing_deg", "dead")


@dataclass(frozen=True)
class Original:
    """A scenario as the page first saw it."""

    document: Document
    scenario: Scenario

    def stated(self, *keys: str) -> Any:
        found = self.document.data
        for key in keys:
            found = found.get(key) if isinstance(found, dict) else None
        return found

    @cached_property
    def sensors(self) -> list[Message]:
        """Every column. None stands for what a sensor need not state."""
        sensors = self.scenario.sensors
        columns = {
            "x": (sensors.xy[:, 0], None),
            "y": (sensors.xy[:, 1], None),
            "z": (sensors.z, 0.0),
            "facing_deg": (np.fmod(np.degrees(sensors.facing_rad).round(9), 360), None),
            "demand_j": (sensors.demand_j, self.scenario.demand_j),
            **{key: (getattr(sensors, key), usual) for key, usual in _CARRIED.items()},
        }
        rows: list[Message] = [{"id": name} for name in sensors.ids]
        for key, (values, usual) in columns.items():
            for row, value in zip(rows, values.tolist(), strict=True):
                row[key] = None if value == usual or value != value else value
        return rows

    @property
    def settings(self) -> Message:
        """`charger` is a built-in preset, or empty for whatever else the file says."""
        named = self.stated("charger", "preset") or self.stated("charger")
        preset = builtin_config("chargers", named) if isinstance(named, str) else None
        return {
            "charger": preset.stem if preset else "",
            "demand_j": self.scenario.demand_j,
            "back_db": self.scenario.receiver.back_db,
        }


def rewritten(original: Original, draft: Draft) -> str:
    text, scenario = YamlText(original.document.text), original.scenario
    before = [(row, *map(old.get, EDITED)) for row, old in enumerate(original.sensors)]
    changed = before != [(new["row"], *map(new.get, EDITED)) for new in draft.sensors]
    if changed:
        _write_sensors(text, original, draft)
        _follow_names(text, original, draft)
    # A home that is not stated follows the sensors, and must stay where the page shows it.
    unstated = original.stated("robot", "home") is None
    if tuple(draft.home) != scenario.robot.home or (changed and unstated):
        text.set(("robot", "home"), draft.home)
    places = {
        "charger": ("charger", "preset")[: 1 + isinstance(original.stated("charger"), dict)],
        "demand_j": ("demand_j",),
        "back_db": ("receiver", "back_db"),
    }
    for key, value in draft.settings.items():
        if value != original.settings[key] and value != "":
            text.set(places[key], value)
    return text.text


def _write_sensors(text: YamlText, original: Original, draft: Draft) -> None:
    def whole(sensor: Message) -> Message:
        old = {} if sensor["row"] is None else original.sensors[sensor["row"]]
        merged = {**dict.fromkeys(EDITED), **old, **sensor}
        return {key: value for key, value in merged.items() if value is not None and key != "row"}

    def listed() -> Node:
        node = text.root.get("sensors")
        assert node is not None
        return node

    if text.root.get("sensors") is None:
        text.set(("sensors",), [])
    kept = {sensor["row"]: sensor for sensor in draft.sensors if sensor["row"] is not None}
    added = [whole(sensor) for sensor in draft.sensors if sensor["row"] is None]
    id_key = _id_key(listed(), original)
    if listed().kind != "list":
        text.extend(listed(), [*map(whole, draft.sensors)])
    else:
        entries = listed().parts
        for row, sensor in kept.items():
            if id_key is None:
                text.replace(entries[row], whole(sensor))
                continue
            for key in EDITED:
                if sensor[key] != original.sensors[row][key] and sensor[key] is not None:
                    text.put(entries[row], id_key if key == "id" else key, sensor[key])
        text.commit()
        for row, sensor in kept.items() if id_key else ():
            cleared = [
                k for k in EDITED if sensor[k] is None and original.sensors[row][k] is not None
            ]
            text.remove_keys(listed().parts[row], cleared)
        text.commit()
        if added:
            text.extend(listed(), [{id_key or "id": new.pop("id"), **new} for new in added])
            text.commit()
        text.remove(listed(), set(range(len(original.sensors))) - set(kept))
    text.commit()
    if id_key is None:
        text.remove_keys(text.root, READING_KEYS)
        text.commit()
    if original.scenario.origin is not None and original.stated("origin") is None:
        text.set(("origin",), original.scenario.origin.model_dump())


def _id_key(listed: Node, original: Original) -> str | None:
    """What the entries call a sensor's name, if their other keys are the usual ones."""
    if listed.kind != "list" or not listed.parts or any(e.kind != "map" for e in listed.parts):
        return None
    if any(map(original.stated, READING_KEYS)):
        return None
    others = {key.value for entry in listed.parts for key, _ in entry.entries()}
    others -= {*EDITED[1:], *_CARRIED, "<<"}
    if len(others) != 1:
        return None
    (key,) = others
    names = [node.value.strip() if (node := entry.get(key)) else None for entry in listed.parts]
    return key if names == [*original.scenario.sensors.ids] else None


def _follow_names(text: YamlText, original: Original, draft: Draft) -> None:
    ids = original.scenario.sensors.ids
    now = {
        ids[sensor["row"]]: sensor["id"] for sensor in draft.sensors if sensor["row"] is not None
    }
    for key in _NAMING:
        sim = text.root.get("sim")
        if (block := sim and sim.get(key)) is None:
            continue
        names = [name for name, _ in block.entries()]
        gone = {number for number, name in enumerate(names) if name.value not in now}
        for name in names:
            if now.get(name.value, name.value) != name.value:
                text.replace(name, now[name.value])
        text.remove(block, gone)
        text.commit()
