import numpy as np
import pytest
from helpers import shared_data, wrsn
from ros_bench import bag_messages, mission, summary, table


def test_the_intel_lab_is_served_under_ros_as_it_is_without(tmp_path):
    motes, run = shared_data("deployments/mote_locs.txt"), tmp_path / "run"
    with mission(tmp_path, [motes, "--time-limit", 3, "--out", run]) as stack:
        assert stack.wait() == 0, stack.output
    assert "54 of 54 sensors (54 measured" in stack.output

    xy, harvested_j = np.loadtxt(motes)[:, 1:], 0
    for dwell in table(run / "dwells.csv"):
        distance_m = np.hypot(*(xy - (float(dwell["x"]), float(dwell["y"]))).T)
        harvested_j += (
            (float(dwell["end_s"]) - float(dwell["start_s"])) * 36 / (distance_m + 30) ** 2
        )
    assert harvested_j.min() >= 2

    topics = bag_messages(run)
    for name in ("plan", "clock", "odom", "cmd_vel", "readings", "diagnostics", "charger/lease"):
        assert topics[f"/{name}"]
    for name in ("status", "path", "driven_path", "markers", "energy"):
        assert topics[f"/mission/{name}"]

    plain = tmp_path / "plain"
    assert (
        wrsn("mission", motes, "--plan", run / "plan.json", "--no-ros", "-o", plain).returncode == 0
    )
    assert summary(plain)["mission_time_s"] == pytest.approx(summary(run)["mission_time_s"], 0.02)

    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    again = wrsn("mission", motes, "--out", run)
    assert again.returncode == 2 and str(run) in again.stderr
    assert before == {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
