"""The live console's process. It asks the mission what has changed, and tells each viewer.

Viewers ask for one frame at a time, so a slow one sees fewer frames and never old ones.
"""

import asyncio
import json
import math
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from itertools import count
from typing import Any

from tornado.websocket import WebSocketClosedError, WebSocketHandler

from wrsn_ros.console import web
from wrsn_ros.console.board import Board
from wrsn_ros.console.channel import Message, encode
from wrsn_ros.console.requests import COMMANDS, LONGEST_NOTE

_FRAME_S = 0.08
_UNWATCHED_FRAME_S = 1.0
_HEARTBEAT_S = 0.3
_COMMAND_PATIENCE_S = {"start": 12.0}
_MOST_VIEWERS = 16
_LONGEST_REQUEST_BYTES = 16_000


class Mission:
    """The link to the mission, and a copy of what it has shown."""

    def __init__(self, writer: asyncio.StreamWriter) -> None:
        self.viewers: set[_Viewer] = set()
        self.joined = asyncio.Event()
        self._writer, self._ids = writer, count()
        self._awaited: dict[int, asyncio.Future[Message]] = {}
        self._board = Board()
        self._cursor: Message = {}
        self._latest: Message = {"mission": None, "robots": [], "clock_s": None}
        self._asked_s = -math.inf  # what we hold is at least this new
        self._trouble = "the mission is starting up"
        self._command_rate, self._note_rate = web.Rate(5, 20), web.Rate(1, 10)
        self._stop: asyncio.Task[Message] | None = None

    async def _ask(self, request: Message, patience_s: float | None) -> Message:
        if self._writer.transport.get_write_buffer_size() > _LONGEST_REQUEST_BYTES:
            return {"failed": "no word from the robot"}
        number = next(self._ids)
        self._awaited[number] = asyncio.get_running_loop().create_future()
        self._writer.write(encode({**request, "id": number}))
        try:
            return await asyncio.wait_for(self._awaited[number], patience_s)
        except asyncio.TimeoutError:
            return {"failed": "no word from the robot"}
        finally:
            del self._awaited[number]

    async def listen(self, reader: asyncio.StreamReader) -> None:
        """Until the mission's process has gone."""
        with suppress(OSError):
            while (line := await reader.readline()).endswith(b"\n"):
                reply = json.loads(line)
                if "robots" in reply:
                    self._take(reply)
                awaited = self._awaited.get(reply["id"])
                if awaited is not None and not awaited.done():
                    awaited.set_result(reply)

    def _take(self, reply: Message) -> None:
        if reply["epoch"] != self._cursor.get("epoch"):
            self._board.clear()
        self._cursor = {"epoch": reply["epoch"], "version": reply["version"]}
        for key, value in reply["items"].items():
            self._board.put(key, value)
        self._latest = {key: reply[key] for key in self._latest}

    async def watch(self) -> None:
        while True:
            asked_s = time.monotonic()
            # Only one at a time, so that a stop never waits behind a heap of them.
            asking = asyncio.create_task(self._ask({"command": "watch", **self._cursor}, None))
            while not (await asyncio.wait([asking], timeout=_HEARTBEAT_S))[0]:
                self._show()
            reply = asking.result()
            self._trouble = reply.get("failed") or reply.get("refused") or ""
            if not self._trouble:
                self._asked_s = asked_s
            self._show()
            await asyncio.sleep(
                0.02 if reply.get("more") else asked_s + _FRAME_S - time.monotonic()
            )
            if not self.viewers and not reply.get("more"):
                self.joined.clear()
                with suppress(asyncio.TimeoutError):
                    await asyncio.wait_for(self.joined.wait(), _UNWATCHED_FRAME_S)

    def _show(self) -> None:
        for viewer in list(self.viewers):
            viewer.show()

    def frame(self, cursor: Message) -> Message:
        age_s = time.monotonic() - self._asked_s
        return self._board.since(cursor.get("epoch"), cursor.get("version")) | {
            **self._latest,
            "age_s": min(age_s, 1e6),
            "trouble": self._trouble,
        }

    async def command(self, asked: Message) -> Message:
        name, text, seen_s = asked.get("command"), asked.get("text", ""), asked.get("seen_s")
        if name == "stop":
            # Never refused. Stops that come together share one request.
            if self._stop is None or self._stop.done():
                self._stop = asyncio.create_task(self._ask({"command": "stop"}, 4.0))
            return await asyncio.shield(self._stop)
        if name not in COMMANDS or not isinstance(text, str):
            raise web.Refusal(400, f"the commands are {', '.join(COMMANDS)}")
        if len(text) > LONGEST_NOTE:
            raise web.Refusal(413, f"a note may have at most {LONGEST_NOTE:,} characters")
        if name == "note":
            self._note_rate.take("notes")
        else:
            self._command_rate.take("commands")
        seen_s = seen_s if isinstance(seen_s, float) else None
        request = {"command": name, "text": text, "seen_s": seen_s}
        return await self._ask(request, _COMMAND_PATIENCE_S.get(name, 4.0))


