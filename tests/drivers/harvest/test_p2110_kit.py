"""The kit's text, in the layout that its firmware prints. The values are invented."""

import time
from contextlib import closing

import pytest
from drivers.desk import SCENARIO, Pty, built, pieces, rig_of, until
from helpers import shared_data
from hypothesis import given
from hypothesis import strategies as st
from ros_bench import mission, small_mission, table

from wrsn_ros.drivers.harvest.p2110_kit import Packet, PacketParser
from wrsn_ros.drivers.rig import load_rig
from wrsn_ros.model.errors import HardwareFault, InputError


def packet(number, node, rssi):
    return (
        f"\r\nPacket #{number:5} | Node {node:3} | TX ID  ---   | Temp 70.1 F | Light  --- lx\r\n"
        f"Time 00:03:17 | dT 00:01 | RSSI {rssi:>5}mW | Humidity -- % | Extrnl  640 mV\r\n"
    ).encode()


def kit(folder, **keys):
    return rig_of(folder, harvest=[{"driver": "p2110", "port": "unused", **keys}]).harvest[0]


_PACKETS = [Packet(99999, "1", 0.002), Packet(0, "7", None), Packet(1, "0", 0.0125)]
_TEXTS = [packet(99999, 1, "2.00"), packet(0, 7, "--- "), packet(1, 0, "12.5")]


def parsed(*chunks):
    parser = PacketParser()
    return [found for chunk in chunks for found in parser.feed(chunk)]


@given(st.lists(st.integers(0, 1000), max_size=40))
def test_text_may_arrive_in_pieces(cuts):
    assert parsed(*pieces(b"".join(_TEXTS), cuts)) == _PACKETS


@given(st.lists(st.binary(max_size=600), min_size=3, max_size=3))
def test_noise_between_packets_loses_none(noises):
    assert parsed(*(noise + text for noise, text in zip(noises, _TEXTS, strict=True))) == _PACKETS


@given(st.integers(0, 450), st.integers(0, 6), st.binary(max_size=6))
def test_noise_within_a_packet_never_invents_one(place, lost, noise):
    text, noise = b"".join(_TEXTS), bytes(byte | 0x80 for byte in noise) or b"\xff"
    found = parsed(text[:place] + noise + text[place + lost :])
    assert set(found) <= set(_PACKETS) and len(found) >= 1


def test_what_is_no_packet_is_skipped():
    first_line, second_line = _TEXTS[0].splitlines(keepends=True)[1:]
    banner = b"\x1b[2J  Access Point\r\n"
    unimplemented = first_line + b"This mode not implemented\r\n"
    text = banner + second_line + unimplemented + second_line + first_line + b"\r\n" + second_line
    assert parsed(text, _TEXTS[0].replace(b"2.00", b"200"), _TEXTS[2]) == _PACKETS[2:]


@pytest.mark.parametrize(
    ("input_w", "harvested_w"),
    [(1e-3, 0.59e-3), (1e-4, 0.035e-3), (5e-5, 0.0), (0.0, 0.0), (0.04, 4.8e-3), (None, None)],
)
def test_rf_input_passes_through_the_curve(tmp_path, input_w, harvested_w):
    reading = kit(tmp_path).reading(0.0, Packet(5, "2", input_w), SCENARIO)
    assert reading.power_w == pytest.approx(harvested_w)
    assert (reading.sensor, reading.sequence, reading.source) == ("2", 5, "estimated")


def test_the_curve_can_be_replaced_and_the_run_keeps_it(tmp_path):
    (tmp_path / "mine.csv").write_text("input (dBm);efficiency (%)\n10;50\n-10;10\n")
    assert kit(tmp_path, efficiency=[[10, 0.5], [-10, 0.1]]).harvested_w(0) == pytest.approx(3e-4)
    block = {"driver": "p2110", "port": "unused", "efficiency": "mine.csv"}
    (tmp_path / "copy.yaml").write_text(rig_of(tmp_path, harvest=block).to_yaml())
    (tmp_path / "mine.csv").unlink()
    copy = load_rig(tmp_path / "copy.yaml", SCENARIO)
    assert copy.harvest[0].harvested_w(0) == pytest.approx(3e-4)


def test_a_laboratory_table_is_a_curve(tmp_path):
    measured = kit(
        tmp_path, efficiency=str(shared_data("measurements/P2110B_915_measured_t1000.csv"))
    )
    assert 0 < measured.harvested_w(5) < 10**0.5 * 1e-3
    assert measured.harvested_w(-5) < kit(tmp_path).harvested_w(-5)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"efficiency": "absent.csv"}, "absent.csv"),
        ({"efficiency": [[0, 59], [5, 61]]}, "less than or equal to 1"),
        ({"efficiency": [[0, 0.5], [0, 0.6]]}, "two efficiencies"),
        ({"efficiency": [[0, 0.5]]}, "at least 2"),
        ({"ids": {"8": "1"}}, "nodes are 0 to 7"),
    ],
)
def test_bad_blocks_are_refused(tmp_path, keys, told):
    with pytest.raises(InputError, match=told):
        kit(tmp_path, **keys)


def test_survives_unplugging_but_not_for_ever(tmp_path):
    with closing(Pty(tmp_path)) as pty:
        block = {"driver": "p2110", "port": pty.port, "ids": {"7": "shelf"}}
        with built(tmp_path, harvest=[block]) as (source,):
            pty.write(_TEXTS[1])
            (reading,) = until(source.poll)
            assert (reading.sensor, reading.power_w, reading.rssi_dbm) == ("shelf", None, None)
            pty.close()
            assert source.poll(time.monotonic()) == []
            pty.plug()
            readings = until(lambda now_s: pty.write(_TEXTS[2]) or source.poll(now_s))
            assert readings[0].sensor == "node 0"
            pty.close()
            source.poll(time.monotonic())
            with pytest.raises(HardwareFault, match=r"lost the P2110 kit.*no such port"):
                source.poll(time.monotonic() + 9)


def test_a_mission_credits_what_the_kit_reports(tmp_path):
    """1 mW in is 0.59 mW out, where the model expects 1 mW."""
    with closing(Pty(tmp_path)) as pty:
        rig = {"harvest": [{"driver": "p2110", "port": pty.port, "ids": {"3": "a"}}]}
        field = {"sensors": [{"id": "a", "x": 0.5, "y": 0}], "stops": [[0, 0]], "demand_j": 0.001}
        scenario, _, _, *words = small_mission(
            tmp_path, rig, charger={"alpha": 0.001, "beta": 0.5}, **field
        )
        numbers = iter(range(10**6))

        def send():
            pty.write(packet(next(numbers), 3, "1.00") if (tmp_path / "run").exists() else b"")
            time.sleep(0.1)

        with mission(tmp_path, [scenario, *words, "--method", "single", "--no-ros"]) as run:
            assert run.wait(send) == 0, run.output
    (sensor,) = table(tmp_path / "run" / "sensors.csv")
    assert sensor["source"] == "estimated" and float(sensor["gain"]) == pytest.approx(0.59)
