"""The time that a plan loses to stopping and turning."""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario

_NO_WAY_M = 1e-6


def lost_s(scenario: Scenario, plan: Plan, start: Point | None = None) -> float:
    """Nothing, unless the scenario gives `robot.stop_s` or `robot.turn_radps`."""
    robot = scenario.robot
    seconds = (robot.stop_s or 0.0) * len(plan.stops)
    if robot.turn_radps:
        seconds += turning_rad(plan.path(robot.home, start)) / robot.turn_radps
    return seconds


def turning_rad(corners: Floats) -> float:
    """The sum of the changes of direction along a path."""
    legs = np.diff(corners, axis=0)
    legs = legs[np.hypot(*legs.T) > _NO_WAY_M]
    turns_rad = np.diff(np.arctan2(legs[:, 1], legs[:, 0]))
    return float(np.abs((turns_rad + math.pi) % math.tau - math.pi).sum())
