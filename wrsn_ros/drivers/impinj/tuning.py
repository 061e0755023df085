"""Chooses power, mode and channel from what a reader says it can do, and writes the ROSpec."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sllurp.llrp_proto import LLRPROSpec

from wrsn_ros.drivers.harvest.efficiency import to_dbm, to_watts
from wrsn_ros.drivers.impinj.link import Fields, Refusal
from wrsn_ros.drivers.impinj.settings import ReaderSettings

ROSPEC_ID = 1
_IMPINJ = 25882
_FCC_EIRP_W = 4.0
_ETSI_EIRP_W = 3.28  # 2 W ERP
_ETSI_BELOW_KHZ = 870_000
_DUAL_TARGET = 2
# In these the reader picks a link by itself, and their rows of the table are placeholders.
_IMPINJ_AUTOSET = range(1000, 1007)


class _Preset(NamedTuple):
    tag: str
    link: str
    modulation: int  # as LLRP counts: FM0, then Miller 2, 4 and 8
    link_hz: int
    tolerance: float


_PRESETS = {
    "wisp5": _Preset("WISP 5", "FM0 at 640 kHz", 0, 640_000, 0.05),
    "wisp4.1": _Preset("WISP 4.1", "Miller-4 near 256 kHz", 2, 256_000, 0.25),
}


@dataclass(frozen=True)
class Tuning:
    is_impinj: bool
    antenna: int
    power_index: int
    eirp_w: float
    mode: Fields | None
    frequencies: Fields
    summary: str

    def rospec(self, duration_ms: int, extensions: bool) -> Fields:
        """Starts only when told to, and stops by itself."""
        spec = LLRPROSpec(
            self.mode,
            ROSPEC_ID,
            antennas=(self.antenna,),
            tx_power=self.power_index,
            session=0,
            impinj_search_mode=_DUAL_TARGET if extensions else None,
            frequencies=self.frequencies,
        )
        spec["ROBoundarySpec"] = {
            # With sllurp's own start trigger, Immediate, the reader starts again at every end.
            "ROSpecStartTrigger": {"ROSpecStartTriggerType": "Null"},
            "ROSpecStopTrigger": {
                "ROSpecStopTriggerType": "Duration",
                "DurationTriggerValue": duration_ms,
            },
        }
        spec["ROReportSpec"]["N"] = 1
        if extensions:  # Otherwise a field of flat tags counts as empty, and is only pinged.
            (antenna,) = spec["AISpec"][0]["InventoryParameterSpec"][0]["AntennaConfiguration"]
            antenna["C1G2InventoryCommand"][0]["ImpinjLowDutyCycle"] = {
                "LowDutyCycleMode": 0,
                "EmptyFieldTimeout": 0,
                "FieldPingInterval": 0,
            }
        return spec


def tune(settings: ReaderSettings, capabilities: Fields) -> Tuning:
    general = capabilities.get("GeneralDeviceCapabilities", {})
    band = capabilities.get("RegulatoryCapabilities", {}).get("UHFBandCapabilities", {})
    ports = general.get("MaxNumberOfAntennaSupported", settings.antenna)
    if settings.antenna > ports:
        raise Refusal(f"{settings.name} has no antenna {settings.antenna}, only 1 to {ports}")
    is_impinj = general.get("DeviceManufacturerName") == _IMPINJ
    frequencies, lowest_khz = _channel(settings, band.get("FrequencyInformation", {}))
    cap_w = settings.max_eirp_w or (_ETSI_EIRP_W if lowest_khz < _ETSI_BELOW_KHZ else _FCC_EIRP_W)
    gain_db = settings.antenna_gain_dbi - settings.cable_loss_db
    power_dbm, index = _power(settings, band, to_dbm(cap_w) - gain_db, cap_w)
    mode, mode_text = _mode(settings, band, is_impinj)
    eirp_w = to_watts(power_dbm + gain_db)
    summary = f"{power_dbm:g} dBm on antenna {settings.antenna}"
    if settings.power_dbm not in (None, power_dbm):
        summary += f" ({settings.power_dbm:g} asked for)"
    summary += f", {eirp_w:.3g} W EIRP with {settings.antenna_gain_dbi:g} dBi, {mode_text}"
    return Tuning(is_impinj, settings.antenna, index, eirp_w, mode, frequencies, summary)


def _channel(settings: ReaderSettings, information: Fields) -> tuple[Fields, int]:
    """sllurp's choice of frequencies, and the lowest that the reader will use."""
    if information.get("Hopping") and (tables := information.get("FrequencyHopTable")):
        return {"HopTableId": tables[0]["HopTableId"]}, min(tables[0].get("Frequency", [0]))
    channels_khz = information.get("FixedFrequencyTable", {}).get("Frequency", [0])
    if settings.channel > len(channels_khz):
        raise Refusal(
            f"{settings.name} has no channel {settings.channel}, only 1 to {len(channels_khz)}"
        )
    return {"ChannelList": [settings.channel]}, channels_khz[settings.channel - 1]


