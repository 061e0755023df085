"""The front door: a scenario in, a verified placement out."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from wrsn_ros.model.budget import Budget
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import wrap_angle
from wrsn_ros.model.placement import FixedCharger, Placement, Supply
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.placement import assessment, reception
from wrsn_ros.placement.feasibility import impossible, own_poses
from wrsn_ros.placement.methods import DEFAULT_TIME_LIMIT_S, find_method, fitting_methods
from wrsn_ros.placement.problem import Layout, Problem, need_w
from wrsn_ros.placement.radio import Radio
from wrsn_ros.placement.sites import NO_POSES, Sites

MOST_SENSORS = 10_000
_REPORTING_S = 0.05


def place(
    scenario: Scenario,
    method: str = "optimal",
    *,
    time_limit_s: float | Budget | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
) -> Placement:
    """Place the fewest fixed chargers that sustain every duty cycle that can be sustained.

    The search ends when it stops making progress, or after `time_limit_s` (by default 30 s).
    `options` holds the method's own parameters. Sensors that the placement does not sustain are
    named in its `unserved`. Raises InputError for a bad argument.
    """
    budget = time_limit_s
    if not isinstance(budget, Budget):
        budget = Budget.of(DEFAULT_TIME_LIMIT_S if budget is None else budget)
    _check_arguments(scenario, method, budget.allowed_s, seed)
    chosen = find_method(method)
    method_options = chosen.options(options)
    notes = reception.checked(scenario)
    with threadpool_limits(1):
        sites = Sites(scenario, notes.append)
        own = own_poses(scenario, sites)
        reasons = impossible(scenario, sites, own)
        wanted = need_w(scenario) > 0
        wanted[list(reasons)] = False
        problem = Problem(
            scenario.blind(),
            sites,
            own,
            budget.less(_REPORTING_S + 0.025 * budget.left_s),
            seed,
            effort=max(1.0, budget.allowed_s / DEFAULT_TIME_LIMIT_S),
        ).only(np.flatnonzero(wanted))
        layout = chosen.place(problem, method_options) if len(problem) else Layout(NO_POSES)
        return _assessed(scenario, method, layout, reasons, notes)


def _check_arguments(scenario: Scenario, method: str, time_limit_s: float, seed: int) -> None:
    if reason := find_method(method).misfit(scenario):
        raise InputError(f"method {method!r} {reason}; try {', '.join(fitting_methods(scenario))}")
    if not 0 < time_limit_s < math.inf:
        raise InputError(f"the time limit must be finite and more than 0, not {time_limit_s}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, not {seed}")
    if not 0 < len(scenario.sensors) <= MOST_SENSORS:
        raise InputError(
            f"chargers can be placed for 1 to {MOST_SENSORS:,} sensors at once, "
            f"not for {len(scenario.sensors):,}; split the field"
        )


def _assessed(
    scenario: Scenario, method: str, layout: Layout, reasons: dict[int, str], notes: list[str]
) -> Placement:
    settings, sensors = scenario.placement, scenario.sensors
    poses = layout.poses[np.lexsort(layout.poses.T[1::-1])]
    watts = assessment.harvested_w(scenario, poses[:, None], settings.combine)[:, 0]
    served = watts >= settings.need_w(sensors)
    if not Radio(scenario, settings.tolerance_m).exact:
        served = assessment.proved_served(scenario, poses, settings.tolerance_m)
    why = f"{method} found no placement that sustains it along with the others"
    if settings.tolerance_m:
        why += f" under every error of up to {settings.tolerance_m:g} m"
    columns = (watts, settings.duty_cycle_at(watts), settings.duty_cycles(sensors))
    supplies = tuple(
        Supply(
            id=name,
            power_w=power_w,
            duty_cycle=duty_cycle,
            asked_duty_cycle=asked,
            reason=None if served[row] else reasons.get(row, why),
        )
        for row, (name, power_w, duty_cycle, asked) in enumerate(
            zip(sensors.ids, *columns, strict=True)
        )
    )
    curve = scenario.charger.rectifier
    aimed = scenario.charger.directional is not None
    return Placement(
        method=method,
        combine=settings.combine,
        tolerance_m=settings.tolerance_m,
        lower_bound=None if curve and reception.has_dips(curve) else layout.lower_bound,
        unserved=tuple(supply.id for supply in supplies if supply.reason),
        robustness=assessment.robustness(scenario, poses),
        notes=(*notes, *layout.notes),
        chargers=tuple(
            FixedCharger(x=x, y=y, heading_rad=wrap_angle(heading_rad) if aimed else None)
            for x, y, heading_rad, _ in poses.tolist()
        ),
        sensors=supplies,
    )
