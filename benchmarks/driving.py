"""Missions on the simulated base beside the first release's, and beside their own forecasts."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from _planning import field, report, run_chosen

ROOT = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "9300f6a"
SEEDS = (101, 102, 103)
# Sensors, the side of their square in metres, the charger, and each one's demand in joules.
SETTINGS = [
    (12, 4, "tx91501-p2110", 0.15),
    (40, 5, "tx91501-p2110", 0.15),
    (80, 10, "tx91501-p2110", 0.15),
    (15, 6, "tx91501-p2110", 0.5),
    (20, 6, "wisp-impinj", 0.005),
]


def summary_of(source: Path, scenario: Path) -> dict:
    with tempfile.TemporaryDirectory() as name:
        words = ["mission", str(scenario), "--no-ros", "--out", f"{name}/run"]
        command = [sys.executable, "-m", "wrsn_ros", *words]
        subprocess.run(command, cwd=source, check=True, capture_output=True)
        return json.loads(Path(name, "run", "summary.json").read_text())


def side_by_side() -> None:
    git = ["git", "archive", FIRST_RELEASE]
    archive = subprocess.run(git, cwd=ROOT, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as name, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        release, scenario = Path(name, "release"), Path(name, "scenario.yaml")
        tar.extractall(release)
        for count, side_m, charger, demand_j in SETTINGS:
            rows = []
            for seed in SEEDS:
                sensors = [{"x": x, "y": y} for x, y in (field(seed, count, side_m) + 0.5).tolist()]
                keys = {"sensors": sensors, "charger": charger, "demand_j": demand_j}
                # The preset's clearance has changed since, so both are given the same.
                robot = {"home": [0, 0], "clearance_m": 0.3}
                scenario.write_text(json.dumps(keys | {"robot": robot}))
                then, now = summary_of(release, scenario), summary_of(ROOT, scenario)
                rows.append((then["mission_time_s"], now["mission_time_s"], now["planned_time_s"]))
            then_s, now_s, planned_s = np.array(rows).T
            case = f"{count} in {side_m} m, {charger}, {demand_j} J"
            saved, off = 1 - now_s / then_s, np.abs(planned_s / now_s - 1).max()
            figure = f"{then_s.mean():.0f} to {now_s.mean():.0f} s: {saved.mean():.1%}"
            report(case, f"{figure}, least {saved.min():.1%}", "10% less", saved.min() >= 0.1)
            report(f"{case}, forecast", f"at worst {off:.1%} off", "5%", off <= 0.05)


if __name__ == "__main__":
    run_chosen(side_by_side)
