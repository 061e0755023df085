"""A calibration as text, JSON, a charger preset and a scenario."""

import textwrap
from typing import Any

import numpy as np
import yaml

from wrsn_ros.calibration.fit import Calibration, Estimate, listed
from wrsn_ros.calibration.located import Located
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.truth import SimTruth
from wrsn_ros.model.wording import count_of
from wrsn_ros.records.folder import to_json
from wrsn_ros.sim.field import true_sensors

_UNITS = {"alpha": "W m²", "beta": "m", "c": ""}
_MOST_GAINS_SHOWN = 60


def summary(result: Calibration) -> str:
    """Ends with the `charger:` block, ready to paste."""
    interval = f"{100 * result.confidence:.10g}% interval"
    lines = [_coverage(result)]
    if result.scatter_db is not None:
        lines.append(f"Scatter about the fit: {result.scatter_db:.2f} dB")
    if result.outliers:
        lines.append(
            f"Left out {count_of(len(result.outliers), 'outlier')}: {listed(result.outliers, '')}"
        )
    rows = [
        [name, f"{e.value:.5g} {_UNITS[name]}", _interval(e)]
        for name, e in result.parameters.items()
    ]
    lines += ["", *_aligned([["parameter", "value", interval], *rows])]
    if len(result.sensors) > 1:
        rows = [
            [
                name,
                f"{fit.gain.value:.3g}",
                _interval(fit.gain, 3),
                "" if fit.against_others is None else f"±{fit.against_others:.1%}",
                f"{fit.alpha_gain.value:.4g}",
                _interval(fit.alpha_gain),
                str(fit.samples),
            ]
            for name, fit in list(result.sensors.items())[:_MOST_GAINS_SHOWN]
        ]
        header = ["sensor", "gain", interval, "vs others", "alpha × gain", interval, "samples"]
        lines += ["", *_aligned([header, *rows])]
        if len(result.sensors) > len(rows):
            lines.append(f"and {len(result.sensors) - len(rows):,} more; --json lists them all")
        lines.append("Alpha is the median sensor's. Plans depend only on alpha × gain.")
    lines += [""] * bool(result.notes)
    lines += [
        textwrap.fill(note, 100, initial_indent="Note: ", subsequent_indent=" " * 6)
        for note in result.notes
    ]
    return "\n".join([*lines, "", charger_block(result)])


def charger_block(result: Calibration) -> str:
    charger, remarks = result.charger, {}
    for name, estimate in result.parameters.items():
        remarks[name] = f"  # {_interval(estimate) if estimate.fixed else 'not fixed by the data'}"
    lines = [
        "charger:",
        f"  alpha: {_number(charger.alpha)}{remarks['alpha']}",
        f"  beta: {_number(charger.beta)}{remarks['beta']}",
    ]
    if charger.directional is not None:
        lines += [
            "  directional:",
            f"    c: {_number(charger.directional.c)}{remarks['c']}",
            f"    half_angle_deg: {_number(charger.directional.half_angle_deg)}",
        ]
    kept = charger.model_dump(exclude={"alpha", "beta", "directional"}, exclude_defaults=True)
    if curve := kept.pop("rectifier", None):
        pairs = ", ".join(f"[{_number(level)}, {_number(share)}]" for level, share in curve)
        lines.append(f"  rectifier: [{pairs}]")
    return "\n".join(lines + [f"  {key}: {_number(value)}" for key, value in kept.items()])


def preset(result: Calibration, scenario: Scenario | None) -> str:
    """A file for `charger: FILE`. It keeps the clearance and margin that a preset may have set."""
    kept: dict[str, Any] = {}
    if scenario is not None and scenario.robot.clearance_m:
        kept["robot"] = {"clearance_m": scenario.robot.clearance_m}
    if scenario is not None and any(scenario.margin.model_dump().values()):
        kept["margin"] = scenario.margin.model_dump()
    remarks = [
        f"Fitted by wrsn calibrate, with {100 * result.confidence:.10g}% intervals.",
        _coverage(result),
        *result.notes,
    ]
    lines = [f"# {line}" for remark in remarks for line in textwrap.wrap(remark, 98)]
    rest = yaml.safe_dump(kept, default_flow_style=None, sort_keys=False) if kept else ""
    return "\n".join([*lines, charger_block(result), rest])


