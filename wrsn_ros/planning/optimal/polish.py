"""Slide stops, headings and times to the nearest local optimum, keeping the order."""

import math
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import least_times, topped_up
from wrsn_ros.planning.optimal.legs import Legs
from wrsn_ros.planning.optimal.links import CUSHION
from wrsn_ros.planning.optimal.newton import minimise
from wrsn_ros.planning.optimal.patch import Fences, Pairs, Patch
from wrsn_ros.planning.own_poses import least_standoff_m
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import norms

_WALL_ROUNDS = 3
_NEAREST_OBSTACLES = 6
# A dwell that gives a sensor less than this share of its need may lose it from the beam.
_GUARDED_SHARE = 0.03
_NEGLIGIBLE = 1e-3


def polished(
    problem: Problem, draft: Draft, free: NDArray[np.bool_] | None = None, **how: Any
) -> Draft | None:
    """As `slid`, but valid, and with no needless dwell."""
    moved = slid(problem, draft, free, **how)
    return None if moved is None else tidied(problem, moved)


def slid(
    problem: Problem,
    draft: Draft,
    free: NDArray[np.bool_] | None = None,
    *,
    kept_multiple: float = math.inf,
    flips: int = 0,
    tolerance: float = 1e-4,
    to_beat: float = math.inf,
) -> Draft | None:
    """The same dwells near by, of which only the `free` stops have moved; None on failure.

    The draft need not be valid: a sensor that it misses is drawn into reach of some dwell.
    A sensor holds on to its best dwells until they give it `kept_multiple` times its need, and lets
    the others move out of reach. Up to `flips` pairs of sensor and dwell that lie near an edge
    of range or beam change sides at random. It gives up once it cannot cost under `to_beat`.
    """
    free = np.ones(len(draft.stops), dtype=bool) if free is None else free
    moving = free[draft.stop_of]
    part, stop_of = draft.take(moving), (np.cumsum(free) - 1)[draft.stop_of[moving]]
    rates = problem.rates(draft.poses)
    need = 1 - rates[:, ~moving] @ draft.seconds[~moving]
    rows = _rows_to_serve(problem, need, rates[:, moving] @ part.seconds, rates[:, ~moving])
    if not len(rows) or not len(part):
        return draft
    pairs = _pairs(problem, part, rows, need[rows], rates[rows][:, moving], kept_multiple, flips)
    fences = _discs(problem, draft.stops[free], stop_of[pairs.dwell], rows[pairs.sensor], pairs)
    legs = Legs(problem, draft, free)
    to_beat -= problem.weights[0] * legs.fixed_m + problem.weights[1] * draft.seconds[~moving].sum()
    for _ in range(_WALL_ROUNDS):
        patch = Patch(problem, part, stop_of, rows, need[rows], pairs, fences, legs)
        target = to_beat / patch.unit_cost
        point = minimise(patch, patch.first_point, tolerance, target, problem.budget)
        if point is None:
            return None
        moved = patch.as_draft(point)
        wished = moved.xy.copy()
        moved.poses[:, :2] = problem.nearest_stops(wished)
        walls = _walls(stop_of, wished, moved.xy, part.xy)
        if not len(walls.stop):
            break
        fences = _joined(fences, walls)
    poses, seconds = draft.poses.copy(), draft.seconds.copy()
    poses[moving], seconds[moving] = moved.poses, moved.seconds
    return Draft(poses, seconds)


def tidied(problem: Problem, draft: Draft) -> Draft | None:
    """With exact times and no needless dwell. None if it misses a sensor."""
    rates = problem.rates(draft.poses)
    if not rates.any(axis=1).all():
        return None
    if problem.weights[1] == 0:
        return draft.timed(topped_up(rates, _fewest_dwells(problem, draft, rates > 0)))
    if problem.has_edges and (solved := least_times(rates, problem.budget)):
        return draft.timed(solved[0])
    useful = (rates * draft.seconds).max(axis=0) > _NEGLIGIBLE
    return draft.timed(topped_up(rates, draft.seconds * useful))


def _fewest_dwells(problem: Problem, draft: Draft, covers: NDArray[np.bool_]) -> Floats:
    """When time is free: token times for a set of dwells that covers all with none to spare."""
    counts = covers.sum(axis=1)
    seconds = np.full(len(draft), 1e-3 / problem.own_rates.max())
    for dwell in problem.rng.permutation(np.flatnonzero(~covers[counts == 1].any(axis=0))):
        if counts[covers[:, dwell]].min(initial=2) > 1:
            counts -= covers[:, dwell]
            seconds[dwell] = 0.0
    return seconds


def _rows_to_serve(problem: Problem, need: Floats, shares: Floats, fixed_rates: Floats) -> Rows:
    elsewhere = fixed_rates.any(axis=1)
    if problem.weights[1] == 0:
        return np.flatnonzero(~elsewhere)
    # A far sensor that gets a trickle would pin the patch. It is topped up afterwards instead.
    trickle = elsewhere & (np.maximum(need, shares) < (1e-6 if problem.has_edges else 0.02))
    return np.flatnonzero((need > 0) & ~trickle & ((shares > 0) | ~elsewhere))


