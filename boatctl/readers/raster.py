"""A chart from any raster that GDAL reads from the file itself."""

import contextlib
import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from shapely import Polygon

from boatctl.errors import InputError
from boatctl.lake import Array, Frame
from boatctl.readers.chart_columns import BED, ChartSettings, Origin, Soundings
from boatctl.readers.headings import find_named, word_set
from boatctl.readers.layer import from_degrees, to_degrees

MAX_PIXELS = 2_800_000  # more are sampled
MAX_PIXELS_AT_LAKE = 400_000_000
MAX_BLOCK_BYTES = 300_000_000
_TEXT_GRID = re.compile(rb"\s*(ncols\s|nrows\s|DSAA|north:|ENVI|DatasetHeader|<VRTDataset|!.*\n@)", re.IGNORECASE)
# These fetch from the network, or open whatever other files they name.
_INDIRECT = word_set(
    "VRT WMS WMTS WCS HTTP DAAS EEDA EEDAI PLMOSAIC STACIT STACTA GTI GDALG DERIVED KMLSUPEROVERLAY MRF NGW OGCAPI "
    "MEM PostGISRaster XYZ PDF TIL MAP PRF DIMAP RS2 SAFE SENTINEL2 TSX ECRGTOC RPFTOC ESRIC Zarr"
)


class NoRasterError(InputError):
    """GDAL knows no such raster."""


def is_text_grid(head: bytes) -> bool:
    return bool(_TEXT_GRID.match(head.removeprefix(b"\xef\xbb\xbf")[:200]))


def read_raster(
    path: Path, shown: Path, frame: Frame, water: Polygon | None, settings: ChartSettings, notes: list[str]
) -> Soundings:
    """Read the part of a raster that is round the water. `shown` is its name for messages."""
    import rasterio

    try:
        with _opened(path, shown, settings) as raster:
            band, name = _band(shown, raster, settings, notes)
            _check(shown, raster, band)
            stated = raster.crs.to_wkt() if raster.crs else None
            window = _window(shown, raster, frame, water, stated, settings.crs)
            if (pixels := window.width * window.height) > MAX_PIXELS_AT_LAKE:
                raise InputError(f"{shown} has {pixels:,} pixels at the lake, and the limit is {MAX_PIXELS_AT_LAKE:,}")
            stride = math.ceil(math.sqrt(pixels / MAX_PIXELS))
            height, width = math.ceil(window.height / stride), math.ceil(window.width / stride)
            read = raster.read(band, window=window, out_shape=(height, width), masked=True)
            values = read.astype(float).filled(np.nan) * raster.scales[band - 1] + raster.offsets[band - 1]
            row, column = np.nonzero(np.isfinite(values))
            across = window.col_off + (column + 0.5) * window.width / width
            down = window.row_off + (row + 0.5) * window.height / height
            a, b, c, d, e, f = raster.transform[:6]
            xy = np.column_stack([a * across + b * down + c, d * across + e * down + f])
            unit, points_down = _unit(raster, band, stated), raster.tags(band).get("positive") == "down"
    except (
        rasterio.errors.RasterioError,
        rasterio.errors.CRSError,
        rasterio._err.CPLE_BaseError,
        UnicodeError,
    ) as error:
        raise InputError(f"cannot read {shown}, which may be damaged: {str(error)[:200]}") from None
    if stride > 1:
        notes.append(f"{shown.name} has {pixels:,} pixels at the lake, of which one in {stride**2} was read.")
    local = frame.to_local_array(to_degrees(shown, xy, stated, settings.crs))
    return Soundings(np.column_stack([local, values[row, column]]), name, unit, Origin.GRID, points_down)


@contextlib.contextmanager
def _opened(path: Path, shown: Path, settings: ChartSettings) -> Iterator[Any]:
    """Open a raster, or the variable of depths in a file of several, such as NetCDF."""
    import rasterio

    offline = {"CPL_VSIL_CURL_ALLOWED_FILENAME": "none", "GDAL_CACHEMAX": 64}
    with warnings.catch_warnings(action="ignore"), rasterio.Env(**offline) as env, contextlib.ExitStack() as stack:
        drivers = [name for name in env.drivers() if name not in _INDIRECT]
        try:
            raster = stack.enter_context(rasterio.io.DatasetReader(str(path.absolute()), driver=drivers))
        except rasterio.errors.RasterioIOError as error:
            if "not recognized" not in str(error) and not path.is_dir():
                raise
            raise NoRasterError(
                f"{shown} is no table, sonar log, GIS file or raster that boatctl reads. From a fish finder's own "
                "log, export CSV or GPX. From a virtual raster (VRT) or any other, make a GeoTIFF"
            ) from None
        if not raster.count and raster.subdatasets:
            names = [each.rpartition(":")[2].strip("/") for each in raster.subdatasets]
            chosen = raster.subdatasets[_choose(shown, names, settings, "variable")]
            raster = stack.enter_context(rasterio.io.DatasetReader(chosen, driver=drivers))
        yield raster


