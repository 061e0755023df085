"""The front door: a scenario and a policy to a schedule."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from wrsn_ros.inputs.text import say_nothing
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.on_demand import DAY_S, Schedule
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.scheduling.estimate import estimate_survivors
from wrsn_ros.scheduling.metrics import Metrics
from wrsn_ros.scheduling.network import Network, check_settings
from wrsn_ros.scheduling.policies import find_policy, name_of
from wrsn_ros.scheduling.simulator import Simulator
from wrsn_ros.scheduling.state import Policy, announcement, giving_up
from wrsn_ros.scheduling.territories import territories

_MOST_DAYS = 36_000
_MOST_VISITS = 1_000_000


def schedule(
    scenario: Scenario,
    policy: str | Policy | type = "optimal",
    *,
    days: float = 360.0,
    notify: Callable[[str], None] | None = None,
    options: Mapping[str, Any] | None = None,
) -> Schedule:
    """Simulate sensors that drain and ask for charge, and robots that serve them by `policy`.

    `policy` is optimal, p2s, edf or njnp, or a function from the robot's state to the row of the
    sensor to charge next, "home" or None. `notify` is told what was assumed, and which sensors
    the policy gives up. Of several robots, each has its own sensors, and its state holds only
    those. `options` holds the policy's own parameters. Raises InputError for a bad argument.
    """
    if not 0 < days <= _MOST_DAYS:
        raise InputError(f"days must be more than 0 and at most {_MOST_DAYS}, not {days}")
    chooser, end_s = find_policy(policy, options), days * DAY_S
    notify = notify or say_nothing
    check_settings(scenario, notify)
    network = Network.of(scenario.blind())
    _check_size(network, end_s, scenario.robot.count)
    parts, ids = territories(network, scenario.robot.count), network.ids
    networks = [network] if len(parts) == 1 else [network.take(rows) for rows in parts]
    choosers = [chooser, *(_own_copy(policy, chooser) for _ in parts[1:])]
    robots = [Simulator(own, end_s) for own in networks]
    hopeless = [
        rows[announcement(own, robot.state())]
        for rows, own, robot in zip(parts, choosers, robots, strict=True)
    ]
    given_up = tuple(ids[row] for row in np.sort(np.concatenate(hopeless)))
    if given_up:
        notify(giving_up(given_up, len(ids), len(robots)))
    dies_s, visits = np.empty(len(ids)), []
    for number, robot in enumerate(robots):
        robot.run(choosers[number])
        dies_s[parts[number]] = robot.dies_s
        own_visits = robot.history.visits
        visits += (
            [v.model_copy(update={"robot": number}) for v in own_visits] if number else own_visits
        )

    metrics = Metrics(*robots)
    dead = [row for row in np.argsort(dies_s) if dies_s[row] < end_s]
    aside = (network.distances.xy[:-1] != scenario.sensors.xy).any(axis=1) & (network.charge_w > 0)
    return Schedule(
        policy=name_of(policy),
        days=days,
        sensor_count=len(ids),
        survivors=len(ids) - len(dead),
        estimated_survivors=sum(
            estimate_survivors(scenario.changed(sensors=scenario.sensors.take(rows)), own).survivors
            for rows, own in zip(parts, networks, strict=True)
        ),
        given_up=given_up,
        deaths={ids[row]: dies_s[row] for row in dead},
        charges=sum(visit.sensor is not None for visit in visits),
        length_m=math.fsum(leg_m for robot in robots for leg_m in robot.history.driven_m),
        **metrics.between(0.0, end_s).model_dump(exclude={"end_day", "survival"}),
        months=metrics.months(end_s),
        stands={ids[row]: network.distances.points[row] for row in np.flatnonzero(aside)},
        visits=tuple(sorted(visits, key=lambda visit: visit.arrive_s)),
    )


def _own_copy(policy: str | Policy | type, chooser: Policy) -> Policy:
    """A policy may remember things, so no two robots share one."""
    try:
        return deepcopy(chooser)
    except TypeError as error:
        raise InputError(
            f"policy {name_of(policy)!r} cannot be copied for each robot: {error}"
        ) from None


def _check_size(network: Network, end_s: float, robots: int) -> None:
    asked_j = network.capacity_j - network.request_j
    watts = min(network.drain_w.sum(), robots * network.charge_w.max(initial=0.0))
    if (visits := end_s * watts / asked_j) > _MOST_VISITS:
        raise InputError(
            f"{end_s / DAY_S:g} days could take {visits:.2g} visits, too many to list: "
            f"ask for at most {0.99 * end_s / DAY_S * _MOST_VISITS / visits:.3g} days"
        )
