"""Shortest ways within an area, over the graph of lines that graze its corners."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from wrsn_ros.model.geometry import Floats, Point
from wrsn_ros.routing.floor import Area

_Rows = NDArray[np.intp]

# On a large map, a corner or a point is joined to no more than this many corners round it.
_NEIGHBOURS = 1500
_BLOCK = 128
_GRAZING = 1e-3
_CACHED_CELLS = 4_000_000
_EXACT_POINTS = 200
_EXACT_NEIGHBOURS = 16


class _View(NamedTuple):
    """The corners that a point sees and could bend round, and how far off they are."""

    corners: _Rows
    apart_m: Floats


class Roadmap:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._corners, self._before, self._after = _jutting_corners(area.core)
        self._graph = self._joined()
        self._view = lru_cache(20_000)(self._look)
        self._spread = lru_cache(_CACHED_CELLS // (len(self._corners) + 200))(self._search)

    def way(self, a: Point, b: Point) -> list[Point] | None:
        """The shortest way between the area's points nearest to `a` and `b`, with both ends."""
        ends = self._area.entries(np.array([a, b]))
        start, end = map(tuple, ends.tolist())
        if self._area.sees(ends[:1], ends[1:])[0]:
            return [start, end]
        (reach_m, previous), view = self._spread(start), self._view(end)
        totals_m = reach_m[view.corners] + view.apart_m
        if not np.isfinite(totals_m).any():
            return None
        rows = [view.corners[totals_m.argmin()]]
        while previous[rows[-1]] < len(self._corners):
            rows.append(previous[rows[-1]])
        return [start, *map(tuple, self._corners[rows[::-1]].tolist()), end]

    def distances_m(self, points: Floats, others: Floats | None = None) -> Floats:
        """Among very many points, the detour between two far ones is that of two close by."""
        starts = self._area.entries(points)
        if others is not None:
            first, second = np.indices((len(points), len(others))).reshape(2, -1)
            detours_m = self._detours_m(starts, self._area.entries(others), first, second)
            return cdist(points, others) + detours_m.reshape(len(points), len(others))
        return cdist(points, points) + self._all_detours_m(starts)

    def _all_detours_m(self, points: Floats) -> Floats:
        count = len(points)
        if count <= _EXACT_POINTS:
            detours_m = np.zeros((count, count))
            first, second = np.triu_indices(count, 1)
        else:
            anchors, anchor_of = self._anchors(points)
            detours_m = self._all_detours_m(anchors)[np.ix_(anchor_of, anchor_of)]
            near = KDTree(points).query(points, _EXACT_NEIGHBOURS)[1]
            pairs = np.column_stack([np.repeat(np.arange(count), near.shape[1]), near.ravel()])
            first, second = np.unique(np.sort(pairs), axis=0).T
        exact_m = self._detours_m(points, points, first, second)
        detours_m[first, second] = detours_m[second, first] = exact_m
        np.fill_diagonal(detours_m, 0.0)
        return detours_m

    def _anchors(self, points: Floats) -> tuple[Floats, _Rows]:
        """A spread of the points, and for each point the nearest of them, in sight if any is."""
        anchors = points[KDTree(points, leafsize=1).indices[:: -(-len(points) // _EXACT_POINTS)]]
        near = KDTree(anchors).query(points, 6)[1]
        seen = self._area.sees(np.repeat(points, 6, axis=0), anchors[near.ravel()])
        return anchors, near[np.arange(len(points)), seen.reshape(near.shape).argmax(axis=1)]

    def _detours_m(self, starts: Floats, ends: Floats, first: _Rows, second: _Rows) -> Floats:
        """How much longer than straight each way is. `first` is sorted."""
        detours_m = np.zeros(len(first))
        hidden = np.flatnonzero(~self._area.sees(starts[first], ends[second]))
        if not len(hidden):
            return detours_m
        targets, target_of = np.unique(second[hidden], return_inverse=True)
        views = [self._view(tuple(end)) for end in ends[targets].tolist()]
        corners = np.zeros((len(views), max(len(view.corners) for view in views)), dtype=np.intp)
        apart_m = np.full(corners.shape, np.inf)
        for row, view in enumerate(views):
            corners[row, : len(view.corners)], apart_m[row, : len(view.corners)] = view
        sources, begins = np.unique(first[hidden], return_index=True)
        groups = np.split(np.arange(len(hidden)), begins[1:])
        for source, group in zip(starts[sources].tolist(), groups, strict=True):
            rows = target_of[group]
            totals_m = self._spread(tuple(source))[0][corners[rows]] + apart_m[rows]
            detours_m[hidden[group]] = totals_m.min(axis=1, initial=np.inf)
        detours_m[hidden] -= np.hypot(*(starts[first[hidden]] - ends[second[hidden]]).T)
        return np.maximum(detours_m, 0.0)

    def _look(self, point: Point) -> _View:
        offsets = self._corners - point
        apart_m = np.hypot(*offsets.T)
        rows = np.flatnonzero(_grazes(offsets[:, 0], offsets[:, 1], self._before, self._after))
        if len(rows) > _NEIGHBOURS // 4:
            rows = rows[np.argsort(apart_m[rows])]
        for batch in np.split(rows, [_NEIGHBOURS // 4]):
            seen = batch[self._area.sees(np.array([point]), self._corners[batch])]
            if len(seen):
                break
        return _View(seen, apart_m[seen])

    def _search(self, point: Point) -> tuple[Floats, NDArray[np.int32]]:
        """The distance to every corner and the corner before it; the point is the last node."""
        view, graph, count = self._view(point), self._graph, len(self._corners)
        lengths_m = np.concatenate([graph.data, view.apart_m])
        ends = np.concatenate([graph.indices, view.corners], dtype=np.int32)
        begins = np.concatenate([graph.indptr, [len(ends)]], dtype=np.int32)
        joined = csr_matrix((lengths_m, ends, begins), shape=(count + 1, count + 1))
        return dijkstra(joined, indices=count, return_predecessors=True)

    def _joined(self) -> csr_matrix:
        count = len(self._corners)
        everyone = np.arange(count)
        if count <= _NEIGHBOURS:
            return self._graph_of([self._lines(rows, everyone) for rows in _blocks(everyone)])
        tree = KDTree(self._corners)
        lines = [
            self._lines(rows, np.unique(tree.query(self._corners[rows[::32]], _NEIGHBOURS // 2)[1]))
            for rows in _blocks(tree.indices)
        ]
        graph = self._graph_of(lines)
        part_of = connected_components(graph, directed=False)[1]
        cut_off = np.flatnonzero(part_of != np.bincount(part_of).argmax())
        return self._graph_of(lines + [self._lines(rows, everyone) for rows in _blocks(cut_off)])

    def _lines(self, rows: _Rows, others: _Rows) -> _Rows:
        """The pairs of these corners and those, lower first, whose line grazes both."""
        x, y = self._corners.T
        dx, dy = x[others] - x[rows, None], y[others] - y[rows, None]
        i, j = np.nonzero(_grazes(dx, dy, self._before[others], self._after[others]))
        both = _grazes(dx[i, j], dy[i, j], self._before[rows[i]], self._after[rows[i]])
        return np.sort(np.column_stack([rows[i[both]], others[j[both]]]))

    def _graph_of(self, lines: list[_Rows]) -> csr_matrix:
        count, pairs = len(self._corners), np.vstack(lines)
        first, second = np.divmod(np.unique(pairs[:, 0] * count + pairs[:, 1]), max(count, 1))
        seen = (first != second) & self._area.sees(self._corners[first], self._corners[second])
        first, second = first[seen], second[seen]
        lengths_m = np.hypot(*(self._corners[first] - self._corners[second]).T)
        ends = np.append(first, second), np.append(second, first)
        return csr_matrix((np.tile(lengths_m, 2), ends), shape=(count, count))


def _blocks(rows: _Rows) -> list[_Rows]:
    return np.array_split(rows, 1 + len(rows) // _BLOCK)


def _grazes(dx: Floats, dy: Floats, before: Floats, after: Floats) -> NDArray[np.bool_]:
    """Whether a line in this direction leaves both of a corner's edges on one side."""
    sides = (dx * before[:, 1] - dy * before[:, 0]) * (dx * after[:, 1] - dy * after[:, 0])
    return sides >= -_GRAZING * (dx * dx + dy * dy) - 1e-12


def _jutting_corners(shape: shapely.Geometry) -> tuple[Floats, Floats, Floats]:
    """The corners that a way can bend round, and the directions of the two edges at each."""
    # Normal form has the area on the right of every ring.
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    begins = np.flatnonzero(np.diff(ring_of) == 0)
    after = points[begins + 1] - points[begins]
    after /= np.maximum(np.hypot(*after.T), 1e-300)[:, None]
    previous = np.arange(len(begins)) - 1
    firsts = np.flatnonzero(np.diff(ring_of[begins], prepend=-1))
    previous[firsts] = np.append(firsts, len(begins))[1:] - 1
    before = after[previous]
    jutting = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0] > 0
    return points[begins[jutting]], -before[jutting], after[jutting]
