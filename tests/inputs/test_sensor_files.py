import json

import numpy as np
import openpyxl
import pytest
from helpers import shared_data, wrsn
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from wrsn_ros import InputError, load_scenario
from wrsn_ros.inputs.scenarios import scenario_to_yaml

XY = [[1.5, 2.25], [1230.5, -4.0]]
PLAIN = "id,x,y\né,1.5,2.25\n007,1230.5,-4\n"


FORMS = {
    "plain": PLAIN,
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "bom": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 with no mark": PLAIN.encode("utf-16-be"),
    "windows-1252": PLAIN.encode("cp1252"),
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "spaces after commas": PLAIN.replace(",", ", "),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": PLAIN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'id,x,y\n"é","1,5","2,25"\n"007","1.230,5","-4"\n',
    "thousands": 'id,x,y\né,1.5,2.25\n007,"1,230.5",−4\n',
    "excel hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "order and case": "Y,Node ID,X\n2.25,é,1.5\n-4,007,1230.5\n",
    "id before name": "name,epc,id,x,y\na,1,é,1.5,2.25\nb,2,007,1230.5,-4\n",
    "extra columns": 'mac,note,x,y,x_err\né,"two\nlines, quoted",1.5,2.25,1\n007,,1230.5,-4,1\n',
    "pandas index": ",name,x,y\n0,é,1.5,2.25\n1,007,1230.5,-4\n",
    "pandas print": "  name x y\n0 é 1.5 2.25\n1 007 1230.5 -4\n",
    "row numbers": "#,name,x,y\n1,é,1.5,2.25\n2,007,1230.5,-4\n",
    "title": "Survey of x and y, 12 March 2024\n\n" + PLAIN + ",,\n\n",
    "comments": "# by Ann's \"GPS\nid,x,y\né,1.5,2.25 # moved\n# gone\n007,1230.5,-4\n",
    "commented header": "# y x id\n2.25 1.5 é\n-4 1230.5 007\n",
    "joined files": "id,x,y\né,1.5,2.25\nid,x,y\n007,1230.5,-4\n",
    "markdown": "| id | x | y |\n|---|---|---|\n| é | 1.5 | 2.25 |\n| 007 | 1230.5 | -4 |\n",
    "bracketed units": "id x (cm) y [mm]\né 150 2250\n007 123050 -4000\n",
    "suffixed units": "id,x_cm,pos_y/km\né,150,0.00225\n007,123050,-4e-3\n",
    "row of units": "id,x,y\n,cm,[m]\né,150,2.25\n007,123050,-4\n",
    "units in cells": "id,x,y\né,150 cm,2.25m\n007,1230.5,-4\n",
    "no header": "é,1.5,2.25\n007,1230.5,-4\n",
    "title and no header": "Lab\né;1.5;2.25\n007;1230.5;-4\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sensors(load, form):
    sensors = load(FORMS[form]).sensors
    assert sensors.ids == ("é", "007")
    assert sensors.xy.tolist() == XY


@pytest.mark.parametrize("header", ["id\tx\ty\n", ""])
def test_ids_may_hold_spaces_between_tabs(load, header):
    assert load(header + "node 1\t1\t2\nnode 2\t3\t4\n").sensors.ids == ("node 1", "node 2")


def test_optional_columns_and_their_units(load):
    sensors = load(
        "x,y,Height (ft),demand_mj,gain_db,drain (µW),range_cm,duty cycle (%)\n"
        "0,0,10,500,-10,20,35,30\n1,1,,,,,,\n",
        overrides=["demand_j=7"],
    ).sensors
    assert sensors.ids == ("1", "2")
    assert sensors.z == pytest.approx([3.048, 0])
    assert sensors.demand_j.tolist() == [0.5, 7]
    assert sensors.gain == pytest.approx([0.1, 1])
    assert sensors.range_m.tolist() == [0.35, np.inf]
    assert sensors.drain_w == pytest.approx([2e-5, np.nan], nan_ok=True)
    assert sensors.duty_cycle[0] == 0.3


def test_facings_are_read_and_written_back(load):
    scenario = load("x,y,facing_deg\n0,0,30\n1,1,\n2,2,-123.456789012345\n")
    expected = np.radians([30, np.nan, -123.456789012345])
    assert scenario.sensors.facing_rad == pytest.approx(expected, nan_ok=True)
    text = scenario_to_yaml(scenario)
    assert "facing_deg: 30.0}" in text
    assert load(text, "again.yaml") == scenario


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no sensors"),
        ("id,x,y\n", ":1: no sensors"),
        ("id,x,y\na,1,2\nb,NaN,2\n", ":3: x 'NaN' is not a finite number"),
        ("id,x,y\na,1e999,2\n", ":2: x must be a finite number"),
        ("id,x,y\na,1e30,2\n", ":2: x must be within"),
        ("id,x,y\na,1,\n", ":2: y is missing"),
        ("id,x,y\n,1,2\n", ":2: the id is missing"),
        ("id,x,y\na,1,2\n\na,3,4\n", r":4: the id 'a' is repeated; it is also at .*:2"),
        ("1 0.5 0.5\n1 2 2\n", ":2: the id '1' is repeated"),
        ("1 nan 0\n2 2 2\n", ":1: x 'nan'"),
        ("1 oops 0\n2 2 2\n3 1 1\n", ":1: x 'oops' is not a number"),
        ("1 2 3\n2 2\n3 1 1\n", ":2: 2 values, but the table has 3 columns"),
        ("x,y,demand\n1,2,-1\n", ":2: demand_j must not be negative"),
        ("x,y,demand\n1,2,nan\n", ":2: demand_j 'nan'"),
        ("id,x,y\na,1,5,2,5\n", ":2: 5 values.*decimal comma"),
        ("x\ty\n1,234\t5\n", ":2: x '1,234' could have a decimal mark or a thousands mark"),
        ("x;y\n1.234;5,5\n", ":2: x '1.234' could have"),
        ("x (px),y\n1,2\n", r":1: unknown unit in the heading 'x \(px\)'"),
        ("x,x_cm,y\n1,100,2\n", ":1: the columns 'x' and 'x_cm' both give x"),
        ("a,b,c\n1,2,3\n", ":1: the header must name x and y, or lat and lon"),
        ("0.5 1.5 2.5\n1.5 2.5 0.5\n", ":1: no header.*add a first line"),
        ("1 1.5 2.5 2\n2 2.5 0.5 2\n", ":1: no header, and 3.*columns: {id: 1, x: 2, y: 3}"),
        ('id,x,y\n"a,1,2\nb,3,4\n', ":2: a quotation mark"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", ":4: 'Total' looks like a summary"),
        ("lat,lon\n120,45\n", ":2: lat must be degrees"),
        ("lat,lon\n45,5\n45,5.001\n0,0\n", ":4: lat 0, lon 0 is .* km from the origin"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 cut short", "not a readable .xlsx"),
    ],
)
def test_faults_name_file_line_and_cause(load, content, message):
    with pytest.raises(InputError, match=message) as caught:
        load(content)
    assert "motes.csv" in str(caught.value)


def test_too_many_sensors(load):
    with pytest.raises(InputError, match=":100002: more than the limit of 100,000 sensors"):
        load("x,y\n" + "1,2\n" * 100_001)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        ("1 2.5 3\n2 4 5\n", "read as id, x, y"),
        ("x,y,demnad\n1,2,3\n", "ignored the columns 'demnad'"),
        ("id,x,y\n#7,1,2\n8,3,4\n", ":2: skipped 1 row"),
        (PLAIN.encode("cp1252"), "Windows-1252"),
        ("x,y\n1,2\n", "default settings: charger fu2013 (alpha 36, beta 30), demand_j 2, robot"),
    ],
)
def test_assumptions_are_told(load, content, said):
    load(content)
    assert said in "\n".join(load.said)


