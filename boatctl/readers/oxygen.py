"""Measured oxygen for scenarios: one profile, or the oxycline's depth or the bottom's oxygen over a lake."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from boatctl.config.scenario import OxygenSection
from boatctl.errors import InputError
from boatctl.lake import Array, Frame, Site
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.casts import CastFile, MeasuredCast, read_casts
from boatctl.readers.headings import METRES_PER, Heading, length_units
from boatctl.readers.positions import POSITIONS, read_positions
from boatctl.readers.workbook import read_table

_OXYCLINE = POSITIONS.besides(oxycline=Heading(("oxycline_m", "oxycline", "depth_m", "depth")))


@dataclass(frozen=True, eq=False)
class OxygenProfile:
    """Readings in order of depth, one for each depth."""

    depth_m: Array
    do_mg_l: Array
    temp_c: Array | None
    count: int
    """How many profiles its file holds."""
    understood: str
    """The file's columns, units, count and range, in words."""
    notes: list[str]
    """What was left out or assumed, and which profile was taken when the file left a choice."""


def cast_settings(oxygen: OxygenSection, site: Site) -> CastSettings:
    """Return what a scenario and its mission say of the scenario's file of casts."""
    lake = site.mission.lake
    altitude_m = lake.surface_elevation_m if oxygen.altitude_m is None else oxygen.altitude_m
    return CastSettings(oxygen.columns, oxygen.units, oxygen.select, altitude_m, crs=lake.crs)


def read_profile(path: Path, settings: CastSettings | None = None) -> OxygenProfile:
    """Read the profile that the settings select. Of several that fit, take the one whose oxygen falls furthest."""
    settings = settings or CastSettings()
    file = read_casts(path, settings)
    # These feed only the simulator, so a bare number may be taken for metres.
    notes = file.notes + [
        f"{path.name} gives no unit for {name}, which was taken as {'mg/L' if role == 'oxygen' else 'metres'}. "
        f"Give another with {settings.keys.unit.format(role)}."
        for role, name in file.assumed.items()
        if role != "water_depth"
    ]
    profiles = [cast for cast in file.casts if cast.is_profile] or [_pooled(file, notes)]
    chosen = max(profiles, key=_fall_mg_l)
    if chosen.doubt:
        raise InputError(chosen.doubt)
    if len(profiles) > 1:
        notes.append(
            f"{path.name} has {len(profiles):,} profiles that fit. Took {{{_keys(chosen, file)}}}, whose oxygen falls "
            "furthest. Pick another with oxygen.select."
        )
    warm = ~np.isnan(chosen.temp_c)
    temp_c = np.interp(chosen.depth_m, chosen.depth_m[warm], chosen.temp_c[warm]) if warm.any() else None
    count = max(file.profile_count, 1)
    return OxygenProfile(chosen.depth_m, chosen.do_mg_l, temp_c, count, " ".join(file.understood), notes)


def _fall_mg_l(cast: MeasuredCast) -> float:
    """Return how far oxygen falls from top to bottom. Supersaturation does not count."""
    return float(min(cast.do_mg_l[0], 8.0) - cast.do_mg_l[-1] + min(len(cast.do_mg_l), 100) / 1000)


def _keys(chosen: MeasuredCast, file: CastFile) -> str:
    """Return the selection that picks this cast."""
    keys = chosen.labels | ({"date": str(chosen.date)} if chosen.date and not file.doubts else {})
    alike = [cast for cast in file.casts if cast.labels == chosen.labels]
    alike = [cast for cast in alike if cast.date == chosen.date or "date" not in keys]
    keys |= {"number": str(chosen.number)} if len(alike) > 1 else {}
    return ", ".join(f"{name}: {value}" for name, value in keys.items())


