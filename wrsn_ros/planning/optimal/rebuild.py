"""Greedy insertion: add dwells to a tour until every sensor is served."""

import numpy as np

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.dwell_lp.lp import topped_up
from wrsn_ros.planning.own_poses import facing
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import nearest_on_segments, norms, units

# A shortfall below this is made up by staying longer where the tour already stops.
_SMALL_NEED = 0.15
_NEAREST_LEGS = 3
_FRACTIONS = np.array([0.0, 0.2, 0.5, 1.0])


def rebuilt(problem: Problem, draft: Draft, stop_penalty: float, first: int | None = None) -> Draft:
    """A valid draft that holds this one. Each new stop costs `stop_penalty` besides its detour.

    The sensor `first`, if given, gets a new dwell before any other is looked at.
    """
    rng, stop_penalty = problem.rng, stop_penalty + problem.usual_stop_cost
    rates = problem.rates(draft.poses)
    # Each rebuild has its own taste, so that a search sees different ones.
    sharing, far_first, noise = rng.choice([0.0, 0.5, 1.0]), rng.random() < 0.6, rng.random() * 0.3
    while True:
        need = 1 - rates @ draft.seconds
        unreached = ~rates.any(axis=1)
        short = np.flatnonzero(unreached | ((need > _SMALL_NEED) & (problem.weights[1] > 0)))
        if first is not None:
            short = np.union1d(short, [first])
            need[first] = max(need[first], _SMALL_NEED)
        if not len(short):
            return draft.timed(topped_up(rates, draft.seconds))
        if problem.budget.spent:
            return draft.plus(Draft(problem.own_poses[need > 0], 1 / problem.own_rates[need > 0]))
        points = problem.waypoints(draft)
        urgency = need[short] * rng.uniform(0.5, 1, len(short))
        if far_first:
            urgency *= norms(problem.sensors.xy[short, None] - points).min(axis=1)
        row = int(short[urgency.argmax()]) if first is None else first
        offers = _offers(problem, points, row, short)
        detour_m, legs = _insertions(problem, points, offers[:, :2])
        # Staying longer at a dwell that is already there is an offer too.
        there = np.flatnonzero((rates[row] > 0) & (first is None))
        offered = np.hstack([problem.rates(offers, short), rates[short][:, there]])
        is_new = (offers[:, None, :2] != draft.stops).any(axis=2).all(axis=1)
        fixed = np.append(
            problem.weights[0] * detour_m + stop_penalty * is_new, np.zeros(len(there))
        )
        rate = offered[np.searchsorted(short, row)]
        seconds = need[row] / np.where(rate > 0, rate, np.inf)
        served = np.minimum(offered * seconds, need[short, None]).sum(axis=0) + 1e-12
        price = (fixed + problem.weights[1] * seconds) / served**sharing
        price *= np.exp(rng.normal(0, noise if first is None else 1.0, len(price)))
        best = int(np.where(rate > 0, price, np.inf).argmin())
        first = None
        if best >= len(offers):
            longer = draft.seconds.copy()
            longer[there[best - len(offers)]] += seconds[best]
            draft = Draft(draft.poses, longer)
            continue
        place = int(np.searchsorted(draft.stop_of, legs[best]))
        rates = np.insert(rates, [place], problem.rates(offers[best : best + 1]), axis=1)
        draft = Draft(
            np.insert(draft.poses, place, offers[best], axis=0),
            np.insert(draft.seconds, place, seconds[best]),
        )


def _offers(problem: Problem, points: Floats, row: int, short: Rows) -> Floats:
    """Poses for one sensor: towards the nearest legs, and towards other short sensors."""
    rng, sensors = problem.rng, problem.sensors
    sensor, own = sensors.xy[row], problem.own_poses[row]
    feet = nearest_on_segments(sensor, points[:-1], points[1:])
    feet = feet[np.argsort(norms(feet - sensor))[:_NEAREST_LEGS]]
    others = sensors.xy[short[np.argsort(norms(sensors.xy[short] - sensor))[1:5]]]
    middles = (sensor + np.cumsum(others, axis=0)) / np.arange(2, len(others) + 2)[:, None]
    least_m = float(np.hypot(*(own[:2] - sensor)))
    most_m = max(problem.floor_reach_m[row] * (1 - 1e-6), least_m)
    towards = np.vstack([feet, middles]) - sensor
    away_m = np.clip(norms(towards), least_m, most_m)
    radius_m = least_m + (away_m[:, None] - least_m) * _FRACTIONS
    bearing_rad = np.arctan2(towards[:, 1], towards[:, 0])[:, None] + np.zeros(len(_FRACTIONS))
    # The nearest ring is tried from other sides too: a wall may be in the way, or more in the beam.
    bearing_rad[:, 0] += rng.normal(0, 1.5, len(towards))
    radius_m[len(feet) :, 2], bearing_rad[len(feet) :, 2] = (
        away_m[len(feet) :],
        bearing_rad[len(feet) :, 2] + rng.normal(0, 1, len(middles)),
    )
    if problem.has_facings and not np.isnan(front_rad := sensors.facing_rad[row]):
        # Every second offer is drawn part of the way round to the sensor's front.
        off_rad = (bearing_rad - front_rad + np.pi) % (2 * np.pi) - np.pi
        drawn_rad = front_rad + np.clip(off_rad, -1.2, 1.2) * rng.random(off_rad.shape)
        bearing_rad = np.where(rng.random(off_rad.shape) < 0.5, drawn_rad, bearing_rad)
    xy = problem.nearest_stops(sensor + (radius_m[..., None] * units(bearing_rad)).reshape(-1, 2))
    beam = problem.scenario.charger.directional
    if beam is None:
        return np.vstack([facing(problem, np.array(row), xy), own])
    stops = points[1:-1]
    xy = np.vstack([xy, stops[np.argsort(norms(stops - sensor))[:2]], own[:2]])
    straight = facing(problem, np.array(row), xy)
    aslant = np.repeat(straight, 2, axis=0)
    aslant[:, 2] += np.radians(beam.half_angle_deg) * rng.uniform(-0.8, 0.8, len(aslant))
    return np.vstack([straight, aslant, own])


def _insertions(problem: Problem, points: Floats, xy: Floats) -> tuple[Floats, Rows]:
    """For each new point, its least detour and the leg that it goes into."""
    apart_m = problem.ways.estimates_m(xy, points)
    legs_m = norms(np.diff(points, axis=0)) + problem.ways.wall_detours_m(points[:-1], points[1:])
    detours_m = np.maximum(apart_m[:, :-1] + apart_m[:, 1:] - legs_m, 0.0)
    legs = (detours_m + 1e-9 * np.minimum(apart_m[:, :-1], apart_m[:, 1:])).argmin(axis=1)
    return detours_m[np.arange(len(xy)), legs], legs
