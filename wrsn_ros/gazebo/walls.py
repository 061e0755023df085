"""A map's occupied cells as few rectangles, or as simplified outlines."""

import math
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OccupancyMap

# Shares of a cell. Growing joins walls that meet at a corner only, which Gazebo cannot mesh.
_GROWTH, _TOLERANCE = 0.04, 0.5
# Gazebo takes time that grows with the square of an outline's corners to mesh it.
_MOST_CORNERS = 600


class Wall(NamedTuple):
    centre: Pose
    size_m: tuple[float, float]


def walls_of(grid: OccupancyMap) -> list[Wall]:
    """They cover exactly the cells known not to be free, and do not overlap."""
    origin, cell_m = grid.origin, grid.resolution_m
    cos, sin = math.cos(origin.yaw_rad), math.sin(origin.yaw_rad)
    walls = []
    for row, column, rows, columns in rectangles(grid.cells > FREE):
        x, y = (column + columns / 2) * cell_m, (row + rows / 2) * cell_m
        centre = Pose(origin.x + cos * x - sin * y, origin.y + sin * x + cos * y, origin.yaw_rad)
        walls.append(Wall(centre, (columns * cell_m, rows * cell_m)))
    return walls


def outlines_of(grid: OccupancyMap) -> list[shapely.MultiPolygon]:
    """The same walls to about half a cell, in metres along the map's own axes."""
    row, column, rows, columns = np.array(rectangles(grid.cells > FREE)).T
    boxes = shapely.box(
        column - _GROWTH, row - _GROWTH, column + columns + _GROWTH, row + rows + _GROWTH
    )
    whole = shapely.union_all(boxes).simplify(_TOLERANCE)
    return [shapely.transform(tile, lambda xy: xy * grid.resolution_m) for tile in _tiles(whole)]


def _tiles(shape: shapely.Geometry) -> list[shapely.MultiPolygon]:
    polygons = [part for part in shapely.get_parts(shape) if part.area > 0]
    if shapely.get_num_coordinates(shape) <= _MOST_CORNERS:
        return [shapely.MultiPolygon(polygons)] if polygons else []
    west, south, east, north = shape.bounds
    # A cut at a quarter of a cell passes through no corner.
    x, y = (west + east) // 2 + 0.25, (south + north) // 2 + 0.25
    halves = (
        [(west, south, x, north), (x, south, east, north)]
        if east - west > north - south
        else [(west, south, east, y), (west, y, east, north)]
    )
    whole = shapely.MultiPolygon(polygons)
    return [tile for half in halves for tile in _tiles(whole & shapely.box(*half))]


def rectangles(left: NDArray[np.bool_]) -> list[tuple[int, int, int, int]]:
    """From each first cell that is left, take the largest rectangle with its corner there."""
    found = []
    for row, cells in enumerate(left):
        while cells.any():
            column = int(cells.argmax())
            corner = left[row:, column:]
            block = corner[: _run(corner[:, 0]), : _run(corner[0])]
            widths = np.minimum.accumulate(np.logical_and.accumulate(block, axis=1).sum(axis=1))
            rows = int(np.argmax(widths * np.arange(1, len(widths) + 1))) + 1
            columns = int(widths[rows - 1])
            corner[:rows, :columns] = False
            found.append((row, column, rows, columns))
    return found


def _run(cells: NDArray[np.bool_]) -> int:
    return len(cells) if cells.all() else int(cells.argmin())
