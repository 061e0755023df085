"""Gazebo's server inside this process, which moves only as far as it is told to.

The server runs on its own thread, and waits at a gate before each step. Stepping it by
`Server.run(True, n, False)` instead would lose presses of the window's pause button.
"""

import math
import os
import re
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from wrsn_ros.gazebo.robot_sdf import LIDAR_HZ, topic
from wrsn_ros.gazebo.world import STEP_S
from wrsn_ros.model.errors import HardwareFault

# Steps are spread over most of their time, and the rest is left for the nodes' answers.
_PACE_SHARE = 0.75
_PAUSED_POLL_S = 0.02
_REPORT_POLL_S = 0.0002
_REPORT_PATIENCE_S, _ERROR_PATIENCE_S = 60.0, 5.0
_REPORTS = {"odom": "Odometry", "ground_truth": "Odometry", "joint_states": "Model"}
_ERROR_LINE = re.compile(r"\[(?:Err|error)\]\s*(?:\[[^]]*\]\s*)?(.+)")
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def message_type(name: str) -> Any:
    """A class of gz.msgs, such as `LaserScan`."""
    stem = {"LaserScan": "laserscan"}.get(name, name.lower())
    return getattr(import_module(f"gz.msgs.{stem}_pb2"), name)


def stamp_s(message: Any) -> float:
    return message.header.stamp.sec + 1e-9 * message.header.stamp.nsec


class _Latest:
    """A topic's newest message. Most are never looked at, so they are kept as bytes."""

    def __init__(self, node: Any, name: str, kind: str) -> None:
        from gz.transport import SubscribeOptions

        self.topic, self._data, self._type = name, b"", message_type(kind)
        node.subscribe_raw(name, self._hear, f"gz.msgs.{kind}", SubscribeOptions())

    def _hear(self, data: bytes, _info: Any) -> None:
        self._data = data

    def read(self) -> Any:
        return self._type.FromString(self._data)


class Robot:
    """One robot of the world. `reports` are Gazebo's messages, as of the last `Server.wait`."""

    def __init__(self, node: Any, index: int, lidar: bool) -> None:
        self.reports: dict[str, Any] = {}
        kinds = _REPORTS | ({"scan": "LaserScan"} if lidar else {})
        self._latest = {name: _Latest(node, topic(index, name), kinds[name]) for name in kinds}
        self._twist, self._double = message_type("Twist"), message_type("Double")
        self._drive = node.advertise(topic(index, "cmd_vel"), self._twist)
        self._rotator = node.advertise(topic(index, "rotator_command"), self._double)
        self._touches: list[tuple[float, str]] = []
        node.subscribe(message_type("Contacts"), topic(index, "contacts"), self._hear_contacts)

    # Within one process, Gazebo has taken a command by the time that `publish` returns.
    def drive(self, forward_mps: float, turn_radps: float) -> None:
        if not math.isfinite(forward_mps + turn_radps):
            forward_mps = turn_radps = 0.0
        self._drive.publish(self._twist(linear={"x": forward_mps}, angular={"z": turn_radps}))

    def aim(self, angle_rad: float) -> None:
        if math.isfinite(angle_rad):
            self._rotator.publish(self._double(data=angle_rad))

    def _hear_contacts(self, message: Any) -> None:
        for contact in message.contact:
            self._touches.append((stamp_s(contact), contact.collision2.name.partition("::")[0]))

    def take_touches(self) -> list[tuple[float, str]]:
        """When the body touched something since the last call, and that model's name."""
        return [self._touches.pop(0) for _ in range(len(self._touches))]

    def catch_up(self, time_s: float) -> str:
        """Take the reports of this time. Gives the topic of one that is still on its way."""
        for name, latest in self._latest.items():
            message, due_s = latest.read(), time_s
            if name == "scan":
                if not message.ranges:
                    continue  # The renderer starts in its own time.
                due_s = math.floor(time_s * LIDAR_HZ + 1e-6) / LIDAR_HZ
            if stamp_s(message) < due_s - STEP_S / 2:
                return latest.topic
            self.reports[name] = message
        return ""


