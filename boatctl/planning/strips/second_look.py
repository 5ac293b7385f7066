"""What to do when a tour has found no zone, or has only grazed one."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely.ops import substring

from boatctl.lake import Point
from boatctl.lake.geometry import nearest_point
from boatctl.planning.planner import Evidence, Station, Visit
from boatctl.planning.strips.layout import LEFT, RIGHT, SCATTER_M, Layout
from boatctl.planning.strips.outline import Findings
from boatctl.planning.strips.spine import keep_afloat, wet_stretches

_SOUNDING_RUN, _DEEP_SPOT, _FLANK = "sounding run", "deep spot", "flank"
_CANDIDATES = 5000


def last_chance(layout: Layout, evidence: Evidence) -> Station | None:
    """Before reporting no hypoxia: the deepest water known, and then the water to each side of the spine's middle."""
    labels = [visit.station.label for visit in evidence.visits]
    flanks = labels.count(_FLANK)
    if not flanks and (station := _deep_spot(layout, evidence, labels)):
        return station
    strips = [layout.strips[len(layout.sections_m) // 2, side] for side in (LEFT, RIGHT)]
    points = [strip.at(strip.spans[0][1] / 2) for strip in strips if strip.spans[0][1] > 2 * SCATTER_M]
    return Station(nearest_point(layout.afloat, points[flanks]), _FLANK) if flanks < len(points) else None


def _deep_spot(layout: Layout, evidence: Evidence, labels: list[str]) -> Station | None:
    """One cast, and only if it would be deeper than all so far."""
    sounded = [visit for visit in evidence.visits if visit.water_depth_m]
    if _DEEP_SPOT in labels or not sounded:
        return None
    deepest = max(sounded, key=lambda visit: visit.water_depth_m or 0.0)
    chart = layout.site.chart
    if chart is None and len(evidence.soundings):
        run = _sounding_run(layout, deepest.position)
        if (sailed := labels.count(_SOUNDING_RUN)) < len(run):
            return Station(run[sailed], _SOUNDING_RUN, cast=False)
    known = evidence.soundings if chart is None else np.vstack([evidence.soundings, chart.points])
    known = known[np.argsort(-known[:, 2], kind="stable")[:_CANDIDATES]]
    known = known[shapely.contains_xy(layout.afloat, known[:, 0], known[:, 1])]
    if not len(known) or known[0, 2] <= 1.02 * (deepest.water_depth_m or 0.0):
        return None
    return Station((float(known[0, 0]), float(known[0, 1])), _DEEP_SPOT)


def _sounding_run(layout: Layout, deepest: Point) -> list[Point]:
    """Across the lake at its deepest cast, and on to the spine's end if that is next: a reservoir's dam."""
    section = int(np.hypot(*(layout.points(layout.sections_m) - deepest).T).argmin())
    run = [(strip := layout.strips[section, side]).at(0.8 * strip.spans[0][1]) for side in (LEFT, RIGHT)]
    ends = {0: layout.spine.coords[0], len(layout.sections_m) - 1: layout.spine.coords[-1]}
    run += [(ends[section][0], ends[section][1])] if section in ends else []
    return [nearest_point(layout.afloat, point) for point in run]


def close_up(layout: Layout, findings: Findings, visits: Sequence[Visit]) -> Layout | None:
    """Strips across the zone alone, in place of those that found nothing. None if the first tour drew it well."""
    found = {strip: extent for strip, extent in findings.extents.items() if extent}
    spine, count = layout.spine, len(layout.sections_m)
    if not found:
        stray = next((v.position for v in visits if v.hypoxic and v.station.label in (_DEEP_SPOT, "manual")), None)
        if stray is None:
            return None
        east, north = layout.normals([spine.project(shapely.Point(stray))])[0]
        half_m = max(layout.spacing_m / 2, spine.length / 10, 2 * layout.site.mission.survey.resolution_m)
        along = np.array([north, -east]) * half_m
        return _lay(layout, np.array([stray - along, stray + along]), 3)

    sections = sorted({strip.section for strip in found})
    first, last = sections[0], sections[-1]
    # A person's strips stand as drawn, unless their spine missed the zone altogether.
    missed = all(extent.near_m > 0 for extent in found.values())
    if (layout.drawn and not missed) or 3 * (last - first + 1) > count:
        return None
    first_m = layout.sections_m[first] - findings.ends_m.get((first, -1), layout.spacing_m / 2)
    last_m = layout.sections_m[last] + findings.ends_m.get((last, 1), layout.spacing_m / 2)
    middles = []
    for section in sections:
        edges_m = [s.side * m for s, e in found.items() if s.section == section for m in (e.near_m, e.far_m)]
        middles.append(np.multiply(layout.strips[section, LEFT].direction, (min(edges_m) + max(edges_m)) / 2))
    points = shapely.get_coordinates(substring(spine, max(first_m, 0.0), last_m)) + np.mean(middles, axis=0)
    return _lay(layout, points, min(count - len(sections), 2 * len(sections) + 2))


def _lay(layout: Layout, points: np.ndarray, count: int) -> Layout | None:
    site = layout.site
    if len(points) < 2 or not wet_stretches(shapely.LineString(points), site.reachable):
        return None
    spine = keep_afloat(site, points)
    too_small = shapely.LineString(spine).length < max(2 * site.mission.survey.resolution_m, SCATTER_M)
    return None if too_small else Layout(site, spine, count)
