"""Shares nodes among robots and their trips, by ruin and recreate under annealing.

The ruin is the string removal of Christiaens and Vanden Berghe, Transportation Science, 2020.
All trips lie in one array, with node 0, home, before and after each.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.geometry import Floats, Rows

_MEAN_REMOVED = 9
_LONGEST_STRING = 12
_NEIGHBOURS = 60
# Of the mean leg, at the start and the end of a search.
_HOT, _COLD = 3.0, 0.08
# The dearest robot's cost is smoothed over this many times the heat.
_SOFTNESS = 0.35
# Of the robots' sum in what is lowered, so that those with time to spare keep short tours too.
_SUM_SHARE = 0.05
_OVERDRAW = 1e3


@dataclass(frozen=True, eq=False)
class Legs:
    """Symmetric matrices. Half of what happens at a node is counted on each of its two legs.

    With `balanced` the dearest robot counts, and otherwise the sum.
    """

    cost: Floats
    apart_m: Floats
    robots: int
    balanced: bool
    energy_j: Floats | None = None
    battery_j: float = math.inf

    @cached_property
    def neighbours(self) -> Rows:
        return np.argsort(self.apart_m[:, 1:], axis=1, kind="stable")[:, :_NEIGHBOURS] + 1


@dataclass(frozen=True, eq=False)
class Tours:
    """`robot_of` has an entry for each trip of `nodes`. An empty trip costs nothing."""

    nodes: Rows
    robot_of: Rows

    @classmethod
    def of(cls, trips: list[Rows], robot_of: list[int]) -> "Tours":
        nodes = np.concatenate([[0], *(np.append(trip, 0) for trip in trips)])
        return cls(nodes.astype(np.intp), np.array(robot_of, dtype=np.intp))

    @cached_property
    def trip_of_leg(self) -> Rows:
        return np.cumsum(self.nodes[:-1] == 0) - 1

    def trips(self) -> list[Rows]:
        return [
            trip[1:] for trip in np.split(self.nodes[:-1], np.flatnonzero(self.nodes == 0)[1:-1])
        ]

    def by_trip(self, matrix: Floats) -> Floats:
        return np.bincount(self.trip_of_leg, matrix[self.nodes[:-1], self.nodes[1:]]).astype(float)

    def by_robot(self, legs: Legs) -> Floats:
        return np.bincount(self.robot_of, self.by_trip(legs.cost), legs.robots).astype(float)


def rank(legs: Legs, tours: Tours) -> tuple[float, float]:
    """Lower is better: the energy overdrawn, and then the objective."""
    costs = tours.by_robot(legs)
    return _overdrawn_j(
        legs, tours
    ), costs.max() + 1e-4 * costs.mean() if legs.balanced else costs.sum()


def annealed(
    legs: Legs,
    tours: Tours,
    steps: int,
    budget: Budget,
    rng: np.random.Generator,
    heat: float = 1.0,
) -> Tours:
    """The best tours met. It cools over `steps`, or over the budget if that ends first."""
    if len(legs.cost) < 3:
        return tours
    best, best_rank = tours, rank(legs, tours)
    allowed_s = max(budget.left_s, 1e-9)
    # What every order costs alike, such as the time at the nodes, says nothing about the heat.
    first, second = legs.neighbours[1:, 0], legs.neighbours[1:, min(5, len(legs.cost) - 2)]
    each = np.arange(1, len(legs.cost))
    usual = legs.cost[each, second] - (legs.cost[each, first] + legs.cost[second, second]) / 2
    hot = heat * _HOT * max(float(usual.mean()), 1e-12)
    for step in range(steps):
        progress = max(step / steps, 1 - budget.left_s / allowed_s)
        if progress >= 1:
            break
        warmth = hot * (_COLD / _HOT / heat) ** progress
        soft = _SOFTNESS * warmth
        if step % 50 == 0:
            value = _value(legs, tours, soft)
        trial = _recreated(legs, *_ruined(legs, tours, rng), soft, rng)
        trial_value = _value(legs, trial, soft)
        if trial_value < value + warmth * rng.exponential():
            tours, value = trial, trial_value
            if (trial_rank := rank(legs, trial)) < best_rank:
                best, best_rank = trial, trial_rank
    return best


def _value(legs: Legs, tours: Tours, soft: float) -> float:
    """What the search lowers, in the units of one robot's cost."""
    costs = tours.by_robot(legs)
    value = float(costs.sum())
    if legs.balanced:
        dearest = soft * float(np.logaddexp.reduce(costs / soft))
        value = _SUM_SHARE * value + (1 - _SUM_SHARE) * legs.robots * dearest
    return value + _cost_per_j(legs) * _overdrawn_j(legs, tours)


def _overdrawn_j(legs: Legs, tours: Tours) -> float:
    if legs.energy_j is None:
        return 0.0
    return float(np.maximum(tours.by_trip(legs.energy_j) - legs.battery_j, 0.0).sum())


