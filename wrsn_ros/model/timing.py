"""The time that a plan loses to stopping and turning. Corners on the way are rolled through."""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats, Point, Rows
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario

_NO_WAY_M = 1e-6


def lost_s(scenario: Scenario, plan: Plan, start: Point | None = None) -> float:
    """Nothing, unless the scenario gives `robot.stop_s` or `robot.turn_radps`."""
    robot = scenario.robot
    seconds = (robot.stop_s or 0.0) * len(plan.stops)
    if robot.turn_radps and plan.stops:
        stops = np.cumsum([len(stop.via) + 1 for stop in plan.stops])
        angle_rad = turning_rad(plan.path(robot.home, start), stops)
        xy, heading_rad, _ = plan.dwell_columns()
        seconds += (angle_rad + aiming_rad(xy, heading_rad)) / robot.turn_radps
    return seconds


def turning_rad(corners: Floats, stops: Rows) -> float:
    """How far the base turns on the spot, at those corners of a path that are stops."""
    legs = np.diff(corners, axis=0)
    driven = np.flatnonzero(np.hypot(*legs.T) > _NO_WAY_M)
    turns_rad = _size_rad(np.diff(np.arctan2(legs[driven, 1], legs[driven, 0])))
    stops_before = np.searchsorted(stops, driven, side="right")
    return float(turns_rad[np.diff(stops_before) > 0].sum())


def aiming_rad(xy: Floats, heading_rad: Floats) -> float:
    """How far the beam turns between dwells at one stop. It finds the first on the way there."""
    same_stop = (xy[1:] == xy[:-1]).all(axis=1)
    return float(_size_rad(np.diff(heading_rad))[same_stop].sum())


def _size_rad(angle_rad: Floats) -> Floats:
    return np.abs((angle_rad + math.pi) % math.tau - math.pi)
