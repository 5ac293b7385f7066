"""What every kind of vector file is read into, and the way from its coordinates to degrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from boatctl.errors import InputError
from boatctl.lake import Array
from boatctl.readers.headings import best_matches

MAX_VERTICES = 3_000_000
Geometries = NDArray[np.object_]


@dataclass(frozen=True, eq=False)
class VectorLayer:
    """Features in lon, lat and perhaps z, with their attributes by column."""

    name: str
    geometries: Geometries
    fields: dict[str, Sequence[Any]] = field(default_factory=dict)
    excluded: Geometries = field(default_factory=lambda: np.empty(0, dtype=object))
    """A geofence's exclusion zones."""
    notes: tuple[str, ...] = ()

    def names(self) -> list[str]:
        """What each feature is called, or ""."""
        keys = list(self.fields)
        found = best_matches(keys, ("name", "lake name", "gnis name", "title", "label", "nom", "toponyme"))
        found += [index for index, key in enumerate(keys) if "name" in key.casefold()]
        if not found:
            return [""] * len(self.geometries)
        return [" ".join(str(name).split())[:80] if name else "" for name in self.fields[keys[found[0]]]]


def to_degrees(path: Path, xy: Array, stated_crs: Any, fallback_crs: str | None) -> Array:
    """Rows of WGS84 lon, lat. The fallback is for a file that states no system, or degrees that it plainly lacks."""
    if len(xy) > MAX_VERTICES:
        raise InputError(f"{path} has {len(xy):,} vertices, and the limit is {MAX_VERTICES:,}")
    if not np.isfinite(xy).all():
        raise InputError(f"{path} has a coordinate that is not a number")
    if not len(xy):
        return xy
    crs = _parse_crs(path, stated_crs)
    sample = "{:.10g}, {:.10g}".format(*xy[np.abs(xy).max(axis=1).argmax()])
    if (crs is None or crs.is_geographic) and np.abs(xy).max() > 360:
        crs = _parse_crs(path, fallback_crs)
        if crs is None or crs.is_geographic:
            raise InputError(
                f"{path} has projected coordinates (such as {sample}) and no coordinate system (CRS) for them. "
                "Keep a shapefile's .prj beside it, or name the system: lake.crs in the mission, "
                "or --crs for boatctl init, as in EPSG:32616"
            )
    if crs is not None and crs.to_authority() not in (("EPSG", "4326"), ("OGC", "CRS84")):
        try:
            xy = np.array(list(Transformer.from_crs(crs, 4326, always_xy=True).transform(*xy.T.tolist()))).T
        except ProjError:
            raise InputError(f"{path}: its coordinate system, {crs.name}, is not tied to the Earth") from None
        if not np.isfinite(xy).all():
            raise InputError(f"{path}: coordinates such as {sample} lie outside its system, {crs.name}")
    if (beyond := np.abs(xy[:, 1]) > 90).any():
        swapped = ": latitude and longitude look swapped" if np.abs(xy[:, 0]).max() <= 90 else ""
        raise InputError(f"{path} has a latitude of {xy[beyond, 1][0]:g}{swapped}")
    return xy


def geometries_to_degrees(path: Path, geometries: Geometries, stated_crs: Any, fallback_crs: str | None) -> Geometries:
    """Converts in place, and keeps z."""
    xyz = shapely.get_coordinates(geometries, include_z=True)
    lon_lat = to_degrees(path, xyz[:, :2], stated_crs, fallback_crs)
    if np.array_equal(lon_lat, xyz[:, :2]):
        return geometries
    xyz[:, :2] = lon_lat
    return np.asarray(shapely.set_coordinates(geometries, xyz))


def _parse_crs(path: Path, text: Any) -> CRS | None:
    if not text:
        return None
    try:
        crs = CRS.from_user_input(text)
    except ProjError:
        raise InputError(f"{path}: unknown coordinate system {str(text)[:80]!r}. Name one like EPSG:32616") from None
    return None if crs.name.casefold().startswith("undefined") else crs  # GeoPackage's way of having none
