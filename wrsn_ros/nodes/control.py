"""`wrsn ctl` and the console under ROS.

They talk to the executor's process directly. On the station of one robot they talk to the
recorder's, which passes each request and its reply on over ROS.
"""

import json
import secrets
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count

from std_msgs.msg import String

from wrsn_ros.bringup.control import open_control
from wrsn_ros.console.channel import Message, Reply
from wrsn_ros.console.commands import Commands
from wrsn_ros.console.feed import Feed
from wrsn_ros.console.requests import ALWAYS_SAFE
from wrsn_ros.mission.executor import Executor
from wrsn_ros.nodes.node import RELIABLE, StackNode

_REQUESTS, _REPLIES = "mission/_request", "mission/_reply"
_SILENT_S = 1.5
_FORGET_S = 30.0


def _tell(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _listen(node: StackNode, topic: str, hear: Callable[[Message], None]) -> None:
    def parse(message: String) -> None:
        with suppress(ValueError, RecursionError):
            if isinstance(content := json.loads(message.data), dict):
                hear(content)

    node.create_subscription(String, topic, parse, RELIABLE)


class ExecutorControl:
    def __init__(self, node: StackNode, executor: Executor, feed: Feed) -> None:
        self._control = open_control(node.job, _tell)
        self._commands = Commands(executor, feed, stays=node.job.stay)
        self._control.handle = self._commands.handle
        if node.job.half == "robot":
            self._publish = node.publisher(String, _REPLIES)
            _listen(node, _REQUESTS, self._hear)

    def _hear(self, request: Message) -> None:
        def reply(message: Message) -> None:
            self._publish(String(data=json.dumps({**message, "id": request.get("id")})))

        self._commands.handle(request, reply)

    def step(self) -> None:
        self._commands.settle()
        self._control.poll()

    def close(self) -> None:
        self._commands.settle(leaving=True)
        self._control.close()


class StationControl:
    """Does nothing unless the executor is on another machine."""

    def __init__(self, node: StackNode) -> None:
        self._node = node
        self._control = open_control(node.job, _tell) if node.job.executor_is_remote else None
        self._name, self._numbers = secrets.token_hex(4), count()
        self._waiting: dict[str, tuple[float, Message, Reply]] = {}
        self._watcher: Reply | None = None
        if self._control is not None:
            self._control.handle = self._pass_on
            self._publish = node.publisher(String, _REQUESTS)
            _listen(node, _REPLIES, self._hear)

    def _pass_on(self, request: Message, reply: Reply) -> None:
        silent = self._node.executor_silent_s > _SILENT_S
        # A stop is sent whatever the link seems to be: it may yet get through.
        if not silent or request.get("command") in ALWAYS_SAFE:
            request_id = f"{self._name} {next(self._numbers)}"
            self._waiting[request_id] = (time.monotonic(), request, reply)
            self._publish(String(data=json.dumps({**request, "id": request_id})))
        else:
            reply({"failed": "no word from the robot"})

    def _hear(self, message: Message) -> None:
        request_id = str(message.get("id"))
        if not request_id.startswith(self._name):
            return
        if waiting := self._waiting.pop(request_id, None):
            waiting[2](message)
            self._watcher = waiting[2] if "robots" in message else self._watcher
        elif "robots" in message and self._watcher is not None:  # how the mission ended
            self._watcher(message)

    def step(self) -> None:
        if self._control is None:
            return
        self._control.poll()
        silent, now_s = self._node.executor_silent_s > _SILENT_S, time.monotonic()
        for request_id, (sent_s, request, reply) in list(self._waiting.items()):
            instant = request.get("command") in ("watch", "status")
            if now_s - sent_s > (_SILENT_S if silent or instant else _FORGET_S):
                del self._waiting[request_id]
                reply({"failed": "no word from the robot"})

    def close(self) -> None:
        if self._control is not None:
            self._control.close()
