import numpy as np
import pytest
from helpers import scenario_at, scenario_from_yaml, shared_data
from PIL import Image

from wrsn_ros import InputError
from wrsn_ros.inputs.maps import load_map
from wrsn_ros.inputs.scenarios import scenario_to_yaml

GREYS = np.array([[0, 100, 205, 254]], dtype=np.uint8)


@pytest.fixture
def load(tmp_path):
    def load(pixels=GREYS, name="m.pgm", **changes):
        if isinstance(pixels, bytes):
            (tmp_path / name).write_bytes(pixels)
        else:
            Image.fromarray(pixels).save(tmp_path / name)
        keys = {"image": name, "resolution": 0.05, "origin": [1, 2, 0.5], "negate": 0}
        keys |= {"occupied_thresh": 0.65, "free_thresh": 0.196} | changes
        lines = (f"{key}: {value}\n" for key, value in keys.items() if value is not None)
        (tmp_path / "m.yaml").write_text("".join(lines))
        return load_map(tmp_path / "m.yaml")

    return load


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, [100, -1, -1, 0]),
        ({"name": "m.png"}, [100, -1, -1, 0]),
        ({"name": "m.png", "pixels": GREYS.astype(np.uint16) * 257}, [100, -1, -1, 0]),
        ({"pixels": b"P2\n# plain\n4 1\n15\n0 6 12 15\n"}, [100, -1, -1, 0]),
        ({"free_thresh": 0.25}, [100, -1, -1, 0]),
        ({"free_thresh": 0.62}, [100, 0, -1, 0]),
        ({"occupied_thresh": 1}, [100, -1, -1, 0]),
        ({"negate": 1}, [0, -1, 100, 100]),
        ({"negate": "true"}, [0, -1, 100, 100]),
        ({"mode": "Scale"}, [100, 91, 0, 0]),
        ({"mode": "raw", "negate": 1}, [0, 100, -1, -1]),
    ],
)
def test_cells_are_those_of_map_server_but_for_unexplored_grey(load, changes, cells):
    assert load(**changes).cells.tolist() == [cells]


def test_the_top_of_the_image_is_the_far_row_and_transparency_is_unknown(load):
    pixels = np.array([[[0, 0, 0, 255]], [[255, 255, 255, 128]], [[255] * 4]], dtype=np.uint8)
    grid = load(pixels, "m.png")
    assert grid.cells.ravel().tolist() == [0, -1, 100]
    assert grid.origin == (1, 2, 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"resolution": None}, "m.yaml: the key 'resolution' is missing"),
        ({"resolution": 0}, "m.yaml:2: resolution: must be greater than or equal to 0.0001"),
        ({"origin": [0, 0]}, "m.yaml:3: origin: has too few values"),
        ({"free_thresh": 0.9}, "m.yaml:6: free_thresh: must not be above"),
        ({"image": "/home/gone/m.pgm"}, "m.yaml:1: image: no such file.*did you mean 'm.pgm'"),
        ({"pixels": b"P5\n9 9\n255\nabc"}, "m.pgm: not a whole"),
        ({"pixels": b"P5\n9000 9000\n255\n"}, "m.pgm: more than the limit"),
        ({"pixels": b"P5\n90000 90000\n255\n"}, "m.pgm: more than the limit"),
    ],
)
def test_faults(load, changes, message):
    with pytest.raises(InputError, match=message):
        load(**changes)


def test_a_scenario_carries_its_map(load):
    scenario = scenario_at([[0, 0]], map=load(resolution=1), robot={"home": (3.8, 4.1)})
    text = scenario_to_yaml(scenario)
    assert scenario_from_yaml(text) == scenario
    with pytest.raises(InputError, match="cells: damaged"):
        scenario_from_yaml(text.replace("width: 4", "width: 5"))


@pytest.mark.parametrize(
    ("name", "counts"), [("tb3_sandbox", [7903, 870, 138683]), ("depot", [179481, 5947, 0])]
)
def test_nav2_maps(name, counts):
    cells = load_map(shared_data(f"maps/{name}.yaml"), unexplored_is_free=name == "depot").cells
    assert [(cells == value).sum() for value in (0, 100, -1)] == counts
