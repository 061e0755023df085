"""Scenario files and bare sensor files to scenarios."""

import math
import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, NonNegativeInt

from wrsn_ros.inputs.builtin import builtin_config, find_config, not_found
from wrsn_ros.inputs.documents import Document, read_document
from wrsn_ros.inputs.formats.records import inline_sensors
from wrsn_ros.inputs.homes import home_near_sensors
from wrsn_ros.inputs.maps import load_map, unpack_map
from wrsn_ros.inputs.overrides import apply_overrides
from wrsn_ros.inputs.reading import Reading
from wrsn_ros.inputs.rectifiers import load_rectifier
from wrsn_ros.inputs.scenario_text import scenario_to_yaml
from wrsn_ros.inputs.sensor_files import Opened, holds_only_sensors, open_file, read_sensors
from wrsn_ros.inputs.sensor_tables import MAX_COORDINATE_M, SensorFile, sensors_in
from wrsn_ros.inputs.syntax import At
from wrsn_ros.inputs.text import Notify, say_nothing, shown, suggestion
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.hazards import standing_fault, standing_faults
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.rectifier import CURVES
from wrsn_ros.model.scenario import Charger, GeoOrigin, Margin, Receiver, Robot, Scenario
from wrsn_ros.model.sensors import MAX_SENSORS, Sensors
from wrsn_ros.model.settings import Settings

__all__ = ["load_scenario", "scenario_in", "scenario_to_yaml"]

_ADVICE = re.compile(r"`(columns|sheet|unplaced): ([^`]+)`")
_FAR_HOME_M = 1000.0
_LONGEST_M = 10_000.0
_LENGTHS = (
    ("robot", "clearance_m"),
    ("robot", "radius_m"),
    ("charger", "height_m"),
    ("margin", "position_m"),
)


class _RandomField(Settings):
    count: int = Field(ge=1, le=MAX_SENSORS)
    side_m: float = Field(100.0, gt=0, le=MAX_COORDINATE_M)
    seed: NonNegativeInt = 0


class _Generated(Settings):
    random: _RandomField


class _Preset(Settings):
    charger: Charger
    receiver: Receiver | None = None
    robot: Robot | None = None
    margin: Margin | None = None


def load_scenario(
    source: str | Path | None = None,
    overrides: Iterable[str] = (),
    *,
    notify: Notify | None = None,
) -> Scenario:
    """Read a scenario file, a bare sensor file, or by default the demo.

    `overrides` are texts such as "robot.speed_mps=0.5". `notify` is told what was assumed.
    """
    path = find_config("scenarios", "demo" if source is None else source)
    notify = notify or say_nothing
    opened = open_file(path, notify)
    bare = holds_only_sensors(opened)
    if isinstance(opened, Document) and not bare:
        document = opened
    else:
        document = Document(str(path), "", {"sensors": path.name})
    _require_block(document)
    apply_overrides(document, [overrides] if isinstance(overrides, str) else overrides)
    try:
        return _Reader(document, path.parent, notify, opened if bare else None).read()
    except InputError as error:
        if not bare or not (line := _ADVICE.search(str(error))):
            raise
        # A bare sensor file has no scenario to add the line to.
        option = shlex.quote(f"{line[1]}={line[2]}")
        raise InputError(f"{error}\nOn the command line, that is written --set {option}") from None


def scenario_in(document: Document, folder: Path, notify: Notify) -> Scenario:
    """For a scenario that need not be on disk. The files that it names are in `folder`."""
    _require_block(document)
    return _Reader(document, folder, notify).read()


def _require_block(document: Document) -> None:
    data = document.data
    if not isinstance(data, dict):
        raise document.error((), "not a scenario: it needs at least a line `sensors: FILE`")
    if "sensors" not in data and ("format" in data or "image" in data):
        kind = "a map" if "image" in data else shown(data["format"])
        raise document.error((), f"this is {kind}, not a scenario or a sensor file")


