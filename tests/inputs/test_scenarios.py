import numpy as np
import pytest
import yaml
from helpers import field, scenario_at, scenario_from_yaml, shared_data
from hypothesis import given
from hypothesis import strategies as st

from wrsn_ros import InputError, Scenario, load_scenario
from wrsn_ros.inputs.builtin import find_config
from wrsn_ros.inputs.scenarios import scenario_to_yaml
from wrsn_ros.model.power import Law
from wrsn_ros.model.sensors import Sensors
from wrsn_ros.model.truth import SimTruth

ONE = "sensors: [{id: a, x: 1, y: 0}]\n"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
        return load_scenario(tmp_path / "s.yaml", overrides)

    return load


def test_numbers_and_ids_keep_their_meaning(load):
    scenario = load(
        "sensors:\n"
        + "".join(
            f"- {{id: {name}, x: 1e1, y: 010}}\n" for name in ["007", "1e3", "0x1F", "no", "1.10"]
        )
        + "demand_j: 1e-3\nsim: {true_gain: {007: 0.5}, dead: [1e3, 0x1F, no, 1.10]}\n"
    )
    assert scenario.sensors.ids == ("007", "1e3", "0x1F", "no", "1.10")
    assert scenario.sensors.xy[0].tolist() == [10, 10]
    assert type(scenario.demand_j) is float and scenario.sensors.demand_j[0] == 0.001
    assert scenario.sim.true_gain == {"007": 0.5}
    assert scenario.sim.dead == scenario.sensors.ids[1:]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ONE + "robot:\n  sped_mps: 1\n", ":3: robot.sped_mps: unknown key; did you mean 'speed_m"),
        (ONE + "robot: {speed: 1}\n", "did you mean 'speed_mps'"),
        (ONE + "speed_mps: 1\n", ":2: .*did you mean 'robot.speed_mps'"),
        (ONE + "charger: {directional: {half_angle: 1}}\n", "did you mean 'half_angle_deg'"),
        ("sensor: a.csv\n", ":1: sensor: unknown key; did you mean 'sensors'"),
        ("sensors:\n- {x: 1, y: 2}\n- {x: 1, y: 2, gian: 1}\n", ":3: .*did you mean 'gain'"),
        ("sensors:\n- {x: 1, y: 2}\n- {x: .nan, y: 2}\n", ":3: x '.nan' is not a"),
        ("sensors:\n- {x: 1}\n", "sensors need x and y"),
        ("sensors: []\n", ":1: no sensors"),
        ("demand_j: 1\n", "no sensors"),
        ("sensors: gone.csv\n", ":1: sensors: no such file"),
        (ONE + "demand_j: 1\ndemand_j: 2\n", ":3: the key 'demand_j' is given twice"),
        (ONE + "demand_j: -1\n", ":2: demand_j: must be greater than or equal to 0, not -1"),
        (ONE + "demand_j: true\n", ":2: demand_j: must be a number"),
        (ONE + "demand_j: 1,5\n", ":2: demand_j: must be a number, not '1,5'"),
        (ONE + "robot: {home: [1]}\n", ":2: robot.home: has too few values"),
        (ONE + "robot: {home: [1, 2, 3]}\n", "takes at most 2 values, not 3"),
        (ONE + "robot:\n\thome: [1, 2]\n", ":3: not valid YAML: this line holds a tab"),
        (ONE + "charger: tx9\n", ":2: charger: 'tx9' is neither .*: fu2013, tx91501-p2110"),
        (ONE + "sim:\n  true_gain: {b: 1}\n", ":3: sim.true_gain.b: no sensor has the id 'b'"),
        (ONE + "sim: {dead: [7]}\n", "no sensor has the id '7'"),
        (ONE + "sim: {rectifier: [[0, 50], [5, 60]]}\n", "efficiency from 0 to 1"),
        (ONE + "stops: []\n", ":2: stops: lists no stop"),
        (ONE + "map: floor.pgm\n", ":2: map: must name the .yaml file"),
        (ONE + "---\n" + ONE, ":2: a second document"),
        ('{"format": "wrsn-plan/1"}', "this is 'wrsn-plan/1', not a scenario"),
    ],
)
def test_faults_name_file_line_and_cause(load, text, message):
    with pytest.raises(InputError, match=message) as caught:
        load(text)
    assert "s.yaml" in str(caught.value)


