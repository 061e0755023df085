"""`wrsn ctl`'s end of the control channel. It imports little, so that it starts quickly."""

import csv
import fcntl
import glob
import io
import json
import os
import re
import socket
import time
from contextlib import closing, suppress
from pathlib import Path

from wrsn_ros.console.address import socket_path
from wrsn_ros.console.channel import Message, encode
from wrsn_ros.console.requests import ALWAYS_SAFE
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.records import layout

_STARTING_S = 20.0
_ANSWER_S = 5.0
_START_ANSWER_S = 15.0
_RECORDED_S = 5.0
_EVENTS = {"pause": "paused", "resume": "resumed", "note": layout.NOTE}


def ask(folder: Path, command: str, text: str = "") -> Message:
    """The mission's status once the command has taken effect, and is on record."""
    summary = _summary(folder)
    found = _connect(folder)
    if found is None:
        summary = _summary(folder)
        if summary["outcome"] == "running":
            raise InputError(
                f"{folder}: no mission is running there: it was killed, or runs on another machine"
            )
        if command != "status":
            raise InputError(f"{folder}: the mission has ended ({summary['outcome']})")
        return _final_status(summary)
    connection, first = found
    with closing(connection), connection.makefile("rb") as replies:

        def exchange(patience_s: float = _ANSWER_S, **request: object) -> Message:
            connection.settimeout(patience_s)
            try:
                connection.sendall(encode(request))
                reply = json.loads(replies.readline())
            except TimeoutError:
                raise HardwareFault(
                    f"{folder}: the mission does not answer. If it is frozen, RF ends with its "
                    "lease; to be sure, cut the robot's power"
                ) from None
            except (OSError, ValueError):
                raise InputError(f"{folder}: the mission ended before it answered") from None
            if "refused" in reply:
                raise InputError(f"{command}: {reply['refused']}")
            if "failed" in reply:
                raise HardwareFault(f"{command}: {reply['failed']}")
            return dict(reply)

        seen_s = None
        if first != folder or command not in ALWAYS_SAFE:
            reply = exchange(command="status")
            if first != folder and not reply["stays"]:
                raise InputError(f"{folder}: no mission is running there")
            if command == "status":
                return dict(reply["status"])
            seen_s = reply["clock_s"]
        sizes = {path: path.stat().st_size for path in _event_tables(first)}
        patience_s = _START_ANSWER_S if command == "start" else _ANSWER_S
        reply = exchange(patience_s, command=command, text=text, seen_s=seen_s)
    if command in _EVENTS:
        _await_event(first, sizes, command)
    return dict(reply["status"])


def _summary(folder: Path) -> Message:
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a folder' if folder.exists() else 'no such folder'}")
    try:
        summary = json.loads((folder / layout.SUMMARY).read_bytes())
    except FileNotFoundError:
        raise InputError(f"{folder}: not a run folder, as it has no {layout.SUMMARY}") from None
    except ValueError as error:
        raise InputError(f"{folder / layout.SUMMARY}: not valid JSON: {error}") from None
    if not isinstance(summary, dict) or not isinstance(summary.get("outcome"), str):
        raise InputError(f"{folder / layout.SUMMARY}: its format is not {layout.FORMAT}")
    return summary


def _final_status(summary: Message) -> Message:
    return {
        "state": "ended",
        "detail": summary.get("message", ""),
        "served": summary.get("served_count", 0),
        "sensors": summary.get("sensor_count", 0),
        "time_s": summary.get("mission_time_s", 0.0),
        "outcome": summary["outcome"],
    }


def _connect(folder: Path) -> tuple[socket.socket, Path] | None:
    """With the folder that the mission was started on: under --stay, DIR serves DIR-2 too."""
    give_up_s = time.monotonic() + _STARTING_S
    stem = Path(re.sub(r"-\d+$", "", os.path.realpath(folder)))
    while True:
        for first in (folder, stem):
            if first is stem and Path(os.path.realpath(folder)) not in _later_folders(stem):
                continue
            connection = socket.socket(socket.AF_UNIX)
            connection.settimeout(_ANSWER_S)
            try:
                connection.connect(str(socket_path(first)))
            except (FileNotFoundError, ConnectionRefusedError):
                connection.close()
            else:
                return connection, first
        if not _is_recording(folder):
            return None
        if (folder / layout.SUMMARY).stat().st_uid != os.geteuid():
            raise InputError(f"{folder}: only the user who started this mission may command it")
        if time.monotonic() > give_up_s:
            raise HardwareFault(f"{folder}: a mission is recording there, but takes no commands")
        time.sleep(0.05)


def _is_recording(folder: Path) -> bool:
    """The recorder may hold the folder some seconds before the executor listens."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(handle)
    return False


def _later_folders(first: Path) -> list[Path]:
    """DIR-2, DIR-3, ..., as far as they were begun since DIR's mission began to listen."""
    found = []
    for name in glob.glob(glob.escape(os.path.realpath(first)) + "-[0-9]*"):
        with suppress(OSError):
            if (Path(name) / layout.RIG).stat().st_mtime >= socket_path(first).stat().st_mtime:
                found.append(Path(name))
    return found


def _event_tables(first: Path) -> list[Path]:
    tables = [folder / layout.EVENTS.name for folder in (first, *_later_folders(first))]
    return [path for path in tables if path.exists()]


def _await_event(first: Path, sizes: dict[Path, int], command: str) -> None:
    give_up_s = time.monotonic() + _RECORDED_S
    while time.monotonic() < give_up_s:
        for path in {*sizes, *_event_tables(first)}:
            with path.open("rb") as file:
                file.seek(sizes.get(path, 0))
                rows = io.StringIO(file.read().decode("utf-8", "replace"), newline="")
            if any(row[2:3] == [_EVENTS[command]] for row in csv.reader(rows)):
                return
        time.sleep(0.01)
    raise HardwareFault(f"{command}: the robot has taken it, but {first} does not show it yet")
