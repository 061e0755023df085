"""The paper's Algorithm 3: quality-threshold clusters, each served in turn by a swarm."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats
from wrsn_ros.placement.first_fit import finished
from wrsn_ros.placement.greedy import merit
from wrsn_ros.placement.problem import Layout, Problem
from wrsn_ros.placement.swarm import Quest, SwarmOptions, fewest_for
from wrsn_ros.placement.tally import Tally
from wrsn_ros.routing.geometry import norms

Members = NDArray[np.intp]
_MOST_ROUNDS = 8
_MOST_WATCHED = 150


class Options(SwarmOptions):
    # A cluster's radius is where one charger gives this share of a sensor's need.
    delta: float = Field(0.4, gt=0, lt=1)
    # Of groups that serve a cluster, take the best for its neighbours. The paper takes any.
    look_ahead: bool = True
    # Serve again the sensors that later chargers undo. The paper does not go back.
    repair: bool = True


def solve(problem: Problem, options: Options) -> Layout:
    tally = problem.tally()
    radius_m = max(float(np.median(problem.radius_m(options.delta))), 0.01)
    # Under phasor power a later cluster's chargers can undo an earlier one, hence the rounds.
    for _ in range(_MOST_ROUNDS):
        before = len(tally.poses)
        for head, members in clusters(problem.xy, radius_m):
            if problem.own_budget.spent or len(tally.poses) >= problem.enough:
                break
            if (tally.levels()[members] < 1).any():
                quest = _quest(problem, tally, members, problem.xy[head], radius_m, options)
                for pose in fewest_for(problem, quest, options, problem.enough - len(tally.poses)):
                    tally.add(pose)
        if not options.repair and not problem.own_budget.spent:
            return Layout(tally.poses)
        if len(tally.poses) == before or (tally.levels() >= 1).all():
            break
    return finished(problem, tally, "pso-dc")


def clusters(xy: Floats, radius_m: float) -> Iterator[tuple[int, Members]]:
    """Heads and members. Each head is the sensor with the most unclustered ones within reach."""
    rest = np.arange(len(xy))
    counts = KDTree(xy).query_ball_point(xy, radius_m, return_length=True)
    while len(rest):
        head = int(rest[counts[rest].argmax()])
        inside = norms(xy[rest] - xy[head]) <= radius_m
        members, rest = rest[inside], rest[~inside]
        yield head, members
        near = rest[norms(xy[rest] - xy[head]) <= 2 * radius_m]
        counts[near] -= KDTree(xy[members]).query_ball_point(xy[near], radius_m, return_length=True)


def _quest(
    problem: Problem,
    tally: Tally,
    members: Members,
    centre: Floats,
    radius_m: float,
    options: Options,
) -> Quest:
    """To serve the cluster."""
    watched = np.argsort(norms(problem.xy - centre))[: len(members) + _MOST_WATCHED]
    rows = (
        np.concatenate([members, np.setdiff1d(watched, members)]) if options.look_ahead else members
    )
    served_now = int((tally.levels()[members] >= 1).sum())

    def fitness(groups: Floats) -> Floats:
        levels = tally.levels_with(groups, rows)
        own = merit(levels[: len(members)], options.ties)
        if not options.look_ahead:
            return np.asarray(own - served_now)
        done = len(members) + merit(levels) / (len(rows) + 1)
        return np.asarray(np.where(own < len(members), own, done) - served_now)

    return Quest(fitness, len(members) - served_now, centre, radius_m, tally.poses)
