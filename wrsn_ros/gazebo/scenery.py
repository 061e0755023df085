"""What the window shows besides the world: paths, the beam, and each sensor's name and charge."""

import colorsys
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from wrsn_ros.gazebo.lettering import lettering
from wrsn_ros.gazebo.robot import RobotModel
from wrsn_ros.gazebo.window import PITCH_RAD, View
from wrsn_ros.model.fleet import robot_colour
from wrsn_ros.model.geometry import Floats, Point, Pose
from wrsn_ros.model.power import pattern
from wrsn_ros.model.scenario import Scenario
from wrsn_ros.sim.field import true_sensors

Colour = tuple[float, float, float, float]

_FONT_PER_VIEW = 1 / 62
_MOST_NAMES = 200
_LONGEST_NAME = 16
_CHARGE_LEVELS = 40
_TRAIL_PIECE = 50  # points; only the last piece is sent again as the robot drives
_MOST_TRAIL_PIECES = 200
_BEAM_RAYS = 32
_PLANNED, _DRIVEN = (0.35, 0.35, 0.38, 1.0), (0.1, 0.45, 1.0, 1.0)
_PLATE, _LETTERS, _BEAM = (0.1, 0.1, 0.12, 1.0), (1.0, 1.0, 1.0, 1.0), (1.0, 0.65, 0.0, 0.25)
# A tag's own axes in the world: to the right, up, and towards the camera.
_TAG_AXES = np.array(
    [
        [1.0, 0.0, 0.0],
        [0.0, math.sin(PITCH_RAD), math.cos(PITCH_RAD)],
        [0.0, -math.cos(PITCH_RAD), math.sin(PITCH_RAD)],
    ]
)


class Shape(NamedTuple):
    """Each three rows of `corners_m` are a triangle, anticlockwise as it is seen."""

    corners_m: Floats
    colour: Colour


class Item(NamedTuple):
    """`draw` is called only when `state` differs from what the window has under that key."""

    key: tuple[str, int]
    state: Hashable
    draw: Callable[[], Shape]


@dataclass
class Track:
    """One robot's part. `beam` is the transmitter's true pose while RF is on."""

    planned: tuple[Point, ...] = ()
    driven: list[Point] = field(default_factory=list)
    beam: Pose | None = None
    colour: Colour = _DRIVEN


def _colour_of(robot: int) -> Colour:
    red, green, blue = bytes.fromhex(robot_colour(robot).lstrip("#"))
    return (red / 255, green / 255, blue / 255, 1.0)


def charge_colour(share: float) -> Colour:
    """Red, through amber, to green. The last step is large, so that full stands out."""
    hue = 1 / 3 if share >= 1 else 0.2 * share
    return (*colorsys.hsv_to_rgb(hue, 1.0, 0.75 if share >= 1 else 0.95), 1.0)


