"""Serves requests as a policy chooses, until the time is up."""

import math
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing
from dataclasses import replace
from threading import Thread
from typing import Any

import numpy as np

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.bookkeeper import Bookkeeper
from wrsn_ros.mission.executor import Operator
from wrsn_ros.mission.levels import GRACE_SHARE, LevelLedger
from wrsn_ros.mission.parking import face, place_antenna
from wrsn_ros.mission.pilot import TICK_S, Pilot, Result, Steps
from wrsn_ros.mission.replanning import with_rig_margin
from wrsn_ros.mission.tour import SkipStop
from wrsn_ros.mission.travel import Roads, go_home
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Point
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.on_demand import DAY_S
from wrsn_ros.model.plan import Plan
from wrsn_ros.scheduling.network import Network
from wrsn_ros.scheduling.policies import blamed, find_policy, name_of
from wrsn_ros.scheduling.state import Policy, State, announcement, giving_up, next_errand, pre_empts

_OVERHEAD_S = 4.0
_MARGIN_SHARE = 0.02
_FULL_SHARE = 0.998
_FRESH_FRACTION = 0.9
_FIRST_REPORTS_S = 2.0
_MOST_PATIENCE = 4.0  # times as long as a charge should take
_LEAST_RETRY_S = 30.0
_LOOKS_PER_LIFE = 40
_LONGEST_STRIDE_S = 3600.0
_RETHINK_S = 10.0
_THINKING_STRIDE_S = 1e-3


