"""Scenarios to self-contained YAML."""

import json
import math
import re

import numpy as np
import yaml

from wrsn_ros.inputs.maps import pack_map
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import Scenario

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class _Dumper(_DUMPER):  # type: ignore[misc, valid-type]
    """Also quotes text such as 1e3, which is a number to us but not to YAML 1.1."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+.0-9]|(?i:null|true|false)$"), None
)


def scenario_to_yaml(scenario: Scenario) -> str:
    """Text that names no other file, and reads back as the same scenario."""
    settings = scenario.model_dump(mode="json", exclude={"sensors", "map"}, exclude_none=True)
    text = yaml.dump(settings, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=100)
    text += "sensors:\n" + "".join(_sensor_lines(scenario))
    if scenario.map is not None:
        packed = {"map": pack_map(scenario.map)}
        text += yaml.dump(packed, Dumper=_Dumper, sort_keys=False, default_flow_style=None)
    return text


def _sensor_lines(scenario: Scenario) -> list[str]:
    """Written directly, which is many times quicker than through the YAML emitter."""
    sensors = scenario.sensors
    usual = {"z": 0.0, "demand_j": scenario.demand_j, "gain": 1.0}
    columns = {"x": sensors.xy[:, 0], "y": sensors.xy[:, 1]}
    for name in ("z", "demand_j", "gain", "range_m", "drain_w", "duty_cycle"):
        columns[name] = getattr(sensors, name)
    columns["facing_deg"] = _as_written_deg(sensors.facing_rad)
    parts = [[f"- {{id: {json.dumps(name, ensure_ascii=False)}" for name in sensors.ids]]
    for name, values in columns.items():
        parts.append(
            [
                f", {name}: {_number(value)}"
                if math.isfinite(value) and value != usual.get(name)
                else ""
                for value in values.tolist()
            ]
        )
    return ["".join(line) + "}\n" for line in zip(*parts, strict=True)]


def _as_written_deg(angles_rad: Floats) -> Floats:
    """Degrees that read back as the same radians, and are round if they were when read."""
    beyond = np.abs(angles_rad) > math.tau
    angles_rad = np.where(beyond, np.fmod(angles_rad, math.tau), angles_rad)
    best = near = np.degrees(angles_rad)
    for tried in (np.nextafter(near, -np.inf), np.nextafter(near, np.inf), near.round(9)):
        best = np.where(np.radians(tried) == angles_rad, tried, best)
    return best


def _number(value: float) -> str:
    """YAML 1.1 readers take 1e-06 for text, and 1.0e-06 for a number."""
    text = repr(value)
    return text if "." in text else text.replace("e", ".0e")
