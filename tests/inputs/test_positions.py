"""Headings, angles, zones and units in other forms than those of cases/."""

import re

import numpy as np
import pytest
from pyproj import Geod, Transformer

from wrsn_ros import InputError

# South and west, so that a lost sign turns the field.
LAT, LON = (-33.9012, -33.9003), (-70.612, -70.6105)
AZIMUTH_DEG, _, APART_M = Geod(ellps="WGS84").inv(LON[0], LAT[0], LON[1], LAT[1])
STEP = APART_M * np.array([np.sin(np.radians(AZIMUTH_DEG)), np.cos(np.radians(AZIMUTH_DEG))])
SIGNED = "A,-33.9012,-70.612\nB,-33.9003,-70.6105\n"
UNSIGNED = SIGNED.replace("-", "")


def rows_in(*codes):
    points = (
        Transformer.from_crs(4326, code, always_xy=True).transform(lon, lat)
        for code, lon, lat in zip(codes, LON, LAT, strict=True)
    )
    return "A,{:.3f},{:.3f},%s\n".format(*next(points)) + "B,{:.3f},{:.3f},%s\n".format(
        *next(points)
    )


def check(scenario):
    assert scenario.sensors.ids == ("A", "B")
    assert np.diff(scenario.sensors.xy, axis=0)[0] == pytest.approx(STEP, abs=0.02)


@pytest.mark.parametrize(
    "header",
    [
        "StationID,decimalLatitude,decimalLongitude",
        "SID,LAT_DD,LONG_DD",
        "site name,Latitude (WGS84),Longitude (decimal degrees)",
        "name,latitude (degrees_north),longitude (degrees_east)",
        "id,buoy_lat,buoy_long",
        "id,nodelat,nodelon",
        "id,Y (latitude),X (longitude)",
        "id,y_deg,x (°)",
        "传感器编号,纬度（度）,经度（度）",
        "Tên nút,Vĩ độ (độ),Kinh độ (độ)",
        "ten,vi_do,kinh_do",
        "名前,緯度,経度",
        "이름,위도,경도",
        "Название,Широта,Долгота",
        "Nombre,Latitud,Longitud",
        "Name,Breitengrad,Längengrad",
        "Survey of 2024\nid;lat;lon",
    ],
)
def test_headings_of_degrees(load, header):
    check(load(f"{header}\n{SIGNED}"))


ON_EARTH = {
    "sides in headings": "id,Lat (S),West Longitude\n" + UNSIGNED,
    "sides said twice": "id,Latitud Sur,lon (deg W)\n" + SIGNED,
    "dms": "id,lat,lon\nA,33°54′04.32″S,70º36'43.2''W\nB,S 33 54 1.08,-70:36:37.8\n",
    "lettered dms": "id;lat;lon\nA;-33d54m04,32s;70d36m43.2sW\nB;南纬33度54分1.08秒;W70°36.63'\n",
    "dms and no header": "A\t70°36'43.2\"W\t33°54'04.32\"S\nB\t70°36'37.8\"W\t33°54'01.08\"S\n",
    "columns of minutes": "id,lat_deg,lat_min,lat_sec,lon_deg,lon_min\n"
    "A,-33,54,4.32,-70,36.72\nB,-33,54,1.08,-70,36.63\n",
    "unnamed sides": "id,lat,,lon,dir\nA,33.9012,South,70.612,w\nB,33.9003,South,70.6105,w\n",
    "exif": "id,GPSLatitudeRef,GPSLatitude,GPSLongitudeRef,GPSLongitude\n"
    "A,S,33.9012,W,70.612\nB,S,33.9003,W,70.6105\n",
    "both sides in one": "id,lat,lon,hemisphere\n" + UNSIGNED.replace("\n", ",SW\n"),
    "0 to 360": "id,lat,lon\nA,-33.9012,289.388\nB,-33.9003,289.3895\n",
    "wkt": "WKT,name\nPOINT (-70.612 -33.9012),A\nPOINT Z (-70.6105 -33.9003 5),B\n",
    "one cell": "Sensor,GPS,,\nA,-33.9012 -70.612,,\nB,-33.9003 -70.6105,,\n",
    "copies as x and y": "X,Y,id,lat,lon\n-70.612,-33.9012,A,-33.9012,-70.612\n"
    "-70.6105,-33.9003,B,-33.9003,-70.6105\n",
    "unit of degrees": "id,y,x,units\n" + SIGNED.replace("\n", ",degrees\n"),
    "geographic crs": "id,y,x,crs\n" + SIGNED.replace("\n", ",EPSG:4326\n"),
    "web mercator": "id,x,y,srid\n" + rows_in(3857, 3857) % (3857, 3857),
    "two systems": "id,x,y,CRS\n" + rows_in(32719, 3857) % ("WGS 84 / UTM zone 19S", "epsg:3857"),
    "bands": "id,utm_x,utm_y,UTM zone\n" + rows_in(32719, 32718) % ("19H", "18 H"),
    "zones by their cells": "id,x,y,grid\n" + rows_in(32719, 32718) % ("19H", "18H"),
    "zone letters": "id,x,y,zone_number,zone_letter\n" + rows_in(32719, 32718) % ("19,H", "18,H"),
    "crs by its cells": "id,x,y,frame\n" + rows_in(3857, 3857) % ("EPSG:3857", "EPSG:3857"),
    "sides in Chinese": "id,南纬,西经\n" + UNSIGNED,
    "radians": "id,lat,lon,unit\n"
    + "".join(f"{n},{a},{b},rad\n" for n, a, b in zip("AB", *np.radians([LAT, LON]), strict=True)),
    "south": "id,easting,northing,zone\n" + rows_in(32719, 32718) % ("19S", "18S"),
    "hemispheres": "id,x,y,zone,hemisphere\n" + rows_in(32719, 32718) % ("19,S", "18,S"),
}


