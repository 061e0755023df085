"""Ways are judged here by shapely on the raw cells, which neither workspace nor scorer does."""

import math

import numpy as np
import pytest
import shapely
from helpers import field, scenario_at, shared_data
from shapely import affinity

from wrsn_ros import InputError, load_scenario, plan, score
from wrsn_ros.inputs.maps import load_map
from wrsn_ros.model.geometry import Pose, path_length_m
from wrsn_ros.model.hazards import leg_faults
from wrsn_ros.model.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from wrsn_ros.model.plan import Dwell, Plan, Stop
from wrsn_ros.model.power import Law
from wrsn_ros.routing import roadmap
from wrsn_ros.routing.workspace import Workspace

FAR = (500_000.0, 5_400_000.0)


def two_rooms(door_cells=6, wall=OCCUPIED):
    """4 m by 3 m, split at x = 2.0 to 2.1, with a door that starts at y = 2.2."""
    cells = np.zeros((30, 40), dtype=np.int8)
    cells[:, 20] = wall
    cells[22 : 22 + door_cells, 20] = FREE
    return OccupancyMap(cells, 0.1, Pose(0, 0))


def indoors(sensors=((3.5, 0.5),), grid=None, **robot):
    return scenario_at(sensors, map=grid or two_rooms(), robot={"home": (0.5, 0.5), **robot})


def obstacles_of(grid):
    rows, columns = np.nonzero(np.pad(grid.cells != FREE, 1, constant_values=True))
    shape = shapely.multipolygons(shapely.box(columns - 1, rows - 1, columns, rows))
    shape = affinity.scale(shape, grid.resolution_m, grid.resolution_m, origin=(0, 0))
    shape = affinity.rotate(shape, grid.origin.yaw_rad, origin=(0, 0), use_radians=True)
    return affinity.translate(shape, *grid.origin[:2])


def judge_of(scenario):
    sensors = shapely.multipoints(scenario.sensors.xy)
    walls = obstacles_of(scenario.map) if scenario.map else None

    def holds(way):
        line, robot = shapely.linestrings(way), scenario.robot
        clear = line.distance(sensors) >= robot.clearance_m - 1e-8
        return clear and (walls is None or line.distance(walls) > max(robot.radius_m - 1e-8, 0))

    return holds


def way_of(workspace, a, b):
    return np.array([a, *workspace.route(a, b), b])


def random_scenario(seed):
    rng = np.random.default_rng(seed)
    shift = np.array(FAR) * (seed % 3 == 0)
    count = int(rng.choice([1, 12, 90]))
    xy = field(seed, count, 8.0)
    xy = np.round(xy / 0.6) * 0.6 if seed % 5 == 0 else xy  # coincident, and just touching
    robot = {"clearance_m": rng.choice([0.1, 0.3]), "radius_m": rng.choice([0, 0.1, 0.2])}
    if seed % 2:
        return scenario_at(xy + shift, robot={**robot, "home": tuple(shift - 1)})
    cells = np.zeros((50, 50), dtype=np.int8)
    for row, column, high, wide in rng.integers((12, 0, 1, 1), (50, 50, 8, 8), (25, 4)):
        cells[row : row + high, column : column + wide] = rng.choice([OCCUPIED, UNKNOWN, 30])
    grid = OccupancyMap(cells, 0.2, Pose(*shift, rng.choice([0, 0.4])))
    home = grid.in_metres(np.array([2.0, 2.0]))
    robot["clearance_m"] *= seed % 8 > 0
    xy = grid.in_metres(xy / 0.2 + (0, 7))
    return scenario_at(xy, map=grid, robot={**robot, "home": tuple(home)})


