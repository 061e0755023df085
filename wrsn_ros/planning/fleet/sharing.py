"""Shares the stops among robots and trips afresh, and keeps each stop's place and time."""

import math
from dataclasses import replace

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.fleet.problem import FleetProblem, Trips, joined
from wrsn_ros.routing.fleet_tours import Legs, Tours, annealed, rank
from wrsn_ros.routing.tsp import shortest_path

_MOST_NODES = 2000
# A long stay is offered in pieces, this many to a robot's share or to a battery.
_PIECES = 8
_STEPS_PER_NODE = 25
_REPAIRS = 3


def reshared(
    fleet: FleetProblem, trips: Trips, *, afresh: bool = False, cut_stops: bool = True
) -> Trips:
    """Never worse than `trips`. `afresh` also tries other shapes than theirs, and is slower."""
    if sum(len(draft.stops) for draft in trips.drafts) > _MOST_NODES or fleet.problem.budget.spent:
        return trips
    problem, graph = fleet.problem, _Graph(fleet, trips, cut_stops)
    tours, rng = graph.first_tours, problem.rng
    steps = int(_STEPS_PER_NODE * (len(graph.pieces) + 2) * problem.effort)
    if afresh:
        count = int(np.clip(1200 * problem.effort**0.5 / (len(graph.pieces) + 200), 1, 10))
        starts = [tours, *(graph.sectors(rng) or tours for _ in range(count - 1))]
        trying, found = problem.budget.share(0.5), []
        for done, start in enumerate(starts):
            budget = trying.share(1 / (count - done))
            found.append(graph.shortened(annealed(graph.legs, start, steps // count, budget, rng)))
        tours = min(found, key=lambda tours: rank(graph.legs, tours))
    heat = 0.5 if afresh else 0.3
    tours = graph.shortened(
        annealed(graph.legs, tours, steps, problem.budget.share(0.85), rng, heat)
    )
    best = fleet.best(trips, graph.as_trips(tours))
    for _ in range(_REPAIRS):
        if not graph.measure(tours) or problem.budget.spent:
            break
        tours = annealed(graph.legs, tours, steps // 10, problem.budget.share(0.4), rng, 0.05)
        best = fleet.best(best, graph.as_trips(tours))
    return best


class _Graph:
    """A node for each stop, or piece of one. Distances are estimates until they are measured."""

    def __init__(self, fleet: FleetProblem, trips: Trips, cut_stops: bool) -> None:
        self._fleet, problem = fleet, fleet.problem
        longest_s = self._longest_piece_s(trips) if cut_stops else math.inf
        by_trip = [_pieces(draft, longest_s) for draft in trips.drafts]
        self.pieces = [piece for pieces in by_trip for piece in pieces]
        edges = np.cumsum([len(pieces) for pieces in by_trip])[:-1]
        first_trips = np.split(np.arange(1, len(self.pieces) + 1), edges)
        self.first_tours = self._with_spare_trips(first_trips, list(trips.robot_of))
        self._xy = np.array([problem.home, *(piece.xy[0] for piece in self.pieces)])
        self._stay_s = np.array([0.0, *(piece.seconds.sum() for piece in self.pieces)])
        self._apart_m = problem.ways.estimates_m(self._xy, self._xy)
        nodes = self.first_tours.nodes
        swerves_m = problem.legs_m(self._xy[nodes]) - self._apart_m[nodes[:-1], nodes[1:]]
        self._apart_m += max(swerves_m.mean(), 0.0) * (self._apart_m > 0)
        self.measure(self.first_tours)
        self.legs = self._legs()

    def measure(self, tours: Tours) -> bool:
        """Puts the true lengths of these tours' legs in. Whether any estimate was off."""
        a, b = tours.nodes[:-1], tours.nodes[1:]
        true_m = self._fleet.problem.legs_m(self._xy[tours.nodes])
        if np.allclose(true_m, self._apart_m[a, b], rtol=1e-9, atol=0):
            return False
        self._apart_m[a, b] = self._apart_m[b, a] = true_m
        self.legs = self._legs()
        return True

    def sectors(self, rng: np.random.Generator) -> Tours | None:
        """Equal work for each robot, in sectors round home that begin at a random bearing."""
        fleet, offsets = self._fleet, self._xy[1:] - self._xy[0]
        if not fleet.balanced or fleet.has_battery:
            return None
        order = np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0])) + 1
        order = np.roll(order, rng.integers(len(order)))
        near = self.legs.neighbours[order, min(2, len(order) - 1)]
        work = np.cumsum(self.legs.cost[order, near] + 1e-12)
        edges = np.searchsorted(work, work[-1] * np.arange(1, fleet.robots) / fleet.robots)
        return self.shortened(Tours.of(np.split(order, edges), list(range(fleet.robots))))

    def shortened(self, tours: Tours) -> Tours:
        """With each trip in its own best order."""
        trips = []
        for trip in tours.trips():
            loop = np.array([0, *trip, 0])
            apart_m = self._apart_m[np.ix_(loop, loop)]
            if len(trip) > 16 and not self._fleet.problem.budget.spent:
                order = shortest_path(apart_m, self._fleet.problem.budget.share(0.05))
                if apart_m[order[:-1], order[1:]].sum() < apart_m.trace(1):
                    trip = loop[order[1:-1]]
            trips.append(trip)
        return replace(Tours.of(trips, []), robot_of=tours.robot_of)

    def as_trips(self, tours: Tours) -> Trips:
        drafts = [joined([self.pieces[node - 1] for node in trip]) for trip in tours.trips()]
        trips = Trips.of(drafts, tours.robot_of.tolist())
        return self._fleet.best(trips, self._fleet.dealt(list(trips.drafts)))

    def _longest_piece_s(self, trips: Trips) -> float:
        fleet, longest_s = self._fleet, math.inf
        if fleet.balanced:
            longest_s = fleet.robot_times_s(trips).max() / _PIECES
        if fleet.has_battery and fleet.draw_w:
            longest_s = min(longest_s, fleet.battery_j / fleet.draw_w / _PIECES)
        return max(longest_s, trips.joined.seconds.sum() / 200)

    def _with_spare_trips(self, trips: list[Rows], robot_of: list[int]) -> Tours:
        """Each robot that may make another trip gets an empty one to begin it with."""
        robots = range(self._fleet.robots)
        spare = [r for r in robots if r not in robot_of]
        if self._fleet.has_battery and self._fleet.recharge_s is not None:
            spare += robots
        return Tours.of([*trips, *[np.arange(0)] * len(spare)], [*robot_of, *spare])

    def _legs(self) -> Legs:
        fleet, apart_m = self._fleet, self._apart_m
        stay_s = (self._stay_s[:, None] + self._stay_s) / 2
        energy_j = fleet.per_m_j * apart_m + fleet.draw_w * stay_s
        cost = energy_j
        if fleet.problem.objective != "energy" or not fleet.per_m_j:
            stop_s = fleet.timed.usual_stop_cost
            cost = fleet.timed.weights[0] * apart_m + stop_s * (apart_m > 0) + stay_s
            cost[0, 1:] += ((fleet.recharge_s or 0.0) - stop_s) / 2
            cost[1:, 0] = cost[0, 1:]
        limited = energy_j if fleet.has_battery else None
        return Legs(cost, apart_m, fleet.robots, fleet.balanced, limited, fleet.usable_j)


def _pieces(draft: Draft, longest_s: float) -> list[Draft]:
    pieces = []
    for rows in np.split(np.arange(len(draft)), np.flatnonzero(np.diff(draft.stop_of)) + 1):
        poses, pose_of = np.unique(draft.poses[rows], axis=0, return_inverse=True)
        seconds: Floats = np.bincount(pose_of.ravel(), draft.seconds[rows]).astype(float)
        count = max(math.ceil(seconds.sum() / longest_s), 1)
        pieces += [Draft(poses, seconds / count)] * count
    return pieces
