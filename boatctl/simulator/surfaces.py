"""Surfaces over a lake, such as its bed or its oxycline: from points, or made up."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from boatctl.lake import Array, DepthChart
from boatctl.mapping.raster import Raster

Surface = Callable[[Array], Array]
"""From rows of x_m, y_m to one value each. It has a value everywhere."""

_WAVES = 48
_BOWL_CELLS = 10_000


def level(value: float) -> Surface:
    return lambda xy: np.full(len(xy), value)


@lru_cache(maxsize=2)
def through(chart: DepthChart) -> Surface:
    """Linear between the points, gaps included, and the nearest point's value beyond them."""
    from scipy.interpolate import LinearNDInterpolator  # slow to import, and a made-up lake needs none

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


@lru_cache(maxsize=2)
def offshore(water: shapely.Polygon) -> tuple[Surface, float]:
    """Distance from the shore as a share of the greatest, smoothed, and that greatest distance in metres."""
    raster = Raster(water, _BOWL_CELLS)
    cells = ndimage.gaussian_filter(np.asarray(ndimage.distance_transform_edt(raster.wet), dtype=np.float64), sigma=1.5)
    return partial(raster.interpolate, cells / cells.max()), float(cells.max() * raster.side_m)
