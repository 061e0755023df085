"""Samples to alpha, beta, c and gains, each with its interval or the reason that it has none."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from wrsn_ros.calibration.misfit import misfits
from wrsn_ros.calibration.regression import Regression, regress
from wrsn_ros.calibration.samples import Samples
from wrsn_ros.calibration.uncertainty import Uncertainty
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.rectifier import rectified_w, to_watts
from wrsn_ros.model.scenario import Charger, Directional, Scenario
from wrsn_ros.model.wording import count_of

DB_PER_NEPER = 10 / math.log(10)
# Half-widths of a part of the shape, as shares of it.
_UNFIXED, _LOOSE = 0.5, 0.2
_FLAT = 0.15
_LEAST_SHAPE = 1e-3
_UNFIXED_GAIN = math.log(3)
_MEDIAN_INEFFICIENCY = math.sqrt(math.pi / 2)
_NAMES_SHOWN = 8
_OMNIDIRECTIONAL = "Power does not vary with angle: the charger is omnidirectional."
_NEEDS_RECTIFIER = (
    "The table gives RF input, so this law does too. Add charger.rectifier, such as p2110b, or "
    "plans will count all of it as harvested."
)
_ADVICE = {
    "beta": "measure one sensor at several distances, some of them close",
    "c": "measure one sensor at several angles, some of them far off the beam",
}


class Estimate(NamedTuple):
    """A value with no interval is one that the data cannot fix."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def fixed(self) -> bool:
        return self.low is not None


class SensorFit(NamedTuple):
    """Only `alpha_gain`, the product of the two, can be measured directly.

    `against_others` is the half-width, as a share, of the gain against these sensors' mean.
    """

    gain: Estimate
    alpha_gain: Estimate
    against_others: float | None
    samples: int


@dataclass(frozen=True, eq=False)
class Calibration:
    """`parameters` holds alpha, beta and, for a directional charger, c."""

    charger: Charger
    parameters: dict[str, Estimate]
    sensors: dict[str, SensorFit]
    confidence: float
    notes: list[str]
    regression: Regression

    @property
    def scatter_db(self) -> float | None:
        fit = self.regression
        squares = float(np.sum(fit.residual[fit.inlier] ** 2))
        return DB_PER_NEPER * math.sqrt(squares / fit.spare) if fit.spare >= 1 else None

    @property
    def outliers(self) -> list[str]:
        return list(self.regression.samples.label[~self.regression.inlier])


def calibrate(
    samples: Samples, scenario: Scenario | None = None, confidence: float = 0.95
) -> Calibration:
    """The scenario supplies what is not fitted, and what the data cannot fix."""
    before = scenario.charger if scenario else Charger(beta=0.0)
    beam = before.directional or (
        Directional.model_validate({}) if np.isfinite(samples.cosine).any() else None
    )
    notes: list[str] = []
    samples = _on_open_floor(samples, before, notes)
    fit = regress(_usable(samples, beam, notes), directional=beam is not None)
    doubt = Uncertainty(fit, confidence)
    if beam is not None:
        m, width = fit.shape[1], doubt.of_shape()[1]
        flat = m + width < _FLAT
        if flat or (scenario and not before.directional and width > _UNFIXED * m):
            beam, notes = None, [_OMNIDIRECTIONAL] if flat else []
            fit = regress(_usable(samples, None, notes), directional=False)
            doubt = Uncertainty(fit, confidence)

    final, parameters = _shape(fit, doubt.of_shape(), before.beta, beam, notes)
    exact = all(estimate.fixed for estimate in parameters.values())
    alpha, sensors = _strengths(fit, final, doubt, scenario, confidence, exact=exact)
    if not exact:
        notes.append("So alpha is not fixed either: it fits the data only with what was assumed.")
    notes += _cautions(fit, sensors, scenario)
    if beam is not None:
        beam = beam.model_copy(update={"c": parameters["c"].value})
    update = {"alpha": alpha.value, "beta": parameters["beta"].value, "directional": beam}
    charger = before.model_copy(update=update)
    return Calibration(charger, {"alpha": alpha, **parameters}, sensors, confidence, notes, final)


def _on_open_floor(samples: Samples, charger: Charger, notes: list[str]) -> Samples:
    """The input that each sample stands for with its sensor facing the charger, and no wall."""
    power_w = samples.power_w
    if charger.rectifier is None:
        notes += [_NEEDS_RECTIFIER] * samples.rf_input
    elif not samples.rf_input:
        notes.append("The law is fitted to the RF input, worked back through charger.rectifier.")
        input_w = to_watts(np.arange(charger.rectifier[0][0], 100, 0.02))
        kept_w = np.maximum.accumulate(rectified_w(charger.rectifier, input_w))
        power_w = np.where(power_w > 0, np.interp(power_w, kept_w, input_w), power_w)
    return replace(samples, power_w=power_w / samples.share)


def _usable(samples: Samples, beam: Directional | None, notes: list[str]) -> Samples:
    powered = (samples.power_w > 0) & np.isfinite(samples.distance_m)
    if not powered.any():
        raise InputError(f"{samples.source}: no measurement shows any power")
    if not powered.all():
        notes.append(f"Left out {count_of(int((~powered).sum()), 'sample')} with no power.")
    edge_deg = min(beam.half_angle_deg, 90.0) if beam else 180.0
    aside = powered & (samples.cosine < math.cos(math.radians(edge_deg)) - 1e-9)
    if aside.any():
        if not (powered & ~aside).any():
            raise InputError(
                f"{samples.source}: nothing was measured within {edge_deg:g}° of the beam"
            )
        notes.append(
            f"Left out {count_of(int(aside.sum()), 'sample')} more than {edge_deg:g}° off the beam."
        )
    return samples.take(powered & ~aside)