def _choose(shown: Path, names: list[str], settings: ChartSettings, kind: str) -> int:
    named = settings.layer or settings.column
    if named and named.isdecimal() and 1 <= int(named[:9]) <= len(names):
        return int(named) - 1
    found = find_named(names, named) if named else BED.find(names)
    if len(found) != 1:
        listing = ", ".join(f"{number}: {name}" for number, name in enumerate(names[:30], 1))
        raise InputError(f"No one {kind} of {shown} is plainly the depth. Name one with lake.depth_layer: {listing}")
    return found[0]


def _band(shown: Path, raster: Any, settings: ChartSettings, notes: list[str]) -> tuple[int, str]:
    """Return the number and the name of the band of depths."""
    if not raster.count:
        raise NoRasterError(f"{shown} holds no raster")
    bands = range(1, min(raster.count, 100) + 1)
    given = [raster.descriptions[band - 1] or raster.tags(band).get("NETCDF_VARNAME") for band in bands]
    names = [name or f"band {band}" for band, name in zip(bands, given, strict=True)]
    if raster.count > 2 and raster.dtypes[0] == "uint8":
        raise InputError(f"{shown} is a picture of a chart. A chart needs a band of depths")
    if raster.count == 1:
        return 1, names[0]
    if not any(given) and not settings.layer:
        notes.append(f"{shown.name} has {raster.count} unnamed bands. Took the first; lake.depth_layer picks another.")
        return 1, names[0]
    index = _choose(shown, names, settings, "band")
    return index + 1, names[index]


def _check(shown: Path, raster: Any, band: int) -> None:
    if raster.transform.is_identity or raster.transform.is_degenerate or not np.isfinite(raster.transform[:6]).all():
        raise InputError(f"{shown} is a plain TIFF or picture: nothing in it says where it lies")
    if raster.colorinterp[band - 1].name == "palette" or raster.dtypes[band - 1].startswith("complex"):
        raise InputError(f"{shown} is a picture of a chart. A chart needs a band of depths")
    # GDAL unpacks a whole block at a time.
    if (
        math.prod(raster.block_shapes[band - 1]) * np.dtype(raster.dtypes[band - 1]).itemsize * raster.count
        > MAX_BLOCK_BYTES
    ):
        raise InputError(
            f"{shown} is stored in blocks of over {MAX_BLOCK_BYTES / 1e6:g} MB. Save it as a tiled GeoTIFF"
        )


def _window(shown: Path, raster: Any, frame: Frame, water: Polygon | None, stated: str | None, crs: str | None) -> Any:
    """Return the pixels round the water, so that a regional grid keeps its detail, or all if it lies elsewhere."""
    from rasterio.windows import Window

    whole = Window(0, 0, raster.width, raster.height)
    if water is None:
        return whole
    box = water.envelope.buffer(0.05 * math.sqrt(water.envelope.area)).exterior
    lon_lat = frame.to_geo_array(np.array(box.segmentize(box.length / 100).coords))
    xy = from_degrees(shown, lon_lat, stated or (crs if np.abs(raster.bounds).max() > 360 else None))
    a, b, c, d, e, f = (~raster.transform)[:6]
    pixels: Array = np.column_stack([xy @ (a, b) + c, xy @ (d, e) + f])
    low = np.maximum(np.floor(pixels.min(axis=0)) - 3, 0)
    high = np.minimum(np.ceil(pixels.max(axis=0)) + 3, (raster.width, raster.height))
    return Window(*low.astype(int).tolist(), *(high - low).astype(int).tolist()) if (high > low).all() else whole


def _unit(raster: Any, band: int, stated: str | None) -> str:
    """Return the band's unit, or that in the file's tags, or that of its vertical coordinate system."""
    tags = {key.casefold(): value for key, value in (raster.tags() | raster.tags(band)).items()}
    vertical = re.search(r'VERT_?(?:CS|CRS)\[.*?UNIT\["([^"]*)"', stated or "")
    return str(raster.units[band - 1] or tags.get("units") or tags.get("unit") or (vertical[1] if vertical else ""))