def test_files_are_found_beside_the_scenario_and_overrides_here(load, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    (tmp_path / "m.csv").write_text("x,y\n1,1\n")
    (tmp_path / "here" / "m.csv").write_text("x,y\n2,2\n")
    monkeypatch.chdir(tmp_path / "here")
    assert load("sensors: m.csv\n").sensors.xy[0, 0] == 1
    assert load("sensors: m.csv\n", "sensors=m.csv").sensors.xy[0, 0] == 2


@pytest.mark.parametrize(
    ("name", "watts_at_1_m"),
    [("paper", 36 / 31**2), ("WISP", 1.0369e-3 / 1.2316**2), ("tx91501", 3.893e-3 * 1.1161 / 1.21)],
)
def test_presets(load, name, watts_at_1_m):
    scenario = load(ONE + f"charger: {name}\n")
    assert Law.of(scenario).power_w(scenario.sensors, [0, 0], 0.0) == pytest.approx(watts_at_1_m)


def test_own_keys_win_over_a_preset(load):
    scenario = load(ONE + "charger: {preset: tx91501, range_m: null}\nmargin: {position_m: 0}\n")
    assert (scenario.charger.range_m, scenario.charger.beta) == (None, 0.1)
    assert (scenario.margin.position_m, scenario.margin.heading_deg) == (0, 3)
    assert scenario.robot.clearance_m == 0.3


@pytest.mark.parametrize("text", ["alpha: 5\n", "charger: {alpha: 5}\n"])
def test_a_charger_file(load, tmp_path, text):
    (tmp_path / "fit.yaml").write_text(text)
    assert load(ONE + "charger: fit.yaml\n").charger.alpha == 5


def test_overrides(load):
    scenario = load(
        "sensors: [{id: a.1, x: 1, y: 0}]\ncharger: {alpha: 5}\n",
        *("charger.directional.c=0.2", "charger=tx91501", "robot.home=3,4", "robot.home.1=5"),
        *("demand_j=1e-3", "sim.true_gain.a.1=0.5", "stops=[[0, 1]]"),
    )
    assert (scenario.charger.alpha, scenario.charger.directional.c) == (3.893e-3, 0.2)
    assert (scenario.robot.home, scenario.stops) == ((3, 5), ((0, 1),))
    assert (scenario.sensors.demand_j[0], scenario.sim.true_gain) == (1e-3, {"a.1": 0.5})


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("robot.speed_mps", "write KEY=VALUE"),
        ("robot.speed_mps=0", "must be greater than 0"),
        ("robt.speed_mps=1", "did you mean 'robot'"),
        ("sensors.random.count=3", "sensors has no part 'random'"),
    ],
)
def test_a_bad_override_is_blamed_and_not_the_file(load, override, message):
    with pytest.raises(InputError, match=f"^--set {override}.*{message}"):
        load(ONE, override)


def test_random_field(load):
    scenario = load("sensors: {random: {count: 5, side_m: 30}}\n", "sensors.random.seed=4")
    assert np.array_equal(scenario.sensors.xy, field(4, 5, 30))


def test_rectifier_table(load, tmp_path):
    (tmp_path / "r.csv").write_text("Input (dBm);Efficiency (%)\n0;50\n-10;0,5\n0;60\n")
    assert load(ONE + "sim: {rectifier: r.csv}\n").sim.rectifier == ((-10, 0.005), (0, 0.55))


def test_measured_rectifier_is_read_at_its_band(load):
    table = shared_data("measurements/P2110B_915_measured_t1000.csv")
    efficiency = dict(load(ONE, f"sim.rectifier={table}").sim.rectifier)
    assert (efficiency[-7], efficiency[0]) == pytest.approx((0.0046, 0.3853))


def test_the_demo_reads_back_equal():
    demo = load_scenario()
    assert scenario_from_yaml(scenario_to_yaml(demo)) == demo == load_scenario("demo")
    assert demo != load_scenario(None, ["sensors.0.x=1.01"])


IDS = st.text("01ex.-_:#'\" é😀nul", min_size=1).map(str.strip).filter(bool)


@given(st.lists(IDS, min_size=1, unique=True), st.floats(-1e9, 1e9), st.floats(0, 1e6))
def test_any_scenario_reads_back_equal(ids, x, amount):
    columns = dict.fromkeys(("z", "demand_j", "gain", "range_m", "drain_w"), amount)
    scenario = Scenario(
        sensors=Sensors.at([[x, 1e-7]] * len(ids), ids, **columns),
        sim=SimTruth(dead=ids, true_gain=dict.fromkeys(ids, amount)),
    )
    text = scenario_to_yaml(scenario)
    assert scenario_from_yaml(text) == scenario
    assert yaml.safe_load(text)["sensors"][0]["y"] == 1e-7


def test_a_large_scenario_reads_back_equal():
    scenario = scenario_at(field(0, 10_000))
    assert scenario_from_yaml(scenario_to_yaml(scenario)) == scenario


def test_an_unknown_name_lists_the_known():
    with pytest.raises(InputError, match=r"nope: neither a file nor .* chargers: fu2013"):
        find_config("chargers", "nope")