def _shape(
    fit: Regression, widths: Floats, beta: float, beam: Directional | None, notes: list[str]
) -> tuple[Regression, dict[str, Estimate]]:
    """What the data cannot fix stays as it was, as far as they allow; the rest is fitted again."""
    lows = (fit.shape - widths).clip(_LEAST_SHAPE, 1)
    highs = (fit.shape + widths).clip(_LEAST_SHAPE, 1)
    before = np.array([fit.middle_m / (fit.middle_m + beta), 1 / (1 + (beam.c if beam else 0))])
    free = widths <= _UNFIXED * fit.shape
    final = replace(fit, shape=np.where(free, fit.shape, before.clip(lows, highs))).settled(free)
    lows, highs = np.minimum(lows, final.shape), np.maximum(highs, final.shape)
    parameters = {}
    for part, (name, scale) in enumerate([("beta", fit.middle_m), ("c", 1.0)][: 2 if beam else 1]):
        ends = np.array([final.shape[part], highs[part], lows[part]]).clip(_LEAST_SHAPE)
        value, low, high = (scale * np.where(ends < 1 - 1e-6, 1 / ends - 1, 0.0)).tolist()
        parameters[name] = Estimate(value, low, high) if free[part] else Estimate(value)
        if not free[part]:
            notes.append(f"The data cannot fix {name}, so {value:.4g} is assumed; {_ADVICE[name]}.")
        elif widths[part] > _LOOSE * fit.shape[part]:
            notes.append(f"The data only bound {name} loosely; {_ADVICE[name]}.")
        elif low == 0:
            notes.append(f"The data cannot tell {name} from 0; {_ADVICE[name]}.")
    return final, parameters


def _strengths(
    fit: Regression,
    final: Regression,
    doubt: Uncertainty,
    scenario: Scenario | None,
    confidence: float,
    *,
    exact: bool,
) -> tuple[Estimate, dict[str, SensorFit]]:
    """Alpha is the median sensor's, after allowing for the gains that the scenario gives.

    The sensors are a sample of their kind, so their spread widens alpha's interval and the gains'.
    """
    ids, (u, m) = fit.samples.ids, final.shape.clip(_LEAST_SHAPE)
    counts = np.bincount(fit.samples.sensor, fit.inlier).astype(int)
    log_products = final.levels + math.log(m * (fit.middle_m / u) ** 2)
    gradient = np.array([-2 / u, float(fit.offsets[:, 1].any()) / m])
    about_given = log_products - np.log(_given_gains(ids, scenario))
    trusted = doubt.place_count >= min(2, doubt.place_count.max())
    count, share = int(trusted.sum()), trusted / trusted.sum()
    log_alpha = float(np.median(about_given[trusted]))
    spread = 0.0
    if count > 1:
        spread = stdtrit(count - 1, (1 + confidence) / 2) * about_given[trusted].std(ddof=1)
        spread *= (_MEDIAN_INEFFICIENCY if count > 2 else 1.0) / math.sqrt(count)
    alpha_width = math.hypot(doubt.of_mean_level(gradient, share), spread)
    shift = final.levels - fit.levels
    own_widths = doubt.of_levels_about_mean(share) + np.abs(shift - share @ shift)
    product_widths = doubt.of_levels(gradient)
    sensors = {}
    for row, name in enumerate(ids):
        if counts[row]:
            known = doubt.place_count[row] >= 2 and own_widths[row] < _UNFIXED_GAIN
            sensors[name] = SensorFit(
                _around(log_products[row] - log_alpha, math.hypot(own_widths[row], spread), known),
                _around(log_products[row], product_widths[row], known and exact),
                math.expm1(own_widths[row]) if known else None,
                int(counts[row]),
            )
    return _around(log_alpha, alpha_width, exact), sensors


def _given_gains(ids: tuple[str, ...], scenario: Scenario | None) -> Floats:
    if scenario is None:
        return np.ones(len(ids))
    given = dict(zip(scenario.sensors.ids, scenario.sensors.gain.tolist(), strict=True))
    return np.array([given.get(name) or 1.0 for name in ids])


def _around(log_value: float, width: float, fixed: bool) -> Estimate:
    value, factor = math.exp(log_value), math.exp(min(width, 30))
    return Estimate(value, value / factor, value * factor) if fixed else Estimate(value)


def _cautions(
    fit: Regression, sensors: dict[str, SensorFit], scenario: Scenario | None
) -> Iterator[str]:
    yield from fit.samples.caveats
    if fit.spare < 1:
        yield "The samples are too few to show their scatter, so any interval assumes 1 dB."
    if fit.inlier.mean() < 0.75:
        yield "Over a quarter of the samples are outliers. Check the units, the ids and the poses."
    yield from misfits(fit)
    unfixed = [name for name, sensor in sensors.items() if not sensor.gain.fixed]
    if unfixed and len(sensors) > 1:
        yield f"The data cannot fix the gain of {listed(unfixed)}; measure each from more places."
    if scenario is not None and "" not in sensors:
        if silent := [name for name in scenario.sensors.ids if name not in sensors]:
            yield f"No usable sample of {listed(silent)}: the scenario's gain stands."
        if strangers := [name for name in sensors if name not in scenario.sensors.row_of]:
            yield f"The scenario has no {listed(strangers)}."


def listed(names: list[str], noun: str = "sensor") -> str:
    more = len(names) - _NAMES_SHOWN
    text = ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
    return f"{noun}{'s' * (len(names) > 1)} {text}" if noun else text
