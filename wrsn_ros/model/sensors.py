"""The sensors of a scenario, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_ros.model.geometry import Floats

MAX_SENSORS = 100_000


@dataclass(frozen=True, eq=False)
class Sensors:
    """One row per sensor. NaN in `drain_w`, `duty_cycle` or `facing_rad` means "not given"."""

    ids: tuple[str, ...]
    xy: Floats
    z: Floats
    demand_j: Floats
    gain: Floats
    range_m: Floats
    drain_w: Floats
    duty_cycle: Floats
    facing_rad: Floats = field(default_factory=lambda: np.empty(0))

    def __post_init__(self) -> None:
        if not len(self.facing_rad):
            object.__setattr__(self, "facing_rad", np.full(len(self.ids), np.nan))

    @classmethod
    def at(
        cls,
        xy: ArrayLike,
        ids: Sequence[str] | None = None,
        *,
        z: ArrayLike = 0.0,
        demand_j: ArrayLike = 2.0,
        gain: ArrayLike = 1.0,
        range_m: ArrayLike = np.inf,
        drain_w: ArrayLike = np.nan,
        duty_cycle: ArrayLike = np.nan,
        facing_rad: ArrayLike = np.nan,
    ) -> "Sensors":
        """Sensors at these points, numbered from 1. A single value serves a whole column."""
        points = np.array(xy, dtype=float).reshape(-1, 2)
        names = ids if ids is not None else range(1, len(points) + 1)
        columns = (
            np.broadcast_to(np.asarray(column, dtype=float), len(points)).copy()
            for column in (z, demand_j, gain, range_m, drain_w, duty_cycle, facing_rad)
        )
        return cls(tuple(map(str, names)), points, *columns)

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Sensors):
            return NotImplemented
        return self.ids == other.ids and all(
            np.array_equal(getattr(self, f.name), getattr(other, f.name), equal_nan=True)
            for f in fields(self)
            if f.name != "ids"
        )

    def __hash__(self) -> int:
        return hash(self.ids)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.ids)}

    def take(self, rows: NDArray[Any] | Sequence[int]) -> "Sensors":
        """The sensors at these row numbers, or under this mask."""
        chosen = np.arange(len(self))[rows]
        columns = {f.name: getattr(self, f.name)[chosen] for f in fields(self) if f.name != "ids"}
        return Sensors(ids=tuple(self.ids[row] for row in chosen), **columns)

    def changed(self, **columns: Any) -> "Sensors":
        return replace(self, **columns)
