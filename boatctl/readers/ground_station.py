"""Fences and polygons as QGroundControl and Mission Planner save them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely import Polygon

from boatctl.config.numbers import parse_angle, parse_number
from boatctl.errors import InputError
from boatctl.lake import Frame, LatLon
from boatctl.readers.layer import VectorLayer, to_degrees

_POLYGON_IN, _POLYGON_OUT, _CIRCLE_IN, _CIRCLE_OUT = 5001, 5002, 5003, 5004
_CIRCLE_SIDES = 128
Zones = dict[bool, list[Polygon]]
"""Polygons in lon, lat, by whether they are inclusions."""


def parse_plan(path: Path, plan: dict[str, Any]) -> VectorLayer:
    """The fence, or else the survey polygons."""
    zones: Zones = {True: [], False: []}
    try:
        fence = plan.get("geoFence") or {}
        if fence.get("polygon"):  # version 1
            zones[True].append(_polygon(path, fence["polygon"]))
        for item in fence.get("polygons", ()):
            zones[bool(item.get("inclusion", True))].append(_polygon(path, item["polygon"]))
        for item in fence.get("circles", ()):
            circle = _circle(path, item["circle"]["center"], float(item["circle"]["radius"]))
            zones[bool(item.get("inclusion", True))].append(circle)
        if zones[True]:
            return _fence(path, zones)
        surveys = [_polygon(path, i["polygon"]) for i in plan.get("mission", {}).get("items", ()) if i.get("polygon")]
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a valid QGroundControl plan ({str(error)[:100]})") from None
    if not surveys and not zones[False]:
        raise InputError(f"{path} has neither a geofence nor a survey polygon")
    notes = (f"{path.name} has no inclusion fence, so its survey polygon was taken.",) if surveys else ()
    return VectorLayer(
        "survey", np.array(surveys, dtype=object), excluded=np.array(zones[False], dtype=object), notes=notes
    )


def parse_waypoints(path: Path, text: str) -> VectorLayer:
    """The fence rows of a `QGC WPL 110` file."""
    zones: Zones = {True: [], False: []}
    ring: list[Sequence[float]] = []
    expected = 0, 0.0
    for number, cells in _rows(text)[1:]:
        try:
            command, size, lat, lon = (parse_number(cells[index])[0] for index in (3, 4, 8, 9))
        except (IndexError, ValueError):
            raise InputError(f"{path}:{number}: expected the 12 numbers of a QGC WPL row") from None
        if command in (_CIRCLE_IN, _CIRCLE_OUT):
            zones[command == _CIRCLE_IN].append(_circle(path, (lat, lon), size))
        elif command in (_POLYGON_IN, _POLYGON_OUT):
            if ring and expected != (command, size):
                break
            expected = int(command), size
            ring.append((lat, lon))
            if len(ring) == size:
                zones[command == _POLYGON_IN].append(_polygon(path, ring))
                ring = []
    if ring:
        raise InputError(f"{path}: a fence polygon is said to have {expected[1]:g} vertices, and has {len(ring)}")
    if not zones[True] and not zones[False]:
        raise InputError(f"{path} has waypoints but no fence (rows of command 5001 to 5004)")
    return _fence(path, zones)


def parse_poly(path: Path, text: str) -> VectorLayer:
    """Lines of `lat lon`. In a .fen file the first is the return point."""
    corners = []
    for number, cells in _rows(text):
        if len(cells) == 1:
            cells = cells[0].split(",")
        try:
            lat, lon = cells[:2]
            corners.append((parse_angle(lat, "lat"), parse_angle(lon, "lon")))
        except ValueError:
            raise InputError(f"{path}:{number}: expected a latitude and a longitude in degrees") from None
    return VectorLayer(path.stem, np.array([_polygon(path, corners[path.suffix.lower() == ".fen" :])], dtype=object))


def _rows(text: str) -> list[tuple[int, list[str]]]:
    lines = ((number, line.partition("#")[0].strip()) for number, line in enumerate(text.split("\n"), 1))
    return [(number, re.split(r",?[\s;]+", line)) for number, line in lines if line]


def _fence(path: Path, zones: Zones) -> VectorLayer:
    """An autopilot keeps inside every inclusion zone at once, so zones that overlap mean their common part."""
    common: list[Any] = []
    for zone in zones[True]:
        other = next((index for index, kept in enumerate(common) if kept.intersects(zone)), None)
        if other is None:
            common.append(zone)
        else:
            common[other] = shapely.make_valid(common[other]).intersection(shapely.make_valid(zone))
    overlap = len(common) < len(zones[True])
    notes = (f"Inclusion zones of {path.name} overlap: only the water inside all of them counts.",) if overlap else ()
    return VectorLayer(
        "fence", np.array(common, dtype=object), excluded=np.array(zones[False], dtype=object), notes=notes
    )


def _polygon(path: Path, lat_lon: Sequence[Sequence[float]]) -> Polygon:
    if len(lat_lon) < 3:
        raise InputError(f"{path}: a polygon needs at least 3 vertices, and one has {len(lat_lon)}")
    return Polygon(to_degrees(path, np.array([(p[1], p[0]) for p in lat_lon], dtype=float), None, None))


def _circle(path: Path, centre: Sequence[float], radius_m: float) -> Polygon:
    if not 0 < radius_m < 1e6:
        raise InputError(f"{path}: a fence circle has a radius of {radius_m:g} m")
    lon, lat = to_degrees(path, np.array([[centre[1], centre[0]]], dtype=float), None, None)[0]
    return Frame(LatLon(lat, lon)).unproject(shapely.Point(0, 0).buffer(radius_m, quad_segs=_CIRCLE_SIDES // 4))
