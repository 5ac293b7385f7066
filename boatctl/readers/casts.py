"""The casts in a file that someone already has."""

import datetime as dt
import difflib
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from boatctl import units
from boatctl.errors import InputError
from boatctl.lake import Array, LatLon
from boatctl.readers.cast_columns import CastSettings
from boatctl.readers.cast_formats import read_cast_tables
from boatctl.readers.headings import find_named, words
from boatctl.readers.readings import Readings, read_readings
from boatctl.readers.splitting import LOG_ROWS, Label, find_labels, read_label, row_days, split_casts
from boatctl.readers.table import Indices, Table
from boatctl.readers.times import EPOCH

MAX_CASTS = 200_000
_MOST_LEVELS = 300  # more are averaged in layers
_DWELL_M = 0.1


@dataclass(frozen=True, eq=False, slots=True)
class MeasuredCast:
    """Readings in order of depth, one for each depth. The one depth of a bottom value that has none is NaN."""

    path: Path
    line: int
    number: int
    """Its place among all the casts of its table, from 1."""
    depth_m: Array
    do_mg_l: Array
    temp_c: Array
    """NaN where there is none."""
    labels: dict[str, str]
    """What tells it from the other casts of its file, by column."""
    names: tuple[str, ...] = ()
    """Its station's name, and any others that the file has for that station."""
    survey: str = ""
    date: dt.date | None = None
    clock: dt.time | None = None
    """The time of day, with a zone if the file gives one."""
    position: LatLon | None = None
    water_depth_m: float | None = None
    doubt: str = ""
    """Why these rows may be more than one cast."""

    @property
    def station(self) -> str:
        return self.names[0] if self.names else ""

    @property
    def is_profile(self) -> bool:
        return len(self.depth_m) > 1


@dataclass(eq=False)
class CastFile:
    path: Path
    casts: list[MeasuredCast] = field(default_factory=list)
    """Those that were selected."""
    profile_count: int = 0
    """In the whole file."""
    understood: list[str] = field(default_factory=list)
    """The columns, units, count and range, in words."""
    notes: list[str] = field(default_factory=list)
    assumed: dict[str, str] = field(default_factory=dict)
    """For each role whose unit the file does not give, the name of its column."""
    doubts: list[str] = field(default_factory=list)
    """What is wrong with the positions or the dates."""
    other_tables: list[Table] = field(default_factory=list)
    """A workbook's sheets that hold no oxygen. One may list the stations."""


def read_casts(path: Path, settings: CastSettings) -> CastFile:
    """Read every cast in a file, or those that `settings.select` picks."""
    tables, found = read_cast_tables(path, settings.wanted), CastFile(path)
    with_oxygen = [table for table in tables if table.wanted.find("oxygen", table.header)] or tables[:1]
    found.other_tables = [table for table in tables if table not in with_oxygen]
    select = dict(settings.select)
    if sheet := next((select.pop(key) for key in settings.select if key.casefold() == "sheet"), None):
        names = ", ".join(_sheet(table) for table in with_oxygen)
        with_oxygen = [table for table in with_oxygen if _sheet(table).casefold() == sheet.casefold()]
        if not with_oxygen:
            raise InputError(f"{settings.keys.select}: {path} has no sheet {sheet!r} of oxygen. It has: {names}")
    misses: list[InputError] = []
    for table in with_oxygen:
        if not table.header and not {"depth", "oxygen"} <= settings.columns.keys():
            raise InputError(
                f"{table.path} needs a header row, such as depth_m,do_mg_l. {table.listing()}. "
                f"Or give each column's number, with {settings.keys.column.format('depth')} and the same for oxygen"
            )
        try:
            _add_table(found, read_readings(table, settings), settings, select, len(with_oxygen) > 1)
        except _NothingSelectedError as miss:
            misses.append(miss)
    if not found.casts:
        raise misses[0] if misses else InputError(f"{path} holds no usable readings. {' '.join(found.notes)}")
    return found


