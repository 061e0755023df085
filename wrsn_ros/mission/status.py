"""How the mission stands, for displays and the status topic."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Status:
    """`state` is waiting, ready, paused, ending, ended, or what the robot is doing."""

    state: str = "waiting"
    detail: str = ""
    stop: int = 0
    stops: int = 0
    served: int = 0
    sensors: int = 0
    delivered_share: float = 0.0
    time_s: float = 0.0
    battery_j: float | None = None
    outcome: str = ""
    left_s: float | None = None

    @property
    def under_way(self) -> bool:
        return self.state not in ("waiting", "ready", "ended")
