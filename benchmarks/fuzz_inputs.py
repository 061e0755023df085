"""Fuzz the readers of sensor files: any input must give finite sensors or an InputError.

    pip install atheris
    python benchmarks/fuzz_inputs.py READERS -max_total_time=600

READERS is one or more of the names below, joined by commas. Other arguments go to libFuzzer, which
saves a failing input in the working folder. Its first byte picks the reader.
"""

import io
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np
from scipy.io import savemat

with atheris.instrument_imports(include=["wrsn_ros.inputs"]):
    from wrsn_ros.inputs.reading import Reading
    from wrsn_ros.inputs.sensor_files import open_content, read_sensors
from wrsn_ros import InputError

CASES = Path(__file__).resolve().parent.parent / "tests" / "inputs" / "cases"
READERS = {
    "table": ".csv",
    "text": ".txt",
    "earth": ".tsv",  # angles, UTM zones and reference systems
    "kml": ".kml",
    "kmz": ".kmz",
    "gpx": ".gpx",
    "cooja": ".csc",
    "ns2": ".tcl",
    "matlab": ".m",
    "mat": ".mat",
    "tsplib": ".vrp",
    "cetsp": ".cetsp",
    "yaml": ".yaml",
    "json": ".json",
    "xlsx": ".xlsx",
    "xls": ".xls",
    "ods": ".ods",
}
# A changed archive fails its checksum at once, so for these the input is one part of a sound one.
PARTS = {".xlsx": "xl/worksheets/sheet1.xml", ".ods": "content.xml"}
SEEDS = {
    ".csv": [
        'id,x,y,unit,crs,z\na,1,2,cm,3857,"1,5"\nb,3,4,m,EPSG:4326,\n',
        "WKT;name;lat_min\nPOINT (1.23456 45.67891);a;1\n",
        'No,node_pos,depot\n0,"(1,2),(3,4)","(9, 9)"\n',
    ],
    ".txt": ["CUST NO. XCOORD. YCOORD.\n0 9 9 0\n1 1.5 2 10\n"],
    ".tsv": [
        "lat\tlon\n33°54'04.3\"S\t18d25m26sE\nS33 54.072\t18:25:27 E\n",
        "lat\tlon\n北纬30度15分\t120.5 degrees\n",
        "lat\tlat_min\tlat_sec\tns\tlon\tlon_min\tew\n10\t45\t44.3\tS\t106\t40.9\tW\n",
        "lat_ddmm\tlon_ddmm\themisphere\n3354.072\t1825.4\tSE\n",
        "x\ty\tzone\themisphere\n708000\t5650000\t31U\tN\n292000\t5650100\tUTM 32\tnorth\n",
        "x\ty\tcrs\n683000\t1190000\tEPSG:32648\n683100\t1190050\tWGS 84 / UTM zone 48N\n",
        "lat (rad)\tlon (°W)\tcrs\n0.71\t74.1\t4269\n0.7101\t74.2\tWGS84\n",
    ],
    ".m": ["x = [1 2 ...\n3]';\n%{\n%}\ny = [(4), 5; 6];"],
    ".cetsp": ["1 2 9 3 12\n//Depot is 100, 50.5, 0\n"],
    ".json": [
        '{"type": "FeatureCollection", "crs": null, "features": [{"id": 1, "properties": {"z": 1},'
        '"geometry": {"type": "Point", "coordinates": [1, 2]}}]}',
        '{"nodes": [{"id": 1, "position": {"x": 1, "y": 2}}, [3, 4]], "sink": [0, 0]}',
    ],
}
READINGS = [Reading(), Reading(columns={"lat": 2, "lon": 3}), Reading(columns={"xy": 1, "z": None})]
SUFFIXES = [READERS[name] for name in sys.argv[1].split(",")]


def zipped(parts, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", compression) as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()


def parts_of(suffix):
    with zipfile.ZipFile(min(CASES.glob(f"*{suffix}"))) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


SOUND = {suffix: parts_of(suffix) for suffix in PARTS}


def seeds_for(suffix):
    if suffix in PARTS:
        return [SOUND[suffix][PARTS[suffix]]]
    if suffix == ".kmz":
        parts = {"files/icon.png": b"", "doc.kml": (CASES / "points.kml").read_bytes()}
        kinds = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
        return [zipped(parts, kind) for kind in kinds]
    if suffix == ".mat":
        savemat(content := io.BytesIO(), {"nodes": [[1.5, 2], [3, 4], [5, 6]], "n": 3})
        return [content.getvalue()]
    written = [text.encode() for text in SEEDS.get(suffix, [])]
    return [path.read_bytes() for path in CASES.glob(f"*{suffix}")] + written


def read(data):
    if not data:
        return
    reading, reader = divmod(data[0] % (len(READINGS) * len(SUFFIXES)), len(SUFFIXES))
    path, content = Path("sensors" + SUFFIXES[reader]), data[1:]
    if path.suffix in PARTS:
        content = zipped(SOUND[path.suffix] | {PARTS[path.suffix]: content})
    try:
        opened = open_content(content, path, len)
        found = read_sensors(opened, path, READINGS[reading], None, len)
    except InputError as error:
        assert path.name in str(error), error
    else:
        assert len(found.sensors) and np.isfinite(found.sensors.xy).all()


def main():
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as corpus:
        longest = 2000
        for number, suffix in enumerate(SUFFIXES):
            for index, seed in enumerate(seeds_for(suffix)):
                Path(corpus, f"{index}{suffix}").write_bytes(bytes([number]) + seed)
                longest = max(longest, len(seed) + 1)
        # Longer than a workbook's reader is given, after which the file is refused.
        limits = ["-timeout=70", f"-max_len={longest}"]
        atheris.Setup([sys.argv[0], corpus, *limits, *sys.argv[2:]], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
