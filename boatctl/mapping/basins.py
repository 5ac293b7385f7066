"""Basins: the hollows of a bed that a sill parts from one another."""

from dataclasses import dataclass

import numpy as np

from boatctl.lake import Array
from boatctl.mapping.over_water import waterways_of
from boatctl.mapping.raster import Indices, Raster

# A hollow is a basin if it lies this far under its sill, in metres and as a share of its depth (and half that of
# the lake's), over this share of the lake. Less than that may be the roughness of a chart.
_LEAST_RELIEF_M, _LEAST_RELIEF, _LEAST_SHARE = 0.7, 0.2, 0.004
_SMOOTHING_CELLS = 1.2


@dataclass(frozen=True, slots=True, eq=False)
class Basins:
    """The basins of a lake, deepest first."""

    labels: Indices
    """The basin that each cell slopes down into."""
    deepest: Indices
    """The deepest cell of each basin."""
    sills_m: Array
    """The depth of the deepest way out of each basin. It is 0 in a lake of one basin."""

    def __len__(self) -> int:
        return len(self.deepest)


def find_basins(cells: Raster, depth_m: Array) -> Basins:
    """A watershed of the bed, in which each slight hollow joins the one that it spills into."""
    depth_m = cells.smoothed(depth_m, _SMOOTHING_CELLS)
    first, second = waterways_of(cells).neighbours
    pits, hollow = np.unique(_pits(depth_m, first, second), return_inverse=True)
    border = np.flatnonzero(hollow[first] != hollow[second])
    passes_m = np.minimum(depth_m[first[border]], depth_m[second[border]])
    order = np.argsort(-passes_m, kind="stable")
    sides, passes_m = np.sort([hollow[first[border[order]]], hollow[second[border[order]]]], axis=0), passes_m[order]

    joined, least_relief_m = np.arange(len(pits)), max(_LEAST_RELIEF_M, _LEAST_RELIEF / 2 * depth_m.max())
    for index in np.sort(np.unique(sides[0] * len(pits) + sides[1], return_index=True)[1]):
        lesser, greater = sorted(joined[sides[:, index]], key=lambda number: (depth_m[pits[number]], number))
        floor_m, sill_m = depth_m[pits[lesser]], passes_m[index]
        if lesser != greater and (
            floor_m - sill_m < max(least_relief_m, _LEAST_RELIEF * floor_m)
            or np.mean((joined[hollow] == lesser) & (depth_m > sill_m)) < _LEAST_SHARE
        ):
            joined[joined == lesser] = greater

    kept = np.unique(joined)
    kept = kept[np.argsort(-depth_m[pits[kept]], kind="stable")]
    number = np.zeros(len(pits), dtype=np.intp)
    number[kept] = np.arange(len(kept))
    sills_m, sides = np.zeros(len(kept)), number[joined[sides]]
    for side in sides:
        np.maximum.at(sills_m, side, np.where(sides[0] != sides[1], passes_m, 0))
    return Basins(number[joined[hollow]], pits[kept], sills_m)


def _pits(depth_m: Array, first: Indices, second: Indices) -> Indices:
    """The cell that each one comes to by always stepping to its deepest neighbour."""
    order = np.argsort(depth_m, kind="stable")
    rank = np.argsort(order)
    best = rank.copy()
    np.maximum.at(best, first, rank[second])
    np.maximum.at(best, second, rank[first])
    onward = order[best]
    while ((further := onward[onward]) != onward).any():
        onward = further
    return onward
