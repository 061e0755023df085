"""WISP EPCs as readings."""

import random
from types import SimpleNamespace

import pytest
from drivers.desk import SCENARIO, built, rig_of, until
from drivers.impinj.llrp_emulator import EmulatedTag, running, wisp
from hypothesis import given
from hypothesis import strategies as st

from wrsn_ros.drivers.impinj.charger import TagRead
from wrsn_ros.drivers.impinj.wisp import WispSettings, WispSource
from wrsn_ros.mission.ledger import Ledger
from wrsn_ros.model.errors import InputError
from wrsn_ros.model.observations import DwellRecord
from wrsn_ros.model.scenario import Charger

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


@pytest.mark.parametrize(
    "epc",
    [
        pytest.param("0B 008000810080 0000 51 0002", id="WISP 5 accelerometer"),
        pytest.param("00 00FA00000000 0000 51 0002", id="WISP 5 at 25 degrees"),
        pytest.param("00 FFCE00000000 0000 51 0002", id="WISP 5 in frost"),
        pytest.param("0B 03F002000210 0007 41 0002", id="WISP 4.1 accelerometer"),
        pytest.param("0F 02E000000000 0007 41 0002", id="WISP 4.1 thermometer"),
    ],
)
def test_stock_firmwares_data_is_no_voltage(epc):
    assert read(epc, voltage={}).voltage_v is None


def heard(epcs, period_s=0.02, **keys):
    reads = [TagRead(period_s * n, bytes.fromhex(epc), -52) for n, epc in enumerate(epcs, 1)]
    reader = SimpleNamespace(take_tags=lambda now_s: reads)
    return WispSource(WispSettings(driver="wisp", **keys), SCENARIO, reader).poll(0.0)


def test_a_repeated_voltage_is_not_a_new_one():
    readings = heard([f"00 {mv:04X}00000000 0000 51 0002" for mv in (1200, 1200, 1100)], voltage={})
    assert [(r.voltage_v, r.source, r.flag) for r in readings] == [
        (2.4, "measured", ""),
        (None, "estimated", "repeated"),
        (2.2, "measured", ""),
    ]


WAKING = {"wake_ups": {"on_v": 2.2, "off_v": 1.8}, "capacitance_f": 50e-6}  # 40 uJ each


@pytest.mark.parametrize(
    ("counts", "wake_ups"),
    [
        pytest.param([700 + n // 4 for n in range(500)], 124, id="steady"),
        pytest.param([(65500 + n // 4) % 65536 for n in range(500)], 124, id="wraps"),
        pytest.param([1 + n % 250 // 4 for n in range(500)], 124, id="restarts"),
        pytest.param([700 + min(n, 200) // 4 for n in range(500)], 50, id="sticks"),
        pytest.param([700] * 500, 0, id="never counts"),
    ],
)
def test_wake_ups_measure_energy(counts, wake_ups):
    """The model promises 10 mJ, which would be 250 wake-ups."""
    ledger = Ledger(SCENARIO.changed(charger=Charger(alpha=1e-3, beta=0.0)))
    ledger.expose(DwellRecord(0, 0.0, 10.0, 0.0, 0.0, None), on=False)
    for reading in heard([f"20 000000000000 {count:04X} 51 0001" for count in counts], **WAKING):
        ledger.hear(reading)
    (account,) = ledger.accounts([0], {})
    assert account.received_j == pytest.approx(wake_ups * 40e-6, rel=0.03)
    assert account.source == ("measured" if wake_ups else "estimated")


def stock(count, tag_type=0x0B):
    return f"{tag_type:02X} {count * 7919 % 1024:04X}02000200 {count % 65536:04X} 41 0141"


def interleaved(one, other, seed):
    dice, tags = random.Random(seed), (iter(one), iter(other))
    return [next(dice.choice(tags)) for _ in range(100)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ([stock(n // 3) for n in range(3, 200)], [stock(n // 3) for n in range(90, 200)]),
        ([stock(n) for n in range(40, 200)], [stock(n) for n in range(9000, 9200)]),
        ([stock(1)] * 100, [stock(1, 0x0F)] * 100),
        ([stock(17)] * 100, [stock(900)] * 100),
    ],
)
def test_two_tags_with_one_id_are_noticed(one, other, seed):
    assert heard(interleaved(one, other, seed))[-1].flag == "shared-id"


@pytest.mark.parametrize("longest", [2, 5, 40, 400, 70_000])
@pytest.mark.parametrize("share_heard", [1.0, 0.3, 0.03])
def test_one_tag_that_keeps_losing_power_is_not_taken_for_two(longest, share_heard):
    dice, counts = random.Random(0), []
    while len(counts) < 2000:
        counts += [n for n in range(1, dice.randint(1, longest) + 1) if dice.random() < share_heard]
    assert not heard([stock(count) for count in counts[:2000]])[-1].flag


@pytest.mark.parametrize(
    ("preset", "ids", "told"),
    [
        ("wisp5", {}, ""),
        ("wisp4.1", {}, "same id, 321"),
        (None, {321: "1"}, "same id, 321"),
        (None, {7: "1", "510007": "2"}, "510007 and 7 are the same id"),
    ],
)
def test_doctor_warns_of_shared_ids(tmp_path, preset, ids, told):
    with running() as reader:
        blocks = {"charger": reader.block(preset=preset), "harvest": {"driver": "wisp", "ids": ids}}
        with built(tmp_path, **blocks) as (_, source):
            assert told in source.describe() and ("Warning" in source.describe()) == bool(told)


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
        ({"harvest": {"driver": "wisp"} | WAKING | {"capacitance_f": None}}, "needs capacitance_f"),
        ({"harvest": {"driver": "wisp"} | WAKING | {"wake_ups": {"on_v": 1, "off_v": 2}}}, "above"),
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
    assert {(r.sensor, r.voltage_v) for r in readings} <= {("1", 2.4), ("1", None), ("shelf", None)}
    assert [r.voltage_v for r in readings if r.voltage_v] == [2.4]
    times_s = [reading.time_s for reading in readings if reading.sensor == "1"]
    assert times_s[-1] - times_s[0] >= 0.1 * (len(times_s) - 1)
