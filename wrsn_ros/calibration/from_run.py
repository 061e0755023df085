"""A run folder to samples: one for each sensor at each pose that the charger held."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from wrsn_ros.belief.unmixing import unmixed
from wrsn_ros.calibration.samples import MAD_TO_SIGMA, Rows, Samples, group_medians
from wrsn_ros.inputs.text import Notify, say_nothing
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.observations import DwellRecord, Reading
from wrsn_ros.model.power import Law, facing_share
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.wording import count_of
from wrsn_ros.records.reader import Run

_SAME_PLACE_M = 0.01
_SAME_HEADING_RAD = 0.01
_ROUNDING_S = 1e-6
_SPIKE_SIGMAS = 5.0
_IN_FRONT = 0.5
_SIMULATED = "The readings are simulated, so this fit says nothing of real hardware."
_ESTIMATED = (
    "Every reading is an estimate, made through an assumed efficiency. The fit is no better than "
    "that, and its intervals do not allow for it."
)


def samples_in_run(
    run: Run, notify: Notify = say_nothing, scenario: Scenario | None = None
) -> Samples:
    """`scenario`, by default the run's, says where the sensors are and which way they face."""
    scenario = scenario or run.scenario
    sensors = scenario.sensors
    records, readings = unmixed(scenario, run.dwells, run.readings(only=sensors.row_of))
    rows = [
        (d.start_s, d.end_s, d.x, d.y, math.nan if d.heading_rad is None else d.heading_rad)
        for d in records
    ]
    dwells = np.reshape(sorted(rows), (-1, 5))
    dwell, sensor, power_w, estimated = _lit_readings(run, sensors, records, readings, notify)

    caveats = [_SIMULATED] * ("sim" in run.drivers["harvest"]) + [_ESTIMATED] * estimated

    moved = np.r_[True, np.hypot(*np.diff(dwells[:, 2:4], axis=0).T) > _SAME_PLACE_M]
    turned = np.r_[True, np.abs(np.diff(np.exp(1j * dwells[:, 4]))) > _SAME_HEADING_RAD]
    pose = (moved | turned).cumsum()
    _, first, group = np.unique(
        pose[dwell] * len(sensors) + sensor, return_index=True, return_inverse=True
    )
    dwell, sensor = dwell[first], sensor[first]
    power_w, count = _means_without_spikes(group, power_w, notify)

    dx, dy = (sensors.xy[sensor] - dwells[dwell, 2:4]).T
    distance_m = np.sqrt(dx**2 + dy**2 + (sensors.z[sensor] - scenario.charger.height_m) ** 2)
    ahead_m = dx * np.cos(dwells[dwell, 4]) + dy * np.sin(dwells[dwell, 4])
    # A sensor at the antenna itself is on the beam.
    cosine = np.where(distance_m > 0, ahead_m / np.maximum(distance_m, 1e-12), ahead_m + 1)
    labels = [
        f"sensor {sensors.ids[row]} at {start_s:.0f} s"
        for row, start_s in zip(sensor.tolist(), dwells[dwell, 0].tolist(), strict=True)
    ]
    law, antennas = Law.of(scenario), dwells[dwell, 2:4]
    facing = np.ones(len(dx))
    if law.back_db:
        facing = facing_share(law.back_db, dx, dy, sensors.facing_rad[sensor])
    samples = Samples(
        str(run.folder),
        sensors.ids,
        sensor,
        distance_m,
        cosine,
        power_w,
        moved.cumsum()[dwell],
        count,
        np.array(labels, dtype=object),
        facing * law.wall_share(antennas, sensors.xy[sensor]),
        tuple(caveats),
    )
    # From the side, a small error of facing is a large one of power.
    in_front = (facing >= _IN_FRONT) & ~(bool(law.back_db) & np.isnan(sensors.facing_rad[sensor]))
    if not in_front.any():
        raise InputError(f"{run.folder}: no sensor is known to have been measured from its front")
    if not in_front.all():
        notify(f"left out {count_of(int((~in_front).sum()), 'sample')} not from a sensor's front")
        return samples.take(in_front)
    return samples


def _lit_readings(
    run: Run,
    sensors: Sensors,
    records: Sequence[DwellRecord],
    readings: Iterable[Reading],
    notify: Notify,
) -> tuple[Rows, Rows, Floats, bool]:
    """The dwell, the sensor and the power of every reading that speaks of one dwell alone.

    Estimates stand in only when nothing was measured; the last value says whether they did.
    """
    row_of = sensors.row_of
    start_s, end_s = np.reshape(sorted((d.start_s, d.end_s) for d in records), (-1, 2)).T
    rows = [
        (row_of[r.sensor], r.time_s, r.power_w, r.energy_j, r.source == "measured")
        for r in readings
        if (r.power_w is not None or r.energy_j is not None) and not r.flag
    ]
    nothing = InputError(
        f"{run.folder}: no sensor reported its power or energy while the charger was on, "
        "so there is nothing to fit. Add a harvest source that does to the rig"
    )
    if not rows or not len(start_s):
        raise nothing
    table = np.array(rows, dtype=float)
    table = table[np.lexsort((table[:, 1], table[:, 0]))]
    sensor, time_s, power_w, counter_j, measured = table.T
    dwell = np.asarray(np.searchsorted(start_s, time_s)) - 1
    power_w = np.where(time_s <= end_s[dwell] + _ROUNDING_S, power_w, np.nan)

    counters = np.flatnonzero(np.isfinite(counter_j))
    before, after = counters[:-1], counters[1:]
    own = dwell[after]
    lit_s = np.minimum(time_s[after], end_s[own]) - np.maximum(time_s[before], start_s[own])
    one_dwell = (own == 0) | (end_s[own - 1] <= time_s[before] + _ROUNDING_S)
    steps = (sensor[before] == sensor[after]) & one_dwell & (lit_s > 0) & np.isnan(power_w[after])
    power_w[after[steps]] = (counter_j[after] - counter_j[before])[steps] / lit_s[steps]

    usable = (dwell >= 0) & (power_w > 0) & np.isfinite(power_w)
    usable &= ~np.isin(start_s[dwell], [d.start_s for d in records if d.discounted])
    if not usable.any():
        raise nothing
    estimates = usable & (measured == 0)
    estimated = bool(estimates.sum() == usable.sum())
    if estimates.any() and not estimated:
        notify(f"{run.folder}: left out {count_of(int(estimates.sum()), 'estimated reading')}")
        usable &= ~estimates
    return dwell[usable], sensor[usable].astype(np.intp), power_w[usable], estimated


def _means_without_spikes(group: Rows, power_w: Floats, notify: Notify) -> tuple[Floats, Floats]:
    """Each group's mean, and how many readings went into it."""
    log_w = np.log(power_w)
    off = np.abs(log_w - group_medians(group, log_w)[group])
    judged = np.bincount(group)[group] >= 3
    scatter = MAD_TO_SIGMA * np.median(off[judged & (off > 0)]) if off[judged].any() else 0.0
    # Spikes alone would set the scatter of an otherwise steady meter.
    limit = np.clip(_SPIKE_SIGMAS * scatter, 0.05, 2.0 if 2 * np.sum(off > 0) > len(off) else 0.7)
    limits = np.maximum(limit, group_medians(group, off) * 1.001)
    kept = ~judged | (off <= limits[group])
    if not kept.all():
        notify(f"left out {count_of(int((~kept).sum()), 'reading')} far from others at their pose")
    count = np.bincount(group, kept).astype(float)
    return np.bincount(group, np.where(kept, power_w, 0.0)) / count, count
