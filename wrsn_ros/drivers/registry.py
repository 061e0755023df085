"""Every driver that a rig file can name: our own, and those of plug-ins."""

from importlib import import_module

from wrsn_ros.drivers.settings import BaseSettings, DriverSettings
from wrsn_ros.model.plugins import load_plugin, plugin_error, plugin_names

# Kind of device -> driver name -> "module of this package:settings class".
DRIVERS = {
    "base": {
        "sim": "bases.simulated:SimBaseSettings",
        "cmd_vel": "bases.cmd_vel:CmdVelSettings",
        "nav2": "bases.nav2:Nav2Settings",
    },
    "rotator": {
        "sim": "rotators.simulated:SimRotatorSettings",
        "none": "rotators.simulated:NoRotatorSettings",
        "rotctld": "rotators.rotctld:RotctldSettings",
        "joint": "rotators.joint:JointSettings",
        "bridge": "bridge.rotator:BridgeRotatorSettings",
    },
    "charger": {
        "sim": "simulated:SimChargerSettings",
        "powercast": "bridge.charger:PowercastSettings",
        "impinj": "impinj.driver:ImpinjSettings",
        "scpi": "switches.settings:SupplySettings",
        "relay": "switches.settings:RelaySettings",
    },
    "harvest": {
        "sim": "simulated:SimHarvestSettings",
        "bridge": "bridge.harvest:BridgeHarvestSettings",
        "wisp": "impinj.wisp:WispSettings",
        "p2110": "harvest.p2110_kit:KitSettings",
    },
}


def driver_names(kind: str) -> list[str]:
    return list(dict.fromkeys([*DRIVERS[kind], *plugin_names(kind)]))


def settings_class(kind: str, name: str) -> type[DriverSettings]:
    if name in DRIVERS[kind]:
        module, _, attribute = DRIVERS[kind][name].partition(":")
        return getattr(import_module(f"wrsn_ros.drivers.{module}"), attribute)
    found, parent = load_plugin(kind, name), BaseSettings if kind == "base" else DriverSettings
    if not (isinstance(found, type) and issubclass(found, parent)):
        raise plugin_error(kind, name, f"is not a subclass of wrsn_ros.plugin.{parent.__name__}")
    return found
