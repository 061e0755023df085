"""Charts for chart.html to draw as SVG.

Marks are placed in percent of the frame, so a chart fits any screen while its text and lines keep
their size, and a sensor's name is real text in any script.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wrsn_ros.model.geometry import Floats

# Paths are written in whole thousandths of the frame.
_PATH_STEPS_PER_PERCENT = 10
_MOST_NAMED_MARKS = 400
_TIME_UNITS = (("days", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0))


@dataclass(frozen=True)
class Axis:
    """`unit` is the size of the label's unit, such as 60 for minutes."""

    label: str
    low: float
    high: float
    unit: float = 1.0

    @classmethod
    def of_time(cls, end_s: float) -> "Axis":
        end_s = max(end_s, 1.0)
        name, unit = next((pair for pair in _TIME_UNITS if end_s >= 3 * pair[1]), _TIME_UNITS[-1])
        return cls(f"mission time ({name})", 0.0, end_s, unit)

    def percent(self, values: ArrayLike) -> Floats:
        return 100 * (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        """Places in percent, and their texts. Long texts get fewer ticks."""
        low, high = self.low / self.unit, self.high / self.unit
        rough = (high - low) / (7 if max(-low, high) < 1e4 else 3)
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
        values = step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)
        return [(round(float(self.percent(v * self.unit)), 2), f"{v:.10g}") for v in values]


class Stroke(NamedTuple):
    style: str
    path: str
    title: str


class Mark(NamedTuple):
    style: str
    x: float
    y: float
    title: str
    label: str


@dataclass
class Chart:
    """A style is a CSS class. `key` is the legend: what each style in use stands for."""

    x: Axis
    y: Axis
    aspect: float = 1.5
    picture: tuple[str, str] | None = None  # a data URI, and the transform that places it
    strokes: list[Stroke] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    key: dict[str, tuple[str, str]] = field(default_factory=dict)

    def place(self, points: ArrayLike) -> Floats:
        x, y = np.reshape(points, (-1, 2)).T
        return np.column_stack([self.x.percent(x), 100 - self.y.percent(y)])

    def add_lines(
        self, lines: Iterable[ArrayLike], style: str, meaning: str = "", title: str = ""
    ) -> None:
        paths = dict.fromkeys(_path(self.place(line)) for line in lines)
        if path := "".join(paths):
            self.strokes.append(Stroke(style, path, title))
            if meaning:
                self.key[meaning] = "line", style

    def add_marks(
        self,
        points: ArrayLike,
        style: str,
        meaning: str,
        titles: Sequence[str] = (),
        labels: Sequence[str] = (),
        *,
        crowded: bool = False,
    ) -> None:
        """A crowd becomes small dots without names."""
        places = self.place(points)
        rows = np.flatnonzero(np.isfinite(places).all(axis=1))
        if not len(rows):
            return
        if crowded or len(rows) > _MOST_NAMED_MARKS:
            dots = np.unique(np.rint(places[rows] * _PATH_STEPS_PER_PERCENT / 4) * 4, axis=0)
            path = "".join(f"M{x:.0f} {y:.0f}h0" for x, y in dots.tolist())
            self.strokes.append(Stroke(f"dots {style}", path, ""))
            self.key[meaning] = "dots", style
            return
        self.key[meaning] = "mark", style
        for row in rows.tolist():
            x, y = places[row].round(2).tolist()
            title, label = titles[row] if titles else meaning, labels[row] if labels else ""
            self.marks.append(Mark(style, x, y, title, label))


def _path(places: Floats) -> str:
    places = places[np.isfinite(places).all(axis=1)].clip(-100, 200)
    corners = np.rint(places * _PATH_STEPS_PER_PERCENT).astype(int)
    moved = np.diff(corners, axis=0).any(axis=1)
    if not moved.any():
        return ""
    return "M" + " ".join(map(str, corners[np.r_[True, moved]].ravel().tolist()))
