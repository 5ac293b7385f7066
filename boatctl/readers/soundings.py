"""The raw values of a depth chart, from whatever kind of file it is."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Polygon

from boatctl.errors import InputError
from boatctl.files import read_head, read_text
from boatctl.lake import Array, Frame
from boatctl.readers.archive import is_zip, unzipped
from boatctl.readers.chart_columns import ChartSettings, Origin, Soundings
from boatctl.readers.contours import are_bands, band_edges, feature_depths, one_unit
from boatctl.readers.headings import best_matches, words
from boatctl.readers.layer import VectorLayer
from boatctl.readers.positions import bare_position_columns, read_positions
from boatctl.readers.raster import NoRasterError, is_text_grid, read_raster
from boatctl.readers.sonar_logs import is_nmea, is_tlog, parse_gpx_depths, read_nmea_log, read_tlog
from boatctl.readers.table import Table, parse_table
from boatctl.readers.vector import VECTOR_SUFFIXES, is_gis_file, read_layers, read_members
from boatctl.readers.workbook import is_workbook, read_table

MAX_RASTER_BYTES = 20_000_000_000
_RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".grid", ".img", ".nc", ".bag", ".grd", ".bil", ".flt", ".sdat", ".dem")
_TABLE_SUFFIXES = (".csv", ".xyz", ".txt", ".nmea", ".log", ".tlog")
_NAVICO_RADIUS_M = 6_356_752.3142  # Lowrance's Mercator is on a sphere of the Earth's polar radius
_OF_A_LOG = re.compile(r"time|speed|heading|course|temp|ping|valid", re.IGNORECASE)
_FALSE = frozenset(["f", "false", "0", "no", "n", "v"])


def read_soundings(
    path: Path, frame: Frame, water: Polygon | None, settings: ChartSettings, notes: list[str]
) -> Soundings:
    """Tell the kind of file by its content, and read it. Given the water, what is far from it may be passed over."""
    if not path.is_dir() and read_head(path, 2, MAX_RASTER_BYTES) == b"PK" and is_zip(path) and not is_workbook(path):
        with unzipped(path) as members:
            vectors = [member for member in members if member[1].suffix in VECTOR_SUFFIXES]
            if settings.layer and (named := [m for m in members if m[0].name.casefold() == settings.layer.casefold()]):
                return _read_file(*named[0][::-1], frame, water, replace(settings, layer=None), notes)
            rasters = [member for member in members if member[1].suffix in _RASTER_SUFFIXES]
            if len(vectors) == 1 and not rasters:
                return _read_file(*vectors[0][::-1], frame, water, settings, notes)
            if vectors and not rasters:
                return _from_layers(path, read_members(path, vectors, settings.crs), frame, water, settings)
            files = rasters or [member for member in members if member[1].suffix in _TABLE_SUFFIXES]
            if len(files) != 1:
                names = ", ".join(shown.name for shown, _ in (files or members)[:30])
                raise InputError(f"No one file in {path} is plainly the chart. Name one with lake.depth_layer: {names}")
            return _read_file(*files[0][::-1], frame, water, settings, notes)
    return _read_file(path, path, frame, water, settings, notes)


def _read_file(
    path: Path, shown: Path, frame: Frame, water: Polygon | None, settings: ChartSettings, notes: list[str]
) -> Soundings:
    if is_gis_file(path):
        layers = read_members(shown, [(shown, path)], settings.crs, may_be_empty=True)
        if layers:
            return _from_layers(shown, layers, frame, water, settings)
        return read_raster(path, shown, frame, water, settings, notes)  # a GeoPackage or a geodatabase may hold one
    head = b"" if path.is_dir() else read_head(path, 20_000, MAX_RASTER_BYTES)
    if head and is_tlog(path, head):
        return read_tlog(path, frame, notes)
    if is_nmea(head):
        return read_nmea_log(path, frame, notes)
    if head.startswith((b"PK", b"\xd0\xcf")) and is_workbook(path):
        table = read_table(path, settings.wanted, settings.layer, "lake.depth_layer")
        return _from_table(table, frame, settings, notes)
    if path.is_dir() or is_text_grid(head) or path.suffix.lower() in _RASTER_SUFFIXES or _is_binary(head):
        try:
            return read_raster(path, shown, frame, water, settings, notes)
        except NoRasterError:
            if path.is_dir() or is_text_grid(head) or _is_binary(head):
                raise
    is_gpx = b"gpx" in head.replace(b"\0", b"") and "depth" in words(settings.column or "depth")
    if is_gpx and (found := parse_gpx_depths(shown, read_text(path), frame)):
        return found
    layers_or_text = read_layers(path, settings.crs, shown)
    if not isinstance(layers_or_text, str):
        return _from_layers(shown, layers_or_text, frame, water, settings)
    table = parse_table(shown, _without_torn_line(layers_or_text), settings.wanted)
    del layers_or_text  # it may be 250 MB
    return _from_table(table, frame, settings, notes)


def _is_binary(head: bytes) -> bool:
    """Text in UTF-16 has zeros too, but no other control characters."""
    is_marked = head.startswith((b"\xff\xfe", b"\xfe\xff"))
    return not is_marked and b"\0" in head and bool(re.search(rb"[\1-\10\16-\31]", head))


def _without_torn_line(text: str) -> str:
    """A long log that was cut off ends in part of a line, where 12.5 may have become 1."""
    rest, _, last = text[-2000:].rpartition("\n")
    before = rest.rpartition("\n")[2]
    is_torn = text.count("\n") > 20 and any(last.count(mark) < before.count(mark) for mark in ",;\t")
    return text[: -len(last)] if last and is_torn else text


def _from_table(table: Table, frame: Frame, settings: ChartSettings, notes: list[str]) -> Soundings:
    notes += table.notes
    lon_lat = _lowrance_positions(table, frame, notes)
    if lon_lat is None:
        lon_lat = read_positions(table, settings.crs, frame.origin, notes, lenient=_is_log(table))
    index = table.require("depth") if table.header or settings.column else _bare_depth_column(table)
    column, units = table.column(index), table.unit_column(index, only_quantity=True)
    values, typed = column.numbers()
    unit = one_unit(table.path, {typed, *(units.distinct()[0] if units else ())}) or table.titled_unit(column.name)
    for names, invalid in ((("depth valid", "valid depth"), values), (("position valid", "gps valid"), lon_lat)):
        for flags in best_matches(table.header, names):
            invalid[np.array([cell.casefold() in _FALSE for cell in table.column(flags).cells])] = np.nan
    rows = np.column_stack([frame.to_local_array(np.nan_to_num(lon_lat)), values])
    rows[np.isnan(lon_lat[:, 0]), :2] = np.nan
    is_depth = not table.header and _is_log(table)
    return Soundings(rows, column.name, unit, Origin.LOG if _is_log(table) else Origin.POINTS, is_depth)


def _is_log(table: Table) -> bool:
    if table.header:
        return any(_OF_A_LOG.search(name) for name in table.header)
    # Deeper writes lat, lon, depth, and then the time in milliseconds, with or without a temperature.
    return table.width in (4, 5) and any(
        re.fullmatch(r"[12]\d{9}(\d{3})?", cell.strip()) for cell in next(table.rows())[3:]
    )


def _bare_depth_column(table: Table) -> int:
    """With no header, the depth is the one column after the position, or the third in Deeper's layout."""
    rest = [index for index in range(bare_position_columns(table)[1] + 1, table.width) if table.is_filled(index)]
    if len(rest) != 1 and not _is_log(table):
        raise InputError(
            f"{table.path} does not say where its depths are. {table.listing()}. Give a number as lake.depth_column"
        )
    return rest[0]


