"""The dates and times in a table. Whether 3/4 is in March or April is never guessed."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from boatctl.lake import Array
from boatctl.readers.headings import Heading, word_set, words
from boatctl.readers.table import BLANKS, Column, Table

DateOrder = Literal["dmy", "mdy", "ymd"]
DAY_S = 86_400
EPOCH = dt.datetime(1970, 1, 1)
_NOT_WHEN = word_set("zone elapsed fract frac end stop since basis of sta created modified entered")
TIME_HEADINGS = {
    "date": Heading(
        (
            *("date time", "date", "sample date time", "sample date", "sampling date", "activity start date"),
            *("collection date", "visit date", "start date", "timestamp", "time stamp", "datum", "fecha", "data ora"),
            *("local date time", "utc date time", "utc date", "unix timestamp", "unix time"),
        ),
        _NOT_WHEN,
    ),
    "time": Heading(
        (
            *("time", "sample time", "activity start time time", "activity start time", "start time", "local time"),
            *("utc time", "collection time", "uhrzeit", "zeit", "heure", "hora"),
        ),
        _NOT_WHEN | {"s", "sec", "seconds", "min", "minutes"},
    ),
    "time_zone": Heading(("time zone", "activity start time time zone code", "activity start time zone", "tz")),
    "year": Heading(("year", "year4", "yr", "yyyy", "jahr", "annee"), frozenset(["day", "frac", "month"])),
    "month": Heading(("month", "mon", "monat", "mois")),
    "day": Heading(("day", "tag", "jour"), frozenset(["of", "num", "number", "night"])),
    "day_of_year": Heading(("day of year", "doy", "daynum", "yday", "julian day", "jday")),
    "hour": Heading(("hour",)),
    "minute": Heading(("minute",)),
}
# The codes of the Water Quality Exchange, and those of Europe that have only one meaning.
_ZONES_H = {"Z": 0, "UTC": 0, "GMT": 0, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "HST": -10, "AKST": -9, "AKDT": -8}
_ZONES_H |= {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([AP])\.?\s?M\.?)?\s*(.*)$", re.IGNORECASE
)
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d\d))?")
_SPREADSHEET_EPOCH_DAYS = 25_569


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's time as the file wrote it. NaN is a part that the row lacks."""

    day: Array
    """Days since 1970."""
    clock_s: Array
    """Seconds since midnight."""
    offset_s: Array
    """How far the file's clock is ahead of UTC."""
    columns: tuple[int, ...] = ()
    doubt: str = ""
    """Why the dates may be wrong. They still tell one day from another."""


def read_times(table: Table, order: DateOrder | None, order_key: str, unreadable: dict[int, str]) -> Times:
    """Read the times from a date, a time, both, or columns of year, month and day."""
    found = {role: index for role in TIME_HEADINGS if (index := _first(table, role)) is not None}
    if "year" not in found:
        found = {role: index for role, index in found.items() if role not in ("month", "day", "day_of_year")}
    day, clock_s, offset_s = np.full((3, len(table.lines)), np.nan)
    doubt = ""
    for index in dict.fromkeys(found[role] for role in ("date", "time") if role in found):
        column = table.column(index)
        is_time = index != found.get("date")
        dates, clocks_s, offsets_s = _split_column(column, is_time=is_time, has_date="date" in found or "year" in found)
        if not is_time and "time" in found and not (clocks_s > 0).any():
            clocks_s[:] = np.nan
        clock_s = np.where(np.isnan(clocks_s) | (is_time & (clock_s > 0)), clock_s, clocks_s)
        offset_s = np.where(np.isnan(offsets_s), offset_s, offsets_s)
        if np.isnan(day).all() and any(dates.cells):
            day, doubt = _read_days(dates, order or _stated_order(column.name), order_key, unreadable)
    if np.isnan(day).all() and "year" in found:
        day, doubt = _days_of_parts(table, found)
    if np.isnan(clock_s).all() and "hour" in found:
        minutes = np.nan_to_num(table.column(found["minute"]).numbers({})[0]) if "minute" in found else 0
        clock_s = table.column(found["hour"]).numbers({})[0] * 3600 + minutes * 60
        clock_s[(clock_s < 0) | (clock_s > DAY_S)] = np.nan
    if "time_zone" in found:
        zones, which = table.column(found["time_zone"]).distinct()
        offset_s = np.where(
            np.isnan(offset_s), np.array([_offset_s(zone) for zone in zones], dtype=float)[which], offset_s
        )
    # A spreadsheet writes a bare date as its midnight.
    clock_s[(clock_s == 0) & ~np.isin(day, day[clock_s > 0])] = np.nan
    return Times(day, clock_s, offset_s, tuple(found.values()), doubt)


