"""What Gazebo's window opens with: a camera on the whole field, and two small panels."""

import math
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from wrsn_ros.gazebo.markup import child, fill, spelt
from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import FREE
from wrsn_ros.model.scenario import Scenario

PITCH_RAD = math.radians(58)  # below the horizon, looking north
_FIELD_OF_VIEW_DEG = 40.0
_WIDEST_ASPECT = 1.6
_MARGIN_SHARE = 0.03
_LEAST_SPAN_M = 2.5
_HEADROOM_M = 0.5
# Walls are shown whole unless that would shrink the mission to a corner of the picture.
_MOST_MAP_PER_MISSION = 3.0
_SCENE = "3D View"
_WITHOUT_PANEL = (
    "GzSceneManager",
    "InteractiveViewControl",
    "CameraTracking",
    "MarkerManager",
    "EntityContextMenuPlugin",
)


@dataclass(frozen=True)
class View:
    """`width_m` is how much of the floor fits across the middle of the picture."""

    eye_m: tuple[float, float, float]
    width_m: float

    @classmethod
    def of(cls, scenario: Scenario) -> "View":
        low, high = _bounds(scenario)
        top_m = max(float(scenario.sensors.z.max()), 0.0) + _HEADROOM_M
        middle = np.array([*(low + high) / 2, 0.0])
        corners = np.array(np.meshgrid(*zip(low, high, strict=True), (0.0, top_m))).reshape(3, -1)
        forward = np.array([0.0, math.cos(PITCH_RAD), -math.sin(PITCH_RAD)])
        up = np.array([0.0, math.sin(PITCH_RAD), math.cos(PITCH_RAD)])
        offsets, slope = corners.T - middle, math.tan(math.radians(_FIELD_OF_VIEW_DEG / 2))
        off_axis_m = np.maximum(abs(offsets[:, 0]), _WIDEST_ASPECT * abs(offsets @ up))
        distance_m = float((off_axis_m / slope - offsets @ forward).max())
        x, y, z = (middle - distance_m * forward).tolist()
        return cls((x, y, z), 2 * slope * distance_m)


def _bounds(scenario: Scenario) -> tuple[Floats, Floats]:
    points = np.vstack([scenario.sensors.xy, scenario.robot.home, *(scenario.stops or ())])
    span_m = max(float(np.ptp(points, axis=0).max()), _LEAST_SPAN_M)
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    margin_m = 0.08 * span_m + scenario.robot.radius_m
    points = np.vstack([points - margin_m, points + margin_m])
    if (grid := scenario.map) is not None and (grid.cells > FREE).any():
        walls = grid.in_metres(np.argwhere(grid.cells > FREE)[:, ::-1].astype(float) + 0.5)
        reach_m = _MOST_MAP_PER_MISSION * span_m / 2
        points = np.vstack([points, walls.clip(middle - reach_m, middle + reach_m)])
    points = np.vstack([points, middle - _LEAST_SPAN_M / 2, middle + _LEAST_SPAN_M / 2])
    margin_m = _MARGIN_SHARE * span_m
    return points.min(axis=0) - margin_m, points.max(axis=0) + margin_m


def add_window(world: Element, scenario: Scenario) -> None:
    gui, view = child(world, "gui"), View.of(scenario)
    fill(
        _add_plugin(gui, "MinimalScene", _SCENE, state="docked"),
        engine="ogre2",
        scene="scene",
        ambient_light=(0.45, 0.45, 0.45),
        background_color=(0.8, 0.8, 0.8),
        camera_pose=(*view.eye_m, 0, PITCH_RAD, math.pi / 2),
        camera_clip={"near": view.width_m / 300, "far": view.width_m * 50},
        horizontal_fov=_FIELD_OF_VIEW_DEG,
    )
    for name in _WITHOUT_PANEL:
        _add_plugin(gui, name, name, state="floating", width=5.0, height=5.0)
    pause = _add_panel(gui, "WorldControl", "left", width=72.0, height=72.0)
    fill(pause, play_pause=True, step=False, start_paused=False, use_event=False)
    clock = _add_panel(gui, "WorldStats", "right", width=290.0, height=110.0)
    fill(clock, sim_time=True, real_time_factor=True)


def _add_panel(gui: Element, name: str, side: str, **size: float) -> Element:
    plugin = _add_plugin(gui, name, name, state="floating", z=1.0, **size)
    anchors = child(plugin[0], "anchors", target=_SCENE)
    for edge in (side, "bottom"):
        child(anchors, "line", own=edge, target=edge)
    return plugin


def _add_plugin(gui: Element, filename: str, name: str, **properties: Any) -> Element:
    plugin = child(gui, "plugin", filename=filename, name=name)
    frame = fill(child(plugin, "gz-gui"), title=name)
    for key, value in ({"showTitleBar": False, "resizable": False} | properties).items():
        kind = {bool: "bool", str: "string", float: "double"}[type(value)]
        child(frame, "property", key=key, type=kind).text = spelt(value)
    return plugin
