"""Draws the floor and what stands on it. Every plot of a field is built from these pieces."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.collections import PathCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike, NDArray

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.wording import percent as as_percent
from wrsn_ros.model.wording import short_label
from wrsn_ros.reports import map_picture

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY = "#22272e", "#8a929c"

_SHARE_EDGES = (0, 50, 90, 100, 110, 150, 200, 400, 1000)
_SHARE_COLOURS = ("#b2182b", "#ef6548", "#fdbb84", "#c6e2f0", "#8dc1de", "#4f9ac8", "#2166ac")
_SHARE_COLOUR_ABOVE = "#0b2f5e"
_MOST_LABELS = 60
_MOST_FIGURES = 20


def check_plot_path(path: str | Path) -> None:
    """Raises InputError if no plot can be saved here, so that it is known before any work."""
    path = Path(path)
    if path.suffix.lower().lstrip(".") not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")


def save_figure(figure: Figure, target: str | Path | IO[bytes], dpi: int = 130) -> None:
    """To a file, in the format that its name says; or to a stream, as PNG."""
    if isinstance(target, str | Path):
        check_plot_path(target)
    with warnings.catch_warnings():
        # A name in a script that the font lacks is drawn as boxes, which is no fault.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(target, dpi=dpi, bbox_inches="tight", pad_inches=0.12)


def field_figure(scenario: Scenario, also_show: ArrayLike = ()) -> tuple[Figure, Axes]:
    """A figure of the field's shape, with its map, that shows every sensor and these points."""
    low, high = map_picture.view_of(scenario, also_show)
    size_m = high - low
    figure = Figure(figsize=tuple(7.5 * size_m / size_m.max()))
    axes = figure.add_axes((0, 0, 1, 1))
    if scenario.map is not None:
        _draw_map(axes, scenario.map)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    return figure, axes


def extent_m(axes: Axes) -> float:
    """The longer side of the view."""
    return float(max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())))


def marker_area(count: int) -> float:
    """In square points: smaller as the markers get more."""
    return float(np.clip(12_000 / max(count, 1) ** 0.85, 4, 60))


def draw_points(axes: Axes, xy: ArrayLike, **style: Any) -> PathCollection:
    points = np.reshape(xy, (-1, 2))
    return axes.scatter(points[:, 0], points[:, 1], **style)


def draw_sensors(
    axes: Axes,
    sensors: Sensors,
    share: Floats | None = None,
    served: NDArray[np.bool_] | None = None,
    scale_label: str = "share of demand received (%)",
) -> None:
    """Coloured by `share`, where 1 is just enough. Those not `served` are crosses."""
    area = marker_area(len(sensors))
    edge = 0.6 if area > 15 else 0.0
    if share is None:
        draw_points(axes, sensors.xy, s=area, c=BLUE, linewidths=0, zorder=4, label="sensor")
    else:
        served = share >= 1 - 1e-9 if served is None else served
        percent = np.where(served, np.clip(100 * share, 100, 999), np.clip(100 * share, 0, 99))
        colours = ListedColormap([*_SHARE_COLOURS, _SHARE_COLOUR_ABOVE])
        norm = BoundaryNorm(_SHARE_EDGES, colours.N)
        dots = draw_points(
            axes,
            sensors.xy[served],
            s=area,
            c=percent[served],
            cmap=colours,
            norm=norm,
            edgecolors=INK,
            linewidths=edge,
            zorder=4,
        )
        if served.any():
            axes.scatter([], [], 40, _SHARE_COLOURS[4], edgecolors=INK, label="sensor")
        if not served.all():
            draw_points(
                axes,
                sensors.xy[~served],
                s=1.6 * marker_area(int((~served).sum())),
                c=colours(norm(percent[~served])),
                marker="X",
                edgecolors=INK,
                linewidths=0.4,
                zorder=5,
                label="unserved sensor",
            )
        bar = axes.figure.colorbar(
            dots, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=scale_label
        )
        bar.set_ticks(_SHARE_EDGES[:-1])
    if len(sensors) <= _MOST_LABELS:
        labels = [short_label(name) for name in sensors.ids]
        if share is not None and len(sensors) <= _MOST_FIGURES:
            labels = [
                f"{name} {as_percent(part)}" for name, part in zip(labels, share, strict=True)
            ]
        for label, (x, y) in zip(labels, sensors.xy, strict=True):
            axes.annotate(
                label,
                (x, y),
                (5, 4),
                textcoords="offset points",
                fontsize=7,
                color=INK,
                zorder=6,
                path_effects=[withStroke(linewidth=1.8, foreground="white")],
                parse_math=False,
            )


def draw_facings(axes: Axes, scenario: Scenario) -> None:
    """A short arrow from each sensor whose facing is known and matters."""
    sensors = scenario.sensors.take(~np.isnan(scenario.sensors.facing_rad))
    if scenario.receiver.back_db and len(sensors):
        inches = np.sqrt(marker_area(len(scenario.sensors))) / 32
        ahead = inches * np.cos(sensors.facing_rad), inches * np.sin(sensors.facing_rad)
        size = {"units": "inches", "scale_units": "inches", "scale": 1, "width": inches / 14}
        axes.quiver(*sensors.xy.T, *ahead, color=BLUE, zorder=3.8, **size)
        axes.plot([], [], ">-", color=BLUE, markersize=4, label="facing")


def draw_home(axes: Axes, home: Sequence[float]) -> None:
    draw_points(axes, home, s=190, c=GREEN, marker="*", edgecolors="white", zorder=7, label="home")


def draw_path(
    axes: Axes, corners: Floats, label: str, colour: str = INK, dashed: bool = False
) -> None:
    axes.plot(
        *corners.T,
        color=colour,
        linewidth=1.3 if len(corners) < 500 or dashed else 0.8,
        linestyle=(0, (4, 3)) if dashed else "-",
        zorder=3,
        label=label,
    )


def finish_field(axes: Axes, title: str = "") -> None:
    """Adds the title, and a legend of all that was drawn with a label."""
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    below = -0.55 / axes.figure.bbox.height * axes.figure.dpi
    legend = axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, below),
        ncols=5 if axes.figure.bbox.width > 7 * axes.figure.dpi else 3,
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            handle.set_sizes(np.maximum(handle.get_sizes(), 40))


def _draw_map(axes: Axes, grid: OccupancyMap) -> None:
    rows, columns = grid.cells.shape
    x, y, yaw_rad = grid.origin
    to_world = Affine2D().scale(grid.resolution_m).rotate(yaw_rad).translate(x, y)
    axes.imshow(
        map_picture.shades(grid),
        cmap=ListedColormap(map_picture.SHADES),
        vmin=0,
        vmax=2,
        origin="lower",
        extent=(0, columns, 0, rows),
        interpolation_stage="rgba",
        transform=to_world + axes.transData,
    )
