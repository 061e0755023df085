"""WISP EPCs as readings."""

import pytest
from drivers.desk import SCENARIO, built, rig_of, until
from drivers.impinj.llrp_emulator import EmulatedTag, running, wisp
from hypothesis import given
from hypothesis import strategies as st

from wrsn_ros.drivers.impinj.charger import TagRead
from wrsn_ros.drivers.impinj.wisp import WispSettings
from wrsn_ros.model.errors import InputError

_READER = {"driver": "impinj", "host": "127.0.0.1"}


def read(epc_hex, **keys):
    tag = TagRead(3.0, bytes.fromhex(epc_hex), -52)
    return WispSettings(driver="wisp", **keys).reading(tag, SCENARIO)


@pytest.mark.parametrize(
    ("epc", "ids", "sensor"),
    [
        ("0B 010203040506 0007 41 0001", {}, "1"),
        ("0F FFFFFFFFFFFF 0100 41 0001", {}, "1"),
        ("00 04B000000000 0000 51 0002", {}, "2"),
        ("0B 000000000000 0000 41 0141", {321: "shelf"}, "shelf"),
        ("0B 000000000000 0000 51 A3F0", {"51a3f0": "shelf"}, "shelf"),
        ("0B 000000000000 0000 41 0141", {410141: 2, "510141": 1}, "2"),
        ("0B 000000000000 0000 51 A3F0", {}, "51A3F0"),
        ("0B 000000000000 0000 51 0001", {321: 1}, "510001"),
    ],
)
def test_a_tag_is_known_by_its_last_three_bytes(epc, ids, sensor):
    assert read(epc, ids=ids).sensor == sensor


def test_a_bare_read_claims_no_energy():
    reading = read("00 04B000000000 0000 51 0002")
    assert (reading.power_w, reading.voltage_v, reading.stored_j) == (None, None, None)
    assert (reading.time_s, reading.rssi_dbm, reading.source) == (3.0, -52, "estimated")


@pytest.mark.parametrize(
    ("field", "volts"),
    [
        ({}, 2.4),
        ({"byte": 3, "little_endian": True, "volts_per_count": 0.001}, 2.0),
        ({"byte": 8, "length": 1, "volts_per_count": 0.01}, 1.9),
        ({"byte": 5}, None),
        ({"tag_type": 0x0B}, None),
    ],
)
def test_the_voltage_field(field, volts):
    reading = read("00 04B0D0070000 00BE 51 0002", voltage=field, capacitance_f=47e-6)
    assert reading.voltage_v == pytest.approx(volts)
    assert reading.stored_j == pytest.approx(volts and 47e-6 * volts**2 / 2)
    assert reading.source == ("measured" if volts else "estimated")


@given(st.binary(max_size=12), st.sampled_from([b"", b"\x41\0\1", b"\x51\0\1", b"\x52\0\1"]))
def test_any_other_epc_is_ignored(head, tail):
    for epc in (head + tail, head.ljust(9, b"\xff")[:9] + tail):
        is_wisp = len(epc) == 12 and epc[9] in b"\x41\x51"
        assert (read(epc.hex(), voltage={}) is not None) == is_wisp


@pytest.mark.parametrize(
    ("blocks", "told"),
    [
        ({"charger": "sim", "harvest": ["wisp"]}, "charger must be `impinj`"),
        ({"harvest": ["wisp", "wisp"]}, "one `wisp` block"),
        ({"harvest": {"driver": "wisp", "ids": {"70000": "1"}}}, "70000 is no WISP"),
        ({"harvest": {"driver": "wisp", "ids": {"7": "roof"}}}, "no sensor 'roof'"),
        ({"harvest": {"driver": "wisp", "voltage": {"byte": 8}}}, "within EPC bytes 1 to 8"),
        ({"harvest": {"driver": "wisp", "capacitance_f": 1e-5}}, "needs a `voltage`"),
    ],
)
def test_bad_blocks_are_refused(tmp_path, blocks, told):
    with pytest.raises(InputError, match=rf"rig.yaml:\d+: harvest.*{told}"):
        rig_of(tmp_path, **{"charger": _READER} | blocks)


def test_tags_are_heard_through_the_reader_once_a_period(tmp_path):
    tags = [wisp(1, data=b"\x04\xb0"), wisp(321, 0x41), EmulatedTag(epc=bytes(range(16)))]
    block = {"driver": "wisp", "ids": {"321": "shelf"}, "voltage": {}, "period_s": 0.1}
    with (
        running(tags=tags, reads_per_sec=200) as reader,
        built(tmp_path, charger=reader.block(), harvest=[block]) as (charger, source),
    ):
        readings = []

        def enough(now_s):
            charger.hold(now_s, now_s + 1)
            readings.extend(source.poll(now_s))
            return len(readings) > 8 and len({reading.sensor for reading in readings}) > 1

        until(enough)
    assert {(r.sensor, r.voltage_v) for r in readings} == {("1", 2.4), ("shelf", None)}
    times_s = [reading.time_s for reading in readings if reading.sensor == "1"]
    assert times_s[-1] - times_s[0] >= 0.1 * (len(times_s) - 1)
