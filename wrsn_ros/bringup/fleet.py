"""Builds a fleet: its executor, and the one simulated field if the rig has one."""

from collections.abc import Callable, Sequence

from wrsn_ros.drivers.protocols import HarvestSource
from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.fleet.docks import docks_of
from wrsn_ros.mission.fleet.executor import FleetExecutor
from wrsn_ros.mission.fleet.hearing import known_until_s
from wrsn_ros.mission.pilot import Devices, Pilot
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import Outcome, Reading
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.field import Field
from wrsn_ros.sim.shared_field import SharedField, Span

# Where a robot's antenna truly is, given its number and what its pilot believes.
TrueBeam = Callable[[int, Pilot], Pose]


class _SimulatedFleet(FleetExecutor):
    """With the breakdowns that the scenario's `sim` block asks for."""

    fault_at_s: dict[int, float]

    def step(self, now_s: float) -> None:
        for number, robot in enumerate(self.robots):
            # One that broke down in an earlier sitting has been mended.
            began_s = (
                self.briefing.carried.elapsed_s if self.briefing and self.briefing.carried else -1
            )
            due = self.book and began_s < self.fault_at_s.get(number, -1) <= self.book.time_s
            if due and robot.phase is Phase.RUNNING:
                robot.end(Outcome.FAULT, "it broke down, as sim.fault_at_s asks")
        super().step(now_s)


class _LitField:
    """The field as a harvest source, lit by every robot's charger."""

    def __init__(self, field: SharedField, true_beam: TrueBeam) -> None:
        self._field, self._true_beam = field, true_beam
        self.pilots: list[Pilot] = []

    def poll(self, now_s: float) -> list[Reading]:
        states = [pilot.devices.charger.poll(now_s) for pilot in self.pilots]
        known_s = known_until_s(states)  # The field cannot go back for a report that comes late.
        spans: list[Span | None] = []
        for number, (pilot, state) in enumerate(zip(self.pilots, states, strict=True)):
            if state.start_s is None or state.end_s is None or state.start_s > known_s:
                spans.append(None)
            else:
                lasts, beam = state.on or state.end_s > known_s, self._true_beam(number, pilot)
                spans.append((state.start_s, min(state.end_s, known_s), lasts, beam))
        self._field.expose_all(spans)
        return self._field.take_readings()

    def close(self) -> None:
        """It holds nothing."""


def simulated_devices(context: Context) -> Devices:
    """One robot's. Only the drivers that need ROS get the context's bus."""
    rig = context.rig
    base, rotator, charger = (
        part.build(context if part.needs_ros else Context(rig, context.scenario))
        for part in (rig.base, rig.rotator, rig.charger)
    )
    return Devices(base, rotator, GuardedCharger(charger, rig), ())


def assemble_fleet(
    scenario: Scenario,
    rig: Rig,
    run_log: RunLog,
    replanners: Sequence[Replanner],
    announce: Callable[[str], None],
    devices: Sequence[Devices] = (),
    heard: Sequence[HarvestSource] = (),
    true_beam: TrueBeam = lambda _number, pilot: pilot.beam,
    **executor_options: bool,
) -> tuple[FleetExecutor, Field | None]:
    """Without `devices` the robots are simulated here. `heard` are further sources of readings."""
    robots = range(scenario.robot.count)
    devices = devices or [simulated_devices(Context(rig, scenario)) for _ in robots]
    field = SharedField.for_rig(scenario, rig)
    lit = [_LitField(field, true_beam)] if isinstance(field, SharedField) else []
    harvest, docks = [*lit, *heard] if rig.harvest else [], docks_of(scenario, rig)
    fleet = _SimulatedFleet(
        scenario,
        rig,
        devices,
        harvest,
        run_log,
        replanners,
        docks,
        announce=announce,
        **executor_options,
    )
    fleet.fault_at_s = {} if rig.real else scenario.sim.fault_at_s
    for source in lit:
        source.pilots = [robot.pilot for robot in fleet.robots]
    return fleet, field