def _pooled(file: CastFile, notes: list[str]) -> MeasuredCast:
    depths_m = np.concatenate([cast.depth_m for cast in file.casts])
    if not np.ptp(depths_m) > 0:
        raise InputError(f"{file.path} holds no profile: that needs oxygen at two depths or more")
    notes.append(
        f"{file.path.name} has one reading for each place and date, not profiles. All were pooled into one, by depth."
    )
    levels_m, level = np.unique(depths_m, return_inverse=True)
    do_mg_l, temp_c = (
        np.bincount(level, np.concatenate(values)) / np.bincount(level)
        for values in ([cast.do_mg_l for cast in file.casts], [cast.temp_c for cast in file.casts])
    )
    return replace(file.casts[0], depth_m=levels_m, do_mg_l=do_mg_l, temp_c=temp_c)


def read_surface(path: Path, frame: Frame) -> Callable[[ArrayLike], Array]:
    """Read a table of lon,lat,oxycline_m, and return the oxycline's depth at any rows of x, y."""
    table = read_table(path, _OXYCLINE)
    xy = frame.to_local_array(read_positions(table, None, frame.origin, []))
    column = table.column(2 if not table.header and table.width == 3 else table.require("oxycline"))
    values, typed = column.numbers()
    units = {*length_units(column.name), *length_units(typed)} or {typed or "m"}
    if len(units) > 1 or not units.issubset(METRES_PER):
        raise InputError(f"{path}: {column.name} is in {' and '.join(sorted(units))}. Give it in metres or in feet")
    values[np.isin(np.abs(values), (999, 9999))] = np.nan
    values *= METRES_PER[units.pop()] * (-1 if (values < 0).sum() > (values > 0).sum() else 1)
    return _surface_through(np.column_stack([xy, np.maximum(values, 0)]), path, "oxycline depths")


def read_bottom_oxygen(path: Path, frame: Frame, settings: CastSettings) -> Callable[[ArrayLike], Array]:
    """Read casts, or a table of lon,lat,do_mg_l, and return the oxygen at the bed at any rows of x, y."""
    file = read_casts(path, settings)
    casts = [cast for cast in file.casts if cast.position]
    if not casts:
        raise InputError(file.doubts[-1] if file.doubts else f"{path} needs columns named lon and lat")
    lon_lat = [cast.position[::-1] for cast in casts if cast.position]
    rows = np.unique(np.column_stack([frame.to_local_array(lon_lat), [cast.do_mg_l[-1] for cast in casts]]), axis=0)
    if not np.diff(rows[:, :2], axis=0).any(axis=1).all():
        raise InputError(f"{path} has several values for one place. Pick one survey with oxygen.select")
    return _surface_through(rows, path, "readings of oxygen")


def _surface_through(rows: Array, path: Path, what: str) -> "_Surface":
    rows = rows[np.isfinite(rows).all(axis=1)]
    if not len(rows):
        raise InputError(f"{path} holds no {what}")
    if (away_m := np.hypot(*rows[:, :2].T).min()) > max(200_000, np.ptp(rows[:, :2], axis=0).max()):
        raise InputError(f"{path} lies {away_m / 1000:,.0f} km from the lake. Are latitude and longitude swapped?")
    return _Surface(rows)


class _Surface:
    """Linear between the points, and beyond them level with the nearest."""

    def __init__(self, rows: Array) -> None:
        from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator
        from scipy.spatial import QhullError

        self._nearest = NearestNDInterpolator(rows[:, :2], rows[:, 2])
        self._linear: Callable[[Array], Array] | None
        try:
            self._linear = LinearNDInterpolator(rows[:, :2], rows[:, 2])
        except (QhullError, ValueError):  # too few points, or all on one line
            self._linear = None

    def __call__(self, xy: ArrayLike) -> Array:
        points = np.asarray(xy, dtype=float).reshape(-1, 2)
        depths_m = np.full(len(points), np.nan) if self._linear is None else self._linear(points)
        if (outside := np.isnan(depths_m)).any():
            depths_m[outside] = self._nearest(points[outside])
        return np.asarray(depths_m, dtype=float)
