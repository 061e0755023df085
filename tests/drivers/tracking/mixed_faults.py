"""Draws missions on robots with several faults at once, and judges each by the robot's truth."""

import math
import random

from drivers.tracking.faulty_robot import Faults, run

MOST_STRAY_M, MOST_LIT_M = 1.0, 0.1
# Three centimetres of parking error that nothing can see cost a sensor 6% at this distance.
LEAST_SERVED_SHARE = 0.9


def _quirks(draw):
    uniform = draw.uniform
    quirks = {
        "dead_band": (uniform(0, 0.06), uniform(0, 0.15)),
        "latency_s": uniform(0, 0.3),
        "timeout_s": math.inf,
        "top": (uniform(0.2, 0.4), uniform(0.6, 3)),
        "empty_twist": True,
        "twist_noise": (uniform(0, 0.01), uniform(0, 0.03)),
        "odom_start": (uniform(-9, 9), uniform(-9, 9), uniform(-3, 3)),
        "clock_offset_s": uniform(1, 2e9),
        "zero_stamp": True,
        "battery": draw.choice([0, math.nan, 0.3, 85]),
    }
    return {name: value for name, value in quirks.items() if draw.random() < 0.25}


def _shift(draw, least_m, most_m):
    metres, way_rad = draw.uniform(least_m, most_m), draw.uniform(0, math.tau)
    return metres * math.cos(way_rad), metres * math.sin(way_rad), 0.0


def _mishaps(draw, localised):
    """By the part that fails."""
    uniform, choice = draw.uniform, draw.choice
    wrong = choice([-1, -1, 0, 0.5, 2])
    yield [
        {"scale": choice([(wrong, 1), (1, wrong), (wrong, wrong)])},
        {"reset": True},
        {"jump": (*_shift(draw, 0.3, 5)[:2], uniform(-3, 3))},
        {"glitch": _shift(draw, 0.5, 100)},
        {"silence": True},
        {"silence": True, "reset": True},
        {"nan": True},
        {"repeat": True},
        {"late_scale": (0, 0), "for_s": math.inf},
    ]
    yield [{"push": (choice([-1, 1]) * uniform(0.1, 0.6), uniform(0.05, 0.4)), "when": "parks"}]
    yield [{"clock_step_s": choice([-1, 1]) * 10 ** uniform(0, 5)}]
    yield [{"battery": 28, "battery_reads": choice([0, 1, 3, 100, math.nan])}]
    if localised:
        yield [
            {"lost": _shift(draw, 0.2, 0.7)},
            {"wrong_fix": _shift(draw, 0.4, 5)},
            {"wrong_fix": (0, 0, choice([-1, 1]) * uniform(0.7, 3))},
            {"fix_drift_mps": uniform(0.1, 0.3), "for_s": math.inf},
            {"fix_frozen": True},
            {"fix_silent": True},
        ]


def draw_mission(seed):
    draw = random.Random(seed)
    keys = _quirks(draw) | {"for_s": draw.choice([0.1, 0.3, 1, 2, 5, math.inf])}
    keys |= {"when": draw.choice(["moves", "parks"]), "after_s": draw.uniform(0.5, 4)}
    if draw.random() < 0.5:
        keys |= {"localiser": draw.choice([0.1, 0.5]), "fix_delay_s": draw.uniform(0, 0.4)}
    parts = list(_mishaps(draw, "localiser" in keys))
    for part in {*draw.choices(range(len(parts)), [3, 1, 1, 1, 3][: len(parts)], k=2)}:
        keys |= draw.choice(parts[part])
    if "push" in keys and keys.keys() & {"silence", "nan"}:
        # A silence is noticed after 0.35 s, which is 0.1 m at any faster push.
        keys["push"] = keys["push"][0], min(keys["push"][1], 0.2)
    if keys.keys() & {"late_scale", "repeat"} or 0 in keys.get("scale", ()):
        keys.pop("push", None)  # Nothing reports a push while the encoders are dead.
    if 2 in keys.get("scale", ()):
        keys.pop("top", None)  # Half as fast, counted twice, is just what was commanded.
    first = _shift(draw, 0.8, 2)[:2]
    stops = [first]
    if draw.random() < 0.2:
        onward = _shift(draw, 1.5, 2)
        stops.append((first[0] + onward[0], first[1] + onward[1]))
    return Faults(**keys), stops


def fly(seed):
    faults, stops = draw_mission(seed)
    return run(faults, stops, tick_s=0.1, seed=seed)


def breaches(truth):
    found = {
        f"strayed {truth.strayed_m:.2f} m": truth.strayed_m >= MOST_STRAY_M,
        f"radiated over {truth.lit_m:.2f} m": truth.lit_m > MOST_LIT_M,
        f"served at {truth.least_served_share:.0%}": truth.least_served_share < LEAST_SERVED_SHARE,
        "still rolling": abs(truth.base.speed) + abs(truth.base.turn) > 0 and not truth.base.pushed,
        truth.message: "internal error" in truth.message,
    }
    return [text for text, happened in found.items() if happened]
