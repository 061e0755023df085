"""Turns a base's messages into the state that the executor may rely on. It needs no ROS."""

import math
from collections import deque
from typing import Literal, NamedTuple

from pydantic import Field, PositiveFloat

from wrsn_ros.drivers.protocols import BaseState, Finding
from wrsn_ros.drivers.settings import Topic
from wrsn_ros.drivers.tracking.commands import Commands
from wrsn_ros.drivers.tracking.localiser import Localiser
from wrsn_ros.drivers.tracking.rest import Rest
from wrsn_ros.drivers.tracking.transforms import OVERTAKEN_S
from wrsn_ros.drivers.tracking.wheels import Sample, Wheels
from wrsn_ros.model.frames import compose, frame_of
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.settings import Settings

_MOST_DOUBT_M = 0.1
_LOCALISED_M = 1.5  # twice as far as any usual localiser goes between fixes
_QUEUE = 2000


class PoseSettings(Settings):
    odom_topic: Topic = "odom"
    # `start`: the robot starts at home, facing `start_yaw_deg`. `map`: odometry is in the map.
    odom_origin: Literal["start", "map"] = "start"
    start_yaw_deg: float = 0.0
    tf_topic: Topic | None = "tf"
    map_frame: str = "map"
    pose_topic: str | None = None
    pose_message: Literal["PoseWithCovarianceStamped", "PoseStamped"] = "PoseWithCovarianceStamped"
    localiser_tolerance_m: PositiveFloat = 0.12
    least_response: float = Field(default=0.7, ge=0, le=1)
    battery_topic: Topic = "battery_state"
    odom_timeout_s: PositiveFloat = 1.0
    still_mps: PositiveFloat = 0.01
    still_radps: PositiveFloat = 0.02

    @property
    def origin_given(self) -> bool:
        return bool(self.model_fields_set & {"odom_origin", "start_yaw_deg"})


class Fix(NamedTuple):
    """A localiser's word on where the robot was at `stamp_s`, on the clock of odometry.

    With `of_frame`, `pose` is instead where odometry's frame lies now, as TF gives it.
    """

    source: str
    stamp_s: float
    pose: Pose
    of_frame: bool = False
    news: bool = True


