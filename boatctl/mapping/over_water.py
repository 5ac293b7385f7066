"""Distance over water, so that two arms with a headland between them are as far apart as their water is."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from boatctl.lake import Array
from boatctl.mapping.raster import Indices, Raster

_LANDMARKS = 16
_AXES = 5
# With knight's moves a path is at most 3 % too long.
_STEPS = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)]


class WaterDistances:
    """The graph of a raster's wet cells, and coordinates in which straight distance is close to that over water."""

    def __init__(self, cells: Raster) -> None:
        self._cells = cells

    @cached_property
    def neighbours(self) -> Indices:
        """Two rows, with a column for each pair of cells that touch. Every cell can be reached from every other."""
        pairs = np.hstack([self._pairs(*step) for step in _STEPS[:4]])
        return np.hstack([pairs, self._bridges(pairs)])

    def distances_m(self, sources: Indices) -> Array:
        """How far each cell is from the nearest of some cells."""
        if not len(sources):
            return np.full(len(self._cells), np.inf)
        return np.asarray(csgraph.dijkstra(self._graph, True, sources, False, min_only=True))

    def blended(self, values: Array, steps: int) -> Array:
        """Columns of values on the cells, each averaged with its neighbours so many times."""
        first, second = np.hstack([self.neighbours, self.neighbours[::-1]])
        links = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(len(self._cells),) * 2)
        counts = 1 + np.bincount(first, minlength=len(self._cells))[:, None]
        for _ in range(steps if values.size else 0):
            values = (values + links @ values) / counts
        return values

    def coordinates(self, xy: Array) -> Array:
        """A row for each point, in units of √area. The distance between two rows stands for that over water."""
        cell = self._cells.nearest(xy)
        embedded, turn = self._embedding
        return np.asarray(embedded[cell] + (xy - self._cells.xy[cell]) / self._cells.scale_m @ turn)

    @cached_property
    def _embedding(self) -> tuple[Array, Array]:
        """Landmark multidimensional scaling, and the linear map that places a point within its cell.

        Distances over water would not make a valid covariance as they are. Straight ones in these coordinates do.
        """
        cells = self._cells
        landmarks, rows = [int(np.square(cells.xy - cells.xy.mean(axis=0)).sum(axis=1).argmax())], []
        for _ in range(min(_LANDMARKS, len(cells))):
            rows.append(self.distances_m(np.array(landmarks[-1:])) / cells.scale_m)
            landmarks.append(int(np.min(rows, axis=0).argmax()))
        squared = np.square(rows)
        among = squared[:, landmarks[:-1]]
        sizes, axes = np.linalg.eigh(-(among - among.mean(axis=0) - among.mean(axis=1)[:, None] + among.mean()) / 2)
        # An axis that the landmarks barely span would magnify the graph's own error.
        kept = np.flatnonzero(sizes > 0.004 * sizes[-1])[::-1][:_AXES]
        embedded = (among.mean(axis=1) - squared.T) / 2 @ (axes[:, kept] / np.sqrt(sizes[kept]))
        embedded -= embedded.mean(axis=0)
        # Close by, distance is straight. Some of that keeps the two banks of a winding channel apart.
        flat = (cells.xy - cells.xy.mean(axis=0)) / cells.scale_m
        embedded = np.column_stack([0.93 * embedded, 0.37 * flat])
        first, second = self.neighbours
        turn = np.linalg.lstsq(flat[first] - flat[second], embedded[first] - embedded[second], rcond=None)[0]
        return embedded, turn

    @cached_property
    def _graph(self) -> sparse.csr_array:
        pairs = np.hstack([self.neighbours, *(self._pairs(*step) for step in _STEPS[4:])])
        first, second = np.hstack([pairs, pairs[::-1]]).astype(np.int32)
        lengths_m = np.hypot(*(self._cells.xy[first] - self._cells.xy[second]).T)
        return sparse.csr_array((lengths_m, (first, second)), shape=(len(self._cells),) * 2)

    def _pairs(self, east: int, north: int) -> Indices:
        """The cells that are one such step apart, with water half way."""
        i, j = np.nonzero(self._cells.wet)
        numbers = np.pad(self._cells.numbers, ((0, 2), (0, 2)), constant_values=-1)
        ends = numbers[i + east, j + north]
        joined = ends >= 0
        if abs(east * north) == 2:
            joined &= (numbers[i + east // 2, j + north // 2] >= 0) & (numbers[i - -east // 2, j - -north // 2] >= 0)
        return np.array([np.flatnonzero(joined), ends[joined]])

    def _bridges(self, pairs: Indices) -> Indices:
        """A neck narrower than a cell parts the raster. Each smaller part is joined to the cell that is nearest it."""
        xy, bridges = self._cells.xy, np.empty((2, 0), dtype=np.intp)
        while True:
            first, second = np.hstack([pairs, bridges])
            links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(len(xy), len(xy)))
            count, part = csgraph.connected_components(links, directed=False)
            if count == 1:
                return bridges
            found = set()
            for number in np.argsort(np.bincount(part))[:-1]:
                own, rest = np.flatnonzero(part == number), np.flatnonzero(part != number)
                gaps_m, nearest = KDTree(xy[own]).query(xy[rest := _closest(xy, own, rest)])
                best = int(np.argmin(gaps_m))
                found.add(tuple(sorted((own[np.asarray(nearest)[best]], rest[best]))))
            bridges = np.hstack([bridges, np.array(sorted(found)).T])


def _closest(xy: Array, own: Indices, rest: Indices) -> Indices:
    """The few hundred of the other cells that lie nearest to the box round a part."""
    outside = np.maximum(np.maximum(xy[own].min(axis=0) - xy[rest], xy[rest] - xy[own].max(axis=0)), 0)
    gaps = np.hypot(*outside.T)
    return np.asarray(rest[gaps <= np.quantile(gaps, min(300 / len(rest), 1))])


@lru_cache(maxsize=2)
def waterways_of(cells: Raster) -> WaterDistances:
    return WaterDistances(cells)
