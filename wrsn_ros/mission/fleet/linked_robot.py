"""A robot on another machine, as devices for the station's executor."""

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wrsn_ros.drivers.protocols import (
    LEASE_S,
    BaseState,
    ChargerState,
    Finding,
    Goal,
    Progress,
    RotatorState,
)
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.clock_offset import ClockOffset
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.fleet.hearing import Inbox
from wrsn_ros.mission.fleet.link import Orders, Report, disagreement, setup_of
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.signatures import ANYONE, Partner, Signer
from wrsn_ros.mission.status import Status
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.scenario import Scenario


class LinkedRobot:
    """`clock` is the wall's, whichever clock the mission runs on."""

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        signer: Signer,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.rig, self._signer, self._clock, self._partner = rig, signer, clock, Partner(clock)
        self.orders = Orders(setup=setup_of(scenario, rig))
        self.report: Report | None = None
        self.findings: list[Finding] = []
        self.offset_s = 0.0  # from the robot's clock to ours
        self.earlier_start_s: float | None = None  # of a time on that was not this station's
        self.readings = Inbox()
        self.devices = Devices(_Base(self), _Rotator(self), _Charger(self), ())
        self._offsets, self._heard_s = ClockOffset(0.0), -math.inf
        self._instance = self._misfit = self._lost = ""
        self._committed = False
        self._holds: set[str] = set()
        self._last_word = math.inf  # the number of the orders that first told of the end

    def hear(self, report: Report, now_s: float) -> None:
        if not self._partner.accepts(report.signature, ANYONE):
            return
        if self._partner.instance != self._instance and self._committed:
            self._lost = self._lost or "it was started again, and can only join a resumed run"
            return
        if self._partner.instance != self._instance:
            self._instance, self.report = self._partner.instance, None
            self._offsets, self.orders.news_heard = ClockOffset(0.0), 0
        self._misfit = disagreement(self.orders.setup, report.setup)
        if report.station != self._signer.instance:
            self._misfit = self._misfit or "it has yet to answer this station"
        if self._misfit:
            return
        if not self.has_obeyed(report.obeyed):  # One that no longer hears us is as good as silent.
            self._heard_s = self._clock()
        if self.report is None:
            self.offset_s, self.earlier_start_s = now_s - report.time_s, report.charger.start_s
        if not self.rig.lockstep:
            self.offset_s = self._offsets.hear(report.time_s, now_s)
        self.report = report
        for news in report.news:
            if news.number > self.orders.news_heard:
                self.orders.news_heard = news.number
                self.findings += [self._in_our_time(finding) for finding in news.findings]
                self.readings.readings += [
                    replace(r, time_s=r.time_s + self.offset_s) for r in news.readings
                ]

    def _in_our_time(self, finding: Finding) -> Finding:
        since_s = finding.wrong_since_s
        return replace(finding, wrong_since_s=None if since_s is None else since_s + self.offset_s)

    @property
    def silent_s(self) -> float:
        return self._clock() - self._heard_s

    @property
    def absent(self) -> bool:
        """Whether it has not been heard lately. A stepped clock waits longer for it."""
        waited_s = self.rig.safety.recover_s * (self.rig.lockstep and self._committed)
        return self.silent_s > self.rig.link.timeout_s + waited_s

    @property
    def trouble(self) -> str:
        if self._lost or self._misfit:
            return self._lost or self._misfit
        return "no word from it" if self.absent or self.report is None else ""

    @property
    def failed(self) -> bool:
        return bool(self._lost) or (self.rig.lockstep and self._committed and self.absent)

    def has_obeyed(self, number: float) -> bool:
        return self.report is not None and self.report.obeyed >= number

    def lags(self, now_s: float) -> bool:
        """On a stepped clock: whether it is expected to report from this time, and has not."""
        if self.report is None or self.trouble or self._last_word < math.inf:
            return False
        return self.report.time_s + self.offset_s < now_s - 1e-6

    @property
    def knows_the_end(self) -> bool:
        return self.has_obeyed(self._last_word) or self.silent_s > self.rig.link.timeout_s

    def before_step(self, robot: Executor) -> None:
        """A robot's own reasons to pause, such as a person nearby, hold that robot alone."""
        self._committed = self._committed or robot.book is not None
        holds = set(self.report.holds if self.report else ())
        for reason in holds | self._holds:
            robot.hold(reason, reason in holds)
        self._holds, self.orders.halt = holds, False
        self.orders.resumed = robot.briefing is not None and robot.briefing.carried is not None

    def tell(self, robot: Executor, fleet: Status) -> None:
        """A robot that has done its share hears of no end until the fleet's."""
        status = robot.status()
        own = replace(fleet, state=status.state, detail=status.detail, outcome=status.outcome)
        own = replace(own, battery_j=status.battery_j)
        if robot.phase is not Phase.ENDED or robot.outcome is Outcome.FAULT:
            self.orders.status = own
        elif fleet.state == Phase.ENDED.value:
            self.orders.status = fleet
        if self.orders.status.state == Phase.ENDED.value:
            self._last_word = min(self._last_word, self.orders.number + 1)

    def next_orders(self, given_s: float, now_s: float) -> Orders | None:
        """As of the executor's step at `given_s`. None until the robot has been heard."""
        if not self._partner.instance:
            return None
        orders = self.orders
        orders.number, orders.signature = (
            orders.number + 1,
            self._signer.sign(self._partner.instance),
        )
        # They count from the robot's last word, so it stops whichever way the link fails.
        orders.lapse_s = orders.time_s = orders.next_s = -math.inf
        if self.report is not None and not self._lost:
            orders.lapse_s = self.report.time_s + self.rig.link.timeout_s
            orders.time_s, orders.next_s = given_s - self.offset_s, now_s - self.offset_s
        return orders