class Server:
    """It cannot be stopped, so its process has to end with `os._exit`.

    `speed` spreads the steps over wall time, for a window to show.
    """

    def __init__(
        self, world: str, robots: int = 1, *, lidar: bool = False, speed: float | None = None
    ) -> None:
        self.paused = False
        self._steps = self._wanted_steps = 0
        self._was_reset = False
        self._step_wall_s = _PACE_SHARE * STEP_S / speed if speed else 0.0
        self._step_due_s = self._arrived_s = 0.0
        self._released, self._arrived = threading.Semaphore(0), threading.Event()
        try:
            from gz.sim import TestFixture
            from gz.transport import Node

            self.node = Node()
            self.robots = [Robot(self.node, index, lidar) for index in range(robots)]
        except Exception as error:  # Mismatched protobufs raise errors of their own.
            cause = str(error).partition("\n")[0]
            raise HardwareFault(
                f"Gazebo's Python bindings do not load ({cause}); "
                "`make gazebo` sets up a Gazebo that works"
            ) from None
        with tempfile.TemporaryDirectory(prefix="wrsn-") as folder:
            path, log = Path(folder, "world.sdf"), Path(folder, "log")
            path.write_text(world, encoding="utf-8")
            with _output_in(log):
                with _own_signal_handlers():
                    self._fixture = TestFixture(str(path))
                failure = self._start(log)
        if failure:
            raise HardwareFault(f"Gazebo could not load the world: {failure}")

    def _start(self, log: Path) -> str:
        """Take the first steps. Gazebo goes on without a part that fails, and only logs it."""
        self._fixture.on_pre_update(self._gate)
        self._fixture.finalize()
        self._wanted_steps = 10
        self._server = self._fixture.server()
        if not self._server.run(False, 0, False):
            return _first_error(log) or "its server did not start"
        give_up_s = math.inf
        try:
            while not self.wait(0.1):
                if error := _first_error(log):
                    give_up_s = min(give_up_s, time.monotonic() + _ERROR_PATIENCE_S)
                if time.monotonic() > give_up_s:
                    return error
        except HardwareFault as fault:
            return _first_error(log) or str(fault)
        return _first_error(log, "Failed to load system")  # Other errors did no harm.

    def _gate(self, info: Any, _components: Any) -> None:
        self.paused, iteration = info.paused, info.iterations
        self._was_reset = self._was_reset or iteration < self._steps
        if self.paused or self._was_reset:
            time.sleep(_PAUSED_POLL_S)
            return
        self._steps = iteration - 1
        if self._steps >= self._wanted_steps:
            self._arrived_s = time.monotonic()
            self._arrived.set()
            self._released.acquire()
            self._step_due_s = time.monotonic()
        elif self._step_wall_s:
            self._step_due_s += self._step_wall_s
            time.sleep(max(self._step_due_s - time.monotonic(), 0.0))

    @property
    def time_s(self) -> float:
        return self._steps * STEP_S

    def head_for(self, time_s: float) -> None:
        """Start towards the step nearest to this time. `wait` must have been true before."""
        assert self._arrived.is_set()
        if (steps := round(time_s / STEP_S)) > self._wanted_steps:
            self._wanted_steps = steps
            self._arrived.clear()
            self._released.release()

    def wait(self, timeout_s: float) -> bool:
        """Whether the server has got there, and every robot has reported from there."""
        give_up_s = time.monotonic() + timeout_s
        if not self._arrived.wait(timeout_s):
            if self._was_reset:
                raise HardwareFault("Gazebo's clock went back, as after a reset of the world")
            if not self._server.is_running():
                raise HardwareFault("Gazebo's server has stopped")
            return False
        while late := max(robot.catch_up(self.time_s) for robot in self.robots):
            if time.monotonic() - self._arrived_s > _REPORT_PATIENCE_S:
                raise HardwareFault(f"Gazebo publishes nothing on {late}")
            if time.monotonic() > give_up_s:
                return False
            time.sleep(_REPORT_POLL_S)
        return True


def _first_error(log: Path, about: str = "") -> str:
    text = _COLOUR_CODE.sub("", log.read_text(encoding="utf-8", errors="replace"))
    return next((line.strip() for line in _ERROR_LINE.findall(text) if about in line), "")


@contextmanager
def _output_in(log: Path) -> Iterator[None]:
    """Gazebo's libraries write straight to the process's descriptors."""
    sys.stdout.flush()
    kept = {descriptor: os.dup(descriptor) for descriptor in (1, 2)}
    try:
        with log.open("ab") as file:
            for descriptor in kept:
                os.dup2(file.fileno(), descriptor)
        yield
    finally:
        for descriptor, copy in kept.items():
            os.dup2(copy, descriptor)
            os.close(copy)


@contextmanager
def _own_signal_handlers() -> Iterator[None]:
    """Gazebo would stop at Ctrl-C, before the robot has been seen to come to rest."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
