"""The columns of a table of sensors, and the names that people give them."""

from itertools import pairwise

import numpy as np

from wrsn_ros.inputs.angles import looks_like_angle, read_angle
from wrsn_ros.inputs.columns import (
    DEGREES,
    FRACTION,
    JOULES,
    METRES,
    WATTS,
    Column,
    Units,
    squeezed,
)
from wrsn_ros.inputs.layouts import Layout
from wrsn_ros.inputs.numerals import looks_numeric
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.sensors import MAX_SENSORS


def _names(text: str) -> tuple[str, ...]:
    return squeezed(*text.split())


_THINGS = ("sensor", "node", "mote", "tag", "device")
_OWNERS = _THINGS + _names(
    "sensors station site point pt location loc logger 节点 節點 传感器 感測器 设备 站点 测点"
)
_PLACES = ("pos", "position", "coord", "coordinate", "loc", "location", "point")
_PLANE_AFFIXES = frozenset(
    _OWNERS
    + _PLACES
    + _names("in coords coordinates cor axis utm local map 坐标 座標 座标 位置 toa do")
)
_GEO_AFFIXES = _PLANE_AFFIXES - {"do", "utm"} | set(
    _names("gps gnss geo geographic wgs 84 epsg 4326 decimal dec dms ddm")
)
_ID = Column(
    "id",
    (
        "id",
        *(thing + ending for ending in ("id", "name", "", "no", "number") for thing in _THINGS),
        *("name", "mac", "macaddress", "epc", "eui", "eui64", "deveui", "uid", "label", "serial"),
    ),
    synonyms=_names(
        "sid sensor-index identifier station site code 名称 名稱 名字 编号 編號 节点 節點 "
        "传感器 感測器 设备 站点 测点 "
        "点号 点名 tên mã nút cảm-biến tên-nút mã-nút tên-cảm-biến "
        "mã-cảm-biến tên-trạm 名前 ノード 이름 "
        "노드 nombre nome nom naam nama nazwa имя название узел bezeichnung knoten nodo capteur"
    ),
    affixes=frozenset(_OWNERS),
)


def _axis(letter: str, others: tuple[str, ...], synonyms: str, telling: str = "") -> Column:
    joined = (name for word in _PLACES for name in (letter + word, word + letter))
    headings = (letter, *others, *joined)
    return Column(letter, headings, METRES, _names(synonyms), _PLANE_AFFIXES, _names(telling))


def _from_nmea(values: Floats) -> Floats:
    """A GPS receiver writes 33° 54.072' as 3354.072."""
    minutes = np.fmod(values, 100)
    return (values - minutes) / 100 + minutes / 60


def _geo_units(positive: str, negative: str) -> Units:
    return {
        **DEGREES,
        **dict.fromkeys(("度", "do", *positive.split()), 1.0),
        **dict.fromkeys(negative.split(), -1.0),
        **dict.fromkeys(("ddmm", "nmea"), _from_nmea),
    }


_LAT = Column(
    "lat",
    ("lat", "latitude", "gpslat", "gpslatitude"),
    _geo_units("n north norte", "s south sur sul"),
    _names(
        "lati lats latitudes lattitude latitud latitudine 纬度 緯度 北纬 北緯 vĩ-độ 위도 "
        "широта enlem "
        "lintang breitengrad geographische-breite breedtegraad ละติจูด خط-العرض ydeg ydegrees y°"
    ),
    _GEO_AFFIXES | {"y"},
    ("lat", "latitude"),
)
_LON = Column(
    "lon",
    ("lon", "long", "lng", "longitude", "gpslon", "gpslongitude"),
    _geo_units("e east este", "w west oeste"),
    _names(
        "longi lons longitudes longtitude longitud longitudine 经度 經度 経度 东经 東經 東経 "
        "kinh-độ 경도 "
        "долгота boylam bujur längengrad laengengrad geographische-länge lengtegraad ลองจิจูด "
        "خط-الطول xdeg xdegrees x°"
    ),
    _GEO_AFFIXES | {"x"},
    ("lon", "long", "lng", "longitude"),
)


def _remark(name: str, synonyms: str, affixes: str = "") -> Column:
    """A column that may change what the coordinates mean. Its cells show whether it does."""
    return Column(name, (), {}, _names(f"{name} {synonyms}"), frozenset(_names(affixes)))


