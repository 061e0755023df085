"""The executor node of several robots: simulated here, in Gazebo, or on machines of their own."""

import logging
import time
from dataclasses import replace
from functools import partial
from typing import Any

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import TimeReference
from std_msgs.msg import Float64MultiArray, String

from wrsn_ros.bringup.fleet import assemble_fleet, simulated_devices
from wrsn_ros.bringup.pacing import Every
from wrsn_ros.console.feed import Feed
from wrsn_ros.drivers.settings import Context
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.fleet import link
from wrsn_ros.mission.fleet.linked_robot import LinkedRobot
from wrsn_ros.mission.pilot import Pilot
from wrsn_ros.mission.watchdog import StackState
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import Outcome
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.executor import ExecutorNode
from wrsn_ros.nodes.gazebo import GazeboTruth
from wrsn_ros.nodes.node import FIRST_TICK_S, StackNode
from wrsn_ros.nodes.remote import RemoteReadings
from wrsn_ros.nodes.robot_bus import LINK_QOS, link_topic, robot_buses

_REPEAT_S = 0.05
_LAST_WORD_S = 3.0
_log = logging.getLogger(__name__)


class _Links:
    """The station's end of every robot's link."""

    def __init__(self, node: StackNode, count: int) -> None:
        self._node, self._publishers = node, []
        scenario = node.job.loaded_scenario.blind()
        self.robots = [LinkedRobot(scenario, node.rig, node.signer) for _ in range(count)]
        for number, robot in enumerate(self.robots):
            orders, reports = link_topic(number, "orders"), link_topic(number, "reports")
            self._publishers.append(node.create_publisher(String, orders, LINK_QOS))
            node.create_subscription(String, reports, partial(self._hear, robot), LINK_QOS)
        self._sent_s, self._sent_for = 0.0, (0.0, 0.0)

    def _hear(self, robot: LinkedRobot, message: String) -> None:
        if (report := link.decode(link.Report, message.data)) is not None:
            robot.hear(report, self._node.now_s)

    def send(self, given_s: float) -> None:
        """After each step and each tick, and again while neither comes."""
        now_s = self._node.now_s
        times = (given_s, now_s if self._node.rig.lockstep else 0.0)
        if times == self._sent_for and time.monotonic() - self._sent_s < _REPEAT_S:
            return
        self._sent_s, self._sent_for = time.monotonic(), times
        for robot, publisher in zip(self.robots, self._publishers, strict=True):
            if (orders := robot.next_orders(given_s, now_s)) is not None:
                publisher.publish(String(data=link.encode(orders)))


class FleetNode(ExecutorNode):
    """The simulated field is here too, and so is the stepped clock, unless that is Gazebo's."""

    _time_s = FIRST_TICK_S
    _ended_s: float | None = None

    def _assemble(self, feed: Feed) -> Any:
        rig, job, scenario = self.rig, self.job, self.job.loaded_scenario
        count, buses = scenario.robot.count, robot_buses(self)
        self._links = _Links(self, count if job.half == "station" else 0)
        self._truths = [GazeboTruth(bus) for bus in buses] if rig.simulator else []
        self._devices = [robot.devices for robot in self._links.robots] or [
            simulated_devices(Context(rig, scenario, bus)) for bus in buses
        ]
        core, self._field = assemble_fleet(
            scenario,
            rig,
            feed,
            [self._new_replanner() for _ in range(count + 1)],
            _log.warning,
            self._devices,
            [RemoteReadings(self), *(robot.readings for robot in self._links.robots)],
            self._true_beam,
            **job.executor_options(),
        )
        if self._field is not None:
            self._publish_truth = self.latched_publisher(Float64MultiArray, "sim/truth")
        if self._keeps_time:
            self._publish_clock, self._clock_due = self.publisher(Clock, "clock"), Every(0.01)
        return core

    @property
    def _keeps_time(self) -> bool:
        return self.rig.lockstep and not self.rig.simulator

    @property
    def ros_now_s(self) -> float:
        return self._time_s if self._keeps_time else super().ros_now_s

    def _true_beam(self, robot: int, pilot: Pilot) -> Pose:
        """Outside Gazebo, the best truth there is is where the robot believes it is."""
        if not self._truths or (pose := self._truths[robot].pose) is None:
            return pilot.beam
        angle_rad = self._truths[robot].rotator_rad
        return self.rig.antenna.beam(
            pose, pilot.rotator.angle_rad if angle_rad is None else angle_rad
        )

    def _lagging(self, now_s: float) -> str:
        if self.rig.simulator:
            bases: list[Any] = [devices.base for devices in self._devices]
            return "sim" * any(base.odometer.stamp_s < now_s - 1e-6 for base in bases)
        if any(robot.lags(now_s) for robot in self._links.robots):
            self._watchdog.note_step()  # Each link bounds its own wait.
            return "a robot's"
        return ""

    def _tick(self, step: TimeReference) -> None:
        if not self._keeps_time:
            return super()._tick(step)
        self._time_s = wire.from_stamp(step.time_ref)
        if self._clock_due():
            self._publish_clock(Clock(clock=step.time_ref))

    def wait_s(self) -> float:
        return 0.0 if self._keeps_time and self._due(self._time_s) else super().wait_s()

    def _stack_state(self) -> StackState:
        waited_for = zip(self._links.robots, self.core.robots, strict=False)
        absent = any(own.trouble and robot.phase is Phase.WAITING for own, robot in waited_for)
        return replace(super()._stack_state(), absent_robots=absent)

    def _step_core(self, now_s: float) -> None:
        for own, robot in zip(self._links.robots, self.core.robots, strict=False):
            own.before_step(robot)
        for truth in self._truths if not self.rig.lockstep else ():
            if truth.fault:
                self.core.end(Outcome.FAULT, truth.fault)
        self.core.step(now_s)

    def step(self) -> None:
        super().step()
        self._links.send(self._stepped_s)

    def _tell(self, now_s: float) -> None:
        super()._tell(now_s)
        for own, robot in zip(self._links.robots, self.core.robots, strict=False):
            own.tell(robot, self.mission)
        if self._field is not None:
            self._publish_truth(Float64MultiArray(data=self._field.harvested_j.tolist()))

    def _leave_when_done(self) -> None:
        """The robots end with the station, so it stays until they know."""
        if self.core.phase is Phase.ENDED:
            self._ended_s = self._ended_s or time.monotonic()
            known = all(robot.knows_the_end for robot in self._links.robots)
            if known or time.monotonic() - self._ended_s > _LAST_WORD_S:
                super()._leave_when_done()

    def close(self) -> None:
        super().close()
        self._links.send(self.now_s)
