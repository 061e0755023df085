"""A study's results as bars, or as curves against the first key swept."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.reports.field_plot import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED
from wrsn_ros.studies.study import Study
from wrsn_ros.studies.summary import Estimate, Group, robot_metrics
from wrsn_ros.studies.tasks import TASKS

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, "#56b4e9", GREY)
_MARKERS = "os^vDP<>X"
_MOST_NAMED_ROBOTS = 12
_WIDE_RATIO = 50  # values that differ by more get a logarithmic axis

Curves = Mapping[str, Sequence[tuple[Any, Estimate]]]


def study_figure(study: Study, groups: Sequence[Group], metrics: Sequence[str] = ()) -> Figure:
    """A panel for each of these metrics; by default, for those of the table."""
    task = TASKS[study.task]
    over_time = study.task == "schedule" and not metrics
    last = [group for group in groups if group.point == groups[-1].point]
    by_robot = not metrics and bool(robot_metrics(last))
    metrics = metrics or list(task.metrics)[: task.plotted]
    figure, panels = panel_figure(len(metrics) + (over_time or by_robot))
    for axes, metric in zip(panels, metrics, strict=False):
        if study.sweeps:
            curves = curves_of(study, groups, metric)
            draw_curves(axes, curves, next(iter(study.sweeps)), task.metrics[metric])
        else:
            _draw_bars(axes, groups, metric, task.metrics[metric])
    if over_time:
        draw_curves(panels[-1], survival_curves(last), "day", "alive (%)")
    elif by_robot:
        _draw_robots(panels[-1], last)
    if over_time or by_robot:
        where = ", ".join(map("=".join, zip(study.sweeps, last[0].point, strict=True)))
        panels[-1].set_title(where, fontsize=9, parse_math=False)
    if study.sweeps:
        legend = figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    if (study.seeds or 1) > 1:
        figure.suptitle(f"Means of {study.seeds} seeds, with 95% confidence intervals", fontsize=10)
    return figure


def panel_figure(count: int) -> tuple[Figure, list[Axes]]:
    columns = 2 if count == 4 else min(count, 3)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(3.8 * columns + 1.4, 3.2 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def curves_of(study: Study, groups: Sequence[Group], metric: str) -> Curves:
    """A curve for each method, and for each value of every swept key but the first."""
    curves: dict[str, list[tuple[str, Estimate]]] = {}
    for group in groups:
        others = list(map("=".join, zip(study.sweeps, group.point, strict=True)))[1:]
        curve = curves.setdefault(", ".join([group.label, *others]), [])
        curve.append((group.point[0], group.estimate(metric)))
    return curves


def survival_curves(groups: Sequence[Group]) -> Curves:
    return {group.label: group.survival_by_day() for group in groups}


def draw_curves(axes: Axes, curves: Curves, x_label: str, y_label: str) -> None:
    values = list(dict.fromkeys(x for curve in curves.values() for x, _ in curve))
    try:
        place = {value: float(value) for value in values}
    except ValueError:
        place = {value: number for number, value in enumerate(values)}
        axes.set_xticks(range(len(values)), values, rotation=20, ha="right", parse_math=False)
    else:
        if _is_wide(list(place.values())):
            axes.set_xscale("log")
    for (label, curve), style in zip(curves.items(), _styles(list(curves)), strict=True):
        points = sorted((place[x], y.mean, y.half_width) for x, y in curve)
        x, mean, half = np.reshape(points, (-1, 3)).T
        axes.plot(x, mean, label=label, markersize=4, linewidth=1.4, **style)
        low = np.maximum(mean - half, 0)  # no metric is negative
        axes.fill_between(x, low, mean + half, color=style["color"], alpha=0.15, lw=0)
    if _is_wide([y.mean for curve in curves.values() for _, y in curve]):
        axes.set_yscale("log")
    axes.set_xlabel(x_label, parse_math=False)
    axes.set_ylabel(y_label)
    axes.grid(alpha=0.25)


def _draw_bars(axes: Axes, groups: Sequence[Group], metric: str, heading: str) -> None:
    labels = [group.label for group in groups]
    estimates = [group.estimate(metric) for group in groups]
    axes.barh(
        range(len(groups)),
        np.nan_to_num([estimate.mean for estimate in estimates]),
        xerr=np.nan_to_num([estimate.half_width for estimate in estimates]),
        color=[style["color"] for style in _styles(labels)],
        ecolor=GREY,
    )
    for row, estimate in enumerate(estimates):
        end = np.nansum([estimate.mean, estimate.half_width])
        text = "no result" if math.isnan(estimate.mean) else str(estimate).split(" ±")[0]
        axes.annotate(text, (end, row), (3, -3), textcoords="offset points", fontsize=8)
    axes.set_yticks(range(len(groups)), labels, parse_math=False)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.2 * axes.get_xlim()[1])
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel(heading)


def _draw_robots(axes: Axes, groups: Sequence[Group]) -> None:
    metrics = robot_metrics(groups)
    height = 0.8 / len(metrics)
    for number, metric in enumerate(metrics):
        rows = np.arange(len(groups)) - 0.4 + (number + 0.5) * height
        times_s = np.nan_to_num([group.estimate(metric).mean for group in groups])
        axes.barh(rows, times_s, height, color=robot_colour(number), label=f"robot {number}")
    axes.set_yticks(range(len(groups)), [group.label for group in groups], parse_math=False)
    axes.invert_yaxis()
    axes.set_xlim(0, 1.4 * axes.get_xlim()[1])
    axes.set_xlabel("each robot's time (s)")
    if len(metrics) <= _MOST_NAMED_ROBOTS:
        axes.legend(loc="upper right", frameon=False, fontsize=8, handlelength=1)


def _styles(labels: Sequence[str]) -> list[dict[str, Any]]:
    """`optimal` is always black."""
    others = [label for label in labels if label != "optimal"]
    styles = {
        label: {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}
        for n, label in enumerate(others)
    }
    return [styles.get(label, {"color": INK, "marker": "*"}) for label in labels]


def _is_wide(values: Sequence[float]) -> bool:
    known = [value for value in values if not math.isnan(value)]
    return bool(known) and min(known) > 0 and max(known) > _WIDE_RATIO * min(known)