def _cost_per_j(legs: Legs) -> float:
    return _OVERDRAW * legs.cost[0, 1] / legs.battery_j


def _ruined(legs: Legs, tours: Tours, rng: np.random.Generator) -> tuple[Tours, Rows]:
    """The tours without some strings of nodes that lie near each other, and those nodes."""
    chance, seeds = rng.random(), [int(rng.integers(1, len(legs.cost)))]
    if chance < 0.15:
        tours, seeds = _reconnected(legs, tours, seeds[0], rng)
    elif chance < 0.2 and legs.balanced and len(tours.robot_of) > legs.robots:
        robot_of, pair = tours.robot_of.copy(), rng.integers(len(tours.robot_of), size=2)
        robot_of[pair] = robot_of[pair[::-1]]
        tours = Tours(tours.nodes, robot_of)
    nodes, place = tours.nodes, np.empty(len(legs.cost), dtype=np.intp)
    place[nodes] = np.arange(len(nodes))
    gone = np.zeros(len(nodes), dtype=bool)
    for seed in seeds:
        wanted = 1 + int(rng.random() * 2 * _MEAN_REMOVED / len(seeds))
        for at in place[legs.neighbours[seed]].tolist():
            if not gone[at]:
                length = 1 + int(rng.random() * min(wanted, _LONGEST_STRING))
                first = max(at - int(rng.random() * length), 0)
                gone[first : first + length] = True
                if (wanted := wanted - length) <= 0:
                    break
    gone &= nodes > 0
    return Tours(nodes[~gone], tours.robot_of), nodes[gone]


def _reconnected(
    legs: Legs, tours: Tours, node: int, rng: np.random.Generator
) -> tuple[Tours, list[int]]:
    """With a near node made to follow this one. Two trips then swap their ends."""
    near = legs.neighbours[node]
    other = int(near[min(int(rng.exponential(4)) + 1, len(near) - 1)])
    nodes, robot_of = tours.nodes.copy(), tours.robot_of.copy()
    first, last = sorted(int((nodes == end).argmax()) for end in (node, other))
    low, high = tours.trip_of_leg[[first, last]]
    if low != high and rng.random() < 0.5:  # the other way of swapping ends
        begin, end = np.flatnonzero(nodes == 0)[[high, high + 1]]
        nodes[begin : end + 1], last = nodes[begin : end + 1][::-1].copy(), begin + end - last
    shift = int(rng.random() < 0.5)
    first, last = first + shift, last + shift
    nodes[first:last] = nodes[first:last][::-1].copy()
    robot_of[low + 1 : high] = robot_of[low + 1 : high][::-1].copy()
    ends = [int(end) for end in nodes[[first - 1, last]] if end]
    return Tours(nodes, robot_of), ends or [node]


def _recreated(
    legs: Legs, tours: Tours, removed: Rows, soft: float, rng: np.random.Generator
) -> Tours:
    """Each removed node goes, in turn, where it costs least."""
    order = rng.random()
    keys = rng.random(len(removed)) if order < 0.6 else legs.cost[0, removed] * (order - 0.9)
    nodes, trip_of = tours.nodes, tours.trip_of_leg
    costs, cost, energy_j = tours.by_robot(legs), legs.cost, legs.energy_j
    spare_j = None if energy_j is None else legs.battery_j - tours.by_trip(energy_j)
    # Each rebuild cares more or less for the balance, so that the search sees different ones.
    soft *= math.exp(4.5 * rng.random())
    leg_cost = cost[nodes[:-1], nodes[1:]]
    for node in removed[np.argsort(keys)].tolist():
        reach = cost[node].take(nodes)
        added = price = reach[:-1] + reach[1:] - leg_cost
        if legs.balanced:
            logs = (costs - costs.max()) / soft
            logs -= np.logaddexp.reduce(logs)
            own, rest = (
                part.take(tours.robot_of).take(trip_of)
                for part in (logs, np.log(1 + 1e-12 - np.exp(logs)))
            )
            price = _SUM_SHARE * added + legs.robots * soft * np.logaddexp(own + added / soft, rest)
        if energy_j is not None and spare_j is not None:
            reach_j = energy_j[node].take(nodes)
            added_j = reach_j[:-1] + reach_j[1:] - energy_j[nodes[:-1], nodes[1:]]
            over_j = np.maximum(added_j - np.maximum(spare_j, 0.0).take(trip_of), 0.0)
            price = price + _cost_per_j(legs) * over_j
        leg = int(price.argmin())
        trip = trip_of[leg]
        costs[tours.robot_of[trip]] += added[leg]
        if spare_j is not None:
            spare_j[trip] -= added_j[leg]
        nodes = np.concatenate([nodes[: leg + 1], [node], nodes[leg + 1 :]])
        leg_cost = np.concatenate([leg_cost[:leg], reach[leg : leg + 2], leg_cost[leg + 1 :]])
        trip_of = np.concatenate([trip_of[: leg + 1], trip_of[leg:]])
    return Tours(nodes, tours.robot_of)
