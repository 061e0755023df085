"""A laser's returns, as points in the map."""

import math
from typing import Any, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from wrsn_ros.drivers.protocols import Bus
from wrsn_ros.model.geometry import Floats, Pose
from wrsn_ros.model.settings import Settings

_FARTHEST_M = 5.0
_OWN_SHARE = 0.75
_REMEMBERED_S = 30.0
_REMEMBERED_M = 1.0
_DEEPEST = 20
_REAR_RAD = math.pi + np.array([-0.6, 0.0, 0.6])


class ScanSettings(Settings):
    """A `scan_topic` that the rig names is required. The default one is used if it comes."""

    scan_topic: str | None = "scan"
    scan_timeout_s: PositiveFloat = 1.0
    scan_x_m: float = 0.0
    scan_y_m: float = 0.0
    scan_yaw_deg: float = 0.0
    scan_own_m: NonNegativeFloat | None = None


class _Mount(NamedTuple):
    """On the base, as complex numbers. `sense` is -1 for a laser that is upside down."""

    place: complex
    facing: complex = 1
    sense: int = 1


class Scanner:
    """The laser's place on the base comes from the rig's keys, or else from static TF."""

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
        self._links: dict[str, tuple[str, _Mount]] = {}
        if settings.scan_topic:
            bus.subscribe(LaserScan, settings.scan_topic, self._hear)
            self._listen_to_tf(bus)

    def _listen_to_tf(self, bus: Bus) -> None:
        settings = self._settings
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            return
        topic = getattr(settings, "tf_topic", None)
        if topic and not settings.model_fields_set & {"scan_x_m", "scan_y_m", "scan_yaw_deg"}:
            bus.subscribe_state(TFMessage, f"{topic}_static", self._hear_links)

    def _hear_links(self, message: Any) -> None:
        for link in message.transforms:
            place, q = link.transform.translation, link.transform.rotation
            x_axis = complex(1 - 2 * (q.y * q.y + q.z * q.z), 2 * (q.w * q.z + q.x * q.y))
            sense = 1 if q.x * q.x + q.y * q.y < 0.5 else -1
            mount = _Mount(complex(place.x, place.y), np.exp(1j * np.angle(x_axis)), sense)
            if np.isfinite(mount).all():
                parent = link.header.frame_id.lstrip("/")
                self._links[link.child_frame_id.lstrip("/")] = parent, mount

    @property
    def heard(self) -> bool:
        return self._scan is not None

    @property
    def sees_behind(self) -> bool:
        return bool(self._in_view(np.exp(1j * _REAR_RAD), self._mount()).all())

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
        centre, turn = complex(pose.x, pose.y), np.exp(1j * pose.yaw_rad)
        laser = centre + mount.place * turn
        ranges_m = np.array(scan.ranges, dtype=float)
        ranges_m[np.isneginf(ranges_m)] = scan.range_min  # REP 117: too close to measure
        angles_rad = scan.angle_min + scan.angle_increment * np.arange(len(ranges_m))
        # Drivers report no return as zero, NaN, infinity or the greatest range.
        hit = (ranges_m >= max(scan.range_min, 1e-3)) & (ranges_m < scan.range_max)
        hit &= ranges_m < _FARTHEST_M
        new = laser + turn * mount.facing * ranges_m[hit] * np.exp(
            1j * mount.sense * angles_rad[hit]
        )
        new = new[np.abs(new - centre) > self._own_m]
        old = self._points @ (1, 1j)
        seen = (old - laser) / turn
        kept = (np.abs(seen) < scan.range_min) | ~self._in_view(seen, mount)
        kept &= (np.abs(seen) < _REMEMBERED_M) & (self._heard_s - self._seen_s < _REMEMBERED_S)
        points = np.append(old[kept], new)
        self._points = np.column_stack([points.real, points.imag])
        self._seen_s = np.append(self._seen_s[kept], np.full(len(new), self._heard_s))

    def _in_view(self, directions: Any, mount: _Mount) -> Any:
        scan, angles_rad = self._scan, mount.sense * np.angle(directions / mount.facing)
        swept_rad = (angles_rad - scan.angle_min) * np.sign(scan.angle_increment) % math.tau
        return swept_rad <= abs(scan.angle_increment) * (len(scan.ranges) + 1)

    def _mount(self) -> _Mount:
        """Static links lead up from the laser to the base, whose own link to odometry moves."""
        settings, frame = self._settings, self._scan.header.frame_id.lstrip("/")
        facing = np.exp(1j * math.radians(settings.scan_yaw_deg))
        mount = _Mount(complex(settings.scan_x_m, settings.scan_y_m), facing)
        for _ in range(_DEEPEST):
            if frame not in self._links:
                break
            frame, link = self._links[frame]
            place, facing = (z if link.sense > 0 else z.conjugate() for z in mount[:2])
            place, facing = link.place + link.facing * place, link.facing * facing
            mount = _Mount(place, facing, link.sense * mount.sense)
        return mount
