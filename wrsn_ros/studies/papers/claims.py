"""What a paper states, what we measure of the same thing, and whether the two agree."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.studies.study import Study
from wrsn_ros.studies.summary import Estimate, Group

NEAR = 0.05

Verdict = Literal["yes", "no", "unclear", "fitted", "not comparable"]


@dataclass(frozen=True, eq=False)
class Claim:
    """`ours` and `optimal` hold a value for each seed.

    The paper's figure is a mean, a bound, or an `example` from one field. It says nothing of us if
    a parameter of ours was `fitted` to it, or if ours has another definition.
    """

    what: str
    paper: float
    ours: Floats
    optimal: Floats | None = None
    kind: Literal["about", "at most", "at least", "more than", "example"] = "about"
    unjudged: Literal["fitted", "not comparable"] | None = None

    @property
    def verdict(self) -> Verdict:
        if self.unjudged:
            return self.unjudged
        ours = Estimate.of(self.ours)
        above, doubt = ours.mean - self.paper, np.nan_to_num(ours.half_width)
        holds = {
            # Where one further field would fall, 19 times in 20.
            "example": abs(above) <= doubt * np.sqrt(len(self.ours) + 1),
            "about": abs(above) <= NEAR * self.paper,
            "at most": above + doubt <= 0,
            "at least": above - doubt >= 0,
            "more than": above - doubt > 0,
        }
        return "yes" if holds[self.kind] else "no" if abs(above) >= doubt else "unclear"


@dataclass(frozen=True)
class Findings:
    """The results of a paper's studies, by the name of each."""

    groups: Mapping[str, Sequence[Group]]

    def of(self, study: str, metric: str) -> Callable[..., Floats]:
        """Gives a method's value for each seed: at a point of the sweep, or else their mean."""

        def values(label: str, *point: object) -> Floats:
            rows = [
                [result.metrics.get(metric) for result in group.results.values()]
                for group in self.groups[study]
                if group.label == label and (not point or group.point == tuple(map(str, point)))
            ]
            if not rows:
                raise KeyError(f"the study {study!r} has no {label!r} at {point}")
            return np.array(rows, dtype=float).mean(axis=0)

        return values


@dataclass(frozen=True)
class Panel:
    """A metric against a study's swept key; or `over_time`, at the sweep's first point."""

    title: str
    study: str
    metric: str
    x_label: str
    over_time: bool = False
    estimate: str | None = None  # a metric to draw beside it


@dataclass(frozen=True)
class Paper:
    title: str
    in_short: str  # what the studies show at their default size
    setting: str
    studies: Mapping[str, Study]
    panels: Sequence[Panel]
    claims: Callable[[Findings], list[Claim]]
    notes: Sequence[str]  # on the results
    departures: Sequence[str]  # what we chose where the paper is silent, or changed
    counterparts: Mapping[str, str]  # for each of its figures and tables that has no panel
    names: Mapping[str, str] = field(default_factory=dict)  # for methods with long labels


def saving(less: Floats, more: Floats) -> Floats:
    """In per cent, field by field."""
    return 100 * (1 - less / more)


def listed(points: Sequence[tuple[float, float]]) -> str:
    """The override that puts sensors at these points."""
    return "sensors=[" + ", ".join(f"{{x: {x}, y: {y}}}" for x, y in points) + "]"
