"""The picture of a plan: map, tour, beams and each sensor's share of its demand."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from wrsn_ros.model.fleet import Fleet, robot_colour
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Charger, Scenario
from wrsn_ros.model.score import score
from wrsn_ros.model.wording import count_of, duration
from wrsn_ros.reports import field_plot
from wrsn_ros.reports.field_plot import INK, ORANGE

_MOST_ARROWS = 40
_MOST_NAMED = 10


def save_plan_plot(scenario: Scenario, plan: Plan | Fleet, path: str | Path) -> None:
    sensors, result, home = scenario.sensors, score(scenario, plan), scenario.robot.home
    trips = plan.trips if isinstance(plan, Fleet) else (plan,)
    figure, axes = field_plot.field_figure(scenario, _corners(trips, home))
    stops = sum(len(trip.stops) for trip in trips)
    served = np.ones(len(sensors), dtype=bool)
    served[[sensors.row_of[name] for name in result.unserved]] = False
    field_plot.draw_sensors(
        axes, sensors, demand_share(result.received_j, sensors.demand_j), served
    )
    field_plot.draw_facings(axes, scenario)
    if isinstance(plan, Fleet):
        _draw_robots(axes, scenario, plan)
    else:
        field_plot.draw_path(axes, plan.path(home), "tour")
        _draw_direction(axes, plan.path(home), INK)
        draw_dwells(axes, scenario.charger, *plan.dwell_columns())
    field_plot.draw_home(axes, scenario.robot.home)
    field_plot.finish_field(
        axes,
        f"{plan.method}: {served.sum():,} of {count_of(len(sensors), 'sensor')} served from "
        f"{count_of(stops, 'stop')}\n{result.length_m:,.1f} m driven, "
        f"{duration(result.charge_time_s)} charging, {duration(result.mission_time_s)} in all",
    )
    field_plot.save_figure(figure, path)


def _corners(trips: tuple[Plan, ...], home: Point) -> Floats:
    return np.vstack([home, *(trip.path(home) for trip in trips)])


def _draw_robots(axes: Axes, scenario: Scenario, fleet: Fleet) -> None:
    colours = []
    for number, robot in enumerate(fleet.robots):
        corners, colour = _corners(robot.trips, scenario.robot.home), robot_colour(number)
        if robot.trips:
            label = f"robot {number}: {count_of(len(robot.trips), 'trip')}"
            field_plot.draw_path(axes, corners, label if number < _MOST_NAMED else "", colour)
            _draw_direction(axes, corners, colour)
        colours += [colour] * sum(len(stop.dwells) for trip in robot.trips for stop in trip.stops)
    draw_dwells(axes, scenario.charger, *fleet.dwell_columns(), colours)


def demand_share(received_j: Floats, demand_j: Floats) -> Floats:
    """A sensor that needs nothing has all of it."""
    return np.divide(received_j, demand_j, out=np.ones(len(demand_j)), where=demand_j > 0)


def draw_dwells(
    axes: Axes,
    charger: Charger,
    xy: Floats,
    heading_rad: Floats,
    seconds: Floats,
    colours: Sequence[str] = (),
) -> None:
    """A marker at each stop, larger for a longer stay, and the beam or range of each dwell.

    `colours`, if given, has one for each dwell.
    """
    if not len(xy):
        return
    tints = np.array(colours or [ORANGE] * len(xy))
    stops, first, stop_of = np.unique(xy.round(2), axis=0, return_index=True, return_inverse=True)
    stay_s = np.bincount(stop_of.ravel(), seconds)
    area = field_plot.marker_area(3 * len(stops)) * (0.35 + stay_s / max(stay_s.max(), 1e-9))
    field_plot.draw_points(
        axes,
        stops,
        s=area,
        c=tints[first],
        marker="D",
        edgecolors=INK,
        linewidths=0.5 if len(stops) < 300 else 0,
        zorder=3.5,
        label="stop (larger: longer)",
    )
    if charger.directional is not None:
        beam = charger.directional
        half_power_rad = np.arccos(max((1 - beam.c) / 2, -1))
        half_rad = min(np.radians(beam.half_angle_deg), half_power_rad)
        off_rad = np.linspace(-half_rad, half_rad, 25)
        reach_m = field_plot.extent_m(axes) * min(0.08, 0.4 / np.sqrt(len(stops)))
        reach_m = min(reach_m, charger.range_m or np.inf)
        angle_rad = heading_rad[:, None] + np.r_[0, off_rad]
        _fill(
            axes,
            xy,
            angle_rad,
            np.r_[0, np.full(25, reach_m)],
            "beam",
            tints,
            0.3 if len(xy) < 3 * len(stops) else 0.12,
        )
        aim = reach_m * np.c_[np.cos(heading_rad), np.sin(heading_rad)]
        axes.add_collection(
            LineCollection(list(np.stack([xy, xy + aim], 1)), colors=list(tints), lw=0.8)
        )
    elif charger.range_m is not None:
        circle_rad = np.linspace(0, 2 * np.pi, 48)[None, :]
        _fill(axes, stops, circle_rad, np.full(48, charger.range_m), "range", tints[first], 0.12)


def _fill(
    axes: Axes,
    xy: Floats,
    angle_rad: Floats,
    radius_m: Floats,
    label: str,
    tints: np.ndarray,
    alpha: float,
) -> None:
    rim = np.stack([radius_m * np.cos(angle_rad), radius_m * np.sin(angle_rad)], axis=-1)
    shapes = PolyCollection(list(xy[:, None] + rim), facecolors=list(tints), alpha=alpha, zorder=2)
    axes.add_collection(shapes, autolim=False)
    axes.fill([], [], color=ORANGE, alpha=alpha, label=label)


def _draw_direction(axes: Axes, corners: Floats, colour: str) -> None:
    legs = np.diff(corners, axis=0)
    length_m = np.hypot(*legs.T)
    for leg in np.argsort(-length_m)[:_MOST_ARROWS]:
        if length_m[leg] > 0.05 * field_plot.extent_m(axes):
            axes.annotate(
                "",
                tuple(corners[leg] + 0.55 * legs[leg]),
                tuple(corners[leg] + 0.5 * legs[leg]),
                arrowprops={"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0},
            )
