"""Any vector file, opened by its content whatever its name."""

import shutil
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from boatctl.errors import InputError
from boatctl.files import read_head, read_text
from boatctl.readers.archive import MAX_UNZIPPED_BYTES, is_zip, unzipped
from boatctl.readers.geojson import parse_geojson, parse_json
from boatctl.readers.ground_station import parse_plan, parse_poly, parse_waypoints
from boatctl.readers.layer import MAX_VERTICES, Allowance, VectorLayer, geometries_to_degrees
from boatctl.readers.markup import root_name, walk, without_declaration
from boatctl.readers.osm import parse_osm_xml, parse_overpass

MAX_LAYERS = 500
MAX_XML_TAGS = 2_000_000
MAX_XML_BYTES = 80_000_000
MAX_JSON_BYTES = 1_200_000_000  # in memory
VECTOR_SUFFIXES = (".shp", ".kml", ".gpkg", ".gpx", ".geojson", ".gdb", ".osm")
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_SHAPEFILE, _SQLITE = b"\x00\x00\x27\x0a", b"SQLite format 3"


def read_layers(path: Path, crs: str | None, shown: Path | None = None) -> list[VectorLayer] | str:
    """Return the layers of a GIS or ground-station file. For any other text file, return its text: it may be a table.

    `shown` is the name for messages, if it is a member of an archive.
    """
    shown = shown or path
    if is_gis_file(path):
        return read_members(shown, [(shown, path)], crs)
    if is_zip(path):
        with unzipped(path) as members:
            return read_members(shown, [each for each in members if each[1].suffix in VECTOR_SUFFIXES], crs)
    return _parse(shown, read_text(path), crs, Allowance(shown))


def is_gis_file(path: Path) -> bool:
    """Return whether a path is a shapefile, a GeoPackage or a file geodatabase, or a part of one."""
    if path.suffix.lower() in (".gdb", *_SIDECARS) or path.parent.suffix.lower() == ".gdb":
        return path.is_dir() or path.suffix.lower() != ".gdb"
    return not path.is_dir() and read_head(path, 16, sys.maxsize).startswith((_SHAPEFILE, _SQLITE))


def read_members(
    whole: Path, members: list[tuple[Path, Path]], crs: str | None, *, may_be_empty: bool = False
) -> list[VectorLayer]:
    """Read several files as one, each given as its name for messages and its path."""
    allowance, layers = Allowance(whole), list[VectorLayer]()
    for shown, path in members:
        if is_gis_file(path):
            layers += _read_binary(path, shown, crs, allowance)
        elif not isinstance(found := _parse(shown, read_text(path), crs, allowance), str):
            layers += found
    if not layers and not may_be_empty:
        raise InputError(
            f"{whole} holds no shapefile, geodatabase, KML, GeoPackage, GPX or GeoJSON with anything in it"
        )
    return layers


def _read_binary(path: Path, shown: Path, crs: str | None, allowance: Allowance) -> list[VectorLayer]:
    # GDAL reads meaning into a path, and may write beside it, so it gets a plainly named copy.
    with tempfile.TemporaryDirectory() as folder:
        if path.is_dir() or path.parent.suffix.lower() == ".gdb":
            copy = Path(folder, "layer.gdb")
            copy.mkdir()
            parts = [part for part in (path if path.is_dir() else path.parent).glob("*.gdbtabl[ex]") if part.is_file()]
            if (size := sum(part.stat().st_size for part in parts)) > MAX_UNZIPPED_BYTES:
                raise InputError(f"{shown} is {size / 1e6:,.0f} MB. Export only the lake that is needed")
            for part in parts:
                (copy / part.name).write_bytes(read_head(part, -1, MAX_UNZIPPED_BYTES))
            return _read_with_gdal(copy, shown, crs, allowance)
        if path.suffix.lower() in _SIDECARS:
            path = _beside(path, ".shp") or path.with_suffix(".shp")
        is_shapefile = read_head(path, 16, MAX_UNZIPPED_BYTES).startswith(_SHAPEFILE)
        copy = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
        shutil.copyfile(path, copy)
        for suffix in _SIDECARS if is_shapefile else (".gpkg-wal",):
            if sidecar := _beside(path, suffix):
                copy.with_suffix(suffix).write_bytes(read_head(sidecar, -1, MAX_UNZIPPED_BYTES))
        if is_shapefile and not copy.with_suffix(".shx").exists():
            raise InputError(f"{shown} is only part of a shapefile: its .shx, .dbf and .prj must lie beside it")
        return _read_with_gdal(copy, shown, crs, allowance)


def _parse(path: Path, text: str, crs: str | None, allowance: Allowance) -> list[VectorLayer] | str:
    start, suffix = text[:2000].lstrip(), path.suffix.lower()
    if start.startswith("<") or suffix in (".kml", ".gpx", ".osm"):
        if root_name(text) != "osm":
            return _read_xml(text, path, crs, allowance)
        layers = parse_osm_xml(path, text)
    elif start.startswith("{") or suffix in (".geojson", ".json", ".plan"):
        document = _load_json(text, path)
        del text  # it may be 250 MB
        layers = _from_json(document, path, crs)
    elif start.startswith("QGC WPL"):
        layers = [parse_waypoints(path, text)]
    elif suffix in (".poly", ".fen"):
        layers = [parse_poly(path, text)]
    else:
        return text
    for layer in layers:
        count = len(layer.geometries)
        allowance.spend(max(int(shapely.get_num_coordinates(layer.geometries).sum()), count), count * len(layer.fields))
    return layers


