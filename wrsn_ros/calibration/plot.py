"""The picture of a calibration: power against distance, the beam, and the gains."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from wrsn_ros.calibration.fit import Calibration
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.power import pattern, spread_w
from wrsn_ros.model.scenario import Charger
from wrsn_ros.model.wording import scale_of, short_label
from wrsn_ros.reports.field_plot import BLUE, GREY, INK, RED, save_figure

_MOST_NAMES = 30


def save_calibration_plot(result: Calibration, before: Charger | None, path: str | Path) -> None:
    """Each panel shows the samples with the other panels' effects taken out."""
    has_angles = np.isfinite(result.regression.samples.cosine).all()
    panels = [_draw_distance]
    panels += [_draw_beam] * bool(result.charger.directional is not None and has_angles)
    panels += [_draw_gains] * (len(result.sensors) > 1)
    figure = Figure(figsize=(1.2 + 3.9 * len(panels), 4.2), layout="constrained")
    for axes, draw in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        draw(axes, result, before)
        axes.grid(color="#e8ebee")
        axes.set_axisbelow(True)
    figure.axes[0].legend(frameon=False, fontsize=9)
    texts = (
        f"{name} = {e.value:.4g} ({f'{e.low:.4g} to {e.high:.4g}' if e.fixed else 'not fixed'})"
        for name, e in result.parameters.items()
    )
    figure.suptitle((",   " if len(panels) > 1 else "\n").join(texts), fontsize=10)
    save_figure(figure, path)


def _on_beam_w(charger: Charger, distance_m: Floats) -> Floats:
    return spread_w(charger, distance_m) * (
        1 + (charger.directional.c if charger.directional else 0)
    )


def _draw_distance(axes: Axes, result: Calibration, before: Charger | None) -> None:
    distance_m = result.regression.samples.distance_m
    along_m = np.linspace(0.9 * distance_m.min(), 1.1 * distance_m.max(), 200)
    fitted_w = _on_beam_w(result.charger, distance_m)
    unit, prefix = scale_of(float(np.median(fitted_w)))
    _draw_samples(axes, result, distance_m, fitted_w / unit)
    axes.plot(along_m, _on_beam_w(result.charger, along_m) / unit, color=INK, label="fit")
    if before is not None:
        axes.plot(along_m, _on_beam_w(before, along_m) / unit, "--", color=GREY, label="before")
    axes.set(xlabel="distance (m)", ylabel=f"power on the beam at gain 1 ({prefix}W)")
    _log_scale(axes)


def _draw_beam(axes: Axes, result: Calibration, before: Charger | None) -> None:
    cosine, beam = result.regression.samples.cosine.clip(0, 1), result.charger.directional
    assert beam is not None
    _draw_samples(axes, result, np.degrees(np.arccos(cosine)), (cosine + beam.c) / (1 + beam.c))
    along_deg = np.linspace(0, 90, 181)
    for each, style, colour in ((before and before.directional, "--", GREY), (beam, "-", INK)):
        if each:
            share = pattern(each, np.cos(np.radians(along_deg))) / (1 + each.c)
            axes.plot(along_deg, share, style, color=colour)
    axes.set(xlabel="angle off the beam (°)", ylabel="share of the power on the beam")
    axes.set(ylim=(0, min(axes.get_ylim()[1], 1.6)), xticks=range(0, 91, 15))


def _draw_gains(axes: Axes, result: Calibration, before: Charger | None) -> None:
    names = sorted(result.sensors, key=lambda name: result.sensors[name].gain.value)
    gain, low, high = np.array([result.sensors[name].gain for name in names], dtype=float).T
    rank, fixed = np.arange(len(names)), np.isfinite(low)
    axes.vlines(rank[fixed], low[fixed], high[fixed], color=BLUE, alpha=0.5)
    axes.plot(rank[fixed], gain[fixed], "o", color=BLUE, markersize=4)
    if not fixed.all():
        axes.plot(rank[~fixed], gain[~fixed], "o", color=GREY, mfc="white", label="not fixed")
        axes.legend(frameon=False, fontsize=9)
    if len(names) <= _MOST_NAMES:
        axes.set_xticks(rank, map(short_label, names), rotation=90, fontsize=8, parse_math=False)
    axes.set(
        xlabel="sensor, by gain", ylabel=f"gain, with its {100 * result.confidence:g}% interval"
    )
    _log_scale(axes)


def _draw_samples(axes: Axes, result: Calibration, x: Floats, fitted: Floats) -> None:
    fit = result.regression
    y, inlier = fitted * np.exp(fit.residual.clip(-9, 9)), fit.inlier
    alpha = 0.6 if len(x) < 2000 else 0.15
    axes.plot(x[inlier], y[inlier], ".", color=BLUE, alpha=alpha, label="sample", rasterized=True)
    if not inlier.all():
        axes.plot(x[~inlier], y[~inlier], "x", color=RED, label="outlier, left out")


def _log_scale(axes: Axes) -> None:
    """Values within a narrow span read better on the plain scale."""
    low, high = axes.dataLim.intervaly
    if high < 5 * low:
        return
    axes.set_yscale("log")
    if high < 300 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())
