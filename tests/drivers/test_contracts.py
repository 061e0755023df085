"""What the executor relies on, asked alike of every driver in the registry and of its mock."""

import math
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest
from drivers.bridge.bridge_board import Board
from drivers.desk import SCENARIO, Pty, Rotctld, rig_of, until
from drivers.transmitters import transmitter
from mission_bench import MemoryRunLog
from ros_bench import console

from wrsn_ros.bringup.in_process import assemble
from wrsn_ros.bringup.processes.stack import claim_domain
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.drivers.registry import DRIVERS
from wrsn_ros.drivers.settings import Context

# How late a device may act on a command, on a busy machine.
LATE_S = 0.35


def nap():
    time.sleep(0.01)


def settled(driver, wanted, command=lambda now_s: None, pause=nap):
    """Step as the executor does, until the driver's state is as wanted."""

    def step(now_s):
        command(now_s)
        return wanted(state := driver.poll(now_s)) and state

    return until(step, pause)


def poll_for(driver, seconds, pause=nap):
    states, end_s = [], time.monotonic() + seconds
    until(lambda now_s: states.append(driver.poll(now_s)) or now_s > end_s, pause)
    return states


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture(params=DRIVERS["charger"])
def charging(request, tmp_path, stack):
    """A charger, and the device behind it. The mock has none."""
    device = None
    if request.param != "sim":
        device = stack.enter_context(transmitter(request.param, tmp_path))
    rig = rig_of(tmp_path, charger=device.block if device else "sim")
    charger = stack.enter_context(closing(rig.charger.build(Context(rig, SCENARIO))))
    settled(charger, lambda state: state.ready)
    return charger, device


def switch_on(charger):
    return settled(charger, lambda state: state.on, lambda t: charger.hold(t, t + LEASE_S))


def is_dark(state):
    return not (state.on or state.switching)


def test_a_charger_is_dark_until_held(charging):
    charger, device = charging
    now_s = time.monotonic()
    charger.off(now_s)
    for until_s in (now_s, now_s - 1, math.nan):
        charger.hold(now_s, until_s)
    for state in poll_for(charger, 0.1):
        assert is_dark(state) and state.start_s is None and not state.emergency_stop
    assert device is None or device.spans() == []


def test_a_charger_tells_when_it_was_on_and_confirms_off(charging):
    charger, device = charging
    starts_s = []
    for _ in range(2):
        asked_s = time.monotonic()
        first = switch_on(charger)
        later = poll_for(charger, 0.1)[-1]
        last = settled(charger, is_dark, charger.off)
        assert device is None or not device.on
        assert asked_s - 0.01 <= first.start_s == later.start_s == last.start_s
        assert first.end_s <= later.end_s <= last.end_s <= time.monotonic()
        assert poll_for(charger, 0.1)[-1].end_s == last.end_s
        if device is not None:
            assert (last.start_s, last.end_s) == pytest.approx(device.spans()[-1], abs=LATE_S)
        starts_s.append(last.start_s)
    assert starts_s[0] < starts_s[1]


def test_a_charger_ends_by_the_last_lease_with_no_further_call(charging):
    charger, device = charging
    switch_on(charger)
    now_s = time.monotonic()
    charger.hold(now_s, now_s + 0.2)
    if device is not None:
        assert until(lambda _: device.dark_since_s()) < now_s + 0.2 + LATE_S
    assert settled(charger, is_dark).end_s < now_s + 0.2 + LATE_S


def test_a_renewed_lease_is_one_dwell_and_closing_ends_it(charging):
    charger, device = charging

    def lasted(state):
        return state.on and state.end_s - state.start_s > LEASE_S + 0.1

    settled(charger, lasted, lambda now_s: charger.hold(now_s, now_s + LEASE_S))
    charger.close()
    closed_s = time.monotonic()
    assert not charger.poll(closed_s).on
    assert device is None or until(lambda _: device.dark_since_s()) < closed_s + LATE_S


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

    def resting_deg(command):
        state = settled(rotator, lambda state: not state.moving, command, pause)
        angle_deg = math.degrees(state.angle_rad)
        if "truth_deg" in extras:
            assert extras["truth_deg"]() == pytest.approx(angle_deg, abs=1.0)
        return angle_deg

    def aiming(angle_deg):
        return lambda now_s: rotator.aim(now_s, math.radians(angle_deg))

    state = settled(rotator, lambda state: state.ready and not state.moving, pause=pause)
    assert (state.min_rad, state.max_rad) == pytest.approx((math.radians(-10), math.radians(60)))
    assert 0 < state.tolerance_rad <= math.radians(1)

    assert resting_deg(aiming(-3)) == pytest.approx(-3, abs=1.0)
    assert settled(rotator, lambda state: state.angle_rad > 0, aiming(60), pause).moving
    stopped_deg = resting_deg(rotator.stop)
    assert 0 < stopped_deg < 55
    later = poll_for(rotator, 0.2, pause)[-1]
    assert math.degrees(later.angle_rad) == pytest.approx(stopped_deg, abs=1.0)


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
    pilot, heard = executor.pilot, []

    def charged(now_s):
        pilot.sense(now_s)
        heard.extend(pilot.devices.harvest[0].poll(now_s))
        return [r for r in heard if r.sensor == "shelf" and r.power_w != 0]

    def charge(now_s):
        pilot.devices.charger.hold(now_s, now_s + LEASE_S)
        return charged(now_s)

    began_s = time.monotonic()
    until(lambda now_s: charged(now_s) or now_s > began_s + 0.1, nap)
    assert not charged(lit_s := time.monotonic())
    light_up()
    first = until(charge, nap)[0]
    until(lambda now_s: charge(now_s) and now_s > first.time_s + 0.25, nap)
    assert lit_s - LATE_S <= first.time_s and len(set(heard)) == len(heard)
    for reading in heard:
        assert reading.sensor in SCENARIO.sensors.ids and reading.time_s <= time.monotonic()
        assert reading.source in ("measured", "estimated")
        values = (reading.power_w, reading.energy_j, reading.stored_j, reading.voltage_v)
        assert all(value is None or 0 <= value < math.inf for value in values)
