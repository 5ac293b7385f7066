"""The geofence: the lake, in the 80 or so vertices that an autopilot can store."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.enclose import enclose
from boatctl.lake.frame import Point
from boatctl.lake.geometry import nearest_point, polygons
from boatctl.lake.lake import Lake
from boatctl.lake.router import Router

STORE_BYTES = 672
"""ArduPilot's fence store on common boards. A fence must stay strictly under it."""
ROOM_M = 8.0
"""From any route to the fence: a U-turn of 4 m or station keeping, FENCE_MARGIN's 2 m, and GPS error."""
_HOME_ROOM_M = 12.0
"""Extra room round home, since a boat outside its fence will not arm."""
_DRAFT_VERTICES = 600
_EARTH_RADIUS_M = 6.371e6


@dataclass(frozen=True)
class Fence:
    """Rings do not repeat their first vertex."""

    boundary: list[Point]
    exclusions: list[list[Point]]
    area: Polygon
    """Where the fence lets the boat be."""
    notes: list[str]
    """What is and is not fenced."""


def stored_bytes(ring_sizes: Sequence[int]) -> int:
    return 4 + sum(2 + 8 * size for size in ring_sizes)


def design_fence(
    lake: Lake, reachable: BaseGeometry, home: Point, router: Router | None = None, room_m: float = ROOM_M
) -> Fence:
    """The tightest fence that fits the store and leaves `room_m` round every route. It only ever errs outwards."""
    # Inside a wide margin the fence lies half way to the shore, so that a boat which has drifted is still within it.
    room_m = max(room_m, lake.margin_m / 2) + _bowing_m(lake)
    way_out = _way_out(reachable, home, router or Router(lake)).buffer(room_m, quad_segs=4)
    launch_area = way_out.union(shapely.Point(home).buffer(room_m + _HOME_ROOM_M, quad_segs=4))
    area = enclose(_draft(reachable, launch_area, room_m), lambda sizes: stored_bytes(sizes) < STORE_BYTES)
    boundary, *exclusions = ([(x, y) for x, y in ring.coords[:-1]] for ring in (area.exterior, *area.interiors))
    return Fence(boundary, exclusions, area, _describe(lake, area, launch_area.buffer(room_m / 2)))


def _bowing_m(lake: Lake) -> float:
    """How far a long edge, straight in the autopilot's latitude and longitude, may bow in our frame."""
    west, south, east, north = lake.water.bounds
    length_m = math.hypot(east - west, north - south)
    return length_m**2 * min(abs(math.tan(math.radians(lake.frame.origin.lat))), 10) / (8 * _EARTH_RADIUS_M)


def _way_out(reachable: BaseGeometry, home: Point, router: Router) -> BaseGeometry:
    """All the ways between home and the navigable water."""
    route = router.route(home, nearest_point(reachable, home))
    ways: list[BaseGeometry] = [LineString(route) if route[0] != route[-1] else shapely.Point(home)]
    # A route may cut the corner where it leaves the margin, by half as much again as that last step.
    for start in route[:-1]:
        mouth = shapely.Point(start).buffer(1.6 * reachable.distance(shapely.Point(start)) + 1e-3)
        nearest = shapely.Point(nearest_point(reachable, start))
        if entries := polygons(reachable.intersection(mouth)):
            ways.append(min(entries, key=nearest.distance).union(shapely.Point(start)).convex_hull)
    return shapely.union_all(ways)


def _draft(reachable: BaseGeometry, launch_area: BaseGeometry, room_m: float) -> Polygon:
    """What must be inside, in few enough vertices to simplify one by one. Each tolerance is paid for by a buffer."""
    tolerance_m = max(0.1, reachable.length / 50_000)
    while True:
        water = reachable.simplify(tolerance_m).buffer(1.02 * room_m + 2 * tolerance_m, quad_segs=4)
        draft = water.union(launch_area.buffer(0.02 * room_m + tolerance_m, quad_segs=2)).simplify(tolerance_m)
        parts = polygons(draft)
        whole = parts[0] if len(parts) == 1 else polygons(draft.convex_hull)[0]
        largest = sorted(whole.interiors, key=lambda ring: -Polygon(ring).area)[: STORE_BYTES // 26]
        whole = Polygon(whole.exterior, largest)
        if shapely.get_num_coordinates(whole) <= _DRAFT_VERTICES:
            return whole
        tolerance_m *= 2


def _describe(lake: Lake, area: Polygon, launch_area: BaseGeometry) -> list[str]:
    sizes = [len(ring.coords) - 1 for ring in (area.exterior, *area.interiors)]
    notes = [f"The fence has {sum(sizes)} vertices, and takes {stored_bytes(sizes)} of the {STORE_BYTES} bytes."]
    shore = lake.water.exterior
    points = shapely.get_coordinates(shore.segmentize(shore.length / 2000))
    lengths_m = np.hypot(*np.diff(points, axis=0).T)
    unfenced = shapely.contains_xy(area, points[:-1]) & ~shapely.contains_xy(launch_area, points[:-1])
    share = lengths_m[unfenced].sum() / shore.length
    if share == 0:
        notes.append("It keeps the boat off the shore everywhere but at the launch.")
    else:
        edge = shapely.get_coordinates(area.boundary.segmentize(area.length / 200))
        ashore = edge[~shapely.contains_xy(Polygon(shore), edge) & ~shapely.contains_xy(launch_area, edge)]
        inland_m = float(np.max(shapely.distance(shore, shapely.points(ashore)), initial=1.0))
        notes.append(
            f"Along {max(share, 0.01):.0%} of the shore it runs over land, up to {inland_m:.0f} m in. "
            "There it would not stop the boat from running aground."
        )
    islands = [Polygon(ring) for ring in lake.water.interiors]
    no_go = [part for part in polygons(lake.no_go) if part.intersects(lake.water)]
    for name, shapes in (("Islands", islands), ("No-go areas", no_go)):
        if shapes:
            exposed = [shape.intersection(area).area / shape.area for shape in shapes]
            whole, none = sum(part < 0.01 for part in exposed), sum(part > 0.99 for part in exposed)
            notes.append(f"{name}: {whole} fenced, {len(shapes) - whole - none} in part, {none} not at all.")
    return notes