class _Base:
    coast_s = 0.0

    def __init__(self, link: LinkedRobot) -> None:
        self._link = link
        self._goal: Goal | None = None
        self._changed_in = 0  # the orders that last started or stopped it

    @property
    def _on_goal(self) -> Report | None:
        report = self._link.report
        return report if report and report.goal_number == self._link.orders.goal_number else None

    @property
    def tolerance_m(self) -> float:
        return self._link.report.tolerance_m if self._link.report else 0.0

    @property
    def obstructed(self) -> bool:
        return self._on_goal is not None and self._on_goal.obstructed

    @property
    def arrival_yaw_rad(self) -> float | None:
        return self._on_goal.arrival_yaw_rad if self._on_goal else None

    @property
    def blocked_by(self) -> Floats | None:
        seen = self._on_goal and self._on_goal.blocked_by
        return np.array(seen) if seen else None

    def anchor(self, pose: Pose) -> None:
        self._link.orders.start = pose

    def poll(self, now_s: float) -> BaseState:
        link = self._link
        findings, link.findings = tuple(link.findings), []
        state = link.report.base if link.report else BaseState()
        still = state.still and (not self._changed_in or link.has_obeyed(self._changed_in))
        state = replace(state, still=still, findings=findings)
        if link.trouble and not state.failed:
            return replace(state, ready=False, note=link.trouble, failed=link.failed)
        return state

    def follow(self, now_s: float, goal: Goal) -> Progress:
        orders = self._link.orders
        if goal is not self._goal or orders.points is None:
            self._changed_in = orders.number + 1
            orders.goal_number += goal is not self._goal
        self._goal, orders.points, orders.yaw_rad = goal, goal.points, goal.yaw_rad
        return self._on_goal.progress if self._on_goal else Progress.UNDER_WAY

    def stop(self, now_s: float) -> None:
        self.close()

    def close(self) -> None:
        orders = self._link.orders
        if orders.points is not None:
            self._changed_in = orders.number + 1
        orders.points, orders.halt = None, True


class _Rotator:
    def __init__(self, link: LinkedRobot) -> None:
        self._link = link

    def aim(self, now_s: float, angle_rad: float) -> None:
        self._link.orders.angle_rad = float(angle_rad)

    def poll(self, now_s: float) -> RotatorState:
        """The base tells of the link's trouble."""
        return self._link.report.rotator if self._link.report else RotatorState()

    def stop(self, now_s: float) -> None:
        self.close()

    def close(self) -> None:
        self._link.orders.angle_rad = None


class _Charger:
    def __init__(self, link: LinkedRobot) -> None:
        self._link = link
        self._off_in = 0  # the orders that last took a lease back
        self._leased_until_s = -math.inf
        self._span: tuple[float | None, float] = (None, 0.0)  # a start, and the offset then

    def hold(self, now_s: float, until_s: float) -> None:
        self._leased_until_s = max(self._leased_until_s, min(until_s, now_s + LEASE_S))
        self._link.orders.radiate_until_s = until_s - self._link.offset_s

    def off(self, now_s: float) -> None:
        self.close()

    def poll(self, now_s: float) -> ChargerState:
        link = self._link
        if link.report is None:
            return ChargerState()
        state = link.report.charger
        if state.start_s is None or state.end_s is None or state.start_s == link.earlier_start_s:
            state = replace(state, start_s=None, end_s=None)
        else:
            # A time on is known by its start, which must not drift with the offset.
            if state.start_s != self._span[0]:
                self._span = (state.start_s, link.offset_s)
            offset_s = self._span[1]
            state = replace(state, start_s=state.start_s + offset_s, end_s=state.end_s + offset_s)
        if link.trouble and now_s > self._leased_until_s:
            return replace(state, on=False, switching=False, ready=False, note=link.trouble)
        return state if link.has_obeyed(self._off_in) else replace(state, switching=True)

    def close(self) -> None:
        orders = self._link.orders
        if orders.radiate_until_s > -math.inf:
            orders.radiate_until_s, self._off_in = -math.inf, orders.number + 1
