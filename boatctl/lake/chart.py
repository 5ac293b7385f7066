"""A depth chart: linear between soundings, and silent where it would have to guess."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from boatctl.lake.frame import Array, Point

if TYPE_CHECKING:
    from scipy.spatial import Delaunay

GAP_SPACINGS = 3.0  # a triangle this many times longer than most spans a gap
_COMPASS = np.array([(math.cos(angle), math.sin(angle)) for angle in np.arange(16) * math.pi / 8])
_DISC = np.vstack([[(0, 0)], _COMPASS / 2, _COMPASS])


class DepthChart:
    """Built from rows of x_m, y_m, depth_m, which are kept to the millimetre. They may be soundings or contours."""

    def __init__(self, points: ArrayLike, understood: str = "") -> None:
        self.understood = understood
        """How its file was read, in words."""
        rows = np.asarray(points, dtype=float).reshape(-1, 3).round(3)
        rows = rows[np.isfinite(rows).all(axis=1)]
        rows = rows[np.lexsort((rows[:, 2], rows[:, 0], rows[:, 1]))]
        # Of several soundings at one spot, the shallowest is the safe one.
        self.points: Array = rows[np.diff(rows[:, :2], axis=0, prepend=np.nan).any(axis=1)]

    def __reduce__(self) -> tuple[type[Self], tuple[Array, str]]:
        return type(self), (self.points, self.understood)

    def depth_m(self, point: Point) -> float | None:
        """None in a gap and outside the chart."""
        if self._mesh is None:
            return None
        x, y = point
        east, north, offset_m = self._planes[self._mesh.find_simplex((x, y))].tolist()
        return None if math.isnan(offset_m) else max(float(east * x + north * y + offset_m), 0.0)

    def depths_m(self, xy: ArrayLike) -> Array:
        """NaN in gaps and outside the chart."""
        rows = np.asarray(xy, dtype=float).reshape(-1, 2)
        if self._mesh is None or not len(rows):
            return np.full(len(rows), np.nan)
        planes = self._planes[self._mesh.find_simplex(rows)]
        depths_m: Array = np.maximum((planes[:, :2] * rows).sum(axis=1) + planes[:, 2], 0.0)
        return depths_m

    def least_depth_m(self, point: Point, radius_m: float) -> float | None:
        """The shallowest water within a radius. None unless all of it is charted."""
        least_m = float(self.depths_m(np.add(point, radius_m * _DISC)).min())
        if math.isnan(least_m):
            return None
        south, north = np.searchsorted(self.points[:, 1], [point[1] - radius_m, point[1] + radius_m])
        band = self.points[south:north]
        return float(band[np.hypot(*(band[:, :2] - point).T) <= radius_m, 2].min(initial=least_m))

    def triangles(self) -> Array:
        """The three corners, as x_m, y_m and depth_m, of each triangle that the data vouch for."""
        if self._mesh is None:
            return np.empty((0, 3, 3))
        return np.asarray(self.points[self._mesh.simplices[~np.isnan(self._planes[:-1, 2])]])

    @cached_property
    def _mesh(self) -> "Delaunay | None":
        from scipy.spatial import Delaunay, QhullError

        try:
            return Delaunay(self.points[:, :2])
        except (QhullError, ValueError):  # too few soundings, or all on one line
            return None

    @cached_property
    def _planes(self) -> Array:
        """Each triangle's depth as a·x + b·y + c, NaN in a gap. A last row of NaN stands for the outside."""
        assert self._mesh is not None
        corners = self.points[self._mesh.simplices]
        normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        known = _is_surveyed(corners, self._mesh.neighbors) & (np.abs(normal[:, 2]) > 1e-9)
        slope = -normal[known, :2] / normal[known, 2:]
        planes = np.full((len(corners) + 1, 3), np.nan)
        first = corners[known, 0]
        planes[:-1][known] = np.column_stack([slope, first[:, 2] - (slope * first[:, :2]).sum(axis=1)])
        return planes


def _is_surveyed(corners: Array, neighbours: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Which triangles the data vouch for: those of a usual size, and those of any size between contours."""
    sides_m = np.linalg.norm(corners[:, :, :2] - np.roll(corners[:, :, :2], 1, axis=1), axis=2)
    longest_m, spacing_m = sides_m.max(axis=1), np.median(sides_m.min(axis=1))
    depths_m = corners[:, :, 2]
    usual_m = np.quantile(longest_m, 0.75)
    surveyed: NDArray[np.bool_] = longest_m <= GAP_SPACINGS * usual_m

    levels_m, counts = np.unique(depths_m, return_counts=True)
    common = counts >= 30  # a point is a corner of about six triangles
    is_grid = np.quantile(longest_m, 0.25) > 0.9 * usual_m and usual_m < 2.5 * spacing_m
    if not is_grid and common.sum() > 1 and counts[common].sum() > 0.8 * counts.sum():
        surveyed |= np.ptp(depths_m, axis=1) <= 1.01 * np.diff(levels_m[common]).max()
    surveyed[_is_plateau(depths_m, neighbours) & (longest_m > GAP_SPACINGS * spacing_m)] = False
    return surveyed


def _is_plateau(depths_m: Array, neighbours: NDArray[np.int32]) -> NDArray[np.bool_]:
    """Level patches with only deeper water round them: inside a shoal's top contour, or a bay that has only a shore.

    The bed there is not level but rises, and nothing says how far.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    level = np.ptp(depths_m, axis=1) == 0
    own, side = np.nonzero(level[:, None] & (neighbours >= 0))
    other = neighbours[own, side]
    joined = level[other]
    links = coo_array((np.ones(joined.sum()), (own[joined], other[joined])), shape=(len(level), len(level)))
    patch = connected_components(links, directed=False)[1]
    by_shallower = patch[own[depths_m[other].min(axis=1) < depths_m[own, 0]]]
    by_deeper = patch[own[depths_m[other].max(axis=1) > depths_m[own, 0]]]
    return np.isin(patch, by_deeper) & ~np.isin(patch, by_shallower)
