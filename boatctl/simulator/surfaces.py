"""Surfaces over a lake, such as its bed or its oxycline: from points, or made up."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree

from boatctl.lake import Array, DepthChart
from boatctl.mapping.raster import Raster, even_points, raster_of

Surface = Callable[[Array], Array]
"""From rows of x_m, y_m to one value each. It has a value everywhere."""

_WAVES = 48
_BED_CELLS = 20_000
_DEEPEST_M = 30.0
# A made-up bed's relief: correlation lengths in √area, each with the standard deviation of the logarithm of depth.
_RELIEF = ((1 / 2.5, 0.3), (1 / 7, 0.17), (1 / 18, 0.08))
# A made-up bed has no shoals: it is this deep at least, beyond a bank of this slope.
_LEAST_DEPTH_M, _LEAST_SLOPE = 1.2, 0.3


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
    wavenumbers, phases = _waves(length_m, rng)
    return lambda xy: np.cos(xy @ wavenumbers + phases).sum(axis=1) * math.sqrt(2 / _WAVES)


def _undulation_over(raster: Raster, length_m: float, rng: np.random.Generator) -> Array:
    """An undulation at a raster's cells, where each wave is a cheap product of one along x and one along y."""
    (east, north), phases = _waves(length_m, rng)
    along_x = np.exp(1j * (np.outer(raster.x_m[:, 0], east) + phases))
    along_y = np.exp(1j * np.outer(north, raster.y_m[0]))
    return np.asarray((along_x @ along_y).real[raster.wet] * math.sqrt(2 / _WAVES))


def _waves(length_m: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Random wavenumbers, east and north, and phases."""
    return rng.normal(scale=1 / length_m, size=(2, _WAVES)), rng.uniform(0, 2 * math.pi, _WAVES)


def misdrawn(bed: Surface, water: shapely.Polygon, rng: np.random.Generator, roughness: float = 1.0) -> Surface:
    """A bed as it differs from a rough chart of it.

    At a roughness of 1, contours are displaced by about 1/40 of √area, and depths are 8 % wrong over short distances.
    """
    scale_m = math.sqrt(water.area)
    east, north, wrong = (undulation(scale_m / parts, rng) for parts in (8, 8, 15))
    shift_m = roughness * scale_m / 40 / math.sqrt(2)
    return lambda xy: bed(xy + shift_m * np.column_stack([east(xy), north(xy)])) * (1 + 0.08 * roughness * wrong(xy))


def along_lake(water: shapely.Polygon) -> Surface:
    """The place along the lake's long axis, from 0 at one end to 1 at the other."""
    xy = even_points(water, 2_000)
    axis = np.linalg.eigh(np.cov(xy.T, bias=True))[1][:, -1]
    axis = axis if axis[np.abs(axis).argmax()] > 0 else -axis  # the sign is the linear algebra library's whim
    ends_m = shapely.get_coordinates(water.exterior) @ axis
    first_m, length_m = float(ends_m.min()), float(np.ptp(ends_m))
    return lambda xy: np.clip((xy @ axis - first_m) / length_m, 0, 1)


def made_up_bed(water: shapely.Polygon, rng: np.random.Generator) -> tuple[Surface, float]:
    """A bed with several basins, sills and shelves, and its greatest depth in metres.

    It is either a natural lake, deep far from the shore, or a reservoir, deep at one end. The longer the shoreline
    is for the area, the likelier a reservoir and the rougher the bed.
    """
    raster = raster_of(water, _BED_CELLS)
    offshore_m = ndimage.gaussian_filter(np.asarray(ndimage.distance_transform_edt(raster.wet)), 1.0)[raster.wet]
    offshore_m *= raster.side_m
    widest_m = float(offshore_m.max())
    development = water.exterior.length / math.sqrt(4 * math.pi * water.area)  # 1 for a circle
    roughness = min(0.5 * development, 1.0) * rng.uniform(0.6, 1.3)
    # About 10 m for a pond 200 m across, and 27 m for a lake of 4 km.
    deepest_m = min(2.2 * widest_m**0.33, _DEEPEST_M) * rng.uniform(0.8, 1.2)
    if rng.random() < np.interp(development, [1.3, 2.5], [0.0, 0.5]):
        along = along_lake(water)(raster.xy)
        shape = (0.1 + (along if rng.random() < 0.5 else 1 - along)) ** rng.uniform(0.8, 1.5)
        shape *= -np.expm1(-offshore_m / (widest_m * rng.uniform(0.1, 0.3)))
        roughness, deepest_m = roughness / 2, 0.7 * deepest_m
    else:
        shape = np.tanh(offshore_m / (widest_m * rng.uniform(0.5, 1.2))) ** rng.uniform(0.7, 1.2)
    relief = sum(sd * _undulation_over(raster, length * raster.scale_m, rng) for length, sd in _RELIEF)
    shape *= np.exp(roughness * relief)
    depths_m = np.maximum(deepest_m * shape / shape.max(), np.minimum(_LEAST_SLOPE * offshore_m, _LEAST_DEPTH_M))
    return partial(raster.interpolate, raster.raster(depths_m)), deepest_m
