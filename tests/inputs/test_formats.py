"""Each format as its programs write it, and its faults."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from wrsn_ros import InputError

CASES = Path(__file__).with_name("cases")
KML = (CASES / "points.kml").read_text()
XY = [[1.5, 2], [3, 4], [6, 7]]


def zipped(**parts):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return packed.getvalue()


def mat(**matrices):
    saved = io.BytesIO()
    savemat(saved, matrices)
    return saved.getvalue()


def mote(number, x, y):
    return (
        "<mote><interface_config>\n org.contikios.cooja.interfaces.Position\n"
        f'<pos x="{x}" y="{y}"/></interface_config>'
        f"<interface_config>MspMoteID<id>{number}</id></interface_config></mote>"
    )


FILES = {
    "script.m": "clc; % [9 9; 9 9]\n%{\nold = [1 2; 3 4];\n%}\narea = [100 100];\n"
    "pos = [1.5, 2 % first\n3, ...\n 4; 6e0 7];\nplot(pos(:,1), pos(:,2));",
    "turned.m": "p = [1.5 3 6; 2 4 7]';",
    "vectors.m": "node_x = [1.5 3 6];\nnode_y = [2; 4; 7];",
    "tuples.txt": "nodes = [(1.5, 2), (3, 4),\n (6, 7)]",
    "lines.txt": "(1.5, 2)\n(3, 4),\n[6, 7]\n",
    "numpy.txt": "[[1.5 2. ]\n [3.  4. ]\n [6.  7. ]]\n",
    "workspace.mat": mat(n=3, pos=XY),
    "vectors.mat": mat(x=[1.5, 3, 6], y=[[2], [4], [7]], area=[10, 10]),
    "struct.mat": mat(net={"x": [1.5, 3, 6], "y": [2, 4, 7], "radius": 5}),
    "structs.mat": mat(nodes=np.array(list(enumerate(XY)), dtype=[("id", "O"), ("pos", "O")])),
    "new.csc": f"<simconf><simulation><motetype>{''.join(mote(i, *p) for i, p in enumerate(XY))}"
    "</motetype></simulation><plugin><mote>0</mote></plugin></simconf>",
    "setdest": "# $n(9) set X_ 1\n"
    + "".join(f"$n({i}) set X_ {x}; $n({i}) set Y_ {y} ;# m\n" for i, (x, y) in enumerate(XY))
    + '$ns_ at 2.0 "$n(0) setdest 9 9 1"\n',
    "tabs.txt": "NODE_COORD_SECTION\t\n1\t1.5\t2\n2\t9\t9\n3\t3\t4\n4\t6\t7\n"
    "DEPOT_SECTION\n\t2\n\t-1",
    "c101.txt": "C101\nVEHICLE\nNUMBER CAPACITY\n25 200\nCUSTOMER\n"
    "CUST NO.  XCOORD.   YCOORD.  DEMAND\n"
    "\n0 9 9 0\n1 1.5 2 10\n2 3 4 10\n3 6 7 10\n",
    "networks.csv": 'No,node_pos,depot\n0,"(1.5,2),(3,4),(6,7)","(9, 9)"\n',
    "nested.json": json.dumps({"nodes": [{"position": {"x": x, "y": y}} for x, y in XY]}),
    "pairs.json": json.dumps([{"name": str(p), "location": p} for p in XY]),
    "by-id.yaml": "nodes: {a: [1.5, 2], b: [3, 4], c: [6, 7]}\nsink: {x: 9, y: 9}",
}
WITH_HOME = ("tabs.txt", "c101.txt", "networks.csv", "by-id.yaml")


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_sensors(load, name):
    scenario = load(FILES[name], name)
    assert scenario.sensors.xy.tolist() == XY
    assert (scenario.robot.home == (9, 9)) == (name in WITH_HOME)


def test_kml_may_have_a_fourth_number_but_no_decimal_commas(load):
    plain = load(KML, "field.kml").sensors.xy.tolist()
    assert load(KML.replace(",0<", ",0,0<"), "field.kml").sensors.xy.tolist() == plain
    commas = (
        "<kml><Placemark><Point><coordinates>10,5,20,25</coordinates></Point></Placemark></kml>"
    )
    with pytest.raises(InputError, match="must be longitude,latitude"):
        load(commas, "field.kml")


def test_kmz_with_data_altitudes_and_a_fence(load):
    data = '<ExtendedData><Data name="demand_mj"><value>5</value></Data></ExtendedData>'
    text = KML.replace("<name>A</name>", f"<name><![CDATA[A]]></name>{data}").replace(",0<", ",41<")
    text = text.replace("</Document>", "<Placemark><LineString/></Placemark></Document>")
    sensors = load(zipped(**{"a.png": "", "doc.kml": text}), "field.kmz").sensors
    assert sensors.xy.tolist() == load(KML, "field.kml").sensors.xy.tolist()
    assert (sensors.ids[0], sensors.demand_j[0], sensors.z[0]) == ("A", 0.005, 0)
    assert "ignored 1 placemark" in load.said[0] and "ignored altitudes" in load.said[1]


def test_geojson_in_web_mercator(load):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    at_60_north = [[0, 8399737.89], [200, 8399737.89]]
    text = json.dumps({"type": "MultiPoint", "coordinates": at_60_north, "crs": crs})
    assert np.ptp(load(text, "f.geojson").sensors.xy[:, 0]) == pytest.approx(100.25, abs=0.01)


def test_sheet_chooses_among_matrices(load):
    text = "chargers = [0 0; 9 9];\nnodes = [1.5 2; 3 4; 6 7];"
    with pytest.raises(InputError, match=r"'chargers', 'nodes' could each be meant.*`sheet: "):
        load(text, "net.m")
    assert load(text, "net.m", ["sheet=nodes"]).sensors.xy.tolist() == XY


def test_xml_loads_no_outside_entity(load, tmp_path):
    (tmp_path / "outside.txt").write_text("outside")
    entity = f'<!DOCTYPE kml [<!ENTITY e SYSTEM "{(tmp_path / "outside.txt").as_uri()}">]>'
    with pytest.raises(InputError, match="declares XML entities"):
        load(KML.replace("<kml", entity + "<kml").replace(">A<", ">&e;<"), "f.kml")


FAULTS = {
    "deep.kml": ("<kml>" + "<a>" * 10_000, ":1: nested deeper"),
    "cut.kml": (KML[:-20], ":5: not valid XML"),
    "bad.kml": (KML.replace("10.76318", "north"), ":4: lat 'north'"),
    "twice.kml": (KML.replace(">B<", ">A<"), r":4: the id 'A' is repeated.*\{id: null\}"),
    "large.kmz": (zipped(**{"doc.kml": " " * (2**26 + 1)}), "larger than the limit"),
    "cut.kmz": (zipped(**{"doc.kml": KML})[:80], "not a readable KMZ"),
    "walk.gpx": ('<gpx><trk><trkpt lat="1" lon="2"/></trk></gpx>', "a track is a walk"),
    "page.csv": ("\n<!DOCTYPE html>\n<html>", "is a web page"),
    "cut.xls": ((CASES / "sheet.xls").read_bytes()[:700], "not a readable"),
    "random.tcl": ("\n$node_($i) set X_ [expr rand()]", ":2: the script computes"),
    "wired.tcl": ("set n0 [$ns node]", "places no node"),
    "random.m": ("xy = rand(9, 2);", "code is not run"),
    "scaled.m": ("xy = [1 2; 3 4] * 10;", ":1: this matrix is part of a sum or product"),
    "dots.m": ("." * 300_000, "no matrix"),
    "spaces.vrp": ("EDGE_WEIGHT_TYPE" + " " * 300_000, "needs a NODE_COORD_SECTION"),
    "changed.m": ("xy = [1 2; 3 4];\nxy(:, 1) = 0;", ":2: the code changes xy"),
    "ragged.m": ("xy = [1 2\n3 4 5];", ":2: 3 values, but the first row has 2"),
    "lost.vrp": ("NODE_COORD_SECTION\n1 0 0\n2 1 1\nDEPOT_SECTION\n7\n-1", ":5: the depot is not"),
    "slip.yaml": ("nodes: [[1, 2]]\ncharger: wisp", "nodes: unknown key"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_name_the_cause(load, name):
    content, message = FAULTS[name]
    with pytest.raises(InputError, match=message) as caught:
        load(content, name)
    assert name in str(caught.value)
