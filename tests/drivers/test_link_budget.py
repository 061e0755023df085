"""A real charger needs a power law that was chosen, and that it could live up to."""

import pytest
from drivers.desk import rig_file, rig_of
from helpers import wrsn

from wrsn_ros import load_scenario
from wrsn_ros.drivers.link_budget import overclaim, unchosen_law

READER = {"driver": "impinj", "host": "127.0.0.1"}
POWERCAST = {"driver": "powercast", "port": "ttyBRIDGE"}


def scenario_with(folder, *overrides):
    (folder / "tags.csv").write_text("id,x,y\n1,1,0\n")
    return load_scenario(folder / "tags.csv", overrides)


@pytest.mark.parametrize(
    ("overrides", "refused"),
    [
        ([], True),
        (["charger.draw_w=5"], True),
        (["charger=fu2013"], False),
        (["charger=wisp-impinj-beam"], False),
        (["charger.alpha=0.001", "charger.beta=0.2"], False),
    ],
)
def test_a_real_charger_needs_a_chosen_law(tmp_path, overrides, refused):
    scenario = scenario_with(tmp_path, *overrides)
    assert bool(unchosen_law(scenario, rig_of(tmp_path, charger=READER))) == refused
    assert not unchosen_law(scenario, rig_of(tmp_path, charger="sim"))


def test_the_mission_is_refused_before_anything_is_touched(tmp_path):
    scenario_with(tmp_path)
    rig = rig_file(tmp_path, charger=POWERCAST)
    done = wrsn("mission", tmp_path / "tags.csv", "--rig", rig, "--out", tmp_path / "run")
    assert done.returncode == 2 and "--set charger=tx91501-p2110" in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("preset", "charger", "eirp_w", "warned"),
    [
        ("fu2013", READER, 4.0, True),
        ("fu2013", POWERCAST, 3.0, True),
        ("fu2013", "sim", 3.0, False),
        ("tx91501-p2110", POWERCAST, 3.0, False),
        ("wisp-impinj", READER, 4.0, False),
        ("wisp-impinj-beam", READER, 3.2, False),
        ("wisp-impinj", READER, 0.4, True),
    ],
)
def test_a_law_beyond_the_eirp_earns_a_warning(tmp_path, preset, charger, eirp_w, warned):
    scenario = scenario_with(tmp_path, f"charger={preset}")
    assert bool(overclaim(scenario, rig_of(tmp_path, charger=charger), eirp_w)) == warned


@pytest.mark.parametrize("preset", ["wisp-impinj", "wisp-impinj-beam"])
def test_the_wisp_presets_keep_the_robot_off_the_tag(tmp_path, preset):
    robot = scenario_with(tmp_path, f"charger={preset}").robot
    assert robot.clearance_m > robot.radius_m
