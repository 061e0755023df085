"""The Impinj driver, through sllurp and a socket, against what the emulator really transmits."""

import asyncio
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress

import pytest
from drivers.desk import SCENARIO, built, closed_port, pieces, rig_of, until
from drivers.impinj.llrp_emulator import (
    LLRPEmulator,
    antenna_configuration,
    messages,
    running,
    wisp,
)
from hypothesis import given
from hypothesis import strategies as st
from ros_bench import mission, small_mission, summary, table

from wrsn_ros.drivers.impinj.link import Decoder
from wrsn_ros.drivers.protocols import LEASE_S
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.model.errors import HardwareFault, InputError


def switch_on(charger):
    until(lambda now_s: charger.hold(now_s, now_s + LEASE_S) or charger.poll(now_s).on)


def switch_off(charger, pause=lambda: time.sleep(0.002)):
    def dark(now_s):
        charger.off(now_s)
        state = charger.poll(now_s)
        return not (state.on or state.switching)

    until(dark, pause)


def leases_ms(reader):
    specs = [message.ro_spec.ro_boundary_spec for message in reader.messages("ADD_ROSPEC")]
    assert {int(spec.ro_spec_start_trigger.ro_spec_start_trigger_type) for spec in specs} == {0}
    assert {int(spec.ro_spec_stop_trigger.ro_spec_stop_trigger_type) for spec in specs} == {1}
    return [spec.ro_spec_stop_trigger.duration_trigger_value for spec in specs]


def inventory_command(reader):
    rospec = reader.messages("ADD_ROSPEC")[-1].ro_spec
    return antenna_configuration(rospec).air_protocol_inventory_command_settings[0]


def test_connects_dark_and_leaves_nothing_behind(tmp_path):
    with running() as reader:
        with built(tmp_path, charger=reader.block()) as (charger,):
            state = charger.poll(time.monotonic())
            assert state.ready and not (state.on or state.switching)
        assert not reader.bursts and not reader._rospecs
        assert reader.messages("CLOSE_CONNECTION")


def test_ends_what_an_earlier_client_left_transmitting(tmp_path):
    from sllurp.llrp import LLRPMessage
    from sllurp.llrp_proto import LLRPROSpec

    with running() as reader:
        with socket.create_connection(("127.0.0.1", reader.port)) as careless:
            rospec = LLRPROSpec(None, 7, tx_power=91, duration_sec=0.05)
            for command in ({"ADD_ROSPEC": {"ROSpec": rospec}}, {"ENABLE_ROSPEC": {"ROSpecID": 7}}):
                careless.sendall(LLRPMessage(msgdict=command).msgbytes)
            until(lambda _: reader.bursts)
        left = len(reader.bursts)
        until(lambda _: len(reader.bursts) > left + 1 and reader._writer is None)
        with built(tmp_path, charger=reader.block()):
            assert not reader.on and list(reader._rospecs) == [1]


@pytest.mark.parametrize(
    ("keys", "options", "power_dbm", "eirp_w"),
    [
        ({}, {}, 30.0, 3.98),
        ({"power_dbm": 20}, {}, 20.0, 0.398),
        ({"power_dbm": 20.4}, {}, 20.25, 0.422),
        ({"power_dbm": 10}, {}, 10.0, 0.0398),
        ({"power_dbm": 32.5}, {}, 30.0, 3.98),
        ({"antenna_gain_dbi": 9}, {}, 27.0, 3.98),
        ({"antenna_gain_dbi": 9, "cable_loss_db": 1.5}, {}, 28.5, 3.98),
        ({"antenna_gain_dbi": 0}, {}, 32.5, 1.78),
        ({"max_eirp_w": 1}, {}, 24.0, 1.0),
        ({}, {"fixed_khz": [865_700, 866_300]}, 29.0, 3.16),
        ({}, {"powers_dbm": [33, 25, 12, 31]}, 25.0, 1.26),
        ({"power_dbm": 0}, {"powers_dbm": [-5, 5, 15]}, -5.0, 0.00126),
    ],
)
def test_power_is_from_the_table_capped_and_reported(tmp_path, keys, options, power_dbm, eirp_w):
    with running(**options) as reader, built(tmp_path, charger=reader.block(**keys)) as (charger,):
        switch_on(charger)
        state = charger.poll(time.monotonic())
        assert reader.bursts[0].power_dbm == power_dbm
        assert state.eirp_w == pytest.approx(eirp_w, rel=0.005)
        assert f"set to {power_dbm:g} dBm" in state.note


