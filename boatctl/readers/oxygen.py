"""Measured oxygen for scenarios: one profile, or the oxycline's depth or the bottom's oxygen over a lake."""

import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from boatctl.errors import InputError
from boatctl.lake import Array, Frame
from boatctl.readers.chart import METRES_PER, length_unit
from boatctl.readers.positions import POSITION_NAMES, read_positions
from boatctl.readers.table import Column, Table, best_matches, read_table, words

_PROFILE_NAMES = {
    "depth": ("depth_m", "depth", "sample depth", "dep", "tiefe", "profondeur", "profundidad", "z"),
    "oxygen": (
        *("do_mg_l", "dissolved oxygen mg/l", "odo mg/l", "oxygen mg/l", "o2 mg/l", "do ppm", "do conc"),
        *("do", "dissolved oxygen", "odo", "oxygen", "o2", "sauerstoff"),
    ),
    "temperature": ("temp_c", "temperature", "temp", "water temperature", "water temp", "wtemp", "temperatur", "°C"),
}
_TIME = re.compile(r"[ T]\d{1,2}:\d\d.*")
_LABEL_NAMES = ("lake", "reservoir", "site", "station", "cast", "profile", "date", "sample date")


@dataclass(frozen=True, eq=False)
class OxygenProfile:
    """Readings in order of depth, one for each depth."""

    depth_m: Array
    do_mg_l: Array
    temp_c: Array | None
    note: str = ""
    """Which profile was taken, when the file left a choice."""


def read_profile(path: Path, select: Mapping[str, str] | None = None) -> OxygenProfile:
    """One profile, picked by the values of its columns. Of several that fit, the one whose oxygen falls furthest."""
    table = read_table(path, _PROFILE_NAMES)
    if not table.header:
        raise InputError(f"{path} needs a header row, such as depth_m,do_mg_l")
    depth, oxygen = table.require("depth"), table.require("oxygen")
    depths_m, do_mg_l = _lengths_m(depth), _oxygen_mg_l(oxygen)
    usable = ~np.isnan(depths_m) & ~np.isnan(do_mg_l) & _selected(table, select or {}, len(depths_m))

    indices = sorted({index for name in _LABEL_NAMES for index in best_matches(table.header, [name])})
    labels = [table.column(index) for index in indices if "depth" not in words(table.header[index])]
    groups: dict[tuple[str, ...], list[int]] = {}
    for row in np.flatnonzero(usable).tolist():
        # A date may carry the time of each reading.
        key = tuple(_TIME.sub("", c.cells[row]) if "date" in words(c.name) else c.cells[row] for c in labels)
        groups.setdefault(key, []).append(row)
    profiles = {key: np.array(rows) for key, rows in groups.items() if np.ptp(depths_m[rows]) > 0}
    note = ""
    if not usable.any() or np.ptp(depths_m[usable]) == 0:
        raise InputError(f"{path} holds no profile: that needs oxygen at two depths or more")
    if not profiles:
        profiles = {(): np.flatnonzero(usable)}
        note = f"{path.name} has one reading for each place and date, not profiles. All were pooled into one, by depth."

    def fall_mg_l(key: tuple[str, ...]) -> float:
        ordered = do_mg_l[profiles[key]][np.argsort(depths_m[profiles[key]])]
        return float(min(ordered[0], 8.0) - ordered[-1] + len(ordered) / 1000)  # supersaturation does not count

    chosen = max(profiles, key=fall_mg_l)
    if len(profiles) > 1:
        picked = ", ".join(f"{label.name}: {value}" for label, value in zip(labels, chosen, strict=True))
        note = (
            f"{path.name} has {len(profiles)} profiles that fit. Took {{{picked}}}, whose oxygen falls furthest. "
            "Pick another with oxygen.select."
        )
    rows = profiles[chosen]
    levels_m, level = np.unique(depths_m[rows], return_inverse=True)
    mean_mg_l = np.bincount(level, do_mg_l[rows]) / np.bincount(level)
    return OxygenProfile(levels_m, mean_mg_l, _temperatures_c(table, rows, depths_m, levels_m), note)