def _load_json(text: str, path: Path) -> Any:
    # What each mark of the syntax costs once it is parsed, at the worst.
    costs = {"[": 88, "{": 110, ",": 32, '"': 26, ":": 8}
    size = sys.getsizeof(text) + sum(text.count(mark) * cost for mark, cost in costs.items())
    if size > MAX_JSON_BYTES or text.count("[") > 1.1 * MAX_VERTICES:
        raise InputError(f"{path} is too large to read as JSON. Save it as a GeoPackage or as CSV, or export less")
    return parse_json(path, text)


def _from_json(document: Any, path: Path, crs: str | None) -> list[VectorLayer]:
    if isinstance(document, dict) and "elements" in document:
        return parse_overpass(path, document["elements"])
    is_plan = isinstance(document, dict) and ("geoFence" in document or document.get("fileType") == "Plan")
    return [parse_plan(path, document) if is_plan else parse_geojson(path, document, crs)]


def _beside(path: Path, suffix: str) -> Path | None:
    return next((p for p in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if p.is_file()), None)


def _read_xml(text: str, shown: Path, crs: str | None, allowance: Allowance) -> list[VectorLayer]:
    # GDAL holds the whole document in memory, at many times its size.
    if len(text) > MAX_XML_BYTES or text.count("<") > MAX_XML_TAGS or text.count(",") > 2 * MAX_VERTICES:
        raise InputError(
            f"{shown} is over the limit of {MAX_XML_BYTES / 1e6:g} MB, {MAX_XML_TAGS:,} tags or {MAX_VERTICES:,} "
            "vertices. Save it as a GeoPackage or as CSV, or export less"
        )
    walk(shown, text)
    if (root := root_name(text)) not in ("kml", "gpx"):
        raise InputError(f"{shown} is neither KML nor GPX nor OpenStreetMap: it starts with <{root[:40]}>")
    with tempfile.TemporaryDirectory() as folder:
        # GDAL gets UTF-8 that is known to be sound, whatever the file was saved as and whatever it declares.
        copy = Path(folder, f"layer.{root}")
        copy.write_bytes(b'<?xml version="1.0" encoding="UTF-8"?>' + without_declaration(text).encode())
        layers = _read_with_gdal(copy, shown, crs, allowance)
    if not layers and "NetworkLink" in text:
        raise InputError(f"{shown} holds only a link to a map on the web. Export the data themselves as KML")
    return layers


def _read_with_gdal(copy: Path, shown: Path, crs: str | None, allowance: Allowance) -> list[VectorLayer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    layers = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about unclosed rings and the like, which we mend
            listed = pyogrio.list_layers(copy)
            if len(listed) > MAX_LAYERS:
                raise InputError(f"{shown} has {len(listed):,} layers or folders, and the limit is {MAX_LAYERS}")
            for index, (name, kind) in enumerate(listed):
                # GDAL repeats the vertices of tracks and routes as layers of points.
                is_repeat = copy.suffix == ".gpx" and name in ("track_points", "route_points")
                title = shown.stem if name == copy.stem else str(name)
                if kind and not is_repeat and (layer := _read_layer(copy, index, title, shown, crs, allowance)):
                    layers.append(layer)
    except DataSourceError as error:
        if copy.suffix == ".gpkg" and b"gpkg_tile_matrix" in read_head(copy, 1_000_000, MAX_UNZIPPED_BYTES):
            return []  # it holds only a raster
        raise _damaged(shown, copy, error) from None
    except (DataLayerError, RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise _damaged(shown, copy, error) from None
    return layers


def _damaged(shown: Path, copy: Path, error: Exception) -> InputError:
    return InputError(f"cannot read {shown}, which may be damaged: {str(error).replace(str(copy), shown.name)[:200]}")


def _read_layer(
    copy: Path, index: int, name: str, shown: Path, crs: str | None, allowance: Allowance
) -> VectorLayer | None:
    import pyogrio

    def read(encoding: str | None) -> Any:
        if copy.suffix in (".kml", ".gpx"):
            return pyogrio.raw.read(copy, layer=index, datetime_as_string=True)
        info = pyogrio.read_info(copy, layer=index, force_feature_count=True, encoding=encoding)
        Allowance(shown).spend(info["features"], info["features"] * len(info["fields"]))
        return pyogrio.raw.read(copy, layer=index, datetime_as_string=True, encoding=encoding)

    try:
        meta, _, wkb, values = read(None)
    except UnicodeDecodeError:
        meta, _, wkb, values = read("latin-1")
    if wkb is None or not len(wkb):
        return None
    Allowance(shown).spend(sum(len(each) for each in wkb if each) // 32)
    geometries = shapely.from_wkb(wkb, on_invalid="fix")
    allowance.spend(max(int(shapely.get_num_coordinates(geometries).sum()), len(wkb)), len(wkb) * len(values))
    fields = dict(zip(np.asarray(meta["fields"]).tolist(), values, strict=True))
    return VectorLayer(name, geometries_to_degrees(shown, geometries, meta["crs"], crs), fields)
