"""What the console shows of a live mission. It sits in the run log's way, to hear the events."""

import math
import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from wrsn_ros.console.board import Board
from wrsn_ros.console.channel import Message
from wrsn_ros.console.scene import account_view, plan_views, rounded
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.levels import LevelLedger
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import keep_out_m
from wrsn_ros.mission.status import Status
from wrsn_ros.model.geometry import Floats, Point, Pose
from wrsn_ros.model.observations import Event
from wrsn_ros.model.plan import Plan

_MOST_EVENTS = 500
_TRAIL_STEP_M, _TRAIL_PIECE, _TRAIL_PIECES = 0.05, 40, 500
# A look costs the executor's time, so each brings only so many sensors up to date.
_SENSORS_PER_LOOK, _REFRESHED_PER_LOOK = 500, 20
_STEP_SHARE = 0.004
_LOOK_PERIOD_S = 0.02


def robots_of(executor: Executor) -> list[Executor]:
    """A fleet's executor has one more for each robot."""
    return getattr(executor, "robots", [executor])


def rf_of(executor: Executor) -> str:
    """on, off, or unknown when the charger cannot say."""
    pilot = executor.pilot
    if pilot.charger.on:
        return "on"
    return "off" if pilot.dark and pilot.charger.ready else "unknown"


def devices_of(executor: Executor) -> Message:
    states = executor.pilot.states.items()
    return {name: {"ready": bool(state.ready), "note": state.note} for name, state in states}


def _status_view(status: Status) -> Message:
    return {k: rounded(v) if isinstance(v, float) else v for k, v in asdict(status).items()}


def _robot_view(robot: Executor, status: Status, robot_count: int) -> Message:
    """Robots may stand side by side, so each ring allows for all their transmitters."""
    pilot = robot.pilot
    known, eirp_w = pilot.base.pose is not None, pilot.charger.eirp_w
    return _status_view(status) | {
        "pose": [*map(rounded, pilot.pose)] if known else None,
        "beam_rad": rounded(pilot.beam.yaw_rad) if known else None,
        "rf": rf_of(robot),
        "keep_out_m": rounded(keep_out_m(robot_count * eirp_w)) if eirp_w else None,
        "devices": devices_of(robot),
    }


