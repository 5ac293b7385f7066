"""Routes over water."""

import math
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import LineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.errors import NoRouteError
from boatctl.lake.frame import Array, Point
from boatctl.lake.geometry import nearest_point, path_length_m, polygons, shrink, square
from boatctl.lake.lake import LEAST_MARGIN_M, Lake
from boatctl.lake.visibility import Waterways

ASHORE_M = 30.0  # how far outside the open water an end may lie: GPS and outlines both err
POCKET_FRACTION = 0.05  # of the largest basin


class Router:
    """Shortest routes that keep the margin, but for the way out of it when an end lies inside it.

    No route passes a neck that the margin closes. A cove is not such a neck, even if it has a pocket of
    navigable water: the boat may have to be launched there.
    """

    def __init__(self, lake: Lake) -> None:
        self._lake = lake
        self._way_out = lru_cache(maxsize=256)(self._find_way_out)

    def __reduce__(self) -> tuple[type[Self], tuple[Lake]]:
        return type(self), (self._lake,)

    def route(self, a: Point, b: Point) -> list[Point]:
        """Waypoints, `a` first and `b` last."""
        a, b = (float(a[0]), float(a[1])), (float(b[0]), float(b[1]))
        if a == b or (math.isfinite(sum(a + b)) and self._waterways.is_clear(a, b)):
            return [a, b]
        out, back = self._way_out(a), self._way_out(b)
        if math.dist(a, b) <= path_length_m(out) + path_length_m(back) and self._keeps_off(a, b):
            return [a, b]
        middle = self._waterways.path(out[-1], back[-1])
        if middle is None:
            raise NoRouteError(
                f"no route from {self._lake.frame.to_geo(a)} to {self._lake.frame.to_geo(b)} "
                f"keeps {self._lake.margin_m:g} m from the shore and from no-go areas, and out of the shallows"
            )
        route = self._join(out, self._merge_corners(middle))
        return self._join(back, route[::-1])[::-1]

    def length_m(self, a: Point, b: Point) -> float:
        return path_length_m(self.route(a, b))

    def distances_m(self, a: Point, targets: ArrayLike) -> Array:
        """The distance to each of many points, inf where there is no route. It hugs the corners that `route` rounds."""
        ends = np.array(targets, dtype=float).reshape(-1, 2)
        try:
            out = self._way_out((float(a[0]), float(a[1])))
        except NoRouteError:
            return np.full(len(ends), np.inf)
        distances_m = np.full(len(ends), path_length_m(out))
        for index in np.flatnonzero(~self._waterways.holds(ends)):
            try:
                back = self._way_out(tuple(ends[index].tolist()))
            except NoRouteError:
                distances_m[index] = np.inf
                continue
            if math.dist(a, back[0]) <= path_length_m(out) + path_length_m(back) and self._keeps_off(out[0], back[0]):
                distances_m[index], ends[index] = math.dist(a, back[0]), out[-1]
            else:
                distances_m[index], ends[index] = distances_m[index] + path_length_m(back), back[-1]
        possible = np.isfinite(distances_m)
        distances_m[possible] += self._waterways.distances_m(out[-1], ends[possible])
        return distances_m

    def reachable_from(self, point: Point) -> Polygon:
        """The navigable water that routes from here can reach."""
        entry = shapely.Point(self._way_out(point)[-1])
        return min(polygons(self._basins), key=entry.distance)

    @cached_property
    def _basins(self) -> MultiPolygon:
        parts = polygons(self._lake.navigable)
        return MultiPolygon([part for part in parts if part.area >= POCKET_FRACTION * parts[0].area])

    @cached_property
    def _waterways(self) -> Waterways:
        return Waterways(self._basins)

    @cached_property
    def _shore(self) -> BaseGeometry:
        return self._lake.passable.boundary

    def _keeps_off(self, a: Point, b: Point) -> bool:
        """Whether a line between points afloat comes little nearer to land than its ends are."""
        line_m, a_m, b_m = shapely.distance(self._shore, [LineString([a, b]), shapely.Point(a), shapely.Point(b)])
        afloat = shapely.contains_xy(self._lake.passable, *a)
        return bool(afloat and line_m > 0 and line_m >= 0.8 * min(a_m, b_m, self._lake.margin_m))

    def _find_way_out(self, start: Point) -> list[Point]:
        """The way from any point to navigable water."""
        if not math.isfinite(sum(start)):
            raise NoRouteError("no route to or from a position that is not a number")
        if self._waterways.holds(np.array(start)):
            return [start]
        where = self._lake.frame.to_geo(start)
        afloat = start
        if not shapely.contains_xy(self._lake.passable, *start) or self._shore.distance(shapely.Point(start)) < 1e-3:
            nearby = shrink(self._lake.passable.intersection(square(start, 2 * ASHORE_M)), LEAST_MARGIN_M)
            if nearby.is_empty or math.dist(start, afloat := nearest_point(nearby, start)) > ASHORE_M:
                raise NoRouteError(f"{where} is on land, in a no-go area or in shallows")
        if not self._basins.is_empty:
            entry = nearest_point(self._basins, afloat)
            way = [afloat, entry] if self._keeps_off(afloat, entry) else self._thread_cove(afloat, entry)
            if way is not None:
                # The step off the land needs no waypoint of its own when the way carries straight on.
                detour_m = math.dist(start, afloat) + math.dist(afloat, way[1]) - math.dist(start, way[1])
                return [start, *way[1:]] if detour_m < 1e-3 else [start, *way]
        raise NoRouteError(f"no way leads from {where} to water that is {self._lake.margin_m:g} m from the shore")

    def _thread_cove(self, start: Point, nearest_entry: Point) -> list[Point] | None:
        """The way out of a winding cove, with as much of the margin as fits through it."""
        margin_m = self._lake.margin_m
        clearances_m = [margin_m * 0.7**step for step in range(1, 20) if margin_m * 0.7**step > 0.3]
        reach_m = 2 * math.dist(start, nearest_entry) + 4 * margin_m + 1
        while True:
            window = square(start, reach_m)
            water, goal = self._lake.passable.intersection(window), self._basins.intersection(window)
            for clearance_m in [*clearances_m, LEAST_MARGIN_M]:
                channels = [part for part in polygons(shrink(water, clearance_m)) if part.intersects(goal)]
                if not channels:
                    continue
                channel = min(channels, key=shapely.Point(start).distance)
                first = nearest_point(channel, start)
                if first == start or self._keeps_off(start, first):
                    mouth = goal.boundary.intersection(channel).segmentize(max(margin_m / 2, reach_m / 200))
                    entries, waterways = shapely.get_coordinates(mouth), Waterways(channel)
                    x, y = entries[np.argmin(waterways.distances_m(first, entries))].tolist()
                    if path := waterways.path(first, (x, y)):
                        path = _merge_corners(path, waterways, clearance_m / 2)
                        return path if first == start else [start, *path]
            if window.contains(self._lake.water):
                return None
            reach_m *= 3

    def _merge_corners(self, path: list[Point]) -> list[Point]:
        return _merge_corners(path, self._waterways, max(self._lake.margin_m / 2, 2.0))

    def _join(self, way_out: list[Point], onward: list[Point]) -> list[Point]:
        """Joins two paths that share a point, and leaves it out if the boat gains nothing by stopping there."""
        if len(way_out) == 1:
            return onward
        before, entry, after = way_out[-2], onward[0], onward[1]
        step_m, leg_m = math.dist(before, entry), math.dist(before, after)
        needless = step_m < min(0.25, self._lake.margin_m / 20) or entry == after
        if not needless and leg_m > 1.5 * step_m:
            share = 1.5 * step_m / leg_m
            inside = before[0] + share * (after[0] - before[0]), before[1] + share * (after[1] - before[1])
            needless = self._waterways.is_clear(inside, after) and self._keeps_off(before, inside)
        return way_out[:-1] + (onward[1:] if needless else onward)


