"""Control stack for a robot that recharges wireless sensors by radio.

The names in `__all__` are the public API; every submodule is internal.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Loaded on first use, so that `wrsn --help` imports no solver.
_HOMES = {
    "Fleet": "wrsn_ros.model.fleet",
    "InputError": "wrsn_ros.model.errors",
    "Plan": "wrsn_ros.model.plan",
    "Scenario": "wrsn_ros.model.scenario",
    "load_fleet": "wrsn_ros.inputs.plans",
    "load_plan": "wrsn_ros.inputs.plans",
    "load_scenario": "wrsn_ros.inputs.scenarios",
    "place": "wrsn_ros.placement.placer",
    "plan": "wrsn_ros.planning.planner",
    "plan_fleet": "wrsn_ros.planning.fleet.planner",
    "schedule": "wrsn_ros.scheduling.scheduler",
    "score": "wrsn_ros.model.score",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wrsn_ros' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
