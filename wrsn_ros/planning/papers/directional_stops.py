"""Where the directional paper's methods stop. The paper takes that as given."""

import math

import numpy as np
from pydantic import NonNegativeFloat
from scipy.spatial import KDTree

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.papers.anchors import Bundles
from wrsn_ros.planning.papers.bundle import tour_maker
from wrsn_ros.planning.papers.radius_search import tours_by_cost
from wrsn_ros.planning.problem import Problem


class Options(Settings):
    # Of the bundles whose anchors are the stops, when the scenario gives none.
    radius_m: NonNegativeFloat | None = None


def directional_stops(problem: Problem, radius_m: float | None) -> tuple[Floats, Rows]:
    """The stops, and for each sensor the number of one that can charge it."""
    if problem.given_stops is not None:
        stops = np.unique(problem.given_stops, axis=0)
        return stops, KDTree(stops).query(problem.own_poses[:, :2])[1]
    tour_at = tour_maker("greedy")
    if radius_m is None:
        tour = tours_by_cost(problem, tour_at, lambda tour: _estimated_cost(problem, tour))[0]
    else:
        tour = tour_at(problem.changed(effort=0.0), radius_m)
    stops, stop_of = np.unique(tour.anchors, axis=0, return_inverse=True)
    return stops, stop_of.ravel()[tour.owners[np.argsort(tour.rows)]]


def _estimated_cost(problem: Problem, tour: Bundles) -> float:
    """As if each stop turned in steps of half the beam's width, and faced all within a step."""
    beam = problem.scenario.charger.directional
    assert beam is not None
    steps = math.ceil(360 / beam.half_angle_deg)
    dx, dy = (problem.sensors.xy[tour.rows] - tour.anchors[tour.owners]).T
    step = np.floor(np.arctan2(dy, dx) / math.tau * steps) % steps
    used, dwell_of = np.unique(tour.owners * steps + step, return_inverse=True)
    seconds = np.zeros(len(used))
    np.maximum.at(seconds, dwell_of, 1 / tour.rates(problem, tour.anchors[:, None])[:, 0])
    total_s = np.bincount((used // steps).astype(np.intp), seconds)
    return problem.rough_cost(Draft.at(tour.anchors, 0.0, total_s))
