"""The reachable water as a graph of cells, on which spines are laid."""

from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array
from boatctl.mapping.raster import Raster

_WET_CELLS = 6000


class WaterGraph:
    """The cells of the reachable water as a graph: its largest connected part."""

    def __init__(self, water: BaseGeometry) -> None:
        shapely.prepare(water)
        self._raster = Raster(water, _WET_CELLS, centred=False)
        self._wet, self.xy = self._raster.wet.copy(), self._raster.xy
        if len(self.xy):
            self._links = self._find_links(water)
            _, part = connected_components(self.graph(np.ones(len(self.xy))))
            self._wet[self._raster.wet] = kept = part == np.bincount(part).argmax()
            self.xy = self.xy[kept]
            self._links = (np.cumsum(kept) - 1)[self._links[:, kept[self._links[0]]]]

    def _find_links(self, water: BaseGeometry) -> NDArray[np.intp]:
        """Pairs of cells with water between them. Knights' moves keep distances true in every direction."""
        number, (i, j) = self._raster.numbers, np.nonzero(self._wet)
        moves = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
        links = np.hstack([[number[i, j], number[i + east, j + north]] for east, north in moves])
        links = links[:, links[1] >= 0]
        return links[:, shapely.contains_xy(water, *self.xy[links].mean(axis=0).T)]

    def graph(self, cost_per_m: Array) -> csr_array:
        a, b = self._links
        cost = np.hypot(*(self.xy[a] - self.xy[b]).T) * (cost_per_m[a] + cost_per_m[b]) / 2
        size = len(self.xy)
        return coo_array((np.tile(cost, 2), (np.append(a, b), np.append(b, a))), shape=(size, size)).tocsr()

    def clearance_m(self, chosen: NDArray[np.bool_]) -> Array:
        """Each cell's distance to the nearest one that is not chosen."""
        mask = np.zeros_like(self._wet)
        mask[self._wet] = chosen
        return np.asarray(np.asarray(ndimage.distance_transform_edt(mask))[self._wet] * self._raster.side_m)

    def outline(self, chosen: NDArray[np.bool_]) -> BaseGeometry:
        rim, half_m = self.xy[chosen], 0.6 * self._raster.side_m
        return shapely.union_all(shapely.box(*(rim - half_m).T, *(rim + half_m).T))


@lru_cache(maxsize=1)
def water_graph(water: BaseGeometry) -> WaterGraph:
    return WaterGraph(water)
