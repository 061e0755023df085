"""Requests and replies as lines of JSON on Unix sockets, served without ever blocking.

A request is {"id", "command", ...}. Its reply repeats the id, and has "refused" or "failed" with
the reason if the command did not take effect.
"""

import json
import os
import selectors
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

Message = dict[str, Any]
Reply = Callable[[Message], None]

_LONGEST_REQUEST_BYTES = 32_768
_MOST_UNSENT_BYTES = 32_000_000
_MOST_CLIENTS = 32
_LAST_WORDS_S = 0.3
_LOOK_PERIOD_S = 0.005  # a fast simulation steps far more often than commands need


def encode(message: Message) -> bytes:
    return json.dumps(message, separators=(",", ":")).encode() + b"\n"


class Channel:
    def __init__(self, handle: Callable[[Message, Reply], None]) -> None:
        self._handle = handle
        self._selector = selectors.PollSelector()
        self._listener: socket.socket | None = None
        self._path: tuple[Path, int] | None = None
        self._received: dict[socket.socket, bytes] = {}
        self._unsent: dict[socket.socket, bytearray] = {}
        self._visitors: list[socket.socket] = []
        self._looked_s = 0.0

    def listen(self, path: Path) -> None:
        """Takes the place of a killed mission's socket, but never of a live one's."""
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)
            try:
                probe.connect(str(path))
            except (ConnectionRefusedError, FileNotFoundError):
                path.unlink(missing_ok=True)
        listener = socket.socket(socket.AF_UNIX)
        try:
            listener.bind(str(path))
        except OSError:
            listener.close()
            raise
        self._listener, self._path = listener, (path, path.stat().st_ino)
        listener.listen(_MOST_CLIENTS)
        listener.setblocking(False)
        self._selector.register(listener, selectors.EVENT_READ)

    def adopt(self, client: socket.socket) -> None:
        client.setblocking(False)
        self._received[client], self._unsent[client] = b"", bytearray()
        self._selector.register(client, selectors.EVENT_READ)

    def poll(self, wait_s: float = 0.0) -> bool:
        """Serves what has come, waiting at most this long for it. False if it has just looked."""
        if not wait_s and time.monotonic() - self._looked_s < _LOOK_PERIOD_S:
            return False
        for key, ready in self._selector.select(wait_s):
            client: Any = key.fileobj
            if client is self._listener:
                self._accept(key.fileobj)
                continue
            if ready & selectors.EVENT_WRITE:
                self._send(client)
            if ready & selectors.EVENT_READ and client in self._received:
                self._receive(client)
        self._looked_s = time.monotonic()
        return True

    def _accept(self, listener: Any) -> None:
        with suppress(OSError):
            client = listener.accept()[0]
            self.adopt(client)
            self._visitors.append(client)
            # The oldest makes way, so that idle clients never lock out an emergency stop.
            if len(self._visitors) > _MOST_CLIENTS:
                self._drop(self._visitors[0])

    def _receive(self, client: socket.socket) -> None:
        try:
            more = client.recv(4096)
        except BlockingIOError:
            return
        except OSError:
            more = b""
        *lines, rest = (self._received[client] + more).split(b"\n")
        self._received[client] = rest
        for line in lines:
            try:
                request = json.loads(line)
                reply = partial(self._reply, client, request.get("id"))
            except (ValueError, AttributeError, RecursionError):
                self._reply(client, None, {"refused": "a request is a JSON object on one line"})
            else:
                self._handle(request, reply)
        if len(rest) > _LONGEST_REQUEST_BYTES:
            reason = f"a request may have at most {_LONGEST_REQUEST_BYTES:,} bytes"
            self._reply(client, None, {"refused": reason})
        if not more or len(rest) > _LONGEST_REQUEST_BYTES:
            self._drop(client)

    def _reply(self, client: socket.socket, request_id: Any, message: Message) -> None:
        if client in self._unsent:
            self._unsent[client] += encode({**message, "id": request_id})
            self._send(client)

    def _send(self, client: socket.socket) -> None:
        unsent = self._unsent.get(client)
        if unsent is None:
            return
        try:
            del unsent[: client.send(unsent)]
        except BlockingIOError:
            pass
        except OSError:
            unsent.clear()  # It has gone, but what it sent may still hold a stop.
        if len(unsent) > _MOST_UNSENT_BYTES:
            self._drop(client)
        else:
            self._selector.modify(
                client, selectors.EVENT_READ | selectors.EVENT_WRITE * bool(unsent)
            )

    def _drop(self, client: socket.socket) -> None:
        if client in self._received:
            del self._received[client], self._unsent[client]
            self._visitors = [other for other in self._visitors if other is not client]
            self._selector.unregister(client)
            client.close()

    def close(self) -> None:
        give_up_s = time.monotonic() + _LAST_WORDS_S
        for client, unsent in list(self._unsent.items()):
            with suppress(OSError):
                client.settimeout(max(give_up_s - time.monotonic(), 0.0))
                client.sendall(unsent)
            self._drop(client)
        if self._listener is not None and self._path is not None:
            path, inode = self._path
            with suppress(OSError):
                if path.stat().st_ino == inode:
                    os.unlink(path)
            self._listener.close()
            self._listener = None
        self._selector.close()
