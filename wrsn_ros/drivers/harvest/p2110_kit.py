"""The access point of Powercast's P2110 evaluation kit, which prints each packet as text."""

import re
from contextlib import suppress
from typing import NamedTuple

from pydantic import Field, PositiveInt, field_validator

from wrsn_ros.drivers.connections.serial_port import open_port
from wrsn_ros.drivers.connections.usb_port import Whereabouts
from wrsn_ros.drivers.harvest.efficiency import EfficiencySettings, to_dbm
from wrsn_ros.drivers.harvest.sensor_ids import SensorIdSettings
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.observations import BELOW_SCALE, OFF_SCALE, Reading
from wrsn_ros.model.scenario import Scenario

_KIT_BAUD = 19200
_NODES = tuple("01234567")
_LONGEST_LINE = 400
_REOPEN_S = 0.5
_FIRST_LINE = re.compile(rb"Packet *# *(\d{1,6}) *\| *Node *([0-7]) *\|")
# The text has no checksum. Asking for the decimal point keeps a lost one from multiplying by 100.
_SECOND_LINE = re.compile(rb"Time [^|]*\| *dT [^|]*\| *RSSI *(?:(\d{1,2}\.\d+)|-+) *mW")
_PART_OF_A_PACKET = re.compile(rb"Packet|Node|Time|RSSI|implemented")


class Packet(NamedTuple):
    """`input_w` is RF input. It is missing when too weak or too strong for the node to measure."""

    number: int
    node: str
    input_w: float | None


class PacketParser:
    """The node is on one line and its power on the next, so a damaged line loses both."""

    def __init__(self) -> None:
        self._line = b""
        self._first: re.Match[bytes] | None = None

    def feed(self, data: bytes) -> list[Packet]:
        *lines, rest = (self._line + data).split(b"\n")
        self._line = rest[-_LONGEST_LINE:]
        packets = (self._read(line[-_LONGEST_LINE:]) for line in lines)
        return [packet for packet in packets if packet is not None]

    def _read(self, line: bytes) -> Packet | None:
        if line.strip() and not _PART_OF_A_PACKET.search(line):
            return None
        first, starts = self._first, list(_FIRST_LINE.finditer(line))
        self._first = starts[-1] if starts and b"RSSI" not in line[starts[-1].end() :] else None
        if first is None or b"Node" in line or not (second := _SECOND_LINE.search(line)):
            return None
        input_w = float(second[1]) / 1000 if second[1] else None
        return Packet(int(first[1]), first[2].decode(), input_w)


class KitSettings(SensorIdSettings, EfficiencySettings):
    port: str = Field(min_length=1)
    baud: PositiveInt = _KIT_BAUD

    @field_validator("ids")
    @classmethod
    def _are_nodes(cls, ids: dict[str, str]) -> dict[str, str]:
        for node in ids:
            if node not in _NODES:
                raise ValueError(f"the kit's nodes are 0 to 7, not {node}")
        return ids

    def check(self, rig: Rig, scenario: Scenario) -> None:
        super().check(rig, scenario)
        if sum(getattr(driver, "port", None) == self.port for driver in rig.drivers) > 1:
            raise ValueError(f"another driver is on {self.port} too")

    def build(self, context: Context) -> "KitSource":
        return KitSource(self, context.scenario, context.rig.safety.recover_s)

    def reading(self, time_s: float, packet: Packet, scenario: Scenario) -> Reading:
        input_dbm = to_dbm(packet.input_w) if packet.input_w else None
        unmeasured = OFF_SCALE if packet.input_w is None else BELOW_SCALE
        return Reading(
            time_s,
            self.sensor_for((packet.node,), scenario) or f"node {packet.node}",
            power_w=packet.input_w if input_dbm is None else self.harvested_w(input_dbm),
            rssi_dbm=input_dbm,
            sequence=packet.number,
            source="estimated",
            flag=unmeasured if input_dbm is None else self.flag(input_dbm),
        )


class KitSource:
    """An unplugged access point has `recover_s` to come back."""

    def __init__(self, settings: KitSettings, scenario: Scenario, recover_s: float) -> None:
        self._settings, self._scenario, self._recover_s = settings, scenario, recover_s
        self._port = open_port(settings.port, settings.baud)
        self._whereabouts = Whereabouts(settings.port)
        self._parser = PacketParser()
        self._lost_s = self._tried_s = 0.0
        self._bytes_heard = self._bytes_illegible = 0
        self._nodes_heard: set[str] = set()

    def poll(self, now_s: float) -> list[Reading]:
        data = self._read(now_s)
        self._bytes_heard += len(data)
        self._bytes_illegible += len(re.findall(rb"[^ -~\r\n\t\x1b]", data))
        packets = self._parser.feed(data)
        self._nodes_heard.update(packet.node for packet in packets)
        return [self._settings.reading(now_s, packet, self._scenario) for packet in packets]

    def _read(self, now_s: float) -> bytes:
        if not self._port.is_open:
            self._reopen(now_s)
            return b""
        try:
            return bytes(self._port.read(1 << 16))
        except OSError:
            self.close()
            self._lost_s = self._tried_s = now_s
            self._parser = PacketParser()
            return b""

    def _reopen(self, now_s: float) -> None:
        if now_s - self._tried_s < _REOPEN_S:
            return
        self._tried_s = now_s
        try:
            self._port = open_port(self._whereabouts.now(), self._settings.baud)
        except HardwareFault as fault:
            if now_s - self._lost_s > self._recover_s:
                raise HardwareFault(f"lost the P2110 kit's access point: {fault}") from None

    def describe(self) -> str:
        port, baud = self._settings.port, self._settings.baud
        if self._nodes_heard:
            return f"{port} relays packets from nodes {', '.join(sorted(self._nodes_heard))}"
        if self._bytes_illegible > max(8, self._bytes_heard / 4):
            raise HardwareFault(
                f"{port}: only garbage at {baud} baud, so this is the wrong baud rate or another "
                f"device; the kit's own firmware uses `baud: {_KIT_BAUD}`"
            )
        return f"{port} is open; no packets, as is usual while the nodes get no power"

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()
