"""Surfaces over a lake, such as its bed or its oxycline: from points, or made up."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree

from boatctl.lake import DepthChart

Array = NDArray[np.float64]
Surface = Callable[[Array], Array]
"""From rows of x_m, y_m to one value each. It has a value everywhere."""

_WAVES = 48
_BOWL_CELLS = 10_000
_MOST_CELLS = 4_000_000


def level(value: float) -> Surface:
    return lambda xy: np.full(len(xy), value)


@lru_cache(maxsize=2)
def through(chart: DepthChart) -> Surface:
    """Linear between the points, gaps included, and the nearest point's value beyond them."""
    where, values = chart.points[:, :2], chart.points[:, 2]
    linear, nearest = LinearNDInterpolator(where, values), KDTree(where)

    def surface(xy: Array) -> Array:
        result = np.asarray(linear(xy), dtype=np.float64)
        beyond = np.isnan(result)
        if beyond.any():
            result[beyond] = values[nearest.query(xy[beyond])[1]]
        return result

    return surface


def undulation(length_m: float, rng: np.random.Generator) -> Surface:
    """A smooth random field of mean 0 and variance 1, whose correlation at distance d is exp(−d²/2 length²)."""
    wavenumbers = rng.normal(scale=1 / length_m, size=(2, _WAVES))
    phases = rng.uniform(0, 2 * math.pi, _WAVES)
    return lambda xy: np.cos(xy @ wavenumbers + phases).sum(axis=1) * math.sqrt(2 / _WAVES)


def _raster(water: shapely.Polygon, wet_cells: int) -> tuple[Array, Array, NDArray[np.bool_], float]:
    """Cell centres in x and y, which cells are water, and a cell's side. A ring of dry cells surrounds the lake."""
    west, south, east, north = water.bounds
    cell_m = math.sqrt(max(water.area / wet_cells, (east - west) * (north - south) / _MOST_CELLS))
    x_m, y_m = np.meshgrid(
        np.arange(west - cell_m / 2, east + 1.5 * cell_m, cell_m),
        np.arange(south - cell_m / 2, north + 1.5 * cell_m, cell_m),
    )
    return x_m, y_m, np.asarray(shapely.contains_xy(water, x_m, y_m)), cell_m


@lru_cache(maxsize=4)
def wet_points(water: shapely.Polygon, count: int) -> Array:
    """About `count` points that cover the water evenly."""
    x_m, y_m, wet, _ = _raster(water, count)
    return np.column_stack([x_m[wet], y_m[wet]])


@lru_cache(maxsize=2)
def offshore(water: shapely.Polygon) -> tuple[Surface, float]:
    """Distance from the shore as a share of the greatest, smoothed, and that greatest distance in metres."""
    x_m, y_m, wet, cell_m = _raster(water, _BOWL_CELLS)
    cells = ndimage.gaussian_filter(np.asarray(ndimage.distance_transform_edt(wet), dtype=np.float64), sigma=1.5)
    share = cells / cells.max()
    corner = np.array([x_m[0, 0], y_m[0, 0]])

    def surface(xy: Array) -> Array:
        rows_columns = ((xy - corner) / cell_m)[:, ::-1].T
        return np.asarray(ndimage.map_coordinates(share, rows_columns, order=1, mode="nearest"))

    return surface, float(cells.max() * cell_m)
