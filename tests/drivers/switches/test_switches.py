"""The `scpi` and `relay` chargers and their guard, judged by the device's own record."""

import os
import signal
import time
from functools import partial

import pytest
from drivers.desk import built, closed_port, rig_of, until
from drivers.switches.devices import ACCEPT, Kmtronic, Lcus, Numato, Siglent, Supply
from ros_bench import mission, seconds_on, small_mission, table

from wrsn_ros.drivers.contracts import check_charger
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.model.errors import HardwareFault, InputError


def on_socket(_):
    return Supply()


def held(charger, now_s):
    charger.hold(now_s, now_s + LEASE_S)
    return charger.poll(now_s)


def switch_on(charger):
    until(lambda now_s: held(charger, now_s).on)


def complaint(folder, block):
    with pytest.raises(HardwareFault) as caught, built(folder, charger=block) as (charger,):
        switch_on(charger)
    return str(caught.value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [Supply, Siglent, Lcus, Kmtronic, partial(Kmtronic, relays=4)],
    ids=["serial supply", "siglent", "lcus", "kmtronic 2", "kmtronic 4"],
)
def test_every_dialect_keeps_the_contract(tmp_path, kind):
    """A supply on a socket and the Numato board are in test_contracts.py."""
    with kind(tmp_path) as device:
        with built(tmp_path, charger=device.block) as (charger,):
            check_charger(charger, lambda: device.on)
        assert not device.guards()


def test_it_connects_dark_at_5_volts_and_leaves_other_channels_alone(tmp_path):
    with Supply() as supply:
        supply.output(2, True)
        with built(tmp_path, charger=supply.block) as (charger,):
            assert not supply.on and "DP832" in charger.describe()
            assert supply.volts == {1: 12, 2: 5, 3: 12} and supply.limits_a[2] == 1.5
            supply.output(2, True)  # Someone presses its button.
            until(lambda _: not supply.on)
            assert charger.poll(time.monotonic()).start_s is None
        assert supply.outputs[1]


@pytest.mark.slow
def test_time_without_current_is_not_booked_and_ends_in_a_fault(tmp_path):
    with Supply() as supply, built(tmp_path, charger=supply.block) as (charger,):
        switch_on(charger)
        assert charger.poll(time.monotonic()).supply_a == 0.93
        supply.load_a, dropped_s, states = 0.004, time.monotonic(), []
        with pytest.raises(HardwareFault, match=r"draws 0\.004 A .* less than min_current_a"):
            until(lambda now_s: states.append(held(charger, now_s)))
        assert not supply.on and max(state.end_s for state in states) < dropped_s + 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "quirks", "keys", "told"),
    [
        (on_socket, {"load_a": 9}, {}, "at its current limit"),
        (on_socket, {"locked": True}, {}, "stays at 12 V when told 5 V"),
        (on_socket, {}, {"channel": 4}, "has no channel 4"),
        (on_socket, {"identity": "\xfe\x80"}, {}, "check `baud`"),
        (on_socket, {}, {"resource": "TCPIP::"}, "cannot be reached"),
        (Supply, {"mute": True}, {}, "does not answer *IDN?"),
        (Numato, {}, {"channel": 5}, "has no relay 5"),
        (Numato, {"stuck": True}, {}, "does not close relay 2"),
        (Numato, {}, {"board": "kmtronic"}, "does not answer"),
        (Lcus, {}, {"port": "/nowhere/tty"}, "no such port"),
    ],
)
def test_what_is_wrong_is_told(tmp_path, kind, quirks, keys, told):
    with kind(tmp_path) as device:
        vars(device).update(quirks)
        assert told in complaint(tmp_path, device.block | keys)
        assert not device.on


def test_no_supply_is_explained(tmp_path):
    with closed_port() as port:
        block = {"driver": "scpi", "resource": f"TCPIP::127.0.0.1::{port}::SOCKET", **ACCEPT}
        assert "Connection refused" in complaint(tmp_path, block)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM], ids=str)
@pytest.mark.parametrize("kind", [on_socket, pytest.param(Lcus, marks=pytest.mark.slow)])
def test_the_mission_takes_over_from_a_failed_guard(tmp_path, kind, how):
    with kind(tmp_path) as device, built(tmp_path, charger=device.block) as (charger,):
        switch_on(charger)
        (guard,), count = device.guards(), len(device.spans())
        os.kill(guard, how)
        struck_s = time.monotonic()
        until(lambda now_s: held(charger, now_s) and device.spans()[count - 1][1] < now_s)
        print(f"{how.name} of the guard: {device.spans()[count - 1][1] - struck_s:.2f} s")
        assert device.spans()[count - 1][1] < struck_s + 2
        until(lambda now_s: held(charger, now_s).on and len(device.spans()) > count)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [on_socket, Numato])
def test_a_dead_link_is_never_taken_for_off_and_the_guard_outstays_the_mission(tmp_path, kind):
    with kind(tmp_path) as device:
        with built(tmp_path, charger=device.block) as (charger,):
            switch_on(charger)
            device.deaf, cut_s = True, time.monotonic()
            until(lambda now_s: not held(charger, now_s).ready)
            charger.off(time.monotonic())
            state = charger.poll(time.monotonic())
            assert device.on and state.switching and "MAY STILL BE ON" in state.note
            assert state.end_s < cut_s + 0.05
        device.deaf = False
        until(lambda _: not (device.on or device.guards()))


@pytest.mark.parametrize(
    ("block", "told"),
    [
        ({"driver": "scpi", "resource": "ASRL/dev/x::INSTR"}, "accept_rf_may_stay_on: true"),
        ({"driver": "relay", "port": "x", "board": "lcus"}, "transmitter stays on"),
        ({"driver": "relay", "port": "x", **ACCEPT}, "'board' is missing"),
        ({"driver": "relay", "port": "x", "board": "kmtronic", "channel": 3, **ACCEPT}, "`relays`"),
        ({"driver": "scpi", "resource": "bench", **ACCEPT}, "no VISA name"),
    ],
)
def test_bad_blocks_are_refused(tmp_path, block, told):
    with pytest.raises(InputError, match=told):
        rig_of(tmp_path, charger=block)


@pytest.mark.slow
def test_a_mission_on_a_slow_supply_records_its_current(tmp_path):
    with Supply() as supply:
        supply.measuring_s, supply.locked = 0.2, True
        rig = {"charger": supply.block | {"setup": ["SYST:REM"]}}
        words = small_mission(tmp_path, rig, demand_j=0.01, robot={"speed_mps": 1})
        with mission(tmp_path, [*words, "--no-ros"]) as run:
            assert run.wait() == 0, run.output
        assert "RF may stay on" in run.output and not supply.on and not supply.guards()
        assert 1.99 <= seconds_on(tmp_path / "run") <= sum(b - a for a, b in supply.spans())
    events = table(tmp_path / "run" / "events.csv")
    assert {row["detail"] for row in events if row["kind"] == "supply-current"} == {"0.93 A"}
