"""The quirky base under AMCL or slam_toolbox, with its odometry's frame away from the map's.

localised_base.py {amcl,slam} truth.csv [the quirky base's options]
"""

import math
import sys
import time

import quirky_base
from geometry_msgs.msg import PoseWithCovarianceStamped, TransformStamped
from localisers import Amcl, SlamToolbox
from rclpy.qos import DurabilityPolicy, QoSProfile
from tf2_msgs.msg import TFMessage

KIND = {"amcl": Amcl, "slam": SlamToolbox}[sys.argv.pop(1)]


def stamp(header, frame, time_s):
    header.frame_id = frame
    header.stamp.sec, header.stamp.nanosec = divmod(round(time_s * 1e9), 10**9)


class LocalisedBase(quirky_base.QuirkyBase):
    def __init__(self, node, options, write_row):
        super().__init__(node, options, write_row)
        self.odom, self.matcher = quirky_base.Pose(4.0, -3.0, 2.0), KIND(options.fix_delay)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        quality = latched if KIND.latched else 10
        self.pose_out = node.create_publisher(PoseWithCovarianceStamped, KIND.topic, quality)
        self.tf_out = node.create_publisher(TFMessage, "/tf", 100)

    def publish_odometry(self):
        super().publish_odometry()
        true, odom = ((pose.x, pose.y, pose.yaw) for pose in (self.true, self.odom))
        self.send("odom", "base_link", time.time(), odom)
        for kind, stamp_s, pose in self.matcher.tick(self.now_s, time.time(), true, odom):
            if kind == "tf":
                self.send("map", "odom", stamp_s, pose)
            else:
                message = PoseWithCovarianceStamped()
                stamp(message.header, "map", stamp_s)
                quirky_base.Pose(*pose).fill(message.pose.pose)
                self.pose_out.publish(message)

    def send(self, parent, child, stamp_s, pose):
        link = TransformStamped(child_frame_id=child)
        stamp(link.header, parent, stamp_s)
        link.transform.translation.x, link.transform.translation.y, yaw = pose
        link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        self.tf_out.publish(TFMessage(transforms=[link]))


if __name__ == "__main__":
    quirky_base.QuirkyBase = LocalisedBase
    quirky_base.main()
