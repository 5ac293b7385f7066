"""Ways along the boat's own track, which is the one line that is known to float it."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry
from shapely.ops import substring

from boatctl.errors import NoRouteError
from boatctl.lake.frame import Array, Point

ON_TRAIL_M = 4.0
"""A leg that keeps this near to the track is on it."""
_JOIN_M = 2.5
_STRAIGHTEN_M = 1.0


def way_back(track: Array, here: Point, length_m: float) -> list[Point]:
    """Return the last stretch of the track, from here backwards."""
    points = np.vstack([here, track[::-1]])
    count = np.searchsorted(np.cumsum(np.hypot(*np.diff(points, axis=0).T)), length_m) + 2
    if len(points) < 2:
        return [here]
    # The last two fixes may lie far apart, after an outage.
    return _corners(substring(shapely.LineString(points[:count]), 0, length_m))


def way_along(track: Array, here: Point, goal: Point, closed: BaseGeometry) -> list[Point]:
    """Return the shortest way over the track, cutting out its loops, that does not enter the closed water."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra
    from scipy.spatial import KDTree

    points = np.vstack([goal, track, here])
    last = len(points) - 1
    steps = np.column_stack([np.arange(last), np.arange(1, last + 1)])
    pairs = np.unique(np.vstack([steps, KDTree(points).query_pairs(_JOIN_M, output_type="ndarray")]), axis=0)
    pairs = pairs[~shapely.intersects(closed, shapely.linestrings(points[pairs]))]
    lengths_m = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T) + 1e-6
    graph = coo_array((lengths_m, (pairs[:, 0], pairs[:, 1])), shape=(last + 1, last + 1)).tocsr()
    following = dijkstra(graph, directed=False, indices=[0], return_predecessors=True)[1][0]
    if following[last] < 0:
        raise NoRouteError("the boat's own track no longer leads home")
    way = [last]
    while way[-1]:
        way.append(int(following[way[-1]]))
    return _corners(shapely.LineString(points[way]))


def is_on_trail(track: Array, leg: shapely.LineString) -> bool:
    return len(track) > 1 and bool(shapely.dwithin(shapely.LineString(track), _points_of(leg), ON_TRAIL_M).all())


def _points_of(leg: shapely.LineString) -> Array:
    return np.asarray(shapely.points(shapely.get_coordinates(leg.segmentize(2.0) if leg.length else leg)))


def _corners(line: BaseGeometry) -> list[Point]:
    return [(x, y) for x, y in shapely.get_coordinates(line.simplify(_STRAIGHTEN_M)).tolist()]
