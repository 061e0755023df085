"""A mission's end of `wrsn ctl` and of the console."""

from collections.abc import Callable
from pathlib import Path

from wrsn_ros.console.address import socket_path
from wrsn_ros.console.channel import Channel, Message, Reply
from wrsn_ros.console.process import ConsoleProcess


class Control:
    """Requests go to `handle`, which the owner sets once there is an executor to ask.

    `console` is the address to serve the page on, and the scene that it shows.
    """

    def __init__(
        self,
        folder: Path | None,
        console: tuple[str, Message] | None,
        notify: Callable[[str], None],
    ) -> None:
        self.handle: Callable[[Message, Reply], None] = _too_early
        self._channel = Channel(lambda request, reply: self.handle(request, reply))
        self._console = console and ConsoleProcess(*console, self._channel, notify)
        if folder is not None:
            try:
                self._channel.listen(socket_path(folder))
            except OSError as error:
                notify(f"`wrsn ctl` cannot reach this mission: {error}")

    def poll(self, wait_s: float = 0.0) -> None:
        if self._channel.poll(wait_s) and self._console:
            self._console.keep_running()

    def close(self) -> None:
        self._channel.close()
        if self._console:
            self._console.close()


def _too_early(_request: Message, reply: Reply) -> None:
    reply({"refused": "the mission is still starting up"})
