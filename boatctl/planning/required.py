"""The casts that a survey needs whatever its planner: fixed stations, and the deep water of each basin."""

import math
from dataclasses import replace

import numpy as np
from pydantic import JsonValue

from boatctl.lake import Site
from boatctl.lake.geometry import nearest_point
from boatctl.mapping.estimate import Coverage, Guides
from boatctl.mapping.evidence import Evidence, Station
from boatctl.mapping.finding import unchecked_deeps
from boatctl.planning.budget import TravelBudget
from boatctl.planning.planner import DEEP_SPOT, FIXED_STATION, Planner

_DETOUR = 0.25  # in √area: what a fixed station may add to a leg while there is still time to do it later
# A battery's time is reckoned at the mean power of sailing and casting, and the runner keeps more in hand than that.
_CAUTION = 2.5
_TRIES = 2
_MOST_DEEP_SPOTS = 12
_SAME_SPOT = 0.03  # in √area


def fixed_stations(site: Site) -> list[Station]:
    """The mission's `survey.stations`, each with a label of its own."""
    return [
        Station(
            site.lake.frame.to_local(fixed.lat, fixed.lon),
            f"{FIXED_STATION} {number}" + (f", {fixed.name}" if fixed.name else ""),
            reason="The mission asks for a cast here in every survey.",
        )
        for number, fixed in enumerate(site.mission.survey.stations, 1)
    ]


class WithRequiredCasts:
    """A planner whose route takes in the fixed stations, and tests every basin before it ends with no hypoxia.

    A fixed station is cast when the route passes near it, when the day leaves no more time to put it off, or last.
    """

    def __init__(self, planner: Planner, site: Site) -> None:
        self._planner = planner
        self._site = site
        self._fixed = fixed_stations(site)
        self._scale_m = math.sqrt(site.lake.water.area)

    @property
    def choices(self) -> dict[str, JsonValue]:
        return self._planner.choices

    @property
    def guides(self) -> Guides:
        return self._planner.guides

    def next_station(self, evidence: Evidence) -> Station | None:
        wanted, site = self._planner.next_station(evidence), evidence.site or self._site
        if pending := self._pending(evidence):
            return self._fit_in(pending, wanted, evidence, site)
        if wanted or site.mission.survey.planner == "remote" or any(visit.hypoxic for visit in evidence.visits):
            return wanted
        # A planner that has only run out of time is not done, and will carry on after a resume.
        if math.isfinite(evidence.time_left_s) and self._planner.next_station(replace(evidence, time_left_s=math.inf)):
            return None
        return self._deep_spot(evidence, site)

    def coverage(self, evidence: Evidence) -> Coverage:
        return self._planner.coverage(evidence)

    def _pending(self, evidence: Evidence) -> list[Station]:
        """One in closed water is asked for once, so that the journal says why it was passed."""
        pending = []
        for station in self._fixed:
            tries = [visit for visit in evidence.visits if visit.station.label == station.label]
            # A station that was skipped or closed has no depth, and one that fell short would do so again.
            failed = all(v.hypoxic is None and v.water_depth_m is not None and not v.short_of_bed for v in tries)
            if failed and len(tries) < _TRIES:
                pending.append(station)
        return pending

    def _fit_in(self, pending: list[Station], wanted: Station | None, evidence: Evidence, site: Site) -> Station:
        if closed := [station for station in pending if site.objection_to(station.point)]:
            return closed[0]
        points = np.array([station.point for station in pending])
        out_m = site.router.distances_m(evidence.position, points)
        nearest = pending[int(out_m.argmin())]
        if wanted is None:
            return nearest
        if site.objection_to(wanted.point):
            return wanted
        onward_m = site.router.distances_m(wanted.point, [evidence.position, *points])
        on_the_way = out_m + onward_m[1:] - onward_m[0] <= _DETOUR * self._scale_m
        if on_the_way.any():
            return pending[int(np.where(on_the_way, out_m, np.inf).argmin())]
        budget = TravelBudget.of(site, evidence)
        if math.isinf(budget.time_left_s):
            return wanted
        sailing_m = onward_m[0] + _round_trip_m(site, wanted, pending)
        # One cast to spare, in case another has to be made again.
        return wanted if budget.has_time(_CAUTION * sailing_m, len(pending) + 2) else nearest

    def _deep_spot(self, evidence: Evidence, site: Site) -> Station | None:
        if all(visit.hypoxic is None and not visit.short_of_bed for visit in evidence.visits):
            return None  # the sonde gives nothing, here or anywhere
        tried = [visit.station.point for visit in evidence.visits if visit.station.label == DEEP_SPOT]
        if len(tried) >= _MOST_DEEP_SPOTS:
            return None
        deeps = [(x, y) for x, y in unchecked_deeps(site, evidence).tolist()]
        points = [point if not site.objection_to(point) else nearest_point(site.reachable, point) for point in deeps]
        near_m = _SAME_SPOT * self._scale_m
        points = [
            point
            for point, deep in zip(points, deeps, strict=True)
            if math.dist(point, deep) < near_m + site.lake.margin_m
            and all(math.dist(point, other) > near_m for other in tried)
        ]
        if not points:
            return None
        point = points[int(site.router.distances_m(evidence.position, points).argmin())]
        return Station(point, DEEP_SPOT, reason="The deepest water of this basin has no good cast yet.")


def _round_trip_m(site: Site, start: Station, stations: list[Station]) -> float:
    """The length of a route from one station to the launch by way of the others, always taking the nearest."""
    here, left, length_m = start.point, [station.point for station in stations], 0.0
    while left:
        following = min(left, key=lambda point: math.dist(here, point))
        length_m += site.router.length_m(here, following)
        left.remove(here := following)
    return length_m + site.router.length_m(here, site.home)
