"""Soundings that are not of the bed: the zeros of a sounder that has lost it, and spikes."""

import copy
import math

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from boatctl.lake import Array

Mask = NDArray[np.bool_]
_NEIGHBOURS = 8
_POINTS_A_CELL = 20
_SHORE_M = 15.0
_GENTLE_SLOPE = 0.03  # between points so far apart that the slope is less, any bed is possible
_RUN = 7  # soundings in a row, whose median stands for the bed under the middle one


def false_zeros(points: Array, water: Polygon | None) -> Mask:
    """Return the zeros that lie in open water among deep soundings. A ring of them is a shore, and stays."""
    from scipy.spatial import KDTree

    zero = points[:, 2] == 0
    false = np.zeros(len(points), dtype=bool)
    if water is None or not zero.any() or len(points) <= _NEIGHBOURS:
        return false
    rows = np.flatnonzero(zero)
    rows = rows[shapely.contains_xy(copy.copy(water), points[rows, 0], points[rows, 1])]
    shapely.prepare(shore := water.boundary)  # shrinking a ragged outline instead can take a gigabyte
    rows = rows[~shapely.dwithin(shore, shapely.points(points[rows, :2]), _SHORE_M)]
    if not len(rows):
        return false
    distances_m, nearest = map(
        np.asarray, KDTree(points[:, :2], balanced_tree=False).query(points[rows, :2], _NEIGHBOURS + 1)
    )
    around_m = points[nearest, 2]
    is_abrupt = np.median(around_m, axis=1) > np.maximum(1.5, _GENTLE_SLOPE * distances_m[:, -1])
    false[rows] = ((around_m == 0).sum(axis=1) <= 3) & is_abrupt
    # A run of zeros that carries on along a track is a dropout, however long.
    candidates = set(rows.tolist())
    edges = np.flatnonzero(np.diff(zero, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[(edges[:, 0] > 0) & (edges[:, 1] < len(points))].tolist():
        run = points[start - 1 : end + 1]
        if start in candidates and end - start > 2 and min(run[0, 2], run[-1, 2]) > 1.5:
            steps_m = np.hypot(*np.diff(run[:, :2], axis=0).T)
            is_even = steps_m.max() <= min(3 * np.median(steps_m), 10.0)
            false[start:end] |= is_even and np.hypot(*(run[-1, :2] - run[0, :2])) > 0.7 * steps_m.sum()
    return false


def spikes(points: Array) -> Mask:
    """Return the soundings that no bed could join to the rest. The points are in the order of their file."""
    if len(points) <= _NEIGHBOURS + 1:
        return np.zeros(len(points), dtype=bool)
    false = _beyond_all_others(points[:, 2]) | _off_the_track(points)
    false[~false] = _pits(points[~false])
    return false


def _beyond_all_others(depths_m: Array) -> Mask:
    """Return the few that are over twice as deep as all the rest, as when a sounder writes the end of its range."""
    levels_m, counts = np.unique(depths_m, return_counts=True)
    deeper = np.cumsum(counts[::-1])[::-1]
    gaps = (levels_m[1:] > 2 * levels_m[:-1] + 2) & (deeper[1:] <= max(0.1 * len(depths_m), 1))
    gaps[:4] = False  # a chart of a few contours has wide steps
    return depths_m > (levels_m[gaps.argmax()] if gaps.any() else np.inf)


def _off_the_track(points: Array) -> Mask:
    """Return those that jump from the soundings on either side by more than the boat moved: fish, second echoes."""
    from scipy.ndimage import maximum_filter1d, median_filter

    usual_m = median_filter(points[:, 2], _RUN, mode="mirror")
    steps_m = np.hypot(*np.diff(points[:, :2], axis=0).T)
    moved_m = maximum_filter1d(np.append(steps_m, 0), _RUN - 1)
    jump_m = np.abs(points[:, 2] - usual_m)
    return np.asarray((points[:, 2] > 0) & (jump_m > np.maximum(np.maximum(1.5, 0.4 * usual_m), moved_m)))


def _pits(points: Array) -> Mask:
    """Return those that are far deeper than all but one of their neighbours, at the foot of too steep a slope."""
    from scipy.spatial import KDTree

    false = np.zeros(len(points), dtype=bool)
    # Only the deepest of the soundings at one spot is asked about: a boat at rest would make the search quadratic.
    order = np.lexsort((-points[:, 2], points[:, 1], points[:, 0]))
    distinct = order[np.diff(points[order, :2], axis=0, prepend=np.nan).any(axis=1)]
    if len(distinct) <= _NEIGHBOURS:
        return false
    tree = KDTree(points[distinct, :2], balanced_tree=False)
    suspects = distinct[_may_be_pits(points[distinct])]
    for rows in np.array_split(suspects, len(suspects) // 100_000 + 1):
        distances_m, nearest = map(np.asarray, tree.query(points[rows, :2], _NEIGHBOURS + 1))
        around_m = np.sort(points[distinct[nearest[:, 1:]], 2], axis=1)
        depths_m, bed_m = points[rows, 2], around_m[:, -2]
        slope = (depths_m - bed_m) / np.maximum(distances_m[:, -1], 0.1)
        is_sheer = _is_far_below(depths_m, bed_m) & (slope > 1)
        is_lone = (depths_m > 2 * around_m[:, -1] + 3) & (slope > _GENTLE_SLOPE) & (depths_m > 2 * bed_m + 3)
        false[rows] = (is_sheer | is_lone) & (bed_m > 0)
    return false


def _is_far_below(depths_m: Array, bed_m: Array) -> Mask:
    return depths_m > 1.5 * bed_m + 1.5


def _may_be_pits(points: Array) -> Mask:
    """Rule out most of a dense chart on a grid, which is far quicker than finding every point's neighbours.

    In a cell that holds enough points, each has its neighbours within two cells, and none shallower than those hold.
    """
    from scipy.ndimage import minimum_filter

    xy = points[:, :2] - points[:, :2].min(axis=0)
    cells = tuple((xy * (math.sqrt(len(points) / _POINTS_A_CELL) / xy.max())).astype(np.intp).T)
    shape = tuple(numbers.max() + 1 for numbers in cells)
    counts, least_m = np.zeros(shape, dtype=np.intp), np.full(shape, np.inf)
    np.add.at(counts, cells, 1)
    np.minimum.at(least_m, cells, points[:, 2])
    around_m = minimum_filter(least_m, 5, mode="nearest")[cells]
    return np.asarray((counts[cells] <= _NEIGHBOURS) | _is_far_below(points[:, 2], around_m))
