"""Fuzz the readers of sensor files: any input must give finite sensors or an InputError.

    pip install atheris
    python benchmarks/fuzz_inputs.py READERS -max_total_time=600

READERS is one or more of the names below, joined by commas. Other arguments go to libFuzzer, which
saves a failing input in the working folder. Its first byte picks the file's suffix.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["wrsn_ros.inputs"]):
    from wrsn_ros.inputs.reading import Reading
    from wrsn_ros.inputs.sensor_files import open_content, read_sensors
from wrsn_ros import InputError

CASES = Path(__file__).resolve().parent.parent / "tests" / "inputs" / "cases"
READERS = {
    "table": ".csv",
    "text": ".txt",
    "kml": ".kml",
    "gpx": ".gpx",
    "cooja": ".csc",
    "ns2": ".tcl",
    "matlab": ".m",
    "tsplib": ".vrp",
    "cetsp": ".cetsp",
    "yaml": ".yaml",
    "json": ".json",
}
SEEDS = {
    ".csv": [
        'id,x,y,unit,crs,z\na,1,2,cm,3857,"1,5"\nb,3,4,m,EPSG:4326,\n',
        "WKT;name;lat_min\nPOINT (1.23456 45.67891);a;1\n",
        'No,node_pos,depot\n0,"(1,2),(3,4)","(9, 9)"\n',
    ],
    ".txt": ["CUST NO. XCOORD. YCOORD.\n0 9 9 0\n1 1.5 2 10\n"],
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


def read(data):
    if not data:
        return
    reading, suffix = divmod(data[0] % (len(READINGS) * len(SUFFIXES)), len(SUFFIXES))
    path = Path("sensors" + SUFFIXES[suffix])
    try:
        opened = open_content(data[1:], path, len)
        found = read_sensors(opened, path, READINGS[reading], None, len)
    except InputError as error:
        assert path.name in str(error), error
    else:
        assert len(found.sensors) and np.isfinite(found.sensors.xy).all()


def main():
    warnings.simplefilter("error", RuntimeWarning)
    with tempfile.TemporaryDirectory() as corpus:
        for number, suffix in enumerate(SUFFIXES):
            seeds = [path.read_bytes() for path in CASES.glob(f"*{suffix}")]
            for index, seed in enumerate(seeds + [text.encode() for text in SEEDS.get(suffix, [])]):
                Path(corpus, f"{index}{suffix}").write_bytes(bytes([number]) + seed)
        atheris.Setup([sys.argv[0], corpus, "-timeout=60", "-max_len=2000", *sys.argv[2:]], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
