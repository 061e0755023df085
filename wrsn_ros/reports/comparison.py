"""What a page says about several runs together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wrsn_ros.reports.chart import Axis, Chart
from wrsn_ros.reports.facts import MOST_ROWS, Facts, Line

_COLOURS = 7
_STEPS_IN_TIME = 400


class SensorRows(NamedTuple):
    """For some sensors, each run's line or None; and how many sensors there are in all."""

    lines: dict[str, list[Line | None]]
    total: int


def colour(position: int) -> str:
    return f"run{position % _COLOURS}"


def differences(runs: Sequence[Facts]) -> list[str]:
    """The scenario keys on which the runs disagree."""
    first, *others = (facts.record.scenario for facts in runs)
    return [
        key
        for key in type(first).model_fields
        if any(getattr(other, key) != getattr(first, key) for other in others)
    ]


def progress(runs: Sequence[Facts]) -> Chart | None:
    """Energy beyond a sensor's demand does not count, nor does an unconfirmed sensor's."""
    y = Axis("demand met (%)", 0, 104)
    chart = Chart(Axis.of_time(max(facts.time_s for facts in runs)), y, 2.4)
    for position, facts in enumerate(runs):
        demands_j = {line.account.id: line.account.demand_j for line in facts.lines}
        if facts.policy or not any(demands_j.values()):
            continue
        met_j = {line.account.id: 0.0 for line in facts.lines if not line.unconfirmed}
        gains = [(0.0, 0.0)]
        for time_s, name, received_j in facts.record.energy(only=met_j):
            before_j, met_j[name] = met_j[name], min(received_j, demands_j[name])
            gains.append((time_s, met_j[name] - before_j))
        times_s, gains_j = np.array(gains).T
        edges_s = np.linspace(0, max(facts.time_s, 1e-9), _STEPS_IN_TIME)
        total_j = np.r_[0, np.histogram(times_s, edges_s, weights=gains_j)[0].cumsum()]
        estimated = any(not (line.measured or line.unconfirmed) for line in facts.lines)
        chart.add_lines(
            [np.c_[edges_s, 100 * total_j / sum(demands_j.values())]],
            f"bold {colour(position)}{' estimate' * estimated}",
            facts.name + " (includes estimates)" * estimated,
            facts.name,
        )
    return chart if chart.strokes else None


def sensor_rows(runs: Sequence[Facts]) -> SensorRows:
    """Sensors that any run missed come first."""
    by_run = [{line.account.id: line for line in facts.lines} for facts in runs]
    names = dict.fromkeys(line.account.id for facts in runs for line in facts.missed)
    names |= dict.fromkeys(name for lines in by_run for name in lines)
    rows = {name: [lines.get(name) for lines in by_run] for name in list(names)[:MOST_ROWS]}
    return SensorRows(rows, len(names))
