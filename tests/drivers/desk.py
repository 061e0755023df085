"""Builds drivers from rig files, as a mission does, and waits on them."""

import json
import os
import shutil
import socket
import subprocess
import time
import tty
from contextlib import ExitStack, closing, contextmanager
from itertools import pairwise

import pytest
from helpers import scenario_at

from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.drivers.settings import Context

SCENARIO = scenario_at([(1, 0), (2, 0), (3, 0)], {"ids": ["1", "2", "shelf"]})
_PATIENCE_S = 60.0


def rig_file(folder, **blocks):
    path = folder / "rig.yaml"
    path.write_text(json.dumps(blocks, indent=1))
    return path


def rig_of(folder, **blocks):
    return load_rig(rig_file(folder, **blocks), SCENARIO)


@contextmanager
def built(folder, bus=None, **blocks):
    """The real drivers of a rig: charger, rotator, base, then the harvest sources."""
    rig = rig_of(folder, **blocks)
    context = Context(rig, SCENARIO, bus)
    with ExitStack() as stack:
        parts = (rig.charger, rig.rotator, rig.base, *rig.harvest)
        yield [stack.enter_context(closing(part.build(context))) for part in parts if part.real]


def until(condition, pause=lambda: time.sleep(0.005)):
    """`condition` is given the time."""
    give_up_s = time.monotonic() + _PATIENCE_S
    while not (result := condition(time.monotonic())):
        assert time.monotonic() < give_up_s, "never happened"
        pause()
    return result


def pieces(data, cuts):
    edges = [0, *sorted(cut % (len(data) + 1) for cut in cuts), len(data)]
    return [data[start:end] for start, end in pairwise(edges)]


@contextmanager
def closed_port():
    """A port of 127.0.0.1 that is ours, and on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


class Pty:
    """A serial device that can be unplugged, under a name that stays."""

    def __init__(self, folder):
        self.port = str(folder / "ttyKIT")
        self.plug()

    def plug(self):
        self._far, near = os.openpty()
        tty.setraw(near)
        os.symlink(os.ttyname(near), self.port)
        os.close(near)

    def write(self, data):
        os.write(self._far, data)

    def close(self):
        if os.path.islink(self.port):
            os.unlink(self.port)
            os.close(self._far)


class Rotctld:
    """Hamlib's own daemon with a controller, or else its dummy, which turns 6° a second."""

    def __init__(self, controller=None):
        self._rotator = ["-m", "1"]
        if controller is not None:
            self._rotator = ["-m", str(controller.model), "-r", controller.address]
        if shutil.which("rotctld") is None:
            pytest.skip("needs rotctld: sudo apt install libhamlib-utils")
        with closed_port() as self.port:
            pass
        self.start()

    def start(self):
        command = ["rotctld", *self._rotator, "-T", "127.0.0.1", "-t", str(self.port)]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        until(lambda _: self._is_up())

    def _is_up(self):
        assert self.process.poll() is None, "rotctld ended"
        try:
            return bool(self.ask("_"))
        except ConnectionRefusedError:
            return False

    def block(self, **keys):
        return {"driver": "rotctld", "host": "127.0.0.1", "port": self.port, **keys}

    def ask(self, command):
        with socket.create_connection(("127.0.0.1", self.port), _PATIENCE_S) as connection:
            connection.sendall(f"{command}\n".encode())
            return connection.recv(4096).decode()

    def azimuth_deg(self):
        return float(self.ask("p").split()[0])

    def close(self):
        self.process.kill()
        self.process.wait()
