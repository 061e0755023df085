"""Particle swarm optimisation of a group of chargers: the paper's equations 7 and 8."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.settings import Settings
from wrsn_ros.placement.greedy import Ties
from wrsn_ros.placement.problem import Problem
from wrsn_ros.placement.sites import NO_POSES


class SwarmOptions(Settings):
    """The paper gives no values. These weights are the usual ones of a constricted swarm."""

    particles: int = Field(40, ge=2, le=1000)
    iterations: int = Field(150, ge=1)
    inertia: float = Field(0.729, ge=0, le=1)
    attraction: float = Field(1.494, gt=0, le=4)
    ties: Ties = "shortfall"


@dataclass(frozen=True)
class Quest:
    """`fitness` rates groups of poses, by (charger, group); `wanted` of it is success.

    Chargers stay in the problem's area, and within `radius_m` of `centre`.
    """

    fitness: Callable[[Floats], Floats]
    wanted: float
    centre: Floats
    radius_m: float = 1e10
    taken: Floats | None = None


def fewest_for(problem: Problem, quest: Quest, options: SwarmOptions, most: float) -> Floats:
    """Try one charger, then two and so on. Failing that, the fewest that served the most."""
    best, best_fitness, count = NO_POSES, 0, 0
    if problem.sites.mounts is not None:
        most = min(most, len(problem.sites.mounts))
    while count < min(most, len(best) + problem.patience) and not problem.own_budget.spent:
        count += 1
        poses, fitness = _fly(problem, quest, options, count)
        if math.floor(fitness) > best_fitness:
            best, best_fitness = poses, math.floor(fitness)
        if fitness >= quest.wanted:
            break
    return best


def _fly(problem: Problem, quest: Quest, options: SwarmOptions, count: int) -> tuple[Floats, float]:
    sites, rng = problem.sites, problem.rng
    corners = np.clip(quest.centre + quest.radius_m * np.array([[-1], [1]]), sites.low, sites.high)
    low, high = np.column_stack([corners, [-math.pi, math.pi] if sites.beam else [0.0, 0.0]])
    shape = (count, options.particles, 3)
    position = rng.uniform(low, high, shape)
    velocity = (rng.uniform(low, high, shape) - position) / 2
    own_best, own_fitness = position.copy(), np.full(options.particles, -np.inf)
    for _ in range(options.iterations):
        fitness = _rated(problem, quest, _poses(problem, quest, position))
        better = fitness > own_fitness
        own_best[:, better], own_fitness[better] = position[:, better], fitness[better]
        leader = int(own_fitness.argmax())
        if problem.own_budget.spent:
            break
        pull = rng.random(shape) * (own_best - position)
        pull += rng.random(shape) * (own_best[:, leader, None] - position)
        velocity = options.inertia * velocity + options.attraction * pull
        moved = np.clip(position + velocity, low, high)
        position, velocity = moved, moved - position
    return _poses(problem, quest, own_best[:, leader]), float(own_fitness[leader])


def _poses(problem: Problem, quest: Quest, position: Floats) -> Floats:
    xy = position[..., :2]
    outwards = xy - quest.centre
    away_m = np.maximum(np.sqrt((outwards**2).sum(axis=-1, keepdims=True)), quest.radius_m)
    return problem.sites.nearest(xy - outwards * (1 - quest.radius_m / away_m), position[..., 2])


def _rated(problem: Problem, quest: Quest, groups: Floats) -> Floats:
    """A group that puts two chargers on a mount ranks below all that do not."""
    fitness = quest.fitness(groups)
    if problem.sites.mounts is None:
        return fitness
    mounts = np.sort(groups[..., 3], axis=0)
    clashes = (np.diff(mounts, axis=0) == 0).sum(axis=0)
    if quest.taken is not None:
        clashes += np.isin(mounts, quest.taken[:, 3]).sum(axis=0)
    return np.where(clashes > 0, -clashes, fitness)
