"""llrpkit's reader emulator, with what real readers do and it does not.

    with running(tags=[wisp(1)]) as reader:
        ...  # a rig with `charger: reader.block()`
        assert not reader.on

`reader.bursts` is the truth about RF, in `time.monotonic()` seconds. Like a real reader, this one
keeps its ROSpecs and goes on transmitting when its client has gone.
"""

import asyncio
import math
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import pytest

pytest.importorskip("sllurp", reason='needs sllurp: pip install ".[impinj]"')
pytest.importorskip("llrpkit", reason='needs Python 3.11 and llrpkit: pip install ".[dev]"')

from llrpkit.emulator import EmulatedTag, LLRPEmulator
from llrpkit.protocol import enums, impinj, messages, params

_IMMEDIATE = enums.ROSpecStartTriggerType.Immediate
_DURATION = enums.ROSpecStopTriggerType.Duration
_ZEBRA = 161


@dataclass
class Burst:
    start_s: float
    end_s: float | None
    power_dbm: float


def wisp(number, version=0x51, data=b"", tag_type=0x0B):
    epc = bytes([tag_type, *data.ljust(8, b"\0"), version]) + number.to_bytes(2, "big")
    return EmulatedTag(epc=epc)


def antenna_configuration(rospec):
    return rospec.spec_parameters[0].inventory_parameter_specs[0].antenna_configurations[0]


