"""From the features of a layer to valid areas: rings closed, crossings mended, adjoining pieces joined."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake import Array, Frame, polygons
from boatctl.readers.layer import VectorLayer

SEAM_M = 0.3  # pieces nearer together than this adjoin
SMALL_LOOP_FRACTION = 0.1  # of a ring's area
MAX_LOOSE_LINES = 300
Line = tuple[Array, int]
"""Its vertices, and the row of its feature."""
_ISLAND = re.compile(r"\b(islands?|isles?|islets?|inseln?|[iî]les?|islas?|isola)\b", re.IGNORECASE)
_LAKE = re.compile(r"\b(lakes?|pond|reservoir|lac|lago|see)\b", re.IGNORECASE)  # as in Island Lake


@dataclass(frozen=True, eq=False)
class Shape:
    """An area, in metres. A faulty one is kept, since it matters only if it is the one that is wanted."""

    area: BaseGeometry
    name: str
    layer: str
    notes: tuple[str, ...] = ()
    fault: str = ""
    is_open: bool = False
    attributes: dict[str, str] = field(default_factory=dict)
    contour_level: float | None = None
    """For water that was made from a map of contours, whose islands are cut out already: the depth of its edge."""

    @property
    def is_called_lake(self) -> bool:
        return bool(_LAKE.search(self.name)) and not _ISLAND.search(self.name)

    @property
    def is_called_island(self) -> bool:
        names = [name.replace("_", " ") for name in (self.name, self.layer)]
        return any(_ISLAND.search(name) and not _LAKE.search(name) for name in names)


def find_shapes(layer: VectorLayer, frame: Frame, *, keep_loops: bool) -> list[Shape]:
    """Return a layer's polygons and what its lines go round. Loops are cut off water, and kept on what is avoided."""
    shapes: list[Shape] = []
    lines: list[Line] = []
    names = layer.names()
    for row, (geometry, name) in enumerate(zip(layer.geometries, names, strict=True)):
        if geometry is None or shapely.get_dimensions(geometry) < 1:
            continue
        parts = list(_parts(frame.project(geometry)))
        if areas := [mend(part, name, layer.name, frame, keep_loops) for part in parts if isinstance(part, Polygon)]:
            shapes += [replace(area, attributes=layer.attributes(row)) for area in areas]
        else:
            lines += [(shapely.get_coordinates(part), row) for part in parts if isinstance(part, LineString)]
    shapes += [
        replace(_close(xy, names[row], layer.name, frame, keep_loops), attributes=layer.attributes(row))
        for xy, row in _chain(lines, names)
        if len(xy) > 2
    ]
    return [shape for shape in shapes if shape.area.area > 0.01]


def _parts(geometry: BaseGeometry) -> Iterator[BaseGeometry]:
    if hasattr(geometry, "geoms"):
        for part in geometry.geoms:
            yield from _parts(part)
    elif not geometry.is_empty:
        yield geometry


def mend(polygon: Polygon, name: str, layer: str, frame: Frame, keep_loops: bool) -> Shape:
    """Make a polygon valid, if it crosses itself only by a little. Islands only ever grow."""
    polygon = shapely.remove_repeated_points(polygon) if polygon.is_valid else polygon
    if polygon.is_valid:
        return Shape(polygon, name, layer)
    shell = Polygon(polygon.exterior)
    lobes = polygons(shapely.make_valid(shell))
    notes, fault = [], ""
    if lobes and not shell.is_valid:
        where = _crossings(shell, frame)
        total_m2 = sum(lobe.area for lobe in lobes)
        # A loop winds the wrong way, or twice, so it shows in the signed area. A mere touch does not.
        looped_m2 = abs(total_m2 - shell.area) / 2
        if looped_m2 > SMALL_LOOP_FRACTION * total_m2:
            fault = f"crosses itself near {where}, by too much to repair. Are its vertices in order?"
        elif keep_loops:
            lobes = polygons(shapely.make_valid(shell, method="structure"))
            notes.append(f"crosses itself near {where}, and was repaired.")
        else:
            lobes = [lobe for lobe in lobes if lobe is lobes[0] or lobe.area > SMALL_LOOP_FRACTION * total_m2]
            cut_m2 = total_m2 - sum(lobe.area for lobe in lobes)
            notes.append(f"crosses itself near {where}, and was repaired ({cut_m2:,.0f} m² of loops cut off).")
    islands = [Polygon(ring) for ring in polygon.interiors]
    land = shapely.union_all(shapely.make_valid(islands, method="structure", keep_collapsed=False))
    notes += [
        f"has an island that crosses itself near {_crossings(i, frame)}: repaired." for i in islands if not i.is_valid
    ]
    return Shape(
        shapely.MultiPolygon(lobes).difference(land) if islands else shapely.MultiPolygon(lobes),
        name,
        layer,
        tuple(notes),
        fault,
    )


