"""Real `wrsn mission` processes, and a real rclpy node to watch and command them."""

import csv
import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from helpers import WRSN

from wrsn_ros.bringup.processes.claims import claim_domain

PATIENCE_S = 150.0

# 10 mW at each sensor from its own stop, and nothing from the other.
SCENARIO = {
    "sensors": [{"id": "a", "x": 1.1, "y": 0.0}, {"id": "b", "x": 1.1, "y": 1.0}],
    "demand_j": 0.2,
    "charger": {"alpha": 0.01, "beta": 0.5, "range_m": 0.8},
    "robot": {"home": [0, 0]},
}
PLAN = {
    "format": "wrsn-plan/1",
    "stops": [{"x": 0.6, "y": y, "dwells": [{"seconds": 20}]} for y in (0.0, 1.0)],
}


def small_mission(folder, rig=None, **keys):
    """The words that run two stops of 20 s each, recorded in folder/run."""
    files = {"scenario.yaml": SCENARIO | keys, "plan.json": PLAN, "rig.yaml": rig or {}}
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    scenario, plan, rig_path = (folder / name for name in files)
    return [scenario, "--plan", plan, "--rig", rig_path, "--out", folder / "run"]


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary(run):
    return json.loads((Path(run) / "summary.json").read_text())


def seconds_on(run):
    if not (Path(run) / "dwells.csv").exists():
        return 0.0
    return sum(float(row["end_s"]) - float(row["start_s"]) for row in table(run / "dwells.csv"))


def bag_messages(run, *topics):
    """Each topic's messages, as an ordinary rosbag2 reader finds them."""
    from rosbags.highlevel import AnyReader

    with AnyReader([Path(run) / "bag"]) as reader:
        found = {connection.topic: [] for connection in reader.connections}
        for connection, _, data in reader.messages():
            wanted = connection.topic in topics
            found[connection.topic].append(wanted and reader.deserialize(data, connection.msgtype))
    return found


def ros_environment(domain):
    pytest.importorskip("rclpy", reason='needs ROS 2: pip install ".[ros]"')
    return os.environ | {"ROS_DOMAIN_ID": str(domain), "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


class Process:
    """A command in a process group of its own, as a terminal would start it."""

    def __init__(self, command, log, env=None):
        self._log = Path(log)
        with self._log.open("w") as file:
            self.popen = subprocess.Popen(
                [*map(str, command)],
                env=env,
                cwd=self._log.parent,
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        with suppress(ProcessLookupError):
            self.signal_all(signal.SIGKILL)
        self.popen.wait()

    @property
    def output(self):
        return self._log.read_text()

    def signal_all(self, number):
        os.killpg(self.popen.pid, number)

    def members(self):
        """The command line of each live process in the group, by its id."""
        found = {}
        for entry in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                state, _, group = (entry / "stat").read_text().rpartition(")")[2].split()[:3]
                if int(group) == self.popen.pid and state != "Z":
                    found[int(entry.name)] = (entry / "cmdline").read_text().split("\0")
        return found

    def node_pid(self, name):
        wanted = ["wrsn_ros.nodes.main", name]
        return next(pid for pid, words in self.members().items() if words[2:4] == wanted)

    def until(self, condition, pause=lambda: time.sleep(0.02)):
        give_up_s = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            assert time.monotonic() < give_up_s, f"never happened:\n{self.output}"
            assert self.members() or condition(), f"ended too soon:\n{self.output}"
            pause()
        return result

    def wait(self, pause=lambda: time.sleep(0.05)):
        """The exit status, once no process of the group is left."""
        self.until(lambda: not self.members(), pause)
        assert "Traceback" not in self.output, self.output
        return self.popen.wait()


def mission(folder, words, domain=None, log="log"):
    env = None if "--no-ros" in words else ros_environment(domain or claim_domain())
    return Process([*WRSN, "mission", *words], folder / log, env)


class Console:
    """The operator's side of ROS."""

    def __init__(self, node, spinner):
        self.node, self._spinner = node, spinner

    def spin(self):
        self._spinner.spin_once(0.02)

    def listen(self, message_type, topic, *, latched=False):
        from rclpy.qos import DurabilityPolicy, QoSProfile

        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        heard = []
        self.node.create_subscription(
            message_type, topic, heard.append, QoSProfile(depth=100, durability=durability)
        )
        return heard

    def status(self, topic="mission/status"):
        """A dict that follows the mission's status."""
        from diagnostic_msgs.msg import DiagnosticArray

        latest = {"state": "", "detail": "", "outcome": ""}

        def hear(message):
            latest.update({p.key: p.value for status in message.status for p in status.values})

        self.node.create_subscription(DiagnosticArray, topic, hear, 1)
        return latest

    def call(self, name):
        from std_srvs.srv import Trigger

        client = self.node.create_client(Trigger, name)
        assert client.wait_for_service(PATIENCE_S)
        answer = client.call_async(Trigger.Request())
        self._spinner.spin_until_future_complete(answer, PATIENCE_S)
        self.node.destroy_client(client)
        return answer.result()


@contextmanager
def console(domain, namespace=None):
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    rclpy = pytest.importorskip("rclpy", reason='needs ROS 2: pip install ".[ros]"')
    from rclpy.executors import SingleThreadedExecutor

    context = rclpy.Context()
    context.init(domain_id=domain)
    node = rclpy.create_node("console", context=context, namespace=namespace)
    spinner = SingleThreadedExecutor(context=context)
    spinner.add_node(node)
    try:
        yield Console(node, spinner)
    finally:
        spinner.shutdown()
        node.destroy_node()
        context.shutdown()
