"""The sim node's part for a fleet in Gazebo: the brakes, and the beams that the window shows."""

from functools import partial

from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker

from wrsn_ros.bringup.pacing import Every
from wrsn_ros.drivers.settings import Context
from wrsn_ros.gazebo.robot import ROTATOR_JOINT
from wrsn_ros.nodes.gazebo_server import SteppedGazebo
from wrsn_ros.nodes.node import LATCHED, StackNode
from wrsn_ros.nodes.robot_bus import robot_buses

_EXECUTOR_LOST_S = 1.0


class GazeboFleet:
    def __init__(self, node: StackNode) -> None:
        self._node, self._brake_due, self._brakes = node, Every(0.05), []
        self._lit: dict[int, bool] = {}
        self._angles_rad: dict[int, float] = {}
        for number, bus in enumerate(robot_buses(node)):
            self._brakes.append(
                node.rig.base.brake(Context(node.rig, node.job.loaded_scenario, bus))
            )
            hear_beam = partial(self._hear_beam, number)
            bus.create_subscription(Marker, "mission/beam", hear_beam, LATCHED)
            bus.subscribe(JointState, "mission/joint_states", partial(self._hear_joints, number))

    def _hear_beam(self, robot: int, marker: Marker) -> None:
        self._lit[robot] = marker.action != Marker.DELETE

    def _hear_joints(self, robot: int, joints: JointState) -> None:
        self._angles_rad[robot] = joints.position[joints.name.index(ROTATOR_JOINT)]

    def brake_if_deserted(self) -> None:
        """Gazebo's wheels obey their last command for ever. A stepped clock waits for its owner."""
        node = self._node
        silent = not node.rig.lockstep and node.executor_silent_s > _EXECUTOR_LOST_S
        ending = node.ending_for_s is not None
        if node.mission.under_way and (silent or ending) and self._brake_due():
            for brake in self._brakes:
                brake()

    def show(self, gazebo: SteppedGazebo) -> None:
        for number, robot in enumerate(gazebo.robots):
            robot.shown_rad = self._angles_rad.get(number, 0.0)
            beam = self._node.rig.antenna.beam(robot.pose, robot.shown_rad)
            gazebo.scenery.tracks[number].beam = beam if self._lit.get(number) else None
