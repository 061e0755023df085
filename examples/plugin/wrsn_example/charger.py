"""A charger driver for a made-up switch on a serial port.

The line `ON 1500` powers the transmitter for that many milliseconds, and `ON 0` ends it. The
switch answers each line with `OK`. Because it keeps the time itself, RF ends even if we die.
"""

import serial

from wrsn_ros.plugin import ChargerState, Context, DriverSettings, HardwareFault, LeaseClock


class TimedSwitchSettings(DriverSettings):
    port: str
    baud: int = 115_200

    def build(self, context: Context) -> "TimedSwitch":
        return TimedSwitch(self.port, self.baud)


class TimedSwitch:
    def __init__(self, port: str, baud: int) -> None:
        try:
            self._line = serial.Serial(port, baud, timeout=0.5, write_timeout=0.5)
        except serial.SerialException as error:
            raise HardwareFault(f"the switch on {port}: {error}") from None
        self._lease = LeaseClock()
        self._now_s = 0.0
        self.off(0.0)

    def describe(self) -> str:
        return f"a timed switch on {self._line.port}"

    def hold(self, now_s: float, until_s: float) -> None:
        self._now_s = now_s
        self._power_for(until_s - now_s if until_s > now_s else 0.0)
        self._lease.granted(now_s, until_s)

    def off(self, now_s: float) -> None:
        self.hold(now_s, now_s)

    def poll(self, now_s: float) -> ChargerState:
        self._now_s = now_s
        return self._lease.state(now_s)

    def close(self) -> None:
        if self._line.is_open:
            with self._line:
                self.off(self._now_s)

    def _power_for(self, seconds: float) -> None:
        try:
            self._line.write(f"ON {int(seconds * 1000)}\n".encode())
            answer = self._line.readline()
        except serial.SerialException as error:
            raise HardwareFault(f"the switch on {self._line.port}: {error}") from None
        if answer.strip() != b"OK":
            raise HardwareFault(f"the switch on {self._line.port} answered {answer!r}")
