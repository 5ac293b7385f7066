"""Opens any vector file by its content, whatever its name."""

import re
import shutil
import tempfile
import warnings
import zipfile
import zlib
from pathlib import Path, PurePosixPath

import numpy as np
import shapely

from boatctl.errors import InputError
from boatctl.files import read_head, read_text
from boatctl.readers.geojson import parse_geojson, parse_json
from boatctl.readers.ground_station import parse_plan, parse_poly, parse_waypoints
from boatctl.readers.layer import MAX_VERTICES, VectorLayer, geometries_to_degrees

MAX_UNZIPPED_BYTES = 500_000_000
MAX_ZIP_MEMBERS = 2000
MAX_LAYERS = 500
_SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_ZIPPED = (".shp", ".kml", ".gpkg", ".gpx", ".geojson")
_SHAPEFILE, _SQLITE, _ZIP = b"\x00\x00\x27\x0a", b"SQLite format 3", b"PK"


def read_layers(path: Path, crs: str | None) -> list[VectorLayer] | str:
    """The layers of a GIS or ground-station file. For any other text file, its text: it may be a table."""
    if path.suffix.lower() in _SIDECARS:
        path = _beside(path, ".shp") or path.with_suffix(".shp")
    head = read_head(path, 16)
    if head.startswith(_ZIP) and head[2:4] in (b"\x03\x04", b"\x05\x06"):
        return _read_zip(path, crs)
    return _read_single(path, path, crs)


def _read_single(path: Path, shown: Path, crs: str | None) -> list[VectorLayer] | str:
    """`shown` is the name for messages, which differs for a member of an archive."""
    head = read_head(path, 16, MAX_UNZIPPED_BYTES)
    if head.startswith((_SHAPEFILE, _SQLITE)):
        is_shapefile = head.startswith(_SHAPEFILE)
        # GDAL reads meaning into a path, and may write beside it, so it gets a plainly named copy.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "layer.shp" if is_shapefile else "layer.gpkg")
            shutil.copyfile(path, copy)
            for suffix in _SIDECARS if is_shapefile else (".gpkg-wal",):
                if sidecar := _beside(path, suffix):
                    copy.with_suffix(suffix).write_bytes(read_head(sidecar, -1, MAX_UNZIPPED_BYTES))
            if is_shapefile and not copy.with_suffix(".shx").exists():
                raise InputError(f"{shown} is only part of a shapefile: its .shx, .dbf and .prj must lie beside it")
            return _read_with_gdal(copy, shown, crs)
    text = read_text(path, MAX_UNZIPPED_BYTES)
    start = text[:2000].lstrip()
    if start.startswith("<") or path.suffix.lower() in (".kml", ".gpx"):
        return _read_xml(text, shown, crs)
    if start.startswith("{") or path.suffix.lower() in (".geojson", ".json", ".plan"):
        document = parse_json(shown, text)
        del text  # it may be 250 MB
        is_plan = isinstance(document, dict) and ("geoFence" in document or document.get("fileType") == "Plan")
        return [parse_plan(shown, document) if is_plan else parse_geojson(shown, document, crs)]
    if start.startswith("QGC WPL"):
        return [parse_waypoints(shown, text)]
    if path.suffix.lower() in (".poly", ".fen"):
        return [parse_poly(shown, text)]
    return text


def _beside(path: Path, suffix: str) -> Path | None:
    return next((p for p in (path.with_suffix(suffix), path.with_suffix(suffix.upper())) if p.is_file()), None)


def _read_zip(path: Path, crs: str | None) -> list[VectorLayer]:
    with tempfile.TemporaryDirectory() as folder:
        try:
            members = _unzip(path, Path(folder))
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError) as error:
            raise InputError(f"cannot unzip {path}: {str(error)[:200]}") from None
        found = [_read_single(copy, path / name, crs) for name, copy in members if copy.suffix in _ZIPPED]
    layers = [layer for result in found if not isinstance(result, str) for layer in result]
    if not layers:
        raise InputError(f"{path} holds no shapefile, KML, GeoPackage, GPX or GeoJSON with anything in it")
    return layers