def _power(
    settings: ReaderSettings, band: Fields, cap_dbm: float, cap_w: float
) -> tuple[float, int]:
    """The strongest entry of the reader's table that is allowed, in dBm, and its index."""
    table = [
        # The value is signed, which sllurp overlooks. To some, index 0 means full power.
        (((entry["TransmitPowerValue"] ^ 0x8000) - 0x8000) / 100, entry["Index"])
        for entry in band.get("TransmitPowerLevelTableEntry", [])
        if entry["Index"] > 0
    ]
    if not table:
        raise Refusal(f"{settings.name} lists no power levels, so its power cannot be capped")
    asked_dbm = cap_dbm if settings.power_dbm is None else min(cap_dbm, settings.power_dbm)
    if allowed := [entry for entry in table if entry[0] <= asked_dbm + 1e-9]:
        return max(allowed)
    limit = (
        f"power_dbm is {asked_dbm:g}"
        if asked_dbm < cap_dbm
        else f"a cap of {cap_w:g} W EIRP allows only {cap_dbm:.1f} dBm with this antenna"
    )
    raise Refusal(f"{settings.name} goes no lower than {min(table)[0]:g} dBm, but {limit}")


def _mode(settings: ReaderSettings, band: Fields, is_impinj: bool) -> tuple[Fields | None, str]:
    """With neither mode nor preset given, the newest WISP that the reader can hear is assumed."""
    listed = band.get("UHFC1G2RFModeTable", {}).get("UHFC1G2RFModeTableEntry", [])
    modes = {mode["ModeIdentifier"]: mode for mode in listed}
    offered = f"its modes are {', '.join(map(str, sorted(modes))) or 'not listed'}"
    if settings.mode is not None:
        if settings.mode not in modes:
            raise Refusal(f"{settings.name} lacks mode {settings.mode}; {offered}")
        return modes[settings.mode], f"mode {settings.mode}"
    fixed = [mode for n, mode in modes.items() if not (is_impinj and n in _IMPINJ_AUTOSET)]
    for preset in [_PRESETS[settings.preset]] if settings.preset else _PRESETS.values():
        misfits = {mode["ModeIdentifier"]: _misfit(mode, preset) for mode in fixed}
        if fitting := [number for number in misfits if misfits[number] <= preset.tolerance]:
            number = min(fitting, key=misfits.__getitem__)
            return modes[number], f"mode {number} ({_link(modes[number])}) for {preset.tag}"
        if settings.preset:
            offered = ", ".join(f"{mode['ModeIdentifier']} ({_link(mode)})" for mode in fixed)
            raise Refusal(
                f"{settings.name} lacks a mode with {preset.link}, which {preset.tag} tags need; "
                f"its modes are {offered or 'not listed'}"
            )
    return None, "the reader's default mode, as none of its modes suits a WISP"


def _misfit(mode: Fields, preset: _Preset) -> float:
    """Impinj lists the link frequency as the rate. Others list bits, of 2 to 8 cycles each."""
    if mode["Mod"] != preset.modulation:
        return math.inf
    return min(abs(mode["BDR"] * cycles / preset.link_hz - 1) for cycles in (1, 2 ** mode["Mod"]))


def _link(mode: Fields) -> str:
    coding = f"Miller-{2 ** mode['Mod']}" if mode["Mod"] else "FM0"
    return f"{coding}, {mode['BDR'] / 1000:g} kbit/s"
