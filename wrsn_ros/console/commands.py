"""Carries out requests on the executor, and replies once each has taken effect."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import NamedTuple

from wrsn_ros.console.channel import Message, Reply
from wrsn_ros.console.feed import Feed, devices_of, rf_of
from wrsn_ros.console.requests import ALWAYS_SAFE, COMMANDS, LONGEST_NOTE
from wrsn_ros.mission.executor import Executor, Phase, Refused
from wrsn_ros.model.observations import Event

# A command that can move the robot lapses this long after the status that its sender had seen.
_LAPSE_S = 3.0
_CONFIRM_S = 3.0
_START_S = 10.0
_log = logging.getLogger(__name__)


class _Awaited(NamedTuple):
    """`lacking` says why a command has not taken effect yet, or nothing once it has."""

    lacking: Callable[[], str]
    give_up_s: float
    reply: Reply


class Commands:
    def __init__(self, executor: Executor, feed: Feed, *, stays: bool = False) -> None:
        self._executor, self._feed, self._stays = executor, feed, stays
        self._awaited: list[_Awaited] = []
        self._watcher: tuple[Message, Reply] | None = None

    def handle(self, request: Message, reply: Reply) -> None:
        command = request.get("command")
        try:
            if command == "watch":
                self._show(request, reply)
            elif command == "status":
                reply(self._status())
            else:
                self._carry_out(command, request, reply)
        except Refused as refusal:
            reply({"refused": str(refusal)})
        except Exception as error:  # Nothing that an onlooker asks may end the mission.
            _log.exception("a request failed")
            reply({"failed": f"internal error: {error!r}"})

    def settle(self, *, leaving: bool = False) -> None:
        """Call after each step of the executor."""
        if self._watcher and self._executor.phase is Phase.ENDED:
            # Unasked, as this process may be gone by the console's next look.
            cursor, reply = self._watcher
            while (cursor := self._show(cursor, reply))["more"]:
                pass
        for awaited in list(self._awaited):
            lacking = awaited.lacking()
            if not lacking or leaving or time.monotonic() > awaited.give_up_s:
                self._awaited.remove(awaited)
                awaited.reply({"failed": lacking} if lacking else self._status())

    def _show(self, cursor: Message, reply: Reply) -> Message:
        changes = self._feed.changes(self._executor, cursor, stays=self._stays)
        self._watcher = None if self._executor.phase is Phase.ENDED else (changes, reply)
        reply(changes)
        return changes

    def _status(self) -> Message:
        executor = self._executor
        status = asdict(executor.status()) | {"rf": rf_of(executor)}
        status["pose"] = executor.pilot.base.pose and [*map(float, executor.pilot.pose)]
        status["devices"] = devices_of(executor)
        return {"status": status, "clock_s": time.monotonic(), "stays": self._stays}

    def _carry_out(self, command: object, request: Message, reply: Reply) -> None:
        executor, seen_s = self._executor, request.get("seen_s")
        if command not in COMMANDS:
            raise Refused(f"no such command; there are {', '.join(COMMANDS)} and status")
        fresh = isinstance(seen_s, int | float) and 0 <= time.monotonic() - seen_s < _LAPSE_S
        if command not in ALWAYS_SAFE and not fresh:
            raise Refused(f"the {command} took too long to reach the robot; look, and try again")
        lacking, patience_s = self._until_dark(), _CONFIRM_S
        if command == "start":
            if executor.phase is Phase.ENDED and not self._stays:
                raise Refused("the mission has ended")
            executor.start()
            lacking, patience_s = self._not_started, _START_S
        elif command == "pause":
            if executor.paused_by_operator:
                raise Refused("the mission is already paused")
            executor.pause()
        elif command == "resume":
            executor.resume()
            lacking = str
        elif command == "skip":
            executor.skip()
            lacking = self._until_stepped()
        elif command == "abort":
            executor.abort()
        elif command == "stop":
            executor.emergency_stop()
        else:
            self._note(request.get("text"))
            lacking = str
        self._awaited.append(_Awaited(lacking, time.monotonic() + patience_s, reply))
        self.settle()

    def _note(self, text: object) -> None:
        executor = self._executor
        if not isinstance(text, str) or not text.strip():
            raise Refused("the note is empty")
        if len(text) > LONGEST_NOTE:
            raise Refused(f"a note may have {LONGEST_NOTE:,} characters, not {len(text):,}")
        if executor.phase is Phase.ENDED:
            raise Refused("the mission has ended, and its record is closed")
        carried = executor.briefing and executor.briefing.carried
        time_s = executor.book.time_s if executor.book else carried.elapsed_s if carried else 0.0
        # ROS can carry neither a NUL nor the bytes of a terminal that is not UTF-8.
        text = text.encode("utf-8", "replace").decode().replace("\0", "\ufffd")
        self._feed.event(Event(time_s, "note", text))

    def _until_stepped(self) -> Callable[[], str]:
        executor, asked_s = self._executor, self._executor.pilot.now_s

        def lacking() -> str:
            stepped = executor.pilot.now_s > asked_s or executor.phase is Phase.ENDED
            return "" if stepped else "the command was taken, but the mission's clock stands still"

        return lacking

    def _until_dark(self) -> Callable[[], str]:
        not_stepped = self._until_stepped()
        unconfirmed = "the command was taken, but the charger has not confirmed that it is off"
        return lambda: not_stepped() or ("" if self._executor.pilot.dark else unconfirmed)

    def _not_started(self) -> str:
        executor = self._executor
        if executor.book is not None:
            return ""
        if executor.phase is Phase.WAITING:
            return f"not started yet, but it will start by itself: {executor.status().detail}"
        return f"the mission ended before it began: {executor.message}"
