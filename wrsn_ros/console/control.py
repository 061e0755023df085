"""A mission's end of `wrsn ctl`."""

from collections.abc import Callable
from pathlib import Path

from wrsn_ros.console.address import socket_path
from wrsn_ros.console.channel import Channel, Message, Reply


class Control:
    """Requests go to `handle`, which the owner sets once there is an executor to ask."""

    def __init__(self, folder: Path | None, notify: Callable[[str], None]) -> None:
        self.handle: Callable[[Message, Reply], None] = _too_early
        self._channel = Channel(lambda request, reply: self.handle(request, reply))
        if folder is not None:
            try:
                self._channel.listen(socket_path(folder))
            except OSError as error:
                notify(f"`wrsn ctl` cannot reach this mission: {error}")

    def poll(self, wait_s: float = 0.0) -> None:
        self._channel.poll(wait_s)

    def close(self) -> None:
        self._channel.close()


def _too_early(_request: Message, reply: Reply) -> None:
    reply({"refused": "the mission is still starting up"})
