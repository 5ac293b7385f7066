"""What every kind of vector file is read into, and the way from its coordinates to degrees."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from boatctl.errors import InputError
from boatctl.lake import Array
from boatctl.readers.headings import best_matches

MAX_VERTICES = 3_000_000
MAX_VALUES = 10_000_000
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

    @classmethod
    def joined(cls, layers: Sequence[Self]) -> Self:
        """Make one layer of several, as when each contour of a KML file has a folder of its own."""
        keys = dict.fromkeys(key for layer in layers for key in layer.fields)
        fields: dict[str, Sequence[Any]] = {
            key: [value for layer in layers for value in layer.fields.get(key, [None] * len(layer.geometries))]
            for key in keys
        }
        return cls(layers[0].name, np.concatenate([layer.geometries for layer in layers]), fields)

    def take(self, chosen: NDArray[np.bool_]) -> Self:
        """Return the layer with only some of its features."""
        rows = np.flatnonzero(chosen & ~shapely.is_empty(self.geometries)).tolist()
        fields: dict[str, Sequence[Any]] = {key: [values[row] for row in rows] for key, values in self.fields.items()}
        return replace(self, geometries=self.geometries[rows], fields=fields)

    def filled_fields(self) -> list[str]:
        return [key for key, values in self.fields.items() if any(_is_filled(value) for value in values)]

    def attributes(self, row: int) -> dict[str, str]:
        """Return what a feature's fields hold, as short texts."""
        values = {key: values[row] for key, values in self.fields.items() if _is_filled(values[row])}
        texts = {key: " ".join(str(value).split()).removesuffix(".0") for key, value in values.items()}
        return {key: text for key, text in texts.items() if 0 < len(text) <= 80}

    def names(self) -> list[str]:
        """Return what each feature is called, or an empty text."""
        keys = list(self.fields)
        found = best_matches(keys, ("name", "lake name", "gnis name", "title", "label", "nom", "toponyme"))
        found += [index for index, key in enumerate(keys) if "name" in key.casefold()]
        if not found:
            return [""] * len(self.geometries)
        return [" ".join(str(name).split())[:80] if name else "" for name in self.fields[keys[found[0]]]]


def _is_filled(value: object) -> bool:
    return value is not None and not isinstance(value, np.ndarray) and value == value


class Allowance:
    """What one file may yet hold in memory, over all of its layers and members."""

    def __init__(self, path: Path) -> None:
        self._path, self._vertices, self._values = path, 0, 0

    def spend(self, vertices: int = 0, values: int = 0) -> None:
        self._vertices += vertices
        self._values += values
        if self._vertices > MAX_VERTICES or self._values > MAX_VALUES:
            raise InputError(
                f"{self._path} is over the limit of {MAX_VERTICES:,} vertices or {MAX_VALUES:,} attribute values. "
                "Export only the lake that is needed"
            )


def from_degrees(path: Path, lon_lat: Array, crs: Any) -> Array:
    """Return WGS84 positions in a file's own system. They are not finite where it does not reach."""
    parsed = _parse_crs(path, crs)
    try:
        return (
            lon_lat
            if parsed is None
            else np.array(Transformer.from_crs(4326, parsed, always_xy=True).transform(*lon_lat.T)).T
        )
    except ProjError:
        return lon_lat


def to_degrees(path: Path, xy: Array, stated_crs: Any, fallback_crs: str | None) -> Array:
    """Return rows of WGS84 lon, lat. The fallback is for a file that states no system, or wrongly states degrees."""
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
            xy = np.array(
                Transformer.from_crs(crs, 4326, always_xy=True).transform(*(xy.T if len(xy) > 1 else xy.T.tolist()))
            ).T
        except ProjError:
            raise InputError(f"{path}: its coordinate system, {crs.name}, is not tied to the Earth") from None
        if not np.isfinite(xy).all():
            raise InputError(f"{path}: coordinates such as {sample} lie outside its system, {crs.name}")
    if (beyond := np.abs(xy[:, 1]) > 90).any():
        swapped = ": latitude and longitude look swapped" if np.abs(xy[:, 0]).max() <= 90 else ""
        raise InputError(f"{path} has a latitude of {xy[beyond, 1][0]:g}{swapped}")
    return xy


def geometries_to_degrees(path: Path, geometries: Geometries, stated_crs: Any, fallback_crs: str | None) -> Geometries:
    """Convert in place, and keep z."""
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
