"""Depth charts from files. What a file leaves open about unit or sign is asked, never guessed."""

import copy
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from boatctl.errors import InputError
from boatctl.lake import Array, DepthChart, Frame
from boatctl.readers.headings import best_matches, words
from boatctl.readers.soundings import DEPTH_NAMES, HEIGHT_NAMES, Soundings, read_soundings

MAX_CHART_POINTS = 100_000  # more are thinned
DEEPEST_M = 1700.0  # Baikal
Unit = Literal["m", "ft"]
METRES_PER: dict[Unit, float] = {"m": 1.0, "ft": 0.3048}
_UNITS: dict[str, Unit] = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres", "metros"], "m"),
    **dict.fromkeys(["ft", "feet", "foot", "ftus"], "ft"),
}
_OTHER_UNITS = frozenset(["cm", "mm", "dm", "km", "fathom", "fathoms", "fm", "inch", "inches", "yd", "dbar", "psi"])
_NO_DATA = (999, 9999, 99999, 999999, 32767, 32768, 65535)


def read_chart(
    path: Path,
    frame: Frame,
    water: Polygon | None = None,
    *,
    column: str | None = None,
    unit: Unit | None = None,
    sign: Literal["positive", "negative"] | None = None,
    surface_elevation_m: float | None = None,
    crs: str | None = None,
    notes: list[str] | None = None,
) -> DepthChart:
    """Given the water, the chart is cut to it. What was dropped or assumed is added to `notes`."""
    notes = [] if notes is None else notes
    soundings = read_soundings(path, frame, column, crs, notes)
    rows = soundings.rows
    size = np.abs(rows[:, 2])
    valid = (
        np.isfinite(rows).all(axis=1) & ~np.isin(np.floor(size), _NO_DATA[bool(surface_elevation_m) :]) & (size < 1e9)
    )
    if not valid.all():
        notes.append(f"{path.name}: {(~valid).sum():,} row(s) with no depth or no position were left out.")
    if not valid.any():
        raise InputError(f"{path} holds no depths")
    rows, afloat = _near_lake(path, rows[valid], frame, water)

    values_m = rows[:, 2] * METRES_PER[length_unit(path, soundings.name, soundings.unit, unit)]
    if surface_elevation_m is not None:
        depths_m = surface_elevation_m - values_m
    else:
        depths_m = values_m if (sign or _infer_sign(path, soundings, values_m[afloat])) == "positive" else -values_m
    if (dry := float((depths_m[afloat] < 0).mean())) > 0.5 or depths_m[afloat].max() <= 0:
        raise InputError(f"{path} puts most of the bed above the water. Check lake.depth_sign and surface_elevation_m")
    if dry:
        notes.append(f"{path.name}: {(depths_m[afloat] < 0).sum():,} point(s) above the water were given a depth of 0.")
    if (deepest_m := depths_m.max()) > DEEPEST_M:
        raise InputError(f"{path} has a depth of {deepest_m:,.0f} m, deeper than any lake. Is it a mark for no data?")

    points = np.column_stack([rows[:, :2], np.maximum(depths_m, 0)])
    if len(points) > MAX_CHART_POINTS:
        points, cell_m = _thin(points)
        notes.append(f"{path.name} was thinned to the shallowest of its points in each {cell_m:.2g} m square.")
    chart = DepthChart(points)
    if len(chart.points) < 3 or np.linalg.matrix_rank(chart.points[:, :2] - chart.points[0, :2], tol=0.01) < 2:
        raise InputError(f"{path} covers no area: a chart needs at least 3 points that are not in a line")
    return chart


