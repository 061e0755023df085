"""The example plug-in, really installed, and plug-ins that are broken."""

import json
import os
import shutil
import subprocess
import sys
import threading
import time
import tty

import pytest
from helpers import ROOT

from wrsn_ros import load_scenario, plugin

SCENARIO = """
sensors: [{id: a, x: 0.3, y: 0}]
demand_j: 0.04
robot: {speed_mps: 1}
"""


class Switch(threading.Thread):
    """The far end of the example's serial line. A `stuck` one has no timer."""

    def __init__(self, stuck=False):
        super().__init__(daemon=True)
        self._far, self._near = os.openpty()
        tty.setraw(self._near)
        self.port, self.on_s, self._until_s, self._stuck = os.ttyname(self._near), 0.0, 0.0, stuck
        self.start()

    def run(self):
        for line in open(self._far, "rb", buffering=0):  # noqa: SIM115
            now_s, seconds = time.monotonic(), int(line.split()[1]) / 1000
            self.on_s += seconds - max(self._until_s - now_s, 0.0)
            self._until_s = now_s + (1e3 if self._stuck and seconds else seconds)
            os.write(self._far, b"OK\n")

    def radiates(self):
        return time.monotonic() < self._until_s


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder that holds the example as pip installs it, and a package that is broken."""
    folder = tmp_path_factory.mktemp("plugins")
    source = shutil.copytree(ROOT / "examples/plugin", folder / "source")
    words = [
        "install",
        "--quiet",
        "--no-index",
        "--no-build-isolation",
        "--target",
        folder / "site",
    ]
    subprocess.run([sys.executable, "-m", "pip", *words, source], check=True)
    info = folder / "site/lab_radio-2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-radio\nVersion: 2\n")
    groups = ("charger", "method", "policy")
    points = "broken = lab_radio:Thing\nodd = math:pi\n"
    (info / "entry_points.txt").write_text("".join(f"[wrsn_ros.{g}]\n{points}" for g in groups))
    (folder / "site/lab_radio.py").write_text("import vendor_sdk\n")
    return folder / "site"


@pytest.fixture
def wrsn(site, tmp_path):
    (tmp_path / "field.yaml").write_text(SCENARIO)

    def run(*words):
        return subprocess.run(
            [sys.executable, "-m", "wrsn_ros", *words],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": str(site)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )

    return run


def rig_with(folder, **charger):
    (folder / "rig.yaml").write_text(json.dumps({"charger": charger}))
    return folder / "rig.yaml"


@pytest.mark.slow
def test_a_mission_runs_with_the_examples_charger_and_method(wrsn, tmp_path):
    switch = Switch()
    rig_with(tmp_path, driver="timed_switch", port=switch.port)
    words = ["--rig", "rig.yaml", "--method", "nearest-first", "--set", "charger.alpha=30"]
    done = wrsn("mission", "field.yaml", *words, "--out", "run")
    assert done.returncode == 0, done.stdout + done.stderr
    assert json.loads((tmp_path / "run/plan.json").read_text())["method"] == "nearest-first"
    assert switch.on_s * 30 / 30**2 >= 0.04 * 0.99 and not switch.radiates()


def test_the_examples_policy_schedules(wrsn):
    done = wrsn("schedule", "on-demand", "--policy", "emptiest", "--days", "5")
    assert done.returncode in (0, 1) and "emptiest" in done.stdout, done.stderr


@pytest.mark.parametrize("stuck", [False, True])
def test_the_contract_passes_the_example_and_catches_a_switch_with_no_timer(
    site, monkeypatch, stuck
):
    monkeypatch.syspath_prepend(site)
    from wrsn_example.charger import TimedSwitch

    switch = Switch(stuck)
    charger = TimedSwitch(switch.port, 9600)
    if stuck:
        with pytest.raises(AssertionError, match="RF outlasts the lease"):
            plugin.check_charger(charger, switch.radiates)
    else:
        plugin.check_charger(charger, switch.radiates)
        assert switch.on_s > 1.5


def test_a_driver_is_built_from_a_rig_file(tmp_path):
    with plugin.driver_from(rig_with(tmp_path, driver="sim"), "base", load_scenario()) as base:
        plugin.check_base(base)
        assert base.poll(time.monotonic()).pose.x == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(
    "words",
    [
        ("plan", "demo", "--method", "broken"),
        ("schedule", "on-demand", "--policy", "broken"),
        ("mission", "--rig", "rig.yaml", "--out", "run"),
    ],
    ids=lambda words: words[0],
)
def test_a_plug_in_that_fails_to_import_names_its_package(wrsn, tmp_path, words):
    rig_with(tmp_path, driver="broken")
    done = wrsn(*words)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "package lab-radio" in done.stderr and "vendor_sdk" in done.stderr


def test_an_entry_point_to_the_wrong_thing_is_refused(wrsn, tmp_path):
    rig_with(tmp_path, driver="odd")
    done = wrsn("mission", "--rig", "rig.yaml", "--out", "run")
    assert done.returncode == 2 and "lab-radio is not a subclass" in done.stderr
