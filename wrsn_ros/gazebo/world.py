"""A scenario as a self-contained Gazebo world."""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from wrsn_ros.gazebo.elements import SOLID_FLAG, add_solid, add_system, material
from wrsn_ros.gazebo.markup import child, document, fill
from wrsn_ros.gazebo.robot import RobotModel, Solid, Vector
from wrsn_ros.gazebo.robot_sdf import add_robot
from wrsn_ros.gazebo.walls import outlines_of, walls_of
from wrsn_ros.gazebo.window import add_window
from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import OccupancyMap
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.field import true_sensors

WORLD_NAME = "wrsn"
STEP_S = 0.02
_BORDER_M = 10.0
# Each box costs time at every step, and an outline hardly any.
_MOST_BOXES = 40
_SENSOR_SIZE_M = 0.06
_WALL_COLOUR, _FLOOR_COLOUR = (0.42, 0.47, 0.55), (0.8, 0.79, 0.74)
_SENSOR_COLOUR, _OBSTACLE_COLOUR = (0.1, 0.7, 0.3), (0.7, 0.3, 0.2)
_HOME_COLOUR = (0.55, 0.65, 0.75)


def world_sdf(
    scenario: Scenario,
    *starts: Pose,
    fortress: bool = False,
    speed: float | None = 1.0,
    lidar: bool = False,
) -> str:
    """There is a robot at each start, or else one at home.

    `fortress` spells the plugins as Gazebo 6 did. `speed` is simulated seconds per second, and
    None for a world that is stepped from outside.
    """
    root = Element("sdf", {"version": "1.8", "xmlns:gz": "http://gazebosim.org/schema"})
    world = child(root, "world", name=WORLD_NAME)
    physics = child(world, "physics", name="default", type="ignored")
    fill(physics, max_step_size=STEP_S, real_time_factor=speed or 0)
    for system in ("Physics", "UserCommands", "SceneBroadcaster", "Contact"):
        add_system(world, system, fortress)
    if lidar:
        add_system(world, "Sensors", fortress, render_engine="ogre2")
    if not fortress:
        # Or Gazebo adds its own panels, and whatever systems the user's ~/.gz names.
        policies = child(world, "gz:policies")
        fill(policies, include_gui_default_plugins=False, include_server_config_plugins=False)
        add_window(world, scenario)
    sun = child(world, "light", name="sun", type="directional")
    fill(sun, cast_shadows=False, diffuse=(0.8, 0.8, 0.8, 1), direction=(-0.3, 0.45, -0.85))
    if not fortress:
        fill(sun, visualize=False)
    fill(world, scene={"ambient": (0.45, 0.45, 0.45, 1), "grid": False, "origin_visual": False})
    robot = RobotModel.of(scenario)
    _add_ground(world, scenario)
    if scenario.map is not None:
        _add_walls(world, scenario.map, robot.wall_height_m, fortress)
    _add_obstacles(world, scenario, robot)
    _add_sensors(world, scenario)
    for index, start in enumerate(starts or [Pose(*scenario.robot.home)]):
        add_robot(world, robot, index, start, fortress=fortress, stepped=not speed, lidar=lidar)
    return document(root)


def _add_ground(world: Element, scenario: Scenario) -> None:
    """A slab, because the physics engine cuts a plane off at about a kilometre."""
    points = np.vstack([scenario.sensors.xy, scenario.robot.home, *(scenario.stops or ())])
    if (grid := scenario.map) is not None:
        reach_m = grid.resolution_m * np.hypot(*grid.cells.shape)
        points = np.vstack([points, np.add(grid.origin[:2], [[-reach_m], [reach_m]])])
    x, y = (points.min(axis=0) + points.max(axis=0)) / 2
    length_m, width_m = np.ptp(points, axis=0) + 2 * _BORDER_M
    friction = scenario.sim.floor_friction
    slab = Solid("box", (length_m, width_m, 1.0), (x, y, -0.5), _FLOOR_COLOUR, friction)
    ground = _add_fixture(world, "ground")
    add_solid(ground, "floor", slab)
    pad_m = max(2.4 * scenario.robot.radius_m, 0.2)
    pad = Solid("cylinder", (pad_m, pad_m, 0.004), (*scenario.robot.home, 0.0), _HOME_COLOUR)
    add_solid(ground, "home", pad)


