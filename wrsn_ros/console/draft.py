"""What the editor's page sends, checked field by field so that each fault is told in its place."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from wrsn_ros.console.channel import Message
from wrsn_ros.inputs.sensor_tables import MAX_COORDINATE_M, MAX_ID_LENGTH
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.sensors import MAX_SENSORS

_PLACE = (-MAX_COORDINATE_M, MAX_COORDINATE_M)
# The least and the most of each number.
_RANGES = {
    **dict.fromkeys(("x", "y", "z"), _PLACE),
    "facing_deg": (-360.0, 360.0),
    "demand_j": (0.0, 1e12),
    "back_db": (0.0, 100.0),
}
EDITED = ("id", "x", "y", "z", "facing_deg", "demand_j")


@dataclass
class Draft:
    """A sensor's `row` is its place in the file as it was opened, or None if it is new."""

    sensors: list[Message] = field(default_factory=list)
    home: list[float] = field(default_factory=list)
    settings: Message = field(default_factory=dict)
    faults: list[Message] = field(default_factory=list)

    def fault(self, of: int | str, key: str, text: str) -> None:
        """`of` is a sensor's index in the draft, or home, settings or file."""
        self.faults.append({"of": of, "key": key, "text": text})

    def _number(self, of: int | str, given: Message, key: str, *, needed: bool = False) -> Any:
        value, (least, most) = given.get(key), _RANGES[key]
        if value is None or (isinstance(value, str) and not value.strip()):
            return self.fault(of, key, "needs a number") if needed else None
        try:
            # Many phones' keypads have only a decimal comma.
            number = float(str(value).replace(",", ".").replace("−", "-").replace("_", " "))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            return self.fault(of, key, "must be a number, such as 1.5")
        if not least <= number <= most:
            return self.fault(of, key, f"must be from {least:g} to {most:g}")
        return number


def read_draft(asked: Message, row_count: int) -> Draft:
    sensors, home, settings = asked.get("sensors"), asked.get("home"), asked.get("settings")
    if (
        not isinstance(sensors, list)
        or not isinstance(home, dict)
        or not isinstance(settings, dict)
    ):
        raise InputError("a draft has sensors, home and settings")
    if len(sensors) > MAX_SENSORS or not all(isinstance(sensor, dict) for sensor in sensors):
        raise InputError(f"a draft has at most {MAX_SENSORS:,} sensors, each an object")
    rows = [sensor["row"] for sensor in sensors if sensor.get("row") is not None]
    in_order = all(type(row) is int for row in rows) and rows == sorted(set(rows))
    if not in_order or (rows and not 0 <= rows[0] <= rows[-1] < row_count):
        raise InputError("the draft does not belong to this file; load the page again")
    draft = Draft()
    names = [str(sensor.get("id", "")).strip() for sensor in sensors]
    uses = Counter(names)
    for index, (sensor, name) in enumerate(zip(sensors, names, strict=True)):
        if not name:
            draft.fault(index, "id", "needs a name")
        elif len(name) > MAX_ID_LENGTH:
            draft.fault(index, "id", f"may have at most {MAX_ID_LENGTH} characters")
        elif any(ord(c) < 32 or 0xD800 <= ord(c) <= 0xDFFF for c in name):
            draft.fault(index, "id", "may hold no control characters")
        elif uses[name] > 1:
            draft.fault(index, "id", "another sensor has this name")
        numbers = {k: draft._number(index, sensor, k, needed=k in "xy") for k in EDITED[1:]}
        draft.sensors.append({"row": sensor.get("row"), "id": name, **numbers})
    draft.home = [draft._number("home", home, key, needed=True) for key in "xy"]
    draft.settings = {
        "charger": str(settings.get("charger") or ""),
        "demand_j": draft._number("settings", settings, "demand_j", needed=True),
        "back_db": draft._number("settings", settings, "back_db"),
    }
    return draft
