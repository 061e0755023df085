"""The bridge's drivers on real pyserial, against the compiled firmware."""

import math
import os
import struct
import threading
import time
from contextlib import closing
from types import SimpleNamespace

import pytest
from drivers.bridge.bridge_board import Board
from drivers.desk import SCENARIO, Pty, built, pieces, rig_of, until
from hypothesis import given
from hypothesis import strategies as st
from ros_bench import mission, small_mission, summary, table

from wrsn_ros.drivers.bridge import link, wire
from wrsn_ros.drivers.connections import usb_port as port
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.model.errors import HardwareFault, InputError

STEPPER = {"driver": "bridge", "motor": "stepper", "speed_degps": 200, "settle_s": 0}


@pytest.fixture
def board(tmp_path):
    with Board(tmp_path) as opened:
        yield opened


def powercast(board):
    return {"driver": "powercast", "port": board.port}


def switch_on(charger):
    until(lambda now_s: charger.hold(now_s, now_s + 1.5) or charger.poll(now_s).on)


def turn(rotator, angle_deg):
    def arrived(now_s):
        rotator.aim(now_s, math.radians(angle_deg))
        state = rotator.poll(now_s)
        return not state.moving and abs(math.degrees(state.angle_rad) - angle_deg) < 0.5

    until(arrived, lambda: time.sleep(0.02))


def restart(board, driver):
    board.do("unplug")
    until(lambda now_s: not driver.poll(now_s).ready)
    board.do("plug")
    until(lambda now_s: driver.poll(now_s).ready)


def test_it_outwaits_an_old_bootloader(tmp_path, board):
    board.do("bootloader_ms", 2000)
    with built(tmp_path, charger=powercast(board)) as (charger,):
        ((reset_s, _),) = board.events("reset")
        assert time.monotonic() > reset_s + 2
        switch_on(charger)


def test_a_thousand_cycles(tmp_path, board):
    """Each is switched off before its start is confirmed, which is the harder order."""
    starts_s = set()
    with built(tmp_path, charger=powercast(board)) as (charger,):

        def dark(now_s):
            state = charger.poll(now_s)
            return state.ready and not (state.on or state.switching) and state

        for _ in range(1500):
            now_s = time.monotonic()
            charger.hold(now_s, now_s + 1.5)
            charger.off(now_s)
            starts_s.add(until(dark, lambda: time.sleep(0.002)).start_s)
            if len(starts_s - {None}) == 1000:
                break
    highs = board.highs("rf")
    assert len(highs) == len(starts_s - {None}) == 1000
    assert max(end_s - start_s for start_s, end_s in highs) < 1.4


def test_a_late_request_never_makes_dwells_overlap(tmp_path, board):
    with built(tmp_path, charger=powercast(board)) as (charger,):
        switch_on(charger)
        first = until(lambda t: charger.off(t) or (not (s := charger.poll(t)).switching and s))
        until(lambda t: charger.hold(t - 0.3, t + 1) or charger.poll(t).on)
        second = charger.poll(time.monotonic())
    assert first.end_s < second.start_s <= second.end_s


def test_a_board_that_only_hears_is_not_taken_for_dark(tmp_path, board):
    with built(tmp_path, charger=powercast(board)) as (charger,):
        board.do("mute", True)

        def hold(now_s):
            charger.hold(now_s, now_s + 1.5)
            return not charger.poll(now_s).ready

        until(hold)
        charger.off(time.monotonic())
        assert charger.poll(time.monotonic()).switching
        until(lambda now_s: charger.poll(now_s) and board.last("rf") != 1)
        board.do("mute", False)
        until(lambda now_s: charger.poll(now_s).ready)
        assert not charger.poll(time.monotonic()).switching and board.last("rf") != 1


@pytest.mark.parametrize("mishap", ["reset", "hang"])
def test_a_restart_ends_the_dwell_and_comes_back_dark(tmp_path, board, mishap):
    with built(tmp_path, charger=powercast(board)) as (charger,):
        switch_on(charger)
        board.do(mishap)
        until(lambda now_s: (state := charger.poll(now_s)).ready and not state.on)
        ((_, off_s),) = board.highs("rf")
        assert charger.poll(time.monotonic()).end_s <= off_s + 0.13
        switch_on(charger)


