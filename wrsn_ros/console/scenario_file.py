"""The one file that the editor reads and writes, and the copies that keep its old versions."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from itertools import count
from pathlib import Path

import numpy as np
import yaml

from wrsn_ros.console.draft import Draft
from wrsn_ros.console.rewriting import READING_KEYS, Original, rewritten
from wrsn_ros.inputs.builtin import builtin_config, find_config
from wrsn_ros.inputs.documents import Document, parse_document
from wrsn_ros.inputs.scenarios import load_scenario, scenario_in
from wrsn_ros.inputs.sensor_files import holds_only_sensors, open_file
from wrsn_ros.inputs.text import say_nothing
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.records import layout

_NEW = "charger: tx91501-p2110\ndemand_j: 0.5\n"
_EDITED_KEYS = {
    "sensors",
    *READING_KEYS,
    "origin",
    "robot",
    "charger",
    "demand_j",
    "receiver",
    "sim",
}


class ChangedOnDisk(Exception):
    pass


class ScenarioFile:
    """`path` is where saving goes. It does not exist yet if the scenario is a new one."""

    def __init__(self, source: str, out: Path | None, notify: Callable[[str], None]) -> None:
        builtin_map = None if os.path.exists(source) else builtin_config("maps", source)
        found = builtin_map or find_config("scenarios", source)
        if found.suffix.lower() in (".pgm", ".png", ".bmp"):
            raise InputError(f"{found}: a picture has no scale; give the map's .yaml file")
        opened = open_file(found, notify)
        bare = holds_only_sensors(opened)
        data = opened.data if isinstance(opened, Document) and not bare else {}
        is_map = isinstance(data, dict) and "image" in data and "sensors" not in data
        builtin = bool(builtin_map or builtin_config("scenarios", source))
        usual = found.with_name(f"{found.stem}-scenario.yaml") if bare or is_map else found
        self.path = out or (Path(usual.name) if builtin else usual)
        in_place = not builtin and self.path.resolve() == found.resolve() and usual == found
        if not in_place:
            _check_new(self.path)
        elif found.name == layout.SCENARIO and found.with_name(layout.SUMMARY).exists():
            raise InputError(f"{found}: is part of a run's record; edit a copy, with --out FILE")
        named = (
            found.stem if builtin_map else os.path.relpath(found.resolve(), self._folder.resolve())
        )
        named = json.dumps(named, ensure_ascii=False)
        if is_map:
            self._first_text = f"map: {named}\n{_NEW}sensors: []\n"
        elif bare:
            home = [*map(float, load_scenario(found).robot.home)]
            self._first_text = f"sensors: {named}\n{_NEW}robot:\n  home: {home}\n"
        else:
            assert isinstance(opened, Document)
            self._first_text = opened.text
        self.open(notify)

    @property
    def _folder(self) -> Path:
        return self.path.parent

    def stamp(self) -> str:
        """Changes whenever the file does. Empty while there is none."""
        return hashlib.sha256(self.path.read_bytes()).hexdigest() if self.path.exists() else ""

    def open(self, notify: Callable[[str], None] = say_nothing) -> Original:
        """Also a scenario with no sensors yet, or whose home is what needs mending."""
        text = self._first_text
        if self.path.exists() and isinstance(opened := open_file(self.path, notify), Document):
            text = opened.text
        document = parse_document(text, str(self.path))
        lenient = Document(document.name, text, deepcopy(document.data))
        data = lenient.data if isinstance(lenient.data, dict) else {}
        empty = bool(data) and not data.get("sensors") and ("map" in data or "sensors" in data)
        if empty:
            data["sensors"], data["sim"] = [[1e8, 1e8]], None
        home = data["robot"].pop("home", None) if isinstance(data.get("robot"), dict) else None
        if home is None and empty:
            data["sensors"] = [[1.0, 0.0]]  # which draws the default home towards the origin
        scenario = scenario_in(lenient, self._folder, say_nothing if home or empty else notify)
        if home is not None:
            stated = document.validate(type(scenario.robot), {"home": home}, ("robot",))
            scenario = scenario.changed(
                robot=scenario.robot.model_copy(update={"home": stated.home})
            )
        return Original(document, scenario.changed(sensors=Sensors.at([])) if empty else scenario)

    def with_draft(self, original: Original, draft: Draft) -> tuple[str, Document]:
        """Raises InputError if the text cannot take the changes."""
        try:
            text = rewritten(original, draft)
            return text, parse_document(text, str(self.path))
        except (yaml.YAMLError, InputError):
            raise self._not_editable() from None

    def read_back(self, original: Original, draft: Draft, document: Document) -> Scenario:
        """The scenario that a command would read, which must be the one that the page shows."""
        before, after = original.document.data, document.data
        untouched = all(before.get(k) == after.get(k) for k in {*before, *after} - _EDITED_KEYS)
        scenario = scenario_in(document, self._folder, say_nothing)
        sensors = scenario.sensors
        wanted = [[s["x"], s["y"], s["z"] or 0.0] for s in draft.sensors]
        if not (
            untouched
            and [*sensors.ids] == [sensor["id"] for sensor in draft.sensors]
            and np.allclose(np.column_stack([sensors.xy, sensors.z]), wanted, rtol=1e-12, atol=1e-9)
        ):
            raise self._not_editable()
        return scenario

    def _not_editable(self) -> InputError:
        return InputError(
            f"{self.path}: this change cannot be written without changing something else, "
            "as when YAML anchors (& and *) share a value. Make it in a text editor"
        )

    def save(self, text: str, stamp: object) -> Path | None:
        """Gives the copy of the old version, if there was another."""
        if stamp != self.stamp():
            raise ChangedOnDisk
        target = self.path.resolve()  # A link stays a link.
        old = target.read_bytes() if target.exists() else None
        content = (text.replace("\n", "\r\n") if old and b"\r\n" in old else text).encode()
        if content == old:
            return None
        backup = None
        if old is not None:
            names = (target.with_name(f"{target.name}.{number}.bak") for number in count(1))
            backup = next(name for name in names if not os.path.lexists(name))
            _write_new(backup, old, target)
        draft = target.with_name(f".{target.name}.{os.getpid()}.part")
        _write_new(draft, content, target)
        os.replace(draft, target)
        return backup


def _check_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path}: exists already. Edit it with `wrsn console {path}`, or name a new file "
            "with --out"
        )
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if path.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"{path}: a new scenario's name must end in .yaml")


def _write_new(path: Path, content: bytes, like: Path) -> None:
    """On the disk for sure, or not there at all."""
    with path.open("xb", buffering=0) as file:
        try:
            with suppress(OSError):
                shutil.copymode(like, path)
            written = 0
            while written < len(content):
                written += file.write(content[written:])
            os.fsync(file.fileno())
        except OSError:
            path.unlink()
            raise