class _Viewer(WebSocketHandler):
    def initialize(self, gate: web.Gate, mission: Mission) -> None:
        self._gate, self._mission = gate, mission
        self._cursor: Message = {}
        self._wanted = False
        self._asked_s = time.monotonic()
        self._sending: Any = None
        self._rate = web.Rate(50, 100)

    def prepare(self) -> None:
        try:
            self._gate.check(self.request)
        except web.Refusal as refusal:
            web.refuse(self, refusal)

    def open(self, *_arguments: str, **_named: str) -> None:
        self.set_nodelay(True)
        viewers = self._mission.viewers
        # A phone that walked out of range never says goodbye.
        for viewer in [other for other in viewers if other.absent]:
            viewer.leave(1000, "silent for too long")
        if len(viewers) >= _MOST_VIEWERS:
            return self.leave(1013, f"this console already has {_MOST_VIEWERS} viewers")
        viewers.add(self)
        self._mission.joined.set()

    @property
    def absent(self) -> bool:
        return time.monotonic() - self._asked_s > 5.0

    def on_message(self, _message: str | bytes) -> None:
        try:
            self._rate.take("requests")
        except web.Refusal as refusal:
            return self.leave(1008, str(refusal))
        self._wanted, self._asked_s = True, time.monotonic()

    def show(self, *, last: bool = False) -> None:
        ready = self._wanted and (self._sending is None or self._sending.done())
        while ready or last:
            frame = self._mission.frame(self._cursor)
            self._cursor = {"epoch": frame["epoch"], "version": frame["version"]}
            self._wanted = ready = False
            try:
                self._sending = self.write_message(frame)
            except WebSocketClosedError:
                return
            self._sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())
            last = last and frame["more"]

    def leave(self, code: int, reason: str) -> None:
        self._mission.viewers.discard(self)
        self.close(code, reason)

    def on_close(self) -> None:
        self._mission.viewers.discard(self)


async def _run(setup: Message) -> None:
    listener = socket.socket(fileno=setup["listener"])
    link = socket.socket(fileno=setup["link"])
    reader, writer = await asyncio.open_unix_connection(sock=link, limit=2**26)
    mission, gate = Mission(writer), web.Gate(setup["host"], setup["token"], listener)
    scene_rate = web.Rate(5, 40)

    async def scene(_asked: Message) -> Message:
        scene_rate.take("pages")
        return dict(setup["scene"])

    async def ping(_asked: Message) -> Message:
        return {}

    web.serve(
        listener,
        gate,
        "monitor",
        ("monitor", "live"),
        {"scene": scene, "ping": ping, "command": mission.command},
        most_bytes=_LONGEST_REQUEST_BYTES,
        sockets=[("/frames", _Viewer, {"gate": gate, "mission": mission})],
    )
    watching = asyncio.create_task(mission.watch())
    await mission.listen(reader)
    watching.cancel()
    for viewer in list(mission.viewers):
        viewer.show(last=True)
    await asyncio.sleep(0.1)


def main() -> None:
    # Ctrl-C reaches the whole group, and the page should still see how the mission ends.
    for number in (signal.SIGINT, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    asyncio.new_event_loop().run_until_complete(_run(json.load(sys.stdin)))
    os._exit(0)  # without waiting for any viewer


if __name__ == "__main__":
    main()
