import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from helpers import field, scenario_at

from wrsn_ros.bringup.recording import close_run
from wrsn_ros.cli.main import main
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter
from wrsn_ros.reports import comparison, figures
from wrsn_ros.reports.facts import Facts

PLAN = Plan(method="single", stops=(Stop(x=3, y=4, dwells=(Dwell(seconds=10),)),))
ACCOUNTS = [
    SensorAccount("heard", 2.0, 3.0, "measured", True, 2.0, 1.5),
    SensorAccount("guessed", 2.0, 2.25, "estimated", True, 2.25),
    SensorAccount("weak", 2.0, 1.9999, "measured", False, 4.0, 0.5, "stop 1 was out of reach"),
    SensorAccount("faded", 2.0, 2.75, "measured", False, 2.0, 1, "unconfirmed: it fell silent"),
]
REAL_RIG = "base: {driver: nav2}\nrotator: {driver: none}\ncharger: {driver: impinj}\n"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self._texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.lasttag != "style":
            self._texts.append(data)


def record(folder, accounts=ACCOUNTS, info=None, rig="", **blocks):
    """A robot drives 5 m out, charges from 20 s to 30 s, and drives back."""
    columns = {"ids": [a.id for a in accounts], "demand_j": [a.demand_j for a in accounts]}
    scenario = scenario_at(field(0, len(accounts), 5), columns, **blocks)
    writer = RunWriter.create(folder, scenario, rig, info or {})
    writer.plan(0, PLAN)
    for time_s, x, y in ((0, 0, 0), (20, 3, 4), (50, 0, 0)):
        writer.pose(time_s, Pose(x, y))
    writer.dwell(DwellRecord(0, 20, 30, 3, 4, None))
    writer.accounts(31, accounts)
    return writer


def finished(folder, *given, **named):
    close_run(record(folder, *given, **named), Outcome.INCOMPLETE, "", 50)
    return Page(folder / "report.html")


def facts_of(folder):
    return Facts(load_run(folder), folder.name)


def test_the_outcome_comes_first_and_the_rest_in_order(tmp_path):
    text = finished(tmp_path / "run").text
    parts = [
        "Incomplete: 2 of 4 sensors served",
        "Driven 10.0 m planned 10.0 m",
        "Planned against driven path",
        "Energy per sensor over time",
        "Predicted against measured",
        "stop 1 was out of reach (1 sensor) weak 99.9%",
    ]
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def test_an_estimate_is_never_shown_as_a_measurement(tmp_path):
    text = finished(tmp_path / "run").text
    assert "heard 3 J measured" in text
    assert "guessed ≈ 2.25 J estimated" in text
    assert "faded ≈ 2.75 J partly estimated" in text
    assert "For 1 sensor, “served” rests on an estimate" in text
    marks = figures.predicted_against_measured(facts_of(tmp_path / "run")).marks
    assert [mark.title.split(":")[0] for mark in marks] == ["heard", "weak"]


@pytest.mark.parametrize(
    ("rig", "said"),
    [
        ("", "Simulated run"),
        (REAL_RIG, "Simulated parts: readings."),
        (REAL_RIG + "simulator: gazebo\n", "Simulated run"),
        (REAL_RIG + "harvest: [{driver: wisp}]\n", None),
    ],
)
def test_the_page_says_what_was_simulated(tmp_path, rig, said):
    text = finished(tmp_path / "run", rig=rig).text
    assert said in text if said else "Simulated" not in text


def test_energy_rises_only_while_the_charger_is_on(tmp_path):
    finished(tmp_path / "run")
    history = facts_of(tmp_path / "run").histories["heard"]
    assert np.interp([0, 20, 25, 30, 50], *history.T).tolist() == [0, 0, 1.5, 3, 3]


def test_names_and_notes_stay_text_and_nothing_is_fetched(tmp_path):
    odd = ["<script>x</script>", '"><b onclick=x>', "{{ 7*7 }}", "=1+1", "温度 & µ", "</title>"]
    accounts = [SensorAccount(name, 2, 1, "measured", False, 1, 1, name) for name in odd]
    folders = [tmp_path / "<u>one", tmp_path / "two"]
    for folder in folders:
        writer = record(folder, accounts, {"notes": ["<iframe>first"]})
        writer.note(40, "<img src=x>later")
        close_run(writer, Outcome.FAULT, "<object>why", 50)
    assert main(["report", *map(str, folders), "-o", str(tmp_path / "both.html")]) == 0
    for page in (Page(folders[0] / "report.html"), Page(tmp_path / "both.html")):
        for text in (*odd, "<iframe>first", "<img src=x>later", "<object>why", "<u>one"):
            assert text in page.text
        assert not page.tags & {"script", "iframe", "img", "object", "u"}
        for name, value in page.attributes:
            assert not name.startswith("on")
            assert name not in ("src", "href") or value.startswith(("#", "data:"))


def test_the_page_is_rebuilt_from_a_moved_folder_alone(tmp_path):
    finished(tmp_path / "run")
    moved = shutil.move(tmp_path / "run", tmp_path / "elsewhere" / "run")
    page = (moved / "report.html").read_text()
    (moved / "report.html").unlink()
    assert main(["report", str(moved)]) == 0
    assert (moved / "report.html").read_text() == page
    assert str(tmp_path) not in page