def _merge_corners(path: list[Point], waterways: Waterways, swing_m: float) -> list[Point]:
    """Replaces each run of small bends with one corner further out, since the boat slows at every waypoint."""
    merged, first = [path[0]], 1
    while first < len(path) - 1:
        corner, last = path[first], first
        for end in range(first + 1, len(path) - 1):
            apex = _apex(merged[-1], path[first], path[end], path[end + 1])
            if apex is None or LineString(path[first : end + 1]).distance(shapely.Point(apex)) > swing_m:
                break
            if waterways.is_clear(path[first], apex, path[end]):
                corner, last = apex, end
        merged.append(corner)
        first = last + 1
    return [*merged, path[-1]]


def _apex(a: Point, b: Point, c: Point, d: Point) -> Point | None:
    """Where the line from a through b meets the line from d through c, if that is beyond both b and c."""
    ux, uy, vx, vy = b[0] - a[0], b[1] - a[1], d[0] - c[0], d[1] - c[1]
    wx, wy = c[0] - b[0], c[1] - b[1]
    turn = ux * vy - uy * vx
    if turn == 0:
        return None
    past_b, before_c = (wx * vy - wy * vx) / turn, (ux * wy - uy * wx) / turn
    return (b[0] + past_b * ux, b[1] + past_b * uy) if min(past_b, before_c) > -1e-9 else None