def found_summary(located: Located) -> str:
    heading = "Estimated from the readings, by the scenario's law; ± is one standard deviation:"
    return "\n".join([heading, "", *_aligned(located.rows())])


def as_json(result: Calibration | None, located: Located | None = None) -> str:
    found = {"found": located.as_json()} if located else {}
    if result is None:
        return to_json({"format": "wrsn-calibration/1", **found})

    def plain(estimate: Estimate) -> dict[str, Any]:
        return {**estimate._asdict(), "fixed": estimate.fixed}

    return to_json(
        {
            "format": "wrsn-calibration/1",
            "confidence": result.confidence,
            **{name: plain(estimate) for name, estimate in result.parameters.items()},
            "charger": result.charger.model_dump(mode="json"),
            "sensors": {
                name: {
                    "gain": plain(fit.gain),
                    "alpha_gain": plain(fit.alpha_gain),
                    "against_others": fit.against_others,
                    "samples": fit.samples,
                }
                for name, fit in result.sensors.items()
                if name
            },
            "samples": len(result.regression.samples),
            "scatter_db": result.scatter_db,
            "outliers": result.outliers,
            "notes": result.notes,
            **found,
        }
    )


def calibrated_scenario(result: Calibration, scenario: Scenario) -> Scenario:
    """With the fitted charger and gains."""
    sensors = scenario.sensors
    gain = [
        result.sensors[name].gain.value if name in result.sensors else given
        for name, given in zip(sensors.ids, sensors.gain.tolist(), strict=True)
    ]
    sim = scenario.sim if scenario.blind().sim == scenario.sim else _same_field(scenario)
    return scenario.changed(
        charger=result.charger, sensors=sensors.changed(gain=np.array(gain)), sim=sim
    )


def located_scenario(located: Located, *, simulated: bool) -> Scenario:
    """With the sensors as they were found, and the doubt that is left."""
    scenario = located.scenario
    sim = scenario.sim
    if simulated:
        real = true_sensors(scenario)
        facings_deg = zip(real.ids, np.degrees(real.facing_rad).tolist(), strict=True)
        truth = {
            "true_xy": dict(zip(real.ids, map(tuple, real.xy.tolist()), strict=True)),
            "true_facing_deg": {name: deg for name, deg in facings_deg if np.isfinite(deg)},
        }
        sim = _same_field(scenario).model_copy(update=truth)
    receiver = scenario.receiver.model_copy(update={"position_sigma_m": located.sigma_m})
    return scenario.changed(sensors=located.sensors, receiver=receiver, sim=sim)


def _same_field(scenario: Scenario) -> SimTruth:
    """A simulated field keeps the law and the gains that it had, whatever the file comes to say."""
    old, sim, real = scenario.charger, scenario.sim, true_sensors(scenario)
    truth = {
        "true_alpha": old.alpha,
        "true_beta": old.beta,
        "true_c": old.directional and old.directional.c,
        **sim.model_dump(include={"true_alpha", "true_beta", "true_c"}, exclude_none=True),
        "true_gain": dict(zip(real.ids, real.gain.tolist(), strict=True)),
        "gain_sigma_db": 0.0,
    }
    return sim.model_copy(update=truth)


def _coverage(result: Calibration) -> str:
    samples = result.regression.samples
    text = (
        f"{count_of(len(samples), 'sample')} of {count_of(len(samples.ids), 'sensor')}, "
        f"at {samples.distance_m.min():.3g} to {samples.distance_m.max():.3g} m"
    )
    if result.charger.directional is None or np.isnan(samples.cosine).any():
        return text
    angle_deg = np.degrees(np.arccos(samples.cosine.clip(-1, 1)))
    return f"{text} and {angle_deg.min():.0f}° to {angle_deg.max():.0f}° off the beam"


def _interval(estimate: Estimate, digits: int = 4) -> str:
    """With enough digits that rounding does not close the interval up."""
    if estimate.low is None or estimate.high is None:
        return "not fixed"
    while digits < 8 and estimate.high - estimate.low < 10.0 ** (2 - digits) * estimate.high:
        digits += 1
    return f"{estimate.low:.{digits}g} to {estimate.high:.{digits}g}"


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _number(value: float) -> str:
    """Never in the form 1e-05, which YAML 1.1 takes for text."""
    return str(np.format_float_positional(value, 6, unique=True, fractional=False, trim="0"))
