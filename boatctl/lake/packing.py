"""Coordinates as short text for the journal. What is on the millimetre grid comes back bit for bit."""

import base64
import zlib
from typing import Any

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from boatctl.lake.frame import Array
from boatctl.lake.geometry import polygons, to_millimetres


def pack_rows(rows: Array) -> str:
    """Millimetres as differences from the row before, in little-endian int64, by byte plane; zlib; base64."""
    steps: Any = np.diff(np.rint(rows * 1000).astype(np.int64), axis=0, prepend=0).T.ravel()
    unsigned = ((steps << 1) ^ (steps >> 63)).astype("<i8")  # zigzag, so that small steps have zero high bytes
    return base64.b64encode(zlib.compress(unsigned.view(np.uint8).reshape(-1, 8).T.tobytes())).decode("ascii")


def unpack_rows(text: str, columns: int) -> Array:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), dtype=np.uint8).reshape(8, -1)
    unsigned = np.ascontiguousarray(planes.T).view("<i8").ravel()
    steps = (unsigned >> 1) ^ -(unsigned & 1)
    return np.asarray(np.cumsum(steps.reshape(columns, -1).T, axis=0) / 1000)


def pack_area(area: BaseGeometry) -> dict[str, Any]:
    parts = polygons(area)
    return {
        "rings": [shapely.get_num_coordinates(shapely.get_rings(part)).tolist() for part in parts],
        "xy": pack_rows(shapely.get_coordinates(parts)),
    }


def unpack_area(packed: dict[str, Any]) -> BaseGeometry:
    ends = np.cumsum([count for part in packed["rings"] for count in part], dtype=int)
    rings = iter(np.split(unpack_rows(packed["xy"], 2), ends))
    parts = [Polygon(next(rings), [next(rings) for _ in part[1:]]) for part in packed["rings"]]
    return to_millimetres(shapely.MultiPolygon(parts))
