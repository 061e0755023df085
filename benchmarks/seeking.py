"""Missions that seek, against missions that were told the truth.

The worlds are assumed, not measured. A fifth of all packets is lost, and readings have 5% noise.
"""

import argparse
import math
import time
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from _planning import field, report

from wrsn_ros import Plan, Scenario, load_scenario, plan
from wrsn_ros.belief.survey import Survey
from wrsn_ros.bringup.in_process import assemble
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.mission.briefing import Briefing
from wrsn_ros.mission.executor import Phase
from wrsn_ros.mission.replanning import with_rig_margin
from wrsn_ros.model.scenario import Receiver
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.truth import SimTruth
from wrsn_ros.sim.field import Field, true_sensors

SIGMA_M, BACK_DB = 0.15, 15.0


class Counting(Field):
    """Its sensors report an energy counter and nothing else."""

    def take_readings(self):
        return [replace(reading, power_w=None) for reading in super().take_readings()]


class PowerOnly(Field):
    def take_readings(self):
        return [replace(reading, energy_j=None) for reading in super().take_readings()]


class BareReads(Field):
    def take_readings(self):
        return [replace(n, power_w=None, energy_j=None) for n in super().take_readings()]


class Unmodelled(Field):
    """Standing waves of ±3 dB, a cardioid at each sensor, and a narrower beam with no range."""

    def _move_to(self, beam):
        self._beam, sensors, charger = beam, self._sensors, self._law.charger
        off = (sensors.xy - beam[:2]) @ [1, 1j]
        lobe = np.maximum(np.cos(np.angle(off) - beam[2]), 0) ** 2 * (1 + charger.directional.c)
        front = ((1 - np.cos(np.angle(off) - sensors.facing_rad)) / 2) ** 2
        ripple_db = 3 * np.sin(math.tau * np.abs(off) / 0.164 + 7 * np.arange(len(off)))
        watts = charger.alpha / (np.abs(off) + charger.beta) ** 2 * 10 ** (ripple_db / 10)
        watts *= lobe * np.maximum(front, 10 ** (-BACK_DB / 10))
        self._watts = np.where(watts > 1e-4, watts, 0.0)


@dataclass(frozen=True)
class World:
    moved: bool
    turned: bool
    most: float | None = None  # the target for the time, over the informed mission's
    doubted: bool = False
    field_type: type[Field] = Field
    gain_sigma_db: float = 0.0
    preset: str = "tx91501-p2110"
    demand_j: float = 0.5
    dead: tuple[str, ...] = ()
    side_m: float = 6.0
    wake_w: float = 0.0


WORLDS = {
    "positions": World(True, False, 1.25),
    "facings": World(False, True, 1.7),
    "both": World(True, True, 2.0),
    "nothing": World(False, False, 1.15, doubted=True),
    "gains": World(True, True, gain_sigma_db=3.0),
    "power": World(True, True, field_type=PowerOnly),
    "counters": World(True, True, field_type=Counting),
    "bare": World(True, True, field_type=BareReads),
    "unmodelled": World(True, True, field_type=Unmodelled),
    "wisp": World(
        True, True, field_type=BareReads, preset="wisp-impinj", demand_j=0.05, wake_w=3e-4
    ),
    "far": World(False, True, preset="fu2013", demand_j=2.0, side_m=55.0),
    "dead": World(True, True, dead=("1",)),
}


class Record:
    """A run log that keeps only what is judged."""

    def __init__(self):
        self.dwells, self.heard, self.path = {}, [], []
        self.plan = self.event = self.accounts = self.finish = lambda *_: None
        self.readings = self.heard.extend

    def dwell(self, dwell):
        self.dwells[dwell.index] = dwell

    def pose(self, time_s, pose, battery_j):
        self.path.append(pose[:2])


@dataclass(frozen=True)
class Result:
    time_s: float
    shares: np.ndarray  # of each live sensor's demand, truly delivered
    nearest_m: np.ndarray  # that the base came to each true sensor
    record: Record
    cpu_s: float
    longest_step_s: float


def scenario_of(world: World, seed: int, count: int = 15) -> Scenario:
    random = np.random.default_rng([seed, 15])
    xy = field(seed, count, world.side_m * math.sqrt(count / 15))
    sensors = Sensors.at(xy, demand_j=world.demand_j)
    true_xy = xy + random.normal(0, SIGMA_M, xy.shape) * world.moved
    facing_deg = random.uniform(-180, 180, count).tolist()
    blocks = load_scenario(None, [f"charger={world.preset}"])
    return Scenario(
        sensors=sensors,
        charger=blocks.charger.model_copy(update={"min_power_w": world.wake_w}),
        margin=blocks.margin,
        robot={"home": (-0.8, -0.8), "clearance_m": 0.3},
        receiver=Receiver(
            back_db=BACK_DB if world.turned else None,
            position_sigma_m=SIGMA_M * (world.moved or world.doubted),
        ),
        sim=SimTruth(
            seed=seed,
            true_xy=dict(zip(sensors.ids, map(tuple, true_xy.tolist()), strict=True)),
            true_facing_deg=dict(zip(sensors.ids, facing_deg, strict=True)) if world.turned else {},
            gain_sigma_db=world.gain_sigma_db,
            packet_loss=0.2,
            reading_noise=0.05,
            dead=world.dead,
        ),
    )


