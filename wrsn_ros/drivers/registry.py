"""Every driver that a rig file can name."""

from importlib import import_module

from wrsn_ros.drivers.settings import DriverSettings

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
    },
    "harvest": {
        "sim": "simulated:SimHarvestSettings",
        "bridge": "bridge.harvest:BridgeHarvestSettings",
        "wisp": "impinj.wisp:WispSettings",
        "p2110": "harvest.p2110_kit:KitSettings",
    },
}


def settings_class(kind: str, name: str) -> type[DriverSettings]:
    module, _, attribute = DRIVERS[kind][name].partition(":")
    return getattr(import_module(f"wrsn_ros.drivers.{module}"), attribute)