class _NothingSelectedError(InputError):
    """No row of one table fits the selection."""


def _sheet(table: Table) -> str:
    return table.path.name.rpartition("[")[2].removesuffix("]")


def _add_table(
    found: CastFile, readings: Readings, settings: CastSettings, select: dict[str, str], sheets: bool
) -> None:
    table, usable = readings.table, readings.usable
    if not len(usable):
        return
    if readings.depth_m is not None and np.isnan(readings.depth_m).all() and not np.isnan(readings.do_mg_l).all():
        key = settings.keys.column.format("depth")
        found.notes.append(f"No oxygen in {table.path.name} has a depth. If a column gives one, name it with {key}.")
    labels = find_labels(readings, usable) if usable.any() else []
    if readings.depth_m is None and not _are_bottom_values(readings, labels):
        if "water_depth" not in readings.used or len(np.unique(readings.water_depth_m)) < 2:
            table.require("depth")
        index = readings.used["water_depth"]
        found.notes.append(
            f"{table.path.name}: {table.header[index]} changes within a cast, so is each reading's depth."
        )
        _add_table(found, read_readings(table.naming("depth", index), settings), settings, select, sheets)
        return
    every = split_casts(readings, labels, usable)
    if len(every) > MAX_CASTS:
        raise InputError(f"{table.path} has {len(every):,} casts, and the limit is {MAX_CASTS:,}")
    if readings.depth_m is not None:
        found.profile_count += sum(len(rows) > 1 and bool(np.ptp(readings.depth_m[rows].clip(0)) > 0) for rows in every)
    selected = _selected(readings, labels, every, select, settings.keys.select)
    chosen = split_casts(readings, labels, usable & selected) if select else every
    numbers = _numbers(every, len(usable))
    casts = list(_casts(readings, labels, chosen, numbers, settings, {"sheet": _sheet(table)} if sheets else {}))
    found.casts += casts
    found.assumed |= readings.assumed
    found.doubts += readings.doubts
    found.notes += table.notes
    if bad := sorted(row for row in readings.unreadable if selected[row]):
        found.notes.append(f"{units.count(len(bad), 'bad row')} left out. The first: {readings.unreadable[bad[0]]}.")
    if casts:
        unused = int((usable & selected).sum()) - sum(map(len, chosen))
        blank = int((selected & ~usable).sum()) - len(bad)
        found.understood.append(_describe(readings, labels, casts, sum(map(len, chosen)), blank, unused))


def _are_bottom_values(readings: Readings, labels: list[Label]) -> bool:
    """Return whether each row of a table with no depths is plainly the bottom value of a cast of its own."""
    header, rows = readings.table.header, np.flatnonzero(readings.usable)
    if "bottom" in words(header[readings.used["oxygen"]]):
        return True
    has_places = any(label.role in ("station", "cast") for label in labels) or "latitude" in readings.used
    places = [readings.lon_lat[rows], row_days(readings)[rows], *(label.which[rows] for label in labels)]
    distinct = len(np.unique(np.nan_to_num(np.column_stack(places)), axis=0))
    unknown_depths = "water_depth" not in readings.used and any("dep" in name.casefold() for name in header)
    return has_places and distinct > 0.6 * len(rows) and not unknown_depths


def _selected(
    readings: Readings, labels: list[Label], casts: list[Indices], select: dict[str, str], key: str
) -> NDArray[np.bool_]:
    selected = np.ones(len(readings.do_mg_l), dtype=bool)
    for name, wanted in select.items():
        value, fitted = " ".join(wanted.split()).casefold(), None
        choices = list(_choices(readings, labels, casts, name, key))
        for choice in choices:
            fits = np.array([_fits(text.casefold(), value, choice.role == "date") for text in choice.texts])
            if (selected & fits[choice.which]).any():
                fitted = fits[choice.which]
                break
        if fitted is None:
            present = [choices[0].texts[number] for number in np.unique(choices[0].which[selected])[:5000]]
            nearest = ", ".join(difflib.get_close_matches(wanted, present, n=10, cutoff=0))
            raise _NothingSelectedError(
                f"{key}: {readings.table.path} has no {name} {wanted!r}. The nearest: {nearest}"
            )
        selected &= fitted
    return selected


