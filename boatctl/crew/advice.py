"""What a crew is advised: the way to the next station, the depths to read there, and what more time would buy."""

import math
from collections.abc import Sequence

import numpy as np

from boatctl import units
from boatctl.crew.desk import Destination
from boatctl.journal.state import RunState
from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import path_length_m
from boatctl.mapping.evidence import Station, Visit

_PASSED_M = 15.0
_FIRST_PROFILE_STEPS = 6
_UNCHARTED_M = 12.0
_NEIGHBOURS = 3
_HALF_HOUR_S = 1800.0
_ERROR_EXPONENT = 0.5


def destination(site: Site, position: Point, station: Station) -> Destination:
    """Return the way to a station. Raises NoRouteError if there is none over water."""
    frame, route = site.lake.frame, site.router.route(position, station.point)
    x, y = next((point for point in route[1:] if math.dist(position, point) > _PASSED_M), route[-1])
    places = [(round(lat, 7), round(lon, 7)) for lat, lon in map(frame.to_geo, route)]
    return Destination(
        lat=places[-1][0],
        lon=places[-1][1],
        label=station.label,
        reason=station.reason,
        cast=station.cast,
        route=places,
        distance_m=round(path_length_m(route), 1),
        bearing_deg=round(math.degrees(math.atan2(x - position[0], y - position[1]))) % 360,
        chart_depth_m=chart_depth_m(site, station.point),
    )


def chart_depth_m(site: Site, point: Point) -> float | None:
    depth_m = site.chart.depth_m(point) if site.chart else None
    return round(depth_m, 1) if depth_m is not None and math.isfinite(depth_m) else None


def depths_to_read(site: Site, visits: Sequence[Visit], point: Point) -> tuple[float, ...]:
    """Return the surface, and marks on both sides of where the nearest casts crossed the threshold.

    The map rests on that depth and on the bottom reading. Until a cast has crossed, the marks span the column.
    """
    crossings_m = [
        depth_m
        for visit in sorted(visits, key=lambda visit: math.dist(visit.position, point))
        if (depth_m := _crossing_m(visit.profile, site.mission.hypoxia.below_mg_l)) is not None
    ]
    if crossings_m:
        expected_m = float(np.median(crossings_m[:_NEIGHBOURS]))
        step_m = 1.0 if expected_m > 5 else 0.5
        marks_m = (round(expected_m / step_m) + np.array([-1, 0, 1])) * step_m
    else:
        known_m = [visit.water_depth_m for visit in visits if visit.water_depth_m]
        water_m = chart_depth_m(site, point) or max(known_m, default=_UNCHARTED_M)
        step_m = max(1, round(water_m / _FIRST_PROFILE_STEPS)) if water_m > 4 else 0.5
        marks_m = np.arange(step_m, water_m, step_m)
    return (0.5, *(float(mark_m) for mark_m in marks_m if mark_m > 0.5))


def outlook(run_state: RunState, expected_error: float | None) -> str:
    """Return, in words, what another half hour would buy. It is an extrapolation: error falls as casts add up."""
    casts = [visit for visit in run_state.visits if len(visit.profile)]
    if expected_error is None or len(casts) < 2:
        return ""
    mission, pace = run_state.site.mission, run_state.pace
    speed_mps, cast_s = (pace.speed_mps, pace.cast_s) if pace else (mission.boat.speed_mps, mission.cast.time_s)
    leg_m = path_length_m([run_state.site.home, *(visit.position for visit in casts)]) / len(casts)
    more = math.floor(_HALF_HOUR_S / (leg_m / speed_mps + cast_s) + 0.5)
    now = f"About {units.percent(min(expected_error, 1.0))} of it is likely to be misplaced."
    if not more:
        return f"{now} Half an hour is too short for another cast."
    then = min(expected_error, 1.0) * (len(casts) / (len(casts) + more)) ** _ERROR_EXPONENT
    return f"{now} Another half hour, or {units.count(more, 'cast')}, should make that {units.percent(then)}."


def _crossing_m(profile: Array, threshold_mg_l: float) -> float | None:
    """Return the depth below which a profile stays under the threshold."""
    above = np.flatnonzero(profile[:, 1] >= threshold_mg_l)
    if not len(above) or above[-1] == len(profile) - 1:
        return None
    (upper_m, upper_mg_l), (lower_m, lower_mg_l) = profile[above[-1] : above[-1] + 2]
    return float(upper_m + (lower_m - upper_m) * (upper_mg_l - threshold_mg_l) / (upper_mg_l - lower_mg_l))
