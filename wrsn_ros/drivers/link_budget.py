"""Holds a scenario's power law against what a real transmitter can deliver."""

import math

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.model.power import spread_w
from wrsn_ros.model.scenario import Scenario

_WAVELENGTH_M = 0.346  # at 866 MHz, the longer of the two bands
_DIPOLE_DBI = 2.15  # a WISP's antenna
_PATCH_DBI = 6.1  # the better of the P2110 kit's antennas
# Judged no farther than this, since a fitted law says little about where it was not measured.
_NEAREST_M, _FARTHEST_M = 0.3, 1.0


def unchosen_law(scenario: Scenario, rig: Rig) -> str:
    """Why this scenario must not run on this rig, if the law is the simulation's default."""
    if not rig.charger.real or "alpha" in scenario.charger.model_fields_set:
        return ""
    preset = "wisp-impinj-beam" if rig.charger.driver == "impinj" else "tx91501-p2110"
    return (
        f"the rig has a real charger ({rig.charger.driver}), but the scenario chooses no power "
        "law. The default, fu2013, is a simulation setting far stronger than any hardware, so "
        f"sensors would be recorded as served that are not. Add `charger: {preset}` to the "
        f"scenario, or --set charger={preset}, or give your own charger.alpha and charger.beta "
        "from `wrsn calibrate`"
    )


def overclaim(scenario: Scenario, rig: Rig, eirp_w: float | None) -> str:
    """A warning if the law promises more than free space and a lossless harvester would give."""
    if not rig.charger.real or not eirp_w:
        return ""
    charger = scenario.charger
    receiver_dbi = _DIPOLE_DBI if rig.charger.driver == "impinj" else _PATCH_DBI
    distance_m = np.linspace(_NEAREST_M, _FARTHEST_M, 8)
    distance_m = np.minimum(distance_m, charger.range_m or math.inf)
    peak = 1 + (charger.directional.c if charger.directional else 0.0)
    gain = float(np.median(scenario.sensors.gain)) if len(scenario.sensors) else 1.0
    claimed_w = peak * min(gain, 1.0) * spread_w(charger, distance_m)
    most_w = eirp_w * 10 ** (receiver_dbi / 10) * (_WAVELENGTH_M / (4 * math.pi * distance_m)) ** 2
    worst = int(np.argmax(claimed_w / most_w))
    if claimed_w[worst] <= most_w[worst]:
        return ""
    return (
        f"Warning: the power law promises {1e3 * claimed_w[worst]:.3g} mW at "
        f"{distance_m[worst]:.2g} m, but {eirp_w:.3g} W EIRP can deliver at most "
        f"{1e3 * most_w[worst]:.3g} mW there to an antenna of {receiver_dbi:g} dBi. Estimated "
        "energies will be too high: choose another `charger`, or fit one with `wrsn calibrate`"
    )
