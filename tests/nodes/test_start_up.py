"""Nodes that start late, never start, or fall silent."""

import signal
import time
from contextlib import ExitStack

from ros_bench import (
    Process,
    bag_messages,
    console,
    mission,
    ros_environment,
    small_mission,
    summary,
    table,
)

from wrsn_ros.bringup.job import Job
from wrsn_ros.bringup.processes.stack import claim_domain, processes
from wrsn_ros.mission.signatures import ANYONE, Signer
from wrsn_ros.mission.status import Status


def nodes_of(folder, rig, domain=None):
    scenario, _, plan, _, rig_path, _, run = map(str, small_mission(folder, rig))
    job, env = Job.of(scenario=scenario, plan=plan, rig=rig_path, out=run), domain or claim_domain()
    commands = {process.name: process.command for process in processes(job)}
    return lambda name: Process(commands[name], folder / f"{name}.log", ros_environment(env))


def test_nodes_may_start_in_any_order(tmp_path):
    start = nodes_of(tmp_path, {"safety": {"startup_s": 140}})
    with ExitStack() as started:
        nodes = {}
        for name in ("planner", "sim", "executor", "telemetry", "rotator", "recorder", "charger"):
            nodes[name] = started.enter_context(start(name))
            time.sleep(0.7)
        assert nodes["recorder"].wait() == 0, nodes["executor"].output
    assert summary(tmp_path / "run")["served"] == ["a", "b"]


def test_the_start_waits_until_the_recorder_has_found_every_node(tmp_path):
    start, run = nodes_of(tmp_path, {"safety": {"startup_s": 140}}), tmp_path / "run"
    with ExitStack() as started:
        names = ("planner", "sim", "telemetry", "rotator", "charger", "executor")
        planner, *_, executor = (started.enter_context(start(name)) for name in names)
        executor.until(lambda: "nodes: recorder\n" in executor.output)
        planner.signal_all(signal.SIGSTOP)  # as if its announcement were lost
        recorder, listing = started.enter_context(start("recorder")), run / "bag" / "metadata.yaml"
        recorder.until(lambda: listing.exists() and "/mission/status" in listing.read_text())
        time.sleep(1.0)
        assert not table(run / "events.csv")
        planner.signal_all(signal.SIGCONT)
        assert recorder.wait() == 0, executor.output
    assert bag_messages(run)["/plan"]


def test_the_charger_is_not_ready_until_it_hears_the_executor(tmp_path):
    domain = claim_domain()
    start = nodes_of(tmp_path, {}, domain)
    with console(domain) as ros, start("charger") as charger:
        from diagnostic_msgs.msg import DiagnosticArray

        reports = ros.listen(DiagnosticArray, "charger/status")
        charger.until(lambda: ros.node.count_publishers("/charger/status"), ros.spin)
        until_s = time.monotonic() + 1.5
        charger.until(lambda: time.monotonic() > until_s, ros.spin)
        assert not reports
        with start("executor"):
            charger.until(lambda: reports, ros.spin)


def test_a_fault_is_recorded_even_if_the_run_log_never_tells_of_it(tmp_path):
    domain = claim_domain()
    with console(domain) as ros, nodes_of(tmp_path, {}, domain)("recorder") as recorder:
        from diagnostic_msgs.msg import DiagnosticArray

        from wrsn_ros.nodes import wire
        from wrsn_ros.nodes.node import LATCHED

        executor = ros.node.create_publisher(DiagnosticArray, "mission/status", LATCHED)
        signer = Signer("executor")

        def tell(status):
            statuses = [wire.to_status("mission", status, status.state)]
            executor.publish(wire.array(1.0, statuses, signer.sign(ANYONE)))
            ros.spin()

        recorder.until(lambda: "charging" in recorder.output, lambda: tell(Status("charging")))
        tell(Status("ended", "the sim node has gone silent", outcome="fault"))
        recorder.signal_all(signal.SIGTERM)
        assert recorder.wait(ros.spin) == 3
    ending = summary(tmp_path / "run")
    assert (ending["outcome"], ending["message"]) == ("fault", "the sim node has gone silent")


def test_missing_nodes_are_named(tmp_path):
    with nodes_of(tmp_path, {"safety": {"startup_s": 1}})("executor") as executor:
        assert executor.wait() == 3
    assert "no word from these nodes: charger, rotator, telemetry, recorder" in executor.output


def test_best_effort_odometry_is_heard_and_stale_odometry_is_a_fault(tmp_path):
    domain = claim_domain()
    rig = {"base": {"driver": "cmd_vel", "stuck_s": 100}, "safety": {"recover_s": 3}}
    with console(domain) as ros, mission(tmp_path, small_mission(tmp_path, rig), domain) as stack:
        from geometry_msgs.msg import Twist
        from nav_msgs.msg import Odometry
        from rclpy.qos import qos_profile_sensor_data

        commands = ros.listen(Twist, "cmd_vel")
        odometry = ros.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        stack.until(
            lambda: commands and commands[-1].linear.x > 0,
            lambda: (odometry.publish(Odometry()), ros.spin()),
        )
        assert stack.wait(ros.spin) == 3
    assert commands[-1] == Twist()
    assert summary(tmp_path / "run")["message"] == "odometry on odom is stale"