def test_the_latch_outlives_a_restart_of_the_board(tmp_path, board):
    with built(tmp_path, charger=powercast(board)) as (charger,):
        board.do("stop", True)
        assert "D2" in until(lambda now_s: (s := charger.poll(now_s)).emergency_stop and s).note
        board.do("stop", False)
        end_s = board.do("reset") + 0.3
        until(lambda t: charger.hold(t, t + 1) or (charger.poll(t) and t > end_s))
        assert charger.poll(end_s).emergency_stop and board.events("rf") == []


def usb(device, location, serial_number=None):
    return SimpleNamespace(
        device=device, location=location, serial_number=serial_number, vid=0x1A86, pid=0x7523
    )


def test_it_follows_its_board_to_a_new_name_and_leaves_the_old_one_alone(
    tmp_path, board, monkeypatch
):
    old, new = os.path.realpath(board.port), board.port
    listed = [usb(old, "1-2")]
    monkeypatch.setattr(port, "comports", lambda: listed)
    (other := tmp_path / "other").mkdir()
    name = tmp_path / "ttyUSB0"
    name.symlink_to(old)
    with (
        Board(other) as stranger,
        built(tmp_path, charger={"driver": "powercast", "port": str(name)}) as (charger,),
    ):
        switch_on(charger)
        name.unlink()
        name.symlink_to(stranger.port)
        listed[:] = [usb(str(name), "1-3"), usb(new, "1-2")]
        restart(board, charger)
        assert board.last("rf") == 0
        switch_on(charger)
        assert board.last("rf") == 1 and stranger.events("reset") == []


@pytest.mark.parametrize(
    ("serial_number", "now", "found"),
    [
        ("7A", ["1-4"], True),
        (None, ["1-4"], False),
        ("1", ["1-3", "1-4"], False),
        ("7A", [], False),
    ],
)
def test_in_another_socket_only_a_serial_number_will_do(monkeypatch, serial_number, now, found):
    listed = [usb("/dev/ttyUSB0", "1-2", serial_number)]
    monkeypatch.setattr(port, "comports", lambda: listed)
    whereabouts = port.Whereabouts("/dev/ttyUSB0")
    listed[:] = [usb("/dev/ttyUSB1", location, serial_number) for location in now]
    if found:
        assert whereabouts.now() == "/dev/ttyUSB1"
    else:
        with pytest.raises(HardwareFault, match="same USB socket"):
            whereabouts.now()


@pytest.mark.parametrize(
    ("answer", "told"),
    [
        (b"", "no answer from a bridge"),
        (b"\xf8\x80\x00\xfe", "wrong baud rate"),
        (wire.framed(b"\x02later"), "speaks protocol 2, not 1"),
    ],
)
def test_what_is_no_bridge_is_explained(tmp_path, monkeypatch, answer, told):
    monkeypatch.setattr(link, "HANDSHAKE_S", 0.4)
    with closing(Pty(tmp_path)) as line:
        done = threading.Event()

        def babble():
            while not done.wait(0.01):
                line.write(answer)

        (thread := threading.Thread(target=babble)).start()
        try:
            with pytest.raises(HardwareFault, match=told):
                link.Link(line.port)
        finally:
            done.set()
            thread.join()


def test_a_stepper_homes_only_when_aimed_and_again_after_a_restart(tmp_path, board):
    board.do("shaft_steps", 123)
    mount = {"port": board.port, "offset_deg": 90, "direction": "clockwise"}
    with built(tmp_path, rotator=STEPPER | mount) as (rotator,):
        assert not rotator.poll(time.monotonic()).moving and board.events("shaft_steps") == []
        turn(rotator, 135)
        assert board.last("shaft_steps") == 200
        restart(board, rotator)
        assert rotator.poll(time.monotonic()).angle_rad == pytest.approx(math.radians(135))
        slipped_s = board.do("shaft_steps", 60)
        turn(rotator, 171)
        steps = [step for _, step in board.events("shaft_steps", slipped_s)]
        assert steps == [*range(59, 0, -1), *range(41)]


