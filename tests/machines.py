"""Computers on a network of their own, as network namespaces."""

import shutil
import subprocess

import pytest
from helpers import WRSN
from ros_bench import Process, ros_environment


class Machine:
    """Its own network, and its own /dev/shm, which DDS would otherwise talk through."""

    def __init__(self, stack, folder):
        probe = ["unshare", "--net", "--mount", "true"]
        if not shutil.which("ip") or subprocess.run(probe, capture_output=True).returncode:
            pytest.skip("needs iproute2, and the right to make network namespaces (root)")
        folder.mkdir()
        self.folder, self._stack = folder, stack
        script = "mount -t tmpfs none /dev/shm && ip link set lo up && echo up && exec sleep 600"
        self._holder = stack.enter_context(
            Process(["unshare", "--net", "--mount", "sh", "-c", script], folder / "machine.log")
        )
        self._holder.until(lambda: self._holder.output == "up\n")
        self.pid = self._holder.popen.pid
        self._enter = ["nsenter", "--target", str(self.pid), "--net", "--mount", f"--wd={folder}"]

    def ip(self, words):
        subprocess.run([*self._enter, "ip", *words.split()], check=True)

    def plug_in(self):
        self.ip("link set cable up")
        self.ip("route replace default dev cable")

    def run(self, *words):
        subprocess.run([*self._enter, *WRSN, *words], check=True)

    def start(self, *command, log):
        env = ros_environment(0) | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        return self._stack.enter_context(Process([*self._enter, *command], self.folder / log, env))

    def mission(self, *words, log="log"):
        return self.start(*WRSN, "mission", *words, log=log)