_OF_COORDINATES = "coord coords coordinate coordinates xy pos position location length"
# One cell holds both coordinates.
PAIRS = {"xy": ("x", "y"), "lat_lon": ("lat", "lon"), "lon_lat": ("lon", "lat")}
_REMARKS = (
    _remark("ns", "lat-dir lat-direction lat-ref latitude-ref lat-hem lat-hemisphere", "gps"),
    _remark("ew", "we lon-dir lon-direction lon-ref longitude-ref lon-hem lon-hemisphere", "gps"),
    _remark("hemisphere", "hemi hem band zone-letter lat-band latitude-band", "utm"),
    _remark("zone", "utmzone zona huso fuso fuseau 带号 múi", "utm grid number no wgs 84"),
    _remark("unit", "units x-unit x-units uom 单位 đơn-vị einheit unidad", _OF_COORDINATES),
    _remark("crs", "epsg srid srs datum projection proj system 坐标系", f"{_OF_COORDINATES} code"),
    _remark("lat_min", "lat-minutes latitude-min latitude-minutes lat-m"),
    _remark("lat_sec", "lat-seconds latitude-sec latitude-seconds"),
    _remark("lon_min", "lon-minutes long-min longitude-min longitude-minutes lon-m long-m"),
    _remark("lon_sec", "lon-seconds long-sec longitude-sec longitude-seconds"),
    _remark("xy", ""),
    _remark("lat_lon", "lat-long lat-lng latitude-longitude gps", _OF_COORDINATES),
    _remark("lon_lat", "long-lat lng-lat longitude-latitude 经纬度", _OF_COORDINATES),
)
REMARKS = tuple(column.name for column in _REMARKS)


def _name_columns(columns: list[list[str]]) -> list[str]:
    """Without a header, only `x y`, with or without an id, is beyond doubt."""
    numeric = [i for i, cells in enumerate(columns) if _mostly_numbers(cells)]
    words = [i for i, cells in enumerate(columns) if i not in numeric and any(cells)]
    axes = {_axis_shown(cells[0]): index for index, cells in enumerate(columns)}
    if "lat" in axes and "lon" in axes:
        named = {0: "id", axes["lat"]: "lat", axes["lon"]: "lon"}
        return [named.get(index, "") for index in range(len(columns))]
    leads = len(numeric) > 2 and numeric[0] < min(words, default=len(columns))
    if leads and _are_ids(*(columns[index] for index in numeric[:3])):
        words, numeric = numeric[:1], numeric[1:]
        leads = False
    if len(numeric) != 2:
        raise ValueError(_question(numeric, words[:1], could_be_ids=leads and len(numeric) == 3))
    if (
        [cells[0] for cells in columns] == ["0", "1"]
        and len(columns[0]) > 3
        and all("." in cell for cells in columns for cell in cells[1:])
    ):
        raise ValueError(
            "0 and 1 could be the header that pandas writes; if so, change them to x and y, "
            "and if they are a sensor, say `columns: {x: 1, y: 2}`"
        )
    names = dict(zip([*numeric, *words], ("x", "y", "id"), strict=False))
    return [names.get(index, "") for index in range(len(columns))]


def _question(numeric: list[int], ids: list[int], *, could_be_ids: bool) -> str:
    def line(**indices: int) -> str:
        return "`columns: {" + ", ".join(f"{k}: {i + 1}" for k, i in indices.items()) + "}`"

    text = (
        f"no header, and {len(numeric)} column(s) of numbers whose meaning is not clear; "
        "add a first line that names them, such as: id x y z"
    )
    if len(numeric) > 2:
        named = {"id": ids[0]} if ids else {}
        text += f". Or number them, as in {line(**named, x=numeric[0], y=numeric[1])}"
    if could_be_ids:
        first, second, third = numeric
        text += f", {line(x=first, y=second, range_m=third)} or {line(id=first, x=second, y=third)}"
    return text


def _axis_shown(cell: str) -> str | None:
    side = read_angle(cell)[1] if looks_like_angle(cell) else ""
    return {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}.get(side)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(looks_numeric, cells[:200])) >= len(cells[:200])


def _are_ids(first: list[str], *others: list[str]) -> bool:
    """Whole numbers that count in ones, or that stand beside fractions, are not coordinates."""
    numbers = [cell for cell in first if looks_numeric(cell)]
    if not all(cell.isdecimal() for cell in numbers):
        return False
    if all(any("." in cell or "," in cell for cell in cells) for cells in others):
        return True
    values = [int(cell) for cell in numbers]
    if len(values) == 1:
        return values[0] <= 1
    # A few ids may be missing, and a long list may be in any order.
    ordered = sorted(values) if len(values) > 5 else values
    return 4 * sum(b - a == 1 for a, b in pairwise(ordered)) >= 3 * (len(values) - 1)


SENSOR_LAYOUT = Layout(
    columns=(
        _ID,
        _axis(
            "x",
            ("east", "easting"),
            "eastings utmew utme rechtswert 横坐标 东坐标 hoành-độ",
            "easting",
        ),
        _axis(
            "y",
            ("north", "northing"),
            "northings utmns utmn hochwert 纵坐标 北坐标 tung-độ",
            "northing",
        ),
        _axis("z", ("height",), "高度 chiều-cao"),
        *_REMARKS,
        _LAT,
        _LON,
        Column("demand_j", ("demand", "energydemand"), JOULES),
        Column("gain", ("gain",), {"linear": 1.0, "db": lambda db: 10 ** (db / 10)}),
        Column("drain_w", ("drain", "powerdrain"), WATTS),
        Column("range_m", ("range",), METRES),
        Column("duty_cycle", ("dutycycle", "duty"), FRACTION),
        Column("facing_deg", ("facing",), DEGREES),
    ),
    required=(("x", "y"), ("lat", "lon")),
    rows_are="sensors",
    max_rows=MAX_SENSORS,
    name_columns=_name_columns,
)
