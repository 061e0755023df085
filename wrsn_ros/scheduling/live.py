"""The scenario of a mission that runs a policy."""

import numpy as np

from wrsn_ros.model.scenario import Charger, Scenario
from wrsn_ros.scheduling.network import drains_w, fixed_efficiency, stands

_SAME_SHARE = 0.01
_COUPLING_M = 0.25


def for_mission(scenario: Scenario) -> Scenario:
    """With every drain written out, and with a full sensor as the demand."""
    capacity_j = scenario.on_demand.capacity_j
    sensors = scenario.sensors.changed(
        drain_w=drains_w(scenario), demand_j=np.full(len(scenario.sensors), capacity_j)
    )
    scenario = scenario.changed(sensors=sensors, demand_j=capacity_j)
    efficiency = fixed_efficiency(scenario)
    if efficiency is None:
        return scenario
    rate_w, watts = efficiency * scenario.charger.draw_w, stands(scenario)[1]
    if np.allclose(watts[watts > 0], rate_w, rtol=_SAME_SHARE, atol=0):
        return scenario
    return _as_power_law(scenario, rate_w)


def _as_power_law(scenario: Scenario, rate_w: float) -> Scenario:
    """The ledger and the simulated field know only the power law.

    So a fixed efficiency becomes a law that gives each sensor `rate_w` from its own stand, and
    nothing from much farther.
    """
    sensors, sim = scenario.sensors, scenario.sim
    flat = scenario.charger.model_copy(update={"beta": max(scenario.charger.beta, Charger().beta)})
    flat = flat.model_copy(update={"min_power_w": 0.0})
    distances, watts = stands(scenario.changed(charger=flat))
    lacking = np.divide(rate_w, watts, out=np.ones(len(watts)), where=watts > 0)
    scale = float(np.median(lacking[watts > 0]))
    floor_m = np.hypot(*(sensors.xy - distances.xy[:-1]).T) * (watts > 0)
    reach_m = np.hypot(
        floor_m + scenario.margin.position_m + _COUPLING_M, sensors.z - flat.height_m
    )
    return scenario.changed(
        charger=flat.model_copy(update={"alpha": flat.alpha * scale}),
        sensors=sensors.changed(
            gain=sensors.gain * lacking / scale, range_m=np.minimum(sensors.range_m, reach_m)
        ),
        sim=sim.model_copy(update={"true_alpha": sim.true_alpha and sim.true_alpha * scale}),
        on_demand=scenario.on_demand.model_copy(update={"efficiency": None}),
    )