@pytest.mark.parametrize("lon", [5.0, 179.9995])
def test_projection_keeps_geodesic_lengths(load, lon):
    east = (lon + 0.002 + 180) % 360 - 180
    scenario = load(f"name,Latitude,Longitude (°)\na,60,{lon}\nb,60.001,{east}\n")
    dx, dy = np.diff(scenario.sensors.xy, axis=0)[0]
    assert np.hypot(dx, dy) == pytest.approx(Geod(ellps="WGS84").inv(lon, 60, east, 60.001)[2])
    assert dx > 0 and dy > 0
    assert f"lat {scenario.origin.lat}" in load.said[0]


def test_projection_about_a_given_origin(load):
    scenario = load("lat,lon\n45,5\n45.001,5\n", overrides=["origin={lat: 45, lon: 5}"])
    assert scenario.sensors.xy == pytest.approx(np.array([[0, 0], [0, 111.13]]), abs=0.01)


def point(lon, lat, **properties):
    geometry = {"type": "Point", "coordinates": [lon, lat]}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


def test_geojson_points(load):
    text = collection(point(5, 45, name="a", demand_mj=5, x=9), point(5, 45.001, name="b"))
    sensors = load(text, "field.geojson").sensors
    assert sensors.ids == ("a", "b")
    assert sensors.demand_j.tolist() == [0.005, 2]
    assert np.diff(sensors.xy, axis=0)[0] == pytest.approx([0, 111.13], abs=0.01)


