"""A laser's returns, as points in the map."""

import math
from typing import Any

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wrsn_ros.drivers.protocols import Bus
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.settings import Settings

_FARTHEST_M = 5.0
_OWN_SHARE = 0.75
_REMEMBERED_S = 30.0
_REMEMBERED_M = 1.0
_REAR_RAD = math.pi + np.array([-0.6, 0.0, 0.6])


class ScanSettings(Settings):
    """A `scan_topic` that the rig names is required. The default one is used if it comes."""

    scan_topic: str | None = "scan"
    scan_timeout_s: PositiveFloat = 1.0
    scan_x_m: float = 0.0
    scan_y_m: float = 0.0
    scan_yaw_deg: float = 0.0
    scan_own_m: NonNegativeFloat | None = None


class Scanner:
    def __init__(self, settings: ScanSettings, bus: Bus, radius_m: float) -> None:
        from sensor_msgs.msg import LaserScan

        self._settings = settings
        self._required = bool(settings.scan_topic) and "scan_topic" in settings.model_fields_set
        self._own_m = _OWN_SHARE * radius_m if settings.scan_own_m is None else settings.scan_own_m
        self._scan: Any = None
        self._taken_at: Pose | None = None
        self._fresh = self._placed = False
        self._heard_s = -math.inf
        self._points, self._seen_s = np.zeros((0, 2)), np.zeros(0)
        if settings.scan_topic:
            bus.subscribe(LaserScan, settings.scan_topic, self._hear)

    @property
    def heard(self) -> bool:
        return self._scan is not None

    @property
    def sees_behind(self) -> bool:
        return bool(self._in_view(_REAR_RAD - self._mount().yaw_rad).all())

    def _hear(self, scan: Any) -> None:
        stamp = scan.header.stamp
        repeated = self.heard and stamp == self._scan.header.stamp and (stamp.sec or stamp.nanosec)
        usable = math.isfinite(scan.angle_min + scan.angle_increment) and scan.angle_increment
        if usable and not repeated and not np.isnan(scan.ranges).all():
            self._scan, self._fresh = scan, True

    def poll(self, now_s: float, pose: Pose | None) -> str:
        """Why the base must not drive, if anything."""
        topic = self._settings.scan_topic
        if self._fresh:
            self._fresh, self._placed, self._heard_s, self._taken_at = False, False, now_s, pose
        if not self.heard:
            return f"no laser scan on {topic}" if self._required else ""
        stale = now_s - self._heard_s > self._settings.scan_timeout_s
        return f"the laser scan on {topic} is stale" if stale else ""

    def points(self) -> Floats:
        """The latest returns, and earlier ones that have since passed out of the laser's view."""
        if not self._placed and self._taken_at is not None:
            self._placed = True
            self._place(self._taken_at)
        return self._points

    def _place(self, pose: Pose) -> None:
        scan, mount = self._scan, self._mount()
        centre = complex(pose.x, pose.y)
        laser = centre + complex(mount.x, mount.y) * np.exp(1j * pose.yaw_rad)
        facing = np.exp(1j * (pose.yaw_rad + mount.yaw_rad))
        ranges_m = np.array(scan.ranges, dtype=float)
        ranges_m[np.isneginf(ranges_m)] = scan.range_min  # REP 117: too close to measure
        angles_rad = scan.angle_min + scan.angle_increment * np.arange(len(ranges_m))
        # Drivers report no return as zero, NaN, infinity or the greatest range.
        hit = (ranges_m >= max(scan.range_min, 1e-3)) & (ranges_m < scan.range_max)
        hit &= ranges_m < _FARTHEST_M
        new = laser + facing * ranges_m[hit] * np.exp(1j * angles_rad[hit])
        new = new[np.abs(new - centre) > self._own_m]
        old = self._points @ (1, 1j)
        seen = (old - laser) / facing
        kept = (np.abs(seen) < scan.range_min) | ~self._in_view(np.angle(seen))
        kept &= (np.abs(seen) < _REMEMBERED_M) & (self._heard_s - self._seen_s < _REMEMBERED_S)
        points = np.append(old[kept], new)
        self._points = np.column_stack([points.real, points.imag])
        self._seen_s = np.append(self._seen_s[kept], np.full(len(new), self._heard_s))

    def _in_view(self, angles_rad: Floats) -> Any:
        scan = self._scan
        swept_rad = (angles_rad - scan.angle_min) * np.sign(scan.angle_increment) % math.tau
        return swept_rad <= abs(scan.angle_increment) * (len(scan.ranges) + 1)

    def _mount(self) -> Pose:
        settings = self._settings
        return Pose(settings.scan_x_m, settings.scan_y_m, math.radians(settings.scan_yaw_deg))
