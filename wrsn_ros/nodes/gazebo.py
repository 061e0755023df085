"""What the simulated field takes from Gazebo: where a robot and its transmitter truly are."""

import time

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState

from wrsn_ros.drivers.bases.odometry import planar_pose
from wrsn_ros.drivers.rotators.joint import JointSettings
from wrsn_ros.gazebo.robot import ROTATOR_JOINT
from wrsn_ros.model.geometry import Pose
from wrsn_ros.nodes import wire
from wrsn_ros.nodes.node import StackNode

_FIX_PERIOD_S = 0.2
# Speak before the executor gives up, since it knows less about the cause.
_SHARE_OF_STARTUP = 0.8


class GazeboTruth:
    """`rotator_rad` stays None unless Gazebo's joint is the rig's rotator.

    Behind the bridge, it also publishes the perfect localiser that a rig may name.
    """

    def __init__(self, node: StackNode) -> None:
        self.pose: Pose | None = None
        self.rotator_rad: float | None = None
        self._stamp_s = self._fix_s = 0.0
        self._was_reset = False
        self._due_s = time.monotonic() + _SHARE_OF_STARTUP * node.rig.safety.startup_s
        self._publish_fix = None if node.rig.lockstep else node.publisher(PoseStamped, "sim/pose")
        node.subscribe(Odometry, "sim/ground_truth", self._hear_pose)
        if isinstance(node.rig.rotator, JointSettings):
            node.subscribe(JointState, node.rig.rotator.state_topic, self._hear_joints)

    def _hear_pose(self, message: Odometry) -> None:
        stamp_s = wire.from_stamp(message.header.stamp)
        self._was_reset = self._was_reset or stamp_s < self._stamp_s
        self.pose, self._stamp_s = planar_pose(message.pose.pose), stamp_s
        if self._publish_fix and stamp_s - self._fix_s >= _FIX_PERIOD_S:
            self._fix_s = stamp_s
            self._publish_fix(PoseStamped(header=message.header, pose=message.pose.pose))

    def _hear_joints(self, message: JointState) -> None:
        positions = dict(zip(message.name, message.position, strict=False))
        self.rotator_rad = positions.get(ROTATOR_JOINT, self.rotator_rad)

    @property
    def fault(self) -> str:
        if self._was_reset:
            return "Gazebo's clock went back, as after a reset of the world"
        if self.pose is None and time.monotonic() > self._due_s:
            return (
                "nothing has come from Gazebo on sim/ground_truth: see its messages above, and "
                "check that ros_gz_bridge was built for this version of Gazebo"
            )
        return ""
