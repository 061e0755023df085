"""The files in cases/: each is made up, and stands for a kind of file that people have."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from helpers import scenario_at, wrsn

from wrsn_ros import InputError, load_scenario, plan
from wrsn_ros.drivers.rig import load_rig

CASES = Path(__file__).with_name("cases")
ABC = ("A", "B", "C")
NORTH_EAST, EAST = (1, 1), (1, 0)


def read(name, *overrides):
    said = []
    return load_scenario(CASES / name, overrides, notify=said.append), "\n".join(said)


def first_step(scenario):
    return scenario.sensors.xy[1] - scenario.sensors.xy[0]


@pytest.mark.parametrize(
    ("name", "ids", "apart_m", "way"),
    [
        ("header-dropped-trailing-comma.csv", ABC, 3462.7, NORTH_EAST),
        ("header-dropped-degrees-as-metres.xlsx", ("甲", "乙", "丙"), 3462.7, NORTH_EAST),
        ("hemisphere-columns.csv", ABC[:2], 170.9, NORTH_EAST),
        ("suffix.csv", ABC[:2], 170.9, NORTH_EAST),
        ("utm-two-zones.csv", ABC[:2], 4633.2, EAST),
        ("utm-prefixed-zone.csv", ABC[:2], 78.1, NORTH_EAST),
        ("deg-sensorlat.csv", ABC, 218.2, NORTH_EAST),
        ("deg-chinese-header.csv", ABC, 218.2, NORTH_EAST),
        ("deg-chinese-header-gbk.csv", ABC, 218.2, NORTH_EAST),
        ("deg-vietnamese-header.csv", ABC, 218.2, NORTH_EAST),
        ("points.kml", ABC, 218.2, NORTH_EAST),
        ("points.gpx", ABC, 218.2, NORTH_EAST),
        ("dms.csv", ABC[:2], 219.3, NORTH_EAST),
        ("ddm.csv", ABC[:2], 219.0, NORTH_EAST),
        ("deg-latN.csv", ABC[:2], 199.9, NORTH_EAST),
    ],
)
def test_places_on_earth(name, ids, apart_m, way):
    scenario, _ = read(name)
    step = first_step(scenario)
    assert scenario.sensors.ids == ids
    assert np.hypot(*step) == pytest.approx(apart_m, abs=0.06)
    assert tuple(np.sign((step / apart_m).round(2))) == way


@pytest.mark.parametrize(
    ("name", "sensors", "home"),
    [
        ("matlab-oneline.txt", {"1": [1.5, 2.5], "2": [3.5, 4], "3": [6, 1.5]}, None),
        ("matlab.m", {"1": [1.5, 2.5], "2": [3.5, 4], "3": [6, 1.5]}, None),
        ("names-gbk.csv", {"温室一": [1, 2], "水泵": [3, 4]}, None),
        ("sheet.xls", {"a": [1.5, 2], "b": [3, 4]}, None),
        ("sheet.ods", {"a": [1.5, 2], "b": [3, 4]}, None),
        ("motes.csc", {"1": [10.5, 20], "2": [35, 42.5]}, None),
        ("ns2.tcl", {"0": [10.5, 20], "1": [35, 42.5]}, None),
        ("short-rows.txt", {"1": [0, 0], "2": [4, 9]}, None),
        ("tiny.vrp", {"2": [3, 4], "3": [8, 1]}, (0, 0)),
        ("simulator-scenario.yaml", {"1": [12, 30], "2": [70, 44]}, (50, 50)),
        ("base-then-nodes.txt", {"1": [12, 30], "2": [70, 44]}, (50, 50)),
    ],
)
def test_places_in_metres(name, sensors, home):
    scenario, said = read(name)
    assert dict(zip(scenario.sensors.ids, scenario.sensors.xy.tolist(), strict=True)) == sensors
    if home:
        assert scenario.robot.home == home
        assert "ignored" in said


@pytest.mark.parametrize(
    ("name", "doubt", "apart_m"),
    [
        ("qgis-xy-degrees.csv", "look like degrees", 3462.7),
        ("utm-elevation-z.csv", "'Z' looks like an elevation", 2.9),
        ("x-y-radius.csv", "meaning is not clear", 5.4),
        ("st-xy.csv", "which columns hold the position", 218.2),
    ],
)
def test_a_doubt_is_asked_and_the_line_shown_settles_it(tmp_path, name, doubt, apart_m):
    with pytest.raises(InputError, match=doubt) as caught:
        read(name)
    line = re.search("`(columns: .*?)`", str(caught.value))[1]
    (tmp_path / "s.yaml").write_text(f"sensors: {CASES / name}\n{line}\n")
    scenario = load_scenario(tmp_path / "s.yaml")
    assert np.hypot(*first_step(scenario)) == pytest.approx(apart_m, abs=0.06)
    assert not scenario.sensors.z.any()
    option = shlex.split(str(caught.value).rpartition("--set")[2])
    assert read(name, *option)[0].sensors == scenario.sensors


def test_asking_exits_2():
    result = wrsn("plan", "qgis-xy-degrees.csv", cwd=CASES)
    assert result.returncode == 2
    assert "columns: {lon: X, lat: Y}" in result.stderr and "Traceback" not in result.stderr


def test_unexplored_floor_is_crossed_only_when_the_user_says():
    scenario, said = read("unexplored.yaml")
    assert "unexplored: free" in said
    careful = plan(scenario, "single")
    bold = plan(read("unexplored.yaml", "unexplored=free")[0], "single")
    assert not bold.unserved and bold.length_m < 12
    assert careful.unserved or careful.length_m > bold.length_m + 2


def test_an_empty_rig_is_taken_for_a_mistake():
    with pytest.raises(InputError, match=r"empty-rig\.yaml.*empty.*--rig sim"):
        load_rig(CASES / "empty-rig.yaml", scenario_at([[1, 1]]))
