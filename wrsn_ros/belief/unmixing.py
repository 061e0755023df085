"""A fleet's record, as if one transmitter had made all of its dwells."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import replace

from wrsn_ros.model.observations import DwellRecord, Reading
from wrsn_ros.model.power import reach_m
from wrsn_ros.model.scenario import Scenario


def unmixed(
    scenario: Scenario, dwells: Sequence[DwellRecord], readings: Iterable[Reading]
) -> tuple[Sequence[DwellRecord], Iterable[Reading]]:
    """Each robot's times come after the last one's. A reading is kept if just one robot can have
    caused it.
    """
    robots = sorted({dwell.robot for dwell in dwells})
    if len(robots) < 2:
        return dwells, readings
    sensors, span_s = scenario.sensors, max(dwell.end_s for dwell in dwells) + 10.0
    within_m = reach_m(scenario.charger, sensors) + 3 * scenario.receiver.position_sigma_m
    own = [sorted((d for d in dwells if d.robot == n), key=lambda d: d.start_s) for n in robots]
    starts_s = [[dwell.start_s for dwell in each] for each in own]
    kept = []
    for reading in readings:
        if (row := sensors.row_of.get(reading.sensor)) is None:
            continue
        causes = [
            turn
            for turn, each in enumerate(own)
            if (index := bisect_left(starts_s[turn], reading.time_s) - 1) >= 0
            and reading.time_s <= each[index].end_s + 1e-6
            and math.dist((each[index].x, each[index].y), sensors.xy[row]) <= within_m[row]
        ]
        if len(causes) == 1:
            # A counter's step may hold another robot's share, so a power is the safer word.
            energy_j = reading.energy_j if reading.power_w is None else None
            time_s = reading.time_s + causes[0] * span_s
            kept.append(replace(reading, time_s=time_s, energy_j=energy_j))
    in_turn = [
        replace(dwell, start_s=dwell.start_s + turn * span_s, end_s=dwell.end_s + turn * span_s)
        for turn, each in enumerate(own)
        for dwell in each
    ]
    return in_turn, sorted(kept, key=lambda reading: reading.time_s)
