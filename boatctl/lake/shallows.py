"""The water that a chart shows to be too shallow, and the channel through it that a shallow launch needs."""

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.chart import DepthChart
from boatctl.lake.frame import Array, Point
from boatctl.lake.geometry import nearest_point, polygons, shrink
from boatctl.lake.lake import Lake
from boatctl.lake.router import POCKET_FRACTION, Router

_TOLERANCE_M = 0.25
_LONE_SOUNDING_M = 1.0
_CHANNEL_HALF_WIDTH_M = 8.0


def charted_shallows(chart: DepthChart | None, water: Polygon, min_depth_m: float) -> BaseGeometry:
    """Where the chart gives less than this depth. A gap in the chart is not known to be shallow, and stays open."""
    level_m = min_depth_m - 1e-4  # depths are whole millimetres, so no corner lies on the contour
    if chart is None or not len(shallow := chart.points[chart.points[:, 2] < level_m, :2]):
        return Polygon()
    triangles = chart.triangles()
    triangles = triangles[triangles[:, :, 2].min(axis=1) < level_m]
    area = shapely.make_valid(shapely.coverage_union_all(_parts_above(triangles, level_m)))
    shapely.prepare([area, water])
    lone = shapely.points(shallow[~shapely.intersects_xy(area, shallow) & shapely.contains_xy(water, shallow)])
    # A sounding on the outline is the shore itself.
    discs = np.asarray(shapely.buffer(lone, _LONE_SOUNDING_M, quad_segs=1))
    area = shapely.union_all([area, *discs[shapely.contains(water, discs)]])
    return shapely.MultiPolygon(polygons(shapely.make_valid(area.simplify(_TOLERANCE_M)).intersection(water)))


def _parts_above(triangles: Array, level_m: float) -> list[Polygon]:
    """The part of each triangle of the bed that is shallower than the level."""
    rings = []
    for corners in triangles.tolist():
        ring = []
        for start, end in zip(corners, corners[1:] + corners[:1], strict=True):
            if start[2] < level_m:
                ring.append(start[:2])
            if (start[2] < level_m) != (end[2] < level_m):
                # Always from the shallow end, so that both triangles on an edge find the very same point.
                (x, y, top_m), (far_x, far_y, bottom_m) = (start, end) if start[2] < level_m else (end, start)
                share = (level_m - top_m) / (bottom_m - top_m)
                ring.append([x + share * (far_x - x), y + share * (far_y - y)])
        rings.append(ring)
    owners = np.repeat(np.arange(len(rings)), [len(ring) for ring in rings])
    points = np.array([point for ring in rings for point in ring]).reshape(-1, 2)
    return list(np.asarray(shapely.polygons(shapely.linearrings(points, indices=owners)))) if rings else []


def launch_channel(lake: Lake, home: Point) -> BaseGeometry:
    """The shallows that the boat may cross to get out: those nearest to the launch that open a way."""
    if lake.too_shallow.is_empty:
        return Polygon()
    parts, spot = polygons(lake.navigable), shapely.Point(home)
    basins = shapely.MultiPolygon([part for part in parts if part.area >= POCKET_FRACTION * parts[0].area])
    half_width_m = radius_m = max(_CHANNEL_HALF_WIDTH_M, min(lake.margin_m, 4 * _CHANNEL_HALF_WIDTH_M))
    while not (disc := spot.buffer(radius_m)).contains(lake.water):
        window = spot.buffer(2 * radius_m + 4 * lake.margin_m, quad_segs=2)
        water = lake.open_water.intersection(window).difference(lake.too_shallow.intersection(window).difference(disc))
        if any(part.dwithin(spot, 2.0) and part.intersects(basins) for part in polygons(shrink(water, 1.0))):
            break
        radius_m *= 1.5
    router = Router(lake.with_launch_channel(disc))
    way = router.route(home, nearest_point(router.reachable_from(home), home))
    return (LineString(way) if way[0] != way[-1] else spot).buffer(half_width_m, quad_segs=4)
