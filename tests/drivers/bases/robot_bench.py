"""The real executor and a ROS base's driver on a stand-in robot, all on a stepped clock."""

import json
import math

import numpy as np
from mission_bench import MemoryRunLog, rig_of

from wrsn_ros.drivers.settings import Context
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Executor, Phase
from wrsn_ros.mission.pilot import Devices
from wrsn_ros.mission.replanning import Replanner

STEP_S = 0.02


class RobotBench:
    """`parts` are ticked with the robot. Charge is judged where the robot truly stands."""

    def __init__(self, scenario, plan, robot, base, *parts, spin=lambda: None, **blocks):
        self.scenario, self.robot, self.parts, self._spin = scenario, robot, parts, spin
        blocks = {"base": base, "rotator": "none", "charger": "sim", "harvest": [], **blocks}
        rig = rig_of(json.dumps(blocks), scenario)
        context = Context(rig, scenario, robot.bus)
        self.base, rotator, charger = (
            part.build(context) for part in (rig.base, rig.rotator, rig.charger)
        )
        self.run_log, self.steps = MemoryRunLog(), 0
        devices = Devices(self.base, rotator, charger, [])
        self.executor = Executor(
            scenario, rig, devices, self.run_log, Replanner(), announce=lambda _: None
        )
        self.executor.brief(Briefing(plan=plan))
        self.received_j = np.zeros(len(scenario.sensors))

    @property
    def now_s(self):
        return self.robot.bus.now_s

    def step(self):
        self.robot.bus.now_s += STEP_S
        for part in (self.robot, *self.parts):
            part.tick()
        self._spin()
        self.steps += 1
        if self.steps % 2:
            self.executor.step(self.now_s)
        if self.executor.pilot.charger.on:
            assert abs(self.robot.velocity[0]) < 0.02, "RF is on while the base moves"
            self.received_j += STEP_S * self._true_w()

    def _true_w(self):
        charger, (x, y, yaw_rad) = self.scenario.charger, self.robot.pose
        offsets = self.scenario.sensors.xy @ (1, 1j) - complex(x, y)
        watts = charger.alpha / (np.abs(offsets) + charger.beta) ** 2
        if (beam := charger.directional) is not None:
            off_rad = np.angle(
                offsets / np.exp(1j * (yaw_rad + self.executor.pilot.rotator.angle_rad))
            )
            watts *= (np.cos(off_rad) + beam.c) * (np.abs(off_rad) <= math.pi / 2)
        return watts * (np.abs(offsets) <= (charger.range_m or math.inf))

    def run_until(self, condition, most_s=600):
        give_up_s = self.now_s + most_s
        while not condition():
            assert self.now_s < give_up_s, f"never happened: {self.executor.status()}"
            self.step()
        return self

    def run_for(self, seconds):
        until_s = self.now_s + seconds
        return self.run_until(lambda: self.now_s >= until_s)

    def run(self):
        return self.run_until(lambda: self.executor.phase is Phase.ENDED)

    @property
    def ending(self):
        return self.run_log.endings[-1]

    @property
    def shares(self):
        return self.received_j / self.scenario.sensors.demand_j

    def events(self, kind):
        return [event for event in self.run_log.events if event.kind == kind]

    def nearest_m(self, x, y):
        """How near the robot's centre truly came to a point."""
        return np.hypot(*(np.array(self.robot.track)[:, 1:3] - (x, y)).T).min()
