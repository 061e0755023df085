"""Driving and charging together: against known figures, records, and our other methods."""

import re
import tempfile
from pathlib import Path

import numpy as np
from _planning import DATA, field, has_data, report, run_chosen, run_plan

from wrsn_ros import load_scenario, plan, score
from wrsn_ros.planning.methods import fitting_methods

# The best of k-means starts refined by SLSQP, on fields 0, 1 and 2, to three figures.
SLSQP = {"mission-time": (100, (997, 882, 949)), "energy": (1000, (26_400, 24_200, 26_000))}
# Lei and Hao, Applied Soft Computing, 2024, on the instances of Mennell, 2009.
CLOSE_ENOUGH_RECORDS = {
    "concentricCircles1": 53.158,
    "concentricCircles3": 270.007,
    "rotatingDiamonds1": 32.389,
    "bubbles1": 349.135,
    "bubbles3": 529.955,
    "team1_100": 307.337,
    "team1_100rdmRad": 388.537,
}
TSPLIB_OPTIMA = {"berlin52": 7542, "ch150": 6528, "lin318": 42029, "rat783": 8806}
TEST_BED_M = np.array([(65, 56), (-34, 43), (40, 84), (37, 62), (70, 23)]) / 100


def joint() -> None:
    for objective, (side_m, figures) in SLSQP.items():
        for seed, known in enumerate(figures):
            run = run_plan(
                field(seed, 100, side_m), {}, "--objective", objective, "--time-limit", 10
            )
            energy_j = 5.59 * run.plan["length_m"] + run.plan["charge_time_s"]
            cost = energy_j if objective == "energy" else run.mission_time_s
            figure = f"{cost:.1f} ({cost / known - 1:+.2%}), in {run.timing}"
            met = float(f"{cost:.3g}") <= known
            report(f"{objective}, field {seed}", figure, f"{known}, to three figures", met)


def test_bed() -> None:
    charger = {"alpha": 3.893e-3, "beta": 0.1, "range_m": 1, "directional": {"c": 0.1161}}
    for name, settings, known_s, within in (
        ("from the origin", {"stops": [[0, 0]]}, 488.69, 0.002),
        ("free stops", {"robot": {"home": [0, 0], "clearance_m": 0.3}}, 199.4, 0.01),
    ):
        run = run_plan(TEST_BED_M, {"charger": charger, **settings}, "--objective", "charge-time")
        seconds = run.plan["charge_time_s"]
        figure = f"{seconds:.2f} s, bound {run.plan['lower_bound']:.2f} s"
        met = abs(seconds / known_s - 1) <= within
        report(f"test bed, {name}", figure, f"{known_s} s within {within:.1%}", met)


def close_enough() -> None:
    if not has_data("cetsp"):
        return
    gaps = []
    for name, record_m in CLOSE_ENOUGH_RECORDS.items():
        text = (DATA / f"cetsp/{name}.cetsp").read_text()
        discs = np.loadtxt(text.splitlines(), comments="//", usecols=(0, 1, 3))
        depot = re.findall(r"[\d.]+", text[text.index("//Depot") :])[:2]
        settings = {"charger": {"draw_w": 0}, "robot": {"home": list(map(float, depot))}}
        run = run_plan(discs, settings, "--objective", "energy", "--time-limit", 30)
        gaps.append(run.plan["length_m"] / record_m - 1)
        print(f"       {name:<46} {run.plan['length_m']:.3f} ({gaps[-1]:+.3%}), in {run.timing}")
    mean = np.mean(gaps)
    report("close-enough tours, mean", f"{mean:+.3%}", "within 1% (aim 0)", mean <= 0.01)


def tsplib() -> None:
    if not has_data("tsplib"):
        return
    for name, optimum in TSPLIB_OPTIMA.items():
        text = (DATA / f"tsplib/{name}.tsp").read_text().split("NODE_COORD_SECTION")[1]
        xy = np.loadtxt(text.replace("EOF", "").splitlines())[:, 1:]
        settings = {"robot": {"home": xy[0].tolist()}}
        run = run_plan(xy, settings, "--method", "single", "--time-limit", 10)
        stops = np.array([(stop["x"], stop["y"]) for stop in run.plan["stops"]])
        length = np.rint(np.hypot(*(stops - np.roll(stops, 1, axis=0)).T)).sum()  # as TSPLIB does
        figure = f"{length:.0f} ({length / optimum - 1:+.2%}), in {run.timing}"
        report(name, figure, f"{optimum} within 0.5%", length <= 1.005 * optimum)


def rivals() -> None:
    """Every method, with 5 s each, on 60 sensors and fields that nothing was tuned on."""
    cases = {
        "long range": (["charger=fu2013"], 600, "energy"),
        "12 m range": (["charger.range_m=12"], 80, "mission-time"),
        "WISP": (["charger=wisp-impinj", "demand_j=0.02"], 9, "mission-time"),
        "TX91501": (["charger=tx91501-p2110", "demand_j=0.1"], 8, "mission-time"),
        "TX91501, crowded": (["charger=tx91501-p2110"], 5, "charge-time"),
    }
    for seed, (name, (overrides, side_m, objective)) in enumerate(cases.items(), 100):
        _against_rivals(name, _scenario(field(seed, 60, side_m), (-1, -1), overrides), objective)
    if has_data("maps"):
        for name, xy, home in (
            ("depot", field(200, 60, 1) * (29, 14) + 0.5, (2, 7)),
            ("tb3_sandbox", field(201, 15, 4.4) - 2.2, (-2, -0.5)),
        ):
            overrides = [f"map={DATA}/maps/{name}.yaml", "charger=tx91501-p2110", "demand_j=0.1"]
            xy = xy[np.hypot(*(xy - home).T) > 0.5]
            _against_rivals(f"TX91501, {name}", _scenario(xy, home, overrides), "mission-time")


def facings() -> None:
    keys = ["charger=tx91501-p2110", "demand_j=0.5", "receiver.back_db=15"]
    ratios = []
    for seed in range(5):
        plain = _scenario(field(seed, 15, 7), (-0.5, -0.5), keys)
        facing_rad = np.random.default_rng([seed, 1]).uniform(-np.pi, np.pi, 15)
        faced = plain.changed(sensors=plain.sensors.changed(facing_rad=facing_rad))
        plain_s, faced_s = (score(s, plan(s)).mission_time_s for s in (plain, faced))
        ratios.append(faced_s / plain_s)
    figure = f"{np.mean(ratios):.2f} times ({min(ratios):.2f} to {max(ratios):.2f})"
    report("15 sensors with known facings", figure, "1.4 times", max(ratios) <= 1.4)


def _scenario(xy: np.ndarray, home: tuple, overrides: list[str]):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sensors.csv")
        np.savetxt(path, xy, delimiter=",", header="x,y", comments="")
        return load_scenario(path, [f"robot.home={list(home)}", *overrides])


def _against_rivals(name: str, scenario, objective: str) -> None:
    costs = {}
    for method in fitting_methods(scenario):
        tour = plan(scenario, method, objective=objective, time_limit_s=5)
        costs[method] = score(scenario, tour).cost(objective)
    ours = costs.pop("optimal")
    second = min(costs, key=costs.__getitem__)
    figure = ", ".join(f"{1 - ours / costs[m]:.1%} below {m}" for m in (second, "single"))
    report(f"{name}: {objective}", figure, "no worse", ours <= costs[second])


if __name__ == "__main__":
    run_chosen(joint, test_bed, close_enough, tsplib, rivals, facings)
