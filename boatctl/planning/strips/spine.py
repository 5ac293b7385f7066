"""The line that strips start from: the user's, kept on the water, or one derived from the lake."""

import math
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra
from shapely import LineString
from shapely.geometry.base import BaseGeometry

from boatctl.errors import InputError
from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import wet_spans
from boatctl.mapping.raster import Raster

_WET_CELLS = 6000
_SAMPLES = 100


def find_spine(site: Site) -> Array:
    """Vertices in reachable water, from the end that is nearer the launch."""
    points = _derive(site) if site.spine is None else _trim(site, site.spine)
    points = keep_afloat(site, points)
    first_m, last_m = site.router.distances_m(site.home, points[[0, -1]])
    return points if first_m <= last_m else points[::-1]


def keep_afloat(site: Site, points: Array) -> Array:
    """The line, with a route over water in place of each part that leaves the reachable water."""
    stretches = wet_stretches(LineString(points), site.reachable)
    afloat: list[Point] = []
    for stretch in stretches:
        vertices = [(x, y) for x, y in stretch.tolist()]
        afloat += site.router.route(afloat[-1], vertices[0])[1:-1] + vertices if afloat else vertices
    return np.array(afloat) if afloat else points


def wet_stretches(line: LineString, water: BaseGeometry) -> list[Array]:
    """The vertices of each part of a line that lies in the water, in the line's order."""
    stretches: list[Array] = []
    for a, b in pairwise(shapely.get_coordinates(line)):
        for near_m, far_m in wet_spans(a, b, water):
            near, far = a + np.outer([near_m, far_m], (b - a) / math.dist(a, b))
            if stretches and math.dist(stretches[-1][-1], near) < 1e-6:
                stretches[-1] = np.vstack([stretches[-1], far])
            else:
                stretches.append(np.array([near, far]))
    return stretches


def _trim(site: Site, spine: LineString) -> Array:
    if spine.length < 1:
        raise InputError("survey.spine is less than 1 m long. Give two points that lie apart, or leave it out.")
    if not wet_stretches(spine, site.reachable):
        raise InputError(
            f"survey.spine lies {spine.distance(site.reachable):,.0f} m from any water that the boat can reach. "
            "Check that lat and lon are not swapped, or leave it out to have one derived."
        )
    return shapely.get_coordinates(spine)


def _derive(site: Site) -> Array:
    """The cheapest path between the two ends of the lake's core, where deep and open water is cheap.

    The core is the deeper half of a charted lake, and the whole of any other.
    """
    raster = _WaterGraph(site.reachable)
    if len(raster.xy) < 4:
        return _long_axis(site.reachable, shapely.get_coordinates(site.reachable), site.reachable)
    offshore_m = raster.clearance_m(np.ones(len(raster.xy), dtype=bool)) + site.lake.margin_m
    depth_m = _charted_depths_m(site, raster.xy, offshore_m)
    core = np.ones(len(raster.xy), dtype=bool) if depth_m is None else depth_m >= np.median(depth_m) - 1e-6
    inside_m = raster.clearance_m(core)
    appeal = offshore_m**2 if depth_m is None else (depth_m + 0.02 * depth_m.max()) ** 4 * offshore_m

    # An end is where the core's last wide water lies: a corner or a creek gains less in distance than it loses here.
    bonus_m = np.where(inside_m >= 0.25 * inside_m.max(), 1.5 * inside_m, -np.inf)
    plain = raster.graph(np.ones(len(raster.xy)))
    start = int(np.argmax(dijkstra(plain, indices=[int(inside_m.argmax())]) + bonus_m))
    end = int(np.argmax(dijkstra(plain, indices=[start]) + bonus_m))
    previous = dijkstra(raster.graph(appeal.max() / appeal), indices=[start], return_predecessors=True)[1][0]
    path = [end]
    while path[-1] != start:
        path.append(int(previous[path[-1]]))

    bounds = raster.outline(core).intersection(site.reachable) if depth_m is not None else site.reachable
    if len(path) < 2 or LineString(raster.xy[path]).length < inside_m.max():
        middle = shapely.Point(raster.xy[path[len(path) // 2]])
        return _long_axis(middle, raster.xy[core], bounds)
    return _extend(_smooth(raster.xy[path], offshore_m[path], site.reachable), inside_m[path], bounds)


def _charted_depths_m(site: Site, xy: Array, offshore_m: Array) -> Array | None:
    """None unless a chart covers a fair part of the lake. Gaps count as no deeper than the middling depth."""
    if site.chart is None:
        return None
    depth_m = site.chart.depths_m(xy)
    if np.isfinite(depth_m).mean() < 0.1 or np.nanmax(depth_m) <= 0:
        return None
    return np.where(np.isnan(depth_m), np.nanmedian(depth_m) * offshore_m / offshore_m.max(), depth_m)


def _long_axis(through: BaseGeometry, xy: Array, bounds: BaseGeometry) -> Array:
    """For water so round or so small that it has no middle line."""
    centre = shapely.get_coordinates(through.point_on_surface())[0]
    reach = np.linalg.eigh(np.cov(xy.T))[1][:, -1] * (math.hypot(*np.ptp(xy, axis=0)) + 1)
    stretches = wet_stretches(LineString([centre - reach, centre + reach]), bounds)
    return max(stretches, key=lambda ends: math.dist(*ends), default=np.array([centre - reach, centre + reach]))


def _smooth(points: Array, offshore_m: Array, water: BaseGeometry) -> Array:
    """Bends are averaged out over the width of the water that they lie in, or less if that would run aground."""
    along_m = np.append(0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    even_m = np.linspace(0, along_m[-1], 2 * _SAMPLES)
    even = np.column_stack([np.interp(even_m, along_m, column) for column in points.T])
    width_m = ndimage.gaussian_filter1d(np.interp(even_m, along_m, offshore_m), 5, mode="nearest")
    gap_m = even_m[None, :] - even_m[:, None]
    for share in (0.6, 0.3):
        # A local straight line, and not a mean, which would pull the ends in.
        weight = np.exp(-0.5 * (gap_m / np.maximum(share * width_m, even_m[1])[:, None]) ** 2)
        weight *= (weight * gap_m**2).sum(1, keepdims=True) - gap_m * (weight * gap_m).sum(1, keepdims=True)
        smooth: Array = weight @ even / weight.sum(1, keepdims=True)
        if water.covers(LineString(smooth)):
            break
    return smooth


def _extend(points: Array, inside_m: Array, bounds: BaseGeometry) -> Array:
    """Carries both ends straight on, to the edge of the core."""
    for end_m in (inside_m[-1], inside_m[0]):
        heading = points[-1] - points[-4]
        heading /= math.hypot(*heading)
        spans = wet_spans(points[-1], points[-1] + 3 * end_m * heading, bounds)
        if spans and spans[0][0] < 1e-3:
            points = np.vstack([points, points[-1] + spans[0][1] * heading])
        points = points[::-1]
    line = LineString(points)
    return shapely.get_coordinates(line.simplify(min(line.length / 2000, float(inside_m.max()) / 50)))


class _WaterGraph:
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
