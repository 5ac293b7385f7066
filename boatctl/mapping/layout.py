"""Where the strips lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import wet_spans

SCATTER_M = 3.0
"""How far from its station a boat commonly casts. Stations that are closer together cannot be told apart."""
LEFT, RIGHT = 1, -1
_SHARE_SAMPLES = 40


@dataclass(frozen=True, eq=False)
class Strip:
    """A ray from the spine. Places on it are metres from its origin."""

    section: int
    side: int
    origin: Point
    direction: Point
    length_m: float
    """To the shore, or to where another strip takes over."""
    spans: tuple[tuple[float, float], ...] = ()
    """The stretches that the boat can reach. Islands and no-go areas lie between them."""

    @property
    def name(self) -> str:
        return f"strip {self.section + 1} {'left' if self.side == LEFT else 'right'}"

    def at(self, distance_m: float) -> Point:
        return self.origin[0] + distance_m * self.direction[0], self.origin[1] + distance_m * self.direction[1]

    def locate(self, point: Point) -> float:
        return (point[0] - self.origin[0]) * self.direction[0] + (point[1] - self.origin[1]) * self.direction[1]

    def line(self, near_m: float, far_m: float) -> LineString:
        return LineString([self.at(near_m), self.at(far_m)])


class Layout:
    """A spine, with a section at each (k + ½)/n of its length and a strip to each side of every section.

    Where the spine is one of several branches, a strip ends on reaching water that is nearer to one of the `others`.
    """

    def __init__(self, site: Site, spine: Array, count: int, others: Sequence[ArrayLike] = ()) -> None:
        self.site = site
        self.spine = LineString(spine)
        count = max(1, min(count, int(self.spine.length / SCATTER_M)))
        self.spacing_m = self.spine.length / count
        self.sections_m = [(k + 0.5) * self.spacing_m for k in range(count)]
        self._vertices = spine
        self._along_m = np.append(0, np.cumsum(np.hypot(*np.diff(spine, axis=0).T)))
        self._basin = Polygon(site.lake.water.exterior)
        self._across_m = math.dist(self._basin.bounds[:2], self._basin.bounds[2:])
        # Headings are taken over the water's width, so that strips follow the lake's bends and not the spine's kinks.
        self._window_m = np.maximum(
            shapely.distance(self._basin.exterior, shapely.points(self.points(self.sections_m))), 1.0
        )
        rays = [self._share(self._ray(k, side), others) for k in range(count) for side in (LEFT, RIGHT)]
        self.strips = {(s.section, s.side): replace(s, spans=self._spans(s)) for s in self._part(rays)}

    def points(self, along_m: ArrayLike) -> Array:
        """Points on the spine, extended straight past its ends."""
        places_m = np.asarray(along_m, dtype=float)
        inside_m = np.clip(places_m, 0, self._along_m[-1])
        xy = np.column_stack([np.interp(inside_m, self._along_m, column) for column in self._vertices.T])
        beyond_m = (places_m - inside_m)[:, None]
        xy += beyond_m * np.where(beyond_m < 0, *self._end_headings)
        return xy

    def normals(self, along_m: ArrayLike) -> Array:
        """Unit vectors to the left."""
        places_m = np.clip(np.asarray(along_m, dtype=float), 0, self._along_m[-1])
        window_m = np.interp(places_m, self.sections_m, self._window_m)
        ahead, behind = (self.points(np.clip(places_m + way * window_m, 0, self._along_m[-1])) for way in (1, -1))
        east, north = (ahead - behind).T
        normals: Array = np.column_stack([-north, east]) / np.maximum(np.hypot(east, north), 1e-9)[:, None]
        return normals

    @cached_property
    def _end_headings(self) -> tuple[Array, Array]:
        first, last = self._vertices[1] - self._vertices[0], self._vertices[-1] - self._vertices[-2]
        return first / math.hypot(*first), last / math.hypot(*last)

    @cached_property
    def afloat(self) -> BaseGeometry:
        """The reachable water less a hair, so that every point of it is strictly inside."""
        inner = self.site.reachable.buffer(-0.02, join_style="mitre")
        afloat = self.site.reachable.point_on_surface() if inner.is_empty else inner
        shapely.prepare(afloat)
        return afloat

    @cached_property
    def overruns_m(self) -> dict[int, tuple[float, float]]:
        """How far past its last (1) or first (−1) end the spine can be sailed, and how far off the shore is there."""
        return {way: self._overrun_m(way) for way in (1, -1)}

    def _overrun_m(self, way: int) -> tuple[float, float]:
        """A spine that stops short of a long lake's end was meant to, so it runs on only as far as the strips reach."""
        last = 0 if way < 0 else len(self.sections_m) - 1
        most_m = max(self.spacing_m, *(self.strips[last, side].length_m for side in (LEFT, RIGHT)))
        end_m = 0.0 if way < 0 else self.spine.length
        end, far = self.points([end_m, end_m + way * most_m])
        spans = [wet_spans(end, far, water)[:1] or [(0.0, 0.0)] for water in (self.site.reachable, self._basin)]
        afloat_m, shore_m = (far_m if near_m < 0.1 else 0.0 for ((near_m, far_m),) in spans)
        return afloat_m, shore_m

    def _ray(self, section: int, side: int) -> Strip:
        """Ends at the first shore, so that it never reaches over land into another arm."""
        place_m = self.sections_m[section]
        origin, direction = self.points([place_m])[0], side * self.normals([place_m])[0]
        spans = wet_spans(origin, origin + self._across_m * direction, self._basin)
        length_m = spans[0][1] if spans and spans[0][0] < 0.1 else 0.0
        strip = Strip(section, side, tuple(origin.tolist()), tuple(direction.tolist()), length_m)
        # Where the spine doubles back round an island, each of its parts takes half of the water between them.
        crossings = shapely.get_coordinates(self.spine.intersection(strip.line(0, length_m)))
        apart_m = [m for m in np.hypot(*(crossings - origin).T).tolist() if m > SCATTER_M]
        return replace(strip, length_m=min(apart_m) / 2) if apart_m else strip

    def _share(self, strip: Strip, others: Sequence[ArrayLike]) -> Strip:
        if not others:
            return strip
        places_m = np.linspace(0, strip.length_m, _SHARE_SAMPLES)
        points = shapely.points(strip.origin + np.outer(places_m, strip.direction))
        spines = shapely.MultiLineString([LineString(np.asarray(other)) for other in others])
        ways = np.asarray(shapely.shortest_line(points, spines))
        theirs = shapely.length(ways) < shapely.distance(points, self.spine)
        theirs[theirs] = shapely.covers(self.site.lake.water, ways[theirs])  # not over a headland or an island
        return replace(strip, length_m=float(places_m[theirs.argmax()])) if theirs.any() else strip

    def _part(self, strips: list[Strip]) -> list[Strip]:
        """Ends each pair of strips where they would cross, on the inside of a bend."""
        lines = [strip.line(0, strip.length_m) for strip in strips]
        crossings = []
        for i, j in shapely.STRtree(lines).query(lines, predicate="crosses").T.tolist():
            if strips[i].section < strips[j].section:
                x, y = shapely.get_coordinates(lines[i].intersection(lines[j]))[0].tolist()
                crossings.append((strips[i].locate((x, y)), strips[j].locate((x, y)), i, j))
        lengths_m = [strip.length_m for strip in strips]
        for i_m, j_m, i, j in sorted(crossings, key=lambda crossing: max(crossing[:2])):
            if i_m <= lengths_m[i] + 1e-6 and j_m <= lengths_m[j] + 1e-6:
                # The one that gets there first carries on, or the water beyond would have no strip at all.
                lengths_m[i if i_m > j_m else j] = max(i_m, j_m)
        return [replace(strip, length_m=length_m) for strip, length_m in zip(strips, lengths_m, strict=True)]

    def _spans(self, strip: Strip) -> tuple[tuple[float, float], ...]:
        spans = wet_spans(np.array(strip.origin), np.array(strip.at(strip.length_m)), self.site.reachable)
        # A spine that rounds an island lies on the margin's very edge. The first span always starts at the origin.
        first = (0.0, spans.pop(0)[1]) if spans and spans[0][0] < 0.1 else (0.0, 0.0)
        return (first, *(span for span in spans if span[1] - span[0] > SCATTER_M))


@lru_cache(maxsize=16)
def layout_of(site: Site, spine_m: tuple[Point, ...], count: int, others: tuple[tuple[Point, ...], ...] = ()) -> Layout:
    """Cached, since every map of a survey is drawn on the same strips."""
    return Layout(site, np.array(spine_m), count, others)