def told(scenario: Scenario, sensors: Sensors) -> Scenario:
    """With these sensors in the file, and no doubt about their positions. The field stays."""
    truth = true_sensors(scenario)
    gains = dict(zip(truth.ids, truth.gain.tolist(), strict=True))
    return scenario.changed(
        sensors=sensors,
        receiver=Receiver(back_db=scenario.receiver.back_db),
        sim=scenario.sim.model_copy(update={"true_gain": gains}),
    )


def planned(scenario: Scenario) -> Plan:
    return plan(with_rig_margin(scenario, load_rig("sim", scenario)))


def drive(scenario: Scenario, field_type: type[Field] = Field, *, sliced: bool = False) -> Result:
    record, first = Record(), planned(scenario)
    executor, truth = assemble(scenario, load_rig("sim", scenario), record, field_type)
    executor.brief(Briefing(plan=first))
    now_s, longest_s, began_s = 0.0, 0.0, time.process_time()
    while executor.phase is not Phase.ENDED:
        step_began_s = time.process_time()
        executor.step(now_s)
        longest_s = max(longest_s, time.process_time() - step_began_s)
        if sliced:  # As on a real robot: 50 steps a second, and thought spread over them.
            executor.script._clock_waits = False
        now_s += 0.02 if sliced else executor.pilot.stride_s
    cpu_s = time.process_time() - began_s
    assert executor.outcome.value != "fault", executor.message
    sensors, path = true_sensors(scenario), np.array(record.path) @ [1, 1j]
    way, off = np.diff(path), (sensors.xy @ [1, 1j])[:, None] - path[:-1]
    along = np.clip((off * way.conj()).real / np.maximum(np.abs(way) ** 2, 1e-18), 0, 1)
    shares = (truth.harvested_j / sensors.demand_j)[sensors.gain > 0]
    nearest_m = np.abs(off - along * way).min(axis=1)
    return Result(executor.book.time_s, shares, nearest_m, record, cpu_s, longest_s)


@cache
def informed_s(world: World, seed: int) -> float:
    scenario = scenario_of(world, seed)
    return drive(told(scenario, true_sensors(scenario)), world.field_type).time_s


def yardstick_s(world: World, seed: int) -> float:
    plain = Unmodelled if world.field_type is Unmodelled else Field
    return informed_s(replace(world, most=None, dead=(), field_type=plain), seed)


def measure(name: str, seeds: range, *, second: bool) -> None:
    world = WORLDS[name]
    scenarios = [scenario_of(world, seed) for seed in seeds]
    yardsticks_s = np.array([yardstick_s(world, seed) for seed in seeds])
    firsts = [drive(scenario, world.field_type) for scenario in scenarios]
    judge(name, firsts, yardsticks_s, world.most)
    if not second:
        return
    seconds, errors_m, errors_deg = [], [], []
    for scenario, first in zip(scenarios, firsts, strict=True):
        survey = Survey.of_records(scenario, list(first.record.dwells.values()), first.record.heard)
        found, truth = survey.believed(survey.findings()), true_sensors(scenario)
        errors_m += np.hypot(*(found.xy - truth.xy).T).tolist()
        errors_deg += np.angle(np.exp(1j * (found.facing_rad - truth.facing_rad)), True).tolist()
        seconds.append(drive(told(scenario, found), world.field_type))
    judge(f"{name}, second mission", seconds, yardsticks_s, world.most and 1.15)
    errors = f"median errors: {100 * np.median(errors_m):.1f} cm"
    if world.turned:
        errors += f", {np.nanmedian(np.abs(errors_deg)):.0f}°; {np.isnan(errors_deg).sum()} unknown"
    print(f"{'':<54}{errors}")


def judge(name: str, results: list[Result], yardsticks_s: np.ndarray, most: float | None) -> None:
    ratios = np.array([result.time_s for result in results]) / yardsticks_s
    shares = np.concatenate([result.shares for result in results])
    nearest_m = np.concatenate([result.nearest_m for result in results])
    figure = (
        f"x{ratios.mean():.3f} (worst {ratios.max():.2f}) of {yardsticks_s.mean():.0f} s; "
        f"{np.sum(shares >= 0.99)}/{len(shares)} served (least {shares.min():.1%}); nearest "
        f"{nearest_m.min():.2f} m, median {np.median(nearest_m):.2f}, "
        f"{np.mean(nearest_m < 0.2):.0%} under 0.2"
    )
    met = shares.min() >= 0.99 and ratios.mean() <= (most or math.inf)
    report(name, figure, f"x{most}, all served" if most else "all served", met)


def pace() -> None:
    result = drive(scenario_of(WORLDS["both"], 0, 200), sliced=True)
    figure = (
        f"{result.time_s:.0f} s in {result.cpu_s:.0f} s of CPU; longest step "
        f"{1e3 * result.longest_step_s:.0f} ms; least share {result.shares.min():.1%}"
    )
    met = result.cpu_s < result.time_s and result.longest_step_s < 0.1
    report("200 sensors", figure, "real time, steps under 100 ms", met)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("worlds", nargs="*", default=[*WORLDS, "pace"])
    parser.add_argument("--fields", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--no-second", action="store_true", help="leave out the second missions")
    args = parser.parse_args()
    for name in args.worlds:
        if name == "pace":
            pace()
        else:
            second = name in ("positions", "facings", "both", "gains", "unmodelled")
            seeds = range(args.first_seed, args.first_seed + args.fields)
            measure(name, seeds, second=second and not args.no_second)


if __name__ == "__main__":
    main()
