"""Depth charts from files. What a file leaves open about unit or sign is asked, never guessed."""

import copy
import re
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import Polygon

from boatctl import units
from boatctl.errors import InputError
from boatctl.lake import Array, DepthChart, Frame
from boatctl.readers.chart_columns import DEPTHS, HEIGHTS, ChartSettings, Origin, Soundings
from boatctl.readers.false_soundings import false_zeros, spikes
from boatctl.readers.headings import METRES_PER, length_units, words
from boatctl.readers.soundings import read_soundings

MAX_CHART_POINTS = 100_000  # more are thinned
DEEPEST_M = 1700.0  # Baikal
Sign = Literal["positive", "negative"]
_NO_DATA = (999, 9999, 99999, 999999, 32767, 32768, 65535)


class UnsettledChartError(InputError):
    """A chart's file does not give its unit or its sign. `key` is the mission's key that would."""

    def __init__(self, message: str, key: str) -> None:
        super().__init__(message)
        self.key = key

    def __reduce__(self) -> tuple[type["UnsettledChartError"], tuple[str, str]]:
        return type(self), (str(self), self.key)


def read_chart(
    path: Path,
    frame: Frame,
    water: Polygon | None = None,
    *,
    settings: ChartSettings | None = None,
    unit: str | None = None,
    sign: Sign | None = None,
    surface_elevation_m: float | None = None,
    water_level_m: float = 0.0,
    keep_all: bool = False,
    notes: list[str] | None = None,
) -> DepthChart:
    """Read a chart, and cut it to the water if that is given. What was dropped or assumed is added to `notes`."""
    notes = [] if notes is None else notes
    settings = settings or ChartSettings()
    soundings = read_soundings(path, frame, water, settings, notes)
    rows = _with_values(path, soundings, bool(surface_elevation_m), notes)
    far = len(rows)
    rows, afloat = _near_lake(path, rows, frame, water)
    far -= len(rows)

    unit = length_unit(path, soundings.name, soundings.unit, unit)
    values_m = rows[:, 2] * METRES_PER[unit]
    if surface_elevation_m is not None:
        if _says_depth(soundings) and 0 < values_m.max() < 0.5 * surface_elevation_m:
            raise InputError(
                f"{path} holds depths, and lake.surface_elevation_m is for heights above a datum. "
                "For a lake that stands above or below its chart, set lake.water_level_m instead"
            )
        depths_m, how = surface_elevation_m - values_m, f"as heights under a surface at {surface_elevation_m:g} m"
    elif not sign and _deepens_offshore(soundings, rows[afloat], water):
        depths_m, how = values_m, "as depths, since they grow away from the shore"
    elif (sign or _infer_sign(path, soundings, values_m[afloat], bool(settings.column))) == "positive":
        depths_m, how = values_m, "as depths"
    else:
        depths_m, how = -values_m, "as negative depths"
    if (depths_m[afloat] < 0).mean() > 0.5 or depths_m[afloat].max() <= 0:
        raise InputError(f"{path} puts most of the bed above the water. Check lake.depth_sign and surface_elevation_m")
    points = np.column_stack([rows[:, :2], depths_m])
    if not keep_all and soundings.origin in (Origin.LOG, Origin.POINTS):
        real = _real(path, points, frame, water, soundings.origin, unit, notes)
        points, afloat = points[real], afloat[real]
    if (deepest_m := points[:, 2].max()) > DEEPEST_M:
        raise InputError(f"{path} has a depth of {deepest_m:,.0f} m, deeper than any lake. Is it a mark for no data?")
    points[:, 2] += water_level_m
    if not (points[:, 2] > 0).any():
        raise InputError(f"lake.water_level_m is {water_level_m:g}, which leaves all of {path} dry")
    if dry := int((points[afloat, 2] < 0).sum()):
        notes.append(f"{path.name}: {dry:,} point(s) above the water were given a depth of 0.")
    points[:, 2] = np.maximum(points[:, 2], 0)

    understood = (
        f"{path.name}: {units.count(len(points), soundings.origin.value)}, {points[:, 2].min():.3g} to "
        f"{points[:, 2].max():.4g} m deep. Took {soundings.name!r} in {unit}, {how}"
        + (
            f", with the water {abs(water_level_m):g} m {'higher' if water_level_m > 0 else 'lower'}"
            if water_level_m
            else ""
        )
        + (f". Left out {far:,} far from the lake." if far else ".")
    )
    if len(points) > MAX_CHART_POINTS:
        points, cell_m = _thin(points)
        notes.append(f"{path.name} was thinned to the shallowest of its points in each {cell_m:.2g} m square.")
    chart = DepthChart(points, understood)
    if len(chart.points) < 3 or np.linalg.matrix_rank(chart.points[:, :2] - chart.points[0, :2], tol=0.01) < 2:
        raise InputError(f"{path} covers no area: a chart needs at least 3 points that are not in a line")
    return chart


def _with_values(path: Path, soundings: Soundings, are_heights: bool, notes: list[str]) -> Array:
    """Return the rows that have both a position and a value."""
    rows = soundings.rows
    size = np.abs(rows[:, 2])
    placed = np.isfinite(rows[:, :2]).all(axis=1)
    valued = np.isfinite(size) & ~np.isin(np.floor(size), _NO_DATA[are_heights:]) & (size < 1e9)
    if not placed.all():
        notes.append(
            f"{path.name}: {(~placed).sum():,} row(s) with no position, or at 0,0, were left out as lost fixes."
        )
    if (placed & ~valued).any():
        notes.append(f"{path.name}: {(placed & ~valued).sum():,} row(s) with no depth were left out.")
    if not (placed & valued & (size > 0)).any():
        raise InputError(f"{path} holds no depths" + (" that have a position" if (valued & ~placed).any() else ""))
    return np.asarray(rows[placed & valued])


