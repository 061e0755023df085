"""A run folder as the page replays it."""

import json
import math
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from wrsn_ros.console import web
from wrsn_ros.console.channel import Message
from wrsn_ros.console.scene import account_view, plan_views, rounded, rounded_joules, scene_of
from wrsn_ros.console.site import Site
from wrsn_ros.inputs.plans import load_plan
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.observations import Outcome
from wrsn_ros.records import layout
from wrsn_ros.records.files import read_rows
from wrsn_ros.records.reader import Run, load_run

# A year on demand has millions of rows, which no phone could hold.
_MOST_POSES = 100_000
_MOST_ENERGY_ROWS = 200_000
_MOST_EVENTS = 20_000
_MOST_PLANS = 200


def serve_replay(folder: Path, address: str, notify: Callable[[str], None]) -> None:
    recording = recording_of(load_run(folder))
    site, rate = Site(address), web.Rate(1, 10)

    async def scene(_asked: Message) -> Message:
        rate.take("pages")
        return recording

    def start() -> None:
        gate = web.Gate(site.host, site.token, site.listener)
        scripts = ("monitor", "replay")
        web.serve(site.listener, gate, "monitor", scripts, {"scene": scene}, most_bytes=1_000)
        site.announce(notify, "read this run")

    web.serve_until_interrupted(start)


def recording_of(run: Run) -> Message:
    rows = run.scenario.sensors.row_of
    return scene_of(run.scenario) | {
        "title": run.folder.resolve().name,
        "simulated": all(name == "sim" for names in run.drivers.values() for name in names)
        or "simulator" in run.drivers,
        "on_demand": bool(run.info.get("policy")),
        "end_s": rounded(run.last_time_s) or 0.0,
        "outcome": "" if run.outcome is Outcome.RUNNING else run.outcome.value,
        "message": str(run.summary.get("message", "")),
        "drivers": run.drivers,
        "robots": _robots(run),
        "events": [[rounded(e.time_s), e.kind, e.detail] for e in run.events[-_MOST_EVENTS:]],
        "energy": _energy(run),
        "accounts": {rows[a.id]: account_view(a) for a in run.accounts if a.id in rows},
    }


def _thinned(rows: Any, most: int) -> list[Any]:
    """An even sample that keeps the last row."""
    return list(rows[::-1][:: 1 + len(rows) // most][::-1])


def _robots(run: Run) -> list[Message]:
    home, count = run.scenario.robot.home, len(run.paths_xy)
    rows = [(p.time_s, *p.pose, p.battery_j, p.robot) for p in run.path()]
    poses = np.array(rows, dtype=float).reshape(-1, 6)
    poses = poses[np.isfinite(poses[:, :4]).all(axis=1)]
    plans = [] if run.plan is None else [(0.0, plan_views(run.plan, home, count))]
    for path in _thinned(run.replan_paths, _MOST_PLANS):
        plan, time_s = load_plan(path), json.loads(path.read_bytes()).get("time_s")
        if not isinstance(time_s, int | float):
            raise InputError(f"{path}: time_s must be a number")
        before = poses[poses[:, 0] <= time_s]
        start = (before[-1, 1], before[-1, 2]) if len(before) else None
        plans.append((time_s, plan_views(plan, home, count, start)))
    return [
        {
            "poses": [
                [*map(rounded, row)]
                for row in _thinned(poses[poses[:, 5] == number, :5], _MOST_POSES // count)
            ],
            "dwells": [
                [*map(rounded, (d.start_s, d.end_s, d.heading_rad or 0.0))]
                for d in run.dwells
                if d.robot == number
            ],
            "plans": [[rounded(time_s), views[number]] for time_s, views in plans],
        }
        for number in range(count)
    ]


def _energy(run: Run) -> dict[int, list[Any]]:
    """For each sensor: times, joules, and whether those were measured.

    On demand the joules are what it said it held, and otherwise what it had received.
    """
    row_of = run.scenario.sensors.row_of
    points: Iterable[tuple[float, str, float | None, str]] = run.stored(row_of)
    if not run.info.get("policy"):
        # The reader checks each row, but leaves out its source.
        rows = filter(any, islice(read_rows(run.folder / layout.ENERGY.name), 1, None))
        points = ((*point[:3], cells[4]) for point, cells in zip(run.energy(), rows, strict=False))
    curves: dict[int, list[Any]] = {}
    for time_s, name, joules, source in points:
        if name in row_of and joules is not None and math.isfinite(time_s):
            line = [rounded(time_s), rounded_joules(joules), source == "measured"]
            curves.setdefault(row_of[name], []).append(line)
    most = max(4, _MOST_ENERGY_ROWS // max(len(curves), 1))
    return {row: _thinned(sorted(curve), most) for row, curve in curves.items()}
