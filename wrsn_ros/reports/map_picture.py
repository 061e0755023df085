"""A map as plots and pages show it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wrsn_ros.model.geometry import Floats
from wrsn_ros.model.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from wrsn_ros.model.scenario import Scenario

# Free, unknown and occupied cells.
SHADES = ("#ffffff", "#e9ebee", "#8d96a1")
_MOST_PIXELS = 1500


def to_world(grid: OccupancyMap, cells: ArrayLike) -> Floats:
    """Where these (column, row) corners of cells lie."""
    cos, sin = np.cos(grid.origin.yaw_rad), np.sin(grid.origin.yaw_rad)
    turned = np.asarray(cells) @ np.array([[cos, sin], [-sin, cos]])
    return np.asarray(turned * grid.resolution_m + grid.origin[:2])


def shades(grid: OccupancyMap) -> NDArray[np.uint8]:
    """Indices into SHADES. A shrunken map keeps each block's darkest cell, and so thin walls."""
    shade = (grid.cells == UNKNOWN) + np.uint8(2) * (grid.cells == OCCUPIED)
    block = -(-max(shade.shape) // _MOST_PIXELS)
    for axis, size in enumerate(shade.shape):
        shade = np.maximum.reduceat(shade, np.arange(0, size, block), axis=axis)
    return shade.astype(np.uint8)


def view_of(scenario: Scenario, also_show: ArrayLike = ()) -> tuple[Floats, Floats]:
    """The low and high corners of a view of the map, every sensor and these points."""
    points = [scenario.sensors.xy, np.reshape(also_show, (-1, 2))]
    if scenario.map is not None:
        points.append(_known_corners(scenario.map))
    corners = np.vstack(points)
    corners = corners[np.isfinite(corners).all(axis=1)]
    if not len(corners):
        corners = np.array([scenario.robot.home])
    low, high = corners.min(axis=0), corners.max(axis=0)
    longest_m = max(float((high - low).max()), 1.0)
    size_m = np.maximum(high - low, 0.35 * longest_m) + 0.12 * longest_m
    return (low + high - size_m) / 2, (low + high + size_m) / 2


def _known_corners(grid: OccupancyMap) -> Floats:
    """Maps often come with a wide border of unknown cells, which is not worth showing."""
    known = grid.cells != UNKNOWN
    rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    if not len(rows):
        return np.empty((0, 2))
    corners = [(x, y) for x in (columns[0], columns[-1] + 1) for y in (rows[0], rows[-1] + 1)]
    return to_world(grid, corners)
