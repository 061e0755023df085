"""Which of two nodes that would do the same job for one robot has to go."""

from enum import IntEnum
from typing import NamedTuple


class Stage(IntEnum):
    LEAVING = 0
    LISTENING = 1
    WORKING = 2
    UNDER_WAY = 3


class Presence(NamedTuple):
    """`launched_s` is by its own host's clock, so it only settles ties."""

    stage: int
    launched_s: float
    instance: str
    host: str

    def yields_to(self, other: "Presence") -> bool:
        if self.stage in (Stage.LEAVING, Stage.UNDER_WAY):
            return False
        if other.stage != self.stage:
            return other.stage > self.stage
        return (other.launched_s, other.instance) < (self.launched_s, self.instance)
