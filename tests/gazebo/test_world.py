import json
import math
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from helpers import scenario_at, wrsn
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wrsn_ros.gazebo.robot import RobotModel
from wrsn_ros.gazebo.urdf import joint_positions, robot_urdf
from wrsn_ros.gazebo.walls import outlines_of, walls_of
from wrsn_ros.gazebo.window import PITCH_RAD
from wrsn_ros.gazebo.world import world_sdf
from wrsn_ros.inputs.scenarios import load_scenario
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OCCUPIED, OccupancyMap

needs_sdformat = pytest.mark.skipif(
    shutil.which("ign") is None, reason="needs `ign sdf`: ignition-tools and libsdformat-dev"
)
AWKWARD = {
    "sensors": [
        {"id": name, "x": 500_000.125 + number, "y": 4_000_000.5, "z": number - 1.0}
        for number, name in enumerate(["a b", "a_b", "a::b", "<&>", "温度", "world"])
    ],
    "charger": {"height_m": 1.2},
    "robot": {"home": [500_000, 3_999_999], "radius_m": 0},
    "sim": {"obstacles": [[500_002, 3_999_998, 0.5]], "floor_friction": 0.1},
}


def sdformat(option, path):
    return subprocess.run(["ign", "sdf", option, path], capture_output=True, text=True)


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def models(text):
    return {model.get("name"): model for model in ElementTree.fromstring(text).iter("model")}


@pytest.fixture
def awkward(tmp_path):
    path = tmp_path / "awkward.yaml"
    path.write_text(json.dumps(AWKWARD))
    return path


@needs_sdformat
@pytest.mark.parametrize("options", [[], ["--fortress"]])
def test_sdformat_accepts_the_worlds(tmp_path, awkward, options):
    for source in ("demo", awkward):
        assert wrsn("world", source, "-o", tmp_path / "world.sdf", *options).returncode == 0
        check = sdformat("-k", tmp_path / "world.sdf")
        assert (check.returncode, check.stdout.strip()) == (0, "Valid."), check.stderr
        assert "Warning" not in check.stderr


@needs_sdformat
def test_sdformat_would_reject_a_broken_joint(tmp_path):
    text = world_sdf(load_scenario("demo")).replace("<parent>wrsn_mast<", "<parent>nothing<")
    (tmp_path / "world.sdf").write_text(text)
    assert sdformat("-k", tmp_path / "world.sdf").returncode != 0


def test_everything_stands_where_the_scenario_says(awkward):
    world = models(world_sdf(load_scenario(awkward)))
    places = [numbers(m, "pose")[:3] for name, m in world.items() if name.startswith("sensor")]
    assert places == [[s["x"], s["y"], s["z"]] for s in AWKWARD["sensors"]]
    assert numbers(world["wrsn_robot"], "pose") == pytest.approx(
        [500_000, 3_999_999, 0, 0, 0, 0], abs=1e-5
    )
    assert numbers(world["wrsn_robot"], "link[@name='wrsn_transmitter']/pose")[2] == 1.2
    assert numbers(world["obstacle_0"], ".//collision/pose")[:2] == [500_002, 3_999_998]
    floor = world["ground"].find(".//collision")
    centre, size = np.array(numbers(floor, "pose")[:3]), np.array(numbers(floor, ".//size"))
    assert centre[2] + size[2] / 2 == 0 and numbers(floor, ".//mu") == [0.1]
    assert (abs(np.array(places)[:, :2] - centre[:2]) < size[:2] / 2).all()


@pytest.mark.parametrize(
    ("fortress", "library", "name"),
    [
        (False, "gz-sim-diff-drive-system", "gz::sim::systems::DiffDrive"),
        (True, "ignition-gazebo-diff-drive-system", "ignition::gazebo::systems::DiffDrive"),
    ],
)
def test_one_spelling_and_nothing_to_download(fortress, library, name):
    root = ElementTree.fromstring(world_sdf(load_scenario("demo"), fortress=fortress))
    systems = [*root.iterfind("world/plugin"), *root.iterfind("world/model/plugin")]
    plugins = {plugin.get("filename"): plugin.get("name") for plugin in systems}
    assert plugins[library] == name
    assert {filename[:6] for filename in plugins} == {library[:6]}
    assert not [element for element in root.iter() if element.tag in ("uri", "include")]


