"""Serves the scenario editor: checks each draft, plans it, and saves it."""

import asyncio
import hashlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from wrsn_ros.console import web
from wrsn_ros.console.channel import Message
from wrsn_ros.console.draft import EDITED, Draft, read_draft
from wrsn_ros.console.rewriting import Original
from wrsn_ros.console.scenario_file import ChangedOnDisk, ScenarioFile
from wrsn_ros.console.scene import plan_view, scene_of
from wrsn_ros.console.site import Site
from wrsn_ros.inputs.builtin import config_dir
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.score import score
from wrsn_ros.model.wording import count_of, duration

_PLANNING_S = 2.0
_MOST_ORIGINALS = 20
_MOST_WAITING = 4


class Editor:
    def __init__(self, file: ScenarioFile, notify: Callable[[str], None]) -> None:
        self._file, self._notify = file, notify
        self._originals: dict[str, Original] = {}

    def scene(self, _asked: Message) -> Message:
        stamp, original = self._file.stamp(), self._file.open()
        name = hashlib.sha256(repr((original.document.text, original.sensors)).encode()).hexdigest()
        self._originals = dict([*self._originals.items()][-_MOST_ORIGINALS:]) | {name: original}
        scenario, source = original.scenario, original.stated("sensors")
        return scene_of(scenario) | {
            "title": self._file.path.name,
            "original": name,
            "stamp": stamp,
            "source": source if isinstance(source, str) else "random" * isinstance(source, dict),
            "chargers": _presets(),
            "draft": {
                "sensors": [
                    {"row": row, **{key: sensor[key] for key in EDITED}}
                    for row, sensor in enumerate(original.sensors)
                ],
                "home": dict(zip("xy", scenario.robot.home, strict=True)),
                "settings": original.settings,
            },
        }

    def _checked(self, asked: Message) -> tuple[Draft, str, Scenario | None]:
        """The scenario is None if the draft has faults."""
        original = self._originals.get(str(asked.get("original")))
        if original is None:
            raise InputError("this page is too old; load it again")
        draft = read_draft(asked, len(original.sensors))
        if draft.settings["charger"] not in ("", original.settings["charger"], *_presets()):
            draft.fault("settings", "charger", f"must be one of {', '.join(_presets())}")
        if not draft.sensors:
            draft.fault("file", "", "There are no sensors yet.")
        if draft.faults:
            return draft, "", None
        try:
            text, document = self._file.with_draft(original, draft)
            return draft, text, self._file.read_back(original, draft, document)
        except InputError as error:
            _, of_home, cause = str(error).partition("robot.home: ")
            draft.fault("home" if of_home else "file", "place", cause or str(error))
            return draft, "", None

    def check(self, asked: Message) -> Message:
        return {"faults": self._checked(asked)[0].faults}

    def plan(self, asked: Message) -> Message:
        draft, _, scenario = self._checked(asked)
        if scenario is None:
            return {"faults": draft.faults}
        try:
            return {"faults": [], **_planned(scenario)}
        except InputError as error:
            return {"faults": [], "robots": [], "unserved": [], "summary": f"No plan: {error}"}

    def save(self, asked: Message) -> Message:
        draft, text, scenario = self._checked(asked)
        if scenario is None:
            return {"faults": draft.faults}
        try:
            backup = self._file.save(text, asked.get("stamp"))
        except ChangedOnDisk:
            return {"faults": [], "changed_on_disk": True, "stamp": self._file.stamp()}
        told = f"Saved {self._file.path}." + (
            f" The old version is {backup.name}." if backup else ""
        )
        self._notify(told)
        return {"faults": [], "saved": told, "stamp": self._file.stamp()}


def _presets() -> list[str]:
    return sorted(path.stem for path in (config_dir() / "chargers").glob("*.yaml"))


def _planned(scenario: Scenario) -> Message:
    """The page draws each trip in the colour of its robot."""
    from wrsn_ros.planning.fleet.planner import plan_fleet
    from wrsn_ros.planning.planner import plan

    if scenario.robot.is_fleet:
        fleet = plan_fleet(scenario, time_limit_s=_PLANNING_S)
        trips = [
            (number, trip) for number, robot in enumerate(fleet.robots) for trip in robot.trips
        ]
        unserved, seconds = fleet.unserved, fleet.mission_time_s
        words = [count_of(len(fleet.robots), "robot"), count_of(len(trips), "trip")]
    else:
        tour = plan(scenario, time_limit_s=_PLANNING_S)
        trips, words = [(0, tour)], []
        unserved, seconds = tour.unserved, score(scenario, tour).mission_time_s
    words.append(count_of(sum(len(trip.stops) for _, trip in trips), "stop"))
    words += [f"{sum(trip.length_m for _, trip in trips):.1f} m", f"about {duration(seconds)}"]
    return {
        "robots": [
            {"number": n, "plan": plan_view(trip, scenario.robot.home)} for n, trip in trips
        ],
        "unserved": unserved,
        "summary": "Plan: " + ", ".join(words),
    }


def _in_turn(worker: ThreadPoolExecutor, work: Callable[[Message], Message]) -> web.Action:
    """Keeps the server free to answer while the work is done."""
    rate, waiting = web.Rate(10, 30), 0

    async def action(asked: Message) -> Message:
        nonlocal waiting
        rate.take("requests")
        if waiting >= _MOST_WAITING:
            raise web.Refusal(429, "the editor is busy; try again in a moment")
        waiting += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(worker, work, asked)
        except InputError as error:
            raise web.Refusal(400, str(error)) from None
        except OSError as error:
            raise web.Refusal(500, f"{error.filename or 'the disk'}: {error.strerror}") from None
        finally:
            waiting -= 1

    return action


def serve_editor(
    source: str, out: Path | None, address: str, notify: Callable[[str], None]
) -> None:
    file = ScenarioFile(source, out, notify)
    editor, site = Editor(file, notify), Site(address)
    files, planner = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
    actions = {
        work.__name__: _in_turn(planner if work == editor.plan else files, work)
        for work in (editor.scene, editor.check, editor.plan, editor.save)
    }

    def start() -> None:
        gate = web.Gate(site.host, site.token, site.listener)
        web.serve(site.listener, gate, "editor", ("editor",), actions)
        site.announce(notify, f"read and change {file.path}")
        notify(f"Saving goes to {file.path}. Ctrl-C leaves.")

    web.serve_until_interrupted(start)