class OnDemand:
    """The Script of a mission with a policy. Its Bookkeeper keeps a LevelLedger."""

    def __init__(
        self,
        policy: str | Policy,
        end_s: float,
        rig: Rig,
        pilot: Pilot,
        book: Bookkeeper,
        roads: Roads,
        operator: Operator,
    ) -> None:
        assert isinstance(book.ledger, LevelLedger)
        self._name, self._end_s, self._rig = name_of(policy), end_s, rig
        self._policy = find_policy(policy)
        self._pilot, self._book, self._roads, self._operator = pilot, book, roads, operator
        self._scenario, self._levels = book.scenario, book.ledger
        self._ids = book.scenario.sensors.ids
        self._reserve_j = book.scenario.mission.battery_reserve * (
            book.scenario.robot.battery_j or 0.0
        )
        self._asking = np.zeros(len(self._ids), dtype=bool)
        self._alive = self._levels.died_s < 0
        # The sensors outlive the mission, so a policy must not leave them about to die.
        drain_w = self._levels.drain_w[self._levels.drain_w > 0]
        life_s = book.scenario.on_demand.capacity_j / np.median(drain_w) if len(drain_w) else 0.0
        self._horizon_s = end_s + float(life_s)
        self._retry_s = np.zeros(len(self._ids))
        self._requests = 0
        self._place: Point = book.scenario.robot.home
        self.plan = Plan(method=self._name, stops=())
        self.stop_number = 0
        self.skippable = False

    def steps(self) -> Steps[tuple[Outcome, str]]:
        try:
            yield from self._watching(self._serve(), lambda: self._book.time_s >= self._end_s)
        except InputError as error:
            return Outcome.FAULT, str(error)
        self.skippable = False
        # The run is judged as the time runs out: nobody is served on the way home.
        self._levels.close()
        yield from go_home(self._pilot, self._book, self._roads)
        lost = int((~self._levels.served()).sum())
        if lost:
            return Outcome.INCOMPLETE, f"{lost} of {len(self._ids)} sensors were lost"
        return Outcome.COMPLETED, ""

    def _serve(self) -> Steps[None]:
        book, policy = self._book, self._policy
        self._network = yield from self._think(
            lambda: Network.of(with_rig_margin(self._scenario, self._rig))
        )
        yield from self._idle(book.time_s + _FIRST_REPORTS_S, self._all_have_reported)
        state = self._state()
        if rows := (yield from self._think(announcement, policy, state)):
            self._operator.tell(giving_up([self._ids[row] for row in rows], len(self._ids)))
            for row in rows:
                book.event("given-up", self._ids[row])
        while True:
            requests = self._requests
            state = self._state()
            errand = yield from self._think(next_errand, policy, state)

            def news(requests: int = requests) -> bool:
                return self._requests > requests

            if errand is None:
                yield from self._idle(book.time_s + max(self._stride_s(), _RETHINK_S), news)
            elif isinstance(errand, str):
                self._place = book.scenario.robot.home
                way_home = go_home(self._pilot, book, self._roads)
                yield from self._watching(way_home, lambda: pre_empts(policy) and news())
                if not (pre_empts(policy) and news()):
                    yield from self._swap_battery()
            else:
                try:
                    yield from self._visit(errand, state, news)
                except SkipStop:
                    self._pilot.halt()
                    self._put_off(errand, "was skipped by the operator")
                self.skippable = False
            yield

    def _watching(self, steps: Steps[Result], stop: Callable[[], bool]) -> Steps[Result | None]:
        """Runs the steps while following the sensors. When `stop` says so, halts and gives None."""
        with closing(steps):
            skip: SkipStop | None = None
            while True:
                self._observe()
                if stop():
                    self._pilot.halt()
                    return None
                try:
                    steps.throw(skip) if skip else next(steps)
                except StopIteration as finished:
                    return finished.value  # type: ignore[no-any-return]
                pilot, skip = self._pilot, None
                if pilot.stride_s > TICK_S:
                    longest_s = min(self._end_s - self._book.time_s, self._stride_s())
                    pilot.stride_s = min(pilot.stride_s, max(longest_s, TICK_S))
                try:
                    yield
                except SkipStop as thrown:
                    skip = thrown

    def _observe(self) -> None:
        book, levels = self._book, self._levels
        levels.advance(book.time_s)
        asking, alive = levels.asking(), levels.died_s < 0
        for row in (asking & ~self._asking).nonzero()[0].tolist():
            how = "reported" if levels.said_low()[row] else "estimated"
            book.event("request", f"{self._ids[row]}: {levels.stored_j[row]:.4g} J, {how}")
            self._requests += 1
        for row in (alive != self._alive).nonzero()[0].tolist():
            book.event("sensor-revived" if alive[row] else "sensor-died", self._ids[row])
            book.run_log.accounts(book.time_s, levels.accounts([row], {}))
        self._asking, self._alive = asking, alive

    @property
    def _request_j(self) -> float:
        return self._scenario.on_demand.request_j

    @property
    def _swaps_itself(self) -> bool:
        real = self._rig.base.real and self._rig.real
        return not real and self._pilot.base.battery_fraction is None

    def _all_have_reported(self) -> bool:
        return bool(np.isfinite(self._levels.reported_j).all())

    def _state(self) -> State:
        """With drains and gains as learnt. A real sensor goes on draining while it is charged."""
        network, levels, book = self._network, self._levels, self._book
        charge_w = network.charge_w * levels.gain() - levels.drain_w
        fraction = 1.0 if self._swaps_itself else _FRESH_FRACTION
        # One that asks must drain, whatever the scenario says.
        least_w = self._asking * (levels.drain_w == 0) * network.capacity_j / DAY_S
        network = replace(
            network,
            drain_w=levels.drain_w + least_w,
            charge_w=np.where((charge_w > 0) & (self._retry_s <= book.time_s), charge_w, 0.0),
            battery_j=fraction * network.battery_j - self._reserve_j,
            overhead_s=_OVERHEAD_S,
            margin_j=min(_MARGIN_SHARE * network.capacity_j, network.request_j / 4),
        )
        position = self._place if self._pilot.is_at(self._place) else self._pilot.pose[:2]
        battery_j = math.inf if book.battery_j is None else book.battery_j - self._reserve_j
        return State(
            network,
            book.time_s,
            self._horizon_s,
            position,
            min(battery_j, network.battery_j),
            levels.stored_j.copy(),
            self._asking,
        )

    def _think(self, work: Callable[..., Result], *arguments: Any) -> Steps[Result]:
        """In a thread, since a policy may take seconds and the executor must not block."""
        answer: Future[Result] = Future()

        def think() -> None:
            try:
                answer.set_result(work(*arguments))
            except Exception as error:
                answer.set_exception(blamed(self._name, error))

        Thread(target=think, daemon=True).start()
        while not wait([answer], TICK_S if self._rig.lockstep else 0.01).done:
            self._pilot.activity, self._pilot.stride_s = "planning", _THINKING_STRIDE_S
            self._pilot.halt()
            yield
        return answer.result()

    def _idle(self, until_s: float, done: Callable[[], bool]) -> Steps[None]:
        pilot = self._pilot
        while not done() and (left_s := until_s - self._book.time_s) > 0:
            pilot.activity = "listening"
            if pilot.still and pilot.dark:
                pilot.stride_s = max(left_s, TICK_S)
            else:
                pilot.halt()
            yield

    def _stride_s(self) -> float:
        """How far a simulated clock may jump, and not pass over a request."""
        levels, rules = self._levels, self._scenario.on_demand
        quiet = self._alive & ~self._asking & (levels.drain_w > 0)
        gap_j = np.maximum(levels.stored_j - self._request_j, 0) + GRACE_SHARE * self._request_j / 8
        soon_s = (gap_j[quiet] / levels.drain_w[quiet]).min(initial=_LONGEST_STRIDE_S)
        drain_w = levels.drain_w[self._alive].max(initial=0.0)
        return float(min(soon_s, rules.capacity_j / _LOOKS_PER_LIFE / max(drain_w, 1e-300)))

    def _visit(self, row: int, state: State, news: Callable[[], bool]) -> Steps[None]:
        """A policy may send the robot ahead of a request: it then sets off just in time."""
        pilot, book = self._pilot, self._book
        stand = self._network.distances.points[row]
        early_s = state.asks_in_s[row] - state.distance_m[row] / state.network.speed_mps
        yield from self._idle(state.time_s + early_s - _OVERHEAD_S, news)
        if news() and not self._asking[row]:
            return
        self._place, pilot.activity, self.skippable = stand, "driving", True
        driving = place_antenna(pilot, book, self._roads, stand)
        arrived = yield from self._watching(
            driving, lambda: not self._alive[row] or (pre_empts(self._policy) and news())
        )
        if arrived is False:
            self._put_off(row, "could not be reached")
        elif arrived:
            patience_s = self._scenario.on_demand.capacity_j * state.network.lasts_s_per_j[row]
            yield from self._idle(
                book.time_s + GRACE_SHARE * patience_s + _OVERHEAD_S, lambda: self._asking[row]
            )
            if self._asking[row]:
                yield from self._charge(row)

    def _charge(self, row: int) -> Steps[None]:
        pilot, book, levels, scenario = self._pilot, self._book, self._levels, self._scenario
        self.stop_number += 1
        facing = face(pilot, book, self._roads, scenario.sensors.xy[row])
        if scenario.charger.directional is not None and not (yield from facing):
            self._put_off(row, "left no room to turn")
            return
        capacity_j, draw_w = scenario.on_demand.capacity_j, scenario.charger.draw_w
        found_j, began_s, on_s = levels.stored_j[row], book.time_s, book.on_s
        home_j = self._network.distances.home_m[row] * scenario.robot.move_j_per_m
        full = False

        def seconds_left() -> float:
            nonlocal full
            full = full or levels.stored_j[row] >= _FULL_SHARE * capacity_j
            net_w = self._network.charge_w[row] * levels.gain()[row] - levels.drain_w[row]
            if full or net_w <= 0 or not self._alive[row]:
                return 0.0
            limits_s = [
                (capacity_j - levels.stored_j[row]) / net_w,
                _MOST_PATIENCE * (capacity_j - found_j) / net_w - (book.on_s - on_s),
            ]
            if book.battery_j is not None and draw_w:
                limits_s.append((book.battery_j - home_j - self._reserve_j / 2) / draw_w)
            return float(min(limits_s)) if min(limits_s) > 1e-3 else 0.0

        unmoved = yield from pilot.radiate(seconds_left)
        if book.on_s > on_s:
            levels.silent_when_charged[row] = bool(self._rig.harvest) and (
                levels.heard_s[row] < began_s
            )
            detail = f"{self._ids[row]}: from {found_j:.4g} J to {levels.stored_j[row]:.4g} J"
            book.event("charged", detail)
        if unmoved and self._asking[row]:
            self._put_off(row, "does not fill")

    def _put_off(self, row: int, reason: str) -> None:
        """The policy is shown that it cannot be charged, for a third of its remaining life."""
        levels = self._levels
        left_s = levels.stored_j[row] / levels.drain_w[row] if levels.drain_w[row] else math.inf
        self._retry_s[row] = self._book.time_s + max(left_s / 3, _LEAST_RETRY_S)
        self._book.event("stop-skipped", f"{self._ids[row]} {reason}")

    def _swap_battery(self) -> Steps[None]:
        """A real battery takes a person or a dock. One that reports shows when it is done."""
        book, full_j = self._book, self._scenario.robot.battery_j
        if full_j is None:
            return

        def fresh() -> bool:
            return (book.battery_j or 0.0) >= _FRESH_FRACTION * full_j

        if self._swaps_itself:
            book.battery_j = full_j
        elif fresh():
            return
        elif self._pilot.base.battery_fraction is not None:
            self._operator.tell(f"Swap the battery, or charge it to {_FRESH_FRACTION:.0%}.")
            yield from self._idle(math.inf, fresh)
        else:
            self._operator.tell("Swap the battery, then resume the mission.")
            self._operator.pause()
            yield
            book.battery_j = full_j
        book.event("battery-swap")