@pytest.mark.parametrize(
    ("keys", "options", "mode"),
    [
        ({"preset": "wisp5"}, {}, 0),
        ({"preset": "WISP 4.1"}, {}, 2),
        ({"preset": 4.1}, {"plain": True}, 22),
        ({"preset": "wisp5"}, {"plain": True}, 20),
        ({}, {"without_modes": [0, 1]}, 2),
        ({"mode": 1002}, {}, 1002),
        ({"preset": "wisp5"}, {"modes": [(0, 0, 436_000), (1000, 0, 640_000), (7, 0, 640_000)]}, 7),
        ({}, {"modes": [(0, 0, 436_000), (2, 2, 640_000), (5, 2, 274_000)]}, 5),
        ({"preset": "wisp4.1"}, {"modes": [(1, 2, 160_000), (2, 2, 64_000)], "plain": True}, 22),
    ],
)
def test_presets_pick_the_mode(tmp_path, keys, options, mode):
    with running(**options) as reader, built(tmp_path, charger=reader.block(**keys)):
        command = inventory_command(reader)
        assert command.c1_g2_rf_control.mode_index == mode
        assert command.c1_g2_singulation_control.session == 0


def test_extensions_keep_flat_tags_powered(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()):
        search, low_duty = inventory_command(reader).custom
        assert (search.inventory_search_mode, low_duty.low_duty_cycle_mode) == (2, 0)


def test_the_link_monitor_is_turned_on(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()):
        (monitor,) = [part for told in reader.messages("SET_READER_CONFIG") for part in told.custom]
        assert (monitor.link_monitor_mode, monitor.link_down_threshold) == (1, 4)


@pytest.mark.slow
def test_a_reader_may_be_slow_to_set_up(tmp_path):
    with running() as reader:
        reader.delays_s = {"GET_READER_CAPABILITIES": 2.5, "ADD_ROSPEC": 0.6}
        with built(tmp_path, charger=reader.block()) as (charger,):
            until(lambda now_s: charger.hold(now_s, now_s + 0.3) or charger.poll(now_s).on)
            until(lambda _: not reader.on)
            assert reader.connections == len(leases_ms(reader)) == 1


@pytest.mark.parametrize("events", [True, False], ids=["as the reader tells", "as we see them"])
def test_the_gaps_between_leases_are_not_time_on(tmp_path, events):
    with running() as reader:
        if not events:
            reader._tell = lambda *_: None
        with built(tmp_path, charger=reader.block()) as (charger,):
            reader.delays_s = {"START_ROSPEC": 0.1}
            until(lambda now_s: charger.hold(now_s, now_s + LEASE_S) or len(reader.bursts) > 1)
            until(lambda now_s: (state := charger.poll(now_s)).gaps_s or not state.on)
            switch_off(charger)
            state = charger.poll(time.monotonic())
    # On a busy machine a renewal may come too late, and then begins a new time on.
    first, second = reader.bursts[:2]
    gap_s = second.start_s - first.end_s if state.start_s < first.end_s else 0.0
    assert gap_s - 0.02 <= state.gaps_s <= gap_s + (0.05 if events else 0.3)