class Tracker:
    def __init__(self, settings: PoseSettings) -> None:
        self._settings = settings
        self._name = name = f"odometry on {settings.odom_topic}"
        self._findings: list[Finding] = []
        self._wheels = wheels = Wheels(name, self._findings)
        self._rest = Rest(settings.still_mps, settings.still_radps)
        self._commands = Commands(name, wheels, settings.least_response)
        self._localiser = Localiser(wheels, settings.localiser_tolerance_m, self._findings)
        self._samples: deque[Sample] = deque(maxlen=_QUEUE)
        self._fixes: deque[Fix] = deque(maxlen=_QUEUE)
        self._fix: Fix | None = None
        self._anchor: Pose | None = None
        self._battery_fraction: float | None = None
        self._per_cents, self._was_localised = 0, False

    @property
    def under_way(self) -> bool:
        return self._localiser.under_way

    def anchor(self, pose: Pose) -> None:
        self._anchor = self._localiser.start = pose

    def hear_odometry(self, sample: Sample) -> None:
        if all(map(math.isfinite, sample.pose)):
            usable = math.isfinite(sample.forward_mps + sample.turn_radps)
            self._samples.append(sample if usable else Sample(sample.stamp_s, sample.pose))

    def hear_fix(self, fix: Fix) -> None:
        if all(map(math.isfinite, fix.pose)):
            self._fixes.append(fix)

    def hear_variance(self, variance_m2: float) -> None:
        if 0 < variance_m2 < math.inf:
            self._localiser.hear_spread(math.sqrt(variance_m2))

    def hear_battery(self, percentage: float) -> None:
        # Some bases report per cent, against the message's own definition.
        self._per_cents += percentage > 1.5
        per_cent = percentage > 1.5 or self._per_cents >= 3
        fraction = percentage / 100 if per_cent else percentage
        self._battery_fraction = min(fraction, 1.0) if 0 < fraction <= 1.5 else None

    def command(self, now_s: float, forward_mps: float, turn_radps: float) -> tuple[float, float]:
        """The velocity to send, given the one wanted."""
        if forward_mps or turn_radps:
            self._localiser.set_out()
        if self._wheels.blind(now_s):
            forward_mps = turn_radps = 0.0
        return self._commands.allow(now_s, forward_mps, turn_radps)

    def release(self) -> None:
        """Another node commands the wheels from now on."""
        self._localiser.set_out()
        self._commands.release()

    def poll(self, now_s: float) -> BaseState:
        wheels, localiser, commands = self._wheels, self._localiser, self._commands
        commands.elapse(now_s)
        while self._samples:
            sample = self._samples.popleft()
            wheels.hear(now_s, sample)
            self._rest.hear(sample, wheels)
        if wheels.raw is None:
            return BaseState(ready=False, note=f"no {self._name}")
        self._place(now_s)
        if localiser.frame is None:
            return BaseState(ready=False, note=self._awaited())
        still = self._rest.still and not wheels.unsettled and not wheels.blind(now_s)
        localised = self._localised()
        commands.check(now_s, still=still, localised=localised)
        if commands.wrong_since_s is not None:
            self._findings.append(Finding("odometry-wrong", commands.fault, commands.wrong_since_s))
            commands.wrong_since_s = None
        localiser.poll(now_s, self._rest.still)
        dispute, lasting = localiser.disagreement(now_s, self._name)
        fault = commands.fault or (dispute if lasting else "")
        if wheels.doubt_m > _MOST_DOUBT_M and not localised:
            fault = fault or f"{wheels.doubt_cause}; no localiser can say where the robot is"
        note = fault or commands.trouble or dispute or self._odometry_trouble(now_s)
        findings = tuple(self._findings)
        self._findings.clear()
        return BaseState(
            compose(localiser.frame, wheels.pose),
            still,
            self._battery_fraction,
            ready=not note,
            note=note,
            failed=bool(fault),
            disputed=bool(dispute or commands.trouble),
            backing=commands.backing,
            findings=findings,
            source=self._fix.source if self._fix else self._name,
        )

    def _odometry_trouble(self, now_s: float) -> str:
        if now_s - self._wheels.heard_s > self._settings.odom_timeout_s:
            return f"{self._name} is stale"
        if self._wheels.restless(now_s):
            return f"{self._name} keeps jumping against the commands; do two nodes publish it?"
        return ""

    def _localised(self) -> bool:
        since_m = self._wheels.travel_m - self._localiser.fixed_at_m
        localised = self._fix is not None and since_m < _LOCALISED_M
        if self._was_localised and not localised:
            detail = f"no fix for {since_m:.1f} m; odometry carries the pose on"
            self._findings.append(Finding("localiser-silent", detail))
        self._was_localised = localised
        return localised

    def _awaited(self) -> str:
        if not (topic := self._settings.pose_topic):
            return "no pose from the plan yet"
        return (
            f"no pose from {topic} yet, and none from TF. Give the localiser its initial pose; "
            "if it speaks only once the robot has moved, set `odom_origin` in the rig's base"
        )

    def _place(self, now_s: float) -> None:
        settings, wheels, localiser = self._settings, self._wheels, self._localiser
        assert wheels.raw is not None
        if not settings.pose_topic or settings.origin_given:
            if settings.odom_origin == "start" and self._anchor is not None:
                localiser.assume(frame_of(self._anchor, wheels.pose))
                self._anchor = None
            elif settings.odom_origin == "map" and settings.pose_topic and not self.under_way:
                localiser.assume(frame_of(wheels.raw, wheels.pose))
            elif settings.odom_origin == "map" and not settings.pose_topic:
                # Such odometry is a localiser too, whose jumps may be corrections.
                localiser.name = "the pose in odometry"
                localiser.hear(now_s, wheels.raw, wheels.pose)
        # A fix waits while the pose to hold it against is not known.
        while self._fixes and not (wheels.unsettled or wheels.blind(now_s)):
            self._take(now_s, self._fixes.popleft())

    def _take(self, now_s: float, fix: Fix) -> None:
        wheels, localiser, last = self._wheels, self._localiser, self._fix
        assert wheels.raw is not None
        if last and fix.stamp_s > 0 and 0 < last.stamp_s - fix.stamp_s < OVERTAKEN_S:
            return
        self._fix, localiser.name = fix, f"the localiser on {fix.source}"
        if fix.of_frame:
            localiser.hear(now_s, compose(fix.pose, wheels.raw), wheels.pose, news=fix.news)
            return
        then = wheels.pose_at(fix.stamp_s)
        if then is None and last is None and 0 < fix.stamp_s < wheels.history[0][0]:
            then = wheels.history[0][2]  # Latched, and from before we listened.
        localiser.hear(now_s, fix.pose, then or localiser.nearest_lately(fix.pose), news=fix.news)
