"""The front door: a scenario and a policy to a schedule."""

import math
from collections.abc import Callable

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

_MOST_DAYS = 36_000
_MOST_VISITS = 1_000_000


def schedule(
    scenario: Scenario,
    policy: str | Policy | type = "optimal",
    *,
    days: float = 360.0,
    notify: Callable[[str], None] | None = None,
) -> Schedule:
    """Simulate sensors that drain and ask for charge, and a robot that serves them by `policy`.

    `policy` is optimal, p2s, edf or njnp, or a function from the robot's state to the row of the
    sensor to charge next, "home" or None. `notify` is told what was assumed, and which sensors
    the policy gives up. Raises InputError for a bad argument.
    """
    if not 0 < days <= _MOST_DAYS:
        raise InputError(f"days must be more than 0 and at most {_MOST_DAYS}, not {days}")
    chooser, end_s = find_policy(policy), days * DAY_S
    notify = notify or say_nothing
    check_settings(scenario, notify)
    network = Network.of(scenario.blind())
    _check_size(network, end_s)
    simulator = Simulator(network, end_s)
    given_up = tuple(network.ids[row] for row in announcement(chooser, simulator.state()))
    if given_up:
        notify(giving_up(given_up, len(network.ids)))
    simulator.run(chooser)

    metrics, history, ids = Metrics(simulator), simulator.history, network.ids
    dead = [row for row in np.argsort(simulator.dies_s) if simulator.dies_s[row] < end_s]
    aside = (network.distances.xy[:-1] != scenario.sensors.xy).any(axis=1) & (network.charge_w > 0)
    return Schedule(
        policy=name_of(policy),
        days=days,
        sensor_count=len(ids),
        survivors=len(ids) - len(dead),
        estimated_survivors=estimate_survivors(scenario, network).survivors,
        given_up=given_up,
        deaths={ids[row]: simulator.dies_s[row] for row in dead},
        charges=sum(visit.sensor is not None for visit in history.visits),
        length_m=math.fsum(history.driven_m),
        **metrics.between(0.0, end_s).model_dump(exclude={"end_day", "survival"}),
        months=metrics.months(end_s),
        stands={ids[row]: network.distances.points[row] for row in np.flatnonzero(aside)},
        visits=tuple(history.visits),
    )


def _check_size(network: Network, end_s: float) -> None:
    asked_j = network.capacity_j - network.request_j
    watts = min(network.drain_w.sum(), network.charge_w.max(initial=0.0))
    if (visits := end_s * watts / asked_j) > _MOST_VISITS:
        raise InputError(
            f"{end_s / DAY_S:g} days could take {visits:.2g} visits, too many to list: "
            f"ask for at most {0.99 * end_s / DAY_S * _MOST_VISITS / visits:.3g} days"
        )