class _Reader:
    """`folder` is where the files that a scenario names are; `bare` is an opened sensor file."""

    def __init__(
        self, document: Document, folder: Path, notify: Notify, bare: Opened | None = None
    ) -> None:
        self._document, self._folder, self._notify, self._bare = document, folder, notify, bare

    def read(self) -> Scenario:
        # A block whose keys are all commented out is as good as absent.
        given = {key: value for key, value in self._document.data.items() if value is not None}
        data = self._with_preset(given)
        how = {key: data.pop(key) for key in Reading.model_fields if key in data}
        reading = self._document.validate(Reading, how)
        for block in ("charger", "sim"):
            name = data[block].get("rectifier") if isinstance(data.get(block), dict) else None
            if isinstance(name, str) and name.lower() not in CURVES:
                path = self._path((block, "rectifier"), name)
                if not os.path.isfile(path):
                    cause = f"no such file: {path}; the built-in curve is {', '.join(CURVES)}"
                    raise self._document.error((block, "rectifier"), cause)
                data[block] = data[block] | {"rectifier": load_rectifier(path, self._notify)}
        # Settings first: a slip in them is told before any large file is read.
        scenario = self._document.validate(
            Scenario, data | {"sensors": Sensors.at([]), "map": None}
        )
        found = self._sensors(data.get("sensors"), reading, scenario.origin)
        demand_j = found.sensors.demand_j
        scenario = scenario.changed(
            sensors=found.sensors.changed(
                demand_j=np.where(np.isnan(demand_j), scenario.demand_j, demand_j)
            ),
            origin=found.origin,
            map=self._map(data.get("map"), reading),
        )
        self._check(scenario)
        home_given = "home" in scenario.robot.model_fields_set
        if not home_given:
            home = self._default_home(scenario, found.home)
            scenario = scenario.changed(robot=scenario.robot.model_copy(update={"home": home}))
        self._check_places(scenario)
        if self._bare is not None:
            self._tell_defaults(scenario, given, bool(np.isnan(demand_j).any()), home_given)
        return scenario

    def _file(self, at: At, name: str) -> Path:
        path = self._path(at, name)
        if not os.path.isfile(path):
            raise self._document.error(at, f"no such file: {path}")
        return path

    def _path(self, at: At, name: str) -> Path:
        """Names in a file are relative to that file, and names in --set to the working folder."""
        overridden = any(at[:length] in self._document.set_by for length in (1, 2))
        path = Path(os.path.expanduser(name.replace("\\", "/")))
        return path if overridden else self._folder / path

    def _with_preset(self, data: dict[str, Any]) -> dict[str, Any]:
        """The scenario's own keys laid over those of the charger preset that it names."""
        charger = data.get("charger")
        own = {"preset": charger} if isinstance(charger, str) else charger
        if not isinstance(own, dict) or "preset" not in own:
            return dict(data)
        own = dict(own)
        name, at = str(own.pop("preset")), ("charger", "preset")[: 1 + isinstance(charger, dict)]
        path = builtin_config("chargers", name)
        if path is None:
            path = self._path(at, name)
        if path is None or not os.path.isfile(path):
            raise self._document.error(at, f"{shown(name)} is {not_found('chargers')}")
        preset = read_document(path)
        if isinstance(preset.data, dict) and "charger" in preset.data:
            preset.validate(_Preset)
            return _merged(preset.data, data | {"charger": own})
        preset.validate(Charger)
        return _merged({"charger": preset.data}, data | {"charger": own})

    def _sensors(self, given: Any, reading: Reading, origin: GeoOrigin | None) -> SensorFile:
        at = ("sensors",)
        if isinstance(given, list):
            table = inline_sensors(self._document, at, given, replace(reading.layout(), asks=False))
            return sensors_in(table, origin, self._notify, reading.crs)
        if isinstance(given, dict):
            field = self._document.validate(_Generated, given, at).random
            xy = np.random.default_rng(field.seed).uniform(0, field.side_m, (field.count, 2))
            return SensorFile(Sensors.at(xy, demand_j=np.nan), origin)
        if not isinstance(given, str):
            raise self._document.error(at, "no sensors; name a file, or list {id, x, y} for each")
        if self._bare is not None and at not in self._document.set_by:
            path, opened = Path(self._document.name), self._bare
        else:
            path = self._file(at, given)
            opened = open_file(path, self._notify)
        return read_sensors(opened, path, reading, origin, self._notify)

    def _map(self, given: Any, reading: Reading) -> OccupancyMap | None:
        if given is None:
            return None
        if isinstance(given, dict) and "cells" in given:
            return unpack_map(self._document, given, ("map",))
        if isinstance(given, str) and (builtin := builtin_config("maps", given)):
            return load_map(builtin)
        if not isinstance(given, str) or not given.lower().endswith((".yaml", ".yml")):
            raise self._document.error(("map",), "must name the .yaml file of a map_server map")
        return load_map(self._file(("map",), given), self._notify, reading.unexplored == "free")

    def _default_home(self, scenario: Scenario, usual: Point | None) -> Point:
        """`usual` is where tours start by the file's own format, if it says."""
        if usual is None and self._bare is not None:
            return home_near_sensors(scenario)
        home, told = usual or scenario.robot.home, f"{self._document.name}: robot.home is not set"
        if fault := standing_fault(scenario, home):
            home = home_near_sensors(scenario)
            self._notify(f"{told}, and {fault}, so tours start at [{home[0]:.10g}, {home[1]:.10g}]")
        elif (away_m := float(np.hypot(*(scenario.sensors.xy - home).T).min())) > _FAR_HOME_M:
            self._notify(
                f"{told}, so tours start at [{home[0]:.10g}, {home[1]:.10g}], "
                f"{away_m / 1e3:,.1f} km from the nearest sensor"
            )
        return home

    def _check(self, scenario: Scenario) -> None:
        """The rules that span several keys."""
        error, sim, known = self._document.error, scenario.sim, scenario.sensors.row_of
        named: list[tuple[At, str]] = [
            (("sim", key, name), name)
            for key in ("true_gain", "true_xy", "true_facing_deg")
            for name in getattr(sim, key)
        ]
        named += [(("sim", "dead", index), name) for index, name in enumerate(sim.dead)]
        for at, name in named:
            if name not in known:
                raise error(at, f"no sensor has the id {shown(name)}; {suggestion(name, known)}")
        if scenario.stops == ():
            raise error(("stops",), "lists no stop; leave it out to allow stops anywhere")
        points: list[tuple[At, Point]] = [(("robot", "home"), scenario.robot.home)]
        points += [(("stops", index), stop) for index, stop in enumerate(scenario.stops or ())]
        points += [(("sim", "true_xy", name), point) for name, point in sim.true_xy.items()]
        for at, point in points:
            if math.hypot(*point) > 2 * MAX_COORDINATE_M:
                raise error(at, f"must be within {MAX_COORDINATE_M:g} m")
        for block, key in _LENGTHS:
            if abs(getattr(getattr(scenario, block), key)) > _LONGEST_M:
                raise error((block, key), f"must be at most {_LONGEST_M:g} m")

    def _check_places(self, scenario: Scenario) -> None:
        document = self._document
        if fault := standing_fault(scenario, scenario.robot.home):
            raise document.error(("robot", "home"), f"{fault}; choose where the robot can stand")
        stops = np.array(scenario.stops or (), dtype=float).reshape(-1, 2)
        if faults := standing_faults(scenario, stops):
            first = min(faults)
            fate = f"{len(faults)} of the {len(stops)} stops cannot be used"
            self._notify(str(document.error(("stops", first), f"{faults[first]}; {fate}")))

    def _tell_defaults(
        self, scenario: Scenario, given: dict[str, Any], default_demand: bool, home_given: bool
    ) -> None:
        taken = []
        if "charger" not in given:
            charger = scenario.charger
            taken.append(f"charger fu2013 (alpha {charger.alpha:g}, beta {charger.beta:g})")
        if default_demand and "demand_j" not in given:
            taken.append(f"demand_j {scenario.demand_j:g}")
        if not home_given:
            taken.append("robot.home [{:.10g}, {:.10g}]".format(*scenario.robot.home))
        if "speed_mps" not in scenario.robot.model_fields_set:
            taken.append(f"robot.speed_mps {scenario.robot.speed_mps:g}")
        if taken:
            self._notify(
                f"{self._document.name} is a bare sensor file, so it gets default settings: "
                f"{', '.join(taken)}. Change them with --set KEY=VALUE."
            )


def _merged(under: Any, over: Any) -> Any:
    if not isinstance(under, dict) or not isinstance(over, dict):
        return over
    return under | {key: _merged(under.get(key), value) for key, value in over.items()}