def check_random_ways(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    workspace, holds = Workspace(scenario), judge_of(scenario)
    near = rng.choice(scenario.sensors.xy, 20)
    wished = near + rng.normal(size=near.shape) * rng.choice([0, 0.2, 3], (20, 1))
    points = np.vstack([scenario.robot.home, workspace.nearest_allowed(wished)])
    assert workspace.allowed(points).all()
    assert (points[1:] == wished).all(axis=1).tolist() == workspace.allowed(wished).tolist()
    distances_m = workspace.distances_m(points)
    assert np.isfinite(distances_m).all() and (distances_m == distances_m.T).all()
    for row in range(len(points) - 1):
        way = way_of(workspace, points[row], points[row + 1])
        assert holds(way) and not leg_faults(scenario, way)
        if scenario.map and len(scenario.sensors) < 64:
            assert path_length_m(way) == pytest.approx(distances_m[row, row + 1], 0.02, 0.05)


@pytest.mark.parametrize("seed", range(24))
def test_random_ways_keep_clear(seed):
    check_random_ways(seed)


@pytest.mark.parametrize("seed", range(6))
def test_the_scorer_faults_exactly_the_legs_that_trespass(seed):
    scenario, rng = random_scenario(seed), np.random.default_rng(seed)
    way = Workspace(scenario).nearest_allowed(scenario.sensors.xy[:1] + rng.normal(size=(80, 2)))
    holds = judge_of(scenario)
    expected = [leg for leg in range(79) if not holds(way[leg : leg + 2])]
    assert sorted(leg_faults(scenario, way)) == expected
    assert 0 < len(expected) < 79


def test_a_swerve_is_as_short_as_tangents_and_an_arc():
    workspace = Workspace(scenario_at([[2, 0]], robot={"clearance_m": 1.0}))
    least_m = 2 * math.sqrt(3) + math.pi / 3
    assert least_m < path_length_m(way_of(workspace, (0, 0), (4, 0))) < 1.005 * least_m
    assert workspace.allowed(np.array([[1, 0], [1.0001, 0]])).tolist() == [True, False]


def test_a_ring_of_sensors_shuts_its_middle():
    angles = np.arange(12) * math.tau / 12
    ring = 5 + np.column_stack([np.cos(angles), np.sin(angles)])
    for clearance_m, is_open in ((0.25, True), (0.27, False)):
        workspace = Workspace(scenario_at(ring, robot={"clearance_m": clearance_m}))
        assert workspace.allowed(np.array([[5.0, 5.0]]))[0] == is_open


@pytest.mark.parametrize("wall", [OCCUPIED, UNKNOWN])
def test_the_way_leads_through_the_door(wall):
    workspace = Workspace(indoors(grid=two_rooms(wall=wall)))
    way = way_of(workspace, (1.5, 0.5), (2.6, 0.5))
    assert way[:, 1].max() == pytest.approx(2.4, abs=0.03)
    ends = way[[0, -1]]
    assert workspace.distances_m(ends[:1], ends[1:]) == pytest.approx(path_length_m(way))


@pytest.mark.parametrize(
    "scenario",
    [indoors(grid=two_rooms(3)), indoors([[2.05, 2.5]], clearance_m=0.3)],
    ids=["narrow door", "sensor in the door"],
)
def test_a_room_that_cannot_be_entered_is_not_allowed(scenario):
    workspace, beyond = Workspace(scenario), np.array([[3.0, 1.0]])
    assert not workspace.allowed(beyond)[0]
    assert workspace.nearest_allowed(beyond)[0] == pytest.approx([1.8, 1.0], abs=0.02)


@pytest.mark.parametrize("start", [(1.85, 1.0), (1.0, 1.25)], ids=["by a wall", "by a sensor"])
def test_a_robot_that_has_strayed_first_steps_out(start):
    scenario = indoors([[1.0, 1.5]], clearance_m=0.3)
    way = way_of(Workspace(scenario), start, (3.0, 1.0))
    assert math.dist(*way[:2]) < 0.07 and judge_of(scenario)(way[1:])
    assert not score(scenario, plan(scenario, "single", start=start), start=start).violations


def test_large_maps_and_many_points_lose_little(monkeypatch):
    scenario = random_scenario(8)
    points = Workspace(scenario).nearest_allowed(field(1, 120, 9.0))
    exact_m = Workspace(scenario).distances_m(points)
    monkeypatch.setattr(roadmap, "_NEIGHBOURS", 100)
    monkeypatch.setattr(roadmap, "_EXACT_POINTS", 40)
    rough_m = Workspace(scenario).distances_m(points)
    assert 0 < np.abs(rough_m - exact_m).mean() < 0.05 * exact_m.mean()


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (indoors([[0.6, 0.5]], clearance_m=0.3), r"\[0.5, 0.5\] is 0.1 m from sensor 1"),
        (indoors(home=(2.05, 1.0)), "is off the map's free cells"),
        (indoors(home=(-4.0, 1.0)), "is off the map's free cells"),
        (indoors(home=(1.9, 1.0)), "is 0.1 m from an obstacle"),
        (indoors(home=(1.0, 1.0), radius_m=1.0), "no room to move"),
    ],
)
def test_a_bad_home_is_explained(scenario, cause):
    with pytest.raises(InputError, match=f"robot.home .*{cause}"):
        plan(scenario)


