"""The positions in a table."""

import re

import numpy as np

from boatctl.errors import InputError
from boatctl.lake import Array, Frame, LatLon
from boatctl.readers.layer import to_degrees
from boatctl.readers.table import Column, Table

POSITION_NAMES = {
    "longitude": (
        *("lon", "longitude", "long", "lng", "decimal longitude", "dec long", "gps lon", "gps longitude"),
        *("longitud", "lange", "laenge", "langengrad", "x", "point x", "xcoord", "easting", "east", "utm x", "utm e"),
    ),
    "latitude": (
        *("lat", "latitude", "decimal latitude", "dec lat", "gps lat", "gps latitude"),
        *("latitud", "breite", "breitengrad", "y", "point y", "ycoord", "northing", "north", "utm y", "utm n"),
    ),
}


def read_positions(table: Table, crs: str | None, near: LatLon | None, notes: list[str]) -> Array:
    """Rows of lon, lat, and NaN for a row that has no position. `near` settles the order of unnamed columns."""
    if table.header:
        columns = [table.require("longitude"), table.require("latitude")]
    else:
        columns = [table.column(0), table.column(1)]
        if table.width > 2 and len(columns[0].cells) > 2 and _is_label(columns[0]):
            columns = [columns[1], table.column(2)]
        if _latitude_is_first(columns, near, notes):
            columns.reverse()
    xy = np.column_stack(
        [
            columns[0].numbers()[0] if _is_projected(columns[0]) else columns[0].angles("lon"),
            columns[1].numbers()[0] if _is_projected(columns[1]) else columns[1].angles("lat"),
        ]
    )
    for axis, (column, negative) in enumerate(zip(columns, ("w|west", "s|south"), strict=True)):
        if re.search(rf"[\W_]({negative})\W*$", column.name, re.IGNORECASE):  # as in "Longitude (°W)"
            xy[:, axis] = -np.abs(xy[:, axis])
    blank = np.isnan(xy)
    if (half := blank[:, 0] != blank[:, 1]).any():
        raise InputError(f"{table.path}:{columns[0].lines[half][0]}: only half of a position")
    xy[~blank[:, 0]] = to_degrees(table.path, xy[~blank[:, 0]], None, crs)
    return xy


def _is_projected(column: Column) -> bool:
    first = next(filter(None, column.cells), "")
    return bool(re.fullmatch(r"[+-]?(\d{4,}|\d{1,3}([,. ]\d{3}){2,}|\d{1,3},\d{3}\.|\d{1,3}\.\d{3},)[\d.,]*", first))


def _is_label(column: Column) -> bool:
    """Whether a column numbers or names the rows."""
    first = column.cells[:3]
    if all(cell.isdecimal() and len(cell) < 5 for cell in first):
        return int(first[0]) + 2 == int(first[1]) + 1 == int(first[2])
    return all(re.match(r"[^\W\dNSEW]|[^\W\d]{2}", cell) for cell in first)


def _latitude_is_first(columns: list[Column], near: LatLon | None, notes: list[str]) -> bool:
    if _is_projected(columns[0]):
        return False
    if hemisphere := re.search(r"^[NSEW]|[NSEW]$", columns[0].cells[0].upper()):
        return hemisphere[0] in "NS"
    angles = np.column_stack([column.angles() for column in columns])
    if np.isnan(angles).all(axis=0).any():
        raise InputError(f"{columns[0].path} holds no positions")
    first, second = np.nanmedian(angles, axis=0).tolist()
    if max(abs(first), abs(second)) > 90:
        return bool(abs(first) <= 90)
    if near is not None:
        distances_m = np.hypot(*Frame(near).to_local_array([(second, first), (first, second)]).T)
        return bool(distances_m[0] <= distances_m[1])
    is_first = not looks_swapped(LatLon(first, second))
    notes.append(
        f"{columns[0].path.name} has no header, and was read as {'lat, lon' if is_first else 'lon, lat'}. "
        f"If the lake is not near {LatLon(first, second) if is_first else LatLon(second, first)} (north, east), "
        "add a header."
    )
    return is_first


def looks_swapped(position: LatLon) -> bool:
    """Whether a position is on polar ice or sea, and would be somewhere likelier the other way round."""
    return (position.lat < -60 or position.lat > 83.7) and -56 < position.lon < 72
