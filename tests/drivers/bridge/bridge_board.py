"""The compiled firmware in simavr, behind a pseudo-terminal."""

import functools
import math
import queue
import shutil
import subprocess
import tempfile
import threading
from pathlib import Path

import pytest
from helpers import ROOT

_PACKAGES = "make gcc pkg-config gcc-avr avr-libc libsimavr-dev libelf-dev"
_ANSWER_S = 30


def _has_tools():
    if not all(map(shutil.which, ("make", "cc", "pkg-config", "avr-gcc", "avr-objcopy"))):
        return False
    probes = [
        ["pkg-config", "--exists", "simavr", "libelf"],
        ["avr-gcc", "-mmcu=atmega328p", "-E", "-include", "avr/io.h", "-xc", "/dev/null"],
    ]
    return not any(subprocess.run(probe, capture_output=True).returncode for probe in probes)


@functools.cache
def _build():
    if not _has_tools():
        return None
    folder = tempfile.TemporaryDirectory()
    command = ["make", "-C", ROOT / "firmware_bridge", f"BUILD={folder.name}"]
    made = subprocess.run([*command, "all", f"{folder.name}/board"], capture_output=True, text=True)
    assert made.returncode == 0, made.stderr
    return folder


def built():
    """The folder with the firmware and its simulator, or else a skip."""
    if (folder := _build()) is None:
        pytest.skip(f"needs the AVR tools: sudo apt install {_PACKAGES}")
    return Path(folder.name)


class Board:
    """Times are the chip's own, on the scale of time.monotonic()."""

    def __init__(self, folder):
        self.port = str(folder / "ttyBRIDGE")
        self._events = []
        self._done = queue.Queue()
        command = [built() / "board", built() / "bridge.elf", self.port]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, bufsize=1)
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.do("sync")

    def _listen(self):
        for line in self._process.stdout:
            if line[0].isdigit():  # simavr prints a few lines of its own.
                time_s, name, value = line.split()
                if name == "done":
                    self._done.put(float(time_s))
                else:
                    self._events.append((float(time_s), name, int(value)))

    def do(self, command, value=0):
        """One of the commands of firmware_bridge/sim/board.c. Returns when it took effect."""
        print(command, int(value), file=self._process.stdin)
        return self._done.get(timeout=_ANSWER_S)

    def events(self, name, since_s=-math.inf):
        """(time, value) pairs, up to now."""
        self.do("sync")
        return [(t, value) for t, kind, value in list(self._events) if kind == name and t > since_s]

    def last(self, name):
        events = self.events(name)
        return events[-1][1] if events else None

    def highs(self, pin):
        """Each time that the pin was high, as (rise, fall). The last fall may be infinite."""
        edges = [time_s for time_s, _ in self.events(pin)]
        return list(zip(edges[::2], [*edges[1::2], math.inf], strict=False))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.stdin.close()
        self._listener.join(_ANSWER_S)
        self._process.kill()
        self._process.wait()
        self._process.stdout.close()
