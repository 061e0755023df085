"""The real executor on simulated drivers, stepped by the test, with its run log in memory."""

import tempfile
from pathlib import Path

from wrsn_ros.bringup.in_process import assemble
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Phase
from wrsn_ros.model.plan import Dwell, Plan, Stop


def plan_of(*stops):
    """A plan from (x, y, seconds) or (x, y, seconds, heading) for each stop."""
    return Plan(
        stops=tuple(
            Stop(x=x, y=y, dwells=(Dwell(seconds=seconds, heading_rad=(*rest, None)[0]),))
            for x, y, seconds, *rest in stops
        )
    )


def rig_of(text, scenario):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "rig.yaml"
        path.write_text(text)
        return load_rig(path, scenario)


class MemoryRunLog:
    def __init__(self):
        self.plans, self.events, self.poses, self.heard, self.endings = [], [], [], [], []
        self.dwells, self.sensors = {}, {}

    def plan(self, time_s, plan):
        self.plans.append(plan)

    def dwell(self, dwell):
        self.dwells[len(self.endings), dwell.index] = dwell

    def pose(self, time_s, pose, battery_j, robot=0):
        self.poses.append(pose)

    def readings(self, readings):
        self.heard += readings

    def event(self, event):
        self.events.append(event)

    def accounts(self, time_s, accounts):
        self.sensors |= {account.id: account for account in accounts}

    def finish(self, outcome, time_s, message):
        self.endings.append((outcome.value, message))


class Bench:
    """At every step it checks that nothing moves while the charger is on."""

    def __init__(self, scenario, plan, rig="{}", **options):
        self.run_log = MemoryRunLog()
        self.executor, self.field = assemble(
            scenario, rig_of(rig, scenario), self.run_log, **options
        )
        self.scenario, self.pilot, self.now_s = scenario, self.executor.pilot, 0.0
        self.executor.brief(Briefing(plan=plan))

    def step(self):
        self.executor.step(self.now_s)
        assert self.pilot.still or not self.pilot.charger.on
        self.now_s += self.pilot.stride_s

    def run_until(self, condition):
        for _ in range(200_000):
            self.step()
            if condition():
                return self
        raise AssertionError(f"never happened; the executor is at {self.executor.status()}")

    def run_for(self, seconds):
        until_s = self.now_s + seconds
        return self.run_until(lambda: self.now_s >= until_s)

    def run(self):
        return self.run_until(lambda: self.executor.phase is Phase.ENDED)

    @property
    def outcome(self):
        return self.run_log.endings[-1][0]

    @property
    def on_s(self):
        return sum(dwell.end_s - dwell.start_s for dwell in self.run_log.dwells.values())

    @property
    def shares(self):
        """Of each sensor's demand, what the field truly delivered."""
        return self.field.harvested_j / self.scenario.sensors.demand_j

    def events(self, kind):
        return [event.detail for event in self.run_log.events if event.kind == kind]
