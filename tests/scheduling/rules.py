"""Builds on-demand scenarios, and replays a list of visits with physics of its own."""

import math
from itertools import pairwise

import numpy as np
import pytest
from helpers import scenario_at

from wrsn_ros.model.on_demand import OnDemandSettings
from wrsn_ros.model.scenario import Charger, Robot


def network_of(xy, drain_w, capacity_j=13669, request_below=0.4, draw_w=11, **robot):
    """The paper's setting, but for what is given."""
    usual = {"home": (500, 500), "speed_mps": 1, "move_j_per_m": 8, "battery_j": 190_000}
    return scenario_at(
        xy,
        {"drain_w": drain_w},
        charger=Charger(draw_w=draw_w),
        robot=Robot(**usual | robot),
        on_demand=OnDemandSettings(
            capacity_j=capacity_j, request_below=request_below, efficiency=0.5
        ),
    )


def paper_field(seed, count=80, **changes):
    random = np.random.default_rng(seed)
    xy = random.uniform(0, 1000, (count, 2))
    return network_of(xy, random.uniform(0.06, 0.11, count), **changes)


def odd_field(seed):
    """Far from the paper's setting: any load, unlike drains, small batteries, narrow windows."""
    random = np.random.default_rng(seed)
    count = int(random.choice([1, 2, 3, 6, 12, 25, 50]))
    drain_w = np.exp(random.normal(0, random.choice([0, 0.2, 1.0]), count))
    drain_w *= 5.5 * random.uniform(0.1, 1.2) / drain_w.sum()
    drain_w[random.random(count) < 0.03] = 0
    return network_of(
        random.uniform(0, 1000, (count, 2)),
        drain_w,
        request_below=random.choice([0.1, 0.4, 0.4, 0.8]),
        home=random.choice([(500, 500), (0, 0)]).tolist(),
        speed_mps=random.choice([0.5, 1, 5]),
        battery_j=random.choice([40_000, 190_000, 190_000, None]),
    )


def replay(scenario, result):
    """Asserts every rule on the JSON of a schedule. Returns the dead and the metres driven."""
    sensors, robot, rules = scenario.sensors, scenario.robot, scenario.on_demand
    draw_w, end_s = scenario.charger.draw_w, result["days"] * 86_400
    drain_w = dict(zip(sensors.ids, sensors.drain_w.tolist(), strict=True))
    places = dict(zip(sensors.ids, sensors.xy.tolist(), strict=True)) | result["stands"]
    full_s = dict.fromkeys(sensors.ids, 0.0)
    robots, total_m = dict.fromkeys(range(robot.count), (robot.home, 0.0, 0.0)), 0.0
    for visit in result["visits"]:
        name, (here, free_s, used_j) = visit["sensor"], robots[visit["robot"]]
        there = robot.home if name is None else places[name]
        way_m = sum(math.dist(*leg) for leg in pairwise([here, *visit["via"], there]))
        assert free_s + way_m / robot.speed_mps - 1e-6 <= visit["arrive_s"] < end_s
        stay_s = visit["leave_s"] - visit["arrive_s"]
        used_j += way_m * robot.move_j_per_m + stay_s * draw_w
        home_j = math.dist(there, robot.home) * robot.move_j_per_m
        assert used_j + home_j <= (robot.battery_j or math.inf) + 1e-6
        if name is None:
            assert stay_s == 0
            used_j = 0.0
        else:
            found_j = rules.capacity_j - drain_w[name] * (visit["arrive_s"] - full_s[name])
            assert 0 < found_j <= rules.request_below * rules.capacity_j + 1e-6
            assert found_j + stay_s * draw_w * rules.efficiency == pytest.approx(rules.capacity_j)
            full_s[name] = visit["leave_s"]
        robots[visit["robot"]], total_m = (there, visit["leave_s"], used_j), total_m + way_m
    dead = {name for name in full_s if drain_w[name] * (end_s - full_s[name]) > rules.capacity_j}
    assert result["survivors"] == len(sensors) - len(dead)
    return dead, total_m