def _fits(text: str, value: str, is_date: bool) -> bool:
    return text == value or (is_date and text.startswith(value) and not text[len(value)].isdigit())


def _choices(readings: Readings, labels: list[Label], casts: list[Indices], name: str, key: str) -> Iterator[Label]:
    """Yield what a name in a selection can stand for: a column, a role, the date, or the number of a cast."""
    table, role = readings.table, "_".join(words(name))
    columns = find_named(table.header, name)
    is_date = role == "date" or bool(set(columns) & set(readings.times.columns))
    found = [read_label("date" if is_date else "other", table.column(index)) for index in columns[:1]]
    found += [label for label in labels if label.role == role]
    if is_date and not readings.times.doubt and not np.isnan(days := row_days(readings)).all():
        distinct, which = np.unique(days, return_inverse=True)
        found.append(Label("date", name, [str(_date(day) or "") for day in distinct.tolist()], which))
    if role == "number" and not found:
        which = _numbers(casts, len(readings.do_mg_l))
        found.append(Label(role, name, ["", *map(str, range(1, len(casts) + 1))], which))
    if not found:
        raise _NothingSelectedError(f"{key}: {table.path} has no column {name!r}. {table.listing()}")
    yield from found


def _numbers(casts: list[Indices], count: int) -> Indices:
    """Return the number of each row's cast, or 0."""
    numbers = np.zeros(count, dtype=np.intp)
    for number, rows in enumerate(casts, 1):
        numbers[rows] = number
    return numbers


