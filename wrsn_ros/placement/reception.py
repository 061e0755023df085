"""What the sensors' facings, their rectifier and the walls mean for fixed chargers."""

import math

import numpy as np

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.power import Law
from wrsn_ros.model.rectifier import Curve, least_rectified_w
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.wording import count_of

_LEAST_INPUT_W, _MOST_INPUT_W = 1e-24, 1e24
_HALVINGS = 60


def checked(scenario: Scenario) -> list[str]:
    """Notes on what is assumed. Raises InputError for a law that cannot be placed for."""
    curve, receiver, notes = scenario.charger.rectifier, scenario.receiver, []
    if Law.of(scenario).floor is not None:
        raise InputError(
            "charger.wall_loss_db: fixed chargers cannot be placed through walls; place each "
            "room's sensors apart, or take the floor as open, with --set charger.wall_loss_db=0"
        )
    if curve is not None and not curve[-1][1]:
        raise InputError(
            "charger.rectifier: its last efficiency is 0, so no input is sure to be enough; "
            "to place chargers, end the curve at a level that works"
        )
    if curve is not None and has_dips(curve):
        notes.append(
            "the rectifier's output falls somewhere as its input rises, so the search counts only "
            "inputs beyond any such dip, and proves no lower bound"
        )
    if receiver.back_db and (unknown := int(np.isnan(scenario.sensors.facing_rad).sum())):
        notes.append(
            f"no facing_deg is given for {count_of(unknown, 'sensor')}: full power from every "
            "side is assumed, which no fixed sensor with such a pattern gets"
        )
    if receiver.position_sigma_m:
        notes.append(
            "receiver.position_sigma_m is left out; placement.tolerance_m allows for errors"
        )
    return notes


def input_for_w(curve: Curve, harvest_w: Floats) -> Floats:
    """The least input from which on the rectifier always gives this much."""
    wanted_w, which = np.unique(harvest_w, return_inverse=True)
    low, high = np.full(len(wanted_w), _LEAST_INPUT_W), np.full(len(wanted_w), _MOST_INPUT_W)
    for _ in range(_HALVINGS):
        middle = np.sqrt(low * high)
        enough = least_rectified_w(curve, middle) >= wanted_w
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return np.where(wanted_w > 0, high, 0.0)[which]


def has_dips(curve: Curve) -> bool:
    """Where efficiency falls, the output's slope is least at the end of the segment."""
    levels_dbm, shares = np.array(curve).T
    return bool((shares[1:] + np.diff(shares) / np.diff(levels_dbm) * 10 / math.log(10) < 0).any())


def best_facing_share(
    back_db: float, dx: Floats, dy: Floats, facing_rad: Floats, moved_m: float
) -> Floats:
    """The most of their pattern that sensors show to a charger that is moved up to this far."""
    floor_m = np.sqrt(dx * dx + dy * dy)
    ahead_m = -(dx * np.cos(facing_rad) + dy * np.sin(facing_rad))
    length_m = np.maximum(floor_m, 1e-12)
    swing_rad = np.arcsin(np.minimum(moved_m / length_m, 1.0))
    cosine = np.cos(np.maximum(np.arccos(np.clip(ahead_m / length_m, -1, 1)) - swing_rad, 0.0))
    any_side = np.isnan(facing_rad) | (floor_m <= moved_m)
    return np.where(any_side, 1.0, np.maximum(cosine, 10 ** (-back_db / 10)))
