import json

import pytest

from wrsn_ros.cli.main import main


def test_an_overloaded_field_names_whom_it_gives_up_and_exits_with_1(tmp_path, capsys):
    out, plot = tmp_path / "schedule.json", tmp_path / "schedule.png"
    words = ["on-demand", "--set", "sensors.random.count=12", "--set", "charger.draw_w=1.6"]
    assert main(["schedule", *words, "--days", "40", "-o", str(out), "--plot", str(plot)]) == 1
    result, said = json.loads(out.read_text()), capsys.readouterr()
    assert (result["format"], result["policy"]) == ("wrsn-schedule/1", "optimal")
    assert result["visits"][0].keys() == {"sensor", "arrive_s", "leave_s", "via", "robot"}
    assert result["given_up"] and ", ".join(result["given_up"]) in said.err
    assert f"{result['survivors']} of 12 sensors" in said.out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_a_bare_file_is_told_its_drains_and_its_charging_power(tmp_path, capsys):
    (tmp_path / "motes.csv").write_text("id,x,y,drain_w\na,1,1,0.01\nb,5,5,\n")
    words = [str(tmp_path / "motes.csv"), "--days", "1", "--plot", str(tmp_path / "idle.svg")]
    assert main(["schedule", *words]) == 0
    said = capsys.readouterr().err
    assert "No drain_w is given for 1 sensor" in said and "charge at 500 mW" in said


def test_a_policy_can_come_from_a_file_and_its_errors_have_a_line(tmp_path, capsys):
    file = tmp_path / "mine.py"
    file.write_text(
        "def first(state):\n    return min(state.waiting, default=None)\n"
        "def broken(state):\n    return state.waiting[0]\n"
    )
    words = ["schedule", "demo", "--days", "1", "--policy"]
    assert main([*words, f"{file}:first"]) == 0
    assert main([*words, f"{file}:broken"]) == 2
    assert f"{file}, line 4: IndexError" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["schedule", "on-demand", "--policy", "nowhere.py:f"], "no such file"),
        (["schedule", "on-demand", "--set", "on_demand.request_below=1"], "request_below"),
        (["schedule", "on-demand", "--set", "on_demand.drain_w=-1"], "drain_w"),
        (["schedule", "on-demand", "--set", "charger.draw_w=0"], "charges nobody"),
        (["mission", "--policy", "fifo"], "the policies are"),
        (["mission", "--policy", "edf", "--open-loop"], "does not go with a policy"),
        (["mission", "--duration", "5"], "a mission with a policy"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(words, cause, tmp_path, capsys):
    assert main([*words, "-o", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
