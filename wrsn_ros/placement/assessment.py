"""What a placement gives each sensor, and how much of that survives a wrong premise."""

import math

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.placement import Combine, Robustness
from wrsn_ros.model.rectifier import rectified_w
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.placement.problem import empty_tally, need_w
from wrsn_ros.placement.radio import Radio, combined_w, row_blocks
from wrsn_ros.routing.geometry import units

ERROR_M = 0.03
_FEWEST_TRIALS, _MOST_TRIALS = 2, 500
_TRIAL_PAIRS = 5_000_000
_ROUGH_WITHIN_M = 2000.0  # single precision still resolves 0.2 mm


def harvested_w(
    scenario: Scenario, groups: Floats, combine: Combine, rough: bool = False
) -> Floats:
    """By (sensor, group), from groups of poses by (charger, group), exactly in place."""
    radio = Radio(scenario, 0.0)
    watts = np.zeros((len(scenario.sensors), groups.shape[1]))
    for rows in row_blocks(len(watts), groups[..., 0].size) if len(groups) else ():
        paths = radio.paths(groups, rows, rough)
        each_w = radio.nominal_w(paths)
        watts[rows] = combined_w(each_w, paths.distance_m, combine, radio.wavelength_m)
    watts = np.where(watts >= scenario.charger.min_power_w, watts, 0.0)
    # Chargers add up as radio waves, so it is their sum that is rectified.
    curve = scenario.charger.rectifier
    return watts if curve is None else rectified_w(curve, watts)


def proved_served(scenario: Scenario, poses: Floats, tolerance_m: float) -> NDArray[np.bool_]:
    """Which sensors keep their duty cycle under every mounting error up to this size."""
    needs_w = need_w(scenario)
    radio = Radio(scenario, tolerance_m)
    tally = empty_tally(radio, scenario.placement.combine, np.where(needs_w > 0, needs_w, 1.0))
    return np.asarray((tally.levels_after(poses) >= 1) | (needs_w == 0))


def robustness(scenario: Scenario, poses: Floats) -> Robustness:
    combine = scenario.placement.combine
    needs_w = scenario.placement.need_w(scenario.sensors)[:, None]
    other: Combine = "additive" if combine == "phasor" else "phasor"
    pairs = max(1, len(poses) * len(needs_w))
    trials = int(np.clip(_TRIAL_PAIRS // pairs, _FEWEST_TRIALS, _MOST_TRIALS))
    moved = np.repeat(poses[:, None], trials, axis=1)
    bearings_rad = np.random.default_rng(0).uniform(0, math.tau, moved[..., 0].size)
    moved[..., :2] += ERROR_M * units(bearings_rad).reshape(len(poses), trials, 2)
    rough = bool(np.ptp(scenario.sensors.xy, axis=0).max() < _ROUGH_WITHIN_M)
    shares = (harvested_w(scenario, moved, combine, rough) >= needs_w).mean(axis=0)
    return Robustness(
        other_model=other,
        other_model_share=float((harvested_w(scenario, poses[:, None], other) >= needs_w).mean()),
        error_m=ERROR_M,
        error_trials=trials,
        error_mean_share=float(shares.mean()),
        error_worst_share=float(shares.min()),
        error_proved_share=float(proved_served(scenario, poses, ERROR_M).mean()),
    )