def _lowrance_positions(table: Table, frame: Frame, notes: list[str]) -> Array | None:
    """Return PositionX and PositionY in degrees, if as Lowrance's own Mercator metres they lie at the lake."""
    found = [table.index(role) for role in ("longitude", "latitude")] if table.header else []
    columns = [table.column(i) for i in found if i is not None and words(table.header[i])[:1] == ("position",)]
    if len(columns) != 2:
        return None
    x, y = (np.clip(column.numbers({})[0] / _NAVICO_RADIUS_M, -9, 9) for column in columns)
    lon_lat: Array = np.degrees(np.column_stack([x, np.arctan(np.sinh(y))]))
    lon_lat[((x == 0) & (y == 0)) | np.isnan(x + y)] = np.nan
    if not (np.abs(lon_lat - frame.origin[::-1]).max(axis=1) < 1).any():
        return None
    notes.append(f"{table.path.name}: the positions were read as Lowrance's Mercator metres.")
    return lon_lat


def _from_layers(
    path: Path, layers: list[VectorLayer], frame: Frame, water: Polygon | None, settings: ChartSettings
) -> Soundings:
    if settings.layer:
        names = ", ".join(layer.name for layer in layers)
        if not (layers := [layer for layer in layers if layer.name.casefold() == settings.layer.casefold()]):
            raise InputError(f"lake.depth_layer: {path} has no layer {settings.layer!r}. It has: {names[:300]}")
    found = {layer: each for layer in layers if (each := _from_layer(path, layer, frame, water, settings.column))}
    said = {layer: each for layer, each in found.items() if each.name != "z"}
    found = said or found
    if not found:
        attributes = ", ".join(dict.fromkeys(key for layer in layers for key in layer.filled_fields())) or "none"
        raise InputError(
            f"{path} has no {settings.column or 'depth_m'} attribute. Name one with lake.depth_column. "
            f"It has: {attributes[:300]}"
        )
    if len(kinds := {f"{each.name} {each.unit}".strip().casefold() for each in found.values()}) > 1:
        raise InputError(
            f"the layers of {path} hold {' and '.join(sorted(kinds))}. Pick one with lake.depth_column or "
            f"lake.depth_layer: {', '.join(layer.name for layer in found)[:300]}"
        )
    every = list(found.values())
    origin = Origin.CONTOURS if any(each.origin is Origin.CONTOURS for each in every) else Origin.POINTS
    return replace(every[0], rows=np.vstack([each.rows for each in every]), origin=origin)


