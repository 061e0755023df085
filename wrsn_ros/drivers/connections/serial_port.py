"""Opens a serial port, and explains the usual reasons why one will not open."""

import errno
import grp
import os
from contextlib import suppress
from pathlib import Path

import serial
from serial.tools.list_ports import comports

from wrsn_ros.model.errors import HardwareFault

_PROCESSES = Path("/proc")
_BRLTTY = (
    "brltty, the braille display service, is running, and takes USB serial adapters for displays: "
    "unless you use it, run `sudo apt remove brltty` and plug the device in again"
)


def open_port(path: str, baud: int, write_timeout_s: float = 0.1) -> serial.Serial:
    """A port that is ours alone, and whose reads never wait."""
    try:
        return serial.Serial(path, baud, timeout=0, write_timeout=write_timeout_s, exclusive=True)
    except (OSError, ValueError) as error:
        raise HardwareFault(f"{path}: {_explain(path, error)}") from None


def _explain(path: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"no permission to open the port; run `sudo usermod -aG {_group_of(path)} $USER` "
            "and log in again"
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        holders = _holders(path)
        if any("brltty" in holder for holder in holders):
            return f"the port is busy; {_BRLTTY}"
        return f"the port is in use by {', '.join(holders) or 'another program'}; close that first"
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        if any("brltty" in name for name in _process_names().values()):
            return f"no such port; {_BRLTTY}"
        present = sorted(port.device for port in comports() if port.vid is not None)
        hint = f"USB serial ports here: {', '.join(present)}" if present else "is it plugged in?"
        return f"no such port; {hint}"
    return f"cannot be used as a serial port ({error})"


def _group_of(path: str) -> str:
    with suppress(OSError, KeyError):
        if group := os.stat(path).st_gid:
            return grp.getgrgid(group).gr_name
    return "dialout"


def _process_names() -> dict[Path, str]:
    names = {}
    for process in _PROCESSES.glob("[0-9]*"):
        with suppress(OSError):
            names[process] = (process / "comm").read_text(errors="replace").strip()
    return names


def _holders(path: str) -> list[str]:
    """The programs that have the port open. Another user's cannot be seen, but brltty is likely."""
    device, holders, hidden = os.path.realpath(path), [], []
    for process, name in _process_names().items():
        try:
            files = list((process / "fd").iterdir())
        except OSError:
            hidden += [name] if "brltty" in name else []
            continue
        for file in files:
            with suppress(OSError):
                if os.readlink(file) == device:
                    holders.append(f"{name} (process {process.name})")
                    break
    return holders or hidden