@pytest.mark.parametrize("form", ON_EARTH)
def test_forms_of_a_place_on_earth(load, form):
    check(load(ON_EARTH[form]))


def test_the_scenario_may_state_the_system(load):
    check(load("id,x,y,note\n" + rows_in(3857, 3857) % ("", ""), overrides=["crs=3857"]))


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("id,a,b,\n" + SIGNED.replace("\n", ",\n"), "which columns"),
        ("Survey\nid,széles,hossz,note\n" + SIGNED, "which columns"),
        (SIGNED, "look like degrees"),
        ('id,place\nA,"(-33.9012, -70.612)"\nB,"(-33.9003, -70.6105)"\n', "look like degrees"),
        ("id,lat,lon\nA,-3354.072,-7036.72\nB,-3354.018,-7036.63\n", "degrees and minutes"),
        ("id,lat,lon,bank\nA,33.9012,-70.612,S\nB,33.9003,-70.6105,S\n", "could give the side"),
        ("id,lat,lon,height\n" + SIGNED.replace("\n", ",520\n"), "elevation"),
        ("id,x,y,lat,lon\nA,1,1,-33.9012,-70.612\nB,900,9,-33.9003,-70.6105\n", "m wide by"),
        ("id,lat,lon,latitude\n" + SIGNED.replace("\n", ",1\n"), "both give lat"),
    ],
)
def test_the_first_line_offered_settles_a_doubt(load, content, doubt):
    with pytest.raises(InputError, match=doubt) as caught:
        load(content)
    check(
        load(content, overrides=["columns=" + re.search("`columns: (.*?)`", str(caught.value))[1]])
    )


@pytest.mark.parametrize(
    ("content", "overrides"),
    [
        ("id,x,y,unit\na,150,200,cm\nb,3,4,m\n", []),
        ("id,x,y,unit,zone,datum\na,1.5,2,°C,1,1.2.2024\nb,3,4,mm,2,2.2.2024\n", []),
        ("节点,X坐标(厘米),纵坐标\na,150,2\nb,3,4\n".replace("b,3", "b,300"), []),
        ("Node ID X coord Y coord\na 1.5 2\nb 3 4\n", []),
        ("id x y note\na 1.5 2 wet\nb 3 4\n", []),
        ("# id, x (m), y(m)\na 1.5 2\nb 3 4\n", []),
        ("id,x,y,map units used\na,150,200,cm\nb,300,400,cm\n", []),
        ("# in cm\nid,x,y\na,150,200\nb,300,400\n", ["columns={x_cm: x, y_cm: y}"]),
        ("2\na 1.5 2\nb 3 4\n", []),
        ('id,position\na,"(1.5, 2)"\nb,"(3, 4)"\n', []),
        ("Tag,Ost (cm),Nord,x\na,150,2,9\nb,300,4,9\n", ["columns={x: ost, y: Nord}"]),
        ("id,p,q\na,150,2\nb,300,4\n", ["columns={x_cm: p, y: 3}"]),
        ("9 2 1.5 a\n9 4 3 b\n", ["columns=null,y,x,id"]),
    ],
)
def test_forms_of_a_place_in_metres(load, content, overrides):
    sensors = load(content, overrides=overrides).sensors
    assert (sensors.ids, sensors.xy.tolist()) == (("a", "b"), [[1.5, 2], [3, 4]])


