"""Several robots: against the min-max records, against one robot, and on ten thousand sensors."""

import numpy as np
from _planning import DATA, field, has_data, report, run_chosen, run_plan

# LKH-3's tours in nguyendunghy/mTSP-resolver, and He and Hao's in pengfeihe-angers/minmax-mTSP.
RECORDS = {
    ("eil51", 2): 222.73,
    ("eil51", 3): 159.57,
    ("eil51", 5): 118.13,
    ("berlin52", 3): 3069.59,
    ("lin318", 3): 15663.54,
    ("lin318", 5): 11276.78,
}


def records() -> None:
    if not has_data("tsplib"):
        return
    gaps = []
    for (name, robots), record in RECORDS.items():
        text = (DATA / f"tsplib/{name}.tsp").read_text().split("NODE_COORD_SECTION")[1]
        xy = np.array(text.replace("EOF", "").split(), dtype=float).reshape(-1, 3)[:, 1:]
        robot = {"home": xy[0].tolist(), "count": robots, "speed_mps": 1}
        settings = {"charger": {"range_m": 1e-4}, "demand_j": 1e-9, "robot": robot}
        run = run_plan(xy[1:], settings, "--time-limit", 30)
        gaps.append(run.plan["mission_time_s"] / record - 1)
        figure = f"{run.plan['mission_time_s']:.2f} ({gaps[-1]:+.2%}), in {run.timing}"
        report(f"{name}, {robots} robots", figure, f"{record}, in 30 s", run.took_s <= 33)
    report("mean gap", f"{np.mean(gaps):.2%}", "2%", np.mean(gaps) <= 0.02)


def three_robots() -> None:
    for seed in range(2):
        xy, times_s = field(seed, 200, 20) - 10, []
        xy = xy[np.hypot(*xy.T) > 0.4]  # home must be clear of every sensor
        for count in (1, 3):
            settings = {"charger": "tx91501-p2110", "demand_j": 0.5}
            run = run_plan(xy, settings | {"robot": {"home": [0, 0], "count": count}})
            times_s.append(run.plan.get("mission_time_s") or run.mission_time_s)
        share = times_s[1] / times_s[0]
        figure = f"{share:.3f} of {times_s[0]:.0f} s, in {run.timing}"
        report(f"3 robots on 200 sensors, field {seed}", figure, "0.37", share <= 0.37)


def ten_thousand() -> None:
    short_range = {"charger": "tx91501-p2110", "demand_j": 0.1}
    for name, side_m, settings in (("short range", 100, short_range), ("long range", 1000, {})):
        robot = {"home": [-1, -1], "count": 10}
        run = run_plan(field(0, 10_000, side_m), settings | {"robot": robot}, "--time-limit", 58)
        share = run.plan["mission_time_s"] / run.mission_time_s
        figure = f"{run.timing}, {run.peak_mb:.0f} MB; {share:.3f} of the sum"
        report(f"10 robots, {name}", figure, "60 s, 2 GB", run.took_s <= 60 and run.peak_mb < 2000)


if __name__ == "__main__":
    run_chosen(records, three_robots, ten_thousand)
