"""Where a run found its sensors, as text, JSON and a sensor file."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wrsn_ros.belief.survey import Finding, Survey
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.records.files import text_cell
from wrsn_ros.records.reader import Run

_MOST_SHOWN = 60


@dataclass(frozen=True, eq=False)
class Located:
    """The gains go with the scenario's own charger, by whose law the sensors were found."""

    scenario: Scenario
    findings: list[Finding]
    sensors: Sensors

    @property
    def sigma_m(self) -> float:
        """The doubt that is left. It stays as it was if any sensor was not heard."""
        given_m = self.scenario.receiver.position_sigma_m
        if not all(found.heard for found in self.findings):
            return given_m
        left_m = math.sqrt(np.mean([found.sigma_m**2 for found in self.findings]))
        return min(round(left_m, 3), given_m)

    def rows(self) -> list[list[str]]:
        header = ["sensor", "x (m)", "y (m)", "± (m)", "moved (m)", "facing", "gain"]
        given, rows = self.scenario.sensors, []
        for name, xy, found in zip(given.ids[:_MOST_SHOWN], given.xy, self.findings, strict=False):
            place = [*found.xy, found.sigma_m, math.dist(found.xy, xy)]
            cells = [*(f"{value:.2f}" for value in place), found.facing_text, found.gain_text]
            rows.append([name, *(cells if found.heard else ["not heard", *[""] * 5])])
        more = len(given) - len(rows)
        return [header, *rows] + [[f"and {more:,} more", *[""] * 6]] * (more > 0)

    def as_json(self) -> dict[str, Any]:
        def plain(value: float) -> float | None:
            return None if math.isnan(value) else float(value)

        return {
            name: {
                "x": float(found.xy[0]),
                "y": float(found.xy[1]),
                "covariance_m2": found.covariance_m2.tolist(),
                "facing_deg": plain(math.degrees(found.facing_rad)),
                "facing_sigma_deg": plain(math.degrees(found.facing_sigma_rad)),
                "gain": found.gain,
                "gain_sigma_db": plain(found.gain_sigma_db),
            }
            for name, found in zip(self.sensors.ids, self.findings, strict=True)
            if found.heard
        }

    def sensor_file(self) -> str:
        """With every other column that the scenario's sensors have."""
        sensors = self.sensors
        columns = {
            "x": sensors.xy[:, 0].round(4),
            "y": sensors.xy[:, 1].round(4),
            "facing_deg": np.degrees(sensors.facing_rad).round(1),
            "gain": np.array([float(f"{gain:.4g}") for gain in sensors.gain]),
        }
        usual = {"z": 0.0, "demand_j": self.scenario.demand_j}
        for name in ("z", "demand_j", "range_m", "drain_w", "duty_cycle"):
            if (getattr(sensors, name) != usual.get(name)).any():
                columns[name] = getattr(sensors, name)
        columns = {name: column for name, column in columns.items() if np.isfinite(column).any()}
        lines = [["id", *columns]]
        for name, row in zip(sensors.ids, np.array([*columns.values()]).T.tolist(), strict=True):
            lines.append([text_cell(name), *(repr(n) if math.isfinite(n) else "" for n in row)])
        return "".join(",".join(line) + "\n" for line in lines)


def locate(run: Run, scenario: Scenario) -> Located:
    survey = Survey.of_records(scenario, run.dwells, run.readings())
    if not any(survey.looks.of):
        raise InputError(
            f"{run.folder}: no sensor of the scenario answered while the charger was on, so there "
            "is nothing to fit"
        )
    findings = survey.findings()
    return Located(scenario, findings, survey.believed(findings))
