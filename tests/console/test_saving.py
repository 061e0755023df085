"""What the editor writes: the user's file, with their changes and nothing else."""

import json
import shutil

import numpy as np
import pytest
from helpers import ROOT
from hypothesis import given, settings
from hypothesis import strategies as st

from wrsn_ros import InputError, load_scenario
from wrsn_ros.console.editor import Editor
from wrsn_ros.console.scenario_file import ScenarioFile

FLOW = """\
# The lab
demand_j:   0.5   # enough for a day
sensors:
  # by the window
  - {id: 007, x: 1.0, y: 2.00}  # fern é
  - {id: b, x: 2, y: 2, gain: 0.5, facing_deg: 90}
  - {id: c, x: 3, y: 2}

robot: {speed_mps: 0.2}  # slow
sim:
  true_gain: {007: 0.9, b: 0.8}
  dead: [c]
"""
BLOCK = """\
sensors:
- name: "007"
  # measured twice
  x: 1
  y: 2
- facing_deg: 90
  name: b
  x: 2
  y: 2
  gain: 0.5
-
  name: c
  x: 3
  y: 2
robot:
    # slow
    speed_mps: 0.2
receiver:"""
JSON = json.dumps(
    {"sensors": [{"id": "007", "x": 1, "y": 2}, {"id": "b", "x": 2, "y": 2, "gain": 0.5}]},
    indent="\t",
)
PAIRS = "sensors: [[1, 2],  # first\n  [2, 2], [3, 2]]\n"
UNITS = "sensors:\n- id: a\n  # by tape\n  x_cm: 100\n  y_cm: 200\n- {id: b, x_cm: 9, y_cm: 9}\n"
RANDOM = "sensors:\n  # a test field\n  random: {count: 3, side_m: 5}\ndemand_j: 1\n"
TABLE = "sensors: motes.csv  # surveyed\ncolumns: {id: Tag, x: A, y: B}\n"
GEO = "sensors:\n  - {id: a, lat: 48.1, lon: 11.5}\n  - {id: b, lat: 48.1001, lon: 11.5}\n"


class Page:
    """Asks the editor what its page asks."""

    def __init__(self, source, out=None):
        self.editor = Editor(ScenarioFile(str(source), out, print), print)
        self.scene = self.editor.scene({})
        self.draft, self.stamp = self.scene["draft"], self.scene["stamp"]
        self.sensors = self.draft["sensors"]

    def save(self):
        asked = self.draft | {"original": self.scene["original"], "stamp": self.stamp}
        reply = self.editor.save(asked)
        self.stamp = reply.get("stamp", self.stamp)
        return reply


def written(folder, text, name="lab.yaml"):
    (folder / "motes.csv").write_text("Tag,A,B,gain\n007,1,2,1\nb,2,2,0.5\n")
    (folder / name).write_bytes(text.encode())
    return folder / name


def test_only_what_was_changed_differs(tmp_path):
    path = written(tmp_path, FLOW.replace("\n", "\r\n"))
    page = Page(path)
    assert "old version" not in page.save()["saved"]
    page.sensors[0] |= {"id": "fern", "x": "1,25"}
    page.sensors[1]["facing_deg"] = ""
    page.sensors[2] = {"row": None, "id": "no", "x": 4, "y": 1e-5, "facing_deg": 45}
    assert "lab.yaml.1.bak" in page.save()["saved"]
    expected = (
        FLOW.replace("id: 007, x: 1.0", "id: fern, x: 1.25")
        .replace(", facing_deg: 90", "")
        .replace("{id: c, x: 3, y: 2}", '{id: "no", x: 4, y: 1.0e-05, facing_deg: 45}')
        .replace("speed_mps: 0.2", "speed_mps: 0.2, home: [0, 0]")
        .replace("{007: 0.9", "{fern: 0.9")
        .replace("[c]", "[]")
    )
    assert path.read_bytes().decode() == expected.replace("\n", "\r\n")
    page.draft["home"]["x"] = -1
    page.save()
    assert (tmp_path / "lab.yaml.1.bak").read_text() == FLOW
    assert (tmp_path / "lab.yaml.2.bak").read_text() == expected


NAMES = st.sampled_from(
    ["x: y", "#1", "1e3", "null", "a,b]", 'é "q"', "-", "*x", "00", "<b>", "🌱"]
)
NUMBERS = st.floats(-50, 50).map(lambda value: round(value, 3))
EDITS = st.tuples(st.sampled_from(["move", "name", "turn", "add", "drop"]), NAMES, NUMBERS)