class Feed:
    def __init__(self, run_log: RunLog) -> None:
        self._run_log = run_log
        self._board = Board()
        self._finished = self._further = False
        self._looked_s = self._heard_s = -math.inf
        self._begin()

    def _begin(self) -> None:
        self._event_count = self._refreshed = 0
        self._pieces: dict[int, tuple[int, list[Point]]] = {}  # the last of each robot's trail
        self._plan: Plan | None = None
        self._plan_start: Point | None = None
        self._shown: dict[int, list[Any]] = {}
        self._shown_j: Floats | None = None
        self._shown_served: Any = None

    def __getattr__(self, entry: str) -> Any:
        return getattr(self._run_log, entry)

    def _follow_new_mission(self) -> None:
        if self._finished:
            self._finished, self._further = False, True
            self._board.clear()
            self._begin()

    def event(self, event: Event) -> None:
        self._run_log.event(event)
        self._follow_new_mission()
        row = [self._event_count, rounded(event.time_s), event.kind, event.detail]
        self._board.put(f"event {self._event_count % _MOST_EVENTS}", row)
        self._event_count += 1

    def pose(self, time_s: float, pose: Pose, battery_j: float | None, robot: int = 0) -> None:
        self._run_log.pose(time_s, pose, battery_j, robot)
        self._follow_new_mission()
        number, piece = self._pieces.get(robot, (0, []))
        if piece and math.dist(piece[-1], pose[:2]) < _TRAIL_STEP_M:
            return
        if len(piece) == _TRAIL_PIECE:
            number, piece = number + 1, piece[-1:]
        piece.append((round(float(pose.x), 3), round(float(pose.y), 3)))
        self._pieces[robot] = (number, piece)
        self._board.put(f"trail {robot} {number % _TRAIL_PIECES}", piece)

    def plan(self, time_s: float, plan: Plan) -> None:
        self._run_log.plan(time_s, plan)
        self._follow_new_mission()
        self._plan_start = self._pieces[0][1][-1] if 0 in self._pieces else None

    def finish(self, *arguments: Any, **named: Any) -> None:
        self._run_log.finish(*arguments, **named)
        self._finished = True

    def readings(self, readings: Any) -> None:
        self._run_log.readings(readings)
        self._heard_s = time.monotonic()

    def changes(self, executor: Executor, request: Message, *, stays: bool) -> Message:
        if executor.phase is Phase.WAITING:
            self._follow_new_mission()
        self._show_plan(executor)
        ended = executor.phase is Phase.ENDED
        if executor.book and (ended or time.monotonic() - self._looked_s > _LOOK_PERIOD_S):
            self._looked_s = time.monotonic()
            self._show_sensors(executor.book, everything=ended)
        changes = self._board.since(request.get("epoch"), request.get("version"))
        status, robots = executor.status(), robots_of(executor)
        return changes | {
            "mission": self._mission(executor, status, stays),
            "robots": [
                _robot_view(robot, status if robot is executor else robot.status(), len(robots))
                for robot in robots
            ],
            "clock_s": time.monotonic(),
        }

    def _mission(self, executor: Executor, status: Status, stays: bool) -> Message:
        running, waiting = executor.phase is Phase.RUNNING, executor.phase is Phase.WAITING
        scripts = [robot.script for robot in robots_of(executor)]
        possible = {
            "start": status.state == "ready"
            or (stays and status.state == "ended" and status.outcome != "emergency-stop"),
            "pause": running and not executor.paused_by_operator,
            "resume": running and executor.paused_by_operator,
            "skip": running and any(script and script.skippable for script in scripts),
            "abort": running or waiting,
            "note": executor.phase is not Phase.ENDED,
        }
        return _status_view(status) | {
            "rf": rf_of(executor),
            "devices": {"telemetry": self._telemetry(executor)},
            "further": self._further,
            "commands": [name for name, allowed in possible.items() if allowed],
        }

    def _telemetry(self, executor: Executor) -> Message:
        """Sensors are silent in the dark, so silence is told but is no failure."""
        quiet_s = time.monotonic() - self._heard_s
        note = "no reading yet" if math.isinf(quiet_s) else f"last reading {quiet_s:.0f} s ago"
        if not executor.pilot.devices.harvest:
            note = "none in this rig, so all energy is estimated"
        return {"ready": None, "note": note}

    def _show_plan(self, executor: Executor) -> None:
        source = executor.script or executor.briefing
        if source is None or source.plan is self._plan or source.plan == self._plan:
            return
        self._plan = source.plan
        carried = executor.briefing and executor.briefing.carried
        start = self._plan_start or (carried.pose[:2] if carried and carried.pose else None)
        home, count = executor.scenario.robot.home, len(robots_of(executor))
        for number, view in enumerate(plan_views(self._plan, home, count, start)):
            self._board.put(f"plan {number}", view)

    def _show_sensors(self, book: Bookkeeper, *, everything: bool) -> None:
        ledger, demand_j = book.ledger, book.scenario.sensors.demand_j
        received_j, served, count = ledger.received_j(), ledger.served(), len(demand_j)
        if isinstance(ledger, LevelLedger):  # Of a sensor that drains, what it holds counts.
            received_j = ledger.stored_j
        if self._shown_j is None:
            self._shown_j, self._shown_served = np.zeros(count), np.zeros(count, bool)
        change = np.abs(received_j - self._shown_j) / np.maximum(demand_j, 1e-300)
        change[served != self._shown_served] = np.inf
        rows = np.flatnonzero(change > _STEP_SHARE)
        rows = rows[np.argsort(-change[rows])[:_SENSORS_PER_LOOK]]
        # A source or a note can change while the joules do not, so every row gets its turn.
        turn = count if everything and self._refreshed >= 0 else min(_REFRESHED_PER_LOOK, count)
        rows = np.union1d(rows, (self._refreshed + np.arange(turn)) % count)
        self._refreshed = -1 if everything else (self._refreshed + turn) % count
        self._shown_j[rows], self._shown_served[rows] = received_j[rows], served[rows]
        accounts = ledger.accounts(rows.tolist(), book.why_short)
        for row, account in zip(rows.tolist(), accounts, strict=True):
            line = account_view(replace(account, received_j=received_j[row]))
            if line != self._shown.get(row, [0.0, False, False, ""]):
                self._shown[row] = line
                self._board.put(f"sensor {row}", line)
