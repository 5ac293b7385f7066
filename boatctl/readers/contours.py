"""The depths of the features in a GIS file, and the shore and islands that a map of contours implies."""

import html
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from boatctl.config.numbers import parse_number
from boatctl.errors import InputError
from boatctl.lake import Array, Frame, polygons
from boatctl.readers.chart_columns import BED, DEPTHS
from boatctl.readers.headings import find_named, length_units, words
from boatctl.readers.layer import Geometries, VectorLayer
from boatctl.readers.shapes import Shape, find_shapes, join
from boatctl.readers.table import Column

_UNIT_FIELDS = {("unit",), ("units",), ("depth", "unit"), ("depth", "units"), ("uom",)}
_RANGE = re.compile(r"^(\d+(?:[.,]\d+)?)\s*(?:-|–|to)\s*\d+(?:[.,]\d+)?|^[>≥]=?\s*(\d+(?:[.,]\d+)?)")
_DESCRIBED = re.compile(r"<t[dh][^<>]*>([^<>]{1,60})</t[dh]>\s*<td[^<>]*>([^<>]{0,60})</td>", re.IGNORECASE)
_SHORE_NAMES = ("shore", "shoreline", "island", "outline")
_TOUCH_DEGREES = 3e-6


@dataclass(frozen=True, eq=False)
class FeatureDepths:
    """A value for each feature of a layer, in the file's own unit and sign. NaN where it has none."""

    values: Array
    name: str
    unit: str


def feature_depths(path: Path, layer: VectorLayer, named: str | None) -> FeatureDepths | None:
    """Read the attribute that was named, or that says it is a depth; else names such as `5 m`, which give a unit."""
    fields = _described(layer) | layer.fields
    keys = [key for key, values in fields.items() if any(value is not None and value == value for value in values)]
    found = [keys[index] for index in (find_named(keys, named) if named else BED.find(keys))]
    if any(list(fields[key]) != list(fields[found[0]]) for key in found[1:]):
        raise InputError(f"{path}: {' and '.join(found)} could each be the depth. Pick one with lake.depth_column")
    name, cells = (found[0], fields[found[0]]) if found else ("name", layer.names())
    if not found or (name.casefold() in ("ele", "z") and not named and all(map(_is_length, layer.names()))):
        cells = ["0" if text.casefold() in _SHORE_NAMES else text for text in layer.names()]
        if named or not any(map(_is_length, cells)) or not all(_is_length(text) or text == "0" for text in cells):
            return None
        name = "name"
    try:
        values, unit = np.asarray(cells, dtype=float).reshape(len(cells)), ""
    except (TypeError, ValueError):
        texts = ["" if cell is None else _RANGE.sub(r"\1\2", str(cell).strip()) for cell in cells]
        values, unit = Column(path, name, texts, np.arange(1, len(texts) + 1)).numbers()
    stated = {str(cell) for key in keys if words(key) in _UNIT_FIELDS for cell in fields[key] if cell}
    return FeatureDepths(values, name, one_unit(path, {unit, *stated}))


def one_unit(path: Path, texts: set[str]) -> str:
    units = {"".join(length_units(text)) or text.strip() for text in texts} - {""}
    if len(units) > 1:
        raise InputError(f"{path} mixes units: {', '.join(sorted(units)[:5])}. Convert it to one")
    return "".join(units)


def _is_length(text: str) -> bool:
    try:
        return bool(length_units(parse_number(text)[1]))
    except ValueError:
        return False


def _described(layer: VectorLayer) -> dict[str, list[str | None]]:
    """Return the attributes that an export to KML has put in a table in each feature's description."""
    texts = next((values for key, values in layer.fields.items() if key.casefold() == "description"), ())
    fields: dict[str, list[str | None]] = {}
    for index, text in enumerate(texts):
        for key, value in _DESCRIBED.findall(text[:20_000]) if isinstance(text, str) else ():
            key = html.unescape(key).strip(": ")
            if key in fields or (len(fields) < 10 and (BED.find([key]) or words(key) in _UNIT_FIELDS)):
                fields.setdefault(key, [])
                fields[key] = fields[key] or [None] * len(texts)
                fields[key][index] = html.unescape(value)
    return fields


