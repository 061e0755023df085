"""One robot's end of a fleet. It carries out the station's orders while they are fresh and safe."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace

from wrsn_ros.drivers.protocols import BaseState, ChargerState, Goal, Progress, RotatorState
from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.executor import REPEAT_HALT_S, Phase
from wrsn_ros.mission.fleet.link import News, Orders, Report, disagreement, setup_of
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.signatures import ANYONE, Partner, Signature, Signer
from wrsn_ros.mission.status import Status
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.observations import Outcome
from wrsn_ros.model.scenario import Scenario

_MOST_NEWS, _NEWS_PER_REPORT = 2000, 20
_PASSED_OVER_S = 8.0  # longer than the station takes to give up an earlier process of this robot
_LAST_WORD_S = 0.5


class Onboard:
    """`clock` is the wall's. `ending` is why the robot takes no more orders, once it does not."""

    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        devices: Devices,
        signer: Signer,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._rig, self._devices, self._signer, self._clock = rig, devices, signer, clock
        self._setup, self._partner = setup_of(scenario, rig), Partner(clock)
        self.now_s = 0.0
        self.holds: set[str] = set()
        self.ending: tuple[Outcome, str] | None = None
        self._orders, self._station = Orders(), ""
        self._base, self._rotator = BaseState(ready=False), RotatorState(ready=False)
        self._charger = ChargerState(ready=False)
        self._goal: tuple[int, Goal | None, Progress] = (0, None, Progress.UNDER_WAY)
        self._news: deque[News] = deque(maxlen=_MOST_NEWS)
        self._news_count = self._taken = self._obeyed = 0
        self._anchored = self._aiming = self._driving = False
        self._pressed = ""
        self._stopped_s = self._heard_s = -math.inf
        self._ended_s = self._passed_over_s = math.inf

    def hear(self, orders: Orders) -> None:
        """Raises InputError if this process is not the robot that the station is to lead."""
        signature = Signature.parse(orders.signature)
        if signature is not None and signature.addressee != self._signer.instance:
            self._passed_over_s = min(self._passed_over_s, self._clock())
            if not self._station and self._clock() - self._passed_over_s > _PASSED_OVER_S:
                raise InputError("another machine is already this robot; give each its own --robot")
        if not self._partner.accepts(orders.signature, self._signer.instance):
            return
        if misfit := disagreement(self._setup, orders.setup):
            raise InputError(misfit)
        if self._partner.instance != self._station:
            self._station, self._goal = self._partner.instance, (0, None, Progress.UNDER_WAY)
            self._taken = self._obeyed = 0
            self._news.clear()
        self._orders, self._heard_s = orders, self._clock()
        while self._news and self._news[0].number <= orders.news_heard:
            self._news.popleft()
        if orders.start is not None and not self._anchored:
            # A robot that has stayed up since an earlier sitting knows better where it is.
            own_rad = math.radians(getattr(self._rig.base, "start_yaw_deg", 0.0))
            start = orders.start if orders.resumed else orders.start._replace(yaw_rad=own_rad)
            self._anchored = True
            self._devices.base.anchor(start)
        if orders.status.state == Phase.ENDED.value:
            self.end(Outcome(orders.status.outcome), orders.status.detail)

    def hold(self, reason: str, held: bool) -> None:
        (self.holds.add if held else self.holds.discard)(reason)

    def emergency_stop(self, message: str = "emergency stop by the operator") -> None:
        self._pressed = self._pressed or message
        self.end(Outcome.EMERGENCY_STOP, message)

    def end(self, outcome: Outcome, message: str) -> None:
        """The first reason given stands."""
        if self.ending is None:
            self.ending, self._ended_s = (outcome, message), self._clock()
        self._halt()

    @property
    def _dark(self) -> bool:
        return not (self._charger.on or self._charger.switching)

    @property
    def _linked(self) -> bool:
        return self._clock() - self._heard_s < self._rig.link.timeout_s

    def may_leave(self, *, asked: bool) -> bool:
        """Once it is at rest and the station knows. An emergency stop waits for the link."""
        waited_s = self._clock() - self._ended_s
        known = self._orders.status.state == Phase.ENDED.value
        if self._pressed and self._station and not (known or asked):
            return False
        at_rest = self._dark and self._base.still and (known or not self._linked)
        return waited_s > (_LAST_WORD_S if at_rest else 6 * _LAST_WORD_S)

    def step(self, now_s: float) -> Report:
        """On a stepped clock, the time is that of the orders instead."""
        orders = self._orders
        try:
            if not self._rig.lockstep:
                self._sense(now_s)
                self._obey(orders, fresh=now_s < orders.lapse_s, driving=True)
            else:
                if orders.time_s > self.now_s + 1e-6:  # The station has gone on without us.
                    self._halt()
                    self._sense(orders.time_s)
                self._obey(orders, fresh=True, driving=orders.next_s > self.now_s + 1e-6)
                self._sense(max(orders.next_s, self.now_s))
        except HardwareFault as fault:
            self.end(Outcome.FAULT, str(fault))
        return self._report()

    def _sense(self, now_s: float) -> None:
        devices, self.now_s, self._obeyed = self._devices, now_s, self._taken
        self._charger = devices.charger.poll(now_s)
        self._base = base = devices.base.poll(now_s)
        self._rotator = devices.rotator.poll(now_s)
        readings = tuple(reading for source in devices.harvest for reading in source.poll(now_s))
        if base.findings or readings:
            self._news_count += 1
            self._news.append(News(self._news_count, base.findings, readings))
        if self._charger.emergency_stop:
            self.emergency_stop(self._charger.note or "the emergency-stop input was pressed")
        if base.failed:
            raise HardwareFault(base.note)

    def _obey(self, orders: Orders, *, fresh: bool, driving: bool) -> None:
        devices, now_s, self._taken = self._devices, self.now_s, orders.number
        ready = self._anchored and self._base.ready and self._rotator.ready and self._charger.ready
        if self.ending is not None or self.holds or not (fresh and ready):
            return self._halt()
        at_rest = orders.points is None and self._base.still and not self._rotator.moving
        if at_rest and orders.radiate_until_s > now_s:
            return devices.charger.hold(now_s, orders.radiate_until_s)
        devices.charger.off(now_s)
        if not self._dark:
            return self._halt()
        if orders.angle_rad is not None:
            self._aiming = True
            devices.rotator.aim(now_s, orders.angle_rad)
        elif self._aiming:
            self._aiming = False
            devices.rotator.stop(now_s)
        if orders.points is not None and orders.goal_number != self._goal[0]:
            goal = Goal(orders.points, orders.yaw_rad)
            self._goal = (orders.goal_number, goal, Progress.UNDER_WAY)
        number, wanted, progress = self._goal
        if orders.points is None or wanted is None or progress is not Progress.UNDER_WAY:
            if self._braking() or orders.halt:
                devices.base.stop(now_s)
        elif driving:
            self._driving = True
            self._goal = (number, wanted, devices.base.follow(now_s, wanted))

    def _halt(self) -> None:
        self._aiming = False
        self._devices.halt(self.now_s, base=self._braking() or self.ending is not None)

    def _braking(self) -> bool:
        """For a while after a drive. Then an operator may move the robot by hand."""
        if self._driving:
            self._driving, self._stopped_s = False, self.now_s
        return self.now_s - self._stopped_s <= REPEAT_HALT_S

    def _report(self) -> Report:
        base, charger, driver = replace(self._base, findings=()), self._charger, self._devices.base
        if self._pressed:
            charger = replace(charger, emergency_stop=True, note=self._pressed)
        elif self.ending is not None and self._orders.status.state != Phase.ENDED.value:
            base = replace(base, ready=False, failed=True, note=self.ending[1])
        elif not self._anchored:
            base = replace(base, pose=None, ready=False, note="it has yet to learn where it starts")
        number, _, progress = self._goal
        seen = getattr(driver, "blocked_by", None) if progress is Progress.FAILED else None
        return Report(
            self._signer.sign(ANYONE),
            self._setup,
            self._station,
            self._obeyed,
            self.now_s,
            base,
            self._rotator,
            charger,
            tuple(sorted(self.holds)),
            tuple(self._news)[:_NEWS_PER_REPORT],
            number,
            progress,
            getattr(driver, "tolerance_m", self._rig.base.tolerance_m),
            getattr(driver, "obstructed", False),
            getattr(driver, "arrival_yaw_rad", None),
            None if seen is None else tuple(map(tuple, seen.round(3).tolist())),
        )

    def status(self) -> Status:
        status = self._orders.status
        if self.ending is not None:
            outcome, message = self.ending
            return replace(status, state=Phase.ENDING.value, detail=message, outcome=outcome.value)
        if self._linked:
            return status
        state = "paused" if status.under_way else Phase.WAITING.value
        return replace(status, state=state, detail="no word from the station")
