"""The lake in an outline file, and the areas in a file of islands or no-go zones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from shapely import LineString, Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.errors import InputError
from boatctl.lake import Array, Frame, LatLon
from boatctl.lake.geometry import polygons, to_millimetres
from boatctl.readers.contours import contour_shapes, find_contours
from boatctl.readers.lake_choice import choose
from boatctl.readers.layer import VectorLayer
from boatctl.readers.positions import POSITIONS, looks_swapped, read_positions
from boatctl.readers.shapes import Shape, find_shapes, join, mend
from boatctl.readers.table import parse_table
from boatctl.readers.vector import read_layers
from boatctl.readers.workbook import is_workbook, read_table

MAX_OUTLINE_VERTICES = 500_000
MAX_SHAPES = 20_000
MAX_SPAN_M = 1_500_000
Source = Path | Sequence[LatLon]
"""A file, or the corners of a polygon."""


@dataclass(frozen=True, eq=False)
class Outline:
    """A lake in a frame of its own."""

    frame: Frame
    water: Polygon
    name: str
    """What the file calls it, or ""."""
    notes: tuple[str, ...]
    has_contours: bool = False
    """Its file is a map of contours, and so is a chart too."""


def read_outline(
    source: Source,
    *,
    feature: int | str | None = None,
    launch: LatLon | None = None,
    crs: str | None = None,
    launch_must_fit: bool = True,
    depth_column: str | None = None,
) -> Outline:
    """Read the lake that `feature` names, or else the one at the launch, or else the one that is plainly the main."""
    label = str(source) if isinstance(source, Path) else "lake.shoreline"
    layers, notes = _read(source, crs, launch)
    vertices = [shapely.get_coordinates(layer.geometries) for layer in layers]
    drawn = [
        shapely.get_coordinates(layer.geometries[shapely.get_dimensions(layer.geometries) > 0]) for layer in layers
    ]
    if not sum(map(len, drawn)):
        what = "only points" if sum(map(len, vertices)) else "no shape"
        raise InputError(f"{label} holds {what}. An outline is a polygon, or a line that goes round the lake")
    rough = Frame.around(np.vstack(drawn))
    contours = find_contours(source, layers, depth_column) if isinstance(source, Path) else None
    shapes = _find_shapes(label, contours.others if contours else layers, rough)
    if contours:
        shapes = _with_contour_shapes(shapes, contour_shapes(contours, rough, MAX_SHAPES))
    if not shapes:
        raise InputError(f"{label} encloses no area: its shoreline is an open line, or has under three corners")

    at_launch = None if launch is None else shapely.Point(rough.to_local(*launch))
    candidate, remark = choose(label, shapes, feature, at_launch, rough)
    if candidate.fault:
        raise InputError(f"the shoreline in {label} {candidate.fault}")
    exclusions = [
        mend(rough.project(zone), "", "", rough, keep_loops=True).area for layer in layers for zone in layer.excluded
    ]
    water = candidate.water.difference(shapely.union_all(exclusions)) if exclusions else candidate.water
    if water.is_empty:
        raise InputError(f"the exclusion zones of {label} cover all of its water")
    _check_size(label, water)

    in_degrees = rough.unproject(water)
    frame = Frame.around(shapely.get_coordinates(in_degrees))
    parts = polygons(to_millimetres(water if frame.origin == rough.origin else frame.project(in_degrees)))
    short = source.name if isinstance(source, Path) else label
    notes += [*remark, *(f"The shoreline in {short} {note}" for note in candidate.notes)]
    if len(parts) > 1:
        notes.append(f"Exclusion zones part the water of {short}. Only one part was taken.")
    if launch is None:
        _check_not_swapped(label, frame.origin)
        return Outline(frame, parts[0], candidate.name, tuple(notes), contours is not None)
    lake = min(parts, key=shapely.Point(frame.to_local(*launch)).distance)
    if launch_must_fit:
        _check_launch(label, frame, lake, launch)
    return Outline(frame, lake, candidate.name, tuple(notes), contours is not None)


def _with_contour_shapes(drawn: list[Shape], derived: list[Shape]) -> list[Shape]:
    """Where another layer has the lake's shore, that is the outline, less any islands that the contours show."""
    shores = [shape for shape in drawn if not shape.fault]
    for shape in derived:
        near = [shore for shore in shores if shore.area.intersects(shape.area)]
        shore = next((s for s in near if s.area.intersection(shape.area).area > 0.8 * shape.area.area), None)
        if shore is None or (not shape.fault and not shape.contour_level and shore.area.area > 1.5 * shape.area.area):
            drawn = [*drawn, shape]
        elif not shape.fault and not shape.contour_level:
            holes = [Polygon(ring) for part in polygons(shape.area) for ring in part.interiors]
            cut = replace(shore, area=shore.area.difference(shapely.union_all(holes)))
            drawn, shores = ([cut if each is shore else each for each in shapes] for shapes in (drawn, shores))
    return drawn


