"""The charts of one run."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.wording import duration, quantity, scale_of, short_label
from wrsn_ros.reports import map_picture
from wrsn_ros.reports.chart import Axis, Chart
from wrsn_ros.reports.facts import Facts, Line

_MOST_LABELS = 60
_CROWD = 400
_MOST_PATH_POINTS = 30_000
_TANGLE = 15
_MOST_BEAMS = 1000
_STEPS_IN_TIME = 250
_SIGMAS_FOR_95 = 2.448  # in two dimensions


def standing(facts: Facts, served: bool, measured: bool) -> tuple[str, str]:
    """A sensor's style, and its meaning."""
    style = ("served" if served else "missed") + " estimate" * (not measured)
    return style, f"{facts.words[not served]}, {'measured' if measured else 'estimated'}"


def field(facts: Facts, *, labelled: bool = True) -> Chart:
    run, scenario = facts.record, facts.record.scenario
    home, driven = scenario.robot.home, run.paths_xy
    planned = run.plan.path(home) if run.plan and facts.planned else np.array([home])
    chart = _floor(facts, np.vstack([planned, *driven]))
    width_m, height_m = chart.x.high - chart.x.low, chart.y.high - chart.y.low
    chart.add_lines([planned], "planned", "first plan")
    style = "driven thin" if facts.driven_m > _TANGLE * (width_m + height_m) else "driven"
    stride = 1 + sum(map(len, driven)) // _MOST_PATH_POINTS
    for robot, path in enumerate(driven):
        look = (f"{style} robot{robot}", f"robot {robot}") if len(driven) > 1 else (style, "driven")
        chart.add_lines([path[::stride]], *look)

    aimed = [(d.x, d.y, d.heading_rad) for d in run.dwells if d.heading_rad is not None]
    poses = np.reshape(aimed, (-1, 3))[:: 1 + len(aimed) // _MOST_BEAMS]
    beam_m = max(width_m, height_m) * min(0.05, 0.3 / np.sqrt(len(poses) + 1))
    tips = poses[:, :2] + beam_m * np.c_[np.cos(poses[:, 2]), np.sin(poses[:, 2])]
    chart.add_lines(np.stack([poses[:, :2], tips], axis=1), "beam", "beam")
    stays_s: dict[tuple[float, float], float] = {}
    for dwell in run.dwells:
        place = round(dwell.x, 2), round(dwell.y, 2)
        stays_s[place] = stays_s.get(place, 0.0) + dwell.end_s - dwell.start_s
    titles = [f"charger on for {duration(seconds)}" for seconds in stays_s.values()]
    chart.add_marks(list(stays_s), "stop", "charger on", titles, crowded=len(facts.lines) > _CROWD)

    sensors = scenario.sensors
    lines = [line for line in facts.lines if line.account.id in sensors.row_of]
    xy = sensors.xy[[sensors.row_of[line.account.id] for line in lines]]
    _add_sensors(chart, facts, lines, xy, labelled=labelled and len(lines) <= _MOST_LABELS)
    chart.add_marks(home, "home", "home")
    return chart


def found(facts: Facts) -> Chart:
    """Each estimate in its 95% ellipse, joined to where the file has the sensor."""
    scenario, findings = facts.record.scenario, facts.found
    given = scenario.sensors.xy[[scenario.sensors.row_of[name] for name in findings]]
    xy, around = np.array([n.xy for n in findings.values()]), np.linspace(0, 2 * np.pi, 37)
    circle = _SIGMAS_FOR_95 * np.c_[np.cos(around), np.sin(around)]
    ellipses = [
        n.xy + circle @ np.linalg.cholesky(n.covariance_m2 + 1e-12 * np.eye(2)).T
        for n in findings.values()
    ]
    chart = _floor(facts, np.vstack(ellipses))
    size_m = max(chart.x.high - chart.x.low, chart.y.high - chart.y.low)
    fronts = [
        n.xy + 0.04 * size_m * np.c_[np.cos(edges), np.sin(edges)] * [[1], [0], [1], [1], [1]]
        for n in findings.values()
        if np.isfinite(n.facing_rad + n.facing_sigma_rad)
        for edges in [n.facing_rad + min(n.facing_sigma_rad, 0.7) * np.array([-2, 0, 2, 0, -2])]
    ]
    chart.add_lines(fronts, "beam", "faces this way (95%)")
    if scenario.receiver.position_sigma_m:
        chart.add_lines(np.stack([given, xy], axis=1), "goal", "from the file's position")
        chart.add_lines(ellipses, "served", "lies within (95%)")
    titles = [f"{name}: {n.xy[0]:.2f}, {n.xy[1]:.2f} m" for name, n in findings.items()]
    labels = list(map(short_label, findings)) if len(findings) <= _MOST_LABELS else []
    chart.add_marks(xy, "served estimate", "estimate", titles, labels)
    unheard = [n.account.id for n in facts.shown if n.account.id in scenario.sensors.row_of]
    unheard = [name for name in unheard if name not in findings]
    xy = scenario.sensors.xy[[scenario.sensors.row_of[name] for name in unheard]]
    labels = list(map(short_label, unheard)) if len(unheard) <= _MOST_LABELS else []
    chart.add_marks(xy, "missed estimate", "not heard: the file's position", unheard, labels)
    return chart


def _floor(facts: Facts, points: Floats) -> Chart:
    scenario = facts.record.scenario
    low, high = map_picture.view_of(scenario, points)
    width_m, height_m = high - low
    chart = Chart(
        Axis("x (m)", low[0], high[0]), Axis("y (m)", low[1], high[1]), width_m / height_m
    )
    if scenario.map is not None:
        chart.picture = _map_picture(chart, scenario.map)
    return chart


def energy_over_time(facts: Facts) -> Chart | None:
    """In joules when all sensors want the same, else as a share of each one's demand."""
    if not any(line.account.received_j for line in facts.shown):
        return None
    demands_j = {line.account.demand_j for line in facts.shown}
    as_share = len(demands_j) > 1 and min(demands_j) > 0 and not facts.policy
    curves = []
    for line in facts.shown:
        per_j = 100 / line.account.demand_j if as_share else 1.0
        curves.append(_sampled(facts.histories[line.account.id], facts.time_s) * (1, per_j))
    goal = 100.0 if as_share else max(demands_j) * (len(demands_j) == 1 and not facts.policy)
    tops = np.nan_to_num([curve[-1, 1] for curve in curves], posinf=0.0)
    # A few sensors beside a stop get many times their demand, and would flatten the rest.
    top = 1.05 * max(
        goal, min(tops.max(), max(3 * goal, 2 * np.median(tops))) if goal else tops.max()
    )
    y = Axis("received (% of demand)", 0, top) if as_share else _joules("received", top)
    chart = Chart(Axis.of_time(facts.time_s), y, 2.4)
    for line, curve in reversed(list(zip(facts.shown, curves, strict=True))):
        style, meaning = standing(facts, line.account.served, line.measured)
        chart.add_lines([curve], f"curve {style}", meaning, _title(line))
    if goal:
        chart.add_lines([[(0, goal), (chart.x.high, goal)]], "goal", "demand")
    return chart


def stored_over_time(facts: Facts) -> Chart | None:
    if not facts.policy or not facts.levels:
        return None
    rules = facts.record.scenario.on_demand
    chart = Chart(Axis.of_time(facts.time_s), _joules("stored", 1.05 * rules.capacity_j), 2.4)
    served = {line.account.id: line.account.served for line in facts.shown}
    for (name, source), points in facts.levels.items():
        style, meaning = standing(facts, served[name], source == "measured")
        style += " thin" * (served[name] and len(facts.record.dwells) > _CROWD)
        chart.add_lines([_extremes(points)], f"curve {style}", meaning, name)
    asks_j = rules.request_below * rules.capacity_j
    chart.add_lines([[(0, asks_j), (chart.x.high, asks_j)]], "goal", "asks for charge")
    return chart


def predicted_against_measured(facts: Facts) -> Chart | None:
    """An estimate comes from the prediction, so it has no place here."""
    lines = [line for line in facts.lines if line.measured]
    joules = np.reshape([(n.account.predicted_j, n.account.received_j) for n in lines], (-1, 2))
    top = 1.08 * joules[np.isfinite(joules)].max(initial=0.0)
    if not top:
        return None
    chart = Chart(_joules("predicted", top), _joules("measured", top), 1.0)
    chart.add_lines([[(0, 0), (top, top)]], "goal", "as predicted")
    chart.add_lines([[(top / 2, top), (0, 0), (top, top / 2)]], "guide", "twice and half")
    _add_sensors(chart, facts, lines, joules, labelled=False)
    return chart


def spark(facts: Facts, line: Line) -> Chart:
    """One sensor's energy over time, small enough for a table."""
    account = line.account
    goal_j = 0.0 if facts.policy else account.demand_j
    top_j = 1.05 * max(goal_j, account.received_j) or 1.0
    chart = Chart(Axis.of_time(facts.time_s), Axis("", -0.05 * top_j, top_j))
    if goal_j:
        chart.add_lines([[(0, goal_j), (chart.x.high, goal_j)]], "guide")
    chart.add_lines(
        [_sampled(facts.histories[account.id], facts.time_s, 40)],
        standing(facts, account.served, line.measured)[0],
    )
    return chart


def _joules(name: str, top_j: float) -> Axis:
    top_j = top_j if 0 < top_j < np.inf else 1.0
    unit, prefix = scale_of(top_j)
    return Axis(f"{name} ({prefix}J)", 0.0, top_j, unit)


def _title(line: Line) -> str:
    return f"{line.account.id}: {quantity(line.account.received_j, 'J')}, {line.basis}"


def _add_sensors(
    chart: Chart, facts: Facts, lines: Sequence[Line], xy: Floats, *, labelled: bool
) -> None:
    kinds = [(line.account.served, line.measured) for line in lines]
    for kind in sorted(set(kinds), reverse=True):
        rows = [row for row, other in enumerate(kinds) if other == kind]
        named = [lines[row] for row in rows] if len(rows) <= _CROWD else []
        labels = [short_label(line.account.id) for line in named] if labelled else []
        chart.add_marks(xy[rows], *standing(facts, *kind), [_title(line) for line in named], labels)


def _sampled(history: Floats, end_s: float, count: int = _STEPS_IN_TIME) -> Floats:
    """At even times, less the points within a level stretch."""
    times_s = np.linspace(0, max(end_s, 1e-9), count + 1)
    values = np.interp(times_s, *history.T)
    changes = np.diff(values) != 0
    return np.c_[times_s, values][np.r_[True, changes[1:] | changes[:-1], True]]


def _extremes(points: Floats) -> ArrayLike:
    """Fewer points, with every peak and trough."""
    size = len(points) // _STEPS_IN_TIME
    if size < 3:
        return points
    blocks = points[: len(points) // size * size, 1].reshape(-1, size)
    starts = size * np.arange(len(blocks))
    ends = np.r_[0, starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1), len(points) - 1]
    return points[np.unique(ends)]


def _map_picture(chart: Chart, grid: OccupancyMap) -> tuple[str, str]:
    from PIL import Image

    image = Image.fromarray(map_picture.shades(grid))
    image.putpalette(bytes.fromhex("".join(shade[1:] for shade in map_picture.SHADES)))
    image.save(content := io.BytesIO(), "PNG")
    rows, columns = grid.cells.shape
    origin, along, up = 10 * chart.place(
        map_picture.to_world(grid, [(0, 0), (columns, 0), (0, rows)])
    )
    matrix = " ".join(f"{value:.2f}" for value in (*(along - origin), *(up - origin), *origin))
    return f"data:image/png;base64,{base64.b64encode(content.getvalue()).decode()}", matrix
