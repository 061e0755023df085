"""What each sensor said at each pose that the charger held."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from statistics import median

import numpy as np

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import (
    ABOVE_SCALE,
    BELOW_SCALE,
    OFF_SCALE,
    SHARED_ID,
    DwellRecord,
    Reading,
)
from wrsn_ros.model.power import spread_w
from wrsn_ros.model.scenario import Scenario

_SAME_POSE = 0.02  # metres, or radians
_REPORT_DELAY_S = 1.0
_ABSURD_RATIO = 100.0
_SPIKE_RATIO = 4.0
_WRAP_RATIO = 1.5
_RECENT = 8
_MOST_CHANGE = 1.2
_TELLING_STEPS = 3
_COARSE_SHARE = 0.01
_LEAST_GRACE_S = 3.0
_GRACE_GAPS = 5.0
_GRACE_SHARE = 0.15
_TAIL_GAPS, _TAIL_SHARE = 1.7, 0.05
_BARE_GAP_S, _POWER_UP_S = 2.0, 1.0
_NO_VALUE = (BELOW_SCALE, OFF_SCALE)


@dataclass(slots=True, eq=False)
class Look:
    """One sensor at one pose. `heard_s` is how long the pose had been lit at its latest read.

    A bare read gives no value. With `least_w`, the meter was at the top of its scale, so that
    the values are only a bound.
    """

    reads: float = 0
    bare_reads: float = 0
    heard_s: float = 0.0
    lapsed_s: float = 0.0  # in silences too long to bridge
    values: float = 0
    joules: float = 0.0
    metered_s: float = 0.0
    least_w: float = 0.0
    measured: float = 0  # how many of the values were no estimates
    # Watts and seconds of the latest values, which may yet turn out to be spikes.
    recent: deque[tuple[float, float]] = field(default_factory=deque)

    def add(self, watts: float, seconds: float) -> None:
        self.recent.append((watts, seconds))
        self.values += 1
        if len(self.recent) > _RECENT:
            limit_w = self._limit_w()
            watts, seconds = self.recent.popleft()
            if watts <= limit_w:
                self.joules += watts * seconds
                self.metered_s += seconds

    def _limit_w(self) -> float:
        usual = sorted(watts for watts, _ in self.recent if watts > 0) or [0.0]
        return _SPIKE_RATIO * (usual[0] if len(usual) < 3 else median(usual))

    @property
    def has_spike(self) -> bool:
        return max(watts for watts, _ in self.recent) > self._limit_w()

    def totals(self) -> tuple[float, float]:
        """The joules metered, without spikes, and the seconds that they took."""
        limit_w = self._limit_w()
        kept = [(watts, seconds) for watts, seconds in self.recent if watts <= limit_w]
        return (
            self.joules + sum(watts * seconds for watts, seconds in kept),
            self.metered_s + sum(seconds for _, seconds in kept),
        )

    @property
    def watts(self) -> float:
        """NaN if no read gave a value."""
        joules, seconds = self.totals()
        return joules / seconds if seconds else math.nan

    @property
    def grace_s(self) -> float:
        """The longest silence that lost packets explain."""
        gap_s = self.heard_s / self.reads
        return max(_LEAST_GRACE_S, _GRACE_GAPS * gap_s, _GRACE_SHARE * self.heard_s)

    def bridges(self, gap_s: float, *, bare: bool) -> bool:
        """Whether a read speaks for the time since the one before. A bare one says far less."""
        if bare:
            return gap_s <= (_BARE_GAP_S if self.reads else _POWER_UP_S) + 1e-6
        return not self.reads or gap_s <= 2 * self.grace_s

    def shown_s(self, lit_s: float) -> float:
        """For how much of the time that the pose was lit its reads show that it had power."""
        tail_s = max(_TAIL_GAPS * self.heard_s / self.reads, _TAIL_SHARE * self.heard_s)
        overdue = lit_s > self.heard_s + (tail_s if self.values else min(tail_s, _POWER_UP_S))
        return (self.heard_s if overdue else lit_s) - self.lapsed_s


_STORED = [column.name for column in fields(Look)][:-1]


class Looks:
    """A place is a pose, held for one dwell or for several in a row."""

    def __init__(self, scenario: Scenario) -> None:
        self._sensors, self._charger = scenario.sensors, scenario.charger
        self._slack_m = 3 * scenario.receiver.position_sigma_m
        self._places = np.zeros((64, 4))
        self.place_count = 0
        self.of: list[dict[int, Look]] = [{} for _ in range(len(scenario.sensors))]
        self.heard_here: set[int] = set()
        self.rejected = 0
        self.spiky = False  # whether any meter has been seen to give a wild value
        self.wrong: set[int] = set()  # places whose pose turned out not to be the real one
        self._counting: set[int] = set()
        self._count_j, self._steps = 0.0, 0
        self.flags: dict[int, set[str]] = {}
        self._starts_s: list[float] = []
        self._dwells: list[tuple[DwellRecord, int, float]] = []  # with place, and its time lit then
        self._last: dict[int, Reading] = {}
        self._counters: dict[int, tuple[float, int, float]] = {}  # joules, place, time lit
        # Sums and counts: squared changes between values; seconds between reads; bare reads.
        self._scatter, self._gaps, self._bare = [0.0, 0.0], [0.0, 0.0], [0.0, 0.0]

    @property
    def places(self) -> Floats:
        """Rows of x, y, heading and seconds lit."""
        return self._places[: self.place_count]

    @property
    def noise(self) -> float:
        """The relative scatter of one value."""
        return math.sqrt(self._scatter[0] / max(self._scatter[1], 1))

    @property
    def knows_noise(self) -> bool:
        return self._scatter[1] >= _RECENT

    @property
    def count_j(self) -> float:
        """The least step of counters that move in whole steps, as one of wake-ups does."""
        return self._count_j if self._steps >= _TELLING_STEPS else 0.0

    @property
    def gap_s(self) -> float | None:
        """The usual time from one read of a powered sensor to the next."""
        return self._gaps[0] / self._gaps[1] if self._gaps[1] else None

    def metered(self, row: int) -> bool:
        """Whether a sensor's reads tell its power. One not yet heard is taken for the usual."""
        looks = self.of[row].values()
        if row in self._counting:
            return True
        if not looks:
            return 2 * self._bare[0] <= self._bare[1]
        bare = sum(look.bare_reads for look in looks)
        return 2 * bare <= sum(look.reads for look in looks)

    def expose(self, record: DwellRecord) -> None:
        if not self._dwells or self._dwells[-1][0].index != record.index:
            if not self.is_here(record.x, record.y, record.heading_rad or 0.0):
                self._add_place(record.x, record.y, record.heading_rad or 0.0, 0.0)
            self._starts_s.append(record.start_s)
            self._dwells.append((record, self.place_count - 1, float(self.places[-1, 3])))
        _, place, before_s = self._dwells[-1]
        self._dwells[-1] = (record, place, before_s)
        self._places[place, 3] = before_s + record.end_s - record.start_s
        if record.discounted:
            self.wrong.add(place)

    def discount(self, records: Iterable[DwellRecord]) -> None:
        starts_s = {record.start_s for record in records}
        self.wrong |= {place for record, place, _ in self._dwells if record.start_s in starts_s}

    def is_here(self, x: float, y: float, heading_rad: float) -> bool:
        """Whether a dwell at this pose would add to the latest place."""
        if not self.place_count or self.place_count - 1 in self.wrong:
            return False
        last_x, last_y, last_rad, _ = self.places[-1].tolist()
        turn = 2 * math.sin((heading_rad - last_rad) / 2) if self._charger.directional else 0.0
        return math.hypot(x - last_x, y - last_y, turn) <= _SAME_POSE

    def _add_place(self, *columns: float) -> None:
        if self.place_count == len(self._places):
            self._places = np.vstack([self._places, np.zeros_like(self._places)])
        self._places[self.place_count] = columns
        self.place_count += 1
        self.heard_here = set()

    def hear(self, reading: Reading) -> tuple[int, int] | None:
        """The sensor's row and the place, if the reading speaks of a dwell."""
        row = self._sensors.row_of.get(reading.sensor)
        if row is None or not math.isfinite(reading.time_s):
            self.rejected += 1
            return None
        if (last := self._last.get(row)) is not None and _stale(reading, last):
            return None
        self._last[row] = reading
        index = bisect_left(self._starts_s, reading.time_s) - 1
        if reading.flag:
            self.flags.setdefault(row, set()).add(reading.flag)
        if index < 0 or reading.flag == SHARED_ID:
            return None
        if reading.energy_j is not None and row not in self._counting:
            self._counting.add(row)
            for earlier in self.of[row].values():
                earlier.bare_reads = 0
        if row in self._counting and reading.energy_j is None and reading.power_w is None:
            return None  # Between two counts, a read adds nothing to them.
        record, place, before_s = self._dwells[index]
        lit_s = before_s + min(reading.time_s, record.end_s) - record.start_s
        counted = self._counted(row, reading, place, lit_s)
        dark = reading.time_s > record.end_s
        if reading.time_s > record.end_s + _REPORT_DELAY_S or (dark and reading.power_w == 0):
            return None
        look = self.of[row].get(place) or Look()
        since_s = max(lit_s - look.heard_s, 0.0)
        value = counted
        if (
            reading.power_w is not None
            and reading.flag not in _NO_VALUE
            and not (counted and counted[0] > 0)
        ):
            # The first value stands for no longer a time than those that follow.
            value = (reading.power_w, max(since_s if look.reads else min(since_s, 1.0), 1e-3))
        if value is not None and not 0 <= value[0] <= self._ceiling_w(row, place):
            self.rejected, self.spiky = self.rejected + 1, True
            return None
        self.of[row][place] = look
        if place == self.place_count - 1:
            self.heard_here.add(row)
        self._note(look, reading, value, since_s)
        return row, place

    def _note(
        self, look: Look, reading: Reading, value: tuple[float, float] | None, since_s: float
    ) -> None:
        bare = value is None and reading.energy_j is None and reading.flag not in _NO_VALUE
        if not (reading.energy_j and value) and not look.bridges(since_s, bare=value is None):
            look.lapsed_s += since_s
        look.reads += 1
        look.bare_reads += bare
        look.heard_s += since_s
        self._gaps = [self._gaps[0] + since_s, self._gaps[1] + 1]
        self._bare = [self._bare[0] + bare, self._bare[1] + 1]
        if reading.flag == ABOVE_SCALE and 0 < (reading.power_w or 0.0) < math.inf:
            look.least_w = reading.power_w or 0.0
        if value is None:
            return
        if look.recent and (both_w := value[0] + look.recent[-1][0]) > 0:
            change = 2 * (value[0] - look.recent[-1][0]) / both_w
            # The errors of whole steps cancel, and a spike is no noise either.
            whole = reading.power_w is None and self._count_j > _COARSE_SHARE * value[0] * value[1]
            if abs(change) < _MOST_CHANGE and not whole:
                self._scatter = [self._scatter[0] + change * change / 2, self._scatter[1] + 1]
        look.add(*value)
        self.spiky = self.spiky or look.has_spike
        look.measured += reading.source == "measured"

    def _counted(
        self, row: int, reading: Reading, place: int, lit_s: float
    ) -> tuple[float, float] | None:
        """The watts and seconds of a counter's step, if all of it came from this place."""
        if reading.energy_j is None or not 0 <= reading.energy_j < math.inf:
            return None
        before = self._counters.get(row)
        self._counters[row] = (reading.energy_j, place, lit_s)
        if before is None:
            return None
        before_j, before_place, from_s = before
        if before_place == place - 1 and from_s >= self._places[before_place, 3] - 1e-6:
            before_place, from_s = place, 0.0
        seconds, step_j = lit_s - from_s, reading.energy_j - before_j
        if before_place != place or seconds < 1e-6:
            return None
        if step_j < 0:  # A wrap, or a restart that looks like one.
            step_j += reading.energy_wrap_j or 0.0
            look = self.of[row].get(place)
            if look is None or not 0 <= step_j <= _WRAP_RATIO * look.watts * seconds:
                return None
        if step_j > 0 and reading.power_w is None:
            self._count_j, self._steps = _common_step(self._count_j, step_j), self._steps + 1
        return step_j / seconds, seconds

    def _ceiling_w(self, row: int, place: int) -> float:
        apart_m = math.dist(self._places[place, :2], self._sensors.xy[row]) - self._slack_m
        nearest_w = spread_w(self._charger, np.array(max(apart_m, 0.0)))
        return float(_ABSURD_RATIO * self._sensors.gain[row] * nearest_w)

    def forget_counters(self) -> None:
        self._counters.clear()
        self._last.clear()

    def snapshot(self) -> dict[str, list[float]]:
        numbers: list[float] = []
        for row, looks in enumerate(self.of):
            for place, look in looks.items():
                columns = {name: getattr(look, name) for name in _STORED}
                columns["joules"], columns["metered_s"] = look.totals()
                numbers += [row, place, *columns.values()]
        sums = [*self._scatter, *self._gaps, *self._bare]
        return {
            "places": self.places.ravel().tolist(),
            "wrong_places": [float(place) for place in sorted(self.wrong)],
            "looks": numbers,
            "look_sums": sums,
            "shared_ids": [float(row) for row, flags in self.flags.items() if SHARED_ID in flags],
        }

    def restore(self, snapshot: Mapping[str, list[float]]) -> None:
        for place in np.reshape(snapshot["places"], (-1, 4)).tolist():
            self._add_place(*place)
        for row, place, *columns in np.reshape(snapshot["looks"], (-1, 2 + len(_STORED))).tolist():
            self.of[int(row)][int(place)] = Look(*columns)
        self.wrong = set(map(int, snapshot["wrong_places"]))
        self.flags = {int(row): {SHARED_ID} for row in snapshot["shared_ids"]}
        self.heard_here = {row for row, of in enumerate(self.of) if self.place_count - 1 in of}
        self._scatter, self._gaps, self._bare = np.reshape(snapshot["look_sums"], (3, 2)).tolist()


def _common_step(a: float, b: float) -> float:
    """The greatest common divisor, which is next to nothing unless there truly is one."""
    rounding = 1e-6 * max(a, b)
    while b > rounding:
        a, b = b, abs(math.remainder(a, b))
    return a


def _stale(reading: Reading, last: Reading) -> bool:
    repeated = reading.sequence is not None and reading.sequence == last.sequence
    return repeated or reading.time_s < last.time_s or reading == last
