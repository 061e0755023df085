"""The parts of a page that stand still: the map, the sensors and a plan."""

import base64
import io
import math
from typing import Any

import numpy as np
from PIL import Image

from wrsn_ros.console.channel import Message
from wrsn_ros.mission.safety import keep_out_m
from wrsn_ros.model.fleet import Fleet, robot_colour
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.observations import SensorAccount
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.records.reader import Run
from wrsn_ros.reports.map_picture import shades, view_of

# Free, unknown and occupied cells, with more contrast than on paper, for sunlight.
_PALETTE = bytes.fromhex("ffffff dfe3e8 47525e")
_ROOM_M = 0.5
_EARLIER_EVENTS, _EARLIER_POSES = 500, 20_000


def rounded(value: Any) -> float | None:
    """Short in JSON, which has no NaN."""
    return round(float(value), 4) if math.isfinite(value) else None


def rounded_joules(joules: float) -> float:
    return float(f"{joules:.4g}") if math.isfinite(joules) else 0.0


def account_view(account: SensorAccount) -> list[Any]:
    joules = rounded_joules(account.received_j)
    return [joules, account.source == "measured", account.served, account.note]


def scene_of(scenario: Scenario) -> Message:
    sensors, charger, robot = scenario.sensors, scenario.charger, scenario.robot
    places = np.vstack([sensors.xy, robot.home])
    room_m = _ROOM_M if scenario.map is None else 0.0  # for the stops beside the outer sensors
    low, high = view_of(scenario, [places.min(axis=0) - room_m, places.max(axis=0) + room_m])
    return {
        "map": None if scenario.map is None else _map_view(scenario.map),
        "view": [*low.tolist(), *high.tolist()],
        "home": [*map(float, robot.home)],
        "colours": [robot_colour(number) for number in range(max(robot.count, 8))],
        "radius_m": robot.radius_m,
        "speed_mps": robot.speed_mps,
        "keep_out_at_3_w_m": keep_out_m(
            3.0 * robot.count
        ),  # for a simulated charger that states no EIRP
        "battery_j": robot.battery_j,
        "half_angle_deg": charger.directional and charger.directional.half_angle_deg,
        "range_m": charger.range_m,
        "sensors": {
            "id": sensors.ids,
            "x": np.round(sensors.xy[:, 0], 4).tolist(),
            "y": np.round(sensors.xy[:, 1], 4).tolist(),
            "demand_j": sensors.demand_j.tolist(),
            "facing_deg": [*map(rounded, np.degrees(sensors.facing_rad))],
        },
    }


def _map_view(grid: OccupancyMap) -> Message:
    """The picture's first row lies at the origin."""
    picture, file = Image.fromarray(shades(grid)), io.BytesIO()
    picture.putpalette(_PALETTE)
    picture.save(file, "png")
    rows, columns = grid.cells.shape
    return {
        "picture": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(),
        "origin": [*map(float, grid.origin)],
        "size_m": [columns * grid.resolution_m, rows * grid.resolution_m],
    }


def plan_view(plan: Plan, home: Point, start: Point | None = None) -> Message:
    """Each stop is x, y and the headings of its dwells."""
    return {
        "path": np.round(plan.path(home, start), 3).tolist(),
        "stops": [
            [
                rounded(stop.x),
                rounded(stop.y),
                [rounded(d.heading_rad) for d in stop.dwells if d.heading_rad is not None],
            ]
            for stop in plan.stops
        ],
    }


def plan_views(plan: Plan, home: Point, count: int, start: Point | None = None) -> list[Message]:
    """For each robot, all its trips in a row."""
    if count == 1:
        return [plan_view(plan, home, start)]
    views = []
    for member in Fleet.of(plan, home, count).robots[:count]:
        trips = [plan_view(trip, home) for trip in member.trips]
        views.append({k: [row for trip in trips for row in trip[k]] for k in ("path", "stops")})
    return views


def history_of(run: Run) -> Message:
    """What a resumed run did in its earlier sittings."""
    paths = [path[np.isfinite(path).all(axis=1)] for path in run.paths_xy]
    return {
        "events": [[rounded(e.time_s), e.kind, e.detail] for e in run.events[-_EARLIER_EVENTS:]],
        "trails": [path[-_EARLIER_POSES:].round(3).tolist() for path in paths],
    }
