"""Plane geometry on arrays of points."""

import warnings

import numpy as np
from scipy.cluster.vq import kmeans2

from wrsn_ros.model.geometry import Floats, Rows


def norms(offsets: Floats) -> Floats:
    """The length of each (x, y) along the last axis."""
    return np.sqrt(offsets[..., 0] ** 2 + offsets[..., 1] ** 2)


def units(angle_rad: Floats) -> Floats:
    return np.stack([np.cos(angle_rad), np.sin(angle_rad)], axis=-1)


def nearest_on_segments(points: Floats, a: Floats, b: Floats) -> Floats:
    """The point of each segment from `a` to `b` that is nearest to each point. All broadcast."""
    along = b - a
    squared = np.maximum((along * along).sum(axis=-1), 1e-300)
    part = np.clip(((points - a) * along).sum(axis=-1) / squared, 0.0, 1.0)
    return a + part[..., None] * along


def enclosing_circle(points: Floats) -> tuple[Floats, float]:
    """The centre and radius of the smallest circle round the points (Welzl's algorithm)."""
    origin = points[0]
    shuffled = (points - origin)[np.random.default_rng(0).permutation(len(points))]
    centre, radius = _circle_through(shuffled, [])
    return centre + origin, radius


def _circle_through(points: Floats, rim: list[Floats]) -> tuple[Floats, float]:
    centre, radius = _circle_of(rim or [points[0]])
    done = 0
    while len(rim) < 3:
        outside = np.flatnonzero(norms(points[done:] - centre) > radius * (1 + 1e-10) + 1e-12)
        if not len(outside):
            break
        done += int(outside[0]) + 1
        centre, radius = _circle_through(points[: done - 1], [*rim, points[done - 1]])
    return centre, radius


def _circle_of(rim: list[Floats]) -> tuple[Floats, float]:
    if len(rim) < 3:
        centre = (rim[0] + rim[-1]) / 2
    else:
        sides = np.array(rim[1:]) - rim[0]
        centre = rim[0] + np.linalg.lstsq(2 * sides, (sides**2).sum(axis=1), rcond=None)[0]
    return centre, float(norms(np.array(rim) - centre).max())


def k_means(points: Floats, count: int, rng: np.random.Generator) -> tuple[Floats, Rows]:
    """Lloyd's algorithm: at most `count` centres, none empty, and the centre of each point."""
    origin = points.mean(axis=0)
    centred = points - origin
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of empty clusters, which are dropped below
        centres, labels = kmeans2(
            centred, centred[spread_rows(centred, count, rng)], minit="matrix"
        )
    used, labels = np.unique(labels, return_inverse=True)
    return centres[used] + origin, labels


def spread_rows(points: Floats, count: int, rng: np.random.Generator) -> Rows:
    """Up to `count` distinct points, each likelier the farther it is from those before."""
    rows = [int(rng.integers(len(points)))]
    squared = np.full(len(points), np.inf)
    while len(rows) < count:
        squared = np.minimum(squared, ((points - points[rows[-1]]) ** 2).sum(axis=1))
        cumulative = np.cumsum(squared)
        if cumulative[-1] == 0:
            break
        rows.append(int(np.searchsorted(cumulative, rng.random() * cumulative[-1])))
    return np.array(rows)


def grid_cells(points: Floats, count: int) -> Rows:
    """A cell number for each point, on a square grid fine enough to fill about `count` cells."""
    offsets = points - points.min(axis=0)
    side = float(offsets.max()) / np.sqrt(count) or 1.0
    for _ in range(4):
        column, row = np.floor(offsets / side).T
        used, cells = np.unique(column + 1j * row, return_inverse=True)
        if 0.8 * count <= len(used) <= 1.25 * count:
            break
        side *= np.sqrt(len(used) / count)
    return cells


def least_in_cells(points: Floats, values: Floats, count: int) -> Rows:
    """About `count` rows spread over the field: in each cell of a grid, that of least value."""
    if len(points) <= count:
        return np.arange(len(points))
    rising = np.argsort(values, kind="stable")
    return np.sort(rising[np.unique(grid_cells(points, count)[rising], return_index=True)[1]])
