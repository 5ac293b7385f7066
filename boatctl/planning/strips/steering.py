"""Where the depths along a strip and the profiles so far say that the zone's edge is.

The edge is where the oxycline meets the bed. This only says where to cast: the casts decide where the edge is.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from boatctl.lake import Array, Point, Site
from boatctl.lake.geometry import wet_spans
from boatctl.mapping.evidence import Evidence
from boatctl.mapping.layout import SCATTER_M, Layout, Strip
from boatctl.mapping.oxycline import find_oxycline

_SAMPLES = 200
# The oxycline is known to this share of its depth, and a bed of unknown depth inside the zone is this much deeper.
_OXYCLINE_ERROR, _INSIDE_DEPTH = 0.015, 1.4
# How far out each waypoint between two strips lies, as a multiple of the edge's distance from the spine.
_OUTSIDE, _INSIDE = 1.3, 0.5
_MOST_TURNS = 3
_LEAST_WEAVE_M = 80.0  # between strips; a boat cannot usefully weave in less


@dataclass(frozen=True, slots=True)
class EdgeGuess:
    """A prior for the edge, in metres along a strip."""

    centre_m: float
    spread_m: float
    sounded: bool
    """The bed has been measured so near the centre that more soundings would not move it."""


def edge_depth_m(site: Site, evidence: Evidence, near: Point) -> float | None:
    """The depth of the water at the zone's edge, by the nearest profiles or else by an earlier survey."""
    mission = site.mission
    rows = [
        (oxycline.depth_m, (math.dist(visit.position, near) + SCATTER_M) ** -3)
        for visit in evidence.visits
        if visit.hypoxic and (oxycline := find_oxycline(visit, mission.hypoxia.below_mg_l))
    ]
    depth_m = float(np.average([row[0] for row in rows], weights=[row[1] for row in rows])) if rows else None
    depth_m = site.earlier.oxycline_m if depth_m is None else depth_m
    return None if depth_m is None or depth_m <= 0 else depth_m + mission.cast.clearance_m


def guess_edge(
    site: Site, evidence: Evidence, strip: Strip, bracket_m: tuple[float, float], depth_m: float
) -> EdgeGuess | None:
    """Where the bed first rises through `depth_m`, going from the bracket's hypoxic end. None if nothing tells."""
    resolution_m = site.mission.survey.resolution_m
    known_m, measured_m = _measured_along(strip, evidence, max(resolution_m, SCATTER_M))
    places_m = np.linspace(*bracket_m, _SAMPLES)
    bed_m = _charted_bed_m(site, strip, places_m, known_m, measured_m)
    if bed_m is None:
        if not len(known_m):
            return None
        ends_ashore = not shapely.contains_xy(site.lake.water, *strip.at(strip.length_m + SCATTER_M))
        anchors = {strip.length_m: 0.0} if ends_ashore else {}
        if np.abs(known_m - bracket_m[0]).min() > resolution_m:
            anchors[bracket_m[0]] = _INSIDE_DEPTH * depth_m
        along_m, depths_m = np.append(known_m, list(anchors)), np.append(measured_m, list(anchors.values()))
        bed_m = np.interp(places_m, np.sort(along_m), depths_m[np.argsort(along_m, kind="stable")])
    rising = np.flatnonzero((bed_m[:-1] >= depth_m) & (bed_m[1:] < depth_m))
    index = int(rising[0]) + 1 if len(rising) else -1 if bed_m[-1] >= depth_m else 0
    centre_m = float(places_m[index])
    gap_m = float(np.abs(known_m - centre_m).min(initial=strip.length_m / 8))
    level = np.abs(bed_m - bed_m[index]) <= _OXYCLINE_ERROR * depth_m
    return EdgeGuess(centre_m, gap_m / 2 + level.mean() * abs(np.ptp(bracket_m)) / 2, sounded=gap_m <= resolution_m)


def weave(layout: Layout, before: Strip, after: Strip, edge_share: float) -> list[Point]:
    """Waypoints from one strip to the next, in turn outside and inside an edge that lies at a share of the width."""
    if layout.spacing_m < _LEAST_WEAVE_M:
        return []
    width_m, points = max((before.length_m + after.length_m) / 2, SCATTER_M), []
    # The narrower the water, the more turns fit in and the less they cost.
    factors = [_OUTSIDE, _INSIDE] * min(max(round(layout.spacing_m / width_m / 1.5), 1), _MOST_TURNS) + [_OUTSIDE]
    places_m = np.linspace(layout.sections_m[before.section], layout.sections_m[after.section], len(factors) + 2)[1:-1]
    for origin, normal, factor in zip(layout.points(places_m), layout.normals(places_m), factors, strict=True):
        spans = wet_spans(origin, origin + after.side * 3 * width_m * normal, layout.afloat)
        if spans and spans[0][0] < SCATTER_M:
            x, y = (origin + after.side * min(factor * edge_share, 0.95) * spans[0][1] * normal).tolist()
            points += [(x, y)] if shapely.contains_xy(layout.afloat, x, y) else []
    return points


def _measured_along(strip: Strip, evidence: Evidence, within_m: float) -> tuple[Array, Array]:
    """The places and depths of the soundings and casts that lie on a strip, in order along it."""
    rows = np.vstack([evidence.soundings, evidence.station_depths])
    east, north = strip.direction
    along_m, aside_m = np.array([[east, north], [-north, east]]) @ (rows[:, :2] - strip.origin).T
    kept = np.flatnonzero((np.abs(aside_m) <= within_m) & (along_m > -within_m) & (along_m < strip.length_m))
    kept = kept[np.argsort(along_m[kept], kind="stable")]
    return along_m[kept], rows[kept, 2]


def _charted_bed_m(site: Site, strip: Strip, places_m: Array, known_m: Array, measured_m: Array) -> Array | None:
    """The chart's depths, corrected by those that were measured. None unless it covers most of these places."""
    if site.chart is None:
        return None
    bed_m, at_known_m = (site.chart.depths_m(strip.origin + np.outer(m, strip.direction)) for m in (places_m, known_m))
    if np.isfinite(bed_m).mean() < 0.8:
        return None
    if (both := np.isfinite(at_known_m)).any():
        bed_m = bed_m + np.interp(places_m, known_m[both], (measured_m - at_known_m)[both])
    return np.nan_to_num(bed_m)
