"""The one raster of a lake: square cells of water, even samples of them, and contours of what is computed on them."""

import math
from functools import cached_property, lru_cache

import numpy as np
import shapely
from contourpy import FillType, contour_generator
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, polygons

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_WET_CELLS = 8000
_MOST_CELLS = 2_000_000
_COARSE_SHARE = 1 / 25
_DITHER_BITS = 5


class Raster:
    """A grid over the water. Arrays hold one value for each wet cell, in the order of `xy`."""

    def __init__(self, water: BaseGeometry, count: int = _WET_CELLS, *, centred: bool = True) -> None:
        """About `count` cells of water, ringed by land. Unless `centred`, their centres start on the bounding box."""
        self._water = water
        west, south, east, north = water.bounds
        self.scale_m = math.sqrt(water.area)
        self.side_m = math.sqrt(max(water.area / count, (east - west) * (north - south) / _MOST_CELLS))
        self._corner = np.array([west, south]) - (1.5 if centred else 2.0) * self.side_m
        shape = int((east - west) / self.side_m) + 5, int((north - south) / self.side_m) + 5
        self.x_m, self.y_m = np.indices(shape) * self.side_m + self._corner[:, None, None]
        self.wet: Mask = np.asarray(shapely.contains_xy(water, self.x_m, self.y_m))
        self.xy: Array = np.column_stack([self.x_m[self.wet], self.y_m[self.wet]])
        self.area_m2 = water.area / max(len(self.xy), 1)
        """The area of water that one cell stands for."""

    @cached_property
    def rank(self) -> Array:
        """Each cell's rank from 0 to 1, such that the cells under any rank are evenly spread."""
        return _dither(*np.nonzero(self.wet))

    @cached_property
    def numbers(self) -> Indices:
        """The index into `xy` of every cell of the rectangle, or −1 for land."""
        return np.where(self.wet, np.cumsum(self.wet).reshape(self.wet.shape) - 1, -1)

    @cached_property
    def _nearest(self) -> Indices:
        return _spread(self.numbers)

    def __len__(self) -> int:
        return len(self.xy)

    def nearest(self, xy: Array) -> Indices:
        """The wet cell at or near each point."""
        steps = np.rint((xy - self._corner) / self.side_m).astype(np.intp)
        flat = np.ravel_multi_index((steps[..., 0], steps[..., 1]), self.wet.shape, mode="clip")
        return np.asarray(self._nearest.ravel()[flat])

    def owners(self, chosen: Indices) -> Indices:
        """For each cell, which of the chosen cells is nearest."""
        number = np.full(self.wet.shape, -1)
        number[tuple(np.rint((self.xy[chosen] - self._corner) / self.side_m).astype(np.intp).T)] = range(len(chosen))
        return np.asarray(_spread(number)[self.wet])

    def raster(self, values: Array) -> Array:
        """The values on the whole rectangle, where land takes those of the nearest water."""
        return np.asarray(values[self._nearest])

    def smoothed(self, values: Array, sigma_cells: float) -> Array:
        """The values under a Gaussian blur."""
        return np.asarray(ndimage.gaussian_filter(self.raster(values), sigma_cells, truncate=3)[self.wet])

    def interpolate(self, raster: Array, xy: Array) -> Array:
        steps = ((xy - self._corner) / self.side_m).T
        return np.asarray(ndimage.map_coordinates(raster, steps, order=1, mode="nearest"))

    @cached_property
    def coarse_sample(self) -> tuple[Indices, Indices]:
        """A thin, even sample of the cells; and for each cell, the four of that sample which lie round it."""
        chosen = np.flatnonzero(self.rank <= max(_COARSE_SHARE, np.sort(self.rank)[:4].max()))
        around = KDTree(self.xy[chosen]).query(self.xy, k=list(range(1, min(4, len(chosen)) + 1)))[1]
        return chosen, np.ascontiguousarray(np.asarray(around).T)

    @cached_property
    def basin(self) -> tuple[Array, Array]:
        """How near each cell is to the middle of the water round it, and how wide that water is. Both reach 1.

        They come from a membrane pinned to the shore, whose sag u gives a channel's half-width as √(2u + |∇u|²).
        """
        sag = np.zeros(self.wet.shape)
        sag[self.wet] = spsolve(self._laplacian.tocsc(), np.ones(len(self)))
        width2 = (2 * sag + np.square(np.gradient(sag)).sum(axis=0))[self.wet]
        return 2 * sag[self.wet] / width2, np.sqrt(width2 / width2.max())

    def fill(self, values: Array) -> Array:
        """Replaces NaN by the smoothest surface that meets the other values, and is 0 at the shore."""
        gaps = np.isnan(values)
        filled = np.where(gaps, 0.0, values)
        if gaps.any():
            rows = self._laplacian[np.flatnonzero(gaps)]
            filled[gaps] = spsolve(rows[:, np.flatnonzero(gaps)].tocsc(), -(rows @ filled))
        return filled

    def outline(self, values: Array) -> MultiPolygon:
        """The water where the values are positive, with edges interpolated between cells. NaN is left out."""
        height = np.ma.masked_invalid(self.raster(np.where(np.abs(values) < 1e-6, -1e-6, values)))
        contours = contour_generator(self.x_m, self.y_m, height, fill_type=FillType.OuterOffset)
        parts = []
        for points, offsets in zip(*contours.filled(0.0, np.inf), strict=True):
            shell, *holes = np.split(points, offsets[1:-1])
            parts += polygons(shapely.make_valid(Polygon(shell, holes)))
        return MultiPolygon(polygons(shapely.union_all(parts).intersection(self._water)))

    @cached_property
    def _laplacian(self) -> sparse.csr_array:
        i, j = np.nonzero(self.wet)
        own, side = np.nonzero(np.column_stack([self.wet[i + 1, j], self.wet[i, j + 1]]))
        other = self._nearest[i[own] + 1 - side, j[own] + side]
        links = sparse.coo_array((np.ones(len(own)), (own, other)), shape=(len(self), len(self)))
        return sparse.csr_array(4 * sparse.eye_array(len(self)) - links - links.T)


@lru_cache(maxsize=6)
def raster_of(water: BaseGeometry, count: int = _WET_CELLS) -> Raster:
    return Raster(water, count)


def even_points(water: BaseGeometry, count: int) -> Array:
    """About `count` points that cover the water evenly, and at least one."""
    xy = raster_of(water, count).xy
    return xy if len(xy) else shapely.get_coordinates(water.point_on_surface())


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
