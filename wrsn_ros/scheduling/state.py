"""What a policy is shown, and what it may answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Final, Literal

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.scheduling.distances import HOME_PLACE
from wrsn_ros.scheduling.network import Network

_NAMES_SHOWN = 100
HOME: Final = "home"
# A sensor's row, HOME for a fresh battery, or None to wait for the next request.
Choice = int | Literal["home"] | None
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class State:
    """All that the robot knows now. Arrays have a row for each sensor; the dead hold 0 J."""

    network: Network
    time_s: float
    end_s: float
    position: Point
    battery_j: float
    stored_j: Floats
    asking: Mask

    @cached_property
    def left_s(self) -> Floats:
        """Until each sensor dies."""
        return self.stored_j * self.network.lasts_s_per_j

    @cached_property
    def asks_in_s(self) -> Floats:
        """0 for those that have asked, and for the dead."""
        above_j = np.maximum(self.stored_j - self.network.request_j, 0.0)
        return np.where(self.asking, 0.0, above_j * self.network.lasts_s_per_j)

    @property
    def distance_m(self) -> Floats:
        return self._distances_m[:HOME_PLACE]

    @property
    def home_m(self) -> float:
        return self._distances_m.item(HOME_PLACE)

    @property
    def fresh_at_home(self) -> bool:
        return self.home_m == 0 and self.battery_j >= self.network.battery_j

    @cached_property
    def waiting(self) -> list[int]:
        """The rows of the sensors that have asked, and that the robot can still save."""
        network = self.network
        by_home_s = (self.home_m + network.distances.home_m) / network.speed_mps
        sure = network.always_fillable & (self.left_s > by_home_s + 2 * network.overhead_s)
        rows = self.asking.nonzero()[0].tolist()
        return [row for row in rows if sure[row] or self.can_save(row)]

    def can_save(self, row: int) -> bool:
        return self.can_go_straight(row) or self._can_go_by_home(row)

    def can_go_straight(self, row: int) -> bool:
        """Whether the robot finds it alive, and can fill it and still get home."""
        way_m = self._distances_m.item(row)
        return self._can_serve(row, way_m, way_m, self.battery_j)

    def _can_go_by_home(self, row: int) -> bool:
        out_m = self.network.distances.home_m.item(row)
        return self._can_serve(row, self.home_m + out_m, out_m, self.network.battery_j)

    def _can_serve(self, row: int, way_m: float, paid_m: float, battery_j: float) -> bool:
        network = self.network
        drain_w, charge_w = network.drain_w.item(row), network.charge_w.item(row)
        way_s = way_m / network.speed_mps + network.overhead_s
        found_j = self.stored_j.item(row) - drain_w * way_s
        if not self.asking[row]:
            found_j = min(found_j, network.request_j) if drain_w else 0.0
        if found_j <= 0 or charge_w <= 0:
            return False
        driving_j = (paid_m + network.distances.home_m.item(row)) * network.move_j_per_m
        return driving_j + (network.capacity_j - found_j) / charge_w * network.draw_w <= battery_j

    @cached_property
    def _distances_m(self) -> Floats:
        return self.network.distances.from_point_m(self.position)


Policy = Callable[[State], Choice]


def next_errand(policy: Policy, state: State) -> Choice:
    """The policy's choice, under the rule that the robot can always get home."""
    choice = policy(state)
    if choice is None:
        return None
    if isinstance(choice, str) and choice == HOME:
        return None if state.fresh_at_home else HOME
    if isinstance(choice, bool) or not isinstance(choice, Integral):
        raise InputError(f"the policy chose {choice!r}, not a sensor's row, {HOME!r} or None")
    row = int(choice)
    if not 0 <= row < len(state.stored_j):
        raise InputError(f"the policy chose row {row}, and rows end at {len(state.stored_j) - 1}")
    if state.can_go_straight(row):
        return row
    if state.can_save(row):
        return HOME
    raise InputError(
        f"at {state.time_s:.0f} s the policy chose sensor {state.network.ids[row]!r}, which "
        "cannot be saved; choose from state.waiting"
    )


def announcement(policy: Policy, state: State) -> list[int]:
    """Starts a policy that has a `start`, and returns the rows that it gives up."""
    start = getattr(policy, "start", None)
    given_up = start(state) if start else None
    return [] if given_up is None else sorted(map(int, given_up))


def listed(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")


def giving_up(names: Sequence[str], count: int, robots: int = 1) -> str:
    who, gives = ("robot", "It gives") if robots == 1 else ("robots", "They give")
    return f"The {who} cannot keep all alive. {gives} up {len(names)} of {count}: {listed(names)}"


def pre_empts(policy: Policy) -> bool:
    """Whether a new request makes the policy choose again while the robot drives."""
    return bool(getattr(policy, "preemptive", False))
