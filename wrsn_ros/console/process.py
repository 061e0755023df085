"""Keeps the live console running in a process of its own, where it can hold nothing up."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from wrsn_ros.console.channel import Channel, Message
from wrsn_ros.console.site import Site

_RESTART_S = 1.0
_MOST_RESTARTS = 20
_LEAVING_S = 1.0


class ConsoleProcess:
    """The port and the token are held here, so a console that is restarted keeps its link."""

    def __init__(
        self, address: str, scene: Message, channel: Channel, notify: Callable[[str], None]
    ) -> None:
        self._site, self._channel, self._notify = Site(address), channel, notify
        self._scene_json = json.dumps(scene)
        self._restarts = 0
        self._start()
        self._site.announce(notify, "drive the robot and switch the transmitter on")

    def _start(self) -> None:
        self._started_s = time.monotonic()
        site, (ours, theirs) = self._site, socket.socketpair()
        handles = {"listener": site.listener.fileno(), "link": theirs.fileno()}
        head = json.dumps(handles | {"host": site.host, "token": site.token})
        # Other users can read a command line, but not a file that has no name.
        with theirs, tempfile.TemporaryFile("w+") as setup:
            setup.write(f'{head[:-1]}, "scene": {self._scene_json}}}')
            setup.seek(0)
            self._child = subprocess.Popen(
                [sys.executable, "-m", "wrsn_ros.console.live"],
                stdin=setup,
                pass_fds=list(handles.values()),
                cwd=Path(__file__).parents[2],  # where no file of the user's can shadow a module
                env=os.environ | {"PYTHONSAFEPATH": ""},
            )
        self._channel.adopt(ours)

    def keep_running(self) -> None:
        if self._restarts > _MOST_RESTARTS or time.monotonic() - self._started_s < _RESTART_S:
            return
        if self._child.poll() is None:
            return
        self._restarts += 1
        with suppress(OSError):
            if self._restarts > _MOST_RESTARTS:
                self._site.listener.close()
                self._notify("The console keeps failing, and stays off. `wrsn ctl` still works.")
            else:
                self._start()
                self._notify("The console ended unexpectedly, and was started again.")

    def close(self) -> None:
        """Once the channel has closed, the console shows the last frame and leaves."""
        self._site.listener.close()
        try:
            self._child.wait(_LEAVING_S)
        except subprocess.TimeoutExpired:
            self._child.kill()
            self._child.wait()