def _crossings(shell: Polygon, frame: Frame) -> str:
    """Return where a ring meets itself, as latitudes and longitudes."""
    pieces = shapely.get_parts(shapely.node(shell.exterior))
    ends = shapely.get_coordinates([shapely.get_point(pieces, 0), shapely.get_point(pieces, -1)])
    points, counts = np.unique(ends.round(3), axis=0, return_counts=True)
    found = points[counts > 2] if (counts > 2).any() else points[:1]
    more = f" and {len(found) - 3} more places" if len(found) > 3 else ""
    return "; ".join(str(frame.to_geo(point)) for point in found[:3]) + more


def _nearly_meets(xy: Array) -> bool:
    """Return whether a line ends so near to its start that it was meant to be a ring."""
    steps_m, gap_m = np.hypot(*np.diff(xy, axis=0).T), math.dist(xy[0], xy[-1])
    allowed_m = max(0.05 * steps_m.sum(), min(1.5 * steps_m.max(), 0.15 * steps_m.sum()))
    return bool(len(xy) > 3 and gap_m <= min(allowed_m, 0.35 * math.hypot(*np.ptp(xy, axis=0))))


def _close(xy: Array, name: str, layer: str, frame: Frame, keep_loops: bool) -> Shape:
    shape = mend(Polygon(np.vstack([xy, xy[:1]])), name, layer, frame, keep_loops)
    gap_m, start, end = math.dist(xy[0], xy[-1]), frame.to_geo(tuple(xy[0])), frame.to_geo(tuple(xy[-1]))
    if not _nearly_meets(xy):
        fault = f"is an open line: its ends, at {start} and {end}, are {gap_m:,.0f} m apart. Draw it back to its start"
        return Shape(shape.area, name, layer, fault=fault, is_open=True)
    closed = (f"is a line whose ends are {gap_m:,.1f} m apart near {start}, and was closed.",) if gap_m > 0.05 else ()
    return Shape(shape.area, name, layer, closed + shape.notes, shape.fault)


def _chain(lines: list[Line], names: list[str]) -> list[Line]:
    """Join lines end to end, the nearest ends first: a shore is often drawn or recorded in stretches."""
    rings = [line for line in lines if math.dist(line[0][0], line[0][-1]) < SEAM_M]
    loose = [line for line in lines if math.dist(line[0][0], line[0][-1]) >= SEAM_M]
    if len(loose) > MAX_LOOSE_LINES:
        merged = shapely.line_merge(shapely.MultiLineString([xy for xy, _ in loose]))
        rows = {tuple(xy[end]): row for xy, row in loose for end in (0, -1)}
        whole = [(xy, rows.get(tuple(xy[0]), 0)) for xy in map(shapely.get_coordinates, shapely.get_parts(merged))]
        still_loose = sum(math.dist(xy[0], xy[-1]) >= SEAM_M for xy, _ in whole)
        return rings + (whole if still_loose > MAX_LOOSE_LINES else _chain(whole, names))
    while len(loose) > 1:
        ends = np.array([xy[end] for xy, _ in loose for end in (0, -1)])
        gaps_m = np.hypot(*(ends[:, None] - ends[None]).T)
        np.fill_diagonal(gaps_m, np.inf)
        lengths_m = np.repeat([np.hypot(*np.diff(xy, axis=0).T).sum() for xy, _ in loose], 2)
        allowed = gaps_m <= 0.05 * np.add.outer(lengths_m, lengths_m)
        allowed &= gaps_m <= np.minimum.outer(lengths_m, lengths_m)
        for index, (xy, _) in enumerate(loose):
            allowed[2 * index, 2 * index + 1] = allowed[2 * index + 1, 2 * index] = _nearly_meets(xy)
        if not allowed.any():
            break
        a, b = sorted(int(end) for end in np.unravel_index(np.where(allowed, gaps_m, np.inf).argmin(), gaps_m.shape))
        second, other = loose.pop(b // 2)
        if a // 2 == b // 2:
            rings.append((second, other))
        else:
            first, row = loose[a // 2]
            loose[a // 2] = (
                np.vstack([first[:: 1 if a % 2 else -1], second[:: -1 if b % 2 else 1]]),
                row if names[row] else other,
            )
    return rings + loose


def join(pieces: Sequence[BaseGeometry]) -> BaseGeometry:
    """Return the union, without the slivers that rounding leaves between pieces that adjoin."""
    union = shapely.union_all(pieces)
    tree = shapely.STRtree(pieces)
    first, second = tree.query(pieces, predicate="dwithin", distance=SEAM_M)
    adjoining = [pieces[index] for index in np.unique(first[first != second])]
    if not adjoining:
        return union
    touching = shapely.union_all(adjoining)
    filled = touching.buffer(SEAM_M / 2, join_style="mitre").buffer(-SEAM_M / 2, join_style="mitre")
    slivers = np.array([part for part in polygons(filled.difference(touching)) if part.area > 1e-9], dtype=object)
    # A sliver inside one piece is a real jetty or rock.
    sliver, _ = tree.query(slivers, predicate="dwithin", distance=0.001)
    seams = slivers[np.bincount(sliver, minlength=len(slivers)) > 1]
    return shapely.union_all([union, *shapely.buffer(seams, 0.001, join_style="bevel")])
