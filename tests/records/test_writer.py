import csv
import json
import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import scenario_at
from hypothesis import given
from hypothesis import strategies as st

from wrsn_ros.bringup.recording import close_run
from wrsn_ros.model.errors import HardwareFault, InputError
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.observations import DwellRecord, Event, Outcome, Reading, SensorAccount
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.records.files import cell_text, text_cell
from wrsn_ros.records.reader import load_run
from wrsn_ros.records.writer import RunWriter, check_free

PLAN = Plan(method="single", stops=(Stop(x=1, y=2, dwells=(Dwell(seconds=5),)),))
CONTRACT = {"scenario.yaml", "plan.json", "dwells.csv", "sensors.csv", "summary.json"}
CONTRACT |= {"report.html"}


def create(folder, ids=("a", "b")):
    scenario = scenario_at([(n, 1) for n in range(len(ids))], {"ids": ids})
    return RunWriter.create(folder, scenario, "base: {driver: sim}\n", {"seed": 3})


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "run"


def test_a_new_folder_is_already_whole(folder):
    writer = create(folder)
    assert {path.name for path in folder.iterdir()} >= CONTRACT
    run = load_run(folder)
    assert (run.outcome, run.summary["unserved"]) == (Outcome.RUNNING, ["a", "b"])
    assert (run.plan, run.dwells, run.last_pose, run.last_time_s) == (None, [], None, 0)
    assert run.scenario.sensors.ids == ("a", "b")
    writer.close()


def test_everything_reads_back(folder):
    writer = create(folder)
    readings = [
        Reading(1.5, "a", power_w=np.float64(1e-3), sequence=4),
        Reading(2.0, "stranger", None, 1.0, 4.0, 0.5, 3.3, -60.0, None, "estimated"),
    ]
    account = SensorAccount("a", 2.0, 2.5, "measured", True, 2.0, 1.25, "fine")
    replan = PLAN.model_copy(update={"method": "optimal"})
    writer.plan(0, PLAN)
    writer.plan(3, replan)
    writer.readings(readings)
    writer.pose(4, Pose(1, 2, 0.5), 90.0)
    writer.pose(4.1, Pose(1.001, 2, 0.5), 89.0)
    writer.event(Event(4, "arrived", "stop 1"))
    writer.note(5, 'two\nlines, "quoted"')
    writer.accounts(6, [account])
    writer.truth({"a": 2.4})
    writer.finish(Outcome.INCOMPLETE, 7.0, "b is short", {"length_m": np.float64(3), "x": np.nan})

    run = load_run(folder)
    assert (run.plan, run.latest_plan, run.info) == (PLAN, replan, {"seed": 3})
    assert list(run.readings()) == readings
    assert (run.last_pose, run.last_battery_j, run.last_time_s) == (Pose(1.001, 2, 0.5), 89, 7)
    assert run.events == [Event(4, "arrived", "stop 1"), Event(5, "note", 'two\nlines, "quoted"')]
    assert (run.accounts[0], run.truth) == (account, {"a": 2.4})
    summary = run.summary
    assert (summary["outcome"], summary["served"], summary["unserved"]) == (
        "incomplete",
        ["a"],
        ["b"],
    )
    assert (summary["length_m"], summary["x"]) == (3, None)
    assert pd.read_csv(folder / "sensors.csv")["served"].tolist() == [True, False]
    assert not list(folder.glob(".*"))


def test_a_dwell_has_one_row_however_it_is_reported(folder):
    writer = create(folder)
    for index, start_s, end_s in [(0, 1, 2), (1, 9, 10), (0, 1, 5), (0, 1, 5), (0, 1, 3)]:
        writer.dwell(DwellRecord(index, start_s, end_s, 1.0, 2.0, None))
    writer.flush()
    assert (folder / "dwells.csv").read_text().split() == [
        "start_s,end_s,x,y,heading_rad",
        "1,5,1.0,2.0,",
        "9,10,1.0,2.0,",
    ]
    writer.close()


def test_resuming_mends_torn_rows_and_keeps_what_was_there(folder):
    writer = create(folder)
    writer.plan(0, PLAN)
    writer.dwell(DwellRecord(0, 1, 2, 0, 0, 0.5))
    writer.readings([Reading(1, "a", 0.25)])
    writer.truth({"a": 1.0})
    writer.close()
    with (folder / "readings.csv").open("a") as file:
        file.write("2,a,0.1")
    with (folder / "events.csv").open("a") as file:
        file.write('2,now,note,"torn inside\n')
    assert (len(list(load_run(folder).readings())), load_run(folder).events) == (1, [])

    writer = RunWriter.resume(folder)
    writer.plan(3, PLAN.model_copy(update={"method": "again"}))
    writer.dwell(DwellRecord(0, 3, 4, 0, 0, 0.5))
    writer.readings([Reading(3, "a", 0.5)])
    writer.note(3, "back")
    writer.truth({"a": 0.5, "b": 2.0})
    writer.close()
    run = load_run(folder)
    assert [reading.power_w for reading in run.readings()] == [0.25, 0.5]
    assert [(dwell.start_s, dwell.end_s) for dwell in run.dwells] == [(1, 2), (3, 4)]
    assert (run.plan.method, run.latest_plan.method) == ("single", "again")
    assert (run.events, run.truth) == ([Event(3, "note", "back")], {"a": 1.5, "b": 2.0})


