"""A survey whose stations come from an outside script, and the vetting of those stations."""

import shapely
from pydantic import JsonValue

from boatctl.lake import Point, Site
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station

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
    """A planner with no stations: the run's chooser takes them from the script."""

    @property
    def choices(self) -> dict[str, JsonValue]:
        return {}

    @property
    def guides(self) -> Guides:
        return []

    def next_station(self, evidence: Evidence) -> Station | None:
        return None

    def coverage(self, evidence: Evidence) -> Coverage:
        return Coverage()