def _real(
    path: Path, points: Array, frame: Frame, water: Polygon | None, origin: Origin, unit: str, notes: list[str]
) -> NDArray[np.bool_]:
    """Return which soundings are of the bed, and note the others."""
    false = points[:, 2] == 0 if origin is Origin.LOG else false_zeros(points, water)
    if false.any():
        notes.append(f"{path.name}: {false.sum():,} depth(s) of 0 were left out, as the sounder had lost the bed.")
    is_spike = np.zeros(len(points), dtype=bool)
    is_spike[~false] = spikes(points[~false])
    if is_spike.any():
        worst = points[is_spike][np.argsort(-points[is_spike, 2])]
        named = "; ".join(
            f"{depth_m / METRES_PER[unit]:.4g} {unit} at {frame.to_geo((x, y))}"
            for x, y, depth_m in worst[sorted({0, len(worst) // 2, len(worst) - 1})].tolist()
        )
        notes.append(
            f"{path.name}: {units.count(len(worst), 'spike')} left out ({'such as ' * (len(worst) > 3)}{named}). "
            "If that is the real bed, set lake.keep_spikes to true."
        )
    return ~false & ~is_spike


def length_unit(path: Path, name: str, stated: str, given: str | None = None) -> str:
    """Return the unit, from a column's name, what the file says besides, and the mission, which must all agree."""
    said = list(dict.fromkeys(length_units(name) + length_units(stated)))
    if not set(said).issubset(METRES_PER) or (stated and not length_units(stated)):
        raise InputError(f"{path}: {name} is in {stated or said[-1]}. Convert it to metres or feet")
    if len(said) > 1:
        raise InputError(f"{path}: the values of {name} are marked {stated or said[1]}, which contradicts that name")
    if given and said and said != [given]:
        raise InputError(f"{path} says that {name} is in {said[0]}, and lake.depth_unit says {given}")
    if not said and not given:
        raise UnsettledChartError(
            f"{path} does not say whether {name} is in metres or feet. Call the column depth_m or depth_ft, "
            "or, for a mission's chart, set lake.depth_unit to m or ft",
            "depth_unit",
        )
    return given or said[0]


def _says_depth(soundings: Soundings) -> bool:
    return soundings.is_depth or bool(DEPTHS.find([soundings.name]))


def _deepens_offshore(soundings: Soundings, rows: Array, water: Polygon | None) -> bool:
    """Return whether positive values are plainly depths, in a column or a band that has no name."""
    if water is None or _says_depth(soundings) or not re.fullmatch(r"(column|band) \d+", soundings.name):
        return False
    x, y, values = rows[:: len(rows) // 300 + 1].T
    if len(values) < 10 or not 0 <= np.quantile(values, 0.05) < 0.5 * np.quantile(values, 0.9):
        return False
    offshore_m = shapely.distance(water.boundary, shapely.points(x, y))
    ranks = np.array([np.argsort(np.argsort(each)) for each in (offshore_m, values)], dtype=float)
    return bool(np.corrcoef(ranks)[0, 1] > 0.5)


def _infer_sign(path: Path, soundings: Soundings, values_m: Array, is_named: bool) -> Sign:
    above, below = int((values_m > 0).sum()), int((values_m < 0).sum())
    is_depth = _says_depth(soundings)
    # The surface of a lake below sea level, or a chart's datum, may be far from zero.
    from_surface = is_depth or np.abs(values_m).min() <= 0.5 * np.abs(values_m).max()
    if below and above <= 0.05 * below and from_surface:
        return "negative"
    says_height = bool(HEIGHTS.find([soundings.name])) or words(soundings.name)[:1] == ("z",)
    starts_at_shore = values_m.min() == 0 and not {"contour", "isobath"}.isdisjoint(words(soundings.name))
    if below <= 0.05 * above and (is_depth or starts_at_shore or (is_named and from_surface and not says_height)):
        return "positive"
    raise UnsettledChartError(
        f"{path}: {soundings.name} runs from {values_m.min():g} to {values_m.max():g} m, which could be depths or "
        "heights of the bed. Set lake.depth_sign to positive (depths) or negative (heights from the surface), "
        "or lake.surface_elevation_m for heights above a datum",
        "depth_sign",
    )


def _near_lake(path: Path, rows: Array, frame: Frame, water: Polygon | None) -> tuple[Array, NDArray[np.bool_]]:
    """Return the rows in and around the lake, and which of those are in its water."""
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
    """Keep the shallowest point of each cell, as makers of nautical charts do."""
    points = points[np.argsort(points[:, 2], kind="stable")]
    corner, extent_m = points[:, :2].min(axis=0), np.ptp(points[:, :2], axis=0)
    cell_m = max(float(np.sqrt(extent_m.prod() / MAX_CHART_POINTS)) / 4, 0.01)
    while True:
        east, north = ((points[:, :2] - corner) // cell_m).astype(np.int64).T
        kept = np.unique(east * (north.max() + 1) + north, return_index=True)[1]
        if len(kept) <= MAX_CHART_POINTS:
            return points[kept], cell_m
        cell_m *= max(1.1, (len(kept) / MAX_CHART_POINTS) ** 0.5)