@pytest.mark.parametrize(
    ("content", "overrides"),
    [
        ("x,y\n5,3\n5.3,3\n", []),
        ("x,y\n0.1234567,0.7654321\n0.9876543,0.2345678\n", []),
        ("x,y,z\n12.34567,3.45678,0\n81.23456,77.65432,60\n", []),
        ("x (m),y (m)\n106.67,10.75\n106.7,10.76\n", []),
        ("X,Y\n106.67,10.75\n106.7,10.76\n", ["columns={x: X, y: Y}"]),
        ("x,y,z\n1,2,400\n3,4,401\n", ["columns.z=z"]),
        ("x,y,zone\n683900,1190200,48\n683950,1190260,48\n", []),
    ],
)
def test_metres_stay_as_written(load, content, overrides):
    first = [float(cell) for cell in content.split("\n")[1].split(",")[:2]]
    assert load(content, overrides=overrides).sensors.xy[0].tolist() == first


def test_rows_with_no_position_are_skipped_only_when_the_user_says(load):
    text = "id,lat,lon\nspare,NA,NA\n" + SIGNED + "lost,,\n"
    with pytest.raises(InputError, match=r":2: 2 row.* no position.*\n.*--set unplaced=skip"):
        load(text)
    check(load(text, overrides=["unplaced=skip"]))
    assert ":2: skipped 2 row" in load.said[0]
    with pytest.raises(InputError, match=":4: lat 'x'"):
        load(text.replace("-33.9003", "x"), overrides=["unplaced=skip"])
    assert load("x,y\n1,2\nNA,NA\n3,4\n", overrides=["unplaced=skip"]).sensors.ids == ("1", "2")


def test_a_scenarios_own_list_is_not_questioned(load):
    sensors = load(
        "sensors: [{x: 106.67, y: 10.75, z: 412}, [106.7, 10.76, 412]]", "s.yaml"
    ).sensors
    assert sensors.z.tolist() == [412, 412]
    assert "if these are degrees" in load.said[0]


