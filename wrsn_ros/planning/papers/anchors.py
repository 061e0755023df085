"""Bundles of sensors, each charged from one point: its anchor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.own_poses import LEAST_STANDOFF_M, facing
from wrsn_ros.planning.problem import Problem
from wrsn_ros.planning.tours import visiting_order
from wrsn_ros.routing.geometry import enclosing_circle, norms

MOST_PASSES = 40
_SETTLED = 1e-4


@dataclass(frozen=True, eq=False)
class Bundles:
    """The rows of each bundle's sensors, the centre of their smallest circle, and the anchor."""

    members: list[Rows]
    centres: Floats
    anchors: Floats

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def rows(self) -> Rows:
        """Every member, bundle after bundle."""
        return np.concatenate(self.members)

    @cached_property
    def owners(self) -> Rows:
        """The bundle of each of `rows`."""
        return np.repeat(np.arange(len(self)), list(map(len, self.members)))

    def least(self, values: Floats) -> Floats:
        """For each bundle, the least of its members' values."""
        return np.minimum.reduceat(values, np.flatnonzero(np.diff(self.owners, prepend=-1)))

    def take(self, which: Rows) -> "Bundles":
        members = [self.members[bundle] for bundle in which]
        return Bundles(members, self.centres[which], self.anchors[which])

    def rates(self, problem: Problem, points: Floats) -> Floats:
        """Each member's rate, when faced, from each of its bundle's points: (bundles, k, 2)."""
        rows = self.rows[:, None]
        return problem.paired_rates(rows, facing(problem, rows, points[self.owners]))

    def seconds(self, problem: Problem, points: Floats) -> Floats:
        """How long the slowest member takes from each point; infinite if one gets nothing."""
        with np.errstate(divide="ignore"):
            return 1 / self.least(self.rates(problem, points))

    def draft(self, problem: Problem) -> Draft:
        return Draft.at(self.anchors, 0.0, self.seconds(problem, self.anchors[:, None])[:, 0])

    def toured(self, problem: Problem) -> "Bundles":
        return self.take(visiting_order(problem, self.anchors))


def anchored(problem: Problem, members: list[Rows]) -> Bundles:
    """Each bundle at the allowed point nearest to its centre, in the order given.

    A sensor that gets nothing from there follows as a bundle of its own.
    """
    xy = problem.sensors.xy
    centres = np.array([_centre(problem, xy[rows]) for rows in members])
    anchors = problem.own_poses[[rows[0] for rows in members], :2]
    shared = np.array([np.ptp(xy[rows], axis=0).any() if len(rows) > 1 else 0 for rows in members])
    if shared.any():
        anchors[shared > 0] = _stops_near(problem, centres[shared > 0])
    bundles = Bundles(members, centres, anchors)
    missed = np.zeros(len(xy), dtype=bool)
    missed[bundles.rows] = bundles.rates(problem, anchors[:, None])[:, 0] <= 0
    if not missed.any():
        return bundles
    parts = []
    for rows, centre, anchor in zip(members, centres, anchors, strict=True):
        if not missed[rows].all():
            parts.append((rows[~missed[rows]], centre, anchor))
        parts += [
            (row, xy[row[0]], problem.own_poses[row[0], :2]) for row in rows[missed[rows], None]
        ]
    kept, kept_centres, kept_anchors = zip(*parts, strict=True)
    return Bundles(list(kept), np.array(kept_centres), np.array(kept_anchors))


def _centre(problem: Problem, points: Floats) -> Floats:
    if len(points) <= 2 or problem.budget.spent:
        return (points.min(axis=0) + points.max(axis=0)) / 2
    return enclosing_circle(points)[0]


def _stops_near(problem: Problem, points: Floats) -> Floats:
    if problem.directional:
        on_a_sensor = problem.obstacles.query(points)[0] < LEAST_STANDOFF_M
        points = points + 2 * LEAST_STANDOFF_M * on_a_sensor[:, None]
    return problem.nearest_stops(points)


# New anchors for some bundles of a tour, given the points before and after each.
Proposal = Callable[[Bundles, Floats, Floats], Floats]


def shifted(
    problem: Problem,
    tour: Bundles,
    propose: Proposal,
    weights: tuple[float, float],
    passes: int = MOST_PASSES,
) -> Bundles:
    """The tour with anchors moved as proposed, while that lowers its cost under these weights."""
    per_m, per_s = weights
    path = np.vstack([problem.start, tour.anchors, problem.home])
    whole = per_m * norms(np.diff(path, axis=0)).sum() + per_s * tour.draft(problem).seconds.sum()
    # Anchors that are not neighbours can move at the same time.
    turns = [np.arange(first, len(tour), 2) for first in range(min(2, len(tour)))]
    halves = [tour.take(which) for which in turns]
    for _ in range(passes):
        saved = 0.0
        for which, half in zip(turns, halves, strict=True):
            if problem.budget.spent:
                break
            before, here, after = path[which], path[which + 1], path[which + 2]
            there = propose(replace(half, anchors=here), before, after)
            points = np.stack([here, there], axis=1)
            seconds = half.seconds(problem, points)
            useful = np.isfinite(seconds[:, 1]) & problem.workspace.allowed(there)
            seconds[~useful] = 0.0
            cost = per_m * _detours_m(problem, before, points, after, useful) + per_s * seconds
            better = useful & (cost[:, 1] < cost[:, 0])
            path[which[better] + 1] = there[better]
            saved += float((cost[better, 0] - cost[better, 1]).sum())
        if saved <= _SETTLED * whole:
            break
    return replace(tour, anchors=path[1:-1])


def straight_detours_m(before: Floats, points: Floats, after: Floats) -> Floats:
    """The way from before to after through each of a bundle's points: (bundles, k, 2)."""
    return norms(points - before[:, None]) + norms(points - after[:, None])


def _detours_m(
    problem: Problem, before: Floats, points: Floats, after: Floats, wanted: np.ndarray
) -> Floats:
    if problem.asked.map is None:
        return straight_detours_m(before, points, after)
    detours_m = np.zeros(points.shape[:2])
    for bundle in np.flatnonzero(wanted):
        if problem.budget.spent:
            break
        for column, point in enumerate(points[bundle]):
            way = np.array([before[bundle], point, after[bundle]])
            detours_m[bundle, column] = problem.legs_m(way).sum()
    return detours_m
