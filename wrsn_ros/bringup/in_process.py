"""Runs the executor, the drivers and the recorder in one process, without ROS."""

import signal
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress

from wrsn_ros.bringup.display import Display
from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.pacing import Every, Pacer
from wrsn_ros.bringup.planning import brief
from wrsn_ros.bringup.processes.signals import EndRequest
from wrsn_ros.bringup.recording import FLUSH_PERIOD_S, close_run, open_run
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.drivers.simulated import FIELD_READINGS
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.pilot import Devices, Pilot
from wrsn_ros.mission.replanning import BackgroundReplanner, Replanner
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.observations import Outcome, Reading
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


def assemble(
    scenario: Scenario,
    rig: Rig,
    run_log: RunLog,
    field_type: type[Field] = Field,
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
        replanner = Replanner() if rig.lockstep else BackgroundReplanner()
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
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    briefing = brief(job, notify)
    request = EndRequest()
    writer = open_run(job)
    run_log = _DeferredEnd(writer)
    try:
        _drive(job, briefing, writer, run_log, request, notify)
    except (HardwareFault, InputError) as fault:
        run_log.finish(Outcome.FAULT, 0.0, str(fault))
    finally:
        close_run(writer, *run_log.ending)


def _drive(
    job: Job,
    briefing: Briefing,
    writer: RunWriter,
    run_log: _DeferredEnd,
    request: EndRequest,
    notify: Callable[[str], None],
) -> None:
    rig = job.loaded_rig
    executor, field = assemble(
        job.loaded_scenario,
        rig,
        run_log,
        job.field_type,
        announce=notify,
        **job.executor_options(),  # type: ignore[arg-type]
    )
    display, pacer, flush_due = Display(), Pacer(job.speed), Every(FLUSH_PERIOD_S)
    began_s, now_s = time.monotonic(), 0.0
    try:
        executor.brief(briefing)
        if field is not None and briefing.carried is not None:
            field.carry_on(briefing.carried.ledger)
        while executor.phase is not Phase.ENDED:
            if request.reason is not None:
                executor.end(*request.reason)
            executor.step(now_s if rig.lockstep else time.monotonic())
            if (
                executor.phase is Phase.WAITING
                and time.monotonic() - began_s > rig.safety.startup_s
            ):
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
            if wait_s := pacer.wait_s() if rig.lockstep else _REAL_TICK_S:
                time.sleep(wait_s)
    finally:
        executor.close()
        with suppress(OSError):
            display.close()
        if field is not None:
            writer.truth(field.truth())