def test_a_killed_run_and_its_resumption(tmp_path):
    folder = tmp_path / "run"
    record(folder, [SensorAccount("a", 2, 1, "measured", False, 1)]).close()
    with (folder / "energy.csv").open("a") as file:
        file.write("32.0,a,1.")
    assert main(["report", str(folder)]) == 0
    text = Page(folder / "report.html").text
    assert "Unfinished: 0 of 1 sensor served" in text
    assert "the run ended before it was served" in text and "--resume" in text

    writer = RunWriter.resume(folder)
    writer.event(Event(50, "run-resumed"))
    writer.dwell(DwellRecord(0, 60, 70, 3, 4, None))
    writer.accounts(70, [SensorAccount("a", 2, 2, "measured", True, 2)])
    close_run(writer, Outcome.COMPLETED, "", 90)
    text = Page(folder / "report.html").text
    assert "Completed: 1 of 1" in text and "resumed 1 time" in text and "Charger on 20.0 s" in text


def test_a_run_that_ended_before_it_began(tmp_path):
    writer = RunWriter.create(tmp_path / "run", scenario_at([(0, 0)]), "", {})
    close_run(writer, Outcome.FAULT, "the reader did not answer", 0)
    text = Page(tmp_path / "run" / "report.html").text
    for part in ("Fault: 0 of 1", "the reader did not answer", "before it had a plan", "No energy"):
        assert part in text


@pytest.mark.parametrize("joules", [0.0, 1e-12, 1e300, float("inf"), float("nan")])
def test_absurd_totals_leave_the_drawing_whole(tmp_path, joules):
    accounts = [SensorAccount("odd", 0.0, joules, "measured", True, joules), *ACCOUNTS]
    page = finished(tmp_path / "run", accounts)
    drawn = [value for name, value in page.attributes if name in ("d", "x", "y", "style")]
    assert drawn and not re.search("nan|inf", " ".join(drawn))


def test_a_large_run_makes_a_small_page_that_still_names_the_missed(tmp_path):
    accounts = [SensorAccount(f"n{n}", 2, 2, "measured", n != 4321, 2) for n in range(5000)]
    text = finished(tmp_path / "run", accounts).text
    assert "4,999 of 5,000 sensors served" in text and "n4321" in text
    assert (tmp_path / "run" / "report.html").stat().st_size < 400_000


def test_reasons_that_differ_only_in_their_figures_are_one(tmp_path):
    accounts = [SensorAccount(n, 2, 0, "estimated", False, note=f"flat at {n} s") for n in "123"]
    text = finished(tmp_path / "run", accounts).text
    assert "flat at … s (3 sensors)" in text and "flat at 2 s" in text


def test_a_run_on_demand_shows_what_sensors_held(tmp_path):
    writer = record(tmp_path / "run", info={"policy": "edf"})
    writer.readings([Reading(t, "heard", stored_j=9000 - t) for t in range(2000)])
    writer.event(Event(30, "charged", "heard"))
    close_run(writer, Outcome.COMPLETED, "", 2000)
    text = Page(tmp_path / "run" / "report.html").text
    for part in ("policy edf", "2 of 4 sensors alive", "stored (kJ)", "Charges 1", "Who was lost"):
        assert part in text
    assert "first plan" not in text


def test_a_turned_map_lies_where_its_cells_do(tmp_path):
    cells = np.zeros((200, 400), dtype=np.int8)
    cells[0] = OCCUPIED
    finished(tmp_path / "run", map=OccupancyMap(cells, 0.1, Pose(10, -10, np.pi / 2)))
    chart = figures.field(facts_of(tmp_path / "run"))
    along, up, origin = np.reshape(chart.picture[1].split(), (3, 2)).astype(float) / 10
    corners = chart.place([(10, -10), (10, 30), (-10, -10)])
    assert np.allclose([origin, origin + along, origin + up], corners, atol=0.01)


def test_runs_are_compared_under_names_that_differ(tmp_path, monkeypatch):
    finished(tmp_path / "monday" / "run")
    finished(tmp_path / "friday" / "run", ACCOUNTS[:1], {"open_loop": True})
    monkeypatch.chdir(tmp_path)
    assert main(["report", "monday/run", "friday/run"]) == 0
    text = Page(tmp_path / "comparison.html").text
    assert "monday/run Incomplete 2 of 4" in text and "friday/run Incomplete 1 of 1" in text
    assert "open loop" in text and "The scenarios differ in sensors" in text
    chart = comparison.progress([facts_of(tmp_path / day / "run") for day in ("monday", "friday")])
    assert list(chart.key) == ["run (includes estimates)", "run"]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", "{", "summary.json: not valid JSON"),
        ("rig.yaml", "[", "rig.yaml: not a rig"),
        ("path.csv", "time_s,x_m,y_m,yaw_rad,battery_j\n1,far,0,0,\n", "path.csv, row 2"),
    ],
)
def test_a_damaged_folder_is_refused_and_its_page_kept(tmp_path, capsys, name, content, message):
    finished(tmp_path / "run")
    (tmp_path / "run" / name).write_text(content)
    assert main(["report", str(tmp_path / "run")]) == 2
    assert message in capsys.readouterr().err
    assert "Incomplete" in Page(tmp_path / "run" / "report.html").text
