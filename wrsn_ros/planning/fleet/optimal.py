"""`optimal` for a fleet: in turn, share the stops, improve each trip, and time them all."""

import numpy as np

from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import made_up
from wrsn_ros.planning.fleet.dwell_times import best_times
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips, joined
from wrsn_ros.planning.fleet.sharing import reshared
from wrsn_ros.planning.fleet.spacing import spaced
from wrsn_ros.planning.fleet.split import split
from wrsn_ros.planning.optimal.least_cost import improved
from wrsn_ros.planning.optimal.polish import slid
from wrsn_ros.planning.problem import Problem

_ROUNDS = 3
_PROGRESS = 1e-3
_MOST_SLID_DWELLS = 70


def order_is_all(problem: Problem) -> bool:
    """Whether charging and the choice of stops are trifles beside the driving."""
    (per_m, per_s), xy = problem.weights, problem.sensors.xy
    if not per_m:
        return False
    across_m = np.ptp(np.vstack([xy, problem.home]), axis=0).max()
    free = per_m * problem.floor_reach_m.clip(0).sum() + per_s * (1 / problem.own_rates).sum()
    return bool(free < 0.01 * per_m * across_m * np.sqrt(len(xy)))


def best_trips(fleet: FleetProblem, draft: Draft) -> Trips:
    """From one robot's valid draft."""
    trips = _searched(fleet.within(0.95), draft)
    if (apart := spaced(fleet, trips)) is trips:
        return trips
    return fleet.best(apart, spaced(fleet, _timed(fleet, reshared(fleet, apart, cut_stops=False))))


def _searched(fleet: FleetProblem, draft: Draft) -> Trips:
    best = fleet.best(split(fleet, draft), split(fleet, draft, cut_dwells=True))
    if len(best.drafts) == 1 and not fleet.balanced and fleet.fits(best.drafts[0]):
        return best
    if order_is_all(fleet.problem):
        return _timed(fleet, reshared(fleet, best, afresh=True))
    for left in range(_ROUNDS, 0, -1):
        before = fleet.rank(best)
        turn = fleet.within(0.6 if left == _ROUNDS else 1 / left)
        best = _timed(turn, reshared(turn.within(0.45), best, afresh=left == _ROUNDS))
        best = fleet.best(best, _slid_together(turn.within(0.3), best))
        best = fleet.best(best, _timed(turn, _each_improved(turn.within(0.9), best)))
        over_j, cost = fleet.rank(best)
        if fleet.problem.budget.spent or (
            over_j >= before[0] and cost > before[1] * (1 - _PROGRESS)
        ):
            break
    return best


def _timed(fleet: FleetProblem, trips: Trips) -> Trips:
    """Once more if a stop fell away, as its robot then has time to spare."""
    for _ in range(3):
        before, trips = trips, fleet.best(trips, best_times(fleet, trips))
        if len(trips.joined.stops) == len(before.joined.stops) or fleet.problem.budget.spent:
            break
    return trips


def _slid_together(fleet: FleetProblem, trips: Trips) -> Trips | None:
    """Where stops reach far, they bear on each other's places: slide them all as one tour."""
    problem, home = fleet.problem, Draft.at([fleet.problem.home])
    if len(trips.joined) > _MOST_SLID_DWELLS or problem.budget.spent:
        return None
    tour = joined([part for draft in trips.drafts for part in (draft, home)][:-1])
    real = tour.seconds > 0
    moved = slid(problem, tour, np.bincount(tour.stop_of, ~real) == 0)
    if moved is None:
        return None
    return best_times(fleet, trips.with_dwells(moved.poses[real], moved.seconds[real] + 1e-9))


def _each_improved(fleet: FleetProblem, trips: Trips) -> Trips:
    """Each trip still gives the sensors what the others leave them short of."""
    problem, drafts = fleet.problem, list(trips.drafts)
    if problem.budget.spent:
        return trips
    shares, waiting = problem.shares(trips.joined), len(trips.joined)
    for number, draft in enumerate(drafts):
        if problem.budget.spent:
            break
        given = problem.shares(draft)
        need = np.minimum(1 - shares + given, given)
        if len(rows := np.flatnonzero(need > 0)):
            part = problem.within(len(draft) / waiting).part(rows, need[rows], *[problem.home] * 2)
            drafts[number] = _improved_trip(fleet, part.changed(effort=part.effort / 4), draft)
            shares += problem.shares(drafts[number]) - given
        waiting -= len(draft)
    return Trips.of(drafts, trips.robot_of)


def _improved_trip(fleet: FleetProblem, part: Problem, draft: Draft) -> Draft:
    best, least = draft, part.cost(draft)

    def watch(found: Draft, cost: float) -> None:
        nonlocal best, least
        if cost < least and (fleet.fits(found) or fleet.energy_j(found) < fleet.energy_j(best)):
            best, least = found, cost

    found = improved(part, draft, watch=watch)
    watch(found, part.cost(found))
    return made_up(part, best)