def test_a_stated_home_is_checked_and_an_unstated_one_is_moved(tmp_path):
    path, told = tmp_path / "s.yaml", []
    path.write_text("sensors: [[0, 0.1]]\ncharger: tx91501\nstops: [[0.1, 0.1], [0.5, 0]]\n")
    assert load_scenario(path, notify=told.append).robot.home == (-0.8, 0.1)
    assert "tours start at [-0.8, 0.1]" in told[0] and "s.yaml:3: stops[0]" in told[1]
    path.write_text("sensors: [[0, 0.1]]\ncharger: tx91501\nrobot: {home: [0, 0]}\n")
    with pytest.raises(InputError, match=r"s.yaml:3: robot.home: \[0, 0\] is 0.1 m from sensor"):
        load_scenario(path)


def test_a_bare_file_gets_a_home_on_free_floor(tmp_path):
    (tmp_path / "s.csv").write_text("x,y\n-0.4,1\n3,2\n")
    scenario = load_scenario(tmp_path / "s.csv", ["map=greenhouse", "charger=tx91501"])
    assert judge_of(scenario)([scenario.robot.home] * 2)
    assert math.dist(scenario.robot.home, (-0.4, 1)) < 1


def test_the_scorer_names_the_stop_and_the_cause():
    scenario = indoors([[1.0, 1.5]], clearance_m=0.3)
    stops = [Stop(x=x, y=y, dwells=(Dwell(seconds=1),)) for x, y in ((1, 0.5), (1, 1.3), (3, 1))]
    first, *others = score(scenario, Plan(stops=stops)).violations
    assert first == "the way to stop 2 leads 0.2 m from sensor 1, within robot.clearance_m (0.3)"
    assert others == [
        f"the way {end} leads off the map's free cells" for end in ("to stop 3", "home")
    ]


def test_the_demo_holds_anywhere_within_its_margin():
    scenario, rng = load_scenario(), np.random.default_rng(0)
    result = plan(scenario, time_limit_s=1)
    assert not result.unserved and judge_of(scenario)(result.path(scenario.robot.home))
    least_j = np.zeros(len(scenario.sensors))
    for xy, heading_rad, seconds in zip(*result.dwell_columns(), strict=True):
        bearings = rng.uniform(0, math.tau, 500)
        off = scenario.margin.position_m * np.column_stack([np.cos(bearings), np.sin(bearings)])
        turned_rad = heading_rad + rng.choice([-1, 1], 500) * np.radians(
            scenario.margin.heading_deg
        )
        watts = Law.of(scenario).power_w(scenario.sensors, xy + off, turned_rad)
        least_j += seconds * watts.min(axis=1)
    assert (least_j >= scenario.sensors.demand_j).all()
    assert (score(scenario, result).received_j <= least_j).all()


@pytest.mark.parametrize(
    ("name", "home", "corner", "side_m"),
    [("tb3_sandbox", (-2, -0.5), (-2, -2), 4), ("depot", (2, 2), (13, 1), 8)],
)
def test_tours_on_nav2_maps(name, home, corner, side_m):
    grid = load_map(shared_data(f"maps/{name}.yaml"))
    robot = {"home": home, "clearance_m": 0.3}
    scenario = scenario_at(field(0, 8, side_m) + corner, map=grid, robot=robot)
    result = plan(scenario, "single")
    assert not result.unserved and judge_of(scenario)(result.path(home))
