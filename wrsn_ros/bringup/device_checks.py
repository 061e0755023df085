"""Checks devices by connecting their drivers and listening. Nothing is told to radiate or move."""

import time
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from wrsn_ros.drivers.link_budget import overclaim
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.mission.safety import keep_out_notice
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.geometry import Pose


class Part(NamedTuple):
    kind: str
    settings: DriverSettings


class Finding(NamedTuple):
    kind: str
    driver: str
    ok: bool
    text: str


def parts_of(rig: Rig) -> list[Part]:
    """In the order of building: the owner of a shared connection comes first."""
    named = [Part("charger", rig.charger), Part("rotator", rig.rotator), Part("base", rig.base)]
    return named + [Part("harvest", source) for source in rig.harvest]


class _Check:
    def __init__(self, part: Part, context: Context) -> None:
        self.part, self._context = part, context
        self.driver: Any = None
        self.ok, self.text = False, ""
        self.final = False
        # A source with a connection of its own can be judged only by listening to it.
        self.listens = part.kind == "harvest" and part.settings.device(context.rig) is None

    def connect(self, context: Context) -> None:
        try:
            self.driver = self.part.settings.build(context)
        except (HardwareFault, InputError) as fault:
            self.fail(str(fault))
        if self.driver is not None and self.part.kind == "base":
            self.driver.anchor(Pose(0.0, 0.0))

    def fail(self, text: str) -> None:
        self.ok, self.text, self.final = False, text, True

    def look(self) -> None:
        """A driver's `describe` says what it has found, or raises if that will not do."""
        try:
            state = self.driver.poll(time.monotonic())
        except HardwareFault as fault:
            self.fail(str(fault))
            return
        self.ok, self.text = getattr(state, "ready", True), getattr(state, "note", "")
        if self.ok:
            try:
                self.text = self.driver.describe()
            except HardwareFault as fault:
                self.ok, self.text = False, str(fault)
        if self.ok and (eirp_w := getattr(state, "eirp_w", None)):
            self.text += f". {keep_out_notice(eirp_w)}"
            scenario, rig = self._context.scenario, self._context.rig
            if len(scenario.sensors) and (warning := overclaim(scenario, rig, eirp_w)):
                self.text += f". {warning}"


class DeviceChecks:
    """Step it until it says that it is over. A device has `wait_s` to become ready."""

    def __init__(self, parts: Iterable[Part], context: Context, wait_s: float) -> None:
        self._checks = [_Check(part, context) for part in parts]
        failed: dict[str | None, str] = {}
        for check in self._checks:
            device = check.part.settings.device(context.rig)
            if device is not None and device in failed:
                check.fail(f"not checked, since it shares the {failed[device]}'s connection")
                continue
            check.connect(context)
            if check.final:
                failed[device] = check.part.kind
        self._end_s = time.monotonic() + wait_s

    def step(self) -> bool:
        over = time.monotonic() > self._end_s
        for check in self._checks:
            if not check.final:
                check.look()
        return over or all(c.final or (c.ok and not c.listens) for c in self._checks)

    def findings(self) -> list[Finding]:
        return [Finding(c.part.kind, c.part.settings.driver, c.ok, c.text) for c in self._checks]

    def close(self) -> None:
        for check in self._checks:
            if check.driver is not None:
                with suppress(HardwareFault, OSError):
                    check.driver.close()
