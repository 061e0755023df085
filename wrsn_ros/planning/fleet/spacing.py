"""Moves apart the stops at which two robots would stand at once."""

import numpy as np
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.fleet.dwell_times import best_times
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.routing.geometry import norms, units

_APART_RADII = 2.5
# A robot waits out a shorter overlap than this share of the mission.
_BRIEF = 0.03
_RINGS = np.array([1.01, 1.5, 2.0])
_BEARINGS = 24
_ROUNDS = 3


def spaced(fleet: FleetProblem, trips: Trips) -> Trips:
    """A stop with no room left near it gives its work to the others, if their batteries allow."""
    apart_m = _APART_RADII * fleet.problem.asked.robot.radius_m
    for _ in range(_ROUNDS if apart_m and len(set(trips.robot_of)) > 1 else 0):
        dwells = trips.joined
        poses, seconds = dwells.poses.copy(), dwells.seconds.copy()
        clashes = _clashes(fleet, trips, apart_m)
        for rows in clashes:
            taken = np.delete(poses[:, :2], rows, axis=0)
            moved = _moved(fleet, Draft(poses[rows], seconds[rows]), taken, apart_m)
            poses[rows], seconds[rows] = moved.poses, moved.seconds
        better = best_times(fleet, trips.with_dwells(poses, seconds)) if clashes else None
        if better is None or fleet.rank(better)[0] > fleet.rank(trips)[0]:
            break
        trips = better
    return trips


def _clashes(fleet: FleetProblem, trips: Trips, apart_m: float) -> list[np.ndarray]:
    """The rows of `joined` of each stop that a robot of a lower number holds at the same time."""
    problem, clock_s, first_row = fleet.timed, np.zeros(fleet.robots), 0
    stays = []
    for draft, robot in zip(trips.drafts, trips.robot_of, strict=True):
        stay_s = np.bincount(draft.stop_of, draft.seconds)
        legs_s = problem.weights[0] * problem.legs_m(problem.waypoints(draft))[:-1]
        leave_s = clock_s[robot] + np.cumsum(legs_s + stay_s + problem.usual_stop_cost)
        edges = first_row + np.searchsorted(draft.stop_of, np.arange(len(stay_s) + 1))
        robots = np.full(len(stay_s), robot)
        stays.append(
            np.column_stack([draft.stops, leave_s - stay_s, leave_s, robots, edges[:-1], edges[1:]])
        )
        clock_s[robot] += problem.cost(draft) + (fleet.recharge_s or 0.0)
        first_row += len(draft)
    table = np.vstack(stays)
    table = table[np.argsort(table[:, 4], kind="stable")]
    table = table[table[:, 3] - table[:, 2] > _BRIEF * clock_s.max()]
    a, b = KDTree(table[:, :2]).query_pairs(apart_m, output_type="ndarray").T
    overlap_s = np.minimum(table[a, 3], table[b, 3]) - np.maximum(table[a, 2], table[b, 2])
    later = np.unique(b[overlap_s > _BRIEF * clock_s.max()])
    return [np.arange(int(first), int(end)) for first, end in table[later, 5:]]


def _moved(fleet: FleetProblem, stop: Draft, taken: Floats, apart_m: float) -> Draft:
    """The stop at the free place nearby that gives most, each dwell aimed at its main sensor."""
    problem = fleet.problem
    turns = units(np.linspace(0, 2 * np.pi, _BEARINGS, endpoint=False))
    xy = problem.nearest_stops(
        (stop.xy[0] + apart_m * _RINGS[:, None, None] * turns).reshape(-1, 2)
    )
    xy = xy[norms(xy[:, None] - taken).min(axis=1) >= apart_m]
    main = problem.rates(stop.poses).argmax(axis=0)
    poses = facing(problem, main, xy[:, None].repeat(len(stop), axis=1))
    worth = problem.paired_rates(main, poses) @ stop.seconds
    if not worth.any():
        return Draft(stop.poses, np.zeros(len(stop)))
    return Draft(poses[worth.argmax()], stop.seconds)
