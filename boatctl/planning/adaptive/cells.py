"""The lake as square cells: even samples of them at any density, and outlines of what is computed on them."""

import math
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon

from boatctl.lake.frame import Array
from boatctl.lake.geometry import polygons

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_WET_CELLS = 8000
_MOST_CELLS = 2_000_000
_SCOUT_SHARE = 1 / 25
_DITHER_BITS = 5


class Cells:
    """Arrays hold one value for each wet cell, in the order of `xy`."""

    def __init__(self, water: Polygon) -> None:
        self._water = water
        west, south, east, north = water.bounds
        self.scale_m = math.sqrt(water.area)
        self.side_m = math.sqrt(max(water.area / _WET_CELLS, (east - west) * (north - south) / _MOST_CELLS))
        self._corner = np.array([west, south]) - 1.5 * self.side_m
        shape = int((east - west) / self.side_m) + 5, int((north - south) / self.side_m) + 5
        x, y = np.indices(shape) * self.side_m + self._corner[:, None, None]
        self._wet = shapely.contains_xy(water, x, y)
        self.xy: Array = np.column_stack([x[self._wet], y[self._wet]])
        self.area_m2 = water.area / len(self.xy)
        """Of one cell."""
        self.rank = _dither(*np.nonzero(self._wet))
        """From 0 to 1, such that the cells under any rank are evenly spread."""
        self._nearest = _spread(np.where(self._wet, np.cumsum(self._wet).reshape(shape) - 1, -1))

    def __len__(self) -> int:
        return len(self.xy)

    def nearest(self, xy: Array) -> Indices:
        """The wet cell at or near each point."""
        steps = np.rint((xy - self._corner) / self.side_m).astype(np.intp)
        flat = np.ravel_multi_index((steps[..., 0], steps[..., 1]), self._wet.shape, mode="clip")
        return np.asarray(self._nearest.ravel()[flat])

    def owners(self, chosen: Indices) -> Indices:
        """For each cell, which of the chosen cells is nearest."""
        number = np.full(self._wet.shape, -1)
        number[tuple(np.rint((self.xy[chosen] - self._corner) / self.side_m).astype(np.intp).T)] = range(len(chosen))
        return np.asarray(_spread(number)[self._wet])

    def raster(self, values: Array) -> Array:
        """The values on the whole rectangle, where land takes those of the nearest water."""
        return np.asarray(values[self._nearest])

    def interpolate(self, raster: Array, xy: Array) -> Array:
        steps = ((xy - self._corner) / self.side_m).T
        return np.asarray(ndimage.map_coordinates(raster, steps, order=1, mode="nearest"))

    @cached_property
    def scouts(self) -> tuple[Indices, Indices]:
        """A thin, even sample of the cells; and for each cell, the four of that sample which lie round it."""
        chosen = np.flatnonzero(self.rank <= max(_SCOUT_SHARE, np.sort(self.rank)[:4].max()))
        around = KDTree(self.xy[chosen]).query(self.xy, k=list(range(1, min(4, len(chosen)) + 1)))[1]
        return chosen, np.ascontiguousarray(np.asarray(around).T)

    @cached_property
    def basin(self) -> tuple[Array, Array]:
        """How near each cell is to the middle of the water round it, and how wide that water is. Both reach 1.

        They come from a membrane pinned to the shore, whose sag u gives a channel's half-width as √(2u + |∇u|²).
        """
        sag = np.zeros(self._wet.shape)
        sag[self._wet] = spsolve(self._laplacian.tocsc(), np.ones(len(self)))
        width2 = (2 * sag + np.square(np.gradient(sag)).sum(axis=0))[self._wet]
        return 2 * sag[self._wet] / width2, np.sqrt(width2 / width2.max())

    def fill(self, values: Array) -> Array:
        """Replaces NaN by the smoothest surface that meets the other values, and is 0 at the shore."""
        gaps = np.isnan(values)
        filled = np.where(gaps, 0.0, values)
        if gaps.any():
            rows = self._laplacian[np.flatnonzero(gaps)]
            filled[gaps] = spsolve(rows[:, np.flatnonzero(gaps)].tocsc(), -(rows @ filled))
        return filled

    def outline(self, values: Array) -> MultiPolygon:
        """The water where the values are positive, with edges interpolated between cells."""
        height = self.raster(np.where(np.abs(values) < 1e-6, -1e-6, values))
        height[[0, -1]] = height[:, [0, -1]] = -1.0
        above = height > 0
        count = above[:-1, :-1].astype(np.int8) + above[1:, :-1] + above[:-1, 1:] + above[1:, 1:]
        squares = np.argwhere((count > 0) & (count < 4))
        # Two triangles to a square, each with three edges that run the same way whichever triangle names them.
        corners = (squares[:, None, None] + [[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 0), (1, 1)]]).reshape(-1, 3, 2)
        start, end = corners[:, [0, 1, 0]].reshape(-1, 2), corners[:, [1, 2, 2]].reshape(-1, 2)
        first, second = height[tuple(start.T)], height[tuple(end.T)]
        cut = (first > 0) != (second > 0)
        if not cut.any():
            return MultiPolygon()
        share = np.clip(first[cut] / (first[cut] - second[cut]), 1e-3, 1 - 1e-3)[:, None]
        points = self._corner + self.side_m * (start[cut] + share * (end[cut] - start[cut]))
        area = shapely.build_area(shapely.multilinestrings(points.reshape(-1, 2, 2)))
        return MultiPolygon(polygons(area.intersection(self._water)))

    @cached_property
    def _laplacian(self) -> sparse.csr_array:
        i, j = np.nonzero(self._wet)
        own, side = np.nonzero(np.column_stack([self._wet[i + 1, j], self._wet[i, j + 1]]))
        other = self._nearest[i[own] + 1 - side, j[own] + side]
        links = sparse.coo_array((np.ones(len(own)), (own, other)), shape=(len(self), len(self)))
        return sparse.csr_array(4 * sparse.eye_array(len(self)) - links - links.T)


@lru_cache(maxsize=2)
def cells_of(water: Polygon) -> Cells:
    return Cells(water)


def _spread(numbers: Indices) -> Indices:
    """Replaces each −1 by the nearest other number."""
    nearest = ndimage.distance_transform_edt(numbers < 0, return_distances=False, return_indices=True)
    return np.asarray(numbers[tuple(np.asarray(nearest))])


def _dither(i: Indices, j: Indices) -> Array:
    """Bayer's ordered dither."""
    rank: Array = np.zeros(len(i))
    for bit in range(_DITHER_BITS):
        rank += (2 * ((i ^ j) >> bit & 1) + (i >> bit & 1)) / 4 ** (bit + 1)
    return rank + 0.5 / (1 << 2 * _DITHER_BITS)