def _first(table: Table, role: str) -> int | None:
    """Return the first column that fits. Several, such as local time and UTC, each tell the time."""
    if role in table.wanted.named:
        return table.index(role)
    return next(filter(table.is_filled, table.wanted.find(role, table.header)), None)


def _split_column(column: Column, *, is_time: bool, has_date: bool) -> tuple[Column, Array, Array]:
    """Part each cell into the text of its date, its time of day and its offset from UTC."""
    in_name = re.search(r"(?<![A-Za-z])((?:UTC|GMT)\s*[+-][\d:]+|UTC|GMT|[A-Z]{1,2}[SD]T)(?![A-Za-z])", column.name)
    named_s = _offset_s(in_name[1]) if in_name else 0.0 if "utc" in words(column.name) else math.nan
    is_six_digits = bool(re.search("MMDDYY|DDMMYY|YYMMDD|HHMMSS", column.name.upper()))  # which may have lost zeros
    dates, shared = [], dict[str, str]()
    clocks_s, offsets_s = np.empty((2, len(column.cells)))
    for row, cell in enumerate(column.cells):
        cell = cell.zfill(6) if is_six_digits and cell.isdigit() else cell[:60]
        could_be_days = len(cell) == 5 and not has_date  # a spreadsheet's, since 1900
        date, clocks_s[row], offsets_s[row] = _split(cell, is_time and not could_be_days)
        dates.append(shared.setdefault(date, date))
    return Column(column.path, column.name, dates, column.lines), clocks_s, np.nan_to_num(offsets_s, nan=named_s)


@lru_cache(maxsize=1024)
def _split(cell: str, is_time: bool) -> tuple[str, float, float]:
    cell = " ".join(cell.lstrip("'").split())
    if cell.casefold() in BLANKS:
        return "", math.nan, math.nan
    if match := _CLOCK.search(cell):
        hours, half = int(match[1]), (match[4] or "").upper()
        hours = hours % 12 + 12 * (half == "P") if half else hours
        clock_s = hours * 3600 + int(match[2]) * 60 + float((match[3] or "0").replace(",", "."))
        offset_s = _offset_s(match[5])
        date = cell[: match.start()].rstrip("T_, ") + (f" {match[5]}" if match[5][:1].isdigit() else "")
        return date.strip(), clock_s if clock_s <= DAY_S else math.nan, offset_s
    if match := re.fullmatch(r"(\d{4}-?\d\d-?\d\d)[T _]?(\d\d)(\d\d)?(\d\d)?(Z?)", cell):
        is_unix = (
            len(cell) == 10 and cell.isdigit() and not re.match(r"(19[6-9]|20[0-4])\d(0\d|1[0-2])[0-3]\d[0-2]", cell)
        )
        if not is_unix:
            clock_s = int(match[2]) * 3600 + int(match[3] or 0) * 60 + int(match[4] or 0)
            return match[1], clock_s if clock_s <= DAY_S else math.nan, _offset_s(match[5])
    return _split_number(cell, is_time) if re.fullmatch(r"\d+([.,]\d+)?", cell) else (cell, math.nan, math.nan)


def _split_number(cell: str, is_time: bool) -> tuple[str, float, float]:
    """Read seconds or milliseconds since 1970, a spreadsheet's days since 1900, or a time such as 0930."""
    number = float(cell.replace(",", "."))
    if 5e8 < number < 5e9 or 5e11 < number < 5e12:
        day, clock_s = divmod(number / (1000 if number > 5e9 else 1), DAY_S)
        return str((EPOCH + dt.timedelta(day)).date()), clock_s, 0.0
    if is_time and cell.isdigit() and 3 <= len(cell) <= 6:
        digits = cell.zfill(4) + "00" if len(cell) <= 4 else cell.zfill(6)
        hours, minutes, seconds = int(digits[:2]), int(digits[2:4]), int(digits[4:])
        if hours < 24 and minutes < 60 and seconds < 60:
            return "", hours * 3600 + minutes * 60 + seconds, math.nan
    if 20_000 < number < 60_000 and not cell.startswith("0"):
        day, share = divmod(number - _SPREADSHEET_EPOCH_DAYS, 1)
        return str((EPOCH + dt.timedelta(day)).date()), round(share * DAY_S), math.nan
    if is_time and len(cell.replace(",", ".").partition(".")[0]) < 8:
        return "", round(number * DAY_S) if 0 < number < 1 else math.nan, math.nan
    return cell, math.nan, math.nan


