"""`mad`: the LP over sectors of headings, within each of which power changes by 1 + epsilon.

From Lin, Zhou, Ma, Deng, Wang and Wu, Minimizing Charging Delay for Directional Charging in
Wireless Rechargeable Sensor Networks. Sectors enter the LP as its prices ask for them.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field
from scipy import sparse
from scipy.spatial import KDTree

from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import TimeLP, retimed, topped_up
from wrsn_ros.planning.papers import directional_stops
from wrsn_ros.planning.papers.sectors import Sectors, Sightlines
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered

_MOST_ARCS = 2_500_000
_OFFERS_PER_TURN = 6
_WORTH_ADDING = 1 + 1e-6


class Options(directional_stops.Options):
    epsilon: float = Field(0.05, ge=1e-6, lt=1)
    # Time the chosen headings by their sectors' least powers, as the paper does, or by their own.
    powers: Literal["stepped", "exact"] = "stepped"


def solve(problem: Problem, options: Options) -> Draft:
    law = SteppedLaw(problem.within(0.4), options)
    return finished(problem, law.draft(*law.least_time(problem.within(0.7))), options)


def finished(problem: Problem, draft: Draft, options: Options) -> Draft:
    if options.powers == "exact":
        draft = min(
            draft, retimed(problem.within(0.5), draft) or draft, key=lambda d: d.seconds.sum()
        )
    return ordered(problem, draft)


class SteppedLaw:
    """The rates at the stops, rounded down to steps of ratio 1 + epsilon from each one's peak."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self._problem, self._step = problem, math.log1p(options.epsilon)
        self.stops, own_stop = directional_stops.directional_stops(problem, options.radius_m)
        self.lines = lines = self._sightlines()
        self._own = np.flatnonzero(lines.stop_of == own_stop[lines.rows])
        counts = np.maximum(np.ceil(np.log(lines.peak / lines.faintest) / self._step), 1)
        self.require_few(counts.sum())
        self._counts = counts
        # A line's stepped rate is the sum of the rises of those of its arcs that hold the heading.
        line_of, level = _ragged(counts.astype(np.intp))
        rates = self._level(line_of, level + 1)
        below = np.where(level + 1 < counts[line_of], self._level(line_of, level + 2), 0.0)
        self._rises, self._arc_rows = rates - below, lines.rows[line_of]
        self.sectors = Sectors.cut_by(
            lines.stop_of[line_of], lines.bearing_rad[line_of], lines.spread_rad(line_of, rates)
        )

    def rates(self, stop_of: Rows, heading_rad: Floats) -> sparse.csr_array:
        """The stepped rate of each sensor (rows) from each of these headings at these stops."""
        lines = self.lines
        column, nth = _ragged(np.diff(lines.firsts)[stop_of])
        line = lines.firsts[stop_of][column] + nth
        poses = np.column_stack([self.stops[stop_of], heading_rad])
        true = self._problem.paired_rates(lines.rows[line], poses[column])
        lit = true >= lines.faintest[line] * (1 - 1e-9)
        column, line, true = column[lit], line[lit], true[lit]
        level = np.maximum(np.ceil(np.log(lines.peak[line] / true) / self._step), 1)
        entries = np.minimum(self._level(line, level), true), (lines.rows[line], column)
        return sparse.csr_array(entries, shape=(len(self._problem.sensors), len(poses)))

    def step_offsets_rad(self, line: int) -> Floats:
        """How far off a line's bearing its stepped rate changes: the paper's equation 15."""
        level = np.arange(self._counts[line]) + 1
        same = np.full(len(level), line)
        return self.lines.spread_rad(same, self._level(same, level))

    def least_time(self, problem: Problem) -> tuple[Rows, Floats, Floats]:
        """The stop, heading and seconds of each dwell of the LP's solution."""
        lines, sectors = self.lines, self.sectors
        stop_of, heading_rad = lines.stop_of[self._own], lines.bearing_rad[self._own]
        blocks = [self.rates(stop_of, heading_rad)]
        lp = TimeLP(lines.peak[self._own][np.argsort(lines.rows[self._own])])
        seconds, offered = np.zeros(0), np.zeros(len(sectors.stop_of), dtype=bool)
        while not problem.budget.spent:
            lp.add(blocks[-1])
            if (solved := lp.solve(problem.budget)) is None:
                break
            seconds, prices = solved
            worth = sectors.sums(prices[self._arc_rows] * self._rises)
            best = self._best_sectors(np.where(offered, 0.0, worth))
            if not len(best):
                break
            offered[best] = True
            stop_of = np.append(stop_of, sectors.stop_of[best])
            heading_rad = np.append(heading_rad, sectors.middle_rad[best])
            blocks.append(self.rates(sectors.stop_of[best], sectors.middle_rad[best]))
        seconds = np.append(seconds, np.zeros(len(stop_of) - len(seconds)))
        seconds = topped_up(sparse.csr_array(sparse.hstack(blocks)), seconds)
        return stop_of[seconds > 0], heading_rad[seconds > 0], seconds[seconds > 0]

    def draft(self, stop_of: Rows, heading_rad: Floats, seconds: Floats) -> Draft:
        return Draft.at(self.stops[stop_of], heading_rad).timed(seconds)

    def _best_sectors(self, worth: Floats) -> Rows:
        """In each part of each stop's turn, the sector that would save most, if any would."""
        good = np.flatnonzero(worth > _WORTH_ADDING)
        if not len(good):
            return good
        turns = self.sectors.middle_rad[good] / math.tau + 2 * self.sectors.stop_of[good]
        is_first = np.diff(np.floor(turns * _OFFERS_PER_TURN), prepend=-1) != 0
        part = np.cumsum(is_first) - 1
        tops = worth[good] == np.maximum.reduceat(worth[good], np.flatnonzero(is_first))[part]
        best = good[tops][np.unique(part[tops], return_index=True)[1]]
        return best[np.argsort(-worth[best])[: max(len(self._own), 50)]]

    def _level(self, line: Rows, level: np.ndarray) -> Floats:
        stepped = self.lines.peak[line] * np.exp(-self._step * level)
        return np.maximum(stepped, self.lines.faintest[line])

    def _sightlines(self) -> Sightlines:
        stops, sensors = KDTree(self.stops), KDTree(self._problem.sensors.xy)
        reach_m = float(self._problem.floor_reach_m.max()) * 1.001 + 1e-6
        self.require_few(stops.count_neighbors(sensors, reach_m))
        pairs = stops.sparse_distance_matrix(sensors, reach_m, output_type="ndarray")
        return Sightlines(self._problem, self.stops, pairs["i"], pairs["j"])

    def require_few(self, arcs: float) -> None:
        if arcs > _MOST_ARCS:
            raise InputError(
                f"{len(self.stops)} stops and {len(self._problem.sensors)} sensors make more than "
                f"{2 * _MOST_ARCS:,} sectors, which is all that this method takes; raise epsilon, "
                "set charger.range_m, or use `optimal`"
            )


def _ragged(counts: Rows) -> tuple[Rows, Rows]:
    """Every (i, j) with j below counts[i]."""
    outer = np.repeat(np.arange(len(counts)), counts)
    return outer, np.arange(len(outer)) - (np.cumsum(counts) - counts)[outer]
