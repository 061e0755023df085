"""Runs the executor, the drivers and the recorder in one process, without ROS."""

import signal
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from typing import Any

from wrsn_ros.bringup.control import open_control
from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.fleet import assemble_fleet
from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.pacing import Every, Pacer
from wrsn_ros.bringup.planning import brief
from wrsn_ros.bringup.processes.claims import claim_devices
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.bringup.recording import FLUSH_PERIOD_S, close_run, open_run
from wrsn_ros.console.commands import Commands
from wrsn_ros.console.control import Control
from wrsn_ros.console.feed import Feed
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.drivers.simulated import FIELD_READINGS
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.pilot import Devices, Pilot
from wrsn_ros.mission.replanning import BackgroundReplanner, Replanner, Request
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.observations import Outcome, Reading
from wrsn_ros.model.plan import Plan
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.records.writer import RunWriter
from wrsn_ros.sim.field import Field

_REAL_TICK_S = 0.02


class _LocalField:
    """The simulated field as a harvest source, lit by what the pilot has just sensed."""

    def __init__(self, field: Field) -> None:
        self._field = field
        self.pilot: Pilot | None = None

    def poll(self, now_s: float) -> list[Reading]:
        assert self.pilot is not None
        state = self.pilot.charger
        if state.start_s is not None and state.end_s is not None:
            self._field.expose(state.start_s, state.end_s, state.on, self.pilot.beam)
        self._field.advance(now_s)
        return self._field.take_readings()

    def close(self) -> None:
        self.pilot = None


class _ThreadReplanner(Replanner):
    """For a simulation, whose clock waits for a new plan while commands are still answered."""

    def __init__(self) -> None:
        super().__init__()
        self._thread: threading.Thread | None = None

    @property
    def busy(self) -> bool:
        """Asked between steps. No answer is collected before, so that a run repeats exactly."""
        if self._thread is not None and not self._thread.is_alive():
            self._thread = None
        return self._thread is not None

    def submit(self, request: Request) -> None:
        if self._thread is not None:
            self._thread.join()
        self._thread = threading.Thread(target=super().submit, args=(request,))
        self._thread.start()

    def collect(self) -> Plan | str | None:
        return super().collect() if self._thread is None else None


def assemble(
    scenario: Scenario,
    rig: Rig,
    run_log: RunLog,
    field_type: type[Field] = Field,
    replanner: Replanner | None = None,
    **executor_options: object,
) -> tuple[Executor, Field | None]:
    """An executor on the rig's connected drivers, and the simulated field if there is one."""
    context = Context(rig, scenario)
    field = field_type.for_rig(scenario, rig)
    feed = context.shared[FIELD_READINGS] = _LocalField(field) if field else None
    with ExitStack() as on_failure:
        built = {}
        for settings in (rig.charger, rig.rotator, rig.base, *rig.harvest):
            built[id(settings)] = driver = settings.build(context)
            on_failure.callback(driver.close)
        devices = Devices(
            built[id(rig.base)],
            built[id(rig.rotator)],
            GuardedCharger(built[id(rig.charger)], rig),
            [built[id(source)] for source in rig.harvest],
        )
        replanner = replanner or (Replanner() if rig.lockstep else BackgroundReplanner())
        executor = Executor(scenario, rig, devices, run_log, replanner, **executor_options)  # type: ignore[arg-type]
        on_failure.pop_all()
    if feed is not None:
        feed.pilot = executor.pilot
    return executor, field


class _DeferredEnd:
    """The writer as a run log, but for `finish`: that waits until the devices are closed."""

    def __init__(self, writer: RunWriter) -> None:
        self.plan, self.dwell, self.pose = writer.plan, writer.dwell, writer.pose
        self.readings, self.event, self.accounts = writer.readings, writer.event, writer.accounts
        self.ending = (Outcome.FAULT, "an internal error ended the mission", 0.0)

    def finish(self, outcome: Outcome, time_s: float, message: str) -> None:
        self.ending = (outcome, message, time_s)


def run_in_process(job: Job, notify: Callable[[str], None]) -> None:
    """Leaves a closed run folder, however the mission ends."""
    for settings in job.loaded_rig.drivers:
        if settings.needs_ros:
            raise InputError(f"{job.rig}: the {settings.driver} driver needs ROS")
    claim_devices(job)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with closing(open_control(job, notify)) as control:
        briefing = brief(job, notify)
        request = EndRequest()
        writer = open_run(job)
        run_log = _DeferredEnd(writer)
        try:
            _drive(job, briefing, writer, run_log, request, control, notify)
        except (HardwareFault, InputError) as fault:
            run_log.finish(Outcome.FAULT, 0.0, str(fault))
        finally:
            try:
                control.close()  # before the report, which takes a while
            finally:
                close_run(writer, *run_log.ending)


def _drive(
    job: Job,
    briefing: Briefing,
    writer: RunWriter,
    run_log: _DeferredEnd,
    request: EndRequest,
    control: Control,
    notify: Callable[[str], None],
) -> None:
    rig, feed, threaded = job.loaded_rig, Feed(run_log), _ThreadReplanner()
    scenario, options = job.loaded_scenario, job.executor_options()
    executor: Any  # A fleet's is stepped and commanded as one robot's is.
    if scenario.robot.count > 1:
        replanners = [*(Replanner() for _ in range(scenario.robot.count)), threaded]
        executor, field = assemble_fleet(scenario, rig, feed, replanners, notify, **options)
    else:
        replanner = threaded if rig.lockstep else None
        executor, field = assemble(
            scenario, rig, feed, job.field_type, replanner, announce=notify, **options
        )
    display, pacer, flush_due = Display(), Pacer(job.speed), Every(FLUSH_PERIOD_S)
    commands = Commands(executor, feed)
    control.handle = commands.handle
    began_s, now_s = time.monotonic(), 0.0
    try:
        executor.brief(briefing)
        if field is not None and briefing.carried is not None:
            field.carry_on(briefing.carried.ledger)
        control.poll()  # A stop may have been pressed during the planning.
        while executor.phase is not Phase.ENDED:
            if request.reason is not None:
                executor.end(*request.reason)
            executor.step(now_s if rig.lockstep else time.monotonic())
            commands.settle()
            overdue = time.monotonic() - began_s > rig.safety.startup_s
            if executor.phase is Phase.WAITING and overdue and job.autostart and executor.awaited():
                executor.end(Outcome.FAULT, executor.awaited())
            if flush_due():
                try:
                    if field is not None:
                        writer.truth(field.truth())
                    writer.flush()
                except HardwareFault as fault:
                    executor.end(Outcome.FAULT, str(fault))
                display.show(executor.status())
            if rig.lockstep:
                now_s += pacer.next_stride_s(executor)
            due_s = time.monotonic() + (pacer.wait_s() if rig.lockstep else _REAL_TICK_S)
            control.poll()
            while (wait_s := due_s - time.monotonic()) > 0:
                control.poll(wait_s)
            while threaded.busy and executor.phase is Phase.RUNNING:
                if executor.paused_by_operator or request.reason is not None:
                    break
                control.poll(_REAL_TICK_S / 4)
    finally:
        executor.close()
        commands.settle(leaving=True)
        with suppress(OSError):
            display.close()
        if field is not None:
            writer.truth(field.truth())
