"""Draws a placement: a heat map of power, the chargers, and each sensor's duty cycle."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import LogLocator

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.placement import Placement
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.wording import count_of, quantity, short_label
from wrsn_ros.placement.assessment import harvested_w
from wrsn_ros.placement.sites import poses_at
from wrsn_ros.reports import field_plot
from wrsn_ros.reports.field_plot import INK

_MOST_PIXELS, _FEWEST_PIXELS = 400_000, 10_000
_UNSERVED = "#ffe030"
_MOST_PAIRS = 25_000_000
_MOST_FIGURES, _MOST_NAMES = 150, 30


def save_placement_plot(scenario: Scenario, placement: Placement, path: str | Path) -> None:
    rows = np.array([(c.x, c.y, c.heading_rad or 0.0) for c in placement.chargers]).reshape(-1, 3)
    poses = poses_at(rows[:, :2], rows[:, 2])
    mounts = np.array(scenario.placement.mounts or scenario.stops or (), float).reshape(-1, 2)
    figure, axes = field_plot.field_figure(scenario, np.vstack([poses[:, :2], mounts]))
    _draw_power(axes, scenario, poses)
    if len(mounts):
        style = {"s": field_plot.marker_area(len(mounts)) / 2, "linewidths": 0.7, "zorder": 3}
        field_plot.draw_points(axes, mounts, c=INK, marker="+", label="mounting point", **style)
    _draw_chargers(axes, poses, scenario.charger.directional is not None)
    _draw_sensors(axes, scenario.sensors, placement)
    count, fares = len(placement.sensors), placement.robustness
    field_plot.finish_field(
        axes,
        f"{placement.method}: {count_of(len(poses), 'charger')} for "
        f"{count - len(placement.unserved):,} of {count_of(count, 'sensor')}, "
        f"under {placement.combine} power\n"
        f"{int(100 * fares.other_model_share)}% are sustained under {fares.other_model} power, and "
        f"{int(100 * fares.error_mean_share)}% with each charger {100 * fares.error_m:g} cm off",
    )
    field_plot.save_figure(figure, path)


def _draw_power(axes: Axes, scenario: Scenario, poses: Floats) -> None:
    """What a typical sensor would harvest at each point."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    pixels = np.clip(_MOST_PAIRS / max(len(poses), 1), _FEWEST_PIXELS, _MOST_PIXELS)
    pixel_m = np.sqrt((right - left) * (top - bottom) / pixels)
    x, y = np.meshgrid(
        np.arange(left + pixel_m / 2, right, pixel_m), np.arange(bottom + pixel_m / 2, top, pixel_m)
    )
    sensors, settings = scenario.sensors, scenario.placement
    typical = {name: np.median(getattr(sensors, name)) for name in ("z", "gain", "range_m")}
    probes = Sensors.at(np.column_stack([x.ravel(), y.ravel()]), [""] * x.size, **typical)
    watts = harvested_w(scenario.changed(sensors=probes), poses[:, None], settings.combine, True)
    need_w = float(np.median(settings.need_w(sensors))) or settings.active_w
    image = axes.imshow(
        1e3 * np.maximum(watts, need_w / 100).reshape(x.shape),
        cmap=ListedColormap(colormaps["RdBu"](np.linspace(0.2, 0.92, 256))),
        norm=LogNorm(1e3 * need_w / 16, 1e3 * need_w * 16),
        origin="lower",
        extent=(left, right, bottom, top),
        alpha=0.75,
        zorder=1,
    )
    label = f"power harvested (mW); a typical sensor needs {quantity(need_w, 'W')}"
    if scenario.receiver.back_db:
        label = label.replace("harvested", "harvested at the best facing")
    bar = axes.figure.colorbar(image, cax=_bar_axes(axes, 0.15), label=label, extend="both")
    bar.ax.axhline(1e3 * need_w, color=INK, linewidth=1.2)
    bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    bar.ax.yaxis.set_major_formatter("{x:g}")


def _draw_chargers(axes: Axes, poses: Floats, aimed: bool) -> None:
    area = 2.2 * field_plot.marker_area(len(poses))
    style = {"edgecolors": "white", "linewidths": 0.8 if area > 40 else 0.3, "zorder": 3.5}
    field_plot.draw_points(axes, poses[:, :2], s=area, c=INK, marker="^", label="charger", **style)
    if aimed and len(poses):
        x, y, heading_rad, _ = poses.T
        east, north = np.cos(heading_rad), np.sin(heading_rad)
        axes.quiver(x, y, east, north, color=INK, scale=25, width=0.003, zorder=3)


def _draw_sensors(axes: Axes, sensors: Sensors, placement: Placement) -> None:
    percent = 100 * np.array([supply.duty_cycle for supply in placement.sensors])
    served = np.array([supply.reason is None for supply in placement.sensors])
    area = 0.7 * field_plot.marker_area(len(sensors))
    dots = field_plot.draw_points(
        axes,
        sensors.xy[served],
        s=area,
        c=percent[served],
        cmap="YlGn",
        norm=Normalize(0, 100),
        edgecolors=INK,
        linewidths=0.6 if area > 15 else 0.2,
        zorder=4,
    )
    axes.scatter([], [], 40, "#78c679", edgecolors=INK, label="sensor")
    axes.figure.colorbar(dots, cax=_bar_axes(axes, 1.15), label="duty cycle achieved (%)")
    if not served.all():
        style = {"marker": "X", "edgecolors": INK, "linewidths": 0.5, "zorder": 5}
        field_plot.draw_points(
            axes, sensors.xy[~served], s=2 * area, c=_UNSERVED, label="unserved sensor", **style
        )
    if len(sensors) <= _MOST_FIGURES:
        _label_sensors(axes, sensors, percent)


def _label_sensors(axes: Axes, sensors: Sensors, percent: Floats) -> None:
    """Where labels would overlap, the lowest duty cycle keeps its own."""
    named = len(sensors) <= _MOST_NAMES
    label_m = field_plot.extent_m(axes) * np.array([0.08 if named else 0.036, 0.013])
    halo = [withStroke(linewidth=1.8, foreground="white")]
    text: dict[str, Any] = {"fontsize": 6.5, "color": INK, "path_effects": halo, "zorder": 6}
    free = np.ones(len(sensors), dtype=bool)
    for row in np.argsort(percent, kind="stable"):
        if free[row]:
            free &= (np.abs(sensors.xy - sensors.xy[row]) > label_m).any(axis=1)
            label = f"{short_label(sensors.ids[row])}: " * named + f"{int(percent[row] + 1e-9)}%"
            axes.annotate(
                label, sensors.xy[row], (4, 3), textcoords="offset points", parse_math=False, **text
            )


def _bar_axes(axes: Axes, right_in: float) -> Axes:
    width_in = axes.figure.bbox.width / axes.figure.dpi
    return axes.inset_axes((1 + right_in / width_in, 0, 0.17 / width_in, 1))
