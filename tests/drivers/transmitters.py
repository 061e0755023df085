"""Every real charger behind one face: the device's own record of RF, and ways to break its link."""

import math
import time
from contextlib import contextmanager

from drivers.bridge.bridge_board import Board
from drivers.switches.devices import Numato, Supply

KINDS = ("powercast", "impinj", "scpi", "relay")
# A reader drops RF for an instant at each renewal, so darkness has to last to count.
_DARK_S = 0.25


class Transmitter:
    """`spans()` lists each time on as (start, end) by time.monotonic(); the last may be endless."""

    @property
    def on(self):
        spans = self.spans()
        return bool(spans) and spans[-1][1] == math.inf

    def dark_since_s(self):
        """When RF last ended, or None if it is on or has only just gone off."""
        now_s = time.monotonic()
        end_s = max((end_s for _, end_s in self.spans()), default=-math.inf)
        return end_s if now_s - end_s > _DARK_S else None

    def seconds_on(self):
        return sum(end_s - start_s for start_s, end_s in self.spans())


class Powercast(Transmitter):
    def __init__(self, board):
        self.board = board
        self.block = {"driver": "powercast", "port": board.port}

    def spans(self):
        return self.board.highs("rf")

    def silence(self, silent):
        self.board.do("deaf", silent)
        self.board.do("mute", silent)

    def pull_cable(self, pulled):
        self.board.do("unplug" if pulled else "plug")

    def press_button(self):
        """And let go of it."""
        self.board.do("stop", True)
        self.board.do("stop", False)


class Impinj(Transmitter):
    def __init__(self, reader):
        self.reader = reader
        self.block = reader.block()

    def spans(self):
        return [(burst.start_s, burst.end_s or math.inf) for burst in list(self.reader.bursts)]

    def silence(self, silent):
        self.reader.silent = silent

    def pull_cable(self, pulled):
        self.silence(pulled)
        if pulled:
            self.reader.drop_client()


class Switched(Transmitter):
    """Its link fails only in the ways that leave the guard a means to end RF."""

    def __init__(self, device):
        self.device, self.block, self.spans = device, device.block, device.spans

    def silence(self, silent):
        self.device.mute = silent

    def pull_cable(self, pulled):
        if self.block["driver"] == "relay":
            self.device.unplug() if pulled else self.device.plug()
        else:  # The connection breaks, and new ones get no answer.
            self.silence(pulled)
            if pulled:
                self.device.unplug()


@contextmanager
def transmitter(kind, folder):
    if kind == "powercast":
        with Board(folder) as board:
            yield Powercast(board)
    elif kind in ("scpi", "relay"):
        with Supply() if kind == "scpi" else Numato(folder) as device:
            yield Switched(device)
    else:
        from drivers.impinj.llrp_emulator import running

        with running() as reader:
            yield Impinj(reader)
