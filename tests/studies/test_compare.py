"""`wrsn compare`: its table, its sweeps and its refusals."""

import csv
import signal

import pytest
from helpers import field, scenario_at
from PIL import Image
from scipy import stats

from wrsn_ros import load_scenario, place, plan, schedule, score
from wrsn_ros.cli.main import main
from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.planning.methods import fitting_methods
from wrsn_ros.studies import tasks
from wrsn_ros.studies.study import Study

SMALL = "least-time --set sensors.random.count=5"


@pytest.fixture
def compare(tmp_path, monkeypatch, capsys):
    """Runs the command in this process. Gives its exit status, its output and its messages."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    before = signal.getsignal(signal.SIGTERM)

    def run(words):
        try:
            status = main(["compare", *words.split(), "--jobs", "1"])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    yield run
    signal.signal(signal.SIGTERM, before)


def rows_of(name):
    with open(name, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("source", ["least-time", "directional"])
def test_every_method_that_fits_is_in_the_table_the_csv_and_the_plot(compare, tmp_path, source):
    words = f"{source} --set sensors.random.count=5 --time-limit 0.5 --csv all.csv --plot all.png"
    status, table, _ = compare(words)
    scenario = load_scenario(source, ["sensors.random.count=5"])
    rows = {row["method"]: row for row in rows_of("all.csv")}
    assert status == 0
    assert [line.split()[0] for line in table.splitlines()[1:]] == fitting_methods(scenario)
    assert list(rows) == fitting_methods(scenario)
    single = score(scenario, plan(scenario, "single"))
    for column in ("length_m", "charge_time_s", "mission_time_s", "energy_j"):
        assert float(rows["single"][column]) == pytest.approx(getattr(single, column))
    assert f"{single.energy_j:.2f}" in table
    assert Image.open("all.png").width > 600
    assert not list((tmp_path / "cache").rglob("*.jsonl"))


def test_each_robot_of_a_fleet_has_its_own_time_and_colour(compare, tmp_path):
    assert compare("demo --set robot.count=3 --method single -o runs.csv --plot p.svg")[0] == 0
    (row,) = rows_of("runs.csv")
    times_s = [float(row[f"robot_{number}_time_s"]) for number in range(3)]
    assert max(times_s) == float(row["mission_time_s"]) > min(times_s) > 0
    drawing = (tmp_path / "p.svg").read_text()
    assert [robot_colour(number) in drawing for number in range(4)] == [True, True, True, False]


def test_a_sweep_covers_every_combination_on_seeded_fields(compare):
    sweeps = "--sweep robot.speed_mps=0.5:1:0.5 --sweep robot.home=[0,0],[50,50]"
    outputs = "-o runs.csv --means means.csv --plot p.svg"
    assert compare(f"{SMALL} --method single {sweeps} --seeds 3 --seed 4 {outputs}")[0] == 0
    runs = rows_of("runs.csv")
    assert len(runs) == 2 * 2 * 3
    mine = [r for r in runs if (r["robot.speed_mps"], r["robot.home"]) == ("0.5", "[0,0]")]
    times_s = [float(row["mission_time_s"]) for row in mine]
    lengths_m = [plan(scenario_at(field(seed, 5)), "single").length_m for seed in (4, 5, 6)]
    assert times_s == pytest.approx([length_m / 0.5 + 5 * 50 for length_m in lengths_m])
    first = rows_of("means.csv")[0]
    low, high = stats.ttest_1samp(times_s, 0).confidence_interval(0.95)
    assert float(first["mission_time_s"]) == pytest.approx((low + high) / 2)
    assert float(first["mission_time_s_ci95"]) == pytest.approx((high - low) / 2)


def test_an_option_is_swept_for_the_methods_that_have_it_and_the_rest_run_once():
    study = Study(
        "directional", methods=["mad", "mad:epsilon=0.3", "single"], sweeps={"epsilon": [0.1, 0.2]}
    )
    cases = study.cases()
    epsilons = [case.run.arguments.get("options", {}).get("epsilon") for case in cases]
    assert epsilons == [0.1, 0.3, None, 0.2, 0.3, None]
    assert len({case.key for case in cases}) == 4


def test_a_changed_sensor_file_is_not_taken_for_the_old_one(compare, tmp_path):
    for x, resumed in ((3, False), (3, True), (4, False)):
        (tmp_path / "motes.csv").write_text(f"id,x,y\na,0,0\nb,{x},0\n")
        words = "motes.csv --set robot.home=0,0 --method single --journal kept.jsonl -o runs.csv"
        assert ("Resuming" in compare(words)[2]) == resumed
        assert float(rows_of("runs.csv")[0]["length_m"]) == 2 * x


def test_a_refusal_is_a_note_and_an_unserved_sensor_is_status_1(compare):
    status, table, _ = compare(
        f"{SMALL} --method single,mad --sweep robot.battery_j=1,1e9 --plot p.png"
    )
    assert status == 0 and "J short" in table and "is for directional chargers" in table
    status, table, _ = compare("directional --set charger.range_m=0.5 --method single")
    assert status == 1 and "unserved" in table


def test_a_method_that_crashes_costs_no_other_run_and_is_tried_again(compare, monkeypatch):
    def fragile(scenario, method, **arguments):
        return plan(scenario, method, **arguments) if method == "single" else 1 / 0

    words = f"{SMALL} --method bundle,single --journal kept.jsonl -o runs.csv"
    with monkeypatch.context() as patch:
        patch.setattr(tasks, "plan", fragile)
        assert compare(words)[0] == 3
    assert [row["stops"] for row in rows_of("runs.csv")] == ["", "5"]
    status, _, messages = compare(words)
    assert status == 0 and "1 of 2 runs are done" in messages


def test_placement_methods_are_swept(compare):
    small = ["sensors.random.count=4", "placement.area=0,0,3,3", "sensors.random.side_m=3"]
    words = "placement --task place --time-limit 0.5 -o runs.csv --set " + " --set ".join(small)
    compare(f"{words} --sweep placement.duty_cycle=0.2,0.9")
    chargers = {
        (r["placement.duty_cycle"], r["method"]): r["chargers"] for r in rows_of("runs.csv")
    }
    assert len(chargers) == 2 * 5 and all(chargers.values())
    for duty in ("0.2", "0.9"):
        scenario = load_scenario("placement", [*small, f"placement.duty_cycle={duty}"])
        assert int(chargers[duty, "triangle"]) == len(place(scenario, "triangle").chargers)


def test_policies_are_compared_with_a_users_own(compare, tmp_path):
    (tmp_path / "mine.py").write_text("def idle(state):\n    return None\n")
    words = "on-demand --task schedule --days 5 --policy edf,mine.py:idle --seeds 2 --plot p.png"
    assert compare(f"{words} -o runs.csv")[0] == 0
    edf_1, idle_0 = rows_of("runs.csv")[1:3]
    scenario = load_scenario("on-demand", ["sensors.random.seed=1", "on_demand.seed=1"])
    expected = schedule(scenario, "edf", days=5)
    assert float(edf_1["metres_per_charge"]) == expected.metres_per_charge
    assert (idle_0["survivors"], idle_0["metres_per_charge"]) == ("0", "")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--method bundel", "'bundel' is unknown"),
        ("--method mad", "every run was refused"),
        ("--method single:k=2", "option 'k' is unknown"),
        ("--option epsilom=0.1", "did you mean 'epsilon'"),
        ("--sweep epsilom=0.1,0.2", "did you mean 'epsilon'"),
        ("--sweep epsilon=0.1,7", "option epsilon"),
        ("--sweep robot.sped_mps=1,2", "speed_mps"),
        ("--sweep robot.speed_mps=1,-2 --seeds 2", "robot.speed_mps=-2"),
        ("--sweep demand_j=1,,2", "empty item"),
        ("--sweep demand_j=5:1:1", "FIRST:LAST:STEP"),
        ("--sweep demand_j=0:1e99:1e-99", "FIRST:LAST:STEP"),
        ("--sweep demand_j=1 --sweep demand_j=2", "given twice"),
        ("--sweep time_limit_s=soon", "not a number"),
        ("--days 3", "days means nothing"),
        ("--seeds 0", "from 1"),
        ("--seeds 999999999", "split it"),
        ("--metric joules", "choose from stops"),
        ("--plot notes.txt", ".png"),
        ("--means missing/a.csv", "does not exist"),
        ("--means notes.txt", "named for two things"),
    ],
)
def test_bad_input_is_named_and_nothing_is_lost(compare, tmp_path, words, message):
    (tmp_path / "notes.txt").write_text("mine")
    status, _, messages = compare(f"{SMALL} {words}" + " -o notes.txt" * ("--plot" not in words))
    assert status == 2 and message in messages
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_another_file_is_not_used_as_a_journal(compare, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    status, _, messages = compare(f"{SMALL} --journal notes.txt")
    assert status == 2 and "is not a journal" in messages
    assert (tmp_path / "notes.txt").read_text() == "mine"