def _selected(table: Table, select: Mapping[str, str], count: int) -> NDArray[np.bool_]:
    selected = np.ones(count, dtype=bool)
    for name, wanted in select.items():
        found = best_matches(table.header, [name])
        if not found:
            raise InputError(f"oxygen.select: {table.path} has no column {name!r}. It has: {', '.join(table.header)}")
        cells, value = table.column(found[0]).cells, wanted.strip().casefold()
        fits = np.array([cell.casefold() == value for cell in cells])
        if not fits.any() and "date" in words(name):
            fits = np.array([cell.casefold().startswith(value) for cell in cells])
        if not (selected & fits).any():
            present = list(dict.fromkeys(cell for cell, kept in zip(cells, selected, strict=True) if kept))
            shown = difflib.get_close_matches(wanted, present, n=10, cutoff=0)
            raise InputError(f"oxygen.select: {table.path} has no {name} {wanted!r}. The nearest: {', '.join(shown)}")
        selected &= fits
    return selected


def _lengths_m(column: Column) -> Array:
    """These feed only the simulator, so a bare number may be taken for metres."""
    values, stated = column.numbers()
    values[np.isin(np.abs(values), (999, 9999))] = np.nan
    is_bare = not stated and not set(words(column.name)) & {"ft", "feet", "cm", "mm", "fathoms"}
    values *= METRES_PER["m" if is_bare else length_unit(column.path, column.name, stated)]
    if (values < 0).sum() > (values > 0).sum():
        values = -values
    return np.maximum(values, 0)  # a sonde at the surface may read a little above it


def _oxygen_mg_l(column: Column) -> Array:
    values, stated = column.numbers()
    if set(words(f"{column.name} {stated}")) & {
        "%",
        "sat",
        "saturation",
        "pct",
        "percent",
        "μmol",
        "umol",
        "mmol",
        "ml",
    }:
        raise InputError(f"{column.path}: {column.name} is not in mg/L. A column do_mg_l is needed")
    values[np.isin(np.abs(values), (99, 999, 9999))] = np.nan
    if (wrong := (values < -0.5) | (values > 40)).any():
        where = f"{column.path}:{column.lines[wrong][0]}: {column.name}"
        raise InputError(f"{where}: {values[wrong][0]:g} is not a concentration of oxygen (0 to 40 mg/L)")
    return np.maximum(values, 0)  # optical sensors read a little under zero in anoxic water


def _temperatures_c(table: Table, rows: NDArray[np.intp], depths_m: Array, levels_m: Array) -> Array | None:
    column = table.get("temperature")
    if column is None:
        return None
    values, stated = column.numbers()
    if {"f", "fahrenheit"} & set(words(f"{column.name} {stated}")):
        values = (values - 32) / 1.8
    rows = rows[(values[rows] > -5) & (values[rows] < 50)]
    rows = rows[np.argsort(depths_m[rows], kind="stable")]
    return np.interp(levels_m, depths_m[rows], values[rows]) if len(rows) else None


def read_surface(path: Path, frame: Frame) -> Callable[[ArrayLike], Array]:
    """From a table of lon,lat,oxycline_m: the oxycline's depth at any rows of x, y."""
    table = read_table(path, POSITION_NAMES | {"oxycline": ("oxycline_m", "oxycline", "depth_m", "depth")})
    xy = frame.to_local_array(read_positions(table, None, frame.origin, []))
    column = table.column(2) if not table.header and table.width == 3 else table.require("oxycline")
    return _surface_through(np.column_stack([xy, _lengths_m(column)]), path, "oxycline depths")


def read_bottom_oxygen(path: Path, frame: Frame, select: Mapping[str, str]) -> Callable[[ArrayLike], Array]:
    """From a table of lon,lat,do_mg_l: oxygen at the bed at any rows of x, y. Of a profile, the deepest row counts."""
    table = read_table(path, POSITION_NAMES | _PROFILE_NAMES)
    xy = frame.to_local_array(read_positions(table, None, frame.origin, []))
    column = table.column(2) if not table.header and table.width == 3 else table.require("oxygen")
    depth = table.get("depth") if table.header else None
    rows = np.column_stack([xy, np.zeros(len(xy)) if depth is None else _lengths_m(depth), _oxygen_mg_l(column)])
    rows = np.unique(rows[_selected(table, select, len(rows)) & np.isfinite(rows).all(axis=1)], axis=0)
    if not np.diff(rows[:, :3], axis=0).any(axis=1).all():
        raise InputError(f"{path} has several values for one place. Pick one survey with oxygen.select")
    deepest = np.diff(rows[:, :2], axis=0, append=np.nan).any(axis=1)
    return _surface_through(rows[deepest][:, [0, 1, 3]], path, "readings of oxygen")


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
