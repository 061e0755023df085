"""How many of a map's walls lie on a straight line."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from wrsn_ros.model.geometry import Floats, Rows
from wrsn_ros.model.occupancy import OCCUPIED, UNKNOWN, OccupancyMap

# A lidar sees a wall's two faces, and leaves what is between them unknown.
_THICKEST_WALL_M = 0.5
_HAIR_CELLS = 1e-7


def walls_between(floor: OccupancyMap, starts: Floats, ends: Floats) -> Rows:
    """For each line, the number of unbroken stretches of wall that it meets."""
    solid, uniform_cells = _layout(floor)
    here = floor.in_cells(starts) + 1  # the layout has a free rim
    along = floor.in_cells(ends) + 1 - here
    length = np.hypot(*along.T)
    along = along / np.maximum(length, _HAIR_CELLS)[:, None]
    along[np.abs(along) < 1e-12] = 1e-12
    size = np.array(solid.shape[::-1])
    rims = (np.stack([np.zeros(2), size])[:, None] - here) / along
    done = np.maximum(rims.min(axis=0).max(axis=1), 0.0)
    length = np.minimum(length, rims.max(axis=0).min(axis=1))
    counts = np.zeros(len(here), dtype=np.intp)
    rows = np.flatnonzero(done <= length)
    here, along, done, length = here[rows], along[rows], done[rows], length[rows]
    in_wall = np.zeros(len(rows), dtype=bool)
    while len(rows):
        cell = np.clip((here + along * done[:, None]).astype(np.intp), 0, size - 1)
        was_in_wall, in_wall = in_wall, solid[cell[:, 1], cell[:, 0]]
        counts[rows[in_wall & ~was_in_wall]] += 1
        # Leap to the edge of the largest square of like cells round this one.
        half = uniform_cells[cell[:, 1], cell[:, 0]][:, None] - 0.5
        edge = (cell + 0.5 + np.copysign(half, along) - here) / along
        done = np.maximum(np.minimum(edge[:, 0], edge[:, 1]), done) + _HAIR_CELLS
        if not (going := done < length).all():
            rows, here, along = rows[going], here[going], along[going]
            done, length, in_wall = done[going], length[going], in_wall[going]
    return counts


@lru_cache(maxsize=4)
def _layout(floor: OccupancyMap) -> tuple[NDArray[np.bool_], NDArray[np.int32]]:
    """Which cells are wall, and each cell's distance from the nearest of the other kind."""
    from scipy import ndimage

    cells = np.pad(floor.cells, 1)
    occupied = cells == OCCUPIED
    width = 1 + 2 * round(_THICKEST_WALL_M / 2 / floor.resolution_m)
    enclosed = ndimage.minimum_filter(ndimage.maximum_filter(occupied, width), width)
    solid = occupied | (enclosed & (cells == UNKNOWN))
    if not solid.any():
        return solid, np.full(solid.shape, max(solid.shape), dtype=np.int32)
    return solid, ndimage.distance_transform_cdt(solid) + ndimage.distance_transform_cdt(~solid)
