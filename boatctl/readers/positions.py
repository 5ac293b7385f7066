"""The positions in a table."""

import re

import numpy as np

from boatctl.errors import InputError
from boatctl.lake import Array, Frame, LatLon
from boatctl.readers.headings import Heading, Wanted
from boatctl.readers.layer import to_degrees
from boatctl.readers.table import Column, Table

_ELSEWHERE = frozenset(["dir", "hem", "hemisphere", "ref", "measure"])


def _in_degrees(short: str, full: str) -> tuple[str, ...]:
    """Return the names of a latitude or a longitude, those of the Water Quality Portal among them."""
    whose = ("decimal", "dec", "gps", "site", "station", "location", "monitoring location", "start", "dd")
    portal = (f"activity location {full} measure", f"activity location {full}", f"{full} measure")
    return (short, full, *portal, *(f"{first} {last}" for first in whose for last in (short, full)))


POSITIONS = Wanted(
    {
        "longitude": Heading(
            (
                *_in_degrees("lon", "longitude"),
                *("long", "lng", "dec long", "gps long", "longitud", "lange", "laenge", "langengrad"),
                *("x", "point x", "xcoord", "easting", "east", "utm x", "utm e", "utm easting", "position x"),
            ),
            _ELSEWHERE,
        ),
        "latitude": Heading(
            (
                *_in_degrees("lat", "latitude"),
                *("latitud", "breite", "breitengrad"),
                *("y", "point y", "ycoord", "northing", "north", "utm y", "utm n", "utm northing", "position y"),
            ),
            _ELSEWHERE,
        ),
    }
)


def read_positions(
    table: Table, crs: str | None, near: LatLon | None, notes: list[str], *, lenient: bool = False
) -> Array:
    """Return rows of lon, lat, and NaN for a row that has no position. `near` settles the order of unnamed columns.

    A receiver with no fix writes 0, 0, which is no position. If `lenient`, nor are a few that cannot be read.
    """
    if table.header or {"longitude", "latitude"} & table.wanted.named.keys():
        columns = [table.column(table.require("longitude")), table.column(table.require("latitude"))]
    else:
        columns = [table.column(index) for index in bare_position_columns(table)]
        if _latitude_is_first(columns, near, notes):
            columns.reverse()
    unreadable: dict[int, str] | None = {} if lenient else None
    xy = np.column_stack(
        [
            columns[0].numbers(unreadable)[0] if _is_projected(columns[0]) else columns[0].angles("lon", unreadable),
            columns[1].numbers(unreadable)[0] if _is_projected(columns[1]) else columns[1].angles("lat", unreadable),
        ]
    )
    if unreadable and len(unreadable) > 0.2 * len(xy):
        raise InputError(next(iter(unreadable.values())))
    for axis, (column, negative) in enumerate(zip(columns, ("w|west", "s|south"), strict=True)):
        if re.search(rf"[\W_]({negative})\W*$", column.name, re.IGNORECASE):  # as in "Longitude (°W)"
            xy[:, axis] = -np.abs(xy[:, axis])
    blank = np.isnan(xy)
    if (half := blank[:, 0] != blank[:, 1]).any() and not lenient:
        raise InputError(f"{table.path}:{columns[0].lines[half][0]}: only half of a position")
    lost = blank.any(axis=1) | ~xy.any(axis=1) | np.isin(np.abs(xy), (999, 9999, 99999)).all(axis=1)
    if lenient and (wild := ~lost & (np.abs(xy) > (360, 90)).any(axis=1)).sum() < 0.2 * (~lost).sum():
        lost |= wild
    xy[lost] = np.nan
    xy[~lost] = to_degrees(table.path, xy[~lost], None, crs)
    return xy


def bare_position_columns(table: Table) -> tuple[int, int]:
    """Return where the positions are in a table with no header: first, or after a column that names the rows."""
    if table.width < 2:
        raise InputError(f"{table.path} has only one column, and a position needs two")
    return (1, 2) if table.width > 2 and len(table.lines) > 2 and _is_label(table.column(0)) else (0, 1)


def _is_projected(column: Column) -> bool:
    first = next((cell for cell in column.cells if cell.strip("-+0.,9")), "")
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
    angles = angles[angles.any(axis=1)]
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
