"""What the launch file makes of launch's table of arguments. `ros2 launch` is not packaged."""

import json
import signal
from contextlib import ExitStack

import pytest
from ros_bench import Process, ros_environment, seconds_on, small_mission, summary

from wrsn_ros.bringup.processes import claims
from wrsn_ros.bringup.processes.distribution import check_distribution
from wrsn_ros.bringup.processes.launching import Launch
from wrsn_ros.model.errors import InputError

NAV2S = {"autostart": "true", "rviz": "true", "gui": "false", "namespace": "nav", "map": "x.yaml"}


@pytest.fixture
def launch(tmp_path, monkeypatch):
    """Takes the arguments handed to our file, and those that are only in the table."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ROS_DOMAIN_ID", str(claims.claim_domain()))
    (tmp_path / "real.yaml").write_text("base: cmd_vel")
    before = set(claims._held)

    def launch(handed, **inherited):
        launch.notes = []
        return Launch(inherited | handed, handed.keys(), launch.notes.append)

    yield launch
    claims.release(set(claims._held) - before)


def words(run, name="executor"):
    return " ".join(next(p.command for p in run.processes if p.name == name))


def test_an_including_files_arguments_do_not_start_a_real_robot(launch):
    run = launch({}, rig="real.yaml", params_file="nav2.yaml", **NAV2S)
    job = run.job
    assert (job.autostart, job.rviz, job.gui, job.namespace) == (False, False, True, "")
    assert job.loaded_rig.real and "-p autostart:=false" in words(run)
    assert "autostart, rviz, gui, namespace, params_file" in launch.notes[0]


def test_the_same_arguments_count_when_handed_to_our_file(launch):
    job = launch({"rig": "real.yaml", "autostart": "true", "gui": "false", "namespace": "a"}).job
    assert (job.autostart, job.gui, job.namespace) == (True, False, "a")


@pytest.mark.parametrize(("own", "whole"), [("", "/lab"), ("tb", "/lab/tb"), ("/tb", "/tb")])
def test_a_pushed_namespace_goes_before_our_own(launch, own, whole):
    assert f"__ns:={whole} " in words(launch({"namespace": own}, ros_namespace="/lab"))


def test_remappings_the_log_level_and_simulated_time_reach_the_nodes(launch):
    run = launch(
        {"rig": "real.yaml", "remap": "odom:=/base/odom"},
        ros_remaps=[("/tf", "tf")],
        global_params=[("use_sim_time", True), ("autostart", True)],
        log_level="WARN",
    )
    assert "-r odom:=/base/odom -r /tf:=tf --log-level WARN" in words(run, "charger")
    assert "use_sim_time:=true" in words(run) and "/clock" not in words(run)
    assert not run.job.autostart


def test_a_real_transmitter_is_refused_a_clock_that_can_stop(launch, tmp_path):
    (tmp_path / "real.yaml").write_text("charger: {driver: powercast, port: /dev/null}")
    with pytest.raises(InputError, match="use_sim_time: the powercast driver runs a real device"):
        launch({"rig": "real.yaml"}, use_sim_time="True")


def test_a_parameter_file_sets_the_job_and_arguments_overrule_it(launch, tmp_path):
    sections = {
        "/**": {"ros__parameters": {"autostart": True, "seed": 4, "speed": 2.0, "robot_radius": 1}},
        "tb": {"executor": {"ros__parameters": {"rig": "real.yaml", "open_lop": True}}},
        "amcl": {"ros__parameters": {"stay": True}},
    }
    (tmp_path / "p.yaml").write_text(json.dumps(sections, indent=1))
    job = launch({"params_file": "p.yaml", "namespace": "tb", "seed": "5"}).job
    assert (job.rig, job.speed, job.seed) == ("real.yaml", 2.0, 5)
    assert not job.autostart and not job.stay
    assert "p.yaml:14: open_lop is ignored. Did you mean open_loop?" in launch.notes
    assert not any("robot_radius" in note for note in launch.notes)


@pytest.mark.parametrize(
    ("handed", "file", "message"),
    [
        ({"remap": "odom=/x"}, "", "^remap: "),
        ({"log_level": "loud"}, "", "^log_level: "),
        ({"use_sim_time": "maybe"}, "", "^use_sim_time: "),
        ({"params_file": "none.yaml"}, "", "^none.yaml: "),
        ({"params_file": "p.yaml"}, "seed: 1", "^p.yaml: no ROS parameter file"),
        ({"params_file": "p.yaml"}, "/**:\n  ros__parameters:\n    seed: -1", "^p.yaml:3: "),
    ],
)
def test_bad_arguments_are_named(launch, tmp_path, handed, file, message):
    (tmp_path / "p.yaml").write_text(file)
    with pytest.raises(InputError, match=message):
        launch(handed)


def test_the_robot_is_free_again_once_its_nodes_have_ended(launch):
    first = launch({"out": "first"})
    with pytest.raises(InputError, match="already has a mission"):
        launch({"out": "second"})
    for process in first.processes:
        first.exits.note(process.name, 0, asked=True)
    launch({"out": "second"})


def test_humble_is_told_what_is_needed(monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with pytest.raises(InputError, match="Jazzy or later is needed, and this shell has Humble"):
        check_distribution()


@pytest.mark.slow
def test_under_launch_ctrl_c_is_no_death_even_as_a_node_starts(launch, tmp_path):
    scenario, _, plan, *_ = map(str, small_mission(tmp_path))
    run = launch({"scenario": scenario, "plan": plan, "out": "run", "speed": "4"})
    env = ros_environment(0) | run.environment
    commands = {process.name: process.command for process in run.processes}
    with Process(commands["rotator"], tmp_path / "early.log", env) as early:
        early.until(lambda: any(words[0] not in ("", "env") for words in early.members().values()))
        early.signal_all(signal.SIGINT)
        assert early.wait() == 0, early.output
    with ExitStack() as stack:
        nodes = [stack.enter_context(Process(c, tmp_path / n, env)) for n, c in commands.items()]
        nodes[1].until(lambda: seconds_on(tmp_path / "run"))
        for node in nodes:
            node.signal_all(signal.SIGINT)
        assert [node.wait() for node in nodes] == [0] * len(nodes)
    assert summary(tmp_path / "run")["outcome"] == "interrupted"