def are_bands(geometries: Geometries, levels: Array) -> bool:
    """Return whether polygons lie side by side, each the water between two depths, and not one on top of another."""
    is_area = shapely.get_dimensions(geometries) == 2
    areas, levels = geometries[is_area], levels[is_area]
    sample = np.argsort(-shapely.area(areas))[:200]
    tree = shapely.STRtree(areas)
    own, other = tree.query(shapely.point_on_surface(areas[sample]), predicate="intersects")
    stacked = len(np.unique(own[levels[sample][own] != levels[other]]))
    edges = shapely.get_point(shapely.get_exterior_ring(shapely.get_geometry(areas[sample], 0)), 0)
    own, other = tree.query(edges, predicate="dwithin", distance=_TOUCH_DEGREES)
    adjoining = len(np.unique(own[levels[sample][own] != levels[other]]))
    return adjoining > 0 and stacked <= 0.2 * adjoining


def band_edges(lon_lat: Array, values: Array, geometries: Geometries, levels: Array) -> Array:
    """Give each vertex the value of the deepest band that it touches, since a band goes by its shallow edge."""
    outlines = shapely.boundary(geometries)
    vertex, band = shapely.STRtree(np.asarray(shapely.points(lon_lat))).query(
        outlines, predicate="dwithin", distance=_TOUCH_DEGREES
    )[::-1]
    order = np.argsort(np.abs(levels[band]), kind="stable")
    values = values.copy()
    values[vertex[order]] = levels[band[order]]
    return values


@dataclass(frozen=True, eq=False)
class ContourMap:
    """The lines and polygons of a file that have depths, from all of its layers."""

    layer: VectorLayer
    levels: Array
    """How far each feature is below the shallowest, or below zero, in the file's unit. Land is negative."""
    values: Array
    """As the file gives them."""
    name: str
    others: list[VectorLayer]
    """The layers that have no depths."""


def find_contours(path: Path, layers: list[VectorLayer], named: str | None) -> ContourMap | None:
    """Return a file's contours, if some feature with a depth lies in or against one with another."""
    found: list[tuple[VectorLayer, FeatureDepths]] = []
    others = []
    for layer in layers:
        drawn = layer.take(shapely.get_dimensions(layer.geometries) > 0)
        try:
            depths = feature_depths(path, drawn, named) or _level_z(drawn)
        except InputError:
            depths = _any_depths(path, drawn)
        if depths is None or np.isnan(depths.values).all():
            others.append(layer)
        else:
            found.append((drawn, depths))
    if not found:
        return None
    values, name = np.concatenate([depths.values for _, depths in found]), found[0][1].name
    values[np.isin(np.abs(values), (9999, 99999))] = np.nan
    layer = VectorLayer.joined([layer for layer, _ in found])
    levels = _levels(values, name, shapely.area(shapely.envelope(layer.geometries)))
    is_named_depth = bool(DEPTHS.find([name])) or named is not None or name == "name"
    if len(np.unique(levels)) < (2 if is_named_depth else 3) or not _nests(layer.geometries, levels):
        return None
    return ContourMap(layer, levels, values, name, others)


def _any_depths(path: Path, layer: VectorLayer) -> FeatureDepths | None:
    """For the outline it does not matter which of several attributes is the depth."""
    for index in BED.find(keys := list(layer.fields)):
        try:
            return feature_depths(path, layer, keys[index])
        except InputError:
            continue
    return None


def _level_z(layer: VectorLayer) -> FeatureDepths | None:
    """Return the z of features that are each drawn level, and not all at one height."""
    xyz, owner = shapely.get_coordinates(layer.geometries, include_z=True, return_index=True)
    values = np.full(len(layer.geometries), np.nan)
    values[owner] = xyz[:, 2]
    return (
        FeatureDepths(values, "z", "")
        if len(xyz) and (values[owner] == xyz[:, 2]).all() and np.ptp(xyz[:, 2])
        else None
    )


def _levels(values: Array, name: str, sizes: Array) -> Array:
    known = ~np.isnan(values)
    if not known.any():
        return np.zeros(len(values))
    outermost = values[known][np.nan_to_num(sizes[known]).argmax()]
    if (values[known] < 0).sum() > (values[known] > 0).sum():
        levels = -values
    elif not DEPTHS.find([name]) and outermost > np.median(values[known]):
        levels = values[known].max() - values  # heights above a datum
    else:
        levels = values
    return np.asarray(np.nan_to_num(levels))  # a shore or an island is often left with no depth


def _nests(geometries: Geometries, levels: Array) -> bool:
    """Return whether a feature lies within the others of a shallower level, unlike lakes that each have a depth."""
    shallow = levels == levels[levels >= 0].min(initial=np.inf)
    if (shapely.get_dimensions(geometries) == 1).any():
        return True
    hulls = shapely.convex_hull(geometries)
    for outer, inner in ((shallow, ~shallow), (~shallow, shallow)):
        own, other = shapely.STRtree(hulls[inner]).query(hulls[outer], predicate="contains")
        shells = shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(geometries[outer][np.unique(own)])))
        middles = shapely.point_on_surface(geometries[inner][np.unique(other)])
        if shapely.STRtree(middles).query(shells, predicate="intersects").size:
            return True
    return False


