"""Sailing distances between the cells of a lake, quickly and nearly."""

from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from shapely import Polygon

from boatctl.lake import Array, Router
from boatctl.mapping.raster import Indices, Raster

_HUBS = 100


class TravelDistances:
    """A route for every pair of cells would take too long, so a pair takes the detour between its nearest hubs."""

    def __init__(self, cells: Raster, router: Router, reachable: Polygon) -> None:
        self._router = router
        shapely.prepare(reachable)
        self.open = np.asarray(shapely.contains_xy(reachable, *cells.xy.T))
        """Which cells can be stations."""
        stops = np.flatnonzero(self.open)
        self._hubs = cells.xy[stops[np.argsort(cells.rank[stops], kind="stable")[:_HUBS]]]
        if not len(stops):
            self._hubs = shapely.get_coordinates(reachable.point_on_surface())
        self.to_navigable_m = np.asarray(KDTree(np.vstack([self._hubs, cells.xy[stops]])).query(cells.xy)[0])
        """How far each cell is from the nearest that is open."""
        self._hub = np.asarray(KDTree(self._hubs).query(cells.xy)[1])
        self._cells, self._stops, self._open_tree = cells, stops, KDTree(cells.xy[stops])
        self._detours_m: dict[int, Array] = {}

    def distances_m(self, starts: Array, ends: Indices) -> Array:
        """The sailing distance from each point to each cell."""
        detours_m = np.array([self._detours_from(hub) for hub in self._hub[self._cells.nearest(starts)].tolist()])
        return np.asarray(cdist(starts, self._cells.xy[ends]) + detours_m[:, self._hub[ends]])

    def nearest_open(self, points: Array) -> Indices:
        """The cell nearest to each point, of those that can be stations."""
        return np.asarray(self._stops[self._open_tree.query(points)[1]])

    def _detours_from(self, hub: int) -> Array:
        if hub not in self._detours_m:
            x, y = self._hubs[hub].tolist()
            self._detours_m[hub] = self._router.distances_m((x, y), self._hubs) - np.hypot(*(self._hubs - (x, y)).T)
        return self._detours_m[hub]


@lru_cache(maxsize=2)
def travel_on(cells: Raster, router: Router, reachable: Polygon) -> TravelDistances:
    return TravelDistances(cells, router, reachable)