def test_geojson_other_than_points(load):
    fence = {"type": "Feature", "geometry": {"type": "LineString", "coordinates": []}}
    with pytest.raises(InputError, match=r"json:15: features\[1\]: .* not 'LineString'"):
        load(collection(point(5, 45), fence), "field.json")


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "motes.xlsx")
    return tmp_path / "motes.xlsx"


def test_workbook(tmp_path):
    rows = [["Survey"], [], [None, "Node", "X (cm)", "Y"], [None, 7, 150, 2.25]]
    sensors = load_scenario(workbook(tmp_path, notes=[["by Ann"]], motes=rows)).sensors
    assert (sensors.ids, sensors.xy.tolist()) == (("7",), XY[:1])


def test_workbook_faults(tmp_path):
    rows = [["x", "y", "demand"], [1, 2, "=A2*2"]]
    with pytest.raises(InputError, match=r"xlsx\[a\]:2: demand_j '=A2\*2' is not a number"):
        load_scenario(workbook(tmp_path, a=rows))
    with pytest.raises(InputError, match="the sheets 'a', 'b' could each be meant"):
        load_scenario(workbook(tmp_path, a=rows, b=rows))


def test_tsplib_and_cetsp(load):
    tsp = "NAME : t\nDIMENSION: 2\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n1 3 4\n2 5 6\nEOF"
    scenario = load(tsp, "t.tsp")
    assert (scenario.sensors.xy.tolist(), scenario.robot.home) == ([[3, 4], [5, 6]], (3, 4))
    with pytest.raises(InputError, match="DIMENSION is 3, but 2 nodes follow"):
        load(tsp.replace(": 2", ": 3"), "t.tsp")
    scenario = load("1 2 9 3 12\n\n//Depot is 100, 50.5, 0\n", "t.cetsp")
    assert (scenario.sensors.range_m[0], scenario.sensors.z[0]) == (3, 0)
    assert scenario.robot.home == (100, 50.5)


@pytest.mark.parametrize(
    ("name", "count"),
    [("mote_locs.txt", 54), ("iotlab_grenoble.csv", 250), ("peach_orchard.csv", 21)],
)
def test_real_deployments_get_a_home_near_but_clear_of_their_sensors(name, count):
    scenario = load_scenario(shared_data(f"deployments/{name}"), ["charger=tx91501"])
    assert len(scenario.sensors) == count
    assert 0.3 < np.hypot(*(scenario.sensors.xy - scenario.robot.home).T).min() < 1


def test_a_broken_file_exits_2_without_a_traceback(tmp_path):
    (tmp_path / "m.csv").write_text("x,y\n1,nan\n")
    result = wrsn("plan", "m.csv", cwd=tmp_path)
    assert result.returncode == 2
    assert result.stderr == "wrsn: m.csv:2: y 'nan' is not a finite number\n"


PIECES = [
    *',;\t \n\n"#.-e[{',
    "x",
    "y",
    "id",
    "lat",
    "lon",
    "1",
    "25",
    "0.5",
    "nan",
    "(cm)",
    "x,y\n",
]


@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from(["csv", "txt", "yaml"]))
def test_any_text_gives_finite_sensors_or_a_refusal(tmp_path_factory, pieces, suffix):
    path = tmp_path_factory.getbasetemp() / f"any.{suffix}"
    path.write_text("".join(pieces))
    try:
        assert np.isfinite(load_scenario(path).sensors.xy).all()
    except InputError as error:
        assert path.name in str(error)
