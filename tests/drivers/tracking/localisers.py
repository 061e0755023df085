"""When and what two localisers publish, with their default parameters. They need no ROS.

Read from nav2_amcl 1.5.0 (amcl_node.cpp) and slam_toolbox 2.7.0 (slam_toolbox_common.cpp and
mapper_params_online_async.yaml). Poses are (x, y, yaw).
"""

import cmath
import math
from collections import deque


def times(frame, local):
    place = complex(*frame[:2]) + complex(*local[:2]) * cmath.exp(1j * frame[2])
    return place.real, place.imag, frame[2] + local[2]


def inverse(pose):
    place = -complex(*pose[:2]) * cmath.exp(-1j * pose[2])
    return place.real, place.imag, -pose[2]


class ScanMatcher:
    """Takes a scan five times a second, as a TurtleBot 3 gives them, and answers `delay_s` later.

    `tick` returns a list of ("pose", stamp, pose in the map) and ("tf", stamp, map → odom).
    """

    latched = False

    def __init__(self, delay_s=0.1):
        self._delay_s, self._scans, self._scan_due_s = delay_s, deque(), -math.inf
        self._last = self._frame = None
        self._stamp_s = 0.0

    def tick(self, now_s, stamp_s, matched, odometry):
        if now_s >= self._scan_due_s:
            self._scan_due_s = now_s + 0.2 - 1e-6
            self._scans.append((now_s, stamp_s, matched, odometry))
        said, scanned = [], False
        while self._scans and now_s - self._scans[0][0] >= self._delay_s:
            taken_s, self._stamp_s, matched, odometry = self._scans.popleft()
            scanned = True
            if self._last is None or self._due(taken_s, odometry, *self._last):
                self._last, self._frame = (taken_s, odometry), times(matched, inverse(odometry))
                said.append(("pose", self._stamp_s, matched))
        if self._frame is not None and (scanned or self.tf_on_timer):
            said.append(("tf", self._stamp_s + self.post_dated_s, self._frame))
        return said


class Amcl(ScanMatcher):
    """Updates after 0.25 m along either axis or 0.2 rad. Repeats its transform at each scan."""

    topic, latched, tf_on_timer, post_dated_s = "amcl_pose", True, False, 1.0

    def _due(self, _now_s, odometry, _then_s, last):
        dx, dy, turn = (now - then for now, then in zip(odometry, last, strict=True))
        return max(abs(dx), abs(dy)) > 0.25 or abs(math.remainder(turn, math.tau)) > 0.2


class SlamToolbox(ScanMatcher):
    """Updates after most of 0.5 m, and never for a turn. Its transform comes on a timer."""

    topic, tf_on_timer, post_dated_s = "pose", True, 0.2

    def _due(self, now_s, odometry, then_s, last):
        return now_s - then_s >= 0.5 and math.dist(odometry[:2], last[:2]) ** 2 >= 0.8 * 0.5**2