def _add_walls(world: Element, grid: OccupancyMap, height_m: float, fortress: bool) -> None:
    if not (walls := walls_of(grid)):
        return
    if len(walls) > _MOST_BOXES and not fortress:  # Early Fortress drives through an outline.
        link = _add_fixture(world, "walls", (grid.origin.x, grid.origin.y, 0), grid.origin.yaw_rad)
        for number, outline in enumerate(outlines_of(grid)):
            _add_outline(link, f"wall_{number}", outline, height_m)
        return
    link = _add_fixture(world, "walls")
    for number, ((x, y, yaw_rad), size_m) in enumerate(walls):
        wall = Solid("box", (*size_m, height_m), (x, y, height_m / 2), _WALL_COLOUR, friction=1.0)
        add_solid(link, f"wall_{number}", wall, yaw_rad)


def _add_outline(link: Element, name: str, outline: shapely.MultiPolygon, height_m: float) -> None:
    visual, collision = (child(link, tag, name=f"{name}_{tag}") for tag in ("visual", "collision"))
    for element in (visual, collision):
        geometry = child(element, "geometry")
        for ring in shapely.get_rings(shapely.get_parts(outline)):
            polyline = fill(child(geometry, "polyline"), height=height_m)
            for x, y in ring.coords:
                fill(polyline, point=(round(x, 4), round(y, 4)))
    fill(visual, material=material(_WALL_COLOUR), visibility_flags=SOLID_FLAG)


def _add_obstacles(world: Element, scenario: Scenario, robot: RobotModel) -> None:
    """Each is as wide as stops the robot's centre at the edge of its disc."""
    height_m = robot.wall_height_m
    for number, (x, y, radius_m) in enumerate(scenario.sim.obstacles):
        width_m = 2 * max(radius_m - robot.radius_m, 0.02)
        size_m, centre_m = (width_m, width_m, height_m), (x, y, height_m / 2)
        drum = Solid("cylinder", size_m, centre_m, _OBSTACLE_COLOUR, friction=1.0)
        add_solid(_add_fixture(world, f"obstacle_{number}"), "drum", drum)


def _add_sensors(world: Element, scenario: Scenario) -> None:
    """Nothing collides with them: without `clearance_m`, a plan may stop right on one."""
    sensors = true_sensors(scenario)
    case = Solid("box", (_SENSOR_SIZE_M,) * 3, colour=_SENSOR_COLOUR)
    places = np.column_stack([sensors.xy, sensors.z]).tolist()
    facings_rad = np.nan_to_num(sensors.facing_rad).tolist()
    for name, (x, y, z), yaw_rad in zip(
        _model_names(sensors.ids), places, facings_rad, strict=True
    ):
        link = _add_fixture(world, name, (x, y, z), yaw_rad)
        add_solid(link, "case", case)
        if z > _SENSOR_SIZE_M:
            add_solid(link, "pole", Solid("cylinder", (0.01, 0.01, z), (0.0, 0.0, -z / 2)))


def _model_names(ids: Sequence[str]) -> list[str]:
    """Gazebo gives some characters a meaning. An id that has any is told apart by its row."""
    plain = [re.sub(r"[^A-Za-z0-9_-]", "_", name) for name in ids]
    return [
        f"sensor_{safe}" if safe == name else f"sensor{row + 1}_{safe}"
        for row, (name, safe) in enumerate(zip(ids, plain, strict=True))
    ]


def _add_fixture(
    world: Element, name: str, place_m: Vector = (0, 0, 0), yaw_rad: float = 0.0
) -> Element:
    model = fill(child(world, "model", name=name), static=True, pose=(*place_m, 0, 0, yaw_rad))
    return child(model, "link", name="link")
