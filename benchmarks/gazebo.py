"""How fast and how repeatable missions in Gazebo are. Needs `make gazebo-setup`.

python benchmarks/gazebo.py [CASE ...]
"""

import csv
import json
import resource
import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

WRSN = Path(__file__).resolve().parent.parent / ".venv-gazebo" / "bin" / "wrsn"
CASES = {
    "demo": ["demo"],
    "again": ["demo"],
    "slippery": ["demo", "--set", "sim.floor_friction=0.1"],
    "obstacles": ["demo", "--set", "sim.obstacles=[[0.55,1.1,0.3],[3.1,0.15,0.25]]"],
    "office": ["office.yaml"],
}


def write_office(folder):
    """Twelve rooms on a corridor, 30 m by 14 m, as a laser maps them: slanted and frayed."""
    random, turn = np.random.default_rng(0), np.exp(0.3j)

    def pixel(x, y):
        place = complex(x, y) * turn + (5 + 1j)
        return place.real / 0.05, 500 - place.imag / 0.05

    walls = [(0, 0, 30, 0), (0, 14, 30, 14), (0, 6, 0, 8), (30, 6, 30, 8)]
    for x in range(0, 31, 5):
        walls += [(x, 0, x, 6), (x, 8, x, 14)]
        walls += [(x + 1.2, y, x + 5, y) for y in (6, 8) if x < 30]
    picture = Image.new("L", (700, 500), 254)
    for x0, y0, x1, y1 in walls:
        ImageDraw.Draw(picture).line([pixel(x0, y0), pixel(x1, y1)], 0, 2)
    cells = np.array(picture)
    frayed = np.argwhere(cells == 0)
    frayed = frayed[random.random(len(frayed)) < 0.4]
    cells[tuple((frayed + random.integers(-1, 2, frayed.shape)).T)] = 0
    Image.fromarray(cells).save(folder / "floor.png")
    floor = {"image": "floor.png", "resolution": 0.05, "origin": [-5, -1, 0], "negate": 0}
    floor |= {"occupied_thresh": 0.65, "free_thresh": 0.2}
    (folder / "floor.yaml").write_text(json.dumps(floor))
    home, *places = turn * np.array([3 + 7j, 1 + 4.5j, 6 + 9.5j, 7 + 4.5j, 11 + 7j])
    scenario = {
        "sensors": [{"id": str(n), "x": p.real, "y": p.imag} for n, p in enumerate(places)],
        "demand_j": 0.15,
        "charger": "tx91501-p2110",
        "map": "floor.yaml",
        "robot": {"home": [home.real, home.imag], "radius_m": 0.2},
    }
    (folder / "office.yaml").write_text(json.dumps(scenario))


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def processor_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def measure(folder, name):
    before_s, run = processor_s(), folder / name
    words = [WRSN, "mission", *CASES[name], "--rig=gazebo", "--no-gui", "--out", run]
    subprocess.run(words, cwd=folder, capture_output=True, check=False)
    used_s, events = processor_s() - before_s, table(run / "events.csv")
    began, ended = (datetime.fromisoformat(events[at]["utc"][:-1]) for at in (0, -1))
    mission_s = json.loads((run / "summary.json").read_text())["mission_time_s"]
    served = [float(row["true_j"]) >= 0.99 * 0.15 for row in table(run / "truth.csv")]
    touches = sum("the robot touched" in event["detail"] for event in events)
    speed = mission_s / (ended - began).total_seconds()
    cells = f"{sum(served)} of {len(served)} | {touches} | {mission_s:.2f} s | {speed:.1f}"
    print(f"| {name} | {cells} | {used_s:.0f} s |", flush=True)


if __name__ == "__main__":
    print("| Case | Served | Touches | Mission time | Times real time | Processor time |")
    with tempfile.TemporaryDirectory() as scratch:
        write_office(Path(scratch))
        for case in sys.argv[1:] or CASES:
            measure(Path(scratch), case)