def contour_shapes(contours: ContourMap, frame: Frame, most: int) -> list[Shape]:
    """Return each lake's water: its outermost contour, less the rings inside it that are no deeper."""
    layer, levels = contours.layer, contours.levels
    if are_bands(layer.geometries, levels):
        layer = layer.take((levels >= 0) & (shapely.get_dimensions(layer.geometries) == 2))
        return _joined_bands(find_shapes(layer, frame, keep_loops=False), contours.name)
    starts = frame.to_local_array(shapely.get_coordinates(shapely.point_on_surface(_outlines(layer.geometries))))
    tree, pending = shapely.STRtree(np.asarray(shapely.points(starts))), levels >= 0
    rings: list[tuple[Shape, float]] = []
    for level in np.unique(levels[pending])[:200].tolist():
        if not (chosen := pending & (levels == level)).any():
            continue
        if len(rings) + chosen.sum() > most:
            raise InputError(f"{layer.name} has over {most:,} shorelines. Export only the lake that is needed")
        shapes = find_shapes(layer.take(chosen), frame, keep_loops=False)
        rings += [(shape, level) for shape in shapes]
        closed = np.array([_filled(shape) for shape in shapes if not shape.is_open], dtype=object)
        pending[tree.query(closed, predicate="intersects")[1]] = False
    return [_water(root, level, inner, contours) for (root, level), inner in _outermost(rings)]


def _outlines(geometries: Geometries) -> Geometries:
    return np.where(shapely.get_dimensions(geometries) == 2, shapely.boundary(geometries), geometries)


def _filled(shape: Shape) -> shapely.MultiPolygon:
    return shapely.MultiPolygon([shapely.Polygon(part.exterior) for part in polygons(shape.area)])


def _outermost(rings: list[tuple[Shape, float]]) -> list[tuple[tuple[Shape, float], list[tuple[Shape, float]]]]:
    """Return each ring that lies in no other, with all that lie in it. A ring that is drawn twice counts once."""
    distinct = {
        (round(s.area.area), round(s.area.centroid.x), round(s.area.centroid.y)): (s, v) for s, v in rings[::-1]
    }
    rings = sorted(distinct.values(), key=lambda ring: -_filled(ring[0]).area)
    filled = np.array([_filled(shape) for shape, _ in rings], dtype=object)
    root_of: NDArray[np.intp] = np.arange(len(rings))
    outer, inner = shapely.STRtree(shapely.point_on_surface(filled)).query(filled, predicate="intersects")
    np.minimum.at(root_of, inner, outer)
    members: dict[int, list[tuple[Shape, float]]] = defaultdict(list)
    for index in range(len(rings)):
        root_of[index] = root_of[root_of[index]]
        members[int(root_of[index])].append(rings[index])
    return [(group[0], group[1:]) for group in members.values()]


def _water(root: Shape, level: float, inner: list[tuple[Shape, float]], contours: ContourMap) -> Shape:
    rings = [shape for shape, its in inner if its <= level and not shape.is_open]
    land = shapely.union_all([part for shape in rings for part in _filled(shape).geoms])
    notes = root.notes
    value = contours.values[contours.levels == level][0]
    if level or abs(value) > 0:
        notes += (f"is its outermost closed contour, where {contours.name} is {value:g}, as it has none of 0.",)
    if broken := sum(its <= level and shape.is_open for shape, its in inner):
        notes += (f"has {broken} line(s) of that depth inside it that do not close. Check that none is an island.",)
    name = "" if _is_length(root.name) or root.name.replace(".", "").lstrip("-").isdecimal() else root.name
    fault = root.fault or next((f"has an island that {shape.fault}" for shape in rings if shape.fault), "")
    return replace(root, area=root.area.difference(land), name=name, notes=notes, fault=fault, contour_level=level)


def _joined_bands(bands: list[Shape], name: str) -> list[Shape]:
    wholes = polygons(join([band.area for band in bands]))
    whole, band = shapely.STRtree([each.area.point_on_surface() for each in bands]).query(
        wholes, predicate="intersects"
    )
    first = dict(zip(whole[::-1].tolist(), band[::-1].tolist(), strict=True))
    note = f"is the outside of its bands of {name}."
    return [replace(bands[first[n]], area=wholes[n], notes=(note,), fault="", contour_level=0.0) for n in sorted(first)]
