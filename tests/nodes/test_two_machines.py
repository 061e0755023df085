"""The robot and the station, in two network namespaces joined by one cable."""

import time
from contextlib import ExitStack

import pytest
from machines import Machine
from ros_bench import seconds_on, small_mission, summary, table


@pytest.fixture
def machines(tmp_path):
    with ExitStack() as stack:
        robot, station = Machine(stack, tmp_path / "robot"), Machine(stack, tmp_path / "station")
        robot.ip(f"link add cable type veth peer name cable netns {station.pid}")
        for number, machine in enumerate((robot, station), 1):
            machine.ip(f"address add 10.0.0.{number}/24 dev cable")
            machine.plug_in()
        yield robot, station


@pytest.mark.parametrize("policy", ["hold", "continue"])
@pytest.mark.slow
def test_a_cut_link_follows_the_policy_and_loses_no_dwell(machines, policy):
    rig, halves = {"link": {"on_loss": policy, "timeout_s": 2}}, {}
    for machine, half in zip(machines, ("robot", "station"), strict=True):
        words = small_mission(machine.folder, rig)
        halves[half] = machine.mission(*words, "--half", half, "--open-loop", "--speed", 5)
    robot, station = halves.values()
    run = machines[1].folder / "run"
    station.until(lambda: seconds_on(run) > 2)
    machines[1].ip("link set cable down")
    if policy == "hold":
        robot.until(lambda: "paused: the link to the recorder is down" in robot.output)
        time.sleep(2)
    else:
        robot.until(lambda: "returning" in robot.output)
    assert seconds_on(run) < 20
    machines[1].plug_in()
    statuses = (robot.wait(), station.wait())
    # A robot that goes on hears no sensor meanwhile, and unheard charge earns no credit.
    unconfirmed = [name for name in "ab" if f"{name}: unconfirmed" in station.output]
    assert policy == "continue" or not unconfirmed
    assert statuses == ((1, 1) if unconfirmed else (0, 0)), robot.output + station.output

    assert not (machines[0].folder / "run").exists()
    assert summary(run)["unserved"] == unconfirmed
    assert seconds_on(run) == pytest.approx(40, abs=1e-4)
    events = [(row["kind"], float(row["time_s"])) for row in table(run / "events.csv")]
    lost_s = dict(events[::-1])["link-lost"]
    if policy == "hold":
        back_s = dict(events[::-1])["link-restored"]
        for dwell in table(run / "dwells.csv"):
            assert float(dwell["end_s"]) < lost_s + 1 or float(dwell["start_s"]) > back_s - 1


@pytest.mark.slow
def test_a_second_robot_half_on_another_machine_is_refused(machines):
    robot, station = machines
    words = [*small_mission(station.folder), "--open-loop", "--wait", "--half"]
    first = [robot.mission(*words, "robot"), station.mission(*words, "station")]
    first[1].until(lambda: "ready" in first[1].output)
    second = station.mission(*words, "robot", log="second.log")
    assert second.wait() == 2, second.output
    assert "this robot already has a mission" in second.output
    run = station.folder / "run"
    station.run("ctl", "start", run)
    assert [half.wait() for half in first] == [0, 0], first[0].output + first[1].output
    assert seconds_on(run) == pytest.approx(40, abs=1e-4)
