"""The planner of a survey whose stations come from an outside script: it vets them, and maps what they found."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import JsonValue
from shapely import MultiPoint, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Point
from boatctl.lake.geometry import polygons
from boatctl.planning.planner import Estimate, Evidence, Station
from boatctl.site import Site

_ROUNDING_M = 0.05  # of a position that went through degrees


def objection(site: Site, point: Point) -> str | None:
    """Why there can be no station at this point."""
    lake, spot = site.lake, shapely.Point(point)
    if not spot.is_valid or not lake.water.dwithin(spot, _ROUNDING_M):
        return "The station is on land."
    if site.reachable.dwithin(spot, _ROUNDING_M):
        return None
    if lake.no_go.intersects(spot):
        return "The station is in a no-go area."
    if not lake.navigable.intersects(spot):
        return f"The station is within the margin of {lake.margin_m:g} m from the shore or a no-go area."
    return "The station is in water that cannot be reached from the launch."


class RemotePlanner:
    """It has no stations of its own: the run is given a chooser that speaks for the script."""

    def __init__(self, site: Site) -> None:
        self._site = site

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {}

    @property
    def guides(self) -> Sequence[tuple[str, BaseGeometry]]:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        return None

    def estimate(self, evidence: Evidence) -> Estimate:
        """Among the casts, each place takes the reading of the nearest.

        The zone is open beyond a hypoxic cast that is hemmed in neither by oxygenated ones nor by the margin.
        """
        water, reachable = self._site.lake.water, self._site.reachable
        resolution_m = self._site.mission.survey.resolution_m
        readings = {
            (round(visit.position[0], 2), round(visit.position[1], 2)): visit.hypoxic
            for visit in evidence.visits
            if visit.hypoxic is not None
        }
        if not any(readings.values()):
            return Estimate(Polygon(), fraction_done=float(bool(readings)))
        casts, hypoxic = MultiPoint(list(readings)), np.array(list(readings.values()))
        points, cells = shapely.get_parts(casts), np.array([water])
        if len(points) > 1:
            cells = shapely.get_parts(shapely.voronoi_polygons(casts, extend_to=water, ordered=True))

        def nearest_to(chosen: NDArray[np.bool_]) -> BaseGeometry:
            return shapely.union_all(shapely.make_valid(cells[chosen]), grid_size=0.001)

        ashore = shapely.dwithin(points, reachable.boundary, 2 * resolution_m)
        ring = MultiPoint(list(points[~hypoxic | ashore])).convex_hull
        loose = hypoxic & ~shapely.within(points, ring) & ~(ashore & (ring.area > 0))
        among = casts.convex_hull.buffer(resolution_m)
        zone = MultiPolygon(polygons(nearest_to(hypoxic) & among & water))
        beyond = MultiPolygon(polygons((nearest_to(loose) & reachable) - among))
        return Estimate(zone, beyond, zone.area / (zone.area + beyond.area) if beyond.area else 1.0)