@pytest.mark.parametrize(
    "text",
    [FLOW, BLOCK, JSON, PAIRS, UNITS, RANDOM, TABLE, GEO],
    ids=["flow", "block", "json", "pairs", "units", "random", "table", "geo"],
)
@settings(max_examples=15)
@given(edits=st.lists(EDITS, min_size=1, max_size=5, unique_by=lambda edit: edit[1]))
def test_any_edits_read_back_and_keep_the_rest(tmp_path_factory, text, edits):
    path = written(tmp_path_factory.mktemp("lab"), text, "lab.json" if text is JSON else "lab.yaml")
    before, page = load_scenario(path), Page(path)
    for kind, name, number in edits:
        index = int(number * 1000) % len(page.sensors)
        if kind == "add":
            page.sensors.append({"row": None, "id": name, "x": number, "y": 1})
        elif kind == "drop":
            del page.sensors[index : index + (len(page.sensors) > 1)]
        else:
            turned = {"facing_deg": number if number > 0 else None}
            page.sensors[index] |= {"move": {"x": number}, "name": {"id": name}}.get(kind, turned)
    page.draft["settings"]["back_db"] = 15
    assert page.save()["faults"] == []
    after = load_scenario(path)
    assert [*after.sensors.ids] == [sensor["id"] for sensor in page.sensors]
    assert after.sensors.xy == pytest.approx(np.array([[s["x"], s["y"]] for s in page.sensors]))
    facings = np.array([sensor.get("facing_deg") for sensor in page.sensors], dtype=float)
    assert np.degrees(after.sensors.facing_rad) == pytest.approx(facings, nan_ok=True)
    gains = [1 if s["row"] is None else before.sensors.gain[s["row"]] for s in page.sensors]
    assert after.sensors.gain.tolist() == gains
    assert after.receiver.back_db == 15
    for block in ("robot", "charger", "origin", "demand_j"):
        assert getattr(after, block) == getattr(before, block)
    if text is JSON:
        assert json.loads(path.read_text())["receiver"] == {"back_db": 15}
    if "drop" not in [kind for kind, *_ in edits]:
        comments = [line[line.index("#") :] for line in text.splitlines() if "#" in line]
        assert all(comment in path.read_text() for comment in comments)
    assert (path.parent / "motes.csv").read_text().startswith("Tag,A,B,gain\n007,1,2,1\n")


def test_bad_values_are_told_by_field_and_nothing_is_written(tmp_path):
    path = written(tmp_path, FLOW)
    page = Page(path)
    page.sensors[0] |= {"id": "b", "x": "one"}
    page.sensors[2] |= {"y": "", "demand_j": -1, "facing_deg": "nan"}
    page.draft["settings"]["charger"] = "../other.yaml"
    assert [(fault["of"], fault["key"]) for fault in page.save()["faults"]] == [
        *[(0, "id"), (0, "x"), (1, "id"), (2, "y"), (2, "facing_deg"), (2, "demand_j")],
        ("settings", "charger"),
    ]
    assert path.read_text() == FLOW and not [*tmp_path.glob("*.bak")]


def test_a_fleets_trips_are_shown_by_robot(tmp_path):
    text = "sensors: [[9, 0], [-9, 0]]\ncharger: {range_m: 1}\nrobot: {count: 2}\n"
    page = Page(written(tmp_path, text))
    shown = page.editor.plan(page.draft | {"original": page.scene["original"]})
    assert [robot["number"] for robot in shown["robots"]] == [0, 1]
    assert shown["summary"].startswith("Plan: 2 robots, 2 trips, 2 stops")


def test_a_file_changed_meanwhile_is_replaced_only_when_asked_again(tmp_path):
    page = Page(path := written(tmp_path, FLOW))
    page.sensors[0]["x"] = 9
    path.write_text(FLOW + "# mine\n")
    assert page.save()["changed_on_disk"] and path.read_text() == FLOW + "# mine\n"
    assert page.save()["saved"]
    assert (tmp_path / "lab.yaml.1.bak").read_text() == FLOW + "# mine\n"


def test_a_value_shared_by_an_anchor_is_not_changed_for_both(tmp_path):
    text = "sensors:\n  - {id: a, x: &row 1, y: 2}\n  - {id: b, x: *row, y: 3}\n"
    page = Page(path := written(tmp_path, text))
    page.sensors[0]["x"] = 5
    assert "anchors" in page.save()["faults"][0]["text"] and path.read_text() == text
    page.sensors[0]["x"], page.sensors[1]["x"] = 1, 5
    assert page.save()["saved"] and load_scenario(path).sensors.xy[:, 0].tolist() == [1, 5]


def test_a_home_in_a_wall_can_be_opened_and_mended(tmp_path):
    text = "map: greenhouse\nrobot:\n  home: [2, 1.2]\nsensors: [{id: a, x: 1, y: 0}]\n"
    page = Page(path := written(tmp_path, text))
    (fault,) = page.save()["faults"]
    assert fault["of"] == "home" and "choose where the robot can stand" in fault["text"]
    page.draft["home"] = {"x": 0, "y": 0.5}
    assert page.save()["saved"] and path.read_text() == text.replace("2, 1.2", "0, 0.5")


def test_new_scenarios_never_take_the_place_of_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "config" / "maps", tmp_path / "maps")
    page = Page("maps/greenhouse.yaml", tmp_path / "lab.yaml")
    assert "no sensors" in page.save()["faults"][0]["text"]
    page.sensors.append({"row": None, "id": "a", "x": 1, "y": 0})
    assert page.save()["saved"] and load_scenario("lab.yaml").map == load_scenario().map
    with pytest.raises(InputError, match="exists already"):
        Page("maps/greenhouse.yaml", tmp_path / "lab.yaml")
    assert Page("demo").save()["saved"] and load_scenario("demo.yaml") == load_scenario()
    (tmp_path / "few.csv").write_text("id,x,y\na,1,2\n")
    assert Page("few.csv").save()["saved"]
    assert load_scenario("few-scenario.yaml").sensors.ids == ("a",)
    with pytest.raises(InputError, match="run's record"):
        Page(ROOT / "tests/released/0.1.0/run/scenario.yaml")