def test_a_reopened_run_finishes_without_a_plan(folder):
    create(folder).close()
    close_run(RunWriter.resume(folder), Outcome.FAULT, "the recorder died")
    assert load_run(folder).outcome is Outcome.FAULT
    assert "Unfinished" not in (folder / "report.html").read_text()


def test_reopening_alone_changes_nothing(folder):
    create(folder).finish(Outcome.ABORTED, 1.0)
    before = {path: path.read_bytes() for path in folder.iterdir()}
    RunWriter.resume(folder).close()
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_run_is_never_overwritten_or_shared(folder):
    folder.mkdir()
    check_free(folder)
    writer = create(folder)
    with pytest.raises(InputError, match="never overwritten"):
        create(folder)
    with pytest.raises(InputError, match="still recording"):
        RunWriter.resume(folder)
    with pytest.raises(InputError, match="not a folder"):
        check_free(folder / "plan.json" / "run")
    writer.close()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("summary.json", "{", "summary.json: not valid JSON"),
        ("summary.json", "[]", "format is not wrsn-run/1"),
        ("dwells.csv", "start_s,end_s,x,y,heading_rad\n1,soon,0,0,\n", "dwells.csv, row 2"),
        ("dwells.csv", "start_s,end_s,x,y,heading_rad\n1,2\n", "row 2: 2 cells instead of 5"),
        ("dwells.csv", "x,y\n", "the columns must be"),
    ],
)
def test_damage_is_named(folder, name, content, message):
    create(folder).close()
    (folder / name).write_text(content)
    with pytest.raises(InputError, match=message):
        RunWriter.resume(folder)


@given(st.text(st.characters(exclude_characters="\0", exclude_categories=["Cs"])))
def test_any_text_survives_a_cell(text):
    ((_, cell),) = csv.reader([f"0,{text_cell(text)}\n"])
    assert cell_text(cell) == text


def test_names_stay_text_in_spreadsheets_and_ordinary_ones_stay_plain(folder):
    plain, risky = ("007", "-5", "node-1", "Küche"), ("=1+1", "@SUM(A1)", "+cmd", "-2+3", "'x")
    create(folder, plain + risky).close()
    with (folder / "sensors.csv").open(encoding="utf-8", newline="") as file:
        cells = [row["id"] for row in csv.DictReader(file)]
    assert cells == [*plain, *(f"'{name}" for name in risky)]
    assert tuple(account.id for account in load_run(folder).accounts) == plain + risky


def test_a_full_disk_is_reported_once_and_the_outcome_still_saved(folder):
    writer = create(folder)
    (folder / ".sensors.csv.part").symlink_to("/dev/full")
    writer.accounts(1, [SensorAccount("a", 2.0, 2.0, "measured", True)])
    with pytest.raises(HardwareFault, match="disk is full"):
        writer.flush()
    writer.dwell(DwellRecord(0, 1, 2, 0, 0, None))
    writer.flush()
    writer.finish(Outcome.FAULT, 2.0, "the disk is full")
    run = load_run(folder)
    assert (run.outcome, len(run.dwells), run.accounts[0].served) == (Outcome.FAULT, 1, True)


ENDLESS = """
import os, sys
import wrsn_ros.inputs.scenarios
from wrsn_ros.model.observations import *
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.records.writer import RunWriter
for line in sys.stdin:
    if child := os.fork():
        os.waitpid(child, 0)
        print("dead", flush=True)
        continue
    writer = RunWriter.create(line.strip(), Scenario(sensors=Sensors.at([(0, 0)])), "", {})
    print(os.getpid(), flush=True)
    for step in range(100_000):
        writer.readings([Reading(step, "1", 0.5, sequence=step * 50 + n) for n in range(50)])
        writer.accounts(step, [SensorAccount("1", 2.0, step, "measured", step >= 2)])
        writer.flush()
        writer.dwell(DwellRecord(0, 0, step, 0, 0, None))
    os._exit(0)
"""


def test_the_folder_opens_after_kill_9_at_random_moments(tmp_path):
    draw, total = random.Random(2), 0
    command = [sys.executable, "-c", ENDLESS]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as host:
        for trial in range(20):
            folder = tmp_path / str(trial)
            print(folder, file=host.stdin, flush=True)
            writer_id = int(host.stdout.readline())
            time.sleep(draw.uniform(0, 0.1))
            os.kill(writer_id, signal.SIGKILL)
            assert host.stdout.readline() == "dead\n"
            assert json.loads((folder / "summary.json").read_text())["outcome"] == "running"
            for table in folder.glob("*.csv"):
                pd.read_csv(table)
            RunWriter.resume(folder).close()
            run = load_run(folder)
            readings = list(run.readings())
            assert [reading.sequence for reading in readings] == list(range(len(readings)))
            if len(readings) > 100:
                assert run.dwells[0].end_s >= readings[-1].time_s - 2
            total += len(readings)
    assert total > 0
