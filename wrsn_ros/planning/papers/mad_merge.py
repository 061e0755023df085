"""`mad-merge`: `mad`, with each stop's headings merged by k-means down to k, and timed anew."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import least_times
from wrsn_ros.planning.papers import mad
from wrsn_ros.planning.papers.bundling import rows_by_label
from wrsn_ros.planning.papers.clustering import clustered
from wrsn_ros.planning.papers.sectors import Sightlines
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import units

_TEST_BED_K = 5
_MOST_CUTS = 64
_INSIDE = 1 - 1e-6


class Options(mad.Options):
    # By default the paper's 5, or more at a stop where the beam is too narrow for that.
    k: int | None = Field(None, ge=1, le=1000)
    # The headings that `mad` chose, or those of all its sectors.
    merge: Literal["chosen", "all"] = "chosen"
    # What k counts. For each sensor, the headings of its own steps are merged, whatever `merge`.
    k_per: Literal["stop", "sensor"] = "stop"


def solve(problem: Problem, options: Options) -> Draft:
    law = mad.SteppedLaw(problem.within(0.3), options)
    stop_of, heading_rad, seconds = law.least_time(problem.within(0.5))
    main_stop = _main_stops(law, stop_of, heading_rad, seconds)
    if options.k_per == "sensor":
        lines = np.flatnonzero(main_stop[law.lines.rows] == law.lines.stop_of)
        stop_of, heading_rad = _for_each_sensor(problem, law, lines, options.k or _TEST_BED_K)
    else:
        stop_of, heading_rad = _for_each_stop(
            problem, law, main_stop, stop_of, heading_rad, options
        )
    solved = least_times(law.rates(stop_of, heading_rad), problem.budget.share(0.6))
    assert solved is not None, "the merged headings face every sensor"
    return mad.finished(problem, law.draft(stop_of, heading_rad, solved[0]), options)


def _for_each_sensor(
    problem: Problem, law: mad.SteppedLaw, lines: Rows, k: int
) -> tuple[Rows, Floats]:
    """The stop and heading of up to k cluster centres within the beam of each line."""
    centres_rad: dict[bytes, Floats] = {}  # most sensors have the same steps
    headings = []
    for line in lines:
        side_rad = law.step_offsets_rad(line) * _INSIDE
        if (key := side_rad.round(9).tobytes()) not in centres_rad:
            offsets_rad = np.concatenate([-side_rad, [0.0], side_rad])
            centres_rad[key] = _centres_rad(problem, offsets_rad, k)
        headings.append(law.lines.bearing_rad[line] + centres_rad[key])
    stop_of = np.repeat(law.lines.stop_of[lines], list(map(len, headings)))
    law.require_few(np.diff(law.lines.firsts)[stop_of].sum())
    return stop_of, np.concatenate(headings)


def _for_each_stop(
    problem: Problem,
    law: mad.SteppedLaw,
    main_stop: Rows,
    stop_of: Rows,
    heading_rad: Floats,
    options: Options,
) -> tuple[Rows, Floats]:
    if options.merge == "all":
        stop_of, heading_rad = law.sectors.stop_of, law.sectors.middle_rad
    merged: dict[int, Floats] = {}
    for dwells in rows_by_label(stop_of):
        stop = int(stop_of[dwells[0]])
        lines = law.lines.at(stop)
        lines = lines[main_stop[law.lines.rows[lines]] == stop]
        merged[stop] = _merged(problem, law.lines, lines, heading_rad[dwells], options.k)
        if options.k is not None and len(merged[stop]) > options.k:
            x, y = law.stops[stop]
            raise InputError(
                f"option k: {options.k} is too few headings to face the sensors round the stop at "
                f"({x:.6g}, {y:.6g}); it takes {len(merged[stop])}"
            )
    stop_of = np.repeat(list(merged), [len(headings) for headings in merged.values()])
    return stop_of, np.concatenate(list(merged.values()))


def _centres_rad(problem: Problem, heading_rad: Floats, count: int) -> Floats:
    if not 0 < count < len(heading_rad):
        return heading_rad[:count]
    # As unit vectors, 359 degrees lies next to 1.
    x, y = clustered(problem, units(heading_rad), count)[0].T
    return np.asarray(np.arctan2(y, x))


def _main_stops(law: mad.SteppedLaw, stop_of: Rows, heading_rad: Floats, seconds: Floats) -> Rows:
    """For each sensor, the stop of the dwell that gives it most."""
    rates = law.rates(stop_of, heading_rad).tocoo()
    rising = np.argsort(rates.data * seconds[rates.col])
    main_stop = np.zeros(rates.shape[0], dtype=np.intp)
    main_stop[rates.row[rising]] = stop_of[rates.col[rising]]
    return main_stop


def _merged(
    problem: Problem, sightlines: Sightlines, lines: Rows, heading_rad: Floats, k: int | None
) -> Floats:
    """Cluster centres, as many of which give way as it takes to face all these sensors."""
    most = k or _TEST_BED_K
    if len(heading_rad) == 1:
        return heading_rad
    bearing_rad = sightlines.bearing_rad[lines]
    spread_rad = sightlines.spread_rad(lines, sightlines.faintest[lines]) * _INSIDE
    for count in range(min(most, len(heading_rad)), -1, -1):
        centres_rad = _centres_rad(problem, heading_rad, count)
        off_rad = np.abs(np.angle(np.exp(1j * (centres_rad[:, None] - bearing_rad))))
        missed = (off_rad > spread_rad).all(axis=0)
        headings = np.append(centres_rad, _facing_all(bearing_rad[missed], spread_rad[missed]))
        if len(headings) <= most:
            break
    return headings


def _facing_all(bearing_rad: Floats, spread_rad: Floats) -> list[float]:
    """Few headings, of which one is within each spread of its bearing."""
    fewest: list[float] = []
    for cut_rad in np.sort(bearing_rad - spread_rad)[:: 1 + len(bearing_rad) // _MOST_CUTS]:
        begin_rad = (bearing_rad - spread_rad - cut_rad) % math.tau
        end_rad = begin_rad + 2 * spread_rad
        headings = []
        while len(begin_rad):
            faced = begin_rad <= end_rad.min()
            headings.append(cut_rad + (begin_rad[faced].max() + end_rad.min()) / 2)
            begin_rad, end_rad = begin_rad[~faced], end_rad[~faced]
        fewest = min(fewest or headings, headings, key=len)
    return fewest
