import pytest
from drivers.desk import SCENARIO, rig_of
from drivers.impinj.llrp_emulator import running, wisp

from wrsn_ros.bringup.tag_check import check_tags


def stock(count):
    return wisp(321, 0x41, bytes(6) + count.to_bytes(2, "big"))


@pytest.mark.parametrize(
    ("tags", "ok", "told"),
    [
        ([wisp(1), stock(9)], True, "reads), 410141 ("),
        ([stock(9), stock(500)], False, "two tags answer with one id: 410141"),
        ([], False, "no WISP answered"),
    ],
)
def test_the_tags_in_the_beam_are_named(tmp_path, tags, ok, told):
    with running(tags=tags, reads_per_sec=300) as reader:
        rig = rig_of(tmp_path, charger=reader.block(), harvest="wisp")
        finding = check_tags(rig, SCENARIO, 1.5)
        assert finding.ok == ok and told in finding.text
        assert reader.bursts and not reader.on
