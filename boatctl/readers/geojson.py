"""GeoJSON. It is read here and not by GDAL, which is slow to load and would fetch a linked coordinate system."""

import json
from dataclasses import dataclass
from functools import lru_cache
from itertools import compress, islice
from pathlib import Path
from typing import Any, Self

import numpy as np
import shapely
from shapely.geometry import shape

from boatctl.errors import InputError
from boatctl.readers.layer import Allowance, Geometries, VectorLayer, geometries_to_degrees

_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError)


@dataclass(slots=True)
class _Feature:
    geometry: Any
    keys: tuple[str, ...] = ()
    values: tuple[Any, ...] = ()

    @classmethod
    def of(cls, item: dict[str, Any]) -> Self:
        properties = item.get("properties")
        if not isinstance(properties, dict):
            return cls(item.get("geometry"))
        return cls(item.get("geometry"), _shared(tuple(properties)), tuple(properties.values()))

    def get(self, key: str) -> Any:
        return self.values[self.keys.index(key)] if key in self.keys else None


@lru_cache(maxsize=64)
def _shared(keys: tuple[str, ...]) -> tuple[str, ...]:
    """Return one copy of the keys that many features have."""
    return keys


def parse_json(path: Path, text: str) -> Any:
    try:
        return json.loads(text, object_hook=_compact, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON at column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be GeoJSON") from None
    except ValueError:
        raise InputError(f"{path} holds a number that is too long") from None


def _compact(item: dict[str, Any]) -> Any:
    """Turn a point into a tuple and a feature into three slots, so that a million soundings fit in memory."""
    if item.get("type") == "Point" and isinstance(item.get("coordinates"), list):
        return tuple(item["coordinates"][:3])
    if item.get("type") == "Feature" and "crs" not in item:
        return _Feature.of(item)
    return item


def parse_geojson(path: Path, document: Any, crs: str | None) -> VectorLayer:
    if isinstance(document, tuple | _Feature):
        document = {"type": "FeatureCollection", "features": [document]}
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError(f"{path} is JSON, but neither GeoJSON nor a QGroundControl plan nor from Overpass")
    try:
        items = document.pop("features") if document["type"] == "FeatureCollection" else [document]
        features = [_as_feature(item) for item in items]
        keys = list(islice(dict.fromkeys(key for feature in features for key in feature.keys), 200))
        Allowance(path).spend(len(features), len(features) * len(keys))
        fields: dict[str, Any] = {key: _column([f.get(key) for f in features]) for key in keys}
        raw = [feature.geometry for feature in features]
        del items, features
        geometries = _geometries(raw)
        stated = document.get("crs") or {}
        stated = stated if isinstance(stated, str) else stated.get("properties", {}).get("name")
    except (*_MALFORMED, RecursionError) as error:
        reason = f"a feature has no {error}, or its type is misspelt" if isinstance(error, KeyError) else str(error)
        raise InputError(f"{path} is not valid GeoJSON ({reason[:100]})") from None
    return VectorLayer(path.stem, geometries_to_degrees(path, geometries, stated, crs), fields)


def _as_feature(item: Any) -> _Feature:
    if isinstance(item, dict) and "geometry" in item:
        return _Feature.of(item)
    return item if isinstance(item, _Feature) else _Feature(item)


def _column(values: list[Any]) -> Any:
    """Return measurements as an array, since Python's own floats would keep the whole document's memory in use."""
    kinds = set(map(type, values))
    return np.array(values, dtype=float) if kinds - {int, type(None)} == {float} else values


def _geometries(raw: list[Any]) -> Geometries:
    """This empties `raw` before it makes the points, in bulk, so that memory never holds them twice."""
    geometries = np.full(len(raw), None, dtype=object)
    lengths = np.array([len(item) if isinstance(item, tuple) else 0 for item in raw], dtype=int)
    for index in np.flatnonzero(lengths < 2):
        geometries[index] = _shape(raw[index]) if raw[index] else None
    points = {length: np.array(list(compress(raw, lengths == length)), dtype=float) for length in (2, 3)}
    raw.clear()
    for length, coordinates in points.items():
        if len(coordinates):
            geometries[lengths == length] = shapely.points(coordinates)
    return geometries


def _shape(geometry: Any) -> Any:
    if isinstance(geometry, tuple):
        return shapely.Point(geometry)
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    return shape({"type": geometry["type"], "coordinates": _even(geometry["coordinates"])})


def _even(nested: Any) -> Any:
    """Give every position of a line the same length: some have a z, or a time too, and some do not."""
    if not nested or not isinstance(nested[0], list):
        return nested
    if nested[0] and not isinstance(nested[0][0], list):
        length = min(3, *map(len, nested))
        if any(None in position[:2] for position in nested):
            raise ValueError("a coordinate is not a number")
        return [position[:length] for position in nested]
    return [_even(part) for part in nested]
