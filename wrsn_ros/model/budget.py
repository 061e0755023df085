"""How long a search may go on."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Budget:
    """A deadline on the monotonic clock, and how many seconds were allowed at first."""

    deadline_s: float
    allowed_s: float

    @classmethod
    def of(cls, seconds: float) -> "Budget":
        return cls(time.monotonic() + seconds, seconds)

    @property
    def left_s(self) -> float:
        return max(0.0, self.deadline_s - time.monotonic())

    @property
    def spent(self) -> bool:
        return time.monotonic() >= self.deadline_s

    def less(self, seconds: float) -> "Budget":
        """With this much kept back for what comes afterwards."""
        return Budget(self.deadline_s - seconds, self.allowed_s)

    def share(self, fraction: float) -> "Budget":
        """A budget for one step, which may use this fraction of what is left."""
        return Budget.of(self.left_s * fraction)


@dataclass(frozen=True)
class Reserve:
    """What finishing a plan with a stop for every sensor would take, and how much is kept back."""

    routing_s: float = 0.0
    scoring_s: float = 0.0
    kept_s: float = 0.0