def length_unit(path: Path, name: str, stated: str, given: Unit | None = None) -> Unit:
    """From a column's name, the unit written in its cells, and the mission, which must agree."""
    stated = "ft" if stated in ("'", "′", "’") else stated
    said = words(name) + words(stated)
    if _OTHER_UNITS.intersection(said) or (stated and _UNITS.keys().isdisjoint(words(stated))):
        raise InputError(f"{path}: {name} is in {stated or said[-1]}. Convert it to metres or feet")
    units = {_UNITS[word] for word in said if word in _UNITS}
    if len(units) > 1:
        raise InputError(f"{path}: the values of {name} are marked {stated}, which contradicts that name")
    if given and units - {given}:
        raise InputError(f"{path} says that {name} is in {units.pop()}, and lake.depth_unit says {given}")
    if not units and not given:
        raise InputError(
            f"{path} does not say whether {name} is in metres or feet. Call the column depth_m or depth_ft, "
            "or, for a mission's chart, set lake.depth_unit to m or ft"
        )
    return given or units.pop()


def _infer_sign(path: Path, soundings: Soundings, values_m: Array) -> Literal["positive", "negative"]:
    above, below = int((values_m > 0).sum()), int((values_m < 0).sum())
    is_height = bool(best_matches([soundings.name], HEIGHT_NAMES))
    is_depth = bool(best_matches([soundings.name], DEPTH_NAMES))
    # The surface of a lake below sea level, or a chart's datum, may be far from zero.
    from_surface = is_depth or np.abs(values_m).min() <= 0.5 * np.abs(values_m).max()
    if below and above <= 0.05 * below and from_surface:
        return "negative"
    if below <= 0.05 * above and (is_depth or (not is_height and soundings.name == "name")):
        return "positive"
    raise InputError(
        f"{path}: {soundings.name} runs from {values_m.min():g} to {values_m.max():g} m, which could be depths or "
        "heights of the bed. Set lake.depth_sign to positive (depths) or negative (heights from the surface), "
        "or lake.surface_elevation_m for heights above a datum"
    )


def _near_lake(path: Path, rows: Array, frame: Frame, water: Polygon | None) -> tuple[Array, NDArray[np.bool_]]:
    """The rows in and around the lake, and which of those are in its water."""
    if water is None:
        reach_m = max(5000.0, float(np.ptp(rows[:, :2], axis=0).max()))
        area = shapely.box(-reach_m, -reach_m, reach_m, reach_m)
    else:
        area = copy.copy(water)  # a prepared geometry must not be shared
    shapely.prepare(area)
    afloat = shapely.contains_xy(area, rows[:, 0], rows[:, 1])
    if water is None and afloat.any():
        return rows, afloat
    west, south, east, north = area.bounds
    if not afloat.any():
        (low_x, low_y), (high_x, high_y) = rows[:, :2].min(axis=0), rows[:, :2].max(axis=0)
        if shapely.box(low_x, low_y, high_x, high_y).contains(area.centroid):
            return rows, ~afloat  # a coarse chart, whose points all lie round the lake
        middle = frame.to_geo(tuple(np.median(rows[:, :2], axis=0)))
        swapped = area.envelope.contains(shapely.Point(frame.to_local(middle.lon, middle.lat)))
        raise InputError(
            f"no point of {path} is in the lake: they are around {middle}, and the lake is at {frame.origin}"
            + (". Latitude and longitude look swapped" if swapped else "")
        )
    pad_m = max(east - west, north - south) * max(0.05, 3 / afloat.sum() ** 0.5)
    near = ((rows[:, :2] >= (west - pad_m, south - pad_m)) & (rows[:, :2] <= (east + pad_m, north + pad_m))).all(axis=1)
    return rows[near], afloat[near]


def _thin(points: Array) -> tuple[Array, float]:
    """Keeps the shallowest point of each cell, as makers of nautical charts do."""
    points = points[np.argsort(points[:, 2], kind="stable")]
    corner, extent_m = points[:, :2].min(axis=0), np.ptp(points[:, :2], axis=0)
    cell_m = max(float(np.sqrt(extent_m.prod() / MAX_CHART_POINTS)) / 4, 0.01)
    while True:
        east, north = ((points[:, :2] - corner) // cell_m).astype(np.int64).T
        kept = np.unique(east * (north.max() + 1) + north, return_index=True)[1]
        if len(kept) <= MAX_CHART_POINTS:
            return points[kept], cell_m
        cell_m *= max(1.1, (len(kept) / MAX_CHART_POINTS) ** 0.5)
