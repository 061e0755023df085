"""The share of its RF input that a rectifier keeps."""

from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, BeforeValidator

from wrsn_ros.model.geometry import Floats

# Pairs of input in dBm and efficiency, by rising input.
Curve = tuple[tuple[float, float], ...]

# Read from the graphs of Powercast's P2110B datasheet.
P2110B_CURVE = ((-12.0, 0.08), (-10.0, 0.35), (-5.0, 0.55), (0.0, 0.59), (5.0, 0.61), (10.0, 0.48))
CURVES: dict[str, Curve] = {"p2110b": P2110B_CURVE}

_SILENT_W = 1e-33


def _named(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given.lower() not in CURVES:
        raise ValueError(f"is not a built-in curve ({', '.join(CURVES)})")
    return CURVES[given.lower()]


def _checked(curve: Curve) -> Curve:
    rising = all(low < high for (low, _), (high, _) in pairwise(curve))
    if len(curve) < 2 or not rising or not all(0 <= share <= 1 for _, share in curve):
        raise ValueError("needs two or more [dBm, efficiency from 0 to 1] pairs, by rising dBm")
    if not all(abs(level_dbm) <= 200 for level_dbm, _ in curve):
        raise ValueError("needs levels of input from -200 to 200 dBm")
    return curve


Rectifier = Annotated[Curve, BeforeValidator(_named), AfterValidator(_checked)]


def rectified_w(curve: Curve, input_w: ArrayLike) -> Floats:
    """Nothing below the curve. Above it, the last efficiency holds."""
    levels_dbm, shares = zip(*curve, strict=True)
    input_dbm = 10 * np.log10(np.maximum(input_w, _SILENT_W)) + 30
    return np.asarray(input_w) * np.interp(input_dbm, levels_dbm, shares, left=0.0)


def least_rectified_w(curve: Curve, input_w: Floats) -> Floats:
    """The least that this input, or any stronger one, gives: a measured curve may have dips."""
    levels_w = to_watts(np.array([level_dbm for level_dbm, _ in curve]))
    kept_w = levels_w * [share for _, share in curve]
    # Between two levels the output has no minimum, so the levels above are all that can be lower.
    least_above_w = np.append(np.minimum.accumulate(kept_w[::-1])[::-1], np.inf)
    above = np.searchsorted(levels_w, input_w)
    return np.minimum(rectified_w(curve, input_w), least_above_w[above])


def most_rectified_w(curve: Curve, input_w: Floats) -> Floats:
    """No less than this input, or any weaker one, gives."""
    levels_dbm, shares = np.array(curve).T
    below = np.searchsorted(to_watts(levels_dbm), input_w * (1 + 1e-9), side="right")
    best_below = np.append(0.0, np.maximum.accumulate(shares))[below]
    return np.maximum(rectified_w(curve, input_w), input_w * best_below)


def wake_w(curve: Curve) -> float:
    """The input below which nothing is kept."""
    first = next((row for row, (_, share) in enumerate(curve) if share > 0), len(curve))
    return float(to_watts(curve[max(first - 1, 0)][0]))


def to_watts(level_dbm: ArrayLike) -> Floats:
    return 10 ** ((np.asarray(level_dbm) - 30) / 10)
