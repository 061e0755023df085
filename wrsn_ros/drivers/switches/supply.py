"""A bench supply that speaks SCPI, through PyVISA's pure-Python back end."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import pyvisa
from pyvisa.constants import StatusCode

from wrsn_ros.drivers.connections.serial_port import open_port
from wrsn_ros.drivers.connections.usb_port import Whereabouts
from wrsn_ros.drivers.switches.switch import REPLY_S, Draw, Unfit
from wrsn_ros.model.errors import HardwareFault

_SET_UP_S = 2.0
_SAME_V = 0.05
_AT_LIMIT_SHARE = 0.98
_SERIAL = re.compile(r"ASRL(/.+?)(::INSTR)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_STATES = {"0": False, "OFF": False, "1": True, "ON": True}


class _Dialect(NamedTuple):
    select: str
    source: str  # goes before VOLT and CURR
    output: str
    current: str
    state: str


_STANDARD = _Dialect("INST:NSEL {n}", "", "OUTP {state}", "MEAS:CURR?", "OUTP?")
# Siglent's SPD series names the channel in each command, and has no query for one output.
_SIGLENT = _Dialect("", "CH{n}:", "OUTP CH{n},{state}", "MEAS:CURR? CH{n}", "SYST:STAT?")
_SIGLENT_FIRST_OUTPUT_BIT = 4


class Supply:
    def __init__(self, keys: dict[str, Any]) -> None:
        self._keys, self._channel = keys, keys["channel"]
        self._manager = pyvisa.ResourceManager("@py")
        self._instrument: Any = None
        self._dialect, self._known = _STANDARD, False
        serial = _SERIAL.fullmatch(keys["resource"])
        self._whereabouts = Whereabouts(serial[1]) if serial else None
        self.name = f"the supply at {keys['resource']}"

    def connect(self) -> str:
        self._open()
        for command in self._keys["setup"]:
            self._write(command)
        if self._known:  # Its answers may be what has failed.
            self.set(False)
        identity = self._ask("*IDN?")
        if identity.count(",") < 1 or not identity.isprintable():
            raise HardwareFault(f"{self.name} answers *IDN? with {identity[:40]!r}; check `baud`")
        self._dialect = _SIGLENT if re.search(r"siglent.*,\s*SPD", identity, re.I) else _STANDARD
        if self._select() and self._number("INST:NSEL?") != self._channel:
            raise Unfit(f"{self.name} has no channel {self._channel}")
        self._known = True
        self.set(False)
        if not self.is_off():
            raise HardwareFault(f"{self.name} does not switch its output off")
        volts, source = self._keys["voltage_v"], self._dialect.source
        self._write(f"{source}VOLT {volts:.3f}")
        self._write(f"{source}CURR {self._keys['current_limit_a']:.3f}")
        if abs((set_v := self._number(f"{source}VOLT?")) - volts) > _SAME_V:
            raise Unfit(
                f"{self.name} stays at {set_v:g} V when told {volts:g} V; if it must first be "
                'put under remote control, add `setup: ["SYST:REM"]`'
            )
        with self._line():
            self._instrument.timeout = 1000 * REPLY_S
        return f"{self.name} ({identity}) is set to {volts:g} V, with its output off"

    def _open(self) -> None:
        resource, options = self._keys["resource"], {}
        if self._whereabouts is not None:
            path = self._whereabouts.now()
            open_port(path, self._keys["baud"]).close()  # It explains why a port will not open.
            resource, options = f"ASRL{path}::INSTR", {"baud_rate": self._keys["baud"]}
        with self._line():
            self._instrument = self._manager.open_resource(
                resource,
                open_timeout=int(1000 * _SET_UP_S),
                timeout=1000 * _SET_UP_S,
                read_termination="\n",
                write_termination=self._keys["line_end"],
                encoding="latin-1",
                **options,
            )

    def _select(self) -> bool:
        """Before every command, since the front panel can select another channel."""
        if needed := bool(self._channel and self._dialect.select):
            self._write(self._dialect.select)
        return needed

    def set(self, on: bool) -> None:
        self._select()
        self._write(self._dialect.output.replace("{state}", "ON" if on else "OFF"))

    def is_off(self) -> bool:
        self._select()
        reply = self._ask(self._dialect.state)
        with suppress(KeyError, ValueError):
            if self._dialect is not _SIGLENT:
                return not _STATES[reply.upper()]
            return not int(reply, 16) >> (_SIGLENT_FIRST_OUTPUT_BIT + (self._channel or 1) - 1) & 1
        raise self._senseless(self._dialect.state, reply)

    def draw(self) -> Draw:
        self._select()
        amps, lack = self._number(self._dialect.current), ""
        if amps < self._keys["min_current_a"]:
            lack = (
                f"the transmitter draws {amps:.3g} A from {self.name}, less than min_current_a "
                f"({self._keys['min_current_a']:g}); check its lead, and the rig's `channel`"
            )
        elif amps >= _AT_LIMIT_SHARE * self._keys["current_limit_a"]:
            lack = (
                f"{self.name} is at its current limit ({amps:.3g} A), so its voltage sags; look "
                "for a short circuit, or raise current_limit_a"
            )
        return Draw(lack, amps)

    def _number(self, query: str) -> float:
        """Some supplies add the unit. SCPI writes "not a number" as 9.91E37."""
        match = _NUMBER.match(reply := self._ask(query))
        if not abs(number := float(match[0]) if match else math.nan) < 1e6:
            raise self._senseless(query, reply)
        return number

    def _senseless(self, query: str, reply: str) -> HardwareFault:
        return HardwareFault(f"{self.name} answers {self._spelt(query)} with {reply[:40]!r}")

    def _spelt(self, command: str) -> str:
        return command.replace("{n}", str(self._channel or 1))

    def _write(self, command: str) -> None:
        with self._line():
            self._instrument.write(self._spelt(command))

    def _ask(self, query: str) -> str:
        with self._line(query):
            return str(self._instrument.query(self._spelt(query))).strip()

    @contextmanager
    def _line(self, query: str = "") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # The back end raises bare Exceptions, among much else.
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                cause = f"does not answer {self._spelt(query)}".strip()
            else:
                told = getattr(error, "strerror", None) or " ".join(str(error).split())
                cause = f"cannot be reached ({told})"
            raise HardwareFault(f"{self.name} {cause}") from None

    def close(self) -> None:
        instrument, self._instrument = self._instrument, None
        if instrument is not None:
            with suppress(Exception):
                instrument.close()
