"""A map's occupied cells, merged into few rectangles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Pose
from wrsn_ros.model.occupancy import FREE, OccupancyMap


class Wall(NamedTuple):
    centre: Pose
    size_m: tuple[float, float]


def walls_of(grid: OccupancyMap) -> list[Wall]:
    """They cover exactly the cells known not to be free, and do not overlap."""
    origin, cell_m = grid.origin, grid.resolution_m
    cos, sin = math.cos(origin.yaw_rad), math.sin(origin.yaw_rad)
    walls = []
    for row, column, rows, columns in _rectangles(grid.cells > FREE):
        x, y = (column + columns / 2) * cell_m, (row + rows / 2) * cell_m
        centre = Pose(origin.x + cos * x - sin * y, origin.y + sin * x + cos * y, origin.yaw_rad)
        walls.append(Wall(centre, (columns * cell_m, rows * cell_m)))
    return walls


def _rectangles(left: NDArray[np.bool_]) -> list[tuple[int, int, int, int]]:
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
