"""Rig files to rigs."""

import os
import re
from pathlib import Path
from typing import Any, Literal, cast

from wrsn_ros.drivers.bag_topics import BagTopics
from wrsn_ros.drivers.registry import driver_names, settings_class
from wrsn_ros.drivers.settings import Antenna, BaseSettings, DriverSettings, Link, Rig, Safety
from wrsn_ros.inputs.builtin import find_config
from wrsn_ros.inputs.documents import Document, read_document
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.settings import Settings

_VARIABLE = re.compile(r"\$(WRSN_\w+)")


class _RigFile(Settings):
    base: Any = None
    rotator: Any = None
    charger: Any = None
    harvest: Any = None
    simulator: Literal["gazebo"] | None = None
    safety: Safety = Safety()
    link: Link = Link()
    antenna: Antenna = Antenna()
    bag: BagTopics = BagTopics()


def load_rig(source: str | Path, scenario: Scenario) -> Rig:
    """The rig of this name or in this file, checked against the scenario it is to run."""
    document = read_document(find_config("rigs", str(source)))
    if document.data is None:
        raise document.error(
            (), "is empty; name a `base` and a `charger`, or use --rig sim to simulate everything"
        )
    file = document.validate(_RigFile, data=document.data or {})
    places: list[tuple[Any, ...]] = [("base",), ("rotator",), ("charger",)]
    blocks = [file.base, file.rotator, file.charger]
    if isinstance(file.harvest, list):
        places += [("harvest", index) for index in range(len(file.harvest))]
        blocks += file.harvest
    else:
        places.append(("harvest",))
        blocks.append(file.harvest)
    drivers = [_driver(document, at, block) for at, block in zip(places, blocks, strict=True)]
    base, rotator, charger, *harvest = drivers
    rig = Rig(
        cast(BaseSettings, base),
        rotator,
        charger,
        tuple(harvest),
        file.simulator,
        file.safety,
        file.link,
        file.antenna,
        file.bag,
    )
    for at, settings in zip(places, drivers, strict=True):
        try:
            settings.check(rig, scenario)
        except ValueError as error:
            raise document.error(at, str(error)) from None
    if rig.simulator and rig.real:
        raise document.error(("simulator",), "real devices cannot run on Gazebo's clock")
    if rig.simulator and not rig.base.needs_ros:
        raise document.error(("simulator",), "Gazebo's robot needs `base: {driver: cmd_vel}`")
    return rig


def _driver(document: Document, at: tuple[Any, ...], block: Any) -> DriverSettings:
    kind = at[0]
    if block is None or isinstance(block, str):
        block = {"driver": block or "sim"}
    known = ", ".join(driver_names(kind))
    if not isinstance(block, dict) or "driver" not in block:
        raise document.error(at, f"needs a `driver`, one of {known}")
    name = block["driver"]
    if not isinstance(name, str) or name not in driver_names(kind):
        raise document.error((*at, "driver"), f"unknown {kind} driver {name!r}; choose {known}")
    try:
        settings = settings_class(kind, name)
    except InputError as error:
        raise document.error((*at, "driver"), str(error)) from None
    block = {key: _filled_in(document, (*at, key), value) for key, value in block.items()}
    block = settings.with_files_read(block, Path(document.name).parent)
    return document.validate(settings, data=block, at=at)


def _filled_in(document: Document, at: tuple[Any, ...], value: Any) -> Any:
    """A shipped rig cannot know an address, so it names an environment variable."""
    if not isinstance(value, str) or not (variable := _VARIABLE.fullmatch(value)):
        return value
    if given := os.environ.get(variable[1], "").strip():
        return given
    raise document.error(
        at, f"is yours to give: `export {variable[1]}=...`, or write it into a copy of this file"
    )
