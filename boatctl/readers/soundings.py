"""The raw values of a depth chart, from a table, a GIS file or a GeoTIFF."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from boatctl.config.numbers import parse_number
from boatctl.errors import InputError
from boatctl.files import read_head
from boatctl.lake import Array, Frame
from boatctl.readers.headings import Heading, best_matches
from boatctl.readers.layer import VectorLayer, to_degrees
from boatctl.readers.positions import POSITIONS, read_positions
from boatctl.readers.table import Column, parse_table
from boatctl.readers.vector import read_layers

MAX_PIXELS = 4_000_000
DEPTH_NAMES = ("depth", "water depth", "bottom depth", "lake depth", "sounding", "tiefe", "profondeur", "profundidad")
HEIGHT_NAMES = ("elevation", "elev", "bed elevation", "bottom elevation", "altitude", "height", "ele", "alt")
_VAGUE_NAMES = ("contour", "z", "bathymetry", "grid code", "value")
_UNIT_NAMES = ("unit", "units", "depth unit", "depth units")
_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


@dataclass(frozen=True, eq=False)
class Soundings:
    """Rows of x_m, y_m and a value of any unit and sign, with all that the file says about those."""

    rows: Array
    name: str
    """The name of the column, attribute or band."""
    unit: str = ""


def read_soundings(path: Path, frame: Frame, column: str | None, crs: str | None, notes: list[str]) -> Soundings:
    names = (column,) if column else ("depth_m", *DEPTH_NAMES, *HEIGHT_NAMES, *_VAGUE_NAMES)
    if path.suffix.lower() != ".dbf" and read_head(path, 4) in _TIFF:
        return _from_geotiff(path, frame, crs, notes)
    layers = read_layers(path, crs)
    if isinstance(layers, str):
        return _from_table(path, layers, names, frame, crs, notes)
    found = [soundings for layer in layers if (soundings := _from_layer(path, layer, names, frame, bool(column)))]
    if not found:
        attributes = ", ".join(dict.fromkeys(key for layer in layers for key in layer.fields)) or "none"
        raise InputError(
            f"{path} has no {names[0]} attribute. Name one with lake.depth_column. It has: {attributes[:300]}"
        )
    if len(kinds := {f"{s.name} {s.unit}".strip().casefold() for s in found}) > 1:
        raise InputError(f"the layers of {path} hold {' and '.join(sorted(kinds))}. Pick one with lake.depth_column")
    return Soundings(np.vstack([soundings.rows for soundings in found]), found[0].name, found[0].unit)


def _from_table(
    path: Path, text: str, names: tuple[str, ...], frame: Frame, crs: str | None, notes: list[str]
) -> Soundings:
    table = parse_table(path, text, POSITIONS.besides(depth=Heading(names), unit=Heading(_UNIT_NAMES)))
    lon_lat = read_positions(table, crs, frame.origin, notes)
    column = table.column(2) if not table.header and table.width == 3 else table.column(table.require("depth"))
    values, unit = column.numbers()
    if units := table.get("unit"):
        unit = _one_unit(path, [unit, *units.cells])
    return Soundings(np.column_stack([frame.to_local_array(lon_lat), values]), column.name, unit)


def _one_unit(path: Path, cells: Any) -> str:
    units = {cell.strip().casefold() for cell in set(cells) if isinstance(cell, str)} - {""}
    if len(units) > 1:
        raise InputError(f"{path} mixes units: {', '.join(sorted(units)[:5])}")
    return "".join(units)


def _from_layer(path: Path, layer: VectorLayer, names: tuple[str, ...], frame: Frame, named: bool) -> Soundings | None:
    """By an attribute; else by the features' names, as contours drawn in Google Earth are; else by z."""
    keys = [key for key, values in layer.fields.items() if any(v is not None and v == v for v in values)]
    found = [keys[index] for index in best_matches(keys, names)]
    if len(found) > 1:
        raise InputError(f"{path}: {' and '.join(found)} could each be the depth. Pick one with lake.depth_column")
    xyz, owner = _vertices(layer, frame)
    if found:
        name, cells = found[0], layer.fields[found[0]]
    elif not named and all(_is_number(name) for name in layer.names()):
        name, cells = "name", layer.names()
    elif (not named or names == ("z",)) and np.nan_to_num(xyz[:, 2]).any():
        return Soundings(xyz, "z")
    else:
        return None
    try:
        values, unit = np.asarray(cells, dtype=float).reshape(len(cells)), ""
    except (TypeError, ValueError):
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        values, unit = Column(path, name, texts, np.arange(1, len(texts) + 1)).numbers()
    for index in best_matches(keys, _UNIT_NAMES)[:1]:
        unit = _one_unit(path, [unit, *map(str, filter(None, layer.fields[keys[index]]))])
    return Soundings(np.column_stack([xyz[:, :2], values[owner]]), name, unit)


def _is_number(text: str) -> bool:
    try:
        return bool(parse_number(text))
    except ValueError:
        return False


def _vertices(layer: VectorLayer, frame: Frame) -> tuple[Array, Any]:
    """Rows of x, y, z, and the feature of each. Long stretches of a contour get vertices of their own."""
    geometries = layer.geometries.copy()
    if (is_line := shapely.get_dimensions(geometries) > 0).any():
        lines = geometries[is_line]
        step_deg = float(shapely.length(lines).sum()) / max(int(shapely.get_num_coordinates(lines).sum()), 5000)
        west, _, east, _ = shapely.total_bounds(lines)
        if step_deg > 0 and east - west < 180:  # a line over the 180th meridian would be filled in round the world
            geometries[is_line] = shapely.segmentize(lines, 1.5 * step_deg)
    xyz, owner = shapely.get_coordinates(geometries, include_z=True, return_index=True)
    xyz[:, :2] = frame.to_local_array(xyz[:, :2])
    return xyz, owner


def _from_geotiff(path: Path, frame: Frame, crs: str | None, notes: list[str]) -> Soundings:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path.absolute(), driver="GTiff") as raster:
            if raster.transform.is_identity:
                raise InputError(f"{path} is a plain TIFF: nothing in it says where it lies")
            if raster.count > 2 and raster.dtypes[0] == "uint8":
                raise InputError(f"{path} is a picture of a chart. A chart needs a band of depths")
            if (pixels := raster.width * raster.height) > 100 * MAX_PIXELS:
                raise InputError(f"{path} has {pixels:,} pixels, and the limit is {100 * MAX_PIXELS:,}")
            stride = math.ceil(math.sqrt(pixels / (0.7 * MAX_PIXELS)))
            height, width = math.ceil(raster.height / stride), math.ceil(raster.width / stride)
            band = raster.read(1, out_shape=(height, width), masked=True).astype(float).filled(np.nan)
            band = band * raster.scales[0] + raster.offsets[0]
            row, column = np.nonzero(np.isfinite(band))
            across, down = (column + 0.5) * raster.width / width, (row + 0.5) * raster.height / height
            a, b, c, d, e, f = raster.transform[:6]
            xy = np.column_stack([a * across + b * down + c, d * across + e * down + f])
            stated = raster.crs.to_wkt() if raster.crs else None
            name, unit = raster.descriptions[0] or "band 1", raster.units[0] or ""
    except rasterio.errors.RasterioError as error:
        raise InputError(f"cannot read {path}, which may be damaged: {str(error)[:200]}") from None
    if stride > 1:
        notes.append(f"{path.name} has {pixels:,} pixels, of which one in {stride**2} was read.")
    local = frame.to_local_array(to_degrees(path, xy, stated, crs))
    return Soundings(np.column_stack([local, band[row, column]]), name, unit)