def _pairs(
    problem: Problem,
    part: Draft,
    rows: Rows,
    need: Floats,
    rates: Floats,
    kept_multiple: float,
    flips: int,
) -> Pairs:
    counted, shares = rates > 0, rates * part.seconds
    if problem.has_edges:
        reached, strain = rates > 0, _strain(problem, part, rows)
        if problem.weights[1] == 0:  # time is free, so one dwell is enough for each sensor
            counted[:] = False
            strain = np.where(reached, strain * problem.rng.uniform(0.8, 1, strain.shape), strain)
        elif kept_multiple < math.inf:
            counted &= _best_dwells(shares, kept_multiple * need)
        if flips:
            chosen = _near_edges(problem, strain, reached, shares.sum(axis=1) < 1.01 * need, flips)
            counted.flat[chosen] = ~reached.flat[chosen]
            strain.flat[chosen] += 10
            shares.flat[chosen] = need.max()
        missed = np.flatnonzero(~counted.any(axis=1))
        counted[missed, (strain + 3 * ~reached)[missed].argmin(axis=1)] = True
    sensor, dwell = np.nonzero(counted)
    share = shares[sensor, dwell]
    most = (shares * counted).max(axis=1)[sensor]
    guarded = (share >= np.minimum(most, _GUARDED_SHARE * need[sensor])) | (len(sensor) < 200)
    return Pairs(sensor, dwell, guarded)


def _best_dwells(shares: Floats, enough: Floats) -> NDArray[np.bool_]:
    """For each sensor, the fewest dwells that together give it enough."""
    each, falling = np.arange(len(shares))[:, None], np.argsort(-shares, axis=1)
    ranked, kept = shares[each, falling], np.empty(shares.shape, dtype=bool)
    kept[each, falling] = np.cumsum(ranked, axis=1) - ranked < enough[:, None]
    return kept


def _near_edges(
    problem: Problem,
    strain: Floats,
    reached: NDArray[np.bool_],
    tight: NDArray[np.bool_],
    count: int,
) -> Rows:
    """Random pairs, as flat indices, of a sensor with nothing to spare and a dwell at its edge."""
    tight = tight | (problem.weights[1] == 0)
    remoteness = (np.abs(strain - 1) + 0.05) * problem.rng.exponential(size=strain.shape)
    remoteness[~tight[:, None] | (strain > 1.5) | (reached & (strain < 0.8))] = np.inf
    chosen = np.argsort(remoteness, axis=None)[:count]
    return chosen[np.isfinite(remoteness.flat[chosen])]


def _strain(problem: Problem, part: Draft, rows: Rows) -> Floats:
    """How awkward each dwell is for each sensor: about 1 at the edge of range or beam."""
    offsets = problem.sensors.xy[rows, None] - part.xy
    floor_m = norms(offsets)
    strain = floor_m / np.clip(problem.floor_reach_m[rows, None], 1e-9, 2 * floor_m.max() + 1e-6)
    if beam := problem.scenario.charger.directional:
        off_rad = np.arctan2(offsets[..., 1], offsets[..., 0]) - part.poses[:, 2]
        off_deg = np.degrees(np.abs((off_rad + np.pi) % math.tau - np.pi))
        strain = np.maximum(
            strain, (off_deg + problem.scenario.margin.heading_deg) / beam.half_angle_deg
        )
    return strain


def _discs(problem: Problem, stops: Floats, stop: Rows, sensor: Rows, pairs: Pairs) -> Fences:
    """Stay within range of the sensors counted on, and clear of those nearby."""
    if problem.given_stops is not None:
        return _disc_fences(stop[:0], stops[:0], np.ones(0), 1.0)
    ranged = pairs.guarded & np.isfinite(problem.floor_reach_m[sensor])
    count = len(problem.sensors)
    stop, sensor = np.divmod(np.unique(stop[ranged] * count + sensor[ranged]), count)
    reach_m = np.maximum(problem.floor_reach_m[sensor], 1e-9)
    inside = _disc_fences(stop, problem.sensors.xy[sensor], reach_m, -1.0)
    standoff_m = least_standoff_m(problem)
    if not standoff_m:
        return inside
    apart_m, rows = problem.obstacles.query(stops, list(range(1, _NEAREST_OBSTACLES + 1)))
    stop, rank = np.nonzero(apart_m < 4 * standoff_m + 2 * problem.scenario.charger.beta)
    centres = problem.obstacles.data[rows[stop, rank]]
    return _joined(inside, _disc_fences(stop, centres, np.full(len(stop), standoff_m), 1.0))


def _disc_fences(stop: Rows, centres: Floats, radius_m: Floats, outward: float) -> Fences:
    level = np.full(len(stop), -outward / 2 - CUSHION)
    return Fences(stop, centres, outward / (2 * radius_m**2), np.zeros_like(centres), level)


def _walls(stop_of: Rows, wished: Floats, allowed: Floats, before: Floats) -> Fences:
    """A wall wherever a stop had to be moved back onto free floor."""
    pushed_m = norms(allowed - wished)
    first = np.flatnonzero((pushed_m > 1e-5) & (np.diff(stop_of, prepend=-1) > 0))
    normal = (allowed - wished)[first] / pushed_m[first, None]
    # Where the stop came from is free floor too, whatever the wall's slant suggests.
    behind_m = np.maximum(((allowed - before)[first] * normal).sum(axis=1), 0.0)
    return Fences(stop_of[first], allowed[first], np.zeros(len(first)), normal, behind_m)


def _joined(one: Fences, other: Fences) -> Fences:
    names = (field.name for field in fields(Fences))
    return Fences(*(np.concatenate([getattr(one, name), getattr(other, name)]) for name in names))
