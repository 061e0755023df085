"""Draws a schedule: who lived and died, and the four measures by month."""

from pathlib import Path

import numpy as np

from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.model.on_demand import Schedule
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.reports import field_plot
from wrsn_ros.reports.field_plot import BLUE, GREY, ORANGE, RED

_PANELS = (
    ("survival", "alive (%)", 100),
    ("throughput_per_h", "charges per hour", 1),
    ("unanswered_share", "unanswered requests (%)", 100),
    ("metres_per_charge", "metres per charge", 1),
)


def save_schedule_plot(scenario: Scenario, schedule: Schedule, path: str | Path) -> None:
    sensors = scenario.sensors
    figure, field = field_plot.field_figure(scenario, [scenario.robot.home])
    dead = np.isin(sensors.ids, list(schedule.deaths))
    given_up = np.isin(sensors.ids, schedule.given_up)
    area = field_plot.marker_area(len(sensors))
    for label, rows, colour, marker in (
        ("alive", ~dead, BLUE, "o"),
        ("given up at the start", dead & given_up, ORANGE, "s"),
        ("died", dead & ~given_up, RED, "X"),
    ):
        if rows.any():
            style = {"s": area, "c": colour, "marker": marker, "linewidths": 0, "zorder": 4}
            field_plot.draw_points(field, sensors.xy[rows], label=label, **style)
    owners = {visit.sensor: visit.robot for visit in schedule.visits if visit.sensor is not None}
    for robot in sorted(set(owners.values())) if any(owners.values()) else ():
        own = [sensors.row_of[name] for name, owner in owners.items() if owner == robot]
        ring = {"s": 3 * area, "facecolors": "none", "edgecolors": robot_colour(robot)}
        field_plot.draw_points(field, sensors.xy[own], label=f"robot {robot}", **ring)
    field_plot.draw_home(field, scenario.robot.home)
    field_plot.finish_field(
        field,
        f"{schedule.policy}: {schedule.survivors} of {schedule.sensor_count} alive "
        f"after {schedule.days:g} days",
    )

    width_in, height_in = figure.get_size_inches()
    edges_day = [0.0, *(month.end_day for month in schedule.months)]
    for index, (measure, label, factor) in enumerate(_PANELS):
        down, across = divmod(index, 2)
        left_in, top_in = width_in + 0.9 + 4.0 * across, height_in - 3.9 * down
        axes = figure.add_axes(
            (left_in / width_in, (top_in - 3.2) / height_in, 3.2 / width_in, 3.2 / height_in)
        )
        values = factor * np.array([getattr(month, measure) for month in schedule.months], float)
        axes.plot(edges_day[1:], values, "o-", color=BLUE, markersize=4, clip_on=False)
        top = 100.0 if measure == "survival" else 1.15 * np.nanmax([*values, 1e-9])
        axes.set(
            xlabel="day", ylabel=label, xlim=(0, schedule.days), ylim=(0, top if top > 1e-8 else 1)
        )
        axes.spines[["top", "right"]].set_visible(False)
        if measure == "survival":
            estimate = 100 * schedule.estimated_survivors / schedule.sensor_count
            axes.axhline(estimate, color=GREY, linestyle="--", label="analytic estimate for p2s")
            axes.legend(frameon=False, fontsize=9)
    field_plot.save_figure(figure, path, dpi=100)
