"""GeoJSON. It is read here and not by GDAL, which is slow to load and would fetch a linked coordinate system."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from boatctl.errors import InputError
from boatctl.lake.files.layer import Layer, geometries_to_degrees

_MALFORMED = (AttributeError, LookupError, OverflowError, TypeError, ValueError, shapely.errors.ShapelyError)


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
    """Turns a point into a tuple and drops what is not needed, so that a million soundings fit in memory."""
    if item.get("type") == "Point" and isinstance(item.get("coordinates"), list):
        return tuple(item["coordinates"])
    if item.get("type") == "Feature":
        item["type"] = "Feature"  # one string for all
    return item


def parse_geojson(path: Path, document: Any, crs: str | None) -> Layer:
    if isinstance(document, tuple):
        document = {"type": "Feature", "geometry": document}
    if not isinstance(document, dict) or not isinstance(document.get("type"), str):
        raise InputError(f"{path} is JSON, but neither GeoJSON nor a QGroundControl plan")
    number = 0
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        geometries = np.full(len(features), None, dtype=object)
        fields: dict[str, Any] = {}
        for number, feature in enumerate(features, 1):
            geometry = feature.get("geometry") if feature.get("type", "Feature") == "Feature" else feature
            geometries[number - 1] = _shape(geometry) if geometry else None
            for key, value in (feature.get("properties") or {}).items():
                if key not in fields and len(fields) < 200:
                    fields[key] = [None] * len(features)
                if key in fields:
                    fields[key][number - 1] = value
        stated = document.get("crs") or {}
        stated = stated if isinstance(stated, str) else stated.get("properties", {}).get("name")
    except (*_MALFORMED, RecursionError) as error:
        reason = f"it has no {error}, or its type is misspelt" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{path}: feature {number or 1} is not valid GeoJSON ({reason})") from None
    return Layer(path.stem, geometries_to_degrees(path, geometries, stated, crs), fields)


def _shape(geometry: Any) -> Any:
    if isinstance(geometry, tuple):
        return shapely.points(geometry[:3])
    if geometry["type"] == "GeometryCollection":
        return shapely.GeometryCollection([_shape(part) for part in geometry["geometries"]])
    return shape({"type": geometry["type"], "coordinates": _even(geometry["coordinates"])})


def _even(nested: Any) -> Any:
    """Gives every position of a line the same length: some have a z, or a time too, and some do not."""
    if not nested or not isinstance(nested[0], list):
        return nested
    if nested[0] and not isinstance(nested[0][0], list):
        length = min(3, *map(len, nested))
        if any(None in position[:2] for position in nested):
            raise ValueError("a coordinate is not a number")
        return [position[:length] for position in nested]
    return [_even(part) for part in nested]