def _casts(
    readings: Readings,
    labels: list[Label],
    casts: Sequence[Indices],
    numbers: Indices,
    settings: CastSettings,
    sheet: dict[str, str],
) -> Iterator[MeasuredCast]:
    table, days = readings.table, row_days(readings)
    stations = [label for label in labels if label.role == "station"]
    surveys = [label for label in labels if label.role == "survey"][:1]
    telling = [label for label in labels if len(label.texts) > 1]
    for rows in casts:
        first = int(rows[0])
        names = [text for label in stations if (text := label.texts[label.which[first]])]
        date = None if readings.times.doubt and days[first] < 2000 else _date(days[first])
        depth_m, do_mg_l, temp_c, is_muddled = _levels(readings, rows)
        position = _middle(readings.lon_lat[rows[len(rows) // 2 :]]) or _middle(readings.lon_lat[rows])
        water_depth_m = _middle(readings.water_depth_m[rows, None])
        line = int(table.lines[rows].min())
        doubt = (
            f"{table.path}:{line}: the cast that starts here has most of its depths twice, with different oxygen. "
            f"If it is several casts, name the column that parts them with {settings.keys.column.format('cast')}"
        )
        yield MeasuredCast(
            table.path,
            line,
            int(numbers[rows].max()),
            depth_m,
            do_mg_l,
            temp_c,
            sheet | {label.name: label.texts[label.which[first]] for label in telling},
            tuple(names or sheet.values()),
            "".join(label.texts[label.which[first]] for label in surveys),
            date,
            _clock(readings, rows),
            LatLon(position[1], position[0]) if position else None,
            water_depth_m[0] if water_depth_m else None,
            doubt if is_muddled else "",
        )


def _middle(rows: Array) -> list[float]:
    """Return the middle one of the rows that have a value, or an empty list."""
    rows = rows[~np.isnan(rows[:, 0])]
    return list(rows[np.argsort(rows[:, 0])[len(rows) // 2]].tolist()) if len(rows) else []


def _date(day: float) -> dt.date | None:
    return None if math.isnan(day) else (EPOCH + dt.timedelta(day)).date()


def _clock(readings: Readings, rows: Indices) -> dt.time | None:
    timed = rows[~np.isnan(readings.times.clock_s[rows])]
    if not len(timed):
        return None
    clock_s, offset_s = readings.times.clock_s[timed[0]], readings.times.offset_s[timed[0]]
    zone = None if math.isnan(offset_s) else dt.timezone(dt.timedelta(seconds=offset_s))
    return (EPOCH + dt.timedelta(seconds=min(round(clock_s), 86_399))).time().replace(tzinfo=zone)


def _levels(readings: Readings, rows: Indices) -> tuple[Array, Array, Array, bool]:
    """Average a cast's readings by depth, and say whether most depths have two that disagree."""
    if readings.depth_m is None:
        return np.full(1, np.nan), readings.do_mg_l[rows], readings.temp_c[rows], False
    depths_m = np.maximum(readings.depth_m[rows], 0)  # a sonde at the surface may read a little above it
    if (depths_m[1:] > depths_m[:-1]).all() and len(rows) <= LOG_ROWS:
        return depths_m, readings.do_mg_l[rows], readings.temp_c[rows], False
    key = depths_m.copy()
    if len(rows) > _MOST_LEVELS:
        key = np.round(depths_m / max(_DWELL_M, depths_m.max() / _MOST_LEVELS))
    dwell = np.flatnonzero(depths_m >= depths_m.max() - _DWELL_M)
    if len(dwell) > 5:
        # The sensor lags, so only the end of a wait at the bottom tells of the water there.
        key[dwell] = np.inf
        rows, depths_m, key = (np.delete(each, dwell[: -max(len(dwell) // 4, 2)]) for each in (rows, depths_m, key))
    level = np.unique(key, return_inverse=True)[1]
    counts, do_mg_l, temp_c = np.bincount(level), readings.do_mg_l[rows], readings.temp_c[rows]
    mean_mg_l = np.bincount(level, do_mg_l) / counts
    warm = np.bincount(level, ~np.isnan(temp_c))
    mean_c = np.bincount(level, np.nan_to_num(temp_c)) / np.where(warm, warm, np.nan)
    apart = np.unique(level[np.abs(do_mg_l - mean_mg_l[level]) > 1.0])
    is_sorted = not (np.diff(depths_m) < 0).any() or not (np.diff(depths_m) > 0).any()
    is_unparted = np.isnan(readings.times.clock_s[rows]).all() or not np.ptp(readings.times.clock_s[rows])
    twice = (counts > 1).mean() > 0.7 and len(apart) >= max(2, len(counts) / 5)
    is_muddled = twice and is_unparted and (counts.max() <= 4 or not is_sorted or counts.min() == counts.max())
    return np.bincount(level, depths_m) / counts, mean_mg_l, mean_c, bool(is_muddled)


def _describe(
    readings: Readings, labels: list[Label], casts: list[MeasuredCast], count: int, blank: int, unused: int
) -> str:
    table = readings.table
    depths_m, do_mg_l = np.concatenate([c.depth_m for c in casts]), np.concatenate([c.do_mg_l for c in casts])
    where = "at the bottom" if readings.depth_m is None else f"{depths_m.min():.3g} to {depths_m.max():.4g} m deep"
    parts = [label.name for label in labels] + [table.header[index] for index in dict.fromkeys(readings.times.columns)]
    parts += ["position"] * ("latitude" in readings.used)
    left_out = [f"{blank:,} with no oxygen or no depth"] * bool(blank)
    left_out += [f"{unused:,} in air or on the way back"] * bool(unused)
    return (
        f"{table.path.name}: {units.count(len(casts), 'cast')} of {units.count(count, 'reading')}, {where}, "
        f"{do_mg_l.min():.3g} to {do_mg_l.max():.3g} mg/L. Took {'; '.join(readings.understood)}."
        + (f" Casts are told apart by {', '.join(parts)}." if parts and len(casts) > 1 else "")
        + (f" Rows left out: {', and '.join(left_out)}." if left_out else "")
    )