def _from_layer(
    path: Path, layer: VectorLayer, frame: Frame, water: Polygon | None, named: str | None
) -> Soundings | None:
    """Read a layer's depths from an attribute or from its features' names, or else from z."""
    if water is not None and (shapely.get_dimensions(layer.geometries) > 0).any():
        around = frame.unproject(water.envelope.buffer(0.05 * water.envelope.length, quad_segs=1)).envelope
        near = shapely.intersects(shapely.envelope(layer.geometries), around)
        layer = layer.take(near) if near.any() else layer
    depths = feature_depths(path, layer, named)
    xyz, owner = _vertices(layer)
    dimensions = shapely.get_dimensions(layer.geometries)
    if depths is not None:
        xyz[:, 2] = depths.values[owner]
        is_band = (dimensions == 2) & ~np.isnan(depths.values)
        bands, levels = layer.geometries[is_band], depths.values[is_band]
        if len(bands) and np.abs(levels).min() == 0 and are_bands(bands, levels):
            xyz[:, 2] = band_edges(xyz[:, :2], xyz[:, 2], bands, levels)
    elif (named or "z").casefold() != "z" or not np.nan_to_num(xyz[:, 2]).any():
        return None
    xyz[:, :2] = frame.to_local_array(xyz[:, :2])
    origin = Origin.CONTOURS if (dimensions > 0).any() else Origin.POINTS
    if depths is None:
        return Soundings(xyz, "z", origin=origin)
    return Soundings(xyz, depths.name, depths.unit, origin, is_depth=depths.name.casefold() == "name")


def _vertices(layer: VectorLayer) -> tuple[Array, Any]:
    """Return rows of lon, lat, z, and the feature of each. Long stretches of a contour get vertices of their own."""
    geometries = layer.geometries.copy()
    if (is_line := shapely.get_dimensions(geometries) > 0).any():
        lines = geometries[is_line]
        step_deg = float(shapely.length(lines).sum()) / max(int(shapely.get_num_coordinates(lines).sum()), 5000)
        west, _, east, _ = shapely.total_bounds(lines)
        if step_deg > 0 and east - west < 180:  # a line over the 180th meridian would be filled in round the world
            # As outlines, since the library would mend a faulty polygon by dropping parts of it.
            outlines = np.where(shapely.get_dimensions(lines) == 2, shapely.boundary(lines), lines)
            outlines = np.where(shapely.is_missing(outlines), lines, outlines)
            is_drawn = shapely.length(outlines) > 0
            outlines[is_drawn] = shapely.segmentize(outlines[is_drawn], 1.5 * step_deg)
            geometries[is_line] = outlines
    return shapely.get_coordinates(geometries, include_z=True, return_index=True)
