"""Exact shortest paths inside polygons.

A shortest path is a taut string: it bends only at corners that jut into the water, and it is tangent to the
shore at each. Lines tangent at both ends are rare, so the graph of them is small.
"""

import threading
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from boatctl.lake.frame import Array, Point
from boatctl.lake.geometry import polygons

if TYPE_CHECKING:
    from scipy.sparse import csr_array

TOLERANCE_M = 0.002  # a point this near to the edge is on it
_BLOCK = 250_000  # pairs of points held in memory at once
Indices = NDArray[np.intp]


class Waterways:
    """Paths between points of an area. The graph is built when a path first has to bend."""

    def __init__(self, area: BaseGeometry) -> None:
        self._area = area
        self._padded = area.buffer(TOLERANCE_M, join_style="mitre", mitre_limit=2)
        shapely.prepare(self._padded)
        self._lock = threading.Lock()  # a prepared geometry is not safe to share between threads
        self._last_spread: tuple[Point, Array, Indices] | None = None

    def holds(self, xy: Array) -> NDArray[np.bool_]:
        with self._lock:
            return np.asarray(shapely.contains_xy(self._padded, xy[..., 0], xy[..., 1]))

    def is_clear(self, *points: Point) -> bool:
        """Whether the line through these points stays inside."""
        line = shapely.linestrings(points)
        with self._lock:
            return bool(shapely.contains_properly(self._padded, line))

    def path(self, a: Point, b: Point) -> list[Point] | None:
        if self.is_clear(a, b):
            return [a, b]
        to_corner_m, previous = self._spread(a)
        corner = self._last_corners(to_corner_m, np.array([b]))[0][0]
        if corner < 0:
            return None
        backwards = [b]
        while corner < len(to_corner_m):
            x, y = self._corners[0][corner].tolist()
            backwards.append((x, y))
            corner = previous[corner]
        return [a, *reversed(backwards)]

    def distances_m(self, a: Point, targets: Array) -> Array:
        distances_m: Array = np.hypot(*(targets - a).T)
        hidden = np.flatnonzero(~self._are_clear(np.array(a), targets))
        if len(hidden):
            to_corner_m = self._spread(a)[0]
            for block in np.array_split(hidden, 1 + len(hidden) * len(to_corner_m) // _BLOCK):
                distances_m[block] = self._last_corners(to_corner_m, targets[block])[1]
        return distances_m

    def _are_clear(self, starts: Array, ends: Array) -> NDArray[np.bool_]:
        if not len(ends):
            return np.zeros(0, dtype=bool)
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=1))
        with self._lock:
            return np.asarray(shapely.contains_properly(self._padded, lines))

    @cached_property
    def _corners(self) -> tuple[Array, Array, Array]:
        """The jutting corners, and for each the two sides that meet there, as lines a·x + b·y + c = 0."""
        found = [np.empty((0, 6))]
        for part in polygons(shapely.orient_polygons(shapely.remove_repeated_points(self._area))):
            for ring in shapely.get_rings(part):
                xy = shapely.get_coordinates(ring)[:-1]
                ahead = np.roll(xy, -1, axis=0) - xy
                ahead /= np.hypot(*ahead.T)[:, None]
                behind = np.roll(ahead, 1, axis=0)
                turns_right = behind[:, 0] * ahead[:, 1] < behind[:, 1] * ahead[:, 0]  # the water is on the left
                found.append(np.hstack([xy, behind, ahead])[turns_right])
        xy, behind, ahead = np.hsplit(np.vstack(found), 3)

        def side(along: Array) -> Array:
            return np.array([-along[:, 1], along[:, 0], along[:, 1] * xy[:, 0] - along[:, 0] * xy[:, 1]])

        return xy, side(behind), side(ahead)

    def _tangents(self, points: Array, first_corner: int = 0) -> tuple[Indices, Indices]:
        """The pairs of a point and a corner whose line only grazes that corner."""
        _, behind, ahead = self._corners
        rows = np.column_stack([points, np.ones(len(points))])
        point, corner = np.nonzero(_straddles(rows @ behind[:, first_corner:], rows @ ahead[:, first_corner:]))
        return point, corner + first_corner

    @cached_property
    def _graph(self) -> "csr_array":
        from scipy.sparse import csr_array

        xy, behind, ahead = self._corners
        rows = np.column_stack([xy, np.ones(len(xy))])
        edges = [np.empty((2, 0), dtype=np.intp)]
        step = 1 + _BLOCK // (1 + len(xy))
        for first in range(0, len(xy), step):
            i, j = self._tangents(xy[first : first + step], first)
            i = i + first
            mutual = (i < j) & _straddles((rows[j] * behind.T[i]).sum(axis=1), (rows[j] * ahead.T[i]).sum(axis=1))
            pairs = np.array([i, j])[:, mutual]
            edges.append(pairs[:, self._are_clear(xy[pairs[0]], xy[pairs[1]])])
        one_way = np.hstack(edges)
        i, j = np.hstack([one_way, one_way[::-1]])
        return csr_array((np.hypot(*(xy[i] - xy[j]).T), (i, j)), shape=(len(xy), len(xy)))

    def _spread(self, start: Point) -> tuple[Array, Indices]:
        """How far every corner is from the start, and the corner before it. The start is numbered last."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import dijkstra

        last = self._last_spread
        if last is None or last[0] != start:
            xy, graph = self._corners[0], self._graph
            seen = self._tangents(np.array([start]))[1]
            seen = seen[self._are_clear(np.array(start), xy[seen])]
            with_start = csr_array(
                (
                    np.append(graph.data, np.hypot(*(xy[seen] - start).T)),
                    np.append(graph.indices, seen).astype(np.int32),
                    np.append(graph.indptr, graph.nnz + len(seen)).astype(np.int32),
                ),
                shape=(len(xy) + 1, len(xy) + 1),
            )
            distances_m, previous = dijkstra(with_start, indices=[len(xy)], return_predecessors=True)
            last = self._last_spread = start, distances_m[0, :-1], previous[0].astype(np.intp)
        return last[1], last[2]

    def _last_corners(self, to_corner_m: Array, targets: Array) -> tuple[Indices, Array]:
        """The last bend on the way to each target (-1 if there is no way), and the length of that way."""
        xy = self._corners[0]
        target, corner = self._tangents(targets)
        total_m = to_corner_m[corner] + np.hypot(*(targets[target] - xy[corner]).T)
        order = np.lexsort((total_m, target))
        order = order[np.isfinite(total_m[order])]
        target, corner, total_m = target[order], corner[order], total_m[order]
        rank = np.arange(len(target)) - np.searchsorted(target, target)

        # Sight is what costs, so try the shortest ways first and stop at the first that is clear.
        best, best_m = np.full(len(targets), -1), np.full(len(targets), np.inf)
        low, high = 0, 1 + 16 // max(len(targets), 1)
        while len(tried := np.flatnonzero((rank >= low) & (rank < high) & (best[target] < 0))):
            clear = tried[self._are_clear(xy[corner[tried]], targets[target[tried]])]
            clear = clear[np.unique(target[clear], return_index=True)[1]]
            best[target[clear]], best_m[target[clear]] = corner[clear], total_m[clear]
            low, high = high, 2 * high
        return best, best_m


def _straddles(first_m: Array, second_m: Array) -> NDArray[np.bool_]:
    """Whether a point with these offsets from a corner's two sides is on the water side of just one."""
    slack_m = 3 * TOLERANCE_M
    return (np.minimum(first_m, second_m) <= slack_m) & (np.maximum(first_m, second_m) >= -slack_m)