class Emulator(LLRPEmulator):
    """Set `silent` for a dead link. `refused` holds the names of the messages to refuse, and
    `delays_s` how long some take. `modes` replaces the table by (identifier, M, rate) rows.
    """

    def __init__(
        self, *, plain=False, without_modes=(), modes=(), powers_dbm=None, fixed_khz=(), **options
    ):
        self._specs, self._timers = {}, {}
        super().__init__(**{"tags": [], "reads_per_sec": 30.0} | options)
        self.plain, self.without_modes, self.fixed_khz = plain, without_modes, fixed_khz
        self.powers_dbm = powers_dbm or [10 + step / 4 for step in range(91)]
        self.modes = modes
        self.delays_s = {}
        self.reports_left = math.inf
        self.silent = False
        self.refused = set()
        self.unplugged = set()
        self.bursts = []
        self.received = []
        self.wire = bytearray()
        self.connections = 0
        self.loop = None

    # The base class forgets its ROSpecs whenever a client connects.
    _rospecs = property(lambda self: self._specs, lambda self, _: None)

    def block(self, **keys):
        return {"driver": "impinj", "host": "127.0.0.1", "port": self.port, **keys}

    @property
    def on(self):
        return bool(self.bursts) and self.bursts[-1].end_s is None

    def spans(self, gap_s=0.2):
        """The times on as [start, end], with the gaps of renewals closed."""
        spans = []
        for burst in list(self.bursts):
            end_s = burst.end_s or time.monotonic()
            if spans and burst.start_s - spans[-1][1] < gap_s:
                spans[-1][1] = end_s
            else:
                spans.append([burst.start_s, end_s])
        return spans

    def messages(self, name):
        return [message for message in self.received if type(message).__name__ == name]

    def call(self, function, *arguments):
        """Run a function or a coroutine on the emulator's own thread."""

        async def run():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(run(), self.loop).result(30)

    def drop_client(self):
        self.call(lambda: self._writer and self._writer.transport.abort())

    def end_rospecs(self):
        """As when the reader gives up by itself."""
        self.call(lambda: [self._expire(number) for number in list(self._timers)])

    async def _handle_client(self, reader, writer):
        if self.silent:
            writer.close()
            return
        self.connections += 1
        read = reader.readexactly

        async def tapped(count):
            data = await read(count)
            self.wire += data
            return data

        reader.readexactly = tapped
        with suppress(asyncio.CancelledError):  # asyncio would log it
            await super()._handle_client(reader, writer)

    async def _send(self, msg, *, message_id=0):
        if isinstance(msg, messages.GET_READER_CONFIG_RESPONSE):
            msg.antenna_properties = [
                params.AntennaProperties(antenna_connected=n not in self.unplugged, antenna_id=n)
                for n in range(1, self.antenna_count + 1)
            ]
        if isinstance(msg, messages.RO_ACCESS_REPORT):
            self.reports_left -= 1
            if self.reports_left < 0:
                return
        if not self.silent:
            await super()._send(msg, message_id=message_id)

    async def _handle_message(self, msg):
        if self.silent:
            return
        self.received.append(msg)
        name = type(msg).__name__
        if name in self.delays_s:
            await asyncio.sleep(self.delays_s[name])
        if self.plain and name.startswith("IMPINJ"):
            status = self._status_error(enums.StatusCode.M_UnsupportedMessage, "unknown vendor")
            await self._send(messages.ERROR_MESSAGE(llrp_status=status), message_id=msg.message_id)
        elif name in self.refused:
            await self._reply(msg, self._status_error(enums.StatusCode.M_FieldError, "not today"))
        elif name == "DELETE_ROSPEC" and msg.ro_spec_id == 0:
            self._specs.clear()
            self._sync_reporting()
            await self._reply(msg, self._status_ok())
        elif name != "ENABLE_EVENTS_AND_REPORTS":
            await super()._handle_message(msg)

    async def _reply(self, msg, status):
        name = f"{type(msg).__name__}_RESPONSE"
        response = getattr(messages, name, None) or getattr(impinj, name)
        await self._send(response(llrp_status=status), message_id=msg.message_id)

    def _add_rospec(self, rospec):
        antenna = antenna_configuration(rospec)
        if self._specs:
            return self._status_error(enums.StatusCode.M_OverflowParameter, "one ROSpec only")
        if (
            antenna.air_protocol_inventory_command_settings[0].custom
            and not self._extensions_enabled
        ):
            return self._status_error(enums.StatusCode.M_UnsupportedParameter, "custom parameter")
        return super()._add_rospec(rospec)

    def _set_rospec_state(self, ro_spec_id, expected, new):
        rospec, state = self._specs.get(ro_spec_id, (None, None))
        if new == "Disabled" and state == "Active":
            expected = state
        if new == "Enabled" and rospec is not None and _starts_at_once(rospec):
            new = "Active"
        status = super()._set_rospec_state(ro_spec_id, expected, new)
        self._sync_reporting()
        return status

    def _sync_reporting(self):
        """Every change of a ROSpec's state passes through here."""
        active = {n: rospec for n, (rospec, state) in self._specs.items() if state == "Active"}
        for number in set(self._timers) - set(active):
            self._timers.pop(number).cancel()
            self.bursts[-1].end_s = time.monotonic()
            self._tell(number, enums.ROSpecEventType.End_Of_ROSpec)
        for number in set(active) - set(self._timers):
            index = antenna_configuration(active[number]).rf_transmitter.transmit_power
            self.bursts.append(Burst(time.monotonic(), None, self.powers_dbm[index - 1]))
            stop = active[number].ro_boundary_spec.ro_spec_stop_trigger
            timed = stop.ro_spec_stop_trigger_type == _DURATION
            seconds = stop.duration_trigger_value / 1000 if timed else 1e6
            self._timers[number] = self.loop.call_later(seconds, self._expire, number)
            self._tell(number, enums.ROSpecEventType.Start_Of_ROSpec)
        if all(rospec.ro_report_spec.n for rospec in active.values()):
            super()._sync_reporting()

    def _expire(self, number):
        rospec = self._specs[number][0]
        for state in ("Enabled", "Active") if _starts_at_once(rospec) else ("Enabled",):
            self._specs[number] = (rospec, state)
            self._sync_reporting()

    def _tell(self, number, event):
        data = params.ReaderEventNotificationData(
            timestamp=params.UTCTimestamp(microseconds=self._now_us()),  # of the event itself
            ro_spec_event=params.ROSpecEvent(
                event_type=int(event), ro_spec_id=number, preempting_ro_spec_id=0
            ),
        )
        told = messages.READER_EVENT_NOTIFICATION(reader_event_notification_data=data)
        self._telling = self.loop.create_task(self._send(told))

    def _capabilities_response(self):
        response = super()._capabilities_response()
        band = response.regulatory_capabilities.uhf_band_capabilities
        band.transmit_power_level_table_entrys = [
            params.TransmitPowerLevelTableEntry(index=index, transmit_power_value=round(100 * dbm))
            for index, dbm in enumerate(self.powers_dbm, 1)
        ]
        (table,) = band.air_protocol_uhfrf_mode_tables
        modes = table.c1_g2_uhfrf_mode_table_entrys
        modes[:] = [mode for mode in modes if mode.mode_identifier not in self.without_modes]
        if self.modes:
            modes[:] = [
                replace(modes[0], mode_identifier=number, m_value=m, bdr_value=rate)
                for number, m, rate in self.modes
            ]
        if self.fixed_khz:
            fixed = params.FixedFrequencyTable(frequency=list(self.fixed_khz))
            band.frequency_information = params.FrequencyInformation(fixed_frequency_table=fixed)
        if self.plain:
            response.general_device_capabilities.device_manufacturer_name = _ZEBRA
            for mode in modes:
                mode.mode_identifier += 20
        return response


def _starts_at_once(rospec):
    return rospec.ro_boundary_spec.ro_spec_start_trigger.ro_spec_start_trigger_type == _IMMEDIATE


@contextmanager
def running(kind=Emulator, **options):
    """An emulator on a free port of 127.0.0.1, served by a thread of this process."""
    emulator, loop = kind(**options), asyncio.new_event_loop()
    emulator.loop = loop
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    async def finish():
        await emulator.stop()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    asyncio.run_coroutine_threadsafe(emulator.start(), loop).result(30)
    try:
        yield emulator
    finally:
        asyncio.run_coroutine_threadsafe(finish(), loop).result(30)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