@lru_cache(maxsize=64)
def _offset_s(zone: str) -> float:
    if match := _OFFSET.fullmatch(zone := zone.strip("() ").upper()):
        hours = int(match[2]) + int(match[3] or 0) / 60
        return (-3600 if match[1] == "-" else 3600) * hours if hours <= 14 else math.nan
    return _ZONES_H.get(zone, math.nan) * 3600


def _stated_order(name: str) -> DateOrder | None:
    """Return the order in a name such as `Date (MM/DD/YYYY)`."""
    patterns: dict[DateOrder, str] = {"mdy": r"m+\W?d+\W?y+", "dmy": r"d+\W?m+\W?y+", "ymd": r"y+\W?m+\W?d+"}
    return next((order for order, form in patterns.items() if re.search(form, name[:100], re.IGNORECASE)), None)


def _read_days(column: Column, order: DateOrder | None, key: str, unreadable: dict[int, str]) -> tuple[Array, str]:
    texts, which = column.distinct()
    stated = order or ("dmy" if any(re.fullmatch(r"\d\d?\.\s?\d\d?\.\s?\d+", text) for text in texts) else None)
    orders: list[DateOrder] = [stated] if stated else []
    orders += [each for each in ("mdy", "dmy") if each != stated]
    readings = [np.array([_day(text, each) for text in texts], dtype=float) for each in orders]
    readings.sort(key=lambda days: int(np.isnan(days).sum()))
    days, other = readings[:2]
    failed = (np.isnan(days) & np.array([bool(text) for text in texts]))[which]
    if failed.sum() > len(failed) / 2:
        row = int(failed.argmax())
        cure = f"Write dates as 2026-07-14, or give their order with {key}"
        return which.astype(float), column.complaint(row, f"cannot read {column.cells[row]!r} as a date. {cure}")
    for row in np.flatnonzero(failed).tolist():
        unreadable[row] = column.complaint(row, f"cannot read {column.cells[row]!r} as a date")
    differs = ~np.isnan(days) & (days != other)
    if stated or np.isnan(other).sum() > np.isnan(days).sum() or not differs.any():
        return days[which], ""
    row = int(differs[which].argmax())
    doubt = f"{column.cells[row]} could have the day first or the month first. Set {key} to dmy or mdy"
    return days[which], column.complaint(row, doubt)


def _day(text: str, order: DateOrder) -> float:
    parts = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.casefold()))
    months = [_MONTHS.index(part[:3]) + 1 for part in parts if part[:3] in _MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if len(numbers) == 1 and len(digits := numbers[0]) in (6, 8) and not months:
        has_year_first = len(digits) == 8 and digits.startswith(("19", "20")) and int(digits[4:6]) <= 12
        numbers = [digits[:4], digits[4:6], digits[6:]] if has_year_first else [digits[:2], digits[2:4], digits[4:]]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return math.nan
    order = "ymd" if len(numbers[0]) == 4 else order
    roles = ("yd" if order == "ymd" else "dy") if months else order
    found = {"m": months[0] if months else 0} | dict(zip(roles, map(int, numbers), strict=True))
    year = found["y"] + (0 if found["y"] >= 100 else 1900 if found["y"] >= 60 else 2000)
    return _days_since_1970(year, found["m"], found["d"])


def _days_since_1970(year: float, month: float, day: float) -> float:
    try:
        return (dt.datetime(int(year), int(month), int(day)) - EPOCH).days if 1800 < year < 2200 else math.nan
    except (ValueError, OverflowError):
        return math.nan


def _days_of_parts(table: Table, found: dict[str, int]) -> tuple[Array, str]:
    def month_number(cell: str) -> float:
        return _MONTHS.index(cell[:3].casefold()) + 1

    def part(role: str) -> Array:
        return table.column(found[role]).convert(month_number, {}) if role in found else np.ones(len(table.lines))

    by_month = "day_of_year" not in found or {"month", "day"} <= found.keys()
    years = part("year")
    years = np.where(years < 100, years + np.where(years >= 60, 1900, 2000), years)
    parts = np.column_stack([years, part("month"), part("day")] if by_month else [years, *np.ones((2, len(years)))])
    distinct, which = np.unique(np.nan_to_num(parts), axis=0, return_inverse=True)
    days = np.array([_days_since_1970(*row) for row in distinct.tolist()], dtype=float)[which.ravel()]
    if not by_month:
        return days + np.floor(np.clip(part("day_of_year"), 1, 366)) - 1, ""
    is_whole = {"month", "day"} <= found.keys()
    return days, "" if is_whole else f"{table.path} has a year but no whole date. Add a column of dates"
