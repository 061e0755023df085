"""Finds the demands that no placement meets, before any method tries."""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.wording import count_of, quantity
from wrsn_ros.placement.problem import need_w
from wrsn_ros.placement.radio import Radio, row_blocks
from wrsn_ros.placement.sites import Sites, bearings_rad
from wrsn_ros.routing.geometry import units

_STAND_OFFS = np.geomspace(0.02, 60.0, 24)
_CLOSEST_M = 0.05
_BEARINGS_RAD = np.arange(8) * math.tau / 8


def own_poses(scenario: Scenario, sites: Sites) -> Floats:
    """For each sensor, the allowed pose that gives it most."""
    xy, tolerance_m = scenario.sensors.xy, scenario.placement.tolerance_m
    poses = sites.nearest(xy)
    radio = Radio(scenario, tolerance_m)
    if sites.beam is None and not radio.back_db:
        return poses
    # A beam must stand back to hold a sensor at another height, or to allow for an error.
    # And any charger must stand before a sensor that faces one way.
    facing_rad = np.nan_to_num(scenario.sensors.facing_rad) * bool(radio.back_db)
    unit_m = np.abs(scenario.sensors.z - scenario.charger.height_m) + tolerance_m + 0.01
    for rows in row_blocks(len(xy), len(_STAND_OFFS) * len(_BEARINGS_RAD)):
        away_m = _CLOSEST_M + unit_m[rows, None] * _STAND_OFFS
        offsets = away_m[..., None, None] * units(facing_rad[rows, None, None] + _BEARINGS_RAD)
        tried = sites.nearest(xy[rows, None] + offsets.reshape(len(offsets), -1, 2))
        tried[..., 2] = bearings_rad(tried, xy[rows, None])
        if sites.beam is None:
            tried = np.concatenate([poses[rows, None], tried], axis=1)
        best = radio.least_w(radio.paths(tried[None], rows))[0].argmax(axis=1)
        poses[rows] = tried[np.arange(len(best)), best]
    return poses


def impossible(scenario: Scenario, sites: Sites, own: Floats) -> dict[int, str]:
    """The rows of the sensors that cannot be sustained, each with the reason."""
    settings, needs_w = scenario.placement, need_w(scenario)
    radio = Radio(scenario, settings.tolerance_m)
    best_w = radio.least_w(radio.paths(own[None, :, None]))[0, :, 0]
    if sites.mounts is None:
        most_w = best_w * settings.max_per_sensor
        source = f"{count_of(settings.max_per_sensor, 'charger')} (placement.max_per_sensor)"
        source += " at its best spot"
    else:
        most_w, source = best_w, "chargers on all the mounting points"
        weak = np.flatnonzero(best_w < needs_w)
        for block in row_blocks(len(weak), len(sites.mounts)):
            rows = weak[block]
            aimed = np.repeat(sites.mounts[None], len(rows), axis=0)
            aimed[..., 2] = bearings_rad(aimed, scenario.sensors.xy[rows, None])
            most_w[rows] = radio.least_w(radio.paths(aimed[None], rows))[0].sum(axis=1)
    reasons = {}
    for row in np.flatnonzero(most_w < needs_w).tolist():
        reasons[row] = "no allowed position gives it any power"
        if most_w[row] > 0:
            needed, given = quantity(needs_w[row], "W"), quantity(most_w[row], "W")
            needed += " before its rectifier" * (scenario.charger.rectifier is not None)
            reasons[row] = f"it needs {needed}, and {source} would give at most {given}"
    return reasons
