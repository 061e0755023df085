"""The keys of a scenario that say how to read the files that it names."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import ConfigDict, field_validator

from wrsn_ros.inputs.columns import recognise
from wrsn_ros.inputs.layouts import Choice, Layout
from wrsn_ros.inputs.sensor_columns import PAIRS, SENSOR_LAYOUT
from wrsn_ros.inputs.text import shown, suggestion
from wrsn_ros.model.settings import Settings

_NAMES = [column.name for column in SENSOR_LAYOUT.columns]


class Reading(Settings):
    """They are spent once the files are read, so a `Scenario` does not carry them."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    sheet: str = ""
    encoding: str = ""
    crs: str = ""
    unplaced: Literal["refuse", "skip"] = "refuse"
    unexplored: Literal["obstacle", "free"] = "obstacle"

    @field_validator("columns", mode="before")
    @classmethod
    def _check_columns(cls, given: Any) -> Any:
        if isinstance(given, list):
            keys = [str(key) for key in given if key is not None]
            if len(set(keys)) < len(keys):
                raise ValueError("names a column twice; write null for one that is not needed")
            given = {str(key): number for number, key in enumerate(given, 1) if key is not None}
        if isinstance(given, dict):
            _choices(given)
        return given

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str) -> str:
        try:
            b"    ".decode(name, "ignore")
        except (LookupError, ValueError):
            raise ValueError(f"{shown(name)} is no encoding such as gbk or cp1250") from None
        return name

    def layout(self) -> Layout:
        return replace(SENSOR_LAYOUT, asks=True, chosen=_choices(self.columns), sheet=self.sheet)


def _choices(columns: dict[str, Any]) -> dict[str, Choice]:
    """A key is one of our names, or one with a unit such as `x_cm`."""
    choices = {}
    for key, source in columns.items():
        name, unit = key, ""
        if key not in _NAMES:
            stem, _, unit = key.rpartition("_")
            if stem in _NAMES and unit in SENSOR_LAYOUT.column(stem).units:
                name = stem
            elif heading := recognise(key, SENSOR_LAYOUT.columns):
                name, unit = heading.column.name, heading.unit
            else:
                raise ValueError(f"unknown key {shown(key)}; {suggestion(key, _NAMES)}")
        if isinstance(source, bool) or not isinstance(source, str | int | None):
            raise ValueError(f"{key} must be a heading, a column's number from 1, or null")
        if name in choices:
            raise ValueError(f"gives {name} twice")
        choices[name] = Choice(key, unit, source)
    named = {name for name, choice in choices.items() if choice.source is not None}
    if len(named & {"x", "lat", *PAIRS}) > 1:
        raise ValueError("gives the position twice; name x and y, or lat and lon")
    return choices
