"""The best pose from which to charge each sensor alone."""

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.power import facing_share, offset_power_w
from wrsn_ros.planning.draft import poses_at
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import units

# Beams and facings have no direction at the antenna itself, so the charger stays this far off.
LEAST_STANDOFF_M = 1e-4
_HAIR_M = 1e-6
_BEARINGS = 12
_BLOCK_CELLS = 500_000


def find_own_poses(problem: Problem) -> Floats:
    """One pose a sensor. It gives no power where the sensor cannot be served."""
    sensors = problem.sensors
    everyone = np.arange(len(sensors))
    if problem.given_stops is not None:
        stops = problem.given_stops if len(problem.given_stops) else np.array([problem.home])
        blocks = np.array_split(everyone, 1 + len(sensors) * len(stops) // _BLOCK_CELLS)
        return np.vstack([_best_of(problem, rows, stops[None])[0] for rows in blocks])
    standoff_m = standoffs_m(problem)
    to_home = np.subtract(problem.home, sensors.xy)
    bearing_rad = np.arctan2(to_home[:, 1], to_home[:, 0])
    if problem.has_facings:
        bearing_rad = np.where(np.isnan(sensors.facing_rad), bearing_rad, sensors.facing_rad)
    ideal = sensors.xy + standoff_m[:, None] * units(bearing_rad)
    poses = facing(problem, everyone, ideal)
    walled = problem.law.wall_share(ideal, sensors.xy, problem.scenario.margin) < 1
    blocked = np.flatnonzero(walled | ~problem.workspace.allowed(ideal))
    if len(blocked):
        poses[blocked] = _best_allowed(problem, blocked, standoff_m[blocked], bearing_rad[blocked])
    return poses


def facing(problem: Problem, rows: Rows, xy: Floats) -> Floats:
    """Poses at these points, each aimed at the sensor that it broadcasts with."""
    offset = problem.sensors.xy[rows] - xy
    poses = np.zeros((*offset.shape[:-1], 3))
    poses[..., :2] = xy
    if problem.directional:
        poses[..., 2] = np.arctan2(offset[..., 1], offset[..., 0])
    return poses


def least_standoff_m(problem: Problem) -> float:
    clearance_m = problem.scenario.robot.clearance_m
    least_m = clearance_m + _HAIR_M if clearance_m else 0.0
    return max(least_m, LEAST_STANDOFF_M) if problem.directional or problem.has_facings else least_m


def standoffs_m(problem: Problem) -> Floats:
    """How far from each sensor, on an open floor, the charger gives it most."""
    scenario, sensors = problem.scenario, problem.sensors
    least_m = least_standoff_m(problem)
    rise_m = np.abs(sensors.z - scenario.charger.height_m)
    sided = problem.directional or problem.has_facings
    if not sided or not (rise_m.any() or scenario.margin.position_m):
        return np.full(len(sensors), least_m)
    # A level beam misses a sensor straight above it, and a margin can put a near one behind it.
    low = np.full(len(sensors), least_m)
    high = np.maximum(np.minimum(problem.reach_m, 60 * (rise_m + scenario.margin.position_m)), low)
    best_m = low
    for steps in (128, 16, 16, 16):
        trials_m = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, steps) ** 2
        trials_m = np.column_stack([best_m, trials_m])
        gain = sensors.gain[:, None]
        if problem.has_facings:
            ahead_rad = sensors.facing_rad[:, None] * 0 + np.pi  # NaN stays unknown
            back_db = problem.law.back_db or 0.0
            gain = gain * facing_share(back_db, trials_m, np.zeros(1), ahead_rad, scenario.margin)
        watts = offset_power_w(
            scenario.charger,
            trials_m,
            np.zeros(1),
            sensors.z[:, None],
            gain,
            problem.reach_m[:, None],
            0.0,
            scenario.margin,
        )
        best_m = trials_m[np.arange(len(sensors)), watts.argmax(axis=1)]
        step_m = (high - low) * 2 / (steps - 1)
        low, high = np.maximum(best_m - step_m, least_m), best_m + step_m
    return best_m


def _best_allowed(problem: Problem, rows: Rows, standoff_m: Floats, bearing_rad: Floats) -> Floats:
    """Try rings round each sensor, wider and wider while that may give it more."""
    poses, best = poses_at(problem.sensors.xy[rows]), np.full(len(rows), -1.0)
    # The nearest place is the best, unless it may be behind the sensor or a wall.
    sided = problem.has_facings or problem.law.floor is not None
    turns_rad = np.linspace(0, 2 * np.pi, _BEARINGS * (1 + sided), endpoint=False)
    bearings = units(bearing_rad[:, None] + turns_rad)
    bearings[:, -1] = 0.0  # the sensor's own place leads to the very nearest allowed one
    pending = np.arange(len(rows))
    for widening in (1.0, 1.5, 2.5, 4.0, 8.0):
        radius_m = np.maximum(standoff_m[pending] * widening, 0.1 * (widening - 1))
        ring = problem.sensors.xy[rows[pending], None] + radius_m[:, None, None] * bearings[pending]
        allowed = problem.workspace.nearest_allowed(ring.reshape(-1, 2)).reshape(ring.shape)
        found, rates = _best_of(problem, rows[pending], allowed)
        better = rates > best[pending]
        poses[pending[better]], best[pending[better]] = found[better], rates[better]
        pending = pending if sided else pending[rates <= 0]
        if not len(pending):
            break
    return poses


def _best_of(problem: Problem, rows: Rows, points: Floats) -> tuple[Floats, Floats]:
    poses = facing(problem, rows[:, None], points)
    rates = problem.paired_rates(rows[:, None], poses)
    best = np.arange(len(rows)), rates.argmax(axis=1)
    return poses[best], rates[best]
