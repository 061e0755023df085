"""Finds a USB serial device again after the system has given it another name."""

import os

from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from wrsn_ros.model.errors import HardwareFault


class Whereabouts:
    """No port is opened to look: that resets some devices, and starts others."""

    def __init__(self, path: str) -> None:
        self._path = path
        device = os.path.realpath(path)
        self._usb = next((p for p in comports() if p.device == device and p.vid is not None), None)

    def now(self) -> str:
        """Raises HardwareFault while the device is away, even if another has taken its name."""
        if self._usb is None:
            return self._path
        alike = [port for port in comports() if _model(port) == _model(self._usb)]
        # Clones have no serial number, or all the same one. The USB socket tells them apart.
        here = [port for port in alike if port.location == self._usb.location]
        if not here and self._usb.serial_number and len(alike) == 1:
            here = alike
        if not here:
            raise HardwareFault(f"{self._path}: unplugged; plug it into the same USB socket")
        return str(here[0].device)


def _model(port: ListPortInfo) -> tuple[object, ...]:
    return port.vid, port.pid, port.serial_number
