"""The kinds of method that a study can compare, and what it measures of each."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from wrsn_ros.inputs.text import suggestion
from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.fleet import Fleet
from wrsn_ros.model.on_demand import DAY_S
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.score import robot_times_s, score
from wrsn_ros.placement import methods as placements
from wrsn_ros.placement.placer import place
from wrsn_ros.planning import methods as tours
from wrsn_ros.planning.fleet.planner import plan_fleet
from wrsn_ros.planning.planner import plan
from wrsn_ros.scheduling.policies import POLICIES, find_policy, policy_options
from wrsn_ros.scheduling.scheduler import schedule

_SURVIVAL_STEPS = 18
# A search with the setting `unhurried` tries as hard as by default, but the clock does not end it.
_USUAL_EFFORT_S, _UNHURRIED_S = 2.5, 3600.0


@dataclass(frozen=True, eq=False)
class Run:
    """One method on one scenario. `arguments` are those of the task's own function."""

    task: str
    method: str
    scenario: Scenario
    arguments: Mapping[str, Any]


@dataclass(frozen=True)
class Result:
    """What a run measured, or else in `note` why it could not. `failed` is our fault."""

    metrics: dict[str, float | None] = field(default_factory=dict)
    survival_by_day: list[tuple[float, float]] = field(default_factory=list)
    note: str = ""
    failed: bool = False
    by_month: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # by its last day


@dataclass(frozen=True)
class Task:
    metrics: Mapping[str, str]  # column name to heading; those that are plotted come first
    plotted: int
    methods: Callable[[Scenario], list[str]]
    # All a method's options, with these given. Raises InputError for an unknown method.
    options: Callable[[str, Mapping[str, Any]], Mapping[str, Any]]
    arguments: Callable[[str], tuple[str, ...]]  # the study's settings that a method takes
    measure: Callable[[Run], Result]


def _tour_options(name: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    return tours.method_named(name).options(given).model_dump()


def _placement_options(name: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    if name not in placements.METHODS:
        raise InputError(f"method {name!r} is unknown; {suggestion(name, placements.METHODS)}")
    return placements.METHODS[name].options(given).model_dump()


def _tour_arguments(name: str) -> tuple[str, ...]:
    slack = ["slack"] * tours.method_named(name).takes_slack
    return ("objective", "time_limit_s", "unhurried", "seed", *slack)


def _search_arguments(run: Run) -> dict[str, Any]:
    arguments = dict(run.arguments)
    if arguments.pop("unhurried", False):
        arguments.setdefault("time_limit_s", Budget.of(_USUAL_EFFORT_S).less(-_UNHURRIED_S))
    return arguments


def robot_metric(number: int) -> str:
    return f"robot_{number}_time_s"


def _measure_tour(run: Run) -> Result:
    planner = plan_fleet if run.scenario.robot.is_fleet else plan
    tour = planner(run.scenario, run.method, **_search_arguments(run))
    scored = score(run.scenario, tour)
    times_s = robot_times_s(run.scenario, tour) if isinstance(tour, Fleet) else []
    return Result(
        {
            "stops": sum(
                len(trip.stops) for trip in (tour.trips if isinstance(tour, Fleet) else [tour])
            ),
            "length_m": scored.length_m,
            "charge_time_s": scored.charge_time_s,
            "mission_time_s": scored.mission_time_s,
            "energy_j": scored.energy_j,
            "unserved": len(scored.unserved),
            "most_received_j": float(scored.received_j.max(initial=0.0)),
            **{robot_metric(number): time_s for number, time_s in enumerate(times_s)},
        }
    )


def _measure_placement(run: Run) -> Result:
    result = place(run.scenario, run.method, **_search_arguments(run))
    return Result(
        {
            "chargers": len(result.chargers),
            "sustained_percent": 100 * (1 - len(result.unserved) / len(result.sensors)),
            "other_model_percent": 100 * result.robustness.other_model_share,
            "mounted_off_percent": 100 * result.robustness.error_mean_share,
            "lower_bound": result.lower_bound,
            "unserved": len(result.unserved),
        }
    )


def _policy_options(name: str, given: Mapping[str, Any]) -> Mapping[str, Any]:
    find_policy(name)
    return policy_options(name, given)


def _measure_schedule(run: Run) -> Result:
    result = schedule(run.scenario, run.method, **run.arguments)
    names = ("survivors", "metres_per_charge", "throughput_per_h", "unanswered_share")
    # Most deaths come early, so the first days are sampled closest.
    days = [result.days * (step / _SURVIVAL_STEPS) ** 2 for step in range(_SURVIVAL_STEPS + 1)]
    dead = [sum(at_s <= day * DAY_S for at_s in result.deaths.values()) for day in days]
    return Result(
        {name: getattr(result, name) for name in (*names, "estimated_survivors")},
        [(day, 1 - count / result.sensor_count) for day, count in zip(days, dead, strict=True)],
        by_month={
            name: [(month.end_day, getattr(month, name)) for month in result.months]
            for name in ("throughput_per_h", "unanswered_share")
        },
    )


TASKS = {
    "plan": Task(
        {
            "stops": "stops",
            "length_m": "driving (m)",
            "charge_time_s": "charging (s)",
            "mission_time_s": "mission time (s)",
            "energy_j": "energy (J)",
            "solve_s": "time to plan (s)",
            "unserved": "unserved",
        },
        6,
        tours.fitting_methods,
        _tour_options,
        _tour_arguments,
        _measure_tour,
    ),
    "place": Task(
        {
            "chargers": "chargers",
            "sustained_percent": "sustained (%)",
            "other_model_percent": "by the other model (%)",
            "mounted_off_percent": "mounted off (%)",
            "solve_s": "time to place (s)",
            "lower_bound": "lower bound",
            "unserved": "unserved",
        },
        5,
        placements.fitting_methods,
        _placement_options,
        lambda name: ("time_limit_s", "unhurried", "seed"),
        _measure_placement,
    ),
    "schedule": Task(
        {
            "survivors": "survivors",
            "metres_per_charge": "metres a charge",
            "throughput_per_h": "charges an hour",
            "unanswered_share": "unanswered share",
            "solve_s": "time to simulate (s)",
            "estimated_survivors": "estimated survivors",
        },
        5,
        lambda scenario: list(POLICIES),
        _policy_options,
        lambda name: ("days",),
        _measure_schedule,
    ),
}


def measured(run: Run) -> Result:
    """Never raises, so that one bad run costs a study none of the others."""
    task = TASKS[run.task]
    try:
        task.options(run.method, {})  # imports the method, which is no part of its time
        began_s, began_cpu_s = time.monotonic(), time.process_time()
        result = task.measure(run)
    except InputError as error:
        return Result(note=str(error))
    except Exception as error:
        return Result(note=f"failed: {type(error).__name__}: {error}", failed=True)
    result.metrics["solve_s"] = time.monotonic() - began_s
    result.metrics["cpu_s"] = time.process_time() - began_cpu_s
    return result