def _unzip(path: Path, folder: Path) -> list[tuple[str, Path]]:
    """Extracts the members that may matter, under names of our own. No member yields more than its stated size."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
            raise InputError(f"{path} is a workbook or a document. Save the sheet as CSV")
        if len(members) > MAX_ZIP_MEMBERS:
            raise InputError(f"{path} has {len(members):,} members, and the limit is {MAX_ZIP_MEMBERS:,}")
        if (size := sum(member.file_size for member in members)) > MAX_UNZIPPED_BYTES:
            raise InputError(f"{path} unzips to {size / 1e6:,.0f} MB, and the limit is {MAX_UNZIPPED_BYTES / 1e6:g} MB")
        stems: dict[str, int] = {}
        copies = []
        for member in members:
            name = PurePosixPath(member.filename.replace("\\", "/"))
            suffix = name.suffix.lower()
            if suffix in _ZIPPED + _SIDECARS and not name.name.startswith("._"):  # macOS adds ._ twins
                copy = folder / f"{stems.setdefault(str(name.with_suffix('')).lower(), len(stems))}{suffix}"
                with archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
                copies.append((name.name, copy))
    return copies


def _read_xml(text: str, shown: Path, crs: str | None) -> list[VectorLayer]:
    from xml.parsers import expat

    # GDAL gets UTF-8 that is known to be sound, whatever the file was saved as and whatever it declares.
    data = re.sub(r"\A\s*(<\?xml[^>]*>)?", lambda start: "\n" * start[0].count("\n"), text).encode()
    roots: list[str] = []
    depth = 0

    def enter(name: str, _: object) -> None:
        nonlocal depth
        if (depth := depth + 1) == 1:
            roots.append(name.rpartition(":")[2])
        elif depth > 50:
            raise InputError(f"{shown} is nested deeper than the limit of 50 levels")

    def leave(_: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_entity(*_: object) -> None:
        raise InputError(f"{shown} declares XML entities, which KML and GPX do not use")

    parser = expat.ParserCreate("utf-8")
    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = enter, leave, refuse_entity
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        raise InputError(f"{shown}:{error.lineno}: not valid XML: {expat.ErrorString(error.code)}") from None
    if roots[0] not in ("kml", "gpx"):
        raise InputError(f"{shown} is neither KML nor GPX: it starts with <{roots[0][:40]}>")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"layer.{roots[0]}")
        copy.write_bytes(b'<?xml version="1.0" encoding="UTF-8"?>' + data)
        layers = _read_with_gdal(copy, shown, crs)
    if not layers and "NetworkLink" in text:
        raise InputError(f"{shown} holds only a link to a map on the web. Export the data themselves as KML")
    # GDAL repeats the vertices of tracks and routes as layers of points.
    return [layer for layer in layers if layer.name not in ("track_points", "route_points")]


def _read_with_gdal(copy: Path, shown: Path, crs: str | None) -> list[VectorLayer]:
    import pyogrio
    from pyogrio.errors import DataLayerError, DataSourceError

    layers = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about unclosed rings and the like, which we mend
            listed = pyogrio.list_layers(copy)
            if len(listed) > MAX_LAYERS:
                raise InputError(f"{shown} has {len(listed):,} layers or folders, and the limit is {MAX_LAYERS}")
            for index, (name, _) in enumerate(listed):
                try:
                    meta, _, wkb, values = pyogrio.raw.read(copy, layer=index, datetime_as_string=True)
                except UnicodeDecodeError:
                    meta, _, wkb, values = pyogrio.raw.read(copy, layer=index, encoding="latin-1")
                if wkb is None or not len(wkb):
                    continue
                if len(wkb) > MAX_VERTICES:
                    raise InputError(f"{shown} has {len(wkb):,} features, and the limit is {MAX_VERTICES:,}")
                geometries = geometries_to_degrees(shown, shapely.from_wkb(wkb, on_invalid="fix"), meta["crs"], crs)
                fields = dict(zip(np.asarray(meta["fields"]).tolist(), values, strict=True))
                layers.append(VectorLayer(shown.stem if name == copy.stem else str(name), geometries, fields))
    except (DataSourceError, DataLayerError, NotImplementedError, shapely.errors.ShapelyError) as error:
        reason = str(error).replace(str(copy), shown.name)[:200]
        raise InputError(f"cannot read {shown}, which may be damaged: {reason}") from None
    return layers
