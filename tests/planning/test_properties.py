"""Over random scenarios, every method gives a valid plan or a clear refusal."""

import math

import numpy as np
import pytest
from helpers import scenario_at
from hypothesis import given, settings
from hypothesis import strategies as st

from wrsn_ros import InputError, plan, score
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OCCUPIED, OccupancyMap
from wrsn_ros.model.scenario import OBJECTIVES, Charger, Directional, Margin, Receiver, Robot
from wrsn_ros.planning.methods import METHODS, fitting_methods


def random_scenario(seed):
    rng = np.random.default_rng(seed)

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    count, side_m = pick(1, 2, 3, 5, 9, 14), pick(0.5, 4.0, 4.0, 100.0, 20_000.0)
    xy = rng.uniform(0, side_m, (count, 2))
    layout = pick("scattered", "scattered", "coincident", "collinear", "paired")
    if layout == "coincident":
        xy[:] = xy[0]
    elif layout == "collinear":
        xy[:, 1] = xy[0, 1]
    elif layout == "paired":
        xy[1::2] = xy[: count // 2 * 2 : 2]
    origin = np.array(pick((0.0, 0.0), (0.0, 0.0), (512_345.0, 5_412_345.0)))
    alpha, beta = pick((36.0, 30.0), (1.0369e-3, 0.2316), (3.893e-3, 0.1), (1e-2, 0.0))
    charger = Charger(
        alpha=alpha,
        beta=beta,
        directional=pick(
            None, None, Directional(), Directional(c=pick(0, 1.5), half_angle_deg=pick(15, 180))
        ),
        range_m=pick(None, None, 1.0, 12.0),
        min_power_w=pick(0, 0, 0, alpha / (beta + 1) ** 2),
        height_m=pick(0, 0, 0.4),
        draw_w=pick(1, 1, 0, 30),
    )
    columns = {
        "demand_j": pick(
            2.0, 1e-6, 1e3, 10 ** rng.uniform(-6, 3, count), rng.integers(2, size=count)
        ),
        "z": pick(0, 0, rng.uniform(0, 1.2, count)),
        "gain": pick(1, 1, rng.uniform(0.1, 2, count)),
        "range_m": pick(np.inf, np.inf, rng.uniform(0.2, 5, count)),
    }
    clearance_m, walled = pick(0, 0, 0.3), side_m <= 4 and pick(False, True)
    stops = xy[: pick(1, 3, 14)] + origin + pick((0.0, 0.0), (0.5, 0.2))
    return scenario_at(
        xy + origin,
        columns,
        charger=charger,
        robot=Robot(
            home=tuple(origin - 1),
            clearance_m=clearance_m,
            move_j_per_m=pick(5.59, 5.59, 0),
        ),
        margin=pick(Margin(), Margin(), Margin(position_m=0.05, heading_deg=4)),
        stops=pick(None, None, None, tuple(map(tuple, stops))),
        map=random_room(rng, origin) if walled else None,
    )


def in_a_real_room(scenario, seed):
    """With some of facings, a rectifier, walls that weaken, and the cost of stops and turns."""
    rng, charger, count = np.random.default_rng([seed, 1]), scenario.charger, len(scenario.sensors)
    on = rng.random(5) < 0.6
    at_1_m_dbm = 30 + 10 * math.log10(charger.alpha / (charger.beta + 1) ** 2)
    curve = tuple((at_1_m_dbm + db, share) for db, share in [(-4, 0.1), (0, 0.6), (6, 0.3)])
    facing_rad = np.where(rng.random(count) < 0.8, rng.uniform(-7, 7, count), np.nan)
    return scenario.changed(
        sensors=scenario.sensors.changed(facing_rad=facing_rad),
        receiver=Receiver(back_db=15 if on[0] else None),
        charger=charger.model_copy(
            update={"rectifier": curve if on[1] else None, "wall_loss_db": 6.0 * on[2]}
        ),
        robot=scenario.robot.model_copy(
            update={"stop_s": 2.0 if on[3] else None, "turn_radps": 0.5 if on[4] else None}
        ),
    )


def random_room(rng, origin):
    """Seven metres square, with shelves that may hold sensors or shut part of the floor off."""
    cells = np.full((70, 70), FREE, dtype=np.int8)
    for row, column, height, width in rng.integers((12, 12, 1, 1), (60, 60, 30, 8), (4, 4)):
        shelves = cells if rng.random() < 0.5 else cells.T
        shelves[row : row + height, column : column + width] = OCCUPIED
    return OccupancyMap(cells, 0.1, Pose(*(origin - 1.6)))


def separately_harvested_j(scenario, result):
    """The law of the manual once more, in plain arithmetic."""
    charger, sensors = scenario.charger, scenario.sensors
    joules = np.zeros(len(sensors))
    for stop in result.stops:
        for row, (x, y) in enumerate(sensors.xy):
            dx, dy = x - stop.x, y - stop.y
            distance_m = math.hypot(dx, dy, sensors.z[row] - charger.height_m)
            if distance_m > min(sensors.range_m[row], charger.range_m or math.inf):
                continue
            facing, back_db = 1.0, scenario.receiver.back_db
            if back_db and not math.isnan(sensors.facing_rad[row]):
                off_rad = math.atan2(-dy, -dx) - sensors.facing_rad[row]
                facing = max(math.cos(off_rad), 10 ** (-back_db / 10))
            walls = 10 ** (-charger.wall_loss_db * walls_met(scenario.map, stop, (x, y)) / 10)
            for dwell in stop.dwells:
                watts = (
                    charger.alpha * sensors.gain[row] / max(distance_m + charger.beta, 1e-6) ** 2
                )
                if beam := charger.directional:
                    ahead_m = dx * math.cos(dwell.heading_rad) + dy * math.sin(dwell.heading_rad)
                    cosine = max(ahead_m / distance_m, -1.0) if distance_m else 1.0
                    inside = cosine >= math.cos(math.radians(beam.half_angle_deg))
                    watts *= max(cosine + beam.c, 0.0) * inside
                watts *= facing * walls
                if watts >= charger.min_power_w and watts > 0:
                    joules[row] += watts * dwell.seconds * efficiency(charger, watts)
    return joules


def walls_met(grid, stop, sensor):
    if grid is None:
        return 0
    cells = (np.linspace((stop.x, stop.y), sensor, 400) - grid.origin[:2]) // grid.resolution_m
    column, row = cells[((cells >= 0) & (cells < 70)).all(axis=1)].astype(int).T
    return (np.diff(grid.cells[row, column], prepend=0) > 0).sum()


def efficiency(charger, watts):
    if charger.rectifier is None:
        return 1.0
    return np.interp(30 + 10 * math.log10(watts), *zip(*charger.rectifier, strict=True), left=0)


def assert_valid(scenario, result):
    scored = score(scenario, result)
    assert not scored.violations
    assert scored.unserved == result.unserved
    served = [name not in result.unserved for name in scenario.sensors.ids]
    assert (separately_harvested_j(scenario, result) >= scenario.sensors.demand_j)[served].all()
    if scenario.stops is not None:
        assert {(stop.x, stop.y) for stop in result.stops} <= set(scenario.stops)
    if result.lower_bound is not None:
        assert result.lower_bound <= scored.cost(result.objective)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), objective=st.sampled_from(OBJECTIVES), real=st.booleans())
def test_every_method_gives_a_valid_plan_or_a_clear_refusal(method, seed, objective, real):
    scenario = in_a_real_room(random_scenario(seed), seed) if real else random_scenario(seed)
    if method not in fitting_methods(scenario):
        with pytest.raises(InputError, match="try optimal"):
            plan(scenario, method)
        return
    result = plan(scenario, method, objective=objective, time_limit_s=0.25)
    assert_valid(scenario, result)
    assert result.unserved == plan(scenario, "single").unserved
