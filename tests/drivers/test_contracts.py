"""What the executor relies on, asked alike of every driver in the registry and of its mock."""

import math
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from drivers.bridge.bridge_board import Board
from drivers.desk import SCENARIO, Pty, Rotctld, rig_of
from drivers.transmitters import transmitter
from mission_bench import MemoryRunLog
from ros_bench import console

from wrsn_ros.bringup.in_process import assemble
from wrsn_ros.bringup.processes.stack import claim_domain
from wrsn_ros.drivers.contracts import LATE_S, check_charger, check_harvest_source, check_rotator
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.drivers.registry import DRIVERS
from wrsn_ros.drivers.settings import Context


def nap():
    time.sleep(0.01)


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.mark.parametrize("name", DRIVERS["charger"])
def test_a_charger_keeps_the_contract(tmp_path, stack, name):
    device = None if name == "sim" else stack.enter_context(transmitter(name, tmp_path))
    rig = rig_of(tmp_path, charger=device.block if device else "sim")
    charger = stack.enter_context(closing(rig.charger.build(Context(rig, SCENARIO))))
    check_charger(charger, device and (lambda: device.on))
    if device is not None:
        ended = charger.poll(time.monotonic())
        assert ended.end_s == pytest.approx(device.spans()[-1][1], abs=LATE_S)


MOUNT = {"min_deg": -10, "max_deg": 60}


def sim_rotator(folder, stack):
    return {"driver": "sim", "speed_degps": 30}, {}


def servo(folder, stack):
    board = stack.enter_context(Board(folder))
    block = {"driver": "bridge", "port": board.port, "speed_degps": 50}
    return block, {"truth_deg": lambda: -10 + 70 * (board.last("pulse_us") - 1000) / 1000}


def stepper(folder, stack):
    board = stack.enter_context(Board(folder))
    board.do("shaft_steps", 30)
    block = {"driver": "bridge", "port": board.port, "motor": "stepper", "speed_degps": 50}
    return block, {"truth_deg": lambda: -10 + board.last("shaft_steps") * 360 / 1600}


def rotctld(folder, stack):
    hamlib = stack.enter_context(closing(Rotctld()))
    return hamlib.block(direction="anticlockwise"), {"truth_deg": hamlib.azimuth_deg}


def joint(folder, stack):
    """A position controller on real topics, which moves half a degree each time it is spun."""
    ros = stack.enter_context(console(claim_domain()))
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64MultiArray

    node, state = ros.node, JointState(name=["rotator_joint"], position=[0.0])
    commands = ros.listen(Float64MultiArray, "rotator_controller/commands")
    publisher, most_rad = node.create_publisher(JointState, "joint_states", 1), math.radians(0.5)

    def pause():
        gap_rad = commands[-1].data[0] - state.position[0] if commands else 0.0
        state.position[0] += min(max(gap_rad, -most_rad), most_rad)
        publisher.publish(state)
        ros.spin()
        ros.spin()

    bus = SimpleNamespace(
        publisher=lambda kind, topic: node.create_publisher(kind, topic, 10).publish,
        subscribe=lambda kind, topic, hear: node.create_subscription(kind, topic, hear, 1),
        listener_types=lambda topic: {
            info.topic_type for info in node.get_subscriptions_info_by_topic(f"/{topic}")
        },
    )
    extras = {"bus": bus, "pause": pause, "truth_deg": lambda: math.degrees(state.position[0])}
    return {"driver": "joint"}, extras


ROTATORS = {
    "sim": [sim_rotator],
    "none": [],  # It is the mock with its two limits at one angle.
    "bridge": [servo, stepper],
    "rotctld": [rotctld],
    "joint": [joint],
}


@pytest.mark.parametrize("bench", [b for name in DRIVERS["rotator"] for b in ROTATORS[name]])
def test_a_rotator_arrives_before_it_says_so_and_stops_when_told(tmp_path, stack, bench):
    block, extras = bench(tmp_path, stack)
    rig, pause = rig_of(tmp_path, rotator=block | MOUNT), extras.get("pause", nap)
    context = Context(rig, SCENARIO, extras.get("bus"))
    rotator = stack.enter_context(closing(rig.rotator.build(context)))

    truth_deg = extras.get("truth_deg")
    check_rotator(rotator, truth_deg and (lambda: math.radians(truth_deg())), pause)
    state = rotator.poll(time.monotonic())
    assert (state.min_rad, state.max_rad) == pytest.approx((math.radians(-10), math.radians(60)))
    assert state.tolerance_rad <= math.radians(1)


def sim_field(folder, stack):
    return {"harvest": [{"driver": "sim", "period_s": 0.05}]}, lambda: None


def bare_p2110(folder, stack):
    board = stack.enter_context(Board(folder))
    blocks = {"harvest": [{"driver": "bridge", "port": board.port, "sensor": "shelf"}]}
    return blocks, lambda: board.do("dout_mv", 275)


def p2110_kit(folder, stack):
    line = stack.enter_context(closing(Pty(folder)))
    text = b"\r\nPacket # 1 | Node 3 | TX ID 042\r\nTime 00:01:05 | dT 00:02 | RSSI 1.42mW |\r\n"
    blocks = {"harvest": [{"driver": "p2110", "port": line.port, "ids": {"3": "shelf"}}]}
    return blocks, lambda: line.write(text)


def wisp_tag(folder, stack):
    from drivers.impinj.llrp_emulator import running, wisp

    reader = stack.enter_context(running(tags=[wisp(321)]))
    blocks = {"charger": reader.block(), "harvest": [{"driver": "wisp", "ids": {"321": "shelf"}}]}
    return blocks, lambda: None


SOURCES = {"sim": sim_field, "bridge": bare_p2110, "p2110": p2110_kit, "wisp": wisp_tag}


@pytest.mark.parametrize("name", DRIVERS["harvest"])
def test_a_harvest_source_tells_each_reading_once_under_the_scenarios_id(tmp_path, stack, name):
    blocks, light_up = SOURCES[name](tmp_path, stack)
    executor, _ = assemble(SCENARIO, rig_of(tmp_path, **blocks), MemoryRunLog())
    stack.callback(executor.close)
    pilot, lit = executor.pilot, []

    def power_up():
        light_up()
        lit.append(True)

    def step():
        pilot.sense(now_s := time.monotonic())
        if lit:
            pilot.devices.charger.hold(now_s, now_s + LEASE_S)
        nap()

    step()
    heard = check_harvest_source(pilot.devices.harvest[0], SCENARIO.sensors.ids, power_up, step)
    assert "shelf" in {reading.sensor for reading in heard}
