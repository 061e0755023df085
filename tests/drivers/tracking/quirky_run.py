"""`wrsn mission` beside quirky_base.py, over real ROS, with the record held against the truth."""

import json
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
from drivers.tracking.faulty_robot import ALPHA, BETA, DEMAND_J, RANGE_M, strayed_m
from helpers import WRSN
from ros_bench import Process, bag_messages, ros_environment, summary, table
from ros_messages import with_messages

from wrsn_ros.bringup.processes.claims import claim_domain

HERE = Path(__file__).parent
SENSOR, STOP = (1.4, 0.75), (1.0, 0.45)


def _files(folder, base, robot):
    contents = {
        "one.yaml": {
            "sensors": [{"id": "a", "x": SENSOR[0], "y": SENSOR[1]}],
            "demand_j": DEMAND_J,
            "charger": {"alpha": ALPHA, "beta": BETA, "range_m": RANGE_M},
            "robot": {"home": [0, 0], "speed_mps": 0.5, **robot},
        },
        "plan.json": {
            "format": "wrsn-plan/1",
            "stops": [{"x": STOP[0], "y": STOP[1], "dwells": [{"seconds": 4}]}],
        },
        "rig.yaml": {
            "base": {"driver": "cmd_vel", **base},
            "rotator": "none",
            "harvest": [],
            "safety": {"startup_s": 140},
        },
    }
    for name, content in contents.items():
        (folder / name).write_text(json.dumps(content))
    return ["one.yaml", "--plan", "plan.json", "--rig", "rig.yaml", "--out", "run"]


def _with_shiftable_clock(env, folder):
    library, shift = folder / "shifted_clock.so", folder / "shift"
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, HERE / "shifted_clock.c"], check=True)
    shift.write_bytes(bytes(8))
    return env | {"LD_PRELOAD": str(library), "SHIFT_FILE": str(shift)}


class QuirkyRun:
    """`under` is amcl or slam. `clock_step_s` steps the stack's wall clock at the mishap."""

    def __init__(self, folder, flags, *, base=(), robot=(), under=None, tf=True, clock_step_s=0):
        env = base_env = ros_environment(claim_domain())
        script = [HERE / "localised_base.py", under] if under else [HERE / "quirky_base.py"]
        if under:
            base_env = with_messages(env, "tf2_msgs")
            env = base_env if tf else env
        if clock_step_s:
            env = _with_shiftable_clock(env, folder)
        words, truth = _files(folder, dict(base), dict(robot)), folder / "truth.csv"
        with Process([sys.executable, *script, truth, *flags.split()], folder / "base", base_env):
            with Process([*WRSN, "mission", *words], folder / "log", env) as stack:
                if clock_step_s:
                    stack.until(lambda: truth.exists() and "mishap" in truth.read_text())
                    with (folder / "shift").open("r+b") as file:
                        file.write(struct.pack("q", clock_step_s))
                self.status, self.output = stack.wait(), stack.output
            rows = truth.read_text().splitlines()[1:-1]
        self.run = folder / "run"
        self.time_s, self.x, self.y, _, self.speed_mps = np.loadtxt(
            rows, delimiter=",", usecols=range(5), unpack=True
        )
        self.summary, self.dwells = summary(self.run), table(self.run / "dwells.csv")
        self._spans = self._times_on()

    def _times_on(self):
        """The record's dwells on the base's clock, by the charger's own first report."""
        if not self.dwells:
            return []
        reports = bag_messages(self.run, "/charger/status")["/charger/status"]
        pairs = (pair for m in reports for status in m.status for pair in status.values)
        began_s = min(float(pair.value) for pair in pairs if pair.key == "start_s")
        began_s -= float(self.dwells[0]["start_s"])
        return [[began_s + float(row[key]) for key in ("start_s", "end_s")] for row in self.dwells]

    def _places(self, start_s, end_s):
        times_s = np.linspace(start_s, end_s, 200)
        return np.interp(times_s, self.time_s, self.x + 1j * self.y)

    @property
    def share(self):
        """Of the sensor's demand, what it truly had."""
        joules = 0.0
        for start_s, end_s in self._spans:
            distance_m = abs(self._places(start_s, end_s) - complex(*SENSOR))
            watts = ALPHA / (distance_m + BETA) ** 2 * (distance_m <= RANGE_M)
            joules += watts.mean() * (end_s - start_s)
        return joules / DEMAND_J

    @property
    def lit_m(self):
        ways = (self._places(*span) for span in self._spans)
        return max((abs(way - way[0]).max() for way in ways), default=0.0)

    @property
    def strayed_m(self):
        return strayed_m(np.c_[self.x, self.y], [(0, 0), STOP])

    @property
    def from_home_m(self):
        return float(np.hypot(self.x[-1], self.y[-1]))

    @property
    def served(self):
        return table(self.run / "sensors.csv")[0]["served"].lower() == "true"

    @property
    def hiccups(self):
        """Times that a busy machine held up the base or a node. Each may break a dwell."""
        return int((np.diff(self.time_s) > 0.25).sum()) + len(self.events("paused"))

    def events(self, kind):
        return [row["detail"] for row in table(self.run / "events.csv") if row["kind"] == kind]
