"""The rules that stand between the executor and the transmitter."""

import math
from dataclasses import replace

from wrsn_ros.drivers.protocols import LEASE_S, Charger, ChargerState
from wrsn_ros.drivers.settings import Rig

# The stricter of the FCC's and ICNIRP's limits for the public at 915 MHz.
_PUBLIC_LIMIT_W_PER_M2 = 4.575
_FULL_REFLECTION = 4.0


def keep_out_m(eirp_w: float) -> float:
    return math.sqrt(_FULL_REFLECTION * eirp_w / (4 * math.pi * _PUBLIC_LIMIT_W_PER_M2))


def keep_out_notice(eirp_w: float) -> str:
    free_m = keep_out_m(eirp_w) / math.sqrt(_FULL_REFLECTION)
    return (
        f"Keep people {keep_out_m(eirp_w):.2f} m from the antenna "
        f"({free_m:.2f} m without reflections): a far-field estimate for {eirp_w:.2g} W EIRP, "
        "not a compliance finding"
    )


class GuardedCharger:
    """Runs beside the driver, so that its limits hold whatever the executor asks."""

    def __init__(self, charger: Charger, rig: Rig) -> None:
        self._charger = charger
        self._longest_lease_s = math.inf if rig.lockstep else LEASE_S
        self._max_dwell_s = rig.max_dwell_s
        self._rest_s = rig.safety.rest_s
        self._rested_s = -math.inf
        self._latched = False

    def hold(self, now_s: float, until_s: float) -> None:
        state = self.poll(now_s)
        start_s = state.start_s if state.on and state.start_s is not None else now_s
        until_s = min(until_s, now_s + self._longest_lease_s, start_s + self._max_dwell_s)
        resting = not state.on and now_s < self._rested_s
        if self._latched or resting or not until_s > now_s:
            self._charger.off(now_s)
        elif state.ready:
            self._charger.hold(now_s, until_s)

    def off(self, now_s: float) -> None:
        self._charger.off(now_s)

    def poll(self, now_s: float) -> ChargerState:
        state = self._charger.poll(now_s)
        if state.emergency_stop and not self._latched:
            self._latched = True
            self._charger.off(now_s)
        if needs_rest(state, self._max_dwell_s) and state.end_s is not None:
            self._rested_s = state.end_s + self._rest_s
            if state.on and now_s >= (state.start_s or 0.0) + self._max_dwell_s:
                self._charger.off(now_s)
        return replace(state, emergency_stop=True) if self._latched else state

    def close(self) -> None:
        self._charger.close()


def needs_rest(state: ChargerState, max_dwell_s: float) -> bool:
    """Whether the latest time on was cut short by the longest dwell."""
    if state.start_s is None or state.end_s is None:
        return False
    return state.end_s - state.start_s >= max_dwell_s - 0.2