@given(
    arrays(np.int8, (7, 9), elements=st.sampled_from([-1, 0, 40, 100, 100])),
    st.floats(-math.pi, math.pi),
)
def test_walls_cover_each_occupied_cell_once_and_no_other(cells, yaw_rad):
    grid = OccupancyMap(cells, 0.25, Pose(3.0, -2.0, yaw_rad))
    rows, columns = np.indices(cells.shape) + 0.5
    centres = 3 - 2j + 0.25 * (columns + 1j * rows) * np.exp(1j * yaw_rad)
    covers = np.zeros(cells.shape, dtype=int)
    for box in ElementTree.fromstring(world_sdf(scenario_at([[0, 0]], map=grid))).iterfind(
        ".//model[@name='walls']//collision"
    ):
        (x, y, *_, turn_rad), size = numbers(box, "pose"), numbers(box, ".//size")
        local = (centres - complex(x, y)) * np.exp(-1j * turn_rad)
        covers += (abs(local.real) < size[0] / 2) & (abs(local.imag) < size[1] / 2)
    assert np.array_equal(covers, cells > 0)


def test_a_room_with_a_pillar_is_five_boxes():
    cells = np.full((400, 600), OCCUPIED, dtype=np.int8)
    cells[3:-3, 3:-3] = 0
    cells[100:140, 200:260] = OCCUPIED
    assert len(walls_of(OccupancyMap(cells, 0.05, Pose(0, 0)))) == 5


@pytest.mark.parametrize("share", [0.03, 0.5, 0.9])
def test_outlines_keep_every_wall_and_leave_the_floor_free(share):
    occupied = np.random.default_rng(0).random((50, 60)) < share
    grid = OccupancyMap(np.where(occupied, OCCUPIED, 0).astype(np.int8), 0.05, Pose(0, 0))
    outlines = outlines_of(grid)
    assert all(outline.is_valid for outline in outlines)
    rows, columns = np.nonzero(occupied)
    exact = shapely.union_all(shapely.box(*0.05 * np.array([columns, rows, columns + 1, rows + 1])))
    whole = shapely.union_all(outlines)
    assert exact.buffer(0.04).contains(whole) and whole.buffer(0.05).contains(exact)


def test_a_ragged_wall_is_a_few_shapes_on_the_maps_own_axes():
    cells = np.zeros((200, 200), dtype=np.int8)
    cells[np.arange(200), np.arange(200)] = OCCUPIED
    grid = OccupancyMap(cells, 0.05, Pose(3.0, -2.0, 0.5))
    walls = models(world_sdf(scenario_at([[0, 0]], map=grid)))["walls"]
    assert numbers(walls, "pose") == [3, -2, 0, 0, 0, 0.5]
    assert 1 <= len(walls.findall("link/collision")) <= 4


@pytest.mark.parametrize("places", [[[1, 1]], [[-300, 2], [40, 9]], [[3, -80], [4, 60]]])
def test_the_camera_starts_with_the_field_in_view_and_filling_it(places):
    scene = ElementTree.fromstring(world_sdf(scenario_at(places))).find(".//gui/plugin")
    *eye, _, pitch_rad, yaw_rad = numbers(scene, "camera_pose")
    assert (pitch_rad, yaw_rad) == pytest.approx((PITCH_RAD, math.pi / 2))
    right, north, up = (np.array([[*place, 0] for place in [*places, [0, 0]]]) - eye).T
    cos, sin = math.cos(pitch_rad), math.sin(pitch_rad)
    half_m = (north * cos - up * sin) * math.tan(
        math.radians(numbers(scene, "horizontal_fov")[0] / 2)
    )
    assert (
        0.2 < max(abs(right / half_m).max(), 1.5 * abs((north * sin + up * cos) / half_m).max()) < 1
    )