def test_a_missing_home_switch_is_a_fault_before_the_cable_winds_up(tmp_path, board):
    board.do("shaft_steps", 10_000)
    with built(tmp_path, rotator=STEPPER | {"port": board.port, "min_deg": 45}) as (rotator,):
        with pytest.raises(HardwareFault, match="home switch"):
            turn(rotator, 60)
        assert board.last("shaft_steps") == 10_000 - 210


def test_without_a_switch_a_stepper_keeps_its_place_unless_it_was_turning(tmp_path, board):
    block = STEPPER | {"port": board.port, "home_switch": False, "speed_degps": 45}
    with built(tmp_path, rotator=block) as (rotator,):
        turn(rotator, -9)
        restart(board, rotator)
        turn(rotator, 9)
        assert board.last("shaft_steps") == 40
        until(lambda now_s: rotator.aim(now_s, -1.5) or rotator.poll(now_s).angle_rad < 0.1)
        with pytest.raises(HardwareFault, match="back to 0° by hand"):
            restart(board, rotator)


def test_the_button_on_a_rotators_own_bridge_is_a_fault(tmp_path, board):
    with built(tmp_path, rotator={"driver": "bridge", "port": board.port}) as (rotator,):
        board.do("stop", True)
        with pytest.raises(HardwareFault, match="emergency stop"):
            turn(rotator, 30)


def test_a_p2110s_pins_become_readings(tmp_path, board):
    block = {"driver": "bridge", "port": board.port, "sensor": 2, "capacitance_f": 0.05}
    with built(tmp_path, harvest=[block | {"period_s": 0.02}]) as (source,):
        board.do("vcap_mv", 1200)
        # The datasheet's points: 0 dBm at 59%, -5 dBm at 55%, and no more than 10 dBm at 48%.
        for dout_mv, power_w in ((275, 0.59e-3), (110, 0.174e-3), (1500, 4.8e-3), (10, 0.0)):
            set_s = board.do("dout_mv", dout_mv)
            reading = until(lambda t, s=set_s: [r for r in source.poll(t) if r.time_s > s])[0]
            assert reading.power_w == pytest.approx(power_w, rel=0.03)
    assert (reading.sensor, reading.source, reading.rssi_dbm) == ("2", "estimated", None)
    assert (reading.voltage_v, reading.stored_j) == pytest.approx((1.2, 0.036), rel=0.01)
    assert max(fall_s - rise_s for rise_s, fall_s in board.highs("dset")) < 0.0004


@pytest.mark.parametrize("flags", [["--no-ros"], []], ids=["one process", "ROS"])
def test_a_mission_aims_charges_and_listens_on_one_port(tmp_path, board, flags):
    board.do("dout_mv", 600)
    board.do("shaft_steps", 300)
    rig = {
        "charger": powercast(board),
        "rotator": STEPPER,
        "harvest": [{"driver": "bridge", "sensor": "a"}],
    }
    scenario = {
        "sensors": [{"id": "a", "x": 0.3, "y": 0.3}],
        "demand_j": 0.002,
        "charger": {"alpha": 0.001, "beta": 0.1, "directional": {"c": 0.1, "half_angle_deg": 60}},
        "stops": [[0, 0]],
    }
    scenario_path, _, _, *words = small_mission(tmp_path, rig, **scenario)
    with mission(tmp_path, [scenario_path, *words, *flags]) as run:
        assert run.wait() == 0, run.output
    highs, (turned_s, steps) = board.highs("rf"), board.events("shaft_steps")[-1]
    assert turned_s < highs[0][0] and steps == pytest.approx(600, abs=10)
    on_s = sum(end_s - start_s for start_s, end_s in highs)
    (account,) = table(tmp_path / "run" / "sensors.csv")
    assert float(account["received_j"]) == pytest.approx(1.93e-3 * on_s, rel=0.1)
    assert account["source"] == "estimated" and summary(tmp_path / "run")["outcome"] == "completed"


