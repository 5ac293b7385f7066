"""A flat, metric frame around a lake."""

import math
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from pyproj import Transformer
from shapely.affinity import translate
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry

Point = tuple[float, float]
"""Metres east and north of a frame's origin."""
Array = NDArray[np.float64]
Geometry = TypeVar("Geometry", bound=BaseGeometry)


class LatLon(NamedTuple):
    """WGS84 degrees."""

    lat: float
    lon: float

    def __str__(self) -> str:
        return f"{self.lat:.6f}, {self.lon:.6f}"


class Frame:
    """Lambert's azimuthal equal-area projection: areas are exact, and lengths within 0.003 % up to 100 km out."""

    def __init__(self, origin: LatLon) -> None:
        self.origin = LatLon(float(origin[0]), float(origin[1]))
        projection = f"+proj=laea +lat_0={self.origin.lat!r} +lon_0={self.origin.lon!r}"
        self.crs = f"{projection} +datum=WGS84 +units=m"
        """The frame as PROJ and GDAL name it."""
        self._transform = Transformer.from_pipeline(
            f"+proj=pipeline +step +proj=unitconvert +xy_in=deg +xy_out=rad +step {projection} +ellps=WGS84"
        ).transform

    @classmethod
    def around(cls, lon_lat: ArrayLike) -> Self:
        """A frame in the middle of some positions, which may lie on both sides of the 180th meridian."""
        lon, lat = np.radians(np.asarray(lon_lat, dtype=float).reshape(-1, 2)).T
        on_sphere = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = on_sphere.min(axis=1) + on_sphere.max(axis=1)
        middle = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
        return cls(LatLon(*(round(math.degrees(angle), 4) for angle in middle)))

    def __reduce__(self) -> tuple[type[Self], tuple[LatLon]]:
        return type(self), (self.origin,)

    def to_local(self, lat: float, lon: float) -> Point:
        x, y = self._transform(float(lon), float(lat))
        return x, y

    def to_geo(self, point: Point) -> LatLon:
        lon, lat = self._transform(float(point[0]), float(point[1]), direction="INVERSE")
        return LatLon(lat, lon)

    def to_local_array(self, lon_lat: ArrayLike) -> Array:
        """Rows of lon, lat to rows of x, y."""
        return self._transform_rows(lon_lat, "FORWARD")

    def to_geo_array(self, xy: ArrayLike) -> Array:
        """Rows of x, y to rows of lon, lat."""
        return self._transform_rows(xy, "INVERSE")

    def project(self, geometry: Geometry) -> Geometry:
        """Project from lon, lat to metres."""
        return shapely.transform(geometry, self.to_local_array)

    def unproject(self, geometry: Geometry) -> Geometry:
        """Project from metres to lon, lat, vertex by vertex. For a file, use `to_geojson`."""
        return shapely.transform(geometry, self.to_geo_array)

    def to_geojson(self, geometry: BaseGeometry) -> dict[str, Any]:
        """An RFC 7946 geometry: outer rings anticlockwise, and cut at the 180th meridian."""
        unbroken = shapely.transform(geometry, self._to_unbroken_geo)
        west, _, east, _ = unbroken.bounds
        if west < -180 or east > 180:
            unbroken = _cut_at_antimeridian(unbroken)
        return dict(mapping(shapely.orient_polygons(unbroken)))

    def _transform_rows(self, rows: ArrayLike, direction: str) -> Array:
        first, second = np.asarray(rows, dtype=float).reshape(-1, 2).T
        if len(first) == 1:  # pyproj would take an array of one for a scalar, with a warning
            return np.array([self._transform(first[0], second[0], direction=direction)])
        return np.column_stack(self._transform(first, second, direction=direction))

    def _to_unbroken_geo(self, xy: Array) -> Array:
        """Longitudes run on past ±180."""
        lon_lat = self.to_geo_array(xy)
        lon_lat[:, 0] -= 360 * np.round((lon_lat[:, 0] - self.origin.lon) / 360)
        return lon_lat.round(9)


def _cut_at_antimeridian(geometry: BaseGeometry) -> BaseGeometry:
    if geometry.geom_type == "GeometryCollection":
        return shapely.GeometryCollection([_cut_at_antimeridian(part) for part in shapely.get_parts(geometry)])
    dimension = int(shapely.get_dimensions(geometry))
    pieces = []
    for shift in (-360, 0, 360):
        moved = translate(geometry, shift)
        if dimension == 1:  # unlike an intersection, this does not split a track wherever it crosses itself
            inside = shapely.clip_by_rect(moved, -180, -90, 180, 90)
        else:
            inside = shapely.make_valid(moved).intersection(shapely.box(-180, -90, 180, 90))
        pieces += [p for p in shapely.get_parts(inside) if not p.is_empty and shapely.get_dimensions(p) == dimension]
    if len(pieces) == 1:
        return shapely.get_geometry(pieces[0], 0) or geometry
    several: BaseGeometry = (shapely.MultiPoint, shapely.MultiLineString, shapely.MultiPolygon)[dimension](pieces)
    return several