@pytest.mark.parametrize(("radius_m", "height_m"), [(0.2, 0.0), (0.1, 0.05), (0.5, 2.0)])
def test_the_robot_fits_its_radius_and_stands_up(radius_m, height_m):
    scenario = scenario_at([[1, 1]], robot={"radius_m": radius_m}, charger={"height_m": height_m})
    links = models(world_sdf(scenario))["wrsn_robot"].findall("link")
    masses_kg = [numbers(link, "inertial/mass")[0] for link in links]
    centres = [np.add(numbers(link, "pose"), numbers(link, "inertial/pose")) for link in links]
    x, _, z = np.average(centres, axis=0, weights=masses_kg)[:3]
    assert 2 < sum(masses_kg) < 50
    assert 1.0 * z < 9.8 * -x, "braking at 1 m/s² would lift the rear ball"
    for link in links:
        a, b, c = sorted(numbers(link, f"inertial/inertia/i{axis * 2}")[0] for axis in "xyz")
        assert a > 0 and a + b >= c
        for shape in link.findall("collision"):
            place = np.add(numbers(link, "pose"), numbers(shape, "pose"))
            assert math.hypot(*place[:2]) + numbers(shape, ".//radius")[0] <= radius_m


@needs_sdformat
def test_rviz_and_gazebo_have_the_same_robot(tmp_path, awkward):
    world, urdf = tmp_path / "world.sdf", tmp_path / "robot.urdf"
    assert wrsn("world", awkward, "-o", world, "--urdf", urdf).returncode == 0
    robot = ElementTree.parse(urdf).getroot()
    # sdformat has no use for the massless links that place the robot in the map.
    for element in list(robot):
        if element.get("name") in ("map", "wrsn_x", "wrsn_y", "x_joint", "y_joint", "yaw_joint"):
            robot.remove(element)
    ElementTree.ElementTree(robot).write(urdf)
    shown = models(sdformat("-p", urdf).stdout)["wrsn_robot"]
    simulated = models(world.read_text())["wrsn_robot"]

    def total(model, path):
        return sum(float(element.text) for element in model.iterfind(path))

    for path in (".//mass", ".//visual//radius", ".//visual//length"):
        assert total(shown, path) == pytest.approx(total(simulated, path), rel=1e-4)
    assert len(shown.findall("joint")) == 3
    for joint in shown.findall("joint"):
        twin = simulated.find(f"joint[@name='{joint.get('name')}']")
        assert numbers(joint, "axis/xyz") == numbers(twin, "axis/xyz")
        link = simulated.find(f"link[@name='{joint.findtext('child')}']")
        assert numbers(joint, "pose") == pytest.approx(numbers(link, "pose"))


def test_joint_states_alone_join_every_link_to_the_map():
    robot = ElementTree.fromstring(robot_urdf(RobotModel.of(load_scenario("demo"))))
    positions = joint_positions(Pose(2.0, -3.0, 0.5), 0.25)
    joints = {joint.find("child").get("link"): joint for joint in robot.findall("joint")}
    assert {link.get("name") for link in robot.findall("link")} == {"map", *joints}
    assert {j.get("name") for j in joints.values() if j.get("type") != "fixed"} == set(positions)
    link, chain = "wrsn_transmitter", []
    while link != "map":
        joint, link = joints[link], joints[link].find("parent").get("link")
        if joint.get("type") != "fixed":
            axis = joint.find("axis").get("xyz")
            chain.insert(0, (joint.get("type"), axis, positions[joint.get("name")]))
    assert chain == [
        ("prismatic", "1 0 0", 2.0),
        ("prismatic", "0 1 0", -3.0),
        ("continuous", "0 0 1", 0.5),
        ("revolute", "0 0 1", 0.25),
    ]


def test_the_command_prints_a_world_and_spares_its_input(awkward):
    assert "wrsn_robot" in models(wrsn("world", awkward).stdout)
    refusal = wrsn("world", awkward, "-o", awkward)
    assert refusal.returncode == 2 and "is the input" in refusal.stderr
    assert json.loads(awkward.read_text()) == AWKWARD
