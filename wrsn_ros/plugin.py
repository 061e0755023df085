"""All that a plug-in needs: a driver, a planning method or a policy. These names are public."""

from wrsn_ros.drivers.contracts import (
    check_base,
    check_charger,
    check_harvest_source,
    check_rotator,
    driver_from,
)
from wrsn_ros.drivers.lease import LeaseClock
from wrsn_ros.drivers.protocols import (
    Base,
    BaseState,
    Charger,
    ChargerState,
    Goal,
    HarvestSource,
    Progress,
    Rotator,
    RotatorState,
)
from wrsn_ros.drivers.settings import BaseSettings, Context, DriverSettings
from wrsn_ros.model.errors import HardwareFault
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import Reading
from wrsn_ros.model.settings import Settings
from wrsn_ros.planning.draft import Draft
from wrsn_ros.planning.problem import Problem
from wrsn_ros.scheduling.state import Choice, State

__all__ = [
    "Base",
    "BaseSettings",
    "BaseState",
    "Charger",
    "ChargerState",
    "Choice",
    "Context",
    "Draft",
    "DriverSettings",
    "Goal",
    "HardwareFault",
    "HarvestSource",
    "LeaseClock",
    "Pose",
    "Problem",
    "Progress",
    "Reading",
    "Rotator",
    "RotatorState",
    "Settings",
    "State",
    "check_base",
    "check_charger",
    "check_harvest_source",
    "check_rotator",
    "driver_from",
]
