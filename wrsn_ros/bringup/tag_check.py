"""Transmits for a moment, since only then can tags tell who they are."""

import time
from collections import Counter
from contextlib import closing

from wrsn_ros.bringup.device_checks import Finding
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.observations import SHARED_ID, Reading
from wrsn_ros.model.scenario import Scenario

TRANSMIT_S = 5.0
_STEP_S = 0.02


def wisp_block(rig: Rig) -> DriverSettings:
    for source in rig.harvest:
        if source.driver == "wisp":
            return source
    raise InputError("--tags needs a rig with a `wisp` harvest source")


def check_tags(rig: Rig, scenario: Scenario, seconds: float = TRANSMIT_S) -> Finding:
    try:
        readings = _listen(rig, scenario, seconds)
    except HardwareFault as fault:
        return Finding("tags", "wisp", False, str(fault))
    if shared := sorted({reading.sensor for reading in readings if reading.flag == SHARED_ID}):
        told = f"two tags answer with one id: {', '.join(shared)}; give each its own"
        return Finding("tags", "wisp", False, told)
    if not readings:
        told = "no WISP answered; hold one half a metre from the antenna, and check `preset`"
        return Finding("tags", "wisp", False, told)
    known = scenario.sensors.row_of
    heard = [
        f"{name} ({count} reads{', no sensor of the scenario' * bool(known and name not in known)})"
        for name, count in sorted(Counter(reading.sensor for reading in readings).items())
    ]
    return Finding("tags", "wisp", True, f"in {seconds:g} s, heard {', '.join(heard)}")


def _listen(rig: Rig, scenario: Scenario, seconds: float) -> list[Reading]:
    context, readings = Context(rig, scenario), []
    with (
        closing(GuardedCharger(rig.charger.build(context), rig)) as charger,
        closing(wisp_block(rig).build(context)) as source,
    ):
        end_s = time.monotonic() + seconds
        while (now_s := time.monotonic()) < end_s:
            if not (state := charger.poll(now_s)).ready:
                raise HardwareFault(state.note)
            charger.hold(now_s, min(now_s + LEASE_S, end_s))
            readings += source.poll(now_s)
            time.sleep(_STEP_S)
    return readings
