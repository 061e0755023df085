"""The front door: a scenario in, a verified plan out."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from wrsn_ros.model.budget import Budget, Reserve
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats, Point, wrap_angle
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.power import least_input_w
from wrsn_ros.model.scenario import OBJECTIVES, Objective, Scenario
from wrsn_ros.model.score import Score, score
from wrsn_ros.planning.draft import Draft, poses_at
from wrsn_ros.planning.dwell_lp.lp import made_up
from wrsn_ros.planning.methods import METHODS, find_method
from wrsn_ros.planning.own_poses import find_own_poses
from wrsn_ros.planning.problem import Problem
from wrsn_ros.routing.geometry import norms
from wrsn_ros.routing.tsp import shortest_path
from wrsn_ros.routing.ways import Ways

DEFAULT_TIME_LIMIT_S = 10.0
# The search of a small field ends by itself in seconds. Cut short on a busy machine, it would
# give another plan each time.
_FEW_SENSORS, _FEW_SENSORS_LIMIT_S = 10, 90.0
# How far inside range, beam and threshold a plan stays, so that rounding cannot put it outside.
_HAIR = 1e-7
_SPARE_TIME = 1e-8
_SAMPLE = 64


def plan(
    scenario: Scenario,
    method: str = "optimal",
    *,
    objective: Objective = "mission-time",
    slack: float | None = None,
    time_limit_s: float | Budget | None = None,
    seed: int = 0,
    start: Point | None = None,
    initial: Plan | None = None,
    options: Mapping[str, Any] | None = None,
) -> Plan:
    """Plan a tour from `start` (by default home) to home that meets every demand it can.

    `slack` asks for the fewest stops that cost at most 1 + slack times the best. The search ends
    when it converges, or after `time_limit_s` (by default 10 s, and longer for a few sensors on a
    busy machine). `optimal` starts from `initial` too, and is never worse than that plan with its
    times adjusted. `options` holds the method's own parameters. Sensors that no allowed stop can
    charge are named in the plan's `unserved`.

    Raises InputError for a bad argument, and for a tour that the battery cannot cover.
    """
    scenario = scenario.blind()
    problem, solve = prepare(scenario, method, objective, slack, time_limit_s, seed, start, options)
    if initial is not None:
        problem = problem.changed(initial=_as_draft(problem, initial))
    draft = solve(with_time_to_finish(problem)) if len(problem.sensors) else Draft.at([])
    return _verified(scenario, problem, as_plan(problem, draft, method))


def prepare(
    scenario: Scenario,
    method: str,
    objective: Objective,
    slack: float | None,
    time_limit_s: float | Budget | None,
    seed: int,
    start: Point | None,
    options: Mapping[str, Any] | None,
) -> tuple[Problem, Callable[[Problem], Draft]]:
    """Checks the arguments, and gives the problem and the method that solves it."""
    budget = time_limit_s
    if not isinstance(budget, Budget):
        converges = method == "optimal" and slack is None and len(scenario.sensors) <= _FEW_SENSORS
        default_s = _FEW_SENSORS_LIMIT_S if converges else DEFAULT_TIME_LIMIT_S
        budget = Budget.of(default_s if budget is None else budget)
    _check_arguments(objective, slack, budget.allowed_s, seed, start)
    chosen = find_method(method, scenario)
    if slack is not None and not chosen.takes_slack:
        takers = " and ".join(name for name, other in METHODS.items() if other.takes_slack)
        raise InputError(f"method {method!r} takes no slack; {takers} do")
    method_options = chosen.options(options)

    def solve(problem: Problem) -> Draft:
        draft = chosen.solve(problem, method_options)
        # The papers take harvest to be linear in the beam, which a rectifier's is not.
        return (
            made_up(problem, draft) if method in METHODS and scenario.charger.rectifier else draft
        )

    effort = 1.0 if time_limit_s is None else max(1.0, budget.allowed_s / 2.5)
    problem = pose_problem(scenario, objective, budget, seed, start)
    return problem.changed(slack=slack, effort=effort), solve


def pose_problem(
    scenario: Scenario,
    objective: Objective,
    budget: Budget,
    seed: int = 0,
    start: Point | None = None,
) -> Problem:
    """The problem of serving those sensors that have a demand and can be served."""
    needy = scenario.sensors.take(scenario.sensors.demand_j > 0)
    problem = Problem(
        scenario=_tightened(scenario.changed(sensors=needy)),
        asked=scenario,
        objective=objective,
        start=scenario.robot.home if start is None else (float(start[0]), float(start[1])),
        ways=Ways(scenario),
        own_poses=poses_at(needy.xy),
        budget=budget,
        rng=np.random.default_rng(seed),
        seed=seed,
    )
    problem = problem.changed(own_poses=find_own_poses(problem))
    servable = problem.own_rates > 0
    if problem.given_stops is not None and not len(problem.given_stops):
        servable[:] = False
    return problem.changed(
        scenario=problem.scenario.changed(sensors=problem.sensors.take(servable)),
        own_poses=problem.own_poses[servable],
    )


def with_time_to_finish(problem: Problem) -> Problem:
    """Keep back what routing, scoring and writing the plan may take, as timed on a sample."""
    count = len(problem.sensors)
    routing_s = scoring_s = 0.0
    if count > 4 * _SAMPLE:
        size = min(max(_SAMPLE, count // 40), 4 * _SAMPLE)
        nearest = np.argsort(norms(problem.sensors.xy - problem.sensors.xy[0]))[:size]
        sample = Draft(problem.own_poses[nearest], np.ones(size))
        sample = sample.take(shortest_path(cdist(sample.xy, sample.xy), problem.budget, 0.0))
        problem.legs_m(sample.xy[:4])  # the first ways pay for laying out the floor
        began_s = time.monotonic()
        problem.legs_m(sample.xy)
        routed_s = time.monotonic()
        problem.shares(sample)
        routing_s = 1.5 * (routed_s - began_s) * count / size
        scoring_s = (
            1.5 * (time.monotonic() - routed_s) * count / size
            + (1e-4 if problem.workspace.is_open else 2e-4) * count
        )
    reserve = Reserve(routing_s, scoring_s, min(routing_s + scoring_s, 0.8 * problem.budget.left_s))
    budget = problem.budget.less(reserve.kept_s + 0.02 * problem.budget.left_s)
    return problem.changed(budget=budget, reserve=reserve)


def _check_arguments(
    objective: str, slack: float | None, time_limit_s: float, seed: int, start: Point | None
) -> None:
    if objective not in OBJECTIVES:
        raise InputError(f"objective {objective!r} is not one of {', '.join(OBJECTIVES)}")
    if slack is not None and not 0 <= slack < math.inf:
        raise InputError(f"slack must be finite and not negative, not {slack}")
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit must be finite and more than 0, not {time_limit_s}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    if start is not None and (len(start) != 2 or not np.isfinite(start).all()):
        raise InputError(f"start must be a finite (x, y), not {start}")


def _tightened(scenario: Scenario) -> Scenario:
    charger, sensors = scenario.charger, scenario.sensors
    edges: dict[str, Any] = {}
    if charger.directional is not None and charger.directional.half_angle_deg < 180:
        narrower = {"half_angle_deg": charger.directional.half_angle_deg * (1 - _HAIR)}
        edges["directional"] = charger.directional.model_copy(update=narrower)
    # A given stop cannot move inwards, and one exactly in range is meant to count.
    if scenario.stops is None:
        edges["min_power_w"] = least_input_w(charger) * (1 + _HAIR)
        edges["range_m"] = charger.range_m and charger.range_m * (1 - _HAIR)
        sensors = sensors.changed(range_m=sensors.range_m * (1 - _HAIR))
    return scenario.changed(charger=charger.model_copy(update=edges), sensors=sensors)


def _as_draft(problem: Problem, plan: Plan) -> Draft | None:
    xy, heading_rad, seconds = plan.dwell_columns()
    if not len(seconds) or not len(problem.sensors):
        return None
    return Draft.at(problem.nearest_stops(xy), heading_rad, seconds)


def as_plan(problem: Problem, draft: Draft, method: str) -> Plan:
    draft = draft.timed(draft.seconds * (1 + _SPARE_TIME))
    edges = np.searchsorted(draft.stop_of, np.arange(len(draft.stops) + 1))
    stops = []
    here, aim_rad = problem.start, 0.0
    for (x, y), first, last in zip(draft.stops.tolist(), edges, edges[1:], strict=False):
        part = draft.take(slice(first, last))
        if problem.directional:
            dwells = _least_turning(part.poses[:, 2], part.seconds, aim_rad)
            aim_rad = dwells[-1].heading_rad or 0.0
        else:
            dwells = (Dwell(seconds=float(part.seconds.sum())),)
        stops.append(Stop(x=x, y=y, via=problem.ways.via(here, (x, y)), dwells=dwells))
        here = (x, y)
    return Plan(
        method=method,
        objective=problem.objective,
        stops=tuple(stops),
        home_via=problem.ways.via(here, problem.home),
        lower_bound=draft.lower_bound,
    )


def _least_turning(heading_rad: Floats, seconds: Floats, aim_rad: float) -> tuple[Dwell, ...]:
    """One rotation that leaves out the widest gap, begun at the end nearer to the present aim."""
    wrapped = [angle if abs(angle) <= math.pi else wrap_angle(angle) for angle in heading_rad]
    angles, which = np.unique(wrapped, return_inverse=True)
    totals = np.bincount(which, seconds)
    gaps = np.diff(angles, append=angles[0] + math.tau)
    rotation = np.roll(np.arange(len(angles)), -int(gaps.argmax()) - 1)
    first_turn, last_turn = (abs(wrap_angle(angles[end] - aim_rad)) for end in rotation[[0, -1]])
    if last_turn < first_turn:
        rotation = rotation[::-1]
    return tuple(Dwell(heading_rad=float(angles[i]), seconds=float(totals[i])) for i in rotation)


def require_sound(problem: Problem, result: Score, method: str) -> None:
    failed = [name for name in result.unserved if name in problem.sensors.row_of]
    if failed or result.violations:
        fault = result.violations[0] if result.violations else f"sensor {failed[0]} is left short"
        kind = RuntimeError if method in METHODS else InputError  # our bug, or a plug-in's
        raise kind(f"method {method!r} made a plan that does not hold: {fault}")


def _verified(scenario: Scenario, problem: Problem, plan: Plan) -> Plan:
    result = score(scenario, plan, start=problem.start)
    require_sound(problem, result, plan.method)
    battery_j = scenario.robot.battery_j
    if battery_j is not None and result.energy_j > battery_j:
        hint = "" if plan.method == "optimal" else ", or plan with the method `optimal`"
        trips = "Give robot.recharge_s" if scenario.robot.recharge_s is None else "Use plan_fleet"
        raise InputError(
            f"the tour needs {result.energy_j:.6g} J and robot.battery_j is {battery_j:.6g} J: "
            f"{result.energy_j - battery_j:.6g} J short. {trips} to allow several "
            f"trips, or lower the demands{hint}"
        )
    return plan.model_copy(
        update={
            "charge_time_s": result.charge_time_s,
            "length_m": result.length_m,
            "unserved": result.unserved,
        }
    )
