"""The paper's map: a piecewise-linear outline through the edges that were found on the strips."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import shapely
from shapely import LineString, MultiPolygon, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Site, polygons
from boatctl.mapping.estimate import Coverage, Estimate, Extent, TourEdges
from boatctl.mapping.layout import LEFT, RIGHT, Layout, Strip, layout_of

_SHARES = np.linspace(0, 1, 9)
_Ends = dict[tuple[int, int], float]


def outline_map(site: Site, coverage: Coverage) -> Estimate:
    """The zone by the main tour and the arms. A close-up replaces the main one if it is done, or all there is."""
    finished = coverage.fraction_done == 1
    first, *closer = (_outline(_layout(site, coverage, tour), tour) for tour in coverage.tours)
    zone = closer[0] if closer and not closer[0].is_empty and (finished or first.is_empty) else first
    if coverage.arms:
        parts = [zone, *(_outline(_layout(site, coverage, arm), arm) for arm in coverage.arms)]
        zone = MultiPolygon(polygons(shapely.union_all(parts)))
    if finished:
        return Estimate(zone)
    unsurveyed = []
    for tour in (coverage.tours[0], *coverage.arms):
        layout = _layout(site, coverage, tour)
        pending = [layout.strips[key] for key in tour.pending]
        unsurveyed += [sector for sector, around, _ in _sectors(layout) if not around.isdisjoint(pending)]
    return Estimate(zone, _union(unsurveyed), coverage.fraction_done)


def _layout(site: Site, coverage: Coverage, tour: TourEdges) -> Layout:
    branches = (coverage.tours[0], *coverage.arms)
    others = [tuple(other.spine_m) for other in branches if other is not tour]
    is_close_up = len(others) == len(branches)
    return layout_of(site, tuple(tour.spine_m), tour.sections, () if is_close_up else tuple(others))


def _outline(layout: Layout, tour: TourEdges) -> BaseGeometry:
    """Straight lines from edge to edge, bent as the spine bends, and along the shore where the zone reaches it."""
    extents = {layout.strips[section, side]: extent for section, side, extent in tour.extents}
    ends_m = {(section, way): end_m for section, way, end_m in tour.ends_m}
    found = {strip: extent for strip, extent in extents.items() if extent}
    if not found:
        return Polygon()
    pieces = [piece for side in (LEFT, RIGHT) for piece in _bands(layout, extents, ends_m, side)]
    if any(extent.to_shore for extent in found.values()):
        full = {strip for strip, extent in found.items() if extent.to_shore and extent.near_m == 0}
        pieces += [sector for sector, around, way in _sectors(layout) if around <= full and _open(layout, ends_m, way)]
    holes = [hole for strip, extent in found.items() for hole in _holes(layout, strip, extent)]
    zone = _union(pieces).difference(_union(holes)).intersection(layout.site.lake.water)
    # A corner that reaches over a headland into the next bay was never sampled.
    lines = [strip.line(*span) for strip, extent in found.items() for span in extent.spans_m]
    sampled = shapely.multilinestrings(lines)
    return MultiPolygon([part for part in polygons(zone.simplify(0.01)) if part.dwithin(sampled, 0.1)])


def _union(pieces: list[BaseGeometry]) -> BaseGeometry:
    valid = [part for piece in pieces for part in polygons(shapely.make_valid(piece))]
    # Growing each piece by a hair closes the cracks that rounding leaves between neighbours.
    with np.errstate(invalid="ignore"):  # GEOS raises this flag at a sliver's mitre, and still gives a sound polygon
        grown = shapely.buffer(valid, 0.005, join_style="mitre", mitre_limit=2)
    return shapely.union_all(grown) if valid else Polygon()


def _bands(layout: Layout, extents: dict[Strip, Extent | None], ends_m: _Ends, side: int) -> Iterator[BaseGeometry]:
    """The zone between each two strips on one side, and its ends."""
    known = sorted((strip for strip in extents if strip.side == side), key=lambda strip: strip.section)
    for before, strip, after in zip([None, *known], known, [*known[1:], None], strict=False):
        extent = extents[strip]
        if extent is None:
            continue
        here_m = layout.sections_m[strip.section]
        for other, way in ((before, -1), (after, 1)):
            # Where the zone leaves the spine, if it does.
            end_m = ends_m.get((strip.section, way)) if extent.near_m == 0 else None
            if other is None or (neighbour := extents[other]) is None:
                # A smooth edge turns the end on a parabola. A straight taper would lose a quarter of that end.
                along_m = (layout.spacing_m / 2 if end_m is None else end_m) * _SHARES * (2 - _SHARES)
                tip_m = extent.near_m and (extent.near_m + extent.far_m) / 2
                near_m, far_m = (edge_m + (tip_m - edge_m) * _SHARES for edge_m in (extent.near_m, extent.far_m))
            elif (extent.near_m, way) < (neighbour.near_m, -way):  # each pair once, from the strip nearer the spine
                apart_m = abs(layout.sections_m[other.section] - here_m)
                along_m = apart_m * _SHARES
                near_m = np.interp(along_m, [end_m or 0.0, apart_m], [extent.near_m, neighbour.near_m])
                far_m = np.interp(along_m, [0.0, apart_m], [extent.far_m, neighbour.far_m])
            else:
                continue
            origins, normals = layout.points(here_m + way * along_m), side * layout.normals(here_m + way * along_m)
            near, far = (origins + normals * across_m[:, None] for across_m in (near_m, far_m))
            yield Polygon(np.vstack([near, far[::-1]]))


def _holes(layout: Layout, strip: Strip, extent: Extent) -> Iterator[BaseGeometry]:
    """A diamond of oxic water wherever a strip is hypoxic on both sides of some: the shallows round an island."""
    for (_, near_m), (far_m, _) in pairwise(extent.spans_m):
        if far_m - near_m > 0.01:
            middle = np.array(strip.at((near_m + far_m) / 2))
            aside = np.array([-strip.direction[1], strip.direction[0]]) * min((far_m - near_m) / 2, layout.spacing_m)
            yield Polygon([strip.at(near_m), middle + aside, strip.at(far_m), middle - aside])


def _open(layout: Layout, ends_m: _Ends, way: int) -> bool:
    """Whether the zone runs to the shore past this end of the spine. Way 0 is no end."""
    if way == 0:
        return True
    end_m = ends_m.get((0 if way < 0 else len(layout.sections_m) - 1, way), 0.0)
    return end_m >= layout.spacing_m / 2 + layout.overruns_m[way][1] - 0.01


def _sectors(layout: Layout) -> Iterator[tuple[BaseGeometry, set[Strip], int]]:
    """The lake cut up by spine and strips: each piece, the strips round it, and which end of the spine it lies at."""
    strips = list(layout.strips.values())
    first_m, last_m = -layout.overruns_m[-1][1] - 0.1, layout.spine.length + layout.overruns_m[1][1] + 0.1
    axis = LineString(np.vstack([layout.points([first_m]), layout.spine.coords, layout.points([last_m])]))
    cuts = [strip.line(-0.1, strip.length_m + 0.1) for strip in strips]
    # Water much further off than the strips reach was not surveyed, whatever they found.
    reach_m = max(layout.spacing_m, *(strip.length_m for strip in strips))
    water = layout.site.lake.water
    basin = Polygon(water.exterior).intersection(layout.spine.buffer(1.5 * reach_m))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([basin.boundary, axis, *cuts])]))
    probes = shapely.STRtree([strip.line(0.2 * strip.length_m, 0.8 * strip.length_m) for strip in strips])
    tips = {way: shapely.Point(layout.points([place_m])[0]) for way, place_m in ((-1, 0), (1, layout.spine.length))}
    for face in faces:
        around = {strips[i] for i in probes.query(face, predicate="dwithin", distance=0.01)}
        if around and basin.contains(face.point_on_surface()):
            way = next((way for way, tip in tips.items() if face.dwithin(tip, 0.01)), 0)
            yield face.intersection(water), around, way
