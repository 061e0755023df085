"""Plans for a mission: the first one, and later ones for what is left."""

import multiprocessing
import os
import signal
import threading
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Margin, Objective, Scenario


@dataclass(frozen=True)
class Request:
    scenario: Scenario
    method: str = "optimal"
    objective: Objective = "mission-time"
    start: Point | None = None
    initial: Plan | None = None
    search: dict[str, Any] = field(default_factory=dict)

    def solve(self) -> Plan:
        """For a fleet at home, all its trips in one plan."""
        from wrsn_ros.planning.fleet.planner import plan_fleet
        from wrsn_ros.planning.planner import plan

        if self.scenario.robot.is_fleet and self.start is None:
            fleet = plan_fleet(self.scenario, self.method, objective=self.objective, **self.search)
            return fleet.joined(self.scenario.robot.home)
        return plan(
            self.scenario,
            self.method,
            objective=self.objective,
            start=self.start,
            initial=self.initial,
            **self.search,
        )


def with_rig_margin(scenario: Scenario, rig: Rig) -> Scenario:
    """Power ends abruptly at a range, threshold or beam's edge: allow for how the base stops."""
    charger, margin = scenario.charger, scenario.margin
    ranged = charger.range_m is not None or bool(np.isfinite(scenario.sensors.range_m).any())
    if not (ranged or charger.min_power_w or charger.directional):
        return scenario
    # A coarser base is sent on until it is nearer (parking.py): more would leave no place to stop.
    return scenario.changed(
        margin=Margin(
            position_m=max(margin.position_m, min(2 * rig.base.tolerance_m, 0.15)),
            heading_deg=max(margin.heading_deg, min(2 * rig.base.tolerance_deg, 8.0)),
        )
    )


def what_is_left(scenario: Scenario, ledger: Ledger, owed_j: Floats) -> Scenario:
    """The scenario as the ledger now sees it. The executor watches the battery itself."""
    # Demands are scaled rather than gains, so that ranges and thresholds stay as modelled.
    trust = np.maximum(ledger.trust(), 1 / scenario.mission.max_effort)
    exposure_j = np.minimum(owed_j / trust, ledger.effort_left_j())
    return scenario.changed(
        sensors=scenario.sensors.changed(demand_j=exposure_j),
        robot=scenario.robot.model_copy(update={"battery_j": None}),
    )


class Replanner:
    """Plans on the spot. Fit only for a simulation, whose clock waits."""

    def __init__(self) -> None:
        self._answer: Plan | str | None = None

    @property
    def busy(self) -> bool:
        return False

    def submit(self, request: Request) -> None:
        self._answer = _answer(request)

    def collect(self) -> Plan | str | None:
        """The plan, or why there is none; None while there is no answer."""
        answer, self._answer = self._answer, None
        return answer

    def close(self) -> None:
        self._answer = None


class BackgroundReplanner(Replanner):
    """Plans in a process of its own, so that leases are renewed meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self._worker: Any = None
        self._pipe: Connection | None = None
        self._asked = False

    @property
    def busy(self) -> bool:
        return self._asked and self._pipe is not None and not self._pipe.poll()

    def submit(self, request: Request) -> None:
        if self._pipe is None:
            context = multiprocessing.get_context("spawn")
            self._pipe, theirs = context.Pipe()
            self._worker = context.Process(target=_serve, args=(theirs,), daemon=True)
            self._worker.start()
            theirs.close()
        self._asked = True
        # A large request would block until the worker has started up and reads it.
        threading.Thread(target=_send, args=(self._pipe, request), daemon=True).start()

    def collect(self) -> Plan | str | None:
        if not self._asked or self._pipe is None or self.busy:
            return None
        self._asked = False
        try:
            return self._pipe.recv()
        except (EOFError, OSError):
            self.close()
            return "the planning process ended"

    def close(self) -> None:
        if self._worker is not None:
            self._worker.kill()
            self._worker.join()
        self._worker, self._pipe, self._asked = None, None, False


def _answer(request: Request) -> Plan | str:
    try:
        return request.solve()
    except Exception as error:  # The old plan still stands, so no failure here ends a mission.
        return str(error) or type(error).__name__


def _send(pipe: Connection, request: Request) -> None:
    try:
        pipe.send(request)
    except OSError:
        return  # `collect` reports the ended worker


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.nice(5)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    try:
        while True:
            pipe.send(_answer(pipe.recv()))
    except (EOFError, OSError):
        return


def _die_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([parent.sentinel])
    os._exit(0)
