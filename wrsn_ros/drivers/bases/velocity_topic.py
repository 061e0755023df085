"""Velocity commands, in the message type that the robot listens for."""

from collections.abc import Callable
from typing import Any, Literal

from wrsn_ros.drivers.bases.steering import Velocity
from wrsn_ros.drivers.protocols import Bus
from wrsn_ros.model.settings import Settings

_TYPES = ("Twist", "TwistStamped")


class VelocitySettings(Settings):
    cmd_vel_topic: str = "cmd_vel"
    message: Literal["Twist", "TwistStamped"] | None = None
    base_frame: str = "base_link"

    @property
    def velocity_topics(self) -> tuple[str, ...]:
        """The first of these that has a listener is used."""
        return (self.cmd_vel_topic,)


class VelocityTopic:
    """Sends nothing until it knows the type: ROS drops a message of the wrong one in silence."""

    def __init__(self, settings: VelocitySettings, bus: Bus) -> None:
        self._settings, self._bus = settings, bus
        self.topic = settings.cmd_vel_topic
        self.message: str | None = None
        self._publish: Callable[[Any], None] | None = None
        if settings.message is not None and len(settings.velocity_topics) == 1:
            self._open(settings.message)

    def _open(self, message: str) -> None:
        from geometry_msgs import msg

        self.message, self._type = message, getattr(msg, message)
        self._publish = self._bus.publisher(self._type, self.topic)

    def connect(self) -> str:
        """Why commands would not reach the robot, if anything."""
        for topic in self._settings.velocity_topics if self.message is None else (self.topic,):
            heard = {kind.split("/")[-1] for kind in self._bus.listener_types(topic)}
            if known := [message for message in _TYPES if message in heard]:
                break
        else:
            return (
                f"nothing listens for velocities on {self.topic}; start the base's driver, or set "
                "`cmd_vel_topic`"
            )
        if self.message is None:
            self.topic = topic
            self._open(self._settings.message or known[0])
        if self.message in known:
            return ""
        return (
            f"the robot listens for {known[0]} on {self.topic}, but the rig sends "
            f"{self.message}; set `message: {known[0]}` in the rig's base"
        )

    def send(self, velocity: Velocity) -> None:
        if self._publish is None:
            return
        message = twist = self._type()
        if self.message == "TwistStamped":
            header, twist = message.header, message.twist
            header.stamp, header.frame_id = self._bus.stamp(), self._settings.base_frame
        twist.linear.x, twist.angular.z = map(float, velocity)
        self._publish(message)


def brake_on(topic: VelocityTopic, bus: Bus, odom_topic: str) -> Callable[[], None]:
    """A publisher made at the moment of need would lose its first messages, so it is made early."""
    from nav_msgs.msg import Odometry

    def connect(_: object = None) -> None:
        if topic.message is None:
            topic.connect()

    def brake() -> None:
        connect()
        topic.send(Velocity())

    if topic.message is None:
        bus.subscribe(Odometry, odom_topic, connect)
    return brake