def test_a_lease_that_is_over_before_we_hear_of_it_is_booked(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        switch_on(charger)  # Its events show how the reader's clock stands.
        switch_off(charger)
        send, first_s = reader._send, charger.poll(time.monotonic()).start_s

        async def late(message, **keys):
            await asyncio.sleep(0.4 * type(message).__name__.startswith(("START", "READER")))
            await send(message, **keys)

        reader._send = late
        until(lambda t: charger.hold(t, t + 0.3) or charger.poll(t).start_s != first_s)
        switch_off(charger)
        state, burst = charger.poll(time.monotonic()), reader.bursts[1]
    assert state.start_s == pytest.approx(burst.start_s, abs=0.1)
    assert state.end_s - state.start_s >= 0.5 * (burst.end_s - burst.start_s)


@pytest.mark.parametrize("why", ["plain", "refused", "lacking", "unwanted"])
def test_works_without_extensions(tmp_path, why):
    with running(plain=why == "plain") as reader:
        reader.refused = {"IMPINJ_ENABLE_EXTENSIONS"} if why == "refused" else set()
        if why == "lacking":
            add = reader._add_rospec
            reader._add_rospec = lambda spec: setattr(reader, "_extensions_enabled", 0) or add(spec)
        with built(tmp_path, charger=reader.block(extensions=why != "unwanted")) as (charger,):
            switch_on(charger)
            assert reader.bursts and not inventory_command(reader).custom
            assert "plain LLRP" in charger.describe()


def test_works_with_llrpkit_as_it_comes(tmp_path):
    """That one refuses to delete all ROSpecs, and ends none by itself."""
    with running(LLRPEmulator, tags=[wisp(1)]) as reader:
        block = {"driver": "impinj", "host": "127.0.0.1", "port": reader.port}
        with built(tmp_path, charger=block, harvest=["wisp"]) as (charger, tags):
            heard = until(lambda now_s: charger.hold(now_s, now_s + 0.5) or tags.poll(now_s))
            assert heard[0].sensor == "1"
            until(lambda _: all(state != "Active" for _, state in list(reader._rospecs.values())))


@pytest.mark.parametrize(
    ("keys", "options", "told"),
    [
        ({"preset": "wisp5"}, {"without_modes": [0]}, "FM0 at 640 kHz.*WISP 5.* are 1 .Miller"),
        ({"preset": "wisp5"}, {"modes": [(0, 0, 436_000)]}, r"are 0 \(FM0, 436 kbit/s"),
        ({"mode": 7}, {}, "lacks mode 7"),
        ({"power_dbm": 0}, {}, "no lower than 10 dBm, but power_dbm is 0"),
        ({"max_eirp_w": 0.01}, {}, "no lower than 10 dBm, but a cap of 0.01 W"),
        ({"antenna": 5}, {}, "no antenna 5, only 1 to 4"),
        ({"channel": 3}, {"fixed_khz": [865_700, 866_300]}, "no channel 3"),
    ],
)
def test_what_the_reader_lacks_is_told(tmp_path, keys, options, told):
    with running(**options) as reader:
        with (
            pytest.raises(HardwareFault, match=told),
            built(tmp_path, charger=reader.block(**keys)),
        ):
            pass
        assert not reader.bursts


def test_each_refusal_has_its_own_message(tmp_path):
    def complaint(block):
        with pytest.raises(HardwareFault) as caught, built(tmp_path, charger=block):
            pass
        return str(caught.value)

    with running() as reader:
        with built(tmp_path, charger=reader.block()) as (first,):
            assert "is busy: another client" in complaint(reader.block())
            switch_on(first)
        until(lambda _: reader._writer is None)
        reader.refused = {"ADD_ROSPEC"}
        assert "ROSpec was rejected" in (told := complaint(reader.block())) and "not today" in told
        until(lambda _: reader._writer is None)
        reader.refused, reader.unplugged = set(), {1}
        assert "no antenna on port 1" in complaint(reader.block())
        with closed_port() as port:
            assert "is LLRP enabled" in complaint(reader.block(port=port))


def test_a_port_that_is_not_llrp_is_told(tmp_path):
    def greet(server):
        with server.accept()[0] as connection, suppress(OSError):
            connection.sendall(b"220 some other service\r\n")
            connection.recv(1)

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=greet, args=[server], daemon=True).start()
        block = {"driver": "impinj", "host": "127.0.0.1", "port": server.getsockname()[1]}
        with pytest.raises(HardwareFault, match="not LLRP"), built(tmp_path, charger=block):
            pass


