"""Runs commands in the Gazebo that `make gazebo-setup` puts in the checkout."""

import fcntl
import os
import subprocess
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import ROOT
from ros_bench import Process, ros_environment, table

from wrsn_ros.bringup.processes.claims import claim_domain

PREFIX = ROOT / ".venv-gazebo"
# Left by our own ROS wheels, they would hide that environment's libraries.
_INHERITED = ("_ROS_WHEELS_BOOTSTRAP_COMPLETE", "LD_LIBRARY_PATH", "DISPLAY", "WAYLAND_DISPLAY")


class _Patient(Process):
    """A whole mission in Gazebo takes many times longer on a busy machine."""

    def wait(self, pause=lambda: time.sleep(0.2)):
        give_up_s = time.monotonic() + 450
        while self.popen.poll() is None and time.monotonic() < give_up_s:
            pause()
        return super().wait(pause)


class Gazebo:
    """One test's ROS domain and Gazebo partition."""

    def __init__(self, folder):
        self.folder, self.run, self.domain = folder, folder / "run", claim_domain()
        self.env = {k: v for k, v in ros_environment(self.domain).items() if k not in _INHERITED}
        self.env |= {
            "PATH": f"{PREFIX / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "GZ_IP": "127.0.0.1",
            "GZ_PARTITION": uuid.uuid4().hex,
        }

    def start(self, *command, **env):
        return _Patient(command, self.folder / "log", self.env | env)

    def mission(self, *words, **env):
        return self.start(PREFIX / "bin" / "wrsn", "mission", "--out", self.run, *words, **env)

    def call(self, service, request_type, answer_type, request):
        words = ["gz", "service", "-s", service, "--timeout", "30000", "--req", request]
        words += ["--reqtype", f"gz.msgs.{request_type}", "--reptype", f"gz.msgs.{answer_type}"]
        return subprocess.run(words, env=self.env, capture_output=True, text=True).stdout

    def control(self, request):
        assert "true" in self.call("/world/wrsn/control", "WorldControl", "Boolean", request)

    def true_j(self):
        return {row["id"]: float(row["true_j"]) for row in table(self.run / "truth.csv")}

    def touches(self):
        """What Gazebo's contact sensor felt."""
        events = table(self.run / "events.csv")
        return [row["detail"] for row in events if row["detail"].startswith("Gazebo:")]

    def left_behind(self):
        """The command lines of this test's processes, in whichever process group."""
        found = []
        for entry in Path("/proc").glob("[0-9]*"):
            try:
                if self.env["GZ_PARTITION"].encode() in (entry / "environ").read_bytes():
                    found.append((entry / "cmdline").read_text())
            except OSError:
                continue
        return found


@contextmanager
def real_gazebo(folder):
    if not (PREFIX / "has-wrsn").exists():
        pytest.skip("needs Gazebo: `make gazebo-setup` fetches it from conda-forge")
    with (PREFIX / "tests.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # One server at a time, however many workers there are.
        gazebo = Gazebo(folder)
        yield gazebo
    give_up_s = time.monotonic() + 30
    while left := gazebo.left_behind():
        assert time.monotonic() < give_up_s, left
        time.sleep(0.2)
