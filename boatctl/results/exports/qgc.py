"""A QGroundControl plan: the fence, and a tour of the strips on which every leg stays on water."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import shapely

from boatctl.lake import Point, Site
from boatctl.lake.fence import design_fence
from boatctl.results.run_results import RunResults

_ARDUPILOT = 3
_SURFACE_BOAT = 11
_NAV_WAYPOINT = 16
_GLOBAL_RELATIVE_ALT = 3
_SAME_POINT_M = 0.01


def write_plan(path: Path, results: RunResults) -> list[str]:
    site = results.site
    frame = site.lake.frame
    fence = design_fence(site.lake, site.reachable, site.home, site.router)
    waypoints = _tour(site, results.run_state.guides)
    plan = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "boatctl",
        "mission": {
            "version": 2,
            "firmwareType": _ARDUPILOT,
            "vehicleType": _SURFACE_BOAT,
            "cruiseSpeed": site.mission.boat.speed_mps,
            "hoverSpeed": site.mission.boat.speed_mps,
            "plannedHomePosition": [*frame.to_geo(site.home), 0],
            "items": [
                {
                    "type": "SimpleItem",
                    "doJumpId": number,
                    "command": _NAV_WAYPOINT,
                    "frame": _GLOBAL_RELATIVE_ALT,
                    "params": [0, 0, 0, None, *frame.to_geo(point), 0],
                    "autoContinue": True,
                }
                for number, point in enumerate(waypoints, start=1)
            ],
        },
        "geoFence": {
            "version": 2,
            "circles": [],
            "polygons": [
                {"version": 1, "inclusion": number == 0, "polygon": [frame.to_geo(point) for point in ring]}
                for number, ring in enumerate([fence.boundary, *fence.exclusions])
            ],
        },
        "rallyPoints": {"version": 2, "points": []},
    }
    path.write_text(json.dumps(plan, indent=2) + "\n", encoding="utf-8")
    notes = list(fence.notes)
    if not waypoints:
        notes.append("This planner lays out no strips or stations, so the plan holds no waypoints.")
    return notes


def _tour(site: Site, guides: Sequence[tuple[str, shapely.Geometry]]) -> list[Point]:
    """A route from home and back by waypoints: a return-to-launch item would head straight across land."""
    tour = [site.home]

    def sail_to(target: Point) -> None:
        for point in site.router.route(tour[-1], target)[1:]:
            if math.dist(tour[-1], point) > _SAME_POINT_M:
                tour.append(point)

    for kind, guide in guides:
        if kind != "spine":
            pieces = list(_reachable_pieces(site, guide))
            while pieces:
                nearest = min(pieces, key=lambda piece: min(math.dist(tour[-1], piece[end]) for end in (0, -1)))
                pieces.remove(nearest)
                backwards = math.dist(tour[-1], nearest[-1]) < math.dist(tour[-1], nearest[0])
                for point in nearest[::-1] if backwards else nearest:
                    sail_to(point)
    sail_to(site.home)
    return tour if len(tour) > 1 else []


def _reachable_pieces(site: Site, guide: shapely.Geometry) -> Iterator[list[Point]]:
    for piece in shapely.get_parts(shapely.intersection(guide, site.reachable)):
        if not piece.is_empty:
            yield [(x, y) for x, y in shapely.get_coordinates(piece).tolist()]