_ON_A_BRIDGE = {"driver": "bridge", "port": "ttyBRIDGE"}


@pytest.mark.parametrize(
    ("kind", "block", "told"),
    [
        ("charger", {"driver": "powercast"}, "'port' is missing"),
        ("charger", {"driver": "powercast", "port": ""}, "port"),
        ("rotator", {"driver": "bridge"}, "needs the `port`"),
        ("rotator", _ON_A_BRIDGE | {"steps_per_turn": 200}, "is for `motor: stepper`"),
        ("rotator", _ON_A_BRIDGE | {"min_deg": 90}, "driver: none"),
        ("rotator", _ON_A_BRIDGE | {"min_deg": 91}, "above max_deg"),
        ("rotator", _ON_A_BRIDGE | {"min_pulse_us": 2000}, "must be below"),
        ("rotator", _ON_A_BRIDGE | STEPPER | {"speed_degps": 300}, "at most 225"),
        ("rotator", _ON_A_BRIDGE | STEPPER | {"steps_per_turn": 200}, "a step of 1.8°"),
        ("rotator", _ON_A_BRIDGE | STEPPER | {"home_switch": False, "min_deg": 5}, "starts at 0°"),
        ("harvest", [_ON_A_BRIDGE | {"sensor": "9"}], "no sensor '9'"),
        ("harvest", [_ON_A_BRIDGE | {"sensor": s} for s in "12"], "reads one P2110"),
    ],
)
def test_bad_blocks_are_refused(tmp_path, kind, block, told):
    with pytest.raises(InputError, match=rf"rig\.yaml:\d+: {kind}.*{told}"):
        rig_of(tmp_path, **{kind: block})


def test_the_shipped_rig_asks_for_its_port_and_shares_it(monkeypatch):
    monkeypatch.delenv("WRSN_BRIDGE_PORT", raising=False)
    with pytest.raises(InputError, match="export WRSN_BRIDGE_PORT="):
        load_rig("powercast", SCENARIO)
    monkeypatch.setenv("WRSN_BRIDGE_PORT", "ttyBRIDGE")
    rig = load_rig("powercast", SCENARIO)
    assert rig.host_of(rig.rotator) == "charger"


# Rich in the bytes that SLIP escapes.
_bytes = st.sampled_from(b"\xc0\xdb\xdc\xdd\x00\x01") | st.integers(0, 255)
_payloads = st.lists(_bytes, min_size=23, max_size=23).map(lambda rest: bytes([1, *rest]))
_noise = st.lists(_bytes, max_size=300).map(bytes)


@given(st.lists(st.tuples(_noise, _payloads), max_size=4), st.lists(st.integers(0, 2000)))
def test_reports_survive_noise_between_them_and_any_splitting(parts, cuts):
    stream = b"".join(noise + wire.framed(payload) for noise, payload in parts)
    reader = wire.ReportReader()
    found = [report for piece in pieces(stream, cuts) for report in reader.feed(piece)]
    expected = [struct.unpack("<BBHIIIiHH", payload) for _, payload in parts]
    assert [report for report in found if report.version == 1] == expected


@given(_payloads)
def test_a_flipped_bit_or_a_lost_byte_is_never_another_report(payload):
    frame, whole = wire.framed(payload), struct.unpack("<BBHIIIiHH", payload)
    for at in range(1, len(frame) - 1):
        for damage in (b"", *(bytes([frame[at] ^ 1 << bit]) for bit in range(8))):
            found = wire.ReportReader().feed(frame[:at] + damage + frame[at + 1 :])
            assert all(report == whole or report.version != 1 for report in found)


def test_the_boards_clock_may_wrap():
    assert wire.seconds_between(2**32 - 500, 1000) == 1.5
    assert wire.seconds_between(1000, 2**32 - 500) == -1.5
