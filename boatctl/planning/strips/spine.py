"""The lines that strips start from: the user's spine kept on the water, or one derived from the lake, and its arms."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import ndimage
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import KDTree
from shapely import LineString
from shapely.geometry.base import BaseGeometry

from boatctl.errors import InputError
from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import wet_spans
from boatctl.planning.strips.water_graph import water_graph

_SAMPLES = 100
_MOST_ARMS = 8
# Strips reach water this many of the lake's half-widths from their spine. What lies beyond gets an arm of its own,
# if it is this share of the core.
_STRIPS_REACH, _LEAST_ARM_SHARE = 1.7, 0.04


def find_spine(site: Site) -> Array:
    """Vertices in reachable water, from the end that is nearer the launch."""
    points = _derive(site) if site.spine is None else _trim(site, site.spine)
    points = keep_afloat(site, points)
    first_m, last_m = site.router.distances_m(site.home, points[[0, -1]])
    return points if first_m <= last_m else points[::-1]


def find_arms(site: Site, spine: Array) -> list[Array]:
    """Branches into the parts of the core that a spine's strips would miss. Each runs outwards from its fork."""
    raster = water_graph(site.reachable)
    if len(raster.xy) < 4:
        return []
    offshore_m, core, appeal = _core(site)
    plain, cheap = raster.graph(np.ones(len(raster.xy))), raster.graph(appeal.max() / appeal)
    inside_m, cells = raster.clearance_m(core), KDTree(raster.xy)
    along = LineString(spine).interpolate(np.linspace(0, 1, 4 * _SAMPLES), normalized=True)
    laid = np.unique(cells.query(shapely.get_coordinates(along))[1])
    arms: list[Array] = []
    wanting = core.copy()
    while len(arms) < _MOST_ARMS:
        away_m, _, fork = dijkstra(plain, indices=laid, min_only=True, return_predecessors=True)
        missed = np.flatnonzero(wanting & (away_m > _STRIPS_REACH * offshore_m[fork]))
        part = connected_components(plain[missed][:, missed])[1] if len(missed) else missed
        if not len(missed) or np.bincount(part).max() < _LEAST_ARM_SHARE * core.sum():
            break
        missed = missed[part == np.bincount(part).argmax()]
        wide = missed[inside_m[missed] >= 0.3 * inside_m[missed].max()]
        path = [int(wide[(away_m + 1.5 * inside_m)[wide].argmax()])]
        previous = dijkstra(cheap, indices=laid, min_only=True, return_predecessors=True)[1]
        while previous[path[-1]] >= 0 and away_m[path[-1]] > offshore_m[fork[path[-1]]]:
            path.append(int(previous[path[-1]]))
        laid = np.union1d(laid, path)
        if len(path) < 4 or LineString(raster.xy[path]).length < offshore_m[path].max():
            wanting[missed] = False  # a bay, and no arm
            continue
        line = _smooth(raster.xy[path[::-1]], offshore_m[path[::-1]], site.reachable)
        arms.append(keep_afloat(site, _extend(line, [inside_m[path[0]], 0.0], site.reachable)).round(3))
    return arms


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
    """The cheapest path between the two ends of the lake's core, where deep and open water is cheap."""
    raster = water_graph(site.reachable)
    if len(raster.xy) < 4:
        return _long_axis(site.reachable, shapely.get_coordinates(site.reachable), site.reachable)
    offshore_m, core, appeal = _core(site)
    inside_m = raster.clearance_m(core)

    # An end is where the core's last wide water lies: a corner or a creek gains less in distance than it loses here.
    bonus_m = np.where(inside_m >= 0.25 * inside_m.max(), 1.5 * inside_m, -np.inf)
    plain = raster.graph(np.ones(len(raster.xy)))
    start = int(np.argmax(dijkstra(plain, indices=[int(inside_m.argmax())]) + bonus_m))
    end = int(np.argmax(dijkstra(plain, indices=[start]) + bonus_m))
    previous = dijkstra(raster.graph(appeal.max() / appeal), indices=[start], return_predecessors=True)[1][0]
    path = [end]
    while path[-1] != start:
        path.append(int(previous[path[-1]]))

    bounds = raster.outline(core).intersection(site.reachable) if not core.all() else site.reachable
    if len(path) < 2 or LineString(raster.xy[path]).length < inside_m.max():
        middle = shapely.Point(raster.xy[path[len(path) // 2]])
        return _long_axis(middle, raster.xy[core], bounds)
    line = _smooth(raster.xy[path], offshore_m[path], site.reachable)
    return _extend(line, inside_m[path[::-1]].tolist(), bounds)


def _core(site: Site) -> tuple[Array, NDArray[np.bool_], Array]:
    """For each cell: its distance from the shore, whether it is in the core, and how much a spine is drawn to it.

    The core is the deeper half of a charted lake, and the whole of any other.
    """
    raster = water_graph(site.reachable)
    everywhere = np.ones(len(raster.xy), dtype=bool)
    offshore_m = raster.clearance_m(everywhere) + site.lake.margin_m
    depth_m = _charted_depths_m(site, raster.xy, offshore_m)
    if depth_m is None:
        return offshore_m, everywhere, offshore_m**2
    return offshore_m, depth_m >= np.median(depth_m) - 1e-6, (depth_m + 0.02 * depth_m.max()) ** 4 * offshore_m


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


def _extend(points: Array, inside_m: Sequence[float], bounds: BaseGeometry) -> Array:
    """Carries both ends straight on, to the edge of the core. `inside_m` is the core's half-width, last end first."""
    for end_m in (inside_m[0], inside_m[-1]):
        heading = points[-1] - points[-4]
        heading /= math.hypot(*heading)
        spans = wet_spans(points[-1], points[-1] + 3 * end_m * heading, bounds) if end_m else []
        if spans and spans[0][0] < 1e-3:
            points = np.vstack([points, points[-1] + spans[0][1] * heading])
        points = points[::-1]
    line = LineString(points)
    return shapely.get_coordinates(line.simplify(min(line.length / 2000, max(inside_m) / 50)))
