"""The poses that are worth a thought for one sensor."""

import math

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.scenario import Scenario

_DIRECTIONS = 16
# Beyond the nearest allowed distance, in lengths over which power falls to a quarter.
_RINGS = np.array([0.0, 0.08, 0.2, 0.4])
_FAR_RINGS = np.array([0.6, 0.85, 1.2, 1.7, 2.4, 3.4, 5.0, 8.0])
_STRAIGHT_ON = np.array([-0.6, -0.3, -0.12, 0.12, 0.3, 0.6])
_ON_THE_WAY = np.array([0.2, 0.4, 0.6, 0.8])
_OFF_BEAM = np.array([0.0, -0.25, 0.25, -0.5, 0.5])  # in half angles
_MOST_GIVEN_STOPS = 40


def spots_round(
    scenario: Scenario,
    centre: Floats,
    base: tuple[float, ...],
    stand_m: float,
    rise_m: float,
    *,
    far: bool,
) -> Floats:
    """Rings round the sensor, and the base's own lines; or the scenario's own stops."""
    if scenario.stops is not None:
        stops = np.array(scenario.stops, dtype=float)
        return stops[np.argsort(np.hypot(*(stops - centre).T))[:_MOST_GIVEN_STOPS]]
    length_m = min(stand_m + scenario.charger.beta + rise_m, scenario.charger.range_m or math.inf)
    radii_m = stand_m + max(length_m, 0.1) * (np.r_[_RINGS, _FAR_RINGS] if far else _RINGS)
    here, axis = np.array(base[:2]), np.array([math.cos(base[2]), math.sin(base[2])])
    dx, dy = here - centre
    angles_rad = math.atan2(dy, dx) + math.tau * np.arange(_DIRECTIONS) / _DIRECTIONS
    around = np.column_stack([np.cos(angles_rad), np.sin(angles_rad)])
    rings = centre + (radii_m[:, None, None] * around).reshape(-1, 2)
    # Straight ahead or back needs no turn: a little way, or as far as the nearest ring.
    abeam_m = float((centre - here) @ axis)
    chord_m = math.sqrt(max(stand_m**2 - dx * dx - dy * dy + abeam_m**2, 0.0))
    along_m = np.r_[length_m * _STRAIGHT_ON, abeam_m - chord_m, abeam_m + chord_m]
    return np.vstack(
        [rings, here - _ON_THE_WAY[:, None] * [dx, dy], here + along_m[:, None] * axis]
    )


def aimed(scenario: Scenario, spots: Floats, centre: Floats, *, aside: bool) -> Floats:
    """Each spot with the beam on the sensor, and perhaps to either side of it."""
    beam = scenario.charger.directional
    if beam is None:
        return np.column_stack([spots, np.zeros(len(spots))])
    bearing_rad = np.arctan2(*(centre - spots).T[::-1])
    off = _OFF_BEAM if aside else _OFF_BEAM[:1]
    headings_rad = bearing_rad[:, None] + off * math.radians(min(beam.half_angle_deg, 90))
    return np.column_stack([spots.repeat(len(off), axis=0), headings_rad.ravel()])