class Scenery:
    """The sim node fills in `tracks` and `shares`, each sensor's charge from 0 to 1."""

    def __init__(self, scenario: Scenario, robots: int = 1) -> None:
        self._charger, self._sensors = scenario.charger, true_sensors(scenario)
        self._robot = RobotModel.of(scenario)
        self._font_m = _FONT_PER_VIEW * View.of(scenario).width_m
        self._widths: dict[int, float] = {}
        self.tracks = [
            Track(colour=_colour_of(n) if robots > 1 else _DRIVEN) for n in range(robots)
        ]
        self.shares = np.zeros(len(self._sensors))

    def note_position(self, index: int, place: Point) -> None:
        driven = self.tracks[index].driven
        if not driven or math.dist(driven[-1], place) >= self._font_m / 4:
            driven.append(place)

    def items(self) -> Iterator[Item]:
        for index, track in enumerate(self.tracks):
            yield from self._track_items(index, track)
        levels = np.floor(np.nan_to_num(self.shares).clip(0, 1) * _CHARGE_LEVELS) / _CHARGE_LEVELS
        for row, share in enumerate(levels.tolist()):
            if len(self._sensors) <= _MOST_NAMES:
                yield Item(("name", row), None, partial(self._name, row))
                yield Item(("plate", row), None, partial(self._plate, row))
            yield Item(("charge", row), share, partial(self._charge, row, share))

    def _track_items(self, index: int, track: Track) -> Iterator[Item]:
        font_m, planned, driven = self._font_m, track.planned, track.driven
        if len(planned) > 1:
            draw = partial(_ribbon, planned, 0.14 * font_m, 0.04 * font_m, _PLANNED)
            yield Item(("planned", index), planned, draw)
        for first in range(0, len(driven) - 1, _TRAIL_PIECE)[-_MOST_TRAIL_PIECES:]:
            piece = driven[first : first + _TRAIL_PIECE + 1]
            draw = partial(_ribbon, piece, 0.3 * font_m, 0.08 * font_m, track.colour)
            yield Item((f"driven_{index}", first // _TRAIL_PIECE), len(piece), draw)
        if driven and font_m > self._robot.radius_m:  # In a large field, the robot is a speck.
            draw = partial(self._robot_pointer, driven[-1], track.colour)
            yield Item(("robot", index), driven[-1], draw)
        if (beam := track.beam) is not None:
            state = tuple(round(value, 2) for value in beam)
            yield Item(("beam", index), state, partial(self._beam, beam))

    def _robot_pointer(self, place: Point, colour: Colour) -> Shape:
        tip_m = np.array([*place, self._robot.transmitter_height_m + 0.1])
        corners = np.array([[0.0, 0.0, 0.0], [0.6, 1.3, 0.0], [-0.6, 1.3, 0.0]])
        return Shape(tip_m + self._font_m * corners @ _TAG_AXES, colour)

    def _beam(self, beam: Pose) -> Shape:
        """The antenna's pattern, in lobes one inside the other, so that it fades outwards."""
        directional = self._charger.directional
        half_rad = math.radians(directional.half_angle_deg) if directional else math.pi
        off_rad = np.linspace(-half_rad, half_rad, _BEAM_RAYS + 1)
        angles_rad = beam.yaw_rad + off_rad
        rim = np.column_stack([np.cos(angles_rad), np.sin(angles_rad), np.zeros_like(angles_rad)])
        if directional is not None:  # The range of a given power goes with the root of the gain.
            gain = pattern(directional, np.cos(off_rad)).clip(0)
            rim *= np.sqrt(gain / gain.max())[:, None]
        fan = np.stack([np.zeros_like(rim[1:]), rim[:-1], rim[1:]], axis=1).reshape(-1, 3)
        reach_m = min(self._charger.range_m or math.inf, 11 * self._font_m)
        height_m = self._robot.transmitter_height_m
        fans = [
            share * reach_m * fan + (beam.x, beam.y, height_m + 0.02 * layer * self._font_m)
            for layer, share in enumerate((1.0, 0.7, 0.4))
        ]
        return Shape(np.vstack(fans), _BEAM)

    def _letters(self, row: int) -> Floats:
        name = self._sensors.ids[row]
        if len(name) > _LONGEST_NAME:  # Long ids, such as EPCs, differ at their ends.
            name = "…" + name[1 - _LONGEST_NAME :]
        boxes, width = lettering(name)
        self._widths[row] = width
        return boxes + np.array([-width / 2, 0.6, -width / 2, 0.6])

    def _half_width(self, row: int) -> float:
        return max(self._widths.get(row, 0.0), 1.6) / 2

    def _name(self, row: int) -> Shape:
        return Shape(self._on_tag(row, self._letters(row), 0.1), _LETTERS)

    def _plate(self, row: int) -> Shape:
        half = self._half_width(row) + 0.2
        return Shape(self._on_tag(row, np.array([[-half, 0.0, half, 1.85]]), 0.0), _PLATE)

    def _charge(self, row: int, share: float) -> Shape:
        """A bar that fills, and a pointer of its colour down to the sensor."""
        half = self._half_width(row)
        bar = np.array([[-half, 0.17, half * (2 * max(share, 0.1) - 1), 0.55]])
        foot_m = self._foot_m(row)
        sensor_m = np.array([*self._sensors.xy[row], self._sensors.z[row]])
        side_m = np.array([0.45 * self._font_m, 0.0, 0.0])
        pointer = [sensor_m, foot_m + side_m, foot_m - side_m]
        return Shape(np.vstack([self._on_tag(row, bar, 0.1), pointer]), charge_colour(share))

    def _foot_m(self, row: int) -> Floats:
        """Tags float above the walls, since a sensor may lie within one."""
        height_m = max(self._sensors.z[row], self._robot.wall_height_m) + self._font_m
        return np.array([*self._sensors.xy[row], height_m])

    def _on_tag(self, row: int, boxes: Floats, lift: float) -> Floats:
        flat = boxes[:, [0, 1, 2, 1, 2, 3, 0, 1, 2, 3, 0, 3]].reshape(-1, 2)
        corners = np.column_stack([flat, np.full(len(flat), lift)])
        return self._foot_m(row) + self._font_m * corners @ _TAG_AXES


def _ribbon(points: Sequence[Point], width_m: float, height_m: float, colour: Colour) -> Shape:
    """A line on the floor. Gazebo's own lines are one pixel wide."""
    places = np.asarray(points) @ [1, 1j]
    along = 0.5 * width_m * np.exp(1j * np.angle(np.diff(places)))
    start, end, left = places[:-1] - along / 2, places[1:] + along / 2, 1j * along
    quads = [start - left, end - left, end + left, start - left, end + left, start + left]
    corners = np.column_stack(quads).ravel()
    heights_m = np.full(len(corners), height_m)
    return Shape(np.column_stack([corners.real, corners.imag, heights_m]), colour)