def read_areas(source: Source, key: str, frame: Frame, crs: str | None, notes: list[str]) -> BaseGeometry:
    """Read every area in a file, or only the exclusion zones of a geofence that has some. `key` names the source."""
    label = f"{key} ({source})" if isinstance(source, Path) else key
    layers, found_notes = _read(source, crs, frame.origin)
    if any(len(layer.excluded) for layer in layers):
        layers, found_notes = [VectorLayer(layer.name, layer.excluded) for layer in layers], []
    shapes = _find_shapes(label, layers, frame, keep_loops=True)
    if not shapes:
        raise InputError(f"{label} encloses no area. Draw a polygon, or a line that comes back to its start")
    if faulty := next((shape for shape in shapes if shape.fault), None):
        raise InputError(f"{label}: {faulty.name or 'a shape'} {faulty.fault}")
    notes += [*found_notes, *(f"{key} {note}" for shape in shapes for note in shape.notes)]
    if points := sum(int((shapely.get_dimensions(layer.geometries) == 0).sum()) for layer in layers):
        notes.append(f"{key} has {points} point(s) too, which were left out: only areas count.")
    return join([shape.area for shape in shapes])


def _read(source: Source, crs: str | None, near: LatLon | None) -> tuple[list[VectorLayer], list[str]]:
    if not isinstance(source, Path):
        return [VectorLayer("", np.array([Polygon([(p.lon, p.lat) for p in source])], dtype=object))], []
    layers = "" if source.is_file() and is_workbook(source) else read_layers(source, crs)
    if not isinstance(layers, str):
        return layers, [note for layer in layers for note in layer.notes]
    notes: list[str] = []
    table = parse_table(source, layers, POSITIONS) if layers else read_table(source, POSITIONS)
    lon_lat = read_positions(table, crs, near, notes)
    rings = _split_rings(lon_lat[~np.isnan(lon_lat[:, 0])])
    if not rings:
        raise InputError(f"{source} has fewer than 3 vertices")
    return [VectorLayer(source.stem, np.array([_ring_or_line(ring) for ring in rings], dtype=object))], notes


def _split_rings(lon_lat: Array) -> list[Array]:
    """A list of vertices starts a new ring each time that it comes back to where the last one started."""
    rings: list[Array] = []
    lon_lat = lon_lat[np.diff(lon_lat, axis=0, prepend=np.nan).any(axis=1)]
    while len(lon_lat) > 2 and len(rings) <= MAX_SHAPES:
        back = np.flatnonzero((lon_lat[3:] == lon_lat[0]).all(axis=1))
        end = back[0] + 4 if len(back) else len(lon_lat)
        rings.append(lon_lat[:end])
        lon_lat = lon_lat[end:]
    return rings


def _ring_or_line(lon_lat: Array) -> BaseGeometry:
    """A list of corners need not repeat its first. A traced shore that stops far short of its start is open."""
    xy = Frame.around(lon_lat).to_local_array(lon_lat)
    is_traced = math.dist(xy[0], xy[-1]) > 4 * np.hypot(*np.diff(xy, axis=0).T).max()
    return LineString(lon_lat) if is_traced else Polygon(lon_lat)


def _find_shapes(label: str, layers: list[VectorLayer], frame: Frame, *, keep_loops: bool = False) -> list[Shape]:
    drawn = [layer.geometries[shapely.get_dimensions(layer.geometries) > 0] for layer in layers]
    count = sum(int(shapely.get_num_geometries(geometries).sum()) for geometries in drawn)
    if count > MAX_SHAPES:
        raise InputError(f"{label} has {count:,} shapes, and the limit is {MAX_SHAPES:,}. Export only what is needed")
    for layer in layers:
        if (most := shapely.get_num_coordinates(layer.geometries).max(initial=0)) > MAX_OUTLINE_VERTICES:
            raise InputError(f"{label} has a shape of {most:,} vertices, and the limit is {MAX_OUTLINE_VERTICES:,}")
    return [shape for layer in layers for shape in find_shapes(layer, frame, keep_loops=keep_loops)]


def _check_size(label: str, water: BaseGeometry) -> None:
    west, south, east, north = water.bounds
    if not (span_m := max(east - west, north - south)) <= MAX_SPAN_M:
        raise InputError(
            f"the lake in {label} is {span_m / 1000:,.0f} km across, and the limit is {MAX_SPAN_M / 1000:,.0f} km. "
            "Is a vertex mistyped, or are these projected coordinates with no coordinate system (CRS)?"
        )


def _check_not_swapped(label: str, middle: LatLon) -> None:
    if looks_swapped(middle):
        raise InputError(
            f"{label} puts the lake at latitude {middle.lat:g}, longitude {middle.lon:g}: latitude and longitude "
            "look swapped. If the lake really is there, confirm it by giving the launch (--launch LAT,LON)"
        )


def _check_launch(label: str, frame: Frame, water: Polygon, launch: LatLon) -> None:
    allowed_m = max(100.0, water.area**0.5 / 100)

    def distance_m(lat: float, lon: float) -> float:
        distance = water.distance(shapely.Point(frame.to_local(lat, lon))) if abs(lat) <= 90 else math.inf
        return distance if math.isfinite(distance) else math.inf

    if (away_m := distance_m(*launch)) <= allowed_m:
        return
    lat, lon = launch
    slips = {
        "Latitude and longitude look swapped, in the launch or in the outline": (lon, lat),
        "Its longitude looks to have the wrong sign (west is negative)": (lat, -lon),
        "Its latitude looks to have the wrong sign (south is negative)": (-lat, lon),
    }
    cause = next((slip for slip, meant in slips.items() if distance_m(*meant) <= 10 * allowed_m), None)
    away = f"{away_m:,.0f} m" if away_m < 5000 else f"{min(away_m / 1000, 20_000):,.0f} km"
    raise InputError(
        f"the launch, {launch}, is far from the lake in {label}, which is at {frame.origin}: about {away} from the "
        f"water. {cause or f'It must be within {allowed_m:,.0f} m'}"
    )
