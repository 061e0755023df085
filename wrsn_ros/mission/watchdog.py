"""The executor's watch on the other nodes: frozen peers, a lost link, and winding down."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Literal, Protocol

from wrsn_ros.drivers.settings import Rig
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.fleet.executor import FleetExecutor
from wrsn_ros.model.observations import Outcome

# The nodes that run at the station, when the stack is split over two machines.
STATION = ("planner", "telemetry", "recorder")
PARENT_STOPPED = "the process that started the nodes is stopped"
_WIND_DOWN_S = 3.0
_HAND_OVER_S = 6.0
_JOINING_S = 8.0  # a lost announcement is repeated within 3 s
_FROZEN_S = 1.0
_LINK = "the link to the recorder is down"


class Heartbeat(Protocol):
    """What is known of another node."""

    fault: str

    @property
    def silent_s(self) -> float:
        """Infinite until it has been heard."""


class JobOptions(Protocol):
    @property
    def half(self) -> Literal["both", "robot", "station"]: ...

    @property
    def autostart(self) -> bool: ...

    @property
    def stay(self) -> bool: ...


@dataclass(frozen=True)
class StackState:
    """What the executor's node sees besides heartbeats. `late_node` holds up a stepped clock."""

    plan_offered: bool = True
    recorder_joining: bool = False
    parent_stopped: bool = False
    late_node: str = "sim"
    absent_robots: bool = False


class Departure(Enum):
    STAY = "stay"
    AWAIT_LINK = "await link"
    LEAVE = "leave"


class Watchdog:
    """Its times are on a monotonic wall clock, whichever clock the mission runs on."""

    def __init__(
        self,
        executor: Executor | FleetExecutor,
        rig: Rig,
        job: JobOptions,
        peers: Mapping[str, Heartbeat],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._executor, self._rig, self._job, self._clock = executor, rig, job, clock
        self._peers = peers
        # The planner is needed only for its plan.
        self._needed = {name: peer for name, peer in peers.items() if name != "planner"}
        self.link_down = False
        self.lacking = ""
        self._phase = executor.phase
        self._phase_since_s = self._stepped_at_s = clock()
        self._briefed_at_s = self._all_up_at_s = clock()

    def note_step(self) -> None:
        """The executor was stepped, or is itself holding the clock back."""
        self._stepped_at_s = self._clock()

    def note_briefing(self) -> None:
        self._briefed_at_s = self._clock()

    def note_phase(self) -> bool:
        """Whether the phase has changed since the last call."""
        changed = self._executor.phase is not self._phase
        if changed:
            self._phase, self._phase_since_s = self._executor.phase, self._clock()
        return changed

    def check(self, stack: StackState) -> None:
        executor = self._executor
        in_phase_s = self._clock() - self._phase_since_s
        for peer in self._needed.values():
            if peer.fault:
                executor.end(Outcome.FAULT, peer.fault)
        if executor.phase is Phase.WAITING:
            self._check_start(stack, in_phase_s)
        elif executor.phase is Phase.ENDING and self._phase is Phase.ENDING:
            stalled_s = min(self._clock() - self._stepped_at_s, in_phase_s)
            if stalled_s > _WIND_DOWN_S:
                executor.conclude()
        self._check_link()
        if self._rig.real:
            self._pause_for_frozen(stack)
        if executor.phase is Phase.RUNNING:
            self._end_for_silent(stack)

    def _check_start(self, stack: StackState, waited_s: float) -> None:
        executor, now_s = self._executor, self._clock()
        missing = [name for name, peer in self._needed.items() if math.isinf(peer.silent_s)]
        if executor.briefing is None and not stack.plan_offered:
            missing.append("planner")
        self.lacking = f"no word from these nodes: {', '.join(missing)}" if missing else ""
        if missing or stack.absent_robots:
            self._all_up_at_s = now_s
        # Or the bag would lack the mission's first moments.
        joining = stack.recorder_joining and now_s - self._all_up_at_s < _JOINING_S
        executor.hold("not all nodes are up", bool(missing) or joining)
        startup_s = self._rig.safety.startup_s
        if missing and self._job.half == "both" and waited_s > startup_s:
            executor.end(Outcome.FAULT, self.lacking)
        overdue = min(waited_s, now_s - max(self._briefed_at_s, self._all_up_at_s)) > startup_s
        due_to_start = executor.briefing and self._job.autostart and not missing
        if overdue and due_to_start and executor.awaited():
            executor.end(Outcome.FAULT, executor.awaited())

    def _check_link(self) -> None:
        executor, link = self._executor, self._rig.link
        down = self._peers["recorder"].silent_s > link.timeout_s
        if self._rig.lockstep and self._job.half != "robot":
            down = False  # A slow recorder holds a stepped clock, and must not change the mission.
        if down != self.link_down and executor.phase is Phase.RUNNING and executor.book:
            executor.book.event("link-lost" if down else "link-restored")
        self.link_down = down
        holding = link.on_loss == "hold" or executor.phase is Phase.WAITING
        executor.hold(_LINK, down and holding)

    def _pause_for_frozen(self, stack: StackState) -> None:
        """Real devices pause while any process of the stack does."""
        executor, link = self._executor, self._rig.link
        running = executor.phase is Phase.RUNNING
        for name, peer in self._peers.items():
            patience_s = _FROZEN_S
            if self._job.half == "robot" and name in STATION:
                by_itself = link.on_loss == "hold" and name != "recorder"
                patience_s = link.timeout_s if by_itself else math.inf
            frozen = running and patience_s < peer.silent_s < math.inf
            executor.hold(f"the {name} node is silent", frozen)
        executor.hold(PARENT_STOPPED, stack.parent_stopped)

    def _end_for_silent(self, stack: StackState) -> None:
        executor, safety = self._executor, self._rig.safety
        for name, peer in self._needed.items():
            remote = self._job.half == "robot" and name in STATION
            patience_s = safety.startup_s if name == "recorder" else safety.recover_s
            if peer.silent_s > patience_s and not remote:
                executor.end(Outcome.FAULT, f"the {name} node has gone silent")
        if self._rig.lockstep and self._clock() - self._stepped_at_s > safety.startup_s:
            message = f"the simulated clock is held up by the {stack.late_node} node"
            executor.end(Outcome.FAULT, message)

    def departure(self, *, asked: bool, backlog: bool) -> Departure:
        """Whether the executor's node may go. `backlog`: the recorder lacks part of the log."""
        outcome = self._executor.outcome
        if self._phase is not Phase.ENDED or outcome is None:
            return Departure.STAY
        if self._job.stay and not asked and outcome is not Outcome.FAULT:
            return Departure.STAY
        unheard = math.isinf(self._peers["recorder"].silent_s)
        # A recorder that has yet to come up would not learn why the mission ended.
        if not backlog or (unheard and (asked or self._job.half == "robot")):
            return Departure.LEAVE
        # A robot on its own waits for the link, or its record would have a hole.
        if self._job.half == "robot" and not asked:
            return Departure.AWAIT_LINK
        waited_s = self._clock() - self._phase_since_s
        return Departure.LEAVE if waited_s > _HAND_OVER_S else Departure.STAY
