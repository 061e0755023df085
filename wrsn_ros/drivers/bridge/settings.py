"""What the bridge's drivers have in common: the port, and the one link to it."""

from pydantic import Field

from wrsn_ros.drivers.bridge.link import Link
from wrsn_ros.drivers.settings import Context, DriverSettings, Rig
from wrsn_ros.model.scenario import Scenario


class BridgeSettings(DriverSettings):
    """Without a `port`, a driver uses the charger's bridge, or else the rotator's."""

    port: str | None = Field(None, min_length=1, pattern=r"^[^\x00]*$")

    def device(self, rig: Rig) -> str | None:
        blocks = (self, rig.charger, rig.rotator)
        return next((b.port for b in blocks if isinstance(b, BridgeSettings) and b.port), None)

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if self.device(rig) is None:
            raise ValueError("needs the `port` of its bridge, such as /dev/serial/by-id/usb-...")

    def link(self, context: Context) -> Link:
        path = self.device(context.rig)
        assert path is not None
        key = f"bridge on {path}"
        if key not in context.shared or context.shared[key].closed:
            context.shared[key] = Link(path)
        return context.shared[key]