def test_the_reader_itself_ends_the_lease_and_it_comes_back_dark(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        switch_on(charger)
        reader.silent = True
        charger.off(time.monotonic())
        assert charger.poll(time.monotonic()).switching or not reader.on
        until(lambda _: not reader.on)
        assert max(leases_ms(reader)) <= 1000 * LEASE_S
        assert "does not answer" in until(
            lambda now_s: not (state := charger.poll(now_s)).ready and state.note
        )
        bursts = len(reader.bursts)
        charger.hold(time.monotonic(), time.monotonic() + 60)
        reader.silent = False
        until(lambda now_s: charger.poll(now_s).ready)
        time.sleep(0.2)
        assert len(reader.bursts) == bursts
        switch_on(charger)
        assert len(reader.bursts) > bursts


def test_renews_up_to_the_end_asked_for_and_no_further(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        end_s = time.monotonic() + 2.5
        until(lambda t: charger.hold(t, min(t + LEASE_S, end_s)) or t > end_s - 1)
        until(lambda now_s: now_s > end_s and not (reader.on or charger.poll(now_s).on))
        assert len(reader.bursts) > 1
        assert leases_ms(reader)[-1] < leases_ms(reader)[0]
        state = charger.poll(time.monotonic())
        assert not state.on and state.end_s == pytest.approx(end_s, abs=0.3)
        assert reader.bursts[-1].end_s == pytest.approx(end_s, abs=0.3)


def test_missing_keepalives_are_noticed(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block(keepalive_s=0.1)) as (charger,):
        until(lambda _: reader.keepalive_acks > 1)
        reader.call(reader._stop_keepalive)
        until(lambda now_s: "no keepalive" in charger.poll(now_s).note)


def test_rf_that_the_reader_ends_early_is_not_counted(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        switch_on(charger)
        reader.end_rospecs()
        state = until(lambda now_s: not (state := charger.poll(now_s)).on and state)
        assert state.end_s == pytest.approx(reader.bursts[-1].end_s, abs=0.5)


@pytest.mark.parametrize(
    ("refused", "told"),
    [({"STOP_ROSPEC", "DELETE_ROSPEC"}, "refused DELETE_ROSPEC"), (set(), "no antenna on port 1")],
)
def test_trouble_while_on_is_a_fault_and_ends_dark(tmp_path, refused, told):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        switch_on(charger)
        reader.refused = refused
        if not refused:
            reader.call(reader.set_antenna_connected, 1, False)
        with pytest.raises(HardwareFault, match=told):
            until(lambda now_s: charger.hold(now_s, now_s + 1) or not charger.poll(now_s))
        assert not reader.on


def test_a_refused_stop_falls_back_on_deleting(tmp_path):
    with running() as reader, built(tmp_path, charger=reader.block()) as (charger,):
        reader.refused = {"STOP_ROSPEC"}
        for _ in range(2):
            switch_on(charger)
            switch_off(charger)
            assert not reader.on


def test_a_thousand_cycles(tmp_path):
    def briefly():
        time.sleep(0.0002)

    with running(tags=[wisp(1)]) as reader, built(tmp_path, charger=reader.block()) as (charger,):
        for _ in range(1000):
            bursts = len(reader.bursts)
            until(lambda t: charger.hold(t, t + LEASE_S) or charger.poll(t).on, briefly)
            assert len(reader.bursts) > bursts
            switch_off(charger, briefly)
            assert not reader.on
        assert reader.connections == 1


def test_tshark_decodes_our_traffic(tmp_path):
    if not (shutil.which("tshark") and shutil.which("text2pcap")):
        pytest.skip("needs tshark: sudo apt install tshark")
    with running() as reader, built(tmp_path, charger=reader.block(power_dbm=20)) as (charger,):
        switch_on(charger)
        switch_off(charger)
        until(lambda _: reader.keepalive_acks)
    wire, packets = bytes(reader.wire), []
    while wire:
        length = int.from_bytes(wire[2:6], "big")
        packets.append(f"0000 {wire[:length].hex(' ')}\n")
        wire = wire[length:]
    (tmp_path / "sent.txt").write_text("".join(packets))
    options = {"cwd": tmp_path, "check": True, "capture_output": True, "text": True}
    subprocess.run(["text2pcap", "-T", "40000,5084", "sent.txt", "sent.pcap"], **options)
    decoded = subprocess.run(["tshark", "-n", "-r", "sent.pcap", "-V", "-O", "llrp"], **options)
    text = decoded.stdout
    assert text.count("Low Level Reader Protocol\n") == len(packets)
    assert "Malformed" not in text and "Expert Info" not in text
    for line in (
        "Type: Start ROSpec",
        "Type: Stop ROSpec",
        "ROSpec start trigger type: 0",
        "ROSpec stop trigger type: 1",
        "Duration trigger value: 1200",
        "Transmit power value: 41",
        "Low duty cycle mode: Disabled",
        "Link monitor mode: Enabled",
    ):
        assert line.lower() in text.lower()


_STREAM = b"".join(messages.KEEPALIVE().to_bytes(message_id=number) for number in range(5))


@given(st.lists(st.integers(0, 100), max_size=12))
def test_messages_may_arrive_in_pieces(cuts):
    decoder = Decoder()
    found = [message for piece in pieces(_STREAM, cuts) for message in decoder.feed(piece)]
    assert [(name, fields["ID"]) for name, fields in found] == [("KEEPALIVE", n) for n in range(5)]


@given(st.sampled_from([11, 12, 30, 32, 61, 63, 100, 999, 1023]), st.binary(max_size=80))
def test_a_garbled_body_costs_only_its_own_message(kind, body):
    frame = (1 << 10 | kind).to_bytes(2, "big") + (10 + len(body)).to_bytes(4, "big") + bytes(4)
    assert [name for name, _ in Decoder().feed(frame + body + _STREAM)][-5:] == ["KEEPALIVE"] * 5


@given(st.binary(min_size=10, max_size=200))
def test_garbage_is_never_taken_for_success(garbage):
    with suppress(ValueError):
        assert not any("LLRPStatus" in fields for _, fields in Decoder().feed(garbage))


@pytest.mark.parametrize("how", [["--no-ros"], []], ids=["one process", "ROS"])
def test_a_mission_charges_and_listens_on_one_connection(tmp_path, how):
    sensors = [{"id": 1, "x": 1.1, "y": 0.0}, {"id": 2, "x": 1.1, "y": 1.0}]
    with running(tags=[wisp(1), wisp(2, 0x41)], plain=bool(how)) as reader:
        reader.delays_s = {"START_ROSPEC": 0.08}
        rig = {"charger": reader.block(), "harvest": [{"driver": "wisp"}]}
        words = small_mission(tmp_path, rig, sensors=sensors, demand_j=0.02, robot={"speed_mps": 1})
        with mission(tmp_path, [*words, *how]) as run:
            assert run.wait() == 0, run.output
        assert "set to 30 dBm" in run.output and "Keep people 0.53 m" in run.output
        assert reader.connections == 1 and not reader.on
    truly_s = sum(burst.end_s - burst.start_s for burst in reader.bursts)
    dwells = table(tmp_path / "run" / "dwells.csv")
    recorded_s = sum(float(row["end_s"]) - float(row["start_s"]) for row in dwells)
    print(f"recorded {recorded_s:.3f} s of {truly_s:.3f} s")
    assert max(0.75 * truly_s, 3.98) <= recorded_s <= truly_s + 0.05
    assert {row["id"] for row in table(tmp_path / "run" / "readings.csv")} == {"1", "2"}
    assert summary(tmp_path / "run")["outcome"] == "completed"


@pytest.mark.slow
def test_a_tag_that_falls_silent_after_three_reads_ends_unserved(tmp_path):
    sensors = [{"id": 1, "x": 1.1, "y": 0.0}]
    with running(tags=[wisp(1)]) as reader:
        reader.reports_left = 3
        rig = {"charger": reader.block(), "harvest": [{"driver": "wisp"}]}
        field = {"sensors": sensors, "stops": [[0, 0]], "demand_j": 0.0004, "charger": "wisp"}
        scenario, _, _, *words = small_mission(tmp_path, rig, **field)
        with mission(tmp_path, [scenario, *words, "--no-ros", "--open-loop"]) as run:
            assert run.wait() == 1, run.output
        assert "Warning" not in run.output
    (sensor,) = table(tmp_path / "run" / "sensors.csv")
    assert (sensor["served"], sensor["note"]) == ("false", "unconfirmed: it stopped answering")
    assert float(sensor["received_j"]) < float(sensor["predicted_j"])


def test_no_driver_has_a_default_address(tmp_path):
    for kind, driver in (("charger", "impinj"), ("rotator", "rotctld"), ("harvest", "p2110")):
        with pytest.raises(InputError, match=r"the key '(host|port)' is missing"):
            rig_of(tmp_path, **{kind: {"driver": driver}})


@pytest.mark.parametrize(
    ("name", "variable"), [("impinj", "WRSN_READER_HOST"), ("turtlebot", "WRSN_BRIDGE_PORT")]
)
def test_shipped_rigs_ask_for_their_address(monkeypatch, name, variable):
    monkeypatch.delenv(variable, raising=False)
    with pytest.raises(InputError, match=f"export {variable}="):
        load_rig(name, SCENARIO)
    monkeypatch.setenv(variable, "given-by-the-user")
    rig = load_rig(name, SCENARIO)
    assert rig.real and "given-by-the-user" in rig.to_yaml()
