"""Builds a simulated fleet: every robot's drivers, and one field for them all."""

from collections.abc import Callable

from wrsn_ros.drivers.settings import Context, Rig
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.fleet.executor import FleetExecutor
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.replanning import Replanner
from wrsn_ros.mission.run_log import RunLog
from wrsn_ros.mission.safety import GuardedCharger
from wrsn_ros.model.observations import Outcome, Reading
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.field import Field
from wrsn_ros.sim.shared_field import SharedField, Span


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

    def __init__(self, field: SharedField) -> None:
        self._field = field
        self.fleet: FleetExecutor | None = None

    def poll(self, now_s: float) -> list[Reading]:
        assert self.fleet is not None
        spans: list[Span | None] = []
        for pilot in (robot.pilot for robot in self.fleet.robots):
            state = pilot.devices.charger.poll(now_s)
            if state.start_s is None or state.end_s is None:
                spans.append(None)
            else:
                spans.append((state.start_s, state.end_s, state.on, pilot.beam))
        self._field.expose_all(spans)
        return self._field.take_readings()

    def close(self) -> None:
        self.fleet = None


def assemble_fleet(
    scenario: Scenario,
    rig: Rig,
    run_log: RunLog,
    replanner: Replanner,
    announce: Callable[[str], None],
    **executor_options: bool,
) -> tuple[FleetExecutor, Field | None]:
    """For a rig whose drivers are all simulated."""
    devices = []
    for _ in range(scenario.robot.count):
        context = Context(rig, scenario)
        base, rotator, charger = (
            part.build(context) for part in (rig.base, rig.rotator, rig.charger)
        )
        devices.append(Devices(base, rotator, GuardedCharger(charger, rig), ()))
    field = SharedField.for_rig(scenario, rig)
    harvest = [_LitField(field)] if isinstance(field, SharedField) else []
    fleet = _SimulatedFleet(
        scenario, rig, devices, harvest, run_log, replanner, announce=announce, **executor_options
    )
    fleet.fault_at_s = scenario.sim.fault_at_s
    for source in harvest:
        source.fleet = fleet
    return fleet, field
