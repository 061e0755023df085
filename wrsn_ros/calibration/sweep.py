"""The plan that gathers a calibration's data: known distances and angles from each sensor."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.calibration.fit import listed
from wrsn_ros.inputs.text import Notify, say_nothing, shown, suggestion
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, wrap_angle
from wrsn_ros.model.occupancy import OCCUPIED
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.power import floor_reach_m
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.score import score
from wrsn_ros.routing.tsp import shortest_path
from wrsn_ros.routing.workspace import Workspace

_MOST_SENSORS = 100
# All sensors fix the shape together, so each needs fewer stops when there are many.
_STOPS_IN_ALL, _LEAST_STOPS_EACH = 12, 3
# Shares of the beam's half angle. Both sides are swept, so that an error of aim cancels.
_ANGLE_SHARES = (-5 / 6, -1 / 2, 0.0, 1 / 2, 5 / 6)
_NEAREST_M, _FARTHEST_M = 0.15, 2.0
_BEARINGS = 36
_ORDERING_S = 2.0


def plan_sweep(
    scenario: Scenario,
    ids: Sequence[str] = (),
    distances_m: Sequence[float] = (),
    angles_deg: Sequence[float] = (),
    dwell_s: float = 5.0,
    notify: Notify = say_nothing,
) -> Plan:
    """Distances are on the floor. What is not given is chosen to suit the charger and the room."""
    scenario = scenario.blind()
    sensors, beam, home = scenario.sensors, scenario.charger.directional, scenario.robot.home
    if beam is None and angles_deg:
        raise InputError("--angles needs a directional charger")
    if beam is not None and not angles_deg:
        angles_deg = [share * min(beam.half_angle_deg, 90) for share in _ANGLE_SHARES]
    workspace, rows = Workspace(scenario), _rows(scenario, ids, notify)
    count = max(_LEAST_STOPS_EACH, math.ceil(_STOPS_IN_ALL / len(rows)))
    reach_m = floor_reach_m(scenario.charger, sensors, scenario.margin)
    visits, cramped = [], []
    for row in rows:
        wanted_m = (
            np.array(distances_m) if distances_m else _distances_m(scenario, reach_m[row], count)
        )
        points = _stops_near(scenario, workspace, sensors.xy[row], wanted_m)
        visits += [(point, sensors.xy[row]) for point in points]
        cramped += [sensors.ids[row]] * (len(points) < (len(distances_m) or 2))
    if not visits:
        raise InputError(f"the robot has no place to stand in range of {listed(cramped)}")
    if cramped:
        notify(f"There is room for only part of the sweep, or none, at {listed(cramped)}")

    corners = np.array([home, *(point for point, _ in visits), home])
    order = shortest_path(workspace.distances_m(corners), Budget.of(_ORDERING_S))[1:-1] - 1
    stops, here = [], home
    for number, visit in enumerate(order):
        point, sensor = visits[visit]
        x, y = point.tolist()
        bearing_rad = math.atan2(sensor[1] - y, sensor[0] - x)
        # Back and forth, which spares the rotator the swing between stops.
        swing_deg = sorted(angles_deg, reverse=bool(number % 2))
        headings = [wrap_angle(bearing_rad + math.radians(angle)) for angle in swing_deg]
        dwells = tuple(Dwell(heading_rad=each, seconds=dwell_s) for each in headings)
        dwells = dwells or (Dwell(seconds=dwell_s),)
        stops.append(Stop(x=x, y=y, via=workspace.route(here, (x, y)), dwells=dwells))
        here = (x, y)
    plan = Plan(method="sweep", stops=tuple(stops), home_via=workspace.route(here, home))
    return _verified(scenario, plan)


def _rows(scenario: Scenario, ids: Sequence[str], notify: Notify) -> list[int]:
    row_of = scenario.sensors.row_of
    for name in ids:
        if name not in row_of:
            raise InputError(
                f"--sensor: no sensor has the id {shown(name)}; {suggestion(name, row_of)}"
            )
    if ids:
        return [row_of[name] for name in dict.fromkeys(ids)]
    if len(row_of) > _MOST_SENSORS:
        notify(f"Sweeping the {_MOST_SENSORS} sensors nearest home; choose others with --sensor")
    away_m = np.hypot(*(scenario.sensors.xy - scenario.robot.home).T)
    return sorted(np.argsort(away_m)[:_MOST_SENSORS].tolist())


def _distances_m(scenario: Scenario, reach_m: float, count: int) -> Floats:
    """Even steps of power, from as near as the robot may come to as far as is useful."""
    robot, beta = scenario.robot, scenario.charger.beta
    near_m = max(robot.clearance_m, robot.radius_m, _NEAREST_M) * 1.1 + scenario.margin.position_m
    room_m = float(np.ptp(np.vstack([scenario.sensors.xy, robot.home]), axis=0).max())
    far_m = min(0.9 * reach_m, max(_FARTHEST_M, 3 * near_m, min(2 * beta, room_m / 2)))
    if far_m <= near_m:
        near_m, far_m = max(robot.clearance_m * 1.01, 0.3 * reach_m), 0.98 * reach_m
    if far_m <= near_m:
        return np.empty(0)
    return np.asarray(np.geomspace(near_m + beta, far_m + beta, count) - beta)


def _stops_near(
    scenario: Scenario, workspace: Workspace, sensor: Floats, wanted_m: Floats
) -> Floats:
    """Along the line with the most room; a stop that is blocked there takes the nearest line."""
    if not len(wanted_m):
        return np.empty((0, 2))
    if scenario.stops is not None:
        given = np.array(scenario.stops)[workspace.allowed(np.array(scenario.stops))]
        away_m = np.hypot(*(given - sensor).T)
        near = (away_m > 0) & (away_m <= 1.1 * wanted_m.max())
        if not near.any():
            return np.empty((0, 2))
        return np.asarray(
            given[near][np.unique(np.abs(away_m[near] - wanted_m[:, None]).argmin(axis=1))]
        )
    # Towards the middle of the field first: a scenario with no map says nothing of its walls.
    dx, dy = np.vstack([scenario.sensors.xy, scenario.robot.home]).mean(axis=0) - sensor
    turns_rad = np.array(sorted(np.linspace(-np.pi, np.pi, _BEARINGS, endpoint=False), key=abs))
    bearing_rad = math.atan2(dy, dx) + turns_rad
    points = sensor + np.c_[np.cos(bearing_rad), np.sin(bearing_rad)][:, None] * wanted_m[:, None]
    flat = points.reshape(-1, 2)
    usable = (workspace.allowed(flat) & _in_sight(scenario, sensor, flat)).reshape(_BEARINGS, -1)
    lines = np.argsort(-np.cos(turns_rad - turns_rad[usable.sum(axis=1).argmax()]), kind="stable")
    chosen = lines[usable[lines].argmax(axis=0)]
    return np.asarray(points[chosen, np.arange(len(wanted_m))][usable.any(axis=0)])


def _in_sight(scenario: Scenario, sensor: Floats, points: Floats) -> NDArray[np.bool_]:
    """No obstacle lies between, other than one that the sensor sits in."""
    grid = scenario.map
    if grid is None:
        return np.ones(len(points), dtype=bool)
    ways = sensor + np.linspace(0, 1, 100)[:, None, None] * (points - sensor) - grid.origin[:2]
    cells = (
        (ways[..., 0] + 1j * ways[..., 1]) * np.exp(-1j * grid.origin.yaw_rad) / grid.resolution_m
    )
    rows, columns = grid.cells.shape
    row, column = (
        cells.imag.clip(0, rows - 1).astype(int),
        cells.real.clip(0, columns - 1).astype(int),
    )
    solid = grid.cells[row, column] == OCCUPIED
    return np.asarray(~(solid[1:] & ~solid[:-1]).any(axis=0))


def _verified(scenario: Scenario, plan: Plan) -> Plan:
    result, battery_j = score(scenario, plan), scenario.robot.battery_j
    if result.violations:
        raise RuntimeError(f"the sweep does not hold: {result.violations[0]}")
    if battery_j is not None and result.energy_j > battery_j:
        raise InputError(
            f"the sweep needs {result.energy_j - battery_j:.6g} J more than robot.battery_j; "
            "sweep fewer sensors with --sensor, or shorten --dwell"
        )
    figures = {"charge_time_s": result.charge_time_s, "length_m": result.length_m}
    return plan.model_copy(update={**figures, "unserved": result.unserved})