@pytest.mark.parametrize(
    ("content", "overrides", "message"),
    [
        ("lat,lon\n10°75'N,106°E\n", [], ":2: lat .* at most 60"),
        ("lat,lon\n10.5E,46.5N\n", [], ":2: lat must be N or S .*swapped"),
        ("lat,lon\n-10.5N,46.5E\n", [], ":2: lat is N, so cannot be negative"),
        ("lat,lon\n10.5S,46.5\n10.6,46.5\n", [], ":3: lat needs its side"),
        ("lat,lon\n10.5,46.5O\n", [], ":2: lon .* name no hemisphere"),
        ("lat,ns,lon\n10.5,S,46.5\n10.6,,46.5\n", [], ":3: ns must be N or S"),
        ("x,y,zone\n708190,5654110,31\n291850,5654110,32\n", [], ":2: the zone '31' needs"),
        ("x,y,crs\n1,2,+init=x\n", [], ":2: the crs .* is no reference system"),
        ("x,x_unit,y,y_unit\n1,cm,2,m\n", [], ":2: unit must be the same for x and y"),
        ("x,y\n708.190,5.654.110\n", [], ":2: x '708.190' could have a decimal mark or a"),
        ("lat,ns,lon,ew\n10.5,S,46.5,\n", [], ":2: ew must be E or W, not empty"),
        ("id,lat,lon\na,40,5\nb,40,5.1\nSum,80,10.1\n", [], ":4: 'Sum' looks like a summary"),
        ("# units: cm\nx,y\n150,200\n", [], r":2: .* above the table says 'cm'.*x_cm: x, y_cm"),
        ("Positions (in feet)\n1.5,2\n", [], r"says 'feet'.*x_feet: 1, y_feet: 2"),
        ("id,UTM\nA,31U 708190 5654110\nB,32U 291850 5654110\n", [], ":1: the header must"),
        ("1,2.5,3\n4,3.5,1\n9,1.5,2\n", [], "meaning is not clear"),
        ("x,y,unit\n1,2,px\n", [], ":2: unit must be a length"),
        ("x_m,y_m,unit\n1,2,cm\n", [], ":2: unit must be that of the heading"),
        ("Mote Nr X Y E\n1 3 4 100\n2 5 6 100\n", [], ":2: 4 values, but the table has 5"),
        ("0,1\n1.5,2.5\n3.5,4.5\n5.5,6.5\n", [], "header that pandas writes"),
        ("0,0,1\n0,1,1\n1,0,1\n1,1,2\n", [], "meaning is not clear"),
        ("x,y\n1,2\n", ["columns.x=East"], "no column 'East'; the headings are x, y"),
        ("1,2\n3,4\n", ["columns={x: 1, y: 5}"], "give a number from 1 to 2"),
        ("x,y\n1,2\n", ["columns={x: y, y: y}"], "given to both x and y"),
        ("x,y\n1,2\n", ["columns.lattude=x"], "unknown key 'lattude'; did you mean 'lat"),
        ("x,y\n1,2\n", ["encoding=rot13"], "no encoding"),
    ],
)
def test_refusals_name_the_cause(load, content, overrides, message):
    with pytest.raises(InputError, match=message):
        load(content, overrides=overrides)


@pytest.mark.parametrize(
    ("encoding", "names", "stated"),
    [
        ("gbk", ("大门", "东1"), False),
        ("big5", ("溫室一", "水泵"), False),
        ("cp932", ("温室", "ポンプ"), False),
        ("cp949", ("온실입구", "물펌프"), False),
        ("cp1251", ("Теплица", "Насос"), False),
        ("cp1252", ("Größe", "Conceição"), False),
        ("cp1250", ("Łódź", "čidlo"), True),
    ],
)
def test_code_pages(load, encoding, names, stated):
    content = "name,x,y\n{},1,2\n{},3,4\n".format(*names).encode(encoding)
    assert load(content, overrides=[f"encoding={encoding}"] * stated).sensors.ids == names


@pytest.mark.parametrize("unit", ["0.1 m", "m/10", "m x 100", "100 m", "cm^2"])
def test_a_scaled_unit_is_not_the_unit_that_it_is_built_from(load, unit):
    text = f"node_x ({unit}),node_y ({unit})\n10,20\n30,45\n"
    with pytest.raises(InputError, match="unknown unit in the heading"):
        load(text)
    settled = load(text, overrides=["columns={x_dm: 1, y_dm: 2}"])
    assert settled.sensors.xy.tolist() == [[1, 2], [3, 4.5]]


@pytest.mark.parametrize(("unit", "x_m"), [("C M", 0.1), ("m from wall 2", 10), ("m NAD83", 10)])
def test_a_unit_may_be_spaced_out_or_stand_among_other_words(load, unit, x_m):
    assert load(f"x ({unit}),y ({unit})\n10,20\n30,45\n").sensors.xy[0, 0] == x_m


@pytest.mark.parametrize("header", ["Lat (N/S),Lon (E/W)", "lat (deg +N/-S),lon (deg +E/-W)"])
def test_a_heading_that_names_both_sides_leaves_the_side_to_the_cells(load, header):
    origin = load(f"{header}\n10.001,20.001\n10.003,20.003\n").origin
    assert (origin.lat, origin.lon) == (10.002, 20.002)


@pytest.mark.parametrize("row", ["#N/A,#N/A", "#DIV/0!,5", "5 #REF!"])
def test_a_spreadsheets_error_starts_no_comment(load, row):
    text = "x,y\n1,2\n{}\n3,4\n".replace(",", "," if "," in row else " ").format(row)
    with pytest.raises(InputError, match=r":3: [xy] '#.*' is not a number"):
        load(text)
