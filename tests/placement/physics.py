"""The physics of fixed chargers, written out again with none of the product's code."""

import numpy as np
from helpers import scenario_at

WISP = {"alpha": 1.0369e-3, "beta": 0.2316}
BEAM = {"alpha": 3.893e-3, "beta": 0.1, "directional": {"c": 0.1161, "half_angle_deg": 60}}


def wisps(xy, columns=None, charger=WISP, blocks=None, **placement):
    return scenario_at(xy, columns, charger=charger, placement=placement, **(blocks or {}))


def need_w(scenario):
    settings, own = scenario.placement, scenario.sensors.duty_cycle
    duty = np.where(np.isnan(own), settings.duty_cycle, own)
    return duty * settings.active_w + (1 - duty) * settings.sleep_w


def poses_of(placement):
    rows = [(each.x, each.y, each.heading_rad or 0.0) for each in placement.chargers]
    return np.reshape(rows, (-1, 3))


def terms_w(scenario, poses, errors=0.0):
    """Complex watts by (..., sensor, charger). `errors` are (..., charger, xyz)."""
    charger, sensors = scenario.charger, scenario.sensors
    antennas = np.column_stack([poses[:, :2], np.full(len(poses), charger.height_m)]) + errors
    rays = np.column_stack([sensors.xy, sensors.z])[:, None] - antennas[..., None, :, :]
    distance = np.linalg.norm(rays, axis=-1)
    watts = charger.alpha * sensors.gain[:, None] / np.maximum(distance + charger.beta, 1e-6) ** 2
    if beam := charger.directional:
        ahead = rays[..., 0] * np.cos(poses[:, 2]) + rays[..., 1] * np.sin(poses[:, 2])
        cosine = np.where(distance > 0, ahead / np.maximum(distance, 1e-300), 1.0)
        inside = cosine >= np.cos(np.radians(beam.half_angle_deg))
        watts = watts * inside * np.maximum(cosine + beam.c, 0)
    if back_db := scenario.receiver.back_db:
        off = np.arctan2(-rays[..., 1], -rays[..., 0]) - sensors.facing_rad[:, None]
        front = np.cos(off) * (np.hypot(rays[..., 0], rays[..., 1]) > 0)
        watts = watts * np.where(np.isnan(off), 1, np.maximum(front, 10 ** (-back_db / 10)))
    watts = watts * (distance <= np.minimum(sensors.range_m, charger.range_m or np.inf)[:, None])
    watts = watts * (watts >= charger.min_power_w)
    if scenario.placement.combine == "additive":
        return watts
    return watts * np.exp(-2j * np.pi * distance / scenario.placement.wavelength_m)


def power_w(scenario, poses, errors=0.0):
    return harvest_w(scenario, np.abs(terms_w(scenario, poses, errors).sum(axis=-1)))


def harvest_w(scenario, watts):
    if scenario.charger.rectifier is None:
        return watts
    dbm, shares = np.transpose(scenario.charger.rectifier)
    return watts * np.interp(10 * np.log10(1e3 * watts + 1e-99), dbm, shares, left=0)


def worst_found_w(scenario, poses, error_m, samples=150):
    """An adversary for each sensor: it tries errors of one charger after another, a few times."""
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(samples, len(poses), 3))
    errors[::2, :, 2] = 0
    errors *= error_m / np.linalg.norm(errors, axis=-1, keepdims=True)
    errors[::5] *= rng.random(errors[::5, :, :1].shape)
    terms = terms_w(scenario, poses, errors)
    rows, worst = np.arange(terms.shape[1]), np.inf
    for start in terms[:4]:
        chosen = start.copy()
        for charger in list(range(len(poses))) * 4:
            rest = chosen.sum(axis=1) - chosen[:, charger]
            pick = np.abs(rest + terms[:, :, charger]).argmin(axis=0)
            chosen[:, charger] = terms[pick, rows, charger]
        worst = np.minimum(worst, np.abs(chosen.sum(axis=1)))
    return harvest_w(scenario, worst)


def check(scenario, placement):
    """Every claim of the result holds. Returns the number of chargers."""
    settings, poses = scenario.placement, poses_of(placement)
    watts = power_w(scenario, poses)
    awake_w = watts * (watts >= scenario.charger.min_power_w)
    assert np.allclose([each.power_w for each in placement.sensors], awake_w, 1e-6, 1e-15)
    short = np.isin(scenario.sensors.ids, placement.unserved)
    if settings.tolerance_m:
        assert (worst_found_w(scenario, poses, settings.tolerance_m) >= need_w(scenario))[
            ~short
        ].all()
    else:
        assert np.array_equal(awake_w < need_w(scenario), short)
    if settings.area:
        assert ((poses[:, :2] >= settings.area[:2]) & (poses[:, :2] <= settings.area[2:])).all()
    if settings.mounts:
        free = list(settings.mounts)
        for x, y, _ in poses:
            free.remove((x, y))
    assert (placement.lower_bound or 0) <= len(poses)
    return len(poses)
