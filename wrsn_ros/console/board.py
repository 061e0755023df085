"""The latest value of each thing that a page shows, and what has changed since a viewer looked.

A viewer that falls behind gets the newest values and no backlog, so none can hold up another.
"""

import secrets
from itertools import takewhile
from typing import Any

from wrsn_ros.console.channel import Message

_MOST_ITEMS = 1_000


class Board:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        self.epoch, self.version = secrets.token_hex(4), 0
        self._items: dict[str, tuple[int, Any]] = {}  # in the order of their last change

    def put(self, key: str, value: Any) -> None:
        self.version += 1
        self._items.pop(key, None)
        self._items[key] = (self.version, value)

    def since(self, epoch: Any, version: Any) -> Message:
        """The oldest changes first. `more` says that the viewer should ask again at once."""
        seen = version if epoch == self.epoch and isinstance(version, int) else 0
        newer = list(takewhile(lambda item: item[1][0] > seen, reversed(self._items.items())))
        part = newer[: -_MOST_ITEMS - 1 : -1]
        return {
            "epoch": self.epoch,
            "version": part[-1][1][0] if part else self.version,
            "items": {key: value for key, (_, value) in part},
            "more": len(newer) > len(part),
        }
