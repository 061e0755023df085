"""Directional `set-cover`: always aim at most under-charged sensors, until those are charged.

The baseline of Lin, Zhou, Ma, Deng, Wang and Wu.
"""

import math
from collections.abc import Callable

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft, poses_at
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.papers.directional_stops import directional_stops
from wrsn_ros.planning.papers.sectors import Sectors, Sightlines
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import ordered

_CHARGED = 1e-12
_NEARLY_HALF = 0.4999


def cover_by_headings(
    problem: Problem, radius_m: float | None, dwell_of: Callable[[Floats], float], ties: str
) -> Draft:
    """`dwell_of` picks a dwell's length from the times that the faced sensors still need."""
    stops, own_stop = directional_stops(problem.within(0.4), radius_m)
    lines = Sightlines(problem, stops, own_stop, np.arange(len(problem.sensors)))
    need = np.ones(len(problem.sensors))
    poses, seconds = [], []
    choosing = problem.budget.share(0.7)
    for stop in np.argsort(-np.diff(lines.firsts), kind="stable")[: len(np.unique(own_stop))]:
        near = problem.rows_near(stops[stop, None])
        short = lines.at(stop)
        while len(short := short[need[lines.rows[short]] > _CHARGED]) and not choosing.spent:
            pose = poses_at(stops[stop], _fullest_heading_rad(lines, short, ties))
            rows = lines.rows[short]
            rates = problem.rates(pose, rows)[:, 0]
            faced = rates >= lines.faintest[short] * (1 - 1e-9)
            if not faced.any():
                break
            poses.append(pose[0])
            seconds.append(dwell_of(need[rows[faced]] / rates[faced]))
            need[near] -= problem.rates(pose, near)[:, 0] * seconds[-1]
        if choosing.spent:
            break
    rows = np.flatnonzero(need > _CHARGED)
    in_turn = facing(problem, rows, stops[own_stop[rows]])
    leftovers = Draft(in_turn, need[rows] / problem.paired_rates(rows, in_turn))
    return ordered(problem, Draft(np.reshape(poses, (-1, 3)), np.array(seconds)).plus(leftovers))


def _fullest_heading_rad(lines: Sightlines, short: Rows, ties: str) -> float:
    """A heading in one of the sectors that face most of these sensors."""
    if len(short) == 1 and ties == "widest":
        return float(lines.bearing_rad[short[0]])
    spread_rad = lines.spread_rad(short, lines.faintest[short])
    sectors = Sectors.cut_by(np.zeros_like(short), lines.bearing_rad[short], spread_rad)
    faced = sectors.sums(np.ones(len(short)))
    if ties == "first":
        # The last sector runs on past +x, where the count begins.
        past_rad = sectors.middle_rad[-1] + sectors.width_rad[-1] * _NEARLY_HALF - math.tau
        if faced[-1] == faced.max() and past_rad > 0:
            return 0.0
        first = faced.argmax()
        return float(sectors.middle_rad[first] - sectors.width_rad[first] * _NEARLY_HALF)
    return float(sectors.middle_rad[np.argmax(sectors.width_rad * (faced == faced.max()))])
