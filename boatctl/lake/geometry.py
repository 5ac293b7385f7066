"""Small helpers on top of shapely."""

import math
from collections.abc import Sequence

import shapely
from shapely import LineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.frame import Array, Point


def polygons(geometry: BaseGeometry) -> list[Polygon]:
    """The polygons in any geometry, the largest first."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return sorted((p for p in parts if isinstance(p, Polygon) and not p.is_empty), key=lambda p: -p.area)


def nearest_point(geometry: BaseGeometry, point: Point) -> Point:
    x, y = shapely.shortest_line(geometry, shapely.Point(point)).coords[0]
    return x, y


def path_length_m(path: Sequence[Point]) -> float:
    return sum(map(math.dist, path, path[1:]), 0.0)


def square(centre: Point, half_side_m: float) -> Polygon:
    x, y = centre
    return shapely.box(x - half_side_m, y - half_side_m, x + half_side_m, y + half_side_m)


def shrink(area: BaseGeometry, distance_m: float) -> BaseGeometry:
    """All of an area that is at least this far from its edge."""
    # Arcs of under a metre would only multiply the vertices.
    return area.buffer(-distance_m, quad_segs=8, join_style="round" if distance_m >= 1 else "mitre", mitre_limit=1.5)


def to_millimetres(area: BaseGeometry) -> Polygon | MultiPolygon:
    """Valid polygons on the millimetre grid that records use. Doing it again changes nothing."""
    parts = polygons(shapely.transform(area, lambda xy: xy.round(3)))
    if not MultiPolygon(parts).is_valid:
        snapped = shapely.set_precision(shapely.make_valid(area), 0.001)
        parts = polygons(shapely.from_wkb(shapely.transform(snapped, lambda xy: xy.round(3)).wkb))
    return MultiPolygon(parts) if len(parts) > 1 else next(iter(parts), Polygon())


def wet_spans(a: Array, b: Array, water: BaseGeometry) -> list[tuple[float, float]]:
    """From where to where a straight line is in the water, in metres from `a`."""
    spans: list[tuple[float, float]] = []
    parts = [p for p in shapely.get_parts(LineString([a, b]).intersection(water)) if p.length > 1e-6]
    for near_m, far_m in sorted(sorted(math.dist(a, p.coords[end]) for end in (0, -1)) for p in parts):
        if spans and near_m - spans[-1][1] < 1e-6:
            near_m = spans.pop()[0]
        spans.append((near_m, far_m))
    return spans
