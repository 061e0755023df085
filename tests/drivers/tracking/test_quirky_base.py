"""Whole missions over ROS on a base with faults. They run in real time."""

import pytest
from drivers.tracking.quirky_run import QuirkyRun
from ros_messages import built

pytest.importorskip("rclpy", reason='needs ROS 2: pip install ".[ros]"')
pytestmark = pytest.mark.slow

AMCL, BATTERY = {"base": {"pose_topic": "amcl_pose"}}, {"robot": {"battery_j": 5000}}
# Quirks that have nothing to do with each other share a run.
RUNS = {
    "signs": ("--odom-signs -1 1", {}),
    "reset": ("--reset-odom --when parked 1.5 --battery 0", BATTERY),
    "push": ("--empty-twist --push 0.6 --when parked 1 --battery nan", BATTERY),
    "lost": ("--localiser 0.5 --lost 0.6 0.3 --when parked 1 --battery 85", AMCL | BATTERY),
    "noise": (
        "--twist-noise 0.005 0.015 --battery 28 --battery-drop 3 0.3 --nan-odom 0.5 --zero-stamp",
        BATTERY,
    ),
    "clock": ("--timeout inf --dead-band 0.05 0.1 --stamped --best-effort", {"clock_step_s": -20}),
    "late": ("--latency 0.2 --localiser 0.5 --fix-delay 0.4 --clock-offset 1000", AMCL),
    "amcl_topic": ("--fix-delay 0.4", AMCL | {"under": "amcl", "tf": False}),
    "slam_tf": ("--fix-delay 0.4", {"base": {"pose_topic": "pose"}, "under": "slam"}),
}


@pytest.fixture
def run(request, tmp_path):
    built("tf2_msgs")
    flags, options = RUNS[request.param]
    run = QuirkyRun(tmp_path, flags, **options)
    print(
        f"{request.param}: exit {run.status}, {len(run.dwells)} dwells, {run.share:.1%} received,",
        f"lit {run.lit_m:.2f} m, strayed {run.strayed_m:.2f} m, {run.from_home_m:.2f} m from home",
    )
    return run


def of(*names):
    return pytest.mark.parametrize("run", names, indirect=True)


def assert_served_and_home(run):
    assert (run.status, run.served) == (0, True), run.output
    assert run.share > 0.95 and run.lit_m < 0.1
    assert run.strayed_m < 1 and run.from_home_m < 0.1


@of("signs")
def test_miswired_odometry_stops_within_a_metre(run):
    assert (run.status, run.served, run.speed_mps[-1]) == (3, False, 0), run.output
    assert run.from_home_m < 1
    assert "odometry on odom runs against the commands" in run.summary["message"]


@of("reset")
def test_the_pose_is_carried_across_a_reset(run):
    assert_served_and_home(run)
    assert run.events("odometry-jump")


@of("push")
def test_a_push_ends_rf_and_the_robot_parks_again(run):
    assert_served_and_home(run)
    assert run.strayed_m > 0.5 and len(run.dwells) >= 2


@of("lost")
def test_a_dwell_at_a_pose_that_the_robot_never_had_is_discounted(run):
    assert_served_and_home(run)
    assert run.events("pose-corrected")
    assert (run.dwells[0]["discounted"], run.dwells[-1]["discounted"]) == ("true", "false")


@of("noise", "clock", "late")
def test_a_quirk_leaves_one_dwell_and_a_straight_way(run):
    assert_served_and_home(run)
    assert len(run.dwells) <= 1 + run.hiccups and run.strayed_m < 0.3


@of("amcl_topic", "slam_tf")
def test_a_sparse_late_localiser_places_the_robot(run):
    assert_served_and_home(run)
    assert not run.events("pose-corrected") and run.strayed_m < 0.3
    (source,) = run.events("pose-source")
    assert source.endswith(("by amcl_pose", "by TF (map → odom)"))
