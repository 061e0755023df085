"""NavigateToPose for machines without Nav2: its goal's fields, carried by a real ROS action.

No wheel has nav2_msgs, and a ROS type needs compiled code, so this borrows that of test_msgs.
"""

import math

from geometry_msgs.msg import PoseStamped
from test_msgs.action import NestedMessage
from test_msgs.msg import BasicTypes

_MICRO = 1e6


class _Goal(NestedMessage.Goal):
    def __init__(self, behavior_tree=""):
        super().__init__()
        self.pose, self.behavior_tree = PoseStamped(), behavior_tree

    @property
    def nested_field(self):
        position, turn = self.pose.pose.position, self.pose.pose.orientation
        return BasicTypes(
            float64_value=position.x,
            int64_value=round(position.y * _MICRO),
            float32_value=2 * math.atan2(turn.z, turn.w),
            bool_value=self.pose.header.frame_id == "map",
        )

    @nested_field.setter
    def nested_field(self, _):
        pass


# The compiled code checks the name of what it is given.
_Goal.__module__, _Goal.__name__ = NestedMessage.Goal.__module__, NestedMessage.Goal.__name__


class NavigateToPose(NestedMessage):
    Goal = _Goal


def target_of(received):
    """x, y and yaw of a goal that has been over the wire."""
    carried = received.nested_field
    assert carried.bool_value, "the goal is not in the map frame"
    return carried.float64_value, carried.int64_value / _MICRO, carried.float32_value
