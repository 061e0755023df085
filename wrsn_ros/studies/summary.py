"""Means over seeds, with their confidence intervals."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, takewhile

import numpy as np
from scipy.special import stdtrit

from wrsn_ros.studies.study import Case
from wrsn_ros.studies.tasks import Result, robot_metric


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its 95% interval by Student's t. NaN where there is none."""

    mean: float
    half_width: float

    @classmethod
    def of(cls, values: Iterable[float | None]) -> "Estimate":
        sample = np.array([value for value in values if value is not None], dtype=float)
        if len(sample) < 2:
            return cls(float(sample[0]) if len(sample) else math.nan, math.nan)
        error = sample.std(ddof=1) / math.sqrt(len(sample)) if np.ptp(sample) else 0.0
        return cls(float(sample.mean()), float(stdtrit(len(sample) - 1, 0.975) * error))

    def __str__(self) -> str:
        if math.isnan(self.mean):
            return "-"
        if not self.half_width > 1e-9 * abs(self.mean):
            return _figure(self.mean)
        decimals = max(0, 1 - math.floor(math.log10(self.half_width)))
        if decimals > 6:
            return f"{self.mean:.4g} ± {self.half_width:.2g}"
        decimals = min(decimals, 2) if self.mean >= 1 else decimals
        return f"{self.mean:.{decimals}f} ± {self.half_width:.{decimals}f}"


def _figure(value: float) -> str:
    if value == round(value) and abs(value) < 1e12:
        return f"{value:.0f}"
    return f"{value:.2f}" if 1 <= abs(value) < 1e12 else f"{value:.3g}"


@dataclass(frozen=True)
class Group:
    """One method at one point of the sweep, with its result for each seed."""

    point: tuple[str, ...]
    label: str
    results: dict[int, Result]

    @property
    def finished(self) -> list[Result]:
        return [result for result in self.results.values() if result.metrics]

    @property
    def note(self) -> str:
        notes = [result.note for result in self.results.values() if result.note]
        if notes and len(self.results) > 1:
            return f"{len(notes)} of {len(self.results)} seeds: {notes[0]}"
        return notes[0] if notes else ""

    def estimate(self, metric: str) -> Estimate:
        return Estimate.of(result.metrics.get(metric) for result in self.finished)

    def survival_by_day(self) -> list[tuple[float, Estimate]]:
        days = zip(*(result.survival_by_day for result in self.finished), strict=True)
        return [(day[0][0], Estimate.of(100 * share for _, share in day)) for day in days]


def robot_metrics(groups: Iterable[Group]) -> list[str]:
    """Each robot's time, if any run had several."""
    known = {name for group in groups for result in group.finished for name in result.metrics}
    names = list(takewhile(known.__contains__, map(robot_metric, count())))
    return names if len(names) > 1 else []


def grouped(cases: Sequence[Case], results: Mapping[str, Result]) -> list[Group]:
    groups: dict[tuple[tuple[str, ...], str], Group] = {}
    for case in cases:
        group = groups.setdefault((case.point, case.label), Group(case.point, case.label, {}))
        group.results[case.seed] = results[case.key]
    return list(groups.values())
